"""A network's demand: one level, or steps that repeat, happen once, or are drawn afresh each period."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from symrel.formula.fingerprint import equal, is_zero
from symrel.formula.nodes import ONE, ZERO, Node, add, rational
from symrel.language.declarations import Declarations
from symrel.language.table import Item

Amount = int | Fraction


class DemandStep(NamedTuple):
    duration: Node
    level: Amount


class Pattern(NamedTuple):
    probability: Node
    steps: tuple[DemandStep, ...]

    @property
    def period(self) -> Node:
        return add(*(step.duration for step in self.steps))


@dataclass(frozen=True)
class DemandProfile:
    patterns: tuple[Pattern, ...]
    repeats: bool = True

    @property
    def levels(self) -> list[Amount]:
        return sorted({step.level for pattern in self.patterns for step in pattern.steps})

    @property
    def lasting(self) -> DemandProfile:
        """What holds in the long run: without repeats, the last level."""
        last = DemandStep(ONE, self.patterns[0].steps[-1].level)
        return self if self.repeats else DemandProfile((Pattern(ONE, (last,)),))


def read_amount(item: Item, declarations: Declarations, default: str | None = None) -> Amount:
    """A capacity or a demand. These shape the model, so they are numbers."""
    value = rational(declarations.scope.number(item.expression(default))) or Fraction(0)
    if value < 0:
        raise item.refusal(f"this is negative ({value})", "Give 0 or more")
    return int(value) if value.denominator == 1 else value


def _read_steps(item: Item, declarations: Declarations) -> tuple[DemandStep, ...]:
    steps = []
    for pair in item:
        if not pair.is_list or len(pair.value) != 2:
            raise pair.refusal("a step is not a pair", "Write [duration, level], with a point in decimals")
        duration, level = pair
        steps.append(DemandStep(declarations.weight_in(duration, "the duration"), read_amount(level, declarations)))
    if all(step.duration is ZERO for step in steps):
        raise item.refusal("no step takes any time", "Give pairs such as [[8, 30], [16, 55]]")
    return tuple(step for step in steps if step.duration is not ZERO)


def read_demand(item: Item, declarations: Declarations) -> Amount | DemandProfile:
    if not item.is_table:
        return read_amount(item, declarations, "1")
    if not item["patterns"]:
        item.table("steps", "repeat")
        return DemandProfile((Pattern(ONE, _read_steps(item["steps"], declarations)),), item["repeat"].flag(True))
    patterns = [
        Pattern(
            declarations.weight_in(each.table("probability", "steps")["probability"], "the probability"),
            _read_steps(each["steps"], declarations),
        )
        for each in item.table("patterns")["patterns"]
    ]
    # Once a part is taken as 0, the sums are right only at the values where it is.
    if not declarations.idle and not is_zero(add(*(pattern.probability for pattern in patterns)) - 1):
        raise item["patterns"].refusal("the probabilities do not sum to 1", "Write the last as 1 minus the others")
    if not declarations.idle and not all(equal(pattern.period, patterns[0].period) for pattern in patterns):
        raise item["patterns"].refusal(
            "the patterns differ in length", "Make each one's durations sum to the same period"
        )
    return DemandProfile(tuple(pattern for pattern in patterns if pattern.probability is not ZERO))
