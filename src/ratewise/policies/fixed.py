"""A baseline that never changes its price."""

from dataclasses import dataclass

from ratewise.models.outlook import Outlook
from ratewise.policies.allowed import Allowed
from ratewise.policies.base import Choice, Policy, Situation, opening_price
from ratewise.policies.checks import check_number


@dataclass(frozen=True, kw_only=True)
class FixedPrice(Policy):
    """Charges `price`. Without one it keeps the last price charged, or else the opening price."""

    price: float | None = None

    def __post_init__(self) -> None:
        if self.price is not None:
            check_number(self, "price", above=0)

    def choose(self, situation: Situation, outlook: Outlook, allowed: Allowed) -> Choice:
        price = self.price or situation.history.last_price or opening_price(situation)
        return Choice(allowed.nearest(price), "This policy keeps to one price, whatever the results.")
