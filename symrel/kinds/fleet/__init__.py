"""Unlike units with a repair queue, in random environments."""

from __future__ import annotations

from symrel.kinds.fleet.measures import MEASURES
from symrel.kinds.fleet.reader import Fleet, simulated
from symrel.language.kind import Analysis, Kind


def _analysis(fleet: Fleet) -> Analysis:
    from symrel.kinds.fleet.analysis import FleetAnalysis

    return FleetAnalysis(fleet)


def _explanation() -> object:
    from symrel.kinds.fleet.explanation import EXPLANATION

    return EXPLANATION


KIND = Kind("fleet", Fleet, _analysis, simulated, _explanation, measures=MEASURES)
