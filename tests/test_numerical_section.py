"""A report's tables and figures against the parameters, and the limits that it offers unasked."""

import pytest
from support import diagram

import symrel
from symrel.derivation.compose import compose
from symrel.derivation.record import Chart, Grid, Panels, Paragraph

pytestmark = pytest.mark.filterwarnings("ignore::symrel.SymrelWarning")


def unit(parameters=(), repair="gamma(2, 1)", **tables):
    """One unit, whose failures are harmless with the probability c."""
    transitions = [
        {"from": "up", "to": "down", "rate": "lambda * (1 - c)"},
        {"from": "down", "to": "up", "clock": "G"},
    ]
    return symrel.Model.from_dict(
        {
            "parameters": {"lambda": 0.01, "c": 0.7, "price": 500} | dict(parameters),
            "laws": {"G": {"default": repair} if repair else "general"},
            "process": {"initial": "up", "down": ["down"], "transitions": transitions},
            "measures": {"profit": "price * availability - 20"},
            **tables,
        }
    )


def section(model, title="Numerical results", measures=None, limit=None):
    derivation = compose(model._study, measures or model.measures, limit or {})
    return next((each.blocks for each in derivation.sections if each.title == title), [])


def text(parts):
    return "".join(each if isinstance(each, str) else each[0] for each in parts)


def said(blocks):
    return " ".join(text(each.parts) for each in blocks if isinstance(each, Paragraph))


def tables(blocks):
    """Those against a parameter, by its name: each as its columns."""
    grids = [each for each in blocks if isinstance(each, Grid)][1:]
    every = [{text(top): list(map(text, rest)) for top, *rest in zip(g.header, *g.rows, strict=True)} for g in grids]
    return {next(name for name in columns if name != "Case"): columns for columns in every}


def number(cell):
    return float(cell.replace(r"{\times}10^{", "e").rstrip("}"))


def test_tables_and_curves_agree_with_the_formulas_by_hand():
    blocks = section(unit())
    found = tables(blocks)
    assert list(found) == [r"\lambda", "c", r"\mathrm{price}"]  # c is judged by 1 - c
    by_rate = found[r"\lambda"]
    assert by_rate[r"\lambda"] == ["0.002", "0.005", "0.01", "0.02", "0.05"] and "U" not in by_rate
    for rate, up, profit in zip(by_rate[r"\lambda"], by_rate["A"], by_rate[r"\mathrm{profit}"], strict=True):
        exact = 1 / (1 + 0.6 * float(rate))
        assert (number(up), number(profit)) == (float(f"{exact:.6g}"), float(f"{500 * exact - 20:.6g}"))
    assert list(found[r"\mathrm{price}"]) == [r"\mathrm{price}", r"\mathrm{profit}"]
    figures = [each for each in blocks if isinstance(each, Panels)]
    assert [len(each.charts) for each in figures] == [4, 4, 1] and not figures[2].charts[0].logarithmic
    life = figures[0].charts[0]
    for curve in life.curves:
        c = float(text(curve.label).removeprefix("c = "))
        assert curve.values == pytest.approx([1 / (rate * (1 - c)) for rate in life.points], rel=1e-10)


@pytest.mark.parametrize("given", [0.02, 0.3, 0.5, 0.9, 0.999])
def test_a_probability_stays_one(given):
    values = list(map(number, tables(section(unit({"c": given}), measures=["1 / mttf + c"]))["c"]["c"]))
    assert len(set(values)) == 5 and given in values and all(0 < each < 1 for each in values)


def test_a_count_stays_whole():
    model = diagram([("up", "down", "n * a")], ["down"], {"n": {"value": 1, "meaning": "number of parts"}, "a": 0.1})
    blocks = section(model, measures=["mttf"])
    assert tables(blocks)["n"]["n"] == list("12345")
    assert next(each for each in blocks if isinstance(each, Panels)).charts[0].points == [1, 2, 3, 4, 5]


