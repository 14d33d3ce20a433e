"""Fault trees in the Galileo format, as Storm and DFTCalc write it."""

from __future__ import annotations

import re
from collections.abc import Iterator

from symrel.errors import SymrelError, suggestion, warn
from symrel.kinds.tree.draft import CONSTRAINTS, ONE, ORDERED, ZERO, Data, Draft, Gate, static_gate
from symrel.language.declarations import Declared
from symrel.language.grammar import Term, called, canonical, parse

_TOKEN = re.compile(r'//[^\n]*|/\*.*?\*/|(?P<word>;|(?:"[^"\n]*"|[^\s;"=/]|/(?![/*])|\s*=\s*)+|")', re.DOTALL)
_STATIC = ("and", "or", "not", "xor", "nand", "nor")
_SPELLINGS = {"spare": "wsp"} | {f"{gate}{end}": gate for gate in ("pand", "por") for end in ("-incl", "<=")}
_LAWS = ({"lambda"}, {"lambda", "phases"}, {"rate", "shape"}, {"mean", "stddev"}, set[str]())
_USED = ("lambda", "phases", "rate", "shape", "mean", "stddev", "prob", "dorm", "repair")
_NOT_USED = ("cov", "res", "interval", "repl")


def read_galileo(text: str, file: str, draft: Draft) -> None:
    _Reader(draft).read(list(_statements(text, file)))


def _statements(text: str, file: str) -> Iterator[tuple[list[str], str]]:
    words: list[str] = []
    line, counted = 1, 0
    for token in (each for each in _TOKEN.finditer(text) if each["word"]):
        if not words:
            line, counted = line + text.count("\n", counted, token.start()), token.start()
        if token[0] == '"':
            raise SymrelError(f"{file}:{line}", "a quote is not closed", "Close it on the same line")
        if token[0] != ";":
            words.append(token[0])
        elif words:
            yield words, f"{file}:{line}"
            words = []
    if words:
        raise SymrelError(f"{file}:{line}", "the last statement has no end", "End it with a semicolon")


def _name(word: str) -> str:
    return str(canonical(word.strip('"')))


class _Reader:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._symbols: dict[str, Term] = {}
        self._noted: set[str] = set()

    def read(self, statements: list[tuple[list[str], str]]) -> None:
        for (first, *rest), place in statements:
            if first in ("param", "toplevel") and len(rest) != 1:
                raise SymrelError(place, f"{first} takes one name", "End the statement with a semicolon after it")
            if first == "param" and _name(rest[0]) not in self._symbols:
                symbol = self.draft.free_symbol(_name(rest[0]))
                self.draft.parameters[symbol] = Declared("parameter", place=place)
                self._symbols[_name(rest[0])] = Term("name", symbol)
        for (first, *rest), place in statements:
            if first == "toplevel":
                if self.draft.top not in (None, _name(rest[0])):
                    raise SymrelError(place, "there is a second toplevel", "Keep one")
                self.draft.top = _name(rest[0])
            elif first != "param":
                name = _name(first)
                if not rest or not name:
                    raise SymrelError(place, f"'{name}' is not defined", "Give it a gate and inputs, or a rate")
                is_event = re.match(r"(?!pdep)\w+\s*=", rest[0])
                self.draft.add(name, self._event(name, rest, place) if is_event else self._gate(name, rest, place))

    def _value(self, text: str, place: str) -> Term:
        term = parse(text.strip().strip('"'), place, [], []).term
        for name in sorted(term.names() - self._symbols.keys()):
            raise SymrelError(
                place, f"'{name}' is not declared", suggestion(name, self._symbols, f"Add: param {name};")
            )
        return term.replaced(self._symbols)

    def _gate(self, name: str, words: list[str], place: str) -> Gate:
        kind, inputs = _SPELLINGS.get(words[0].lower(), words[0].lower()), tuple(map(_name, words[1:]))
        if kind in _STATIC:
            return static_gate(kind, inputs, place)
        if count := re.fullmatch(r"vot(\d{1,9})|(\d{1,9})of(\d{1,9})", kind):
            if (count[3] and int(count[3]) != len(inputs)) or not int(count[1] or count[2]):
                raise SymrelError(place, f"the {kind} gate has {len(inputs)} inputs", "Count from 1 up to their number")
            return static_gate("atleast", inputs, place, int(count[1] or count[2]))
        if re.match(r"pdep\s*=", kind):
            chance = self.draft.probability(name, self._value(words[0].partition("=")[2], place), place)
            return Gate("pdep", inputs, place, chance=chance)
        if kind == "pdep" or kind not in (*ORDERED, *CONSTRAINTS):
            known = (*_STATIC, "2of3", "vot2", *ORDERED, "fdep", "pdep=0.5", "seq", "mutex")
            cause = f"the gate '{words[0]}' is not read" + " (inspections are not)" * ("insp" in kind)
            raise SymrelError(place, cause, suggestion(kind, known, closeness=0.85))
        return Gate(kind, inputs, place)

    def _event(self, name: str, words: list[str], place: str) -> Data:
        draft, values = self.draft, dict[str, Term]()
        for key, sign, text in (word.partition("=") for word in words):
            key = key.strip().lower()
            if not sign or key in values or key not in (*_USED, *_NOT_USED):
                remedy = suggestion(key, _USED, "Give each once, as in lambda=0.5, and end with a semicolon")
                raise SymrelError(place, f"'{key}' is not an attribute that can stand here", remedy)
            values[key] = self._value(text, place)
            if key in _NOT_USED and key not in self._noted:
                self._noted.add(key)
                warn(place, f"the attribute {key} is not used", "The results are those of the tree without it")
        of_law = values.keys() - {"prob", "dorm", "repair", *_NOT_USED}
        if of_law not in _LAWS or not (of_law or ("prob" in values and "repair" not in values)):
            remedy = "Give lambda, lambda and phases, rate and shape, mean and stddev, or prob"
            raise SymrelError(place, f"it is not clear when '{name}' fails", remedy)
        failure = draft.rate(name, values["lambda"], place) if "lambda" in values else None
        if failure and values.get("phases", ONE) != ONE:
            failure = ZERO if ZERO in (failure, values["phases"]) else called("erlang", values["phases"], failure)
        elif "shape" in values:
            scale = draft.symbol(f"eta_{name}", values["rate"], place, f"scale of the life of {name}")
            failure = called("weibull", values["shape"], scale)
        elif "mean" in values:
            failure = called("lognormal", values["mean"], values["stddev"])
        chance = draft.probability(name, values["prob"], place) if "prob" in values else None
        repair = draft.rate(name, values["repair"], place, of_repair=True) if "repair" in values else None
        return Data(place, chance, failure, repair, values.get("dorm"))
