"""Pooling ten uneven simulated segments, against one shared loading and ten separate pricers."""

import numpy as np
from joblib import Parallel, delayed
from scipy.special import expit

from ratewise import Pricer

QUOTES = np.array([900, 500, 250, 150, 90, 60, 35, 20, 12, 6])
WAYS = ("pooled", "shared", "separate")
SETTINGS = {"min_price": 0.6, "max_price": 2.2, "term": 4, "expected_cost": 0.8}


def profit_lost(way: str, seed: int, weeks: int = 52, policy: str = "adaptive") -> float:
    """The share of the best expected profit lost, with prices as loadings on each segment's base premium."""
    rng, count = np.random.default_rng([seed, 0]), len(QUOTES)
    base, level = rng.uniform(200, 700, count), rng.normal(-1.5, 0.4, count)
    slope = np.minimum(rng.normal(rng.uniform(-5.5, -3.5), 1.1, count), -1.5)
    cost = 0.8 * np.exp(rng.normal(0, 0.15) + rng.normal(0, 0.17, count))

    def conversion(loadings):
        return expit(level + slope * np.log(loadings / 1.1))

    def profit(loadings):
        return QUOTES * conversion(loadings) * (loadings - cost) * base

    pricers = [Pricer(**SETTINGS, policy=policy) for _ in range(count if way == "separate" else 1)]
    names = [str(index) if way == "pooled" else None for index in range(count)]
    earned, due = 0.0, {}
    for week in range(1, weeks + 1):
        rng = np.random.default_rng([seed, week])
        if way == "pooled":
            advice = pricers[0].recommend()
            prices = [each.price for each in advice.segments or [advice]]
        else:
            prices = [pricer.recommend().price for pricer in pricers]
        loadings = np.resize(prices, count)
        earned += profit(loadings).sum()
        quotes = rng.poisson(QUOTES)
        sold = rng.binomial(quotes, conversion(loadings) * rng.gamma(300, 1 / 300))
        for index, name in enumerate(names):
            pricer, premium = pricers[index % len(pricers)], base[index]
            pricer.record_sales(
                period=week,
                price=loadings[index] * premium,
                base_premium=premium,
                sold=sold[index],
                quotes=quotes[index],
                segment=name,
            )
            for amount in rng.lognormal(
                np.log(1500) - 0.5, 1, rng.poisson(sold[index] * cost[index] * premium / 1500)
            ):
                occurred = week + rng.integers(4)
                claim = {"period": week, "amount": amount, "occurred": occurred, "segment": name}
                due.setdefault(occurred + rng.poisson(1), []).append((pricer, claim))
        for pricer, claim in due.pop(week, []):
            pricer.record_claim(**claim, reported=week)
    return 1 - earned / weeks / profit(np.geomspace(0.6, 2.2, 400)[:, None]).max(0).sum()


def main(quick: bool = False) -> None:
    seeds = range(3 if quick else 60)
    print(f"Percent of the best expected profit lost, over {len(seeds)} books of 52 weeks.\n")
    print("| Policy | Pooled | One shared loading | Ten separate pricers | Pooled's lead |")
    print("|---|---:|---:|---:|---:|")
    for policy in ("adaptive", "glm"):
        jobs = (delayed(profit_lost)(way, seed, policy=policy) for way in WAYS for seed in seeds)
        lost = 100 * np.reshape(Parallel(n_jobs=-1)(jobs), (len(WAYS), -1))
        lead = lost[1 + lost[1:].mean(1).argmin()] - lost[0]
        cells = (f"{each.mean():.1f} ± {each.std(ddof=1) / len(seeds) ** 0.5:.1f}" for each in (*lost, lead))
        print(f"| `{policy}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