def test_a_row_of_nines_gives_way_to_its_complement():
    columns = tables(section(unit({"lambda": 1e-15})))[r"\lambda"]
    assert "A" not in columns and number(columns["U"][2]) == 6e-16


@pytest.mark.parametrize(
    ("law", "setting"),
    [("exponential(mu)", r"\mu = 0.5"), ("uniform(1, b)", "b = 3"), ("gamma(k, 1/3)", "k = 2/3")],
)
def test_a_case_keeps_the_mean(law, setting):
    blocks = section(unit(cases={"special": {"G": law}}), measures=["availability", "lambda * moment(G, 2)"])
    assert f"we take {setting}," in said(blocks)
    ups = tables(blocks)[r"\lambda"]["A"]
    assert ups[:5] == ups[5:]  # availability needs only the mean
    figure = next(each for each in blocks if isinstance(each, Panels))
    assert [text(curve.label) for curve in figure.charts[0].curves] == ["As given", "Special"]


@pytest.mark.parametrize(
    ("repair", "law", "needs"),
    [
        ("gamma(2, 1)", "gamma(k, b)", "need a value for b and k."),
        ("gamma(2, 1)", "uniform(3, b)", "need a value for b."),
        ("", "exponential(b)", "need a concrete law for G."),
    ],
)
def test_what_is_missing_is_named(repair, law, needs):
    words = said(section(unit(repair=repair, cases={"special": {"G": law}})))
    assert needs in words and "we take" not in words


def test_a_case_with_the_same_values_is_named_and_not_repeated():
    blocks = section(unit(cases={"special": {"G": "deterministic(2)"}}))
    captions = [text(each.caption) for each in blocks if isinstance(each, Grid)][1:]
    assert len(tables(blocks)["c"]["c"]) == 5 and all("Special has the same values" in each for each in captions)


def test_a_case_is_varied_where_the_model_has_no_parameter():
    blocks = section(
        symrel.Model.from_dict(
            {
                "laws": {"F": {"default": "uniform(0, 8)"}},
                "process": {"initial": "a", "down": ["b"], "transitions": [{"from": "a", "to": "b", "clock": "F"}]},
                "cases": {"special": {"F": "exponential(r)"}},
            }
        ),
        measures=["mttf"],
    )
    columns = tables(blocks)["r"]
    assert "In the case Special we vary r" in said(blocks) and "0.25" in columns["r"]
    assert [1 / number(each) for each in columns["r"]] == list(map(number, columns[r"\mathrm{MTTF}"]))


def test_what_would_take_long_is_left_out_and_named():
    blocks = section(unit({"t": 1}, repair="deterministic(2)"), measures=["mttf", "point_availability"])
    assert "would take long" in said(blocks) and list(tables(blocks)["c"]) == ["c", r"\mathrm{MTTF}"]


def test_a_measure_without_a_number_is_named():
    assert "There is no number for" in said(section(unit(), measures=["mttf", "log(c - 1)"]))


def test_own_plots_replace_the_figures_and_not_the_tables():
    blocks = section(unit(plots=[{"measure": "mttf", "sweep": "lambda=1:2:3"}]))
    assert len(tables(blocks)) == 3 and [type(each) for each in blocks if isinstance(each, Chart | Panels)] == [Chart]


PAIR = [(0, 1, "lambda"), (1, 0, "mu"), (1, 2, "lambda"), (2, 1, "mu")]


def test_a_limit_is_offered_only_where_it_is_close():
    def grids(rate, **options):
        blocks = section(diagram(PAIR, [2], {"lambda": rate, "mu": 1}), "Asymptotic forms", **options)
        assert not blocks or "One way to fail" in said(blocks)
        return [each for each in blocks if isinstance(each, Grid)]

    (errors,) = grids(0.01)
    assert all(abs(number(text(row[-1]))) < 0.1 for row in errors.rows)
    assert not grids(2)
    assert len(grids(2, limit={"small": ["lambda"], "large": [], "terms": 1})) == 1
