"""The one reader: any table, as the columns that play a role, without the rows that are not data."""

import hashlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NoReturn

import polars as pl

from ratewise.errors import InputError
from ratewise.files.grid import SAMPLE_ROWS, VALUE, Grid
from ratewise.files.opening import MOST_ROWS, Given, open_grid
from ratewise.files.reading import Reading, Source, listed, quoted
from ratewise.files.roles import ROLES, find_named, find_roles

_KEY_ROLE = {"sales": "price", "claims": "amount", "triangle": "origin", "risks": "base_premium"}
_TOTAL_WORDS = ["total", "sum", "gesamt", "totaal", "razem", "合计", "合計"]
_TOTAL = (
    r"(?i)^((grand|sub|overall)[ -]?)?(total[se]?|totaal|sum(me|ma)?|gesamt(summe|ergebnis)?|razem|合计|合計)"
    r"( g[eé]n[eé]ral)?\s*:?$"
)


@dataclass(kw_only=True)
class Table:
    """`frame` has each row's number as a spreadsheet shows it, in `row`, and a column for each role found."""

    source: Source
    reading: Reading
    grid: Grid
    frame: pl.DataFrame
    positions: dict[str, int] = field(default_factory=dict)
    """Where each column of `frame` stands in the file."""

    def __contains__(self, role: str) -> bool:
        return role in self.positions

    def header(self, role: str) -> str:
        return self.grid.headers[self.positions[role]]

    def chosen(self, role: str) -> bool:
        """Whether the user named this role's column."""
        name = self.reading.column(self.source.kind, role)
        return bool(name and find_named(name, self.grid.headers))

    def forget(self, role: str) -> None:
        del self.positions[role], self.source.columns[role]

    @cached_property
    def sample(self) -> pl.DataFrame:
        """Every column of the first rows, named by position."""
        return (
            self.grid.cells.head(SAMPLE_ROWS).collect().join(self.frame[:SAMPLE_ROWS, ["row"]], "row", "semi")
        )

    def place(self, row: int, role: str | None = None) -> str:
        column = "" if role is None or role not in self else f", {quoted(self.header(role))}"
        return f"{self.source}, row {row}{column}"

    def refuse(self, bad: pl.Series, role: str, problem: str | Callable[[int], str]) -> None:
        """Raise for the first bad row, if any. In a text `problem`, {} stands for the cell."""
        if not bad.any():
            return
        index = bad.arg_true()[0]
        if isinstance(problem, str):
            cell = self.frame[role][index]
            problem = problem.replace("{}", "A blank" if cell is None else quoted(cell))
        else:
            problem = problem(index)
        more = f" ({bad.sum():,} rows are like this.)" if bad.sum() > 1 else ""
        raise InputError(f"{self.place(self.frame['row'][index], role)}: {problem}{more}")

    def missing(self, role: str, meaning: str) -> NoReturn:
        headers = [header for header in self.grid.headers if header]
        raise InputError(
            f"{self.source} has no column for {role} ({meaning}). Its columns are {listed(headers)}. "
            f"Name the right one with --column {role}=NAME."
        )


def read_table(
    given: Given,
    kind: str,
    reading: Reading,
    *,
    extra: Sequence[str] = (),
    fallback: Mapping[str, str] | None = None,
    whole: bool = False,
) -> Table:
    """Read the columns that play a role in this `kind` of file.

    Each header in `extra` is read as "extra:HEADER". With `whole`, all others are too, named by position.
    `fallback` gives headers to try for roles that are not found otherwise.
    """

    def score(row: Sequence[str]) -> int:
        roles = find_roles(kind, row, reading.columns)
        ages = sum(bool(re.search(r"\d", cell)) for cell in row) if kind == "triangle" else 0
        complete = _KEY_ROLE[kind] in roles and (len(roles) > 1 or ages > 1 or kind in ("claims", "risks"))
        return len(roles) + 100 * complete

    grid, source = open_grid(given, kind, reading, score)
    positions = _positions(grid, source, reading, extra)
    for role, name in (fallback or {}).items():
        free = [at for at in find_named(name, grid.headers) if at not in positions.values()]
        if free and reading.column(kind, role) != "":
            positions = {role: free[0]} | positions
    source.columns = {role: grid.headers[at] for role, at in positions.items() if role in ROLES[kind]}
    if whole:
        positions |= {str(at): at for at in range(len(grid.headers))}
    try:
        frame = _collect(grid, positions)
    except pl.exceptions.PolarsError as error:
        if grid.careful is None:
            raise InputError(f"{source} cannot be read ({str(error).splitlines()[0]}).") from None
        grid = grid.careful()
        frame = _collect(grid, positions)
    if frame.height > MOST_ROWS:
        raise InputError(f"{source} has over {MOST_ROWS:,} rows. Add them up by period and price.")
    source.sha256 = source.sha256 or hashlib.sha256(frame.write_csv().encode()).hexdigest()
    source.skip("above the header", grid.titles)
    table = Table(source=source, reading=reading, grid=grid, frame=frame, positions=positions)
    _drop_other_rows(table)
    if "beyond" in frame:
        table.refuse(
            table.frame["beyond"].str.strip_chars() != "",
            "beyond",
            f"it has more cells than the header's {len(grid.headers)}. Put quotation marks round any "
            f"cell that holds a {grid.separator!r}.",
        )
    source.rows = table.frame.height
    return table


