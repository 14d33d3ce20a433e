"""Short ways to write a fraction: factors out, like terms collected, and 1 - p kept together."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from symrel.formula.algebra import Budget, Field, Polynomial, Ratio, TooLarge, factored, is_root
from symrel.formula.binder import Binder
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import INFINITY, ONE, UNDEFINED, Node, Role, add, labelled, mul, power, walk
from symrel.formula.passes import rewrite, unnamed

# Beyond these numbers of terms, nobody reads the result, and the search is not worth its time.
_COLLECT_TERMS = 80
_FACTOR_TERMS = 2_000
_SEARCHES = 150
# In the units of `length`: about one displayed line, and the longest form that is printed without steps.
_PAGE_WIDTH, _GLANCE = 56, 110
_PER_BRACKET = 1.2
_COUNTS = ("N", "n", "K", "k")  # as a rule these are large, so N - 2 is wanted and not 2 - N
_CHANCES = (Role.DOWN, Role.TRANSFORM)
_OF_COMPONENTS = (*_CHANCES, Role.UP)


def length(root: Node, atoms: Callable[[Node], bool] = lambda _: False) -> float:
    """Roughly how many marks a reader meets when the graph is written out as one expression."""
    size: dict[Node, float] = {}
    for part in walk([root], "shown", stop=atoms):
        size[part] = 1 if atoms(part) else own_length(part, size)
    return size[root]


def _length_given(root: Node, known: dict[Node, float]) -> float:
    size: dict[Node, float] = {}
    for part in walk([root], "shown", stop=known.__contains__):
        size[part] = known[part] if part in known else own_length(part, size)
    return size[root]


def own_length(part: Node, size: dict[Node, float]) -> float:
    match part.op:
        case "number":
            return 0.3 if part.data == -1 else 0.7 + part.data.height_bits() / 10
        case "symbol":
            return 1
        case "step" | "alternate":
            return size[part.args[0]]
        case "pow":
            return size[part.args[0]] + size[part.args[1]] / 2
        case "call":
            if isinstance(part.data, Binder):
                return 2 * _GLANCE  # it holds a whole expression
            given = {arg: size[arg] for arg in part.args}
            inner = sum(size[arg] for arg in part.args)
            if (closed := part.data.closed_form(part.args)) is not None:
                return max(1 + 4 * inner, _length_given(closed, given))
            marks, written = part.data.written_parts(part.args)
            return float(marks + 0.6 * inner + sum(_length_given(each, given) for each in written))
    is_complement = part.op == "add" and len(part.args) == 2 and part.args[0] is ONE
    return min(1e18, sum(size[arg] for arg in part.args) + (-0.4 if is_complement else 0.8 * (part.op == "add")))


def _is_mixed(factor: Polynomial) -> bool:
    return len(factor) > 2 and len({each > 0 for each in factor.coeffs()}) == 2


def _is_probability(atom: Node) -> bool:
    return bool(
        atom.data.is_probability(atom.args) if atom.op == "call" else atom.op == "step" and atom.data.role in _CHANCES
    )


class Writer:
    """Searches for short forms of the polynomials of one field."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self._best: dict[str, Node] = {}
        self._factorings: dict[str, Any] = {}
        self._searches = _SEARCHES
        self._atoms = {generator for generator in field.generators if generator.op == "step"}
        self._probabilities = [_is_probability(generator) for generator in field.generators]

    def fraction(self, ratio: Ratio, in_sum: bool = False) -> Node:
        if not ratio.top:
            return add()
        top, bottom = self._factored(ratio.top), self._factored(ratio.bottom)
        mixed = [
            (side, i)
            for side in (top, bottom)
            for i, (factor, count) in enumerate(side[1])
            if count % 2 and _is_mixed(factor)
        ]
        if mixed and top[0] * bottom[0] < 0 and not in_sum:
            # A leading minus more often means that a factor's sign was misjudged than that the value is negative.
            side, i = max(mixed, key=lambda place: len(place[0][1][place[1]][0]))
            side[1][i] = -side[1][i][0], side[1][i][1]
            top = -top[0], top[1]
        return mul(*self._written(*top), *(1 / factor for factor in self._written(*bottom)))

    def shortest(self, ratio: Ratio) -> Node:
        """One fraction, or a sum of a few where that is clearly shorter."""
        whole = self.fraction(ratio)
        if ratio.bottom.is_constant() or not 2 < len(ratio.top) <= _COLLECT_TERMS:
            return whole
        splits = sorted(self._splits(ratio.top), key=self._promise)[:4]
        sums = [
            add(*(self.fraction(self.field.reduced(part, ratio.bottom), in_sum=True) for part in split))
            for split in splits
        ]
        return min(
            [whole, *sums], key=lambda form: length(form, self._atoms.__contains__) * (1 if form is whole else 1.1)
        )

    def _factored(self, polynomial: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
        if len(polynomial) > _FACTOR_TERMS or polynomial.total_degree() > 150:
            common = polynomial.term_content()
            constant, factors = 1, [(common, 1), (polynomial / common, 1)]
        else:
            constant, factors = self._factor(polynomial)
        written = []
        for factor, count in factors:
            if self.sign_of(factor) < 0:
                factor, constant = -factor, constant * (-1) ** count
            written.append((factor, int(count)))
        return int(constant), written

    def _written(self, constant: int, factors: list[tuple[Polynomial, int]]) -> list[Node]:
        return [mul(constant), *(power(self._sum(factor), count) for factor, count in factors)]

    def sign_of(self, polynomial: Polynomial) -> int:
        """The sign at a typical point. A factor is written with the sign that makes it positive there."""
        if len(polynomial) > _FACTOR_TERMS:
            return 1
        total = 0.0
        for exponents, coefficient in polynomial.terms():
            size = 1.0
            for i, (k, generator) in enumerate(zip(exponents, self.field.generators, strict=False)):
                size *= (9 if generator.data in _COUNTS else 0.3 - i / 10_000) ** min(int(k), 100)
            total += size * float(max(-(10**100), min(10**100, int(coefficient))))
        return -1 if total < 0 else 1

    def _sum(self, polynomial: Polynomial) -> Node:
        if not 2 < len(polynomial) <= _COLLECT_TERMS or self._searches < -_SEARCHES or self._is_in_powers(polynomial):
            return self.field.node(polynomial)
        name = str(polynomial)
        if name not in self._best:
            self._searches -= 1
            splits = sorted(self._splits(polynomial), key=self._promise)[: 3 if self._searches > 0 else 1]
            forms = [add(*(self._product(part) for part in split)) for split in splits]
            self._best[name] = min([self.field.node(polynomial), *forms], key=self._effort)
        return self._best[name]

    def _is_in_powers(self, polynomial: Polynomial) -> bool:
        """Whether it is a polynomial in one ratio of parameters, which is read by its falling powers."""
        used = [each for each, degree in zip(self.field.generators, polynomial.degrees(), strict=False) if degree]
        is_plain = all(each.op == "symbol" for each in used)
        return is_plain and len(used) == 2 and len({sum(exponents) for exponents in polynomial.monoms()}) == 1

    def _effort(self, form: Node) -> float:
        """The length, and more for brackets within brackets: Horner's form is short, but nobody writes it."""
        depth: dict[Node, int] = {}
        for part in walk([form], "shown", stop=lambda part: part.op == "call" or part in self._atoms):
            is_bracket = part.op == "add" and not (len(part.args) == 2 and part.args[0] is ONE)
            depth[part] = max((depth.get(arg, 0) for arg in part.args), default=0) + is_bracket
        return length(form, self._atoms.__contains__) * _PER_BRACKET ** max(depth[form] - 2, 0)

    def _product(self, polynomial: Polynomial) -> Node:
        return mul(*self._written(*self._factored(polynomial)))

    def _splits(self, polynomial: Polynomial) -> Iterator[list[Polynomial]]:
        """Ways to write the polynomial as a sum of parts that each have a factor or lack a variable."""
        for index, degree in enumerate(polynomial.degrees()):
            if degree:
                x = self.field.ring.gen(index)
                at_zero, at_one = polynomial.subs({index: 0}), polynomial.subs({index: 1})
                options = [[at_zero, polynomial - at_zero]]
                if degree > 1:
                    powers: dict[int, Polynomial] = {}
                    for exponents, coefficient in polynomial.terms():
                        term = self.field.ring.term(coefficient, exponents)
                        powers[exponents[index]] = powers.get(exponents[index], 0) + term
                    options.append(list(powers.values()))
                if self._probabilities[index]:
                    options += [[part, polynomial - part] for part in (at_one, at_one * x ** int(degree))]
                yield from (option for option in options if len(option) > 1 and all(option))

    def _promise(self, split: list[Polynomial]) -> int:
        factors = (factor for part in split for factor, _ in self._factor(part)[1])
        return sum(1 + len(k) - k.count(0) for factor in factors for k in factor.monoms())

    def _factor(self, polynomial: Polynomial) -> Any:
        name = str(polynomial)
        if name not in self._factorings:
            self._factorings[name] = factored(polynomial)
        return self._factorings[name]


def single_fraction(value: Node, terms: int, atoms: Callable[[Node], bool] = lambda _: False) -> Node | None:
    """The value as one short reduced fraction, or None if it has more than about `terms` terms."""
    parts = walk([value], "shown", stop=atoms)
    if len(parts) > 60 * terms or INFINITY in parts or UNDEFINED in parts:
        return None
    try:
        field = Field([value], Budget(terms=10 * terms), atoms)
    except (TooLarge, ZeroDivisionError):
        return None
    ratio = field[value]
    if len(ratio.top) + len(ratio.bottom) > terms:
        # Many terms may still be a product of a few short factors.
        factors = [factor for side in ratio if side for factor, _ in factored(side)[1]]
        if sum(map(len, factors)) > terms:
            return None
    return Writer(field).shortest(ratio)


def _burden(value: Node) -> float:
    """The length, and more for each fraction that stands within another."""
    storeys: dict[Node, int] = {}
    for part in walk([value], "shown", stop=lambda part: part.op == "call"):
        below = [storeys.get(arg, 0) for arg in part.args]
        divides = part.op == "pow" and part.args[1].op == "number" and part.args[1].data < 0
        storeys[part] = max(below, default=0) + (divides or (part.op == "add" and any(below)))
    # One sum of plain fractions over another has three storeys, and still reads well.
    return length(value) * 1.4 ** min(max(storeys[value] - 3, 0), 20)


def short_form(value: Node) -> Node | None:
    """The value with no steps, if a reader can take that in at a glance."""
    parts = walk([value], "shown")
    if len(parts) > 6_000 or sum(part.op == "call" for part in parts) > 80:
        return None
    forms = filter(None, (single_fraction(value, 150), *unnamed([value], "shown")))
    return min((form for form in forms if length(form) <= _GLANCE), key=_burden, default=None)


def in_components(value: Node) -> Node | None:
    """A short form in the steps for the components' availabilities p and unavailabilities q, using p + q = 1."""
    named = {part for part in walk([value], "shown") if part.op == "step" and part.data.role in _OF_COMPONENTS}
    ups = {fingerprint(1 - part): part for part in named if part.data.role is Role.UP}
    downs = {fingerprint(part): part for part in named if part.data.role is Role.DOWN}
    if not 0 < len(ups | downs) <= 12:
        return None
    pairs = {ups[key]: 1 - q for key, q in downs.items() if key in ups}
    known = {fingerprint(p): p for p in pairs} | {1: ONE}

    def renamed(old: Node, _: list[Node]) -> Node | None:
        return old if old in named else known.get(fingerprint(old)) if old.op == "add" else None

    def written(replaced: dict[Node, Node]) -> Node | None:
        (start,) = rewrite([value], lambda old, _: replaced.get(old) or (old if old in named else None), "shown")
        form = single_fraction(start, 400, named.__contains__)
        return form and rewrite([form], renamed, "shown")[0]

    # In p and q as they come the terms stay positive, which is worth a little length.
    forms = [
        (length(form, named.__contains__) * bias, form)
        for form, bias in ((written({}), 0.8), (written(pairs), 1))
        if form
    ]
    size, best = min(forms, key=lambda pair: pair[0], default=(2 * _GLANCE, None))
    return best if size <= _PAGE_WIDTH else None


def compacted(value: Node) -> Node:
    """The value with its probabilities in p and q where that is short, and not through modules or diagrams."""

    def short(part: Node) -> Node | None:
        inside = walk([part], "shown", stop=lambda each: each.op == "step" and not is_routine(each))
        others = [each for each in inside if each.op == "step" and each.data.role not in _OF_COMPONENTS]
        return in_components(part) if len(inside) < 2000 and all(map(is_routine, others)) else None

    def rule(old: Node, args: list[Node]) -> Node | None:
        if old.op != "step" or old.data.role in _OF_COMPONENTS or is_routine(old):
            return None
        form = short(old.args[0])
        return form and labelled(old.data, form)

    return short(value) or rewrite([value], rule, "shown")[0]


def is_routine(part: Node) -> bool:
    return part.op == "step" and part.data.role in (Role.PARTIAL, Role.AUXILIARY)


def is_clearer_than_steps(closed: Sequence[Node], root: Node) -> bool:
    """Whether a closed form is short outright, or at least much shorter than the steps taken together."""
    size = sum(map(length, closed))
    steps = [part for part in walk([root], "shown") if part.op == "step"]
    named = set(steps).__contains__
    if any(part.data.role is Role.TRANSFORM for part in steps):  # the derivation has abbreviations of its own
        return size <= _PAGE_WIDTH / 2
    return size <= _PAGE_WIDTH or len(steps) < 2 or size <= 0.5 * sum(2 + length(part.args[0], named) for part in steps)


def tidy(value: Node, atoms: Callable[[Node], bool] = lambda _: False) -> Node:
    """The shorter of the value as it stands and as one fraction."""

    def is_atom(part: Node) -> bool:
        return atoms(part) or is_root(part)

    size = length(value, is_atom)
    # Plain arithmetic on earlier steps only gets shorter if it has few terms to begin with.
    has_closed_forms = any(part.op == "call" and not is_atom(part) for part in walk([value], "shown", stop=is_atom))
    fraction = (
        single_fraction(value, 60 if has_closed_forms else int(min(16, 3 + size / 2)), is_atom) if value.args else None
    )
    return fraction if fraction and length(fraction, is_atom) <= size else value
