"""The generating function W(s, z) for one number of repairmen, and its coefficients as steps."""

from __future__ import annotations

from symrel.atoms.coefficients import Taylor
from symrel.atoms.family import Law
from symrel.formula.nodes import ZERO, Label, Node, Role, node, step
from symrel.formula.readable import single_fraction
from symrel.levels.convolution import Convolution, X
from symrel.levels.moments import Moments
from symrel.levels.region import Region

# The recurrence has half the square of this many terms. Beyond, the formula for any size is shorter and faster.
_MOST_STEPS = 200


class Coefficients(Convolution):
    """For r repairmen of rate mu, at one value of s. W_i gives the time to failure of i + 1 units."""

    def __init__(self, life: Law, mu: Node, repairmen: int, s: Node, region: Region) -> None:
        super().__init__(Moments(life, mu, ZERO, s, "j"), node(repairmen), region)
        self.repairmen = repairmen
        falls = step("a", self.falls(X), "")
        numerator = step("b", 1 / (1 - X) + self.from_below(self.moments.each, X, falls - X), "")
        self._rescaled = step("V", numerator / (falls - X), "")
        self._taylor = Taylor(X, "shown", self._label)

    def _label(self, label: Label, k: int) -> Label:
        if label.name == "V":
            name, reason = (
                f"V_{self.repairmen + k}",
                f"the mean number of lives of {self.repairmen + k + 1} units, less 1",
            )
            return Label(name, reason if self.s is ZERO else f"{reason}, discounted", Role.NAMED, "coefficient")
        if label.name == "a" and not k and (first := self.moments.f(self.r)).op == "step":
            return first.data  # type: ignore[no-any-return]
        what = {"a": "the generating function of the repairs in one life", "b": "the numerator"}
        reason = f"the coefficient of order {k} in {what.get(label.name, f'${label.name}$')}"
        return Label(f"{label.name}_{k}", reason, Role.NAMED, "coefficient")

    def _polynomial(self, i: int) -> Node | None:
        """W_i as a polynomial in the f_j, where that is short."""
        if i > 5 or i - self.repairmen > 3:
            return None
        value = self._taylor(self._rescaled, i - self.repairmen) * self._scale(i)
        form = single_fraction(value, 30, lambda part: part.op == "step" and part.data.role is Role.TRANSFORM)
        reason = f"coefficient of order {i - self.repairmen} in the generating function $W(s, z)$"
        return form and step(f"W_{i}", form, reason, Role.SOLUTION)

    def _scale(self, i: int) -> Node:
        return self.scale(node(i))

    def coefficient(self, i: int) -> Node:
        """W_i, for i >= r."""
        return self._polynomial(i) or self.rescaled(i) * self._scale(i)

    def rescaled(self, i: int) -> Node:
        """W_i over f_1 ... f_(r-1) f_r^(i+1-r), the form in which the measures use it."""
        if i - self.repairmen > _MOST_STEPS:
            return self.beyond(self.moments.each, node(i + 1))
        polynomial = self._polynomial(i)
        return polynomial / self._scale(i) if polynomial else self._taylor(self._rescaled, i - self.repairmen)
