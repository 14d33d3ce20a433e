"""Series-parallel structures, by Malinowski's method: the law of a module's flow from those of its two parts."""

from __future__ import annotations

import itertools
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from symrel.formula.nodes import ONE, ZERO, Node, Role, add, mul, step
from symrel.kinds.network.demand import Amount
from symrel.kinds.network.reader import Network
from symrel.kinds.network.structure import MET, NO_FLOW, THROUGH, Block, Flows, Part, in_parallel, in_series
from symrel.progress import advance
from symrel.size_limits import enforce
from symrel.structures.components import Behaviour

FlowLaw = dict[Flows, Node]


@dataclass(eq=False)
class Module:
    """A unit, or two modules in series or in parallel. Modules are numbered in the order of aggregation."""

    name: str
    intact: Flows
    unit: int | None = None
    parts: tuple[Module, ...] = ()
    is_series: bool = False
    number: int = 0

    @property
    def description(self) -> str:
        return f"{self.parts[0].name} and {self.parts[1].name} in {'series' if self.is_series else 'parallel'}"


class Aggregation:
    def __init__(self, network: Network, units: Sequence[Behaviour]) -> None:
        self.network, self.units = network, units
        self.modules: list[Module] = []  # each after its parts
        self._numbers = itertools.count(1)
        assert isinstance(network.structure, Block)
        self.root = self._module(network.structure)
        self.laws = cache(self._laws)
        # At each level, for each module, the law of the least flows with which it keeps the network up.
        self._thresholds = cache(lambda level: {self.root: {_at({network.counted}, level): ONE}})
        self._is_plain = all(flows[:THROUGH] == (0, 0, 0) for flows in network.flows)

    def _module(self, part: Part) -> Module:
        if isinstance(part, int):
            self.modules.append(Module(self.network.unit_name(part), self.network.flows[part], part))
            return self.modules[-1]
        left = self._module(part.parts[0])
        for each in part.parts[1:]:
            right, is_series = self._module(each), part.kind == "series"
            number, intact = next(self._numbers), (in_series if is_series else in_parallel)(left.intact, right.intact)
            left = Module(f"module {number}", intact, None, (left, right), is_series, number)
            self.modules.append(left)
        return left

    def _caps(self, level: Amount | None) -> dict[Module, Flows]:
        """How much of each of a module's four flows can matter. At a level, no more than that, and some not at all."""
        if level is None:
            return {module: module.intact for module in self.modules}
        needed = {self.root: {self.network.counted}}
        for module in reversed(self.modules):
            if module.parts:
                own = needed[module]
                # In series, a flow of the pair needs that of each part with the point between them on either side.
                needed[module.parts[0]] = {i & 2 | e for i in own for e in (0, 1)} if module.is_series else own
                needed[module.parts[1]] = {i & 1 | a for i in own for a in (0, 2)} if module.is_series else own
        return {module: _least(_at(own, level), module.intact) for module, own in needed.items()}

    def _laws(self, level: Amount | None) -> dict[Module, FlowLaw]:
        laws: dict[Module, FlowLaw] = {}
        caps, work = self._caps(level), 0
        for done, module in enumerate(self.modules):
            advance("Aggregating", done, len(self.modules))
            if module.unit is not None:
                up, unit = _least(module.intact, caps[module]), self.units[module.unit]
                law = {NO_FLOW: unit.q, up: unit.p} if up != NO_FLOW else {NO_FLOW: ONE}
            else:
                work += len(laws[module.parts[0]]) * len(laws[module.parts[1]])
                remedy = "Round the capacities to fewer distinct values"
                enforce("steps", work / 4, self.network.place, "the number of steps", remedy)
                law = self._combined(module, laws[module.parts[0]], laws[module.parts[1]], caps[module], level)
            laws[module] = {flows: chance for flows, chance in law.items() if chance is not ZERO}
        return laws

    def _combined(self, module: Module, left: FlowLaw, right: FlowLaw, cap: Flows, level: Amount | None) -> FlowLaw:
        join = in_series if module.is_series else in_parallel
        swapped = len(left) > len(right)
        outer, inner = (right, left) if swapped else (left, right)
        terms: dict[Flows, list[Node]] = {}
        for x, chance in outer.items():
            groups: dict[Flows, list[Node]] = {}
            for y, other in inner.items():
                groups.setdefault(_least(join(y, x) if swapped else join(x, y), cap), []).append(other)
            for flows, others in groups.items():
                terms.setdefault(flows, []).append(chance if len(groups) == 1 else mul(chance, add(*others)))
        if len(terms) == 1:
            return dict.fromkeys(terms, ONE)
        return {
            flows: self._named(module, flows, cap, add(*terms[flows]), level)
            for flows in sorted(terms, key=lambda f: f[::-1])
        }

    def _named(self, module: Module, flows: Flows, cap: Flows, chance: Node, level: Amount | None) -> Node:
        def amount(index: int) -> str:
            return f"{flows[index]}{' or more' if flows[index] == level and level < module.intact[index] else ''}"

        shown: tuple[Amount, ...]
        if any(cap[:MET]):
            shown, what = flows, f"have the four flows {', '.join(map(amount, range(4)))}"
        elif cap[MET] and cap[THROUGH]:
            shown = flows[THROUGH] - flows[MET], flows[MET]
            what = f"meet a demand of {amount(MET)} and carry {amount(THROUGH)} in all"
        else:
            index = MET if cap[MET] else THROUGH
            shown, what = (flows[index],), f"{'meet a demand of' if cap[MET] else 'carry'} {amount(index)}"
        name = f"P_{'_'.join(map(str, shown))}__{module.number}"
        return step(name, chance, f"{module.description} {what}", Role.PARTIAL, "aggregation")

    def law(self) -> list[tuple[dict[str, Amount], Node]]:
        """What can be observed of the network, with the probability of each outcome."""
        return [(self.network.observed(flows), chance) for flows, chance in self.laws(None)[self.root].items()]

    def chance(self, level: Amount, up: bool) -> Node:
        law = self.laws(level)[self.root]
        return add(*(chance for flows, chance in law.items() if (flows[self.network.counted] >= level) == up))

    def _needs(self, parent: Module, child: Module, needs: FlowLaw, other: FlowLaw) -> FlowLaw:
        """The law of what a part must carry, from that for its parent and the law of the other part."""
        terms: dict[Flows, list[Node]] = {}
        for need, chance in needs.items():
            groups: dict[Flows, list[Node]] = {}
            for flows, weight in other.items():
                own = _passed_down(need, flows, parent.is_series, child is parent.parts[0])
                # Where the child can never meet the need, or has none, no unit in it is critical.
                if own != NO_FLOW and _least(own, child.intact) == own:
                    groups.setdefault(own, []).append(weight)
            for own, weights in groups.items():
                terms.setdefault(own, []).append(chance if len(weights) == len(other) else mul(chance, add(*weights)))
        reason = f"the rest of the network is in a state in which it depends on {child.name} for these flows"
        return {
            own: step(f"C_{'_'.join(str(x) for x in own if x)}__{child.number}", add(*each), reason)
            for own, each in terms.items()
        }

    def _ancestry(self, unit: int) -> Iterator[tuple[Module, Module]]:
        parents = {part: module for module in self.modules for part in module.parts}
        line = [next(module for module in self.modules if module.unit == unit)]
        while line[-1] in parents:
            line.append(parents[line[-1]])
        return zip(line[:0:-1], line[-2::-1], strict=True)

    def importance(self, unit: int, level: Amount) -> Node:
        """The probability that the network is up with the unit and down without it."""
        needs, laws, child = self._thresholds(level), self.laws(level), self.root
        for parent, child in self._ancestry(unit):
            other = laws[parent.parts[child is parent.parts[0]]]
            if child.unit is not None and self._is_plain and not parent.is_series:
                return _in_windows(needs[parent], other, child.intact[THROUGH])
            if child not in needs:
                needs[child] = self._needs(parent, child, needs[parent], other)
        return add(
            *(chance for need, chance in needs[child].items() if need != NO_FLOW and _least(need, child.intact) == need)
        )


