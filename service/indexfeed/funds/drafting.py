"""Works out what a fund's orders would be now. It does so again only when something has changed."""

import logging
import time
from collections.abc import Hashable
from typing import NamedTuple

from indexfeed.answers.answers import Answers
from indexfeed.answers.queries import NeedsHistory
from indexfeed.answers.questions import Effective
from indexfeed.answers.verdicts import Verdicts
from indexfeed.errors import SetupError, Unanswerable
from indexfeed.funds import custody, fund_orders
from indexfeed.funds.custody import File, NotYet
from indexfeed.funds.folder import Orders
from indexfeed.funds.funds_file import Fund
from indexfeed.funds.outcomes import Outcome
from indexfeed.settings import Settings
from indexfeed.state.checks.results import label
from indexfeed.subscriber import codes

log = logging.getLogger(__name__)


class Draft(NamedTuple):
    orders: Orders
    content: bytes
    too_much_turnover: str | None


class Drafter:
    """Of one fund."""

    def __init__(self) -> None:
        self._files: tuple[Hashable, tuple[File, ...]] = None, ()
        self._changed_at = self._listed_at = 0.0
        self._last: tuple[Hashable, Draft | Exception] | None = None

    def draft(self, about: Outcome, fund: Fund, answers: Answers, verdicts: Verdicts) -> Draft | Outcome:
        """Or else why there is none."""
        evening = verdicts.settings.calendar.eve_of(about.trade_date)
        files = self._settled_files(fund, evening, about.trade_date, verdicts.settings)
        for code in (code for code in fund.benchmark if verdicts.indices and code not in verdicts.indices):
            return about.refused(f"benchmark: {codes.unknown(code, verdicts.indices)}")
        unready = {code: v for code in fund.benchmark if (v := verdicts.of(code, evening))["status"] != "ready"}
        for code in (code for code, verdict in unready.items() if verdict["status"] in ("failed", "ended")):
            return about.refused(f"{code} is not ready for {evening}: {unready[code]['reason']}")
        if unready:
            return about._replace(words="; ".join(f"{c}: {v['reason']}" for c, v in unready.items()), is_routine=True)
        if files is None:
            return about._replace(words="its holdings, which are being written", is_routine=True, is_settling=True)
        key = repr(fund), evening, files, answers.queries.moment()
        if not self._last or self._last[0] != key:
            self._last = key, _draft(about, fund, files, evening, answers)
        if isinstance(found := self._last[1], Draft):
            return found
        words = fund_orders.in_keys(found)
        return about._replace(words=words) if isinstance(found, NotYet) else about.refused(words)

    def _settled_files(self, fund: Fund, evening: str, trade_date: str, settings: Settings) -> tuple[File, ...] | None:
        """None until they have stopped changing. Half a file of holdings reads like a smaller fund's."""
        now, asked, seconds = time.monotonic(), (fund.holdings, fund.holdings_at, evening), settings.settle_seconds
        if self._files[0] != asked or now >= self._listed_at + seconds:
            found = asked, custody.candidates(fund, evening, trade_date)
            self._changed_at = self._changed_at if found == self._files else now
            self._files, self._listed_at = found, now
        if any(custody.may_be_cut(file, settings.unfinished_seconds) for file in self._files[1]):
            seconds = settings.unfinished_seconds
        return self._files[1] if not self._files[1] or self._listed_at >= self._changed_at + seconds else None


def _draft(about: Outcome, fund: Fund, files: tuple[File, ...], evening: str, answers: Answers) -> Draft | Exception:
    try:
        holdings = custody.holdings_of(fund, files, evening, about.trade_date)
        answer = fund_orders.answer_of(about.fund, fund, holdings, answers, Effective())
        if answer["evening"] != evening:
            raise NeedsHistory
        rows = fund_orders.rows_of(answer, answers.queries.calendar)
        shares = {row["order_id"]: (label(row), int(row["trade_shares"])) for row in rows}
        orders: Orders = {"digest": answer["digest"], "shares": shares}
        return Draft(orders, fund_orders.as_csv(fund, rows), fund_orders.too_much_turnover(fund, answer))
    except NeedsHistory:
        return Unanswerable(f"its benchmark has a file of after {evening}; if that is a stray, `indexfeed withdraw` it")
    except SetupError as why:
        return why
    except Exception as fault:  # which must hold up no other fund
        log.exception("cannot work out the orders of %s", about.fund)
        return Unanswerable(f"a fault in indexfeed ({type(fault).__name__}); see the log")
