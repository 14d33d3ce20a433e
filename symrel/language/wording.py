"""Measures and conditions in words. These are written as a step's reason is, with mathematics between dollars."""

from __future__ import annotations

import re
from collections.abc import Sequence

from symrel.formula.nodes import verbatim
from symrel.language.dynamics import Dynamics
from symrel.language.grammar import Term, written
from symrel.language.measures import Measure

# What the field calls its measures. Any other name, such as `busy` or `visits`, may not fit "the ... is".
_NOUNS = (
    "availability|backlog|benefit|capacity|cost|delay|downtime|efficiency|frequency|gain|income|length|life|load|loss|"
    "output|overhead|period|probability|profit|rate|ratio|reliability|revenue|risk|throughput|time|uptime|"
    "utili[sz]ation|wait|waste|yield"
)
# Words that are capitals only because they open a sentence. Any other may be a person's name.
_OPENINGS = f"{_NOUNS}|average|busy|expected|fraction|long|mean|net|number|proportion|share|steady|system|total"


def as_noun(name: str) -> str | None:
    """A measure's name as words that follow "the", if it reads as such."""
    return name.replace("_", " ") if re.fullmatch(rf"([a-z]{{3,}}[_ ])*({_NOUNS})", name) else None


def after_the(meaning: str) -> str:
    """A user's meaning, which may be written as a heading or a sentence, for use inside a sentence."""
    words = re.sub(r"^([Tt]he|[Aa]n?) (?=\w\w)", "", meaning).removesuffix(".")
    return (
        words[0].lower() + words[1:] if words[1:2].islower() and re.match(rf"({_OPENINGS})\b", words, re.I) else words
    )


def in_symbols(term: Term) -> str:
    """A condition or an amount. Its connectives stay words."""
    text = written(term)
    if not re.fullmatch(r"[\w +\-*/()<>=!,]+", text) or not all(name.isidentifier() for name in term.names()):
        return verbatim(text)
    for typed, sign in (("==", "="), ("<=", "≤"), (">=", "≥"), ("!=", "≠")):
        text = text.replace(typed, sign)
    runs = re.split(r"((?:^not | and not | or not | and | or ))", text)
    if any(run.count("(") != run.count(")") or "not " in run for run in runs[::2]):
        return text
    return "".join(f"${run}$" if run and not i % 2 else run for i, run in enumerate(runs))


def _states(term: Term, system: Dynamics) -> list[str]:
    """The states that the condition lists by name; none if it is anything else."""
    parts = term.args if term.kind == "or" else (term,)
    names = [str(part.value) for part in parts if part.kind in ("name", "number")]
    return names if len(names) == len(parts) and set(names) <= set(system.state_names) else []


def _where(term: Term, system: object) -> str:
    """As in "the time ...": in state S1, outside state S0, in states with n = 0."""
    if not isinstance(system, Dynamics):
        return f"in states with {in_symbols(term)}"
    inner = term.args[0] if term.kind == "not" else term
    if names := _states(inner, system):
        *others, last = names
        listed = f"states {', '.join(others)} or {last}" if others else f"state {last}"
        meaning = "" if others else system.meaning(last)
        return verbatim(f"{'in' if inner is term else 'outside'} {listed}" + f" ({meaning})" * bool(meaning))
    meaning = system.meanings.get(term, "")
    is_comparison = term.kind == "compare" or (
        term.kind in ("and", "or") and all(arg.kind == "compare" for arg in term.args)
    )
    said = f"in states with {in_symbols(term)}" if is_comparison else f"in states where {in_symbols(term)} holds"
    return said + verbatim(f" ({meaning})" * bool(meaning))


def in_words(measure: Measure, args: Sequence[Term], system: object) -> str:
    """What a built-in measure gives for these arguments."""
    if not measure.wording or len(args) != 1:
        return measure.meaning
    match measure.arguments:
        case ("condition",):
            return measure.wording.format(_where(args[0], system))
        case ("transition",):
            return measure.wording.format(verbatim(written(args[0])))
    is_state = isinstance(system, Dynamics) and not args[0].names().isdisjoint(system.state_names)
    return measure.wording.format(verbatim(written(args[0])) if is_state else in_symbols(args[0]))
