"""One notification on its way to servers of the test's own on loopback."""

import asyncio
import re
import threading
import time
from email.utils import formatdate

import pytest
from apprise.plugins.discord import NotifyDiscord
from apprise.plugins.slack import NotifySlack

from indexfeed.notify.burst import Notification
from indexfeed.notify.letter import Letter
from indexfeed.notify.receivers import receivers
from indexfeed.settings import Settings
from tests.support.outside import ROOT
from tests.support.receivers import SECRET, Mailboxes, listening

LINES = [f"J{number} is ready {'and so on ' * 10}end" for number in range(200, 240)]


def letters(urls, lines=LINES[:1]):
    found = [Letter(receiver) for receiver in receivers(Settings(notify=urls))]
    for letter in found:
        letter.write(Notification("indexfeed jse", "\n".join(lines), "success"))
    return found


def tries(letter, count):
    return [asyncio.run(letter.send()).is_taken for _ in range(count)]


def heard(server):
    return [line for body in server.bodies for line in body["message"].splitlines()]


def test_a_long_message_goes_in_pieces_and_resumes_with_the_one_that_failed(monkeypatch):
    with listening() as server:
        monkeypatch.setattr(NotifyDiscord, "notify_url", f"http://{server.place}")
        monkeypatch.setattr(NotifyDiscord, "request_rate_per_sec", 0)
        server.status = lambda body: 400 if len(body["content"]) > 2000 else 500 if len(server.tries) == 1 else 200
        (letter,) = letters(f"discord://1234567890/{SECRET}", LINES)
        assert tries(letter, 2) == [False, True]
    pieces = [body["content"].splitlines() for body in server.bodies]
    assert [line for _title, *lines in pieces for line in lines] == LINES and len(pieces) == 3


def test_a_length_limit_that_apprise_does_not_know_loses_nothing():
    with listening() as server:
        server.status = lambda body: 413 if len(body["message"]) > 2000 else 200
        assert tries(*letters(server.url, LINES), 3) == [False, False, True]
    notice, *lines = heard(server)
    assert "keeps refusing" in notice and lines == LINES


@pytest.mark.parametrize("status", [400, 500])
def test_a_line_that_is_refused_for_good_is_said_and_logged_and_the_others_arrive(caplog, status):
    with listening() as server:
        server.status = lambda body: status if "J207" in body["message"] else 200
        assert tries(*letters(server.url, LINES), 3) == [False, False, True]
    _, *lines, notice = heard(server)
    assert lines == LINES[:7] + LINES[8:] and notice.startswith("Lines that this receiver refused: 1.")
    assert caplog.messages == [f"receiver 1 (JSON) refuses this line: {LINES[7]}"]


@pytest.mark.parametrize("status", [400, 401, 503])
def test_a_receiver_that_refuses_everything_gets_the_whole_message_later(status):
    with listening() as server:
        server.status, (letter,) = status, letters(server.url, LINES)
        assert not any(tries(letter, 6))
        server.status = 200
        assert tries(letter, 1) == [True]
    assert heard(server) == LINES and len(server.bodies) == 1


def test_no_line_is_given_up_to_a_receiver_that_goes_down_after_the_notice():
    with listening() as server:
        server.status = lambda body: 200 if "keeps refusing" in body["message"] and not server.bodies else 500
        (letter,) = letters(server.url, LINES[:4])
        assert not any(tries(letter, 6))
        server.status = 200
        assert tries(letter, 1) == [True]
    assert heard(server)[1:] == LINES[:4]


@pytest.mark.parametrize(
    ("header", "seconds"),
    [(lambda: "120", 120), (lambda: formatdate(time.time() + 600, usegmt=True), 600), (lambda: "soon", 0)],
)
def test_retry_after_is_read_as_seconds_or_a_date(header, seconds):
    with listening() as server:
        server.status, server.headers = 429, {"Retry-After": header()}
        assert asyncio.run(letters(server.url)[0].send()).retry_after == pytest.approx(seconds, rel=0.05)


@pytest.mark.scenarios
def test_an_answer_after_six_seconds_counts():
    with listening() as server:
        server.status = lambda _: time.sleep(6) or 200
        assert tries(*letters(server.url), 1) == [True]


def test_receivers_that_hang_hold_up_no_other_url():
    async def send_all():
        await asyncio.gather(*(letter.send() for letter in letters(f"{slow.url} " * 40 + quick.url)))

    with listening() as slow, listening() as quick:
        is_told = threading.Event()
        slow.status, quick.status = lambda _: 200 if is_told.wait(20) else 503, lambda _: is_told.set() or 200
        asyncio.run(send_all())
    assert len(slow.bodies) == 40


def test_each_channel_is_a_receiver(monkeypatch):
    with listening() as server:
        monkeypatch.setattr(NotifySlack, "webhook_url", f"http://{server.place}")
        server.status = lambda body: 404 if body["channel"] == "#gone" else 200
        found = letters(f"slack://T1JJ3T3L2/A1BRTD4JD/{SECRET}/%23desk/%23gone?to=risk")
        assert [tries(letter, 1) for letter in found] == [[True], [False], [True]]
    assert [body["channel"] for body in server.bodies] == ["#desk", "#risk"]


@pytest.mark.parametrize("url", ["tgram://123456789:token/100/200", "ifttt://token/one/two"])
def test_the_targets_of_other_services_are_receivers_too(url):
    assert [receiver.name[:3] for receiver in receivers(Settings(notify=url))] == ["1.1", "1.2"]


@pytest.mark.parametrize(
    ("addresses", "taken", "told"),
    [
        ("to=a@example.org,b.example.org", [True, False], ["a"]),
        ('to="Doe, A" <a@example.org>,b@example.org c@example.org', [True] * 3, ["a", "b", "c"]),
        ("bcc=a@example.org,b@example.org&cc=a@example.org", [True] * 3, ["a", "b", "feed"]),
    ],
)
def test_each_address_gets_one_mail_and_a_malformed_one_fails(addresses, taken, told):
    with Mailboxes() as smtp:
        assert [tries(letter, 1)[0] for letter in letters(f"{smtp.url}&{addresses}")] == taken
    assert {to: len(mails) for to, mails in smtp.mails.items()} == {f"{name}@example.org": 1 for name in told}


@pytest.mark.filterwarnings("ignore:Unverified HTTPS")
def test_teams_gets_an_empty_line_between_lines():
    with listening(is_tls=True) as server:
        assert tries(*letters(f"workflow://{server.place}/flow/{SECRET}?verify=no", ["one", "two"]), 1) == [True]
    assert server.bodies[0]["attachments"][0]["content"]["body"][-1]["text"] == "one\n\ntwo"


def test_the_manuals_urls_are_accepted():
    urls = " ".join(re.findall(r"INDEXFEED_NOTIFY='(.*)'", (ROOT / "docs" / "signal.md").read_text()))
    kinds = [receiver.url_key for receiver in receivers(Settings(notify=urls))]
    assert kinds == ["slack-1", "e-mail-1", "power-automate-workflows-for-msteams-1"]
