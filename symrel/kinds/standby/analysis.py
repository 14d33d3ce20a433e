"""Cold standby with a general life law and exponential repair, by formulas quoted from Kumagai.

Numbers in brackets are his.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cache, cached_property

from symrel.engine.analysis import ProcessAnalysis
from symrel.engine.kernel import regenerate
from symrel.engine.transient import S
from symrel.formula.nodes import ZERO, Node, Role, alternate, step, symbol
from symrel.formula.passes import derivative, substitute
from symrel.kinds.standby.determinant import identity_minus
from symrel.kinds.standby.limits import LargeStandby
from symrel.kinds.standby.reader import Standby
from symrel.kinds.standby.series import Coefficients
from symrel.language.declarations import Declarations
from symrel.language.grammar import ExpressionError, Term
from symrel.language.quotations import AVAILABILITY
from symrel.language.scope import count_of
from symrel.laws.transforms import complement, mean, moment, transform
from symrel.size_limits import enforce

# Up to these sizes the engine's subtraction-free steps are kept for numbers. Beyond, the recurrence runs alone, at
# raised precision: its cost grows more slowly.
_UNITS_FOR_ENGINE, _UNITS_FOR_ENGINE_WITH_PHASES = 10, 60


class StandbyAnalysis(ProcessAnalysis):
    usual = ("mttf", "ttf_variance", "availability", "unavailability")
    system: Standby

    def __init__(self, system: Standby, declarations: Declarations) -> None:
        super().__init__(system, declarations)
        self.constants_as_symbols = {system.units_name: system.units}
        self._series = cache(lambda repairmen, s: Coefficients(system.life, system.repair, repairmen, s))
        self._is_regular = system.repair is not ZERO and not system.life.never_ends and mean(system.life) is not ZERO

    def usual_measures(self) -> list[str]:
        return list(self.usual)

    def _both(self, by_series: Callable[[], Node], by_engine: Callable[[], Node]) -> Node:
        units = self.system.units
        enforce("steps", units**2 / 2, self.system.place, "the number of steps", "Use asymptotic_mttf")
        if not self._is_regular:
            return by_engine()
        most = _UNITS_FOR_ENGINE_WITH_PHASES if self.system.life.phases else _UNITS_FOR_ENGINE
        return alternate(by_series(), "numeric", by_engine()) if units <= most else by_series()

    def _v(self, units: int, s: Node = ZERO) -> Node:
        """W_(n-1) rescaled as in (15). Up to the first failure, more than n - 1 repairmen make no difference."""
        return ZERO if units < 2 else self._series(min(self.system.repairmen, units - 1), s).rescaled(units - 1)

    def mttf(self) -> Node:
        return self._both(lambda: mean(self.system.life) * (1 + self._v(self.system.units)), super().mttf)

    def ttf_lst(self) -> Node:
        life = self.system.life
        return self._both(
            lambda: transform(life, S) / (1 + complement(life, S) * self._v(self.system.units, S)), super().ttf_lst
        )

    def ttf_variance(self) -> Node:
        def by_series() -> Node:
            life, units = self.system.life, self.system.units
            v = step("V", self._v(units), "the mean number of lives after the first", Role.SOLUTION)
            slope = step(
                "V'",
                substitute(derivative(self._v(units, S), S), {S: ZERO}),
                "its transform's slope at $s = 0$",
                Role.SOLUTION,
            )
            return moment(life, 2) * (1 + v) + mean(life) ** 2 * (v**2 - 1) - 2 * mean(life) * slope

        return self._both(by_series, super().ttf_variance)

    @cached_property
    def _up_time(self) -> Node:
        units, life = self.system.units, mean(self.system.life)
        value = life * (self._v(units) - self._v(units - 1)) if units > 1 else life
        reason = f"mean up time: the mean time to failure with $n$ units less that with one fewer, {AVAILABILITY}"
        return step("T_u", value, reason, Role.SOLUTION)

    @property
    def _restoring(self) -> Node:
        return self.system.repairmen * self.system.repair

    def unavailability(self) -> Node:
        return self._both(lambda: 1 / (1 + self._restoring * self._up_time), super().unavailability)

    def availability(self) -> Node:
        return self._both(lambda: 1 - 1 / (1 + self._restoring * self._up_time), super().availability)

    def failure_frequency(self) -> Node:
        return self._both(lambda: self._restoring / (1 + self._restoring * self._up_time), super().failure_frequency)

    def mean_up_time(self) -> Node:
        return self._both(lambda: self._up_time, super().mean_up_time)

    def _regular(self) -> Standby:
        if not self._is_regular:
            raise ExpressionError(
                "this measure needs a repair rate and a life that are neither 0 nor infinite", "Change those values"
            )
        return self.system

    def determinant(self, size: Term) -> Node:
        """(2), from the engine's kernel of a system with room for that many failed units."""
        count = count_of(self.declarations.scope, size, 1, 1000)
        larger = copy.copy(self._regular())
        larger.units = count + 2
        kernel = regenerate(larger, stops=True)

        def entry(j: int, k: int) -> Node:
            reason = f"from {j} failed just after a failure to {k} just after the next"
            return step(f"q_{j}_{k}", kernel.period(j, S).onward.get(k, ZERO), reason, Role.NAMED, "kernel")

        return identity_minus([[entry(j, k) for k in range(1, count + 1)] for j in range(1, count + 1)])

    def generating_function(self) -> Node:
        return self._series(self._regular().repairmen, S).generating_function(symbol("z"))

    def w_coefficient(self, index: Term) -> Node:
        count = count_of(self.declarations.scope, index, 1, 2000)
        value: Node = self._series(min(self._regular().repairmen, count), S).coefficient(count)
        return value.args[0] if value.op == "step" else value

    @cached_property
    def _large(self) -> LargeStandby:
        return LargeStandby(self._series(self._regular().repairmen, ZERO))

    def asymptotic_mttf(self) -> Node:
        return self._large.mttf(symbol(self.system.units_name))

    def limit_lst(self) -> Node:
        return self._large.limit_lst(S)

    def limit_cdf(self) -> Node:
        return self._large.limit_cdf(symbol("t"))
