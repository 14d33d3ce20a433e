"""A model as Jupyter shows it: its notation, states and diagram."""

from __future__ import annotations

import warnings

from symrel.errors import SymrelError
from symrel.reports.author import Author
from symrel.reports.compose import KINDS, notation
from symrel.reports.figures import own_style
from symrel.reports.markup import Html
from symrel.resources import rendered
from symrel.results.study import Study


def model_html(model: Study) -> str:
    author = Author(model, [])
    with own_style(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what is left out is said in the cell itself
        notation(author)
        try:
            if model.kind == "process":
                author.analysis.regeneration(stops=False)
            KINDS[model.kind][0](author)
        except SymrelError as error:
            author.note(error, "The list of states")
        return rendered("notebook.html", None, document=author.document, style=Html(author.document))
