"""A study's results in words and as a table, the same on a terminal and on a page."""

from collections.abc import Callable, Mapping
from typing import Any

from ratewise.report.wording import UNKNOWN, money, percent

CLEAR = 2.0
"""A difference of this many standard errors is taken to be more than luck."""


def table(study: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    """Headings and rows, without the columns that no policy has a figure for."""
    columns: dict[str, tuple[str, Callable[[float], str]]] = {
        "profit_lost": ("Profit lost", lambda value: percent(value, 1)),
        "regret": ("Regret", money),
        "expected_profit": ("Expected profit", money),
        "gain": (f"Gain on {study['baseline']}", money),
        "ruin_rate": ("Ruined", lambda value: percent(value, 1)),
    }
    results = study["policies"]
    shown = [key for key in columns if any(result[key] is not None for result in results.values())]
    rows = [
        [name, *(with_error(result[key], result[f"{key}_error"], columns[key][1]) for key in shown)]
        for name, result in results.items()
    ]
    return ["Policy", *(columns[key][0] for key in shown)], rows


def with_error(mean: float | None, error: float | None, show: Callable[[float], str]) -> str:
    if mean is None:
        return UNKNOWN
    return show(mean) if error is None else f"{show(mean)} ± {show(error).rstrip('%')}"


def heading(study: Mapping[str, Any]) -> str:
    runs = f"{study['runs']:,} simulated run{'s' * (study['runs'] != 1)}"
    return f"{study['market']}: {runs} of {study['periods']:,} period{'s' * (study['periods'] != 1)}"


def verdict(study: Mapping[str, Any]) -> str:
    """How the best of the other policies compares with the baseline."""
    baseline = study["baseline"]
    others = {name: result for name, result in study["policies"].items() if name != baseline}
    if not others:
        return ""
    name = max(others, key=lambda name: others[name]["gain"])
    gain, error, (low, high) = (others[name][key] for key in ("gain", "gain_error", "gain_interval"))
    said = f"{name} earns {money(abs(gain))} {'more' if gain >= 0 else 'less'} than {baseline}"
    if error is None:
        return f"{said} in this one run, which may be luck."
    if abs(gain) <= CLEAR * error:
        return f"{said} on average, which is within the noise of {study['runs']:,} runs."
    return f"{said} on average. In nine runs out of ten its gain is from {money(low)} to {money(high)}."


def as_text(study: Mapping[str, Any], wrap: Callable[[str], str] = str) -> str:
    headings, rows = table(study)
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    lines = [
        "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
        for row in (headings, *rows)
    ]
    key = "Means over runs ± standard errors. Regret is expected profit lost against the best price."
    remarks = filter(None, [verdict(study), key, *study["notes"]])
    return "\n\n".join([wrap(heading(study)), "\n".join(lines), *map(wrap, remarks)])
