"""The table of measures, which ties each symbol of a report to what the model file asks for."""

from __future__ import annotations

from symrel.derivation.builder import Builder, Row
from symrel.derivation.text import Code, Content, from_reason, name_math
from symrel.language.measures import without_source


def table_of_measures(out: Builder) -> None:
    """The file's own measures that the formulas use, after the built-in ones that those name."""
    description, measures = out.description, out.model.measures
    names = [name for formula in out.formulas for name in sorted(out.model.parse(formula.measure).term.names())]
    for name in names:
        if name in description.measures:
            names += sorted(description.measures[name].term.names() - set(names))
    own = {name: each for name, each in description.measures.items() if name in names}
    named = {name for each in own.values() for name in each.term.names()} - own.keys()
    rows: list[Row] = []
    for name in [*(name for name in description.built_in if name in named - out.declarations.declared.keys()), *own]:
        expression = out.model.parse(name)
        typed, unit = description.meanings.get(name, ("", ""))
        worded = without_source(measures.words(own.get(name, expression).term))
        meaning: Content = typed or from_reason(worded)
        definition = " ".join(f"{name} = {own[name].text}".split()) if name in own else name
        rows.append([name_math(measures.label(expression).name), meaning, unit, Code(definition)])
    out.table("The measures.", ["Symbol", "Meaning", "Unit", "In the model file"], rows)
