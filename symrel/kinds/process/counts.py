"""The rules of a `[process]` as expressions in one of its variables."""

from __future__ import annotations

from collections.abc import Sequence

from symrel.formula.algebra import normal
from symrel.formula.nodes import ONE, Node, node
from symrel.kinds.process.reader import Transition
from symrel.language.declarations import Declarations
from symrel.language.grammar import Expression
from symrel.language.scope import Scope
from symrel.language.table import phrases_among
from symrel.levels.ladder import VALUE, Count, Rule


def rule_of(transition: Transition, scope: Scope, position: int) -> Rule:
    """The scope has VALUE for the variable at that position."""
    when = node(scope(transition.when, as_condition=True)) if transition.when else ONE
    # Where it cannot happen, a rule's other parts need have no value.
    parts = [] if when.data == 0 else [transition.rate, transition.probability]
    weight, updates = ONE, dict(transition.updates if parts else ())
    for part in filter(None, parts):
        weight *= node(scope(part))
    change = normal(node(scope(updates[position])) - VALUE) if position in updates else node(0)
    touches_clocks = bool(transition.restart - {transition.clock}) or transition.keep_age
    return Rule(when, weight, change, transition.place, transition.clock, transition.name, touches_clocks)


def count_of(
    declarations: Declarations, place: str, name: str, start: Node, rules: Sequence[Transition], down: Expression | None
) -> Count:
    scope = declarations.scope.within({name: VALUE})
    clocks = {each.clock: declarations.law(each.clock) for each in rules if each.clock}
    is_down = node(scope(down, as_condition=True)) if down else None
    found = [rule_of(each, scope, 0) for each in rules]
    return Count(declarations, place, name, start, found, is_down, clocks, phrases_among([name]))
