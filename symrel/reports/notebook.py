"""A model as Jupyter shows it: its notation, states and diagram."""

from __future__ import annotations

import warnings

from symrel.derivation.compose import preview
from symrel.reports.document import Document
from symrel.reports.figures import own_style
from symrel.reports.markup import Html
from symrel.results.study import Study


def model_html(model: Study) -> str:
    with own_style(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what is left out is said in the cell itself
        document = Document(preview(model))
        return document.filled("notebook.html", None, style=Html(document))
