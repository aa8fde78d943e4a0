"""Finds what is left to decode in a partition of the archive, by comparing its manifests with the reports.

The decoder also commits an offset, for tools that show lag. It never reads it.
"""

import logging
from dataclasses import dataclass

from indexfeed.archive.decoded import Delivery, decoded_deliveries
from indexfeed.archive.reader import delivery_of, parse_manifest
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import read_all, topic_ends
from indexfeed.model.stored import parsed
from indexfeed.processor.quota import StateQuota

log = logging.getLogger(__name__)


@dataclass
class Undecoded:
    watermark: int
    """The offset of the first manifest that has no report."""
    decoded: set[Delivery]
    """Deliveries that need no decoding, should they be met from there on."""
    lost: set[Delivery]
    """Deliveries that were decoded from this partition, and that the archive no longer has."""
    quota: StateQuota


async def find_undecoded(kafka: Kafka, partition: int) -> Undecoded:
    """Call it after fencing, so that no earlier decoder can add a report."""
    # To the very end: another decoder's open transaction may stand before our last report.
    reported = decoded_deliveries(kafka, await topic_ends(kafka, "reports", uncommitted=True))
    here = b'"manifest":{"partition":%d,' % partition
    decoded, withdrawals, quota = {}, set(), StateQuota()
    async for delivery, report in reported:
        decoded[delivery] = here in report
        if report.startswith(b'{"type":"FileWithdrawn"'):
            withdrawals.add(delivery)
        elif found := parsed(report):
            quota.add(found)
    lost = {delivery for delivery, is_of_here in decoded.items() if is_of_here}
    ends, first = await topic_ends(kafka, "files"), None
    async for record in read_all(kafka, "files", ends=ends):
        if manifest := parse_manifest(record):
            lost.discard(delivery := delivery_of(manifest))
            if "withdrawal" in manifest and delivery not in withdrawals:  # 863a183 takes it for a file
                decoded.pop(delivery, None)
            if first is None and record.partition == partition and delivery not in decoded:
                first = record.offset
    for received_at, sha256 in sorted(lost)[-5:]:
        log.error(
            "%s has lost the file %s, received at %s. Its events stand; publish it again with `indexfeed ingest`",
            kafka.topics["files"].name,
            sha256[:12],
            received_at,
        )
    return Undecoded(ends[partition] if first is None else first, set(decoded), lost, quota)
