"""SymPy's functions, by the names of their classes, as operations of a graph."""

import math
from collections.abc import Callable

from .tape import Node, Tape

_SAME_NAMES = """
    exp exp2 expm1 log2 log10 log1p hypot sin cos tan asin acos atan atan2 sinh cosh tanh asinh
    acosh atanh erf erfc sign floor isnan isinf
    erfcx erfinv ndtr ndtri expit logit logaddexp lgamma digamma binomial gammainc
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


def _erfcinv(tape: Tape, x: Node) -> Node:
    score = tape.apply("ndtri", tape.apply("*", x, tape.add(0.5)))
    return tape.apply("*", score, tape.add(-math.sqrt(0.5)))


def _beta(tape: Tape, a: Node, b: Node | None = None) -> Node:
    return tape.apply("beta", a, a if b is None else b)


def _regularised_beta(tape: Tape, a: Node, b: Node, start: Node, end: Node) -> Node:
    return tape.apply("-", tape.apply("betainc", a, b, end), tape.apply("betainc", a, b, start))


def _betainc(tape: Tape, a: Node, b: Node, start: Node, end: Node | None = None) -> Node:
    """With three arguments it is scipy's function, and with four SymPy's."""
    if end is None:
        return tape.apply("betainc", a, b, start)
    return tape.apply("*", _regularised_beta(tape, a, b, start, end), _beta(tape, a, b))


def _lowergamma(tape: Tape, a: Node, x: Node) -> Node:
    return tape.apply("*", tape.apply("gammainc", a, x), tape.apply("tgamma", a))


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
    "beta": _beta,
    "betainc": _betainc,
    "betainc_regularized": _regularised_beta,
    "cot": _reciprocal_of("tan"),
    "coth": _reciprocal_of("tanh"),
    "csc": _reciprocal_of("sin"),
    "csch": _reciprocal_of("sinh"),
    "erfcinv": _erfcinv,
    "factorial": _factorial,
    "fma": lambda tape, a, b, c: tape.apply("+", tape.apply("*", a, b), c),
    "frac": lambda tape, x: tape.apply("-", x, tape.apply("floor", x)),
    "log": _log,
    "lowergamma": _lowergamma,
    "sec": _reciprocal_of("cos"),
    "sech": _reciprocal_of("cosh"),
    "sinc": _sinc,
    "trigamma": lambda tape, x: tape.apply("polygamma", tape.add(1.0), x),
}
"""The functions that are several operations."""
