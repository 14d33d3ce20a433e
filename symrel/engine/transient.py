"""Measures at time t: by the matrix exponential, from the first period alone, or by inverting the transform."""

from __future__ import annotations

from functools import partial

from symrel.atoms.family import Law, deterministic
from symrel.atoms.integrals import Integral, integral
from symrel.atoms.inversion import inverse
from symrel.atoms.matrix import Generator
from symrel.atoms.oscillation import LoopGain
from symrel.atoms.piecewise import choice, compare, minimum
from symrel.atoms.race import race
from symrel.atoms.rational_inversion import inverse_laplace
from symrel.atoms.schedule import Schedule
from symrel.atoms.sums import Sum
from symrel.atoms.transforms import distribution, mean, survival
from symrel.engine.chain import Arc, Chain
from symrel.engine.kernel import Kernel
from symrel.engine.pauses import PausePeriod
from symrel.engine.quantities import Reward
from symrel.engine.renewal import Renewal
from symrel.engine.tree_times import by_paths
from symrel.formula.contents import atoms_in
from symrel.formula.determinants import OUT
from symrel.formula.nodes import INFINITY, ONE, ZERO, Node, Role, add, alternate, mul, step, symbol
from symrel.formula.passes import substitute
from symrel.graphs import reachable, shortest_cycle

S, T, _EARLIER = symbol("s"), symbol("t"), symbol("#earlier")
# Beyond this many states a dense exponential costs more than uniformisation of the sparse matrix.
_LARGEST_EXPONENTIAL = 150
_LONGEST_HIDDEN_CYCLE = 24


def at_start(chain: Chain, reward: Reward) -> Node:
    return add(*(chance * reward.rate(i) for i, chance in chain.initial.items())) if reward.rate else ZERO


def at_time(discounted: Renewal, reward: Reward) -> Node:
    """The reward's expected rate at time t; for one earned at moves, its expected total up to t."""
    direct = _in_first_period(discounted.kernel, reward, T)
    return _over_all_periods(discounted, reward, bool(reward.worth)) if direct is None else direct


def up_to_time(discounted: Renewal, reward: Reward) -> Node:
    """The expected total up to t of a reward that is earned at a rate."""
    direct = _in_first_period(discounted.kernel, reward, T)
    return _over_all_periods(discounted, reward, True) if direct is None else over_time(direct)


def over_time(value: Node) -> Node:
    """The integral from 0 to t of a measure at time t."""
    return integral(substitute(value, {T: _EARLIER}), _EARLIER, ZERO, T)


def mean_over_time(total: Node, first: Node) -> Node:
    return alternate(total / T, "numeric", choice(compare(">", T, 0), total / T, first))


def _over_all_periods(discounted: Renewal, reward: Reward, is_total: bool) -> Node:
    kernel = discounted.kernel
    if kernel.overlaps and (direct := by_paths(kernel, reward, T, is_total, _changing(kernel.chain, reward))):
        return direct
    if kernel.is_markov and len(kernel.states) > _LARGEST_EXPONENTIAL:
        from symrel.engine.large.equations import Matrix

        matrix = Matrix(discounted.rows, kernel.chain.initial, kernel.chain.dynamics.place)
        return matrix.at(discounted.rewards(reward), T, is_total)
    transform = discounted.transform(reward) / (S if is_total else 1)
    if kernel.is_markov:
        value = _by_exponential(discounted, reward, is_total)
        closed = inverse_laplace(transform, S, T)
        return value if closed is None else alternate(closed, "numeric", value)
    reason = "the Laplace transform of the measure, from the renewal equations"
    named = step(f"X_{reward.letter}", transform, reason, Role.SOLUTION)
    inverted = partial(inverse, gain=_loop_gain(discounted), s=S, t=T, periods=_cycle_length(discounted))
    value = computed = inverted(named, schedule=_schedule(discounted, reward, is_total))
    first = ZERO if is_total else at_start(kernel.chain, reward)
    if first is ONE and any(law.family.is_abstract for law in kernel.laws.values()):
        # At small t an abstract law has only a bound, so it must not be left to cancel between the terms.
        computed = 1 - inverted(_shortfall(discounted, reward), schedule=ZERO)
    elif reward.rate and kernel.overlaps and _sums_integrals(transform):
        others = _shortfall(discounted, reward) / (S if is_total else 1)
        if not _sums_integrals(others):
            computed = (T if is_total else 1) - inverted(others, schedule=ZERO)
    return alternate(value, "numeric", choice(compare(">", T, 0), computed, first))


