"""A derived result, as users hold it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from numbers import Integral, Number
from typing import TYPE_CHECKING, Any

from symrel.errors import SymrelError
from symrel.formula.atom import Expr, Table
from symrel.formula.steps import Step
from symrel.language.settings import setting_name
from symrel.results.result import Names, Result
from symrel.threads import exclusive

if TYPE_CHECKING:
    from symrel.results.callables import Compiled


Operator = Callable[["Formula", Any], "Formula"]


@exclusive()
def _combined(operator: str, *sides: Any) -> Formula:
    from symrel.results.arithmetic import combine

    if not all(isinstance(side, Formula | Number) or hasattr(side, "free_symbols") for side in sides):
        return NotImplemented  # type: ignore[no-any-return]
    return Formula(combine(operator, *map(result_of, sides)))


def _operator(sign: str) -> tuple[Operator, Operator]:
    return lambda self, other: _combined(sign, self, other), lambda self, other: _combined(sign, other, self)


class _Symbols(dict[str, Expr]):
    """Also by the other spellings of a name, such as lambda_ and λ."""

    def __missing__(self, key: str) -> Expr:
        if (name := setting_name(key, self)) not in self:
            raise KeyError(f"{key} is not in this formula, whose symbols are: {', '.join(self)}")
        return self[name]


class Formula:
    """A measure in closed form: named steps that end in the result. `Model.derive` makes one."""

    def __init__(self, result: Result) -> None:
        self._result, self.measure = result, result.measure

    @property
    def symbol(self) -> Expr:
        """The SymPy symbol that the result is printed with."""
        import sympy

        return sympy.Symbol(self._result.label.name)

    @property
    @exclusive()
    def parameters(self) -> list[str]:
        """The names of the parameters that occur in the formula."""
        return self._result.parameters

    @property
    @exclusive()
    def steps(self) -> list[Step]:
        """The derivation: each step has a `symbol`, a SymPy `expr` in earlier symbols, and a `reason`."""
        return self._result.steps

    @property
    @exclusive()
    def conditions(self) -> list[Expr]:
        """The SymPy inequalities between which the steps and `expr` were derived. Numbers are right beyond them too."""
        return self._result.conditions

    @property
    @exclusive()
    def expr(self) -> Expr:
        """The result as one SymPy expression."""
        return self._result.defined_expr

    @property
    def symbols(self) -> dict[str, Expr]:
        """The very symbols that are in `expr`, by name: `T.expr.subs(T.symbols["mu"], 2)`."""
        found = {each.name: each for each in self.expr.free_symbols}
        return _Symbols({name: found[name] for name in self.parameters if name in found} | found)

    @exclusive()
    def expand(self) -> Formula:
        """The same result as one reduced fraction."""
        return Formula(self._result.expand())

    @exclusive()
    def subs(self, settings: Mapping[str, Any] | None = None, /, **named: Any) -> Formula:
        """Replace parameters, constants or laws: `T.subs(F="weibull(2, theta)", mu=0.5)`."""
        return Formula(self._result.subs(merged(settings, named)))

    @exclusive()
    def diff(self, parameter: Any, /, *further: Any) -> Formula:
        """The derivative by a parameter. As in SymPy, more may follow, and a number after one repeats it."""
        names: list[Any] = []
        for given in (parameter, *further):
            for each in given if isinstance(given, tuple) else [given]:
                repeats = names and isinstance(each, Integral)
                names = names[:-1] + names[-1:] * int(each) if repeats else [*names, each]
        return Formula(reduce(Result.diff, names, self._result))

    @exclusive()
    def series(self, *, small: Names = (), large: Names = (), terms: int = 1) -> Formula:
        """The first terms as the `small` parameters go to 0 together, or the `large` ones to infinity."""
        return Formula(self._result.series(small=small, large=large, terms=terms))

    @exclusive()
    def latex(self) -> str:
        """The result for a paper: one equation if it is short, else the steps in an `aligned` block."""
        from symrel.results.display import as_latex

        return as_latex(self._result)

    @exclusive()
    def evaluate(self, settings: Mapping[str, Any] | None = None, /, *, digits: int = 15, **named: Any) -> Any:
        """The value as an mpmath number (a matrix for a matrix) with `digits` right. Defaults fill what is not set."""
        return self._result.evaluate(merged(settings, named), digits=digits)

    @exclusive()
    def compile(
        self, *others: Formula, gradient: Names = (), backend: str = "auto", threads: int | None = None
    ) -> Compiled:
        """A fast function of the parameters, as keywords that broadcast. Defaults fill those left out.

        With `others`, or parameters in `gradient`, it returns a tuple: each formula's value followed by its
        derivatives, all from shared steps. `backend` is "auto", "numba", "numpy" or "mpmath".
        """
        if not all(isinstance(other, Formula) for other in others):
            raise SymrelError(
                "compile", "a further argument is not a Formula", 'Name the options, as in backend="numpy"'
            )
        return self._result.compile(*map(result_of, others), gradient=gradient, backend=backend, threads=threads)

    @exclusive()
    def __float__(self) -> float:
        if isinstance(self._result.root.data, Table):
            raise SymrelError(self._result.place, "this is a matrix, not a number", "Use evaluate, or derive one entry")
        return float(self.evaluate(digits=11 if self._result.evaluation.concrete.is_inverted else 17))

    __add__, __radd__ = _operator("+")
    __sub__, __rsub__ = _operator("-")
    __mul__, __rmul__ = _operator("*")
    __truediv__, __rtruediv__ = _operator("/")
    __pow__, __rpow__ = _operator("^")
    __array_ufunc__ = None  # so that a NumPy number on the left leaves the operation to this class

    def __neg__(self) -> Formula:
        return _combined("-", self)

    def __pos__(self) -> Formula:
        return self

    def _sympy_(self) -> Expr:
        return self.expr

    def _latex(self, printer: Any) -> str:
        return str(printer.doprint(self.expr))

    @property
    def args(self) -> tuple[Expr]:
        """For `sympy.lambdify`, which looks here for the functions that it must call."""
        return (self.expr,)

    @exclusive()
    def __repr__(self) -> str:
        from symrel.results.display import as_text

        return as_text(self._result)

    @exclusive()
    def _repr_latex_(self) -> str:
        from symrel.results.display import as_latex

        return rf"$\displaystyle {as_latex(self._result, most_steps=40)}$"


def result_of(value: Any) -> Any:
    """What a Formula is the face of; anything else as it is."""
    return value._result if isinstance(value, Formula) else value  # noqa: SLF001


def merged(settings: Mapping[Any, Any] | None, named: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(settings, Mapping | None):
        raise SymrelError("the settings", f"{settings!r} is not a mapping", 'Write mu=0.5, or {"mu": 0.5}')
    return {str(name): value for name, value in (settings or {}).items()} | dict(named)
