"""Checks on the settings of policies."""

from collections.abc import Collection

from ratewise.errors import InputError
from ratewise.experience.checks import number

CLAIMS_BASES = ("per-policy", "total")


def check_choice(policy: object, setting: str, choices: Collection[object], *, own: str = "") -> None:
    """`own` describes what else the caller accepts."""
    value = getattr(policy, setting)
    if not any(type(value) is type(choice) and value == choice for choice in choices):
        listed = ", ".join(repr(choice) for choice in choices) + (own and f" or {own}")
        raise InputError(f"{setting} must be one of {listed}, not {repr(value)[:60]}.")


def check_number(policy: object, setting: str, **bounds: float) -> None:
    """Check a setting of a frozen dataclass, and keep it as a plain float."""
    object.__setattr__(policy, setting, number(setting, getattr(policy, setting), **bounds))