def _sums_integrals(transform: Node) -> bool:
    """Such terms keep their kinks, and each takes a quadrature at every s."""
    bodies = (atom.body for atom in atoms_in(transform) if isinstance(atom, Sum))
    return any(isinstance(atom, Integral) for atom in atoms_in(*bodies))


def _shortfall(discounted: Renewal, reward: Reward) -> Node:
    """The transform of 1 minus a probability."""
    chain, rate = discounted.chain, reward.rate
    assert rate
    if chain.stops:
        failures = Reward("n", "mean number of failures", worth=lambda _, arc: 1 - rate(arc.target))
        return discounted.transform(failures) / S
    return discounted.transform(Reward("w", "mean time spent otherwise", lambda i: 1 - rate(i)))


def _by_exponential(discounted: Renewal, reward: Reward, is_total: bool) -> Node:
    rows = discounted.rows
    links = {(i, j): rate for i, row in rows.items() for j, rate in row.items() if j not in (i, OUT)}
    leaks = [rows.get(i, {}).get(OUT, ZERO) for i in range(len(discounted.chain.states))]
    generator = Generator(list(links), list(links.values()), leaks)
    law = race(None, [deterministic(T)]) if is_total else deterministic(T)
    earning = {j: value for j, value in discounted.rewards(reward).items() if value is not ZERO}
    starts = discounted.chain.initial.items()
    return add(
        *(chance * value * generator.entry(law, ZERO, i, j) for i, chance in starts for j, value in earning.items())
    )


def _schedule(discounted: Renewal, reward: Reward, is_total: bool) -> Node:
    """The earliest and latest time of each move, for the inversion. ZERO unless some law is in pieces."""
    kernel, chain = discounted.kernel, discounted.chain
    if kernel.overlaps or not any(law.family.knots(law.parameters) for law in kernel.laws.values()):
        return ZERO
    counted, level = reward.worth, reward.rate or (lambda _: ZERO)
    if counted and chain.stops:  # its one failure is counted by staying in it
        earned = {arc.target: counted(i, arc) for i, arcs in enumerate(chain.arcs) for arc in arcs}
        counted, level = None, lambda i: earned.get(i, ZERO)
    elif is_total and (rate := reward.rate):  # it is 0 until a state that earns is entered
        if at_start(chain, reward) is not ZERO:
            return ZERO
        counted, level = lambda _, arc: rate(arc.target), lambda _: ZERO
    moves: dict[tuple[tuple[int, int, bool], tuple[Node, ...]], None] = {}
    stays: dict[tuple[tuple[int, bool], tuple[Node, ...]], None] = {}
    nowhere = len(chain.states)
    for start in [*kernel.states, *(i for i, is_down in enumerate(chain.down) if is_down and chain.stops)]:
        ends = {name: kernel.laws[name].family.end(kernel.laws[name].parameters) for name in kernel.running[start]}
        for i in kernel.generator(kernel.running[start]).reach(start) if ends else [start]:
            stays[(start, i == start), (minimum(INFINITY, *(ends[name] for name in sorted(ends))), level(i))] = None
            for arc in chain.arcs[i]:
                target = nowhere if kernel.continues(i, arc) else arc.target
                move = start, target, bool(counted and counted(i, arc) is not ZERO)
                cap = minimum(INFINITY, *(ends[name] for name in sorted(ends) if name != arc.clock))
                laws = [law for _, law in kernel.laws[arc.clock].branches] if arc.clock else []
                for span in [(family.start(p), family.end(p)) for family, p in laws] or [(ZERO, INFINITY)]:
                    moves[move, (*span, cap)] = None
    schedule = Schedule(tuple(chain.initial), tuple(move for move, _ in moves), tuple(stay for stay, _ in stays))
    return schedule(T, *(value for _, values in (*moves, *stays) for value in values))


def _cycle_length(discounted: Renewal) -> int:
    """The periods in a cycle that may ring. Allowing for all of a large model's would cost many terms for nothing."""
    rows = {i: [j for j in row if j not in (i, OUT)] for i, row in discounted.rows.items()}
    if len(rows) <= _LONGEST_HIDDEN_CYCLE:
        return len(rows)
    return max(_LONGEST_HIDDEN_CYCLE, *(shortest_cycle(i, lambda state: rows.get(state, ())) for i in rows))


