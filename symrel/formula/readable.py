"""Short ways to write a fraction: factors out, like terms collected, and 1 - p kept together."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from symrel.formula.algebra import Budget, Field, Polynomial, Ratio, TooLarge
from symrel.formula.identity import residue
from symrel.formula.nodes import INFINITY, UNDEFINED, Node, add, mul, power, walk
from symrel.formula.passes import Binder, rewrite

# Beyond these numbers of terms, nobody reads the result, and the search is not worth its time.
_COLLECT_TERMS = 80
_FACTOR_TERMS = 2_000
_SEARCHES = 150
_GLANCE = 110
_CHANCES = ("unavailability", "transform")


def length(root: Node, atoms: Callable[[Node], bool] = lambda _: False) -> float:
    """Roughly how many marks a reader meets when the graph is written out as one expression."""
    size: dict[Node, float] = {}
    for part in walk([root], "shown", stop=atoms):
        size[part] = 1 if atoms(part) else own_length(part, size)
    return size[root]


def own_length(part: Node, size: dict[Node, float]) -> float:
    match part.op:
        case "number":
            return 0.3 if part.data == -1 else 0.7 + part.data.height_bits() / 10
        case "symbol":
            return 1
        case "step" | "twin":
            return size[part.args[0]]
        case "pow":
            return size[part.args[0]] + size[part.args[1]] / 2
        case "call":
            if isinstance(part.data, Binder):
                return 2 * _GLANCE  # it holds a whole expression
            closed = part.data.closed_form(part.args)
            inner = sum(size[arg] for arg in part.args)
            return 1 + inner * (0.6 if closed is None else 4)
    return min(1e18, sum(size[arg] for arg in part.args) + (part.op == "add") * 0.8)


def _is_probability(atom: Node) -> bool:
    return bool(atom.data.is_probability(atom.args) if atom.op == "call" else atom.op == "step" and atom.data.topic in _CHANCES)


class Writer:
    """Searches for short forms of the polynomials of one field."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self._best: dict[str, Node] = {}
        self._searches = _SEARCHES
        self._atoms = {generator for generator in field.generators if generator.op == "step"}
        self._probabilities = [_is_probability(generator) for generator in field.generators]

    def fraction(self, ratio: Ratio) -> Node:
        if not ratio.top:
            return add()
        top, bottom = self._factors(ratio.top), self._factors(ratio.bottom)
        return mul(*top, *(1 / factor for factor in bottom))

    def shortest(self, ratio: Ratio) -> Node:
        """One fraction, or a sum of a few where that is clearly shorter."""
        whole = self.fraction(ratio)
        if ratio.bottom.is_constant() or not 2 < len(ratio.top) <= _COLLECT_TERMS:
            return whole
        splits = sorted(self._splits(ratio.top), key=self._promise)[:4]
        sums = [add(*(self.fraction(self.field.reduced(part, ratio.bottom)) for part in split)) for split in splits]
        return min([whole, *sums], key=lambda form: length(form, self._atoms.__contains__) * (1 if form is whole else 1.1))

    def _factors(self, polynomial: Polynomial) -> list[Node]:
        if len(polynomial) > _FACTOR_TERMS or polynomial.total_degree() > 150:
            common = polynomial.term_content()
            constant, factors = 1, [(common, 1), (polynomial / common, 1)]
        else:
            constant, factors = polynomial.factor()
        written = []
        for factor, count in factors:
            if self._sample(factor) < 0:
                factor, constant = -factor, constant * (-1) ** count
            written.append(power(self._sum(factor), int(count)))
        return [mul(int(constant)), *written]

    def _sample(self, polynomial: Polynomial) -> int:
        """The value at a typical point. A factor is written with the sign that makes it positive there."""
        if len(polynomial) > _FACTOR_TERMS:
            return 1
        total = 0.0
        for exponents, coefficient in polynomial.terms():
            size = 1.0
            for i, (k, small) in enumerate(zip(exponents, self._probabilities, strict=False)):
                size *= (0.3 if small else 1 - i / 1000) ** int(k)
            total += size * float(max(-(10**100), min(10**100, int(coefficient))))
        return -1 if total < 0 else 1

    def _sum(self, polynomial: Polynomial) -> Node:
        if not 2 < len(polynomial) <= _COLLECT_TERMS:
            return self.field.node(polynomial)
        name = str(polynomial)
        if name not in self._best:
            self._searches -= 1
            splits = sorted(self._splits(polynomial), key=self._promise)[: 3 if self._searches > 0 else 1]
            forms = [add(*(self._product(part) for part in split)) for split in splits]
            self._best[name] = min([self.field.node(polynomial), *forms], key=lambda form: length(form, self._atoms.__contains__))
        return self._best[name]

    def _product(self, polynomial: Polynomial) -> Node:
        return mul(*self._factors(polynomial))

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

    @staticmethod
    def _promise(split: list[Polynomial]) -> int:
        factors = (factor for part in split for factor, _ in part.factor()[1])
        return sum(1 + sum(map(bool, k)) for factor in factors for k in factor.monoms())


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
        factors = [factor for side in ratio if side for factor, _ in side.factor()[1]]
        if sum(map(len, factors)) > terms:
            return None
    return Writer(field).shortest(ratio)


def short_form(value: Node, atoms: Callable[[Node], bool] = lambda _: False) -> Node | None:
    """The value with no steps but `atoms`, if a reader can take that in at a glance."""
    if len(walk([value], "shown", stop=atoms)) > 6_000:
        return None
    (inlined,) = rewrite([value], lambda old, args: old if atoms(old) else args[0] if old.op == "step" else None, "shown")
    best = min(filter(None, (single_fraction(value, 150, atoms), inlined)), key=lambda form: length(form, atoms))
    return best if length(best, atoms) <= _GLANCE else None


def in_components(value: Node) -> Node | None:
    """A short form in the steps for the components' availabilities p and unavailabilities q, using p + q = 1."""
    named = [part for part in walk([value], "shown") if part.op == "step" and part.data.topic in ("availability", "unavailability")]
    ups = {residue(1 - part): part for part in named if part.data.topic == "availability"}
    downs = {residue(part): part for part in named if part.data.topic == "unavailability"}
    if not downs or len(downs) > 12:
        return None
    pairs = {ups[key]: 1 - q for key, q in downs.items() if key in ups}
    atoms = {*named} - {*pairs}
    (in_q,) = rewrite([value], lambda old, _: pairs.get(old) or (old if old in atoms else None), "shown")
    form = single_fraction(in_q, 400, atoms.__contains__)
    if form is None:
        return None
    back = {residue(p): p for p in pairs}
    (form,) = rewrite([form], lambda old, _: old if old in atoms else back.get(residue(old)) if old.op == "add" else None, "shown")
    return form if length(form, set(named).__contains__) <= _GLANCE else None


def tidy(value: Node, atoms: Callable[[Node], bool] = lambda _: False) -> Node:
    """The shorter of the value as it stands and as one fraction."""
    fraction = single_fraction(value, 60, atoms) if value.args else None
    return value if fraction is None else min(fraction, value, key=lambda form: length(form, atoms))
