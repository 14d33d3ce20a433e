"""Random semi-Markov models whose values lie on edges on purpose, and a solver that shares nothing with symrel."""

import itertools
import json
from fractions import Fraction
from random import Random

import mpmath
import networkx

# Each parameter's inner value, then values at which some move vanishes or some threshold is met.
VALUES = {
    "a": ["0.7", "0", "1", "2"],
    "b": ["1.3", "0", "1", "2"],
    "p": ["0.4", "0", "1"],
    "T": ["1.5", "0", "1", "3", "4"],
    "w": ["2", "0"],
}
RATES = ["a", "b", "1", "a * p", "b * (1 - p)", "max(a - b, 0)", "max(b - a, 0)", "(a - b)^2", "if(p > 0.5, a, 0)"]
LAWS = {"U": ("uniform", "1", "3"), "D": ("deterministic", "T"), "V": ("uniform", "2.5", "2.5 + w")}


class BoundaryModel:
    """Every move starts all clocks anew, so each state is a race between its clocks and its rates."""

    def __init__(self, seed):
        draw = Random(seed)
        self.states = [f"x{i}" for i in range(draw.randint(3, 4))]
        self.down, self.rows = [self.states[-1]], []
        for i, state in enumerate(self.states):
            others = [each for each in self.states if each != state]
            clocks = draw.choice([[], [], ["D"], ["U", "D"], ["U", "V"], ["V"]])
            moves = [{"clock": clock} for clock in clocks]
            moves += [{"rate": rate} for rate in draw.sample(RATES, draw.randint(not clocks, 2))]
            draw.shuffle(moves)
            if i and draw.random() < 0.2 and i + 1 == len(self.states):
                continue
            for k, move in enumerate(moves):
                targets = [self.states[(i + 1) % len(self.states)] if not k else draw.choice(others)]
                chances = [{}]
                if draw.random() < 0.3:
                    targets, chances = [*targets, draw.choice(others)], [{"probability": x} for x in ("p", "1 - p")]
                self.rows += [
                    {"from": state, "to": to, "restart": True, **move, **chance}
                    for to, chance in zip(targets, chances, strict=True)
                ]
        self.inner = {name: values[0] for name, values in VALUES.items()}
        self.point = {
            name: draw.choice(values) if draw.random() < 0.7 else values[0] for name, values in VALUES.items()
        }
        self.measure = draw.choice(["mttf", "unavailability", "fails_by(x0 or not x0)", "fraction(x1)"])
        self.varied = draw.choice(["a", "b", "p", "T"])

    def text(self, defaults):
        """The model file."""
        rows = ",\n".join(
            "{ " + ", ".join(f"{key} = {json.dumps(value)}" for key, value in row.items()) + " }" for row in self.rows
        )
        laws = "\n".join(f'{name} = "{family}({", ".join(args)})"' for name, (family, *args) in LAWS.items())
        parameters = "\n".join(f"{name} = {value}" for name, value in defaults.items())
        return (
            f"[parameters]\n{parameters}\n[laws]\n{laws}\n"
            f'[process]\ninitial = "x0"\ndown = {json.dumps(self.down)}\ntransitions = [\n{rows}\n]\n'
        )

    def solved(self, point):
        """The measure, or None where it has no value because no time passes."""
        with mpmath.workdps(120):
            values = {name: Fraction(value) for name, value in point.items()}
            stops = self.measure.startswith(("mttf", "fails_by"))
            chances, times = {}, {}
            for state in self.states:
                rows = [] if stops and state in self.down else [row for row in self.rows if row["from"] == state]
                chances[state], times[state] = _race(rows, values)
            graph = networkx.DiGraph([(i, j) for i in chances for j in chances[i]])
            graph.add_nodes_from(self.states)
            reached = {"x0", *networkx.descendants(graph, "x0")}
            classes = list(networkx.attracting_components(graph.subgraph(reached)))
            passing = sorted(reached.difference(*classes))
            visits = _visits(chances, passing, "x0") if passing else {}
            ends = [
                sum(visits[i] * chances[i].get(j, 0) for i in passing for j in members) if passing else 1
                for members in classes
            ]
            if any(len(members) > 1 and not any(times[i] for i in members) for members in classes):
                return None
            failing = [members == set(self.down) for members in classes]
            if self.measure == "mttf":
                return sum(visits[i] * times[i] for i in passing) if all(failing) else mpmath.inf
            if stops:
                return mpmath.mpf(sum(itertools.compress(ends, failing)))
            counted = "x1" if self.measure == "fraction(x1)" else self.down[0]
            return sum(
                end * _share(chances, times, sorted(members), counted)
                for end, members in zip(ends, classes, strict=True)
            )


def _value(text, values):
    source = text.replace("^", "**").replace("if(", "either(").replace("2.5", "Fraction(5, 2)")
    return Fraction(eval(source, {"Fraction": Fraction, "either": lambda test, a, b: a if test else b}, values))


def _real(value):
    return mpmath.mpf(value.numerator) / value.denominator


def _race(rows, values):
    """The chance of each next state, and the mean time to it."""
    spans = {
        clock: [_value(LAWS[clock][index], values) for index in (1, -1)]
        for clock in {row["clock"] for row in rows if "clock" in row}
    }
    rates = [_value(row.get("rate", "1"), values) * _value(row.get("probability", "1"), values) for row in rows]
    total = _real(sum((rate for rate, row in zip(rates, rows, strict=True) if "rate" in row), Fraction(0)))
    end = min((high for _, high in spans.values()), default=None)

    def outlasting(y, but):
        shares = (
            (y < _real(high)) if low == high else max(0, min(1, (_real(high) - y) / _real(high - low)))
            for clock, (low, high) in spans.items()
            if clock != but
        )
        return mpmath.exp(-total * y) * mpmath.fprod(shares)

    def integral(start, but):
        knots = sorted({start, end, *(x for span in spans.values() for x in span if start < x < end)})
        pieces = itertools.pairwise(map(_real, knots)) if start < end else ()
        return sum(mpmath.quad(lambda y: outlasting(y, but), piece, method="gauss-legendre") for piece in pieces)

    time = integral(Fraction(0), None) if spans else 1 / total if total else mpmath.inf
    chances = {}
    for rate, row in zip(rates, rows, strict=True):
        share = time
        if clock := row.get("clock"):
            low, high = spans[clock]
            share = outlasting(_real(low), clock) if low == high else integral(low, clock) / _real(high - low)
        if rate and share:
            chances[row["to"]] = chances.get(row["to"], 0) + _real(rate) * share
    return chances, time


def _visits(chances, states, start):
    """The mean number of visits to each of the states, until they are left."""
    matrix = mpmath.matrix([[(i == j) - chances[i].get(j, 0) for i in states] for j in states])
    first = [int(i == start) for i in states] if start in states else [chances[start].get(i, 0) for i in states]
    return dict(zip(states, mpmath.lu_solve(matrix, mpmath.matrix(first)), strict=True))


def _share(chances, times, members, counted):
    home, *others = members
    if not others:
        return mpmath.mpf(home == counted)
    visits = {home: 1} | _visits(chances, others, home)
    return (
        visits.get(counted, 0)
        * times[counted if counted in visits else home]
        / sum(visits[i] * times[i] for i in members)
    )
