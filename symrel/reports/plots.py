"""Plots: the file's own, or else the first measures against the parameters that matter most."""

from __future__ import annotations

import itertools
import time
import warnings
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy

from symrel.errors import SymrelError, SymrelWarning
from symrel.formula.atom import Sets, Table
from symrel.formula.nodes import rational
from symrel.formula.spelling import latex_name
from symrel.language.declarations import VARIABLES
from symrel.language.description import Plot
from symrel.language.sweep import Spaced, Sweep, grid_size
from symrel.reports.author import Author, capitalised
from symrel.reports.document import Math, Rich, listed, rich
from symrel.reports.figures import math_label, new_figure, text_label
from symrel.reports.sources import quotations
from symrel.results.result import Result
from symrel.results.study import Study

_STYLES = ("-", "--", ":", "-.")
# A default plot is a courtesy, and is dropped if one point takes longer than this.
_SLOW_SECONDS = 0.15
# Larger values are left out: with its margins, a logarithmic axis would pass the largest double.
_LARGEST = 1e200


def plots(author: Author) -> None:
    for plot in author.description.plots or _default_plots(author):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SymrelWarning)  # a plot may well show where an approximation fails
                author.document.picture(*_drawn(author, plot))
        except SymrelError as error:
            if author.description.plots:
                author.note(error, "A plot")


def _default_plots(author: Author) -> Iterator[Plot]:
    declarations = author.declarations
    # Near 1 an availability shows nothing, so its complement is the better curve.
    usable = [
        each
        for each in author.formulas
        if not isinstance(each.root.data, Table | Sets) and each.measure != "availability"
    ]
    for formula in usable[:2]:
        began = time.monotonic()
        if author.value(formula) in (None, "inf", "0"):
            continue
        concrete = formula.evaluation.concrete.formula
        values = {
            name: rational(declarations.defaults[name]) for name in concrete.parameters if name in declarations.defaults
        }
        names = sorted(
            (name for name, value in values.items() if value),
            key=lambda name: (name != "t", name in VARIABLES, not name.startswith("lambda")),
        )
        if names and time.monotonic() - began < (
            _SLOW_SECONDS if formula.evaluation.concrete.is_inverted else 20 * _SLOW_SECONDS
        ):
            value = values[names[0]] or Fraction(1)
            for low, high in ((value / 10, value * 10), (value / 10, value), (value, value * 10)):
                if all(author.value(formula, {names[0]: end}) for end in (low, high)):
                    yield Plot(
                        [author.model.parse(formula.measure)],
                        Sweep(names[0], Spaced(low, high, 31, True), True),
                        None,
                        [],
                        "",
                    )
                    break


def _curve(model: Study, measure: str, sweep: Sweep) -> tuple[Result, Any]:
    if model.description.declarations.declared[sweep.name].role == "constant":
        formulas = [model.with_settings({sweep.name: value}).derive(measure) for value in sweep.values]
        return formulas[0], numpy.array([float(each.evaluate(digits=6)) for each in formulas])
    formula = model.with_settings({}, without=(sweep.name,)).concrete().derive(measure)
    if isinstance(formula.root.data, Table | Sets):
        raise SymrelError(formula.place, "it is not one number", "Plot a single entry")
    points = numpy.array(sweep.values, float)
    return formula, formula.compile(backend="numpy")({sweep.name: points})


def _name(formula: Result) -> str:
    return (
        text_label(formula.measure)
        if formula.label.reason == "the measure"
        else math_label(latex_name(formula.label.name))
    )


def _drawn(author: Author, plot: Plot) -> tuple[Rich, Any]:
    grid_size(filter(None, (plot.sweep, plot.lines)), "plots")
    figure = new_figure(5.2, 3.1)
    axes, sweep, curves = figure.add_subplot(), plot.sweep, []
    lines: Sequence[Fraction | None] = plot.lines.values if plot.lines else [None]
    variants = list(itertools.product(plot.measures, plot.cases or [""]))
    shown: dict[str, Result] = {}
    for (k, (measure, case)), (colour, line) in itertools.product(enumerate(variants), enumerate(lines)):
        settings: dict[str, Any] = dict(author.description.cases[case]) if case else {}
        label = [text_label(case.replace("_", " "))] if case else []
        if plot.lines:
            settings[plot.lines.name] = line
            label.insert(0, math_label(f"{latex_name(plot.lines.name)} = {float(line or 0):g}"))
        model = author.model.with_settings(settings)
        shown[measure.text], values = _curve(model, measure.text, sweep)
        author.quote(*quotations(model, measure.text))
        values = numpy.where(abs(values) < _LARGEST, values, numpy.nan)
        label = [_name(shown[measure.text])] * (len(plot.measures) > 1) + label
        marker = "o" if len(sweep.values) <= 15 else ""
        axes.plot(
            numpy.array(sweep.values, float),
            values,
            _STYLES[k % 4] + marker,
            color=f"C{colour if plot.lines else k}",
            label=", ".join(label),
            linewidth=1.3,
            markersize=3,
        )
        curves.append(values)
    finite = numpy.concatenate(curves)[numpy.isfinite(numpy.concatenate(curves))]
    axes.set_xscale("log" if sweep.logarithmic else "linear")
    axes.set_yscale("log" if len(finite) and finite.min() > 0 and finite.max() > 30 * finite.min() else "linear")
    unit = author.declarations.declared[sweep.name].unit
    axes.set_xlabel(math_label(latex_name(sweep.name)) + (f" [{text_label(unit)}]" if unit else ""))
    axes.set_ylabel(_name(*shown.values()) if len(shown) == 1 else "")
    axes.grid(alpha=0.25, linewidth=0.5)
    if len(curves) > 1:
        axes.legend(fontsize=8, frameon=False)
    what = listed(rich("the {}", author.meaning(formula)) for formula in shown.values())
    against = "" if sweep.name == "t" and what[-1] == Math("t ") else rich(" against {}", Math(latex_name(sweep.name)))
    return [plot.title] if plot.title else capitalised(rich("{}{}.", what, against)), figure
