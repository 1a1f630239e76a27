"""A policy whose beliefs are given by formulas, so that the effect of a limit has a closed form."""

from dataclasses import dataclass, field

import numpy as np

from ratewise import Limits, Policy, Pricer
from ratewise.models.outlook import Curves, Outlook, normals
from ratewise.policies.base import Choice


def profit(price, *, scale=100.0, cost=100.0):
    """Sales are 1000·exp(−price / scale), so this peaks at cost + scale."""
    return 1000 * np.exp(-price / scale) * (price - cost)


@dataclass(frozen=True)
class Knowing(Policy):
    """Charges the most profitable allowed price, or with `wants`, the nearest to that."""

    cost: float = 100.0
    doubt: float = 0.0
    """The standard deviation of log cost."""
    customers: float = 1000.0
    wants: float | None = None
    offered: list = field(default_factory=list)

    def estimate(self, situation):
        # A segment's price scale travels as its count of quotes.
        sales = situation.history.sales
        prices, scale = situation.product.prices, float(sales.quotes[-1]) if len(sales.quotes) else 100.0
        sold = self.customers * np.exp(-prices / scale)
        cost = np.full(len(prices), self.cost)
        costs = cost * np.exp(self.doubt * normals(1))
        return Outlook(
            product=situation.product,
            sales=sold,
            cost=cost,
            claims=sold * cost,
            sample=lambda: Curves(sales=sold + 0 * costs, cost=costs, claims=sold * costs),
        )

    def choose(self, situation, outlook, allowed):
        self.offered.append(allowed)
        price = allowed.nearest(self.wants) if self.wants else allowed.best(outlook.prices, outlook.profit)
        return Choice(price, "This is the price.")


def knowing(last=150.0, *, policy=None, segments=None, **limits):
    """A pricer from 100 to 500 after one period. `segments` maps names to a last price and a scale."""
    pricer = Pricer(
        min_price=100, max_price=500, expected_cost=100, policy=policy or Knowing(), limits=Limits(**limits)
    )
    for name, (price, scale) in (segments or {None: (last, 100)}).items():
        pricer.record_sales(period=1, price=price, sold=1, quotes=scale, segment=name)
    return pricer


def codes(advice):
    return [warning.code for warning in advice.warnings]
