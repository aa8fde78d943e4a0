"""`notify` on the real broker, with receivers of the test's own on loopback."""

import asyncio

import pytest
from apprise.plugins.slack import NotifySlack
from confluent_kafka import ConsumerGroupTopicPartitions, TopicPartition

from indexfeed.notify.burst import Burst
from indexfeed.notify.receivers import receivers
from indexfeed.settings import Settings
from tests.support.decoding import all_files, as_records, received
from tests.support.evenings import MONDAY, TUESDAY
from tests.support.receivers import SECRET, Mailboxes, listening
from tests.support.service import get, until
from tests.support.stream import Stream


@pytest.mark.scenarios
def test_an_evening_is_one_message_and_so_is_a_correction_of_58_indices(service):
    before, files = all_files(1, ("DF",)), all_files(2, ("DF",))
    service.set_clock("2026-12-15T16:00")
    service.start("process")
    service.ingest({name: content for name, content in files.items() if name not in before})
    assert service.call("wait", "J203", "--evening", "2026-12-14", "--timeout", 60).returncode == 0
    with listening() as server:
        service.start("notify", notify=server.url, notify_quiet_seconds=3).ready()
        service.ingest({name: files[name] for name in before})
        (evening,) = until(lambda: server.bodies)
        assert evening["title"] == f"indexfeed {service.prefix}: 58 indices ready" and evening["type"] == "success"
        assert evening["message"].endswith("and 46 more: ready for 2026-12-15")

        service.ingest({"resent": files["dfv20261215.txt"].replace(b"TST TST TST", b"FIX TST TST")})
        until(lambda: len(server.bodies) > 1)
        assert len([c for c in service.values("corrections") if c["changes"]]) == 58
        heading, change = server.bodies[1]["message"].splitlines()
        assert heading.endswith("and 50 more: close of 2026-12-15 corrected, and resent stands")
        assert change.startswith("  board from TST to FIX in J200 ") and len(server.bodies) == 2


@pytest.mark.scenarios
def test_a_receiver_that_is_down_is_told_later_also_after_a_kill_and_holds_up_no_other(service):
    with listening() as down, listening() as up:
        service.set_clock("2026-12-08T16:00")
        down.status, settings = 503, {"notify_quiet_seconds": 0.5, "log_level": "debug"}
        first = service.start("notify", notify=f"{down.url} {up.url}", **settings).ready()
        service.start("process")
        service.ingest({"monday": MONDAY.whole()})
        until(lambda: len(down.tries) >= 3)
        assert down.tries[2] - down.tries[1] >= 2 and len(up.bodies) == 1
        assert first.metric('indexfeed_receiver_up{receiver="1 (JSON)"}') == 0 and first.status("/healthz") == 200
        shown = get(f"{first.url}/metrics").text
        first.kill()

        service.ingest({"tuesday": TUESDAY.whole()})
        until(lambda: len(service.values("readiness", "IndexReady")) == 2)
        down.status = 200
        second = service.start("notify", notify=f"{down.url}-new-token,{up.url}", **settings)
        until(lambda: down.bodies and len(up.bodies) == 2)
        assert down.bodies[0]["message"] == "J200: ready for 2026-12-08\nJ200: ready for 2026-12-07"
        assert [body["message"] for body in up.bodies] == ["J200: ready for 2026-12-07", "J200: ready for 2026-12-08"]
        groups = [group.group_id for group in service.admin.list_consumer_groups().result().valid]
        assert SECRET not in f"{first.log}{second.log}{shown}{groups}"


