"""The measures of a fleet under fast repair, and the results of Sztrik's paper that they rest on."""

from __future__ import annotations

from dataclasses import replace

from symrel.language import measures as general
from symrel.language.measures import Quotation

FAST_REPAIR = Quotation("Sztrik", "the failure rate and exponential law under fast repair", "Theorem 2 and (5) to (8)")
FAST_AVAILABILITY = Quotation("Sztrik", "the availability under fast repair", "(9) and (10)")

MEASURES = (
    LEADING_RATE := replace(general.LEADING_RATE, quoted=(FAST_REPAIR,)),
    ASYMPTOTIC_RELIABILITY := replace(general.ASYMPTOTIC_RELIABILITY, quoted=(FAST_REPAIR,)),
    ASYMPTOTIC_AVAILABILITY := FAST_AVAILABILITY.measure(
        "asymptotic_availability", "Q_W", "availability under fast repair", using=(FAST_REPAIR,)
    ),
)
