"""Wrong claims must not pass, and right ones must, in whatever form."""

import re
from random import Random

import pytest
from reader import equations
from support import ROOT, diagram, run

import symrel
from symrel.formula.fingerprint import equal

BUNDLED = sorted(path.stem for path in (ROOT / "derivations").glob("*.toml"))
# Right formulas for those that are printed with an integral.
WRITTEN = {
    "general-standby": {
        "mean_up_time": "mttf - mean(F)",
        "cost": "c_d * unavailability + c_r * availability / mean(F)",
    },
    "inspection": {"mttf": "mean(F)", "cost": "c_i * frequency(inspection) + c_d * (1 - mean(F) * failure_frequency)"},
    "age-replacement": {
        "failure_frequency": "1 / (mttf + 1 / mu_f)",
        "cost": "(c_f * cdf(F, T) + c_p * survival(F, T)) / (cdf(F, T) * (mttf + 1 / mu_f))",
    },
}
NAME = r"(?<![\w'])[A-Za-z]\w*'*"


def written_out(formula):
    """The printed formula as one expression, or None if that is long."""
    if "\nwhere," in (output := repr(formula)):
        return None
    known = {}
    for name, text in equations(output):
        known[name] = "(" + re.sub(NAME, lambda word: known.get(word[0], word[0]), text) + ")"
        if len(known[name]) > 3000:
            return None
    return known[name][1:-1]


def right_formulas(model, name, most):
    found = dict(WRITTEN.get(name, {}))
    for measure in model.measures:
        if len(found) >= most:
            break
        text = found.get(measure) or written_out(model.derive(measure))
        if text and not re.search(r"integral|roots|inverse", text) and re.search(NAME, text):
            found[measure] = text
    return found


def end_of_term(text, start):
    depth = 0
    for i in range(start, len(text)):
        depth += (text[i] == "(") - (text[i] == ")")
        if depth < 0 or (not depth and (text[i] == "," or text[i : i + 3] in (" + ", " - "))):
            return i
    return len(text)


def slips(text, model):
    """For each kind of slip, every way to make it once."""
    declarations = model._study.description.declarations
    names = [name for name in declarations.parameters if name in declarations.defaults]
    words = [word for word in re.finditer(NAME, text) if word[0] in names]

    def put(start, end, new):
        return text[:start] + new + text[end:]

    return {
        "coefficient": [put(*each.span(), str(int(each[0]) + 1)) for each in re.finditer(r"(?<![\w.])\d+", text)]
        + [put(*word.span(), f"(2*{word[0]})") for word in words],
        "dropped": [put(sign.start(), end_of_term(text, sign.end()), "") for sign in re.finditer(" [+-] ", text)]
        + [
            put(start, end + 3, "")
            for start in (0, *(each.end() for each in re.finditer(r"\(", text)))
            if text[(end := end_of_term(text, start)) : end + 3] == " + "
        ],
        "swapped": [put(*word.span(), other) for word in words for other in names if other != word[0]]
        + [
            put(*word.span(), other)
            for word in re.finditer(NAME, text)
            for other in declarations.abstract
            if word[0] in declarations.abstract and other != word[0]
        ],
    }


def verdict(model, claim, **options):
    return symrel.check(model, claims=claim, **options).claims[0]


def is_the_expansion(model, measure, text, detail):
    """Dropping the smallest terms is no slip: it leaves the approximation that papers give."""
    limits = re.findall(r"(\w+) → (0|infinity)", detail.split(";")[0])
    small, large = ([name for name, end in limits if end == side] for side in ("0", "infinity"))
    series = (model.derive(measure).series(small=small, large=large, terms=terms) for terms in range(1, 6))
    return any(equal(each._result.root, model.derive(text)._result.root) for each in series)


def planted(name, measures, each, seed):
    """The verdicts on `each` slips of every kind in the first formulas of a bundled model."""
    model, random = symrel.load(name), Random(seed)
    for measure, text in right_formulas(model, name, measures).items():
        assert verdict(model, f"{measure} = {text}").verdict == "identical"
        for kind, wrong in slips(text, model).items():
            for slip in random.sample(wrong, min(each, len(wrong))):
                if not equal(model.derive(slip)._result.root, model.derive(text)._result.root):
                    yield kind, measure, slip, verdict(model, f"{measure} = {slip}", seed=seed)