@pytest.mark.scenarios
def test_it_tells_once_whatever_status_calls_a_person_for_and_when_that_is_over(service):
    def told(words):
        return [line for body in server.bodies for line in body["message"].splitlines() if words in line]

    service.set_clock("2026-12-07T18:00")
    worker, api = service.start("process").ready(), service.start("serve").ready()
    with listening() as server:
        settings = {"notify": server.url, "notify_quiet_seconds": 0.5, "stall_seconds": 16}
        teller = service.start("notify", **settings).ready()
        service.ingest({"monday": MONDAY.whole()})
        until(lambda: told("ready for"))
        service.ingest({"error.html": "<html>Not found</html>\n"}, "--wait")
        assert service.call("wait", "J200").returncode == 0 and worker.stop() == 0
        service.ingest({"resent": MONDAY.close(level=1010)})
        until(lambda: len(told("A person is needed")) == 3)
        begun = sorted(line.removeprefix("A person is needed for ") for line in told("A person is needed"))
        for line, start in zip(
            begun, ("process: no processor", "rejected: error.html line 1", "waiting: 1 arch"), strict=True
        ):
            assert line.startswith(start)
        assert server.bodies[-1]["type"] == "failure" and "a person is needed" in server.bodies[-1]["title"]
        over_http, status = get(f"{api.url}/status").json(), service.call("status")
        lines = [f"{'!' if f['needs_a_person'] else ' '} {f['topic']:9}{f['words']}" for f in over_http["findings"]]
        assert over_http["needs_a_person"] and status.stdout.decode().splitlines()[:-1] == lines

        until(lambda: service.offsets("notify.json-1") and teller.metric('indexfeed_lag{stage="notify"}') == 0)
        assert teller.stop() == 0
        service.start("notify", **settings).ready(), service.start("process")
        until(lambda: len(told("No longer so")) == 2 and told("in doubt"))
        service.call("withdraw", "error.html", "--reason", "an error page")
        until(lambda: told("No longer so: rejected: error.html"))
        assert len(told("A person is needed")) == len(told("No longer so")) == 3 and len(told("level")) == 2


def forget(service, group):
    """As Kafka does after offsets.retention.minutes, which cannot be under a minute."""
    (deleted,) = service.admin.delete_consumer_groups([f"{service.prefix}.{group}"]).values()
    deleted.result()


@pytest.mark.scenarios
def test_a_bad_address_is_down_by_itself_and_once_mended_hears_what_it_has_missed(service):
    desk, typo, risk, mended = (f"{name}@example.org" for name in ("desk", "fnud", "risk", "fund"))
    monday, tuesday = "J200: ready for 2026-12-07", "J200: ready for 2026-12-08"
    service.set_clock("2026-12-08T16:00")
    service.start("process")
    with Mailboxes(typo) as smtp:
        settings = {"notify_quiet_seconds": 0.5, "log_level": "debug"}
        first = service.start("notify", notify=f"{smtp.url}&to={typo},{desk}&cc={risk}", **settings).ready()
        service.ingest({"monday": MONDAY.whole()})
        until(lambda: smtp.refusals >= 2 and smtp.mails[desk] and smtp.mails[risk])
        service.ingest({"tuesday": TUESDAY.whole()})
        until(lambda: len(smtp.mails[desk]) > 1 and len(smtp.mails[risk]) > 1)
        until(lambda: first.metric('indexfeed_lag{stage="notify"}') == 2)  # the two signals of the bad address
        assert [first.metric(f'indexfeed_receiver_up{{receiver="1.{n} (E-Mail)"}}') for n in (1, 2, 3)] == [0, 1, 1]
        shown = get(f"{first.url}/metrics").text
        first.kill()

        second = service.start("notify", notify=f"{smtp.url}&to={risk},{desk},{mended}", **settings)
        ends = {(record.topic(), record.partition()): record.offset() + 1 for record in service.records("readiness")}
        until(lambda: ends.items() <= service.offsets("notify.e-mail-1").items())
        assert smtp.texts(desk) == smtp.texts(risk) == [[monday], [tuesday]]
        assert smtp.texts(mended) == [[tuesday, monday]]
    groups = [group.group_id for group in service.admin.list_consumer_groups().result().valid]
    assert "example.org" not in f"{first.log}{second.log}{shown}{groups}{service.values('service')}"


@pytest.mark.scenarios
def test_retry_after_is_heeded_and_a_place_outlasts_its_group(service):
    service.set_clock("2026-12-08T16:00")
    service.start("process").ready()
    with listening() as server:
        server.status, server.headers = 429, {"Retry-After": "3"}
        first = service.start("notify", notify=server.url, notify_quiet_seconds=0.5, stall_seconds=16).ready()
        service.ingest({"monday": MONDAY.whole()})
        until(lambda: len(server.tries) >= 2)
        assert server.tries[1] - server.tries[0] >= 3
        place = service.offsets("notify.json-1")
        forget(service, "notify.json-1")
        until(lambda: service.offsets("notify.json-1") == place)

        first.kill()
        forget(service, "notify.json-1")
        server.status = 200
        second = service.start("notify", notify=server.url, notify_quiet_seconds=0.5)
        assert until(lambda: server.bodies)[0]["message"] == "J200: ready for 2026-12-07"
        assert "Kafka has lost the group" in second.log and "lost" not in first.log


