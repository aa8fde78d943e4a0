"""Writes a release's fixture: `python -m tests.compatibility.make_fixture COMMIT`.

That commit's own `run` takes three simulated evenings, a correction and a damaged file. Since d5a418a it also takes
a month of net-of-tax trackers for the index X1, and then one core tracker. Its inbox and its data folder, which holds
the topics and the API's cache, are then packed as COMMIT.tar.xz.
"""

import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.support.decoding import CALENDAR, as_bytes
from tests.support.evenings import Evening
from tests.support.outside import ROOT
from tests.support.service import INDEXFEED, Running, Topics, get, indexfeed, until

SIMULATED = ["--days", 4, "--end", "2026-12-10", "--products", "DT,DR,csv,statistics"]


def write_inbox(folder: Path) -> None:
    """The fourth evening goes to `next`, for the code under test."""
    indexfeed("simulate", "--out", folder / "inbox", *SIMULATED)
    (folder / "next").mkdir()
    for path in sorted((folder / "inbox").iterdir()):
        is_ahead = path.name.startswith(("simt", "simo"))
        if ("20261211" if is_ahead else "20261210") in path.name:
            path.rename(folder / "next" / path.name)
    closes = (folder / "inbox" / "dtv20261209.txt").read_bytes()
    (folder / "inbox" / "dtv20261209-resent.txt").write_bytes(closes.replace(b"\n", b"\r\n"))
    (folder / "inbox" / "error.html").write_text("<html>A simulated failed download</html>\n")
    for number in range(21):
        day, family = CALENDAR.trading_days_after("2026-11-10", number).replace("-", ""), "NT" if number < 20 else "DF"
        (folder / "inbox" / f"x1-{day}.txt").write_bytes(as_bytes(Evening(day, "X1", family).divisor()))


def main(commit: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        source = subprocess.check_output(["git", "archive", commit, "service"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=source, cwd=folder, check=True)
        os.environ["PYTHONPATH"] = str(folder / "service")
        write_inbox(folder)
        options = ["--inbox", folder / "inbox", "--data-dir", folder / "data", "--port", 0, "--kafka-port", 0]
        with Running([*INDEXFEED, "run", *options], folder / "log") as running:
            api = running.logs(r"ready: .* (http://[\d.:]+)")[1]
            topics = Topics(running.logs(r"local Kafka on ([\d.:]+)")[1], "jse")
            topics.decoded(len(list((folder / "inbox").iterdir())))
            states = topics.folded()
            until(lambda: all(get(f"{api}/indices/{code}").json() == state for code, state in states.items()))
            assert running.stop() == 0
        for name in ("kafka.log", "kafka.properties", "lock"):  # written anew at each start
            (folder / "data" / name).unlink()
        with tarfile.open(folder / "packed", "w:xz") as packed:
            for name in ("data", "inbox", "next"):
                packed.add(folder / name, name)
        shutil.copy(folder / "packed", Path(__file__).with_name(f"{commit}.tar.xz"))


if __name__ == "__main__":
    main(sys.argv[1])
