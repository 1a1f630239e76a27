"""Learns demand period by period: a bank of Kalman filters, weighted by how well each has forecast."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from ratewise.arrays import Floats
from ratewise.experience.history import History
from ratewise.models import demand_prior as priors
from ratewise.models.demand_prior import DemandPrior, demand_prior
from ratewise.models.product import Product

HOPELESS = 30.0
"""On a book with segments, where models are large, one this far behind in log evidence is dropped."""


@dataclass(frozen=True, kw_only=True, eq=False)
class DemandBelief:
    """The state of each model after `period`."""

    prior: DemandPrior
    binomial: bool
    period: float
    log_weight: Floats
    means: Floats
    covariances: Floats
    noises: Floats
    drifts: Floats
    jump: float = 0.0
    """The chance that the market moved in the latest period."""

    @cached_property
    def weight(self) -> Floats:
        weight = np.exp(self.log_weight - self.log_weight.max())
        return np.asarray(weight / weight.sum())

    @cached_property
    def mean(self) -> Floats:
        return self.weight @ self.means

    @cached_property
    def covariance(self) -> Floats:
        """Of the mixture, disagreement between its models included."""
        gaps, size = self.means - self.mean, self.prior.size
        within = (self.weight @ self.covariances.reshape(len(gaps), -1)).reshape(size, size)
        return np.asarray(within + gaps.T @ (self.weight[:, None] * gaps))

    @property
    def noise(self) -> float:
        return float(self.weight @ self.noises)


def learn_demand(history: History, product: Product, cache: dict[str, Any]) -> DemandBelief | None:
    """The belief after every period's sales, going on from the cached one. None before any evidence."""
    key = (history.lineage, history.has_quotes)
    known, first, belief = cache.get("demand", (None, 0, None))
    if known != key or history.elapsed < 1:
        first, belief = 0, None
    sales, prior = history.sales, demand_prior(product.min_price, product.max_price, len(history.segments))
    trials = history.trials(first) * sales.weight[first:]
    rows = first + np.flatnonzero(trials > 0)
    trials, period = trials[rows - first], sales.period[rows]
    sold = np.clip(sales.demand[rows] * sales.weight[rows], 0, trials if history.has_quotes else np.inf)
    starts = np.flatnonzero(np.diff(period, prepend=-1.0)).tolist()
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
        now = slice(start, end)
        mix = np.eye(prior.segments)[sales.segment[rows[now]].astype(int)] if prior.segments else None
        basis = prior.basis(sales.price[rows[now]], mix)
        belief = belief or _opening(prior, history.has_quotes, period[start], sold[now], trials[now])
        belief = _update(belief, period[start], basis, sold[now], trials[now])
    if history.elapsed == 1:
        cache["demand"] = key, len(sales.period), belief
    found: DemandBelief | None = belief
    return found


def _opening(prior: DemandPrior, binomial: bool, period: float, sold: Floats, trials: Floats) -> DemandBelief:
    """The prior, centred on the first period's level since a book may be of any size."""
    rate = (sold.sum() + 0.5) / (trials.sum() + (1.0 if binomial else 0.0))
    return DemandBelief(
        prior=prior,
        binomial=binomial,
        period=period,
        log_weight=prior.log_weight,
        means=prior.mean(math.log(rate / (1 - rate) if binomial else rate)),
        covariances=prior.covariance,
        noises=prior.noise,
        drifts=prior.drift,
    )


