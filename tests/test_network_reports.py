"""What a report says of a network: each family of equations once, and nothing that its model lacks."""

import pytest
from support import close

import symrel

PAIR = {"pump": {"failure": "a", "repair": "b"}, "spare": {"failure": "a", "repair": "c"}}


def written(folder, model, *measures):
    return symrel.report(model, folder / "network.md", measures=list(measures)).read_text("utf-8")


def network(components, **keys):
    table = {"structure": f"parallel({', '.join(components)})", "components": components} | keys
    return symrel.Model.from_dict({"parameters": {"a": 1, "b": 9, "c": 4, "mu_2": 3}, "network": table})


def test_a_block_diagram_is_told_in_paths_and_not_in_flows(tmp_path):
    text = written(tmp_path, network(PAIR), "availability").partition("Sources")[0]
    assert "a path of working components" in text and "flow" not in text
    assert "The flow is" in written(tmp_path, network(PAIR), "average(flow)")


def test_the_components_have_one_equation_in_letters_that_are_free(tmp_path):
    numbered = {"e1": {"failure": "a", "repair": "mu_2"}, "e2": {"failure": "a", "repair": "b"}}
    text = written(tmp_path, network(numbered), "availability")
    assert r"p_i = \frac{\hat{\mu}_i}{\lambda_i + \hat{\mu}_i}" in text and "p_{1} =" not in text


def test_the_first_failure_under_repair_comes_with_its_states(tmp_path):
    text = written(tmp_path, network(PAIR), "mttf")
    assert "The states." in text and "Aggregation" not in text


@pytest.mark.parametrize("repeat", [True, False])
def test_windows_are_explained_only_where_the_demand_keeps_stepping(tmp_path, repeat):
    model = network(PAIR, demand={"steps": [[3, 0], [5, 1]], "repeat": repeat})
    assert ("window" in written(tmp_path, model, "asymptotic_rate", "leading_rate")) == repeat


def test_demands_that_the_flow_meets_alike_share_their_steps():
    sized = {name: given | {"capacity": 10} for name, given in PAIR.items()}
    formula = network(sized, demand={"steps": [[1, 4], [2, 7], [5, 20]]}).derive("unavailability")
    assert [step.name for step in formula.steps if step.name.startswith("U_")] == ["U_4", "U_20"]
    assert close(formula.evaluate(), (3 * 0.1 * 0.2 + 5 * (1 - 0.9 * 0.8)) / 8)
