"""Reports in every format: they build, fit the page, and keep the user's text as text."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from support import REFERENCE, a_few, diagram, needs, needs_package, run

import symrel
from symrel.derivation.compose import compose
from symrel.reports import write
from symrel.resources import bundled

pytestmark = [needs_package("pygraphviz"), pytest.mark.filterwarnings("ignore::symrel.SymrelWarning")]

HOSTILE = r"""
title = "100% \\input{/nonexistent} <script>alert(1)</script> */ _x_ $a$ é 信頼性"
description = "=1+1 #1 & ~^ {x} | `code` [link](javascript:alert(1)) ![p](p.png) \\end{document}\n\n# heading"
source = "Ørsted & Şahin, a_very_long_name_without_any_space_at_all_that_would_run_off_the_page_if_it_did_not_break"
[parameters]
"taux d'échec" = { value = 0.1, meaning = "<b>bold</b> \\relax 50%", unit = "$/h" }
"率" = 2
[laws]
"Repair & co" = { default = "gamma(2, 3)", meaning = "}{" }
[process]
initial = "<img src=x onerror=alert(1)>"
down = ["\\input{x} $"]
transitions = [
  { from = "<img src=x onerror=alert(1)>", to = "故障_1 %", rate = "taux d'échec" },
  { from = "故障_1 %", to = "<img src=x onerror=alert(1)>", clock = "Repair & co", name = "[a|b]" },
  { from = "故障_1 %", to = "\\input{x} $", rate = "率" },
  { from = "\\input{x} $", to = "故障_1 %", clock = "Repair & co" },
]
[notation]
mttf = "\\input{x}<&"
[cases."=cmd %"]
"率" = 3
"""


def typeset(path):
    """pdflatex's log, with the references filled in."""
    for _ in range(2):
        done = subprocess.run(
            ["pdflatex", "-interaction=nonstopmode", path.name], cwd=path.parent, capture_output=True, check=False
        )
    log = path.with_suffix(".log").read_text(errors="replace")
    assert done.returncode == 0, log[log.find("\n!") :][:600]
    assert not re.findall(r"Overfull.*|.*undefined.*|Missing character.*", log)
    return log


def in_every_format(model, folder, monkeypatch):
    """The document is composed once, since that is most of the work and is the same for every format."""
    derivation = compose(model._study, model.measures, {})
    monkeypatch.setattr(write, "compose", lambda *_: derivation)
    paths = {form: symrel.report(model, folder / f"report{form}") for form in (".tex", ".md", ".html", ".docx")}
    monkeypatch.setattr(shutil, "which", lambda _: None)
    return paths | {"typst": symrel.report(model, folder / "without-tex.pdf")}


@needs("pdflatex")
@needs_package("typst")
@pytest.mark.parametrize("name", a_few(bundled(), ["nakagawa", "malinowski", "sztrik-identical", "checkpoints"]))
def test_every_bundled_derivation_in_every_format(name, tmp_path, monkeypatch):
    paths = in_every_format(symrel.load(name), tmp_path, monkeypatch)
    assert int(re.search(r"\((\d+) pages?", typeset(paths[".tex"]))[1]) <= 15
    assert paths["typst"].read_bytes().startswith(b"%PDF")
    assert zipfile.ZipFile(paths[".docx"]).read("word/document.xml").count(b"<m:oMath>") > 10
    assert not re.search(r'(src|href)="(?!data:|#)', paths[".html"].read_text("utf-8"))
    figures = re.findall(r"!\[.*\]\((.*)\)", paths[".md"].read_text("utf-8"))
    assert figures and all((tmp_path / figure).exists() for figure in figures)


