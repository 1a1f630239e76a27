"""Small inputs that break pricing tools. The baselines need only give a finite price in range."""

import math

import numpy as np
import pytest
from policy_histories import (
    COST,
    LEARNERS,
    codes,
    conversion,
    make_pricer,
    numbers,
    play,
    random_records,
    replay,
)

from ratewise import InputError, Pricer
from ratewise.policies.registry import POLICIES

learners = pytest.mark.parametrize("policy", LEARNERS)

AWKWARD = {
    "one price": [(100, 30)] * 10,
    "separation": [(80, 100), (90, 100), (110, 0), (120, 0)],
    "one price, differing results": [(100, 20 + period % 17) for period in range(50)],
    "prices a billionth apart": [(100 + 1e-9 * (period % 2), 20 + period) for period in range(10)],
    "prices a cent apart": [(100, 40), (100.02, 20), (100, 45), (100.02, 22)],
    "identical results": [(price, 30) for price in (80, 90, 100, 110, 120)],
    "nobody buys": [(price, 0) for price in (80, 90, 100, 110)],
    "everybody buys": [(price, 100) for price in (80, 90, 100, 110)],
    "far outside the range": [(0.5, 90), (3, 80), (4000, 1), (9000, 0)],
}


def pricer_with(policy, sales, *, quotes=100, **settings):
    pricer = Pricer(**{"min_price": 50, "max_price": 200, "expected_cost": 60, "policy": policy, **settings})
    for period, (price, sold) in enumerate(sales, 1):
        pricer.record_sales(period=period, price=price, sold=sold, quotes=quotes)
    return pricer


FALLING = [(80, 52), (100, 33), (120, 17), (90, 41), (110, 26)]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize("quotes", [100, None])
@pytest.mark.filterwarnings("error")
def test_finite_figures(policy, case, quotes):
    pricer = pricer_with(policy, AWKWARD[case], quotes=quotes)
    for period, (_, sold) in enumerate(AWKWARD[case], 1):
        pricer.record_total_claims(period=period, amount=55 * sold)
    advice = pricer.recommend()
    assert 50 <= advice.price <= 200
    assert np.isfinite(numbers(advice)).all()
    assert policy not in LEARNERS or abs(advice.expected_profit or 0) < 1e6


@learners
@pytest.mark.parametrize("cost", [60, 70, None])
@pytest.mark.parametrize("periods", [9, 10, 11])
def test_one_price_throughout(policy, cost, periods):
    advice = pricer_with(policy, [(100, 30)] * periods, expected_cost=cost).recommend()
    assert abs(advice.price - 100) > 1
    assert advice.best_price is None
    assert "no_price_variation" in codes(advice)


@learners
@pytest.mark.parametrize("periods", [0, 1, 2])
def test_the_first_prices_are_opening_prices(policy, periods):
    advice = pricer_with(policy, FALLING[:periods]).recommend()
    assert 50 < advice.price < 200
    assert "opening" in advice.reason


@learners
def test_without_any_cost_prices_vary_and_none_is_called_best(policy):
    pricer, prices = pricer_with(policy, [], expected_cost=None), set()
    for period in range(1, 9):
        advice = pricer.recommend()
        assert (advice.best_price, advice.cost_per_policy) == (None, None)
        assert "opening" in advice.reason
        prices.add(advice.price)
        pricer.record_sales(period=period, price=advice.price, sold=round(3000 / advice.price), quotes=100)
    assert max(prices) > 1.1 * min(prices)


@learners
def test_sales_that_rise_with_price_are_not_followed_to_the_top(policy):
    advice = pricer_with(policy, [(80, 20), (100, 30), (120, 45)] * 4).recommend()
    assert advice.price < 150
    assert "demand_rises_with_price" in codes(advice)


@learners
@pytest.mark.parametrize("highest_that_sells", [65, 75])
def test_opening_prices_that_sell_nothing_are_left(policy, highest_that_sells):
    pricer, selling = pricer_with(policy, [], min_price=20, expected_cost=60), set()
    for period in range(1, 16):
        price = pricer.recommend().price
        sold = 30 * (price < highest_that_sells)
        pricer.record_sales(period=period, price=price, sold=sold, quotes=100)
        selling |= {price} if sold else set()
    assert len(selling) > 1


@learners
def test_profit_still_rising_at_the_top_of_the_range(policy):
    sales = [(price, 6000 - 10 * price) for price in (60, 100, 140, 170, 200)] * 3
    advice = pricer_with(policy, sales, quotes=10_000).recommend()
    assert advice.best_price == 200
    assert "best_price_at_bound" in codes(advice)


