"""Every built-in measure: its symbol, its meaning and its arguments. One name means one thing in every kind."""

from __future__ import annotations

import re
from typing import NamedTuple

from symrel.language import quotations


class Measure(NamedTuple):
    symbol: str
    meaning: str
    arguments: tuple[str, ...] = ()


def _quoted(symbol: str, meaning: str, source: object = "a quoted formula", arguments: tuple[str, ...] = ()) -> Measure:
    """A paper's result in every kind that has it. Where the paper depends on the kind, the meaning names none."""
    return Measure(symbol, f"{meaning} [{source}]", arguments)


def without_source(meaning: str) -> str:
    """For text that cites its sources in sentences of its own."""
    return re.sub(r" \[(a )?quoted [^\]]*\]", "", meaning)


MEASURES = {
    "mttf": Measure("MTTF", "mean time to first failure"),
    "ttf_variance": Measure("Var", "variance of the time to first failure"),
    "ttf_moment": Measure("M", "moment of the time to first failure", ("k",)),
    "ttf_lst": Measure("phi", "transform of the time to first failure"),
    "until_failure": Measure("Y", "amount accumulated up to the first failure", ("x",)),
    "fails_by": Measure("B", "probability of a first failure in such a state", ("condition",)),
    "availability": Measure("A", "long-run availability"),
    "unavailability": Measure("U", "long-run unavailability"),
    "failure_frequency": Measure("nu", "long-run number of failures per unit time"),
    "mean_up_time": Measure("MUT", "mean length of an up period"),
    "mean_down_time": Measure("MDT", "mean length of a down period"),
    "conditional_failure_intensity": Measure("Lambda_f", "failures per unit of up time"),
    "conditional_repair_intensity": Measure("Lambda_r", "restorations per unit of down time"),
    "fraction": Measure("P", "long-run fraction of time", ("condition",)),
    "average": Measure("Xbar", "long-run average", ("x",)),
    "frequency": Measure("nu_e", "long-run number of such transitions per unit time", ("transition",)),
    "reliability": Measure("R", "probability of no failure up to time t"),
    "unreliability": Measure("Rbar", "probability of a failure by time t"),
    "point_availability": Measure("A_t", "probability of being up at time t"),
    "point_unavailability": Measure("U_t", "probability of being down at time t"),
    "expected_failures": Measure("N_t", "expected number of failures up to time t"),
    "probability": Measure("P_t", "probability at time t", ("condition",)),
    "kernel": Measure("q", "transform of the semi-Markov kernel", ("from", "to")),
    "determinant": Measure("S", "determinant of I - q over the first states", ("i",)),
    "generating_function": _quoted("W", "generating function of the W coefficients", quotations.GENERATING_FUNCTION),
    "w_coefficient": _quoted("W", "coefficient of the generating function", quotations.COEFFICIENTS, ("i",)),
    "asymptotic_mttf": _quoted("T_n", "mean time to first failure for many units", quotations.LARGE_MEAN),
    "limit_lst": _quoted("psi_inf", "limiting transform of the time to failure over its mean", quotations.LIMIT_LAW),
    "limit_cdf": _quoted("F_inf", "limiting distribution of the time to failure over its mean", quotations.LIMIT_LAW),
    "leading_rate": _quoted("Lambda_0", "leading term of the system's failure rate"),
    "asymptotic_reliability": _quoted("R_a", "exponential approximation of the reliability at time t"),
    "asymptotic_availability": _quoted("Q_W", "availability under fast repair", quotations.FAST_AVAILABILITY),
    "importance": Measure("I", "Birnbaum importance", ("component",)),
    "point_importance": Measure("I_t", "Birnbaum importance at time t", ("component",)),
    "point_failure_frequency": Measure("V_t", "rate of system failures at time t"),
    "point_repair_frequency": Measure("W_t", "rate of system restorations at time t"),
    "point_conditional_failure_intensity": Measure("Lambda_f_t", "failure intensity at time t, given up"),
    "point_conditional_repair_intensity": Measure("Lambda_r_t", "repair intensity at time t, given down"),
    "flow_matrix": Measure("P", "joint law of the feeding capacity and the flow"),
    "availabilities": Measure("A", "availability at each level of demand"),
    "minimal_cuts": Measure("C", "minimal sets of components whose failure brings the system down"),
    "asymptotic_rate": _quoted("Lambda", "failure rate under the varying demand", quotations.TOTAL_RATE),
    "class1_rate": _quoted("Lambda_I", "rate of failures caused by a unit breaking", quotations.CLASS_1),
    "class2_rate": _quoted("Lambda_II", "rate of failures caused by the demand stepping up", quotations.CLASS_2),
    "stepwise_reliability": _quoted("R_0", "reliability at time t, step by step of the demand", quotations.STEPWISE),
    "repairmen_needed": Measure("r_0", "most units down in a state that meets the lowest demand"),
    "exact_rate": Measure("Lambda_e", "exact decay rate of the reliability"),
}
# Names that the field uses in several senses, so that the user must choose.
AMBIGUOUS = {
    "mttr": "Use mean_down_time for the system's, or mean(G) for one repair's",
    "mtbf": "Use mean_up_time, or 1 / failure_frequency to count the down time too",
    "mttff": "Use mttf",
    "mtsf": "Use mttf",
}
OPERATORS = ("lst", "diff", "elasticity")
AT_TIME = (
    "reliability",
    "unreliability",
    "point_availability",
    "point_unavailability",
    "expected_failures",
    "probability",
)
