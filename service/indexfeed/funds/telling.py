"""Tells the receivers in INDEXFEED_NOTIFY what has become of each fund.

Each receiver hears of a change once, also across restarts. One that was down hears how things stand when it is back.
"""

import asyncio
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta

from indexfeed.funds.folder import Folder
from indexfeed.funds.outcomes import Outcome
from indexfeed.model.times import SOUTH_AFRICA
from indexfeed.notify.burst import Notification
from indexfeed.notify.letter import Letter
from indexfeed.notify.receivers import Receiver
from indexfeed.printable import printable
from indexfeed.runtime import metrics
from indexfeed.settings import Settings

log = logging.getLogger(__name__)

_LATE = time(8, 30)
_LONGEST_PAUSE_SECONDS = 300


def news(outcomes: Iterable[Outcome], now: datetime) -> Iterator[tuple[str, str, bool]]:
    """Each with a key, its line, and whether it calls for a person."""
    for outcome in outcomes:
        due = datetime.combine(date.fromisoformat(outcome.trade_date), _LATE, SOUTH_AFRICA)
        due = max(due, (outcome.not_before or due) + timedelta(minutes=bool(outcome.not_before)))
        if is_late := not outcome.has_orders and now >= due and not outcome.is_settling:
            yield f"{outcome.day} late", f"{outcome.fund} still has no orders for {outcome.trade_date}", True
        if is_late or not outcome.is_routine:
            yield outcome.day, outcome.line, outcome.status in ("refused", "held")


async def tell(receiver: Receiver, outcomes: Callable[[], list[Outcome]], folder: Folder, settings: Settings) -> None:
    """A thing is told once it has lasted for the quiet time, so that a file on its way raises no alarm."""
    name, before = f"told.{receiver.url_key}.{receiver.target_key}", list[tuple[str, str, bool]]()
    told: dict[str, str] = (folder.recall(name) or {}).get("lines", {})
    while True:
        await asyncio.sleep(settings.notify_quiet_seconds)
        now = list(news(outcomes(), datetime.now(SOUTH_AFRICA)))
        untold, before = [each for each in now if each in before and told.get(each[0]) != each[1]], now
        if not untold:
            continue
        is_alarm = any(is_alarm for _, _, is_alarm in untold)
        title = f"{settings.prefix}: orders" + " need a person" * is_alarm
        body = "\n".join(printable(line) for _, line, _ in untold)
        await _send(receiver, Notification(title, body, "failure" if is_alarm else "success"))
        told = dict([*(told | {key: line for key, line, _ in untold}).items()][-4 * len(now) - 1000 :])
        with suppress(OSError):  # which the funds' own lines say
            folder.remember(name, {"lines": told})


async def _send(receiver: Receiver, notification: Notification) -> None:
    (letter := Letter(receiver)).write(notification)
    pause = 1
    while not (answer := await letter.send()).is_taken:
        metrics.notifier().receiver_up.labels(receiver.name).set(0)
        seconds, pause = max(pause, answer.retry_after), min(2 * pause, _LONGEST_PAUSE_SECONDS)
        log.warning("receiver %s cannot be reached, or refuses; trying again in %d s", receiver.name, seconds)
        await asyncio.sleep(seconds)
    metrics.notifier().receiver_up.labels(receiver.name).set(1)
