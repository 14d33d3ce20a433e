"""The measures of a standby system, and the results of Kumagai's paper that some of them quote."""

from __future__ import annotations

from symrel.language.measures import Measure, Quotation

DETERMINANT_FORM = Quotation("Kumagai", "the transform as a product over a determinant", "(1)")
LARGE_MEAN = Quotation("Kumagai", "the mean time to failure for many units", "(19) to (21)")
LIMIT_LAW = Quotation("Kumagai", "the limit laws", "(25), (27), (28) and (30)")

DETERMINANT = Measure("determinant", "S", "determinant of I - q over the first states", arguments=("i",))
W_FUNCTION = Measure("generating_function", "W", "generating function of the W coefficients")
W_COEFFICIENT = Measure("w_coefficient", "W", "coefficient of the generating function", arguments=("i",))
ASYMPTOTIC_MTTF = LARGE_MEAN.measure("asymptotic_mttf", "T_n", "mean time to first failure for many units")
LIMIT_LST = LIMIT_LAW.measure("limit_lst", "psi_inf", "limiting transform of the time to failure over its mean")
LIMIT_CDF = LIMIT_LAW.measure("limit_cdf", "F_inf", "limiting distribution of the time to failure over its mean")
MEASURES = (DETERMINANT, W_FUNCTION, W_COEFFICIENT, ASYMPTOTIC_MTTF, LIMIT_LST, LIMIT_CDF)
