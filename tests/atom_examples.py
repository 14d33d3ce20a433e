"""A call of every atom, in the symbol x. test_atoms.py takes each through every back end at x = 7/10."""

from fractions import Fraction

import numpy

from symrel.atoms.chances import between, density
from symrel.atoms.coefficients import coefficient
from symrel.atoms.complex_plane import ComplexGammaTail, Convolution, Laplace
from symrel.atoms.counting import alternating, binomial, factorial, is_whole
from symrel.atoms.disc_roots import DiscRoot, real_part
from symrel.atoms.family import Abstract, Law, deterministic
from symrel.atoms.hazard import Hazard, cumulative_hazard
from symrel.atoms.indexed import KeptPower, member
from symrel.atoms.integrals import integral
from symrel.atoms.inversion import inverse
from symrel.atoms.least_scale import least_scale
from symrel.atoms.matrix import MatrixEntry
from symrel.atoms.oscillation import LoopGain
from symrel.atoms.piecewise import choice, compare, floor, maximum, minimum
from symrel.atoms.primitives import ABS, BELOW, COMPLEMENT, GAP, SEALED, Approximant
from symrel.atoms.race import race
from symrel.atoms.ranges import Differential
from symrel.atoms.recurrence import product, recurrence, total
from symrel.atoms.renewal import law_renewals, renewals
from symrel.atoms.renewal_sequence import Stages, renewal_sequence
from symrel.atoms.roots import FixedPoint, RootSum
from symrel.atoms.scaled_erfc import ErfcGap, Erfcx
from symrel.atoms.schedule import Schedule
from symrel.atoms.special import Polygamma, erfc, gamma, gamma_head, gamma_tail, rise
from symrel.atoms.sums import summed
from symrel.atoms.transforms import SignedDerivative, difference, distribution, moment, survival, transform
from symrel.decisions.best import At, best_place
from symrel.decisions.closed import LambertW
from symrel.decisions.problem import Problem
from symrel.decisions.whole import Among, Least
from symrel.engine.large.equations import Matrix
from symrel.engine.large.whole import Leading
from symrel.formula.atom import Atom, Partial, Printed, Sets, Table, notation
from symrel.formula.balls import inexact
from symrel.formula.determinants import DeterminantRatio
from symrel.formula.exponential import exp, log
from symrel.formula.nodes import INFINITY, ONE, ZERO, Label, call, node, number, symbol
from symrel.formula.passes import as_in_steps, derivative
from symrel.kinds.network.exact_reliability import ExactSurvival
from symrel.kinds.standby.analysis import identity_minus
from symrel.kinds.standby.limits import Cosh, CriticalLaw
from symrel.laws.gamma import Gamma
from symrel.laws.uniform import Uniform
from symrel.laws.weibull import Weibull
from symrel.structures.large import DiagramSlope, DiagramSum, NodeTable

x, z = symbol("x"), symbol("z")
TWO, SHAPE = node(2), number(Fraction(3, 2))
WEIBULL, GENERAL = Law(Weibull(), (SHAPE, TWO)), Law(Abstract("G", False))


class Bessel(Atom):
    """All that a new atom must give."""

    def ball(self, args):
        return inexact(args[0]).bessel_j(0)

    def shown(self, args):
        return notation("J0(#0)", "J_0(#0)", *args)


def _entry(law, signed=False):
    """Of a cycle of three states, whose eigenvalues are complex."""
    atom = MatrixEntry(law.family, 3, ((0, 1), (1, 2), (2, 0)), 0, 2, signed)
    return call(atom, *law.parameters, ONE / 2, 0, 0, 1, x, 2, 3)


