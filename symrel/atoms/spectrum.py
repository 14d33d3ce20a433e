"""The eigenvalues of a strongly connected block, where they can be written down, and its Newton form."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from flint import acb, acb_mat, ctx, fmpq, fmpq_mat

from symrel.formula.algebra import Budget, Field, Polynomial, Ratio, TooLarge, coefficient, factored, is_root, normal
from symrel.formula.determinants import by_minors
from symrel.formula.fingerprint import equal, is_zero
from symrel.formula.nodes import ONE, ZERO, Ball, Node, Role, add, alternate, sqrt, step, symbol
from symrel.formula.readable import tidy
from symrel.formula.writer import Writer
from symrel.graphs import strong_components

Matrix = list[list[Node]]
_Z = symbol("#z")


class Newton(NamedTuple):
    """g(A) is the sum over k of products[k] times the difference of g at eigenvalues[:k + 1].

    With the largest eigenvalue first, the products of a block of rates have, as a rule, no negative entry.
    """

    eigenvalues: list[Node]
    products: list[Matrix]


def newton_form(block: Matrix) -> Newton | None:
    """None where the characteristic polynomial has factors beyond real quadratics."""
    size = len(block)
    if size == 1:
        return Newton([block[0][0]], [[[ONE]]])
    try:
        eigenvalues = _eigenvalues(block)
    except TooLarge:
        return None
    if eigenvalues is None:
        return None
    products = [[[ONE if i == j else ZERO for j in range(size)] for i in range(size)]]
    for x in eigenvalues[:-1]:
        rows = [
            [x * row[j] - add(*(row[k] * block[k][j] for k in range(size))) for j in range(size)]
            for row in products[-1]
        ]
        products.append([[ZERO if is_zero(entry) else tidy(entry) for entry in row] for row in rows])
    return Newton(eigenvalues, products)


def eigenvalue_balls(rows: list[list[Ball]]) -> list[Ball]:
    """Of a matrix of numbers, which may be complex. Those that repeat are one ball, or balls that overlap."""
    if all(isinstance(x, fmpq) for row in rows for x in row):
        return [x for x, count in fmpq_mat(rows).charpoly().complex_roots() for _ in range(count)]
    # Block by block, since equal blocks in a row are the usual cause of repeats, and rounding would tear those apart.
    blocks = strong_components([[j for j, x in enumerate(row) if not acb(x).is_zero()] for row in rows])
    matrices = (acb_mat([[rows[i][j] for j in block] for i in block]) for block in blocks)
    roots = (
        x for each in matrices for x in (each.eig(multiple=True, nonstop=True) if each.nrows() > 1 else each.entries())
    )
    return [acb(0) if x.is_finite() and x.contains(0) and x.rad() < 2.0 ** (-ctx.prec / 2) else x for x in roots]


def _eigenvalues(block: Matrix) -> list[Node] | None:
    size = len(block)
    entries = [entry for row in block for entry in row]
    field = Field([_Z, *entries], Budget(terms=5000), is_root)
    point = [1009 + 101 * i * i for i in range(field.ring.nvars())]

    def sample(top: Polynomial, bottom: Polynomial) -> fmpq:
        return fmpq(top(*point), bottom(*point) or 1)

    # One numeric instance shows cheaply that most large blocks do not factor.
    instance = fmpq_mat(size, size, [sample(*field[entry]) for entry in entries])
    if any(factor.degree() > 2 for factor, _ in instance.charpoly().factor()[1]):
        return None
    z = field.generators.index(_Z)
    found: list[tuple[float, Node]] = []
    for factor, count in factored(_characteristic(field, block))[1]:
        degree = factor.degrees()[z]
        c, b, a = (coefficient(factor, z, k) for k in range(3))
        if degree == 1:
            found += [(float(sample(-c, b)), normal(field.node(-c) / field.node(b)))] * count
        elif degree == 2 and _is_real(block, b * b - 4 * a * c):
            found += _quadratic(field, a, b, c, sample) * count
        elif degree:
            return None
    return [x for _, x in sorted(found, key=lambda pair: -pair[0])]


def _characteristic(field: Field, block: Matrix) -> Polynomial:
    size = len(block)
    rows = []
    for i, row in enumerate(block):
        ratios = [
            field.add(field[entry], Ratio(-field[_Z].top, field.one)) if i == j else field[entry]
            for j, entry in enumerate(row)
        ]
        scale = math.prod({str(ratio.bottom): ratio.bottom for ratio in ratios}.values())
        rows.append([ratio.top * (scale / ratio.bottom) for ratio in ratios])
    cells = {(i, j): rows[i][j] for i in range(size) for j in range(size) if rows[i][j]}
    return by_minors(size, cells, field.one, field.budget.product)[0]


def _quadratic(field: Field, a: Polynomial, b: Polynomial, c: Polynomial, sample: Any) -> list[tuple[float, Node]]:
    if sample(a, field.one) < 0:
        a, b, c = -a, -b, -c
    writer = Writer(field)

    def over(top: Polynomial, bottom: Polynomial) -> Node:
        return writer.fraction(field.reduced(top, bottom))

    total = step("Sigma", over(-b, a), "the sum of a pair of decay rates of the moves under a clock", Role.ROOT)
    product = step("Pi", over(c, a), "the product of a pair of decay rates of the moves under a clock", Role.ROOT)
    # The discriminant in the rates themselves cancels less than in their sum and product.
    root = alternate(sqrt(total**2 - 4 * product), "numeric", sqrt(over(b * b - 4 * a * c, a * a)))
    larger = step("x_1", (total + root) / 2, "the larger rate of the pair", Role.ROOT)
    smaller = step(
        "x_2", alternate((total - root) / 2, "numeric", product / larger), "the smaller rate of the pair", Role.ROOT
    )
    centre, radius = float(sample(-b, 2 * a)), math.sqrt(abs(float(sample(b * b - 4 * a * c, 4 * a * a))))
    return [(centre + radius, larger), (centre - radius, smaller)]


def _is_real(block: Matrix, discriminant: Polynomial) -> bool:
    if all(each > 0 for each in discriminant.coeffs()):
        return True
    # A reversible block is similar to a symmetric one.
    weights = {0: ONE}
    pending = [0]
    while pending:
        i = pending.pop()
        for j, entry in enumerate(block[i]):
            if j != i and entry is not ZERO:
                if block[j][i] is ZERO:
                    return False
                if j not in weights:
                    weights[j] = weights[i] * entry / block[j][i]
                    pending.append(j)
                elif not equal(weights[i] * entry, weights[j] * block[j][i]):
                    return False
    return True
