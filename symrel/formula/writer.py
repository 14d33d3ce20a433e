"""Short ways to write a fraction: factors out, like terms collected, and 1 - p kept together."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from symrel.formula import complements
from symrel.formula.algebra import Field, Polynomial, Ratio, factored
from symrel.formula.exponential import exp
from symrel.formula.lengths import length
from symrel.formula.nodes import ONE, Node, Role, add, integer, mul, power, walk

# Beyond these numbers of terms, nobody reads the result, and the search is not worth its time.
_COLLECT_TERMS = 80
_FACTOR_TERMS = 2_000
_SEARCHES = 150
_PER_BRACKET = 1.2
PER_SUBTRACTION = 4  # among chances that sum to 1, a form with positive terms is worth this much length
_COUNTS = ("N", "n", "K", "k")  # as a rule these are large, so N - 2 is wanted and not 2 - N
CHANCES = (Role.DOWN, Role.UP, Role.TRANSFORM)


def is_subtracted(term: Node) -> bool:
    first = term.args[0] if term.op == "mul" else term
    return bool(first.op == "number" and first.data < 0)


def _is_probability(atom: Node) -> bool:
    return bool(
        atom.data.is_probability(atom.args) if atom.op == "call" else atom.op == "step" and atom.data.role in CHANCES
    )


class Writer:
    """Searches for short forms of the polynomials of one field."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self._best: dict[str, Node] = {}
        self._factorings: dict[str, Any] = {}
        self._sizes: dict[str, int] = {}
        self._searches = _SEARCHES
        self._atoms = {generator for generator in field.generators if generator.op == "step"}
        self._atoms |= {each for each in field.replaced if each.op == "step"}
        self._gaps = [gap for gap in field.gaps if sum(map(bool, gap.degrees())) == 2]
        self._chances = [i for i, generator in enumerate(field.generators) if _is_probability(generator)]
        self._names = {
            str(field[value].top): name for name, value in field.replaced.items() if field[value].bottom == 1
        }

    def fraction(self, ratio: Ratio, in_sum: bool = False) -> Node:
        if not ratio.top:
            return add()
        top, bottom = self._factored(ratio.top), self._factored(ratio.bottom)
        mixed = [
            (side, i)
            for side in (top, bottom)
            for i, (factor, count) in enumerate(side[1])
            if count % 2 and self._is_of_either_sign(factor)
        ]
        if mixed and top[0] * bottom[0] < 0 and not in_sum:
            # A leading minus more often means that a factor's sign was misjudged than that the value is negative.
            side, i = max(mixed, key=lambda place: len(place[0][1][place[1]][0]))
            side[1][i] = -side[1][i][0], side[1][i][1]
            top = -top[0], top[1]
        above = self._written(*top)
        for i, (factor, count) in enumerate(top[1], 1):
            if count == 1 and self._is_expansion(factor, abs(bottom[0])) and self._functions(ratio.top):
                above[i], bottom = _over(above[i], abs(bottom[0])), (bottom[0] // abs(bottom[0]), bottom[1])
        return mul(*above, *(1 / factor for factor in self._written(*bottom)))

    def _is_of_either_sign(self, factor: Polynomial) -> bool:
        if len({each > 0 for each in factor.coeffs()}) < 2 or self._name(factor):
            return False
        is_complement = len(factor) == 2 and factor.total_degree() == 1 and sum(map(bool, factor.degrees())) == 1
        return len(factor) > 2 or (
            not (is_complement and sum(factor.coeffs()) == 0) and not complements.keeps_its_sign(factor, self._chances)
        )

    def _added(self, parts: Sequence[Ratio]) -> Node:
        """The sum of the fractions, which does not begin with a minus if that can be helped."""
        terms = [self.fraction(part, in_sum=True) for part in parts]
        return add(*(map(self.fraction, parts) if all(map(is_subtracted, terms)) else terms))

    def _is_expansion(self, polynomial: Polynomial, divisor: int) -> bool:
        """Whether the divisor only clears the factorials of later terms, as in (2 - 2 g + 2 a g' - a^2 g'') / 2."""
        if divisor == 1 or not 2 < len(polynomial) <= _FACTOR_TERMS:
            return False
        symbols = sum(generator.op == "symbol" for generator in self.field.generators)  # they come first
        terms = [(sum(exponents[:symbols]), coefficient) for exponents, coefficient in polynomial.terms()]
        lowest = min(degree for degree, _ in terms)
        return all(coefficient % divisor == 0 for degree, coefficient in terms if degree == lowest)

    def _functions(self, polynomial: Polynomial) -> list[int]:
        degrees = zip(self.field.generators, polynomial.degrees(), strict=False)
        return [i for i, (generator, degree) in enumerate(degrees) if degree and generator.op == "call"]

    def _name(self, polynomial: Polynomial) -> Node | None:
        return self._names.get(str(polynomial)) if self._names and len(polynomial) < 20 else None

    def shortest(self, ratio: Ratio) -> Node:
        """One fraction, or a sum of a few where that is clearly shorter."""
        whole = self.fraction(ratio)
        if ratio.bottom.is_constant() or not 2 < len(ratio.top) <= _COLLECT_TERMS:
            return whole
        is_in_functions = len(ratio.bottom) == 1 and self._functions(ratio.top) and not self._atoms
        if is_in_functions and self._is_expansion(ratio.top, int(ratio.bottom.leading_coefficient())):
            return whole
        splits = sorted(self._splits(ratio.top), key=self._promise)[:4]
        sums = [self._added([self.field.reduced(part, ratio.bottom) for part in split]) for split in splits]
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
        for factor, count in self._with_exponentials_together(factors):
            if not self._name(factor) and (self._name(-factor) or self.sign_of(factor) < 0):
                factor, constant = -factor, constant * (-1) ** count
            written.append((factor, int(count)))
        return int(constant), written

    def _with_exponentials_together(self, factors: list[tuple[Polynomial, int]]) -> list[tuple[Polynomial, int]]:
        """Nobody factors 1 - exp(-6 x), though it is a polynomial in exp(-x)."""
        groups: dict[Any, list[tuple[Polynomial, int]]] = {}
        for i, (factor, count) in enumerate(factors):
            used = [each for each, degree in zip(self.field.generators, factor.degrees(), strict=False) if degree]
            is_in_exponentials = len(factor) > 1 and all(each.data == exp for each in used)
            groups.setdefault((*used, count) if is_in_exponentials else i, []).append((factor, count))
        together = []
        for group in groups.values():
            product = math.prod((factor for factor, _ in group[1:]), start=group[0][0])
            together += [(product, group[0][1])] if len(product) < sum(len(factor) for factor, _ in group) else group
        return together

    def _written(self, constant: int, factors: list[tuple[Polynomial, int]]) -> list[Node]:
        return [mul(constant), *(power(self._sum(factor), count) for factor, count in factors)]

    def sign_of(self, polynomial: Polynomial) -> int:
        """The sign at a typical point. A factor is written with the sign that makes it positive there."""
        if len(polynomial) > _FACTOR_TERMS:
            return 1
        if len(polynomial) == 2 and (polynomial in self._gaps) != (-polynomial in self._gaps):
            return 1 if polynomial in self._gaps else -1  # such as high - low
        total = 0.0
        for exponents, coefficient in polynomial.terms():
            size = 1.0
            for i, (k, generator) in enumerate(zip(exponents, self.field.generators, strict=False)):
                size *= (9 if generator.data in _COUNTS else 0.3 - i / 10_000) ** min(int(k), 100)
            total += size * float(max(-(10**100), min(10**100, int(coefficient))))
        return -1 if total < 0 else 1

    def _sum(self, polynomial: Polynomial) -> Node:
        if known := self._name(polynomial):
            return known
        if not 2 < len(polynomial) <= _COLLECT_TERMS or self._searches < -_SEARCHES or self._is_in_powers(polynomial):
            return self.field.node(polynomial)
        name = str(polynomial)
        if name not in self._best:
            self._searches -= 1
            splits = sorted(self._splits(polynomial), key=self._promise)[: 3 if self._searches > 0 else 1]
            forms = [self._added([Ratio(part, self.field.one) for part in split]) for split in splits]
            self._best[name] = min([self.field.node(polynomial), *forms], key=self.effort)
        return self._best[name]

    def _is_in_powers(self, polynomial: Polynomial) -> bool:
        """Whether it is a polynomial in one ratio or product of parameters, or has a function to each power of one.

        Those are read power by power.
        """
        used = [i for i, degree in enumerate(polynomial.degrees()) if degree]
        functions, monomials = self._functions(polynomial), polynomial.monoms()
        symbols = [i for i in used if self.field.generators[i].op == "symbol"]
        if len(symbols) == len(used) == 2:
            return len(set(map(sum, monomials))) == 1 or all(k[used[0]] == k[used[1]] for k in monomials)
        is_linear = all(sum(k[i] for i in functions) <= 1 for k in monomials) and len(monomials) <= len(functions) + 1
        is_in_one = len(symbols) == 1 and len(used) == len(functions) + 1
        return is_linear and is_in_one and len({k[symbols[0]] for k in monomials}) > 2

    def effort(self, form: Node) -> float:
        """The length, and more for brackets within brackets: Horner's form is short, but nobody writes it."""
        depth: dict[Node, int] = {}
        for part in walk([form], "shown", stop=lambda part: part.op == "call" or part in self._atoms):
            is_bracket = part.op == "add" and not (len(part.args) == 2 and part.args[0] is ONE)
            depth[part] = max((depth.get(arg, 0) for arg in part.args), default=0) + is_bracket
        taken = complements.subtractions(form, self._atoms.__contains__) if self._names else 0
        return (
            length(form, self._atoms.__contains__) * _PER_BRACKET ** max(depth[form] - 2, 0) + PER_SUBTRACTION * taken
        )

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
                if index in self._chances:
                    options += [[part, polynomial - part] for part in (at_one, at_one * x ** int(degree))]
                yield from (option for option in options if len(option) > 1 and all(option))

    def _promise(self, split: list[Polynomial]) -> int:
        return sum(self._size(factor) for part in split for factor, _ in self._factor(part)[1])

    def _size(self, factor: Polynomial) -> int:
        """A guess at how long it will be when written."""
        name = str(factor)
        if name not in self._sizes:
            size = sum(1 + len(k) - k.count(0) for k in factor.monoms())
            self._sizes[name] = self._size_in_pairs(factor, size) if self._names and len(factor) > 1 else size
        return self._sizes[name]

    def _size_in_pairs(self, factor: Polynomial, size: int) -> int:
        if self._name(factor) or self._name(-factor):
            return 2
        # Its terms say little here, since each 1 - x in it has doubled them.
        size = min(size, 3 * sum(map(bool, factor.degrees())))
        return size if complements.keeps_its_sign(factor, self._chances) else size + 3 * PER_SUBTRACTION

    def _factor(self, polynomial: Polynomial) -> Any:
        name = str(polynomial)
        if name not in self._factorings:
            self._factorings[name] = factored(polynomial)
        return self._factorings[name]


def _over(value: Node, divisor: int) -> Node:
    """The quotient, taken term by term as far as the numbers allow."""
    if value.op == "add":
        return add(*(_over(term, divisor) for term in value.args))
    factors = list(value.args) if value.op == "mul" else [value]
    sums = [each for each in factors if each.op == "add" and any(part.op == "mul" for part in each.args)]
    whole = (integer(factors[0]) or 1) if len(sums) == 1 else divisor
    inner = divisor // math.gcd(whole, divisor)
    if inner == 1 or not any(
        (integer(term.args[0] if term.op == "mul" else term) or 1) % inner == 0 for term in sums[0].args
    ):
        return mul(*factors, ONE / divisor)
    return mul(*(_over(each, inner) if each is sums[0] else each for each in factors), ONE * inner / divisor)
