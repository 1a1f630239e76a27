"""Records as rows of numbers, grouped into a history without redoing the periods already grouped."""

from collections.abc import Sequence

import numpy as np

from ratewise.arrays import Floats
from ratewise.experience.history import History, widen_span
from ratewise.experience.rows import Rows
from ratewise.experience.tables import Claims, Cohorts, Sales, Totals, group_sales


class Store:
    """Rows in order of arrival, with segments numbered in order of arrival too."""

    def __init__(self) -> None:
        self.sales = Rows(len(Sales._fields))
        self.totals = Rows(len(Totals._fields))
        self.valuations = Rows(len(Claims._fields))
        self.codes: dict[str, int] = {}
        self.ratios = False
        self.latest = 0
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._cells, self._cohorts = Rows(len(Sales._fields)), Rows(len(Cohorts._fields))
        self._grouped, self._grouped_to, self._quoted = 0, 0.0, 0
        self._span: tuple[float, float] | None = None
        self._lineage = object()

    def code(self, segment: str | None) -> int:
        if segment is None:
            return -1 if self.codes else 0
        if segment not in self.codes:
            self.codes[segment] = len(self.codes)
            self._start_afresh()
        return self.codes[segment]

    def replace(self, rows: Rows, index: int, row: Sequence[float]) -> None:
        rows.replace(index, row)
        self._start_afresh()

    def current(self, present: int, elapsed: float) -> History:
        sales = self.sales.view()
        if self._grouped < sales.shape[1] and sales[0, self._grouped :].min() <= self._grouped_to:
            self._start_afresh()
        if self._grouped == 0:
            self._segments, self._order = self._by_name(sales)
        if self._grouped < sales.shape[1]:
            cells, cohorts = group_sales(_renumber(sales[:, self._grouped :], 1, self._order))
            self._cells.extend(cells)
            self._cohorts.extend(cohorts)
            added = Sales(*cells)
            self._grouped, self._grouped_to = sales.shape[1], added.period[-1]
            self._quoted += int(np.isfinite(added.quotes).sum())
            self._span = widen_span(self._span, added)
        return History(
            present=present,
            elapsed=elapsed,
            sales=Sales(*self._cells.view()),
            cohorts=Cohorts(*self._cohorts.view()),
            totals=Totals(*_renumber(self.totals.view(), 1, self._order)),
            valuations=Claims(*_renumber(self.valuations.view(), 2, self._order)),
            segments=self._segments,
            ratios=self.ratios,
            quoted_rows=self._quoted,
            price_span=self._span,
            lineage=self._lineage,
        )

    def earlier(self, present: int, elapsed: float, term: int) -> History:
        """The history at an earlier time. A total has no date, so it counts as known once its cover ended."""
        sales, totals, valuations = self.sales.view(), self.totals.view(), self.valuations.view()
        sales = sales[:, Sales(*sales).period <= present]
        segments, order = self._by_name(sales)
        return History.of(
            _renumber(sales, 1, order),
            _renumber(totals[:, Totals(*totals).period + term - 1 <= present], 1, order),
            _renumber(valuations[:, Claims(*valuations).valued <= present], 2, order),
            present=present,
            elapsed=elapsed,
            ratios=self.ratios,
            segments=segments,
        )

    def _by_name(self, sales: Floats) -> tuple[tuple[str, ...], Floats | None]:
        """The segments in `sales` sorted by name, and the place among them of each code."""
        if not self.codes:
            return (), None
        used = set(np.unique(Sales(*sales).segment).tolist())
        names = tuple(sorted(name for name, code in self.codes.items() if code in used))
        order = np.full(len(self.codes) + 1, -1.0)
        order[[self.codes[name] for name in names]] = np.arange(len(names))
        return names, order


def _renumber(columns: Floats, segment_column: int, order: Floats | None) -> Floats:
    if order is None:
        return columns
    columns = columns.copy()
    columns[segment_column] = order[columns[segment_column].astype(int)]
    return columns
