"""The paper's GLM policy: certainty equivalence, with a floor on how widely prices vary."""

from collections.abc import Callable
from dataclasses import dataclass

from ratewise.experience.checks import number
from ratewise.models.outlook import Outlook
from ratewise.policies.allowed import Allowed
from ratewise.policies.base import Borrowing, Choice, Situation
from ratewise.policies.certainty_equivalent import best_on_estimates
from ratewise.policies.checks import check_choice, check_number
from ratewise.policies.dispersion import Dispersion, standard_floor
from ratewise.policies.opening import next_opening, opening_prices
from ratewise.policies.regression import RegressionPolicy

_TOO_ALIKE = "past prices are too alike to show how demand responds"
_NUDGED = "This is moved away from the best estimated price, so that prices vary enough to keep learning."


@dataclass(frozen=True, kw_only=True)
class GLMPolicy(RegressionPolicy, Borrowing):
    """Charges the best price on two fitted GLMs, unless prices would then vary too little.

    Args:
        demand_family: "auto" (binomial with quotes, else Poisson), "binomial", "poisson", "gaussian", or
            a variance function of the mean.
        claims_family: "quasi-poisson", "tweedie", "gamma", "gaussian", "lognormal", or a variance function.
        demand_link, claims_link: A link's name or a `Link`; by default the family's usual one.
        tweedie_power: From 1 to 2.
        claims_basis: "per-policy" models cost per policy sold, and "total" the period's claims.
        cost_elasticity_sd: The prior standard deviation of d log cost / d log price, per policy. None
            leaves it unshrunk.
        opening_prices: Charged in turn until the estimates exist. By default, three about the expected cost.
        c: The floor on dispersion after t periods is L1(t) = c·√(t log t).
        floor: Your own L1, a rising function of t, in place of that one.
        raw_prices: Measure dispersion on the prices themselves, which ties `c` to the currency unit.
    """

    c: float = 0.02
    floor: Callable[[float], float] | None = None
    raw_prices: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self, "c", least=0)
        check_choice(self, "raw_prices", (False, True))
        if not callable(self.floor):
            check_choice(self, "floor", (None,), own="a function of the number of periods")

    def choose(self, situation: Situation, outlook: Outlook, allowed: Allowed) -> Choice:
        if (opening := self._opening(situation, outlook, allowed)) is not None:
            return opening
        spread, rule = Dispersion.of(situation, raw=self.raw_prices), self.floor or standard_floor(self.c)
        now, then = (number("The value of floor", rule(t)) for t in (spread.periods, spread.periods + 1))
        best = best_on_estimates(outlook, allowed)
        if spread.value < now:
            if all(
                allowed.nearest(price) == price for price in opening_prices(situation, self.opening_prices)
            ):
                return next_opening(situation, allowed, self.opening_prices, _TOO_ALIKE)
            # Prices held near the opening ones by a limit might never reach the floor.
            return Choice(spread.nearest_passing(best.price, then, allowed), f"This is a test: {_TOO_ALIKE}.")
        if spread.after(best.price) >= then:
            return best
        nudged = allowed.nearest(spread.perturbed(best.price, then - now))
        if spread.after(nudged) < then:
            nudged = spread.nearest_passing(best.price, then, allowed)
        return Choice(nudged, _NUDGED)
