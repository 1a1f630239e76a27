"""The chance of ruin at any prices, and the prices that keep it within its limit."""

from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ratewise.arrays import Floats
from ratewise.limits.funnel import Case, Prices, selling
from ratewise.limits.narrowing import including, keep, only
from ratewise.limits.renewals import Group, capped
from ratewise.limits.ruin import Outcome, Surplus
from ratewise.policies.allowed import Allowed

FACTORS, FIRST_LOOKS, CURVE_POINTS = 256, 12, 25


class RuinCurve(NamedTuple):
    """The chance of ruin if every recommended price were multiplied by `factor`."""

    factor: Floats
    probability: Floats
    error: Floats


class Solvency:
    """All segments draw on one capital, so ruin is a matter of all their prices together."""

    def __init__(self, surplus: Surplus, cases: Mapping[str | None, Case]) -> None:
        self.surplus = surplus
        self._outlooks = {name: case.outlook for name, case in selling(cases).items()}
        self._outcomes: dict[tuple[float, ...], Outcome] = {}

    def at(self, prices: Prices) -> Outcome:
        """What follows if these prices are held."""
        key = tuple(prices[name] for name in self._outlooks)
        if key not in self._outcomes:
            income, claims, premium = np.zeros(1), np.zeros(1), np.zeros(1)
            for outlook, price in zip(self._outlooks.values(), key, strict=True):
                draws = outlook.draws
                sales = _column(outlook.prices, outlook.sales if draws.sales is None else draws.sales, price)
                cost = _column(
                    outlook.prices, outlook.claims if draws.claims is None else draws.claims, price
                )
                income = income + sales * outlook.product.income(np.array([price]), outlook.base_premium)
                claims, premium = claims + cost, premium + sales * price * outlook.base_premium
            income, claims, premium = np.broadcast_arrays(income, claims, premium)
            rank = np.argsort(claims / np.maximum(premium, 1e-300), kind="stable")
            self._outcomes[key] = self.surplus.simulate(income, claims, rank)
        return self._outcomes[key]

    def safe(self, prices: Prices) -> bool:
        return self.at(prices).probability <= self.surplus.target

    def curve(self, prices: Prices) -> RuinCurve:
        product = next(iter(self._outlooks.values())).product
        charged = [prices[name] for name in self._outlooks]
        spread = np.geomspace(
            product.min_price / max(charged), product.max_price / min(charged), CURVE_POINTS
        )
        factors = np.union1d(spread, [1.0])
        outcomes = np.array(
            [self.at({name: prices[name] * by for name in prices}) for by in factors.tolist()]
        )
        return RuinCurve(factors, outcomes[:, 0], outcomes[:, 1])


class Search:
    """Moves all prices up and down by one factor, within the hard limits, to find where the book is safe."""

    def __init__(
        self, solvency: Solvency, hard: Mapping[str | None, Allowed], groups: Sequence[Group], start: Prices
    ) -> None:
        self._solvency = solvency
        low = min(hard[name].prices[0] / start[name] for name in selling(start))
        high = max(hard[name].prices[-1] / start[name] for name in selling(start))
        factors = np.union1d(np.geomspace(low, high, FACTORS), [1.0]).tolist()
        moved = ({name: hard[name].nearest(start[name] * by) for name in start} for by in factors)
        self._points = [point for point, _ in groupby(capped(groups, hard, prices) for prices in moved)]
        looks = set(np.linspace(0, len(self._points) - 1, FIRST_LOOKS).round().astype(int).tolist())
        looks.add(self._nearest(start, range(len(self._points))))
        self._safe: dict[int, bool] = {}
        while looks:
            self._safe |= {place: solvency.safe(self._points[place]) for place in looks}
            looks = self._next_looks()

    @property
    def any_safe(self) -> bool:
        return any(self._safe.values())

    def narrow(self, name: str | None, allowed: Allowed) -> Allowed:
        """A segment's prices on the stretches that were found safe."""
        stretches = []
        for safe, run in groupby(sorted(self._safe), self._safe.__getitem__):
            prices = [self._points[place][name] for place in run]
            allowed = including(including(allowed, prices[0]), prices[-1])
            if safe:
                stretches.append((prices[0], prices[-1]))
        wanted = np.any(
            [(allowed.prices >= low) & (allowed.prices <= high) for low, high in stretches], axis=0
        )
        return keep(allowed, wanted) or only(stretches[0][0])

    def refuge(self, prices: Prices) -> Prices:
        """The nearest prices that were simulated and found safe, or else those that need least capital."""
        places = [place for place in sorted(self._safe) if self._safe[place]]
        return self._points[self._nearest(prices, places) if places else self._least_short()]

    def _nearest(self, prices: Prices, places: Sequence[int]) -> int:
        def distance(place: int) -> float:
            return sum(abs(self._points[place][name] / prices[name] - 1) for name in selling(prices))

        return min(places, key=distance)

    def _least_short(self) -> int:
        return min(sorted(self._safe), key=lambda place: self._solvency.at(self._points[place]).shortfall)

    def _next_looks(self) -> set[int]:
        """Halfway across each edge of safety, or where nothing is safe yet, either side of the best."""
        best = None if self.any_safe else self._least_short()
        return {
            (left + right) // 2
            for left, right in pairwise(sorted(self._safe))
            if right - left > 1 and (self._safe[left] != self._safe[right] or best in (left, right))
        }


def _column(grid: Floats, curves: Floats | None, price: float) -> Floats:
    """One or many curves at a price between those of the grid."""
    assert curves is not None
    place = float(np.interp(price, grid, np.arange(len(grid))))
    left = min(int(place), len(grid) - 2)
    return np.atleast_1d(curves[..., left] * (left + 1 - place) + curves[..., left + 1] * (place - left))