@pytest.mark.scenarios
def test_a_group_of_the_last_release_keeps_its_place_and_the_lack_of_one_is_said(service):
    service.set_clock("2026-12-08T16:00")
    service.start("process")
    service.ingest({"monday": MONDAY.whole()})
    (signal,) = until(lambda: service.records("readiness"))
    place = [TopicPartition(p.topic, p.partition, 0) for p in service.partitions("readiness")]
    place[signal.partition()] = TopicPartition(signal.topic(), signal.partition(), signal.offset() + 1)
    group = ConsumerGroupTopicPartitions(f"{service.prefix}.notify.e-mail-1", place)
    service.admin.alter_consumer_group_offsets([group])[group.group_id].result()
    service.ingest({"tuesday": TUESDAY.whole()})
    until(lambda: len(service.records("readiness")) == 2)
    with Mailboxes() as smtp, listening() as new:
        urls = f"{smtp.url}&to=a@example.org,b@example.org {new.url}"
        teller = service.start("notify", notify=urls, notify_quiet_seconds=0.5)
        until(lambda: smtp.mails["a@example.org"] and smtp.mails["b@example.org"])
        assert smtp.texts("a@example.org") == smtp.texts("b@example.org") == [["J200: ready for 2026-12-08"]]
        assert "notify.json-1 is new, or its place is lost" in teller.log and not new.tries


@pytest.mark.parametrize("urls", ["", f"nonsense://{SECRET}@127.0.0.1", f"json://127.0.0.1:1 slack://{SECRET}"])
def test_a_wrong_url_is_refused_without_being_shown(service, urls):
    done = service.call("notify", notify=urls, log_level="debug")
    assert done.returncode == 2 and "INDEXFEED_NOTIFY" in done.stderr and SECRET not in done.stderr


def notification(*files):
    stream, burst = Stream(*files), Burst()
    messages = [*stream.run().corrections, *stream.signals]
    for record in as_records(messages, times=[received(1)] * len(messages)):
        burst.add(record)
    return burst.notification("jse")


def test_it_says_what_holds_at_the_end_of_a_burst_and_the_first_figures():
    title, body, severity = notification(MONDAY.whole(), MONDAY.close(level=1010), MONDAY.members(kind="A"))
    assert (title, severity) == ("indexfeed jse: 1 index in doubt, figures changed", "failure")
    assert body.splitlines() == [
        "J200: in doubt for 2026-12-07 (fails level)",
        "J200: close of 2026-12-07 corrected, and file2 stands",
        "  level from 1000 to 1010 in J200",
    ]


@pytest.mark.filterwarnings("ignore:Unverified HTTPS")
def test_a_name_stays_text_in_teams_slack_mail_and_json(monkeypatch):
    name = "<at>x</at> <!here> [a](b) *c*"
    told = notification(MONDAY.members([50], name=name), MONDAY.members([50], name=name, shares=7))
    with listening() as server, listening(is_tls=True) as secure, Mailboxes() as smtp:
        monkeypatch.setattr(NotifySlack, "webhook_url", f"http://{server.place}")
        urls = [
            server.url,
            f"workflow://{secure.place}/flow/{SECRET}?image=no&verify=no",
            f"slack://T1JJ3T3L2/A1BRTD4JD/{SECRET}?image=no",
            f"{smtp.url}&to=desk@example.org",
        ]
        for receiver in receivers(Settings(notify=" ".join(urls))):
            (piece,) = receiver.pieces(told)
            assert asyncio.run(receiver.send(piece)).is_taken
    (plain, slack), (teams,) = server.bodies, secure.bodies
    card, (mail,) = teams["attachments"][0]["content"], smtp.mails["desk@example.org"]
    assert f"{name}: shares from 1000000 to 7" in plain["message"]
    assert r"\<at\>x\</at\>" in card["body"][-1]["text"] and r"\[a\]" in card["body"][-1]["text"]
    assert "entities" not in card["msteams"]
    assert "&lt;!here&gt;" in slack["attachments"][0]["text"] and slack["mrkdwn"] is False
    assert not mail.get_body(["html"]) and name in mail.get_body(["plain"]).get_content()
