"""A growing table of numbers whose earlier views never change."""

from collections.abc import Sequence

import numpy as np

from ratewise.arrays import Floats


class Rows:
    """Appending costs constant time. Replacing a row copies the table, so that views stay as they were."""

    def __init__(self, width: int) -> None:
        self._columns: Floats = np.empty((width, 64))
        self._stored = 0
        self._waiting: list[Sequence[float]] = []

    def __len__(self) -> int:
        return self._stored + len(self._waiting)

    def append(self, row: Sequence[float]) -> None:
        self._waiting.append(row)
        if len(self._waiting) >= 1024:
            self._flush()

    def extend(self, columns: Floats) -> None:
        """Add rows given as an array of shape (width, count)."""
        self._flush()
        self._store(columns)

    def replace(self, index: int, row: Sequence[float]) -> None:
        self._flush()
        self._columns = self._columns.copy()
        self._columns[:, index] = row

    def view(self) -> Floats:
        """Every row so far, read-only, with shape (width, count)."""
        self._flush()
        view = self._columns[:, : self._stored]
        view.flags.writeable = False
        return view

    def _flush(self) -> None:
        if self._waiting:
            self._store(np.array(self._waiting, dtype=float).T)
            self._waiting = []

    def _store(self, columns: Floats) -> None:
        end = self._stored + columns.shape[1]
        if end > self._columns.shape[1]:
            grown = np.empty((len(self._columns), 2 * end))
            grown[:, : self._stored] = self._columns[:, : self._stored]
            self._columns = grown
        self._columns[:, self._stored : end] = columns
        self._stored = end
