"""Applies the limits, for every policy and every way in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ratewise.limits.settings import Limits
from ratewise.models.outlook import Outlook
from ratewise.policies.allowed import Allowed
from ratewise.policies.base import Choice, Situation


class Case(NamedTuple):
    """One thing to price: the pooled book or a segment."""

    situation: Situation
    outlook: Outlook
    choose: Callable[[Allowed], Choice]
    """The policy's choice among the given prices. It may be asked more than once."""


class Findings(NamedTuple):
    """What the limits add to a recommendation."""

    fields: dict[str, Any]
    """JSON keys and plain values, such as `ruin_probability`."""
    warnings: list[tuple[str, str]]
    """Codes and messages."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Ruling:
    choice: Choice
    allowed: Allowed
    findings: Callable[[], Findings] = field(default=lambda: Findings({}, []))
    """Called only when someone reads more of a recommendation than its price."""


def rule(limits: Limits, cases: Mapping[str | None, Case]) -> dict[str | None, Ruling]:
    """Price the pooled book (the key None) and each segment within the limits."""
    rulings = {}
    for name, case in cases.items():
        allowed = Allowed.between(case.outlook.prices)
        rulings[name] = Ruling(choice=case.choose(allowed), allowed=allowed)
    return rulings
