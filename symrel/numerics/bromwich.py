"""The inverse of a Laplace transform at many times, in doubles."""

from typing import Any

import numpy
import scipy.special

from symrel.numerics.powers import powers


def bromwich(transform: Any, p: Any, pivot: Any, q: Any, ringing: Any, t: Any) -> Any:
    """The inverse at the times t to 1e-11, or NaN if in doubt. transform(s, p) gives the transform second.

    The integral along a vertical line is a Fourier series with a smooth filter, and one line serves an octave of times.
    It passes near the saddle point, so small values keep their digits. It goes left of 0 only as far as the second
    value of pivot(s, q) stays positive. `ringing` is the least frequency to reach, and which times are on kinks.
    """
    times, frequency, is_on_kink = numpy.broadcast_arrays(numpy.atleast_1d(t), *ringing)
    result, edge = numpy.full(len(times), numpy.nan), 0.0
    todo = numpy.flatnonzero((times > 1e-200) & (frequency * times < 50_000))
    for attempt in range(40):
        if not len(todo):
            break
        if attempt == 1:
            edge = _abscissa(transform, p, pivot, q, times[todo])
        # A heavy tail leaves no room to the left. Less damping then magnifies rounding less, but takes more terms.
        damping = 1 if attempt and edge * times[todo].max() > -3 else 3
        points = times[todo], frequency[todo], is_on_kink[todo]
        result[todo], is_noisy = _octaves(transform, p, edge, damping, *points)
        # Where the curve is steep, the earlier times of an octave need a line of their own.
        todo = todo[is_noisy & (attempt == 0 or not is_noisy.all())]
    return result.reshape(numpy.shape(t))[()]


def _abscissa(transform: Any, p: Any, pivot: Any, q: Any, times: Any) -> float:
    """A point just right of all singularities. Of a positive curve's transform, the first is on the real axis."""
    left, right = -700 / times.min(), 0.0
    grid = numpy.geomspace(-0.01 / times.max(), left, 60)
    while right - left > 0.2 / times.max() and right - left > -1e-12 * right:
        sizes = abs(transform(grid + 0j, p)[1]) + 0 * grid
        is_right = (numpy.real(pivot(grid + 0j, q)[1]) > 0) & (sizes < 1e250) & (numpy.diff(sizes, prepend=0) >= 0)
        count = len(grid) if is_right.all() else numpy.argmin(is_right)
        left, right = grid[min(count, len(grid) - 1)], grid[count - 1] if count else right
        grid = numpy.linspace(right, left, 62)[1:-1]
    return right


def _octaves(transform: Any, p: Any, edge: float, damping: float, times: Any, frequency: Any, on_kink: Any) -> Any:
    """The values, and which are lost to rounding."""
    grid = edge + 2 ** numpy.arange(numpy.log2(0.25 / times.max()), numpy.log2(4000 / times.min()), 0.3)
    sizes = abs(transform(grid + 0j, p)[1]) + 0 * grid
    heights = numpy.log(numpy.fmax.accumulate(sizes[::-1])[::-1])  # a zero of the transform is no saddle
    heights[~((sizes > 1e-280) & (heights < 640))] = numpy.inf
    octave = numpy.floor(numpy.log2(times.max() / times))
    result, is_noisy = numpy.full(len(times), numpy.nan), numpy.zeros(len(times), bool)
    jobs = [(numpy.flatnonzero(octave == each), 0.0) for each in set(octave.tolist())]
    while jobs:
        lines, widths = [], []
        for index, width in jobs:
            first, last = times[index].min(), times[index].max()
            widths.append(max(width, 11.4 / first, frequency[index].max() / 5.7))
            saddle = grid[numpy.argmin(grid * last + heights)]
            # A second line, with other roundings and other aliases, gives the error.
            for rate, period in ((damping / last, 30 * last / damping), (1.1 * damping / last, 32 * last / damping)):
                count = 64 * int(17.1 * widths[-1] * period / (128 * numpy.pi) + 1)
                lines.append(saddle + rate + 2j * numpy.pi / period * numpy.arange(count))
        every = numpy.concatenate(lines)
        values = numpy.split(transform(every, p)[1] + 0 * every, numpy.cumsum([len(line) for line in lines])[:-1])
        later = []
        for k, (index, _) in enumerate(jobs):
            pair = slice(2 * k, 2 * k + 2)
            found, is_cut, is_lost = _on_lines(lines[pair], values[pair], widths[k], times[index])
            result[index], is_noisy[index] = numpy.where(is_cut | is_lost, numpy.nan, found), is_lost
            is_cut &= ~is_lost
            # Near a kink more terms come to tell its sides apart. Right on one they gain little.
            is_cut &= (len(lines[2 * k]) < 200_000) & ~(on_kink[index] & (widths[k] * times[index] > 150))
            if is_cut.any():
                later.append((index[is_cut], 4 * widths[k]))
        jobs = later
    return result, is_noisy


def _on_lines(lines: Any, values: Any, width: float, times: Any) -> Any:
    """The values, whether each is short of terms, and whether each is lost to rounding or aliases."""
    t = numpy.concatenate([times, times.min() * numpy.array([1.04, 1.11, 1.19, 1.3])])
    runs = []
    for line, value in zip(lines, values, strict=False):
        step = line[1].imag
        terms = value * step / numpy.pi
        terms[0] /= 2
        wide, narrow = (scipy.special.erfc(line.imag / width - centre) / 2 for centre in (11.4, 5.7))
        sums = _fourier(numpy.array([terms * wide, terms * (wide - narrow)]), step * t)
        growth = numpy.exp(line[0].real * t)
        # The last band of frequencies counts by its modulus, which unlike its real part has no chance zeros.
        runs.append((sums[0].real * growth, abs(sums[1]) * growth, growth, numpy.linalg.norm(terms * wide)))
    (found, band, growth, size), (other, other_band, _, _) = runs
    noise = numpy.max(numpy.maximum(abs(found - other) - 2 * (band + other_band), 0) / growth)
    allowed, error = 1e-11 * abs(found), (noise + 1e-15 * size) * growth
    is_lost = ~((error <= allowed + 1e-11 * band) & (abs(found) > 1e-280))
    found[abs(found - 1) <= error + band] = 1  # a probability must not pass 1
    return found[: len(times)], ~(band <= allowed)[: len(times)], is_lost[: len(times)]


def _fourier(terms: Any, angles: Any) -> Any:
    """The sums of each row's terms[k] exp(i k angle). Splitting k into two digits makes this a product of matrices."""
    blocks = terms.reshape(len(terms), -1, 64)
    parts = numpy.array_split(angles, 1 + len(angles) * blocks.shape[1] // 200_000)
    sums = (((blocks @ powers(1j * part, 64)) * powers(64j * part, blocks.shape[1])).sum(axis=1) for part in parts)
    return numpy.concatenate(list(sums), axis=1)