# Functions with a value, which a formula may hold.
FUNCTIONS = {
    "exp": exp(-3 * x),
    "log": log(x),
    "gamma": gamma(x),
    "polygamma": Polygamma(1)(x),
    "gamma tail": gamma_tail(SHAPE, x),
    "gamma head": gamma_head(SHAPE, x),
    "erfc": erfc(x),
    "erfcx": Erfcx()(x),
    "erfc gap": ErfcGap()(x, x / 2),
    "least scale": least_scale(1 + x, x, 2, 3 * x),
    "floor": floor(5 * x),
    "minimum": minimum(x, x**2, 1),
    "maximum": maximum(x - 1, -(x**2), -1),
    "comparison": compare("!=", x, 1),
    "choice": choice(compare("<", x, 1), x**2, -x),
    "fixed point": FixedPoint.over(exp(3 * x * (z - 1)), z),
    "lambert": LambertW(0)(x),
    "best place": best_place(Problem("min", x / z + z * z + exp(z), z)),
    "best of some": Among("min", "n", 1, False, Printed("least", "least"))(x, x * x, 1),
    "root sum": RootSum.over(exp(z * x), z, x, node(3), ZERO, ONE),
    "geometric sum": summed((x / 4) ** z / (z + x), z),
    "rise": rise(x + x**2),
    "between": between(WEIBULL, x, 2 * x),
    "density": density(WEIBULL, x),
    "cumulative hazard": cumulative_hazard(Law(Gamma(), (SHAPE, TWO)), x),
    "integral": integral(between(WEIBULL, x + z, INFINITY), z, ZERO, x, Law(Gamma(), (TWO, ONE))),
    "transform": moment(WEIBULL, 1, x),
    "uniform transform": transform(Law(Uniform(), (x, TWO)), x),
    "signed derivative": call(SignedDerivative(Weibull(), 1), SHAPE, TWO, x),
    "race": transform(race(WEIBULL, [deterministic(x)]), ONE),
    "fixed difference": difference(deterministic(TWO), [ZERO, x, 2 * x]),
    "gamma difference": difference(Law(Gamma(), (SHAPE, TWO)), [ZERO, x, ONE]),
    "weibull difference": difference(WEIBULL, [ZERO, x]),
    "matrix exponential": _entry(deterministic(TWO)),
    "its integral": _entry(race(None, [deterministic(TWO)])),
    "matrix transform": _entry(Law(Gamma(), (SHAPE, TWO))),
    "signed matrix": _entry(deterministic(TWO), signed=True),
    "inverse transform": inverse((1 + z) ** -SHAPE / z, ZERO, ZERO, z, x),
    "numerical derivative": call(Partial(gamma_tail, 0), x, 2),
    "renewal function": law_renewals(WEIBULL, x),
    "renewal density": renewals(z * exp(-2 * z) + exp(-3 * z), z, x, 1),
    "cosh": Cosh()(x),
    "critical law": CriticalLaw()(x),
    "determinant": identity_minus([[x / 2, x / 3], [x**2, x / 5]]).args[0],
    "exact survival": call(
        ExactSurvival((2, 1), ((0, 1, 0), (1, 0, 1), (1, None, 0)), ((1,),), True, True), x, 2, 1, 3, 4
    ),
    "new": Bessel()(x),
    "factorial": factorial(x),
    "binomial": binomial(x + 9, 6),
    "long sum": total(lambda k: product(lambda j: x / (j + x), ONE, k) / (k + 1), ZERO, node(30)),
    "endless sum": total(lambda k: product(lambda j: x / (j + x), ONE, k), ZERO, INFINITY),
    "long product": product(lambda k: 1 + x / k**2, ONE, node(30)),
    "recurrence": recurrence(lambda k: x / (1 + k), lambda k: x + k, ONE, node(30), ONE),
    "renewal sequence": renewal_sequence(lambda k: x / (k + 1), lambda k: x / (k + 1) ** 3, node(12)),
    "stages": Stages(Gamma())(SHAPE, TWO, x, 4, 4, 12),
    "coefficient": coefficient(exp(x * z) / (2 - z), z, node(6), "z"),
    "kept power": KeptPower()(x, x),
    "real part": real_part(exp(x)),
}

# These are solved in floating point, so they have about 16 digits. Only Python has their method.
SOLVED = {FUNCTIONS["renewal function"], FUNCTIONS["renewal density"]}
PYTHON_ONLY = {*SOLVED, FUNCTIONS["inverse transform"]}

# Those whose series at x = 0 or at infinity is not Taylor's, with the power of the small factor that x goes as.
LIMITS = [
    ("gamma", 1),
    ("polygamma", 1),
    ("gamma tail", 1),
    ("erfcx", -1),
    ("minimum", 1),
    ("choice", -1),
    ("transform", 1),
    ("fixed difference", 1),
    ("matrix exponential", 1),
    ("critical law", -1),
    ("renewal function", 1),
    ("renewal function", -1),
    ("renewal density", 1),
]

# Only floating-point programs hold these, or they are of whole numbers and have no derivative.
PRIMITIVES = {
    "absolute": ABS(x - 1),
    "below": BELOW(x, 1, x**2, x),
    "complement": COMPLEMENT(x),
    "approximant": Approximant((1.0, 0.5, -0.01))(x, x * x),
    "gap": GAP(2, x),
    "at": At()(x, x),
    "sealed": SEALED(x**2),
    "alternating": alternating(floor(5 * x)),
    "is whole": is_whole(floor(5 * x)),
    # An inversion in doubles runs these at complex points.
    "convolution": Convolution()(x, 1, 3),
    "complex gamma tail": ComplexGammaTail()(SHAPE, x),
    "laplace": Laplace.over(z * exp(-z), z, x, ONE, ZERO, is_endless=True),
}

