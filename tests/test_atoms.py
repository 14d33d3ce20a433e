"""The contract of an atom: each one goes through every back end, and is held against its value in balls."""

import importlib
import os
import pickle
import pkgutil
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import mpmath
import numpy
import pytest
import sympy
from atom_examples import ADVICE, CALLS, FORMS, FUNCTIONS, LIMITS, PRIMITIVES, PYTHON_ONLY, RATIO, SOLVED, Bessel, x
from support import ROOT, close, needs, run, symbols

import symrel
from symrel.atoms.ranges import Ranged
from symrel.atoms.transforms import TransformDerivative
from symrel.backends.lowering import NeedsPrecision, lowered
from symrel.backends.precise import Precise
from symrel.backends.source import Source
from symrel.backends.sweeps import Sweeper
from symrel.engine.large.atoms import OfChain
from symrel.formula import printing
from symrel.formula.algebra import normal
from symrel.formula.atom import Atom, Code
from symrel.formula.balls import LastPoint, evaluate, exact, refine, to_mpf
from symrel.formula.binder import Binder
from symrel.formula.definitions import with_definitions
from symrel.formula.fingerprint import fingerprint
from symrel.formula.nodes import add, call, number, symbol
from symrel.formula.passes import derivative, rewrite, sign, substitute
from symrel.formula.series import Expansion
from symrel.formula.symbolic import to_sympy
from symrel.language import scope

AT = Fraction(7, 10)
X = symbols("x")
NUMBERS = FUNCTIONS | PRIMITIVES


@cache
def value(root, at=AT, bits=70):
    return to_mpf(refine(lambda: [evaluate(root, {"x": exact(at)})], bits, 400)[0], bits)


@cache
def slope(root):
    """By a central difference, which is right to about 16 digits."""
    step = Fraction(1, 10**6 if root in SOLVED else 10**8)
    with mpmath.workprec(90):
        return (value(root, AT + step, 90) - value(root, AT - step, 90)) * step.denominator / 2


def moved(root, new):
    """The very call at another x. Plain substitution might simplify it away."""
    return call(root.data, *(substitute(arg, {x: new}) for arg in root.args))


def has_floats(root):
    try:
        return bool(lowered([root]))
    except NeedsPrecision:
        return False


def descendants(kind):
    return {each for child in kind.__subclasses__() for each in (child, *descendants(child))}


def test_every_atom_has_an_example():
    for module in pkgutil.walk_packages(symrel.__path__, "symrel."):
        if module.name != "symrel.__main__":
            importlib.import_module(module.name)
    atoms = {each for each in descendants(Atom) if each.__module__.startswith("symrel.")}
    concrete = {each for each in atoms if not each.__subclasses__() or "ball" in vars(each)} - {Ranged, OfChain}
    assert len(concrete) > 30
    assert not concrete - {type(each.data) for each in CALLS}, "add a call of each to tests/atom_examples.py"
    assert len({each.name for each in concrete}) == len(concrete), "fingerprints tell atoms apart by their names"


@pytest.mark.parametrize("name", NUMBERS)
def test_sign(name):
    assert mpmath.isfinite(value(NUMBERS[name])) and sign(NUMBERS[name]) * value(NUMBERS[name]) >= 0


@pytest.mark.parametrize("name", FUNCTIONS)
def test_derivative(name):
    assert close(value(derivative(FUNCTIONS[name], x), bits=50), slope(FUNCTIONS[name]), 1e-11)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_series_at_a_regular_point(name):
    root, step = FUNCTIONS[name], Fraction(1, 10**5)
    terms = Expansion({x: 1}, 2).of(moved(root, number(AT) + x)).terms
    assert close(value(add(*(term for _, term in terms)), step, 50), value(root, AT + step), 1e-8)


@pytest.mark.parametrize(("name", "power"), LIMITS)
def test_series_near_a_limit(name, power):
    root, at = FUNCTIONS[name], Fraction(1, 10**4) ** power
    terms = Expansion({x: power}, 3).of(root).terms
    assert close(value(add(*(term for _, term in terms)), at), value(root, at), 1e-9)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_floats(backend):
    roots = {name: root for name, root in NUMBERS.items() if has_floats(root)}
    assert roots.keys() >= {"exp", "transform", "weibull difference", "its integral", *PRIMITIVES}
    if backend == "numba":  # the others come down to these or run in NumPy, and would take long to compile
        roots = {name: root for name, root in roots.items() if root.data.code.numba}
    sweeper = Sweeper(list(roots.values()), [], backend, 1)
    for column, points in ((numpy.array([0.7, 0.9]), [AT, Fraction(9, 10)]), (numpy.float64(0.7), [AT])):
        for (name, root), found in zip(roots.items(), sweeper({"x": column}, len(points))[0], strict=True):
            assert all(close(got, value(root, at)) for got, at in zip(found, points, strict=True)), name


