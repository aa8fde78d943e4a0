"""Our decoder's work in a plain Faust app with `exactly_once`: a file's event goes to another partition."""

import asyncio
import sys

import faust


async def main(broker, prefix):
    app = faust.App(
        f"{prefix}.plain",
        broker=f"kafka://{broker}",
        processing_guarantee="exactly_once",
        value_serializer="raw",
        web_enabled=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        stream_recovery_delay=0,
        broker_commit_interval=0.5,
    )
    app._create_directories = lambda: None
    files, events, reports = (app.topic(f"{prefix}.{kind}") for kind in ("files", "events", "reports"))

    @app.agent(files)
    async def decode(stream):
        async for _ in stream:
            await (await events.send(value=b"its event", partition=1))
            await (await reports.send(value=b"its report", partition=0))

    await app.start()
    await asyncio.Future()


asyncio.run(main(*sys.argv[1:]))
