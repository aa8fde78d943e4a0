"""The service on one screen, and whether a person is needed."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import aclosing, suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from aiokafka.errors import GroupAuthorizationFailedError

from indexfeed.answers import timeliness
from indexfeed.answers.summaries import Summary, summary_of
from indexfeed.archive.judged import judged
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.lag import LagMeter
from indexfeed.model.stored import parsed
from indexfeed.model.times import in_words, local_day
from indexfeed.settings import Settings
from indexfeed.state import words
from indexfeed.subscriber import files, states
from indexfeed.subscriber.files import Entry

_NAMED = 5


class Finding(NamedTuple):
    topic: str
    words: str
    needs_a_person: bool = False


async def findings(kafka: Kafka) -> list[Finding]:
    settings, entries = kafka.settings, await files.files(kafka)
    done, processors = await judged(kafka), await kafka.member_count(kafka.process_group)
    found = (parsed(value) for value in (await states.states(kafka)).values())
    indices = timeliness.followed([summary_of(state) for state in found if state and "checks" in state], settings)
    waiting = [entry for entry in entries if entry["position"]["offset"] >= done[entry["position"]["partition"]]]
    # A withdrawal waits like a file, but has no entry.
    count = len(waiting) or await states.waiting_count(kafka)
    return [
        await _watcher(kafka, entries),
        await _processors(kafka, processors, sum("report" not in entry for entry in waiting)),
        *([_waiting(waiting, count, timeliness.newest_evening(indices), settings)] if count else []),
        *_rejected(entries, settings),
        *_evening(indices),
        *_overdue(entries, indices, settings),
        *_lacking_topics(kafka),
    ]


async def _watcher(kafka: Kafka, entries: list[Entry]) -> Finding:
    """Nobody is needed for a watcher that has never been seen, since files may come by `ingest` alone."""
    running, has_stopped = "the ACLs hide whether a watcher runs", False
    with suppress(GroupAuthorizationFailedError):
        was_seen, count = await kafka.committed(kafka.watch_group, "files"), await kafka.member_count(kafka.watch_group)
        running = f"{count} running" if count else "no watcher has been seen"
        if has_stopped := bool(was_seen and not count):
            running = "no watcher is running: it has stopped or is paused"
    if not entries:
        return Finding("watch", f"{running}; no file has been archived yet", has_stopped)
    last = f"the last at {in_words(entries[-1]['received_at'])}: {entries[-1]['name']}"
    return Finding("watch", f"{running}; {len(entries):,} files, {last}", has_stopped)


async def _processors(kafka: Kafka, count: int, undecoded: int) -> Finding:
    folded = kafka.topics["events"].beginning() | await kafka.committed(kafka.process_group, "events")
    async with aclosing(LagMeter(kafka, "events")) as events:
        lag = f"lag: {undecoded:,} files to decode, {await events.behind(folded):,} events to judge"
    return Finding("process", f"{count} running; {lag}" if count else f"no processor is running; {lag}", not count)


def _waiting(waiting: list[Entry], count: int, newest: str, settings: Settings) -> Finding:
    tonight = newest or settings.last_deadline().date().isoformat()
    old = [day for entry in waiting if (day := entry.get("file_date", tonight)) < settings.calendar.eve_of(tonight)]
    since = waiting[0]["received_at"] if waiting else None
    files_wait = f"{count:,} archived {'file waits' if count == 1 else 'files wait'}"
    files_wait += f" since {in_words(since)}" if since else ""
    if len({*old}) > 1:
        return Finding("waiting", f"{files_wait}. A backfill of {min(old)} to {max(old)} holds the signal back")
    is_stuck = since and datetime.now(UTC) - datetime.fromisoformat(since) > timedelta(seconds=settings.stall_seconds)
    return Finding(
        "waiting", f"{files_wait}. Until that ends, the states may be stale and no signal is sent", bool(is_stuck)
    )


def _rejected(entries: list[Entry], settings: Settings) -> Iterator[Finding]:
    """Files since the last evening that was due, unless they have been withdrawn or sent again whole."""
    first, mended, rejected = settings.last_deadline().date(), set[object](), list[Entry]()
    for entry in reversed(entries):
        if local_day(entry["received_at"]) < first:
            break
        if "report" in entry and "withdrawn" not in entry:
            covered = {(coverage["series"], coverage["date"]) for coverage in entry["report"].get("coverage", ())}
            if not entry["report"]["rejection_count"]:
                mended |= {entry["name"], *covered}
            elif entry["name"] not in mended and not (covered and covered <= mended):
                rejected.append(entry)
    for entry in rejected[:_NAMED]:
        yield Finding("rejected", next((r["message"] for r in entry["rejections"]), entry["name"]), True)
    if rest := rejected[_NAMED:]:
        yield Finding("rejected", f"and {len(rest):,} more files; see `indexfeed files`", True)


def _evening(indices: list[Summary]) -> Iterator[Finding]:
    if not (newest := timeliness.newest_evening(indices)):
        return
    lacking, failing, ready = defaultdict[str, list[str]](list), defaultdict[str, list[Summary]](list), 0
    for index in (index for index in indices if "readiness" in index and "family" in index):
        readiness = index["readiness"]
        is_current = readiness["date"] == newest or "empty" in index
        ready += is_current and readiness["status"] == "ready"
        if lacks := words.of_parts(readiness["missing"]) if is_current else "all files":
            lacking[lacks].append(index["index_code"])
        for name in readiness["failed"]:
            failing[name].append(index)
    yield Finding("evening", f"{newest}: {ready} of {sum('family' in index for index in indices)} indices are ready")
    for lacks, codes in lacking.items():
        yield Finding("lacking", f"{lacks}: {words.some(codes)}")
    for name, failed in failing.items():
        message = next(check["message"] for check in failed[0]["failed_checks"] if check["name"] == name)
        codes = [index["index_code"] for index in failed]
        yield Finding("failed", f"{name}: {words.some(codes)}. In {codes[0]}: {message}", True)


def _overdue(entries: list[Entry], indices: list[Summary], settings: Settings) -> Iterator[Finding]:
    deadline, dates = timeliness.Deadline(settings), dict[str, str]()
    for report in (entry["report"] for entry in entries if "report" in entry and "withdrawn" not in entry):
        dates |= {family: max(day, dates.get(family, "")) for family, day in report["families"].items()}
    families = [
        family for family, is_late in deadline.overdue_families(dates, []).items() if is_late and family != "any"
    ]
    if codes := [index["index_code"] for index in deadline.overdue_indices(indices)]:
        yield Finding("overdue", f"the deadline of {deadline.evening} has passed for {words.some(codes)}", True)
    if families:
        yield Finding(
            "overdue", f"nothing of {deadline.evening} has come for the families {words.some(families)}", True
        )


def _lacking_topics(kafka: Kafka) -> Iterator[Finding]:
    for topic in (kafka.topics["readiness"], kafka.topics["corrections"]):
        if not topic.partitions:
            yield Finding("topics", f"{topic.name} does not exist, or the ACLs hide it")
