"""Unlike units with a repair queue, in random environments."""

from __future__ import annotations

from symrel.kinds.fleet.measures import MEASURES
from symrel.kinds.fleet.reader import Fleet, simulated
from symrel.language.declarations import Declarations
from symrel.language.kind import Analysis, Kind
from symrel.language.table import Item


def _analysis(fleet: Fleet) -> Analysis:
    from symrel.kinds.fleet.analysis import FleetAnalysis

    return FleetAnalysis(fleet)


def _any_size(item: Item, declarations: Declarations) -> Analysis:
    from symrel.kinds.fleet.any_size import AnyFleet

    return AnyFleet(item, declarations)


def _explanation() -> object:
    from symrel.kinds.fleet.explanation import EXPLANATION

    return EXPLANATION


KIND = Kind("fleet", Fleet, _analysis, simulated, _explanation, measures=MEASURES, any_size=_any_size)
