"""`analyse`: from files or frames to a recommendation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import polars as pl

from ratewise.advice.assessment import Assessment, Notice
from ratewise.advice.engine import Engine
from ratewise.analysis.loading import load_entries, load_sales, price_range
from ratewise.analysis.present import LATER, Present, find_present, known_claims, known_sales, known_totals
from ratewise.analysis.result import Analysis
from ratewise.errors import InputError
from ratewise.experience.calendar import PER_YEAR
from ratewise.experience.checks import number
from ratewise.experience.experience import Experience
from ratewise.files.barred import refuse_barred
from ratewise.files.claims import ClaimsFile, Unmatched, join_claims, read_claims
from ratewise.files.opening import Given
from ratewise.files.reading import Reading, Source, counted, quoted
from ratewise.files.records import claim_entries, total_entries
from ratewise.files.roles import find_named
from ratewise.files.sales import SalesFile, read_sales
from ratewise.files.triangle import read_triangle
from ratewise.limits.settings import Limits
from ratewise.models.triangle import Triangle
from ratewise.policies.base import Policy
from ratewise.settings import Settings


def analyse(
    sales: Given,
    *,
    claims: Given = None,
    triangle: Given = None,
    min_price: float | None = None,
    max_price: float | None = None,
    expected_cost: float | None = None,
    term: int | None = None,
    policy: str | Policy | Mapping[str, Any] = "adaptive",
    limits: Limits | Mapping[str, Any] | None = None,
    seed: int = 0,
    as_of: date | str | int | None = None,
    controls: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    sheet: str | Mapping[str, str] | None = None,
    period: str | None = None,
    year_start: int | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    triangle_origin: str | None = None,
    triangle_step: float | None = None,
) -> Analysis:
    """Read a history and recommend the next price, as `ratewise recommend` does.

    Args:
        sales, claims, triangle: Each a path, or a pandas or Polars frame. `triangle` may be a `Triangle`.
        min_price, max_price: By default, the range of the prices in `sales`.
        expected_cost, term, policy, limits, seed: As for `Pricer`.
        as_of: Use only what was known at the end of this day, or of this numbered period.
        controls: Columns of `sales` that enter the demand model beside price.
        columns: Headers by role, such as {"sold": "takeup"}. "claims.period" is for that file alone, and
            an empty header leaves a role unused.
        sheet: The workbook sheet of the sales, or sheets by kind of file, such as {"claims": "Losses"}.
        period: "day", "week", "month", "quarter" or "year": the length of a period.
        year_start: The month, 1 to 12, in which the financial year begins.
        date_order: "dmy" or "mdy", where dates fit both.
        decimal: "point" or "comma", where numbers fit both.
        encoding: That of text files which are not Unicode, such as "cp1250".
        triangle_origin: "sale" or "accident".
        triangle_step: The length of the triangle's origins and ages, in pricing periods.
    """
    reading = Reading(
        columns={} if columns is None else columns,
        sheet=sheet,
        period=period,
        year_start=year_start,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        triangle_origin=triangle_origin,
        triangle_step=triangle_step,
    )
    controls = _checked_controls(controls)
    low, high = (
        None if end is None else number(name, end, above=0)
        for name, end in (("min_price", min_price), ("max_price", max_price))
    )
    given = {"expected_cost": expected_cost, "term": term, "policy": policy, "seed": seed}
    # Settings are checked before any file is read, with a stand-in for the range.
    early = Settings.of(min_price=1, max_price=2, **given)

    sales_file = read_sales(sales, reading, term=term, controls=controls)
    calendar, sources = sales_file.calendar, [sales_file.table.source]
    claims_file = None
    if claims is not None:
        header = sales_file.table.source.columns.get("period")
        claims_file = read_claims(claims, reading, calendar=calendar, sales_period=header)
        sources.append(claims_file.table.source)
    unit = calendar.unit if calendar else period
    if triangle is not None and not isinstance(triangle, Triangle):
        triangle, source = read_triangle(triangle, reading, unit=unit, term=term)
        sources.append(source)
    _check_columns_found(reading, sources, sales_file)

    present = find_present(as_of, sales_file, claims_file, reading)
    rows, experience = known_sales(sales_file, present), Experience(term=early.term)
    sales_file.table.source.rows = rows.height
    cells, notices, demand_unknown = load_sales(experience, sales_file, rows, present, controls)
    totals = known_totals(sales_file, rows, present, early.term)
    load_entries(experience, total_entries(totals), sales_file.table)
    unmatched = Unmatched()
    if claims_file is not None:
        claims_file, found = _load_claims(experience, claims_file, sales_file, rows, present, term)
        unmatched, notices = claims_file.unmatched, [*notices, *found]
    if expected_cost is None and totals.is_empty() and (claims_file is None or claims_file.rows.is_empty()):
        raise InputError(
            "No claims are known, so nothing shows what a policy costs. Give --expected-cost (ultimate "
            "claims per policy), or --claims FILE, or final totals in a claims column of the sales."
        )

    low, high, note = price_range(cells, low, high)
    if note:
        sources[0].note(note)
    _check_units(cells.prices, low, high, expected_cost, ratios="base_premium" in rows)
    settings = Settings.of(min_price=low, max_price=high, limits=limits, triangle=triangle, **given)
    refuse_barred(sales_file.table, settings.limits)
    if claims_file is not None:
        refuse_barred(claims_file.table, settings.limits)
    engine = Engine(replace(settings, limits=settings.limits.with_year(PER_YEAR[unit])) if unit else settings)
    engine.experience = experience
    assessment = _with(engine.assess(as_of=present.period, elapsed=present.elapsed), notices, demand_unknown)
    return Analysis(
        assessment=assessment,
        settings=engine.settings,
        reading=reading,
        calendar=calendar,
        as_of=present.day or present.period,
        controls=controls,
        sources=tuple(sources),
        unmatched=unmatched,
    )


def _checked_controls(controls: Sequence[str]) -> tuple[str, ...]:
    if (
        isinstance(controls, str)
        or not isinstance(controls, Sequence)
        or not all(isinstance(name, str) for name in controls)
    ):
        raise InputError(f"controls must be a list of column names, not {repr(controls)[:60]}.")
    return tuple(dict.fromkeys(controls))


def _check_columns_found(reading: Reading, sources: list[Source], sales: SalesFile) -> None:
    for key, name in reading.columns.items():
        used = [source.columns.get(key.rpartition(".")[2], "") for source in sources]
        if name and not key.startswith("risks.") and not find_named(name, used):
            raise InputError(
                f"No file has a column {quoted(name)} for --column {key}={name}. Check its spelling."
            )
    outcomes = {sales.table.positions.get(role): role for role in ("price", "sold", "lapsed")}
    for role, at in sales.table.positions.items():
        if role.startswith("extra:") and at in outcomes:
            raise InputError(
                f"{quoted(sales.table.header(role))} is the {outcomes[at]} column, so it cannot be a control."
            )


def _check_units(prices: Any, low: float, high: float, cost: float | None, *, ratios: bool) -> None:
    """Money where a ratio is meant would give a confident answer to the wrong question."""
    if ratios and max(low, cost or 0) > 10 * prices.max():
        raise InputError(
            f"The sales have base premiums, so prices are ratios to them, here {prices.min():.3g} to "
            f"{prices.max():.3g}. Give --min-price, --max-price and --expected-cost as ratios too, or leave "
            "base premiums out with --column base_premium="
        )
    if not ratios and high < prices.min() / 10:
        raise InputError(
            f"The range, {low:g} to {high:g}, is far below the prices in the file, which start at "
            f"{prices.min():g}. If it is in ratios, name the base premium with --column base_premium=NAME."
        )


def _load_claims(
    experience: Experience,
    claims: ClaimsFile,
    sales: SalesFile,
    rows: pl.DataFrame,
    present: Present,
    term: int | None,
) -> tuple[ClaimsFile, list[Notice]]:
    claims, notices = known_claims(claims, present)
    claims = join_claims(claims, sales.rows, term=term)
    table, source, calendar = claims.table, claims.table.source, claims.calendar
    if present.looks_back:
        sold = rows.filter(pl.col("sold") > 0)
        kept = claims.rows.join(sold, "period", "semi")
        if "segment" in sold:
            cohorts = sold.select("period", pl.col("segment").cast(pl.String))
            kept = pl.concat(
                [kept.join(cohorts, ["period", "segment"], "semi"), kept.filter(pl.col("segment").is_null())]
            )
        source.skip(LATER, claims.rows.height - kept.height)
        claims = replace(claims, rows=kept)
    source.rows = claims.rows.height
    load_entries(experience, claim_entries(claims, make_ids=False), table)
    if claims.unmatched.claims:
        count, amount, row = claims.unmatched
        notices.append(
            Notice(
                "unmatched_claims",
                f"{counted(count, 'claim')} for {amount:,.2f} matched no sale and went unused (the first is "
                f"{source}, row {row}). If they belong to this book, cost is understated: add their policies "
                "to the sales.",
            )
        )
    if claims.rows.is_empty():
        source.note(f"{source} has no claims so far, so cost rests on the opening guess.")
    elif claims.rows["reported"].null_count() == claims.rows.height:
        source.note(
            f"{source} has no report dates, so the reporting delay cannot be learned from it. Add them, or "
            "give --triangle."
        )
    if "segment" in rows and (count := claims.rows["segment"].null_count()):
        source.note(
            f"{source} has {counted(count, 'claim')} with no segment, so all segments share one cost. Add "
            "segment or policy_id."
        )
    if term is None and calendar is not None and calendar.unit != "year" and claims.rows.height:
        notices.append(
            Notice(
                "term_assumed",
                f"Cover was taken to last one {calendar.unit}. If it lasts longer, most claims are still to "
                f"come and cost is understated: for annual cover, set --term {PER_YEAR[calendar.unit]}.",
            )
        )
    return claims, notices


def _with(assessment: Assessment, notices: list[Notice], demand_unknown: bool) -> Assessment:
    """Doubts about demand hold for each segment too."""
    doubts = tuple(notice for notice in notices if notice.code in ("buyers_only", "price_confounded"))
    segments = tuple(
        replace(segment, notices=(*segment.notices, *doubts), demand_unknown=demand_unknown)
        for segment in assessment.segments
    )
    return replace(
        assessment, notices=(*assessment.notices, *notices), demand_unknown=demand_unknown, segments=segments
    )