def _update(belief: DemandBelief, period: float, basis: Floats, sold: Floats, trials: Floats) -> DemandBelief:
    """Take in one period. A jump in level may have come before it: both cases are weighed, then merged."""
    prior, gap = belief.prior, period - belief.period
    covariances = belief.covariances + (belief.drifts if gap == 1 else gap * belief.drifts)
    design, seen = _linearise(belief, gap, basis, sold, trials)
    level = design[:, 0]
    shock = np.outer(level, level)
    if prior.segments:
        shock = (shock + design[:, prior.shared :: 2] @ design[:, prior.shared :: 2].T) / 2
    cross = (covariances.reshape(-1, prior.size) @ design.T).reshape(len(covariances), prior.size, -1)
    forecast = design @ cross + belief.noises[:, None, None] * shock + np.eye(len(seen))
    if len(seen) == 1:
        precision, log_determinant = 1 / forecast, np.log(forecast[:, 0, 0])
    else:
        precision, log_determinant = np.linalg.inv(forecast), np.linalg.slogdet(forecast)[1]
    surprise = seen - belief.means @ design.T
    gain, scaled = cross @ precision, (precision @ surprise[:, :, None])[:, :, 0]

    chance = min(priors.JUMP_CHANCE * gap, 0.5)
    jump_variance = 1 / (priors.JUMP_SIZE**-2 + precision @ level @ level)
    jump_mean = jump_variance * (scaled @ level)
    with_jump = (
        math.log(chance + 1e-300)
        + (np.log(jump_variance / priors.JUMP_SIZE**2) + jump_mean**2 / jump_variance) / 2
    )
    either = np.logaddexp(math.log1p(-chance), with_jump)
    jumped = np.exp(with_jump - either)
    direction = -(gain @ level)
    direction[:, 0] += 1
    spread = jumped * (jump_variance + (1 - jumped) * jump_mean**2)

    means = belief.means + (cross @ scaled[:, :, None])[:, :, 0] + direction * (jumped * jump_mean)[:, None]
    left = np.concatenate([-gain, (direction * spread[:, None])[:, :, None]], axis=2)
    covariances += left @ np.concatenate([cross.transpose(0, 2, 1), direction[:, None, :]], axis=1)
    log_weight = belief.log_weight + either - (log_determinant + (surprise * scaled).sum(1)) / 2
    log_weight -= log_weight.max()
    keep = log_weight > -HOPELESS if prior.segments and log_weight.min() < -HOPELESS else slice(None)
    if len(seen) > 1:
        covariances[:] = (covariances + covariances.transpose(0, 2, 1)) / 2
    return DemandBelief(
        prior=prior,
        binomial=belief.binomial,
        period=period,
        log_weight=log_weight[keep],
        means=means[keep],
        covariances=covariances[keep],
        noises=belief.noises[keep],
        drifts=belief.drifts[keep],
        jump=float(np.exp(log_weight) @ jumped / np.exp(log_weight).sum()),
    )


def _linearise(
    belief: DemandBelief, gap: float, basis: Floats, sold: Floats, trials: Floats
) -> tuple[Floats, Floats]:
    """Normal observations of unit variance that stand in for the counts, around their most likely rates."""
    covariance = belief.covariance.copy()
    covariance[0, 0] += belief.noise + priors.JUMP_CHANCE * gap * priors.JUMP_SIZE**2
    expected = basis @ belief.mean
    if len(sold) == 1:
        variance = float(basis[0] @ covariance @ basis[0])
        point = np.array(
            [_mode(float(expected[0]), variance, float(sold[0]), float(trials[0]), belief.binomial)]
        )
    else:
        point = _joint_mode(expected, basis, covariance, sold, trials, belief.binomial)
    fitted, weight = _moments(point, trials, belief.binomial)
    root = np.sqrt(weight)
    whitened = np.column_stack([basis * root[:, None], root * point + (sold - fitted) / root])
    if len(sold) > basis.shape[1]:
        whitened = np.asarray(np.linalg.qr(whitened, mode="r"))[:-1]
    return whitened[:, :-1], whitened[:, -1]


def _moments(point: Floats, trials: Floats, binomial: bool) -> tuple[Floats, Floats]:
    rate = expit(point) if binomial else np.exp(np.minimum(point, 40))
    return trials * rate, trials * rate * (1 - rate if binomial else 1) + 1e-12


def _mode(mean: float, variance: float, sold: float, trials: float, binomial: bool) -> float:
    point = min(max(mean, -30.0), 30.0)
    for _ in range(100):
        rate = 1 / (1 + math.exp(-point)) if binomial else math.exp(point)
        weight = trials * rate * (1 - rate if binomial else 1)
        step = (sold - trials * rate - (point - mean) / variance) / (weight + 1 / variance)
        point += min(max(step, -1.0), 1.0)
        if abs(step) < 1e-7:
            break
    return point


def _joint_mode(
    mean: Floats, basis: Floats, covariance: Floats, sold: Floats, trials: Floats, binomial: bool
) -> Floats:
    point = np.log((sold + 0.5) / (trials - sold + 0.5 if binomial else trials))
    for _ in range(50):
        fitted, weight = _moments(point, trials, binomial)
        system = np.eye(len(covariance)) + covariance @ (basis.T @ (weight[:, None] * basis))
        move = np.linalg.solve(system, covariance @ (basis.T @ (sold - fitted + weight * (point - mean))))
        step = mean + basis @ move - point
        largest = float(np.abs(step).max())
        point = point + step / max(largest / 2, 1.0)
        if largest < 1e-4:
            break
    return np.asarray(point)
