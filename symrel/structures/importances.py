"""What each component and each minimal cut adds to a system's being down."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeVar

from symrel.errors import suggestion
from symrel.formula.atom import Table
from symrel.formula.fingerprint import is_zero
from symrel.formula.nodes import INFINITY, ZERO, Node, mul, node
from symrel.formula.series import Expansion
from symrel.language.declarations import Declarations
from symrel.language.grammar import ExpressionError, Term
from symrel.language.kind import Routes
from symrel.language.scope import count_of, name_of
from symrel.structures import measures
from symrel.structures.components import Behaviour

Cut = TypeVar("Cut")


class CutsAndImportances:
    """For an analysis that gives the first five members. Each is of the long run, or else of time t."""

    declarations: Declarations

    @property
    def component_names(self) -> list[str]:
        raise NotImplementedError

    def down(self, at_time: bool) -> Node:
        raise NotImplementedError

    def behaviour(self, name: str, at_time: bool) -> Behaviour:
        raise NotImplementedError

    def birnbaum(self, name: str, at_time: bool) -> Node:
        raise NotImplementedError

    def cuts(self, most: int | None, at_time: bool) -> dict[tuple[str, ...], list[Node]]:
        """The minimal cuts up to that order, each with its members' chances of being down."""
        raise NotImplementedError

    def given(self, name: str, is_down: bool, at_time: bool) -> Node:
        """The chance that the system is down, with the component held down or up."""
        own = self.behaviour(name, at_time)
        value = self.down(at_time) + (own.p if is_down else -own.q) * self.birnbaum(name, at_time)
        return ZERO if is_zero(value) else value

    def fussell_vesely(self, name: str, at_time: bool) -> Node:
        return self.behaviour(name, at_time).q * self.birnbaum(name, at_time) / self._risk(at_time)

    def risk_achievement(self, name: str, at_time: bool) -> Node:
        return self.given(name, True, at_time) / self._risk(at_time)

    def risk_reduction(self, name: str, at_time: bool) -> Node:
        risk, without = self._risk(at_time), self.given(name, False, at_time)
        return INFINITY if without is ZERO else risk / without

    def _risk(self, at_time: bool) -> Node:
        if (risk := self.down(at_time)) is ZERO:
            raise ExpressionError("the system is never down, so there is no risk to share", "Ask for importance(name)")
        return risk

    def importance_routes(self) -> Routes:
        routes: Routes = {}
        for at_time in (False, True):
            for pair, method in zip(_OF_ONE, self._methods, strict=True):
                routes[pair[at_time]] = partial(self._of_one, method, at_time)
            routes[measures.IMPORTANCES[at_time]] = partial(self.importances, at_time)
            routes[measures.CUT_SHARES[at_time]] = partial(self._cut_shares, at_time)
        return routes

    @property
    def _methods(self) -> list[Callable[[str, bool], Node]]:
        return [self.birnbaum, self.fussell_vesely, self.risk_achievement, self.risk_reduction]

    def _of_one(self, method: Callable[[str, bool], Node], at_time: bool, term: Term) -> Node:
        if (name := name_of(term, "a component")) not in self.component_names:
            raise ExpressionError(f"there is no component '{name}'", suggestion(name, self.component_names))
        return method(name, at_time)

    def importances(self, at_time: bool) -> Node:
        table = Table(tuple(self.component_names), ("birnbaum", *(pair[0].name for pair in _OF_ONE[1:])))
        return table(*(method(name, at_time) for name in self.component_names for method in self._methods))

    def _cut_shares(self, at_time: bool, order: Term | None = None) -> Node:
        cuts = self.cuts(order and count_of(self.declarations.scope, order, 0), at_time)
        if not cuts:
            raise ExpressionError("there is no such minimal cut", "Ask for a higher order, or for minimal_cuts")
        risk, chances = self._risk(at_time), {cut: mul(*factors) for cut, factors in cuts.items()}
        table = Table(tuple("{" + ", ".join(cut) + "}" for cut in cuts), ("order", "probability", "share"))
        return table(*(x for cut, chance in chances.items() for x in (node(len(cut)), chance, chance / risk)))


_OF_ONE = (measures.BIRNBAUM, measures.FUSSELL_VESELY, measures.RISK_ACHIEVEMENT, measures.RISK_REDUCTION)


def leading_cuts(cuts: Mapping[Cut, Sequence[Node]], scaling: Mapping[Node, int]) -> dict[Cut, Node]:
    """Those that make up the leading term of the chance of being down, with their own leading terms."""
    expansion = Expansion(scaling, 1)
    firsts = {cut: series.terms[0] for cut, each in cuts.items() if (series := expansion.of(mul(*each))).terms}
    least = min((order for order, _ in firsts.values()), default=0)
    leading = {cut: value for cut, (order, value) in firsts.items() if order == least}
    # Only where every unit in them is rarely down do the cuts not overlap at this order.
    return leading if all(expansion.of(q).valuation > 0 for cut in leading for q in cuts[cut]) else {}
