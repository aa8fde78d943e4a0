"""The demo: all roles on a simulated month, and what to try next."""

import hashlib
import os
import re
import shutil
import sys
from contextlib import ExitStack
from datetime import date, datetime, time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import orjson

from indexfeed.cli import display
from indexfeed.cli.simulate import write_files
from indexfeed.cli.supervisor import Service, running
from indexfeed.cli.terminal import say
from indexfeed.errors import SetupError
from indexfeed.model.times import SOUTH_AFRICA
from indexfeed.settings import Settings
from indexfeed.simulate.evening import evenings

_DAYS = 21
_PRODUCTS = ("DF", "DC", "DI", "DQ", "csv")
_TOP_40S_HUNDREDS = re.compile(rb"(?m)^(.{39}J200  \d{22})(\d)")
"""The digit of its level, in a valuation's first line."""
_HEADLINES = ("J203", "J200", "J201", "J202", "J210", "J211", "J212", "J263", "J2EQ", "J300")


def run_demo(options: dict[str, Any]) -> None:
    given = Settings.load(**options)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="indexfeed-demo-")))
        defaults = {
            "data_dir": scratch / "data",
            "log_level": "warning",
            "settle_seconds": 0.5,
            "deadline": time.max,
        }
        unset = {name: value for name, value in defaults.items() if name not in given.model_fields_set}
        settings = given.model_copy(
            update=unset
            | {"prefix": options["prefix"] or "demo"}  # not INDEXFEED_PREFIX, which names the real topics
            | {"inbox": scratch / "inbox", "source": "", "include": "", "exclude": "", "notify": None, "parts": ""}
        )
        (scratch / "inbox").mkdir()
        say(f"Starting Kafka and the three roles, with {_DAYS} trading days of a simulated market ...")
        files: dict[str, bytes] = {}
        service = stack.enter_context(running(settings, meanwhile=lambda: files.update(_fill_inbox(settings))))
        corrected = _correct(service, files, scratch / "inbox")
        service.wait_for(lambda: _has_caught_up(service, list(files)))
        _present(
            service, len(files) + 1, corrected, is_named=not given.model_fields_set.isdisjoint(("broker", "prefix"))
        )
        service.wait_for(lambda: False)


def last_evening(now: datetime | None = None) -> date:
    """Today in Johannesburg, since that evening can be traded on at any hour of the day."""
    return (now or datetime.now(SOUTH_AFRICA)).astimezone(SOUTH_AFRICA).date()


def _fill_inbox(settings: Settings) -> dict[str, bytes]:
    """Returns the right files. In the inbox, the Top 40's last close is out by 500 points."""
    assert settings.inbox
    month = evenings(end := last_evening(), _DAYS, 1, settings.calendar, _PRODUCTS)
    right = {name: content for files in month for name, content in files.items()}
    with_names = next(evenings(end, 1, 1, settings.calendar, (*_PRODUCTS, "statistics")))
    right |= {name: content for name, content in with_names.items() if name.startswith("in2")}
    close = max(name for name in right if name.startswith("dfv"))
    wrong = _TOP_40S_HUNDREDS.sub(lambda found: b"%b%d" % (found[1], (int(found[2]) + 5) % 10), right[close], 1)
    write_files(settings.inbox, (right | {close: wrong}).items())
    return right


def _correct(service: Service, right: dict[str, bytes], inbox: Path) -> str:
    """Sends the wrong file again, once it is published. Returns what there is to say of that."""
    name = next(name for name, content in right.items() if (inbox / name).read_bytes() != content)

    def is_published(content: bytes) -> bool:
        entries = orjson.loads(service.get("/files?rejections=0&limit=1000") or b"[]")
        if any(entry.get("simulated") is False for entry in entries):
            raise SetupError(f"the topics {service.settings.prefix}.* hold real files; give the demo another --prefix")
        return hashlib.sha256(content).hexdigest() in (entry["sha256"] for entry in entries)

    def corrections() -> list[Any]:
        found = orjson.loads(service.get("/corrections?limit=100") or b"[]")
        return [c for c in found if c.get("source", {}).get("file") == name]

    service.wait_for(lambda: is_published((inbox / name).read_bytes()))
    write_files(inbox, [(name, right[name])])
    service.wait_for(lambda: is_published(right[name]) and corrections())
    (change,) = (change for c in corrections() for change in c["changes"])
    wrong, mended = (f"{float(change[side]):,.2f}" for side in ("old", "new"))
    return f"The first {name} closed J200 at {wrong}, which failed a check. A second one corrected that to {mended}."


def _has_caught_up(service: Service, names: list[str]) -> bool:
    """Whether the last evening has reached the state, with its names and its correction."""
    last_day = max(name[3:11] for name in names if name.startswith("dfv"))
    for code in _HEADLINES:
        state = orjson.loads(service.get(f"/indices/{code}") or b"{}")
        days = [state.get(part, {}).get("source", {}).get("file_date", "") for part in ("close", "opening")]
        if "name" not in state or any(day.replace("-", "") != last_day for day in days):
            return False
    verdicts = _verdicts(service)
    return all(verdicts.get(code, {}).get("status") == "ready" for code in _HEADLINES)


def _verdicts(service: Service) -> dict[str, Any]:
    return {index["index_code"]: index.get("tonight", {}) for index in orjson.loads(service.get("/indices") or b"[]")}


def _present(service: Service, file_count: int, corrected: str, *, is_named: bool) -> None:
    """`is_named` is whether commands must be told where the topics are."""
    settings = service.settings
    verdicts = _verdicts(service)
    display.show_indices((orjson.loads(service.get(f"/indices/{c}") or b"{}"), verdicts.get(c)) for c in _HEADLINES)
    command = "indexfeed" if shutil.which("indexfeed") == sys.argv[0] else os.path.relpath(sys.argv[0])
    if command.endswith("__main__.py"):
        command = f"{sys.executable} -m indexfeed"
    where = f" --broker {settings.broker} --prefix {settings.prefix}" * is_named
    text = (
        f"These figures are simulated. They went as {file_count} files to the topics {settings.prefix}.*"
        f" at {settings.broker}.\n"
        f"{corrected}\n\n"
        f"Open {service.address} in a browser, or try in another terminal:\n"
        f"  {command} state J200{where}\n"
        f"  {command} rebalance J203 --nav 250000000{where}\n"
        f"  {command} movers J200{where}\n"
        f"  {command} calendar{where}\n"
        f"  {command} status{where}\n"
        f"  {command} corrections{where}\n"
        f"  {command} events --type IndexReady --index J200{where}\n"
        f"  curl {service.address}/indices/J200/constituents.csv\n\n"
        f"Its inbox is {settings.inbox}, for simulated files only.\n"
        "Ctrl-C stops everything."
    )
    say(*text.split("\n"))
