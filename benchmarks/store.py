"""What the processor's store is for: old days, restarts, and history that comes late. `decade` calls these."""

import shutil
import statistics
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from typing import Any

from confluent_kafka import Consumer, Message

from benchmarks.harness import Files, read_until, show
from tests.support.decoding import as_bytes
from tests.support.evenings import Evening


@contextmanager
def _from_now(service: Any, kind: str) -> Iterator[Consumer]:
    with closing(service.consumer(fetch_wait_ms=100)) as consumer:
        places = service.partitions(kind)
        for place in places:
            place.offset = consumer.get_watermark_offsets(place, 10)[1]
        consumer.assign(places)
        yield consumer


def headers_of_a_state(service: Any) -> None:
    last = [record for record in service.records("state") if record.key() == b"J203"][-1]
    size = sum(len(name) + len(value) for name, value in last.headers())
    show("J203's headers", f"{size:,} bytes", "under 1 KB", size < 1000)


def old_days(service: Any, command: list[str], files: Files, tries: int) -> dict[str, float]:
    """Corrects the closes of some of the first days, and withdraws each correction.

    Returns the median seconds from the archiving of each to its first message on the corrections topic.
    """
    times: dict[str, list[float]] = {"corrected": [], "withdrawn": []}
    commands = []
    with _from_now(service, "corrections") as corrections:

        def note(reason: str) -> None:
            def is_it(message: Message) -> bool:
                if is_found := f'"reason":"{reason}"'.encode() in message.value() and message.key() == b"J203":
                    archived = datetime.fromisoformat(dict(message.headers())["ce_time"].decode()).timestamp()
                    times[reason].append(time.time() - archived)
                return is_found

            read_until(corrections, is_it)

        for name in [name for name in files if name.startswith("dfv")][20 : 20 + tries]:
            corrected = files[name].replace(b"TST TST TST", b"FIX FIX FIX", 2)
            assert corrected != files[name], "the same file again is no correction"
            service.drop({f"resent-{name}": corrected})
            note("corrected")
            started = time.perf_counter()
            withdraw = [*command, "withdraw", f"resent-{name}", "--reason", "a benchmark"]
            running = service.launch(withdraw, service.environment, 0)
            note("withdrawn")
            assert running.process.wait() == 0
            commands.append(time.perf_counter() - started)
    medians = {reason: statistics.median(seconds) for reason, seconds in times.items()}
    for reason, seconds in medians.items():
        show(f"an old day is {reason}", f"{seconds:.2f} s", "2 s", seconds <= 2)
    show("the whole `withdraw` command", f"{statistics.median(commands):.1f} s")
    return medians


def restarts(service: Any, worker: Any, command: list[str]) -> None:
    """From `kill -9` and a new file to that file's state."""
    for number, (what, most) in enumerate([("with its store", 10), ("without its store", 90)]):
        with _from_now(service, "state") as states:
            worker.kill()
            if number:
                shutil.rmtree(service.folder / "data" / "store")
            started = time.perf_counter()
            worker = service.start("process", command)
            service.drop({(name := f"restart{number}"): as_bytes(Evening("1215", "X1").close(level=number + 1))})
            seconds = read_until(states, lambda message, name=name: name.encode() in message.value()) - started
        show(f"a restart {what}", f"{seconds:.1f} s", f"{most} s", seconds <= most)
