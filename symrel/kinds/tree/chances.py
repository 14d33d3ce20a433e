"""The probability of each gate, in steps that follow the tree.

Independent inputs give a gate's probability at once. Where a few are shared, it is taken with each of those failed and
working. Where many are, it is summed over a decision diagram. A dynamic module goes to the engine.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Literal, NamedTuple

from symrel.formula.nodes import ONE, ZERO, Label, Node, Role, add, alternate, labelled, mul, verbatim
from symrel.kinds.tree.draft import Gate
from symrel.kinds.tree.modules import Modules
from symrel.structures.components import Behaviour
from symrel.structures.diagrams import FALSE, TRUE, fold

if TYPE_CHECKING:
    from symrel.kinds.tree.diagram import GateDiagram

_MOST_SHARED = 4  # each doubles the cases
_MOST_STEPS = 2_000


class Chance(NamedTuple):
    """Of having failed, and of not. Neither is computed by a subtraction."""

    q: Node
    p: Node


FAILED, WORKING = Chance(ONE, ZERO), Chance(ZERO, ONE)
Known = frozenset[tuple[str, bool]]  # modules that are held failed or working
Case = tuple[str, Known]


def subscript(name: str) -> str:
    return re.sub(r"\W+", "_", name).strip("_")


def spoken(name: str, gates: Mapping[str, Gate]) -> str:
    """For a reason. A gate with no name of its own is given by its inputs, if those are few and have names."""
    if "#" not in name:
        return verbatim(name)
    gate = gates.get(name)
    if not gate or len(gate.inputs) > 3 or any("#" in each for each in gate.inputs):
        return verbatim(f"a part of {name.partition('#')[0]}")
    is_infix = gate.kind in ("and", "or")
    return verbatim(f" {gate.kind} ".join(gate.inputs) if is_infix else f"{gate.kind} ({', '.join(gate.inputs)})")


class Structure:
    """What does not depend on the events' probabilities."""

    def __init__(self, modules: Modules) -> None:
        self.modules, self.gates = modules, modules.gates
        self.is_dynamic, self.diagram, self.shared = (
            cache(modules.is_dynamic),
            cache(self._diagram),
            cache(self._shared),
        )
        self.module_of: dict[str, str] = {}  # the one that each static gate, and each module next below, lies in
        pending = [modules.top]
        for module in pending:
            if module in self.gates and not self.is_dynamic(module):
                own, leaves = modules.inside(module)
                self.module_of |= dict.fromkeys([*own[1:], *leaves], module)
                pending += leaves

    def _shared(self, module: str) -> list[str]:
        """The modules next below that it reaches by several paths, those with most paths first."""
        own, leaves = self.modules.inside(module)
        paths: Counter[str] = Counter({module: 1})
        for name in sorted(own, key=lambda name: -self.modules.below[name].bit_count()):
            for each in self.gates[name].inputs:
                paths[each] += paths[name]
        return sorted((name for name in leaves if paths[name] > 1), key=lambda name: -paths[name])

    def needs_diagram(self, module: str) -> bool:
        return len(self.shared(module)) > _MOST_SHARED

    def is_atom(self, module: str) -> bool:
        return self.needs_diagram(module) and len(self.diagram(module).rows) > _MOST_STEPS

    def _diagram(self, module: str, is_whole: bool = False) -> GateDiagram:
        """Over the modules next below, or else over the events."""
        from symrel.kinds.tree.diagram import GateDiagram

        tree = self.modules.tree
        own, leaves = self.modules.inside(module)
        if is_whole:
            own, leaves = [*tree.gates], [name for name in tree.events if not self.modules.is_constant(name)]
        gates = {name: (tree.gates if is_whole else self.gates)[name] for name in own}
        constants = {x: each.probability is ONE for x, each in tree.events.items() if self.modules.is_constant(x)}
        return GateDiagram(gates, module, leaves, constants, tree.place)


