"""Cold standby with a general life law and exponential repair, in the form that Kumagai gives its results."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

from symrel.atoms.transforms import complement, mean, transform
from symrel.engine.analysis import ProcessAnalysis
from symrel.engine.regeneration import regenerate
from symrel.engine.transient import S
from symrel.formula.atom import Atom, Ball, Printed, Table
from symrel.formula.balls import evaluate
from symrel.formula.nodes import ONE, ZERO, Node, Role, add, alternate, call, slot, step, symbol
from symrel.formula.passes import derivative, substitute
from symrel.kinds.standby import measures as own
from symrel.kinds.standby.limits import LargeStandby
from symrel.kinds.standby.reader import Standby
from symrel.kinds.standby.series import Coefficients
from symrel.language import measures as general
from symrel.language.grammar import ExpressionError, Term
from symrel.language.kind import Routes
from symrel.language.measures import Measure, Quotation
from symrel.language.scope import count_of
from symrel.levels.one_clock import climb_variance
from symrel.levels.region import Region
from symrel.size_limits import enforce

# Up to these sizes the engine's subtraction-free steps are kept for numbers. Beyond, the recurrence runs alone, at
# raised precision: its cost grows more slowly.
_UNITS_FOR_ENGINE, _UNITS_FOR_CHEAP_LAWS = 10, 60
_FEW_REPAIRMEN = 3  # each further one adds a distinct point to the engine's differences
BY_SERIES = (
    *(general.MTTF, general.TTF_LST, general.TTF_VARIANCE),
    *(general.AVAILABILITY, general.UNAVAILABILITY, general.FAILURE_FREQUENCY, general.MEAN_UP_TIME),
)


class StandbyAnalysis(ProcessAnalysis):
    usual = (general.MTTF, general.TTF_VARIANCE, general.AVAILABILITY, general.UNAVAILABILITY)
    system: Standby

    def __init__(self, system: Standby) -> None:
        super().__init__(system)
        self.constants_as_symbols = {system.units_name: system.units}
        region = Region(system.declarations, system.place)
        self._series = cache(lambda repairmen, s: Coefficients(system.life, system.repair, repairmen, s, region))
        self.is_regular = system.repair is not ZERO and not system.life.never_ends and mean(system.life) is not ZERO

    def routes(self) -> Routes:
        life, by_engine = self.system.life, super().routes()
        by_series: Routes = {
            general.MTTF: lambda: mean(life) * (1 + self._v(self.system.units)),
            general.TTF_LST: lambda: transform(life, S) / (1 + complement(life, S) * self._v(self.system.units, S)),
            general.TTF_VARIANCE: self._variance_by_series,
            general.UNAVAILABILITY: lambda: 1 / (1 + self._restoring * self._up_time),
            general.AVAILABILITY: lambda: 1 - 1 / (1 + self._restoring * self._up_time),
            general.FAILURE_FREQUENCY: lambda: self._restoring / (1 + self._restoring * self._up_time),
            general.MEAN_UP_TIME: lambda: self._up_time,
        }
        return by_engine | {
            **{measure: partial(self._both, route, by_engine[measure]) for measure, route in by_series.items()},
            own.DETERMINANT: self._determinant,
            own.W_FUNCTION: lambda: self._series(self._regular().repairmen, S).w_function(symbol("z")),
            own.W_COEFFICIENT: self._coefficient,
            own.ASYMPTOTIC_MTTF: lambda: self._large.mttf(symbol(self.system.units_name)),
            own.LIMIT_LST: lambda: self._large.limit_lst(S),
            own.LIMIT_CDF: lambda: self._large.limit_cdf(symbol("t")),
        }

    def usual_measures(self) -> list[str]:
        return [measure.name for measure in self.usual]

    def quotations(self, measure: Measure) -> tuple[Quotation, ...]:
        return measure.quoted if self.is_regular else ()

    def _both(self, by_series: Callable[[], Node], by_engine: Callable[[], Node]) -> Node:
        units = self.system.units
        enforce("steps", units**2 / 2, self.system.place, "the number of steps", "Use --symbolic, or asymptotic_mttf")
        if not self.is_regular:
            return by_engine()
        life = self.system.life
        is_cheap = life.phases or (life.is_fixed_or_gamma and self.system.repairmen <= _FEW_REPAIRMEN)
        most = _UNITS_FOR_CHEAP_LAWS if is_cheap else _UNITS_FOR_ENGINE
        return alternate(by_series(), "numeric", by_engine()) if units <= most else by_series()

    def _v(self, units: int, s: Node = ZERO) -> Node:
        """At s = 0, the mean number of lives after the first until all fail. The last unit's repair plays no part."""
        return ZERO if units < 2 else self._series(min(self.system.repairmen, units - 1), s).rescaled(units - 1)

    def _variance_by_series(self) -> Node:
        units = self.system.units
        return climb_variance(self.system.life, self._v(units), substitute(derivative(self._v(units, S), S), {S: ZERO}))

    @cached_property
    def _up_time(self) -> Node:
        units, life = self.system.units, mean(self.system.life)
        value = life * (self._v(units) - self._v(units - 1)) if units > 1 else life
        return step("T_u", value, "mean up time", Role.SOLUTION)

    @property
    def _restoring(self) -> Node:
        return self.system.repairmen * self.system.repair

    def _regular(self) -> Standby:
        if not self.is_regular:
            raise ExpressionError(
                "this measure needs a repair rate and a life that are neither 0 nor infinite", "Change those values"
            )
        return self.system

    def _determinant(self, size: Term) -> Node:
        """det(I - q) over the states with 1 to `size` failed, from the kernel of a system with room for them."""
        count = count_of(self.declarations.scope, size, 1, 1000)
        larger = copy.copy(self._regular())
        larger.units = count + 2
        kernel = regenerate(larger, stops=True)

        def entry(j: int, k: int) -> Node:
            reason = f"from {j} failed just after a failure to {k} just after the next"
            return step(f"q_{j}_{k}", kernel.period(j, S).onward.get(k, ZERO), reason, Role.NAMED, "kernel")

        return identity_minus([[entry(j, k) for k in range(1, count + 1)] for j in range(1, count + 1)])

    def _coefficient(self, index: Term) -> Node:
        count = count_of(self.declarations.scope, index, 1, 2000)
        value: Node = self._series(min(self._regular().repairmen, count), S).coefficient(count)
        return value.args[0] if value.op == "step" else value

    @cached_property
    def _large(self) -> LargeStandby:
        return LargeStandby(self._series(self._regular().repairmen, ZERO))


