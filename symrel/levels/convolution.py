"""The convolution: above some level, the rate at which the level falls is the same, and so the kernel's rows repeat.

The totals over a climb then have a generating function. The levels below come in by their binomial moments: each of
those functions goes on above as a geometric sequence, and what is left of the solution vanishes below.
"""

from __future__ import annotations

from symrel.atoms.coefficients import coefficient
from symrel.atoms.indexed import KeptPower, new_index
from symrel.atoms.linear import holds
from symrel.atoms.piecewise import compare
from symrel.atoms.recurrence import product, total
from symrel.atoms.renewal_sequence import Stages, renewal_sequence
from symrel.atoms.runs import run_of
from symrel.atoms.transforms import complement, difference, transform
from symrel.formula.algebra import normal
from symrel.formula.nodes import HALF, INFINITY, ONE, ZERO, Label, Node, Role, alternate, step, symbol, walk
from symrel.levels.moments import Moments, Worth, sequence
from symrel.levels.pieces import summed
from symrel.levels.region import Region
from symrel.levels.stability import Z

X = symbol("#generating")


class Convolution:
    """The rate is that of the moments up to level r, and stays so above."""

    def __init__(self, moments: Moments, r: Node, region: Region) -> None:
        self.moments, self.r, self.region = moments, r, region
        self.law, self.s, self.letter = moments.law, moments.s, moments.letter
        self.rate = moments.rate(r)

    def falls(self, x: Node) -> Node:
        """The generating function of the number of falls in one time of the clock, high up."""
        return transform(self.law, self.s + self.rate * (1 - x))

    def share(self, j: Node) -> Node:
        """The function of order j grows by the inverse of this from each level above r to the next."""
        return normal(self.r - j) / normal(self.r + self.moments.offset)

    def c(self, worth: Worth, j: Node) -> Node:
        def body(i: Node) -> Node:
            return self.moments.basis(i, self.r) * self.moments.coefficient(worth, i - 1) / self.moments.f(i)

        label = Label(_marked("c", worth), "the weight with which moment {} reaches the levels that repeat", Role.NAMED)
        return sequence(label, self.letter, body, j)

    def _bracket(self, j: Node, x: Node, gap: Node) -> Node:
        """As shown, it is 0/0 where x is the share."""

        def body(i: Node) -> Node:
            points = [self.s + self.rate * (1 - x), self.s + self.moments.rate(i)]
            value = self.share(i) * (1 - self.rate * difference(self.law, points))
            shown = (gap + self.share(i) - self.moments.f(i)) / (1 - x / self.share(i))
            # A root may be that very point, and numbers would then make the shown form a plain 0.
            return value if gap is ZERO else alternate(shown, "numeric", value)

        return sequence(
            Label("y", "the term of moment {}, whose pole is removable", Role.SOLUTION), self.letter, body, j
        )

    def from_below(self, worth: Worth, x: Node, gap: Node) -> Node:
        """The part of the numerator from the levels below r. `gap` is the denominator, falls(x) - x."""
        return total(lambda j: self.c(worth, j) * self._bracket(j, x, gap), ONE, self.r - 1)

    def numerator(self, x: Node, gap: Node) -> Node:
        """Of the generating function of the firings, over (1 - x) times the gap."""
        return 1 + (1 - x) * self.from_below(self.moments.each, x, gap)

    def source(self, worth: Worth, x: Node, last: Node) -> Node:
        """The generating function of the worth from level r - 1 on, as far as the order `last`."""
        if worth.is_each:
            return 1 / (1 - x)
        # Further terms do no harm, and an endless sum may close.
        endless = summed(lambda k: worth.at(self.r - 1 + k), x.__pow__, ZERO, INFINITY, self.region)
        if last is INFINITY or not any(map(run_of, walk([endless], "shown"))):
            return endless
        return total(lambda k: worth.at(self.r - 1 + k) * x**k, ZERO, last)

    def first_factors(self) -> Node:
        value = product(self.moments.f, ONE, self.r - 1)
        reason = "the product of the transforms below the levels that repeat"
        return value if self.r.op == "number" else step("gamma", value, reason)

    def scale(self, i: Node) -> Node:
        """What the coefficient of a climb to level i + 1 is multiplied by, to be a polynomial in the transforms."""
        return self.first_factors() * KeptPower()(self.moments.f(self.r), normal(i + 1 - self.r))

    def w_function(self, z: Node) -> Node:
        """W(s, z): the generating function of the firings, with its coefficients so scaled."""
        last = self.moments.f(self.r)
        x = last * z
        gap = self.gap(x)
        reason = "the numerator, from the levels that do not repeat"
        y = step("Y", self.first_factors() * self.numerator(x, gap), reason, Role.SOLUTION)
        return last * y / (gap * (1 - x))

    def gap(self, x: Node) -> Node:
        return step("D", self.falls(x) - x, "the denominator, from the levels that repeat", Role.SOLUTION)

    def _shown(self, worth: Worth, level: Node, is_step: bool) -> Node:
        order = normal(level - 1 - self.r)
        if self.r is ONE:
            return self._in_one_sequence(worth, order, is_step)
        if not worth.is_each:
            gap = self.falls(X) - X
            top = (self.source(worth, X, order) + self.from_below(worth, X, gap)) * (1 - X if is_step else 1)
            return coefficient(top / gap, X, order, "x" if holds(top, Z) else "z")
        function = step("W", self.w_function(X), "the generating function of the $W_i$", Role.SOLUTION)
        label = Label("W", "the coefficient for the climb to the level above {}")

        def scaled(i: Node) -> Node:
            return sequence(label, "i", lambda h: coefficient(function, X, h - self.r, "z"), i) / self.scale(i)

        return scaled(level - 1) - (scaled(level - 2) if is_step else 0)

    def _in_one_sequence(self, worth: Worth, order: Node, is_step: bool) -> Node:
        """Where all levels repeat, each total is a convolution with the coefficients of 1 over the gap."""

        def w(i: Node) -> Node:
            label = Label("W", "the mean number of firings on the way from level {} + 1 to the next")
            return sequence(label, "i", lambda h: coefficient(1 / (self.falls(X) - X), X, h, "z"), i)

        with new_index() as index:
            if not holds(same := worth.at(index), index):
                return same * (w(order) if is_step else total(w, ZERO, order))
        return summed(worth.at, lambda i: w(order - i) - (w(order - i - 1) if is_step else 0), ZERO, order, self.region)

    def _numeric(self, worth: Worth, level: Node, is_step: bool) -> Node:
        """Over 1 - x the equation is one of renewal, whose kernel is positive: the chances of more than i falls."""
        moments, law, total_rate = self.moments, self.law, normal(self.s + self.rate)

        def stages(other: Node, count: Node) -> Node:
            return Stages(law.family)(*law.parameters, normal(other), total_rate, self.rate, count)

        def forcing(k: Node) -> Node:
            def term(j: Node) -> Node:
                rest = compare("<", k, HALF) - stages(self.s + moments.rate(j), k + 1)
                return self.c(worth, j) * self.share(j) * rest

            return worth.at(self.r - 1 + k) + total(term, ONE, self.r - 1)

        none = transform(law, total_rate)
        return renewal_sequence(
            lambda k: (forcing(k) if is_step else total(forcing, ZERO, k)) / none,
            lambda i: (complement(law, self.s) + stages(self.s, i + 1)) / none,
            level - 1 - self.r,
        )

    def beyond(self, worth: Worth, level: Node, is_step: bool = False) -> Node:
        """The mean total on the climb to a level above r, less the worth of its last firing.

        With `is_step`, less the same for the level below.
        """
        return alternate(self._shown(worth, level, is_step), "numeric", self._numeric(worth, level, is_step))

    def at_root(self, worth: Worth, root: Node) -> Node:
        """With no top, the totals of the last step grow as a power of the root, and these are their ratios."""
        return self.source(worth, root, INFINITY) + self.from_below(worth, root, ZERO)


def _marked(letter: str, worth: Worth) -> str:
    return letter + f"__{worth.mark}" * bool(worth.mark)
