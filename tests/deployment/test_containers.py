"""The image and the Compose file, as far as that goes without a container engine."""

import re
import subprocess
import sys

import pytest
import yaml

from indexfeed.local_kafka import jars
from indexfeed.settings import Settings
from tests.deployment.conftest import push_a_file, start_container
from tests.support.evenings import MONDAY
from tests.support.funds import BASKET
from tests.support.outside import ROOT, tool
from tests.support.receivers import listening
from tests.support.service import get, until

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
IMAGE_ENVIRONMENT = dict(re.findall(r"(INDEXFEED_\w+)=(\S+)", (ROOT / "Dockerfile").read_text()))


def test_hadolint_accepts_the_dockerfile():
    done = subprocess.run([tool("hadolint"), ROOT / "Dockerfile"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_compose_file_fits_the_compose_schema():
    command = [tool("check-jsonschema"), "--builtin-schema", "vendor.compose-spec", ROOT / "docker-compose.yml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_compose_runs_the_kafka_that_the_fault_tests_run():
    assert SERVICES["kafka"]["image"] == f"apache/kafka:{jars.pinned()[0].version}"


def test_compose_passes_on_every_setting_that_it_does_not_make_itself_and_a_secret_only_to_its_role():
    passed = {name: set(service["environment"]) for name, service in SERVICES.items() if name != "kafka"}
    own = {*IMAGE_ENVIRONMENT, *(f"INDEXFEED_{name}" for name in ("INBOX", "PORT", "KAFKA_PORT", "MAVEN_MIRROR"))}
    assert own.union(*passed.values()) == {f"INDEXFEED_{name.upper()}" for name in Settings.model_fields}
    for secret, roles in (
        ("SOURCE_PASSWORD", {"watch"}),
        ("NOTIFY", {"notify", "orders"}),
        ("TOKEN", {"serve", "demo"}),
    ):
        assert {name for name in passed if f"INDEXFEED_{secret}" in passed[name]} == roles


def start(service, name, **more):
    container = SERVICES[name]
    given = {key: value for key, value in container["environment"].items() if value}
    assert f"://{given['INDEXFEED_BROKER']}" in SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    targets = [volume.split(":")[1] for volume in container.get("volumes", [])]
    targets += [tmpfs.split(":")[0] for tmpfs in container.get("tmpfs", [])]
    environment = IMAGE_ENVIRONMENT | given | {"INDEXFEED_BROKER": service.broker} | more
    running = start_container(
        service, container["command"], environment, {t: service.folder / t[1:] for t in targets}
    ).ready()
    check = container["healthcheck"]["test"][-1].replace("http://127.0.0.1:8080", running.url)
    assert subprocess.run([sys.executable, "-c", check], env={"no_proxy": "*"}).returncode == 0
    return running


@pytest.mark.scenarios
def test_the_compose_files_own_commands_carry_a_file_through(service):
    roles = [start(service, name, INDEXFEED_PREFIX=service.prefix) for name in ("watch", "process", "serve")]
    with listening() as receiver:
        told = {"INDEXFEED_NOTIFY": receiver.url, "INDEXFEED_NOTIFY_QUIET_SECONDS": "0.2", "no_proxy": "127.0.0.1"}
        told["INDEXFEED_STALL_SECONDS"] = "16"  # a trouble is told after a quarter of that
        start(service, "notify", INDEXFEED_PREFIX=service.prefix, **told)
        push_a_file(service, roles[2])
        assert "J143" in until(lambda: receiver.bodies)[0]["message"]


@pytest.mark.scenarios
def test_the_orders_profile_writes_on_its_volume(service):
    service.set_clock("2026-12-07")
    (service.folder / "funds").mkdir()
    (service.folder / "funds" / "funds.toml").write_text(BASKET)
    service.start("process")
    service.ingest({"evening": MONDAY.whole()})
    start(service, "orders", INDEXFEED_PREFIX=service.prefix)
    until((service.folder / "funds" / "orders" / "basket-2026-12-08.csv").exists)


@pytest.mark.scenarios
def test_the_demo_profile_keeps_to_its_own_topics(service):
    demo = start(service, "demo")
    demo.logs("Ctrl-C stops everything")
    assert get(f"{demo.url}/indices/J200").json()["name"] == "Simulated Top 40"
    topics = service.admin.list_topics(timeout=30).topics
    assert "demo.events" in topics and "jse.events" not in topics and demo.stop() == 0


def test_the_constraints_pin_versions_and_name_no_address():
    assert all("==" in line and "/" not in line for line in (ROOT / "constraints.txt").read_text().splitlines()[1:])
