"""The measures whose formulas are a paper's results, typed in: symrel fills in the model but does not derive them."""

from __future__ import annotations

from typing import NamedTuple


class Quotation(NamedTuple):
    paper: str  # its first author
    what: str
    equations: str

    def __str__(self) -> str:
        return f"quoted from {self.paper}'s {self.equations}"


DETERMINANT_FORM = Quotation("Kumagai", "the transform as a product over a determinant", "(1)")
GENERATING_FUNCTION = Quotation("Kumagai", "the generating function", "(6) to (9)")
COEFFICIENTS = Quotation("Kumagai", "its coefficients, plain and rescaled", "(10), (15) and (16)")
MEAN_TIME = Quotation("Kumagai", "the mean time to failure in terms of them", "(12)")
AVAILABILITY = Quotation("Kumagai", "the availability and the up time in terms of them", "(13)")
TRANSFORM = Quotation("Kumagai", "the transform of the time to failure in terms of them", "(14)")
LARGE_MEAN = Quotation("Kumagai", "the mean time to failure for many units", "(19) to (21)")
LIMIT_LAW = Quotation("Kumagai", "the limit laws", "(25), (27), (28) and (30)")
FAST_REPAIR = Quotation("Sztrik", "the failure rate and exponential law under fast repair", "Theorem 2 and (5) to (8)")
FAST_AVAILABILITY = Quotation("Sztrik", "the availability under fast repair", "(9) and (10)")
CLASS_1 = Quotation("Abe", "the rate of class I failures", "(1) and (15)")
CLASS_2 = Quotation("Abe", "the rate of class II failures", "(11), (12) and (16)")
TOTAL_RATE = Quotation("Abe", "their sum as the failure rate", "(14)")
MAIN_TERM = Quotation("Abe", "its main term", "(53) and section 5")
EXPONENTIAL_LAW = Quotation("Abe", "the exponential law", "(53)")
STEPWISE = Quotation("Abe", "the reliability step by step", "(45)")

_SERIES = (GENERATING_FUNCTION, COEFFICIENTS)
_RATE = (CLASS_1, CLASS_2, TOTAL_RATE)
# By kind of model and measure, all that the formula rests on.
QUOTED: dict[str, dict[str, tuple[Quotation, ...]]] = {
    "standby": {
        "generating_function": (GENERATING_FUNCTION,),
        "w_coefficient": _SERIES,
        "mttf": (*_SERIES, MEAN_TIME),
        **dict.fromkeys(("ttf_lst", "ttf_variance"), (*_SERIES, TRANSFORM)),
        **dict.fromkeys(
            ("availability", "unavailability", "failure_frequency", "mean_up_time"), (*_SERIES, MEAN_TIME, AVAILABILITY)
        ),
        "asymptotic_mttf": (LARGE_MEAN,),
        **dict.fromkeys(("limit_lst", "limit_cdf"), (LIMIT_LAW,)),
    },
    "fleet": {
        **dict.fromkeys(("leading_rate", "asymptotic_reliability"), (FAST_REPAIR,)),
        "asymptotic_availability": (FAST_REPAIR, FAST_AVAILABILITY),
    },
    "network": {
        "class1_rate": (CLASS_1,),
        "class2_rate": (CLASS_2,),
        "asymptotic_rate": _RATE,
        "leading_rate": (*_RATE, MAIN_TERM),
        "asymptotic_reliability": (*_RATE, EXPONENTIAL_LAW),
        "stepwise_reliability": (CLASS_1, CLASS_2, STEPWISE),
    },
}
