"""Rounds trades to whole lots that the fund can pay for.

Guarantee: the purchases never cost more than the cash and the sales bring, and no sale is of more than is held.
"""

import heapq
from dataclasses import dataclass
from decimal import Decimal
from math import ceil


@dataclass
class Order:
    price: Decimal
    held: int
    target: Decimal
    """In shares."""
    shares: int = 0
    """To buy, or if negative to sell."""

    def excess(self, shares: int) -> Decimal:
        """What it would then hold beyond its target, in money."""
        return (self.held + shares - self.target) * self.price


def fill(orders: list[Order], cash: Decimal, lot: int, least: Decimal) -> Decimal:
    """Sets each order's `shares`, and returns the cash that is left. That is negative only if all is sold.

    Each goes to its nearest lot, unless that trade is worth less than `least`. While that costs too much, lots are
    taken from the stock that can best spare them. A stock with no target is sold whole, whatever its lots and worth.
    """
    for order in orders:
        lots = max(round((order.target - order.held) / lot), -(order.held // lot))
        order.shares = -order.held if not order.target else lots * lot * (abs(lots) * lot * order.price >= least)
        cash -= order.shares * order.price

    def less(order: Order) -> int:
        """Large steps while much is lacking, so that the work does not grow with the fund."""
        step = max(1, int(-cash / len(orders) / order.price / lot)) * lot
        shares = order.shares - step
        if abs(shares) * order.price < least:
            shares = 0 if shares >= 0 else -ceil(least / order.price / lot) * lot
        return max(shares, -order.held)

    queue = [(-order.excess(less(order)), at) for at, order in enumerate(orders)] if cash < 0 else []
    heapq.heapify(queue)
    while cash < 0 and queue:
        order = orders[at := heapq.heappop(queue)[1]]
        if (shares := less(order)) < order.shares:
            cash, order.shares = cash + (order.shares - shares) * order.price, shares
            heapq.heappush(queue, (-order.excess(less(order)), at))
    return cash
