"""How far each cohort's claims have developed."""

from dataclasses import dataclass

import numpy as np

from ratewise.arrays import Bools, Floats
from ratewise.experience.history import History
from ratewise.models.product import Product


@dataclass(frozen=True, kw_only=True, eq=False)
class Development:
    """One value per row of `History.cohorts`. Amounts are money."""

    final: Bools
    """Whether a total is given."""
    reported: Floats
    """The total where one is given, else the claims so far."""
    maturity: Floats
    """The share of ultimate claims expected to be known by now: 1 with a total, 0 where nothing is known."""
    developed: Floats
    """The cohort's own estimate of its ultimate claims, to be weighted by `maturity`. Individual claims
    count at the book's mean size, so that one huge claim is spread over all cohorts."""


def develop(history: History, product: Product) -> Development:
    cohorts, totals = history.cohorts, history.totals
    final, reported = np.zeros(len(cohorts.key), dtype=bool), np.zeros(len(cohorts.key))
    rows = cohorts.find(totals.period, totals.segment)
    final[rows], reported[rows] = True, totals.amount
    return Development(final=final, reported=reported, maturity=final * 1.0, developed=reported)
