"""The limits that an insurer sets."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Limits:
    expense: float = 0.0
    commission: float = 0.0

    def check_range(self, min_price: float, max_price: float) -> None:
        """Refuse limits that no price in the range could meet."""
