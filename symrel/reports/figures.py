"""Matplotlib figures: plots, safe labels, and saving a figure the same way every time."""

from __future__ import annotations

import hashlib
import io
import math
import os
import re
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from symrel.derivation.record import Chart
from symrel.derivation.text import Inline, Math

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STYLE: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 10,
    "svg.hashsalt": "symrel",
    "pdf.fonttype": 42,
    "text.usetex": False,
}


def own_style() -> AbstractContextManager[None]:
    """Figures are made and saved within this. It starts from Matplotlib's defaults, not from the user's settings."""
    import matplotlib

    # The backend is no part of a figure's look, and the context would not put it back.
    defaults: Any = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    return matplotlib.rc_context(defaults | _STYLE)


def folder_for(stem: str) -> str:
    """A folder name that LaTeX and Markdown take as it is, and that no report of another name has."""
    plain = re.sub(r"[^A-Za-z0-9-]+", "-", stem).strip("-")[:200]
    if plain == stem:
        return f"{stem}-figures"
    # The digest comes last, where no plain name can imitate it.
    return f"{plain}-figures-{hashlib.sha256(os.fsencode(stem)).hexdigest()[:12]}".lstrip("-")


def new_figure(width: float, height: float, layout: Any = "constrained") -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout=layout)


def label(*parts: Inline) -> str:
    return "".join(_math(part.latex) if isinstance(part, Math) else str(part).replace("$", r"\$") for part in parts)


@lru_cache(1000)
def _math(latex: str) -> str:
    """Matplotlib knows only part of LaTeX; what it does not is shown as plain letters."""
    from matplotlib.mathtext import MathTextParser

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            MathTextParser("path").parse(f"${latex}$")
    except ValueError:
        return re.sub(r"\\[A-Za-z]+|[\\{}$]", "", latex)
    return f"${latex}$"


def saved(figure: Figure, form: str) -> bytes:
    data = io.BytesIO()
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(form)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a missing letter shows as a box, and the table has it
        figure.savefig(data, format=form, dpi=170, metadata=undated)
    return data.getvalue()


_DASHES = ("-", "--", ":", "-.")
# Larger values are left out: with its margins, a logarithmic axis would pass the largest double.
_LARGEST = 1e200


def _plot(axes: Axes, chart: Chart) -> None:
    marker = "o" if len(chart.points) <= 15 else ""
    for curve in chart.curves:
        values = [value if abs(value) < _LARGEST else float("nan") for value in curve.values]
        line, colour = _DASHES[curve.dashes % 4] + marker, f"C{curve.colour}"
        axes.plot(chart.points, values, line, color=colour, label=label(*curve.label), linewidth=1.3, markersize=3)
    for x, y in chart.marks:
        axes.axvline(x, color="C3", linestyle=":", linewidth=0.9)
        axes.plot([x], [y], "o", color="C3", markersize=5)
    shown = [value for curve in chart.curves for value in curve.values if abs(value) < _LARGEST]
    axes.set_xscale("log" if chart.logarithmic else "linear")
    axes.set_yscale("log" if shown and 0 < 30 * min(shown) < max(shown) else "linear")
    axes.grid(alpha=0.25, linewidth=0.5)


def draw_chart(chart: Chart) -> Figure:
    figure = new_figure(5.2, 3.1)
    axes = figure.add_subplot()
    _plot(axes, chart)
    axes.set_xlabel(label(*chart.x_label))
    axes.set_ylabel(label(*chart.y_label))
    if len(chart.curves) > 1:
        axes.legend(fontsize=8, frameon=False)
    return figure


# In inches. Fixed margins spare the layout engine, which would take most of a report's time.
_PANEL, _LEFT, _BELOW, _ABOVE, _LEGEND = (2.05, 1.5), 0.56, 0.36, 0.2, 0.22
_TEXT_WIDTH = 6.25
_MOST_TICK_LETTERS = 22  # side by side under a panel


def _letters(part: Inline) -> int:
    return len(re.sub(r"\\[A-Za-z]+|[{}]", "", part.latex) if isinstance(part, Math) else str(part))


def draw_panels(charts: Sequence[Chart]) -> Figure:
    columns = 2 if len(charts) == 4 else min(3, len(charts))
    rows, wide, high = math.ceil(len(charts) / columns), _PANEL[0] * (1 if columns == 3 else 1.25), _PANEL[1]
    names = [curve.label for curve in max((chart.curves for chart in charts), key=len)]
    has_legend, entry = len(names) > 1, 0.6 + 0.06 * max(sum(map(_letters, name)) for name in names)
    across = max(1, min(len(names), int(_TEXT_WIDTH / entry)))
    body = columns * wide + 0.1
    size = (
        max(body, min(across * entry, _TEXT_WIDTH)),
        rows * high + _LEGEND * has_legend * math.ceil(len(names) / across),
    )
    figure = new_figure(*size, layout=None)
    for i, chart in enumerate(charts):
        left, bottom = (size[0] - body) / 2 + i % columns * wide + _LEFT, (rows - 1 - i // columns) * high + _BELOW
        box = left / size[0], bottom / size[1], (wide - _LEFT - 0.05) / size[0], (high - _BELOW - _ABOVE) / size[1]
        axes = figure.add_axes(box)
        _plot(axes, chart)
        _few_ticks(axes.xaxis, chart.points[0], chart.points[-1])
        _few_ticks(axes.yaxis, *axes.get_ylim())
        axes.tick_params(labelsize=7.5, length=2, pad=2)
        axes.set_title(label(*chart.y_label), fontsize=9, y=1, pad=4)
        axes.set_xlabel(label(*chart.x_label), fontsize=9, labelpad=1)
    if has_legend:
        lines = max((axes.get_lines() for axes in figure.axes), key=len)
        figure.legend(handles=lines, loc="upper center", ncols=across, fontsize=8.5, frameon=False, borderaxespad=0)
    return figure


def _few_ticks(axis: Any, low: float, high: float) -> None:
    """Up to five round ticks, each with its whole value, since a small panel has no room for an offset."""
    from matplotlib.ticker import MaxNLocator, NullLocator

    if axis.get_scale() == "log":
        powers = range(math.floor(math.log10(max(low, 1e-300))), math.ceil(math.log10(high)) + 1)
        choices = (
            [digit * 10.0**power for power in powers for digit in digits] for digits in ((1, 2, 5), (1, 3), (1,))
        )
        for choice in choices:
            if len(ticks := [each for each in choice if 0.999 * low <= each <= 1.001 * high]) <= 5:
                break
        ticks = ticks[:: math.ceil(len(ticks) / 5) or 1]
    else:
        ticks = [each for each in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= each <= high]
    is_plain = all(not each or 1e-4 <= abs(each) < 1e6 for each in ticks)
    if axis.axis_name == "x" and sum(len(f"{each:g}") for each in ticks) > _MOST_TICK_LETTERS:
        ticks = ticks[::2]
    axis.set_ticks(ticks, [_tick(each, is_plain) for each in ticks])
    axis.set_minor_locator(NullLocator())


def _tick(value: float, is_plain: bool) -> str:
    if is_plain or not value:
        return f"{value:.10g}".replace("-", "\N{MINUS SIGN}")
    mantissa, exponent = f"{value:.9e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):.10g}{{\times}}"
    return f"${factor}10^{{{int(exponent)}}}$"
