"""`indexfeed simulate`: writes the files of an invented market."""

import os
import time
from collections.abc import Iterable
from datetime import date, datetime
from pathlib import Path
from typing import Annotated

from indexfeed.cli import options
from indexfeed.cli.options import Closures, option
from indexfeed.cli.terminal import plural, progress, say
from indexfeed.commas import listed
from indexfeed.errors import SetupError
from indexfeed.model.times import SOUTH_AFRICA


def simulate(
    out: Annotated[Path, option("out", "The folder to write to.", "DIR")],
    days: Annotated[int, option("days", "Trading days to write. Default: 1.", "N")] = 1,
    seed: Annotated[int, option("seed", "The same seed, days and end give the same files. Default: 1.", "N")] = 1,
    end: Annotated[str | None, option("end", "The last day. Default: today, in Johannesburg.", "DATE")] = None,
    products: Annotated[
        str | None, option("products", "Families such as DF,DC,csv, and statistics, intraday. Default: all.", "LIST")
    ] = None,
    mishaps: Annotated[
        str | None,
        option("mishaps", "Any of corrections, damage and strays (files to withdraw): one of each an evening.", "LIST"),
    ] = None,
    closures: Closures = None,
) -> None:
    """Write the files of a simulated market. Every figure in them is invented."""
    from indexfeed.simulate.evening import PRODUCTS, evenings
    from indexfeed.simulate.mishaps import MISHAPS, STRAY

    known = {product.lower(): product for product in PRODUCTS}
    chosen = listed(products.lower()) if products else list(known)
    if unknown := [product for product in chosen if product not in known]:
        raise SetupError(f"--products has {unknown[0]}, expected some of {','.join(PRODUCTS)}")
    troubles = listed(mishaps.lower()) if mishaps else []
    if unknown := [trouble for trouble in troubles if trouble not in MISHAPS]:
        raise SetupError(f"--mishaps has {unknown[0]}, expected some of {','.join(MISHAPS)}")
    if not 1 <= days <= 5000:
        raise SetupError(f"--days is {days}, expected 1 to 5000")
    today = datetime.now(SOUTH_AFRICA).date()
    last_day = date.fromisoformat(options.iso_date("end", end) or today.isoformat())
    count = 0
    with progress() as tell:
        simulated = evenings(
            last_day, days, seed, options.calendar(closures), [known[name] for name in chosen], troubles
        )
        for number, files in enumerate(simulated, 1):
            write_files(out, files.items())
            count += len(files)
            tell("simulating", number, days)
    say(f"{plural(count, 'simulated file')} for {plural(days, 'trading day')} in {out}")
    if "strays" in troubles:
        say(f"Files with {STRAY} in their names are wrong; take each back with `indexfeed withdraw`.")
    if last_day > today:
        say(f"To publish days that are still to come, set INDEXFEED_DAYS_AHEAD={(last_day - today).days}.")


def write_files(folder: Path, files: Iterable[tuple[str, bytes]]) -> None:
    """Each under a temporary name first, as a well-behaved upload does, and with times that keep their order."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files:
            temporary = folder / f"{name}.part"
            temporary.write_bytes(content)
            os.utime(temporary, ns=(time.time_ns(),) * 2)
            temporary.replace(folder / name)
    except OSError as error:
        raise SetupError(f"cannot write to {folder}: {error.strerror}") from None
