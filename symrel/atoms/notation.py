"""How laws and their atoms are printed."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence

import sympy

from symrel.atoms.family import Abstract, Family, Law
from symrel.formula.atom import Atom, Expr
from symrel.formula.binder import bound_symbol
from symrel.formula.nodes import Node
from symrel.formula.opaque import Notation
from symrel.formula.products import power_of, tidied_product
from symrel.formula.spelling import latex_name
from symrel.formula.symbolic import applied

TIME = sympy.Dummy("y", positive=True)  # gets a letter of its own once the integral is complete
_TIME_LETTERS = "y x tau xi"


def time_letter(taken: Collection[str]) -> str:
    return next(name for name in (*_TIME_LETTERS.split(), *(f"y_{k}" for k in range(len(taken)))) if name not in taken)


def law_notation(family: Family, p: Sequence[Expr]) -> Expr:
    """The law as a model file writes it."""
    if isinstance(family, Abstract):
        return Notation(family.label, latex_name(family.label))
    name, given = family.written(p)
    args = [law_notation(*each) if isinstance(each, Law) else each for each in given]
    escaped = name.replace("_", r"\_")
    holes = ", ".join(f"#{i}" for i in range(len(args)))
    return Notation(f"{name}({holes})", rf"\mathrm{{{escaped}}}\left({holes}\right)", *args)


def transform_name(family: Family, order: int = 0) -> tuple[str, str]:
    """The transform's letter with its primes, as text and as LaTeX."""
    assert isinstance(family, Abstract)
    marks = r"\prime" * order if order < 4 else f"({order})"
    if family.lower_case:
        letter = family.label.lower()
        return letter + "'" * order, letter + (f"^{{{marks}}}" if order else "")
    return family.label + "*" + "'" * order, rf"{{{latex_name(family.label)}}}^{{\ast{marks}}}"


def moment_notation(family: Family, p: Sequence[Expr], order: int, x: Expr) -> Expr:
    if not family.is_proper:
        return family.as_integral(p, TIME**order * sympy.exp(-(x * TIME)))
    law = law_notation(family, p)
    if x == 0:
        power = f"^{{{order}}}" if order > 1 else ""
        return Notation("mean(#0)" if order == 1 else f"moment(#0, {order})", rf"\mathrm{{E}}[{{#0}}{power}]", law)
    general = f"lst(#0, #1, {order})" if order else "lst(#0, #1)"
    if not isinstance(family, Abstract):
        derivative = f"^{{({order})}}" if order else ""
        return Notation(general, rf"\mathcal{{L}}{derivative}\left[#0\right]\left(#1\right)", law, x)
    text, latex = transform_name(family, order)
    return Notation(f"{text}(#1)" if order < 4 else general, latex + _bracketed("#1", x), law, x)


def _bracketed(hole: str, value: Expr) -> str:
    tall = any(power.exp.is_negative for power in value.atoms(sympy.Pow)) or any(
        not each.is_Integer for each in value.atoms(sympy.Rational)
    )
    return rf"\left({hole}\right)" if tall else f"({hole})"


def tail_notation(family: Family, order: int, t: Expr) -> Expr:
    assert isinstance(family, Abstract)
    name = latex_name(family.label)
    if order:
        marks = r"\prime" * order
        return Notation(
            f"{'d' * (order - 1)}density({family.label}, #0)", rf"{{{name}}}^{{{marks}}}{_bracketed('#0', t)}", t
        )
    return Notation(f"survival({family.label}, #0)", rf"\overline{{{name}}}{_bracketed('#0', t)}", t)


def distribution_notation(family: Family, t: Expr) -> Expr:
    assert isinstance(family, Abstract)
    return Notation(f"cdf({family.label}, #0)", latex_name(family.label) + _bracketed("#0", t), t)


def _in_sympy(law: Law, quantity: Callable[[list[Node], Node], Node]) -> Expr:
    """A function of parameters and a time, at the law's parameters, which are in SymPy, and at TIME."""
    return applied(lambda nodes: quantity(nodes[:-1], nodes[-1]), [*law.parameters, TIME])


def race_integral(
    family: Family, p: Sequence[Expr], kernel: Expr, tail: Callable[[Family, int], Atom], for_print: bool
) -> Expr:
    """`tail` gives a family's survival function (order 0) or its density (order 1)."""

    def at_time(law: Law, order: int) -> Expr:
        return _in_sympy(law, lambda p, t: law.family.on_support(p, t, bool(order)) or tail(law.family, order)(*p, t))

    def support(law: Law) -> tuple[Expr, Expr]:
        return _in_sympy(law, lambda p, _: law.family.start(p)), _in_sympy(law, lambda p, _: law.family.end(p))

    winner, rivals = family.runners(p)
    low = support(winner)[0] if winner and not winner.family.is_fixed and not winner.parts else sympy.S.Zero
    high = sympy.Min(sympy.oo, *(support(law)[1] for law in family.parts(p) if not law.parts))
    if low != 0:  # a rival may end before the winner can begin
        low = sympy.Min(low, *(support(law)[1] for law in rivals if not law.parts))
    integrand = kernel * sympy.Mul(*(at_time(rival, 0) for rival in rivals))
    time = bound_symbol(_TIME_LETTERS, [*p, kernel], positive=True)
    label = winner.family.label if winner and isinstance(winner.family, Abstract) else ""
    if winner and label and integrand == 1 and high != sympy.oo:
        return distribution_notation(winner.family, high) if for_print else None
    if winner and not (label and for_print):
        integrand *= at_time(winner, 1)
    integrand = tidied_product(integrand.xreplace({TIME: time}).replace(sympy.Pow, power_of))
    if not for_print:
        return sympy.Integral(integrand, (time, low, high))
    text, latex = (f"d{label}(#3)", f"d{latex_name(label)}(#3)") if label else ("d#3", "d#3")
    return Notation(f"integral(#0, {text}, #1, #2)", rf"\int_{{#1}}^{{#2}} #0 \, {latex}", integrand, low, high, time)
