"""The Markov chains that the benchmarks share, as symrel's tables, as PRISM text and as a plain graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

State = tuple[int, ...]


@dataclass
class Units:
    """Units with their own failure and repair rates, down at `k` failed; no more fail while it is down."""

    n: int
    k: int

    @property
    def values(self) -> dict[str, float]:
        return {f"l{i}": (i + 1) / 100 for i in range(self.n)} | {f"m{i}": 1 + i / 4 for i in range(self.n)}

    def tables(self) -> dict[str, Any]:
        failed = " + ".join(f"x{i}" for i in range(self.n))
        rules = [
            {"when": f"x{i} == 0 and {failed} < {self.k}", "rate": f"l{i}", "set": {f"x{i}": 1}} for i in range(self.n)
        ]
        rules += [{"when": f"x{i} == 1", "rate": f"m{i}", "set": {f"x{i}": 0}} for i in range(self.n)]
        process = {
            "variables": {f"x{i}": 0 for i in range(self.n)},
            "down": f"{failed} == {self.k}",
            "transitions": rules,
        }
        return {"parameters": self.values, "process": process}

    def prism(self) -> str:
        failed = "+".join(f"x{i}" for i in range(self.n))
        lines = [f"x{i} : [0..1] init 0;" for i in range(self.n)]
        lines += [
            f"[] x{i}=0 & {failed}<{self.k} -> l{i} : (x{i}'=1); [] x{i}=1 -> m{i} : (x{i}'=0);" for i in range(self.n)
        ]
        return _program(self.values, lines, f"{failed}={self.k}")

    def start(self) -> State:
        return (0,) * self.n

    def is_down(self, state: State) -> bool:
        return sum(state) == self.k

    def moves(self, state: State) -> Iterator[tuple[State, str]]:
        for i, failed in enumerate(state):
            if failed or not self.is_down(state):
                yield (*state[:i], 1 - failed, *state[i + 1 :]), f"{'m' if failed else 'l'}{i}"


@dataclass
class Standby:
    """A birth and death chain: n cold units and one repairman."""

    n: int

    @property
    def values(self) -> dict[str, float]:
        return {"l": 1, "m": 1.01}

    def tables(self) -> dict[str, Any]:
        rules = [
            {"when": f"x < {self.n}", "rate": "l", "set": {"x": "x + 1"}},
            {"when": "x > 0", "rate": "m", "set": {"x": "x - 1"}},
        ]
        return {
            "parameters": self.values,
            "process": {"variables": {"x": 0}, "down": f"x == {self.n}", "transitions": rules},
        }

    def prism(self) -> str:
        lines = [f"x : [0..{self.n}] init 0;", f"[] x<{self.n} -> l : (x'=x+1); [] x>0 -> m : (x'=x-1);"]
        return _program(self.values, lines, f"x={self.n}")

    def start(self) -> State:
        return (0,)

    def is_down(self, state: State) -> bool:
        return state[0] == self.n

    def moves(self, state: State) -> Iterator[tuple[State, str]]:
        yield from [((state[0] + 1,), "l")] * (state[0] < self.n) + [((state[0] - 1,), "m")] * (state[0] > 0)


def _program(values: dict[str, float], lines: list[str], down: str) -> str:
    constants = [f"const double {name};" for name in values]
    return "\n".join(["ctmc", *constants, "module system", *lines, "endmodule", f'label "down" = {down};'])
