"""How fast a curve in time may oscillate. A sum that stops below that frequency converges, but to a wrong value."""

from typing import Any

import numpy


def ringing(gain: Any, p: Any, cumulants: Any, delays: Any, periods: int, t: Any) -> Any:
    """The frequency that an inversion in doubles must reach at each time, and whether a kink may lie there.

    `cumulants` has each smooth law's mean and then its variance, and `delays` the times at which laws have kinks.
    gain(1/t + i omega, p) gives the loop gain second.
    """
    t, numbers = numpy.atleast_1d(t), numpy.reshape(cumulants[: len(cumulants) // 2 * 2], (-1, 2))
    laws = [(mean, max(variance, 1e-14 * mean * mean)) for mean, variance in numbers]  # a variance may have cancelled
    delays = sorted({abs(float(delay)) for delay in delays} - {0.0, numpy.inf})
    if not delays:
        return smooth_bandwidth(laws, periods, t, 60), False
    unit = delays[0]
    for rest in delays[1:]:  # Euclid's algorithm: all kinks are at multiples of the unit
        while rest > 1e-12 * delays[-1]:
            unit, rest = rest, abs(unit - rest * round(unit / rest))
    kinks = numpy.minimum(t / unit, numpy.prod([1 + t / delay for delay in delays], axis=0))
    frequency, earlier = 4 * numpy.pi * kinks / t, 4 ** numpy.floor(numpy.log2(t) / 2)
    for time in set(earlier[(kinks > 16) & (t < numpy.inf)].tolist()):
        lasting = lasting_frequency(lambda omega, time=time: gain(1 / time + 1j * omega, p)[1], time, delays[0])
        frequency = numpy.where(earlier == time, numpy.minimum(frequency, lasting), frequency)
    is_on_kink = abs(t - unit * numpy.round(t / unit)) < 1e-13 * t
    return numpy.maximum(frequency, smooth_bandwidth(laws, periods, t, 60)), is_on_kink


def smooth_bandwidth(laws: Any, periods: int, t: Any, decay: float) -> Any:
    """The highest frequency that has fallen by less than exp(-decay / 2) at time t, from the laws' means and variances.

    A narrow law rings for a long time. So does a cycle through many periods, since their sum is narrow.
    """
    is_long = periods > 6
    frequency = is_long * decay * periods / (2 * numpy.pi * t)
    for mean, variance in laws:
        if mean > 0 and 0 < variance < mean * mean / (1 if is_long else 4):
            lasts = t * variance < decay * mean * mean * mean * max(1, periods * periods / 36)
            frequency = numpy.maximum(frequency, lasts * numpy.sqrt(decay * mean / (variance * numpy.maximum(t, mean))))
    return frequency


def lasting_frequency(gain: Any, t: float, delay: float) -> float:
    """The highest frequency at which the loop gain lets an oscillation outlive t. It is infinite if kinks do."""
    top = 3000 / delay
    omega = 10 / t * 1.7 ** numpy.arange(numpy.log(top * t / 10) / numpy.log(1.7))
    lasting = 2 * numpy.max(omega, where=~(numpy.asarray(gain(omega)) < 1), initial=0)
    return numpy.inf if lasting > top / 2 else float(lasting)
