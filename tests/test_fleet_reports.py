"""A fleet's environments: those that stand still, and what a report says of them."""

import math

import pytest
from support import close, same, symbols

import symrel

PRODUCT, mu = math.prod(symbols("lambda_1:5")), symbols("mu")


def written(folder, model, *measures):
    return symrel.report(model, folder / "fleet.md", measures=list(measures)).read_text("utf-8")


def fleet(down_at=2, **environments):
    failure = {"failure": {"calm": "a", "storm": "3 * a"}, "environment": "sky"} if environments else {"failure": "a"}
    units = {"x": {**failure, "repair": "mu", "count": 2}}
    table = {"units": units, "down_at": down_at} | ({"environments": environments} if environments else {})
    return symrel.Model.from_dict({"parameters": {"a": 1, "mu": 50}, "fleet": table})


def test_the_case_with_environments_averages_over_the_shop_last():
    model = symrel.load("sztrik", case="random_environments")
    load, slowness = (3 + 1 * 5), (4 + 1 * 2**3)  # over 3 + 1 and 4 + 1
    assert same(model.derive("leading_rate"), 6 * PRODUCT / mu**3 * load * slowness / 20)
    assert close(model.derive("mttf * leading_rate").evaluate(mu=10**8), 1, 1e-5)


@pytest.mark.parametrize(
    ("sky", "factor"), [({"calm": {"storm": 0}, "storm": {"calm": 1}}, 1), ({"calm": {"storm": 1}, "storm": {}}, 3)]
)
def test_an_environment_that_stands_still_gives_the_rates_of_its_state(sky, factor):
    rate = factor * symbols("a")
    assert same(fleet(sky=sky).derive("mttf"), (3 * rate + mu) / (2 * rate**2))


def test_sztriks_report_opens_with_his_environments(tmp_path):
    main, _, rest = written(tmp_path, "sztrik", "leading_rate").partition("## 2 ")
    assert r"\sum_e \pi(e)" in main and "load stays in state light" in main
    assert r"| heavy | slow | $`\frac{\alpha_{1} \alpha_{2}}" in main and r"\frac{240 \lambda_{1}" in main
    assert "The stationary laws of the environments" in rest and r"\frac{144 \lambda_{1}" in rest


def test_a_fleet_without_environments_is_told_of_none(tmp_path):
    text = written(tmp_path, fleet(), "leading_rate").partition("Sources")[0]
    assert "environment" not in text and r"\frac{\lambda_{k_{1}} \lambda_{k_{2}}}{R_{1}}" in text


def test_a_fleet_without_a_spare_is_outside_the_theorem(tmp_path):
    text = written(tmp_path, fleet(1, sky={"calm": {"storm": 1}, "storm": {"calm": 2}}), "leading_rate")
    assert "The theorem needs a spare unit" in text and "R_{" not in text
