"""Says which events have stopped standing, or stand again.

It compares what stands with what has been announced, not with an earlier state. So the same announcement is not
made twice, whether an event is delivered again or all is folded again.
"""

import hashlib
import itertools
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any

from indexfeed.model import FORMAT_VERSION, wire
from indexfeed.model.parts import PARTS
from indexfeed.model.stored import ID_DIGITS
from indexfeed.state.facts import Fact
from indexfeed.state.ledger import Ledger
from indexfeed.state.notices import Notices
from indexfeed.state.standing import Standing, judge

_MOST_IDS = 10_000
_REASONS = ("withdrawn", "corrected", "damaged", "outranked")
"""The first that applies is given."""


def note(announced: set[str], correction: wire.CorrectionApplied) -> None:
    announced.update((correction["id"], *correction["superseded"]))
    announced.difference_update(correction["restored"])


def due(
    ledger: Ledger[Any],
    days: Mapping[str, Container[str]],
    withdrawn: Iterable[Fact],
    notices: Notices,
    announced: set[str],
) -> Iterator[wire.CorrectionApplied]:
    """For these parts of these days, of which the ledger must know every account, and for these withdrawn events."""
    standing, code = Standing(ledger, notices), ledger.index_code
    taken_back: dict[str, list[Fact]] = defaultdict(list)
    for fact in withdrawn:
        taken_back[fact.day].append(fact)
    for day in sorted({*days, *taken_back}):
        judgement = judge(ledger, day, notices, PARTS if day in taken_back else days[day])
        fallen: dict[str, dict[str, str]] = defaultdict(dict)
        for fact in taken_back.get(day, ()):
            fallen[fact.part or ""][f"{fact.file}-{fact.line}-{code}"] = "withdrawn"
        for account, reason in sorted(judgement.fallen.items(), key=lambda item: item[0].received_at):
            fallen[account.part] |= dict.fromkeys(ledger.ids_of(account), reason)
        for part in sorted({*fallen, *judgement.standing} - {""}):
            stands, speaker = [], judgement.cleared_by.get(part)
            if held := judgement.standing.get(part):
                stands, speaker = ledger.ids_of(held), (held.received_at, held.file)
                for line, later in standing.repeated(held).items() if part == "dividends" else ():
                    stands.remove(identity := f"{held.file}-{line}-{code}")
                    fallen[part][identity], speaker = "corrected", (later.received_at, later.file)
            # A file that is published again has the same ids.
            known = set(stands)
            superseded = [i for i in fallen[part] if i not in announced and i not in known]
            restored = [identity for identity in stands if identity in announced]
            if not (superseded or restored):
                continue
            reasons = {fallen[part][identity] for identity in superseded}
            reason = next((reason for reason in _REASONS if reason in reasons), "restored")
            notice = speaker and notices.delivery(*speaker)
            for at in range(0, max(len(superseded), len(restored)), _MOST_IDS):
                share = superseded[at : at + _MOST_IDS], restored[at : at + _MOST_IDS]
                correction = _correction(code, part, day, reason, *share, announced)
                yield {**correction, "source": notice.source} if notice else correction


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
