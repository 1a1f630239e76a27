"""How widely prices have varied, and the prices that would keep that above a floor."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ratewise.arrays import Floats
from ratewise.models.outlook import best_index
from ratewise.policies.allowed import Allowed
from ratewise.policies.base import Situation

MARGIN = 1e-3
"""A price chosen to meet the floor clears it by this share, so that rounding the price does not undo it."""


@dataclass(frozen=True)
class Scale:
    """Prices as they are, or as x = log(price ÷ `centre`) ÷ `unit`, which no currency unit affects."""

    centre: float | None
    unit: float
    reach: float
    """The largest |x| in the price range."""

    @classmethod
    def of(cls, situation: Situation, *, raw: bool) -> "Scale":
        low, high = situation.product.min_price, situation.product.max_price
        half = math.log(high / low) / 2
        return cls(None, 1.0, high) if raw else cls(math.sqrt(low * high), min(half, 1.0), max(half, 1.0))

    def position(self, price: Floats | float) -> Floats:
        return np.asarray(price if self.centre is None else np.log(price / self.centre) / self.unit)

    def price(self, position: float) -> float:
        return position if self.centre is None else self.centre * math.exp(min(position * self.unit, 50))


@dataclass(frozen=True)
class Dispersion:
    """The design matrix P = Σ (1, x)(1, x)ᵀ. A period counts once, split among its prices."""

    scale: Scale
    periods: float
    mean: float
    scatter: float
    """Σ (x − mean)²."""

    @classmethod
    def of(cls, situation: Situation, *, raw: bool) -> "Dispersion":
        """Takes up from the cached sums, where the history has only grown since."""
        history, scale = situation.history, Scale.of(situation, raw=raw)
        sales, key = history.sales, (history.lineage, history.has_quotes, scale)
        cached, first, before = situation.cache.get("dispersion", (None, 0, None))
        if cached != key or first > len(sales.price):
            first, before = 0, cls(scale, 0.0, 0.0, 0.0)
        share, position = (
            sales.share[first:] * (history.trials(first) > 0),
            scale.position(sales.price[first:]),
        )
        found: Dispersion = before
        if (added := float(share.sum())) > 0:
            periods, offset = before.periods + added, position - before.mean
            move = float(share.dot(offset)) / periods
            scatter = before.scatter + float(share.dot(offset * (offset - move)))
            found = cls(scale, periods, before.mean + move, max(scatter, 0.0))
        situation.cache["dispersion"] = key, len(sales.price), found
        return found

    @property
    def value(self) -> float:
        """tr(P⁻¹)⁻¹, which is det P ÷ tr P."""
        return self.periods * self.scatter / self._trace if self.periods else 0.0

    @property
    def _trace(self) -> float:
        return self.periods * (1 + self.mean**2) + self.scatter

    def after(self, price: Floats | float) -> Floats:
        """`value` after one more period at each price."""
        x, t = self.scale.position(price), self.periods
        return ((t + 1) * self.scatter + t * (x - self.mean) ** 2) / (self._trace + 1 + x**2)

    def perturbed(self, price: float, growth: float) -> float:
        """`price` + φ, where ‖φ‖² = growth × (1 + max ‖(1, x)‖²), with the sign of the paper's appendix."""
        x, t = float(self.scale.position(price)), self.periods
        angle = 0.5 * math.atan2(2 * t * self.mean, 2 * t - self._trace)
        first, second = -math.sin(angle), math.cos(angle)  # the eigenvector of the smaller eigenvalue
        sign = (1 if first + second * x <= 0 else -1) * (first * x - second)
        size = math.sqrt(max(growth, 0.0) * (2 + self.scale.reach**2))
        return self.scale.price(x + math.copysign(size, sign))

    def nearest_passing(self, price: float, floor: float, allowed: Allowed) -> float:
        """The allowed price nearest to `price` that meets the floor, or else the one that adds most."""
        t, target = self.periods, floor * (1 + MARGIN)
        constant = (t + 1) * self.scatter + t * self.mean**2 - target * (self._trace + 1)
        roots = np.roots([t - target, -2 * t * self.mean, constant])
        edges = [allowed.nearest(self.scale.price(root.real)) for root in roots if root.imag == 0]
        prices = np.sort(np.append(allowed.prices, edges))
        values = self.after(prices)
        passing = values >= floor * (1 + MARGIN / 2)
        if not passing.any():
            return float(prices[best_index(values)])
        distance = np.abs(self.scale.position(prices[passing]) - self.scale.position(price))
        return float(prices[passing][best_index(-distance)])


def standard_floor(c: float) -> Callable[[float], float]:
    """L1(t) = c·√(t log t)."""
    return lambda t: c * math.sqrt(t * math.log(max(t, 1.0)))
