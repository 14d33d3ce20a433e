"""The examples in the README, the docs and the docstrings."""

import doctest
import re
import shlex

import pytest
from support import ROOT, run

import symrel
import symrel.api.model
from symrel.size_limits import DEFAULTS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


@each_page
def test_examples(page, tmp_path, monkeypatch):
    """A TOML block that starts with a file name is saved under it, for the commands on its page."""
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    for block in blocks(text, "toml"):
        if name := re.match(r"# (\S+\.toml)", block):
            (tmp_path / name[1]).write_text(block)
            model = symrel.load(name[1])
            assert model.derive(model.measures[0]).evaluate() > 0
    for block in blocks(text, "console"):
        for example in re.split(r"^\$ symrel ", block, flags=re.MULTILINE)[1:]:
            command, shown = example.split("\n", 1)
            result = run(*shlex.split(command))
            # Where a page shows nothing, the command has only to succeed.
            is_right = (
                doctest.OutputChecker().check_output(shown, result.output, FLAGS) if shown else not result.exit_code
            )
            assert is_right, f"{command}\n{result.output}"
    session = doctest.DocTestParser().get_doctest("\n".join(blocks(text, "pycon")), {}, page.name, None, 0)
    assert not doctest.DocTestRunner(optionflags=FLAGS).run(session).failed


@pytest.mark.parametrize(
    "command",
    [
        each
        for page in PAGES
        if page.parent.name == "papers"
        for each in re.findall(r"`symrel (.*?)`", page.read_text())
    ],
)
def test_commands_for_the_papers(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(*shlex.split(command))
    assert result.exit_code == 0 and result.output


@each_page
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / path).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / path).read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_references_are_whole():
    measures, files = ((ROOT / "docs" / name).read_text() for name in ("measures.md", "model-files.md"))
    assert [
        name for name in symrel.load("raid5")._study.description.built_in if not re.search(rf"`{name}[`(]", measures)
    ] == []
    assert [name for name, value in DEFAULTS.items() if f"| `{name}` | {value:,} |" not in files] == []


@pytest.mark.parametrize("module", [symrel, symrel.api.model])
def test_docstrings(module):
    failed, tried = doctest.testmod(module)
    assert tried and not failed
