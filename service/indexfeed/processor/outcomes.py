"""What is published for one manifest."""

import logging
from typing import NamedTuple

from indexfeed.archive import realness
from indexfeed.archive.reader import Archived
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.decoding import decode, refuse
from indexfeed.formats.findings import Decoded, Findings, encoded_report
from indexfeed.formats.fixed_width import layouts_file
from indexfeed.formats.limits import Refused
from indexfeed.kafka.connection import Kafka
from indexfeed.model import FORMAT_VERSION, wire
from indexfeed.model.stored import ID_DIGITS, Encoded
from indexfeed.model.times import days_after, local_day

log = logging.getLogger(__name__)


class Withdrawn(NamedTuple):
    report: wire.FileWithdrawn

    def messages(self) -> list[Encoded]:
        return [encoded_report(self.report)]


Outcome = Decoded | Withdrawn


def outcome(kafka: Kafka, manifest: Archived, file: PlainFile) -> Outcome:
    """Never raises: no file may stop the ones behind it."""
    received_at = manifest["received_at"]
    if "withdrawal" in manifest:
        return Withdrawn(
            {
                "type": "FileWithdrawn",
                "id": f"{file.sha256[:ID_DIGITS]}-withdrawn",
                "format_version": FORMAT_VERSION,
                "source": {"file": file.name, "sha256": file.sha256, "received_at": received_at},
                "reason": manifest["withdrawal"]["reason"],
                "message": f"{file.name} was withdrawn: {manifest['withdrawal']['reason']}",
                "manifest": manifest["position"],
            }
        )
    try:
        if "acceptance" in manifest:
            decoded = Findings(file.name, file.sha256, received_at).finish(1)
            decoded.report["acceptance"] = manifest["acceptance"]
        else:
            realness.check(file, manifest)
            layouts, is_simulated = layouts_file.parse(kafka.settings.layouts_text), manifest.get("simulated", False)
            decoded = decode(file, kafka.settings.calendar, received_at, layouts=layouts, may_be_simulated=is_simulated)
        _check_dates(kafka, decoded.report, received_at)
        _check_sizes(kafka, decoded)
    except Refused as refusal:
        decoded = refuse(file, refusal, received_at)
    except Exception as error:
        log.exception("the decoder failed on %s", file.name)
        message = f"a fault in indexfeed, not in the file ({type(error).__name__}); a replay recovers it after a fix"
        decoded = refuse(file, Refused("decoder_error", message), received_at)
    decoded.report["warnings"][:0] = manifest.get("warnings", ())
    decoded.report["manifest"] = manifest["position"]
    if decoded.sizes.largest_event:
        decoded.report["largest_event_bytes"] = decoded.sizes.largest_event
    if decoded.sizes.rows:
        decoded.report["row_bytes"] = decoded.sizes.rows
    if file.refusal and "refusal" not in manifest:
        decoded.report["refusal"] = {"reason": file.refusal.reason, "message": file.refusal.message}
    return decoded


def _check_dates(kafka: Kafka, report: wire.FileDecoded, received_at: str) -> None:
    """The later date wins the state, so one mistyped day would shut out the sound files until then."""
    settings, arrived = kafka.settings, local_day(received_at).isoformat()
    parts = {coverage["part"] for coverage in report.get("coverage", ())}
    looks_ahead = parts.isdisjoint(("close", "constituents"))
    # What looks ahead may be dated past a holiday that the calendar lacks, so it has a day of slack.
    last_evening = days_after(arrived, max(settings.days_ahead, looks_ahead))
    # A fixed-width record bears its run date. A CSV of what is to come may bear the day that it applies to.
    for family, day in report["families"].items():
        last = settings.calendar.trading_days_after(last_evening, int(family == "csv" and looks_ahead))
        if day > last:
            words = f"dated {day}, but it arrived on {arrived} and can be dated {last} at the latest"
            raise Refused("future_date", f"{words}; for simulated files, raise INDEXFEED_DAYS_AHEAD")


def _check_sizes(kafka: Kafka, decoded: Decoded) -> None:
    for event in decoded.events:
        topic = kafka.topics[event.topic]
        if len(event.value) > topic.largest_value:
            size = f"{event.type} of {event.key} has {len(event.value):,} bytes"
            advice = (
                f"raise max.message.bytes of {topic.name} (without DescribeConfigs, INDEXFEED_MAX_MESSAGE_BYTES too),"
                " restart, and use `ingest --force`"
            )
            raise Refused("too_large", f"no event is published, as {size}; {advice}")
