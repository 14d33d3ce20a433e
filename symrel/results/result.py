"""A derived result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from symrel.errors import SymrelError, suggestion
from symrel.formula import readable
from symrel.formula.algebra import Budget, Field, TooLarge
from symrel.formula.atom import Expr, Sets, Table, entries
from symrel.formula.contents import free_names
from symrel.formula.guards import Guard
from symrel.formula.nodes import INFINITY, UNDEFINED, Label, Node, add, bare, building, walk
from symrel.formula.steps import Step, StepList, StepNames
from symrel.language.declarations import Declarations, Settings, read_settings, setting_name
from symrel.results.conditions import as_shown, relations
from symrel.results.evaluation import Evaluation
from symrel.results.operations import Derivative, Operation, Series
from symrel.results.recipe import Recipe
from symrel.size_limits import exceeded, limit
from symrel.threads import exclusive

if TYPE_CHECKING:
    from symrel.results.callables import Compiled

Names = str | Iterable[str]


def merged(settings: Mapping[Any, Any] | None, named: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(settings, Mapping | None):
        raise SymrelError("the settings", f"{settings!r} is not a mapping", 'Write mu=0.5, or {"mu": 0.5}')
    return {str(name): value for name, value in (settings or {}).items()} | dict(named)


class Formula:
    """A measure in closed form: named steps that end in the result. `Model.derive` makes one."""

    def __init__(
        self,
        root: Node | Callable[[], Node],
        label: Label,
        measure: str,
        declarations: Declarations,
        guards: Sequence[Guard],
    ) -> None:
        self._source, self._label, self._declarations, self._guards = root, label, declarations, guards
        self.measure = measure
        self._recipe: Recipe | None = None
        self._terms: Sequence[Node] = ()  # of a series, largest first
        self._is_expanded = False
        # One that is expanded, or shown for the model's own values, leaves numbers and operations to a general one.
        self._stands_for: Formula | None = None
        self._vanished: Sequence[Guard] = ()  # those of the general one's guards that this one takes as 0

    def _like(self, root: Node | Callable[[], Node], **changes: Any) -> Formula:
        kept = {
            "label": self._label,
            "measure": self.measure,
            "declarations": self._declarations,
            "guards": self._guards,
        }
        return Formula(root, **kept | changes)  # type: ignore[arg-type]

    @property
    def _general(self) -> Formula:
        return self._stands_for or self

    @property
    def _made_by(self) -> Recipe:
        assert self._recipe
        return self._recipe

    @cached_property
    def _root(self) -> Node:
        # A reduced fraction stays in FLINT until it is looked at.
        return self._source if isinstance(self._source, Node) else self._source()

    @property
    def _place(self) -> str:
        return f"measure '{self.measure[:60]}'"

    @property
    def symbol(self) -> Expr:
        """The SymPy symbol that the result is printed with."""
        import sympy

        return sympy.Symbol(self._label.name)

    @property
    @exclusive()
    def parameters(self) -> list[str]:
        """The names of the parameters that occur in the formula."""
        names = free_names(self._root)
        return [name for name in self._declarations.parameters if name in names]

    @cached_property
    def _derivation(self) -> StepList:
        return StepList([(self._value, self._label)], self._declarations.declared, as_given=self._is_expanded)

    @property
    def _value(self) -> Node:
        """The root without the name that it has as a measure."""
        return self._root.args[0] if self._root.op == "step" and self._root.data.topic == "result" else self._root

    @property
    @exclusive()
    def steps(self) -> list[Step]:
        """The derivation: each step has a `symbol`, a SymPy `expr` in earlier symbols, and a `reason`."""
        return list(self._derivation.steps)

    @cached_property
    def _closed(self) -> list[Node] | None:
        """The result as terms that need no steps, if they are short enough to take in at a glance."""
        if self._is_expanded or isinstance(self._root.data, Sets):
            return [self._root]
        forms = [readable.short_form(part) for part in self._terms or entries(self._root)]
        short = [form for form in forms if form]
        if len(short) < len(forms):
            return None
        return [self._root.data(*short)] if isinstance(self._root.data, Table) else short

    @cached_property
    def _in_components(self) -> Node | None:
        parts = walk([self._value], "shown")
        if (
            self._terms
            or len(parts) > 20_000
            or not any(part.op == "step" and "availability" in part.data.topic for part in parts)
        ):
            return None
        table = self._root.data if isinstance(self._root.data, Table) else None
        form = table(*map(readable.compacted, self._root.args)) if table else readable.compacted(self._value)
        return None if any(map(readable.is_routine, walk([form], "shown"))) else form

    @cached_property
    def _outline(self) -> StepList:
        """The fewest steps that can be read: the result in the components' p and q if that is short, else all."""
        return self._outline_after(None) if self._in_components else self._derivation

    def _outline_after(self, earlier: StepNames | None) -> StepList:
        form = self._in_components
        as_given = bool(form) or self._is_expanded
        return StepList([(form or self._value, self._label)], self._declarations.declared, as_given, earlier)

    @property
    @exclusive()
    def conditions(self) -> list[Expr]:
        """The SymPy inequalities between which the steps and `expr` were derived. Numbers are right beyond them too."""
        return relations(self)

    @property
    @exclusive()
    def expr(self) -> Expr:
        """The result as one SymPy expression."""
        return self._expr

    @cached_property
    def _expr(self) -> Expr:
        from symrel.formula.symbolic import to_sympy

        if self._closed is not None:
            return to_sympy(add(*self._closed))
        if readable.length(self._root) < 50_000:
            return to_sympy(self._root)
        return self.expand().expr  # written out in full, shared steps would repeat beyond all use

    @exclusive()
    def expand(self) -> Formula:
        """The same result as one reduced fraction."""
        parts = entries(self._root)
        finite = [
            part for part in parts if not {INFINITY, UNDEFINED} & {bare(part)} and not isinstance(part.data, Sets)
        ]
        try:
            field = Field(finite, Budget(terms=limit("expand_seconds") * 10_000, seconds=limit("expand_seconds")))
        except TooLarge:
            remedy = "Use the named steps (leave out --expand; in Python, .steps), give some parameters values"
            raise exceeded(
                "expand_seconds", self._place, "the work, in seconds, of writing it as one fraction", remedy
            ) from None
        except ZeroDivisionError:
            raise SymrelError(self._place, "it divides by something that is always 0", "Check the measure") from None

        def written() -> Node:
            writer = readable.Writer(field)
            forms = [writer.fraction(field[part]) if part in finite else part for part in parts]
            return self._root.data(*forms) if isinstance(self._root.data, Table) else forms[0]

        expanded = self._like(written)
        expanded._is_expanded, expanded._stands_for = True, self._general
        expanded._recipe, expanded._vanished = self._recipe, self._vanished
        return expanded

    @exclusive()
    def subs(self, settings: Mapping[str, Any] | None = None, /, **named: Any) -> Formula:
        """Replace parameters, constants or laws: `T.subs(F="weibull(2, theta)", mu=0.5)`."""
        given = read_settings(merged(settings, named), self._declarations.declared, "the setting of")
        result = as_shown(self._general._subs(given))
        return result.expand() if self._is_expanded else result

    @building()
    def _subs(self, settings: Settings) -> Formula:
        self._declarations.refuse_replaced(settings)
        return self._made_by.substituted(settings, self) if settings else self

    def _named(self, names: Names) -> list[str]:
        declarations = self._declarations
        given = names.split(",") if isinstance(names, str) else names if isinstance(names, Iterable) else [names]
        found = [setting_name(name, declarations.declared) for name in given]
        for name in found:
            if name not in declarations.parameters:
                was_set = name in declarations.settings and declarations.declared[name].role == "parameter"
                cause = f"{name} has been replaced in this formula" if was_set else f"'{name}' is not a parameter"
                remedy = (
                    f"Leave {name} unset until afterwards" if was_set else suggestion(name, declarations.parameters)
                )
                raise SymrelError(self._place, cause, remedy)
        return found

    @exclusive()
    @building()
    def diff(self, parameter: str, /) -> Formula:
        """The derivative by a parameter."""
        name, *others = self._named(parameter)
        if others or isinstance(self._root.data, Sets):
            raise SymrelError(
                self._place, "this derivative has no meaning", "Differentiate a number by one parameter at a time"
            )
        return self._then(Derivative(name))

    def _then(self, operation: Operation) -> Formula:
        return as_shown(self._general._made_by.then(operation, self._general))

    @exclusive()
    @building()
    def series(self, *, small: Names = (), large: Names = (), terms: int = 1) -> Formula:
        """The first terms as the `small` parameters go to 0 together, or the `large` ones to infinity."""
        falling, rising = self._named(small), self._named(large)
        if not (falling or rising) or set(falling) & set(rising):
            raise SymrelError(
                self._place,
                "each parameter must be either small or large, and one is needed",
                'Write small="lambda" or large="mu"',
            )
        if not isinstance(terms, int) or not 1 <= terms <= 50:
            raise SymrelError(self._place, f"{terms!r} terms were asked for", "Ask for 1 to 50")
        return self._then(Series(tuple(falling), tuple(rising), terms))

    @exclusive()
    def latex(self) -> str:
        """The result for a paper: one equation if it is short, else the steps in an `aligned` block."""
        from symrel.results.display import as_latex

        return as_latex(self)

    @cached_property
    def _evaluation(self) -> Evaluation:
        return self._stands_for._evaluation if self._stands_for else Evaluation(self)

    @exclusive()
    def evaluate(self, settings: Mapping[str, Any] | None = None, /, *, digits: int = 15, **named: Any) -> Any:
        """The value as an mpmath number (a matrix for a matrix) with `digits` right. Defaults fill what is not set."""
        numbers = self._evaluation.numbers(merged(settings, named), digits)
        table = self._general._root.data
        if not isinstance(table, Table):
            return numbers[0].mpf
        import mpmath

        width = len(table.columns)
        with mpmath.workdps(digits + 5):
            return mpmath.matrix([[each.mpf for each in numbers[i : i + width]] for i in range(0, len(numbers), width)])

    @exclusive()
    def compile(
        self, *others: Formula, gradient: Names = (), backend: str = "auto", threads: int | None = None
    ) -> Compiled:
        """A fast function of the parameters, as keywords that broadcast. Defaults fill those left out.

        With `others`, or parameters in `gradient`, it returns a tuple: each formula's value followed by its
        derivatives, all from shared steps. `backend` is "auto", "numba", "numpy" or "mpmath".
        """
        from symrel.results.callables import compile_formulas

        return compile_formulas([self, *others], self._named(gradient), backend, threads)

    @exclusive()
    def __getstate__(self) -> dict[str, Any]:
        state = {
            name: value
            for name, value in vars(self).items()
            if name not in ("_derivation", "_outline", "_evaluation", "_expr", "_closed")
        }
        return state | {"_source": self._root}

    @exclusive()
    def __repr__(self) -> str:
        from symrel.results.display import as_text

        return as_text(self)

    @exclusive()
    def _repr_latex_(self) -> str:
        from symrel.results.display import as_latex

        return rf"$\displaystyle {as_latex(self, most_steps=40)}$"
