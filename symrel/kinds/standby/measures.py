"""The measures of a standby system, and the results of Kumagai's paper that they rest on."""

from __future__ import annotations

from dataclasses import replace

from symrel.language import measures as general
from symrel.language.measures import Measure, Quotation

DETERMINANT_FORM = Quotation("Kumagai", "the transform as a product over a determinant", "(1)")
GENERATING_FUNCTION = Quotation("Kumagai", "the generating function", "(6) to (9)")
COEFFICIENTS = Quotation("Kumagai", "its coefficients, plain and rescaled", "(10), (15) and (16)")
MEAN_TIME = Quotation("Kumagai", "the mean time to failure in terms of them", "(12)")
AVAILABILITY = Quotation("Kumagai", "the availability and the up time in terms of them", "(13)")
TRANSFORM = Quotation("Kumagai", "the transform of the time to failure in terms of them", "(14)")
LARGE_MEAN = Quotation("Kumagai", "the mean time to failure for many units", "(19) to (21)")
LIMIT_LAW = Quotation("Kumagai", "the limit laws", "(25), (27), (28) and (30)")
_SERIES = (GENERATING_FUNCTION, COEFFICIENTS)

DETERMINANT = Measure("determinant", "S", "determinant of I - q over the first states", arguments=("i",))
W_FUNCTION = GENERATING_FUNCTION.measure("generating_function", "W", "generating function of the W coefficients")
W_COEFFICIENT = COEFFICIENTS.measure(
    "w_coefficient", "W", "coefficient of the generating function", "i", using=(GENERATING_FUNCTION,)
)
ASYMPTOTIC_MTTF = LARGE_MEAN.measure("asymptotic_mttf", "T_n", "mean time to first failure for many units")
LIMIT_LST = LIMIT_LAW.measure("limit_lst", "psi_inf", "limiting transform of the time to failure over its mean")
LIMIT_CDF = LIMIT_LAW.measure("limit_cdf", "F_inf", "limiting distribution of the time to failure over its mean")
MEASURES = (
    *(DETERMINANT, W_FUNCTION, W_COEFFICIENT, ASYMPTOTIC_MTTF, LIMIT_LST, LIMIT_CDF),
    replace(general.MTTF, quoted=(*_SERIES, MEAN_TIME)),
    *(replace(each, quoted=(*_SERIES, TRANSFORM)) for each in (general.TTF_LST, general.TTF_VARIANCE)),
    *(
        replace(each, quoted=(*_SERIES, MEAN_TIME, AVAILABILITY))
        for each in (general.AVAILABILITY, general.UNAVAILABILITY, general.FAILURE_FREQUENCY, general.MEAN_UP_TIME)
    ),
)
