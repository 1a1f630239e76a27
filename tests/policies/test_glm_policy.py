import math

import numpy as np
import pytest
import statsmodels.api as sm
from policy_histories import RANGE, conversion, make_pricer, play, random_records, replay
from scipy.optimize import minimize_scalar

from ratewise import CertaintyEquivalent, ControlledVariance, FixedPrice, GLMPolicy, InputError, Link, Pricer
from ratewise.advice.engine import Engine
from ratewise.experience.records import Sale, Total
from ratewise.policies.allowed import Allowed
from ratewise.policies.dispersion import Dispersion, Scale
from ratewise.settings import Settings

PAPER = {"demand_family": "gaussian", "claims_family": "lognormal", "claims_basis": "total"}


def outlook_of(policy, prices, sold, totals, *, quotes=None, low=0.5, high=10):
    engine = Engine(Settings.of(min_price=low, max_price=high, policy=policy))
    for period, (price, count) in enumerate(zip(prices, sold, strict=True), 1):
        engine.experience.add_unchecked(Sale(period=period, price=price, sold=count, quotes=quotes))
    for period, amount in reversed(list(enumerate(totals, 1))):
        engine.experience.add_unchecked(Total(period=period, amount=amount))
    return engine.assess().case.outlook


def dispersion(positions):
    design = sm.add_constant(np.asarray(positions))
    return 1 / np.trace(np.linalg.inv(design.T @ design))


def rescaled(prices):
    return np.log(np.asarray(prices) / 300) / math.log(2)


def test_the_cai_experiment(public_data):
    table = np.genfromtxt(public_data / "cai_price_experiment.csv", delimiter=",", names=True)

    def engine_for(policy, cost):
        low, high = table["price"].min(), table["price"].max()
        engine = Engine(Settings.of(min_price=low, max_price=high, expected_cost=cost, policy=policy))
        for price, bought in zip(table["price"], table["takeup"], strict=True):
            engine.experience.add(Sale(period=1, price=price, sold=bought, quotes=1))
        return engine

    for cost, best in ((1, 4.351), (2, 4.929), (3, 5.588)):
        advice = engine_for("glm", cost).recommend()
        assert (advice.price, advice.best_price) == pytest.approx((best, best), abs=1e-3)
        low, high = engine_for("gp", cost).recommend().best_price_interval
        assert low < best < high
    assert engine_for("gp", 2).recommend().best_price == pytest.approx(4.93, abs=0.7)
    fit = engine_for("glm", 2).assess().case.outlook.demand_fit
    assert fit.coefficients == pytest.approx([2.24235, -0.55243], abs=1e-5)


def test_the_papers_example_with_late_totals_and_negative_draws():
    rng = np.random.default_rng(0)
    prices = rng.uniform(0.5, 10, 4000)
    sold = 11 - 0.8 * prices + rng.logistic(0, math.sqrt(3) / math.pi, 4000)
    logs = (3 + 0.25 * prices + rng.normal(0, 0.25, 4000))[:-10]
    outlook = outlook_of(GLMPolicy(**PAPER), prices, sold, np.exp(logs))
    claims = sm.OLS(logs, sm.add_constant(prices[:-10])).fit()
    assert sold.min() < 0
    assert outlook.demand_fit.coefficients == pytest.approx(np.polyfit(prices, sold, 1)[::-1])
    assert outlook.claims_fit.coefficients == pytest.approx(claims.params)
    expected = np.exp(claims.predict(sm.add_constant(outlook.prices)) + claims.scale / 2)
    assert outlook.claims == pytest.approx(expected)
    assert outlook.best_price == pytest.approx(1.80, abs=0.05)
    assert outlook.profit.max() == pytest.approx(-15.3, abs=0.5)


LOG = sm.families.links.Log()
ROOT = Link(link=np.sqrt, mean=np.square, slope=lambda eta: 2 * eta)


