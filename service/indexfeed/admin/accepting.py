"""Archives a person's decision to trade although a check fails.

The decision is a file of one line, so it is listed, backed up, replayed and withdrawn as any other.
"""

import getpass
import hashlib
from collections.abc import Collection
from datetime import UTC, datetime

import orjson

from indexfeed.answers.answers import Answers
from indexfeed.archive import decisions
from indexfeed.archive.arrivals import Arrival
from indexfeed.errors import SetupError, Unanswerable
from indexfeed.formats.containers import PlainFile
from indexfeed.kafka.connection import Kafka
from indexfeed.model import FORMAT_VERSION, wire
from indexfeed.model.times import as_text
from indexfeed.state import words
from indexfeed.state.checks import CHECK_NAMES
from indexfeed.state.view import When


def drafted(
    answers: Answers, codes: Collection[str], checks: Collection[str], evening: str | None, reason: str
) -> tuple[wire.Acceptance, list[str]]:
    """With a line for each failure that it accepts. Raises unless each index has all its files, and fails a check."""
    if unknown := sorted(set(checks) - set(CHECK_NAMES)):
        raise SetupError(f"there is no check {unknown[0]} to accept; choose from {', '.join(CHECK_NAMES)}")
    if stale := answers.staleness():
        raise Unanswerable(f"{stale}, and may be the correction; see `indexfeed status`")
    verdicts, indices, failures = answers.verdicts(), dict[str, wire.AcceptedIndex](), list[str]()
    evening = evening or max(verdicts.of(code)["evening"] for code in codes)
    for code in codes:
        state = answers.state(code, When())
        if state["readiness"]["date"] != evening:
            state = answers.state(code, When(evening, is_whole_evening=True))
        readiness, verdict = state["readiness"], verdicts.of(code, evening)
        if verdict["status"] == "ended" or readiness["date"] != evening:
            raise Unanswerable(f"{code} has nothing to accept for {evening}: {verdict['reason']}")
        if readiness["missing"]:
            raise Unanswerable(f"{code} still lacks its {words.of_parts(readiness['missing'])} for {evening}")
        if not (failed := [name for name in readiness["failed"] if name in checks]):
            others = ", ".join(readiness["failed"]) or "none"
            raise Unanswerable(f"{code} does not fail {' or '.join(checks)} for {evening}; it fails {others}")
        indices[code] = {"digest": readiness["digest"], "checks": failed}
        failures += [f"{code} {c['name']}: {c['message']}" for c in state["checks"] if c["name"] in failed]
    return {
        "format_version": FORMAT_VERSION,
        "evening": evening,
        "indices": indices,
        "user": _user(),
        "reason": reason,
        "decided_at": as_text(datetime.now(UTC)),
    }, failures


async def accept(kafka: Kafka, acceptance: wire.Acceptance) -> str:
    """Returns the name of its file."""
    sha256 = hashlib.sha256(content := orjson.dumps(acceptance) + b"\n").hexdigest()
    file = PlainFile(f"acceptance-{acceptance['evening']}-{sha256[:8]}.json", sha256, content)
    await decisions.archive(kafka, Arrival(file, acceptance=acceptance, known_date=acceptance["evening"]))
    return file.name


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # as in a pod that runs under a number
        raise SetupError("an acceptance bears your name, and this account has none; set LOGNAME") from None
