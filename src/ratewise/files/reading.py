"""How files are to be read, and the account of what was read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ratewise.errors import InputError
from ratewise.experience.calendar import PER_YEAR
from ratewise.experience.checks import number, whole
from ratewise.files.roles import ROLES

LARGEST_FILE = 4 * 1024**3
"""In bytes, once unpacked."""
MOST_COLUMNS = 2_000


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What a file cannot always say about itself. `ratewise.analyse` documents each field."""

    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | Mapping[str, str] | None = None
    period: str | None = None
    year_start: int | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    triangle_origin: str | None = None
    triangle_step: float | None = None

    def __post_init__(self) -> None:
        for name, choices in (
            ("period", tuple(PER_YEAR)),
            ("date_order", ("dmy", "mdy")),
            ("decimal", ("point", "comma")),
            ("triangle_origin", ("sale", "accident")),
        ):
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
        if self.year_start is not None:
            object.__setattr__(self, "year_start", whole("year_start", self.year_start, most=12))
        if self.triangle_step is not None:
            number("triangle_step", self.triangle_step, above=0)
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(f"encoding {self.encoding!r} is unknown. Try cp1252 or utf-16.") from None
        for key in _names("columns", self.columns):
            kind, _, role = key.rpartition(".")
            known = list(ROLES.get(kind) or dict.fromkeys(name for roles in ROLES.values() for name in roles))
            if role not in known or (kind and kind not in ROLES):
                raise InputError(f"{key!r} is not a column role. Choose from: {', '.join(known)}.")
        for kind in () if isinstance(self.sheet, str | None) else _names("sheet", self.sheet):
            if kind not in ROLES:
                raise InputError(f"sheet: {kind!r} is not a kind of file. Choose from: {', '.join(ROLES)}.")

    def column(self, kind: str, role: str) -> str | None:
        """The header that the user gave for a role: empty to leave it unused, None if they gave none."""
        return self.columns.get(f"{kind}.{role}", self.columns.get(role))

    def sheet_of(self, kind: str) -> str | None:
        """A sheet named without a kind of file is that of the sales."""
        if isinstance(self.sheet, Mapping):
            return self.sheet.get(kind)
        return self.sheet if kind == "sales" else None


@dataclass(kw_only=True)
class Source:
    """One table as it was read. `kind` is sales, claims, triangle or risks."""

    kind: str
    name: str
    sha256: str
    sheet: str | None = None
    rows: int = 0
    """The rows used."""
    columns: dict[str, str] = field(default_factory=dict)
    """The header taken for each role."""
    skipped: dict[str, int] = field(default_factory=dict)
    """How many rows were left out, by reason."""
    notes: list[str] = field(default_factory=list)
    """Whatever had to be inferred, with the flag that changes it."""

    def __str__(self) -> str:
        return self.name if self.sheet is None else f"{self.name}, sheet {quoted(self.sheet)}"

    def skip(self, reason: str, count: int) -> None:
        if count:
            self.skipped[reason] = self.skipped.get(reason, 0) + count

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def summary(self) -> str:
        """The rows used, the column taken for each role, and the rows left out."""
        roles = ", ".join(
            role if header == role else f"{role} = {quoted(header)}" for role, header in self.columns.items()
        )
        left = ", ".join(f"{count:,} {reason}" for reason, count in self.skipped.items())
        used = f"{self}: {counted(self.rows, 'row')}{roles and f' with {roles}'}."
        return f"{used} Rows left out: {left}." if left else used

    def to_dict(self) -> dict[str, Any]:
        keys = ("kind", "name", "sheet", "sha256", "rows", "columns", "skipped")
        return {key: getattr(self, key) for key in keys}


def quoted(value: object) -> str:
    """A header or a cell, fit for a one-line message."""
    text = "".join(char if char.isprintable() else " " for char in str(value)[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'


def listed(values: Sequence[object], most: int = 30) -> str:
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(quoted(value) for value in values[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _names(setting: str, value: object) -> list[str]:
    if not isinstance(value, Mapping) or not all(isinstance(x, str) for pair in value.items() for x in pair):
        raise InputError(f"{setting} must map text to text, not {repr(value)[:60]}.")
    return list(value)
