"""The loops over a sparse chain or a decision diagram. None subtracts, but for the diagonal of the uniformised matrix.

Each is written once for three kinds of number. Compiled, it takes doubles, or pairs of doubles with 32 digits, which
travel as the two parts of a complex number. Its `py_func` takes lists of balls.
"""

from __future__ import annotations

import heapq
from typing import Any

import numba
import numpy
from numba.extending import intrinsic, overload

_compiled: Any = numba.njit(cache=True, nogil=True, error_model="numpy")
_intrinsic: Any = intrinsic
_overload: Any = overload
FLOOR = 1e-280  # below it, the second double of a pair loses digits


@_intrinsic  # type: ignore[untyped-decorator]
def _fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, with one rounding."""
    return numba.float64(a, b, c), lambda context, builder, signature, args: builder.fma(*args)


def plus(a: Any, b: Any) -> Any:
    return a + b


def times(a: Any, b: Any) -> Any:
    return a * b


def over(a: Any, b: Any) -> Any:
    """Of balls. Their radii would grow along every path of an elimination, although the true error does not."""
    return (a.mid() / b.mid()).mid()


def _divided(a: Any, b: Any) -> Any:
    return a / b


def size(a: Any) -> Any:
    """For tests of underflow, which balls do not need."""
    return 1.0


def _pair_plus(a: Any, b: Any) -> Any:
    high = a.real + b.real
    moved = high - a.real
    low = (a.real - (high - moved)) + (b.real - moved) + (a.imag + b.imag)
    total = high + low
    return complex(total, low - (total - high))


def _pair_times(a: Any, b: Any) -> Any:
    high = a.real * b.real
    return complex(high, _fused(a.real, b.real, -high) + (a.real * b.imag + a.imag * b.real))


def _pair_over(a: Any, b: Any) -> Any:
    high = a.real / b.real
    return complex(high, (_fused(-high, b.real, a.real) + (a.imag - high * b.imag)) / b.real)


def _by_kind(function: Any, plain: Any, paired: Any) -> None:
    def chosen(a: Any, b: Any) -> Any:
        return paired if isinstance(a, numba.types.Complex) else plain

    _overload(function)(chosen)


def _real(a: Any) -> Any:
    return a.real


def _size_of(a: Any) -> Any:
    return _real


_by_kind(plus, plus, _pair_plus)
_by_kind(times, times, _pair_times)
_by_kind(over, _divided, _pair_over)
_overload(size)(_size_of)


@_compiled  # type: ignore[untyped-decorator]
def fill(starts: Any, targets: Any, most_entries: int, most_work: int) -> Any:
    """The entries of each row once the rows before it are eliminated, and the work that takes.

    Those left of the diagonal are in rising order, and end at `splits`. Past a limit it stops, with a work of -1.
    """
    count = len(starts) - 1
    ends, splits = numpy.zeros(count + 1, numpy.uint32), numpy.zeros(count, numpy.uint32)
    columns, seen = numpy.empty(2 * count + len(targets), numpy.uint32), numpy.full(count, -1)
    right, used, work = numpy.empty(count, numpy.uint32), 0, 0
    for i in range(count):
        if used > most_entries or work > most_work:
            return ends, splits, columns[:0], -1
        if used + count > len(columns):
            columns = numpy.concatenate((columns, columns))
        left: Any = [0][:0]  # an empty heap whose type Numba can tell
        found, seen[i], row = 0, i, targets[starts[i] : starts[i + 1]]
        while True:
            for j in row:
                if j < count and seen[j] != i:
                    seen[j] = i
                    if j < i:
                        heapq.heappush(left, numpy.int64(j))
                    else:
                        right[found], found = j, found + 1
            if not left:
                break
            k = heapq.heappop(left)
            columns[used], used = k, used + 1
            row = columns[splits[k] : ends[k + 1]]
            work += len(row) + 1
        columns[used : used + found] = numpy.sort(right[:found])
        splits[i], used = used, used + found
        ends[i + 1] = used
    return ends, splits, columns[:used].copy(), work


@_compiled  # type: ignore[untyped-decorator]
def eliminate(chain: Any, filled: Any, values: Any, gains: Any, losses: Any, room: Any, zero: Any, floor: Any) -> Any:
    """The last row's gain and loss until the exit, and whether anything may have underflowed.

    Each row is left as the chances of its next states. `floor` is added to whatever is kept, so that a second run shows
    if an underflow mattered.
    """
    (starts, targets, which), (ends, splits, columns), (row, chances, exits, least) = chain, filled, room
    count, underflows = len(splits), False
    for i in range(count):
        for p in range(starts[i], starts[i + 1]):
            row[targets[p]] = values[which[p]]
        leaving, gain, loss, row[count] = row[count], gains[i], losses[i], zero
        for p in range(ends[i], splits[i]):
            k = columns[p]
            weight, row[k] = plus(row[k], floor), zero
            underflows |= size(weight) * least[k] < FLOOR
            for q in range(splits[k], ends[k + 1]):
                row[columns[q]] = plus(row[columns[q]], times(weight, chances[q]))
            leaving = plus(leaving, times(weight, exits[k]))
            gain, loss = plus(gain, times(weight, gains[k])), plus(loss, times(weight, losses[k]))
        if i == count - 1:
            return gain, loss, underflows
        row[i], pivot = zero, plus(leaving, floor)
        for q in range(splits[i], ends[i + 1]):
            pivot = plus(pivot, row[columns[q]])
        exits[i], gains[i], losses[i] = (
            over(plus(leaving, floor), pivot),
            over(plus(gain, floor), pivot),
            over(loss, pivot),
        )
        smallest = 1.0
        for before, after in ((leaving, exits[i]), (gain, gains[i]), (loss, losses[i])):
            smallest = min(smallest, size(after)) if size(before) else smallest
        for q in range(splits[i], ends[i + 1]):
            chances[q], row[columns[q]] = over(plus(row[columns[q]], floor), pivot), zero
            smallest = min(smallest, size(chances[q]))
        least[i] = smallest
    return zero, zero, underflows


@_compiled  # type: ignore[untyped-decorator]
def leaving_rates(chain: Any, values: Any, totals: Any) -> None:
    starts, _, which = chain
    for i in range(len(totals)):
        for p in range(starts[i], starts[i + 1]):
            totals[i] = plus(totals[i], values[which[p]])


@_compiled  # type: ignore[untyped-decorator]
def jump(chain: Any, values: Any, totals: Any, pace: Any, now: Any, later: Any, found: Any, zero: Any) -> None:
    """Take the mean rewards `now` back over as many jumps at that pace as `found` has room for, an even number.

    It gets their mean over the last row, which is the start, before each jump. The exit's reward stays 0.
    """
    starts, targets, which = chain
    count, each = len(totals) - 1, [over(value, pace) for value in values]
    stays = [over(plus(pace, -total), pace) for total in totals]
    for step in range(len(found)):
        for p in range(starts[count], starts[count + 1]):
            found[step] = plus(found[step], times(values[which[p]], now[targets[p]]))
        for i in range(count):
            mean = times(stays[i], now[i])
            for p in range(starts[i], starts[i + 1]):
                mean = plus(mean, times(each[which[p]], now[targets[p]]))
            later[i] = mean if size(mean) > FLOOR else zero
        now, later = later, now


@_compiled  # type: ignore[untyped-decorator]
def weigh(nodes: Any, weights: Any, values: Any) -> None:
    """Give each node of a decision diagram its children's values, weighed. The first two are the ends."""
    depths, downs, ups = nodes
    for i in range(2, len(depths)):
        down, up = weights[2 * depths[i]], weights[2 * depths[i] + 1]
        values[i] = plus(times(down, values[downs[i]]), times(up, values[ups[i]]))
