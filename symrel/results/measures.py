"""Measure expressions: built-in measures, the file's own, and arithmetic and derivatives of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from symrel.atoms.law_atom import abstract_laws, substitute_laws
from symrel.atoms.thresholds import threshold_guards
from symrel.errors import Problems, SymrelError, suggestion
from symrel.formula.atom import Sets, Table
from symrel.formula.contents import free_names
from symrel.formula.guards import Guard
from symrel.formula.nodes import ZERO, Label, Node, Role, labelled, node, symbol, verbatim, walk
from symrel.formula.passes import derivative, substitute
from symrel.language.declarations import VARIABLES, Idle, Settings
from symrel.language.description import Description
from symrel.language.grammar import Expression, ExpressionError, Term
from symrel.language.measures import DECISIONS, LongRun, Measure, Quotation, UntilFailure, is_decision
from symrel.language.scope import Scope, Value, arguments, name_of
from symrel.language.wording import after_the, in_symbols, in_words
from symrel.results.any_size import analysis_of

if TYPE_CHECKING:
    from symrel.results.decisions import Decision

# Names that the field uses in several senses, so that the user must choose.
_AMBIGUOUS = {
    "mttr": "Use mean_down_time for the system's, or mean(G) for one repair's",
    "mtbf": "Use mean_up_time, or 1 / failure_frequency to count the down time too",
    "mttff": "Use mttf",
    "mtsf": "Use mttf",
}


class Measures:
    """Derives measure expressions of one model. s, t and z stay symbols here; `derive` puts in their settings."""

    def __init__(self, description: Description) -> None:
        self.description, self.declarations = description, description.declarations
        self.analysis = analysis_of(description)
        self._derived: dict[Term, Node] = {}
        self.used_variables: set[str] = set()  # those of s, t and z that are set, and that a measure has needed
        self.thresholds: dict[str, list[Guard]] = {}  # of what has been differentiated, by the parameter
        self.held: Settings = {}  # settings that are put in only after the derivatives are taken
        self._assumed: dict[Term, list[Guard]] = {}  # by each decision, of the models that it has derived
        self.scope = description.scope(self._built_in, self._own).within(
            {name: symbol(name) for name in VARIABLES},
            {"lst": self._lst, "diff": self._diff, "elasticity": self._diff} | dict.fromkeys(DECISIONS, self._decide),
        )
        problems = Problems()
        for expression in description.measures.values():
            self.scope.check(expression, problems)
        problems.refuse()
        self.analysis.titles = self._titles()

    def _titles(self) -> dict[tuple[object, tuple[Term, ...]], str]:
        titles: dict[tuple[object, tuple[Term, ...]], str] = {}
        for name, expression in self.description.measures.items():
            measure, symbol = self.description.measure(expression.term), self.description.notation.get(name, name)
            if measure and isinstance(measure.definition, LongRun | UntilFailure) and symbol.isidentifier():
                titles.setdefault((measure.definition.of, expression.term.args), symbol)
        return titles

    @cached_property
    def _parameter_guards(self) -> list[Guard]:
        declarations, remedy = self.declarations, "Change the value or the expression"
        return [
            Guard(each, "nonnegative", declarations.declared[name].place, f"{name} is negative", remedy, source=each)
            for name in declarations.parameters
            if name not in (*VARIABLES, *declarations.sizes) and (each := symbol(name)) not in declarations.idle
        ]

    def derive(self, expression: Expression, letters: Mapping[str, Node]) -> Node:
        term, scope = expression.term, self.scope.within({name: self._settled(each) for name, each in letters.items()})
        if term.kind == "name" and not scope.knows(term.value):
            name = self.by_symbol.get(term.value)
            if remedy := _AMBIGUOUS.get(term.value.lower()) or (name and f"Use its name, {name}"):
                raise SymrelError(expression.place, f"there is no measure '{term.value}'", remedy)
        root = node(scope(expression))
        is_plain = self.description.measure(term) is not None
        if not is_plain and any(isinstance(part.data, Table | Sets) for part in walk([root], "shown")[:-1]):
            raise SymrelError(
                expression.place, "a matrix or a list is used as a number", "Ask for it alone, or for one entry"
            )
        return self._finished(root, keep_constants=is_plain)

    def _settled(self, value: Node) -> Node:
        """A part of a more general model, with this one's settings put in.

        Its name could not be looked up here: other laws may give other regeneration states, and so other letters.
        """
        declarations = self.declarations
        names = (free_names(value) & declarations.declared.keys()) - VARIABLES.keys()
        values = {symbol(name): node(declarations.value(name)) for name in names - {*declarations.parameters}}
        values |= {symbol(name): ZERO for name in names if symbol(name) in declarations.idle}
        laws = {name: declarations.law(name) for name in abstract_laws(value)}
        return substitute_laws(substitute(value, values), laws)

    def _finished(self, value: Node, keep_constants: bool) -> Node:
        names = [name for name in VARIABLES if name in self.declarations.settings]
        values = {symbol(name): node(self.declarations.value(name)) for name in names}
        if names:
            self.used_variables |= free_names(value) & set(names)
        value = value if keep_constants else self.in_numbers(value)
        return substitute(value, values) if values else value

    def in_numbers(self, value: Node) -> Node:
        """With the values of the constants that a formula has kept as symbols."""
        sizes = {symbol(name): node(size) for name, size in self.analysis.constants_as_symbols.items()}
        return substitute(value, sizes) if sizes else value

    def variant(self, settings: Settings, idle: Idle) -> Measures:
        """The same file under other settings, for a decision that varies one of them."""
        other = Measures(self.description.again(settings, idle))
        other.held, other.thresholds = self.held, self.thresholds
        return other

    def guards_of_term(self, term: Term) -> list[Guard]:
        parts = self.description.parts_of(term)
        decided = (guard for part in parts for guard in self._assumed.get(part, ()))
        # A decision has put its own values into what its measures assume.
        parts = self.description.parts_of(term, is_opaque=is_decision)
        measures = ((measure, part.args) for part in parts if (measure := self.description.measure(part)))
        own = (guard for each in measures for guard in self.analysis.assumed(*each))
        own = (guard._replace(value=self._finished(guard.value, True)) for guard in own)
        return [*self._parameter_guards, *self.declarations.guards.values(), *self.analysis.guards, *own, *decided]

    def guards_of(self, expression: Expression, varied: Iterable[str]) -> list[Guard]:
        measures = self.description.measures_in(expression.term)
        advised = [guard for measure in measures for guard in self.analysis.advice(measure)]
        own = [*advised, *(guard for name in varied for guard in self.thresholds.get(name, ()))]
        shared = self.guards_of_term(expression.term)
        return [*shared, *(guard._replace(value=self._finished(guard.value, True)) for guard in own)]

    def quotations(self, term: Term) -> list[Quotation]:
        """The papers' results that a measure expression rests on."""
        return [each for measure in self.description.measures_in(term) for each in self.analysis.quotations(measure)]

    def label(self, expression: Expression) -> Label:
        """The symbol and the meaning that a measure is printed with."""
        term, notation = expression.term, self.description.notation
        label = self.label_of(term)
        return label._replace(name=notation.get(expression.text.replace(" ", ""), label.name))

    def label_of(self, term: Term) -> Label:
        notation, name = self.description.notation, term.value if term.kind in ("name", "call") else None
        words = [str(arg.value) for arg in term.args if arg.kind in ("name", "number")]
        unused = self.declarations.unused
        if own := self.description.own(term):
            meaning, unit = self.description.meanings.get(term.value, ("", ""))
            reason = verbatim(after_the(meaning)) or self.words(own.term) or verbatim(" ".join(own.text.split()))
            reason += verbatim(f" [{unit}]") * bool(unit)
            return Label(notation.get(term.value, term.value), reason, Role.RESULT)
        if measure := self.description.measure(term):
            stem = notation.get(measure.name) if measure.name not in self.description.measures else None
            letter = "_".join([stem or measure.symbol, *words])
            return Label(unused(letter), self.words(term), Role.RESULT)
        if is_decision(term):
            decision = self.decision(term)
            return decision.label(decision.gives_place)
        if name in ("lst", "diff", "elasticity") and term.args:
            inner = self.label_of(term.args[0])
            if name == "lst":
                return Label(unused(inner.name.replace("_t", "") + "__s"), f"transform of {inner.phrase}", Role.RESULT)
            what = "derivative" if name == "diff" else "elasticity"
            letter = inner.name + "'" if name == "diff" else unused("eta")
            return Label(letter, f"{what} of {inner.phrase} by ${words[-1] if words else ''}$", Role.RESULT)
        return Label(unused("X"), "the measure", Role.RESULT)

    def in_its_symbols(self, term: Term) -> str:
        """A measure expression as in a reason, with each measure as its symbol."""

        def lettered(part: Term) -> Term:
            if self.description.own(part) or self.description.measure(part):
                return Term("name", self.label_of(part).name)
            return part._replace(args=tuple(map(lettered, part.args)))

        return in_symbols(lettered(term))

    def words(self, term: Term) -> str:
        """What the term gives, if it is a built-in measure or a decision."""
        if is_decision(term):
            return self.label_of(term).reason
        measure = self.description.measure(term)
        return in_words(measure, term.args, self.description.system) if measure else ""

    @property
    def offered(self) -> list[Measure]:
        routes = self.analysis.routes()
        return [measure for measure in self.description.built_in.values() if measure in routes]

    @property
    def by_symbol(self) -> dict[str, str]:
        """The measure that each symbol stands for in print."""
        plain = {self.label_of(Term("call", each.name)).name: each for each in self.offered[::-1] if not each.arguments}
        own = {letter: measure for measure, letter in self.description.notation.items()}
        return {letter: self.description.unshadowed(each.name) for letter, each in plain.items()} | own

    def _built_in(self, measure: Measure, term: Term) -> Node:
        if term not in self._derived:
            route, wanted = self.analysis.for_terms(term.args).routes().get(measure), measure.arguments
            if route is None and measure not in self.description.built_in.values():
                raise ExpressionError(f"in this model {term.value} takes no argument", f"Write {term.value}")
            if route is None:
                subject = self.analysis.subject or f"a [{self.description.kind.name}] model"
                offered = ", ".join(each.name for each in self.offered)
                raise ExpressionError(f"{subject} has no measure '{measure.name}'", f"Use one of: {offered}")
            if len(term.args) != len(wanted) and (term.args or not measure.is_matrix):
                usage = f"{term.value}({', '.join(wanted)})" if wanted else term.value
                usage += ", and give the time as in --set t=100" * bool(measure.transform)
                raise ExpressionError(
                    f"{term.value} takes {len(wanted) or 'no'} argument{'s' * (len(wanted) != 1)}", f"Write {usage}"
                )
            self._derived[term] = self._named(term, route(*term.args))
        return self._derived[term]

    def _named(self, term: Term, value: Node) -> Node:
        return value if isinstance(value.data, Table | Sets) else labelled(self.label_of(term), value)

    def _own(self, name: str) -> Node:
        term = Term("name", name)
        if term not in self._derived:
            self._derived[term] = self._named(term, node(self.scope(self.description.measures[name])))
        return self._derived[term]

    def _lst(self, scope: Scope, term: Term) -> Value:
        if len(term.args) != 1:
            return self.declarations.scope.function("lst")(scope, term)
        definition, args = self.description.transform_of(term.args[0])
        return self._named(term, self.analysis.for_terms(args).transform(definition, *args))

    def decision(self, term: Term) -> Decision:
        from symrel.results.decisions import Decision

        return Decision(self, term)

    def _decide(self, scope: Scope, term: Term) -> Node:
        if term not in self._derived:
            decision = self.decision(term)
            self._derived[term] = self._named(term, decision.value(scope))
            self._assumed[term] = list(dict.fromkeys(decision.guards))
        return self._derived[term]

    def _diff(self, scope: Scope, term: Term) -> Node:
        measure, by = arguments(term, 2)
        name, declared = name_of(by, "a parameter"), self.declarations.declared
        parameters = [each for each in declared if declared[each].role == "parameter"]
        if name in self.declarations.sizes:
            raise ExpressionError(f"{name} is a size, so there is no derivative by it", "Compare two sizes in a sweep")
        if name not in parameters:
            raise ExpressionError(
                f"'{name}' is not a parameter", suggestion(name, parameters, "Declare it under [parameters]")
            )
        value = node(scope.value(measure))
        if isinstance(value.data, Sets) or (term.value != "diff" and isinstance(value.data, Table)):
            raise ExpressionError(f"{term.value} needs a measure that is one number", "Ask for a single entry")
        slope = derivative(value, symbol(name))
        self.thresholds.setdefault(name, []).extend(threshold_guards(value, name))
        for other, setting in self.held.items():  # a parameter that is set in terms of this one moves with it
            if (pull := derivative(node(self.declarations.scope(setting)), symbol(name))) is not ZERO:
                slope += pull * derivative(value, symbol(other))
        return slope if term.value == "diff" else slope * symbol(name) / value
