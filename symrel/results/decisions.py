"""argmin, argmax, minimum, maximum and solve in measure expressions."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from symrel.atoms.inversion import Inverse
from symrel.atoms.linear import holds, linear, tightest, zero_of
from symrel.atoms.piecewise import choice, compare
from symrel.atoms.thresholds import has_thresholds, ranges
from symrel.decisions.best import best_place, best_value
from symrel.decisions.problem import Goal, Problem
from symrel.decisions.whole import Among, Least
from symrel.errors import SymrelError, SymrelWarning, suggestion, warn
from symrel.formula.atom import Printed, Sets, Table
from symrel.formula.contents import atoms_in, free_names
from symrel.formula.fingerprint import equal
from symrel.formula.guards import Guard
from symrel.formula.limits import at_values
from symrel.formula.nodes import (
    INFINITY,
    UNDEFINED,
    ZERO,
    Label,
    Node,
    Role,
    alternate,
    integer,
    labelled,
    mul,
    node,
    symbol,
)
from symrel.formula.passes import sign, substitute
from symrel.formula.spelling import latex_name, upright
from symrel.language.declarations import Idle, Settings
from symrel.language.grammar import ExpressionError, Term, written
from symrel.language.measures import AtTime, Quantity
from symrel.language.scope import Scope, name_of
from symrel.language.wording import in_symbols
from symrel.progress import advance
from symrel.size_limits import enforce

if TYPE_CHECKING:
    from symrel.results.measures import Measures

_GOALS: dict[str, Goal] = {"argmin": "min", "minimum": "min", "argmax": "max", "maximum": "max"}
_RELATIONS: dict[str, Goal] = {"==": "==", ">=": ">=", "<=": ">=", ">": ">", "<": ">"}
_IN_LATEX = {"==": "=", ">=": r"\ge", "<=": r"\le"}
_COUNTS = (Quantity.FAILURES, Quantity.MOVES)
_MOST_SHAPES = 12
_MOST_COMPARED = 60  # sizes that each get a formula of their own


class Decision:
    """One call, with its arguments checked."""

    def __init__(self, measures: Measures, term: Term) -> None:
        self.measures, self.term, self.declarations = measures, term, measures.declarations
        first = "a >= b" if term.value == "solve" else "measure"
        usage = f"Write {term.value}({first}, parameter), or {term.value}({first}, parameter, low, high)"
        if len(term.args) not in (2, 4):
            raise ExpressionError(f"{term.value} takes 2 or 4 arguments, not {len(term.args)}", usage)
        self.subject, self.name = term.args[0], name_of(term.args[1], "a parameter or a constant")
        declared = self.declarations.declared
        free = [name for name, each in declared.items() if each.role in ("parameter", "constant")]
        if self.name not in free:
            remedy = suggestion(self.name, free, "Declare it under [parameters]")
            raise ExpressionError(f"'{self.name}' is not a parameter or a constant", remedy)
        if term.value == "solve":
            self.subject = measures.description.written_out(self.subject)
            if self.subject.kind != "compare" or self.subject.value not in _RELATIONS:
                raise ExpressionError("solve needs one comparison, by ==, >=, <=, > or <", usage)
        self.goal = _GOALS.get(term.value) or _RELATIONS[self.subject.value]
        self.is_whole = declared[self.name].role == "constant" or declared[self.name].is_size
        self.gives_place = term.value not in ("minimum", "maximum")
        self.guards: list[Guard] = []  # what the objective assumes of the other parameters

    def label(self, gives_place: bool) -> Label:
        unused, name, what = self.declarations.unused, self.name, self.measures.in_its_symbols(self.subject)
        within = "".join(
            f" {word} {in_symbols(end)}" for word, end in zip(("from", "to"), self.term.args[2:], strict=False)
        )
        if self.term.value == "solve":
            which = "value of" if self.goal == "==" else "least"
            reason = f"{which} ${name}${within} at which {what}"
            return Label(unused(f"{name}_crit"), reason, Role.RESULT)
        inner = self.measures.label_of(self.subject)
        word = "least" if self.goal == "min" else "greatest"
        if gives_place:
            return Label(unused(f"{name}_opt"), f"value of ${name}${within} at which {what} is {word}", Role.RESULT)
        return Label(unused(f"{inner.name}_{self.goal}"), f"{word} value of {what} over ${name}${within}", Role.RESULT)

    def value(self, scope: Scope) -> Node:
        ends = [
            INFINITY if end == Term("name", "inf") and not scope.knows("inf") else node(scope.value(end))
            for end in self.term.args[2:]
        ]
        if any(holds(end, symbol(self.name)) for end in ends):
            raise ExpressionError(f"the range of {self.name} depends on {self.name}", "Give numbers for low and high")
        if ends and (sign(ends[0]) < 0 or (ends[1] is not INFINITY and sign(ends[1] - ends[0]) < 0)):
            raise ExpressionError(f"the range of {self.name} is empty, or reaches below 0", "Give 0 <= low <= high")
        return self._over_whole_numbers(ends) if self.is_whole else self._over_a_range(*ends or (ZERO, INFINITY))

    def _objective(self, model: Measures) -> Node:
        sides = self.subject.args if self.term.value == "solve" else [self.subject]
        values = [model.in_numbers(node(model.scope.value(each))) for each in sides]
        if any(isinstance(each.data, Table | Sets) for each in values):
            raise ExpressionError(f"{self.term.value} needs a measure that is one number", "Ask for a single entry")
        if len(values) == 1:
            return values[0]
        return values[1] - values[0] if "<" in self.subject.value else values[0] - values[1]

    def _variant(self, settings: Settings, idle: Idle) -> Measures:
        if settings == self.declarations.settings and idle == self.declarations.idle:
            return self.measures
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SymrelWarning)  # the file's slips have been pointed out
            return self.measures.variant(settings, idle)

    def _over_a_range(self, low: Node, high: Node) -> Node:
        x, declarations = symbol(self.name), self.declarations
        # Whatever value the parameter has elsewhere, and whatever moves that takes away, here it is free.
        settings = {name: value for name, value in declarations.settings.items() if name != self.name}
        idle = frozenset(each for each in declarations.idle if not (isinstance(each, Node) and holds(each, x)))
        shapes = iter(range(_MOST_SHAPES))
        objective, guards = self._in_pieces(
            lambda more: self._variant(settings, idle | more), frozenset(), set(), shapes
        )
        if not holds(objective, x) and not self._may_enter_by_a_law():
            remedy = "Choose a parameter that it depends on"
            raise ExpressionError(f"{written(self.subject)} does not change with {self.name}", remedy)
        for name in sorted(free_names(objective) - {self.name}):
            if name in declarations.defaults and holds(declarations.defaults[name], x):
                cause = f"{name} keeps its value while {self.name} is varied, though its default depends on {self.name}"
                warn(
                    declarations.declared[name].place,
                    cause,
                    f"To let it follow, give that formula with --set {name}=...",
                )
        if self.name == "t" and self._may_oscillate(objective):
            cause = "fixed times can make this measure go up and down in t, between the points that the search tries"
            warn("the search for t", cause, "Check it with a sweep, or give a range within one period")
        lows, highs = [low], [high]
        for guard in guards:
            if guard.needs in ("nonnegative", "positive") and sign(guard.value) < 1:
                at, side = zero_of(guard.value, x) or (ZERO, 0)
                (lows if side > 0 else highs if side < 0 else []).append(at)
                if not side and (line := linear(guard.value, x)) and line[0] is ZERO:
                    self.guards.append(guard._replace(value=line[1], source=None))  # its sign is that of its slope
                elif not side:
                    objective = alternate(
                        objective, "numeric", choice(compare(">=", guard.value, 0), objective, UNDEFINED)
                    )
        problem = Problem(self.goal, objective, x, tightest(lows, False), tightest(highs, True))
        place = best_place(problem)
        return (
            place
            if self.gives_place
            else best_value(problem, labelled(self.label(True)._replace(role=Role.SOLUTION), place))
        )

    def _may_oscillate(self, objective: Node) -> bool:
        """What has not failed or is counted up to t only falls or rises. A state's chance follows each timer."""
        definitions = (each.definition for each in self.measures.description.measures_in(self.subject))
        is_state = any(
            isinstance(x, AtTime) and not x.stops and x.over != "total" and x.of not in _COUNTS for x in definitions
        )
        return is_state and any(isinstance(atom, Inverse) and atom.has_kinks for atom in atoms_in(objective))

    def _may_enter_by_a_law(self) -> bool:
        return any(self.name in each.term.names() for each in self.declarations.default_laws().values())

    def _in_pieces(
        self, variant: Callable[[Idle], Measures], idle: Idle, seen: set[object], shapes: Iterator[int]
    ) -> tuple[Node, list[Guard]]:
        """The objective, also where the variable takes a move away; and the guards that hold the variable."""
        model, x = variant(idle), symbol(self.name)
        value = general = self._objective(model)
        guards = model.guards_of_term(self.subject)
        self.guards += [guard for guard in guards if not holds(guard.value, x)]
        moving = [guard for guard in guards if holds(guard.value, x)]
        for guard in moving:
            if guard.source and guard.source not in seen and has_thresholds(guard.value) and ranges(guard.value, True):
                seen = seen | {guard.source}
                if next(shapes, None) is None:
                    cause = f"the moves that are possible change too often with {self.name}"
                    raise ExpressionError(cause, "Use laws with no bounds, or a sweep")
                try:
                    special = self._in_pieces(variant, idle | {guard.source}, seen, shapes)[0]
                except SymrelError:
                    special = UNDEFINED
                if not equal(at_values(general, {guard.value: ZERO}), special):
                    value = choice(compare(">", guard.value, 0), value, special)
        return alternate(general, "numeric", value) if holds(general, x) else value, moving

    def _over_whole_numbers(self, ends: list[Node]) -> Node:
        first, last = map(integer, ends) if ends else (None, None)
        if first is None or last is None:
            example = f"{self.term.value}({written(self.subject)}, {self.name}, 1, 20)"
            raise ExpressionError(
                f"{self.name} is a constant, so it needs a range of whole numbers", f"Write {example}"
            )
        is_symbol = self.name in self.declarations.sizes and not self._may_change_shape()
        if is_symbol and self.goal in (">=", ">") and last - first >= _MOST_COMPARED:
            return self._least(first, last)
        enforce("candidates", last - first + 1, "", f"the number of values of {self.name}", "Narrow the range")
        values = []
        for count in range(first, last + 1):
            advance(f"Deriving for each {self.name}", count - first, last - first + 1)
            values.append((self._put_in(count) if is_symbol else None) or self._derived_at(count))
        return Among(self.goal, self.name, first, self.gives_place, self._printed())(*values)

    def _may_change_shape(self) -> bool:
        """Whether the size can make a queue unstable or take a move away. Each value then needs its own model."""
        self._objective(self.measures)
        guards = self.measures.guards_of_term(self.subject)
        return any(guard.source and holds(guard.value, symbol(self.name)) for guard in guards)

    def _derived_at(self, count: int) -> Node:
        setting = {self.name: self.declarations.parse(count, f"the value of {self.name}")}
        try:
            model = self._variant({**self.declarations.settings, **setting}, self.declarations.idle)
            value = self._objective(model)
        except SymrelError as error:
            cause, remedy = f"for {self.name} = {count}, {error.cause}", "Leave that value out of the range"
            raise SymrelError(error.place, cause, f"{error.remedy}. Or: {remedy.lower()}") from None
        self.guards += model.guards_of_term(self.subject)
        return value

    def _put_in(self, count: int) -> Node | None:
        """The formula for every size at this one, unless that is outside its range."""
        general, size = self._objective(self.measures), {symbol(self.name): node(count)}
        guards = [
            guard.changed(partial(substitute, values=size)) for guard in self.measures.guards_of_term(self.subject)
        ]
        if any(guard.value.op == "number" and guard.value.data <= 0 for guard in guards):
            return None
        self.guards += guards
        return substitute(general, size)

    def _least(self, first: int, last: int) -> Node:
        """Over a long range, the sizes are tried in turn and only as far as the answer."""
        size = symbol(self.name)
        start = next((count for count in range(first, first + _MOST_COMPARED) if self._put_in(count)), None)
        if start is None:
            cause = f"the formula for every size does not hold at {self.name} = {first} or soon after"
            raise ExpressionError(cause, "Begin the range higher")
        early = [self._derived_at(count) for count in range(first, start)]
        guards = (guard.value for guard in self.measures.guards_of_term(self.subject) if holds(guard.value, size))
        general = choice(mul(*(compare(">", each, 0) for each in guards)), self._objective(self.measures), UNDEFINED)
        found = Least.over(general, size, goal=self.goal, letter=self.name, ends=(start, last), printed=self._printed())
        for count, gap in reversed(list(enumerate(early, first))):
            found = choice(compare(self.goal, gap, 0), count, found)
        return found

    def _in_latex(self, term: Term) -> str:
        if term.kind == "compare":
            return f" {_IN_LATEX.get(term.value, term.value)} ".join(map(self._in_latex, term.args))
        is_measure = self.measures.description.own(term) or self.measures.description.measure(term)
        name = self.measures.label_of(term).name if is_measure else term.value if term.kind == "name" else ""
        return latex_name(name) if name else upright(written(term))

    def _printed(self) -> Printed:
        """#0 and #1 stand for the ends of the range."""
        text = f"{self.term.value}({written(self.subject).replace('#', '# ')}, {self.name}, #0, #1)"
        within, subject = rf"#0 \le {latex_name(self.name)} \le #1", self._in_latex(self.subject).replace("#", "# ")
        if self.term.value == "solve":
            return Printed(text, rf"\min \left\{{ {within} :\; {subject} \right\}}")
        return Printed(text, rf"\mathop{{\mathrm{{{'arg' * self.gives_place}{self.goal}}}}}_{{{within}}} {subject}")
