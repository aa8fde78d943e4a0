"""The chart on a real Kubernetes, in a namespace with Pod Security `restricted`.

The tests of the release `core` are one story, in the order of this file.
"""

import datetime as dt
import json
import re
import shlex
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from tests.deployment import images
from tests.deployment.cluster import cluster
from tests.deployment.conftest import CHART
from tests.deployment.site import Release, Site, claim, secret
from tests.support.decoding import CALENDAR, all_files, as_bytes
from tests.support.evenings import Evening
from tests.support.outside import ROOT
from tests.support.service import until

pytestmark = pytest.mark.kubernetes

DAYS = [CALENDAR.trading_days_after(str(dt.date.today()), count) for count in range(1, 11)]
"""A pod's clock cannot be moved, and only an evening that is still valid is signalled."""
EVENINGS = [Evening(day.replace("-", "")) for day in DAYS]
SMALL = {"resources": {"requests": {"cpu": "10m"}}}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The source of the last release, or None in a clone without its history."""
    archive = subprocess.run(["git", "archive", images.RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return None
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=(folder := tmp_path_factory.mktemp("released")), check=True)
    return folder


@pytest.fixture(scope="module")
def shared_site(released, tmp_path_factory):
    def archives():
        builds = [
            images.kafka,
            images.indexfeed,
            *[lambda: images.indexfeed(released, images.RELEASE)] * bool(released),
        ]
        with ThreadPoolExecutor() as threads:
            return list(threads.map(lambda build: build(), builds))

    with cluster(archives) as running:
        site = Site(running, tmp_path_factory.mktemp("site"))
        yield site
        running.kubectl("delete", "namespace", running.namespace, "--wait=false")


@pytest.fixture
def site(shared_site, request):
    failed = request.session.testsfailed
    yield shared_site
    if request.session.testsfailed > failed:
        shared_site.show()


@pytest.fixture(scope="module")
def installed(shared_site):
    release = Release(shared_site, "core", "df")
    release.delivered = []
    shared_site.cluster.apply(secret("core-tokens", fund=release.token), claim("backups"), claim("fetched"))
    release.values["sources"]["existingClaim"] = "fetched"
    release.install(
        api=SMALL | {"tokens": {"existingSecret": "core-tokens"}}, backup={"enabled": True, "existingClaim": "backups"}
    )
    return release


@pytest.fixture
def core(site, installed):
    return installed


def put_an_evening(release):
    evening = EVENINGS[len(release.delivered)]
    release.delivered.append(name := f"df{evening.common['run_date']}.txt")
    release.site.put(name, evening.whole())
    return name


def takes_an_evening(release):
    release.answers("/indices/J200", put_an_evening(release))
    assert release.files() == release.delivered


def test_an_install_takes_a_file_from_the_server_to_the_service_and_the_go_signal(core):
    takes_an_evening(core)
    takes_an_evening(core)
    signals = until(
        lambda: re.findall(f'.*"date":"{DAYS[1]}".*', core.call("indexfeed", "events", "--type", "IndexReady").stdout)
    )
    assert [json.loads(signal)["index_code"] for signal in signals] == ["J200"]
    assert '"J200"' in core.answers("/indices/")


def test_a_changed_secret_replaces_a_token_without_a_restart_and_the_log_names_the_caller(core):
    pods = [pod["metadata"]["uid"] for pod in core.pods("api")]
    old, core.token = core.token, "rotated"
    core.cluster.apply(secret("core-tokens", fund=core.token))
    core.answers("/indices")
    core.answers("/indices", status=401, token=old)
    log = core.cluster.kubectl("logs", f"deployment/{core.name}-api").stdout
    assert "fund GET /indices/{code} 200" in log and old not in log and core.token not in log
    assert [pod["metadata"]["uid"] for pod in core.pods("api")] == pods


def test_no_request_fails_during_a_rolling_update_of_the_api(core):
    url = f"http://{core.name}/indices/J200?as_of={DAYS[0]}"
    with ThreadPoolExecutor(1) as thread:
        asking = thread.submit(core.site.client, "keep_asking", url, core.token, "/data/started", "/data/stop")
        try:
            until(
                lambda: not core.cluster.kubectl("exec", "portal", "--", "ls", "/data/started", check=False).returncode
            )
            for action in ("restart", "status"):
                core.cluster.kubectl("rollout", action, f"deployment/{core.name}-api")
            core.settled()
        finally:
            core.cluster.kubectl("exec", "portal", "--", "touch", "/data/stop")
    statuses = json.loads(asking.result())
    assert statuses.keys() == {"200"} and statuses["200"] > 50, statuses


def test_each_pod_can_be_deleted(core):
    before = {pod["metadata"]["name"] for pod in core.pods()}
    assert len(before) == 3
    core.cluster.kubectl("delete", "pods", *before)
    takes_an_evening(core)
    assert before.isdisjoint(pod["metadata"]["name"] for pod in core.pods())


def test_a_switch_over_to_a_prefix_that_was_never_replayed_into_is_refused(core):
    pods = {pod["metadata"]["name"] for pod in core.pods()}
    assert core.upgrade("kafka.prefix=core-typo", check=False).returncode
    assert (
        "core-typo has none of the 3 files of core"
        in core.cluster.kubectl("logs", f"job/{core.name}-carry-over").stdout
    )
    assert pods <= {pod["metadata"]["name"] for pod in core.pods()}
    core.answers("/indices/J200")


def test_a_replay_is_waited_for_and_neither_the_switch_over_nor_its_rollback_loses_a_file(core):
    core.upgrade("replay.enabled=true,replay.into=core2")
    assert '"J200"' in core.call("indexfeed", "state", "--prefix", "core2").stdout
    before = core.revision
    # Each of these leaves the server, as from a mailbox, so only the other prefix has it.
    for move in (lambda: core.upgrade("kafka.prefix=core2,replay.enabled=false"), lambda: core.roll_back(before)):
        takes_an_evening(core)
        core.cluster.kubectl("exec", "portal", "--", "rm", f"/data/root/srv/{core.delivered[-1]}")
        assert f"holds {len(core.delivered)}" in core.run_job("backup")
        move()
        core.answers("/indices/J200", core.delivered[-1])
    assert core.call("printenv", "INDEXFEED_PREFIX", role="watcher").stdout == "core\n"
    takes_an_evening(core)
    assert core.run_job("backup") == f"1 file written; /backup holds {len(core.delivered)}\n"
    core.call("indexfeed", "verify")


def test_a_backup_is_checked_and_restored_and_a_file_is_taken_back_and_published_again(core):
    assert f"{len(core.delivered)} sound files" in core.run_job("check")
    state = core.answers("/indices/J200")
    core.upgrade("kafka.prefix=core3,restore.into=core3,replay.enabled=false")
    assert core.answers("/indices/J200") == state and core.files() == core.delivered
    core.call("indexfeed", "withdraw", name := core.delivered[-1], "--reason", "a test")
    core.answers("/indices/J200", core.delivered[-2])
    core.call("sh", "-c", f"cd /data && indexfeed files --export {name} >{name} && indexfeed ingest --force {name}")
    core.answers("/indices/J200", name)


def test_a_paused_watcher_shows_in_the_notes_and_fails_helm_test(core):
    assert "WARNING: the watcher is paused" in core.upgrade("watcher.paused=true").stdout
    until(lambda: "! watch" in core.call("indexfeed", "status", check=False).stdout)
    done = core.cluster.helm("test", core.team, "--logs", check=False)
    assert done.returncode and "! watch    no watcher is running" in done.stdout


def test_the_last_release_is_upgraded_and_rolled_back_beside_another_team_whose_data_it_cannot_reach(core, released):
    if not released:
        pytest.skip(f"needs the commit {images.RELEASE}")

    def takes(day):
        core.site.put(name := f"dc{day}.txt", Evening(day.replace("-", ""), "J300", "DC").whole())
        capped.answers("/indices/J300", name)

    capped = Release(core.site, "capped", "dc")
    old = capped.values["image"] | {"tag": images.RELEASE}
    capped.install(released / "helm/indexfeed", image=old, api=SMALL)
    takes(DAYS[0])
    assert capped.upgrade(f"image.tag={images.TAG},kafka.prefix=capped-typo", check=False).returncode
    (command,) = re.findall(r"kubectl -n \S+ (get secret .*)", capped.upgrade(f"image.tag={images.TAG}").stdout)
    capped.answers("/indices", status=401)
    capped.token = core.cluster.kubectl(*shlex.split(command)).stdout
    capped.upgrade("calendar.deadline=21:00")
    assert core.cluster.kubectl(*shlex.split(command)).stdout == capped.token
    takes(DAYS[1])
    until(lambda: f'"date":"{DAYS[1]}"' in capped.call("indexfeed", "events", "--type", "IndexReady").stdout)
    capped.call("indexfeed", "verify")

    assert "J200" not in capped.answers("/indices") and "J300" not in core.answers("/indices")
    core.answers("/indices", status=401, token=capped.token)
    assert "core3.raw does not exist" in capped.call("indexfeed", "state", "--prefix", "core3", check=False).stderr

    capped.roll_back(1)
    assert {pod["spec"]["containers"][0]["image"] for pod in capped.pods()} == {f"{images.INDEXFEED}:{images.RELEASE}"}
    takes(DAYS[2])
    core.cluster.helm("uninstall", capped.team)


def test_a_cache_and_a_store_that_outgrow_their_size_go_stale_and_are_not_evicted(core):
    core.upgrade("api.cacheSize=4Mi,processor.store.size=4Mi")
    pods = core.pods()
    content = b"".join(map(as_bytes, all_files(25, ("DF",)).values()))
    core.call("sh", "-c", "cat >/dev/shm/many && indexfeed ingest /dev/shm/many", stdin=content)
    for role, words in (("api", "the cache's disk is full"), ("processor", "the store's disk is full")):
        host = f"{core.pods(role)[0]['status']['podIP']}:8080"
        core.answers("/readyz", words * (role != "api"), 503, host=host)
        if role == "api":
            core.answers("/indices/J200", words, host=host)
        assert int(core.call("du", "-sk", "/data", role=role).stdout.split()[0]) < 4096
    assert [pod["metadata"]["uid"] for pod in core.pods()] == [pod["metadata"]["uid"] for pod in pods]


def test_the_uninstall_leaves_only_the_pod_of_the_last_helm_test(core):
    core.cluster.helm("uninstall", core.team, "--wait")
    kinds = "deployments,services,configmaps,cronjobs,jobs,pods,poddisruptionbudgets"

    def left():
        return [item["metadata"]["name"] for item in core.cluster.items(kinds, "app.kubernetes.io/instance=core")]

    until(lambda: left() == ["core-indexfeed-status"])


def test_the_manuals_nfs_volume_is_admitted_and_helm_test_passes_where_nobody_is_needed(site):
    manual = (ROOT / "docs/kubernetes.md").read_text()
    volume, its_claim = yaml.safe_load_all(
        re.search(r"```yaml\n(apiVersion: v1\nkind: PersistentVolume.*?)```", manual, re.S)[1]
    )
    site.cluster.kubectl("apply", "--dry-run=server", "-f", "-", stdin=yaml.safe_dump_all([volume, its_claim]).encode())
    given = f"kafka.bootstrapServers=kafka:9092,inbox.existingClaim={its_claim['metadata']['name']}"
    objects = site.cluster.helm("template", "nfs", CHART, "--set", given, "-s", "templates/watcher.yaml").stdout
    assert not site.cluster.kubectl("apply", "--dry-run=server", "-f", "-", stdin=objects.encode()).stderr

    empty = Release(site, "capped", "none")
    empty.values["kafka"]["prefix"] = "capped-empty"
    empty.install(api={"replicas": 0})
    site.cluster.helm("test", empty.team)
