"""Claims in the letters of a derivation: right ones pass in any spelling, and slips are caught."""

import pytest
from support import close, diagram

import symrel
from symrel.api.model import study_of
from symrel.checks.spellings import ClaimReader
from symrel.formula.nodes import symbol
from symrel.language.grammar import written
from symrel.results.letters import letters

LAWS = {"G": {"default": "gamma(2, 1)"}, "H": {"default": "gamma(3, 2)"}}


@pytest.fixture(scope="module")
def inspected():
    moves = [
        *[("S0", "S1", "lambda"), ("S1", "S3", "lambda"), ("S2", "S0", "G"), ("S2", "S4", "lambda")],
        *[("S1", "S2", "H", {"probability": "p"}), ("S1", "S0", "H", {"probability": "1 - p"})],
        *[("S3", "S4", "H"), ("S4", "S1", "G")],
    ]
    measures = {"busy": "fraction(not S0)", "profit": "K0 * availability - busy"}
    notation = {"mttf": "MTSF", "availability": "A_0", "busy": "B_0", "profit": "P"}
    parameters = {"lambda": 0.1, "p": 0.7, "K0": 9}
    return diagram(moves, ["S3", "S4"], parameters, LAWS, measures=measures, notation=notation)


@pytest.fixture(scope="module")
def racing():
    moves = [("0", "1", "x"), ("1", "0", "G"), ("1", "2", "H"), ("1", "3", "x"), ("2", "0", "x"), ("2", "3", "x")]
    return diagram([*moves, ("3", "0", "x")], ["3"], {"x": 0.5}, LAWS)


def verdict(model, claim):
    return symrel.check(model, claims=claim).claims[0].verdict


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("p_12 = p*h(lambda)", "p_12 = p"),
        ("p_{20} = g(λ)", "p_{20} = h(λ)"),
        ("P = K_0 A_0 - B_{0}", "P = K_0 A_0 + B_{0}"),
        ("p10 + p12 = h(lambda)", "p10 + p12 = 1"),
        ("sojourn(S2) = (1 - p_20)/lambda", "sojourn(S2) = p_20 E[G]"),
        (
            "MTSF = (1/lambda + sojourn(S1) + p_12 sojourn(S2)) / (1 - p_10 - p_{12}p_{20})",
            "MTSF = (1/lambda + sojourn(S1) + p_12 sojourn(S2)) / (1 - p_10 - p_12)",
        ),
    ],
)
def test_right_equations_pass_and_slips_do_not(inspected, right, wrong):
    assert (verdict(inspected, right), verdict(inspected, wrong)) == ("identical", "different")


def test_races(racing):
    assert verdict(racing, "p_12 = integral(survival(G, y)*exp(-x*y), dH(y), 0, inf)") == "identical"
    assert verdict(racing, "p_12 = integral(cdf(G, y)*exp(-x*y), dH(y), 0, inf)") == "different"
    back = "integral(survival(H, y)*exp(-x*y), dG(y), 0, inf)"
    assert verdict(racing, f"1 - {back} - p_12 - p_13 = 0") == "identical"
    assert verdict(racing, f"{back} + p_12 = 1") == "different"


def test_a_letter_keeps_its_meaning_under_other_laws(racing):
    """Under these laws H never fires first, and the model derived anew has no p_12."""
    study = study_of(racing)

    formula = study.derive_parsed(*ClaimReader(study, lambda: letters(study)).read("1 - p_12 - p_13", ""))
    assert close(formula.subs({"G": "deterministic(2)", "H": "deterministic(3)"}).evaluate(), 0.36787944117144232)


def test_integrals(racing):
    from scipy import integrate, stats

    def integrand(y):
        return y**2 * stats.gamma(2).cdf(y) * stats.gamma(3, scale=0.5).sf(y) * 2.718281828459045 ** (1 - y / 2)

    formula = racing.derive("integral(y^2 * cdf(G, y) * survival(H, y) * exp(1 - x*y), dy, 1, 4)")
    assert close(formula.evaluate(), integrate.quad(integrand, 1, 4)[0], 1e-9)
    with pytest.raises(symrel.SymrelError, match="cannot be integrated"):
        racing.derive("integral(exp(-y^2), dy, 0, inf)")


