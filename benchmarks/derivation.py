"""From model to formula: Storm's parametric engine, SymPy's solve_den and symrel, side by side.

python benchmarks/derivation.py [--no-peers]
"""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from chains import Standby, Units
from harness import CAP, Outcome, table, timed

MODELS: dict[str, Units | Standby] = {
    "3 units, down at 3": Units(3, 3),
    "4 units, down at 3": Units(4, 3),
    "cold standby, 200 units": Standby(200),
    "12 units, down at 4": Units(12, 4),
    "birth and death, 10,000 states": Standby(9999),
}


def by_symrel(chain: Any, measure: str, expand: bool) -> str | None:
    import symrel

    try:
        formula = symrel.Model.from_dict(chain.tables()).derive(measure)
        if expand:
            formula.expand()
    except symrel.SymrelError:
        return "stopped"
    return None


def by_storm(chain: Any, measure: str, eliminate: bool) -> None:
    import stormpy

    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    if eliminate:
        stormpy.developer.set_from_exploded_string(["--eqsolver", "elimination", "--lra:detmethod", "distr"])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.prism").write_text(chain.prism())
        program = stormpy.parse_prism_program(f"{folder}/m.prism", prism_compatibility=True)
    (query,) = stormpy.parse_properties('T=? [F "down"]' if measure == "mttf" else 'LRA=? ["down"]', program)
    # With the query, Storm builds only what the first passage needs.
    model = stormpy.build_model[stormpy.RationalFunction](program, [query] if measure == "mttf" else None)
    stormpy.model_checking(model, query, only_initial_states=True)


def by_sympy(chain: Any, measure: str, method: str | None) -> None:
    """Numerator and denominator, not even reduced."""
    from sympy import ZZ, symbols
    from sympy.polys.matrices import DomainMatrix

    ring = ZZ[symbols(list(chain.values))]
    rate = dict(zip(chain.values, ring.gens, strict=True))
    states, index = [chain.start()], {chain.start(): 0}
    rows: dict[int, dict[int, Any]] = {}
    for i, state in enumerate(states):
        rows[i] = {i: ring.zero}
        for target, name in chain.moves(state):
            rows[i][i] += rate[name]
            if not (measure == "mttf" and chain.is_down(target)):
                states += [target] * (target not in index)
                rows[i][index.setdefault(target, len(index))] = -rate[name]
    size = len(states)
    matrix, right = DomainMatrix(rows, (size, size), ring), DomainMatrix.ones((size, 1), ring).to_sparse()
    if measure != "mttf":  # the balance equations, with the first state's probability at 1
        matrix, right = matrix.transpose()[1:, 1:], -matrix.transpose()[1:, :1]
    matrix.solve_den(right, method=method)


def best(runs: list[Any], module: str) -> Outcome:
    return min((timed(run, [module]) for run in runs), key=lambda outcome: outcome.seconds)


def rows(with_peers: bool) -> Iterator[list[Any]]:
    for name, chain in MODELS.items():
        for measure in ("mttf", "unavailability"):
            warm_up = partial(by_symrel, Units(2, 2), measure, True)
            steps, fraction = (
                timed(partial(by_symrel, chain, measure, expand), warm_up=warm_up) for expand in (False, True)
            )
            storm = sympy = Outcome(CAP, value="-")
            # Each peer gets the better of its two methods. On the largest models only its likelier one is tried.
            is_large = chain in (MODELS["12 units, down at 4"], MODELS["birth and death, 10,000 states"])
            if with_peers:
                options = [measure != "mttf"] if is_large else [False, True]
                storm = best([partial(by_storm, chain, measure, option) for option in options], "stormpy")
                methods = ["charpoly" if isinstance(chain, Units) else None] if is_large else ["charpoly", None]
                sympy = best([partial(by_sympy, chain, measure, method) for method in methods], "sympy.polys.matrices")
            stopped = f"stopped at {fraction.seconds:.2g}" if fraction.value == "stopped" else fraction
            yield [name, measure, storm, sympy, steps, round(steps.megabytes), stopped]


if __name__ == "__main__":
    table(
        ["Model", "Measure", "Storm", "SymPy", "symrel, steps", "MB", "symrel, fraction"],
        rows("--no-peers" not in sys.argv),
    )
