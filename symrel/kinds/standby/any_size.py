"""Cold standby with the numbers of units and of repairmen as symbols."""

from __future__ import annotations

from symrel.atoms.piecewise import compare, minimum
from symrel.engine.transient import S
from symrel.formula.nodes import MINUS_ONE, ONE, ZERO, Node, node
from symrel.kinds.standby import measures as own
from symrel.language import measures as general
from symrel.language.declarations import Declarations
from symrel.language.measures import Measure
from symrel.language.table import Item
from symrel.levels.analysis import LadderAnalysis, Route
from symrel.levels.convolution import Convolution
from symrel.levels.ladder import VALUE, Count, Rule
from symrel.levels.letters import index_letter
from symrel.levels.moments import Moments
from symrel.levels.region import Region
from symrel.levels.stability import Z


class AnyStandby(LadderAnalysis):
    usual = (general.MTTF, general.UNAVAILABILITY, general.AVAILABILITY)

    def __init__(self, item: Item, declarations: Declarations) -> None:
        item.table("units", "repairmen", "life", "repair")
        self.units = node(declarations.scope(item["units"].expression()))
        self.repairmen = node(declarations.scope(item["repairmen"].expression("1")))
        self.life = declarations.law_in(item["life"], "the life law")
        self.repair = declarations.weight_in(item["repair"], "the rate")
        life = item["life"].expression().term
        clock, place = life.value if life.kind == "name" else "life", item.place
        rules = [
            Rule(compare("<", VALUE, self.units), ONE, ONE, place, clock, "failure"),
            Rule(compare(">", VALUE, 0), minimum(VALUE, self.repairmen) * self.repair, MINUS_ONE, place, name="repair"),
        ]
        down = compare(">=", VALUE, self.units)
        super().__init__(Count(declarations, place, "failed", ZERO, rules, down, {clock: self.life}))

    def new_region(self) -> Region:
        region = super().new_region()
        region.require_counts({"the number of units": self.units, "the number of repairmen": self.repairmen})
        region.assume(self.units - self.repairmen, "there are more repairmen than units")
        return region

    def ways(self) -> dict[Measure, Route]:
        return super().ways() | {own.W_FUNCTION: self._generating_function}

    def _generating_function(self, region: Region) -> Node:
        region.methods |= dict.fromkeys(["moments", "convolution"])
        moments = Moments(self.life, self.repair, ZERO, S, index_letter(region))
        return Convolution(moments, self.repairmen, region).w_function(Z)
