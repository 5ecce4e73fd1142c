"""SymPy's functions, by the names of their classes, as operations of a graph."""

import math
from collections.abc import Callable

from .tape import Node, Tape

_SAME_NAMES = """
    exp exp2 expm1 log2 log10 log1p hypot sin cos tan asin acos atan atan2 sinh cosh tanh asinh
    acosh atanh erf erfc sign floor isnan isinf
"""

OPERATIONS = {name: name for name in _SAME_NAMES.split()} | {
    "Abs": "abs",
    "Add": "+",
    "And": "and",
    "Cbrt": "cbrt",
    "Equality": "==",
    "GreaterThan": ">=",
    "ITE": "where",
    "LessThan": "<=",
    "Max": "max",
    "Min": "min",
    "Mod": "floormod",
    "Not": "not",
    "Or": "or",
    "Sqrt": "sqrt",
    "StrictGreaterThan": ">",
    "StrictLessThan": "<",
    "Unequality": "!=",
    "UnevaluatedExpr": "+",
    "Xor": "xor",
    "arg": "arg",
    "ceiling": "ceil",
    "conjugate": "conj",
    "gamma": "tgamma",
    "im": "imag",
    "loggamma": "lgamma",
    "re": "real",
}
"""The functions that are one operation."""


def _reciprocal_of(name: str) -> Callable[[Tape, Node], Node]:
    return lambda tape, x: tape.reciprocal(tape.apply(name, x))


def _of_reciprocal(name: str) -> Callable[[Tape, Node], Node]:
    return lambda tape, x: tape.apply(name, tape.reciprocal(x))


def _log(tape: Tape, x: Node, base: Node | None = None) -> Node:
    natural = tape.apply("log", x)
    return natural if base is None else tape.apply("/", natural, tape.apply("log", base))


def _heaviside(tape: Tape, x: Node, at_zero: Node | None = None) -> Node:
    zero = tape.add(0.0)
    step = tape.apply("max", tape.apply("sign", x), zero)
    middle = tape.add(0.5) if at_zero is None else at_zero
    return tape.apply("where", tape.apply("==", x, zero), middle, step)


def _sinc(tape: Tape, x: Node) -> Node:
    """Near zero a series takes over, since the quotient's derivatives lose their digits there."""
    square, series = tape.apply("*", x, x), tape.add(0.0)
    for k in range(7, -1, -1):
        factor = tape.add((-1) ** k / math.factorial(2 * k + 1))
        series = tape.apply("+", factor, tape.apply("*", square, series))
    is_small = tape.apply("<", tape.apply("abs", x), tape.add(0.5))
    return tape.apply("where", is_small, series, tape.apply("/", tape.apply("sin", x), x))


def _factorial(tape: Tape, n: Node) -> Node:
    return tape.apply("tgamma", tape.apply("+", n, tape.add(1.0)))


def _logaddexp(tape: Tape, a: Node, b: Node) -> Node:
    """One condition chooses both operands, so that the derivatives are right at a tie."""
    is_less = tape.apply("<", a, b)
    high, low = tape.apply("where", is_less, b, a), tape.apply("where", is_less, a, b)
    rest = tape.apply("log1p", tape.apply("exp", tape.apply("-", low, high)))
    return tape.apply("where", tape.apply("isinf", high), high, tape.apply("+", high, rest))


def _equivalent(tape: Tape, *conditions: Node) -> Node:
    none = tape.apply("not", tape.apply("or", *conditions))
    return tape.apply("or", tape.apply("and", *conditions), none)


COMPOSITIONS: dict[str, Callable[..., Node]] = {
    "Equivalent": _equivalent,
    "Heaviside": _heaviside,
    "Implies": lambda tape, a, b: tape.apply("or", tape.apply("not", a), b),
    "KroneckerDelta": lambda tape, i, j, *_: tape.apply("+", tape.apply("==", i, j)),
    "acot": _of_reciprocal("atan"),
    "acoth": _of_reciprocal("atanh"),
    "acsc": _of_reciprocal("asin"),
    "acsch": _of_reciprocal("asinh"),
    "asec": _of_reciprocal("acos"),
    "asech": _of_reciprocal("acosh"),
    "cot": _reciprocal_of("tan"),
    "coth": _reciprocal_of("tanh"),
    "csc": _reciprocal_of("sin"),
    "csch": _reciprocal_of("sinh"),
    "factorial": _factorial,
    "fma": lambda tape, a, b, c: tape.apply("+", tape.apply("*", a, b), c),
    "frac": lambda tape, x: tape.apply("-", x, tape.apply("floor", x)),
    "log": _log,
    "logaddexp": _logaddexp,
    "sec": _reciprocal_of("cos"),
    "sech": _reciprocal_of("cosh"),
    "sinc": _sinc,
}
"""The functions that are several operations."""
