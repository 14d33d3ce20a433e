"""The values of a file's constants: those that the model file or the settings give, and else the file's own."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import cache, partial
from graphlib import CycleError, TopologicalSorter
from typing import Any

from symrel.errors import SymrelError, suggestion
from symrel.formula.contents import free_names
from symrel.formula.nodes import integer, node
from symrel.graphs import reachable
from symrel.kinds.prism.functions import OPERATIONS, settled
from symrel.kinds.prism.program import Placed, Program
from symrel.language.declarations import VARIABLES, Declarations
from symrel.language.grammar import KEYWORDS, Expression, ExpressionError, canonical
from symrel.language.measures import GENERAL
from symrel.language.scope import Scope
from symrel.language.table import Item


def outer_name(name: str) -> str:
    """What a model file calls the constant. The time, the transform variables and the keywords keep their names."""
    return str(canonical(name)) + "_" * (name in (*VARIABLES, *KEYWORDS, "general"))


def constants_in(program: Program, terms: Iterable[Placed], given: Iterable[str] = ()) -> list[str]:
    """Those that the terms need, also by way of others whose values are not `given`."""
    known, given = program.constants, set(given)

    def inner(name: str) -> list[str]:
        value = known[name].value
        return sorted(value.names() & known.keys()) if value and name not in given else []

    return reachable(sorted({name for term, _ in terms for name in term.names() if name in known}), inner)


def plain_value(program: Program, name: str) -> Any:
    """The constant's value if the file gives it as a number, so that it can be swept. Else `...`, for no value."""
    term = program.constants[name].value
    if term and not term.names() & program.constants.keys() and name not in {each.name for each in GENERAL}:
        with suppress(ExpressionError, SymrelError):
            return ... if isinstance(value := settled(OPERATIONS.value(term)), tuple) else value
    return ...


def constant_scope(program: Program, item: Item, declarations: Declarations) -> Scope:
    """It reports every fault in them, and every name that the file does not declare."""
    problems = item.reading.problems
    given = [name for name in program.constants if outer_name(name) in declarations.declared]
    _refuse_unknown_names(program, item)
    _point_out_slips(program, item, declarations)

    @cache
    def value(name: str) -> Any:
        (kind, term, place), outer = program.constants[name], outer_name(name)
        remedy = f"Give it under [constants], or with --set {outer}=..."
        if name not in given and term is None:
            if kind != "double":
                raise SymrelError(place, f"the constant {name} shapes the model, and has no value", remedy)
            raise SymrelError(place, f"the constant {name} has no value", "Give it under [parameters] or [constants]")
        found = declarations.value(outer) if name in given or term is None else scope(Expression(term, "", place))
        if kind == "double" or isinstance(found, tuple):
            return found
        try:
            whole = None if free_names(node(found)) else integer(node(settled(found)))
        except ExpressionError:
            whole = None
        if whole is None or (kind == "bool" and whole not in (0, 1)):
            wanted = "true or false" if kind == "bool" else "a whole number"
            raise SymrelError(place, f"the constant {name} shapes the model, and must be {wanted}", remedy)
        return whole

    scope = OPERATIONS.within({name: partial(value, name) for name in program.constants})
    problems.refuse()
    for name in constants_in(program, program.dynamic_terms(), given):
        with problems.gather():
            value(name)
    problems.refuse()
    return scope


def _refuse_unknown_names(program: Program, item: Item) -> None:
    values = {name: Placed(each.value, each.place) for name, each in program.constants.items() if each.value}
    bounds = [Placed(x, v.place) for v in program.variables.values() for x in (v.low, v.high, v.initial) if x]
    for term, place in (*values.values(), *bounds):
        for name in sorted(term.names() & program.variables.keys()):
            item.reading.problems.add(place, f"the variable {name} stands where a constant belongs", "Use a constant")
    known = [*program.constants, *program.variables]
    for term, place in (*values.values(), *program.dynamic_terms(), *program.measured_terms()):
        for part in term.everything():
            if part.kind == "name" and part.value[0] != "#" and part.value not in known:
                remedy = suggestion(part.value, [*known, *program.formulas], "Declare it in the file")
                item.reading.problems.add(place, f"the name '{part.value}' is not declared", remedy)
            elif part.kind == "call" and part.value not in OPERATIONS.functions:
                remedy = "Use min, max, floor, ceil, round, pow, mod or log"
                item.reading.problems.add(place, f"there is no function '{part.value}'", remedy)
    try:
        TopologicalSorter({name: each.term.names() for name, each in values.items()}).prepare()
    except CycleError as error:
        name = error.args[1][0]
        item.reading.problems.add(values[name].place, f"the constant {name} is circular", "Define it without itself")


def _point_out_slips(program: Program, item: Item, declarations: Declarations) -> None:
    """A name that nothing uses, and that is nearly one of the file's. Others may be costs, for the measures."""
    known = [*map(outer_name, program.constants)]
    texts = [str(item.reading.source.tables.get("measures", ""))]
    texts += [each.value.text for each in declarations.declared.values() if each.value]
    texts += [each.text for each in declarations.settings.values()]
    for name, declared in declarations.declared.items():
        if not declared.place or name in known:
            continue
        if name in VARIABLES:
            if name in program.constants and outer_name(name) not in declarations.declared:
                remedy = f"Write {outer_name(name)} for the file's constant, and give that a value too"
                item.reading.problems.add(declared.place, f"{name} is the {VARIABLES[name]} here", remedy)
        elif (close := suggestion(name, known, "-")) != "-" and not any(name in text for text in texts):
            item.reading.problems.add(declared.place, f"the file has no constant '{name}'", close)