@learners
def test_quotes_without_sales_are_evidence_on_demand_alone(policy):
    def advice(sales):
        pricer = pricer_with(policy, sales, limits={"allowed_prices": [110]})
        for period, (_, sold) in enumerate(sales, 1):
            pricer.record_total_claims(period=period, amount=70 * sold)
        return pricer.recommend()

    before, after = advice(FALLING), advice([*FALLING, (110, 0)])
    assert after.expected_profit < 0.97 * before.expected_profit
    assert after.cost_per_policy == pytest.approx(before.cost_per_policy, rel=0.005)


@learners
@pytest.mark.parametrize("cost", [60, None])
def test_a_total_of_zero_is_evidence_and_a_blank_is_not(policy, cost):
    pricer = pricer_with(policy, FALLING, expected_cost=cost, limits={"allowed_prices": [100]})
    for period in (1, 2, 3):
        pricer.record_total_claims(period=period, amount=60 * FALLING[period - 1][1])
    blank = pricer.recommend().cost_per_policy
    pricer.record_total_claims(period=4, amount=0)
    assert blank == pytest.approx(60, rel=0.15)
    assert 0 < pricer.recommend().cost_per_policy < 0.97 * blank


@learners
def test_no_claims_at_all_is_not_a_cost_of_zero(policy):
    pricer = pricer_with(policy, FALLING, expected_cost=None)
    pricer.record_total_claims(period=1, amount=0)
    assert pricer.recommend().cost_per_policy > 0


@learners
def test_the_newest_period_is_expected_to_have_claims(policy):
    pricer = replay(make_pricer(policy, "claims"), random_records("claims", seed=0))
    before = pricer.recommend().ultimate_claims
    pricer.record_sales(period=31, price=300, sold=1000, quotes=5000)
    assert pricer.recommend().ultimate_claims > before + 0.5 * 1000 * COST


@learners
def test_a_young_book_is_not_taken_for_a_cheap_one(policy):
    costs = [
        replay(
            make_pricer(policy, "claims", expected_cost=None), random_records("claims", seed=seed, periods=10)
        )
        .recommend()
        .cost_per_policy
        for seed in range(10)
    ]
    assert np.mean(costs) == pytest.approx(COST, rel=0.25)


@learners
def test_cost_is_the_guess_until_claims_come(policy):
    assert pricer_with(policy, FALLING).recommend().cost_per_policy == pytest.approx(60, rel=1e-12)


@learners
@pytest.mark.parametrize("guess", [COST / 4, COST * 4])
def test_a_badly_wrong_guess_is_left_promptly(policy, guess):
    pricer = make_pricer(policy, expected_cost=guess)
    for period, price in enumerate([250, 300, 350] * 2, 1):
        sold = 1000 * conversion(price)
        pricer.record_sales(period=period, price=price, sold=sold, quotes=1000)
        pricer.record_total_claims(period=period, amount=sold * COST * (1 + 0.25 * (-1) ** period))
    assert pricer.recommend().cost_per_policy == pytest.approx(COST, rel=0.2)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_bad_record_is_named_and_changes_nothing(policy):
    pricer = pricer_with(policy, [*FALLING, (150, 0)], term=5)
    before = pricer.recommend().to_dict()
    sale = {"period": 2, "price": 100, "sold": 5, "quotes": 10}
    claim = {"period": 2, "amount": 9, "occurred": 4, "reported": 4, "valued": 5}
    bad = [
        ("record_claim", {"period": 6, "amount": 100}),
        ("record_claim", claim | {"reported": 3}),
        ("record_sales", sale | {"sold": 11}),
    ]
    good = {"record_sales": sale, "record_claim": claim, "record_total_claims": {"period": 2, "amount": 9}}
    for method, fields in good.items():
        bad += [(method, fields | {name: value}) for name in fields for value in (math.nan, math.inf)]
    for method, fields in bad:
        with pytest.raises(InputError, match=f"of period {fields['period']}"):
            getattr(pricer, method)(**fields)
    assert pricer.recommend().to_dict() == before


@pytest.mark.parametrize("policy", ["glm", "gp"])
@pytest.mark.parametrize("quotes", [True, False])
def test_little_profit_is_lost_in_periods_201_to_300(policy, quotes):
    def profit(prices):
        return conversion(prices) * (prices - COST)

    runs = [
        play(make_pricer(policy, expected_cost=None), seed=seed, periods=range(1, 301), quotes=quotes)[0]
        for seed in range(4)
    ]
    assert profit(np.array(runs)[:, 200:]).mean() > 0.96 * profit(np.linspace(150, 600, 1000)).max()
