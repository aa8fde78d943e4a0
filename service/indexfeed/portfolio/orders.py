"""Rounds trades to whole lots that the fund can pay for.

Guarantee: the purchases with their costs never pass the cash and what the sales bring, and no sale is of more than is
held.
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
    most: int | None = None
    """The shares that a cap allows."""
    shares: int = 0
    """To buy, or if negative to sell."""

    def excess(self, shares: int) -> Decimal:
        """What it would then hold beyond its target, in money."""
        return (self.held + shares - self.target) * self.price


def fill(orders: list[Order], cash: Decimal, lot: int, least: Decimal, cost: Decimal = Decimal(0)) -> Decimal:
    """Sets each order's `shares`, and returns the cash that is left. That is negative only if all is sold.

    Each goes to its nearest lot, unless that trade is worth less than `least`. While that costs too much, lots are
    taken from the stock that can best spare them. A stock with no target is sold whole, whatever its lots and worth.
    `cost` is a fraction of each purchase.
    """

    def spent(order: Order, shares: int) -> Decimal:
        return shares * order.price * (1 + cost if shares > 0 else 1)

    def worthwhile(order: Order, shares: int) -> int:
        """No more than those shares, and no trade that is worth too little."""
        if abs(shares) * order.price < least:
            shares = 0 if shares >= 0 else -ceil(least / order.price / lot) * lot
        return max(shares, -order.held)

    for order in orders:
        lots = max(round((order.target - order.held) / lot), -(order.held // lot))
        order.shares = -order.held if not order.target else lots * lot * (abs(lots) * lot * order.price >= least)
        if order.most is not None and order.held + order.shares > order.most:
            order.shares = worthwhile(order, (order.most - order.held) // lot * lot)
        cash -= spent(order, order.shares)

    def less(order: Order) -> int:
        """Large steps while much is lacking, so that the work does not grow with the fund."""
        step = max(1, int(-cash / len(orders) / order.price / lot)) * lot
        return worthwhile(order, order.shares - step)

    queue = [(-order.excess(less(order)), at) for at, order in enumerate(orders)] if cash < 0 else []
    heapq.heapify(queue)
    while cash < 0 and queue:
        order = orders[at := heapq.heappop(queue)[1]]
        if (shares := less(order)) < order.shares:
            cash, order.shares = cash + spent(order, order.shares) - spent(order, shares), shares
            heapq.heappush(queue, (-order.excess(less(order)), at))
    return cash
