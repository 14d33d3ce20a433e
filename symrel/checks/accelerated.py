"""Finding parameter values at which failures are frequent enough to be simulated."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from random import Random

from symrel.checks.simulation import Simulator
from symrel.errors import SymrelError
from symrel.language.declarations import VARIABLES
from symrel.results.study import Study

Values = Mapping[str, Fraction]
_EVENTS_PER_FAILURE = 25
_ROUNDS = 80


def accelerated_values(model: Study, values: Values) -> dict[str, Fraction]:
    """Scale one parameter at a time, whichever most shortens the way to a failure, counted in events.

    The derived formula only steers the search. Whatever it finds, the check there is as independent as any.
    """
    by_unavailability = model.description.kind.is_combinatorial
    formula = model.derive("1 / unavailability()" if by_unavailability else "mttf()")

    def effort(point: Values) -> float:
        try:
            size = float(formula.evaluate(point, digits=3))
            if by_unavailability:
                return size
            simulator = Simulator(model.with_settings(point).description.dynamics(), Random(0))
            runs = [simulator.run(40, until_failure=True) for _ in range(15)]
            return size * sum(run.events for run in runs) / sum(run.time for run in runs)
        except (SymrelError, ZeroDivisionError):
            return math.inf

    point, names = dict(values), [name for name in formula.parameters if values.get(name)]
    # A whole number may be a count.
    names = [name for name in names if point[name].denominator > 1 or point[name] == 1] or names
    stems = [tuple(name for name in names if name[:2] == stem) for stem in dict.fromkeys(name[:2] for name in names)]
    groups = dict.fromkeys([*((name,) for name in names), *stems])
    best = effort(point)
    for _ in range(_ROUNDS):
        if best <= _EVENTS_PER_FAILURE:
            break
        factor = Fraction(10 if best > 1e5 else 2)
        scales = (factor, 1 / factor)
        trials = [point | {name: point[name] * scale for name in group} for group in groups for scale in scales]
        score, trial = min(
            ((effort(trial), trial) for trial in trials), key=lambda pair: pair[0], default=(math.inf, point)
        )
        if not score < 0.97 * best:
            break
        best, point = score, trial
    if not by_unavailability and 0 < (scale := float(formula.evaluate(point, digits=3))) < math.inf:
        time = Fraction(f"{scale:.1g}")
        point |= {name: value for name, value in (("t", time), ("s", 1 / time)) if name in values and name in VARIABLES}
    return point
