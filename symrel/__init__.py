"""Closed-form reliability formulas for repairable systems.

>>> import symrel
>>> symrel.load("kumagai", n=2, r=1).derive("mttf")
T = (1 + 1/f(mu))*mean(F)
"""

import importlib
from typing import TYPE_CHECKING, Any

from symrel.errors import SymrelError, SymrelWarning
from symrel.size_limits import limits

if TYPE_CHECKING:
    from symrel.api.formula import Formula
    from symrel.api.model import Model, load
    from symrel.api.tasks import check, report
    from symrel.formula.steps import Step

__version__ = "0.1.0"
__all__ = ["Formula", "Model", "Step", "SymrelError", "SymrelWarning", "check", "limits", "load", "report"]

# Imported on first use, so that `symrel --help` need not wait for the mathematics.
_LAZY = {
    "Formula": "symrel.api.formula",
    "Model": "symrel.api.model",
    "Step": "symrel.formula.steps",
    "check": "symrel.api.tasks",
    "load": "symrel.api.model",
    "report": "symrel.api.tasks",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'symrel' has no attribute '{name}'")
    return getattr(importlib.import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return __all__
