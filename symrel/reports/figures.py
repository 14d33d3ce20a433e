"""Matplotlib figures: making them, labelling them safely, and saving them the same way every time."""

from __future__ import annotations

import hashlib
import io
import os
import re
import warnings
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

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
