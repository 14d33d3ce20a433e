"""Networks of independent components: flow laws, importances, and demand that varies."""

from __future__ import annotations

from typing import TYPE_CHECKING

from symrel.kinds.network.measures import MEASURES
from symrel.language.declarations import Declarations
from symrel.language.dynamics import Dynamics
from symrel.language.kind import Analysis, Kind
from symrel.language.table import Item

if TYPE_CHECKING:
    from symrel.kinds.network.reader import Network


def _read(item: Item, declarations: Declarations) -> Network:
    from symrel.kinds.network.reader import Network

    return Network(item, declarations)


def _analysis(system: Network) -> Analysis:
    from symrel.kinds.network.analysis import NetworkAnalysis
    from symrel.kinds.network.demand import Schedule

    if isinstance(system.demand, Schedule):
        from symrel.kinds.network.varying import VaryingDemand

        return VaryingDemand(system, system.demand)

    return NetworkAnalysis(system, system.demand)


def _dynamics(system: Network) -> Dynamics:
    from symrel.kinds.network.dynamics import NetworkDynamics

    return NetworkDynamics(system)


def _explanation() -> object:
    from symrel.kinds.network.explanation import EXPLANATION

    return EXPLANATION


KIND = Kind("network", _read, _analysis, _dynamics, _explanation, measures=MEASURES, is_combinatorial=True)