# Advice to the inversion, which asks only for a ball. Each is given with its value.
ADVICE = {
    "loop gain": (LoopGain(((0, 1), (1, 0)))(1, x, x, 0, 0), 0.7),
    "schedule": (Schedule((0,), ((0, 1, False),), ((0, True), (1, True)))(x, 1, 1, 1, 1, 5, 9, 6), 5),
}

_COUNT = renewals(exp(-2 * z), z, x)
_IN_STEPS, _IN_AN_INTEGRAL = as_in_steps([_COUNT, integral(_COUNT, x, ZERO, x)])
_MEMBER = member(Label("pi", "a weight"), "j", z**2 + z, z, x).args[0]
_IN_THE_DISC = DiscRoot.over(4 * z - exp(x * z), z, position=0, count=1)
_CHAIN = Matrix({0: {1: x}, 1: {0: ONE, 2: TWO}}, {0: ONE}, "the chain")
_TOTAL = _CHAIN.total({0: ONE}, ZERO)
_LEADING = call(Leading(_TOTAL.data, (Fraction(1),) * len(_TOTAL.args)), *_TOTAL.args, 1)
_DIAGRAM = DiagramSum(NodeTable(numpy.array([(0, 0, 0), (0, 1, 1), (0, 0, 1)])), True)
_LEAST = Least.over(z - x, z, goal=">=", letter="n", ends=(1, 900), printed=Printed("least(#0, #1)", ""))

# These have no number for a value, or tests of their own. Each is given with its printed form.
FORMS = {
    "table": (Table(("a",), ("b", "c"))(x, 1), "Matrix([[x, 1]])"),
    "sets": (Sets((("a", "b"),))(), "FiniteSet({a, b})"),
    "notation": (Printed("f(#0)", "f(#0)")(x), "f(x)"),
    "survival": (survival(GENERAL, x), "survival(G, x)"),
    "distribution": (distribution(GENERAL, x), "cdf(G, x)"),
    "hazard": (Hazard(GENERAL.family)(x), "hazard(G, x)"),
    "differential": (Differential(GENERAL.family)(x), "x*dG"),
    "renewals in steps": (_IN_STEPS, "renewals(exp(-2*t), x)"),
    "integral in steps": (_IN_AN_INTEGRAL, "integral(renewals(exp(-2*t), y), dy, 0, x)"),
    "slope of renewals": (derivative(law_renewals(GENERAL, TWO, 0, x), x), "Derivative(renewals(G, 2, x), x)"),
    "member": (_MEMBER, "x^2 + x"),
    "member in steps": (as_in_steps([_MEMBER])[0], "x^2 + x"),
    "coefficient in steps": (as_in_steps([coefficient(exp(z), z, x, "z")])[0], "coefficient(exp(z), z, x)"),
    "chain total": (_TOTAL, "(alpha @ inv(-Q_2) @ r)"),
    "chain at a time": (_CHAIN.at({0: ONE}, x, False), "(alpha @ exp(Q_2*x) @ r)"),
    "diagram sum": (_DIAGRAM(x, 1 - x), "bdd(3)"),
    "diagram slope": (DiagramSlope(_DIAGRAM, 0)(x, 1 - x), "slope(bdd(3))"),
    "its slope": (derivative(_TOTAL, x), "slope((alpha @ inv(-Q_2) @ r))"),
    "its leading term": (_LEADING, "leading((alpha @ inv(-Q_2) @ r))"),
    "least size": (_LEAST, "least(1, 900)"),
    "root in the disc": (_IN_THE_DISC, "root(4*z - exp(x*z) == 0, abs(z) <= 1, z != 1)"),
    "matrix in steps": (call(_entry(GENERAL).data.in_steps(_entry(GENERAL).args).data, 0, z), "G*(-z)[0, 2]"),
}

# Only the exact algebra meets this one: det[x 1; -x 3] / det[x 2; -x 5].
RATIO = DeterminantRatio(2, ((0, -1), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2)))(x, 1, 2, x, 3, 5), node(4) / 7

CALLS = [*FUNCTIONS.values(), *PRIMITIVES.values(), *(call for call, _ in (*ADVICE.values(), *FORMS.values(), RATIO))]
