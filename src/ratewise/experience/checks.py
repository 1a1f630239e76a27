"""Checks on single values, shared by records and settings."""

import math
from decimal import Decimal
from numbers import Integral, Real

from ratewise.errors import InputError

LARGEST_NUMBER = 1e15
LAST_PERIOD = 1_000_000
LONGEST_TEXT = 200


def number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
) -> float:
    """Return `value` as a finite float within the bounds given."""
    if type(value) is not float and not isinstance(value, int | Real | Decimal):
        raise InputError(f"{name} must be a number, not {value!r}.")
    try:
        result = float(value)
    except (OverflowError, ValueError):
        result = math.inf
    if not abs(result) <= LARGEST_NUMBER:
        raise InputError(f"{name} must be a finite number no larger than {LARGEST_NUMBER:g}, not {result:g}.")
    if above is not None and result <= above:
        raise InputError(f"{name} must be above {above:g}, not {result:g}.")
    if least is not None and result < least:
        raise InputError(f"{name} must be at least {least:g}, not {result:g}.")
    if most is not None and result > most:
        raise InputError(f"{name} must be at most {most:g}, not {result:g}.")
    return result


def whole(name: str, value: object, *, least: int = 1, most: int = LAST_PERIOD) -> int:
    """Return `value` as a whole number; the default bounds are those of a period."""
    result = number(name, value)
    if isinstance(value, bool) or not result.is_integer() or not least <= result <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}.")
    return int(result)


def label(name: str, value: object) -> str | None:
    """Return an id or a segment's name as text. The number 7 and the text "7" are the same label."""
    if value is None:
        return None
    text = str(value).strip() if isinstance(value, str | Integral) else ""
    if not text or len(text) > LONGEST_TEXT or "\0" in text or text.encode(errors="ignore").decode() != text:
        raise InputError(f"{name} must be text of 1 to {LONGEST_TEXT} characters, not {repr(value)[:60]}.")
    return text
