"""Matplotlib figures: plots, safe labels, and saving a figure the same way every time."""

from __future__ import annotations

import hashlib
import io
import os
import re
import warnings
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from symrel.derivation.record import Chart
from symrel.derivation.text import Inline, Math

if TYPE_CHECKING:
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
