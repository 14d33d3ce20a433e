"""Like units in cold standby."""

from __future__ import annotations

from typing import TYPE_CHECKING

from symrel.kinds.standby.measures import MEASURES
from symrel.language.declarations import Declarations
from symrel.language.kind import Analysis, Kind
from symrel.language.table import Item

if TYPE_CHECKING:
    from symrel.kinds.standby.reader import Standby


def _read(item: Item, declarations: Declarations) -> Standby:
    from symrel.kinds.standby.reader import Standby

    return Standby(item, declarations)


def _analysis(system: Standby) -> Analysis:
    from symrel.kinds.standby.analysis import StandbyAnalysis

    return StandbyAnalysis(system)


def _explanation() -> object:
    from symrel.kinds.standby.explanation import EXPLANATION

    return EXPLANATION


KIND = Kind("standby", _read, _analysis, lambda system: system, _explanation, measures=MEASURES)