@pytest.mark.parametrize(
    ("settings", "family"),
    [
        ({}, sm.families.Poisson()),
        ({"claims_family": "gamma"}, sm.families.Gamma(LOG)),
        ({"claims_family": "gaussian"}, sm.families.Gaussian()),
        ({"claims_family": "tweedie", "tweedie_power": 1.7}, sm.families.Tweedie(LOG, var_power=1.7)),
        ({"claims_family": lambda mean: mean**3}, sm.families.InverseGaussian(LOG)),
        ({"claims_link": ROOT}, sm.families.Poisson(sm.families.links.Sqrt())),
    ],
)
@pytest.mark.parametrize("basis", ["per-policy", "total"])
@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
def test_claims_families_match_statsmodels(settings, family, basis):
    rng = np.random.default_rng(1)
    prices = rng.uniform(150, 450, 40)
    sold = rng.binomial(1000, conversion(prices))
    totals = rng.gamma(sold / 5, 5 * (150 + prices / 6))
    policy = GLMPolicy(**settings, claims_basis=basis, cost_elasticity_sd=None, demand_link="probit")
    outlook = outlook_of(policy, prices, sold, totals, quotes=1000, low=150, high=450)
    design, weights = sm.add_constant(prices), sold if basis == "per-policy" else np.ones(40)
    oracle = sm.GLM(totals / weights, design, family, var_weights=weights).fit(tol=1e-13)
    curve = outlook.cost if basis == "per-policy" else outlook.claims
    assert curve == pytest.approx(oracle.predict(sm.add_constant(outlook.prices)), rel=1e-6)
    demand = sm.GLM(sold / 1000, design, sm.families.Binomial(sm.families.links.Probit())).fit(tol=1e-13)
    assert outlook.demand_fit.coefficients == pytest.approx(demand.params, rel=1e-6)


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_a_total_of_zero_switches_to_a_family_that_accepts_it(family):
    prices, totals = np.array([2.0, 3, 4, 5]), np.array([9.0, 0, 14, 20])
    outlook = outlook_of(GLMPolicy(claims_family=family, claims_basis="total"), prices, [9, 7, 6, 4], totals)
    oracle = sm.GLM(totals, sm.add_constant(prices), sm.families.Poisson()).fit()
    assert outlook.claims_fit.coefficients == pytest.approx(oracle.params)


def test_the_slope_of_cost_is_shrunk_until_the_evidence_is_strong():
    def elasticity(repeats):
        prices = np.tile([200.0, 250, 300], repeats)
        sold = 1000 * conversion(prices)
        totals = sold * 200 * (prices / 250) ** 0.5 * (1 + 0.3 * (-1) ** np.arange(len(prices)))
        outlook = outlook_of("glm", prices, sold, totals, low=200, high=300)
        return math.log(outlook.cost[-1] / outlook.cost[0]) / math.log(1.5)

    assert 0 < elasticity(2) < 0.2
    assert elasticity(1000) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("policy", "floor", "position"),
    [
        (GLMPolicy(c=0.08), lambda t: 0.08 * math.sqrt(t * math.log(t)), rescaled),
        (GLMPolicy(floor=lambda t: t**0.7 / 25), lambda t: t**0.7 / 25, rescaled),
        (GLMPolicy(c=0.03, raw_prices=True), lambda t: 0.03 * math.sqrt(t * math.log(t)), np.asarray),
    ],
)
def test_the_dispersion_floor_once_met_is_kept_and_no_more(policy, floor, position, seed):
    prices, _ = play(make_pricer(policy), seed=seed, periods=range(1, 121))
    ratios = np.array([dispersion(position(prices[:t])) / floor(t) for t in range(3, 121)])
    met = int(np.argmax(ratios >= 1))
    assert met < 30
    assert ratios[met:].min() >= 1
    assert ratios[-1] < 1.3


