import numpy as np
import pytest
from scipy.special import expit

from benchmarks.segments import profit_lost
from ratewise import Pricer


def last_prices(conversion, *, cost, guess, weeks=40):
    rng, pricer = np.random.default_rng(0), Pricer(min_price=150, max_price=600, expected_cost=guess)
    prices = []
    for week in range(1, weeks + 1):
        prices.append(pricer.recommend().price)
        sold = rng.binomial(2_000, conversion(prices[-1]))
        pricer.record_sales(period=week, price=prices[-1], sold=sold, quotes=2_000)
        pricer.record_total_claims(period=week, amount=sold * cost)
    return np.array(prices)


def test_it_comes_down_from_above_every_competitor():
    prices = last_prices(lambda price: 0.002 + 0.2 * expit(-40 * np.log(price / 300)), cost=200, guess=300)
    assert 260 < np.median(prices[-10:]) < 295


def test_it_settles_at_the_textbook_markup_and_stops_testing():
    prices = last_prices(lambda price: 0.1 * (price / 300) ** -3, cost=200, guess=200, weeks=80)
    assert prices[-20:] == pytest.approx(np.full(20, 200 * 3 / 2), rel=0.08)


def test_it_leaves_a_single_price_by_a_modest_step():
    pricer = Pricer(min_price=20, max_price=2_000, expected_cost=30)
    for period in range(1, 11):
        pricer.record_sales(period=period, price=100, sold=50, quotes=500)
    assert 0.03 < abs(np.log(pricer.recommend().price / 100)) <= np.log(1.2)


def test_pooling_beats_one_loading_and_separate_pricers():
    pooled, shared, separate = (
        np.mean([profit_lost(way, seed, weeks=32) for seed in range(100, 106)])
        for way in ("pooled", "shared", "separate")
    )
    assert pooled < min(shared, separate)


@pytest.mark.parametrize("policy", ["adaptive", "glm", "gp"])
def test_a_small_segment_borrows_and_a_large_one_stands_alone(policy):
    pricer = Pricer(min_price=150, max_price=600, policy=policy)
    for period, price in enumerate([240, 300, 380, 460] * 5, 1):
        for name, quotes, cost in (("cheap", 4_000, 170), ("usual", 20_000, 200), ("dear", 4_000, 260)):
            sold = 0.1 * quotes * (price / 300) ** -3
            pricer.record_sales(period=period, price=price, sold=sold, quotes=quotes, segment=name)
            pricer.record_total_claims(
                period=period, amount=sold * cost * (1 + 0.1 * np.sin(period)), segment=name
            )
    pricer.record_sales(period=20, price=300, sold=1, quotes=10, segment="new")
    assert pricer.recommend(segment="cheap").cost_per_policy == pytest.approx(170, rel=0.05)
    assert pricer.recommend(segment="dear").best_price == pytest.approx(260 * 1.5, rel=0.1)
    assert pricer.recommend(segment="new").best_price == pytest.approx(300, rel=0.12)
    unseen = pricer.recommend(segment="unseen")
    assert unseen.price == pricer.recommend().price
    assert "unknown_segment" in {notice.code for notice in unseen.warnings}
