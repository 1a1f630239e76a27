"""The prices that a policy may choose from."""

from dataclasses import dataclass

import numpy as np

from ratewise.arrays import Bools, Floats
from ratewise.models.outlook import best_index, peak


@dataclass(frozen=True, eq=False)
class Allowed:
    """One or more rising `prices`. Where `joined[i]`, all from `prices[i]` to `prices[i + 1]` is allowed."""

    prices: Floats
    joined: Bools

    @classmethod
    def between(cls, prices: Floats) -> "Allowed":
        """Every price from the first to the last."""
        return cls(prices, np.ones(len(prices) - 1, dtype=bool))

    def nearest(self, price: float) -> float:
        """`price` itself if it is allowed, else the nearest that is; the lower one on a tie."""
        above = int(np.searchsorted(self.prices, price))
        if above == 0 or above == len(self.prices):
            return float(self.prices[min(above, len(self.prices) - 1)])
        if self.joined[above - 1]:
            return float(price)
        low, high = self.prices[above - 1 : above + 1].tolist()
        return float(low if price - low <= (high - price) * (1 + 1e-9) else high)

    def best(self, grid: Floats, scores: Floats) -> float:
        """The allowed price with the highest score, given the scores at the `grid` of an outlook."""
        top = peak(grid, scores)
        if self.nearest(top) == top:
            return top
        return float(self.prices[best_index(np.interp(self.prices, grid, scores))])
