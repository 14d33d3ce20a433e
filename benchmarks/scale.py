"""Large models of every kind, and block diagrams beside RePyability and relibmss.

    python benchmarks/scale.py [FOLDER]

FOLDER holds cluster.prism and embedded.prism of the Quantitative Verification Benchmark Set.
"""

import itertools
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

import numpy
from chains import Units
from harness import best_of, table, timed

import symrel


def values(tables: dict[str, Any], *measures: str) -> None:
    model = symrel.Model.from_dict(tables)
    for measure in measures:
        model.derive(measure).evaluate()


def series_parallel(with_demands: bool) -> None:
    draw = Random(1)
    components = {
        f"e{i}": {"capacity": draw.randint(1, 20), "failure": "lambda", "repair": draw.randint(1, 9)}
        for i in range(200)
    }
    for each in components.values():
        each["demand"] = draw.randint(0, 2) * with_demands

    def built(names: list[str], depth: int) -> str:
        parts = [built(names[i :: 2 + depth % 2], depth + 1) for i in range(2 + depth % 2)] if len(names) > 3 else names
        return f"{'parallel' if depth % 2 or len(names) <= 3 else 'series'}({', '.join(parts)})"

    network = {"structure": built(list(components), 0), "demand": 40, "components": components}
    model = symrel.Model.from_dict({"parameters": {"lambda": 0.05}, "network": network})
    first, *others = (
        model.derive(measure) for measure in ("availability", *(f"importance({name})" for name in components))
    )
    assert 0 < first.compile(*others)()[0] <= 1


def grid_links(size: int) -> list[tuple[str, str]]:
    cells = list(itertools.product(range(size), repeat=2))
    return [(f"{i} {j}", f"{i + a} {j + b}") for i, j in cells for a, b in ((0, 1), (1, 0)) if (i + a, j + b) in cells]


def grid(size: int, demand: Any, capacity: Callable[[], int]) -> dict[str, Any]:
    links = {
        f"e{i}": {"link": list(ends), "capacity": capacity(), "failure": f"l{i}", "repair": 0.1}
        for i, ends in enumerate(grid_links(size))
    }
    network = {"source": "0 0", "sink": f"{size - 1} {size - 1}", "demand": demand, "components": links}
    return {"parameters": {f"l{i}": 1e-4 for i in range(len(links))}, "network": network}


def fleet() -> dict[str, Any]:
    units = {
        f"u{i}": {"failure": {"x": f"l{i}", "y": f"5 * l{i}"}, "repair": f"m{i}", "environment": f"e{i}"}
        for i in range(20)
    }
    environments = {f"e{i}": {"x": {"y": f"u{i}_on"}, "y": {"x": f"u{i}_off"}} for i in range(20)}
    parameters = {name.format(i): i + 1 for i in range(20) for name in ("l{}", "m{}", "u{}_on", "u{}_off")}
    return {
        "parameters": parameters,
        "fleet": {"repairmen": 2, "down_at": 3, "units": units, "environments": environments},
    }


def standby(units: int, repairmen: int, law: str) -> None:
    model = symrel.load("kumagai", n=units, r=repairmen, F=law, mu=f"1.2 / {repairmen}")
    for measure in ("mttf", "ttf_variance", "unavailability"):
        model.derive(measure).evaluate(digits=20)


def leading_term() -> None:
    symrel.Model.from_dict(Units(12, 4).tables()).derive("mttf").series(small=[f"l{i}" for i in range(12)]).evaluate()


