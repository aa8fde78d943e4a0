import subprocess

import pytest
import yaml

from indexfeed.local_kafka.broker import free_port
from tests.support.csv_files import tracker
from tests.support.outside import ROOT, tool
from tests.support.service import INDEXFEED, get, until

CHART = ROOT / "helm" / "indexfeed"
LEAST = {"kafka": {"bootstrapServers": "kafka:9092"}, "inbox": {"existingClaim": "inbox"}}
MONITORED = {"monitoring": {part: {"enabled": True} for part in ("serviceMonitor", "rules", "dashboard")}}


@pytest.fixture
def helm(tmp_path):
    def run(command, values):
        (tmp_path / "values.yaml").write_text(yaml.safe_dump(values))
        arguments = [tool("helm"), *command.split(), CHART, "-n", "feeds", "-f", tmp_path / "values.yaml"]
        return subprocess.run(arguments, capture_output=True, text=True)

    return run


@pytest.fixture
def render(helm):
    def objects(values):
        done = helm("template prod", values)
        assert done.returncode == 0, done.stderr
        return [found for found in yaml.safe_load_all(done.stdout) if found]

    return objects


def of_kind(objects, *kinds):
    return [found for found in objects if found["kind"] in kinds]


def start_container(service, arguments, environment, mounts):
    """A container's command as a local process. Only its paths, port and address are moved to this machine's."""

    def local(value):
        mount = next((path for path in mounts if str(value).startswith(path)), None)
        return str(value).replace(mount, str(mounts[mount]), 1) if mount else str(value)

    port = free_port()
    moved = {"INDEXFEED_HOST": "127.0.0.1", "INDEXFEED_PORT": str(port), "INDEXFEED_HEALTH_PORT": str(port)}
    assert environment["INDEXFEED_HOST"] == "0.0.0.0"
    assert environment.get("INDEXFEED_PORT", "8080") == environment["INDEXFEED_HEALTH_PORT"] == "8080"
    environment = {name: local(value) for name, value in environment.items()} | moved
    clock = {name: value for name, value in service.environment.items() if name in ("TEST_CLOCK", "PYTHONPATH")}
    return service.launch([*INDEXFEED, *map(local, arguments)], environment | clock, port)


def push_a_file(service, api, **options):
    service.drop({"a.csv": tracker()})
    response = until(lambda: (found := get(f"{api.url}/indices/J143", **options)).is_success and found)
    assert response.json()["divisor"]["new_divisor"] == "10.500000"


def pods(objects):
    specs = [found["spec"] for found in of_kind(objects, "Deployment", "Job")]
    specs += [found["spec"]["jobTemplate"]["spec"] for found in of_kind(objects, "CronJob")]
    specs += [{"template": found} for found in of_kind(objects, "Pod")]
    return {
        (pod := spec["template"]["spec"])["containers"][0]["name"]: pod | {"replicas": spec.get("replicas")}
        for spec in specs
    }
