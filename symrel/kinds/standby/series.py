"""The generating function W(s, z), whose coefficient W_i gives the time to failure of i + 1 units.

The formulas and their letters are quoted from Kumagai, not derived; measures.py has his equation numbers. f is the
life's transform, f_j = f(s + j mu) its value with j repairs under way, and F(x) = f(s + r mu (1 - x)) the generating
function of the repairs that end in one life with all r repairmen busy.
"""

from __future__ import annotations

import math
from functools import cached_property

from symrel.atoms.family import Law
from symrel.atoms.transforms import complement, difference, transform
from symrel.formula.nodes import ONE, ZERO, Node, Role, add, alternate, mul, step
from symrel.formula.readable import single_fraction
from symrel.kinds.standby.measures import GENERATING_FUNCTION


class Coefficients:
    """For r repairmen of rate mu, at one value of s."""

    def __init__(self, life: Law, mu: Node, r: int, s: Node) -> None:
        self.life, self.mu, self.r, self.s = life, mu, r, s
        reason = "the life's transform at the total repair rate with {} under repair"
        self.f = {
            j: step(f"f_{j}", transform(life, s + j * mu), reason.format(j), Role.TRANSFORM) for j in range(1, r + 1)
        }
        self._unfinished = {j: alternate(1 - f, "numeric", complement(life, s + j * mu)) for j, f in self.f.items()}
        self._a = [self.f[r]]
        self._tails = {j: self.f[j] for j in range(1, r)}
        self._w: list[Node] = []

    def gamma(self, j: int) -> Node:
        """The product f_1 ... f_j."""
        return mul(*(self.f[k] for k in range(1, j + 1)))

    def _none_finished(self, j: int) -> Node:
        return math.comb(self.r, j) * mul(*(self._unfinished[k] for k in range(1, j)))

    @cached_property
    def c(self) -> dict[int, Node]:
        reason = "the weight of $y_{}$ in the numerator $Y$ of the generating function"
        return {
            j: step(f"c_{j}", self._none_finished(j) / self.gamma(j), reason.format(j), Role.NAMED, "coefficient")
            for j in range(1, self.r)
        }

    def share(self, j: int) -> Node:
        """The share of the repairmen who are idle while j are busy."""
        return ONE * (self.r - j) / self.r

    def _extend(self) -> None:
        """One more coefficient of the rescaled generating function, numerator(x) / ((1 - x) (F(x) - x))."""
        k, rate = len(self._w), self.r * self.mu
        if k:
            value = (-rate) ** k * transform(self.life, self.s + rate, k) / math.factorial(k)
            reason = f"{k} repairs end in one life, with all repairmen busy"
            self._a.append(step(f"a_{k}", value, reason, Role.NAMED, "coefficient"))
        for j, tail in self._tails.items():
            value = (tail / self.share(j) if k else tail) - self._a[k]
            self._tails[j] = step(f"t_{j}_{k}", value, f"coefficient {k} of the series of $y_{j}$, up to sign")
        g = 1 + add(*(self.c[j] * ((ZERO if k else self.share(j)) - tail) for j, tail in self._tails.items()))
        earlier = add(*(self._a[i] * self._w[k - i] for i in range(1, k + 1)))
        value = (g + (self._w[-1] if k else ZERO) - earlier) / self._a[0]
        reason = f"coefficient of order {k} in the rescaled generating function, {GENERATING_FUNCTION}"
        self._w.append(step(f"V_{self.r + k}", value, reason, Role.NAMED, "coefficient"))

    def _scale(self, i: int) -> Node:
        return self.gamma(self.r - 1) * self.f[self.r] ** (i + 1 - self.r)

    def _recurrence(self, i: int) -> Node:
        while len(self._w) <= i - self.r:
            self._extend()
        return self._w[i - self.r]

    def _polynomial(self, i: int) -> Node | None:
        """W_i as a polynomial in the f_j, where that is short."""
        if i > 5 or i - self.r > 3:
            return None
        form = single_fraction(self._recurrence(i) * self._scale(i), 30, set(self.f.values()).__contains__)
        reason = f"coefficient of order {i - self.r} in the generating function $W(s, z)$, {GENERATING_FUNCTION}"
        return form and step(f"W_{i}", form, reason, Role.SOLUTION)

    def coefficient(self, i: int) -> Node:
        """W_i, for i >= r."""
        return self._polynomial(i) or self._recurrence(i) * self._scale(i)

    def rescaled(self, i: int) -> Node:
        """W_i over f_1 ... f_(r-1) f_r^(i+1-r), the form in which the measures use it."""
        polynomial = self._polynomial(i)
        return polynomial / self._scale(i) if polynomial else self._recurrence(i)

    def _bracket(self, j: int, x: Node, at_x: Node) -> Node:
        """The numerator's term for j busy repairmen; at_x is F(x). As shown, it is 0/0 at x = share(j)."""
        rate, share = self.r * self.mu, self.share(j)
        regular = share * (1 - rate * difference(self.life, [self.s + rate * (1 - x), self.s + j * self.mu]))
        return alternate(share + (at_x - self.f[j]) / (1 - x / share), "numeric", regular)

    def numerator(self, x: Node, at_x: Node) -> Node:
        """The rescaled generating function's numerator, which comes from the states with idle repairmen."""
        return 1 + (1 - x) * add(*(c * self._bracket(j, x, at_x) for j, c in self.c.items()))

    def generating_function(self, z: Node) -> Node:
        """W(s, z) in closed form."""
        r, f = self.r, self.f
        x = z * f[r]
        at_x = transform(self.life, self.s + r * self.mu * (1 - x))
        d = step("D", at_x - x, "the denominator, whose root governs large $n$", Role.SOLUTION)
        terms = []
        for j in range(1, r):
            shown = (d + self.share(j) - f[j]) / (1 - x / self.share(j))
            value = alternate(shown, "numeric", self._bracket(j, x, at_x))
            y = step(f"y_{j}", value, f"the term for {j} busy, whose pole is removable", Role.SOLUTION)
            terms.append(self._none_finished(j) * mul(*(f[k] for k in range(j + 1, r))) * y)
        value = self.gamma(r - 1) + (1 - x) * add(*terms)
        y = step("Y", value, "the numerator, from the states with idle repairmen", Role.SOLUTION)
        return f[r] * y / (d * (1 - x))
