"""What a caller says of its fund, checked. The commands, the Python API and the routes all come here."""

import re
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any, NamedTuple

from indexfeed.commas import listed
from indexfeed.errors import SetupError
from indexfeed.formats.holdings import HoldingsRow, of_pairs, read_holdings
from indexfeed.formats.sheets import MOST_BYTES
from indexfeed.portfolio.rebalance import Fund

_MOST = Decimal(10) ** 18


class Upload(NamedTuple):
    name: str
    content: bytes


Holdings = str | Path | bytes | Upload | Mapping[str, Any]


def fund_of(
    nav: object = None,
    holdings: Holdings | None = None,
    cash: object = None,
    holdings_at: str | None = None,
    lot: object = None,
    min_trade: object = None,
    keep: Iterable[str] = (),
    *,
    add_rows: bool = False,
    account: str | None = None,
) -> Fund | Decimal:
    """A fund with its own book; or with `nav`, the worth of one that holds the index exactly."""
    names = listed(*keep)
    if (nav is None) == (holdings is None):
        raise SetupError("give either the fund's holdings, or its nav if it holds the index exactly")
    if holdings is None:
        if names or add_rows or any(given is not None for given in (cash, holdings_at, lot, min_trade, account)):
            raise SetupError(
                "cash, holdings-at, lot, min-trade, keep, add-rows and account go with holdings, not with nav"
            )
        return _amount("nav", nav, Decimal("0.01"), "what the fund is worth, such as 250000000")
    if holdings_at not in (None, "close", "open"):
        raise SetupError(f'holdings-at is "{holdings_at}", expected close or open')
    if (shares := _amount("lot", 1 if lot is None else lot, Decimal(1), "a number of shares, such as 100")) % 1:
        raise SetupError(f'lot is "{lot}", expected a whole number of shares')
    if account is not None and not re.search(r"\w", account):
        raise SetupError(f'account is "{account[:100]}", expected an account\'s name or number')
    return Fund(
        _positions(holdings, account, names),
        _amount("cash", cash or 0, -_MOST, "an amount such as 150000.50"),
        holdings_at == "open",
        int(shares),
        _amount("min-trade", min_trade or 0, Decimal(0), "an amount such as 5000"),
        names,
        add_rows,
    )


def digest_of(given: str | None) -> str | None:
    """An empty one is refused too, since a script's variable may not have been set."""
    if given is not None and not re.fullmatch(r"[0-9a-fA-F]{8,84}", given):
        raise SetupError(f'digest is "{given[:100]}", expected a signal\'s digest, or at least its first 8 characters')
    return given and given.lower()


def _positions(holdings: Holdings, account: str | None, keep: Collection[str]) -> list[HoldingsRow]:
    if isinstance(holdings, bytes):
        return read_holdings(holdings, "holdings", account, keep)
    if isinstance(holdings, Upload):
        return read_holdings(holdings.content, holdings.name, account, keep)
    if not isinstance(holdings, str | Path):
        if account is not None:
            raise SetupError("account picks rows of a file, and these holdings are codes and quantities")
        return of_pairs(holdings.items())
    try:
        with Path(holdings).open("rb") as file:
            return read_holdings(file.read(MOST_BYTES + 1), Path(holdings).name, account, keep)
    except OSError as error:
        raise SetupError(f"cannot read {str(holdings)[:200]}: {error.strerror}") from None


def _amount(name: str, given: object, least: Decimal, expected: str) -> Decimal:
    try:
        if least <= (amount := Decimal(str(given))) < _MOST and int(amount.as_tuple().exponent) > -30:
            return amount
    except InvalidOperation:
        pass
    raise SetupError(f'{name} is "{given}", expected {expected}')
