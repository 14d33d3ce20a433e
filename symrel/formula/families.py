"""Steps as an author sets them: one indexed equation for a family, and one chain for those that are equal."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

from symrel.formula.line_breaking import Parts, broken, width
from symrel.formula.nodes import Label
from symrel.formula.printing import text
from symrel.formula.spelling import latex_name
from symrel.formula.steps import Step

_NAME = re.compile(r"[^\W\d]\w*'*")
_INDEX = re.compile(r"[0-9]+")
_MOST_COMPARED = 700


@dataclass
class Line:
    """The first step's equation, which stands for the others' too."""

    steps: list[Step]
    letter: str = ""  # of the index, if the steps are a family
    indices: list[int] = field(default_factory=list)
    indexed: dict[str, str] = field(default_factory=dict)  # the first step's names, with the index put in

    @property
    def label(self) -> Label:
        """The first step's, with the index in its reason where the others' differ."""
        label, pieces = self.steps[0].label, [re.split(r"(\w*[0-9]+)", step.label.reason) for step in self.steps]
        if not self.letter or len(set(map(len, pieces))) > 1:
            return label

        def indexed(word: str) -> str:
            stem = word.rstrip("_0123456789")
            return f"${stem}{'_' * bool(stem)}{self.letter}$"

        words = (first if {first} == {*others} else indexed(first) for first, *others in zip(*pieces, strict=True))
        return label._replace(reason="".join(words))

    def _range(self, dots: str) -> str:
        first, last = self.indices[0], self.indices[-1]
        is_run = last - first + 1 == len(self.indices) > 3
        return f"{self.letter} = " + ", ".join(map(str, (first, dots, last) if is_run else self.indices))

    def text(self) -> list[str]:
        """One equation for a family, else one for each step, so that each line defines one name."""
        first, *others = self.steps
        right = text(first.expr)
        if not self.letter:
            again = right if len(right) <= 2 * len(first.name) else first.name
            return [f"{first.name} = {right}", *(f"{step.name} = {again}" for step in others)]
        equation = _NAME.sub(lambda name: self.indexed.get(name[0], name[0]), f"{first.name} = {right}")
        return [re.sub(rf"_({self.letter}[-+][0-9]+)", r"_(\1)", equation) + f"  for {self._range('...')}"]

    def latex(self, room: float, serials: Parts) -> list[list[str]]:
        """Equations as `broken` gives them: this one, and those of any parts that it had to name."""
        first = self.steps[0]
        if not self.letter:
            names = [latex_name(step.name) for step in self.steps]
            return chained(names, broken(first.name, [first.expr], room - 8 * (len(names) > 1), None, serials), room)
        scope = self._range(r"\ldots")
        spelt = {latex_name(name): latex_name(indexed) for name, indexed in self.indexed.items()}
        pattern = re.compile(r"(?<![A-Za-z\\])(" + "|".join(map(re.escape, sorted(spelt, key=len)[::-1])) + ")")
        equations = [
            [pattern.sub(lambda name: spelt[name[0]], line) for line in lines]
            for lines in broken(first.name, [first.expr], room - 8, None, {})
        ]
        if len(equations) > 1:  # a named part has no index
            return [equation for step in self.steps for equation in Line([step]).latex(room, serials)]
        *lines, last = equations[0]
        fits = width(last + scope) + 4 <= room
        return [[*lines, rf"{last}, \qquad {scope}"] if fits else [*lines, last + ",", rf"&\qquad {scope}"]]


def chained(names: list[str], equations: list[list[str]], room: float) -> list[list[str]]:
    """The first equation with all these names before its right side."""
    (head, *rest), *parts = equations
    if len(names) == 1 or not head.startswith(names[0] + " &="):
        return equations + [[f"{name} &= {names[0]}"] for name in names[1:]]
    lines = [f"{names[0]} &= {names[1]}"]
    for side in (*names[2:], head.removeprefix(names[0] + " &=").strip()):
        if width(f"{lines[-1]} = {side}") > room:
            lines.append(f"&= {side}")
        else:
            lines[-1] += f" = {side}"
    return [[*lines, *rest], *parts]


def as_lines(steps: Sequence[Step], taken: Collection[str]) -> list[Line]:
    """Each line stands where its first step did. The index is no name in `taken`, nor the transform of one."""
    if not 1 < len(steps) <= _MOST_COMPARED:
        return [Line([step]) for step in steps]
    letter = next((each for each in "ijk" if each not in taken and each.upper() not in taken), "")
    written = {step: text(step.expr) for step in steps if not getattr(step.expr, "is_Matrix", False)}
    line_of: dict[Step, Line] = {}
    for alike in _groups(written, lambda step: _skeleton(f"{step.name} = {written[step]}")) if letter else ():
        while family := _family([step for step in alike if step not in line_of], written, letter):
            line_of |= dict.fromkeys(family.steps, family)
    for equal in _groups([step for step in written if step not in line_of], written.__getitem__):
        line_of |= dict.fromkeys(equal, Line(equal))
    lines = (line_of.get(step) or Line([step]) for step in steps)
    return list({id(line): line for line in lines}.values())


def _groups(steps: Collection[Step], key: Callable[[Step], str]) -> Iterator[list[Step]]:
    groups: dict[str, list[Step]] = {}
    for step in steps:
        groups.setdefault(key(step), []).append(step)
    return iter(groups.values())


def _skeleton(equation: str) -> str:
    return _NAME.sub(lambda name: _INDEX.sub("#", name[0]), equation)


def _family(steps: list[Step], written: dict[Step, str], letter: str) -> Line | None:
    """The largest family among steps that differ only in the numbers in their names.

    In a family, each number either is the same throughout or moves with the index.
    """
    names = {step: [step.name, *_NAME.findall(written[step])] for step in steps}
    numbers = {step: [int(each) for name in names[step] for each in _INDEX.findall(name)] for step in steps}
    best: Line | None = None
    for k, first in enumerate(steps[:12]):
        own = len(_INDEX.findall(first.name))
        by_pattern: dict[tuple[bool, ...], dict[int, Step]] = {}
        for other in steps[k + 1 :]:
            gaps = [b - a for a, b in zip(numbers[first], numbers[other], strict=True)]
            if len(shifts := set(gaps) - {0}) == 1 and any(gaps[:own]):
                by_pattern.setdefault(tuple(map(bool, gaps)), {0: first})[shifts.pop()] = other
        for moves, members in by_pattern.items():
            # States may look alike by chance, so an index that is not in the model's own names must run on.
            own_names = [name for name in names[first][1:] if not first.mentions(name)]
            start = numbers[first][moves.index(True)]
            indexed = _indexed(names[first], moves, start, letter)
            is_declared = indexed and any(indexed[name] != name for name in own_names)
            shifts_kept = sorted(members) if is_declared else _run(members)
            if (
                indexed
                and len(shifts_kept) >= (3 if is_declared else 4)
                and len(shifts_kept) > len(best.steps if best else ())
            ):
                ordered = [first, *(members[shift] for shift in shifts_kept if shift)]
                best = Line(ordered, letter, [start + shift for shift in shifts_kept], indexed)
    return best


def _run(shifts: Collection[int]) -> list[int]:
    """The consecutive numbers around 0."""
    low = high = 0
    while low - 1 in shifts:
        low -= 1
    while high + 1 in shifts:
        high += 1
    return list(range(low, high + 1))


def _indexed(names: list[str], moves: Sequence[bool], start: int, letter: str) -> dict[str, str]:
    """Each name with the index in the place of the numbers that move. Empty if one name would need two forms."""
    moving = iter(moves)

    def index(number: re.Match[str]) -> str:
        if not next(moving):
            return number[0]
        offset = int(number[0]) - start
        return "_" * (number.string[number.start() - 1] != "_") + letter + (f"{offset:+}" if offset else "")

    pairs = {(name, _INDEX.sub(index, name)) for name in names}
    return dict(pairs) if len(pairs) == len(set(names)) else {}
