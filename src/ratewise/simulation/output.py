"""Files that a study writes. Each appears whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from ratewise.errors import InputError
from ratewise.simulation.run import Run

BATCH_ROWS = 50_000


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a place where no file can be written, before time is spent on its contents."""
    folder = next(parent for parent in Path(path).absolute().parents if os.path.lexists(parent))
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
        raise InputError(f"{path} cannot be written: {folder} is not a folder that takes new files.")


@contextmanager
def _replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft in a folder of its own, which takes the place of `path` if all goes well."""
    check_writable(path)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=".ratewise-", dir=Path(path).parent))
    try:
        yield folder / "draft"
        try:
            os.replace(folder / "draft", path)
        except OSError as error:
            raise InputError(f"{path} cannot be replaced: {error.strerror}. Is it open elsewhere?") from None
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def period_writer(path: str | os.PathLike[str]) -> Iterator[Callable[[str, int, Run], None]]:
    """Gives a function that adds a policy's run to a Parquet or CSV file, holding only a batch in memory."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".parquet", ".csv"):
        raise InputError(f"{path}: per-period results are written as .parquet or .csv.")
    with _replacing(path) as draft:
        batch: list[pl.DataFrame] = []
        parts: list[Path] = []

        def flush() -> None:
            parts.append(draft.with_name(str(len(parts))))
            pl.concat(batch).write_parquet(parts[-1])
            batch.clear()

        def add(policy: str, number: int, run: Run) -> None:
            if len(batch) * len(run.period) >= BATCH_ROWS:
                flush()
            columns = {**run._asdict(), "period": run.period.astype(int), "regret": run.regret}
            del columns["readings"]
            batch.append(pl.DataFrame({"policy": policy, "run": number, **columns}))

        yield add
        flush()
        rows = pl.scan_parquet(parts, glob=False)
        if suffix == ".csv":
            rows.sink_csv(draft)
        else:
            rows.sink_parquet(draft)
