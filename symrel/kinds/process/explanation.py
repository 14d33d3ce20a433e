"""A process in a report: its states, and the rules that they come from."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from symrel.derivation import any_size
from symrel.derivation.builder import Builder, Explanation, Row, grid
from symrel.derivation.regenerative import derivation
from symrel.derivation.states import states
from symrel.derivation.text import Code, Content, Math, Rich, from_reason, listed, name_math, rich
from symrel.engine.analysis import ProcessAnalysis
from symrel.errors import SymrelError
from symrel.formula.line_breaking import width
from symrel.formula.nodes import node, symbol
from symrel.formula.printing import latex
from symrel.formula.symbolic import to_sympy
from symrel.kinds.process.analysis import RulesAnalysis, SizedRules
from symrel.kinds.process.reader import Rules
from symrel.language.grammar import Expression
from symrel.language.measures import Topic
from symrel.language.wording import in_symbols


def _model(out: Builder, analysis: ProcessAnalysis) -> None:
    system = analysis.system
    if isinstance(system, Rules):
        _rules(out, system)
    if not (isinstance(analysis, RulesAnalysis) and analysis.is_endless):
        states(out, analysis, with_details=True, has_rules=isinstance(system, Rules))


def _rules(out: Builder, system: Rules | SizedRules) -> None:
    out.say(
        "A state is given by {}.{} In each state, every rule whose condition holds gives a transition.",
        listed(map(name_math, system.variables)),
        rich(" The system is down when {}.", _condition(system.down)) if system.down else "",
    )
    out.add(grid("The rules.", ["When", "Rate", "Clock", "Probability", "Effect", "Name", "Restarts"], _rows(system)))


def _derivation(out: Builder, analysis: ProcessAnalysis) -> None:
    if isinstance(analysis, RulesAnalysis) and analysis.used_queue and (lasting := out.about(Topic.LONG_RUN)):
        out.subsection("The long run")
        any_size.derivation(out, analysis.used_queue, lasting)
    if analysis.kernels or not (isinstance(analysis, RulesAnalysis) and analysis.is_endless):
        derivation(out, analysis)


def _condition(condition: Expression) -> Rich:
    holds = " holds" * (not any(part.kind == "compare" for part in condition.term.everything()))
    return rich("{}{}", from_reason(in_symbols(condition.term)), holds)


def _amount(system: Rules | SizedRules, expression: Expression | None) -> Content:
    """With the variables and constants as letters. What is more than arithmetic is shown as it was typed."""
    if expression is None:
        return ""
    declared = system.declarations.declared
    letters = [*system.variables, *(name for name, each in declared.items() if each.role == "constant" or each.is_size)]
    if not any(part.kind in ("call", "compare", "and", "or", "not") for part in expression.term.everything()):
        with suppress(SymrelError):
            value = node(system.declarations.scope.within({name: symbol(name) for name in letters})(expression))
            if width(text := latex(to_sympy(value), decimals=value.op == "number")) <= 30:
                return Math(text)
    return Code(" ".join(expression.text.split()))


def _rows(system: Rules | SizedRules) -> Iterator[Row]:
    for rule in system.transitions:
        effects = [
            rich(r"{} $\leftarrow$ {}", name_math(system.variables[i]), from_reason(in_symbols(value.term)))
            for i, value in rule.updates
        ]
        yield [
            _condition(rule.when) if rule.when else "always",
            _amount(system, rule.rate),
            [name_math(rule.clock), *[", keeping its age"] * rule.keep_age] if rule.clock else "",
            _amount(system, rule.probability),
            listed(effects) or "none",
            rule.name or "",
            listed(name_math(clock) for clock in system.clocks if clock in rule.restart),
        ]


def _preview(out: Builder, analysis: ProcessAnalysis) -> None:
    if not (isinstance(analysis, RulesAnalysis) and analysis.is_endless):
        _ = analysis.long_run  # so that the states after a failure are shown too
    _model(out, analysis)


EXPLANATION = Explanation(_model, _derivation, _preview, any_size=_rules)
