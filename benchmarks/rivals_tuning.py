"""Chooses each rival's settings, one at a time, on other seeds than `benchmarks.profit` reports."""

import sys
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.rivals import RIVALS
from ratewise import simulate
from ratewise.simulation.scenarios import REALISTIC

SEED, RUNS = 1, 6
CHOICES = {
    "Cost plus": {"loss_ratio": (0.55, 0.6, 0.65, 0.7)},
    "Actuary": {
        "test_periods": (4, 8),
        "test_width": (0.1, 0.2),
        "dither": (0.0, 0.04),
        "half_life": (26, 1e6),
    },
    "MABWiser": {"narrow": (True, False), "arms": (6, 10), "alpha": (0.05, 0.15, 0.4)},
    "Vowpal Wabbit": {
        "narrow": (True, False),
        "arms": (6, 10),
        "gamma": (30, 100, 1_000),
        "learning_rate": (0.2, 0.5, 1.5),
        "replays": (0, 4),
    },
    "scikit-learn GP-UCB": {"narrow": (True, False), "width": (0.5, 1.0, 2.0), "memory": (40, 10_000)},
}


def main(quick: bool = False, names=tuple(CHOICES), workers=None) -> None:
    size = {"runs": 1, "periods": 12} if quick else {"runs": RUNS}

    @cache
    def lost(rival):
        studies = (
            simulate(market=market, policies={"rival": rival}, seed=SEED, workers=workers, **size)
            for market in REALISTIC
        )
        return np.mean([study.to_dict()["policies"]["rival"]["profit_lost"] for study in studies])

    print("| Rival | Setting | Mean profit lost | Chosen |\n|---|---|---|---|")
    for name in names:
        rival = RIVALS[name]
        for setting, values in CHOICES[name].items():
            options = {value: replace(rival, **{setting: value}) for value in values}
            rival = min(options.values(), key=lost)
            tried = ", ".join(f"{value}: {lost(option):.1%}" for value, option in options.items())
            print(f"| {name} | {setting} | {tried} | {getattr(rival, setting)} |", flush=True)


if __name__ == "__main__":
    main(names=sys.argv[1:] or tuple(CHOICES))