def _loop_gain(discounted: Renewal) -> Node:
    kernel = discounted.kernel
    if not any(law.family.is_abstract or law.family.knots(law.parameters) for law in kernel.laws.values()):
        return ZERO
    index = {state: i for i, state in enumerate(kernel.states)}
    links = {(index[i], index[j]): q for i, row in discounted.rows.items() for j, q in row.items() if j != OUT}
    # Of a period that a clock ends, at most the clock's whole time can pass, and its pauses.
    means = [
        add(*(mean(kernel.laws[name]) for name in sorted(kernel.running[i]) if kernel.laws[name].phases is None))
        + (kernel.period(i).duration if kernel.shapes.get(i) is PausePeriod else ZERO)
        for i in index
    ]
    return LoopGain(tuple(links))(T, *links.values(), *means)


def _in_first_period(kernel: Kernel, reward: Reward, t: Node) -> Node | None:
    """From the laws' survival functions, with no transform. None if the measure can change after the first period."""
    if kernel.is_markov or kernel.overlaps:
        return None
    changing = _changing(kernel.chain, reward)
    periods = {start: _FirstPeriod(kernel, start, reward, t) for start in kernel.chain.initial}
    if any(arc.target in changing for period in periods.values() for _, arc in period.exits):
        return None
    return add(*(chance * periods[start].value() for start, chance in kernel.chain.initial.items()))


def _changing(chain: Chain, reward: Reward) -> set[int]:
    """The states from which a move can be reached that changes the measure."""
    sources: dict[int, list[int]] = {}
    found = set()
    for i, arcs in enumerate(chain.arcs):
        for arc in arcs:
            sources.setdefault(arc.target, []).append(i)
            if reward.rate(i) is not reward.rate(arc.target) if reward.rate else _worth(reward, i, arc) is not ZERO:
                found.add(i)
    return set(reachable(found, lambda state: sources.get(state, ())))


def _worth(reward: Reward, state: int, arc: Arc) -> Node:
    return reward.worth(state, arc) if reward.worth else ZERO


class _FirstPeriod:
    def __init__(self, kernel: Kernel, start: int, reward: Reward, t: Node) -> None:
        self.start, self.reward, self.t = start, reward, t
        self.laws = {name: kernel.laws[name] for name in sorted(kernel.running[start])}
        self.generator = kernel.generator(kernel.running[start])
        self.inside = self.generator.reach(start)
        self.moves = [(i, arc) for i in self.inside for arc in kernel.chain.arcs[i]]
        self.exits = [(i, arc) for i, arc in self.moves if not kernel.continues(i, arc)]

    def value(self) -> Node:
        rate, exits = self.reward.rate or (lambda _: ZERO), set(self.exits)
        lasting = mul(*(survival(law, self.t) for law in self.laws.values()))
        chances = {i: self._entry(deterministic(self.t), i) for i in self.inside}
        meanwhile = lasting * add(*(rate(i) * chance for i, chance in chances.items()))
        gains = [
            ((i, arc), _worth(self.reward, i, arc) + (rate(arc.target) if (i, arc) in exits else ZERO))
            for i, arc in self.moves
        ]
        at_end = {gain for move, gain in gains if move in exits}
        if len(at_end) == 1 and all(gain is ZERO for move, gain in gains if move not in exits):
            return meanwhile + at_end.pop() * alternate(
                1 - lasting * add(*chances.values()), "numeric", self._is_over()
            )
        return meanwhile + add(*(gain * self._count(*move) for move, gain in gains if gain is not ZERO))

    def _entry(self, law: Law, state: int) -> Node:
        return self.generator.entry(law, ZERO, self.start, state)

    def _is_over(self) -> Node:
        """The chance that the period has ended by time t, as a sum of positive terms."""
        lasting, terms = ONE, []
        for law in self.laws.values():
            terms.append(lasting * distribution(law, self.t))
            lasting *= survival(law, self.t)
        until = race(None, [deterministic(self.t)])
        return add(*terms, lasting * add(*(self.generator.leaks[i] * self._entry(until, i) for i in self.inside)))

    def _count(self, state: int, arc: Arc) -> Node:
        """How often the move is made by time t."""
        rivals, timer = [law for name, law in self.laws.items() if name != arc.clock], deterministic(self.t)
        if not arc.clock:
            return arc.weight * self._entry(race(None, [*rivals, timer]), state)
        # A clock that fires at the very time t has fired, which it would not have in a race with t.
        counts = (
            weight * compare("<=", law.parameters[0], self.t) * self._entry(race(law, rivals), state)
            if law.family.is_fixed
            else weight * self._entry(race(law, [*rivals, timer]), state)
            for weight, law in self.laws[arc.clock].branches
        )
        return arc.weight * add(*counts)
