"""Reading Open-PSA and Galileo files."""

import math

import numpy
import pytest
import scipy.integrate
import scipy.linalg
from support import close, run

import symrel

TIME = "<system-mission-time/>"


def tag(name, *parts):
    inner = (f'<float value="{part}"/>' if isinstance(part, int | float) else part for part in parts)
    return f"<{name}>{''.join(inner)}</{name.split()[0]}>"


def event(name, *value):
    return tag(f'define-basic-event name="{name}"', *value)


def gate(name, formula):
    return tag(f'define-gate name="{name}"', formula)


def ref(name):
    return f'<event name="{name}"/>'


def document(*parts):
    return "\n".join(['<opsa-mef xmlns:xi="http://www.w3.org/2001/XInclude">', *parts, "</opsa-mef>"])


def openpsa(tmp_path, *parts, **settings):
    (tmp_path / "m.xml").write_text(document(*parts), "utf-8")
    return symrel.load(tmp_path / "m.xml", **settings)


def alone(tmp_path, value, *more):
    return openpsa(tmp_path, tag('define-fault-tree name="f"', gate("top", ref("a")), event("a", value)), *more)


A, B, C = map(ref, "abc")
EVENTS = tag("model-data", event("a", 0.1), event("b", 0.2), event("c", 0.3), '<define-house-event name="h"/>')


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        (tag("imply", A, B), 0.92),
        (tag("iff", A, B), 0.74),
        (tag("xor", A, B), 0.26),
        (tag("nand", A, B), 0.98),
        (tag("nor", A, B), 0.72),
        (tag('atleast min="2"', A, B, C), 0.098),
        (tag('cardinality min="0" max="1"', A, B, C), 0.902),
        (tag("or", tag("and", A, B), tag("and", tag("not", A), C)), 0.29),
        (tag("or", A, '<house-event name="h"/>'), 0.1),
        (tag("and", A, '<constant value="true"/>'), 0.1),
        (tag("and", A, tag("not", A)), 0),
    ],
)
def test_gates(tmp_path, formula, value):
    assert close(openpsa(tmp_path, gate("top", formula), EVENTS).derive("unavailability").evaluate(), value)


@pytest.mark.parametrize(
    ("value", "wanted"),
    [
        (tag("exponential", 0.01, TIME), 1 - math.exp(-0.3)),
        (tag("exponential", 1e-20, 24), 2.4e-19),
        (tag("GLM", 0.2, 0.01, 0.04, TIME), 0.2),
        (tag("GLM", 0.5, 0.01, 0.04, TIME), 0.2 + 0.3 * math.exp(-1.5)),
        (tag("GLM", 0.5, 0.01, 0, TIME), 1 - 0.5 * math.exp(-0.3)),
        (tag("Weibull", 60, 2, 0, TIME), 1 - math.exp(-0.25)),
        (tag("Weibull", 60, 2, 24, TIME), 1 - math.exp(-0.01)),
        (tag("Weibull", 60, 2, 40, TIME), 0),
        (tag("periodic-test", 0.01, 7, 4, TIME), 1 - math.exp(-0.05)),
        (tag("periodic-test", 0.01, 10, 0, TIME), 1 - math.exp(-0.1)),
        (tag("periodic-test", 0.01, 10, 30, TIME), 1 - math.exp(-0.3)),
        (tag("div", tag("sub", 9, tag("pow", 2, 3), tag("neg", 1)), TIME, tag("floor", 2.5)), 1 / 30),
        (tag("ite", tag("gt", TIME, 20), tag("mod", 0.7, 0.5), 1), 0.2),
        (tag("switch", tag("case", '<bool value="false"/>', 1), tag("case", tag("eq", 1, 1), 0.25), 0), 0.25),
    ],
)
def test_expressions(tmp_path, value, wanted):
    formula = alone(tmp_path, value).derive("point_unavailability")
    assert close(formula.evaluate(t=30), wanted) and close(formula.compile()(t=[30, 30])[0], wanted, 1e-12)


