"""What is published for one manifest."""

import logging
from datetime import datetime, timedelta

from indexfeed.archive.reader import Archived
from indexfeed.formats import limits
from indexfeed.formats.containers import PlainFile
from indexfeed.formats.decoding import decode, refuse
from indexfeed.formats.findings import Decoded
from indexfeed.formats.limits import Refused
from indexfeed.kafka.connection import Kafka

log = logging.getLogger(__name__)


def outcome(kafka: Kafka, manifest: Archived, file: PlainFile) -> Decoded:
    """What is published for an archived file. Never raises: no file may stop the ones behind it."""
    received_at = manifest["received_at"]
    try:
        decoded = decode(file, kafka.settings.calendar, received_at)
        _check_publishable(kafka, decoded, received_at)
    except Refused as refusal:
        decoded = refuse(file, refusal, received_at)
    except Exception as error:
        log.exception("the decoder failed on %s", file.name)
        message = f"a fault in indexfeed, not in the file ({type(error).__name__}); a replay recovers it after a fix"
        decoded = refuse(file, Refused("decoder_error", message), received_at)
    decoded.report["manifest"] = manifest["position"]
    return decoded


def _check_publishable(kafka: Kafka, decoded: Decoded, received_at: str) -> None:
    # The later date wins the state, so one mistyped year would shut out every sound file after it.
    newest = max(decoded.report["families"].values(), default="")
    if newest > (datetime.fromisoformat(received_at) + timedelta(days=limits.DAYS_AHEAD)).date().isoformat():
        raise Refused("future_date", f"dated {newest}, more than {limits.DAYS_AHEAD} days after it arrived")
    for event in decoded.events:
        topic = kafka.topics[event.topic]
        if len(event.value) > topic.largest_value:
            size = f"{event.type} of {event.key} has {len(event.value):,} bytes"
            advice = f"raise max.message.bytes of {topic.name}, restart, and use `ingest --force`"
            raise Refused("too_large", f"no event is published, as {size}; {advice}")
