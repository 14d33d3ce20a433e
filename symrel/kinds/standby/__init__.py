"""Like units in cold standby."""

from __future__ import annotations

from symrel.kinds.standby.measures import MEASURES
from symrel.kinds.standby.reader import Standby
from symrel.language.declarations import Declarations
from symrel.language.kind import Analysis, Kind
from symrel.language.table import Item


def _analysis(standby: Standby) -> Analysis:
    from symrel.kinds.standby.analysis import StandbyAnalysis

    return StandbyAnalysis(standby)


def _any_size(item: Item, declarations: Declarations) -> Analysis:
    from symrel.kinds.standby.any_size import AnyStandby

    return AnyStandby(item, declarations)


def _explanation() -> object:
    from symrel.kinds.standby.explanation import EXPLANATION

    return EXPLANATION


KIND = Kind("standby", Standby, _analysis, lambda standby: standby, _explanation, measures=MEASURES, any_size=_any_size)
