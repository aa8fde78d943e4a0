import os
import subprocess
import uuid
from collections import Counter
from concurrent.futures import wait

import pytest
from hypothesis import HealthCheck, settings

from indexfeed.local_kafka.broker import LocalKafka
from tests.support.outside import shared
from tests.support.service import Service
from tests.support.spec import Spec

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--faults", type=int, help="faults in a chaos test; by default one of each kind")
    parser.addoption("--histories", type=int, default=15, help="random years to compare with the reference")
    parser.addoption("--simulated-days", type=int, default=13, help="days of every family that must raise no alarm")
    parser.addoption("--signalled-days", type=int, default=3, help="the same, with the files fed one at a time")
    parser.addoption("--traded-days", type=int, default=60, help="days for which a fund follows its orders")
    parser.addoption("--layout-changes", type=int, default=1, help="random changes to each family's layouts")
    parser.addoption("--fault-seed", type=int, default=1)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a costly fixture run in one process, and the slow ones start first."""
    for item in items:
        for fixture in {"month", "live", "secured", "archived"} & set(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group(fixture))
    items.sort(key=lambda item: item.path.parent.name not in ("chaos", "processor", "runtime", "kafka", "deployment"))
    items.sort(key=lambda item: "false_alarm" not in item.name and "tracks_the_index" not in item.name)


def pytest_terminal_summary(terminalreporter):
    reasons = Counter(
        report.longrepr[2].removeprefix("Skipped: ") for report in terminalreporter.stats.get("skipped", ())
    )
    for reason, count in reasons.items():
        terminalreporter.write_line(f"{count} skipped: each {reason}")


def pytest_unconfigure(config):
    """Last of all, since in CI a failure's diff can be thousands of lines long."""
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    for report in [*reporter.stats.get("failed", ()), *reporter.stats.get("error", ())] if reporter else ():
        crash = getattr(report.longrepr, "reprcrash", None)
        reporter.write_line(f"failed: {report.nodeid}: {str(crash or report.longrepr).splitlines()[0][:300]}")


@pytest.fixture(autouse=True)
def own_environment(monkeypatch, tmp_path_factory):
    """No test sees the developer's settings, data or running Kafka, nor another test's."""
    for name in [name for name in os.environ if name.startswith("INDEXFEED_")]:
        monkeypatch.delenv(name)
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("XDG_STATE_HOME", str(home / "state"))
    monkeypatch.setenv("XDG_DATA_HOME", str(home / "data"))


@pytest.fixture(scope="session")
def spec():
    return Spec(shared("spec/layouts.tsv"))


@pytest.fixture(scope="session")
def rafi40():
    return shared("samples/fjrt2708.csv")


@pytest.fixture(scope="session")
def rafi_all_share():
    return shared("samples/fjat3103.csv")


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    unflushed = {"log.flush.interval.messages": str(2**62)}  # nothing here must outlast a power cut
    with LocalKafka(tmp_path_factory.mktemp("kafka"), 0, properties=unflushed) as kafka:
        yield kafka.address


@pytest.fixture
def service(broker, tmp_path):
    with Service(broker, f"t{uuid.uuid4().hex[:8]}", tmp_path) as service:
        yield service
    # Each new client asks for the metadata of all topics, so those of earlier tests would slow the later ones.
    if own := [name for name in service.admin.list_topics(timeout=30).topics if name.startswith(service.prefix)]:
        wait(service.admin.delete_topics(own).values())


@pytest.fixture
def small_disk(tmp_path):
    (folder := tmp_path / "data").mkdir()
    if os.geteuid() or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=30m", "tmpfs", folder]).returncode:
        pytest.skip("needs root, to mount a small disk")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)