@pytest.mark.parametrize(("failure", "repair"), [(0.01, 0.3), (0.5, 0.5), (0.3, 2)])
def test_a_periodic_test_with_a_repair_time(tmp_path, failure, repair):
    """The states are up, failed unseen, and under repair. At each test all that are not up begin a repair."""
    rates = numpy.array([[-failure, failure, 0], [0, 0, 0], [repair, 0, -repair]])
    formula = alone(tmp_path, tag("periodic-test", failure, repair, 7, 4, TIME)).derive("point_unavailability")
    for t in (0, 3, 4, 5, 11, 12, 20, 30):
        state, last = numpy.array([1.0, 0, 0]), 0
        for test in range(4, t, 7):
            up = (state @ scipy.linalg.expm(rates * (test - last)))[0]
            state, last = numpy.array([up, 0, 1 - up]), test
        assert close(formula.evaluate(t=t), (state @ scipy.linalg.expm(rates * (t - last)))[1:].sum(), 1e-11), t


@pytest.mark.parametrize(
    ("value", "mean"),
    [
        (tag("uniform-deviate", 0.1, 0.3), 0.2),
        (tag("normal-deviate", 0.1, 0.01), 0.1),
        (tag("lognormal-deviate", 0.1, 3, 0.95), 0.1),
        (tag("lognormal-deviate", -3, 1), math.exp(-2.5)),
        (tag("gamma-deviate", 2, 0.1), 0.2),
        (tag("beta-deviate", 1, 3), 0.25),
        (tag("histogram", 0, tag("bin", 1, 0.1), tag("bin", 4, 0.5)), 0.4),
    ],
)
def test_deviates_stand_for_their_means(tmp_path, value, mean):
    with pytest.warns(symrel.SymrelWarning, match="stands for its mean"):
        assert close(alone(tmp_path, value).derive("unavailability").evaluate(), mean)


def test_parameters_and_numbers_are_symbols(tmp_path):
    defined = tag('define-parameter name="base-rate"', 0.5), tag('define-parameter name="t"', -2)
    rate = tag("mul", '<parameter name="base-rate"/>', tag("neg", '<parameter name="t"/>'))
    events = event("a", tag("exponential", rate, TIME)), event("b", tag("exponential", 3, TIME)), event("c")
    never = event("d", tag("exponential", 0, TIME))
    formula = openpsa(tmp_path, *defined, *events, never, gate("top", tag("or", A, B, C, ref("d")))).derive(
        "reliability"
    )
    assert set(formula.parameters) == {"base_rate", "lambda_b", "q_c", "t"}
    assert close(formula.evaluate(t=1, q_c=0.5), math.exp(-4) / 2)


def test_components_and_roles(tmp_path):
    def part(name, chance):
        own = gate("out", tag("or", A, ref("shared"))), event("a", chance)
        return tag(f'define-component name="{name}" role="private"', *own)

    top = gate("top", tag("and", ref("one.out"), ref("f.two.out"), tag("not", A)))
    whole = tag(
        'define-fault-tree name="f"', top, part("one", 0.1), part("two", 0.2), event("shared", 0.5), event("a", 0.5)
    )
    model = openpsa(tmp_path, whole)
    assert close(model.derive("unavailability").evaluate(), 0.255) and close(
        model.derive("importance(f.one.a)").evaluate(), 0.05
    )


def test_a_common_cause_takes_its_share_of_the_probability(tmp_path):
    members = tag("members", '<basic-event name="a"/><basic-event name="b"/>')
    factors = tag("factors", tag('factor level="2"', 0.25), tag('factor level="1"', 0.75))
    group = tag(
        'define-CCF-group name="g" model="alpha-factor"',
        members,
        tag("distribution", tag("exponential", 1, TIME)),
        factors,
    )
    q = 1 - math.exp(-1)
    formula = openpsa(tmp_path, gate("top", tag("and", A, B)), group).derive("point_unavailability")
    assert close(formula.evaluate(t=1), 0.4 * q + (1 - 0.4 * q) * (0.6 * q) ** 2)


