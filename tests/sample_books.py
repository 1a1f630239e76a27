"""Simulated books of many kinds, each as the arguments of a report."""

from dataclasses import replace

import numpy as np

from ratewise import Limits, Triangle
from ratewise.advice.engine import Engine
from ratewise.experience.records import Claim, Sale, Total
from ratewise.settings import Settings

MARKUP = '<img src=x onerror="alert(1)"> </script><a href="x">a</a> %{x} &amp; \''


def book(
    periods=30, *, prices=(270, 300, 330, 360), names=(None,), quotes=True, claims="each", base=None, **given
):
    rng, unit = np.random.default_rng(0), base or 1
    usual = {"min_price": 150 / unit, "max_price": 600 / unit, "term": 12, "expected_cost": 200 / unit}
    engine = Engine(Settings.of(**usual | given))
    for period in range(1, periods + 1):
        for rank, name in enumerate(names):
            price, asked = rng.choice(prices) * (1 + 0.05 * (rank % 5)), 900 // (1 + rank)
            sold = rng.binomial(asked, 1 / (1 + 5 * (price / (300 + 30 * (rank % 4))) ** 5))
            sale = Sale(period=period, price=price, sold=sold, segment=name, base_premium=base)
            engine.experience.add(replace(sale, quotes=asked) if quotes else sale)
            amounts = rng.lognormal(7, 1.1, rng.poisson(sold * 0.11))
            if claims == "totals":
                engine.experience.add(Total(period=period, amount=amounts.sum(), segment=name))
            for amount in amounts if claims == "each" else ():
                occurred = period + rng.integers(12)
                if (reported := occurred + rng.geometric(0.5) - 1) <= periods:
                    claim = Claim(period=period, amount=amount, occurred=occurred, reported=reported)
                    engine.experience.add(replace(claim, segment=name))
    return {
        "assessment": engine.assess(),
        "settings": engine.settings,
        "sources": {"sales.csv": "0123456789abcdef" * 4},
        "notes": ["Simulated sales and claims."],
        "period_label": lambda period: f"{2023 + (period - 1) // 12}-{(period - 1) % 12 + 1:02}",
    }


def buyers_only():
    given = book(quotes=False)
    return given | {"assessment": replace(given["assessment"], demand_unknown=True), "period_label": str}


def marked_up():
    limits = Limits(max_change=0.01, capital=1e5, barred=[MARKUP], renewal_cap={MARKUP: "<b>new</b>"})
    given = book(8, names=(MARKUP, "<b>new</b>", "x" * 200), limits=limits)
    labels = {
        "sources": {MARKUP: MARKUP},
        "notes": [MARKUP],
        "period_label": lambda period: f"<i>{period}</i>",
    }
    return given | labels


REGIONS = [f"{area} {kind}" for area in ("North", "Midlands", "London") for kind in ("new", "renewal")]
GUARDED = Limits(max_change=0.05, price_step=1, capital=60_000, max_ruin_probability=0.01, expense=10)
BOOKS = {
    "plain": book,
    "empty": lambda: book(0, expected_cost=None),
    "one period": lambda: book(1, claims=None),
    "one price": lambda: book(prices=[300]),
    "no claims": lambda: book(claims=None, expected_cost=None, limits=GUARDED),
    "no sales": lambda: book(3, prices=[9000, 9900], claims=None),
    "losing": lambda: book(prices=[160, 170, 180], max_price=190, limits=GUARDED),
    "totals": lambda: book(90, quotes=False, claims="totals", term=1) | {"period_label": str},
    "guarded": lambda: book(limits=GUARDED),
    "triangle": lambda: book(triangle=Triangle(values=[[10, 18, 20], [11, 19], [12]], step=6)),
    "segments": lambda: book(names=REGIONS, base=250, limits=Limits(renewal_cap=True, capital=3e5)),
    "buyers only": buyers_only,
    "markup": marked_up,
}
