"""The section on asymptotic forms: the leading terms, their errors, and the ways to fail that they count."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import mpmath

from symrel.derivation.builder import WIDTH, Builder, Row, as_math, symbol_of, value_of
from symrel.derivation.steps import write_steps
from symrel.derivation.text import Inline, Math, listed, number_math
from symrel.errors import SymrelError, SymrelWarning
from symrel.formula.atom import Sets, Table
from symrel.formula.contents import free_names
from symrel.formula.fingerprint import equal
from symrel.formula.line_breaking import width
from symrel.formula.nodes import ONE
from symrel.formula.printing import latex
from symrel.formula.readable import length
from symrel.formula.spelling import latex_name
from symrel.formula.symbolic import to_sympy
from symrel.language.declarations import VARIABLES
from symrel.language.grammar import canonical
from symrel.language.measures import FAILURE_FREQUENCY, MTTF, UNAVAILABILITY
from symrel.results.asymptotics import approximation, failure_paths
from symrel.results.result import Result

_CLOSE = 0.1  # the largest relative error of a limit that nobody asked for
_OF_FAILURE = (MTTF, FAILURE_FREQUENCY, UNAVAILABILITY)  # the limit of rare failures is offered for their sake


def _usual_limit(out: Builder) -> dict[str, Any]:
    """The file's own, or else rare failures: parameters with the usual names of failure rates are small."""
    small = [name for name in out.declarations.parameters if name.startswith(("lambda", "epsilon"))]
    limit = out.description.asymptotics or {"small": small, "large": [], "terms": 1}
    return limit if limit["small"] or limit["large"] else {}


def _is_close(formula: Result, near: Result) -> bool:
    exact, rough = value_of(formula), value_of(near)
    return bool(exact and rough and abs(mpmath.mpf(rough) - mpmath.mpf(exact)) < _CLOSE * abs(mpmath.mpf(exact)))


def _fits_a_line(near: Result) -> bool:
    return sum(width(latex(to_sympy(term))) for term in near.closed or ()) <= WIDTH - 12


def asymptotics(out: Builder, asked: Mapping[str, Any]) -> None:
    limit = asked or _usual_limit(out)
    is_offered = not (asked or out.description.asymptotics)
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
    if is_offered:
        pairs = [pair for pair in pairs if _is_close(*pair) and _fits_a_line(pair[1])]
    if not pairs or (is_offered and not any(out.built_in_measure(formula) in _OF_FAILURE for formula, _ in pairs)):
        return
    out.section("Asymptotic forms")
    arrows = {"small": r"\to 0", "large": r"\to \infty"}
    sides = [Math(_names(limit[side]) + " " + arrow) for side, arrow in arrows.items() if limit[side]]
    together = " in fixed proportion" * (len(limit["small"]) + len(limit["large"]) > 1)
    terms = "leading terms are" if pairs[1:] else "leading term is"
    terms = terms if limit["terms"] == 1 else f"first {limit['terms']} terms are"
    if is_offered:
        out.say("We give the short forms that are within {} of exact at the given values.", f"{_CLOSE:.0%}")
    out.say("As {}{}, the {}", listed(sides), together, terms)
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
    # The paths are those to the first failure, and say nothing where that is not rare in this limit.
    means = [formula for formula in out.formulas if out.built_in_measure(formula) == MTTF]
    if not (is_offered and means) or means[0] in (formula for formula, _ in pairs):
        _paths(out, limit)


def _paths(out: Builder, limit: Mapping[str, Any]) -> None:
    paths = failure_paths(out.model, limit["small"], limit["large"])
    if paths and paths.total == 1:
        out.say("One way to fail makes up the leading term of the failure rate: {}.", paths.listed[0].route)
    elif paths and all(path.share is ONE / paths.total for path in paths.listed):
        sentence = "The leading term of the failure rate comes in equal shares from {} ways to fail, such as {}."
        out.say(sentence, f"{paths.total:,}", paths.listed[0].route)
    elif paths:
        shares: list[Row] = []
        for path in paths.listed:
            percent = "" if path.value is None else f"{100 * path.value:.3g}%"
            shares.append([path.route, as_math(path.share, 60) if path.share else "", percent])
        which = str(len(shares)) if paths.listed[0].value is None else f"the {len(shares)} largest"
        more = f" Of {paths.total:,}, {which} are shown." if paths.total > len(shares) else ""
        caption = f"{paths.heading}. The shares are of that term, and not of all failures.{more}"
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
