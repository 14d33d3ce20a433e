"""What a built-in measure is, and those that every system of states and moves has.

A measure's definition is data. The engine turns it into a formula and the simulation into an estimate, each by its
own method.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum, auto
from typing import Any, Literal, NamedTuple

from symrel.language.dynamics import State
from symrel.language.grammar import Term


class Quotation(NamedTuple):
    """A paper's result that is typed in: symrel fills in the model, but does not derive it."""

    paper: str  # its first author
    what: str
    equations: str

    def __str__(self) -> str:
        return f"quoted from {self.paper}'s {self.equations}"

    def measure(
        self, name: str, symbol: str, meaning: str, *arguments: str, using: tuple[Quotation, ...] = ()
    ) -> Measure:
        """The measure that this result is. It builds on those in `using`."""
        return Measure(name, symbol, f"{meaning} [{self}]", None, arguments, quoted=(*using, self))


def without_source(meaning: str) -> str:
    """For text that cites its sources in sentences of its own."""
    return re.sub(r" \[(a )?quoted [^\]]*\]", "", meaning)


class Quantity(Enum):
    """What builds up along a history: at a rate in each state, or by a count of moves."""

    TIME = auto()
    UP_TIME = auto()
    DOWN_TIME = auto()
    FAILURES = auto()
    # These take the measure's argument.
    TIME_WHERE = auto()  # the condition holds
    INTEGRAL = auto()  # of the amount
    POWER = auto()  # of z, with the amount as its exponent
    MOVES = auto()  # that carry the name
    EXITS = auto()  # from the states where the condition holds
    FAILURES_WHERE = auto()  # the condition holds in the down state

    @property
    def needs_down(self) -> bool:
        return self in (Quantity.UP_TIME, Quantity.DOWN_TIME, Quantity.FAILURES, Quantity.FAILURES_WHERE)


# A rate in each state that only one kind knows, from its dynamics and the measure's argument. The simulation can
# observe it, and the kind's analysis brings the formula.
StateFunction = Callable[[Any, Term], Callable[[State], float]]


class LongRun(NamedTuple):
    """The limit of one quantity over another."""

    of: Quantity | StateFunction
    per: Quantity = Quantity.TIME


class UntilFailure(NamedTuple):
    """The mean of a quantity at the first failure."""

    of: Quantity


class FailureTime(NamedTuple):
    """The variance of the time to the first failure, or else its moment of the order that the argument gives."""

    variance: bool


class AtTime(NamedTuple):
    """The mean at time t: of the rate of a quantity, or of a count so far."""

    of: Quantity | StateFunction
    stops: bool = False  # whether down states absorb
    transformed: bool = False  # whether s times its Laplace transform is meant
    over: Literal["", "total", "mean"] = ""  # of the rate from 0 to t, in place of the rate at t


@dataclass(frozen=True)
class Sojourn:
    """The mean time from an entry into the states where the condition holds until they are left."""


Definition = LongRun | UntilFailure | FailureTime | AtTime | Sojourn


class Topic(Enum):
    """The part of a report that derives a measure."""

    FIRST_FAILURE = auto()
    LONG_RUN = auto()
    AT_TIME = auto()


@dataclass(frozen=True)
class Measure:
    """One with no `definition` is not simulated, and is derived only by an analysis that has a route for it.

    A kind may put its own copy of a general measure in its place, to say what it quotes. The two are equal.
    """

    name: str
    symbol: str
    meaning: str
    definition: Definition | None = None
    arguments: tuple[str, ...] = ()
    _: KW_ONLY
    quoted: tuple[Quotation, ...] = field(default=(), compare=False)  # all that the formula rests on
    with_argument: Measure | None = field(default=None, compare=False)  # what the name means when it is given one
    wording: str = ""  # the meaning, with {} for its one argument in words
    is_matrix: bool = False  # whether it may go without the arguments that pick an entry
    risk: int = 0  # 1 if it goes to 0 as failure becomes rare, -1 if to infinity

    def __post_init__(self) -> None:
        match self.definition:
            case AtTime(of, stops=True) if of not in (Quantity.UP_TIME, Quantity.FAILURES, Quantity.FAILURES_WHERE):
                raise ValueError(f"{self.name}: where down states absorb, only up time and failures are followed")

    @property
    def topic(self) -> Topic | None:
        match self.definition:
            case LongRun():
                return Topic.LONG_RUN
            case AtTime(transformed=False) | AtTime(stops=False):
                return Topic.AT_TIME
            case Sojourn():
                return None
        return Topic.FIRST_FAILURE if self.definition else None

    @property
    def transform(self) -> AtTime | None:
        """The definition of lst(measure), if it has one."""
        match self.definition:
            case AtTime(Quantity(), _, False, "" | "total"):
                return self.definition._replace(transformed=True)
        return None


GENERAL: list[Measure] = []
_ANY = {"condition": "in such a state", "transition": "so"}


def _general(name: str, symbol: str, meaning: str, definition: Definition, *arguments: str, risk: int = 0) -> Measure:
    """A {} in the meaning marks where the argument is put into words."""
    wording = meaning if "{}" in meaning else ""
    meaning = meaning.format(_ANY.get(arguments[0], arguments[0])) if wording else meaning
    GENERAL.append(Measure(name, symbol, meaning, definition, arguments, wording=wording, risk=risk))
    return GENERAL[-1]


