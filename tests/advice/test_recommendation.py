import json
import pickle

import numpy as np
import pytest
from policy_histories import LEARNERS, codes

from ratewise import InputError, Limits, Policy, Pricer


def priced(sales, *, policy="adaptive", **settings):
    pricer = Pricer(**{"min_price": 50, "max_price": 200, "expected_cost": 75, **settings}, policy=policy)
    for period, (price, sold) in enumerate(sales, 1):
        pricer.record_sales(period=period, price=price, sold=sold, quotes=10_000)
    return pricer


FALLING = [(price, 100 * (price / 100) ** -4) for price in (80, 100, 125)] * 10


def test_figures_match_a_constant_elasticity_market():
    advice = priced(FALLING).recommend()
    assert advice.best_price == pytest.approx(75 * 4 / 3, rel=0.02)
    assert advice.elasticity == pytest.approx(-4, abs=0.25)
    assert advice.expected_profit == pytest.approx(
        100 * (advice.price / 100) ** -4 * (advice.price - 75), rel=0.03
    )
    assert advice.ultimate_claims == pytest.approx(75 * sum(sold for _, sold in FALLING))
    assert advice.best_price_interval[0] < advice.best_price < advice.best_price_interval[1]
    assert codes(advice) == {"immature_claims"}


def test_it_is_plain_data_that_cannot_be_changed():
    advice = priced(FALLING).recommend()
    assert json.loads(json.dumps(advice.to_dict(), allow_nan=False)) == advice.to_dict()
    assert pickle.loads(pickle.dumps(priced(FALLING).recommend())) == advice
    with pytest.raises(AttributeError):
        advice.price = 1


@pytest.mark.parametrize("policy", LEARNERS)
def test_demand_that_rises_with_price_gives_a_test_and_no_best_price(policy):
    advice = priced([(price, price) for price in (80, 100, 125)] * 4, policy=policy).recommend()
    assert "demand_rises_with_price" in codes(advice)
    assert advice.best_price is None
    assert advice.price_test.low < 125 < advice.price_test.high


def test_a_market_that_moved_is_not_read_as_rising_demand():
    later = [(price * 1.3, sold * 3) for price, sold in FALLING]
    assert "demand_rises_with_price" not in codes(priced(FALLING + later).recommend())


def test_the_proposed_test_is_as_long_as_its_target_needs():
    test = priced([(100, 40)] * 10).recommend().price_test
    rng, step = np.random.default_rng(0), np.log(test.high / test.low)
    low, high = rng.binomial(5_000 * test.periods, 0.004, (2, 20_000))
    assert np.std(np.log(high / low) / step) == pytest.approx(0.5, rel=0.05)


def test_a_product_that_cannot_pay_is_called_unprofitable():
    assert {"unprofitable", "best_price_at_bound"} <= codes(priced(FALLING, expected_cost=300).recommend())


def test_a_ratio_given_as_a_price_is_caught():
    pricer = Pricer(min_price=0.8, max_price=1.5, expected_cost=0.7)
    for period, ratio in enumerate((1.0, 1.1, 1.2), 1):
        pricer.record_sales(period=period, price=ratio, sold=50 / ratio**4, base_premium=400)
    assert "prices_far_from_range" in codes(pricer.recommend())
    assert pricer.recommend().best_price is None


def test_a_large_claim_is_flagged_and_counted_in_full():
    pricer = priced(FALLING)
    for amount in [500] * 40 + [1e6]:
        pricer.record_claim(period=1, amount=amount, reported=1)
    advice = pricer.recommend()
    assert "large_claim" in codes(advice)
    assert advice.ultimate_claims > advice.reported_claims == 1_020_000


@pytest.mark.parametrize("named", [True, False])
def test_the_segments_claims_add_up_to_the_books(named):
    pricer = Pricer(min_price=50, max_price=200, term=4)
    for period, (price, sold) in enumerate(FALLING[:6], 1):
        for name in "ab"[: 1 + period % 2]:
            pricer.record_sales(period=period, price=price, sold=sold, segment=name)
            pricer.record_claim(
                period=period, amount=900 * period, reported=6, segment=name if named else None
            )
    advice = pricer.recommend()
    assert sum(each.reported_claims for each in advice.segments) == pytest.approx(900 * 30)
    assert sum(each.ultimate_claims for each in advice.segments) == pytest.approx(advice.ultimate_claims)
    assert ("claims_not_by_segment" in codes(advice)) != named


class Wanting(Policy):
    def __init__(self, price):
        self.price = price

    def choose(self, situation, outlook, allowed):
        return self.price


def test_a_users_own_policy_is_held_to_the_range_and_gets_the_figures():
    advice = priced(FALLING, policy=Wanting(1e6)).recommend()
    assert (advice.price, advice.cost_per_policy) == (200, 75)
    with pytest.raises(InputError, match="Wanting chose None"):
        priced(FALLING, policy=Wanting(None)).recommend()


def test_a_book_that_sold_nothing_has_no_best_price():
    advice = priced([(80, 0), (100, 0), (125, 0)]).recommend()
    assert "nothing_sold" in codes(advice)
    assert advice.best_price is None


@pytest.mark.parametrize(("listed_to", "warned"), [(30, False), (29, True), (25, True)])
def test_a_claims_listing_that_stops_short_is_flagged(listed_to, warned):
    pricer = priced(FALLING)
    for period in list(range(1, listed_to + 1)) * 12:
        pricer.record_claim(period=period, amount=500, reported=period)
    assert ("few_recent_claims" in codes(pricer.recommend())) == warned


@pytest.mark.parametrize("limits", [{"max_change": 0.02}, {"allowed_prices": [60, 100, 130]}])
def test_the_proposed_test_keeps_to_the_limits(limits):
    test = priced([(100, 40)] * 10, limits=Limits(**limits)).recommend().price_test
    assert (test.low, test.high) == pytest.approx((98, 102) if "max_change" in limits else (100, 130))


@pytest.mark.parametrize("policy", LEARNERS)
@pytest.mark.parametrize("quotes", [None, 1])
def test_buyers_at_individual_prices_give_no_best_price(policy, quotes):
    pricer = Pricer(min_price=50, max_price=400, expected_cost=75, policy=policy)
    for number, price in enumerate(np.random.default_rng(0).lognormal(np.log(110), 0.2, 120)):
        pricer.record_sales(period=1 + number // 30, price=price, sold=1, quotes=quotes)
    advice = pricer.recommend()
    assert "buyers_only" in codes(advice)
    assert advice.best_price is None
    assert advice.price < 150


def test_quotes_recorded_singly_at_a_rounded_loading_price_as_their_totals_do():
    singly, totals = (Pricer(min_price=0.8, max_price=2, expected_cost=0.9) for _ in range(2))
    rng = np.random.default_rng(0)
    for period, loading in enumerate([1.1, 1.25, 1.4] * 4, 1):
        bases, sold = rng.uniform(300, 900, 150), rng.random(150) < 0.3 * loading**-4
        for base, bought in zip(bases, sold.tolist(), strict=True):
            singly.record_sales(
                period=period, price=round(loading * base, 2), base_premium=base, sold=bought, quotes=1
            )
        base = bases[sold].mean()
        totals.record_sales(
            period=period, price=loading * base, base_premium=base, sold=sold.sum(), quotes=150
        )
    assert singly.recommend().best_price == pytest.approx(totals.recommend().best_price, rel=1e-4)
