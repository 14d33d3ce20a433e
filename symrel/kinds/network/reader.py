"""The `[network]` table: independent components that carry flow."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from symrel.atoms.family import Law
from symrel.errors import SymrelError, suggestion, warn
from symrel.formula.nodes import Node, node
from symrel.kinds.network.demand import Amount, DemandProfile, read_amount, read_demand
from symrel.kinds.network.structure import (
    MET,
    THROUGH,
    Block,
    Flows,
    Graph,
    Link,
    Part,
    block_flows,
    graph_flow,
    unit_flows,
    units_in,
)
from symrel.language.declarations import Declarations
from symrel.language.grammar import ExpressionError, Term
from symrel.language.scope import count_of, name_of
from symrel.language.table import Item, phrases_among
from symrel.size_limits import enforce

_BLOCKS = ("series", "parallel", "at_least")


@dataclass(frozen=True)
class Component:
    name: str
    place: str
    count: int
    capacity: Amount
    demand: Amount
    supply: Amount
    terminal: bool
    availability: Node | None
    failure: Law | None
    repair: Law | None

    @property
    def sizes(self) -> tuple[Amount, Amount, Amount, bool]:
        return self.capacity, self.demand, self.supply, self.terminal


def read_component(name: str, item: Item, declarations: Declarations, count: int = 0) -> Component:
    """A `count` stands in for the file's own."""
    item.table(
        "capacity", "demand", "supply", "terminal", "availability", "failure", "repair", "count", "link", "directed"
    )
    if bool(item["availability"]) == bool(item["failure"]) or (item["repair"] and not item["failure"]):
        raise item.refusal(
            "it is not clear when the component works",
            "Give either availability, or failure with an optional repair",
        )
    availability = None
    if item["availability"]:
        availability = node(declarations.scope(item["availability"].expression()))
        declarations.require(availability, True, "the availability", item["availability"].place)
        declarations.require(1 - availability, True, "1 minus the availability", item["availability"].place)
    count = count or declarations.scope.whole(item["count"].expression("1"), least=1)
    enforce("states", count * 20, item["count"].place, "the size of the group, at 20 states a unit,", "Use fewer")
    capacity, demand, supply = [
        read_amount(item[key], declarations, default)
        for key, default in (("capacity", "1"), ("demand", "0"), ("supply", "0"))
    ]
    failure, repair = (
        declarations.law_or_rate(item[key].expression()) if item[key] else None for key in ("failure", "repair")
    )
    repair = None if repair and repair.never_ends else repair
    terminal = item["terminal"].flag(False)
    return Component(name, item.place, count, capacity, demand, supply, terminal, availability, failure, repair)


