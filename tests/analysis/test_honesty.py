"""Controls, confounding and files of buyers."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from ratewise import analyse

RENEWALS = {
    "columns": {"price": "prem_final", "base_premium": "prem_last", "lapsed": "lapse"},
    "expected_cost": 0.7,
}


def codes(analysis):
    return {warning.code for warning in analysis.recommendation.warnings}


def true_sales(price, keen):
    return expit(1.5 - 0.03 * price + 2.5 * keen)


@pytest.fixture(scope="module")
def quotes():
    """Keen customers were charged more, and still bought more often."""
    rng = np.random.default_rng(1)
    keen = rng.integers(0, 2, 40_000)
    price = 95 + 40 * keen + rng.uniform(-22, 22, len(keen))
    return pl.DataFrame(
        {
            "price": price,
            "channel": np.array(["web", "broker"])[keen],
            "score": keen + rng.normal(0, 0.01, len(keen)),
            "sold": rng.random(len(keen)) < true_sales(price, keen),
        }
    )


def test_a_confounder_is_named(quotes):
    analysis = analyse(quotes.drop("score"), expected_cost=60)
    assert codes(analysis) >= {"demand_rises_with_price", "price_confounded"}
    assert '"channel"' in analysis.recommendation.warnings[0].message
    assert analysis.recommendation.best_price is None
    assert analysis.recommendation.price_test is not None


@pytest.mark.parametrize(
    ("policy", "control"), [("adaptive", "channel"), ("glm", "score"), ("gp", "channel")]
)
def test_a_control_recovers_the_best_price_of_the_whole_mix(quotes, policy, control):
    prices = np.linspace(75, 160, 500)
    best = prices[np.argmax((true_sales(prices, 0) + true_sales(prices, 1)) * (prices - 60))]
    analysis = analyse(quotes, expected_cost=60, controls=[control], policy=policy)
    assert analysis.recommendation.best_price == pytest.approx(best, rel=0.05)
    # Within a channel the variance of price is 44² / 12, and between channels it is 20².
    assert analysis.assessment.book.history.sales.weight == pytest.approx(161 / 561, abs=0.03)


def test_a_control_without_quotes():
    rng = np.random.default_rng(0)
    advert = rng.integers(0, 2, 200)
    price = 100 + 20 * advert + rng.uniform(-15, 15, 200)
    sales = pl.DataFrame(
        {
            "period": range(1, 201),
            "price": price,
            "advert": advert,
            "sold": rng.poisson(np.exp(8 - price / 50 + advert)),
        }
    )
    found = analyse(sales, expected_cost=60, controls=["advert"], policy="glm").recommendation
    assert found.best_price == pytest.approx(60 + 50, rel=0.03)


def test_no_best_price_where_a_control_sets_the_price(quotes):
    sales = quotes.with_columns(price=pl.when(pl.col("channel") == "web").then(140).otherwise(100))
    analysis = analyse(sales, expected_cost=60, controls=["channel"])
    assert "price_confounded" in codes(analysis)
    assert analysis.recommendation.best_price is None


def test_columns_that_follow_from_a_random_price_raise_no_doubt():
    rng = np.random.default_rng(0)
    price = rng.choice([90, 100, 110], 2_000)
    sales = pl.DataFrame(
        {
            "price": price,
            "Test arm": price // 10,
            "IPT": price * 0.12,
            "age": rng.integers(18, 80, 2_000),
            "sold": rng.random(2_000) < true_sales(price, 0),
        }
    )
    assert "price_confounded" not in codes(analyse(sales, expected_cost=60))


@pytest.mark.parametrize("outcome", [{}, {"sold": pl.lit("yes")}, {"sold": 1, "quotes": 1}])
def test_buyers_alone_give_no_best_price(quotes, outcome):
    buyers = quotes.filter("sold").select("price", "channel", **outcome).head(500)
    found = analyse(buyers, expected_cost=60, columns={"segment": "channel"}).recommendation
    for part in (found, *found.segments):
        assert "buyers_only" in {warning.code for warning in part.warnings}
        assert (part.best_price, part.elasticity) == (None, None)
    assert found.price == pytest.approx(buyers["price"].mean())


def test_buyers_at_a_common_weekly_price_do_show_demand():
    price = np.tile([90, 100, 110, 120], 5)
    sold = np.rint(np.exp(7 - price / 40)).astype(int)
    buyers = pl.DataFrame(
        {"period": np.repeat(np.arange(1, 21), sold), "price": np.repeat(price, sold)}
    ).with_row_index("policy_id")
    assert analyse(buyers, expected_cost=60, policy="glm").recommendation.best_price == pytest.approx(
        100, rel=0.02
    )


def test_a_randomised_experiment(public_data):
    path = public_data / "cai_price_experiment.csv"
    for cost, best in ((1, 4.351), (2, 4.929), (3, 5.588)):
        analysis = analyse(path, columns={"sold": "takeup"}, expected_cost=cost, policy="glm")
        assert analysis.recommendation.best_price == pytest.approx(best, abs=0.02)
        assert "price_confounded" not in codes(analysis)


def test_motor_renewals(public_data):
    path = public_data / "eudirectlapse.csv.gz"
    assert "demand_rises_with_price" in codes(analyse(path, **RENEWALS))
    near_one = {"min_price": 0.98, "max_price": 1.02, "policy": "glm"}
    analysis = analyse(path, controls=["polholder_BMCevol"], **RENEWALS, **near_one)
    assert "demand_rises_with_price" not in codes(analysis)
    assert -0.18 <= analysis.recommendation.elasticity <= -0.13


@pytest.mark.parametrize(("claims", "term", "doubted"), [(900, 1, False), (900, 12, True), (3, 1, True)])
def test_totals_that_cannot_be_final_amounts(claims, term, doubted):
    sales = pl.DataFrame({"period": [1, 2], "price": [100, 110], "sold": [20, 15], "claims": claims})
    assert ("totals_doubtful" in codes(analyse(sales, term=term))) == doubted
