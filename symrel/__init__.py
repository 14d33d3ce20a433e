"""Closed-form reliability formulas for repairable systems.

>>> import symrel
>>> symrel.load("kumagai", n=2, r=1).derive("mttf")
T = (1 + 1/f(mu))*mean(F)
"""

from typing import TYPE_CHECKING, Any

from symrel.errors import SymrelError, SymrelWarning
from symrel.size_limits import limits

if TYPE_CHECKING:
    from symrel.api import Formula, Model, Step, check, load, report

__version__ = "0.1.0"
__all__ = ["Formula", "Model", "Step", "SymrelError", "SymrelWarning", "check", "limits", "load", "report"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'symrel' has no attribute '{name}'")
    from symrel import api  # on first use, so that `symrel --help` need not wait for the mathematics

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
