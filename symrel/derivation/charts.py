"""The data of plots: the file's own, or else the first measures against the parameters that matter most."""

from __future__ import annotations

import itertools
import time
import warnings
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy

from symrel.derivation.builder import Builder, symbol_of, value_of
from symrel.derivation.record import Chart, Curve, left_out
from symrel.derivation.text import Inline, Math, Rich, capitalised, listed, name_math, rich
from symrel.errors import SymrelError, SymrelWarning
from symrel.formula.atom import Sets, Table
from symrel.formula.nodes import rational
from symrel.formula.spelling import latex_name
from symrel.language.declarations import VARIABLES
from symrel.language.description import Plot
from symrel.language.measures import AVAILABILITY
from symrel.language.sweep import Spaced, Sweep, grid_size
from symrel.results.result import Result
from symrel.results.study import Study

# A default plot is a courtesy, and is dropped if one point takes longer than this. A formula that
# needs no inversion gets 20 times as long, since its later points are far quicker than its first.
_SLOW_SECONDS = 0.15


def charts(out: Builder) -> None:
    for plot in out.description.plots or _default_plots(out):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SymrelWarning)  # a plot may well show where an approximation fails
                out.add(_chart(out, plot))
        except SymrelError as error:
            if out.description.plots:
                out.add(left_out("A plot", error))


def _default_plots(out: Builder) -> Iterator[Plot]:
    declarations = out.declarations
    # Near 1 an availability shows nothing, so its complement is the better curve.
    numbers = [each for each in out.formulas if not isinstance(each.root.data, Table | Sets)]
    for formula in [each for each in numbers if each.measure != AVAILABILITY.name][:2]:
        began = time.monotonic()
        if value_of(formula) in (None, "inf", "0"):
            continue
        concrete = formula.evaluation.concrete.formula
        values = {
            name: rational(declarations.defaults[name]) for name in concrete.parameters if name in declarations.defaults
        }
        names = sorted(
            (name for name, value in values.items() if value),
            key=lambda name: (name != "t", name in VARIABLES, not name.startswith("lambda")),
        )
        if names and time.monotonic() - began < _SLOW_SECONDS * (1 if formula.evaluation.concrete.is_inverted else 20):
            value = values[names[0]] or Fraction(1)
            for low, high in ((value / 10, value * 10), (value / 10, value), (value, value * 10)):
                if all(value_of(formula, {names[0]: end}) for end in (low, high)):
                    sweep = Sweep(names[0], Spaced(low, high, 31, True), True)
                    yield Plot([out.model.parse(formula.measure)], sweep, None, [], "")
                    break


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


def _chart(out: Builder, plot: Plot) -> Chart:
    grid_size(filter(None, (plot.sweep, plot.lines)), "plots")
    sweep, curves = plot.sweep, []
    lines: Sequence[Fraction | None] = plot.lines.values if plot.lines else [None]
    variants = itertools.product(plot.measures, plot.cases or [""])
    shown: dict[str, Result] = {}
    for (k, (measure, case)), (colour, line) in itertools.product(enumerate(variants), enumerate(lines)):
        settings: dict[str, object] = dict(out.description.cases[case]) if case else {}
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
    unit = out.declarations.declared[sweep.name].unit
    x_label = rich("{}{}", name_math(sweep.name), unit and f" [{unit}]")
    y_label = [_name(*shown.values())] if len(shown) == 1 else []
    return Chart(caption, x_label, y_label, list(map(float, sweep.values)), sweep.logarithmic, curves)
