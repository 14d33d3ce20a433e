"""Where things stand on the page: the labels of diagrams, short equations and wide tables."""

import itertools
import random
import re
import subprocess

import numpy
import pytest
from matplotlib.patches import Ellipse, PathPatch
from matplotlib.transforms import Bbox
from support import needs, needs_package

import symrel
from symrel.derivation.record import (
    Chart,
    Curve,
    Derivation,
    Diagram,
    Edge,
    Equation,
    Equations,
    Grid,
    Paragraph,
    Section,
    Vertex,
)
from symrel.derivation.text import Math, Ref
from symrel.reports import write
from symrel.reports.diagrams import draw_diagram
from symrel.reports.figures import draw_panels, own_style

LABELS = [r"\lambda", r"H,\ 1 - p", "G", r"2 \lambda (1 - \beta)", r"\frac{\mu}{\lambda + \mu}"]


def tangle(size, seed):
    """A ring, with returns, chords, twin arrows and a loop."""
    chance = random.Random(seed)
    ends = [(i, (i + 1) % size) for i in range(size)] + [(0, 1), (1, 0), (2, 2)]
    ends += [(i, max(i - chance.randint(1, 3), 0)) for i in range(2, size, 2)]
    edges = [Edge(*each, Math(chance.choice(LABELS))) for each in ends]
    return Diagram([], [Vertex(str(i), "circle") for i in range(size)], edges)


@needs_package("pygraphviz")
@pytest.mark.parametrize(("size", "seed"), [(3, 0), (5, 1), (7, 2), (9, 3)])
def test_each_label_is_on_its_own_arrow_and_on_nothing_else(size, seed):
    diagram = tangle(size, seed)
    with own_style():
        (axes,) = draw_diagram(diagram).axes
        boxes = [Bbox(axes.transData.inverted().transform(each.get_window_extent())) for each in axes.texts[size:]]
    circles = [each for each in axes.patches if isinstance(each, Ellipse)]
    paths = [each.get_path() for each in axes.patches if isinstance(each, PathPatch)]
    lines = [numpy.concatenate([part(numpy.linspace(0, 1, 60)) for part, _ in each.iter_bezier()]) for each in paths]
    for k, (edge, box, line) in enumerate(zip(diagram.edges, boxes, lines, strict=True)):
        assert [i for i, each in enumerate(lines) if box.count_contains(each)] == [k]
        nearest = [numpy.argmin([numpy.hypot(*(end - each.center)) for each in circles]) for end in line[[0, -1]]]
        assert nearest == [edge.tail, edge.head]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_a_long_legend_stays_within_a_small_figure():
    curves = [Curve([f"Exponential repair, number {k}"], [1, 2], k, k) for k in range(5)]
    with own_style():
        figure = draw_panels([Chart([], [Math("x")], [Math("y")], [1, 2], False, curves)])
        legend = figure.legends[0].get_window_extent()
    assert legend.x0 >= 0 and legend.x1 <= figure.bbox.x1 and not legend.overlaps(figure.axes[0].get_tightbbox())


def written(path, monkeypatch, *blocks, targets=None):
    derivation = Derivation("Title", "", "", [], [Section("First", 1, "1", list(blocks))], targets or {})
    monkeypatch.setattr(write, "compose", lambda *_: derivation)
    return symrel.report("raid5", path)


def pdf_text(path, option):
    return subprocess.run(["pdftotext", option, path, "-"], capture_output=True, text=True, check=True).stdout


@needs("pdflatex", "pdftotext")
def test_short_equations_share_lines_and_keep_their_numbers(tmp_path, monkeypatch):
    lines = [[f"x &= {100 + i}"] for i in range(1, 9)]
    lines[5] = ["x &= 106", r"&\quad + y"]
    equations = [Equation(i + 1, each) for i, each in enumerate(lines)]
    blocks = Equations(equations), Paragraph(["See ", Ref(3), " and ", Ref(7)])
    targets = dict(enumerate(equations))
    text = pdf_text(written(tmp_path / "r.pdf", monkeypatch, *blocks, targets=targets), "-layout")
    rows = [found for line in text.splitlines() if (found := re.findall(r"= 10(\d) +\((\d)\)", line))]
    assert ["".join(value + number for value, number in row) for row in rows] == ["1122", "3344", "55", "77", "88"]
    assert "See (4) and (8)" in text
    page = written(tmp_path / "r.html", monkeypatch, *blocks, targets=targets).read_text("utf-8")
    assert page.count('class="pair"') == 2 and re.findall(r'id="eq(\d)"', page) == list("12345678")


@needs("pdflatex", "pdftotext")
def test_a_table_too_wide_to_wrap_stays_within_the_margins(tmp_path, monkeypatch):
    row = [["a long meaning " * 9], *[[Math("123456789012")]] * 12]
    path = written(tmp_path / "r.pdf", monkeypatch, Grid(["Wide."], [["head"]] * 13, [row] * 2))
    words = pdf_text(path, "-bbox")
    assert words.count(">123456789012<") == 24
    assert max(map(float, re.findall(r'xMax="([\d.]+)"', words))) < (210 - 25) * 72 / 25.4 + 1
