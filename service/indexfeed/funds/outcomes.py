"""What has become of a fund's orders for a day."""

from datetime import datetime
from typing import Literal, NamedTuple


class Outcome(NamedTuple):
    fund: str
    trade_date: str
    status: Literal["written", "waiting", "refused", "held"] = "waiting"
    words: str = ""
    has_orders: bool = False
    not_before: datetime | None = None
    is_routine: bool = False
    """Whether it waits for what comes by itself every evening: the go signal, or a file's last bytes."""
    is_settling: bool = False
    """Whether its holdings have changed just now, and were not read."""

    @property
    def line(self) -> str:
        return f"{self.fund}: {self.status}{' for' if self.status == 'waiting' else ';'} {self.words}"

    @property
    def day(self) -> str:
        """The start of its files' names."""
        return f"{self.fund}-{self.trade_date}"

    def refused(self, words: str) -> "Outcome":
        return self._replace(status="refused", words=words)
