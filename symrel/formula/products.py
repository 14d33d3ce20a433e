"""Products in SymPy as a person leaves them: one exponential, and no sum that is plainly negative."""

from __future__ import annotations

import sympy

from symrel.formula.nodes import Expr

_FEW_TERMS = 4


def tidied_product(product: Expr) -> Expr:
    factors = list(sympy.Mul.make_args(product))
    tidied = _with_one_exponential([part for factor in factors for part in _with_sign_outside(factor)])
    return product if tidied == factors else product_of(tidied)


def product_of(factors: list[Expr]) -> Expr:
    # SymPy would multiply a number into a lone sum, and undo the common factor.
    if len(factors) == 2 and factors[0].is_Rational and abs(factors[0]) != 1 and factors[1].is_Add:
        return sympy.Mul(*factors, evaluate=False)
    return sympy.Mul(*factors)


def exponential(exponent: Expr) -> Expr:
    logs = [factor for factor in sympy.Mul.make_args(exponent) if isinstance(factor, sympy.log)]
    return logs[0].args[0] ** (exponent / logs[0]) if len(logs) == 1 else sympy.exp(_collected(exponent))


def power_of(base: Expr, exponent: Expr) -> Expr:
    """With y^k h for (y h^(1/k))^k, as in the hazard of pooled clocks."""
    if base.is_Mul and any(each.is_Pow and each.exp * exponent == 1 and each.is_positive for each in base.args):
        rest = sympy.Mul(*(each for each in base.args if not each.is_positive))
        return sympy.Mul(*(each**exponent for each in base.args if each.is_positive), rest**exponent)
    return sympy.Pow(base, exponent)


def multiplied_in(factors: list[Expr], total: Expr) -> list[Expr]:
    """The factors and the sum, with those multiplied in that the sum divides by: 1 - a x, not a (1/a - x)."""
    parts = (part for term in total.args for part in sympy.Mul.make_args(term))
    below = {part.base for part in parts if part.is_Pow and part.exp.is_Integer and part.exp < 0}
    factors = [part for factor in factors for part in sympy.Mul.make_args(factor)]
    inside = [each for each in factors if each.as_base_exp()[0] in below and each.as_base_exp()[1].is_positive]
    terms = (sympy.Mul(*inside, term) for term in total.args)
    return [*(each for each in factors if each not in inside), sympy.Add(*terms) if inside else total]


def _as_power_of_sum(factor: Expr) -> tuple[tuple[Expr, ...], Expr]:
    """The terms of the sum and its whole exponent; no terms for any other factor."""
    base, count = factor.args if factor.is_Pow else (factor, sympy.S.One)
    return base.args if base.is_Add and count.is_Integer else (), count


def _with_sign_outside(factor: Expr) -> list[Expr]:
    terms, count = _as_power_of_sum(factor)
    if terms and all(term.as_coeff_Mul()[0].is_negative for term in terms):
        return [sympy.S.NegativeOne**count, sympy.Add(*(-term for term in terms)) ** count]
    return [factor]


def _split(factors: list[Expr]) -> tuple[Expr, list[Expr]]:
    """The exponents of the exponentials as one sum, and the other factors."""
    exponents = [factor.args[0] for factor in factors if isinstance(factor, sympy.exp)]
    opened = (sympy.expand_mul(each, deep=False) if each.is_polynomial() else each for each in exponents)
    return sympy.Add(*opened), [factor for factor in factors if not isinstance(factor, sympy.exp)]


def _size(*exponents: Expr) -> int:
    return sum(1 + len(sympy.Add.make_args(exponent)) for exponent in exponents if exponent != 0)


def _with_one_exponential(factors: list[Expr]) -> list[Expr]:
    """Exponentials are merged, and go into a sum where they cancel: exp(x) (1 - exp(-x)) is exp(x) - 1."""
    count = sum(isinstance(factor, sympy.exp) for factor in factors)
    if not count:
        return factors
    outside, rest = _split(factors)
    is_changed = count > 1
    for i, factor in enumerate(rest):
        terms, times = _as_power_of_sum(factor)
        if not 0 < len(terms) <= _FEW_TERMS:
            continue
        exponents, others = zip(*(_split(list(sympy.Mul.make_args(term))) for term in terms), strict=True)
        sizes = {
            taken: _size(outside + times * taken, *(each - taken for each in exponents))
            for taken in (sympy.S.Zero, *exponents)
            if taken == 0 or _size(outside + times * taken) < _size(outside)
        }
        taken = min(sizes, key=sizes.__getitem__)
        if taken != 0:
            shifted = (sympy.Mul(exponential(a - taken), *b) for a, b in zip(exponents, others, strict=True))
            rest[i], outside, is_changed = sympy.Add(*shifted) ** times, outside + times * taken, True
    return [*rest, *([exponential(outside)] if outside != 0 else [])] if is_changed else factors


def _collected(exponent: Expr) -> Expr:
    """-t (a + b) for -a t - b t."""
    factored = sympy.factor_terms(exponent, clear=False) if exponent.is_Add and len(exponent.args) < 8 else exponent
    if not factored.is_Mul or sum(not factor.is_Number for factor in factored.args) < 2:
        return exponent
    sums = [factor for factor in factored.args if factor.is_Add and factor.as_coeff_Add()[0] < 0]
    return sympy.Mul(-1, -sums[0], *(factor for factor in factored.args if factor is not sums[0])) if sums else factored
