"""A price with everything behind it: what recommendations, reports and charts are made from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ratewise.arrays import Floats
from ratewise.limits.ruling import Case, Ruling
from ratewise.policies.base import Situation


class Notice(NamedTuple):
    """A warning: a code for programs and a message for people."""

    code: str
    message: str


class Reserves(NamedTuple):
    """The business written, by period of sale. Amounts are money."""

    period: Floats
    premium: Floats
    reported: Floats
    ultimate: Floats | None


@dataclass(frozen=True, eq=False)
class Assessment:
    """The pooled book or one segment. Everything but the price is worked out when first read."""

    book: Situation
    """The whole book, with its segments."""
    segment: str | None
    case: Case
    ruling: Ruling
    segments: tuple["Assessment", ...] = ()
    notices: tuple[Notice, ...] = ()
    """Warnings from outside the records, such as those about a file's other columns."""
    demand_unknown: bool = False
    """Set where the records cannot show how demand responds to price, so that no best price is given."""

    def for_segment(self, name: str | None) -> "Assessment":
        """A segment's assessment; for an unseen one, the pooled answer with a warning."""
        if name is None:
            return self
        for assessment in self.segments:
            if assessment.segment == name:
                return assessment
        notice = Notice("unknown_segment", f"Segment {name!r} has no sales yet, so it gets the pooled price.")
        return replace(self, segment=name, segments=(), notices=(*self.notices, notice))

    @cached_property
    def reserves(self) -> Reserves:
        situation = self.case.situation
        cohorts = situation.history.cohorts
        reported = situation.development.reported
        return Reserves(cohorts.period, cohorts.price * cohorts.exposure, reported, reported)

    @cached_property
    def fields(self) -> dict[str, Any]:
        """The fields of a recommendation, by JSON key, apart from `segments`."""
        outlook, price = self.case.outlook, self.ruling.choice.price
        known = self.case.situation.history.prices_vary and not self.demand_unknown
        findings = self.ruling.findings()
        drawn = outlook.profit_of(outlook.draws)
        slope = None if outlook.sales is None else np.gradient(outlook.sales, np.log(outlook.prices))
        triangle = outlook.product.triangle
        return {
            "segment": self.segment,
            "period": self.book.history.present + 1,
            "price": price,
            "best_price": outlook.best_price if known else None,
            "best_price_interval": None
            if drawn is None or not known
            else tuple(np.quantile(outlook.prices[drawn.argmax(1)], [0.05, 0.95]).tolist()),
            "expected_profit": None if outlook.profit is None else outlook.at(outlook.profit, price),
            "cost_per_policy": None if outlook.cost is None else outlook.at(outlook.cost, price),
            "cost_interval": None
            if outlook.draws.cost is None
            else tuple(outlook.at(q, price) for q in np.quantile(outlook.draws.cost, [0.05, 0.95], axis=0)),
            "elasticity": None
            if slope is None or outlook.sales is None or not known
            else outlook.at(slope, price) / outlook.at(outlook.sales, price),
            "reported_claims": float(self.reserves.reported.sum()),
            "ultimate_claims": None
            if self.reserves.ultimate is None
            else float(self.reserves.ultimate.sum()),
            "development_factors": list(triangle.factors) if triangle else None,
            "ruin_probability": None,
            **findings.fields,
            "reason": self.ruling.choice.reason,
            "warnings": [*self.notices, *(Notice(*warning) for warning in findings.warnings)],
        }
