"""A fund's questions, from which the commands, the routes and the Python API are made.

Each has a request, which parses, checks and describes its parameters, and a function that says what to ask a store.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from datetime import date
from decimal import Decimal, InvalidOperation
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Generic, Literal, NamedTuple, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, SkipValidation, ValidationError, ValidationInfo, WithJsonSchema

from indexfeed.answers.answers import Answers
from indexfeed.answers.arrow_tables import Rows
from indexfeed.answers.columns import TABLES
from indexfeed.answers.tables import Choice
from indexfeed.archive.copying import Progress
from indexfeed.commas import listed
from indexfeed.errors import BadParameter, SetupError
from indexfeed.formats.holdings import HoldingsRow, of_pairs, read_holdings
from indexfeed.formats.sheets import MOST_BYTES
from indexfeed.model import Json
from indexfeed.model.base import optional
from indexfeed.model.times import as_day, as_time
from indexfeed.portfolio.rebalance import Fund
from indexfeed.state.view import FIRST_DAY, LAST_DAY, When

_MOST = Decimal(10) ** 18
_Result = TypeVar("_Result")


class Question(NamedTuple, Generic[_Result]):
    answer: Callable[[Answers], _Result]
    topic: str = "events"
    """One that it needs of the past, besides the states, the events and the reports."""
    is_of_the_past: bool = True
    """False if tonight's figures may do."""


class Option(NamedTuple):
    """Makes a field an option of the commands too. `metavar` stands for its value in their help; a flag has none."""

    metavar: str | None = None


def _day(given: date | str, validation: ValidationInfo) -> str:
    """A URL's date may be of any year, so that 9999-12-31 can stand for no end."""
    if validation.context:
        return as_day(given if isinstance(given, date) else str(given))
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", str(given)):
        raise ValueError("expected a date such as 2026-12-15")
    return date.fromisoformat(str(given)).isoformat()


def _words(given: Any) -> list[str]:
    """One text is a list of one, not of its letters."""
    words = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(word, str | int) for word in words):
        raise ValueError("expected a code, or a list of them")
    return listed(*map(str, words))


def _amount(least: Decimal | int, expected: str, *, is_whole: bool = False) -> BeforeValidator:
    def read(given: object) -> Decimal | None:
        if given is None:
            return None
        with suppress(InvalidOperation):
            amount = Decimal(str(given) or 0)
            if least <= amount < _MOST and int(amount.as_tuple().exponent) > -30 and not (is_whole and amount % 1):
                return amount
        raise ValueError(f"expected {expected}")

    return BeforeValidator(read)


def _text(pattern: str, expected: str) -> BeforeValidator:
    """An empty one is refused too, since a script's variable may not have been set."""

    def read(given: object) -> object:
        if given is not None and not re.search(pattern, str(given)):
            raise ValueError(f"expected {expected}")
        return given

    return BeforeValidator(read)


_Day = Annotated[str, BeforeValidator(_day), WithJsonSchema({"type": "string", "format": "date"})]
Day = Annotated[_Day | None, Option("DATE")]
Time = Annotated[Annotated[str, BeforeValidator(as_time)] | None, Option("TIME")]
Codes = Annotated[list[str], BeforeValidator(_words), Option("CODE")]
_Number = Annotated[Decimal, WithJsonSchema({"type": "string"})] | None
_Cash = Annotated[_Number, _amount(-_MOST, "an amount such as 150000.50"), Option("AMOUNT")]
_Worth = Annotated[_Number, _amount(0, "an amount such as 5000"), Option("AMOUNT")]
_Nav = Annotated[_Number, _amount(Decimal("0.01"), "what the fund is worth, such as 250000000"), Option("AMOUNT")]
_Shares = Annotated[_Number, _amount(1, "a whole number of shares, such as 100", is_whole=True), Option("N")]
_DIGEST = _text(r"^[0-9a-fA-F]{8,84}\Z", "a signal's digest, or at least its first 8 characters")
_Digest = Annotated[str | None, _DIGEST, Option("DIGEST")]
_Account = Annotated[str | None, _text(r"\w", "an account's name or number"), Option("NAME")]


