"""Drawing a Chart."""

from __future__ import annotations

from typing import TYPE_CHECKING

from symrel.derivation.record import Chart
from symrel.reports.figures import label, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DASHES = ("-", "--", ":", "-.")
# Larger values are left out: with its margins, a logarithmic axis would pass the largest double.
_LARGEST = 1e200


def draw_chart(chart: Chart) -> Figure:
    figure = new_figure(5.2, 3.1)
    axes, marker = figure.add_subplot(), "o" if len(chart.points) <= 15 else ""
    for curve in chart.curves:
        values = [value if abs(value) < _LARGEST else float("nan") for value in curve.values]
        line, colour = _DASHES[curve.dashes % 4] + marker, f"C{curve.colour}"
        axes.plot(chart.points, values, line, color=colour, label=label(*curve.label), linewidth=1.3, markersize=3)
    shown = [value for curve in chart.curves for value in curve.values if abs(value) < _LARGEST]
    axes.set_xscale("log" if chart.logarithmic else "linear")
    axes.set_yscale("log" if shown and 0 < 30 * min(shown) < max(shown) else "linear")
    axes.set_xlabel(label(*chart.x_label))
    axes.set_ylabel(label(*chart.y_label))
    axes.grid(alpha=0.25, linewidth=0.5)
    if len(chart.curves) > 1:
        axes.legend(fontsize=8, frameon=False)
    return figure
