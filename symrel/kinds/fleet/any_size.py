"""A fleet of like units, with their number and that of the repairmen as symbols."""

from __future__ import annotations

from symrel.atoms.piecewise import compare, minimum
from symrel.formula.exponential import exp
from symrel.formula.nodes import MINUS_ONE, ONE, ZERO, Node, node, symbol
from symrel.kinds.fleet import measures as own
from symrel.language import measures as general
from symrel.language.declarations import Declarations
from symrel.language.measures import Measure
from symrel.language.table import Item
from symrel.levels.analysis import LadderAnalysis, Route
from symrel.levels.birth_death import BirthDeath
from symrel.levels.ladder import VALUE, Count, Ladder, Rule
from symrel.levels.pieces import at_level
from symrel.levels.region import Outside, Region


class AnyFleet(LadderAnalysis):
    """It is a birth-and-death process. Under fast repair, the weight of each level is its share of the time."""

    usual = (general.MTTF, own.LEADING_RATE, general.AVAILABILITY, general.UNAVAILABILITY, own.ASYMPTOTIC_AVAILABILITY)

    def __init__(self, item: Item, declarations: Declarations) -> None:
        item.table("repairmen", "down_at", "repair_environment", "units", "environments")
        groups = list(item["units"].named().values())
        if len(groups) != 1 or item["environments"]:
            what = "it has environments" if item["environments"] else "its units are not one group"
            cause = f"there is no formula for every size of the fleet, because {what}"
            raise Outside(item.place, cause, "Give one entry with a count, or leave out --symbolic")
        unit, scope = groups[0].table("failure", "repair", "count"), declarations.scope
        units, crew = (node(scope(each.expression("1"))) for each in (unit["count"], item["repairmen"]))
        down_at = node(scope(item["down_at"].expression())) if item["down_at"] else units
        self._counts = {"the number of units": units, "the number of repairmen": crew, "down_at": down_at}
        failure, repair = (
            node(scope.within({"failed": VALUE})(unit[key].expression())) for key in ("failure", "repair")
        )
        rules = [
            Rule(compare("<", VALUE, units), (units - VALUE) * failure, ONE, unit.place, name="failure"),
            Rule(compare(">", VALUE, 0), minimum(VALUE, crew) * repair, MINUS_ONE, unit.place, name="repair"),
        ]
        super().__init__(Count(declarations, item.place, "failed", ZERO, rules, compare(">=", VALUE, down_at)))

    def new_region(self) -> Region:
        region = super().new_region()
        region.require_counts(self._counts)
        region.assume(self._counts["the number of units"] - self._counts["down_at"], "so many units can never fail")
        return region

    def ways(self) -> dict[Measure, Route]:
        return super().ways() | {
            own.LEADING_RATE: self._leading_rate,
            own.ASYMPTOTIC_RELIABILITY: lambda region: exp(-self._leading_rate(region) * symbol("t")),
            own.ASYMPTOTIC_AVAILABILITY: lambda region: 1 / (1 + self._last(region)[0]),
        }

    def _last(self, region: Region) -> tuple[Node, Node]:
        """The weight of the first level that is down, and the rate at which it is left."""
        ladder = Ladder(self.count, region, stops=True)
        top = ladder.top
        weight = BirthDeath(ladder).weight(lambda level: compare("==", level, top))
        return weight, at_level(ladder.rate(-1, ONE, top), top, region)

    def _leading_rate(self, region: Region) -> Node:
        """The flow into that level, which is the flow out of it."""
        weight, rate = self._last(region)
        return weight * rate
