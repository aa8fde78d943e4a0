"""A small index whose figures can be worked out by hand.

Stocks 50, 30 and 20 have a million shares each, at their own number in rand. So the market cap is 100 million, and
with a divisor of 0.1 the level is 1,000. A dividend of one rand is 10 points.
"""

from decimal import Decimal

from tests.support.records import OWN

STOCKS = (50, 30, 20)


class Evening:
    """The records of one run date, given as MMDD in 2026 or as CCYYMMDD."""

    def __init__(self, day="1207", index="J200", family="DF"):
        self.index = index
        self.family = family
        self.common = {"run_date": day.rjust(8, "#").replace("####", "2026"), "header": index}

    def close(self, **values):
        own = {"level": 1000, "total_return_level": 1000, "constituent_count": 3, "market_cap_millions": 100}
        return OWN.close(self.index, f"{self.family}V", **self.common | own | values)

    def members(self, stocks=STOCKS, kind="C", **values):
        own = self.common | {"markers": [self.index]} | values
        return [line for stock in stocks for line in OWN.stock(stock, self.family + kind, **own)]

    def opening(self, stocks=STOCKS, **values):
        return self.members(stocks, "O", **values)

    def divisor(self, stocks=STOCKS, before=STOCKS, **values):
        own = {}
        for side, held in (("previous", before), ("new", stocks)):
            own[f"{side}_constituent_count"], own[f"{side}_market_cap_millions"] = len(held), sum(held)
            own[f"{side}_divisor"] = Decimal(sum(held)) / 1000
        return OWN.divisor(self.index, f"{self.family}T", **self.common | own | values)

    def action(self, stock, code, kind="T", **values):
        side = "new" if code == "CA" else "previous"
        own = {"markers": [self.index], "isin": f"ZAE{stock:09}", "amendment_code": code, "new_shares": 0}
        own |= {f"{side}_shares": 1_000_000, f"{side}_investability_pct": "100.00", "currency": "ZAR"}
        return OWN.amendment(stock, self.family + kind, **self.common | own | values)

    def forecast(self, stock, code, effective_date, **values):
        return self.action(stock, code, "F", effective_date=effective_date, **values)

    def dividend(self, stock, amount=1, number=1, date="08/12/2026", **values):
        own = {"isin": f"ZAE{stock:09}", "name": f"Stock {stock}", "shares": 1_000_000, "investability_pct": "100.00"}
        own |= {"amount": amount, "date": date, "xd_points": Decimal(amount) * 10, "currency": "ZAR"}
        return OWN.dividend(number, f"{self.family}T", self.index, stock, **self.common | own | values)

    def whole(self):
        return self.close() + self.members() + self.divisor() + self.opening()


MONDAY, TUESDAY, WEDNESDAY = Evening("1207"), Evening("1208"), Evening("1209")


def december(count):
    """The first trading days from Monday the 7th."""
    days = "1207 1208 1209 1210 1211 1214 1215 1217 1218 1221 1222 1223 1224 1228 1229 1230"
    return [Evening(day) for day in days.split()[:count]]
