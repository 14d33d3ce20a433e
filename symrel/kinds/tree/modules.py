"""The independent parts of a tree. A module is a gate or an event with which nothing outside shares anything."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from operator import or_

from symrel.graphs import reachable, strong_components
from symrel.kinds.tree.draft import Gate, static_gate
from symrel.kinds.tree.reader import Tree


class Modules:
    """Sets of names are integers here, with a bit for each.

    Where the inputs of an `and` or an `or` fall into groups that share nothing, each group gets a gate of its own.
    """

    def __init__(self, tree: Tree, top: str) -> None:
        self.tree, self.top = tree, top
        self.gates: dict[str, Gate] = dict(tree.gates)
        self._survey()
        for name in (x for x in self.names if x in tree.gates and tree.gates[x].kind in ("and", "or")):
            self._group(name)
        self.tree = tree.with_gates(self.gates)
        self._survey()

    def needs(self, name: str) -> list[str]:
        return [each for each in self.tree.needs(name) if not self.is_constant(each)]

    def is_constant(self, name: str) -> bool:
        return name in self.tree.events and self.tree.events[name].is_constant and name not in self.tree.ties

    def _survey(self) -> None:
        self.names = reachable([self.top], self.needs)
        index = {name: i for i, name in enumerate(self.names)}
        self.bit = {name: 1 << i for name, i in index.items()}
        successors = [[index[each] for each in self.needs(name)] for name in self.names]
        users = [0] * len(index)
        for i, row in enumerate(successors):
            for j in row:
                users[j] |= 1 << i
        below, outer = [0] * len(index), [0] * len(index)  # what each depends on, and all that use any of that
        self.modules: set[str] = set()
        for block in strong_components(successors):
            inner = [j for i in block for j in successors[i] if below[j]]
            mask = _union([*(1 << i for i in block), *(below[j] for j in inner)])
            beyond, own = _union(outer[j] for j in inner), _union(users[i] for i in block)
            # Spares and constraints tie a block together, and only one of its members may have a use outside.
            exposed = [i for i in block if users[i] & ~mask or not i]
            gate = self.gates.get(self.names[exposed[0]])
            if len(exposed) == 1 and not beyond & ~mask and (gate is None or gate.has_output):
                self.modules.add(self.names[exposed[0]])
            for i in block:
                below[i], outer[i] = mask, beyond | own
        self.below = dict(zip(self.names, below, strict=True))

    def _group(self, name: str) -> None:
        gate, groups = self.gates[name], list[tuple[int, list[str]]]()
        seen = 0
        for each in gate.inputs:
            mask, members = self.below.get(each, 0), [each]
            if mask & seen:
                joined = [group for group in groups if group[0] & mask]
                groups = [group for group in groups if not group[0] & mask]
                mask, members = _union([mask, *(x for x, _ in joined)]), [*(y for _, x in joined for y in x), each]
            groups.append((mask, members))
            seen |= mask
        if 1 < len(groups) < len(gate.inputs):
            inputs = []
            for k, (_, members) in enumerate(groups, 1):
                inputs.append(members[0] if len(members) == 1 else f"{name}#part{k}")
                if len(members) > 1:
                    self.gates[inputs[-1]] = static_gate(gate.kind, tuple(members), gate.place)
            self.gates[name] = static_gate(gate.kind, tuple(inputs), gate.place)._replace(meaning=gate.meaning)

    def inside(self, module: str) -> tuple[list[str], list[str]]:
        """The module's own gates, and the modules next below it."""
        found = reachable([module], lambda x: self.needs(x) if x == module or x not in self.modules else ())
        leaves = [x for x in found[1:] if x in self.modules]
        return [x for x in found if x in self.gates and (x == module or x not in self.modules)], leaves

    def is_dynamic(self, module: str) -> bool:
        return not all(self.gates[name].is_static for name in self.inside(module)[0])


def _union(masks: Iterable[int]) -> int:
    return reduce(or_, masks, 0)
