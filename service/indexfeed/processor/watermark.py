"""Finds how far a partition of the archive has been decoded.

Each file's last report names its manifest, so the reports are the record of that. The offset that the decoder
commits with them is a shortcut, and cannot be trusted alone: Kafka drops it after an idle week, an operator
can reset it, and a broker with KAFKA-20734 can leave it uncommitted. So the offset carries a note of where
the reports then stood, and those after it are read too.
"""

import re

from indexfeed.kafka import envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import read_all, topic_ends
from indexfeed.model.stored import parsed


async def find_watermark(kafka: Kafka, partition: int) -> tuple[int, dict[int, int]]:
    """The offset of the next manifest, and where later reports will start. Call it after fencing."""
    watermark, note = (await kafka.checkpoints(kafka.watermark_group, "files")).get(partition, (0, ""))
    # To the very end: another decoder's open transaction may stand before our last report.
    ends = dict(sorted((await topic_ends(kafka, "reports", uncommitted=True)).items()))
    noted = map(int, note.split(",")) if re.fullmatch(r"[0-9]+(,[0-9]+)*", note) else ()
    start = dict.fromkeys(ends, 0) | dict(zip(ends, noted, strict=False))
    if (await topic_ends(kafka, "files"))[partition] > watermark:
        async for record in read_all(kafka, "reports", start, ends):
            if envelopes.type_of(record.headers) in ("FileDecoded", "FileWithdrawn"):
                position = (parsed(record.value) or {}).get("manifest", {})
                if position.get("partition") == partition:
                    watermark = max(watermark, position["offset"] + 1)
    return watermark, ends
