"""Says which events have stopped standing, or stand again.

It compares what stands with what has been announced, not with an earlier state. So judging a day once more announces
nothing twice.
"""

import hashlib
import itertools
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator

from indexfeed.model import FORMAT_VERSION, wire
from indexfeed.model.parts import PARTS, TRACKED, bound_up_with
from indexfeed.model.stored import ID_DIGITS
from indexfeed.model.times import days_after
from indexfeed.state.facts import Fact
from indexfeed.state.precedence import NEARBY_DAYS
from indexfeed.state.standing import Standing

_MOST_IDS = 10_000
_REASONS = ("withdrawn", "corrected", "damaged", "outranked")
"""The first that applies is given."""


def note(announced: set[str], correction: wire.CorrectionApplied) -> None:
    """Keeps `announced`: the ids of the corrections so far, and of the events that they leave superseded."""
    announced.update((correction["id"], *correction["superseded"]))
    announced.difference_update(correction["restored"])


def affected(standing: Standing, changed: Iterable[tuple[str, str]]) -> dict[str, set[str]]:
    """The parts to judge again, by day, when files have come or gone for the `changed` days and parts."""
    ledger, found = standing.ledger, defaultdict[str, set[str]](set)
    for day, part in changed:
        found[day].update(bound_up_with(part))
        for other in () if ledger.sole_family else _nearby_days(standing, day, part):
            found[other].update(PARTS)
    for day in [day for day, parts in found.items() if "dividends" in parts]:
        dividends = [fact for v, lines in ledger.on(day).items() if v.part == "dividends" for fact in lines.values()]
        for earlier in standing.tracker_days(dividends):
            if earlier < day:
                found[earlier].update(TRACKED)
    return found


def _nearby_days(standing: Standing, day: str, part: str) -> Iterator[str]:
    """The days for which this day's facts may decide whether a feed is nearby.

    A feed that also came the day before was already nearby for all but the last day of the coming fortnight.
    """
    ledger, first, last = standing.ledger, days_after(day, -NEARBY_DAYS), days_after(day, NEARBY_DAYS)
    for version, lines in list(ledger.on(day).items()):
        for fact in {fact.feed: fact for fact in lines.values()}.values() if version.part == part else ():
            before = ledger.day_before(version, fact, days_after(first, -NEARBY_DAYS), standing.view)
            yield from ledger.days(days_after(before, NEARBY_DAYS + 1) if before else first, last)


def due(standing: Standing, day: str, parts: Container[str], announced: set[str]) -> Iterator[wire.CorrectionApplied]:
    """What has to be announced for these parts of one day."""
    code, view, judgement = standing.ledger.index_code, standing.view, standing.judge(day, parts)
    withdrawn = [v for v in standing.ledger.on(day) if v.part in parts and view.is_withdrawn(v.received_at, v.file)]
    if not (withdrawn or judgement.superseded or announced or "dividends" in judgement.standing):
        return
    reasons = defaultdict[str, dict[str, str]](dict)

    def ids(lines: dict[int, Fact]) -> list[str]:
        return [f"{lines[line].file}-{line}-{code}" for line in sorted(lines)]

    for versions in (dict.fromkeys(withdrawn, "withdrawn"), judgement.superseded):
        for version in sorted(versions, key=lambda version: (version.received_at, version)):
            reasons[version.part] |= dict.fromkeys(ids(standing.facts(version)), versions[version])
    for part in sorted({*reasons, *judgement.standing}):
        stands, cause = [], judgement.cleared_by.get(part)
        if held := judgement.standing.get(part):
            stands, cause = ids(standing.facts(held)), (held.received_at, held.file)
            for line, later in sorted(standing.repeated(held).items()) if part == "dividends" else ():
                stands.remove(identity := f"{held.file}-{line}-{code}")
                reasons[part][identity], cause = "corrected", (later.received_at, later.file)
        # A file that is published again has the same ids.
        known = set(stands)
        superseded = [identity for identity in reasons[part] if identity not in announced and identity not in known]
        restored = [identity for identity in stands if identity in announced]
        if not (superseded or restored):
            continue
        given = {reasons[part][identity] for identity in superseded}
        reason = next((reason for reason in _REASONS if reason in given), "restored")
        report = cause and view.report(*cause)
        for at in range(0, max(len(superseded), len(restored)), _MOST_IDS):
            share = superseded[at : at + _MOST_IDS], restored[at : at + _MOST_IDS]
            correction = _correction(code, part, day, reason, *share, announced)
            yield {**correction, "source": report.source} if report else correction


def _correction(
    code: str, part: str, day: str, reason: str, superseded: list[str], restored: list[str], announced: set[str]
) -> wire.CorrectionApplied:
    digest = hashlib.sha256(repr((part, day, reason, superseded, restored)).encode()).hexdigest()[:ID_DIGITS]
    # The same may be said again, as when a file is withdrawn, restored and withdrawn.
    ids = (f"{digest}-correction-{number}-{code}" for number in itertools.count(1))
    return {
        "type": "CorrectionApplied",
        "id": next(identity for identity in ids if identity not in announced),
        "format_version": FORMAT_VERSION,
        "index_code": code,
        "part": part,
        "date": day,
        "reason": reason,
        "superseded": superseded,
        "restored": restored,
    }
