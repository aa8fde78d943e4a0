"""What became of each file."""

import time
from collections.abc import AsyncIterator, Collection, Iterator
from contextlib import aclosing, asynccontextmanager, closing

from indexfeed.answers.cache import Cache
from indexfeed.answers.queries import Queries
from indexfeed.archive import newest
from indexfeed.archive.reader import Archived, parse_manifest
from indexfeed.errors import SetupError
from indexfeed.kafka import coordinator, envelopes
from indexfeed.kafka.connection import Kafka
from indexfeed.model import Json
from indexfeed.store.replica import Replica


@asynccontextmanager
async def _reading(
    kafka: Kafka, manifests: Collection[Archived] | None
) -> AsyncIterator[tuple[Replica[Cache], Queries]]:
    """Of these files, or else of all."""
    with closing(Replica(kafka.settings, Cache)) as replica, replica.naming_its_errors():
        async with replica.reading(kafka, ("files", "reports") if manifests is None else ["reports"]):
            if manifests is None:
                await replica.catch_up("files")
                await replica.catch_up("reports")
            else:
                replica.skip_to("reports", ends := await replica.cursor("reports").ends())
                replica.store.add_manifests(manifests)
                await replica.add("reports", await newest.reports_of(kafka, manifests, ends))
            yield replica, Queries(replica.store.db, kafka.settings)


@asynccontextmanager
async def listed(kafka: Kafka, limit: int | None) -> AsyncIterator[Iterator[Json]]:
    """The newest deliveries, or all, in order of arrival. Each has its report and rejections once it is decoded."""
    async with _reading(kafka, await newest.newest_files(kafka, limit) if limit else None) as (_, queries):
        yield queries.each_file()


async def entry_of(kafka: Kafka, manifest: Archived) -> Json:
    async with _reading(kafka, [manifest]) as (_, queries):
        return next(queries.each_file())


async def outcomes(kafka: Kafka, hashes: Collection[str], patience: float) -> dict[str, Json]:
    """The last delivery of each of these files, once all are decoded. Gives up if no processor runs for long."""
    last, seen_running = dict[str, Archived](), time.monotonic()
    # To the very end, as the marker of the caller's commit may still be on its way.
    async with aclosing(newest.newest_records(kafka, uncommitted=True)) as records:
        while len(last) < len(hashes) and (record := await anext(records, None)):
            if (manifest := parse_manifest(record)) and manifest["sha256"] in hashes and "withdrawal" not in manifest:
                last.setdefault(manifest["sha256"], manifest)
    async with _reading(kafka, last.values()) as (replica, queries):
        awaited = {
            file.received_at for file in queries.files_from(kafka.topics["files"].beginning()) if not file.is_decoded
        }
        while awaited:
            reports = await replica.poll("reports", 0.5)
            awaited -= {
                envelopes.time_of(r.headers) for r in reports if envelopes.type_of(r.headers) != "RecordRejected"
            }
            if reports or await coordinator.has_processors(kafka):
                seen_running = time.monotonic()
            elif time.monotonic() > seen_running + patience:
                raise SetupError(
                    f"the files are archived, but no processor runs on {kafka.settings.prefix} to decode them;"
                    " check --prefix, or start `indexfeed process`"
                )
        return {entry["sha256"]: entry for entry in queries.each_file()}
