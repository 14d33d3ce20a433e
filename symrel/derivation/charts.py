"""The data of the plots that a file asks for."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy

from symrel.derivation.builder import Builder, symbol_of
from symrel.derivation.record import Chart, Curve, left_out
from symrel.derivation.scenarios import Point
from symrel.derivation.text import Inline, Math, Rich, capitalised, listed, name_math, rich
from symrel.errors import SymrelError, SymrelWarning
from symrel.formula.atom import Sets, Table
from symrel.formula.spelling import latex_name
from symrel.language.declarations import Declarations
from symrel.language.description import Plot
from symrel.language.sweep import Sweep, grid_size
from symrel.results.result import Result
from symrel.results.study import Study


def charts(out: Builder, matched: Mapping[str, Point]) -> None:
    """`matched` has, by case, the values of parameters that the file gives none."""
    for plot in (each for each in out.description.plots if each not in out.drawn):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SymrelWarning)  # a plot may well show where an approximation fails
                out.add(chart_of(out, plot, matched))
        except SymrelError as error:
            out.add(left_out("A plot", error))


def axis_label(declarations: Declarations, name: str) -> Rich:
    unit = declarations.declared[name].unit
    return rich("{}{}", name_math(name), unit and f" [{unit}]")


def _curve(model: Study, measure: str, sweep: Sweep) -> tuple[Result, list[float]]:
    if model.description.declarations.declared[sweep.name].role == "constant":
        formulas = [model.with_settings({sweep.name: value}).derive(measure) for value in sweep.values]
        return formulas[0], [float(each.evaluate(digits=6)) for each in formulas]
    formula = model.with_settings({}, without=(sweep.name,)).concrete().derive(measure)
    if isinstance(formula.root.data, Table | Sets):
        raise SymrelError(formula.place, "it is not one number", "Plot a single entry")
    points = numpy.array(sweep.values, float)
    return formula, formula.compile(backend="numpy")({sweep.name: points}).tolist()


def _name(formula: Result) -> Inline:
    return formula.measure if formula.label.reason == "the measure" else symbol_of(formula)


def chart_of(out: Builder, plot: Plot, matched: Mapping[str, Point]) -> Chart:
    grid_size(filter(None, (plot.sweep, plot.lines)), "plots")
    sweep, curves = plot.sweep, []
    lines: Sequence[Fraction | None] = plot.lines.values if plot.lines else [None]
    variants = itertools.product(plot.measures, plot.cases or [""])
    shown: dict[str, Result] = {}
    for (k, (measure, case)), (colour, line) in itertools.product(enumerate(variants), enumerate(lines)):
        settings: dict[str, object] = {**out.description.cases[case], **matched.get(case, {})} if case else {}
        label: Rich = [case.replace("_", " ")] if case else []
        if plot.lines:
            settings[plot.lines.name] = line
            label.insert(0, Math(f"{latex_name(plot.lines.name)} = {float(line or 0):g}"))
        model = out.model.with_settings(settings)
        shown[measure.text], values = _curve(model, measure.text, sweep)
        out.quote(*model.quotations(measure.text))
        label = [_name(shown[measure.text])] * (len(plot.measures) > 1) + label
        label = [each for part in label for each in (", ", part)][1:]
        curves.append(Curve(label, values, dashes=k, colour=colour if plot.lines else k))
    what = listed(rich("the {}", out.meaning(formula)) for formula in shown.values())
    against = "" if sweep.name == "t" and what[-1] == Math("t ") else rich(" against {}", name_math(sweep.name))
    caption: Rich = [plot.title] if plot.title else capitalised(rich("{}{}.", what, against))
    x_label = axis_label(out.declarations, sweep.name)
    y_label = [_name(*shown.values())] if len(shown) == 1 else []
    return Chart(caption, x_label, y_label, list(map(float, sweep.values)), sweep.logarithmic, curves)
