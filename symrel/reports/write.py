"""`symrel.report`: a document written to a file, whole or not at all."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from symrel.checks.check import check
from symrel.derivation.compose import compose, preview
from symrel.derivation.numbers import Comparison
from symrel.errors import SymrelError, SymrelWarning
from symrel.reports import latex
from symrel.reports.document import Document, Picture
from symrel.reports.figures import folder_for, own_style, saved
from symrel.reports.markup import Html, Markdown
from symrel.resources import install_hint, optional, rendered, write_atomically
from symrel.results.study import Study

_ON_DEBIAN = "(on Debian: apt-get install texlive-latex-recommended)"
Files = dict[str, bytes]  # figures, by their path from the report


def _informative(model: Study) -> list[str]:
    """The default measures, without the share of time in the only state."""
    usual = model.default_measures()
    shares = [each for each in usual if each.startswith("fraction(")]
    return [each for each in usual if [each] != shares] or usual


def write_report(
    model: Study, target: Path, measures: Sequence[str], limit: Mapping[str, Any], checked: bool, own: Path | None
) -> Path:
    """`limit` has the keywords of a series, and `own` is the user's folder of templates."""
    form = target.suffix.lower()
    if form not in _WRITERS:
        raise SymrelError(str(target), "the ending names no format", "End it in one of " + ", ".join(_WRITERS))
    if not target.parent.is_dir() or target.is_dir():
        raise SymrelError(
            str(target), "cannot be written (no such folder, or it is one)", "Name a file in a folder that exists"
        )
    derivation = compose(model, measures or _informative(model), limit, _simulated if checked else None)
    with own_style():
        document = Document(derivation)
        figures = folder_for(target.stem) if form in (".tex", ".md") else "figures"
        content, files = _WRITERS[form](document, own, figures)
    for name, data in files.items():
        try:
            (target.parent / name).parent.mkdir(exist_ok=True)
        except OSError as error:
            raise SymrelError(
                str(target.parent / name), f"cannot be written ({error.strerror})", "Write the report elsewhere"
            ) from None
        write_atomically(target.parent / name, data)
    write_atomically(target, content)
    return target


def model_html(model: Study) -> str:
    """A model as Jupyter shows it: its notation, states and diagram."""
    with own_style(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what is left out is said in the cell itself
        document = Document(preview(model))
        return document.filled("notebook.html", None, style=Html(document))


def _simulated(model: Study, measures: list[str]) -> Comparison:
    outcome = check(model, measures)
    return Comparison(outcome.table(), outcome.agrees, outcome.checked)


def _figures(document: Document, folder: str, form: str) -> Files:
    pictures = (block for block in document.blocks if isinstance(block, Picture))
    return {f"{folder}/figure-{each.number}.{form}": saved(each.figure, form) for each in pictures}


def _tex(document: Document, own: Path | None, folder: str) -> tuple[str, Files]:
    context = {"style": latex.Latex(document), "figures": folder}
    draft = document.filled("report.tex", own, letters={}, **context)
    source = document.filled("report.tex", own, letters=latex.letters(draft), **context)
    if missing := latex.unsettable(draft):
        message = (
            f"pdflatex has no font for {missing[:12]}, and shows such letters by their code points. They are intact "
            "in a .tex file, and in .html, .md and .docx."
        )
        warnings.warn(message, SymrelWarning, stacklevel=3)
    return source, _figures(document, folder, "pdf")


def _markdown(
    document: Document, own: Path | None, folder: str, form: str = "png", for_word: bool = False
) -> tuple[str, Files]:
    text = document.filled("report.md", own, style=Markdown(document, for_word), figures=folder, form=form)
    return text, _figures(document, folder, form)


def _html(document: Document, own: Path | None, folder: str) -> tuple[str, Files]:
    return document.filled("report.html", own, style=Html(document)), {}


def _put(folder: str, name: str, text: str, files: Files) -> None:
    for path, data in (files | {name: text.encode()}).items():
        Path(folder, path).parent.mkdir(exist_ok=True)
        Path(folder, path).write_bytes(data)


def _run(command: list[str], folder: str, remedy: str) -> None:
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", check=False
    )
    if done.returncode:
        reason = next((line for line in done.stdout.splitlines() if line.startswith("!")), done.stderr or done.stdout)
        raise SymrelError(Path(command[0]).name, f"it stopped with: {' '.join(reason.split())[:300]}", remedy)


def _pandoc(folder: str, output: str, purpose: str, *options: str) -> None:
    program = optional("pypandoc", "documents", purpose).get_pandoc_path()
    reading = ["--from", "gfm-raw_html-emoji-autolink_bare_uris", "--shift-heading-level-by=-1", "--fail-if-warnings"]
    command = [program, "report.md", *reading, "--output", output, *options]
    _run(command, folder, "Write the report as .tex or .html instead")


def _docx(document: Document, own: Path | None, figures: str) -> tuple[bytes, Files]:
    with tempfile.TemporaryDirectory() as folder:
        _put(folder, "report.md", *_markdown(document, own, figures, for_word=True))
        _pandoc(folder, "report.docx", "a Word report")
        return Path(folder, "report.docx").read_bytes(), {}


def _pdf(document: Document, own: Path | None, figures: str) -> tuple[bytes, Files]:
    program = shutil.which("pdflatex")
    with tempfile.TemporaryDirectory() as folder:
        if program:
            _put(folder, "report.tex", *_tex(document, own, figures))
            command = [program, "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "report.tex"]
            for _ in range(2):  # the second run fills in the references
                _run(command, folder, f"Install LaTeX's recommended packages {_ON_DEBIAN}, or write .html")
            return Path(folder, "report.pdf").read_bytes(), {}
        try:
            typst = optional("typst", "documents", "a PDF")
        except SymrelError:
            remedy = f"{install_hint('documents')}; or install TeX {_ON_DEBIAN}; or write .html, which needs neither"
            raise SymrelError("a PDF", "there is neither pdflatex nor the optional package typst", remedy) from None
        _put(folder, "report.md", *_markdown(document, own, figures, "svg"))
        _put(folder, "page.typ", rendered("page.typ", own), {})
        _pandoc(folder, "report.typ", "a PDF without TeX", "--template", "page.typ")
        return typst.compile(str(Path(folder, "report.typ"))), {}


_WRITERS: dict[str, Callable[[Document, Path | None, str], tuple[str | bytes, Files]]] = {
    ".tex": _tex,
    ".pdf": _pdf,
    ".html": _html,
    ".md": _markdown,
    ".docx": _docx,
}
