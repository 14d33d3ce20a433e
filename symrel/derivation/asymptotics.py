"""The section on asymptotic forms: the leading terms, their errors, and the ways to fail that they count."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import mpmath

from symrel.derivation.builder import Builder, Row, as_math, symbol_of, value_of
from symrel.derivation.steps import write_steps
from symrel.derivation.text import Inline, Math, listed, number_math
from symrel.errors import SymrelError, SymrelWarning
from symrel.formula.atom import Sets, Table
from symrel.formula.contents import free_names
from symrel.formula.fingerprint import equal
from symrel.formula.readable import length
from symrel.formula.spelling import latex_name
from symrel.formula.symbolic import to_sympy
from symrel.language.declarations import VARIABLES
from symrel.language.grammar import canonical
from symrel.results.asymptotics import approximation, failure_paths


def _usual_limit(out: Builder) -> dict[str, Any]:
    """The file's own, or else rare failures: parameters with the usual names of failure rates are small."""
    small = [name for name in out.declarations.parameters if name.startswith(("lambda", "epsilon"))]
    limit = out.description.asymptotics or {"small": small, "large": [], "terms": 1}
    return limit if limit["small"] or limit["large"] else {}


def asymptotics(out: Builder, asked: Mapping[str, Any]) -> None:
    limit = asked or _usual_limit(out)
    pairs = []
    for formula in out.formulas if limit else ():
        is_plain = not isinstance(formula.root.data, Table | Sets) and free_names(formula.root)
        is_touched = {*limit["small"], *limit["large"]} & set(formula.parameters)
        if is_plain and (asked or (is_touched and not free_names(formula.root) & set(VARIABLES))):
            try:
                near = approximation(out.model, formula.measure, **limit)
            except SymrelError as error:
                if asked:
                    warnings.warn(f"{formula.measure} has no expansion: {error.cause}.", SymrelWarning, stacklevel=2)
                continue
            is_short = near.closed and sum(map(length, near.closed)) < 45
            if asked or (is_short and near.root.args and not equal(near.root, formula.root)):
                pairs.append((formula, near))
    if not pairs:
        return
    out.section("Asymptotic forms")
    arrows = {"small": r"\to 0", "large": r"\to \infty"}
    sides = [Math(_names(limit[side]) + " " + arrow) for side, arrow in arrows.items() if limit[side]]
    together = " in fixed proportion" * (len(limit["small"]) + len(limit["large"]) > 1)
    terms = "leading terms" if limit["terms"] == 1 else f"first {limit['terms']} terms"
    out.say("As {}{}, the {} are", listed(sides), together, terms)
    for _, near in pairs:
        if near.closed:
            out.write(symbol_of(near), *map(to_sympy, near.closed), relation=r"\sim")
    write_steps(out, [near for _, near in pairs if not near.closed])
    rows = []
    for formula, near in pairs:
        exact, rough = (value_of(each, digits=20) for each in (formula, near))
        if exact and rough:
            values = (number_math(value_of(each) or "") for each in (formula, near))
            rows.append([symbol_of(formula), *values, _relative_error(rough, exact)])
    caption = "The approximations beside the exact values, at the given parameters."
    out.table(caption, ["Measure", "Exact", "Approximate", "Relative error"], rows)
    if paths := failure_paths(out.model, limit["small"], limit["large"]):
        shares: list[Row] = []
        for path in paths.listed:
            percent = "" if path.value is None else f"{100 * path.value:.3g}%"
            shares.append([path.route, as_math(path.share, 60) if path.share else "", percent])
        more = f" The {len(shares)} largest of {paths.total:,} are shown." if paths.total > len(shares) else ""
        caption = f"{paths.heading}. These are shares of that term, which may be far from those of all failures.{more}"
        out.table(caption, ["Failure", "Share", "At the given values"], shares)


def _names(names: Sequence[str]) -> str:
    shown = [latex_name(canonical(name)) for name in names]
    return ", ".join(shown if len(shown) <= 5 else [*shown[:2], r"\ldots", shown[-1]])


def _relative_error(rough: str, exact: str) -> Inline:
    with mpmath.workdps(25):
        a, b = mpmath.mpf(rough), mpmath.mpf(exact)
        if not b or not mpmath.isfinite(b):
            return ""
        if abs(a / b - 1) <= 1e-17:
            return Math(r"< 10^{-17}")
        return number_math(mpmath.nstr(a / b - 1, 2, min_fixed=-4, max_fixed=5).removesuffix(".0"))