def test_it_returns_to_the_opening_prices_until_the_floor_is_met_or_an_estimate_exists():
    opening = (250, 300, 350)
    prices, _ = play(make_pricer(GLMPolicy(c=5, opening_prices=opening)), seed=0, periods=range(1, 10))
    assert prices == list(opening) * 3
    pricer = make_pricer(GLMPolicy(c=0, opening_prices=opening))
    for period, sold in enumerate([10, 10, 0], 1):
        pricer.record_sales(period=period, price=opening[period - 1], sold=sold, quotes=10)
    assert pricer.recommend().price == 250


@pytest.mark.parametrize("price", [1.0, 3.5, 4.0, 9.0])
def test_the_perturbation_is_the_appendix_formula(price):
    past = np.array([3, 3.3, 4.7])
    spread = Dispersion(Scale(None, 1, 10), 3, past.mean(), 3 * past.var())
    design, point = sm.add_constant(past), np.array([1, price])
    vector = np.linalg.eigh(design.T @ design)[1][:, 0]
    phi = (1 if vector @ point <= 0 else -1) * (vector[0] * point - vector)
    expected = price + phi[1] / np.linalg.norm(phi) * math.sqrt(0.002 * (1 + 101))
    assert spread.perturbed(price, 0.002) == pytest.approx(expected)
    assert spread.value == pytest.approx(dispersion(past))
    assert spread.after(price) == pytest.approx(dispersion([*past, price]))


@pytest.mark.parametrize("floor", [0.13, 0.2, 0.5, 9])
def test_the_fallback_is_the_nearest_passing_price_or_else_the_widest(floor):
    past, grid = np.array([3, 3.3, 4.7]), np.linspace(0.5, 10, 951)
    spread = Dispersion(Scale(None, 1, 10), 3, past.mean(), 3 * past.var())
    values = np.array([dispersion([*past, price]) for price in grid])
    passing = grid[values >= floor]
    expected = passing[np.abs(passing - 3.6).argmin()] if len(passing) else grid[values.argmax()]
    assert spread.nearest_passing(3.6, floor, Allowed.between(grid[::50])) == pytest.approx(
        expected, abs=0.02
    )


def test_certainty_equivalence_charges_the_exact_optimum():
    pricer = Pricer(**RANGE, expected_cost=200, policy=CertaintyEquivalent())
    for period, price in enumerate([299, 300, 301], 1):
        pricer.record_sales(period=period, price=price, sold=1e6 * conversion(price), quotes=1e6)
    best = minimize_scalar(lambda price: conversion(price) * (200 - price), bounds=(150, 600)).x
    assert pricer.recommend().price == pytest.approx(best, rel=1e-4)


def test_controlled_variance_keeps_the_variance_above_its_floor():
    prices, _ = play(make_pricer(ControlledVariance(c=0.1, alpha=0.6)), seed=0, periods=range(1, 121))
    ratios = [rescaled(prices[:t]).var() / (0.1 * t**-0.4) for t in range(3, 121)]
    assert min(ratios) >= 0.9
    assert 0.98 < ratios[-1] < 1.1


def test_a_fixed_price_is_the_one_given_or_else_the_last():
    records = [*random_records("totals", seed=0), ("record_sales", {"period": 31, "price": 333, "sold": 1})]
    for policy, price in ((FixedPrice(price=222), 222), (FixedPrice(price=9999), 600), ("fixed", 333)):
        assert replay(make_pricer(policy), records).recommend().price == price


@pytest.mark.parametrize(
    "settings",
    [
        {"c": -1},
        {"c": math.nan},
        {"floor": 3},
        {"raw_prices": "yes"},
        {"demand_family": "normal"},
        {"claims_link": "sqrt"},
        {"claims_basis": "each"},
        {"tweedie_power": 3},
        {"cost_elasticity_sd": 0},
        {"opening_prices": [3, 3, 3]},
        {"opening_prices": 3},
        {"opening_prices": [3, -4]},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        GLMPolicy(**settings)


def test_binomial_demand_needs_quotes():
    pricer = replay(make_pricer(GLMPolicy(demand_family="binomial")), random_records("no quotes", seed=0))
    with pytest.raises(InputError, match="needs quotes"):
        pricer.recommend()
