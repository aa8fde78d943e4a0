"""Reads a funds file; see docs/funds.md. A mistake in one fund's table is that fund's alone."""

import difflib
import glob
import re
import tomllib
from collections import Counter
from datetime import time
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationError, field_validator

from indexfeed.answers.exporting import ORDER_COLUMNS
from indexfeed.answers.questions import Codes, Dealing
from indexfeed.errors import SetupError
from indexfeed.text_files import text_of

COLUMNS: dict[str, type] = ORDER_COLUMNS | {
    **{"fund": str, "order_id": str, "shares": Decimal},
    **dict.fromkeys(("trade_date", "settlement_date"), str),
}
STOCK_CODES = {"alpha_code", "isin", "constituent_code"}
NO_HOLDINGS = "none"
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_. -]{0,63}")
_Percent = Annotated[Decimal, BeforeValidator(lambda given: str(given).removesuffix("%")), Field(ge=0, le=100)]


class Fund(Dealing):
    benchmark: dict[str, Annotated[_Percent, Field(gt=0)]]
    holdings: str = Field(min_length=1)
    cash: Annotated[Decimal, Field(gt=-(10**18), lt=10**18)] | str = Field(Decimal(0), union_mode="left_to_right")
    exclude: Codes = Field([])
    cap_pct: Annotated[_Percent, Field(gt=0)] | None = None
    cash_buffer_pct: Annotated[_Percent, Field(lt=100)] = Decimal(0)
    cost_pct: Annotated[_Percent, Field(le=10)] = Decimal(0)
    max_turnover_pct: _Percent = Decimal(10)
    not_before: time | None = None
    columns: dict[str, str] = Field({name: name for name in COLUMNS})

    @field_validator("benchmark", mode="before")
    @classmethod
    def _as_a_blend(cls, given: Any) -> Any:
        if not isinstance(given, str | dict):
            raise ValueError('expected an index such as "J200", or a blend such as { J200 = 70, J201 = 30 }')
        shares = {given: 100} if isinstance(given, str) else given
        return {code.strip().upper(): share for code, share in shares.items()}

    @field_validator("benchmark")
    @classmethod
    def _adds_up(cls, shares: dict[str, Decimal]) -> dict[str, Decimal]:
        if (whole := sum(shares.values())) != 100:
            raise ValueError(f"the shares add up to {whole}, expected 100")
        return shares

    @field_validator("not_before", mode="before")
    @classmethod
    def _is_of_the_morning(cls, given: Any) -> Any:
        if not re.fullmatch(r"(0?\d|1[0-6]):[0-5]\d(:\d\d)?", str(given)):
            raise ValueError('expected a time before 17:00 on the day of the trade, such as "07:30"')
        return str(given).zfill(5)

    @field_validator("columns")
    @classmethod
    def _make_an_order(cls, columns: dict[str, str]) -> dict[str, str]:
        columns = {heading: field.lower() for heading, field in columns.items()}
        if unknown := sorted((fields := set(columns.values())) - COLUMNS.keys()):
            raise ValueError(f"there is no column {unknown[0]}; expected one of {', '.join(COLUMNS)}")
        has_size = "trade_shares" in fields or ("side" in fields and fields & {"shares", "quantity"})
        if not (has_size and fields & STOCK_CODES):
            raise ValueError("expected a code of the stock, and either trade_shares or side and shares")
        return columns


def read(path: Path) -> dict[str, Fund | str]:
    """By name, each fund or else its mistake. Its `holdings` count from the file's folder."""
    try:
        tables = tomllib.loads(text_of(path), parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise SetupError(f"{path}: {error}") from None
    if not tables:
        raise SetupError(f"{path} has no fund; give each a table such as [pension]")
    if stray := [name for name, table in tables.items() if not isinstance(table, dict)]:
        raise SetupError(f"{path}: {stray[0]} is no fund's table; put each key under a fund's name, such as [pension]")
    names = Counter(map(str.lower, tables))
    return {
        name: "another fund has its name, in other capitals" if names[name.lower()] > 1 else _fund(name, table, path)
        for name, table in tables.items()
    }


def _fund(name: str, table: dict[str, Any], path: Path) -> Fund | str:
    if not _NAME.fullmatch(name):
        return "its name goes into a file's, so expected up to 64 letters, digits, dots, dashes and spaces"
    keys = {key.lower().replace("-", "_"): value for key, value in table.items()}
    if len(keys) < len(table):
        return "a key is given twice, in two spellings"
    for key in sorted(keys.keys() - Fund.model_fields.keys()):
        close = difflib.get_close_matches(key, Fund.model_fields, 1)
        return f"{key}: there is no such key" + "".join(f"; did you mean {each}?" for each in close)
    try:
        fund = Fund.model_validate(keys)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        cause = error["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
        return f"{error['loc'][0]}: {'it is missing' if error['type'] == 'missing' else cause}"
    if fund.holdings.lower() == NO_HOLDINGS:
        is_a_line = isinstance(fund.cash, str)
        return "cash: expected an amount" if is_a_line else fund.model_copy(update={"holdings": NO_HOLDINGS})
    folder = glob.escape(str(path.absolute().parent))
    return fund.model_copy(update={"holdings": str(Path(folder, Path(fund.holdings).expanduser()))})