class Request(BaseModel, extra="forbid", coerce_numbers_to_str=True, defer_build=True):
    """An unknown parameter is refused, since a misspelt `as_of` must not pass today's figures off as that day's."""

    @classmethod
    def of(cls, given: Mapping[str, Any], *, as_options: bool = False) -> Self:
        """Raises `BadParameter` for the first that is wrong. `as_options` names it as a command does."""
        try:
            return cls.model_validate(given, context="not from a URL")
        except ValidationError as invalid:
            error = invalid.errors()[0]
        name = f"--{error['loc'][0]}".replace("_", "-") if as_options else error["loc"][0]
        if error["type"] == "extra_forbidden":
            raise BadParameter(f"{name}: no such parameter")
        expected = error["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
        raise BadParameter(f'{name} is "{str(error["input"])[:100]}", {expected}')


class KnownAt(Request):
    known_at: Time = optional("From the files loaded by then, whatever their dates; South African without a zone.")

    def when(self) -> When:
        return When(None, self.known_at)


class AsOf(KnownAt):
    as_of: Day = optional("As it stood after the files dated this day, with later corrections.")
    whole_evening: bool = Field(
        False, description="With `as_of`, also count that evening's CSV tracker and opening list, dated the next day."
    )

    def when(self) -> When:
        return When(self.as_of and min(max(self.as_of, FIRST_DAY), LAST_DAY), self.known_at, self.whole_evening)


class Period(KnownAt):
    since: Day = optional("The first day.")
    until: Day = optional("The last day.")

    def choice(self, table: str, indices: Iterable[str] = ()) -> Choice:
        return Choice.of(table, {code.upper() for code in indices}, self.since, self.until)


class Selection(Period):
    index: Codes = Field([], description="Only this index; may be repeated.")


def calendar(asked: Selection, *tables: str) -> Question[dict[str, list[Json]]]:
    """`tables` are dividends, amendments or both."""
    choices = [asked.choice(name, asked.index) for name in tables]
    return Question(lambda answers: {choice.table: answers.calendar(choice, asked.when()) for choice in choices})


def table(
    name: str,
    asked: Selection,
    take: Callable[[Rows], _Result],
    progress: Callable[[], AbstractContextManager[Progress]] = lambda: nullcontext(lambda *_: None),
) -> Question[_Result]:
    """The rows can be read only while `take` runs."""
    choice = asked.choice(name, asked.index)

    def answer(answers: Answers) -> _Result:
        with progress() as tell, answers.rows(choice, asked.when(), partial(tell, "writing days")) as rows:
            return take(rows)

    return Question(answer, TABLES[name].topic)


class Since(AsOf):
    since: Day = optional("Add up the days from this one on.")


def contributions(code: str, asked: Since) -> Question[Json]:
    return Question(lambda answers: answers.contributions(code.upper(), asked.when(), asked.since))


class Search(Request):
    q: str = Field(max_length=200, description="Words of a name, or the start of a ticker, constituent code or ISIN.")


def search(asked: Search) -> Question[list[Json]]:
    return Question(lambda answers: answers.search(asked.q), is_of_the_past=False)


class Effective(AsOf):
    effective: Day = optional("Preview this later day, from the five-day file or review list.")
    digest: _Digest = optional("Refuse unless the figures are those of the signal with this digest.")


class Dealing(Request):
    """How a fund's holdings are read and traded. A funds file has the same keys."""

    holdings_at: Annotated[Literal["close", "open"] | None, Option("close|open")] = optional(
        "open if the holdings and cash have tonight's corporate actions in them."
    )
    lot: _Shares = optional("Trade multiples of so many shares. Default: 1.")
    min_trade: _Worth = optional("Leave out trades worth less.")
    keep: Codes = Field([], description="A holding to leave as it is; may be repeated.")
    add_rows: Annotated[bool, Option()] = Field(False, description="Several rows of one stock are lots: add them up.")
    account: _Account = optional("Take only this account's rows of the file.")


class Terms(Dealing, Effective):
    """All that goes with a fund's holdings."""

    cash: _Cash = optional("The fund's cash; negative to raise some. Default: 0.")


class Upload(NamedTuple):
    name: str
    content: bytes


Holdings = str | Path | bytes | Upload | Mapping[str, Any]


class Orders(Terms):
    """For example `Orders.of({"holdings": "fund.csv", "cash": 5000})`. Text as `holdings` is a path."""

    holdings: Annotated[Holdings | None, SkipValidation, Option("FILE")] = optional(
        "A CSV or xlsx with a code and a quantity for each stock."
    )
    nav: _Nav = optional("In place of holdings: the worth of a fund that holds the index exactly.")

    def fund(self) -> Fund | Decimal:
        """A fund with its own book, whose holdings are read now; or the worth of one that holds the index exactly."""
        if self.nav is not None and self.holdings is None:
            terms = self.cash, self.holdings_at, self.lot, self.min_trade, self.account
            if self.keep or self.add_rows or any(given is not None for given in terms):
                raise SetupError(
                    "cash, holdings-at, lot, min-trade, keep, add-rows and account go with holdings, not with nav"
                )
            return self.nav
        if self.nav is not None or self.holdings is None:
            raise SetupError("give either the fund's holdings, or its nav if it holds the index exactly")
        return Fund(
            _positions(self.holdings, self.account, self.keep),
            self.cash or Decimal(0),
            self.holdings_at == "open",
            int(self.lot or 1),
            self.min_trade or Decimal(0),
            self.keep,
            self.add_rows,
        )


def _positions(holdings: Holdings, account: str | None, keep: list[str]) -> list[HoldingsRow]:
    if isinstance(holdings, bytes):
        return read_holdings(holdings, "holdings", account, keep)
    if isinstance(holdings, Upload):
        return read_holdings(holdings.content, holdings.name, account, keep)
    if not isinstance(holdings, str | Path):
        if account is not None:
            raise SetupError("account picks rows of a file, and these holdings are codes and quantities")
        return of_pairs(holdings.items())
    return read_holdings(content_of(Path(holdings)), Path(holdings).name, account, keep)


def content_of(holdings: Path) -> bytes:
    try:
        with holdings.open("rb") as file:
            return file.read(MOST_BYTES + 1)
    except OSError as error:
        raise SetupError(f"cannot read {str(holdings)[:200]}: {error.strerror}") from None


def rebalance(code: str, asked: Orders) -> Question[Json]:
    arguments = code.upper(), asked.fund(), asked.when(), asked.effective, asked.digest and asked.digest.lower()
    return Question(lambda answers: answers.rebalance(*arguments), "readiness", bool(asked.known_at))
