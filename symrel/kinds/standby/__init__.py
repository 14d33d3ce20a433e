"""Like units in cold standby."""

from __future__ import annotations

from symrel.kinds.standby.measures import MEASURES
from symrel.kinds.standby.reader import Standby
from symrel.language.kind import Analysis, Kind


def _analysis(standby: Standby) -> Analysis:
    from symrel.kinds.standby.analysis import StandbyAnalysis

    return StandbyAnalysis(standby)


def _explanation() -> object:
    from symrel.kinds.standby.explanation import EXPLANATION

    return EXPLANATION


KIND = Kind("standby", Standby, _analysis, lambda standby: standby, _explanation, measures=MEASURES)
