"""A density as polynomials on panels."""

from typing import Any

import numpy

from symrel.numerics.panel_rule import panel_table


def density_panels(sample: Any, knots: Any, rule: Any, blur: float, mass: Any = None, depth: float = 2) -> Any:
    """The table of a density from knots[0] to knots[-1], which may be infinite; None if it cannot be resolved.

    sample(i, y) is the density at knots[i] + y, with a relative error of `blur` in that sum. Each panel is right in
    relation to its own values, unless its share of the mass is under tolerance^depth. The mass is found by a
    scan in log time. A finer one follows if it shows nothing, or not the `mass` that is known to be there.
    """
    spans, floor = numpy.diff(knots), rule["tolerance"] ** depth
    rule = rule | {"floor": floor}
    for per_octave, octaves in ((1, 40), (32, 40), (1, 900)):
        scans = [_scan(sample, i, span, per_octave, octaves, rule) for i, span in enumerate(spans)]
        top = max(heights.max() for _, heights in scans)
        if not top:
            continue
        rows = []
        for i, (offsets, heights) in enumerate(scans):
            edges = _first_edges(offsets, heights, spans[i], floor * top)
            refined = _refined(sample, i, knots[i], spans[i], edges, rule, blur, top)
            if refined is None:
                return None
            rows += refined
        table = panel_table(rule, rows)
        if mass is None or abs(table["mass"].sum() - mass) <= 1e3 * rule["tolerance"] * mass:
            return table
    return None if top else panel_table(rule, [])


def _scan(sample: Any, piece: int, span: Any, per_octave: int, octaves: int, rule: Any) -> Any:
    """Offsets in geometric steps, and the mass per unit of log time there. It goes on as far as a long tail does."""
    is_endless = numpy.isinf(span)
    unit = rule["dtype"](len(rule["nodes"]) / 20 if is_endless else span)  # two rules then have different edges
    steps, heights = numpy.arange(-octaves * per_octave, octaves * per_octave * is_endless), numpy.zeros(0)
    while len(heights) < len(steps):
        offsets = unit * 2.0 ** (steps / per_octave)
        new = offsets[len(heights) :]
        heights = numpy.append(heights, numpy.nan_to_num(new * sample(piece, new), nan=0, posinf=0))
        if is_endless and heights[-1] > rule["floor"] * heights.max() and steps[-1] < 900 * per_octave:
            steps = numpy.arange(steps[0], steps[-1] + 40 * per_octave)
    return offsets, heights


def _first_edges(offsets: Any, heights: Any, span: Any, floor: Any) -> Any:
    """Panels from the first peak to the last of the mass. A lone trace may be the foot of a narrow peak."""
    around = numpy.pad(heights, 1)
    peaks = numpy.flatnonzero((heights > around[:-2]) & (heights >= around[2:]))
    if not len(peaks):
        return [0, span] if numpy.isfinite(span) else []
    last = max([peaks[-1], *numpy.flatnonzero(heights > floor)])
    inner = offsets[max(peaks[0] - 1, 0) : last + 2]
    return [0, *inner, span] if numpy.isfinite(span) else [0, *inner]


def _refined(sample: Any, piece: int, anchor: Any, span: Any, edges: Any, rule: Any, blur: float, top: Any) -> Any:
    """The rows of one piece, by halving each panel until it is resolved."""
    tolerance, rows = rule["tolerance"], []
    pending = [(edges[i], edges[i + 1], numpy.inf, False) for i in range(len(edges) - 1)]
    while pending:
        limits = numpy.array([each[:2] for each in pending], rule["dtype"])
        places = limits[:, :1] + numpy.diff(limits) * rule["nodes"]
        batch, pending = pending, []
        for k, values in enumerate(numpy.reshape(sample(piece, places.ravel()), places.shape)):
            (low, high), (before, is_faint) = limits[k], batch[k][2:]
            width, is_lost = high - low, ~numpy.isfinite(values)
            if is_lost.any():  # as where a factor underflows, which is harmless if the density has died away
                is_faint = is_faint or (values[~is_lost] * width < tolerance**1.5 * top).any()
                if not is_faint:
                    return None
                values = numpy.where(is_lost, 0, values)
            least, most, error = values.min(), values.max(), abs(values @ rule["last_terms"]).max()
            top = max(top, width * (values @ rule["weights"]))
            noise = 8 * blur * (anchor + high) / width * (most - least)
            is_noise = low > 0 and before * most / 4 < error < 1e3 * tolerance * most  # halving did not help
            is_resolved = (error <= tolerance * most + noise or is_noise) and (most <= 40 * least or high == span)
            is_least = width < max(1e-280, 1e3 * blur * (anchor + high), 1e-3 * tolerance * low)
            if is_resolved or is_least or most * width <= rule["floor"] * top:
                rows.append((anchor, low, high, values, error if is_resolved else max(error, most - least)))
            else:
                cuts = [low, low + width / 2, high] if low else [0, high / 8, high / 4, high / 2, high]
                pending += [(cuts[i], cuts[i + 1], error / most, is_faint) for i in range(len(cuts) - 1)]
        if len(rows) + len(pending) > 3000:
            return None
    return sorted(rows, key=lambda row: row[1])