@pytest.mark.parametrize("name", BUNDLED)
def test_no_planted_slip_passes(name):
    found = list(planted(name, 2 if name in WRITTEN else 1, 1, seed=0))
    assert len(found) >= 2
    for kind, measure, slip, outcome in found:
        assert outcome.verdict == "different" or (
            (kind, outcome.verdict) == ("dropped", "equal to leading order")
            and is_the_expansion(symrel.load(name), measure, slip, outcome.detail)
        ), outcome


def test_the_first_example_is_at_the_models_own_values():
    result = run("check", "age-replacement", "--claim", "mttf = mean(F)")
    assert result.exit_code == 1
    assert re.search(r"T = 60, .*F = weibull\(2.5, 100\) the claim gives 88.72.* formula 231.5", result.stdout)


@pytest.mark.parametrize(
    ("model", "claim"),
    [
        ("cold-standby", "mttf = mttf + 1e-60"),
        ("cold-standby", "mttf = mttf * (1 + 1e-300)"),
        ("cold-standby", "mttf = mttf + exp(-100 / lambda)"),
        ("cold-standby", "mttf = if(lambda < 1e6, mttf, 0)"),
        ("cold-standby", "mttf = if(lambda > 5 and lambda < 5.001, 0, mttf)"),
        ("cold-standby", "mttf = if(lambda == 0.37, 0, mttf)"),
        ("cold-standby", "mttf = if(K_0 > 1e7 and K_1 < 1e-5 and mean(G) > 1e6, 0, mttf)"),
        ("cold-standby", "mttf = max(mttf, 1e-9)"),
        ("cold-standby", "mttf = mttf * min(1, 3 * mean(G)^2 / moment(G, 2))"),
        ("cold-standby", "mttf = mttf * cdf(G, 1e9)"),
        ("cold-standby", "mttf = mttf * survival(uniform(1e5, 2e5), K_1)"),
        ("cold-standby", "mttf = mttf * sqrt((1e5 - K_1)^2) / (1e5 - K_1)"),
        ("cold-standby", "mttf = if(K_0 < 500, 1, 2) / (lambda^2 * mean(G))"),
        ("cold-standby", "profit = K_0 * availability - K_1 * busy"),
        ("warm-standby", "mttf = (2 - g(lambda)) / (lambda * (1 - g(lambda)))"),
        ("age-replacement", "mttf = survival(F, T) / (mu_p * cdf(F, T))"),
        ("nakagawa", "mean(F) = 1 / alpha"),
    ],
)
def test_claims_that_are_right_only_in_part(model, claim):
    assert verdict(model, claim).verdict == "different"


@pytest.mark.parametrize(
    ("model", "claim"),
    [
        ("cold-standby", "mttf = exp(log(2 - g(lambda)) - log(lambda)) / (1 - g(lambda))"),
        ("cold-standby", "mttf = mttf * (min(K_0, K_1) + max(K_0, K_1)) / (K_0 + K_1)"),
        ("age-replacement", "failure_frequency = 1 / (exp(log(2 * mttf) - log(2)) + 1 / mu_f)"),
        ("safety-1oo2", "availability = sqrt(availability^2 + 2 * availability + 1) - 1"),
        ("rejuvenation", "mttf = (a^2*(1 - exp(-lambda)^tau) - lambda^2*(1 - exp(-a)^tau))/(a*lambda*(a - lambda))"),
    ],
)
def test_right_claims_in_another_form(model, claim):
    outcome = verdict(model, claim)
    assert outcome.verdict == "identical" and "the forms differ" in outcome.detail, outcome


def test_both_sides_of_a_fixed_time_and_of_the_ends_of_a_uniform_law():
    laws = {"Job": "uniform(0, b)", "Limit": "deterministic(T)"}
    rows = [("busy", "done", "Job"), ("busy", "late", "Limit")]
    model = diagram(rows, ["done", "late"], {"b": 1e6, "T": 0.01}, laws)
    assert verdict(model, "mttf = T - T^2 / (2 * b)").verdict == "different"
    assert verdict(model, "mttf = if(T < b, T - T^2 / (2 * b), b / 2)").verdict == "identical"


def test_probabilities_near_one_and_equal_defaults_are_varied():
    rows = [("up", f"down{i}", f"(1 - p{i}) * a{i}") for i in range(8)]
    values = {f"p{i}": 0.9999 for i in range(8)} | {f"a{i}": 1 for i in range(8)}
    model = diagram(rows, [row[1] for row in rows], values)
    rate = " + ".join(row[2] for row in rows)
    assert verdict(model, f"mttf = exp(-log({rate}) * 2)^0.5").verdict == "identical"
    assert verdict(model, f"mttf = 1 / ({rate.replace('p3', 'p4')})").verdict == "different"
