"""Ratewise tells an insurer what price to charge next.

Names load on first use, so that the command line starts without importing the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ratewise.advice.recommendation import Recommendation
    from ratewise.errors import InputError
    from ratewise.limits.settings import Limits
    from ratewise.models.triangle import Triangle
    from ratewise.policies.base import Policy
    from ratewise.pricer import Pricer

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "Limits",
    "Policy",
    "Pricer",
    "Recommendation",
    "Triangle",
]

_HOMES = {
    "InputError": "errors",
    "Limits": "limits.settings",
    "Policy": "policies.base",
    "Pricer": "pricer",
    "Recommendation": "advice.recommendation",
    "Triangle": "models.triangle",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ratewise' has no attribute {name!r}")
    return getattr(import_module(f"ratewise.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
