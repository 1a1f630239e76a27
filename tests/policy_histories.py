"""Simulated records for the tests of policies. A record is a method of `Pricer` and its arguments."""

import numpy as np
from scipy.special import expit

from ratewise import Pricer

LEARNERS = ("adaptive", "glm", "gp")
RANGE = {"min_price": 150, "max_price": 600}
COST = 200


def conversion(price):
    """At a cost of 200, profit peaks at a price of about 290."""
    return expit(2.8 - 0.014 * price)


def make_pricer(policy, kind="totals", *, unit=1, **settings):
    unit = 1 / 300 if kind == "ratios" else unit
    money = {name: value * unit for name, value in {**RANGE, "expected_cost": 180}.items()}
    return Pricer(**{**money, "term": 6 if kind == "claims" else 1, "policy": policy, **settings})


def replay(pricer, records, *, ask_every=0):
    for count, (method, fields) in enumerate(records, 1):
        getattr(pricer, method)(**fields)
        if ask_every and count % ask_every == 0:
            pricer.recommend()
    return pricer


def random_records(kind, *, seed, unit=1, periods=30):
    """Records in order of arrival, with one or two prices a period and some outside the range."""
    rng, dated = np.random.default_rng(seed), []
    for period in range(1, periods + 1):
        policies = 0
        for price in rng.uniform(130, 450, rng.integers(1, 3)):
            policies += (sold := rng.binomial(200, conversion(price)))
            sale = {"period": period, "price": price * unit, "sold": sold}
            sale |= {} if kind == "no quotes" else {"quotes": 200}
            sale |= {"base_premium": 300 * unit} if kind == "ratios" else {}
            dated.append((period, "record_sales", sale))
        sizes = rng.lognormal(np.log(2000) - 0.5, 1, rng.poisson(policies * COST / 2000)) * unit
        if kind != "claims":
            total = {"period": period, "amount": sizes.sum()}
            dated.append((period + rng.integers(0, 8), "record_total_claims", total))
            continue
        for size in sizes:
            occurred = period + rng.integers(0, 6)
            reported = occurred + rng.poisson(2)
            claim = {"period": period, "amount": size, "occurred": occurred, "reported": reported}
            dated.append((reported, "record_claim", claim))
    return [(method, fields) for when, method, fields in sorted(dated, key=lambda r: r[0]) if when <= periods]


def play(pricer, *, seed, periods, charged=(), quotes=True):
    """Charge each recommended price, with totals up to ten periods late. Gives prices and new records."""
    prices, records, due = list(charged), [], {}

    def sell(period):
        rng = np.random.default_rng([seed, period])
        delay, sold = rng.integers(0, 11), rng.binomial(1000, conversion(prices[period - 1]))
        total = {"period": period, "amount": rng.gamma(2 * rng.poisson(sold * COST / 2000), 1000)}
        due.setdefault(period + delay, []).append(("record_total_claims", total))
        return {
            "period": period,
            "price": prices[period - 1],
            "sold": sold,
            "quotes": 1000 if quotes else None,
        }

    for period in range(1, len(charged) + 1):
        sell(period)
    for period in periods:
        prices.append(pricer.recommend().price)
        new = [("record_sales", sell(period)), *due.pop(period, [])]
        replay(pricer, new)
        records += new
    return prices, records


def numbers(advice):
    """Every figure that a recommendation gives."""
    values = [value for value in advice.to_dict().values() if isinstance(value, float)]
    return [*values, *(advice.best_price_interval or ()), *(advice.cost_interval or ())]


def codes(advice):
    return {notice.code for notice in advice.warnings}
