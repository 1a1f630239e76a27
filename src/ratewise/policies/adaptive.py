"""The default policy: charge what is expected to earn most, counting what each price would teach."""

import math
from dataclasses import dataclass

import numpy as np

from ratewise.arrays import Floats
from ratewise.experience.checks import number
from ratewise.models.outlook import Outlook
from ratewise.policies.allowed import Allowed
from ratewise.policies.base import Choice, Policy, Situation, opening_price
from ratewise.policies.beliefs import AdaptiveOutlook, DemandCurve

HORIZON = 50
"""What is learned is taken to pay for this many periods."""
CAUTION = 1.0
"""Cost is loaded by this many times its log variance: a price too low loses more than one too high."""
REACH = 1.25
"""No price lies further than this factor beyond those tried, unless they do not cover cost."""
TEST_STEP = 1.08
OPTIMISM = 0.0
REPEATS = 1

_OUTCOMES, _CHANCES = np.polynomial.hermite_e.hermegauss(7)
_CHANCES = _CHANCES / _CHANCES.sum()
_EVERY = 4


@dataclass(frozen=True, kw_only=True)
class AdaptivePolicy(Policy):
    """A GLM trend with a Gaussian process for what it misses, and cost per policy from developed claims.

    It needs no tuning. `exploration` scales the value put on learning, and 0 turns testing off.
    """

    exploration: float = 1.0

    def __post_init__(self) -> None:
        number("exploration", self.exploration, least=0, most=100)

    def choose(self, situation: Situation, outlook: Outlook, allowed: Allowed) -> Choice:
        assert isinstance(outlook, AdaptiveOutlook)
        history, prices, demand = situation.history, outlook.prices, outlook.demand
        if demand is None or history.price_span is None or outlook.cost is None:
            return Choice(allowed.nearest(opening_price(situation)), "This is an opening price.")
        margin = outlook.product.income(
            prices, outlook.base_premium
        ) - outlook.base_premium * outlook.cost * np.exp(CAUTION * np.minimum(outlook.cost_variance, 0.2))
        profit = outlook.sales * margin
        score = profit.copy()
        if HORIZON:
            score += self.exploration * HORIZON * _value_of_learning(demand, margin)
        if OPTIMISM:
            c = demand.belief.covariance
            sd = np.sqrt(((demand.basis @ c) * demand.basis).sum(1))
            score += demand.sales(demand.mean + OPTIMISM * sd) * margin - profit
        low, high = history.price_span
        covering = prices[min(np.argmax(margin > 0) if margin.max() > 0 else len(prices), len(prices) - 1)]
        outside = np.maximum(
            np.log(low / REACH / prices), np.log(prices / (max(high, covering) * REACH))
        ).clip(0)
        score = np.where(outside > 0, score.min() - np.abs(score).max() * outside, score)
        return Choice(allowed.best(prices, score), "x")


def _value_of_learning(demand: DemandCurve, margin: Floats) -> Floats:
    """The knowledge gradient: how much one period at each price is expected to add to the best profit."""
    basis, mean, margin = demand.basis[::_EVERY], demand.mean[::_EVERY], margin[::_EVERY]
    covariance = basis @ demand.belief.covariance @ basis.T
    sales = demand.sales(mean)
    information = sales * (1 - sales / demand.traffic) if demand.belief.binomial else sales
    noise = (1 / (information + 1e-9) + demand.belief.noise) / REPEATS
    shift = covariance / np.sqrt(covariance.diagonal() + noise)[:, None]
    profit = demand.sales(mean + _OUTCOMES[:, None, None] * shift) * margin
    now = int(np.argmax(sales * margin))
    value = _CHANCES @ (profit.max(2) - profit[:, :, now]) / REPEATS
    return np.interp(np.arange(len(demand.mean)), np.arange(0, len(demand.mean), _EVERY), value)