def _at(indices: set[int], level: Amount) -> Flows:
    return level * (0 in indices), level * (1 in indices), level * (2 in indices), level * (3 in indices)


def _least(x: Flows, y: Flows) -> Flows:
    """Written out, since the innermost loop spends its time here."""
    return (
        x[0] if x[0] < y[0] else y[0],
        x[1] if x[1] < y[1] else y[1],
        x[2] if x[2] < y[2] else y[2],
        x[3] if x[3] < y[3] else y[3],
    )


def _passed_down(need: Flows, other: Flows, is_series: bool, is_upstream: bool) -> Flows:
    """What one part must carry for the pair to carry `need`, when the other part carries `other`."""
    a, b, c, d = need
    w, x, y, z = other
    if not is_series:
        return max(a - w, 0), max(b - x, 0), max(c - y, 0), max(d - z, 0)
    if is_upstream:
        return max(a - y, b - z, 0), max(a - w, b - x, 0), max(c - y, d - z, 0), max(c - w, d - x, 0)
    return max(a - x, c - z, 0), max(b - x, d - z, 0), max(a - w, c - y, 0), max(b - w, d - y, 0)


def _in_windows(needs: FlowLaw, other: FlowLaw, capacity: Amount) -> Node:
    """The chance that the other part falls short by at most `capacity`. Sums share blocks of 2, 4, 8, ... terms."""
    amounts, chances = zip(*sorted((flows[THROUGH], chance) for flows, chance in other.items()), strict=True)

    @cache
    def piece(start: int, size: int) -> Node:
        return chances[start] if size == 1 else piece(start, size // 2) + piece(start + size // 2, size // 2)

    terms = []
    for need, chance in needs.items():
        start, end, pieces = bisect_left(amounts, need[THROUGH] - capacity), bisect_left(amounts, need[THROUGH]), []
        while start < end:
            size = min(start & -start or end, 1 << (end - start).bit_length() - 1)
            pieces.append(piece(start, size))
            start += size
        terms.append(chance * add(*pieces))
    return add(*terms)
