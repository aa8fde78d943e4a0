"""One fund's answer from `rebalance`, and its order file."""

import io
import re
from decimal import Decimal

from indexfeed.answers import exporting
from indexfeed.answers.answers import Answers
from indexfeed.answers.questions import Effective, Question
from indexfeed.errors import Unanswerable, Unknown
from indexfeed.formats.holdings import plain_code
from indexfeed.funds import custody
from indexfeed.funds.custody import Holdings, NotYet
from indexfeed.funds.funds_file import COLUMNS, STOCK_CODES, Fund
from indexfeed.model import Json
from indexfeed.portfolio import rebalance
from indexfeed.trading_days import Calendar

_SETTLEMENT_DAYS = 3


def question(name: str, fund: Fund, asked: Effective) -> Question[Json]:
    """With the holdings of the evening that the answer is of."""

    def answer(answers: Answers) -> Json:
        when, calendar = asked.when()._replace(is_whole_evening=True), answers.queries.calendar
        try:
            state = answers.state(next(iter(fund.benchmark)), when)
            evening = state["constituents"]["date"] if "constituents" in state else answers.verdicts().clock.due
            days = evening, calendar.trading_days_after(evening, 1)
            found = answer_of(
                name, fund, custody.holdings_of(fund, custody.candidates(fund, *days), *days), answers, asked
            )
        except (Unanswerable, Unknown) as why:
            raise Unanswerable(f"{name}: {'it lacks ' * isinstance(why, NotYet)}{in_keys(why)}") from None
        found["notes"] += [f"`orders` would hold, for {limit}."] if (limit := too_much_turnover(fund, found)) else []
        return found

    return Question(answer, "readiness", bool(asked.known_at))


def answer_of(name: str, fund: Fund, holdings: Holdings, answers: Answers, asked: Effective) -> Json:
    cash_line = [fund.cash] if isinstance(fund.cash, str) else []
    book = rebalance.Fund(
        holdings.positions,
        holdings.cash,
        fund.holdings_at == "open",
        int(fund.lot or 1),
        fund.min_trade or Decimal(0),
        [*fund.keep, *cash_line],
        fund.add_rows,
        fund.exclude,
        fund.cap_pct and fund.cap_pct / 100,
        fund.cash_buffer_pct / 100,
        fund.cost_pct / 100,
    )
    answer = answers.rebalance(
        fund.benchmark, book, asked.when(), asked.effective, asked.digest and asked.digest.lower()
    )
    for row in (row for row in holdings.cash_line if row.currency not in ("", answer["currency"])):
        raise Unanswerable(f"cash: {row.place} is in {row.currency}, and the benchmark in {answer['currency']}")
    kept = [code for code in answer.pop("kept", ()) if plain_code(code) not in map(plain_code, cash_line)]
    answer["notes"] = list(map(in_keys, answer["notes"]))
    return answer | {"fund": name} | ({"kept": kept} if kept else {})


def in_keys(said: Exception | str) -> str:
    """Messages name the options of `rebalance`, which are keys here."""
    words = str(said).replace("--holdings and ", "")
    words = re.sub(r"--(lot|min-trade|keep|add-rows|account|holdings-at)", lambda m: m[1].replace("-", "_"), words)
    return f"benchmark: {words}" if isinstance(said, Unknown) else words


def too_much_turnover(fund: Fund, answer: Json) -> str | None:
    turnover = Decimal(answer["turnover_pct"])
    is_over = turnover > fund.max_turnover_pct
    return f"max_turnover_pct: the turnover is {turnover:.2f}%, over {fund.max_turnover_pct}%" if is_over else None


def rows_of(answer: Json, calendar: Calendar) -> list[Json]:
    """An order's id is the same whenever that fund trades that stock on that day."""
    day, fund = answer["date"], answer["fund"]
    dates = {"trade_date": day, "settlement_date": calendar.trading_days_after(day, _SETTLEMENT_DAYS)}
    return [
        row | dates | {"shares": row["quantity"], "order_id": f"{fund}-{day.replace('-', '')}-{_code(row)}"}
        for row in exporting.order_rows(answer)
    ]


def _code(row: Json) -> str:
    return str(row.get("constituent_code") or row["isin"])


def as_csv(fund: Fund, rows: list[Json]) -> bytes:
    codes = STOCK_CODES.intersection(fund.columns.values())
    for row in (row for row in rows if not any(map(row.get, codes))):
        raise Unanswerable(f"columns: {row.get('name') or _code(row)} has no {' or '.join(codes)}; add its isin")
    headed = ({heading: row.get(field) for heading, field in fund.columns.items()} for row in rows)
    exporting.write_csv(out := io.StringIO(), {name: COLUMNS[field] for name, field in fund.columns.items()}, headed)
    return out.getvalue().encode()
