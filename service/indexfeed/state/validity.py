"""For how long an evening can be traded on: until the market closes on the trading day that it is for."""

from datetime import UTC, date, datetime, time, timedelta

from indexfeed.model.times import SOUTH_AFRICA
from indexfeed.trading_days import Calendar

MARKET_CLOSE = time(17)


def valid_until(evening: str, calendar: Calendar) -> str:
    closes_at = datetime.combine(calendar.after(date.fromisoformat(evening)), MARKET_CLOSE, SOUTH_AFRICA)
    return f"{closes_at.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def oldest_valid_evening(now: datetime, calendar: Calendar) -> str:
    """That of the market's last close."""
    local = now.astimezone(SOUTH_AFRICA)
    return calendar.on_or_before(local.date() - timedelta(days=local.time() < MARKET_CLOSE)).isoformat()
