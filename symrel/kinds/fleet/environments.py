"""A report's parts on a fleet's random environments: their moves, their laws, and the average over them."""

from __future__ import annotations

import itertools
import math

from symrel.derivation.builder import MOST_ROWS, Builder, Row, as_math, grid
from symrel.derivation.record import Diagram, Edge, Vertex
from symrel.derivation.text import Math, Rich, listed, name_math, rich
from symrel.errors import SymrelError
from symrel.formula.nodes import ONE, ZERO, Node, mul, symbol
from symrel.formula.readable import short_form
from symrel.kinds.fleet.analysis import FastRepair, FleetAnalysis, stationary_law
from symrel.kinds.fleet.measures import LEADING_RATE
from symrel.kinds.fleet.reader import Environment, Fleet
from symrel.language.grammar import ExpressionError

_MOST_JOINT_STATES, _MOST_DRAWN = 9, 8
_TOO_LONG = Math(r"\ldots")


def _in_symbols(fleet: Fleet) -> dict[str, Environment]:
    """The environments with a constant's name in the place of its value, so that a move at rate 0 still shows."""

    def shown(move: tuple[str, str, str], rate: Node) -> Node:
        return symbol(fleet.rate_names[move]) if rate.op == "number" and move in fleet.rate_names else rate

    return {
        name: {state: {to: shown((name, state, to), rate) for to, rate in row.items()} for state, row in rates.items()}
        for name, rates in fleet.environments.items()
    }


def _laws(fleet: Fleet) -> dict[str, list[Node]]:
    return {name: stationary_law(name, rates, fleet.place) for name, rates in _in_symbols(fleet).items()}


def _cell(value: Node) -> Math:
    return as_math(short_form(value) or value)


def _standing_still(analysis: FleetAnalysis) -> Rich:
    """A sentence on the environments that never leave one state, and the rates of 0 that keep them there."""
    fleet, laws = analysis.as_declared, analysis.system.starting
    still = {
        name: list(rates)[laws[name].index(ONE)] for name, rates in fleet.environments.items() if ONE in laws[name]
    }
    if not still:
        return []
    moves = fleet.rate_names.items()
    zeros = dict.fromkeys(rate for (name, state, to), rate in moves if still.get(name) == state != to)
    because = listed(Math(name_math(name).latex + " = 0") for name in zeros)
    stays = listed(f"{name} stays in state {state}" for name, state in still.items())
    return rich("Here {}{}.", rich("{}, so ", because) if zeros else "", stays)


def assumptions(fleet: Fleet) -> str:
    if not fleet.environments:
        return ""
    chains = (
        "The environments are independent Markov chains, each in its stationary law from the start."
        if len(fleet.environments) > 1
        else "The environment is a Markov chain, in its stationary law from the start."
    )
    return chains + f" Repair rates follow the environment {fleet.shop}." * bool(fleet.shop)


def describe(out: Builder, analysis: FleetAnalysis) -> None:
    fleet = analysis.as_declared
    environments = _in_symbols(fleet)
    states = [(name, state) for name, rates in environments.items() for state in rates]
    moves = [
        (name, state, target, as_math(rate))
        for name, state in states
        for target, rate in environments[name][state].items()
    ]
    caption, header = "The moves of the environments, with their rates.", ["Environment", "From", "To", "Rate"]
    if moves and len(states) <= _MOST_DRAWN and all(len(name + state) <= 24 for name, state in states):
        vertices = [Vertex(f"{name}\n{state}") for name, state in states]
        edges = [Edge(states.index((name, a)), states.index((name, b)), rate) for name, a, b, rate in moves]
        out.add(Diagram([caption], vertices, edges, grid(caption, header, moves)))
    else:
        out.table(caption, header, moves, cut="moves")
    chances = [_cell(chance) for law in _laws(fleet).values() for chance in law] if len(states) <= MOST_ROWS else []
    if chances and _TOO_LONG not in chances:
        rows: list[Row] = [[*state, chance] for state, chance in zip(states, chances, strict=True)]
        out.table("The stationary laws of the environments.", ["Environment", "State", "Probability"], rows)
    if still := _standing_still(analysis):
        out.say("{}", still)


def _terms(fleet: Fleet) -> list[Row]:
    """Each joint state, its probability, and the failure rate in it. There are none if they would not fit a table."""
    if math.prod(map(len, fleet.environments.values())) > _MOST_JOINT_STATES:
        return []
    laws = _laws(fleet)
    rows: list[Row] = []
    for joint in itertools.product(*fleet.environments.values()):
        held = {
            name: [ONE if each == state else ZERO for each in rates]
            for (name, rates), state in zip(fleet.environments.items(), joint, strict=True)
        }
        chance = mul(*(law[held[name].index(ONE)] for name, law in laws.items()))
        try:
            rate = FastRepair(fleet.variant(held, in_detail=False)).rate()
        except (ExpressionError, SymrelError):  # repair may stand still in a state that never occurs
            return []
        rows.append([*joint, _cell(chance), _cell(rate)])
    return [] if any(_TOO_LONG in row for row in rows) else rows


def average(out: Builder, analysis: FleetAnalysis) -> None:
    """For the main results: the failure rate under fast repair as an average over the environments."""
    fleet, rate = analysis.as_declared, out.symbol("leading_rate")
    if not fleet.environments or not out.about(LEADING_RATE):
        return
    out.say(
        r"The rate {} is an average over the random environments. With $\pi(e)$ for the stationary probability of "
        "their joint state $e$, and {} for the rate if they stayed in it,",
        Math(rate),
        Math(rate + "(e)"),
    )
    out.equation(rf"{rate} &= \sum_e \pi(e)\,{rate}(e)")
    header: Row = [*fleet.environments, Math(r"\pi(e)"), Math(rate + "(e)")]
    out.table("The terms of the average, one for each state of the environments.", header, _terms(fleet))
    if still := _standing_still(analysis):
        out.say("{}{}", still, " That leaves one term." * (not analysis.system.environments))
