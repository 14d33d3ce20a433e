"""SymPy functions for what SymPy lacks. They print, differentiate, `evalf` and `lambdify` by themselves."""

from __future__ import annotations

import re
from functools import cache, lru_cache
from hashlib import blake2b
from typing import Any, ClassVar

import mpmath
import sympy

from symrel.errors import SymrelError
from symrel.formula.balls import as_decimal, from_mpf, refine, to_mpf
from symrel.formula.nodes import Ball, Expr, number, symbol
from symrel.formula.symbolic import at_expressions
from symrel.threads import exclusive

Atom = Any  # atom.py builds on this module


class Opaque(sympy.Function):  # type: ignore[misc]
    function: ClassVar[Atom]
    is_real = True

    def shown(self) -> Expr:
        return _shown(self)

    @property
    def runs_on(self) -> bool:
        shown = self.shown()
        return not isinstance(shown, Notation) or shown.runs_on

    @classmethod
    def eval(cls, *args: Expr) -> Expr:
        return cls.function.special_value(args)

    @exclusive()
    def fdiff(self, argindex: int = 1) -> Expr:
        slots = [symbol(f"#argument_{i}") for i in range(len(self.args))]
        slope = self.function.differentiate(slots, [number(int(i == argindex - 1)) for i in range(len(slots))])
        return at_expressions(slope, dict(zip(slots, self.args, strict=True)))

    def _eval_evalf(self, prec: int) -> Expr:
        args = [arg.evalf(prec // 3 + 20) for arg in self.args]
        if not self.function.has_value or not all(arg.is_Number and arg.is_finite for arg in args):
            return None
        rationals = [from_mpf(sympy.Float(arg, precision=prec + 60)) for arg in args]
        return sympy.Float(_value(self.function, rationals, prec), precision=prec)

    def _sympystr(self, printer: Any) -> str:
        return str(printer.parenthesize(self.shown(), sympy.printing.precedence.PRECEDENCE["Pow"], strict=True))

    def _pretty(self, printer: Any) -> Any:
        return printer._print(sympy.Symbol(str(self)))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        shown = self.shown()
        text = printer._print(shown)
        # SymPy's own printer may put any factor next.
        if self.runs_on and (exp or shown.is_Add or not getattr(printer, "places_integrals", False)):
            text = rf"\left({text}\right)"
        return f"{{{text}}}^{{{exp}}}" if exp else str(text)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return opaque, (self.function, *self.args)


class Notation(sympy.Expr):  # type: ignore[misc]
    """Something that is only printed. The patterns have #0, #1, ... where its arguments go."""

    is_commutative = True

    def __new__(cls, text: Any, latex: Any, *args: Expr) -> Any:
        patterns = (sympy.core.symbol.Str(str(each)) for each in (text, latex))
        return super().__new__(cls, *patterns, *args)

    @property
    def runs_on(self) -> bool:
        """Whether nothing in print marks where it ends."""
        return str(self.args[1]).startswith((r"\int", r"\sum", r"\prod"))

    def _filled(self, pattern: Any, printer: Any) -> str:
        text = str(pattern)
        for i, arg in reversed(list(enumerate(self.args[2:]))):
            text = text.replace(f"#{i}", printer._print(arg))
        return text

    def _sympystr(self, printer: Any) -> str:
        return self._filled(self.args[0], printer)

    def _latex(self, printer: Any) -> str:
        latex = str(self.args[1])
        if self.runs_on and any(arg.is_Add for arg in self.args[2:3]):
            latex = latex.replace(" #0", r" \left(#0\right)")  # a sum as the integrand or the term
        return self._filled(latex, printer)


@lru_cache(maxsize=2000)  # line breaking prints each part many times
@exclusive()
def _shown(call: Opaque) -> Expr:
    return call.function.shown(call.args)


@exclusive()
def _value(function: Atom, args: list[Ball], bits: int) -> Any:
    return to_mpf(refine(lambda: [function.ball(args)], bits, 2 * bits + 4000)[0], bits)


def _at_numbers(function: Atom, *args: Any) -> Any:
    """The function on mpmath numbers, floats or arrays, for lambdify."""
    import numpy

    if not function.has_value:
        remedy = 'Give the formula a concrete one first, as in subs(G="gamma(2, 1)"), or use its compile()'
        raise SymrelError("lambdify", "the expression holds a general law, which has no numbers", remedy)
    if any(isinstance(arg, mpmath.mpf) for arg in args):
        return _value(function, [from_mpf(mpmath.mpf(arg)) for arg in args], mpmath.mp.prec)
    on_floats = numpy.vectorize(lambda *each: float(_value(function, [*map(as_decimal, each)], 56)), otypes=[float])
    return on_floats(*args)[()]


@cache
def _class(function: Atom) -> Any:
    members: dict[str, Any] = {"function": function, "_imp_": staticmethod(lambda *args: _at_numbers(function, *args))}
    if not function.has_value and function.is_positive:
        # SymPy simplifies mu*mean(F) > 1 to False unless it knows that mean(F) is not 0.
        members["is_positive"] = True
    # SymPy orders terms by the names of their classes, and lambdify needs each to be a distinct identifier.
    digest = blake2b(function.key.encode(), digest_size=8).hexdigest()
    return type(re.sub(r"[^0-9A-Za-z]+", "_", function.key)[:80] + digest, (Opaque,), members)


def opaque(function: Atom, *args: Expr) -> Expr:
    return _class(function)(*args)
