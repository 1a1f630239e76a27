"""The default policy."""

from dataclasses import dataclass

from ratewise.models.outlook import Outlook
from ratewise.policies.allowed import Allowed
from ratewise.policies.base import Choice, Policy, Situation, opening_price


@dataclass(frozen=True, kw_only=True)
class AdaptivePolicy(Policy):
    def choose(self, situation: Situation, outlook: Outlook, allowed: Allowed) -> Choice:
        return Choice(allowed.nearest(opening_price(situation)), "This is an opening price.")
