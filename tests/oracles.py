"""Independent calculations: plain Markov chains in mpmath, and brute force over a network's states."""

import itertools
from fractions import Fraction
from random import Random

import mpmath
import networkx


def random_process(seed):
    """Transitions (from, to, rate or clock, keys) of a process in which at most one general clock runs at a time."""
    draw = Random(seed)
    size = draw.randint(3, 5)
    names = [f"x{i}" for i in range(size)]
    rates = ["a", "b", "2 * a", "a + b", "c", "1"]
    rows = [(names[i], names[(i + 1) % size], draw.choice(rates), {}) for i in range(size)]
    for state in names:
        for _ in range(draw.randint(0, 2)):
            rows.append(
                (state, draw.choice(names), draw.choice(rates), {"restart": True} if draw.random() < 0.25 else {})
            )
        clock = draw.choice(["G", "G", "H", None])
        chances = draw.choice([["1"], ["1/4", "3/4"]]) if clock else []
        rows += [(state, draw.choice(names), clock, {"probability": chance}) for chance in chances]
    return rows, [names[-1]]


class PhaseChain:
    """The Markov chain of a diagram whose clocks are sums of exponential stages. Its state is (name, stages)."""

    def __init__(self, rows, down, values, stages):
        def number(text):
            return mpmath.mpf(eval(text, {}, {name: mpmath.mpf(str(value)) for name, value in values.items()}))

        def entered(state, kept):
            clocks = sorted({by for a, _, by, *_ in rows if a == state and by in stages})
            return state, tuple((clock, kept.get(clock, 0)) for clock in clocks)

        self.states, rates = [entered(rows[0][0], {})], {}
        for here in self.states:
            name, ages = here[0], dict(here[1])
            moves = [
                (entered(name, ages | {c: k + 1}), stages[c][k]) for c, k in ages.items() if k + 1 < len(stages[c])
            ]
            for _, to, by, *more in (row for row in rows if row[0] == name):
                keys = more[0] if more else {}
                kept = {} if keys.get("restart") else {c: k for c, k in ages.items() if c != by}
                rate = number(by) if by not in stages else stages[by][-1] * (ages[by] + 1 == len(stages[by]))
                moves.append((entered(to, kept), rate * number(keys.get("probability", "1"))))
            for there, rate in moves:
                self.states += [there] * (there not in self.states)
                rates[here, there] = rates.get((here, there), 0) + rate
        self.down = [state[0] in down for state in self.states]
        self.generator = mpmath.matrix([[rates.get((a, b), 0) * (a != b) for b in self.states] for a in self.states])
        for i in range(len(self.states)):
            self.generator[i, i] = -sum(self.generator[i, :])
        self.up = [i for i, is_down in enumerate(self.down) if not is_down]
        self.killed = mpmath.matrix([[self.generator[i, j] for j in self.up] for i in self.up])

    def moment(self, order):
        return mpmath.factorial(order) * sum(((-self.killed) ** -order)[0, :])

    def transform(self, s):
        return 1 - s * sum(((s * mpmath.eye(len(self.up)) - self.killed) ** -1)[0, :])

    def stationary(self):
        system = self.generator.T.copy()
        system[0, :] = mpmath.ones(1, len(self.states))
        return mpmath.lu_solve(system, mpmath.eye(len(self.states))[:, 0])

    def unavailability(self):
        return sum(chance for chance, is_down in zip(self.stationary(), self.down, strict=True) if is_down)

    def frequency(self):
        law = self.stationary()
        return sum(law[i] * self.generator[i, j] for i in self.up for j, is_down in enumerate(self.down) if is_down)

    def reliability(self, t):
        return sum(mpmath.expm(self.killed * t)[0, :])

    def point_unavailability(self, t):
        row = mpmath.expm(self.generator * t)[0, :]
        return sum(chance for chance, is_down in zip(row, self.down, strict=True) if is_down)


def maximum_flow(components, links, working, sink):
    """`links` maps a name to (tail, head, directed). With demands the flow is the demand met."""
    graph = networkx.DiGraph()
    graph.add_nodes_from(["S", "T"])
    graph.add_edge("S", "source")
    if sink:
        graph.add_edge(sink, "T")
    for name in working:
        (tail, head, directed), each = links[name], components[name]
        graph.add_edge(name + "<", name + ">", capacity=each["capacity"])
        graph.add_edge("S", name + "<", capacity=each.get("supply", 0))
        graph.add_edge(name + ">", "T", capacity=each.get("demand", 0))
        for a, b in [(tail, head)] + [(head, tail)] * (not directed):
            graph.add_edge(a, name + "<")
            if not each.get("terminal"):
                graph.add_edge(name + ">", b)
    return networkx.maximum_flow_value(graph, "S", "T")


class BruteForce:
    """Every state of a network, with exact probabilities. `flow` takes the set of working components."""

    def __init__(self, components, flow):
        self.components = components
        self.flows = {}
        for size in range(len(components) + 1):
            self.flows |= {frozenset(up): flow(set(up)) for up in itertools.combinations(components, size)}

    def chance(self, working):
        chance = Fraction(1)
        for name, each in self.components.items():
            chance *= Fraction(each["repair" if name in working else "failure"], each["repair"] + each["failure"])
        return chance

    def availability(self, level):
        return sum(self.chance(up) for up, flow in self.flows.items() if flow >= level)

    def importance(self, name, level):
        return sum(self.chance(up) for up in self.flows if self.flows[up | {name}] >= level > self.flows[up - {name}])

    def frequency(self, level):
        return sum(
            self.chance(up) * self.components[name]["failure"]
            for up, flow in self.flows.items()
            for name in up
            if flow >= level > self.flows[up - {name}]
        )

    def minimal_cuts(self, level):
        everything = frozenset(self.components)
        failed = [up for up, flow in self.flows.items() if flow < level]
        return {everything - up for up in failed if all(self.flows[up | {name}] >= level for name in everything - up)}
