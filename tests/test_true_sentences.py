"""What a report says of its own model: the provisos, what its letters mean, and which numbers it gives."""

import re
import subprocess

import pytest
from support import diagram, needs

import symrel

pytestmark = pytest.mark.filterwarnings("ignore::symrel.SymrelWarning")
LIFE, REPAIR = {"default": "weibull(2, theta)"}, {"default": "gamma(1.5, 2)"}
TIES = "no two clocks can run out at the same instant"


def written(model, folder, **options):
    return symrel.report(model, folder / "r.md", **options).read_text("utf-8").replace("`", "")


def inspection(life=LIFE):
    rows = [("S0", "S0", "I"), ("S0", "S1", "F"), ("S1", "S2", "I"), ("S2", "S0", "G")]
    return diagram(rows, ["S1", "S2"], {"theta": 100, "T": 10}, {"F": life, "I": "deterministic(T)", "G": REPAIR})


def general_pair():
    rules = [
        {"when": "failed < 2", "clock": "F", "set": {"failed": "failed + 1"}},
        {"when": "failed > 0", "clock": "G", "set": {"failed": "failed - 1"}, "name": "repair"},
    ]
    process = {"variables": {"failed": 0}, "down": "failed == 2", "transitions": rules}
    return symrel.Model.from_dict({"parameters": {"theta": 10}, "laws": {"F": LIFE, "G": REPAIR}, "process": process})


def minimal_repair():
    rows = [("on", "on", "F", {"keep_age": True, "name": "failure"}), ("on", "on", "B", {"restart": True})]
    transitions = [{"from": a, "to": b, "clock": clock, **more} for a, b, clock, more in rows]
    tables = {"parameters": {"theta": 100, "T": 50}, "laws": {"F": LIFE, "B": "deterministic(T)"}}
    return symrel.Model.from_dict({**tables, "process": {"initial": "on", "transitions": transitions}})


def test_a_hazard_rate_needs_a_density(tmp_path):
    text = written(minimal_repair(), tmp_path)
    assert "hold for any law $F$, if $F$ has a density." in text and TIES not in text


def test_a_general_clock_may_tie_with_a_fixed_one(tmp_path):
    assert TIES in written(inspection(), tmp_path)
    assert TIES not in written(inspection("weibull(2, theta)"), tmp_path)  # G runs alone


def test_a_state_with_a_move_to_itself_has_no_plain_sojourn(tmp_path):
    text = written(inspection(), tmp_path)
    assert "sojourn" not in text and "until the next regeneration or change of state" in text


def test_the_certain_end_of_a_cut_period_is_marked(tmp_path):
    text = written(inspection(), tmp_path)
    assert "Where a period that a failure cuts short has just one way to end, $p_{01} = 1$." in text
    assert "Where a period has just one way to end, $p_{02}^{(1)} = p_{20} = 1$." in text


def test_one_letter_has_one_value(tmp_path):
    text = written(general_pair(), tmp_path)
    assert r"p_{11} = \int" in text.replace("&", "") and "$p_{01} = p_{11}^{(a)} = 1$" in text
    assert "$p_{11}^{(a)}$ is of periods that run to their end" in text


def test_sums_and_integrals_get_their_tables(tmp_path):
    text = written(inspection(), tmp_path)
    assert "long to compute" not in text
    assert re.search(r"\| \$10\$ \| \$(0\.\d+)\$", text.partition("against $T$")[2])[1] == (
        f"{float(inspection().derive('availability')):.6f}"
    )


def test_a_lone_parameter_is_not_chosen_from_others(tmp_path):
    text = written(general_pair(), tmp_path)
    assert r"We vary $\theta$." in text and "other parameters" not in text and "leaves out" not in text


def test_the_product_form_gives_way_to_the_models_letters(tmp_path):
    rows = [("S0", "S1", "pi_1"), ("S0", "S2", "D_1"), ("S1", "S3", "D_1"), ("S2", "S3", "pi_1")]
    rows += [("S1", "S0", "G"), ("S2", "S0", "H"), ("S3", "S2", "G"), ("S3", "S1", "H")]
    text = written(diagram(rows, ["S3"], {"pi_1": 0.1, "D_1": 0.2}, {"G": REPAIR, "H": REPAIR}), tmp_path)
    assert "Let $y_i$ be its stationary weights" in text and "the weights $y_i$, whose sum is $L_1$" in text
    assert r"\pi_i" not in text and "y_{3} " in text
    assert "simulates" not in text  # the report derives the time to the first failure


@needs("pdflatex", "pdftotext")
def test_the_models_tables_come_before_the_derivation(tmp_path):
    path = symrel.report("expert-repair", tmp_path / "r.pdf", measures="mttf")
    text = subprocess.run(["pdftotext", "-layout", path, "-"], capture_output=True, text=True, check=True).stdout
    derivation = re.search(r"3 +Derivation", text).start()
    assert text.index("The state diagram.") < text.index("The transitions.") < derivation


def test_no_table_floats_above_its_heading(tmp_path):
    assert "flafter" in symrel.report(minimal_repair(), tmp_path / "r.tex").read_text("utf-8")
