"""The convolution of two functions on panels."""

from typing import Any

import numpy

from symrel.numerics.panel_rule import panel_basis, panel_series


def panel_convolution(rule: Any, f: Any, m: Any, anchor: Any, offsets: Any, level: Any = 0) -> Any:
    """The convolution of f with m - level at the times anchor + offsets, which lie in the last panel of m.

    That panel's values are not used. The result is what the others give, and the matrix that takes its values to the
    rest. Each overlap of two panels gets Gauss's rule, which is exact there. It runs over the narrower of the two,
    since rounding would lose that one in the offsets of the other.
    """
    count = len(f["low"])
    both = {name: numpy.concatenate([f[name], m[name]]) for name in ("anchor", "low", "high")}
    low, high, width, unknown = both["low"], both["high"], both["high"] - both["low"], count + len(m["low"]) - 1
    starts, ends = ((both["anchor"] + limit).astype(float) for limit in (low, high))
    first, last = float(anchor + offsets.min()) * (1 - 1e-14), float(anchor + offsets.max()) * (1 + 1e-14)
    is_met = (starts[:count, None] + starts[count:] <= last) & (ends[:count, None] + ends[count:] >= first)
    i, j = numpy.nonzero(is_met)
    j = j + count
    narrow, wide = numpy.where(width[i] < width[j], [i, j], [j, i])
    gap = anchor - both["anchor"][i] - both["anchor"][j]
    slack = 64 * numpy.finfo(rule["dtype"]).eps * anchor  # sums of the same kinks differ by no more
    gap[abs(gap) <= slack] = 0
    begin, end = gap - high[wide], gap - low[wide]
    begin[(abs(begin) <= slack) & (gap != 0)] = 0

    # All the panels of one anchor up to a point count as one, where they lie within one panel of the other function.
    following = numpy.append(numpy.where(low[1:] > 0, high[1:], numpy.inf), numpy.inf)
    following[unknown - 1] = numpy.inf
    reach = numpy.where(width[wide] > following[narrow], following[narrow], numpy.inf)
    is_needed = (begin + offsets.max() > 0) | (end + offsets.min() < reach)
    narrow, wide, reach = narrow[is_needed], wide[is_needed], reach[is_needed]
    begin, total = begin[is_needed] + offsets[:, None], end[is_needed] + offsets[:, None]
    is_lumped = (begin <= 0) & (total >= high[narrow]) & (width[wide] > high[narrow]) & (narrow != unknown)
    is_included = is_lumped & (total >= reach)
    begin, end = numpy.where(is_lumped, 0, numpy.maximum(begin, low[narrow])), numpy.minimum(total, high[narrow])
    time, pair = numpy.nonzero((end > begin) & ~is_included)
    total, begin, end, is_lumped = (each[time, pair] for each in (total, begin, end, is_lumped))
    narrow, wide = narrow[pair], wide[pair]

    values = numpy.concatenate([f["values"], m["values"] - level])
    values[unknown] = 1
    inner = values[narrow]
    inner[is_lumped] = numpy.concatenate([f["lumped"], m["lumped"] - level])[narrow[is_lumped]]
    is_open = (narrow == unknown) | (wide == unknown)
    bound = numpy.where(is_open, 0, abs(inner).max(axis=1) * abs(values).max(axis=1)[wide] * (end - begin))
    sums = numpy.full(len(offsets), level, rule["dtype"])
    numpy.add.at(sums, time, bound)
    kept = numpy.flatnonzero(is_open | (bound > 1e-5 * rule["tolerance"] * sums[time]))
    # Doubles are several times as fast as wider numbers, and serve for the small terms.
    is_minor = ~is_open & (bound < 1e-2 * sums[time]) & (sums[time] > 1e-100)
    time, total, begin, end, is_lumped, is_open, is_minor, narrow, wide, inner = (
        each[kept] for each in (time, total, begin, end, is_lumped, is_open, is_minor, narrow, wide, inner)
    )

    length = (end - begin)[:, None]
    steps = length * rule["nodes"]
    in_narrow = ((begin - low[narrow])[:, None] + steps) / width[narrow, None]
    in_wide = ((total - begin)[:, None] - steps) / width[wide, None]
    cut = ~is_lumped & (length[:, 0] < width[narrow]) & (narrow != unknown)
    used, which = numpy.unique(numpy.concatenate([narrow[cut], wide]), return_inverse=True)
    series, places = values[used] @ rule["chebyshev"], numpy.concatenate([in_narrow[cut], in_wide])
    is_minor = numpy.concatenate([is_minor[cut], is_minor | (wide == unknown)])
    for dtype, rows in (float, is_minor), (rule["dtype"], ~is_minor):
        places[rows] = panel_series(series.astype(dtype)[which[rows]], places[rows].astype(dtype))
    inner[cut], outer = places[: cut.sum()], numpy.where((wide == unknown)[:, None], 1, places[cut.sum() :])
    terms = inner * outer * length * rule["weights"]
    known, matrix = numpy.zeros_like(offsets), numpy.zeros((len(offsets), len(rule["nodes"])), rule["dtype"])
    numpy.add.at(known, time[~is_open], terms[~is_open].sum(axis=1))
    places = numpy.where((narrow == unknown)[:, None], in_narrow, in_wide)[is_open]
    numpy.add.at(matrix, time[is_open], numpy.einsum("ki,kij->kj", terms[is_open], panel_basis(rule, places)))
    return known, matrix


def panel_lumps(rule: Any, table: Any, known: Any = ()) -> Any:
    """For each panel, the polynomial from its anchor to its end that has the function's moments there."""
    lumps, nodes, weights = list(known), rule["nodes"], rule["weights"]
    for k in range(len(lumps), len(table["low"])):
        share, lump = table["low"][k] / table["high"][k], table["values"][k]
        if share:
            masses = numpy.concatenate([share * weights * lumps[-1], (1 - share) * weights * lump])
            lump = masses @ panel_basis(rule, numpy.concatenate([share * nodes, share + (1 - share) * nodes])) / weights
        lumps.append(lump)
    return numpy.array(lumps, rule["dtype"]).reshape(-1, len(nodes))
