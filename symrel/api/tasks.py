"""`symrel.check` and `symrel.report`. Their work is imported when they run, since each is slow to import."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from symrel.api.model import Model, study_of
from symrel.language.sizes import listed_names
from symrel.threads import exclusive

if TYPE_CHECKING:
    from symrel.checks.check import Check

Texts = Sequence[str] | str


def _listed(texts: Texts | None) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts or ())


@exclusive()
def check(
    model: Model | str,
    *,
    measures: Texts | None = None,
    claims: Texts = (),
    small: Texts = (),
    large: Texts = (),
    symbolic: Texts = (),
    seed: int = 0,
    events: int = 400_000,
) -> Check:
    """Check measures by simulation (by default the usual ones), or claims such as "mttf = 1 / lambda".

    `small` and `large` name the limit in which a claim is meant. The result has `rows`, `claims`, `agrees`
    and `checked`.
    """
    from symrel.checks.check import check

    study = study_of(model).for_any_size(listed_names(symbolic))
    return check(study, _listed(measures), _listed(claims), small, large, seed, events)


@exclusive()
def report(
    model: Model | str,
    path: str | os.PathLike[str],
    *,
    measures: Texts | None = None,
    small: Texts = (),
    large: Texts = (),
    symbolic: Texts = (),
    terms: int = 1,
    check: bool = False,
    templates: str | os.PathLike[str] | None = None,
) -> Path:
    """Write a model's derivation as .tex, .pdf, .html, .md or .docx, by the path's ending, and return the path.

    A .tex or .md report keeps its figures in a folder beside it. `check` adds a check by simulation, and
    `templates` is a folder whose templates come before the bundled ones.
    """
    from symrel.reports.write import write_report

    small, large = listed_names(small), listed_names(large)
    limit = {"small": small, "large": large, "terms": terms} if small or large else {}
    own = Path(templates) if templates else None
    study = study_of(model).for_any_size(listed_names(symbolic))
    return write_report(study, Path(path), _listed(measures), limit, check, own)
