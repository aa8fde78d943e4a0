"""The services that people are told through, by Apprise.

Guarantee: a receiver's URL is a secret. It appears in no log, error, metric or name of a group.
"""

import logging
import re
from collections import Counter
from dataclasses import dataclass

import apprise
from apprise.utils.parse import parse_urls

from indexfeed.errors import SetupError
from indexfeed.notify.burst import Notification
from indexfeed.settings import Settings


@dataclass(frozen=True)
class Receiver:
    name: str
    """Its place in the setting and its kind, such as "2 (Slack)"."""
    key: str
    """Its kind and its place among those of that kind, such as "slack-1". It outlasts a new token or password."""
    _service: apprise.Apprise

    def send(self, notification: Notification) -> bool:
        """Whether it was taken. Told that the body is text, Apprise escapes it for a service that reads markup."""
        title, body, severity = notification
        kind = apprise.NotifyType(severity)
        return bool(self._service.notify(body, title, notify_type=kind, body_format=apprise.NotifyFormat.TEXT))


def receivers(settings: Settings) -> list[Receiver]:
    logging.getLogger("apprise").disabled = True  # it quotes URLs and replies
    urls = parse_urls(settings.notify.get_secret_value()) if settings.notify else []
    if not urls:
        raise SetupError("there is nobody to tell; set INDEXFEED_NOTIFY to one or more Apprise URLs")
    found, seen = [], Counter[str]()
    for number, url in enumerate(urls, 1):
        service = apprise.Apprise()
        if not service.add(url) or len(service) != 1:
            raise SetupError(f"URL {number} of INDEXFEED_NOTIFY is none that Apprise knows, or lacks a part")
        kind = str(service[0].service_name)
        seen[slug := "-".join(re.findall(r"[a-z0-9]+", kind.lower()))] += 1
        found.append(Receiver(f"{number} ({kind})", f"{slug}-{seen[slug]}", service))
    return found
