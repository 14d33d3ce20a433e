"""Reading a claim in a report's own letters, as `derive` prints them or as a person types them from the page."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import NamedTuple

from symrel.errors import SymrelError
from symrel.formula.nodes import Node
from symrel.language.dynamics import Dynamics
from symrel.language.grammar import KEYWORDS, Expression, ExpressionError, Term, canonical
from symrel.language.table import phrases_among
from symrel.results.study import Study

_PLAIN = str.maketrans({"′": "'", "’": "'", "″": "''", **dict(zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True))})
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾", "0123456789()")
_PRIMES = r"(?:['′’″]|\^\{?\\prime\}?)*"
_INDICES = r"[^\W_]+(?:,\s*[^\W_]+)*"
_WORD = r"[^\W⁰¹²³⁴-⁹]"
_SYMBOL = (
    rf"\\?(?P<name>(?!\d){_WORD}+?{_PRIMES}_\{{{_INDICES}(?:\.{_INDICES})?\}}"
    rf"|(?!\d){_WORD}+(?:['′’]+[_\d₀-₉]{_WORD}*)?(?:(?<=\d)\.\d+)?)(?P<primes>{_PRIMES})"
    rf"(?P<raised>\s*\^\s*(?:\{{\({_INDICES}\)\}}|\({_INDICES}\)|\d+(?![.\d]))|⁽[⁰¹²³⁴-⁹,]+⁾|[⁰¹²³⁴-⁹]+)?"
)
_MEAN = re.compile(r"\bE\[([\w{}]+)(?:\^(\d+))?\]")  # E[G] and E[G^2]
_AS_TYPED = r""""[^"]*"|'[^']*'|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"""


class Spelling(NamedTuple):
    """p_1_5__4_7 is the stem p, with 1 and 5 below and 4 and 7 above."""

    stem: str
    below: tuple[str, ...]
    above: tuple[str, ...]
    primes: int

    def fits(self, other: Spelling) -> bool:
        """Whether this is a way to type the other. Indices may be run together, as they are in print."""
        pairs = (self.below, other.below), (self.above, other.above)
        is_alike = (self.stem, self.primes) == (other.stem, other.primes)
        return is_alike and all(typed in (full, ("".join(full),)) for typed, full in pairs)


def _spelling(text: str) -> Spelling:
    text = re.sub(r"\^\{?\\prime\}?", "'", text).translate(_PLAIN)
    below, _, above = re.sub(r"\.|\^", "__", text.replace("'", "")).partition("__")
    stem, *indices = re.findall(r"[^\W_]+", re.sub(r"^([^\W\d_]+)(?=\d)", r"\1_", below)) or [text]
    return Spelling(str(canonical(stem)), tuple(indices), tuple(re.findall(r"[^\W_]+", above)), text.count("'"))


def _closing(text: str, start: int) -> int:
    """The place after the bracket that closes the first one from `start` on."""
    depth = 0
    for bracket in re.finditer(r"[()]", text[start:]):
        depth += 1 if bracket[0] == "(" else -1
        if not depth:
            return start + bracket.end()
    return len(text)


