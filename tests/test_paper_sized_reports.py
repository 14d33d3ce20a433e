"""Reports of models with a dozen states and more: each result is whole, and each sentence is true."""

import re

import pytest
from support import REFERENCE

import symrel

pytestmark = pytest.mark.filterwarnings("ignore::symrel.SymrelWarning")
LETTER = r"(?:\\(?:pi|mu|tau|sigma|varepsilon)|(?<![A-Za-z\\])[pvwuyeND])_\{[0-9,D]+\}(?:\^\{(?:\\prime|\(.*?\))\})?"


def written(model, folder, **options):
    """The report's text up to its numbers, and its equations without their numbers."""
    text = symrel.report(model, folder / "r.md", **options).read_text("utf-8").partition("Numerical results")[0]
    blocks = re.findall(r"```math\n(.*?)\n```", text, flags=re.DOTALL)
    return text, [" ".join(re.sub(r"\\qquad \(\d+\)|&|\\(begin|end)\{aligned\}", "", each).split()) for each in blocks]


@pytest.mark.parametrize("name", ["failing_server", "patience", "breakdown_queue"])
def test_every_letter_is_defined_once(name, tmp_path):
    text, equations = written(str(REFERENCE / f"{name}.toml"), tmp_path)
    assert len(equations) == len(set(equations)) and "too many" not in text
    sides = [side.strip() for each in equations for side in each.replace("\\\\", "").split("=")[:-1]]
    defined = [side for side in sides if re.fullmatch(LETTER, side)]
    assert len(defined) == len(set(defined))
    ones = re.findall(r"\$`([^`]*) = 1`\$", text)
    used = {letter for each in equations for letter in re.findall(LETTER, each.rpartition("=")[2])}
    assert used <= {*defined, *re.findall(LETTER, " ".join(ones))}
    first_page = text.partition("The model")[0]
    assert r"= \frac{N}{D}" in first_page and first_page.count("{D_{1}}") >= 3
    assert ("derivatives" in text) == (name == "breakdown_queue")


def test_a_large_model_gets_its_matrix_equation(tmp_path):
    rules = [
        {"when": "n < 40", "rate": "a", "set": {"n": "n + 1"}},
        {"when": "n > 0", "rate": "b", "set": {"n": "n - 1"}},
        {"when": "n > 1", "rate": "c", "set": {"n": 0}},
    ]
    process = {"variables": {"n": 0}, "down": "n == 40", "transitions": rules}
    model = symrel.Model.from_dict({"parameters": {"a": 1, "b": 2, "c": 0.1}, "process": process})
    text, equations = written(model, tmp_path, measures=["mttf", "availability"])
    assert r"D = \sum_i v_i\,a_{iD}" in equations and r"\pi \mathbf{A} = 0, \qquad \pi_{0} = 1" in equations
    assert "| $`c`$ | 38 | n=2 | n=0 |" in text and "steps" not in text


def test_a_case_gives_what_it_changes(tmp_path):
    text, equations = written(str(REFERENCE / "inspect_or_replace.toml"), tmp_path)
    case = text.partition("Particular cases")[2]
    assert "holds as it stands" in case and r"p_{12} = \frac{\eta p}{\eta + \lambda}" in equations
    assert r"\mu_{0} =" not in case and r"\pi_{1} =" not in case


def test_a_bare_probability_is_listed_too(tmp_path):
    assert "p_{91} = b" in written("expert-repair", tmp_path, measures="availability")[1]
