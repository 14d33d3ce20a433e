"""What a decision comes to at the model's own values."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, NamedTuple

from flint import ctx

from symrel.atoms.inversion import Inverse
from symrel.backends.precise import balls_at
from symrel.decisions.best import Best
from symrel.decisions.whole import Among
from symrel.errors import SymrelError, SymrelWarning
from symrel.formula.balls import Evaluator
from symrel.formula.contents import atoms_in
from symrel.formula.nodes import bare

if TYPE_CHECKING:
    from symrel.results.result import Result

_BITS = 60


class Answer(NamedTuple):
    letter: str
    at: float
    low: float
    high: float
    is_edge: bool = False  # an end of the range or a kink, where the condition need not hold
    is_limit: bool = False
    doubt: str = ""


def answer(formula: Result) -> Answer | None:
    """Where the decision falls. None if a value is missing, or the formula is not just a decision."""
    try:
        concrete = formula.evaluation.concrete
        point = concrete.completed({})
    except SymrelError:
        return None
    root = bare(concrete.formula.root)
    if isinstance(root.data, Among) and root.data.gives_place:
        first = root.data.first
        return Answer(root.data.letter, float(concrete.at({}, 6)[0]), first, first + len(root.args) - 1)
    if not isinstance(root.data, Best):
        return None
    with ctx.workprec(_BITS):
        args, problem = Evaluator(root.args)(balls_at(point)), root.data.problem()[0]
        place, (low, high) = root.data.place(args), Evaluator([problem.low, problem.high])(root.data.point(args))
    return Answer(
        root.data.letter, float(place.at), float(low), float(high), place.is_edge, place.is_limit, place.doubt
    )


def remark(formula: Result) -> str:
    root = bare(formula.root)
    if isinstance(root.data, Best) and any(isinstance(atom, Inverse) for atom in atoms_in(root.data.body)):
        return ""  # the search would take far longer than the derivation
    try:
        with warnings.catch_warnings(action="ignore", category=SymrelWarning):
            found = answer(formula)
    except SymrelError as error:
        return f"At the model's own values {error.cause}."
    if found and found.doubt:
        return f"At the model's own values {found.doubt}."
    if found and found.is_edge:
        where = f"{'the limit' if found.is_limit else 'an end or a kink,'} {found.letter} = {found.at:.6g}"
        return f"At the model's own values the answer is not a solution of this, but {where}."
    return f"At the model's own values it is {found.at:g}." if found and isinstance(root.data, Among) else ""
