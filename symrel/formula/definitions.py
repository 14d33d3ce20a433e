"""SymPy's own Integral and Sum in the place of the functions that they define.

Where such a function has values, SymPy alone would do worse with it: its quadrature misses narrow peaks, and its
lambdify takes no arrays in an integral and no infinite sum. So those are instances of a subclass that remembers the
function, and asks it for numbers and derivatives. What changes one inside, as `doit` does, gets the plain class.
A sum over roots stays a function, since SymPy differentiates a RootSum as if its polynomial were constant.
"""

# SymPy's interface for subclasses is made of names with an underscore.
# ruff: noqa: SLF001
from __future__ import annotations

from typing import Any
from weakref import WeakValueDictionary

import sympy

from symrel.formula.nodes import Expr
from symrel.formula.opaque import Opaque
from symrel.threads import exclusive

implementations: dict[str, Any] = {}  # for the code that lambdify writes
_remembered: WeakValueDictionary[tuple[type, tuple[Expr, ...]], Expr] = WeakValueDictionary()


class _Remembering:
    call: Expr
    is_Atom = True  # keeps `expand`, `factor` and `cse` outside; the last would move the bound variable out

    def __new__(cls, *args: Expr) -> Any:
        """SymPy rebuilds expressions from their arguments all the time, and mostly from the same ones."""
        plain = cls.__bases__[-1]
        return _remembered.get((plain, args)) or plain(*args)

    def _plain(self: Any) -> Any:
        return super()

    def _eval_evalf(self, prec: int) -> Expr:
        return self.call._eval_evalf(prec)

    def _eval_derivative(self, variable: Expr) -> Expr:
        return with_definitions(self.call.diff(variable))

    def _eval_subs(self, old: Expr, new: Expr) -> Expr:
        return with_definitions(self.call._subs(old, new)) if old.is_Symbol else self._plain()._eval_subs(old, new)

    def _xreplace(self: Any, rule: Any) -> Any:
        if not isinstance(rule, dict) or self.has(*(old for old in rule if not isinstance(old, sympy.Symbol))):
            return self._plain()._xreplace(rule)
        call, is_changed = self.call._xreplace(rule)
        return with_definitions(call) if is_changed else self, is_changed

    def doit(self: Any, **hints: Any) -> Expr:
        """SymPy's own lets an index escape from a condition in an inner sum."""
        index, *ends = self.limits[0]
        if isinstance(self, sympy.Integral) or self.limits[1:] or not all(each.is_Integer for each in ends):
            return self._plain().doit(**hints)
        terms = (self.function.subs(index, k).doit(**hints) for k in range(ends[0], ends[1] + 1))
        return (sympy.Add if isinstance(self, sympy.Sum) else sympy.Mul)(*terms)

    def _pythoncode(self, printer: Any) -> str:
        name, table = type(self.call).__name__, printer._module_format(f"{__name__}.implementations")
        implementations[name] = self.call._imp_
        return f"{table}[{name!r}]({', '.join(map(printer._print, self.call.args))})"

    _numpycode = _mpmathcode = _lambdacode = _pythoncode

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return with_definitions, (self.call,)


_SUBCLASSES = {
    kind: type(kind.__name__, (_Remembering, kind), {"is_real": True, "is_commutative": True})
    for kind in (sympy.Integral, sympy.Sum, sympy.Product)
}


@exclusive()
def with_definitions(expr: Expr) -> Expr:
    return expr.xreplace({call: _defined(call) for call in expr.atoms(Opaque)})


def _defined(call: Expr) -> Expr:
    plain = call.function.definition(call.args)
    if plain is None:
        return call.func(*map(with_definitions, call.args))
    plain = with_definitions(plain)
    if not call.function.has_value or type(plain) not in _SUBCLASSES:
        return plain
    remembering = sympy.Expr.__new__(_SUBCLASSES[type(plain)], *plain.args)
    remembering.call = call
    _remembered[type(plain), plain.args] = remembering
    return remembering
