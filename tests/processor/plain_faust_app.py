"""Our decoder's work in a plain Faust app with `exactly_once`. It dies between a file's event and its report."""

import asyncio
import os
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
    app.in_worker, app._create_directories = True, lambda: None
    assert app.in_transaction
    files, events = (app.topic(f"{prefix}.{kind}") for kind in ("files", "events"))

    @app.agent(files)
    async def decode(stream):
        async for _ in stream:
            await (await events.send(value=b"its event", partition=0))
            os._exit(9)

    await app.start()
    await asyncio.Future()


asyncio.run(main(*sys.argv[1:]))
