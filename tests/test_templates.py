"""Users' copies of released templates: what they read stays, and a block that they do not know is refused."""

import re
import shutil
import sys
from dataclasses import dataclass, fields, is_dataclass

import pytest
from support import ROOT

import symrel
from symrel.derivation.compose import compose
from symrel.derivation.record import (
    Block,
    Chart,
    Curve,
    Derivation,
    Equation,
    Equations,
    Grid,
    Items,
    Paragraph,
    Section,
)
from symrel.derivation.text import Math, Ref
from symrel.reports import write

# All that the released templates read of the document and its blocks, and for each format of the style.
COMMON = """{{ style.escaped(document.title) }}/{{ document.summary }}
{% for block in document.blocks %}
{% if block.kind == "heading" %}
{{ block.level }} {{ block.number }} {{ block.title }}
{% elif block.kind == "paragraph" %}
{{ style.inline(block.parts) }}
{% elif block.kind == "items" %}
{{ style.inline(block.items[0]) }}
{% elif block.kind == "equations" %}
{{ block.equations[0].number }} {{ block.equations[0].lines[0] }}
{% elif block.kind == "grid" %}
{{ block.number }} {{ style.inline(block.caption + block.header[0] + block.rows[0][0]) }}
{% elif block.kind == "picture" %}
{{ block.number }} {{ style.inline(block.caption) }}
{% endif %}
{% endfor %}
{% set equations, grid, picture = document.blocks[3:6] %}
"""
FORMATS = {
    "md": (
        "{{ style.display(equations.equations[0]) }} {{ figures }} {{ form }}",
        "By (1) in Section 1",
        r"x = 1 \qquad (1) r-figures png",
    ),
    "tex": (
        "{{ style.groups(equations.equations)[0][0].number }} {{ style.stretch(grid) }} {{ style.columns(grid) }} "
        "{{ figures }} {{ letters }}",
        r"By \eqref{eq:1} in Section~\ref{sec:1}",
        "1 1.2 l r-figures {}",
    ),
    "html": (
        "{{ style.lines(equations.equations[0])[0][:4] }} {{ style.image(picture.figure)[:14] }} "
        "{{ style.glyphs.values() | length }}",
        'By <a href="#eq1">(1)</a> in <a href="#s1">Section 1</a>',
        "<svg data:image/svg 3",
    ),
}


@dataclass
class Proof(Block):
    kind = "proof"
    text: str


def report(folder, form, monkeypatch, *more):
    """One block of each kind, and any more, through the templates in the folder."""
    equation = Equation(1, ["x &= 1"])
    blocks = [
        Paragraph(["By ", Ref("x"), " in ", Ref("first")]),
        Items([["item"]]),
        Equations([equation]),
        Grid(["table "], [["head "]], [[["cell"]]]),
        Chart(["plot"], [Math("t")], [], [1, 2], False, [Curve([], [3, 4], 0, 0)]),
    ]
    section = Section("First", 1, "1", [*blocks, *more])
    derivation = Derivation("Title", "Summary", "", [], [section], {"x": equation, "first": section})
    monkeypatch.setattr(write, "compose", lambda *_: derivation)
    return symrel.report("raid5", folder / f"r.{form}", templates=folder).read_text("utf-8")


@pytest.mark.parametrize("form", FORMATS)
def test_what_released_templates_read(form, tmp_path, monkeypatch):
    own, references, last = FORMATS[form]
    (tmp_path / f"report.{form}.jinja").write_text(COMMON + own)
    wanted = ["Title/Summary", "1 1 First", references, "item", "1 x &= 1", "1 table head cell", "1 plot", last]
    assert report(tmp_path, form, monkeypatch).splitlines() == wanted


@pytest.mark.parametrize(("form", "name"), [("md", "report.md"), ("tex", "report.tex"), ("html", "blocks.html")])
def test_an_unknown_block_is_refused_until_it_has_a_branch(form, name, tmp_path, monkeypatch):
    copy = tmp_path / f"{name}.jinja"
    shutil.copy(ROOT / "templates" / copy.name, copy)
    with pytest.raises(symrel.SymrelError, match='the kind "proof", which the template does not know'):
        report(tmp_path, form, monkeypatch, Proof("QED"))
    assert list(tmp_path.iterdir()) == [copy]
    branch = '{% elif block.kind == "items" %}'
    copy.write_text(copy.read_text().replace(branch, '{% elif block.kind == "proof" %}{{ block.text }}' + branch))
    assert "QED" in report(tmp_path, form, monkeypatch, Proof("QED"))


def test_a_copy_may_go_on_leaving_out_an_old_kind(tmp_path, monkeypatch):
    without_tables = re.sub(r'{% elif block.kind == "grid" %}\n.*\n', "", COMMON)
    (tmp_path / "report.md.jinja").write_text(without_tables)
    assert report(tmp_path, "md", monkeypatch).splitlines()[-2:] == ["1 x &= 1", "1 plot"]


def leaves(value):
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, dict):
        value = list(value.items())
    return [leaf for each in value for leaf in leaves(each)] if isinstance(value, list | tuple) else [value]


@pytest.mark.parametrize("name", ["raid5", "age-replacement"])
def test_a_derivation_is_plain_data(name, monkeypatch):
    model = symrel.load(name)
    for drawing in ("pygraphviz", "matplotlib.figure"):
        monkeypatch.setitem(sys.modules, drawing, None)
    derivation = compose(model._study, model.measures, {})
    assert {type(leaf) for leaf in leaves(derivation)} <= {str, int, float, bool, type(None)}
    assert "Diagram" in {type(block).__name__ for section in derivation.sections for block in section.blocks}
