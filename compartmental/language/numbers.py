"""Exact numbers from text, and arithmetic on them that stays within the limits."""

import math
from fractions import Fraction

import sympy
from sympy import Expr

from compartmental import limits
from compartmental.diagnostics import error
from compartmental.model.expressions import nodes

_PLAIN = str.maketrans("−–⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "---0123456789")
_BITS = limits.DIGITS * math.log2(10)


def literal(text: str) -> Fraction:
    text = text.translate(_PLAIN)
    if len(text) > limits.DIGITS:
        raise error("too-large", f"a number has more than {limits.DIGITS} digits")
    if abs(int(text.lower().partition("e")[2] or 0)) > limits.DECIMAL_EXPONENT + 20 or math.isinf(float(text)):
        raise error("too-large", f"`{text[:30]}` is beyond 1e±{limits.DECIMAL_EXPONENT}")
    return Fraction(text)


def power(base: Expr, exponent: Expr) -> Expr:
    if exponent.is_number and abs(float(checked(exponent))) > limits.EXPONENT:
        raise error("too-large", f"an exponent is larger than {limits.EXPONENT}")
    if exponent.is_Rational:
        longest = max((_bits(node) for node in nodes(base) if node.is_Rational), default=0)
        if longest * abs(exponent) > _BITS:
            raise error("too-large", f"a power has more than {limits.DIGITS} digits")
        if base.is_Rational and base > 0 and exponent.q > 1 and (longest > 64 or exponent.q > 12):
            # sympy would factor the base in search of a perfect power.
            return checked(sympy.Rational(str(sympy.Float(base, 30) ** sympy.Float(exponent, 30))))
    return checked(base**exponent)


def checked(value: Expr) -> Expr:
    """The value, unless a number in it is infinite, imaginary or too long."""
    for part in (value, *value.args[:2]):
        if part.is_Rational and _bits(part) > _BITS:
            raise error("too-large", f"a number has more than {limits.DIGITS} digits")
        if part.is_Rational and part.p.bit_length() - part.q.bit_length() < 1000:
            continue
        if isinstance(part, Expr) and part.is_number:
            _check_size(part)
    if value.is_Mul and sympy.I in value.args:
        _check_size(sympy.I)
    if value.is_Pow and value.exp.is_Rational and abs(value.exp) > limits.EXPONENT:
        raise error("too-large", f"an exponent is larger than {limits.EXPONENT}")
    return value


def _check_size(number: Expr) -> None:
    try:
        size = float(number)
    except (TypeError, ValueError, OverflowError):
        size = math.nan
    if math.isnan(size):
        raise error(
            "invalid-number",
            "this is not a finite real number",
            hint="Look for a division by zero, or a root or logarithm of a negative number.",
        )
    if math.isinf(size):
        raise error("too-large", f"a number is beyond 1e{limits.DECIMAL_EXPONENT}")


def _bits(number: sympy.Rational) -> int:
    return int(max(number.p.bit_length(), number.q.bit_length()))
