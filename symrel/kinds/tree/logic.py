"""What one failure does to a tree's gates. Sets of gates and events are integers, with a bit for each."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from functools import cache, reduce
from operator import or_
from typing import NamedTuple

from symrel.errors import SymrelError
from symrel.graphs import reachable
from symrel.kinds.tree.draft import DEPENDENCIES, ORDERED, RESTRICTIONS, SPARES
from symrel.kinds.tree.reader import Tree


class Status(NamedTuple):
    failed: int = 0  # for a dependency, that it has fired
    safe: int = 0  # it can no longer fail
    active: int = 0  # of the spare gates' inputs
    claims: int = 0  # with a bit for each input of each spare gate
    phases: tuple[tuple[str, int], ...] = ()  # how many each Erlang life has passed, where any


class Logic:
    """Of the gate `top`, and all that it depends on."""

    def __init__(self, tree: Tree, top: str) -> None:
        self.top = top
        self.names = reachable([top], tree.needs)
        self.bit = bit = {name: 1 << i for i, name in enumerate(self.names)}
        self.gates = {name: gate for name, gate in tree.gates.items() if name in bit}
        self.events = {name: event for name, event in tree.events.items() if name in bit}
        self._spares = {name: gate for name, gate in self.gates.items() if gate.kind in SPARES}
        pairs = [(name, each) for name, gate in self._spares.items() for each in gate.inputs]
        self._claim = {pair: 1 << i for i, pair in enumerate(pairs)}
        self._claims_on = {x: sum(b for (_, each), b in self._claim.items() if each == x) for _, x in pairs}
        self.owner = self._owners()
        # For each spare gate from the top down: what must be in use for it to be, and its claims with their inputs.
        self._downwards = [
            (self.mask([self.owner.get(name, "")]), [(self._claim[name, x], bit[x]) for x in gate.inputs])
            for name, gate in reversed(self._spares.items())
        ]
        self._inputs = {name: [bit[x] for x in gate.inputs if x in bit] for name, gate in self.gates.items()}
        self._masks = {name: reduce(or_, inputs) for name, inputs in self._inputs.items()}
        self._distinct = {name for name, inputs in self._inputs.items() if len(set(inputs)) == len(inputs)}
        self._prefixes = {name: {0, *itertools.accumulate(each)} for name, each in self._inputs.items()}
        self._above: dict[str, list[str]] = {name: [] for name in self.events}
        for name, gate in self.gates.items():
            for each in tree.beneath(gate.inputs[: 1 if gate.kind in DEPENDENCIES else None]):
                self._above.get(each, []).append(name)
        self._needs = [self.mask(tree.needs(name)) for name in self.names]
        self.rivalry, self.outlook = cache(self._rivalry), cache(self._outlook)
        self._counting, self._of_spares = cache(self._spares_in), self.mask([*self.owner, *self._spares])

    def mask(self, names: Iterable[str]) -> int:
        return reduce(or_, (self.bit.get(name, 0) for name in names), 0)

    def _owners(self) -> dict[str, str]:
        """For what lies in an input of a spare gate, that input. It is dormant until the input is in use."""
        owner: dict[str, str] = {}
        firsts = [gate.inputs[0] for gate in self._spares.values()]
        for name, gate in self._spares.items():
            if firsts.count(gate.inputs[0]) > 1:
                cause = f"'{gate.inputs[0]}' is the first input of several spare gates"
                raise SymrelError(gate.place, cause, "Give each a primary of its own")
            for root in gate.inputs:
                own = reachable(
                    [root], lambda x: self.gates[x].inputs if x in self.gates and x not in self._spares else ()
                )
                for each in (x for x in own if owner.setdefault(x, root) != root):
                    one, other = (x.partition("#")[0] for x in (root, owner[each]))
                    cause = f"the inputs '{one}' of {name} and '{other}' overlap in '{each}'"
                    raise SymrelError(gate.place, cause, "Share a whole spare, or let an fdep fail both")
        return owner

    def start(self) -> Status:
        claims = sum(self._claim[name, gate.inputs[0]] for name, gate in self._spares.items())
        failed = 0
        for name, gate in self.gates.items():  # a negation holds before anything has failed
            if gate.is_static and sum(bool(failed & each) for each in self._inputs[name]) in gate.counts:
                failed |= self.bit[name]
        return Status(failed, 0, self._activated(0, claims), claims)

    def spares_in_use(self, status: Status) -> list[tuple[str, str]]:
        """The gates that no longer use their first input, each with the one that it does use."""
        return [
            pair
            for pair, bit in self._claim.items()
            if status.claims & bit and pair[1] != self.gates[pair[0]].inputs[0]
        ]

    def _activated(self, active: int, claims: int) -> int:
        for needed, inputs in self._downwards:
            if active & needed == needed:
                for claim, bit in inputs:
                    active |= bit if claims & claim else 0
        return active

    def changed(self, status: Status, event: str, live: int) -> tuple[Status, list[str]] | None:
        """After the event fails, or is repaired; with the dependencies that fire. None if a restriction forbids it.

        Gates that are not `live` are left as they are.
        """
        failed, safe, active, claims, phases = status
        failed, fired = failed ^ self.bit[event], []
        for name in self._above[event]:
            bit = self.bit[name]
            if not live & bit:
                continue
            gate, hit = self.gates[name], failed & self._masks[name]
            if gate.counts or gate.is_static:
                count = hit.bit_count() if name in self._distinct else sum(bool(hit & x) for x in self._inputs[name])
                failed = failed | bit if count in gate.counts else failed & ~bit
            elif (failed | safe) & bit:
                continue
            elif gate.kind in SPARES:
                claims = self._claimed(name, failed, claims)
                failed |= bit * (not any(claims & self._claim[name, each] for each in gate.inputs))
            elif gate.kind in RESTRICTIONS:
                if hit not in self._prefixes[name] if gate.kind == "seq" else hit.bit_count() > 1:
                    return None
            elif hit == self._masks[name] if gate.kind == "pand" else hit & self._inputs[name][0]:
                failed |= bit
                fired += [name] * (gate.kind in DEPENDENCIES)
            elif gate.kind in ORDERED and (hit not in self._prefixes[name]):
                safe |= bit
        active = active if claims == status.claims else self._activated(active, claims)
        return Status(failed, safe, active, claims, phases and tuple(x for x in phases if x[0] != event)), fired

    def _claimed(self, name: str, failed: int, claims: int) -> int:
        """The gate keeps its input while that works, and then takes the first that works and is free."""
        inputs = self.gates[name].inputs
        used = next(each for each in inputs if claims & self._claim[name, each])
        if not failed & self.bit[used]:
            return claims
        claims ^= self._claim[name, used]
        free = (each for each in inputs if not (failed & self.bit[each] or claims & self._claims_on[each]))
        return claims | next((self._claim[name, each] for each in free), 0)

    def _rivalry(self, event: str) -> int:
        """The gates for which it may matter whether this event fails before another."""

        def effects(name: str) -> list[str]:
            gate = self.gates.get(name)
            dependents = [x for x in gate.inputs[1:] if x in self.events] if gate and gate.kind in DEPENDENCIES else []
            return self._above.get(name, dependents)

        minding = [
            x
            for x in reachable([event], effects)
            if x in self.gates and self.gates[x].kind in (*ORDERED, *RESTRICTIONS)
        ]
        wanted = {each for name in minding if name in self._spares for each in self.gates[name].inputs}
        return self.mask([*minding, *(name for name, gate in self._spares.items() if wanted & {*gate.inputs})])

    def _outlook(self, failed: int, safe: int) -> tuple[int, Status]:
        """Where nothing is ever mended: what can still change the top, and of each field the bits that still count."""
        for name, gate in self.gates.items() if safe else ():
            lasting = [bool(safe & each) for each in self._inputs[name]]
            if gate.is_static:
                is_safe = len(lasting) - sum(lasting) < min(gate.counts)
            else:
                is_safe = any(lasting) if gate.kind == "pand" else gate.kind in ("por", *DEPENDENCIES) and lasting[0]
            safe |= self.bit[name] * (is_safe and not failed & self.bit[name])
        # It still matters who takes a spare that will never fail.
        settled, seen, front = failed | safe & ~self.mask(self._claims_on), 1, 1
        while front := front & ~settled:
            lowest = front & -front
            new = self._needs[lowest.bit_length() - 1] & ~seen
            seen, front = seen | new, front ^ lowest | new
        live = seen & ~settled
        active, claims = self._counting(live & self._of_spares)
        return live, Status(failed & seen, safe & seen, active, claims)

    def _spares_in(self, live: int) -> tuple[int, int]:
        active = self.mask(root for name, root in self.owner.items() if live & self.bit[name])
        return active, sum(bit for (name, _), bit in self._claim.items() if live & self.bit[name])
