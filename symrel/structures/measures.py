"""The measures of cuts and importance."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from symrel.language.dynamics import State
from symrel.language.grammar import Term
from symrel.language.measures import AtTime, LongRun, Measure


def _criticality(dynamics: Any, component: Term) -> Callable[[State], float]:
    share: Callable[[State], float] = dynamics.criticality(component)
    return share


def _both(name: str, symbol: str, meaning: str, *arguments: str, **more: Any) -> tuple[Measure, Measure]:
    """The measure in the long run, and at time t."""
    return (
        Measure(name, symbol, meaning, None, arguments, **more),
        Measure(f"point_{name}", f"{symbol}_t", f"{meaning} at time t", None, arguments, **more),
    )


BIRNBAUM = (
    Measure("importance", "I", "Birnbaum importance", LongRun(_criticality), ("component",)),
    Measure("point_importance", "I_t", "Birnbaum importance at time t", AtTime(_criticality), ("component",)),
)
FUSSELL_VESELY = _both("fussell_vesely", "FV", "Fussell-Vesely importance", "component")
RISK_ACHIEVEMENT = _both("risk_achievement", "RAW", "risk achievement worth", "component")
RISK_REDUCTION = _both("risk_reduction", "RRW", "risk reduction worth", "component")
IMPORTANCES = _both("importances", "I", "importances of all components")
CUT_SHARES = _both("cut_shares", "C", "minimal cuts with their probabilities and shares", "order", is_matrix=True)
_CUTS = "minimal sets of components whose failure brings the system down"
SHORT_CUTS = Measure("minimal_cuts", "C", _CUTS, arguments=("order",))
MINIMAL_CUTS = Measure("minimal_cuts", "C", _CUTS, with_argument=SHORT_CUTS)
MEASURES = (*BIRNBAUM, *FUSSELL_VESELY, *RISK_ACHIEVEMENT, *RISK_REDUCTION, *IMPORTANCES, *CUT_SHARES, MINIMAL_CUTS)
