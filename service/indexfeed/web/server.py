"""Runs the API beside the follower, and keeps the metrics that need the whole picture."""

import asyncio
import logging
import socket
import sqlite3
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

import uvicorn
from prometheus_client import Gauge

from indexfeed.answers.answers import Answers
from indexfeed.answers.follower import Follower
from indexfeed.answers.queries import Queries
from indexfeed.formats.limits import MIB
from indexfeed.kafka import service_settings
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.guard import Guard
from indexfeed.kafka.monitor import monitor
from indexfeed.model.service import ServiceSettings
from indexfeed.runtime import metrics
from indexfeed.runtime.health import Backlog, Health
from indexfeed.runtime.ports import listen
from indexfeed.settings import Settings
from indexfeed.state.checks import CHECK_NAMES
from indexfeed.web.app import create_app
from indexfeed.web.freshness import Freshness
from indexfeed.web.serving import Serving

log = logging.getLogger(__name__)

_READY_WITH = {"state", "readiness", "files", "reports"}
_ANSWER_BYTES = 24 * MIB
_STATUSES = ("ready", "waiting", "failed")


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # the role has them


async def serve(settings: Settings, health: Health) -> None:
    listener = listen(settings.host, settings.port)
    if hasattr(socket, "TCP_USER_TIMEOUT"):  # uvicorn would wait for ever for a client to take what is buffered
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 60_000)
    follower = Follower(settings)
    queries, freshness = Queries(follower.path, settings, _ANSWER_BYTES), Freshness(follower)

    def adopt(said: ServiceSettings) -> None:
        queries.settings = service_settings.applied(settings, said)

    follower.on_settings = adopt
    guard: Guard | None = None

    def staleness() -> str | None:
        """Why answers may be out of date, if they may."""
        if not health.broker_up:
            return "Kafka is away"
        if follower.replica.is_full:
            return "the cache's disk is full"
        if follower.inherited or follower.behind:
            return "the cache is catching up"
        if guard and guard.held_up:
            return f"a transaction stays open on {guard.held_up[0]}"
        return freshness.why_for_long

    health.needs_broker = not settings.serve_stale
    needed = _READY_WITH | ({"events"} if settings.ready_with_history else set())
    health.is_ready = lambda: (
        follower.caught_up | follower.inherited >= needed and (settings.serve_stale or not follower.replica.is_full)
    )
    metrics.api().stale.set_function(lambda: bool(staleness()))
    answers = Answers(queries, staleness, lambda: staleness() or freshness.why)
    app = create_app(Serving(answers, follower, freshness), health)
    server = _Server(
        uvicorn.Config(app, log_config=None, access_log=False, lifespan="off", timeout_graceful_shutdown=3)
    )
    serving = asyncio.create_task(server.serve([listener]))
    log.info("the API and page are at http://%s:%d", *listener.getsockname()[:2])
    try:
        kafka = await Kafka.connect(settings, create=True, wait=True, on_absence=follower.do_without_kafka)

        async def backlog() -> dict[str, Backlog]:
            if health.is_ready():
                await asyncio.to_thread(_measure, answers, follower, freshness)
            return {"serve": await follower.backlog(kafka)}

        guard = Guard(kafka)
        following = follower.run(kafka), freshness.run(kafka)
        await asyncio.gather(*following, guard.run(), monitor(kafka, health, backlog), asyncio.shield(serving))
    finally:
        follower.listeners.dismiss()
        server.should_exit = True
        await serving


def _measure(answers: Answers, follower: Follower, freshness: Freshness) -> None:
    measured = metrics.api()
    try:
        verdicts, dates = answers.verdicts(), answers.queries.business_dates(freshness.judged)
        followed = verdicts.followed.values()
        failed = Counter(check["name"] for index in followed for check in index["failed_checks"])
        for name in (*CHECK_NAMES, "state_size", "fold"):
            measured.failed_checks.labels(name).set(failed[name])
        days = {(family,): datetime.fromisoformat(day).replace(tzinfo=UTC).timestamp() for family, day in dates.items()}
        _set_all(measured.business_date, days)
        found = {code: verdicts.of(code)["status"] for code in verdicts.followed}
        statuses = {code: status if status in _STATUSES else "waiting" for code, status in found.items()}
        _set_all(measured.readiness, {(c, s): s == status for c, status in statuses.items() for s in _STATUSES})
        measured.indices_overdue.set(len(verdicts.overdue_indices()))
        for family, is_late in verdicts.overdue_families(dates).items():
            measured.overdue.labels(family).set(is_late)
    except sqlite3.DatabaseError as error:
        follower.report(error)


def _set_all(gauge: Gauge, values: Mapping[Any, float]) -> None:
    """By labels. Other series are removed, as a withdrawal can take a whole index or family away."""
    for sample in next(iter(gauge.collect())).samples:
        if (labels := tuple(sample.labels.values())) not in values:
            gauge.remove(*labels)
    for labels, value in values.items():
        gauge.labels(*labels).set(value)