class ClaimReader:
    """The user's own names come first, then the symbols of measures, then the letters of the derivation."""

    def __init__(self, model: Study, letters: Callable[[], Mapping[str, Node]]) -> None:
        self.model, self._find_letters, description = model, letters, model.description
        self._symbols = {name: each for name, each in model.measures.by_symbol.items() if not self._is_own(name)}
        self._own = [*description.declarations.declared, *description.measures]
        phrases = sorted(phrases_among(self._own), key=len, reverse=True)
        self._token = re.compile("|".join([*(rf"{re.escape(each)}(?!\w)" for each in phrases), _AS_TYPED, _SYMBOL]))

    @cached_property
    def _letters(self) -> Mapping[str, Node]:
        return self._find_letters()

    def _is_own(self, name: str) -> bool:
        system = self.model.description.system
        is_state = isinstance(system, Dynamics) and name in system.state_names
        return is_state or name in KEYWORDS or self.model.measures.scope.knows(name)

    def _is_function(self, name: str) -> bool:
        try:
            return bool(self.model.measures.scope.function(name))
        except ExpressionError:
            return False

    def read(self, side: str, place: str) -> tuple[Expression, dict[str, Node]]:
        """One side of a claim, and the letters in it."""
        description, side = self.model.description, side.strip()
        if side in self.model.measures.by_symbol and side not in description.measures:
            return self.model.parse(self.model.measures.by_symbol[side]), {}
        given, side = side, _MEAN.sub(self._as_moment, side)
        pieces, at, used = [], 0, set()
        while found := self._token.search(side, at):
            pieces.append(side[at : found.start()])
            at, name = found.end(), canonical(found["name"] or "")
            is_called = not found["raised"] and side[at:].lstrip().startswith("(")
            if is_called and (name in description.built_in or name == "integral"):
                at = _closing(side, at)  # its arguments have names of their own, such as those of states
                pieces.append(side[found.start() : at])
            elif is_called and name in description.declarations.law_names and not self._is_function(name):
                at = side.index("(", at) + 1  # a law stands for its distribution function
                pieces.append(f"cdf({name}, ")
                used.add(name)
            elif name and not (is_called and self._is_function(name)) and (meant := self._meant(found, place)):
                used.add(meant[0])
                is_law = meant[0] in description.declarations.law_names
                pieces.append((meant[0] if is_law else f'"{meant[0]}"') + meant[1])
            else:
                pieces.append(re.sub(r"^\\", " ", found[0]))
        expression = self.model.parse("".join([*pieces, side[at:]]) if used or "\\" in side else side)
        term = self._with_measures(expression.term, used)
        letters = {name: self._letters[name] for name in sorted(used - {*self._own, *self._symbols})}
        for part in term.everything():
            if part.kind == "call" and part.value in ("diff", "elasticity") and part.names() & letters.keys():
                raise SymrelError(place, f"{part.value} takes a measure, not a letter", "Write the measure's name")
        return Expression(term, given, place if used else expression.place), letters

    def _as_moment(self, found: re.Match[str]) -> str:
        law = self._only(found[0], _spelling(found[1]), self.model.description.declarations.law_names, "")
        return f"moment({law}, {found[2] or 1})" if law and not self._is_own("E") else found[0]

    def _with_measures(self, term: Term, used: Collection[str]) -> Term:
        if term.kind == "name" and term.value in used and term.value in self._symbols:
            return self.model.parse(self._symbols[term.value]).term
        if self.model.description.measure(term):
            return term
        return term._replace(args=tuple(self._with_measures(arg, used) for arg in term.args))

    def _meant(self, found: re.Match[str], place: str) -> tuple[str, str] | None:
        """The name that is meant and the power after it; None for what the grammar can read as it is."""
        typed, raised = found["name"] + found["primes"], (found["raised"] or "").strip()
        power, spelling = raised.replace("{", "").replace("}", ""), _spelling(typed)
        # A letter that gave way to a name of the model's has a mark such as (a), unless that is a name too.
        if (mark := re.fullmatch(r"\^\s*\(([a-z])\)", power)) and not self._is_own(mark[1]):
            marked = self._only(found[0], spelling._replace(above=(mark[1],)), self._letters, place)
            if marked:
                return marked, ""
        if self._is_own(canonical(typed)) or self._is_function(canonical(typed)):
            return None
        if own := self._only(typed, spelling, self._own, place):
            return own, power
        if name := self._only(typed, spelling, self._symbols, place):
            return name, power
        if raised:
            above = spelling._replace(above=tuple(re.findall(r"[^\W_]+", raised.translate(_RAISED))))
            marked, is_bracketed = self._only(found[0], above, self._letters, place), raised[-1] in ")}⁾"
            if marked and is_bracketed:
                return marked, ""
            if marked:
                remedy = f"Write {marked} for the letter, or ({typed}){raised} for the power"
                raise SymrelError(place, f"{found[0]} may be a letter or a power", remedy)
            if is_bracketed and any(
                each.above and each.stem == spelling.stem for each in map(_spelling, self._letters)
            ):
                raise self._unknown(found[0], above, place, f"; for a power write ({typed}){power}")
        if name := self._only(typed, spelling, self._letters, place):
            return name, power
        stems = {_spelling(each).stem for each in (*self._letters, *self._symbols)}
        is_short = len(spelling.stem) <= 2 and spelling.stem not in {_spelling(each).stem for each in self._own}
        is_function = not spelling.below and found.string[found.end() :].startswith("(")
        if self._letters and not is_function and (is_short or (spelling.below and spelling.stem in stems)):
            raise self._unknown(typed, spelling, place)
        return None

    @staticmethod
    def _only(typed: str, spelling: Spelling, names: Collection[str], place: str) -> str | None:
        if typed in names:
            return typed
        fitting = [name for name in names if spelling.fits(_spelling(name))]
        if len(fitting) > 1:
            raise SymrelError(place, f"{typed} may be {' or '.join(fitting)}", "Write the one that is meant")
        return next(iter(fitting), None)

    def _unknown(self, typed: str, spelling: Spelling, place: str, more: str = "") -> SymrelError:
        known = {name: _spelling(name) for name in (*self._letters, *self._symbols, *self._own)}

        def nearness(name: str) -> float:
            a, b = ("".join([each.stem, *each.below, *each.above]) for each in (spelling, known[name]))
            return (known[name].stem == spelling.stem) + difflib.SequenceMatcher(None, a, b).ratio()

        near = ", ".join(sorted(known, key=nearness, reverse=True)[:6])
        cause = f"'{typed}' is not declared, and is no letter of the derivation"
        return SymrelError(place, cause, f"The nearest are {near}; `symrel derive --steps` shows all{more}")
