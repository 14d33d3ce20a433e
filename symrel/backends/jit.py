"""What Numba loops are built from. The C library's exp and log are calls that stop a loop from vectorising."""

from __future__ import annotations

import math
from typing import Any

import numba
from numba.extending import intrinsic

compiled: Any = numba.njit(nogil=True, error_model="numpy", fastmath={"contract"})
_inlined: Any = numba.njit(error_model="numpy", fastmath={"contract"}, forceinline=True)
_intrinsic: Any = intrinsic

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the low bits
_EXP = tuple(1 / math.factorial(k) for k in range(14, 0, -1))
_ATANH = tuple(2 / k for k in range(19, 0, -2))
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_INVERTING_BITS = 0x7FE0000000000000


def _reinterpret(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


def _select(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.select(*args)


def _picker(relation: str) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(relation, *args), *args)

    return _intrinsic(lambda _, a, b: (numba.float64(numba.float64, numba.float64), build))


bits_of = _intrinsic(lambda _, value: (numba.int64(numba.float64), _reinterpret))
from_bits = _intrinsic(lambda _, bits: (numba.float64(numba.int64), _reinterpret))
where = _intrinsic(lambda _, test, a, b: (numba.float64(numba.boolean, numba.float64, numba.float64), _select))
lesser, greater = _picker("<"), _picker(">")


@_inlined  # type: ignore[untyped-decorator]
def _polynomial(coefficients: Any, x: float) -> Any:
    """From an even count of coefficients, the highest first. Two chains keep the processor busy, where one waits."""
    square, odd, even = x * x, coefficients[0], coefficients[1]
    for k in range(2, len(coefficients), 2):
        odd, even = odd * square + coefficients[k], even * square + coefficients[k + 1]
    return even + x * odd


def _exp(x: float) -> Any:
    shifted = x * (1 / math.log(2)) + _ROUNDER
    whole = shifted - _ROUNDER
    rest = x - whole * _LN2_HIGH - whole * _LN2_LOW
    value = (1 + rest * _polynomial(_EXP, rest)) * from_bits((bits_of(shifted) + 1023) << 52)
    return where(x < -708.0, 0.0, where(x > 709.0, math.inf, value))


def _log(x: float) -> Any:
    exponent = (bits_of(x) - _SQRT_HALF_BITS) >> 52
    mantissa = from_bits(bits_of(x) - (exponent << 52))
    ratio = (mantissa - 1) / (mantissa + 1)
    total = _polynomial(_ATANH, ratio * ratio)
    whole = from_bits(exponent + bits_of(_ROUNDER)) - _ROUNDER
    return where((x > 1e-307) & (x < math.inf), whole * _LN2_HIGH + (ratio * total + whole * _LN2_LOW), math.nan)


exp, log = _inlined(_exp), _inlined(_log)
# Up to an eighth too large, and far cheaper than a division.
rough_reciprocal = _inlined(lambda x: where((x > 0) & (x < 1e300), from_bits(_INVERTING_BITS - bits_of(x)), math.nan))
power = _inlined(lambda base, exponent: exp(exponent * log(base)))
