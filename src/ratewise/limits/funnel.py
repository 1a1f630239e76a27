"""One case's allowed prices, as each limit in turn narrows them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from ratewise.arrays import Floats
from ratewise.limits.hard import hard_allowed, reach
from ratewise.limits.narrowing import within
from ratewise.limits.settings import Limits
from ratewise.models.outlook import Outlook
from ratewise.policies.allowed import Allowed
from ratewise.policies.base import Choice, Situation

T = TypeVar("T")


class Case(NamedTuple):
    """One thing to price: the pooled book or a segment."""

    situation: Situation
    outlook: Outlook
    choose: Callable[[Allowed], Choice]
    """The policy's choice among the given prices. It may be asked more than once."""


class Stage(NamedTuple):
    limit: str
    """The name of the setting."""
    allowed: Allowed
    met: bool
    """False where no price left could meet the limit, so that `allowed` holds those that come closest."""


@dataclass(frozen=True, eq=False)
class Funnel:
    case: Case
    stages: tuple[Stage, ...] = ()
    skipped: tuple[tuple[str, str], ...] = ()
    """Limits that could not be applied, each with the reason."""

    @classmethod
    def hard(cls, limits: Limits, case: Case) -> "Funnel":
        """Narrowed by the size of a move and by the rates."""
        funnel, last = cls(case), case.situation.history.last_price
        hard = hard_allowed(limits, case.outlook.product, last)
        if limits.max_change is not None and last is not None:
            funnel = funnel.then("max_change", within(funnel.allowed, *reach(limits, last)) or hard)
        if limits.price_step is not None or limits.allowed_prices is not None:
            funnel = funnel.then("allowed_prices" if limits.price_step is None else "price_step", hard)
        return funnel

    @property
    def allowed(self) -> Allowed:
        return self.stages[-1].allowed if self.stages else Allowed.between(self.case.outlook.prices)

    def along(self, curve: Floats) -> Floats:
        """A curve of the outlook at the allowed prices."""
        return np.asarray(np.interp(self.allowed.prices, self.case.outlook.prices, curve))

    def then(self, limit: str, allowed: Allowed, *, met: bool = True) -> "Funnel":
        return Funnel(self.case, (*self.stages, Stage(limit, allowed, met)), self.skipped)

    def skip(self, limit: str, why: str) -> "Funnel":
        return replace(self, skipped=(*self.skipped, (limit, why)))


Funnels = dict[str | None, Funnel]
Prices = dict[str | None, float]


def selling(by_name: Mapping[str | None, T]) -> dict[str | None, T]:
    """The parts that add up to the book: its segments, or the pooled book where there are none."""
    return {name: item for name, item in by_name.items() if name is not None or len(by_name) == 1}
