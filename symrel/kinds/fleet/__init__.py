"""Unlike units with a repair queue, in random environments."""

from __future__ import annotations

from typing import TYPE_CHECKING

from symrel.kinds.fleet.measures import MEASURES
from symrel.language.declarations import Declarations
from symrel.language.dynamics import Dynamics
from symrel.language.kind import Analysis, Kind
from symrel.language.table import Item

if TYPE_CHECKING:
    from symrel.kinds.fleet.reader import Fleet


def _read(item: Item, declarations: Declarations) -> Fleet:
    from symrel.kinds.fleet.reader import Fleet

    return Fleet(item, declarations)


def _analysis(system: Fleet) -> Analysis:
    from symrel.kinds.fleet.analysis import FleetAnalysis

    return FleetAnalysis(system)


def _dynamics(system: Fleet) -> Dynamics:
    from symrel.kinds.fleet.dynamics import simulated

    return simulated(system)


def _explanation() -> object:
    from symrel.kinds.fleet.explanation import EXPLANATION

    return EXPLANATION


KIND = Kind("fleet", _read, _analysis, _dynamics, _explanation, measures=MEASURES)