@pytest.mark.parametrize("name", [name for name, root in FUNCTIONS.items() if has_floats(root)])
def test_an_argument_that_lost_digits_gives_no_wrong_number(name):
    root, big = FUNCTIONS[name], symbol("big")
    assert not root.data.code.python or type(root.data).rounding_error is not Atom.rounding_error
    sweeper = Sweeper([moved(root, add(x + big, -big))], [], "numpy", 1)
    mild, *harsh = sweeper({"x": numpy.float64(0.7), "big": numpy.array([0.1, 1e5, 1e9, 1e17])}, 4)[0][0]
    assert close(mild, value(root), 1e-12)
    assert all(numpy.isnan(got) or close(got, value(root), 1e-12) for got in harsh)


@pytest.mark.parametrize("name", NUMBERS)
def test_precise_evaluation(name):
    precise = Precise([NUMBERS[name]], name, LastPoint(), {})
    digits = 14 if NUMBERS[name] in SOLVED else 18
    assert close(precise({"x": number(AT)}, digits)[0].mpf, value(NUMBERS[name]), 10 / 10**digits)


def exported(language, roots, templates=None):
    source = Source(language, ["x", "formulas"])
    parameters = [{"name": "x", "default": None, "note": ""}]
    functions = [
        {
            "routine": source.routine(f"f{i}", root, {"x": "x"}),
            "title": "",
            "parameters": parameters,
            "is_constant": False,
        }
        for i, root in enumerate(roots)
    ]
    return source.file(templates, heading=[], settings=[], main="formulas", functions=functions, parameters=parameters)


def is_exported(root, language):
    try:
        return bool(Source(language).routine("f", root, {"x": "x"}))
    except symrel.SymrelError as refusal:
        assert ("the method" if root in SOLVED else root.data.needs) in str(refusal)
        return False


def in_python(text, names):
    script = f"{text}\n\nprint({', '.join(f'float({name}(0.7))' for name in names)})"
    return "formulas.py", script, [sys.executable, "-W", "error", "formulas.py"]


def in_c(text, names):
    prints = "".join(f'printf("%.17g ", {name}(0.7));' for name in names)
    script = f"#include <stdio.h>\n{text}\nint main(void) {{ errno = 0; {prints} return errno; }}"
    return "formulas.c", script, ["sh", "-c", "gcc -std=c99 -Wall -Wextra -Werror formulas.c -lm && ./a.out"]


def in_matlab(text, names):
    script = f"warning('error', 'symrel:doubt'); [y{{1:{len(names)}}}] = formulas(0.7); printf('%.17g ', y{{:}})"
    return "formulas.m", text, ["octave", "--no-gui", "--quiet", "--eval", script]


def in_r(text, names):
    prints = "".join(f"cat(sprintf('%.17g ', {name}(0.7)))\n" for name in names)
    return "formulas.R", f"options(warn = 2)\n{text}\n{prints}", ["Rscript", "formulas.R"]


@pytest.mark.parametrize(
    ("language", "program"),
    [
        pytest.param("python", in_python),
        pytest.param("c", in_c, marks=needs("gcc")),
        pytest.param("matlab", in_matlab, marks=needs("octave")),
        pytest.param("r", in_r, marks=needs("Rscript")),
    ],
)
def test_exported_code(tmp_path, language, program):
    roots = {name: root for name, root in FUNCTIONS.items() if is_exported(root, language)}
    wanted = {name for name, root in FUNCTIONS.items() if language == "python" or root not in PYTHON_ONLY}
    assert roots.keys() >= {"fixed point", *(name for name in wanted if has_floats(FUNCTIONS[name]))}
    file, text, command = program(exported(language, roots.values()), [f"f{i}" for i in range(len(roots))])
    (tmp_path / file).write_text(text)
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    for (name, root), got in zip(roots.items(), done.stdout.split(), strict=True):
        assert close(got, value(root), 1e-12), name


@pytest.mark.parametrize("name", FUNCTIONS)
def test_sympy(name):
    root, at = FUNCTIONS[name], sympy.Rational(7, 10)
    shown = to_sympy(root)
    assert printing.text(shown) and not re.search("#", printing.text(shown) + printing.latex(shown))
    expr = with_definitions(shown)
    assert expr.free_symbols == {X} and sympy.latex(expr) and pickle.loads(pickle.dumps(expr)) == expr
    assert close(expr.subs(X, at).evalf(20), value(root), 1e-17) and close(expr.evalf(subs={X: at}), value(root))
    assert close(sympy.lambdify(X, expr, "mpmath")(mpmath.mpf(0.7)), value(root), 1e-12)
    if name not in ("floor", "gamma tail", "gamma head"):  # SymPy has no derivative of one, nor NumPy code for two
        assert close(expr.diff(X).subs(X, at).evalf(), slope(root), 1e-11)
        assert close(numpy.ravel(sympy.lambdify(X, expr)(numpy.array([0.7, 0.7])))[-1], value(root), 1e-12)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("race", sympy.Integral), ("geometric sum", sympy.Sum), ("critical law", sympy.Sum)],
)
def test_sympy_alone_finds_the_same_value_from_a_definition(name, kind):
    expr = with_definitions(to_sympy(FUNCTIONS[name])).subs(X, sympy.Rational(7, 10))
    assert isinstance(expr, kind) and issubclass(expr.func, kind)
    assert close(sympy.re(kind(*expr.args).evalf()), value(FUNCTIONS[name]), 1e-12)


