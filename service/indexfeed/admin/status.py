"""The service on one screen, and whether a person is needed. `status`, `notify` and the API all say the same."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import aclosing, suppress
from datetime import datetime, time, timedelta
from typing import NamedTuple

from aiokafka.errors import GroupAuthorizationFailedError

from indexfeed.answers.answers import Answers
from indexfeed.answers.own_store import MOST_FILES
from indexfeed.answers.queries import Queries, Waits
from indexfeed.answers.verdicts import Verdicts
from indexfeed.archive.judged import Judged, judged
from indexfeed.errors import TRY_CHECK
from indexfeed.kafka import coordinator
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.lag import LagMeter
from indexfeed.model import Json
from indexfeed.model.indices import named
from indexfeed.model.stored import parsed
from indexfeed.model.times import SOUTH_AFRICA, as_text, in_words
from indexfeed.state import words
from indexfeed.state.checks import OF_FIGURES
from indexfeed.state.reports import FileReport, report_of
from indexfeed.subscriber.waiting import WAITS

_NAMED = 5


class Finding(NamedTuple):
    topic: str
    words: str
    needs_a_person: bool = False
    subject: str = ""
    """With the topic, it names the trouble for as long as that lasts, whatever figures the words have."""
    is_signalled: bool = False
    """Whether the go signal has said it too."""

    @property
    def figures_may_be_old(self) -> bool:
        return self.needs_a_person and self.topic in ("kafka", "watch", "process", "serve", "waiting")


KAFKA_IS_AWAY = Finding("kafka", "Kafka does not answer", True)


class Roles(NamedTuple):
    """What the consumer groups tell."""

    watchers: int | None
    """None if the ACLs hide them."""
    has_watched: bool
    watch_troubles: Sequence[str]
    processors: int
    unjudged_events: int
    judged: Judged


async def roles(kafka: Kafka) -> Roles:
    watchers, notes = None, list[str]()
    with suppress(GroupAuthorizationFailedError):
        notes = [commit.metadata for commit in (await coordinator.commits(kafka, kafka.watch_group, "files")).values()]
        watchers = await coordinator.member_count(kafka, kafka.watch_group)
    troubles = sorted({each for note in notes for each in (parsed(note.encode()) or {}).get("troubles", ())})
    done = kafka.topics["events"].beginning() | await coordinator.committed(kafka, kafka.process_group, "events")
    async with aclosing(LagMeter(kafka, "events")) as events:
        lag = await events.behind(done)
    return Roles(
        watchers,
        bool(notes),
        troubles,
        await coordinator.member_count(kafka, kafka.process_group),
        lag,
        await judged(kafka),
    )


def findings(running: Roles, answers: Answers) -> list[Finding]:
    queries, verdicts = answers.queries, answers.verdicts()
    waiting, processors = queries.files_from(running.judged.files), running.processors
    undecoded = sum(not file.is_decoded for file in waiting)
    lag = f"lag: {undecoded:,} files to decode, {running.unjudged_events:,} events to judge"
    return [
        *[Finding("data", words.SIMULATED)] * answers.is_simulated(),
        *_watchers(running, queries),
        Finding(
            "process", f"{f'{processors} running' if processors else 'no processor is running'}; {lag}", not processors
        ),
        *(Finding("process", trouble, True, trouble) for trouble in running.judged.troubles),
        *([_waiting(waiting, verdicts, processors)] if waiting or answers.staleness() == WAITS else []),
        *_rejected(queries, verdicts),
        *_evening(verdicts),
        *_overdue(running.judged.business_dates, verdicts),
    ]


def as_json(found: Sequence[Finding]) -> Json:
    names = "topic", "words", "needs_a_person", "subject", "figures_may_be_old"
    lines = [{name: getattr(each, name) for name in names} for each in found]
    return {"needs_a_person": any(each.needs_a_person for each in found), "findings": lines}


def _watchers(running: Roles, queries: Queries) -> Iterator[Finding]:
    """Nobody is needed for a watcher that has never been seen, since files may come by `ingest` alone."""
    count, has_stopped = running.watchers, running.has_watched and running.watchers == 0
    state = f"{count} running" if count else "no watcher has been seen"
    if has_stopped or count is None:
        state = "no watcher is running: it has stopped or is paused" if has_stopped else "the ACLs hide the watchers"
    last = [f"the last file came at {in_words(f['received_at'])}: {f['name']}" for f in queries.files(1, "9", False, 0)]
    yield Finding("watch", f"{state}; {last[0] if last else 'no file has come lately'}", has_stopped)
    yield from (Finding("watch", trouble, True, trouble) for trouble in running.watch_troubles if count)


def _waiting(waiting: list[Waits], verdicts: Verdicts, processors: int) -> Finding:
    """A withdrawal waits like a file, but is not among them."""
    count, since = len(waiting) or 1, waiting[0].received_at if waiting else None
    files_wait = f"{count:,} archived {'file waits' if count == 1 else 'files wait'}"
    files_wait += f" since {in_words(since)}" if since else ""
    lately = verdicts.settings.calendar.eve_of(verdicts.clock.oldest_valid)
    if len(old := {file.file_date for file in waiting if "" < file.file_date < lately}) > 1:
        backfill = f"A backfill of {min(old)} to {max(old)} holds the signal back"
        return Finding("waiting", f"{files_wait}. {backfill}", not processors)
    patience = timedelta(seconds=verdicts.settings.stall_seconds)
    is_stuck = bool(since and verdicts.clock.now - datetime.fromisoformat(since) > patience)
    return Finding("waiting", f"{files_wait}. Until that ends, no index may be traded on", is_stuck or not processors)


def _rejected(queries: Queries, verdicts: Verdicts) -> Iterator[Finding]:
    """Files since the last evening that was due, unless they have been withdrawn or sent again whole."""
    first = as_text(datetime.combine(datetime.fromisoformat(verdicts.clock.due), time(), SOUTH_AFRICA))
    whole, rejected = list[FileReport](), list[Json]()
    oldest = queries.files(MOST_FILES, "9", True, 0, first)[-1:]
    for entry in queries.files(MOST_FILES, "9", False, 1, oldest[0]["received_at"]) if oldest else ():
        if "withdrawn" not in entry and (report := report_of(entry.get("report"))):
            if not entry["report"]["rejection_count"]:
                whole.append(report)
            elif not any(later.is_resend_of(report) for later in whole):
                rejected.insert(0, entry)
    for entry in rejected[:_NAMED]:
        message = next((rejection["message"] for rejection in entry["rejections"]), entry["name"])
        is_unread = any(warning.endswith(TRY_CHECK) for warning in entry["report"]["warnings"])
        yield Finding("rejected", message + f"; {TRY_CHECK}" * is_unread, True, entry["name"])
    if rest := rejected[_NAMED:]:
        yield Finding("rejected", f"and {len(rest):,} more files; see `indexfeed files`", True)


def _evening(verdicts: Verdicts) -> Iterator[Finding]:
    found = {code: verdicts.of(code) for code, index in verdicts.followed.items() if "family" in index}
    if not (found := {code: verdict for code, verdict in found.items() if verdict["status"] != "ended"}):
        return
    evening, ready = max(v["evening"] for v in found.values()), sum(v["status"] == "ready" for v in found.values())
    yield Finding("evening", f"{evening}: {ready} of {len(found)} indices are ready")
    families = defaultdict[str, set[str]](set)
    for code in found:
        families[verdicts.indices[code]["family"]].add(code)
    ready_in = {family: sum(found[code]["status"] == "ready" for code in codes) for family, codes in families.items()}
    yield Finding("families", "; ".join(f"{named(f)}: {n} of {len(families[f])}" for f, n in sorted(ready_in.items())))
    lacking, failing, accepted = (defaultdict[str, list[str]](list) for _ in range(3))
    for code, verdict in found.items():
        own = verdicts.indices[code]["readiness"]
        lacks = words.of_parts(own["missing"]) if own["date"] == verdict["evening"] else "all files"
        if verdict["lacking"]:
            lacking[lacks + (f" ({own['note']})" if "note" in own and lacks != "all files" else "")].append(code)
        for name in own["failed"]:
            failing[name].append(code)
        for name in verdict.get("accepted", ()):
            accepted[name].append(code)
    for topic, groups in (("lacking", lacking), ("accepted", accepted)):
        yield from (Finding(topic, f"{what}: {words.some(codes)}") for what, codes in groups.items())
    for name, codes in failing.items():
        first = verdicts.indices[codes[0]]
        message = next(check["message"] for check in first["failed_checks"] if check["name"] == name)
        is_signalled = all(verdicts.signal(code, verdicts.indices[code]["readiness"]["date"]) for code in codes)
        most = [named(f) for f, own in families.items() if f != "csv" and 2 * len(own.intersection(codes)) > len(own)]
        if most and name in OF_FIGURES:
            message += f". It fails for most indices of {', '.join(most)}; {TRY_CHECK}"
        yield Finding("failed", f"{name}: {words.some(codes)}. In {codes[0]}: {message}", True, name, is_signalled)


def _overdue(dates: Mapping[str, str], verdicts: Verdicts) -> Iterator[Finding]:
    due, codes = verdicts.clock.due, verdicts.overdue_indices()
    if codes:
        is_signalled = all(verdicts.signal(code, due) for code in codes)
        yield Finding("overdue", f"the deadline of {due} has passed for {words.some(codes)}", True, due, is_signalled)
    late = [name for name, is_late in verdicts.overdue_families(dates).items() if is_late and name != "any"]
    if late := [name for name in late if name.upper() not in {verdicts.indices[c]["family"].upper() for c in codes}]:
        yield Finding(
            "overdue", f"the families {', '.join(map(named, late))} are not in for {due}", True, f"families {due}"
        )