_UP, _DOWN, _FAILURES = Quantity.UP_TIME, Quantity.DOWN_TIME, Quantity.FAILURES
MTTF = _general("mttf", "MTTF", "mean time to first failure", UntilFailure(Quantity.TIME), risk=-1)
TTF_VARIANCE = _general("ttf_variance", "Var", "variance of the time to first failure", FailureTime(variance=True))
TTF_MOMENT = _general(
    "ttf_moment", "M", "moment of order {} of the time to first failure", FailureTime(variance=False), "k"
)
TTF_LST = _general(
    "ttf_lst", "phi", "transform of the time to first failure", AtTime(_FAILURES, stops=True, transformed=True)
)
UNTIL_FAILURE = _general(
    "until_failure", "Y", "mean integral of {} up to the first failure", UntilFailure(Quantity.INTEGRAL), "x"
)
_general(
    "fails_by",
    "B",
    "probability of a first failure {}",
    UntilFailure(Quantity.FAILURES_WHERE),
    "condition",
)
AVAILABILITY = _general("availability", "A", "long-run availability", LongRun(_UP))
UNAVAILABILITY = _general("unavailability", "U", "long-run unavailability", LongRun(_DOWN), risk=1)
FAILURE_FREQUENCY = _general("failure_frequency", "nu", "long-run number of failures per unit time", LongRun(_FAILURES))
MEAN_UP_TIME = _general("mean_up_time", "MUT", "mean length of an up period", LongRun(_UP, per=_FAILURES))
MEAN_DOWN_TIME = _general("mean_down_time", "MDT", "mean length of a down period", LongRun(_DOWN, per=_FAILURES))
FAILURE_INTENSITY = _general(
    "conditional_failure_intensity", "Lambda_f", "failures per unit of up time", LongRun(_FAILURES, per=_UP)
)
REPAIR_INTENSITY = _general(
    "conditional_repair_intensity", "Lambda_r", "restorations per unit of down time", LongRun(_FAILURES, per=_DOWN)
)
FRACTION = _general("fraction", "P", "long-run fraction of time {}", LongRun(Quantity.TIME_WHERE), "condition")
AVERAGE = _general("average", "Xbar", "long-run average of {}", LongRun(Quantity.INTEGRAL), "x")
_general("pgf", "Pi", "long-run generating function of {}", LongRun(Quantity.POWER), "x")
_general("frequency", "nu_e", "long-run frequency of the transitions named {}", LongRun(Quantity.MOVES), "transition")
_general("sojourn", "tau", "mean sojourn time {}", Sojourn(), "condition")
RELIABILITY = _general("reliability", "R", "probability of no failure up to time t", AtTime(_UP, stops=True))
UNRELIABILITY_WHERE = Measure(
    "unreliability",
    "Rbar",
    "probability of a first failure by time t in such a state",
    AtTime(Quantity.FAILURES_WHERE, stops=True),
    ("condition",),
    wording="probability of a first failure by time t {}",
)
UNRELIABILITY = Measure(
    "unreliability",
    "Rbar",
    "probability of a failure by time t",
    AtTime(_FAILURES, stops=True),
    with_argument=UNRELIABILITY_WHERE,
)
GENERAL.append(UNRELIABILITY)
POINT_AVAILABILITY = _general("point_availability", "A_t", "probability of being up at time t", AtTime(_UP))
POINT_UNAVAILABILITY = _general("point_unavailability", "U_t", "probability of being down at time t", AtTime(_DOWN))
EXPECTED_FAILURES = _general("expected_failures", "N_t", "expected number of failures up to time t", AtTime(_FAILURES))
PROBABILITY = _general(
    "probability", "P_t", "probability at time t of being {}", AtTime(Quantity.TIME_WHERE), "condition"
)
EXPECTED = _general("expected", "X_t", "mean of {} at time t", AtTime(Quantity.INTEGRAL), "x")
ACCUMULATED = _general(
    "accumulated", "Y_t", "mean integral of {} up to time t", AtTime(Quantity.INTEGRAL, over="total"), "x"
)
_general("expected_count", "N_e", "mean number of transitions named {} by time t", AtTime(Quantity.MOVES), "transition")
INTERVAL_AVAILABILITY = _general(
    "interval_availability", "A_I", "mean share of the time up to t that is spent up", AtTime(_UP, over="mean")
)
INTERVAL_UNAVAILABILITY = _general(
    "interval_unavailability", "U_I", "mean share of the time up to t that is spent down", AtTime(_DOWN, over="mean")
)
KERNEL = Measure("kernel", "q", "transform of the semi-Markov kernel", arguments=("from", "to"), is_matrix=True)
GENERAL.append(KERNEL)

# Approximations that several kinds offer, each from its own paper. A name means one thing in every kind.
LEADING_RATE = Measure("leading_rate", "Lambda_0", "leading term of the system's failure rate [a quoted formula]")
ASYMPTOTIC_RELIABILITY = Measure(
    "asymptotic_reliability", "R_a", "exponential approximation of the reliability at time t [a quoted formula]"
)

DECISIONS = ("argmin", "argmax", "minimum", "maximum", "solve")
OPERATORS = ("lst", "diff", "elasticity", *DECISIONS)  # the functions that take a measure


def is_decision(term: Term) -> bool:
    return term.kind == "call" and term.value in DECISIONS