class Chances:
    """`alone` gives the chance of an event or of a dynamic module. `when` ends the steps' reasons."""

    def __init__(self, structure: Structure, alone: Callable[[str], Chance], when: str) -> None:
        self.structure, self._alone, self._when = structure, alone, when
        self._modules, self._gates = structure.modules, structure.gates
        self._found: dict[Case, Chance] = {}
        self._leaves = cache(lambda module: [*map(self.of, structure.diagram(module).leaves)])

    def of(self, name: str, known: Known = frozenset()) -> Chance:
        chance: Chance = fold(self._case(name, known), self._found, self._needs, self._combined)
        return chance

    def _case(self, name: str, known: Known) -> Case:
        below, bit = self._modules.below.get(name, 0), self._modules.bit
        return name, frozenset(each for each in known if below & bit[each[0]])

    def _way(self, name: str, known: Known) -> Literal["alone", "diagram", "split", "gate"]:
        structure = self.structure
        if name in dict(known) or name not in self._gates:
            return "alone"
        if name in self._modules.modules and structure.is_dynamic(name):
            return "alone"
        if name in self._modules.modules and structure.needs_diagram(name):
            return "diagram"
        return "split" if self._pivot(name, known) else "gate"

    def _pivot(self, name: str, known: Known) -> str | None:
        """A module on which two of the gate's inputs still depend."""
        modules, held = self._modules, dict(known)
        shared = self.structure.shared(name if name in modules.modules else self.structure.module_of[name])
        masks = [modules.below.get(each, 0) for each in self._gates[name].inputs if each not in held]
        return next((x for x in shared if x not in held and sum(bool(m & modules.bit[x]) for m in masks) > 1), None)

    def _needs(self, case: Case) -> list[Case]:
        name, known = case
        way = self._way(name, known)
        if way == "split" and (pivot := self._pivot(name, known)):
            return [self._case(pivot, known), *((name, known | {(pivot, state)}) for state in (True, False))]
        if way == "alone":
            return []
        inputs = self.structure.diagram(name).leaves if way == "diagram" else self._gates[name].inputs
        return [self._case(each, known) for each in inputs]

    def _combined(self, case: Case, *parts: Chance) -> Chance:
        name, known = case
        way = self._way(name, known)
        if way == "alone":
            return {True: FAILED, False: WORKING}[dict(known)[name]] if name in dict(known) else self._alone(name)
        if way == "split":
            (q, p), down, up = parts
            chance = down if down == up else Chance(q * down.q + p * up.q, q * down.p + p * up.p)
        elif way == "diagram":
            chance = _over_diagram(self.structure.diagram(name), parts, name)
        else:
            chance = _of_gate(self._gates[name], parts)
        return chance if chance in parts or not (chance.q.args and chance.p.args) else self._named(name, known, chance)

    def _named(self, name: str, known: Known, chance: Chance) -> Chance:
        held, gate = sorted(known), self._gates[name]
        given = ", ".join(f"{spoken(each, self._gates)} {'has failed' if state else 'works'}" for each, state in held)
        what = spoken(name, self._gates)
        if gate.meaning and not held and "#" not in name:
            what += f" ({verbatim(gate.meaning)})"
        marks = "".join(str(int(state)) for _, state in held)
        letter = f"Q_{subscript(name)}" + f"__{marks}" * bool(held)
        q = labelled(
            Label(letter, f"probability of {what}{self._when}" + f", if {given}" * bool(held), Role.GATE), chance.q
        )
        return Chance(q, alternate(1 - q, "numeric", chance.p))

    def birnbaum(self, event: str) -> Node:
        """By the chain rule, over the modules from the event up."""
        factors, name = [], event
        while name != self._modules.top:
            module = self.structure.module_of[name]
            gate = self._gates[module]
            if name in gate.inputs and not self.structure.shared(module):
                others = [self.of(each) for each in gate.inputs if each != name]
                rising, falling = (
                    {k for k in range(len(others) + 1) if (k + 1 in gate.counts) - (k in gate.counts) == x}
                    for x in (1, -1)
                )
                factors.append(_counted(rising, others).q - _counted(falling, others).q)
            elif self.structure.is_atom(module):
                diagram = self.structure.diagram(module)
                factors.append(_slope_of_diagram(diagram, self._leaves(module), name))
            else:
                down, up = (self.of(module, frozenset({(name, state)})) for state in (True, False))
                factors.append(ZERO if down == up else down.q - up.q)
            name = module
        return mul(*factors[::-1])


def _of_gate(gate: Gate, inputs: Sequence[Chance]) -> Chance:
    chance = _counted(gate.counts, inputs)
    if gate.kind == "or" and sum(each != WORKING for each in inputs) > 1:
        return Chance(alternate(1 - chance.p, "numeric", chance.q) if chance.p is not ZERO else ONE, chance.p)
    return chance


def _counted(counts: Collection[int], inputs: Sequence[Chance]) -> Chance:
    """The chance that the number of failed inputs is among the counts. Inputs are added until that is settled."""
    changes = [0]
    for k in range(len(inputs)):
        changes.append(changes[-1] + ((k in counts) != (k + 1 in counts)))
    law: Mapping[int, list[Node]] = {0: [ONE]}  # the factors of the chance of each count so far
    ends: dict[bool, list[Node]] = {True: [], False: []}
    for k in range(len(inputs) + 1):
        terms: dict[int, list[list[Node]]] = {}
        for count, factors in law.items():
            if changes[count] == changes[count + len(inputs) - k]:
                ends[count in counts].append(mul(*factors))
                continue
            for later, factor in ((count + 1, inputs[k].q), (count, inputs[k].p)):
                terms.setdefault(later, []).append([mul(*factors), factor] if len(factors) > 8 else [*factors, factor])
        law = {count: each[0] if len(each) == 1 else [add(*(mul(*x) for x in each))] for count, each in terms.items()}
    q, p = add(*ends[True]), add(*ends[False])
    return FAILED if p is ZERO else WORKING if q is ZERO else Chance(q, p)


def _over_diagram(diagram: GateDiagram, leaves: Sequence[Chance], name: str) -> Chance:
    if len(diagram.rows) > _MOST_STEPS:
        from symrel.structures.large import DiagramSum

        args = [each for unit in diagram.order for each in leaves[unit]]
        return Chance(*(DiagramSum(diagram.table, is_down)(*args) for is_down in (True, False)))
    from symrel.structures.sums import Sums

    units = [Behaviour(p, q, None, None) for q, p in leaves]
    sums = Sums(diagram.diagrams, units, [*map(subscript, diagram.leaves)], spoken(name, {}))
    return Chance(sums.between((TRUE, diagram.root)), sums.between((diagram.root, FALSE)))


def _slope_of_diagram(diagram: GateDiagram, leaves: Sequence[Chance], leaf: str) -> Node:
    from symrel.structures.large import DiagramSlope, DiagramSum

    if (unit := diagram.leaves.index(leaf)) not in diagram.order:
        return ZERO
    slope = DiagramSlope(DiagramSum(diagram.table, True), diagram.order.index(unit))
    return slope(*(each for unit in diagram.order for each in leaves[unit]))
