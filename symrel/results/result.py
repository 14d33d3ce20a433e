"""A derived measure, as the package itself handles it. Users hold it as a Formula."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from symrel.errors import SymrelError, suggestion
from symrel.formula import readable
from symrel.formula.algebra import Budget, Field, TooLarge
from symrel.formula.atom import Expr, Sets, Table, entries
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.guards import Guard
from symrel.formula.nodes import INFINITY, UNDEFINED, Label, Node, Role, add, bare, building, walk
from symrel.formula.passes import rewrite
from symrel.formula.steps import Step, StepList
from symrel.formula.writer import Writer
from symrel.language.declarations import Declarations, Settings
from symrel.language.settings import read_settings, setting_name
from symrel.results.conditions import as_shown, relations
from symrel.results.evaluation import Evaluation
from symrel.results.operations import Derivative, Operation, Series
from symrel.results.recipe import Recipe
from symrel.size_limits import exceeded, limit
from symrel.threads import exclusive

if TYPE_CHECKING:
    from symrel.results.callables import Compiled

Names = str | Iterable[str]


class Result:
    """A measure as a graph, with the guards that it holds under and the recipe that made it."""

    def __init__(
        self,
        root: Node | Callable[[], Node],
        label: Label,
        measure: str,
        declarations: Declarations,
        guards: Sequence[Guard],
        notes: Sequence[str] = (),
    ) -> None:
        self._source, self.label, self.declarations, self.guards = root, label, declarations, guards
        self.measure = measure
        self.notes = notes  # what the analysis says of how it was derived
        self.recipe: Recipe | None = None
        self.terms: Sequence[Node] = ()  # of a series, largest first
        self.is_expanded = False
        # One that is expanded, or shown for the model's own values, leaves numbers and operations to a general one.
        self.stands_for: Result | None = None
        self.vanished: Sequence[Guard] = ()  # those of the general one's guards that this one takes as 0

    def like(self, root: Node | Callable[[], Node], **changes: Any) -> Result:
        kept = {
            "label": self.label,
            "measure": self.measure,
            "declarations": self.declarations,
            "guards": self.guards,
            "notes": self.notes,
        }
        return Result(root, **kept | changes)  # type: ignore[arg-type]

    @property
    def general(self) -> Result:
        return self.stands_for or self

    @property
    def made_by(self) -> Recipe:
        assert self.recipe
        return self.recipe

    @cached_property
    def root(self) -> Node:
        # A reduced fraction stays in FLINT until it is looked at.
        return self._source if isinstance(self._source, Node) else self._source()

    @property
    def place(self) -> str:
        return f"measure '{self.measure[:60]}'"

    @property
    def parameters(self) -> list[str]:
        names = free_names(self.root)
        return [name for name in self.declarations.parameters if name in names]

    @cached_property
    def step_list(self) -> StepList:
        return StepList([(self.value, self.label)], self.declarations.declared, as_given=self.is_expanded)

    @property
    def value(self) -> Node:
        """The root without the name that it has as a measure."""
        return self.root.args[0] if self.root.op == "step" and self.root.data.role is Role.RESULT else self.root

    @property
    def steps(self) -> list[Step]:
        return list(self.step_list.steps)

    @cached_property
    def closed(self) -> list[Node] | None:
        """The result as terms that need no steps, if they are short enough to take in at a glance."""
        if self.is_expanded or isinstance(self.root.data, Sets):
            return [self.root]
        forms = [readable.short_form(part) for part in self.terms or entries(self.root)]
        short = [form for form in forms if form]
        if len(short) < len(forms):
            return None
        return [self.root.data(*short)] if isinstance(self.root.data, Table) else short

    @cached_property
    def compact(self) -> Node:
        """The value with its probabilities in the components' p and q, wherever that is short."""
        parts = walk([self.value], "shown")
        if (
            self.terms
            or len(parts) > 20_000
            or not any(part.op == "step" and part.data.role in (Role.UP, Role.DOWN) for part in parts)
        ):
            return self.value
        table = self.root.data if isinstance(self.root.data, Table) else None
        return table(*map(readable.compacted, self.root.args)) if table else readable.compacted(self.value)

    @cached_property
    def in_components(self) -> bool:
        """Whether the compact form does without the steps of modules and diagrams."""
        parts = walk([self.compact], "shown")
        has_components = any(part.op == "step" and part.data.role in (Role.UP, Role.DOWN) for part in parts)
        return has_components and not self.terms and not any(map(readable.is_routine, parts))

    @property
    def conditions(self) -> list[Expr]:
        return relations(self)

    @cached_property
    def expr(self) -> Expr:
        from symrel.formula.symbolic import to_sympy

        if self.closed is not None:
            return to_sympy(add(*self.closed))
        form = min(self.root, _nested(self.root), key=readable.length)
        if readable.length(form) < 50_000:
            return to_sympy(form)
        return self.expand().expr  # written out in full, shared steps would repeat beyond all use

    @cached_property
    def defined_expr(self) -> Expr:
        """As `expr`, which is for print, but with SymPy's own integrals and sums."""
        from symrel.formula.definitions import with_definitions

        return with_definitions(self.expr) if atoms_in(self.root) else self.expr

    def expand(self) -> Result:
        """The same result as one reduced fraction."""
        parts = entries(self.root)
        finite = [
            part for part in parts if not {INFINITY, UNDEFINED} & {bare(part)} and not isinstance(part.data, Sets)
        ]
        try:
            field = Field(finite, Budget(terms=limit("expand_seconds") * 10_000, seconds=limit("expand_seconds")))
        except TooLarge:
            remedy = "Use the named steps (leave out --expand; in Python, .steps), give some parameters values"
            raise exceeded(
                "expand_seconds", self.place, "the work, in seconds, of writing it as one fraction", remedy
            ) from None
        except ZeroDivisionError:
            raise SymrelError(self.place, "it divides by something that is always 0", "Check the measure") from None

        def written() -> Node:
            writer = Writer(field)
            forms = [writer.fraction(field[part]) if part in finite else part for part in parts]
            return self.root.data(*forms) if isinstance(self.root.data, Table) else forms[0]

        expanded = self.like(written)
        expanded.is_expanded, expanded.stands_for = True, self.general
        expanded.recipe, expanded.vanished = self.recipe, self.vanished
        return expanded

    def subs(self, settings: Mapping[str, Any]) -> Result:
        given = read_settings(settings, self.declarations.declared, "the setting of")
        result = as_shown(self.general.substituted(given))
        return result.expand() if self.is_expanded else result

    @building()
    def substituted(self, settings: Settings) -> Result:
        self.declarations.refuse_replaced(settings)
        return self.made_by.substituted(settings, self) if settings else self

    def named(self, names: Names) -> list[str]:
        declarations = self.declarations
        given = names.split(",") if isinstance(names, str) else names if isinstance(names, Iterable) else [names]
        found = [setting_name(name, declarations.declared) for name in given]
        for name in found:
            if name in declarations.sizes:
                cause = f"{name} is a size, so there is no derivative or expansion in it"
                raise SymrelError(self.place, cause, "Compare two sizes in a sweep")
            if name not in declarations.parameters:
                was_set = name in declarations.settings and declarations.declared[name].role == "parameter"
                cause = f"{name} has been replaced in this formula" if was_set else f"'{name}' is not a parameter"
                remedy = (
                    f"Leave {name} unset until afterwards" if was_set else suggestion(name, declarations.parameters)
                )
                raise SymrelError(self.place, cause, remedy)
        return found

    @building()
    def diff(self, parameter: str, /) -> Result:
        name, *others = self.named(parameter)
        if others or isinstance(self.root.data, Sets):
            raise SymrelError(
                self.place, "this derivative has no meaning", "Differentiate a number by one parameter at a time"
            )
        return self._then(Derivative(name))

    def _then(self, operation: Operation) -> Result:
        return as_shown(self.general.made_by.then(operation, self.general))

    @building()
    def series(self, *, small: Names = (), large: Names = (), terms: int = 1) -> Result:
        falling, rising = self.named(small), self.named(large)
        if not (falling or rising) or set(falling) & set(rising):
            raise SymrelError(
                self.place,
                "each parameter must be either small or large, and one is needed",
                'Write small="lambda" or large="mu"',
            )
        if not isinstance(terms, int) or not 1 <= terms <= 50:
            raise SymrelError(self.place, f"{terms!r} terms were asked for", "Ask for 1 to 50")
        return self._then(Series(tuple(falling), tuple(rising), terms))

    @cached_property
    def evaluation(self) -> Evaluation:
        return self.stands_for.evaluation if self.stands_for else Evaluation(self)

    def evaluate(self, settings: Mapping[str, Any] | None = None, digits: int = 15) -> Any:
        numbers = self.evaluation.numbers(settings or {}, digits)
        table = self.general.root.data
        if not isinstance(table, Table):
            return numbers[0].mpf
        import mpmath

        width = len(table.columns)
        with mpmath.workdps(digits + 5):
            return mpmath.matrix([[each.mpf for each in numbers[i : i + width]] for i in range(0, len(numbers), width)])

    def compile(
        self, *others: Result, gradient: Names = (), backend: str = "auto", threads: int | None = None
    ) -> Compiled:
        from symrel.results.callables import compile_formulas

        return compile_formulas([self, *others], self.named(gradient), backend, threads)

    @exclusive()
    def __getstate__(self) -> dict[str, Any]:
        state = {
            name: value
            for name, value in vars(self).items()
            if name not in ("step_list", "compact", "evaluation", "expr", "defined_expr", "closed")
        }
        return state | {"_source": self.root}


def _nested(root: Node) -> Node:
    """With the sums over states as elimination nests them. Without names, the weights would repeat in every term."""

    def rule(old: Node, _: list[Node]) -> Node | None:
        has_weights = old.op == "step" and old.data.topic == "total" and old.args[0].data == "numeric"
        return _nested(old.args[0].args[1]) if has_weights else None

    return rewrite([root], rule, "shown")[0]
