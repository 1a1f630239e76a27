"""The experiment that would show how sales respond to price, where the records cannot."""

import math
from typing import NamedTuple

import numpy as np

from ratewise.experience.history import RECENT_PERIODS, History
from ratewise.models.product import Product

STEP = 0.05
TARGET_ERROR = 0.5
"""The standard error of the elasticity at which the test ends."""
TYPICAL_ELASTICITY = 4.0


class PriceTest(NamedTuple):
    """Offer `low` to a random half of customers and `high` to the rest, for `periods`, at about `cost`."""

    low: float
    high: float
    periods: int
    cost: float
    message: str


def propose_test(history: History, product: Product) -> PriceTest | None:
    """A test around the last price. None where nothing has been sold lately.

    With n sales a period at a conversion q and log prices d either side, the elasticity has the variance
    (1 − q) / (n d² periods). Near the best price each period loses e d² / 2 of premium, at an elasticity e.
    """
    cohorts, last = history.cohorts, history.last_price
    sold = float(np.mean(cohorts.sold[-RECENT_PERIODS:])) if last else 0.0
    if last is None or sold <= 0:
        return None
    step = min(STEP, math.log(product.max_price / product.min_price) / 2)
    centre = min(max(last, product.min_price * math.exp(step)), product.max_price / math.exp(step))
    low, high = (
        max(centre / math.exp(step), product.min_price),
        min(centre * math.exp(step), product.max_price),
    )
    declining = 1 - sold / history.traffic if history.has_quotes and history.traffic > sold else 1.0
    periods = max(math.ceil(declining / (sold * step**2 * TARGET_ERROR**2) - 1e-9), 1)
    cost = periods * sold * centre * history.base_premium * TYPICAL_ELASTICITY * declining * step**2 / 2
    digits = 2 if low >= 10 else 3
    message = (
        f"Offer {low:,.{digits}f} to a random half of customers and {high:,.{digits}f} to the rest for "
        f"{periods:,} period{'s' * (periods > 1)}, recording every quote. That gives the elasticity to "
        f"within about {1.645 * TARGET_ERROR:.1f} and is likely to cost about {cost:,.0f} in profit."
    )
    return PriceTest(low, high, periods, cost, message)
