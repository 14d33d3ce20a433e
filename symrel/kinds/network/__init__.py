"""Networks of independent components: flow laws, importances, and demand that varies."""

from __future__ import annotations

from symrel.kinds.network.demand import DemandProfile
from symrel.kinds.network.dynamics import NetworkDynamics
from symrel.kinds.network.measures import MEASURES
from symrel.kinds.network.reader import Network
from symrel.language.declarations import Declarations
from symrel.language.kind import Analysis, Kind
from symrel.language.table import Item


def _analysis(network: Network) -> Analysis:
    if isinstance(network.demand, DemandProfile):
        from symrel.kinds.network.varying_demand import VaryingDemand

        return VaryingDemand(network, network.demand)
    from symrel.kinds.network.analysis import NetworkAnalysis

    return NetworkAnalysis(network, network.demand)


def _any_size(item: Item, declarations: Declarations) -> Analysis:
    from symrel.kinds.network.any_size import AnyNetwork

    return AnyNetwork(item, declarations)


def _explanation() -> object:
    from symrel.kinds.network.explanation import EXPLANATION

    return EXPLANATION


KIND = Kind(
    "network",
    Network,
    _analysis,
    NetworkDynamics,
    _explanation,
    measures=MEASURES,
    is_combinatorial=True,
    any_size=_any_size,
)
