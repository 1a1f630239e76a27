"""What every registered policy must do."""

import json
import math
import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from policy_histories import LEARNERS, RANGE, make_pricer, numbers, play, random_records, replay

from ratewise import Limits, Pricer
from ratewise.policies.registry import POLICIES, describe_policy, make_policy

every_policy = pytest.mark.parametrize("policy", POLICIES)
every_kind = pytest.mark.parametrize("kind", ["totals", "no quotes", "claims", "ratios"])


@every_policy
def test_settings_are_frozen_plain_data(policy):
    made = make_policy(policy)
    assert make_policy(json.loads(json.dumps(describe_policy(made)))) == made
    assert pickle.loads(pickle.dumps(made)) == made
    with pytest.raises(FrozenInstanceError):
        made.state = 1


amounts = st.one_of(st.just(0.0), st.floats(1e-3, 1e9))
periods = st.tuples(st.floats(1, 1e4), st.integers(0, 10**6), st.floats(0, 1), st.none() | amounts)


@every_policy
@settings(max_examples=20)
@given(
    rows=st.lists(periods, max_size=8),
    low=st.floats(1, 1000),
    width=st.sampled_from([1.001, 1.5, 4, 1000]),
    cost=st.none() | st.just(0.0) | st.floats(1, 1e4),
    quoted=st.booleans(),
)
def test_any_history_gives_a_price_in_range_and_finite_figures(policy, rows, low, width, cost, quoted):
    pricer = Pricer(min_price=low, max_price=low * width, expected_cost=cost, policy=policy)
    for period, (price, quotes, share, total) in enumerate(rows, 1):
        sold = round(quotes * share)
        pricer.record_sales(period=period, price=price, sold=sold, quotes=quotes if quoted else None)
        if total is not None and sold:
            pricer.record_total_claims(period=period, amount=total)
    advice = pricer.recommend()
    assert low <= advice.price <= low * width
    assert advice.reason.endswith(".")
    assert np.isfinite(numbers(advice)).all()


@every_policy
@every_kind
def test_neither_order_nor_cache_matters(policy, kind):
    records = random_records(kind, seed=1)
    cold = replay(make_pricer(policy, kind), records).recommend()
    warm = replay(make_pricer(policy, kind), records, ask_every=7)
    rng = np.random.default_rng(0)
    # A period's sales must come before its claims.
    shuffled = sorted(
        (records[i] for i in rng.permutation(len(records))), key=lambda r: r[0] != "record_sales"
    )
    for pricer in (warm, warm, replay(make_pricer(policy, kind), shuffled, ask_every=11)):
        assert pricer.recommend().price == pytest.approx(cold.price, rel=1e-9)
        assert numbers(pricer.recommend()) == pytest.approx(numbers(cold), rel=1e-6)


@every_policy
@every_kind
@pytest.mark.parametrize("unit", [100, 1 / 1300])
def test_the_currency_unit_scales_money_and_nothing_else(policy, kind, unit):
    plain, scaled = (
        replay(make_pricer(policy, kind, unit=size), random_records(kind, seed=2, unit=size)).recommend()
        for size in (1, unit)
    )
    price_unit = 1 if kind == "ratios" else unit
    assert scaled.price == pytest.approx(plain.price * price_unit, rel=1e-9)
    for field in ("best_price", "best_price_interval", "cost_per_policy", "cost_interval"):
        assert getattr(scaled, field) == pytest.approx(
            np.multiply(getattr(plain, field), price_unit), rel=1e-6
        )
    assert scaled.expected_profit == pytest.approx(plain.expected_profit * unit, rel=1e-6)
    assert scaled.elasticity == pytest.approx(plain.elasticity, rel=1e-6)
    assert [notice.code for notice in scaled.warnings] == [notice.code for notice in plain.warnings]


@every_policy
def test_a_restart_changes_no_price(policy):
    whole, _ = play(make_pricer(policy), seed=3, periods=range(1, 41))
    first, records = play(make_pricer(policy), seed=3, periods=range(1, 21))
    second, _ = play(replay(make_pricer(policy), records), seed=3, periods=range(21, 41), charged=first)
    assert second == pytest.approx(whole, rel=1e-9)


@every_policy
def test_a_recommendation_read_late_describes_its_own_time(policy):
    records = random_records("totals", seed=4)
    pricer = replay(make_pricer(policy), records[:-12], ask_every=5)
    unread, expected = pricer.recommend(), numbers(pricer.recommend())
    replay(pricer, records[-12:], ask_every=1)
    assert numbers(unread) == expected


@every_policy
def test_as_of_sees_only_what_was_known(policy):
    records = random_records("claims", seed=5)
    known = [(name, fields) for name, fields in records if fields.get("reported", fields["period"]) <= 15]
    pricer = replay(make_pricer(policy, "claims"), records, ask_every=40)
    expected = replay(make_pricer(policy, "claims"), known).recommend().price
    assert pricer.recommend(as_of=15).price == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("policy", LEARNERS)
@pytest.mark.parametrize("limits", [{"max_change": 0.05}, {"allowed_prices": (200, 260, 320, 380, 500)}])
def test_learning_goes_on_within_limits(policy, limits):
    pricer = Pricer(**RANGE, expected_cost=200, policy=policy, limits=Limits(**limits))
    for period in range(1, 6):
        pricer.record_sales(period=period, price=500, sold=8, quotes=1000)
    prices, _ = play(pricer, seed=6, periods=range(6, 60), charged=[500] * 5)
    if "max_change" in limits:
        assert np.abs(np.diff(prices) / prices[:-1]).max() <= 0.05 + 1e-9
    else:
        assert set(prices) <= set(limits["allowed_prices"])
    assert abs(math.log(np.median(prices[-20:]) / 300)) < 0.2
