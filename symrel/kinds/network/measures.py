"""The measures of a network, and the results of Abe's paper that those for a varying demand rest on."""

from __future__ import annotations

from dataclasses import replace

from symrel.language import measures as general
from symrel.language.measures import Measure, Quotation
from symrel.structures import measures as shared

CLASS_1 = Quotation("Abe", "the rate of class I failures", "(1) and (15)")
CLASS_2 = Quotation("Abe", "the rate of class II failures", "(11), (12) and (16)")
TOTAL_RATE = Quotation("Abe", "their sum as the failure rate", "(14)")
MAIN_TERM = Quotation("Abe", "its main term", "(53) and section 5")
EXPONENTIAL_LAW = Quotation("Abe", "the exponential law", "(53)")
STEPWISE = Quotation("Abe", "the reliability step by step", "(45)")
_CLASSES = (CLASS_1, CLASS_2)


MEASURES = (
    LEADING_RATE := replace(general.LEADING_RATE, quoted=(*_CLASSES, TOTAL_RATE, MAIN_TERM)),
    ASYMPTOTIC_RELIABILITY := replace(general.ASYMPTOTIC_RELIABILITY, quoted=(*_CLASSES, TOTAL_RATE, EXPONENTIAL_LAW)),
    *shared.MEASURES,
    POINT_FAILURE_FREQUENCY := Measure("point_failure_frequency", "V_t", "rate of system failures at time t"),
    POINT_REPAIR_FREQUENCY := Measure("point_repair_frequency", "W_t", "rate of system restorations at time t"),
    POINT_FAILURE_INTENSITY := Measure(
        "point_conditional_failure_intensity", "Lambda_f_t", "failure intensity at time t, given up"
    ),
    POINT_REPAIR_INTENSITY := Measure(
        "point_conditional_repair_intensity", "Lambda_r_t", "repair intensity at time t, given down"
    ),
    FLOW_MATRIX := Measure("flow_matrix", "P", "joint law of the feeding capacity and the flow"),
    AVAILABILITIES := Measure("availabilities", "A", "availability at each level of demand"),
    ASYMPTOTIC_RATE := replace(
        TOTAL_RATE.measure("asymptotic_rate", "Lambda", "failure rate under the varying demand", using=_CLASSES), risk=1
    ),
    CLASS1_RATE := CLASS_1.measure("class1_rate", "Lambda_I", "rate of failures caused by a unit breaking"),
    CLASS2_RATE := CLASS_2.measure("class2_rate", "Lambda_II", "rate of failures caused by the demand stepping up"),
    STEPWISE_RELIABILITY := STEPWISE.measure(
        "stepwise_reliability", "R_0", "reliability at time t, step by step of the demand", using=_CLASSES
    ),
    REPAIRMEN_NEEDED := Measure("repairmen_needed", "r_0", "most units down in a state that meets the lowest demand"),
    EXACT_RATE := Measure("exact_rate", "Lambda_e", "exact decay rate of the reliability"),
)
