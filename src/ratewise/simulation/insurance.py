"""Customers who ask for a quote, and claims that occur during the cover and are reported later."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from ratewise.arrays import Floats
from ratewise.errors import InputError
from ratewise.experience.records import Claim, Sale, Total
from ratewise.models.product import Product
from ratewise.simulation.world import World, luck

MOST_CLAIMS = 50_000
"""In one period."""


@dataclass(frozen=True, kw_only=True)
class Process:
    """How a period's results scatter about their expected values."""

    quotes: float
    """The mean of a Poisson count."""
    demand_noise: float
    """The standard deviation, roughly, of a period's log odds of a sale."""
    mean_size: float
    size: Callable[[Floats], Floats]
    """Turns uniform numbers into claim amounts."""
    delay: Callable[[Floats], Floats]
    """Turns uniform numbers into the periods from occurrence to report."""
    total_delay: int | None = None
    """If set, a period's claims come as one total, up to this many periods after its cover ends."""


class InsuranceWorld(World):
    """A subclass gives conversion and claim frequency by price."""

    def __init__(
        self, product: Product, process: Process, seed: int, *, period: int = 0, base_premium: float = 1.0
    ) -> None:
        super().__init__(product, period=period, base_premium=base_premium)
        self.process, self._seed = process, seed

    @abstractmethod
    def conversion(self, prices: Floats, period: int) -> Floats:
        """The expected share of quotes that become sales."""

    @abstractmethod
    def frequency(self, prices: Floats, period: int) -> Floats:
        """The expected number of claims on one policy over its whole term."""

    def expected(self, prices: Floats, period: int) -> tuple[Floats, Floats]:
        sales = self.process.quotes * self.conversion(prices, period)
        return sales, sales * self.frequency(prices, period) * self.process.mean_size

    def _trade(self, price: float) -> tuple[Sale, float]:
        # All that comes before the claims uses the same random numbers at any price.
        rng, prices = luck(self._seed, 1, self.period), np.array([price])
        quotes = int(rng.poisson(self.process.quotes))
        share = _shaken(
            float(self.conversion(prices, self.period)[0]), self.process.demand_noise, rng.random()
        )
        sold = int(np.count_nonzero(rng.random(quotes) < share))
        ultimate = self._insure(rng, self.period, sold * float(self.frequency(prices, self.period)[0]))
        return Sale(period=self.period, price=price, sold=sold, quotes=quotes), ultimate

    def _insure(self, rng: np.random.Generator, period: int, expected: float, start: float = 0.0) -> float:
        """Draw the claims on the cover sold in `period`, queue their reports, and return their total.

        Claims are the points of a unit Poisson process below `expected`, so a policy that sells more meets
        the same claims and some more.
        """
        if expected > MOST_CLAIMS:
            raise InputError(
                f"The market expects {expected:,.0f} claims on one period's sales, and at most "
                f"{MOST_CLAIMS:,} can be simulated. Use fewer quotes or shorter periods."
            )
        process, term, lateness = self.process, self.product.term, rng.random()
        gap, size, when, delay = rng.random((int(expected + 9 * math.sqrt(expected)) + 20, 4)).T
        count = int(np.searchsorted(np.cumsum(-np.log1p(-gap)), expected))
        amounts = process.size(size[:count])
        total = float(amounts.sum())
        if process.total_delay is not None:
            due = period + term - 1 + int(lateness * (process.total_delay + 1))
            self._due[max(due, self.period)].append(Total(period=period, amount=total))
            return total
        occurred = period + start + term * when[:count]
        reported = occurred + process.delay(delay[:count])
        for amount, happened, told in zip(
            amounts.tolist(), occurred.tolist(), reported.tolist(), strict=True
        ):
            claim = Claim(period=period, amount=amount, occurred=int(happened), reported=int(told))
            self._due[int(told)].append(claim)
        return total


def _shaken(share: float, noise: float, uniform: float) -> float:
    """A beta draw whose mean is exactly `share`, so that noise leaves expected profit as it is."""
    variance = noise**2 * share * (1 - share)
    if variance < 1e-10:
        return share
    concentration = 1 / variance - 1
    return float(betaincinv(share * concentration, (1 - share) * concentration, uniform))