@needs("pdflatex", "pdftotext")
@needs_package("typst")
def test_the_users_text_stays_text(tmp_path, monkeypatch):
    (tmp_path / "m.toml").write_text(HOSTILE, encoding="utf-8")
    paths = in_every_format(symrel.load(tmp_path / "m.toml"), tmp_path, monkeypatch)
    typeset(paths[".tex"])
    for pdf in (tmp_path / "report.pdf", paths["typst"]):
        text = " ".join(
            subprocess.run(["pdftotext", pdf, "-"], capture_output=True, text=True, check=True).stdout.split()
        )
        assert "100%" in text and "input{/nonexistent}" in text and "javascript:alert(1)" in text
    page = paths[".html"].read_text("utf-8")
    assert "<script" not in page and "<img src=x" not in page and "<b>bold" not in page and "信頼性" in page
    word = zipfile.ZipFile(paths[".docx"]).read("word/document.xml").decode()
    assert "&lt;script&gt;" in word and "信頼性" in word and "hyperlink" not in word
    assert not re.search(r"(?<!\\)<(script|img|b)\b|(?<!\\)\]\(java", paths[".md"].read_text("utf-8"))


@needs("pdflatex")
@pytest.mark.parametrize(
    ("model", "flags"),
    [
        ("weather_pair", ["-m", "mttf", "-m", "kernel", "-m", "diff(mttf, kappa)"]),
        ("proof_test_1oo2", []),
        ("age_replacement", ["--check"]),
        ("standby", ["--set", "n=30", "--set", "r=6", "-m", "mttf", "-m", "limit_cdf"]),
        ("hot_group", ["--set", "n=12", "--small", "lambda", "--terms", "3"]),
        ("fleet_5", []),
        ("rts79", ["-m", "unavailability"]),
        ("demand_bridge_patterns", []),
        ("flow_transit_inflow", ["-m", "flow_matrix", "-m", "minimal_cuts", "-m", "point_availability"]),
        ("two_ends", []),
    ],
)
def test_other_models_fit_the_page(model, flags, tmp_path):
    result = run("report", REFERENCE / f"{model}.toml", "-o", tmp_path / "r.tex", *flags)
    assert result.exit_code == 0, result.stderr
    assert int(re.search(r"\((\d+) pages?", typeset(tmp_path / "r.tex"))[1]) <= 15


@needs("pdflatex")
def test_a_long_fraction_is_broken_in_a_fragment(tmp_path):
    fragment = run(
        "export", "sztrik", "--set", "lambda_4=lambda_3", "-m", "unavailability", "--expand", "--to", "latex"
    ).stdout
    assert r"\frac{\mathcal{N}" in fragment or r"{\mathcal{D}" in fragment
    preamble = r"\documentclass{article}\usepackage{amsmath}\allowdisplaybreaks\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\n{fragment}\n\\end{{document}}")
    typeset(tmp_path / "paper.tex")


@needs("pdflatex", "pdftotext")
def test_the_report_reads_in_the_fields_order(tmp_path):
    symrel.report("nakagawa", tmp_path / "r.pdf")
    text = subprocess.run(["pdftotext", tmp_path / "r.pdf", "-"], capture_output=True, text=True, check=True).stdout
    headings = [
        "Main results",
        "Notation",
        "Transition probabilities",
        "The time to the first failure",
        "The long run",
        "Example 2",
        "Numerical results",
        "Sources",
    ]
    places = [" ".join(text.split()).index(heading) for heading in headings]
    assert places == sorted(places) and "7.073171" in text and [path.name for path in tmp_path.iterdir()] == ["r.pdf"]


@needs("chromium")
def test_html_on_a_phone(tmp_path):
    symrel.report("nakagawa", tmp_path / "r.html")
    # The frame is a phone's width, which a headless window cannot be.
    (tmp_path / "phone.html").write_text("""<iframe src="r.html" width="375" height="700" onload="
        const page = this.contentDocument, root = page.documentElement;
        const drawn = [...page.querySelectorAll('svg[role=img]')].every(each => each.getBBox().width > 0);
        const loaded = [...page.images].every(each => each.naturalWidth > 0);
        document.body.textContent = ['fits', root.scrollWidth <= root.clientWidth, drawn, loaded].join()"></iframe>""")
    quiet = (
        "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update "
        "--disable-sync"
    )
    flags = [*quiet.split(), *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)]
    command = [
        "chromium",
        "--headless",
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--allow-file-access-from-files",
        "--dump-dom",
    ]
    done = subprocess.run(
        [*command, (tmp_path / "phone.html").as_uri()], capture_output=True, text=True, timeout=120, check=True
    )
    assert "fits,true,true,true" in done.stdout