@pytest.mark.parametrize("name", ADVICE)
def test_advice(name):
    root, wanted = ADVICE[name]
    assert close(value(root), wanted) and derivative(root, x).data == 0


@pytest.mark.parametrize("name", FORMS)
def test_forms(name):
    root, wanted = FORMS[name]
    assert printing.text(to_sympy(root)) == wanted and "#" not in printing.latex(to_sympy(root))
    assert pickle.loads(pickle.dumps(root)) is root


def test_exact_algebra():
    assert normal(RATIO[0]) is RATIO[1]


def test_a_new_atom_works_in_a_model(monkeypatch):
    monkeypatch.setitem(scope.BUILT_IN, "j0", lambda within, term: Bessel()(within.value(term.args[0])))
    formula = symrel.load("raid5").derive("j0(mu)")
    assert "J0(mu)" in repr(formula) and close(formula.compile()(mu=[1, 2])[1], mpmath.j0(2))
    assert close(formula.diff("mu").evaluate(mu=2), -mpmath.j1(2))
    refused = run("export", "raid5", "-m", "j0(mu)", "--to", "c")
    assert refused.exit_code == 2 and "needs an evaluation of Bessel" in refused.stderr


def test_a_template_that_lacks_what_an_atom_needs_is_refused(tmp_path):
    class Scipy(Bessel):
        code = Code(python="scipy.special.j0({0})")

    shutil.copytree(ROOT / "templates" / "code", tmp_path / "code")
    template = tmp_path / "code" / "export.py.jinja"
    template.write_text(template.read_text().replace("in imports", "in []"))
    assert "numpy.exp" in exported("python", [FUNCTIONS["exp"]], tmp_path)
    with pytest.raises(symrel.SymrelError, match=r"lacks scipy\.special"):
        exported("python", [Scipy()(x)], tmp_path)


def test_print_does_not_depend_on_the_names_of_classes():
    @dataclass(frozen=True)
    class Aardvark(TransformDerivative):
        name = TransformDerivative.name

    def renamed(old, args):
        return call(Aardvark(old.data.family, 0), *args) if isinstance(old.data, TransformDerivative) else None

    root = (1 - FUNCTIONS["race"]) * (FUNCTIONS["new"] + FUNCTIONS["exp"]) + FORMS["survival"][0] * FUNCTIONS["race"]
    first, second = (printing.text(to_sympy(normal(each))) for each in (root, *rewrite([root], renamed)))
    assert first == second


def test_the_fields_of_a_binder_tell_its_calls_apart():
    @dataclass(frozen=True)
    class SumTo(Binder):
        count: int

    two, five = (SumTo.over(1 / (symbol("k") + x), symbol("k"), count=count) for count in (2, 5))
    assert fingerprint(two) != fingerprint(five)


def test_print_does_not_depend_on_hashes_or_on_what_was_derived_before():
    script = (
        "import symrel, sys\n"
        "jobs = [('kumagai', 'determinant(2)'), ('age-replacement', 'diff(cost, T)'), ('raid6', 'unreliability')]\n"
        "print(sorted(repr(symrel.load(model).derive(what)) for model, what in jobs[:: int(sys.argv[1])]))"
    )
    first, second = (
        subprocess.check_output([sys.executable, "-c", script, order], env=os.environ | {"PYTHONHASHSEED": seed})
        for order, seed in (("1", "1"), ("-1", "2"))
    )
    assert first == second


def test_integrals_in_a_formula_are_sympys():
    T, theta, y = symbols("T theta y")
    general = symrel.load("age-replacement").derive("cost")
    (integral,) = general.expr.atoms(sympy.Integral)
    assert type(integral) is sympy.Integral and y not in general.expr.free_symbols
    assert integral.diff(T) == integral.function.subs(y, T) and "integral(survival(F, y), dy, 0, T)" in repr(general)
    formula = general.subs(F="weibull(2, theta)")
    point = dict.fromkeys(formula.expr.free_symbols, 2) | {theta: 3}
    closed, wanted = formula.expr.doit(), formula.evaluate(point)
    assert closed.has(sympy.erf) and not closed.has(sympy.Integral)
    assert close(closed.evalf(subs=point), wanted) and close(sympy.N(sympy.simplify(formula).subs(point)), wanted)


def test_simplify_keeps_conditions_on_an_abstract_mean():
    assert len(sympy.simplify(symrel.load("kumagai").derive("limit_cdf")).args) == 4
