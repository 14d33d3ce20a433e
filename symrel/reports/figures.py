"""Matplotlib figures: making them, labelling them safely, and saving them the same way every time."""

from __future__ import annotations

import io
import re
import warnings
from typing import Any

STYLE: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 10,
    "svg.hashsalt": "symrel",
    "pdf.fonttype": 42,
    "text.usetex": False,
}


def new_figure(width: float, height: float, layout: Any = "constrained") -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout=layout)


def text_label(text: str) -> str:
    return text.replace("$", r"\$")


def math_label(latex: str) -> str:
    """Matplotlib knows only part of LaTeX; what it does not is shown as plain letters."""
    from matplotlib.mathtext import MathTextParser

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            MathTextParser("path").parse(f"${latex}$")
    except ValueError:
        return re.sub(r"\\[A-Za-z]+|[\\{}$]", "", latex)
    return f"${latex}$"


def saved(figure: Any, form: str) -> bytes:
    data = io.BytesIO()
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(form)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a missing letter shows as a box, and the table has it
        figure.savefig(data, format=form, dpi=170, metadata=undated)
    return data.getvalue()
