import pytest
from known_markets import Knowing, codes, knowing, profit
from scipy.optimize import minimize_scalar

from ratewise.limits.pairs import renewal_pairs

LOYAL = {"Home new": (180, 60), "Home renewal": (180, 150)}


@pytest.mark.parametrize(
    ("renewal", "new", "paired"),
    [
        ("renewal", "new", True),
        ("Renewals", "New Business", True),
        ("motor_renewal", "New / Motor", True),
        ("MotorRenewal", "motorNew", True),
        ("New York renewal", "New York new", True),
        ("home renewal", "motor new", False),
        ("renewal <25", "new >25", False),
        ("renewal 1-2", "new 2-1", False),
        ("renewal", "Newcastle", False),
    ],
)
def test_names_pair_when_they_differ_only_by_the_two_words(renewal, new, paired):
    assert renewal_pairs(True, [None, renewal, new]) == [(renewal, new)] * paired


def test_a_pair_meets_at_the_price_that_earns_most_for_both():
    new, renewal = knowing(segments=LOYAL, renewal_cap=True).recommend().segments
    best = minimize_scalar(lambda p: -profit(p, scale=60) - profit(p, scale=150), bounds=(160, 250)).x
    assert renewal.price == new.price == pytest.approx(best, rel=0.01)
    assert [item["limit"] for item in renewal.limits_bound] == ["renewal_cap"]


def test_new_business_rises_where_renewals_can_fall_no_further():
    segments = {"new": (200, 60), "renewal": (220, 60)}
    advice = knowing(segments=segments, renewal_cap=True, max_change=0.05).recommend()
    assert [segment.price for segment in advice.segments] == pytest.approx([209, 209])
    assert "limits_conflict" not in codes(advice)


def test_the_cap_outranks_max_change():
    segments = {"first": (200, 60), "later": (300, 150)}
    advice = knowing(segments=segments, renewal_cap={"later": "first"}, max_change=0.05).recommend()
    assert [segment.price for segment in advice.segments] == pytest.approx([210, 210])
    assert "limits_conflict" in codes(advice)
    assert "limits_conflict" in codes(advice.segments[1])


@pytest.mark.parametrize(
    ("cap", "names"),
    [
        (True, [None]),
        (True, ["NB", "RN"]),
        (True, ["new", "renewal", "van renewal"]),
        ({"rn": "NB"}, ["NB", "RN"]),
    ],
)
def test_a_cap_that_pairs_nothing_warns(cap, names):
    advice = knowing(segments=dict.fromkeys(names, (150, 100)), renewal_cap=cap).recommend()
    assert "renewal_unpaired" in codes(advice)


def test_an_unseen_renewal_is_capped_by_its_new_business():
    pricer = knowing(segments={"new": (150, 60), "other": (150, 150)}, renewal_cap=True)
    assert pricer.recommend().price > pricer.recommend(segment="new").price
    assert pricer.recommend(segment="renewal").price == pricer.recommend(segment="new").price
    assert pricer.recommend(segment="stranger").price == pricer.recommend().price


def test_unseen_new_business_is_held_up_by_its_renewal():
    segments = {"other": (120, 100), "renewal": (400, 100)}
    pricer = knowing(policy=Knowing(wants=300), segments=segments, renewal_cap=True, max_change=0.05)
    assert pricer.recommend(segment="new").price == pricer.recommend(segment="renewal").price == 380