def test_several_files_and_includes(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "events.xml").write_text(document(EVENTS))
    include = '<xi:include href="data/events.xml" xpointer="xpointer(/opsa-mef/*)"/>'
    assert close(openpsa(tmp_path, gate("top", tag("and", A, B)), include).derive("unavailability").evaluate(), 0.02)
    (tmp_path / "gates.xml").write_text(document(gate("one", tag("and", A, B)), gate("two", tag("and", A, C))))
    (tmp_path / "m.toml").write_text(
        'parameters.q_a = 0.5\n[tree]\nfiles = ["gates.xml", "data/events.xml"]\ntop = "two"\n'
        "events.c = { failure = 1, repair = 3 }"
    )
    assert close(symrel.load(tmp_path / "m.toml").derive("unavailability").evaluate(), 0.125)


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (
            '<xi:include href="https://example.invalid/a.xml"/>',
            "m.xml:4: 'https://example.invalid/a.xml' is no local file",
        ),
        ('<xi:include href="m.xml"/>', "in itself"),
        ('<xi:include href="none.xml"/>', "there is no file none.xml"),
        ('<define-substitution name="s"/>', "<define-substitution> is not read"),
        (event("a", 0.5), "'a' is defined twice, first at m.xml:3"),
        (event("d", tag("sin", 1)), "<sin> is not read"),
        (event("d", tag("periodic-test", *[1] * 11)), "11 arguments"),
        (event("d", '<float value="one"/>'), "'one' is not a number"),
        (gate("g", tag("or", ref("nobody"))), "'nobody' is not defined"),
        (gate("g", tag("or", '<gate name="a"/>')), "'a' is a basic-event"),
        (gate("g", tag('atleast min="3"', A, B)), "counts beyond its 2 inputs"),
        (tag('define-parameter name="p"', '<parameter name="p"/>'), "circular"),
        ("<define-gate>", "m.xml:5: this is not well-formed XML"),
    ],
)
def test_refusals(tmp_path, part, words):
    with pytest.raises(symrel.SymrelError) as refusal:
        openpsa(tmp_path, gate("top", A), EVENTS, part)
    assert words in str(refusal.value)


@pytest.mark.parametrize("entity", ['<!ENTITY x "0.5">', '<!ENTITY x SYSTEM "secret.txt">'])
def test_entities_are_not_expanded(tmp_path, entity):
    (tmp_path / "m.xml").write_text(
        f"<!DOCTYPE opsa-mef [{entity}]>" + document(gate("top", A), EVENTS, "<label>&x;</label>")
    )
    with pytest.raises(symrel.SymrelError, match="are not expanded"):
        symrel.load(tmp_path / "m.xml")


def test_what_is_left_out_is_named(tmp_path):
    with pytest.warns(symrel.SymrelWarning, match="<define-event-tree> is not read"):
        openpsa(tmp_path, gate("top", A), EVENTS, '<define-event-tree name="e"/>')
    (tmp_path / "m.dft").write_text("toplevel a; a lambda=1 cov=0.5;")
    with pytest.warns(symrel.SymrelWarning, match="cov is not used"):
        symrel.load(tmp_path / "m.dft")


GALILEO = """// a comment; with a semicolon
param x;
toplevel "Kühlung";
"Kühlung" 2of3 "Pumpe ä" b-1 c;  /* over
two lines */
"Pumpe ä" lambda = 2*x dorm=0;
b-1 prob=1/4;
c rate=2 shape=3;
"""
OPENPSA = document(gate("Kühlung", tag("and", ref("Pumpe-ä"), B)), event("Pumpe-ä", 0.5), EVENTS)


