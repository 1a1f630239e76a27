"""A baseline: den Boer and Zwart's controlled variance pricing."""

import math
from dataclasses import dataclass

import numpy as np

from ratewise.models.outlook import Outlook, best_index
from ratewise.policies.allowed import Allowed
from ratewise.policies.base import Choice, Situation
from ratewise.policies.certainty_equivalent import best_on_estimates
from ratewise.policies.checks import check_choice, check_number
from ratewise.policies.dispersion import Dispersion
from ratewise.policies.regression import RegressionPolicy


@dataclass(frozen=True, kw_only=True)
class ControlledVariance(RegressionPolicy):
    """Keeps the variance of t prices above c·t^(α−1), by shunning a taboo interval about their mean.

    The other settings are those of `GLMPolicy`.
    """

    c: float = 0.05
    alpha: float = 0.5
    raw_prices: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self, "c", least=0)
        check_number(self, "alpha", above=0, most=1)
        check_choice(self, "raw_prices", (False, True))

    def choose(self, situation: Situation, outlook: Outlook, allowed: Allowed) -> Choice:
        if (opening := self._opening(situation, outlook, allowed)) is not None:
            return opening
        assert outlook.profit is not None
        best, spread = best_on_estimates(outlook, allowed), Dispersion.of(situation, raw=self.raw_prices)
        scale, t = spread.scale, spread.periods
        gap = abs(float(scale.position(best.price)) - spread.mean)
        taboo = math.sqrt(self.c * ((t + 1) ** self.alpha - t**self.alpha) * (t + 1) / t)
        if gap >= taboo or spread.scatter + gap**2 * t / (t + 1) >= self.c * (t + 1) ** self.alpha:
            return best
        edges = [allowed.nearest(scale.price(spread.mean + side)) for side in (-taboo, taboo)]
        prices = np.sort(np.append(allowed.prices, edges))
        gaps = np.abs(scale.position(prices) - spread.mean)
        prices = prices[gaps >= min(taboo, gaps.max()) * (1 - 1e-9)]
        price = float(prices[best_index(np.interp(prices, outlook.prices, outlook.profit))])
        return Choice(
            price, "This is the best price far enough from the mean of past prices to keep learning."
        )