_LARGEST_SHOWN = 8
_PRINTED = Printed("det(#0)", r"\det #0")


def _by_minors(q: Sequence[Sequence[Node]]) -> Node:
    """Each leading minor follows from the earlier ones, by expansion along its last row."""
    minors = [ONE]
    for i, row in enumerate(q):
        terms, climb = [(1 - row[i]) * minors[i]], ONE
        for k in range(i - 1, -1, -1):
            climb *= q[k][k + 1]
            terms.append(-row[k] * climb * minors[k])
        minors.append(step(f"S_{i + 1}", add(*terms), f"the leading minor of order {i + 1}", Role.SOLUTION))
    return minors[-1].args[0] if minors[-1].op == "step" else minors[-1]


@dataclass(frozen=True)
class _Determinant(Atom):
    """Its arguments are the kernel's entries, row by row. A derivation shows it as a matrix."""

    size: int
    name = "det"

    def closed_form(self, args: Sequence[Node]) -> Node:
        return _by_minors([args[i : i + self.size] for i in range(0, len(args), self.size)])

    def ball(self, args: Sequence[Ball]) -> Ball:
        slots = [slot(i) for i in range(len(args))]
        return evaluate(self.closed_form(slots), {each.data: value for each, value in zip(slots, args, strict=True)})

    def partial(self, args: Sequence[Node], index: int) -> Node:
        slots = [slot(i) for i in range(len(args))]
        return substitute(derivative(self.closed_form(slots), slots[index]), dict(zip(slots, args, strict=True)))

    def in_steps(self, args: Sequence[Node]) -> Node:
        names = tuple(str(i + 1) for i in range(self.size))
        matrix = Table(names, names)(*((ONE if i % (self.size + 1) == 0 else ZERO) - q for i, q in enumerate(args)))
        return call(_PRINTED, step("M", matrix, "the identity less the kernel", Role.SOLUTION))


def identity_minus(q: Sequence[Sequence[Node]]) -> Node:
    """det(I - q) for a kernel that moves up by at most one state at a time."""
    value = _by_minors(q)
    if not 1 < len(q) <= _LARGEST_SHOWN:
        return value
    return alternate(call(_Determinant(len(q)), *(entry for row in q for entry in row)), "numeric", value)