@pytest.mark.filterwarnings("ignore:.*code page")
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    files = {"m.dft": GALILEO, "true.xml": f'<?xml version="1.0" encoding="{encoding}"?>\n{OPENPSA}'}
    files["stale.xml"] = f'<?xml version="1.0" encoding="UTF-8"?>\n{OPENPSA}'
    for name, text in files.items():
        (tmp_path / name).write_bytes(text.replace("\n", ending).encode(encoding))
    a, c = 1 - math.exp(-2), 1 - math.exp(-1 / 8)
    assert close(
        symrel.load(tmp_path / "m.dft").derive("unreliability").evaluate(t=1, x=1), a * c + (a + c - 2 * a * c) / 4
    )
    for name in ("true.xml", "stale.xml"):
        assert close(symrel.load(tmp_path / name).derive("importance('Pumpe-ä')").evaluate(), 0.2)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2of3", "2of4", "m.dft:4: the 2of4 gate has 3 inputs"),
        ("2of3", "2insp4", "inspections"),
        ("param x;", "", "m.dft:6: 'x' is not declared"),
        ("prob=1/4;", "prob=1/4", "'c' is not an attribute"),
        ("rate=2 ", "", "it is not clear when 'c' fails"),
        ("shape=3;", "shape=3", "m.dft:8: the last statement has no end"),
        ('toplevel "Kühlung"', "toplevel other", "the toplevel 'other' is not defined"),
        ("2*x", "__import__('os')", "m.dft:6"),
    ],
)
def test_galileo_refusals(tmp_path, old, new, words):
    (tmp_path / "m.dft").write_text(GALILEO.replace(old, new), "utf-8")
    result = run("derive", tmp_path / "m.dft")
    assert result.exit_code == 2 and words in result.stderr, result.stderr


def test_the_mean_over_time_between_tests(tmp_path):
    """One out of two, tested in turn."""
    tests = event("a", tag("periodic-test", 0.01, 10, 0, TIME)), event("b", tag("periodic-test", 0.02, 10, 5, TIME))
    formula = openpsa(tmp_path, gate("top", tag("and", A, B)), *tests).derive("interval_unavailability")

    def both(t):
        return math.expm1(-0.01 * (t % 10)) * math.expm1(-0.02 * (t if t < 5 else (t - 5) % 10))

    for t in (3, 20, 47):
        wanted = scipy.integrate.quad(both, 0, t, points=range(0, t, 5), epsabs=0)[0] / t
        assert close(formula.evaluate(t=t), wanted, 1e-11) and close(formula.compile()(t=t), wanted, 1e-11)
    unlike = event("a", tag("periodic-test", 0.01, 4, 3, TIME)), event("b", tag("periodic-test", 0.02, 6, 1, TIME))
    model = openpsa(tmp_path, gate("top", tag("or", A, B)), *unlike)
    wanted = scipy.integrate.quad(
        model.derive("point_unavailability").compile(), 0, 31, points=range(31), epsabs=0, limit=99
    )
    for function in (
        model.derive("interval_unavailability").evaluate,
        model.derive("interval_unavailability").compile(),
    ):
        assert close(function(t=31), wanted[0] / 31, 1e-11)
    interval = tag('define-parameter name="tau"', 10), '<parameter name="tau"/>'
    model = alone(tmp_path, tag("periodic-test", 0.01, interval[1], 0, TIME), interval[0])
    assert close(model.derive("interval_unavailability").evaluate(t=60, tau=20), 1 + math.expm1(-0.2) / 0.2, 1e-11)


def test_a_delayed_life_only_worsens(tmp_path):
    model = alone(tmp_path, tag("Weibull", 3, 2, 10, TIME))
    assert close(model.derive("unreliability").evaluate(t=13), 1 - math.exp(-1))
    assert close(model.derive("mttf").evaluate(), 10 + 3 * math.gamma(1.5), 1e-11)
