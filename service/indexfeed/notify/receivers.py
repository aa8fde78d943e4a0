"""The services that people are told through, by Apprise. Each address or channel of a URL is a receiver of its own.

Guarantee: a receiver's URL and address are secrets. They appear in no log, error, metric or name of a group.

All use of Apprise's internals is here. Its `notify` gives one bool for all targets and pieces, which cannot say what
to send again.
"""

import asyncio
import hashlib
import logging
import re
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from apprise import Apprise, NotifyBase, NotifyFormat
from apprise.plugins import url_to_dict
from apprise.utils.parse import parse_emails, parse_urls
from requests import Response
from requests.adapters import HTTPAdapter

from indexfeed.errors import SetupError
from indexfeed.notify.burst import Notification
from indexfeed.settings import Settings

Piece: TypeAlias = dict[str, Any]
"""As much as the service takes at once, in its markup: the arguments of Apprise's `send`, such as `body`."""

_DEFAULTS = {"overflow": "split", "cto": 180, "rto": 180}
"""To give up on an answer is to send again, so it is long awaited. For mail, `cto` is the time for each answer."""
_AWAY = (408, 429, 502, 503, 504)
_LONGEST_RETRY_AFTER_SECONDS = 3_600


class Answer(NamedTuple):
    is_taken: bool = False
    is_away: bool = False
    """The failure is known to have nothing to do with the words."""
    retry_after: float = 0


@dataclass(frozen=True)
class Receiver:
    name: str
    """Its place in the setting and its kind: "2 (Slack)", or "2.3 (Slack)" for the third of that URL's channels."""
    url_key: str
    """Its URL's kind and place among those of that kind, such as "slack-1". It outlasts a new token or password."""
    target_key: str
    """A short hash of its address or channel, which outlasts a change to the others."""
    _service: NotifyBase
    _thread: ThreadPoolExecutor
    """One for each URL, so that a slow service holds up no other, and none gets many connections at once."""

    def pieces(self, notification: Notification) -> list[Piece]:
        """Told that the body is text, Apprise escapes it for a service that reads markup."""
        title, body, severity = notification
        if self._service.resolve_format(NotifyFormat.TEXT) == NotifyFormat.MARKDOWN:
            body = body.replace("\n", "\n\n")  # to Markdown, as in Teams, a single newline is a space
        return list(self._service._build_send_calls(body, title, severity, body_format=NotifyFormat.TEXT))

    async def send(self, piece: Piece) -> Answer:
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._send, piece)

    def _send(self, piece: Piece) -> Answer:
        _heard.answer = Answer()
        with suppress(Exception):  # a plugin's error may quote the URL
            if self._service._timed_send(**piece):
                return Answer(is_taken=True)
        return _heard.answer


class _Heard(threading.local):
    answer = Answer()


_heard, _send_request = _Heard(), HTTPAdapter.send


def _send_and_listen(self: HTTPAdapter, *arguments: Any, **options: Any) -> Response:
    """Apprise's plugins call `requests` themselves, and pass on neither the status nor Retry-After."""
    _heard.answer, seconds = Answer(is_away=True), 0.0
    response = _send_request(self, *arguments, **options)
    with suppress(Exception):  # neither seconds nor a date
        seconds = min(self.max_retries.parse_retry_after(response.headers["Retry-After"]), _LONGEST_RETRY_AFTER_SECONDS)
    _heard.answer = Answer(is_away=response.status_code in _AWAY or seconds > 0, retry_after=seconds)
    return response


def receivers(settings: Settings) -> list[Receiver]:
    logging.getLogger("apprise").disabled = True  # it quotes URLs and replies
    HTTPAdapter.send = _send_and_listen  # type: ignore[method-assign]
    urls = parse_urls(settings.notify.get_secret_value()) if settings.notify else []
    if not urls:
        raise SetupError("there is nobody to tell; set INDEXFEED_NOTIFY to one or more Apprise URLs")
    found, seen = [], Counter[str]()
    for number, url in enumerate(urls, 1):
        parts, thread = url_to_dict(url) or {}, ThreadPoolExecutor(1)
        field = "events" if "events" in parts else "targets"  # IFTTT has a word of its own
        to, cc, bcc = (_each(parts.get(name) or []) for name in (field, "cc", "bcc"))
        targets = list(dict.fromkeys([*(to or [""]), *cc, *bcc]))  # "" is where it sends when none is named
        for place, target in enumerate(targets, 1):
            label = f"{number}.{place}" if len(targets) > 1 else str(number)
            alone = {field: [target] if target else [], "cc": None, "bcc": None} if len(targets) > 1 else {}
            if (service := Apprise.instantiate(_DEFAULTS | parts | alone)) is None:
                raise SetupError(f"URL {label} of INDEXFEED_NOTIFY is none that Apprise knows, or lacks a part")
            kind = str(service.service_name)
            seen[slug := "-".join(re.findall(r"[a-z0-9]+", kind.lower()))] += place == 1
            target_key = hashlib.sha256(target.encode()).hexdigest()[:8]
            found.append(Receiver(f"{label} ({kind})", f"{slug}-{seen[slug]}", target_key, service, thread))
    return found


def _each(listed: str | list[str]) -> list[str]:
    """Commas come first, since `parse_emails` passes over what is no address if it stands beside one that is."""
    entries = re.findall(r'(?:"[^"]*"|[^,])+', listed if isinstance(listed, str) else ",".join(map(str, listed)))
    found = (parse_emails(entry) if entry.count("@") > 1 else [entry] for entry in entries)
    return [target.strip() for targets in found for target in targets if target.strip()]
