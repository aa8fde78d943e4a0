"""The states of all indices: as they are, and as they stood."""

from collections.abc import Collection

from indexfeed.history.events import Selection, events
from indexfeed.kafka.connection import Kafka
from indexfeed.kafka.cursor import Offsets, read_all
from indexfeed.model.stored import parsed
from indexfeed.state.refold import Refold


async def states(kafka: Kafka, ends: Offsets | None = None) -> dict[str, bytes]:
    latest = {record.key: record.value async for record in read_all(kafka, "state", ends=ends)}
    return {key.decode(errors="replace"): value for key, value in latest.items() if key and value}


async def states_as_of(kafka: Kafka, day: str, indices: Collection[str]) -> dict[str, bytes]:
    """The states that the files dated up to `day` give, later corrections of those files included."""
    refold = Refold(kafka.settings.calendar, kafka.topics["state"].largest_value)
    async for records in events(kafka, Selection(indices), {}, follow=False):
        for record in records:
            if (event := (parsed(record.value) or {})) and event["source"]["file_date"] <= day:
                refold.add(event["index_code"], event["type"], record.value)
    return refold.states()