def _positions(grid: Grid, source: Source, reading: Reading, extra: Sequence[str]) -> dict[str, int]:
    kind, headers = source.kind, grid.headers
    wanted = {f"--control {name}": name for name in extra}
    for key, name in reading.columns.items():
        files = [other for other, roles in ROLES.items() if key in roles and other != "risks"]
        if name and (files == [kind] or key.startswith(f"{kind}.")):
            wanted[f"--column {key}={name}"] = name
    for flag, name in wanted.items():
        if not find_named(name, headers):
            raise InputError(
                f"{source} has no column {quoted(name)} for {flag}. "
                f"Its columns are {listed([header for header in headers if header])}."
            )
    found = find_roles(kind, headers, reading.columns)
    found |= {f"extra:{name}": find_named(name, headers) for name in extra}
    for role, columns in found.items():
        if len(columns) > 1:
            names = [headers[at] for at in columns]
            remedy = f"Choose with --column {role}=NAME" if len(set(names)) > 1 else "Rename one"
            raise InputError(f"{source}: {listed(names)} could each be {role.split(':')[-1]}. {remedy}.")
    return {role: columns[0] for role, columns in found.items()}


def _collect(grid: Grid, positions: dict[str, int]) -> pl.DataFrame:
    first = next((at for at, header in enumerate(grid.headers) if header), 0)
    columns = {**positions, "first": first} if grid.headers else {}
    if grid.separator is not None:
        columns["beyond"] = len(grid.headers)
    return grid.cells.select("row", **{name: pl.col(str(at)) for name, at in columns.items()}).collect()


def _drop_other_rows(table: Table) -> None:
    """Leave out, and count, empty rows, totals, repeated headers, a row of units and notes."""
    frame, names = table.frame, [name for name in table.frame.columns if name not in ("row", "beyond")]
    if not names or frame.is_empty():
        return
    key = next((name for name in (_KEY_ROLE[table.source.kind], *names) if name in names), names[0])
    texts = [name for name in names if frame.schema[name] == pl.String]
    labels = {table.positions.get(name, 0): name for name in ("first", "period", "segment") if name in texts}
    # Only rows that look unusual are examined cell by cell, because files can be large.
    unusual = pl.any_horizontal(
        pl.col(key).is_null(),
        pl.col("row") == frame["row"][-1],
        pl.col("row") == frame["row"][0],
        *([~pl.col(key).str.contains(r"^[^A-Za-z]{0,3}[0-9]")] if key in texts else []),
        *(
            pl.col(name).str.contains_any(_TOTAL_WORDS, ascii_case_insensitive=True)
            for name in labels.values()
        ),
    )
    odd = (
        frame.lazy().filter(unusual).select("row", pl.col(names).cast(pl.String).str.strip_chars()).collect()
    )
    odd = odd.with_columns(pl.col(names).replace("", None))
    used = [name for name in names if name != "first"] or names
    blank = pl.col(used).is_null()
    last, gaps = pl.col("row") == frame["row"][-1], pl.any_horizontal(blank)
    wordy = ~pl.any_horizontal(pl.col(names).str.contains(VALUE).fill_null(False))
    numeric = frame[key].head(50).cast(pl.String).str.contains(VALUE).sum() > 0
    # The run of rows without any value that ends the table.
    behind = pl.col("row") + pl.int_range(pl.len(), 0, -1) - 1 == frame["row"][-1]
    footer = behind & (wordy & gaps).reverse().cum_min().reverse().cast(pl.Boolean)
    total = pl.any_horizontal(pl.col(names).str.contains(_TOTAL).fill_null(False))
    heads = [name for name in ("period", "origin", "segment") if name in names]
    subtotal = pl.any_horizontal(
        False, *(pl.col(name).str.contains(r"(?i)\d.* total$|^total .*\d") for name in heads)
    )
    titled = pl.any_horizontal(False, *(pl.col(name).str.contains(_TOTAL) for name in [*heads, key]))
    ended = pl.col("first").str.contains(_TOTAL) & (
        last
        | (frame["first"].head(50).cast(pl.String).str.contains(VALUE).sum() > 0)
        | (odd.select(total.sum()).item() == 1)
    )
    undated = pl.col("period").is_null() if "period" in names else pl.col(key).is_null()
    reasons = {
        "empty": pl.all_horizontal(pl.col(names).is_null()),
        "totals": titled
        | subtotal
        | ended
        | (undated & pl.any_horizontal(pl.col(names).str.contains(r"(?i)\btotal$"))),
        "repeating the header": pl.all_horizontal(
            pl.col(name).eq_missing(table.header(name)) if name in table else False for name in used
        ),
        "notes or units": pl.all_horizontal(blank)
        | (pl.col("first").str.starts_with("#") & pl.col(key).is_null())
        | (numeric & (footer | (wordy & (pl.col("row") == frame["row"][0])))),
    }
    reason = pl.coalesce(pl.when(test).then(pl.lit(name)) for name, test in reasons.items())
    dropped = odd.select("row", reason=reason).drop_nulls()
    for name in reasons:
        table.source.skip(name, int((dropped["reason"] == name).sum()))
    if dropped.height:
        table.frame = frame.filter(~pl.col("row").is_in(dropped["row"].implode()))
    _drop_unlabelled_total(table)


def _drop_unlabelled_total(table: Table) -> None:
    """A last row that has blanks, and the sum of the rows above in a column of amounts or counts."""
    frame = table.frame
    labels = [name for name in ("period", "policy_id", "claim_id", "origin") if name in table]
    if frame.height < 3 or not labels or any(frame[name][-1] is not None for name in labels):
        return
    for role in ("sold", "quotes", "amount", "price"):
        values = frame[role].cast(pl.Float64, strict=False) if role in table else pl.Series([0.0])
        if values[-1] and abs(float(values.sum()) - 2 * values[-1]) <= 1e-6 * abs(values[-1]):
            table.frame = frame[:-1]
            table.source.skip("totals", 1)
            return
