"""What can be done to a formula: substitution, a derivative, a series. Each also carries the formula's guards along."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from symrel.atoms.closed_sums import cancelled
from symrel.atoms.integrals import with_races_as_integrals
from symrel.atoms.piecewise import Compare, Extreme, choice, compare
from symrel.atoms.thresholds import branches, is_always_zero, threshold_guards
from symrel.errors import SymrelError
from symrel.formula import readable
from symrel.formula.atom import Table, entries
from symrel.formula.contents import free_names
from symrel.formula.fingerprint import fingerprint, vanishes
from symrel.formula.guards import Beside, Guard
from symrel.formula.limits import at_values
from symrel.formula.nodes import Label, Node, Role, add, number, step, symbol
from symrel.formula.orders import Sizes
from symrel.formula.passes import derivative, rewrite, sign, substitute
from symrel.formula.series import Cancelled, Expansion, Unknowns, leading_terms, no_series
from symrel.language.declarations import VARIABLES, Declarations, Idle, Settings
from symrel.language.overrides import Overrides
from symrel.levels.region import large_sizes, size_guard, small_sizes

if TYPE_CHECKING:
    from symrel.results.result import Result

Sides = Mapping[str, int]  # for derivatives at an edge: -1 from below, 1 from above, 0 for the point itself
_TINY = number(Fraction(1, 2**100))


class MovesLost(Exception):
    """An operation has made these weights 0, so the model must be derived again without them."""

    def __init__(self, sources: Idle) -> None:
        self.sources = sources


def _checked(before: Iterable[Guard], after: Iterable[Guard]) -> list[Guard]:
    """The guards after an operation. What it has settled for all values is acted on now."""
    guards, known = list(after), set(before)
    changed = [guard for guard in guards if guard not in known]
    if lost := {guard.source for guard in changed if guard.source and all(map(is_always_zero, guard.values))}:
        raise MovesLost(frozenset(lost))
    for guard in changed:
        if guard.value.op == "number" and guard.is_broken_by((guard.value.data > 0) - (guard.value.data < 0)):
            raise guard.refusal()
    return guards


def _nudged(name: str, side: int) -> dict[Node, Node]:
    x = symbol(name)
    return {x: x + side * _TINY * choice(compare(">", x, 0), x, 1)}


@dataclass(frozen=True)
class Substitution:
    """Of parameters. Laws and constants are always put into the model itself."""

    settings: Settings

    @property
    def names(self) -> set[str]:
        return {*self.settings, *(name for value in self.settings.values() for name in value.term.names())}

    def __call__(self, formula: Result, sides: Sides) -> Result:
        after = Overrides(formula.declarations, self.settings)
        own = (guard._replace(source=None) for guard in after.guards.values() if sign(guard.value) < 1)
        guards = _checked(formula.guards, [*(guard.changed(after.put_in) for guard in formula.guards), *own])
        # A limit is taken in the last symbol to go, which must be one whose side is prescribed.
        values = dict(sorted(after.values_for(formula.root).items(), key=lambda item: item[0].data in sides))
        from_below = [
            each for each in values if sides.get(each.data) == -1 or _is_at_upper_end(each.data, formula.guards, after)
        ]
        result = formula.like(at_values(formula.root, values, from_below), declarations=after, guards=guards)
        result.terms = [at_values(term, values, from_below) for term in formula.terms]
        return result


def _is_at_upper_end(name: str, guards: Iterable[Guard], after: Overrides) -> bool:
    values = (guard.value for guard in guards if guard.needs == "nonnegative" and name in free_names(guard.value))
    above = (after.put_in(substitute(value, _nudged(name, 1))) for value in values)
    return any(value.op == "number" and value.data < 0 for value in above)


@dataclass(frozen=True)
class Variation:
    """Marks a parameter as varied. A move that is absent at a point may then be present right beside it."""

    name: str

    @property
    def names(self) -> set[str]:
        return {self.name}

    def __call__(self, formula: Result, sides: Sides) -> Result:
        name, root = self.name, formula.root
        before = [*formula.guards, *threshold_guards(root, name)]
        if name in VARIABLES:
            before.append(Guard(symbol(name), "nonnegative", name, f"{name} is negative", "Give 0 or more"))
        if sides.get(name) == 0:
            return formula.like(root)
        if name in sides:
            moved = _nudged(name, sides[name])

            def decided(old: Node, args: list[Node]) -> Node | None:
                return old.data(*(substitute(arg, moved) for arg in args)) if isinstance(old.data, Compare) else None

            guards = [guard.changed(lambda value: substitute(value, moved)) for guard in before]
            return formula.like(rewrite([root], decided)[0], guards=_checked(before, guards))
        below, above = _nudged(name, -1), _nudged(name, 1)
        guards = [
            guard._replace(
                beside=(*guard.beside, Beside(name, substitute(guard.value, below), substitute(guard.value, above)))
            )
            if guard.needs == "nonnegative" and name in free_names(guard.value)
            else guard
            for guard in dict.fromkeys(before)
        ]
        return formula.like(root, guards=guards)


@dataclass(frozen=True)
class Derivative(Variation):
    def __call__(self, formula: Result, sides: Sides) -> Result:
        name, before = self.name, formula.label
        label = Label(before.name + "'", f"derivative of {before.phrase} by ${name}$", Role.RESULT)
        slope = derivative(formula.value, symbol(name))
        guards = [*formula.guards, *threshold_guards(formula.root, name)]
        return super().__call__(
            formula.like(slope, label=label, measure=f"diff({formula.measure}, {name})", guards=guards), sides
        )


@dataclass(frozen=True)
class Series:
    small: tuple[str, ...]
    large: tuple[str, ...]
    terms: int

    @property
    def names(self) -> set[str]:
        return {*self.small, *self.large}

    @property
    def scaling(self) -> dict[Node, int]:
        return {symbol(name): 1 for name in self.small} | {symbol(name): -1 for name in self.large}

    def __call__(self, formula: Result, sides: Sides) -> Result:
        guards = _checked(formula.guards, (each for guard in formula.guards for each in self._split(guard)))
        root, name = formula.root, formula.label.name
        expansions = [self._terms_of(part, formula.declarations, guards) for part in entries(root)]
        if isinstance(root.data, Table):
            return formula.like(root.data(*(add(*each) for each in expansions)), guards=guards)
        parts = [readable.short_form(part) or part for part in expansions[0]]
        if formula.declarations.sizes:  # whose terms are best seen as multiples of the first
            ratios = (cancelled(part / parts[0]) for part in parts[1:])
            parts[1:] = [parts[0] * ratio if ratio else part for ratio, part in zip(ratios, parts[1:], strict=True)]
        if len(parts) > 1:
            parts = [
                step(f"{name}__{k}", part, f"term {k} of the expansion", Role.NAMED, "term")
                for k, part in enumerate(parts, 1)
            ]
        limits = [f"${each}$ small" for each in self.small] + [f"${each}$ large" for each in self.large]
        label = formula.label._replace(reason=f"{formula.label.reason}, for {' and '.join(limits)}")
        result = formula.like(add(*parts), label=label, guards=guards)
        result.terms = parts
        return result

    def _terms_of(self, root: Node, declarations: Declarations, guards: list[Guard]) -> list[Node]:
        """What the terms assume is added to the guards."""
        typical, sizes = declarations.with_defaults({}), Sizes(large_sizes(declarations.sizes, guards))
        unknowns = Unknowns(typical=typical, sizes=sizes)
        try:
            terms = leading_terms(root, self.scaling, self.terms, unknowns)
        except SymrelError as refusal:
            if (written_out := with_races_as_integrals(root)) is root:
                raise
            try:
                terms = leading_terms(
                    written_out, self.scaling, self.terms, unknowns := Unknowns(typical=typical, sizes=sizes)
                )
            except SymrelError:
                raise refusal from None
        cause, remedy = "the answer follows another branch than was expanded", "Set these values before expanding"
        guards += (Guard(each, "positive", "the expansion", cause, remedy) for each in unknowns.positive)
        guards += (size_guard(each - 1, "the expansion") for each in sizes.assumed)
        values = [value for _, value in terms]
        self._hold(root, values, small_sizes(declarations.sizes, guards))
        return values

    def _hold(self, root: Node, terms: list[Node], sizes: list[dict[str, Fraction]]) -> None:
        """Terms for every size must be those of the formula at some small ones, where its sums are written out."""
        for each in sizes[:2] if free_names(root) & set().union(*sizes) else ():
            values = {symbol(name): number(value) for name, value in each.items()}
            found = [term for term in (substitute(x, values) for x in terms) if not vanishes(term)]
            direct = leading_terms(substitute(root, values), self.scaling, max(len(found), 1))
            if not vanishes(add(*found) - add(*(value for _, value in direct))):
                raise no_series("its leading terms cancel, or change, with the size", "Give the sizes values")

    def _split(self, guard: Guard) -> list[Guard]:
        """A value must still be in range at the point, but whether a move exists is decided in the limit."""
        if not free_names(guard.value) & self.names:
            return [guard]
        in_range = guard._replace(source=None, beside=())
        if guard.source is None:
            return [in_range]
        beside = tuple(each for each in guard.beside if each.name not in self.names)
        return [in_range, guard._replace(beside=beside).changed(self._in_the_limit)]

    def _in_the_limit(self, value: Node) -> Node:
        """Something that is 0 just where the value is 0 all along the way to the limit."""
        expansion, tests = Expansion(self.scaling, 8), {}

        def decided(old: Node, args: list[Node]) -> Node | None:
            if not isinstance(old.data, Compare | Extreme):
                return None
            atom = old.data(*args)
            while isinstance(atom.data, Compare | Extreme) and free_names(atom) & self.names:
                test, then, otherwise = branches(atom)
                try:
                    test = expansion.leading(test)
                except Cancelled:
                    return atom
                if test.op != "number":  # it turns on ratios of the scaled parameters, which must stay as they are
                    tests[symbol(f"#test_{fingerprint(test)}")] = test
                    test = symbol(f"#test_{fingerprint(test)}")
                atom = choice(test, then, otherwise)
            return atom

        (smooth,) = rewrite([value], decided, "numeric")
        anywhere = {each: number(Fraction(fingerprint(each) % 9973 + 1, 10007)) for each in self.scaling}
        return substitute(smooth, anywhere | tests) ** 2


Operation = Substitution | Variation | Series