class Network:
    """A component with a `count` is that many units; everything after the reading speaks of units, by number."""

    def __init__(self, item: Item, declarations: Declarations) -> None:
        item.table("structure", "source", "sink", "directed", "cuts", "demand", "components")
        self.place, self.declarations, problems = item.place, declarations, item.reading.problems
        entries = item["components"].named()
        self.phrases = phrases_among(entries)
        self.components: dict[str, Component] = {}
        for name, each in entries.items():
            with problems.gather():
                self.components[name] = read_component(name, each, declarations)
        self.demand: Amount | DemandProfile = 1
        with problems.gather():
            self.demand = read_demand(item["demand"], declarations)
        forms = [key for key in ("structure", "source", "cuts") if item[key]]
        if len(forms) != 1 or not entries:
            cause = "there are no components" if not entries else f"it has {' and '.join(forms) or 'no structure'}"
            raise item.refusal(
                cause, "List [network.components], and give exactly one of: structure; source and sink; cuts"
            )
        if len(self.components) < len(entries):
            problems.refuse()
        self.units = [component for component in self.components.values() for _ in range(component.count)]
        self.units_of: dict[str, list[int]] = {name: [] for name in self.components}
        for unit, component in enumerate(self.units):
            self.units_of[component.name].append(unit)
        self.has_demands = any(component.demand for component in self.units)
        self.is_repaired = any(component.repair or component.failure is None for component in self.units)
        self.structure: Block | Graph = (
            self._read_graph(item, entries) if item["source"] else self._read_blocks(item, entries)
        )

    def _read_blocks(self, item: Item, entries: dict[str, Item]) -> Block:
        of_links = (each[key] for each in entries.values() for key in ("link", "directed"))
        for stray in (item["sink"], item["directed"], *of_links):
            if stray:
                stray.complain(
                    "this belongs to a network that is given by source and sink", "Remove it, or drop structure or cuts"
                )
        if item["cuts"]:
            cuts = [dict.fromkeys(name.one_of(self.components, "component") for name in cut) for cut in item["cuts"]]
            if not cuts or not all(cuts):
                raise item["cuts"].refusal("the list or one of its cuts is empty", 'Write cuts = [["a", "b"], ["c"]]')
            units = (tuple(unit for name in cut for unit in self.units_of[name]) for cut in cuts)
            block = Block("series", tuple(Block("parallel", each) for each in units))
        else:
            expression = item["structure"].expression(phrases=self.phrases)
            try:
                block = Block("series", tuple(self._parts(expression.term, "series")))
            except ExpressionError as error:
                raise SymrelError(expression.place, *error.args) from None
        used = {self.units[unit].name for unit in units_in(block)}
        for name, each in entries.items():
            if name not in used:
                each.complain(f"the structure does not use the component '{name}'", "Use it or remove it")
            elif (item["cuts"] or not is_series_parallel(block)) and any(self.components[name].sizes[1:3]):
                each.complain(
                    "a demand or supply has no meaning with cuts, at_least or a repeated name",
                    "Describe the network by source, sink and links",
                )
        return block

    def _parts(self, term: Term, inside: str) -> list[Part]:
        if term.kind in ("name", "number"):
            units = self.units_named(term)
            return [*units] if len(units) == 1 or inside != "series" else [Block("parallel", tuple(units))]
        if term.kind != "call" or term.value not in _BLOCKS:
            general = "Use series(...), parallel(...) and at_least(k, ...)"
            remedy = suggestion(term.value, _BLOCKS) if term.kind == "call" else general
            raise ExpressionError("this is not a structure of components", remedy)
        parts = tuple(part for arg in term.args[term.value == "at_least" :] for part in self._parts(arg, term.value))
        if not parts:
            raise ExpressionError(f"{term.value} has no components", "Name them between its brackets")
        what = f"the k of at_least(k, ...) with {len(parts)} parts"
        least = count_of(self.declarations.scope, term.args[0], 1, len(parts), what) if term.value == "at_least" else 0
        return [Block(term.value, parts, least)]

    def _read_graph(self, item: Item, entries: dict[str, Item]) -> Graph:
        links: list[Link] = []
        for name, each in entries.items():
            with item.reading.problems.gather():
                ends = [end.name() for end in each["link"]]
                if len(ends) != 2 or ends[0] == ends[1]:
                    raise each["link"].refusal("a link needs two different ends", 'Write link = ["a", "b"]')
                directed = each["directed"].flag(item["directed"].flag(False))
                links += [Link(unit, ends[0], ends[1], directed) for unit in self.units_of[name]]
        item.reading.problems.refuse()
        points = dict.fromkeys(end for link in links for end in (link.tail, link.head))
        source = item["source"].one_of(points, "end of a link named")
        sink = item["sink"].one_of(points, "end of a link named") if item["sink"] or not self.has_demands else None
        if source == sink:
            raise item["sink"].refusal("the sink is the source", "Name two different points")
        self._note_dead_ends(links, {source, sink})
        return Graph(source, None if self.has_demands else sink, tuple(links))

    def _note_dead_ends(self, links: list[Link], ends: set[str | None]) -> None:
        """A misspelt point makes a new one, and its link then carries nothing."""
        touching: dict[str, set[Component]] = {}
        for link in links:
            for point in (link.tail, link.head):
                touching.setdefault(point, set()).add(self.units[link.unit])
        for point, (component, *others) in touching.items():
            if not (others or point in ends or component.demand or component.supply):
                remedy = suggestion(
                    point, sorted(touching.keys() - {point}), "Join the point to the network, or drop the link"
                )
                warn(component.place, f"no other link meets the point '{point}', so this one carries nothing", remedy)

    @cached_property
    def flows(self) -> list[Flows]:
        return [unit_flows(*unit.sizes) for unit in self.units]

    @property
    def counted(self) -> int:
        """Which of a module's four flows is the network's flow."""
        return MET if self.has_demands else THROUGH

    @cached_property
    def is_series_parallel(self) -> bool:
        return isinstance(self.structure, Block) and is_series_parallel(self.structure)

    def state(self, down: Collection[int]) -> dict[str, Amount]:
        """The flow, and for a series-parallel structure the feeding capacity, with these units down."""
        if isinstance(self.structure, Graph):
            return {"flow": graph_flow(self.structure, [unit.sizes for unit in self.units], down)}
        return self.observed(block_flows(self.structure, self.flows, down))

    def observed(self, flows: Flows) -> dict[str, Amount]:
        return {"flow": flows[self.counted]} | (
            {"feeding": flows[THROUGH] - flows[MET]} if self.is_series_parallel else {}
        )

    def units_named(self, component: Term) -> list[int]:
        name = name_of(component, "a component")
        if name not in self.components:
            raise ExpressionError(f"there is no component '{name}'", suggestion(name, self.components))
        return self.units_of[name]

    def unit_name(self, unit: int) -> str:
        name = self.units[unit].name
        return name if self.units[unit].count == 1 else f"{name}_{unit - self.units_of[name][0] + 1}"


def is_series_parallel(block: Block) -> bool:
    def is_plain(part: Part) -> bool:
        return isinstance(part, int) or (part.kind != "at_least" and all(map(is_plain, part.parts)))

    units = list(units_in(block))
    return is_plain(block) and len(units) == len(set(units))
