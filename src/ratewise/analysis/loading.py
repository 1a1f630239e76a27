"""Puts the rows of files into an engine's experience."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from ratewise.advice.assessment import Notice
from ratewise.analysis.cells import Cells, group_rows
from ratewise.analysis.controls import adjust
from ratewise.analysis.doubts import (
    BUYERS_ONLY,
    LARGELY,
    WHOLLY,
    controls_explain,
    individually_priced,
    other_columns_explain,
)
from ratewise.analysis.present import Present
from ratewise.arrays import Floats
from ratewise.errors import InputError
from ratewise.experience.experience import Experience
from ratewise.files.records import Entry
from ratewise.files.sales import SalesFile
from ratewise.files.table import Table

NO_WEIGHT = 1e-3


class Loaded(NamedTuple):
    cells: Cells
    notices: list[Notice]
    demand_unknown: bool


def load_sales(
    experience: Experience, sales: SalesFile, rows: pl.DataFrame, present: Present, controls: Sequence[str]
) -> Loaded:
    """Add `rows`, the known part of `sales`, in cells."""
    table, cells, notices = sales.table, group_rows(rows), []
    if cells.banded:
        table.source.note("Individual prices were grouped into narrow bands, each at its mean.")
    shown, unknown = cells, sales.buyers and individually_priced(cells)
    demand, weight = cells.sold, 1.0
    if unknown:
        cells = group_rows(rows, one_price=True)
        demand, weight, notices = cells.sold, NO_WEIGHT, [BUYERS_ONLY]
    else:
        if cells.quotes is None and cells.rivals.max() > 1:
            table.source.note(
                "Without quotes, the prices of one period were taken to have had equal shares of its "
                "customers. "
                "If they had not, add quotes, or use a shorter --period."
            )
        if controls:
            demand, explained = adjust(cells, table, controls)
            weight, unknown = max(1 - explained, NO_WEIGHT), explained > WHOLLY
            notices = [controls_explain(controls, explained)] if explained > LARGELY else []
        if not notices and (notice := other_columns_explain(cells, table)):
            notices = [notice]
    period = rows["period"].to_numpy()[cells.member]
    covered = _covered(sales, rows, present, period) if cells.quotes is None else np.ones(len(period))
    exposure = (rows["sold"] * rows["base_premium"] if "base_premium" in rows else rows["sold"]).to_numpy()
    # A cell that sold nothing still needs a start, which marks its period as dated.
    experience.add_sales(
        period=period,
        price=cells.prices,
        sold=cells.sold,
        quotes=cells.quotes,
        exposure=cells.total(exposure) if "base_premium" in rows else None,
        start=cells.mean(cells.column("start"), exposure + 1e-12),
        segment=rows["segment"].gather(cells.member).to_list() if "segment" in rows else None,
        demand=demand / covered,
        weight=weight * covered,
    )
    return Loaded(shown, notices, unknown)


def _covered(sales: SalesFile, rows: pl.DataFrame, present: Present, period: np.ndarray) -> Floats:
    """The share of each cell's period that daily sales cover, so that a short one is not read as a slump."""
    covered = np.ones(len(period))
    if sales.calendar is None or "day" not in rows or period[0] == period[-1]:
        return covered
    first, last = rows.select(first=pl.col("day").min(), last=pl.col("day").max()).row(0)
    calendar = sales.calendar
    covered[period == period[0]] = 1 - (2 * calendar.midday(first) - calendar.elapsed(first))
    if period[-1] < present.period:
        covered[period == period[-1]] = calendar.elapsed(last)
    return covered


def load_entries(experience: Experience, entries: Iterable[Entry], table: Table) -> None:
    for entry in entries:
        try:
            experience.add(entry.record)
        except InputError as error:
            raise InputError(f"{table.place(entry.row)}: {error}") from None


def price_range(cells: Cells, low: float | None, high: float | None) -> tuple[float, float, str | None]:
    """The range of prices, with the file's filling in for an end not given, and a note if it did."""
    if low is not None and high is not None:
        return low, high, None
    ends = cells.price if "base_premium" not in cells.rows else cells.prices
    seen, origin = (float(ends.min()), float(ends.max())), "that of the prices in the file"
    if cells.banded:
        order = np.argsort(cells.prices)
        share = np.cumsum(cells.total(cells.customers)[order]) / cells.customers.sum()
        lowest, highest = cells.prices[order][np.searchsorted(share, [0.01, 0.99])]
        seen, origin = (float(lowest), float(highest)), "that of the middle 98% of the prices in the file"
    if seen[1] < seen[0] * 1.005:
        seen, origin = (seen[0] * 0.9, seen[1] * 1.1), "10% either side of the one price in the file"
    ends_used = (seen[0] if low is None else low, seen[1] if high is None else high)
    if ends_used[0] >= ends_used[1]:
        raise InputError(
            f"The prices in the file run from {seen[0]:.6g} to {seen[1]:.6g}, which leaves no range. "
            "Give both --min-price and --max-price."
        )
    flags = " and ".join(flag for flag, end in (("--min-price", low), ("--max-price", high)) if end is None)
    part = "" if low is None and high is None else "at one end "
    return (
        *ends_used,
        f"The price range, {ends_used[0]:.5g} to {ends_used[1]:.5g}, is {part}{origin}. To change it, set "
        f"{flags}.",
    )