def large_models(folder: Path | None) -> Iterator[list[Any]]:
    day = {"steps": [[8, 10], [10, 25], [6, 18]]}
    works = {
        "standby, n = 200, r = 3, gamma: three measures to 20 digits": partial(standby, 200, 3, "gamma(2.5, 2.5)"),
        "standby, n = 40, r = 20, gamma: the same": partial(standby, 40, 20, "gamma(2.5, 2.5)"),
        "standby, n = 200, r = 3, Weibull: the same": partial(standby, 200, 3, "weibull(2, 1)"),
        "leading term of 12 units, down at 4 (299 states)": leading_term,
        "fleet of 25 like units: mttf and availability": lambda: values(
            {"fleet": {"repairmen": 3, "units": {"u": {"failure": 1, "repair": 4, "count": 25}}}},
            "mttf",
            "availability",
        ),
        "fleet of 20 unlike units with own environments: leading_rate": lambda: values(fleet(), "leading_rate"),
        "200 series-parallel components: A(40) and all importances": partial(series_parallel, False),
        "the same with local demands": partial(series_parallel, True),
        "6 by 6 grid: two-terminal availability": lambda: values(grid(6, 1, lambda: 1), "availability"),
        "4 by 4 grid with capacities, three levels: asymptotic_rate": lambda: values(
            grid(4, day, partial(Random(1).randint, 25, 40)), "asymptotic_rate"
        ),
        "the same with capacities from 10 to 30": lambda: values(
            grid(4, day, partial(Random(1).randint, 10, 30)), "asymptotic_rate"
        ),
    }
    if folder:
        cluster = {"parameters": {"ws_fail": 0.002, "switch_fail": 0.00025, "line_fail": 0.0002}, "constants": {"N": 2}}
        embedded = {"parameters": {"lambda_p": 3e-8, "lambda_s": 4e-7, "delta_r": 0.03}, "constants": {"MAX_COUNT": 2}}
        cluster["prism"] = {"file": str(folder / "cluster.prism"), "down": "not premium"}
        embedded["prism"] = {"file": str(folder / "embedded.prism"), "down": "down"}
        works["PRISM cluster (276 states), three symbols: availability"] = partial(values, cluster, "availability")
        works["PRISM embedded (3,478 states), three symbols: time up"] = partial(
            values, embedded, "until_failure(reward(up))"
        )
    for name, work in works.items():
        outcome = timed(work, ["symrel.api.model", "symrel.results.callables", "networkx"])
        yield [name, outcome, round(outcome.megabytes)]


def block_diagrams() -> Iterator[list[Any]]:
    """Nanoseconds a point, when every component has its own column of availabilities, and when all share one."""
    import relibmss
    from repyability import RBD

    names = [f"e{i}" for i in range(20)]
    pairs = list(zip(names[::2], names[1::2], strict=True))
    stages = [("in",), *pairs, ("out",)]
    cases = {
        "ten duplicated stages": (
            f"series({', '.join(f'parallel({a}, {b})' for a, b in pairs)})",
            RBD([(a, b) for left, right in itertools.pairwise(stages) for a in left for b in right]),
            lambda system, x: system.And([x[a] | x[b] for a, b in pairs]),
        ),
        "6 out of 10": (
            f"at_least(6, {', '.join(names[:10])})",
            RBD([edge for name in names[:10] for edge in (("in", name), (name, "out"))], k={"out": 6}),
            lambda system, x: system.kofn(6, list(x.values())),
        ),
    }
    for (title, (structure, diagram, formula)), is_shared in itertools.product(cases.items(), (False, True)):
        names = re.findall(r"e\d+", structure)
        parameters = {name: "p" if is_shared else name for name in names}
        draw = numpy.random.default_rng(0)
        swept = {parameter: draw.uniform(0.5, 1, 200_000) for parameter in parameters.values()}
        columns = {name: swept[parameters[name]] for name in names}
        network = {"structure": structure, "components": {name: {"availability": parameters[name]} for name in names}}
        ours = partial(
            symrel.Model.from_dict({"parameters": dict.fromkeys(swept, 0.9), "network": network})
            .derive("availability")
            .compile(threads=1),
            swept,
        )
        system = relibmss.BSS()
        top = system.getbdd(formula(system, {name: system.defvar(name) for name in names}))
        points = [{name: float(column[i]) for name, column in columns.items()} for i in range(5000)]
        assert numpy.allclose(ours(), diagram.system_probability(columns)) and numpy.isclose(
            ours()[0], top.prob(points[0], [True])
        )
        times = [best_of(5, ours) * 5e3, best_of(3, partial(diagram.system_probability, columns)) * 5e3]
        times.append(
            best_of(3, lambda top=top, points=points: [top.prob(point, [True]) for point in points]) / len(points) * 1e9
        )
        yield [title, len(swept), *(round(time, 1) for time in times), min(times[1:]) / times[0]]


if __name__ == "__main__":
    warnings.simplefilter("ignore", symrel.SymrelWarning)  # one failure is enough in the last grid
    table(["Work", "Seconds", "MB"], large_models(Path(sys.argv[1]).resolve() if sys.argv[1:] else None))
    table(["Block diagram", "Columns", "symrel", "RePyability", "relibmss", "times the better"], block_diagrams())