def test_without_graphviz_the_rest_comes_out(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    result = run("report", "raid5", "-o", tmp_path / "r.md")
    assert result.exit_code == 0 and 'pip install ".[diagrams]"' in result.stderr
    assert "The transitions" in (tmp_path / "r.md").read_text("utf-8")


def test_a_missing_tool_leaves_the_old_file(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypandoc", None)
    (tmp_path / "r.docx").write_text("mine")
    result = run("report", "raid5", "-o", tmp_path / "r.docx")
    assert result.exit_code == 2 and 'pip install ".[documents]"' in result.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_templates_of_ones_own(tmp_path):
    (tmp_path / "report.md.jinja").write_text("{{ document.title }} in {{ document.blocks[0].title }}")
    symrel.report("raid5", tmp_path / "r.md", templates=tmp_path)
    assert (tmp_path / "r.md").read_text() == "RAID 5 in Main results"
    (tmp_path / "report.md.jinja").write_text("{% if %}")
    with pytest.raises(symrel.SymrelError, match=r"report\.md\.jinja:1"):
        symrel.report("raid5", tmp_path / "r.md", templates=tmp_path)


def test_in_a_notebook():
    model = symrel.load("nakagawa")
    formula = model.derive("mttf")
    assert r"1 - g(\lambda)" in formula._repr_latex_() and formula.steps[0]._repr_latex_().startswith("$")
    assert "<img" in model._repr_html_() and "disappointed" in model._repr_html_()


def as_markdown(model, folder, **options):
    return symrel.report(model, folder / "r.md", **options).read_text(encoding="utf-8")


SERVICED = [(0, 3, "y"), (0, 1, "a"), (3, 0, "b"), (1, 0, "G"), (1, 2, "a"), (2, 1, "G")]


def test_states_keep_their_numbers_and_symbols_their_values(tmp_path):
    text = as_markdown(diagram(SERVICED, [2], {"y": 1, "a": 1, "b": 2}, {"G": "general"}), tmp_path)
    assert r"p_{03} = \frac{y}{a + y}" in text and "dG(x)" in text
    derivation = text[text.index("Derivation") :]
    defined = re.findall(r"^((?:\\mu|\\pi|[pv])_\S+) =", derivation, flags=re.MULTILINE)
    assert {r"\mu_{1}", r"\mu_{1}^{\prime}"} <= set(defined) and len(defined) == len(set(defined))


def test_a_system_that_may_stop_safely(tmp_path):
    rows = [("hazard", "safe", "G"), ("hazard", "accident", "a")]
    with pytest.warns(symrel.SymrelWarning, match="never left"):
        model = diagram(rows, ["accident"], {"a": 1}, {"G": "general"})
    text = as_markdown(model, tmp_path)
    assert "never fails" in text and text.count(r"\mathrm{MTTF} = \infty") == 1
    assert repr(model.derive("mttf").steps[-1]) == "MTTF = inf"


def test_a_measure_with_no_value_says_so(tmp_path):
    model = diagram([("up", "down", "a")], ["down"], {"a": 1})  # the long run has no up periods
    assert r"\text{undefined}" in as_markdown(model, tmp_path, measures="mean_up_time")
    assert repr(model.derive("mean_up_time")) == "MUT = undefined"


def test_a_plot_of_values_near_the_largest_double(tmp_path):
    model = symrel.load("cold-standby")._study.description.source.tables | {
        "plots": [{"measure": "exp(1 / lambda)", "sweep": "lambda=0.00141:1:9:log"}]
    }
    assert "figure-2" in as_markdown(symrel.Model.from_dict(model), tmp_path, measures="mttf")


def test_a_check_chooses_a_time_and_leaves_the_formula_general(tmp_path):
    model = diagram([("up", "down", "a")], ["down"], {"a": 0.25})
    text = as_markdown(model, tmp_path, measures="reliability", check=True)
    assert "e^{- a t}" in text and "t = 2" in text and "agrees" in text


def test_the_steps_of_a_higher_moment_get_sentences_of_their_own(tmp_path):
    text = as_markdown(
        diagram(SERVICED, [2], {"y": 1, "a": 1, "b": 2}, {"G": "general"}), tmp_path, measures="ttf_moment(2)"
    )
    assert "is what the period from state 1 adds to moment 2" in text and "the what" not in text
