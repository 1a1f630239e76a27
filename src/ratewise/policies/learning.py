"""What a period at each price would teach, valued as profit in each later period."""

import numpy as np

from ratewise.arrays import Floats
from ratewise.policies.beliefs import DemandCurve

REPEATS = 3
"""A test is valued as if run this many times, since one period alone may be too noisy to change a price."""
CLIFF_CHANCE, CLIFF_SIZE = 0.3, 2.0
"""Where demand looks flat: the chance of a competitor's price in a unit of untried log price below those
tried, and the rise in log odds from undercutting it."""

_OUTCOMES, _CHANCES = np.polynomial.hermite_e.hermegauss(5)
_EVERY = 4


def knowledge_gradient(demand: DemandCurve, margin: Floats) -> Floats:
    """The expected gain from choosing again once the result at each price is known."""
    basis, mean, margin = demand.basis[::_EVERY], demand.mean[::_EVERY], margin[::_EVERY]
    covariance = basis @ demand.belief.covariance @ basis.T
    sales = demand.sales(mean)
    information = sales * (1 - sales / (demand.traffic + 1e-9)) if demand.belief.binomial else sales
    noise = (1 / (information + 1e-9) + demand.belief.noise) / REPEATS
    shift = covariance / np.sqrt(covariance.diagonal() + noise)[:, None]
    profit = demand.sales(mean + _OUTCOMES[:, None, None] * shift) * margin
    gain = profit.max(2) - profit[:, :, int(np.argmax(sales * margin))]
    places = np.arange(len(demand.mean))
    return np.asarray(np.interp(places, places[::_EVERY], _CHANCES @ gain / _CHANCES.sum() / REPEATS))


def cliff_value(demand: DemandCurve, margin: Floats, prices: Floats, lowest_tried: float) -> Floats:
    """The expected gain from finding that sales leap below the prices tried.

    Above every competitor's price, sales are few and hardly respond. A smooth model takes that for
    customers who will pay anything, and would stay at the top of the range for ever.
    """
    untried = np.maximum(np.log(lowest_tried / prices), 0)
    edge = min(int(np.count_nonzero(untried)), len(prices) - 2)
    slope = (demand.mean[-1] - demand.mean[edge]) / np.log(prices[-1] / prices[edge])
    gain = demand.sales(demand.mean + CLIFF_SIZE) * margin - (demand.sales(demand.mean) * margin).max()
    return np.asarray(CLIFF_CHANCE * np.exp(-(max(-slope, 0) ** 2) / 2) * untried * np.maximum(gain, 0))
