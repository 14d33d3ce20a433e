"""A queue with finitely many phases, looked at just after the departures from high levels.

With A(z) for the arrivals and the phase from one such departure to the next, and C(z) for the same from just below
the threshold, the generating function of the levels from the threshold on solves H(z) (z I - A(z)) = b (C(z) - I).
The weights b of the states just below it are such that H has no pole in the unit disc.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cache, cached_property

from symrel.atoms.closed_sums import degree, differences, ratio_of
from symrel.atoms.coefficients import coefficient
from symrel.atoms.disc_roots import DiscRoot, real_part
from symrel.atoms.linear import holds
from symrel.atoms.recurrence import total
from symrel.atoms.runs import Run
from symrel.formula.algebra import normal
from symrel.formula.fingerprint import is_zero
from symrel.formula.guards import Guard
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, Role, add, alternate, mul, node, step
from symrel.formula.passes import sign, unnamed
from symrel.formula.readable import short_form
from symrel.graphs import closed_classes
from symrel.levels.convolution import X
from symrel.levels.functions_of_z import AtPoint, NearOne, in_brief
from symrel.levels.marked import LOST, Marked, Queue, Values, Worth, explored
from symrel.levels.pieces import Piece, pieces, refuse_conditions
from symrel.levels.region import Region
from symrel.levels.stability import at_infinity, is_stable

Matrix = Sequence[Sequence[Node]]
Amount = Callable[[Values, Node], Node]  # of a state's phase and a level
_MOST_PHASES = 6


def determinant(rows: Matrix) -> Node:
    @cache
    def minor(columns: tuple[int, ...]) -> Node:
        row = rows[len(rows) - len(columns)] if columns else ()
        terms = ((-1) ** k * row[j] * minor(columns[:k] + columns[k + 1 :]) for k, j in enumerate(columns))
        return add(*terms) if columns else ONE

    return minor(tuple(range(len(rows))))


class Departures:
    def __init__(self, queue: Queue, region: Region) -> None:
        self.queue, self.region = queue, region
        self.states, self.after = explored(queue, region)
        if not 0 < len(self.after) <= _MOST_PHASES:
            cause = f"a departure can leave the system in more than {_MOST_PHASES} phases"
            raise region.refusal(cause if self.after else f"{queue.variable} never falls from a high level")
        self.high = [state for state in self.states if queue.is_high(state)]
        self._marked = cache(lambda start, is_cut: Marked(queue, start, is_cut))
        self.starts = {"A": [queue.at(each, queue.threshold) for each in self.after], "C": self.after}
        if not all(self._marked(each, False).passage.is_certain for starts in self.starts.values() for each in starts):
            raise region.refusal(
                f"the system can come to states from which {queue.variable} never falls from a high level again"
            )
        self._matrices = cache(self._new_matrices)
        region.methods |= dict.fromkeys(["departures", *["roots"] * (len(self.after) > 1)])

    @property
    def guards(self) -> list[Guard]:
        runs = (self._marked(each, False) for starts in self.starts.values() for each in starts)
        return [guard for run in runs for guard in run.passage.kernel.guards]

    def _name(self, letter: str, *phases: int) -> str:
        return "_".join([letter, *map(str, phases if self.after[1:] else ())])

    def _from(self, letter: str, i: int) -> str:
        low = self.queue.threshold
        high = f" from level {low} or above" * (low > 1)
        return f"from {self.queue.dynamics.describe(self.starts[letter][i])} to a departure{high}"

    def _new_matrices(self, letter: str) -> list[list[Node]]:
        """For each start: the chances of the phases but the last, and that of being cut short, over 1 - z."""

        def chance(start: Values, end: Values | None) -> Node:
            def worth(source: Values, _: str, __: bool, target: Values | None) -> Node:
                return node(int(target == end and (end is None or self.queue.is_high(source))))

            return self._marked(start, True).count(worth)

        ends = self.after[:-1]
        return [[*(chance(start, end) for end in ends), chance(start, None) / LOST] for start in self.starts[letter]]

    def _rows(self, letter: str, form: AtPoint) -> list[list[Node]]:
        """z I - A, or I - C. The last column is the sum of all, over 1 - z, so nothing cancels at z = 1."""
        rows = []
        for i, (*chances, cut) in enumerate(self._matrices(letter)):
            way, diagonal = self._from(letter, i), form.z if letter == "A" else ONE
            named = (
                form(self._name(letter, i, j), each, f"the generating function of the arrivals {way} in phase {j}")
                for j, each in enumerate(chances)
            )
            tail = form(self._name(f"{letter}bar", i), cut, f"the tail generating function of the arrivals {way}")
            rows.append([*((i == j) * diagonal - each for j, each in enumerate(named)), tail - int(letter == "A")])
        return rows

    @cached_property
    def _rows_at_one(self) -> list[list[Node]]:
        form = NearOne(0)
        return [list(map(form.coefficient, row)) for row in self._rows("A", form)]

    @cached_property
    def _saturated(self) -> list[Node]:
        """The weights of the phases after a departure, while the level stays high."""
        rows, size = self._rows_at_one, len(self.after)
        leads = {
            i: [j for j in range(size) if not is_zero(row[j] if j < size - 1 else add(*row[:-1]))]
            for i, row in enumerate(rows)
        }
        if len(closed_classes(leads)) > 1:
            raise self.region.refusal("at high levels, some phases never lead to the others")
        return [determinant([[*row[:-1], node(int(i == j))] for j, row in enumerate(rows)]) for i in range(size)]

    @cached_property
    def is_stable(self) -> bool:
        arrivals = (1 + row[-1] for row in self._rows_at_one)
        load = add(*(a * b for a, b in zip(self._saturated, arrivals, strict=True))) / add(*self._saturated)
        return is_stable(unnamed([load], "numeric")[0], self.region)

    def _numerators(self, form: AtPoint, below: Sequence[Node]) -> tuple[list[Node], Node]:
        """Of H by Cramer's rule, and their denominator."""
        rows, source = self._rows("A", form), self._rows("C", form)
        right = [-add(*(b * row[j] for b, row in zip(below, source, strict=True))) for j in range(len(rows))]
        return [determinant([*rows[:i], right, *rows[i + 1 :]]) for i in range(len(rows))], determinant(rows)

    @cached_property
    def below(self) -> list[Node]:
        """The weights of the states just below the threshold."""
        size = len(self.after)
        if size == 1:
            return [ONE]
        units = [[node(int(i == j)) for j in range(size)] for i in range(size)]
        rows, conditions = self._rows("A", AtPoint(X)), []
        # At a root the numerators are in proportion, and some may be 0 whatever the weights. A mixture is not.
        is_mixing = size == 2 and not (is_zero(self._rows_at_one[0][0]) or is_zero(self._rows_at_one[1][0]))
        shares = [1, 0] if is_mixing else [2**i + i for i in range(size)]
        for k in range(1, size):
            root = DiscRoot.over(determinant(rows), X, position=k - 1, count=size - 1)
            form = AtPoint(step(f"z_{k}", root, "a root of the denominator in the unit disc", Role.ROOT), str(k))
            tops = (add(*map(mul, shares, self._numerators(form, unit)[0])) for unit in units)
            conditions.append(
                [form.named(f"e_{i}", x, f"the share of $b_{i}$ in a numerator") for i, x in enumerate(tops)]
            )
        weights = [determinant([*conditions, unit]) for unit in units]
        reasons = (f"the weight of {self.queue.dynamics.describe(each)} just after a departure" for each in self.after)
        return [step(f"b_{i}", real_part(weights[i] / add(*weights)), why, Role.NAMED) for i, why in enumerate(reasons)]

    def _total(self, form: AtPoint, earned: Callable[[str, int], Node]) -> Node:
        tops, bottom = self._numerators(form, self.below)
        if tops[1:]:
            bottom = form.named("Delta", bottom, "the determinant of the equations")
            tops = [form.named(f"N_{i}", top, f"the numerator of phase {i}") for i, top in enumerate(tops)]
        reason = "the generating function of the high levels just after a departure"
        high = (
            form.named(self._name("H", i), top / bottom, reason + f" in phase {i}" * bool(tops[1:]))
            for i, top in enumerate(tops)
        )
        return add(
            *(b * earned("C", i) for i, b in enumerate(self.below)), *(x * earned("A", i) for i, x in enumerate(high))
        )

    def _function(self, form: AtPoint, rates: Sequence[Node]) -> Node:
        """The generating function of the time at the levels from the threshold on, at a rate in each phase."""
        unit = next((each for each in rates if each is not ZERO), ONE)
        rate = dict(zip(self.high, (normal(each / unit) for each in rates), strict=True))

        def earned(letter: str, i: int) -> Node:
            time = self._marked(self.starts[letter][i], True).time(lambda state: rate.get(state, ZERO))
            reason = f"the generating function of the time at high levels {self._from(letter, i)}"
            return form(self._name("T" if letter == "A" else "U", i), time, reason)

        return unit * self._total(form, earned)

    def _at_one(self, of_run: Callable[[Marked], Node], what: str) -> Node:
        form = NearOne(0)

        def earned(letter: str, i: int) -> Node:
            value = of_run(self._marked(self.starts[letter][i], False))
            name = self._name("t" if letter == "A" else "u", i)
            return step(name, in_brief(value), f"the mean {what} {self._from(letter, i)}", Role.WORKING)

        if self.is_stable:
            return form.coefficient(self._total(form, earned))
        return add(*(weight * earned("A", i) for i, weight in enumerate(self._saturated)))

    def count(self, worth: Worth) -> Node:
        """The weight of some moves, which must be worth the same at all high levels."""
        return self._at_one(lambda run: run.count(worth), "count")

    def weight(self, amount: Amount) -> Node:
        """That of the time, at an amount in each state."""
        queue, low = self.queue, node(self.queue.threshold)
        functions = [lambda level, state=state: amount(state, level) for state in self.high]
        if not self.is_stable:
            limits = dict(zip(self.high, (at_infinity(each, low, self.region) for each in functions), strict=True))
            if endless := [each for each in limits.values() if INFINITY in (each, *each.args)]:
                return add(*endless)
            return self._at_one(lambda run: run.time(limits.__getitem__), "amount")
        *head, last = pieces(functions, low, INFINITY, self.region)
        refuse_conditions(last, self.region)
        is_flat = not any(holds(each, last.variable) for each in last.values)

        def rate(state: Values) -> Node:
            if queue.is_high(state):
                return last.values[self.high.index(state)] if is_flat else ZERO
            return amount(state, node(state[queue.position]))

        rest = (self._head(each, last) for each in head)
        return add(
            self._at_one(lambda run: run.time(rate), "amount"), ZERO if is_flat else self._tail(last, low), *rest
        )

    def _tail(self, last: Piece, low: Node) -> Node:
        """Over all high levels, of a polynomial or a power."""
        if all(degree(each, last.variable) is not None for each in last.values):
            run = Run(ONE, ZERO, last.variable, low, INFINITY, ZERO)
            found = [differences(run, each, low) for each in last.values]
            forms = map(NearOne, range(max(map(len, found))))
            rates = itertools.zip_longest(*found, fillvalue=ZERO)
            return add(*(form.coefficient(self._function(form, each)) for form, each in zip(forms, rates, strict=True)))
        ratios = {ratio_of(each, last.variable) for each in last.values if each is not ZERO}
        if len(ratios) > 1 or not (z := ratios.pop()) or holds(z, last.variable) or sign(z) < 1:
            raise self.region.refusal("at high levels the amount is neither a polynomial nor a power")
        cause = "the amount grows as a power of the level, so its mean need not exist"
        self.region.guard(Guard(1 - z, "nonnegative", self.region.place, cause, "Take a base from 0 to 1"))
        return self._function(AtPoint(z), [last.at(low, i) for i in range(len(self.high))])

    def _head(self, piece: Piece, last: Piece) -> Node:
        """What a range of levels has beyond the amount of the last range."""
        low = self.queue.threshold

        def function(level: Node) -> Node:
            rates = [normal(piece.at(level, i) - last.at(level, i)) for i in range(len(self.high))]
            value = self._function(AtPoint(X), rates)
            return alternate(short_form(value) or value, "numeric", value)

        def at(value: Node, level: Node) -> Node:
            return coefficient(value, X, level - low, "z", by_contour=len(self.after) > 1)

        if any(holds(normal(a - b), piece.variable) for a, b in zip(piece.values, last.values, strict=True)):
            return total(lambda level: at(function(level), level), piece.low, piece.high)
        if piece.is_single:
            return at(function(piece.low), piece.low)
        sums = function(piece.low) / (1 - X)
        return at(sums, piece.high) - at(sums, piece.low - 1)
