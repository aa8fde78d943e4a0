"""`indexfeed withdraw`: takes a file back."""

from typing import TYPE_CHECKING, Annotated

import typer

from indexfeed.cli import options
from indexfeed.cli.options import Broker, Prefix, option
from indexfeed.cli.terminal import say

if TYPE_CHECKING:
    from indexfeed.kafka.connection import Kafka


def withdraw(
    file: Annotated[str, typer.Argument(metavar="SHA256", help="The file's hash, a unique start of it, or its name.")],
    reason: options.Reason,
    dry_run: Annotated[bool, option("dry-run", "Only say what it would affect.")] = False,
    broker: Broker = None,
    prefix: Prefix = None,
    closures: options.ReadersClosures = None,
) -> None:
    """Take a file back: every answer becomes what it would be without it. `ingest --force` restores it."""
    from indexfeed.admin import withdrawing
    from indexfeed.archive import decisions
    from indexfeed.cli.connecting import with_kafka
    from indexfeed.subscriber import files

    why = options.reason(reason)

    async def work(kafka: "Kafka") -> str:
        manifest, is_withdrawn = await files.the_one(kafka, file)
        say(f"{manifest['name']}, SHA-256 {manifest['sha256'][:12]}, received {manifest['received_at'][:19]}Z")
        if is_withdrawn:
            return "It has been withdrawn already."
        for effect in await withdrawing.effects(kafka, manifest):
            say(f"  {effect}")
        if dry_run:
            return "Nothing was changed."
        await decisions.withdraw(kafka, manifest, why)
        say("The withdrawal is in the archive. Waiting for the states; Ctrl-C ends the wait only.")
        if await withdrawing.until_applied(kafka):
            restoring = " To restore the file, publish it with `indexfeed ingest --force`."
            return "Withdrawn." + restoring * ("acceptance" not in manifest)
        return "No processor is running; the states will change when one does."

    say(with_kafka(work, broker=broker, prefix=prefix, closures=closures))
