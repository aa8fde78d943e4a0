"""The demo: all roles on a simulated month, and what to try next."""

import asyncio
import os
import shutil
import sys
from contextlib import ExitStack, suppress
from datetime import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import orjson

from indexfeed.api import subscribe
from indexfeed.cli import display
from indexfeed.cli.files import write_files, yesterday
from indexfeed.cli.supervisor import Service, running
from indexfeed.cli.terminal import say
from indexfeed.errors import SetupError
from indexfeed.model.corrections import CorrectionApplied
from indexfeed.settings import Settings
from indexfeed.simulate.evening import evenings

_DAYS = 21
_PRODUCTS = ("DF", "DC", "DI", "DQ", "csv")
_HEADLINES = ("J203", "J200", "J201", "J202", "J210", "J211", "J212", "J263", "J2EQ", "J300")


def run_demo(options: dict[str, Any]) -> None:
    given = Settings.load(**options)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="indexfeed-demo-")))
        # On someone's own broker or data, invented figures stay away from the real prefix.
        keeps = "data_dir" in given.model_fields_set
        defaults = {
            "data_dir": scratch / "data",
            "prefix": "demo" if given.broker or keeps else "jse",
            "log_level": "warning",
            "settle_seconds": 0.5,
            "deadline": time.max,  # the simulated month ends yesterday
        }
        unset = {name: value for name, value in defaults.items() if name not in given.model_fields_set}
        settings = given.model_copy(
            update=unset | {"inbox": scratch / "inbox", "source": "", "include": "", "exclude": ""}
        )
        (scratch / "inbox").mkdir()
        say(f"Starting Kafka and the three roles, with {_DAYS} trading days of a simulated market ...")
        names: list[str] = []
        service = stack.enter_context(running(settings, meanwhile=lambda: names.extend(_fill_inbox(settings))))
        service.wait_for(lambda: _has_caught_up(service, names))
        _present(service, len(names))
        service.wait_for(lambda: False)


def _fill_inbox(settings: Settings) -> list[str]:
    assert settings.inbox
    names: list[str] = []
    for files in evenings(yesterday(), _DAYS, 1, settings.calendar, _PRODUCTS, ["corrections"]):
        write_files(settings.inbox, files.items())
        names += files
    with_names = next(evenings(yesterday(), 1, 1, settings.calendar, (*_PRODUCTS, "statistics")))
    write_files(settings.inbox, [(name, content) for name, content in with_names.items() if name.startswith("in2")])
    return names


def _has_caught_up(service: Service, names: list[str]) -> bool:
    """Whether the last evening has reached the state, with its names and its correction."""
    last_day = max(name[3:11] for name in names if name.startswith("dfv"))
    for code in _HEADLINES:
        state = orjson.loads(service.get(f"/indices/{code}") or b"{}")
        days = [state.get(part, {}).get("source", {}).get("file_date", "") for part in ("close", "opening")]
        if "name" not in state or any(day.replace("-", "") != last_day for day in days):
            return False
        if state["readiness"]["status"] != "ready":
            return False
    return True


async def _last_correction(settings: Settings) -> str:
    stream = subscribe(settings.broker, prefix=settings.prefix, types=[CorrectionApplied], follow=False)
    with suppress(SetupError):  # someone's own broker may not allow the topic
        found = [
            c async for c in stream if isinstance(c, CorrectionApplied) and c.index_code in _HEADLINES and c.source
        ]
        if found and (source := found[-1].source):
            what = f"{found[-1].index_code}'s {found[-1].part} of {found[-1].date}"
            return f"Each evening one file was corrected. {source.file} replaced {what}, and subscribers were told."
    return "Each evening one file was corrected."


def _present(service: Service, file_count: int) -> None:
    settings = service.settings
    display.show_indices(orjson.loads(service.get(f"/indices/{code}") or b"{}") for code in _HEADLINES)
    command = "indexfeed" if shutil.which("indexfeed") == sys.argv[0] else os.path.relpath(sys.argv[0])
    if command.endswith("__main__.py"):
        command = f"{sys.executable} -m indexfeed"
    where = f" --broker {settings.broker} --prefix {settings.prefix}" if settings.prefix != "jse" else ""
    say(
        f"These figures are simulated. They went as {file_count} files through Kafka at {settings.broker}.\n"
        f"{asyncio.run(_last_correction(settings))}\n\n"
        f"Open {service.address} in a browser, or try in another terminal:\n"
        f"  {command} state J200{where}\n"
        f"  {command} rebalance J203 --nav 250000000{where}\n"
        f"  {command} movers J200{where}\n"
        f"  {command} calendar{where}\n"
        f"  {command} events --type CorrectionApplied{where}\n"
        f"  curl {service.address}/indices/J200/constituents.csv\n"
        f"  cp YOUR_FILE {settings.inbox}/\n\n"
        "Ctrl-C stops everything."
    )
