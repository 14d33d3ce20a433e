"""Functions that are polynomials on panels, each kept as its values at the panel's Gauss nodes.

A table of panels is a dict of arrays with a row for each. A panel runs from `anchor + low` to `anchor + high`, where
the anchor is the last kink before it: so panels can close in on a singularity at any time, and not only on one at 0.
"""

from typing import Any

import numpy


def panel_rule(count: int, tolerance: float, dtype: Any) -> Any:
    """The nodes in (0, 1), their weights, and the linear maps of the values there that the methods need."""
    legendre = numpy.polynomial.legendre
    x = legendre.leggauss(count)[0].astype(numpy.longdouble)
    for _ in range(2):  # Newton's method gives the digits that a double lacks
        table = legendre.legvander(x, count)
        slope = count * (table[:, -2] - x * table[:, -1]) / (1 - x * x)
        x = x - table[:, -1] / slope
    nodes, weights = (1 + x) / 2, 1 / ((1 - x * x) * slope**2)
    gaps = nodes[:, None] - nodes + numpy.eye(count)
    rule = {"nodes": nodes, "weights": weights, "barycentric": 1 / (4 * gaps).prod(axis=1)}
    slopes = rule["barycentric"] / rule["barycentric"][:, None] / gaps
    rule["slope"] = slopes - numpy.diag(slopes.sum(axis=1))
    rule["mean"] = weights @ panel_basis(rule, nodes[:, None] * nodes)  # from the panel's start to each node
    rule["last_terms"] = (2 * count - 1) * table[:, -3:-1] * weights[:, None]  # of the series in Legendre polynomials
    series = numpy.polynomial.chebyshev.chebvander(x, count - 1).T
    inverse = numpy.linalg.inv(series.astype(float))
    rule["chebyshev"] = inverse + inverse @ (numpy.eye(count) - series @ inverse)
    return {name: value.astype(dtype) for name, value in rule.items()} | {"tolerance": tolerance, "dtype": dtype}


def panel_basis(rule: Any, z: Any) -> Any:
    """Lagrange's polynomials at the places z in [0, 1], along a new last axis."""
    terms = rule["barycentric"] / (z[..., None] - rule["nodes"] + 1e-40)  # a place may be a node
    return terms / terms.sum(axis=-1, keepdims=True)


def panel_value(rule: Any, values: Any, z: Any) -> Any:
    """For each row of values, its polynomial at that row's place."""
    return (panel_basis(rule, z) * values).sum(axis=-1)


def panel_series(terms: Any, z: Any) -> Any:
    """For each row of Chebyshev coefficients, its sum at a row of places, by Clenshaw's recurrence."""
    twice, columns = numpy.ascontiguousarray(4 * z.T - 2), numpy.ascontiguousarray(terms.T)
    latest, before = numpy.zeros_like(twice), numpy.zeros_like(twice)
    for column in columns[:0:-1]:
        numpy.subtract(twice * latest, before, out=before)
        before += column
        latest, before = before, latest
    return (twice * latest / 2 - before + columns[0]).T


def panel_table(rule: Any, rows: Any) -> Any:
    """The table of these rows of an anchor, the two limits, the values and their error."""
    table = {"anchor": [], "low": [], "high": [], "values": [], "error": []}  # type: dict[str, Any]
    table = {name: numpy.array([row[i] for row in rows], rule["dtype"]) for i, name in enumerate(table)}
    table["values"] = table["values"].reshape(-1, len(rule["nodes"]))
    return table | {"mass": (table["high"] - table["low"]) * (table["values"] @ rule["weights"])}
