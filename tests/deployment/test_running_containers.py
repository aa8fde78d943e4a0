"""The image, the chart and the Compose file in real containers, under podman."""

import base64
import json
import os
import re
import tempfile
from pathlib import Path

import pytest
import yaml

from indexfeed.local_kafka.broker import free_port
from tests.deployment.conftest import of_kind
from tests.deployment.podman import Podman
from tests.support.csv_files import tracker
from tests.support.decoding import all_files
from tests.support.outside import ROOT
from tests.support.servers import Server
from tests.support.service import get, until

pytestmark = pytest.mark.containers

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
IMAGE, KAFKA = "localhost/indexfeed:test", f"docker.io/{COMPOSE['kafka']['image']}"
PASSWORD, TOKEN = "from-a-secret", "from-another"


@pytest.fixture(scope="module")
def podman():
    if os.geteuid():
        pytest.skip("needs root")
    with tempfile.TemporaryDirectory() as folder:  # podman wants a short path
        Path(folder).chmod(0o755)
        podman = Podman(Path(folder))
        try:
            podman.build_indexfeed(IMAGE)
            podman.build_kafka(KAFKA)
            yield podman
        finally:
            podman("image", "rm", "--all", "--force", check=False)
            podman("--lazy", f"{folder}/store/overlay", program="umount", check=False)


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


def make_secret(engine, name, **values):
    """In the form in which this podman reads a Kubernetes Secret's data."""
    data = {key: base64.b64encode(value.encode()).decode() for key, value in values.items()}
    engine("secret", "create", name, "-", input=json.dumps(data))


def test_the_charts_pods_take_a_file_to_the_api_and_back_it_up(engine, render):
    engine("network", "create", "cluster")
    login = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_feed="{PASSWORD}";'
    broker = COMPOSE["kafka"]["environment"] | {
        "KAFKA_ADVERTISED_LISTENERS": "HOST://kafka:9092,INTERNAL://kafka:19092",
        "KAFKA_LISTENER_SECURITY_PROTOCOL_MAP": "HOST:SASL_PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "KAFKA_SASL_ENABLED_MECHANISMS": "PLAIN",
        "KAFKA_LISTENER_NAME_HOST_PLAIN_SASL_JAAS_CONFIG": login,
    }
    engine("run", "-d", "--name=kafka", "--network=cluster", *(f"-e={n}={v}" for n, v in broker.items()), KAFKA)
    inbox, backups = inbox_in(engine.folder / "chart"), engine.folder / "chart" / "backups"
    backups.mkdir()
    os.chown(backups, 10001, 10001)
    objects = render(
        {
            "image": {"repository": "localhost/indexfeed", "tag": "test", "pullPolicy": "Never"},
            "kafka": {
                "bootstrapServers": "kafka:9092",
                "replicationFactor": 1,
                "securityProtocol": "SASL_PLAINTEXT",
                "sasl": {"mechanism": "PLAIN", "existingSecret": "user"},
            },
            "inbox": {"volume": {"hostPath": {"path": str(inbox)}}},
            "api": {"token": {"existingSecret": "api"}},
            "backup": {"enabled": True, "volume": {"hostPath": {"path": str(backups)}}},
        }
    )

    def play(*chosen):
        engine("kube", "play", "--network=cluster", "-", input=yaml.safe_dump_all(chosen))

    probes = {}
    for deployment in of_kind(objects, "Deployment"):
        # podman would publish the ports on this machine, and run a probe with curl inside the container.
        # A kubelet asks the pod's own address, and so does this test.
        (container,) = deployment["spec"]["template"]["spec"]["containers"]
        ports = {port["name"]: port["containerPort"] for port in container.pop("ports")}
        asked = [container.pop(f"{kind}Probe")["httpGet"] for kind in ("startup", "liveness", "readiness")]
        probes[container["name"]] = [(ports[probe["port"]], probe["path"]) for probe in asked]
    make_secret(engine, "user", username="feed", password=PASSWORD)
    make_secret(engine, "api", token=TOKEN)
    play(*of_kind(objects, "Deployment"))

    urls = {}
    for role, asked in probes.items():
        (name,) = engine("ps", "--filter", f"name=-{role}$", "--format", "{{.Names}}").stdout.split()
        for port, path in asked:
            urls[role] = f"http://{engine.address_of(name)}:{port}"
            until(lambda url=urls[role] + path: (found := get(url)) and found.is_success, 180)
        (seen,) = json.loads(engine("inspect", name).stdout)
        assert seen["HostConfig"]["ReadonlyRootfs"] and seen["HostConfig"]["Memory"] and not seen["EffectiveCaps"]
        assert engine("exec", name, "id", "-u").stdout == "10001\n"

    assert reaches_the_api(inbox, urls["api"], headers={"Authorization": f"Bearer {TOKEN}"})
    assert get(f"{urls['api']}/indices").status_code == 401
    assert '"J143"' in engine("exec", name, "indexfeed", "state", "--as-of", "2026-12-17").stdout

    job = of_kind(objects, "CronJob")[0]["spec"]["jobTemplate"]["spec"]["template"]
    play({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "job"}, "spec": job["spec"]})
    assert engine("wait", "job-backup").stdout == "0\n"
    assert [path.read_text() for path in backups.rglob("a.csv")] == [tracker()]


def test_compose_takes_a_file_to_the_api(engine):
    project = engine.folder / "indexfeed"
    inbox = inbox_in(project)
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
    assert reaches_the_api(inbox, f"http://{published.rpartition(':')[0]}")
    for name, service in services["services"].items():  # this podman-compose would garble their quotes
        check = ["exec", f"indexfeed_{name}_1", *service["healthcheck"]["test"][1:]]
        until(lambda check=check: engine(*check, check=False).returncode == 0)


def test_the_image_fetches_by_sftp_as_a_user_without_a_name(engine, service):
    with Server("sftp", engine.folder / "server") as server:
        server.put({"a.csv": tracker()})
        settings = {"broker": service.broker, "prefix": service.prefix, "host": "127.0.0.1", "health_port": 0}
        options = [f"-e=INDEXFEED_{name.upper()}={value}" for name, value in (settings | server.settings).items()]
        options += ["--network=host", "--read-only", "--passwd=false", f"-v={server.folder}:{server.folder}:ro"]
        engine("run", "-d", "--name=watch", *options, IMAGE, "watch")
        assert until(lambda: service.values("files"))[0]["origin"] == server.url


def test_a_processor_without_any_writable_folder_warns_and_keeps_its_store_in_memory(engine, service):
    """As under the chart of d5a418a. The store outgrows SQLite's cache, which would open a temporary file."""
    settings = {"broker": service.broker, "prefix": service.prefix, "host": "127.0.0.1", "health_port": 0}
    options = [f"-e=INDEXFEED_{name.upper()}={value}" for name, value in settings.items()]
    options += ["--network=host", "--read-only", "--read-only-tmpfs=false"]
    service.ingest(files := all_files(120, ("DF",)))
    engine("run", "-d", "--name=process", *options, IMAGE, "process")
    service.decoded(len(files))
    assert service.folded()["J203"]["close"]["date"] == "2026-12-15"
    log = engine("logs", "process").stderr
    assert "cannot keep the store in /data/store" in log and "starts over" not in log
