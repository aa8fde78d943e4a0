"""The image and the Compose file in real containers, under podman."""

import os
import re

import pytest
import yaml

from indexfeed.local_kafka.broker import free_port
from tests.deployment import images
from tests.deployment.podman import podman_store
from tests.support.csv_files import tracker
from tests.support.funds import BASKET
from tests.support.outside import ROOT
from tests.support.postgres import PASSWORD, Postgres, rows
from tests.support.servers import Server
from tests.support.service import get, until

pytestmark = pytest.mark.containers

IMAGE = f"{images.INDEXFEED}:{images.TAG}"


@pytest.fixture(scope="module")
def podman():
    with podman_store() as podman:
        for archive in (images.kafka(), images.indexfeed()):
            podman("load", "-i", archive)
        yield podman


@pytest.fixture
def engine(podman):
    yield podman
    for name in podman("ps", "-a", "--format", "{{.Names}}").stdout.split():  # pytest shows this after a failure
        done = podman("logs", "--tail", 15, name, check=False)
        print(name, done.stdout, done.stderr)
    podman("pod", "rm", "--all", "--force", "--time", 0)
    podman("rm", "--all", "--force", "--time", 0)
    podman("network", "prune", "--force")


def inbox_in(folder):
    (inbox := folder / "inbox").mkdir(mode=0o755, parents=True)
    return inbox


def reaches_the_api(inbox, url, **options):
    (inbox / "a.csv").write_text(tracker())
    found = until(lambda: (found := get(f"{url}/indices/J143", **options)) and found.is_success and found, 180)
    return found.json()["divisor"]["new_divisor"] == "10.500000"


def test_compose_takes_a_file_to_the_api(engine):
    project = engine.folder / "indexfeed"
    inbox = inbox_in(project)
    (project / "funds").mkdir()
    (project / "funds" / "funds.toml").write_text(BASKET)
    os.chown(project / "funds", 10001, 10001)
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
    del services["services"]["demo"]  # this podman-compose would ignore its profile
    services["services"]["notify"]["environment"]["INDEXFEED_NOTIFY"] = "json://127.0.0.1:9"  # in its own container
    for name, service in services["services"].items():
        # Any free port will do, as the machine's 8080 and 9092 may be in use.
        service["ports"] = [re.sub(r":\d+:", f":{free_port()}:", port) for port in service.get("ports", ())]
        if "build" in service:
            engine("tag", IMAGE, f"indexfeed_{name}")
    (project / "docker-compose.yml").write_text(yaml.safe_dump(services))
    engine("up", "-d", "--no-build", program="podman-compose", cwd=project)

    (published,) = services["services"]["serve"]["ports"]
    assert reaches_the_api(inbox, url := f"http://{published.rpartition(':')[0]}")
    assert get(f"{url}/indices", headers={"Host": "elsewhere.example"}).status_code == 403
    for name, service in services["services"].items():  # this podman-compose would garble their quotes
        check = ["exec", f"indexfeed_{name}_1", *service["healthcheck"]["test"][1:]]
        until(lambda check=check: engine(*check, check=False).returncode == 0)


def test_the_image_does_not_serve_without_a_token(engine, service):
    done = engine("run", "--network=none", f"-e=INDEXFEED_BROKER={service.broker}", IMAGE, "serve", check=False)
    assert done.returncode == 2 and "the data is licensed" in done.stderr


def test_the_image_syncs_a_database(engine, service):
    service.start("process")
    service.ingest({"a.csv": tracker()}, "--wait")
    with Postgres() as postgres:
        settings = {"INDEXFEED_BROKER": service.broker, "INDEXFEED_PREFIX": service.prefix, "PGPASSWORD": PASSWORD}
        options = [f"-e={name}={value}" for name, value in settings.items()]
        engine(
            "run",
            "--network=host",
            "--read-only",
            "-e=INDEXFEED_DATA_DIR=/tmp",
            *options,
            IMAGE,
            "sync",
            url := postgres.new_database(),
        )
        assert rows(url, "SELECT index_code FROM indexfeed.divisors") == [("J143",)]


def test_the_image_fetches_by_sftp_as_a_user_without_a_name(engine, service):
    with Server("sftp", engine.folder / "server") as server:
        server.put({"a.csv": tracker()})
        settings = {"broker": service.broker, "prefix": service.prefix, "host": "127.0.0.1", "health_port": 0}
        options = [f"-e=INDEXFEED_{name.upper()}={value}" for name, value in (settings | server.settings).items()]
        options += [
            "--network=host",
            "--read-only",
            "--passwd=false",
            "-e=INDEXFEED_DATA_DIR=/tmp",
            f"-v={server.folder}:{server.folder}:ro",
        ]
        engine("run", "-d", "--name=watch", *options, IMAGE, "watch")
        assert until(lambda: service.values("files"))[0]["origin"] == server.url
