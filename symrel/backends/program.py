"""Straight-line Python source for a lowered graph, as NumPy array code or as the body of a Numba loop."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

from symrel.atoms.primitives import ABS
from symrel.backends.lowering import in_pairs
from symrel.backends.rounding import MOST_ROUNDINGS, RoundingErrors
from symrel.formula.nodes import HALF, MINUS_ONE, Node, building, walk
from symrel.resources import rendered

# Below this, a value may have lost digits to underflow.
FLOOR = 1e-290
_POWERS = {MINUS_ONE: "1.0 / {0}", HALF: "sqrt({0})"}


class Program:
    """Computes `results`. Its inputs are the symbols and atoms that it cannot compute itself.

    If it is `watched`, it also says at each point whether the results can be trusted: the `positive` values are, no
    error estimate is too large, and nothing underflowed. `raised` is the same code with underflows raised to FLOOR.
    """

    def __init__(self, results: Sequence[Node], positive: Sequence[Node] = (), watched: bool = True) -> None:
        roots = in_pairs([*results, *positive])
        self.results, self.positive = roots[: len(results)], roots[len(results) :]
        self.errors: list[Node] = []
        self.signs: dict[Node, int] = {}
        self.watched: set[Node] = set()
        if watched:
            rounding = RoundingErrors(roots, self.positive)
            self.errors, self.signs = list(dict.fromkeys(rounding.errors)), rounding.signs
            self.watched = _may_underflow(self.results)
        self.order = walk([*roots, *self.errors], "numeric", stop=is_input)
        self.inputs = [part for part in self.order if is_input(part)]

    @building()
    def source(self, language: str, columns: Sequence[bool] = (), raised: bool = False) -> str:
        emitter, inputs = _Emitter(self, language, raised), [f"x{i}" for i in range(len(self.inputs))]
        template = f"code/{'numba' if language == 'numba' else 'numpy'}.py"
        return rendered(
            template, None, inputs=inputs, lines=emitter.lines, results=emitter.results, columns=columns, floor=FLOOR
        )

    @cached_property
    def on_arrays(self) -> Callable[..., Any]:
        """From the inputs to the results, whether they are accurate, and whether nothing underflowed."""
        return define(self.source("python"))

    @cached_property
    def raised(self) -> Callable[..., Any]:
        return define(self.source("python", raised=True))

    def __call__(self, values: Mapping[Node, Any]) -> list[Any]:
        return list(self.on_arrays(*(values[part] for part in self.inputs))[0])


def is_input(part: Node) -> bool:
    return part.op == "symbol" or (part.op == "call" and not part.data.code.python)


def _underflow(part: Node) -> str:
    return str(part.data.underflow) if part.op == "call" else "magnified" if part.op in ("mul", "pow") else "passed on"


def _may_underflow(results: Sequence[Node]) -> set[Node]:
    """The computed values that are results or go into anything but a sum. In a sum, the sum's size decides."""
    order = walk(results, "numeric", stop=lambda part: is_input(part) or _underflow(part) == "harmless")
    magnified = {arg for part in order if _underflow(part) == "magnified" for arg in part.args}
    shrinking = set()
    for part in order:
        grows = part.op == "mul" and part.args[0].op == "number" and abs(part.args[0].data) >= 1
        own = _underflow(part) != "passed on" and not grows
        if own or any(arg in shrinking and arg not in magnified for arg in part.args):
            shrinking.add(part)
    return shrinking & {*magnified, *results}


@lru_cache(maxsize=64)
def define(source: str) -> Callable[..., Any]:
    """The function in generated source, which holds operators, numbers and made-up names, and no text of the user's."""
    names: dict[str, Any] = {}
    exec(compile(source, "<symrel>", "exec"), names)
    program: Callable[..., Any] = names["program"]
    return program


class _Emitter:
    def __init__(self, program: Program, language: str, raised: bool) -> None:
        self.lines: list[str] = []
        self._names = {part: f"x{i}" for i, part in enumerate(program.inputs)}
        self._exact = set(walk([*program.results, *program.positive], "numeric"))  # the rest estimates errors
        computed = [part for part in program.order if part.args and part not in self._names]
        uses = Counter(arg for part in computed for arg in part.args)
        uses.update(program.results)
        positive, errors = set(program.positive), set(program.errors)
        # A variable is reused once it is dead, so that array code holds few arrays at a time.
        free: list[str] = []
        for part in program.order:
            if part.args and part not in self._names:
                text = self._operation(part, language)
                for arg in part.args:
                    uses[arg] -= 1
                    if not uses[arg] and self._names.get(arg, "x")[0] == "v":
                        free.append(self._names[arg])
                self._names[part] = free.pop() if free else f"v{len(self._names)}"
                self.lines.append(f"{self._names[part]} = {text}")
            name = self._name(part)
            if part in program.watched and raised:
                self.lines += [f"{name} = raised({name})", f"sure = sure & (abs({name}) < inf)"]
            elif part in program.watched:
                self.lines.append(f"least = lesser(least, {name if program.signs.get(part) == 1 else f'abs({name})'})")
            if part in positive:
                self.lines.append(f"sure = sure & ({name} > 0)")
            if part in errors:
                self.lines.append(f"sure = sure & ({name} < {MOST_ROUNDINGS})")
        self.results = [self._name(part) for part in program.results]

    def _name(self, part: Node) -> str:
        return f"({float(part.data)!r})" if part.op == "number" else self._names[part]

    def _operation(self, part: Node, language: str) -> str:
        args = [self._name(arg) for arg in part.args]
        if part.op == "call":
            return str(part.data.code.filled(language, args))
        if part.op == "pow":
            if (
                language == "numba"
                and part.args[1] is MINUS_ONE
                and part not in self._exact
                and part.args[0].data is ABS
            ):
                return f"rough_reciprocal({args[0]})"
            return _POWERS.get(part.args[1], "power({0}, {1})").format(*args)
        return (" + " if part.op == "add" else " * ").join(args)
