"""Finding a variable that has no upper bound, and the level from which the rules no longer depend on it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress

from symrel.atoms.linear import holds, linear
from symrel.atoms.piecewise import Compare, Extreme
from symrel.errors import SymrelError
from symrel.formula.algebra import normal
from symrel.formula.nodes import ZERO, Node, node, number, rational, symbol
from symrel.formula.passes import rewrite, sign, substitute
from symrel.kinds.process.counts import count_of, rule_of
from symrel.kinds.process.reader import Rules
from symrel.language.scope import Scope
from symrel.levels.ladder import VALUE, Ladder
from symrel.levels.marked import Values
from symrel.levels.region import NoFloor, Region
from symrel.size_limits import limit

_FAR = number(10**40)


def scope_in(system: Rules, position: int, state: Iterable[int | Node], level: Node = VALUE) -> Scope:
    values = dict(zip(system.variables, state, strict=True)) | {system.variables[position]: level}
    return system.declarations.scope.within(values)


def _own_sizes(system: Rules) -> dict[Node, Node]:
    return {symbol(name): number(value) for name, value in system.declarations.sizes.items()}


def _may_grow(system: Rules, position: int, side: int = 1) -> bool:
    """Whether some rule moves the variable on when it is far beyond any constant. For most models this is all."""
    others = [symbol(f"#other_{i}") for i in range(len(system.variables))]
    far = dict.fromkeys(others, ZERO) | _own_sizes(system) | {VALUE: side * _FAR}

    def decided(old: Node, args: list[Node]) -> Node | None:
        return substitute(old, far) if old.op == "call" and holds(old, VALUE) else None

    for each in (each for each in system.transitions if position in dict(each.updates)):
        rule = rule_of(each, scope_in(system, position, others), position)
        when, change = (substitute(x, {VALUE: side * _FAR}) for x in rewrite([rule.when, side * rule.change], decided))
        weight = normal(substitute(rule.weight, far if holds(rule.weight, VALUE) else {}))
        is_small = change is ZERO or sign(change) < 0 or sign(normal(substitute(change, far) + _FAR / 2)) < 0
        if when is not ZERO and not is_small and not (sign(weight) < 0 and holds(rule.weight, VALUE)):
            return True
    return False


def beyond_all_conditions(values: Iterable[Node], sizes: dict[Node, Node]) -> tuple[float, list[Node]]:
    """The least level from which no condition in them changes, which may be infinite, and their forms from there."""
    least = -math.inf

    def decided(old: Node, args: list[Node]) -> Node | None:
        nonlocal least
        if not isinstance(old.data, Compare | Extreme) or not any(holds(arg, VALUE) for arg in args):
            return None
        lines = [linear(normal(substitute(arg - args[0], sizes)), VALUE) for arg in args[1:]]
        zeros = [
            rational(normal(-line[0] / line[1])) if line else None for line in lines if not line or line[1] is not ZERO
        ]
        if None in zeros:
            least = math.inf
            return None
        far = old.data(*(substitute(arg, sizes | {VALUE: _FAR}) for arg in args))
        if isinstance(old.data, Extreme):
            least = max(least, *map(math.ceil, zeros)) if zeros else least  # type: ignore[arg-type]
            return next((x for x in args if substitute(x, sizes | {VALUE: _FAR}) is far), None)
        for zero in zeros:
            level = math.ceil(zero)  # type: ignore[arg-type]
            least = max(
                least, level + (old.data(*(substitute(x, sizes | {VALUE: node(level)}) for x in args)) is not far)
            )
        return far

    settled = rewrite(list(values), decided)
    return least, settled


def uniform_from(system: Rules, position: int, state: Values) -> tuple[float, list[Node]]:
    """In the state's phase: the level from which the same moves are possible, and the rates that still depend on it."""
    scope, sizes = scope_in(system, position, state), _own_sizes(system)
    least, rates = -math.inf, []
    for each in system.transitions:
        rule = rule_of(each, scope, position)
        level, (when,) = beyond_all_conditions([rule.when], sizes)
        least = max(least, level)
        if when is not ZERO:
            others = (node(scope(value)) for i, value in each.updates if i != position)
            level, (weight, *changes) = beyond_all_conditions([rule.weight, rule.change, *others], sizes)
            least = math.inf if any(holds(normal(x), VALUE) for x in changes) else max(least, level)
            rates += [weight] * holds(weight, VALUE)
    return least, rates


def _grows(system: Rules, position: int, stops: bool) -> bool:
    """Whether some path comes back to its phase at a higher level, all beyond the conditions. It can then repeat."""
    (start,) = system.initial()
    before: dict[Values, Values | None] = {start: None}
    thresholds: dict[Values, float] = {}

    def phase(state: Values) -> Values:
        return (*state[:position], *state[position + 1 :])

    def is_beyond(state: Values) -> bool:
        if phase(state) not in thresholds:
            down = [node(scope_in(system, position, state)(system.down, True))] if stops and system.down else []
            level = beyond_all_conditions(down, _own_sizes(system))[0]
            thresholds[phase(state)] = max(level, uniform_from(system, position, state)[0])
        return state[position] >= thresholds[phase(state)]

    found = [start]
    for state in found:
        for move in () if stops and system.is_down(state) else system.moves(state):
            target: Values = move.target  # type: ignore[assignment]
            if move.weight is ZERO or (stops and system.is_down(target)):
                continue
            earlier: Values | None = state if target[position] > state[position] else None
            while earlier and is_beyond(earlier):
                if phase(earlier) == phase(target) and earlier[position] < target[position]:
                    return True
                earlier = before[earlier]
            if target not in before:
                before[target] = state
                found.append(target)
        if len(found) > limit("states") // 10:
            break
    return False


def has_no_floor(system: Rules, stops: bool) -> bool:
    """Whether a lone variable can fall for ever. With `stops`, before a failure."""
    declarations, guards = system.declarations, dict(system.declarations.guards)
    try:
        if len(system.variables) == 1 and _may_grow(system, 0, -1):
            ((start,),), (name,) = system.initial(), system.variables
            count = count_of(declarations, system.place, name, node(start), system.transitions, system.down)
            Ladder(count, Region(declarations, system.place), stops)
    except SymrelError as error:
        return isinstance(error, NoFloor)
    finally:
        declarations.forget_since(guards)
    return False


def unbounded_variables(system: Rules, stops: bool) -> list[int]:
    """Their positions. With `stops`, those that can grow for ever before a failure."""
    found = []
    guards = dict(system.declarations.guards)
    for position in range(len(system.variables)):
        with suppress(SymrelError):  # the engine meets the same fault, if it goes there
            found += [position] * (_may_grow(system, position) and _grows(system, position, stops))
    if not found:
        system.declarations.forget_since(guards)
    return found