def test_the_gamma_function_can_be_pasted_but_never_displaces_a_parameter():
    moves, laws = [("A", "B", "F"), ("B", "A", "1")], {"F": "weibull(k, 3)"}
    model = diagram(moves, ["B"], {"k": 2}, laws)
    assert verdict(model, "mttf = 3*gamma(1 + 1/k)") == "identical"
    assert verdict(model, "mttf = 3*gamma(1/k)") == "different"
    with pytest.raises(symrel.SymrelError, match="For a product write gamma"):
        verdict(diagram(moves, ["B"], {"k": 2, "gamma": 1}, laws), "mttf = gamma(1 + k)")


def read(model, text):
    names = "p_1_2 p_1_12 p_11_2 p_1_10 p_1_5 p_1_5__4 p_1_5__4_7 mu_1 mu_1' D D_1 S_1 c_1__busy K_0"
    reader = ClaimReader(study_of(model), lambda: {name: symbol(name) for name in names.split()})
    return written(reader.read(text, "the claim")[0].term)


@pytest.mark.parametrize(
    ("meant", "spellings"),
    [
        ("p_1_2", "p_1_2 p_12 p12 p_{12} p_{1,2} p₁₂"),
        ("p_1_12", "p_1_12 p_{1,12}"),
        ("p_1_10", "p_110"),
        ("p_1_5__4", "p_1_5__4 p_15^(4) p_{15}^{(4)} p15^(4) p₁₅⁽⁴⁾ p_15.4 p_{15.4}"),
        ("p_1_5__4_7", "p_15^(4,7) p_{15}^{(4,7)} p_15^(47)"),
        ("mu_1", "mu1 μ_1 μ₁ \\mu_{1} µ1"),
        ("mu_1'", "mu_1' mu1' mu'_1 μ_1′ μ′₁ \\mu_{1}^{\\prime} \\mu'_{1}"),
        ("c_1__busy", "c_1__busy c_1^(busy)"),
        ("p_1_2 ^ 2", "p_12^2 p_{12}² (p12)^(2)"),
        ("p_1_5__4 ^ 2", "p_15^(4)^2"),
        ("mu_1 * (1 - D_1) * D", "mu_1(1-D1)D"),
        ("K0 * lambda ^ 2", "K_0*lambda^(2) K0\\lambda^2"),
        ("fraction(S1) * S_1", "fraction(S1)*S_1"),
    ],
)
def test_spellings(inspected, meant, spellings):
    assert {read(inspected, each) for each in spellings.split()} == {meant}


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("p_112", "p_112 may be p_1_12 or p_11_2"),
        ("p_15^4", "may be a letter or a power"),
        ("p_12^(4)", r"no letter of the derivation.*for a power write \(p_12\)\^\(4\)"),
        ("mu_2", "no letter of the derivation. The nearest are mu_1, mu_1'"),
        ("diff(D, lambda)", "takes a measure, not a letter"),
    ],
)
def test_spellings_that_are_refused(inspected, typed, message):
    with pytest.raises(symrel.SymrelError, match=message):
        read(inspected, typed)


def test_a_chain_of_equals_is_a_claim_for_each_link(inspected):
    outcome = symrel.check(inspected, claims=["p_20 = g(lambda) = 1 - p_20"])
    assert [claim.verdict for claim in outcome.claims] == ["identical", "different"]


def test_the_derivation_gives_way_to_the_models_own_letters():
    moves = [("S0", "S1", "v1"), ("S1", "S0", "G"), ("S1", "S2", "pi1"), ("S2", "S3", "G"), ("S3", "S0", "D1")]
    model = diagram(moves, ["S2", "S3"], {"v1": 1, "pi1": 2, "D1": 3}, {"G": LAWS["G"]})
    names = {step.name for measure in ("mttf", "availability") for step in model.derive(measure).steps}
    assert "L_1" in names and not names & {"v_1", "pi_1", "D_1"}
