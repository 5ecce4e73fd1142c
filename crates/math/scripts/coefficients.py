"""Derive the constants and polynomials of the elementary functions.

Needs mpmath. From the root of the repository:

    python crates/math/scripts/coefficients.py > crates/math/src/coefficients.rs
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from mpmath import mp  # type: ignore[import-untyped, import-not-found, unused-ignore]

Number: TypeAlias = Any
Curve: TypeAlias = Callable[[Number], Number]

mp.prec = 256
NODES = 120
REWEIGHTINGS = 12
ERF_SWITCH = 0.78125


@dataclass(frozen=True)
class Polynomial:
    """A fit to `target` that minimises the largest error times `weight`."""

    name: str
    meaning: str
    terms: int
    interval: tuple[Number, Number]
    target: Curve
    weight: Curve


def least_squares(rows: list[list[Number]], values: list[Number], shares: list[Number]) -> Number:
    """Solve the normal equations, which the working precision makes safe."""
    columns = list(zip(*rows, strict=True))
    weighted = [[a * share for a, share in zip(c, shares, strict=True)] for c in columns]
    gram = mp.matrix([[mp.fdot(left, right) for right in columns] for left in weighted])
    return mp.lu_solve(gram, mp.matrix([mp.fdot(left, values) for left in weighted]))


def fit(polynomial: Polynomial) -> tuple[list[float], Number]:
    """Give the coefficients, lowest first, and the largest weighted error at the nodes."""
    low, high = polynomial.interval
    angles = (mp.pi * (node + 0.5) / NODES for node in range(NODES))
    nodes = [(low + high + (high - low) * mp.cos(angle)) / 2 for angle in angles]
    weights = [abs(polynomial.weight(x)) for x in nodes]
    pairs = list(zip(nodes, weights, strict=True))
    rows = [[weight * x**power for power in range(polynomial.terms)] for x, weight in pairs]
    values = [weight * polynomial.target(x) for x, weight in pairs]

    # Lawson's iteration: moving the shares towards the worst nodes tends to the minimax fit.
    shares = [mp.one] * NODES
    for _ in range(REWEIGHTINGS):
        solution = least_squares(rows, values, shares)
        errors = [abs(mp.fdot(row, solution) - y) for row, y in zip(rows, values, strict=True)]
        shares = [share * error for share, error in zip(shares, errors, strict=True)]

    # Round one coefficient at a time, so that the higher ones make up for it.
    coefficients: list[float] = []
    while rows[0]:
        coefficient = float(least_squares(rows, values, shares)[0])
        coefficients.append(coefficient)
        values = [y - coefficient * row[0] for row, y in zip(rows, values, strict=True)]
        rows = [row[1:] for row in rows]
    return coefficients, max(abs(value) for value in values)


def in_square(
    name: str, meaning: str, terms: int, limit: Number, curves: list[Curve]
) -> Polynomial:
    """A polynomial in `r*r` for `|r|` up to `limit`; the target and the weight are given in `r`."""
    target, weight = curves
    return Polynomial(
        name,
        meaning,
        terms,
        (mp.zero, mp.mpf(limit) ** 2),
        lambda z: target(mp.sqrt(z)),
        lambda z: weight(mp.sqrt(z)),
    )


def odd_tail(name: str, function: Curve, terms: int, limit: Number) -> Polynomial:
    """The fit for an odd function whose slope at zero is one, in relative error."""
    meaning = f"{name.lower()}(r) = r + r^3 P(r^2)"
    curves: list[Curve] = [
        lambda r: (function(r) - r) / r**3,
        lambda r: r**3 / function(r),
    ]
    return in_square(name, meaning, terms, limit, curves)


def exponentials() -> list[Polynomial]:
    """The fits of exp and the hyperbolic functions."""
    half = mp.ln2 / 2 * 1.001
    return [
        Polynomial(
            "EXP",
            "exp(r) = 1 + r + r^2 P(r)",
            10,
            (-half, half),
            lambda r: (mp.expm1(r) - r) / r**2,
            lambda r: r**2 / mp.exp(r),
        ),
        Polynomial(
            "EXP2",
            "exp2(r) = 1 + r log(2) + r^2 P(r)",
            10,
            (mp.mpf(-0.5), mp.mpf(0.5)),
            lambda r: (2**r - 1 - r * mp.ln2) / r**2,
            lambda r: r**2 / 2**r,
        ),
        Polynomial(
            "EXPM1",
            "expm1(r) = r + r^2/2 + r^3 P(r)",
            10,
            (-half, half),
            lambda r: (mp.expm1(r) - r - r**2 / 2) / r**3,
            lambda r: r**3 / mp.expm1(r),
        ),
        odd_tail("SINH", mp.sinh, 6, half),
        in_square(
            "COSH",
            "cosh(r) = 1 + r^2 P(r^2)",
            6,
            half,
            [lambda r: (mp.cosh(r) - 1) / r**2, lambda r: r**2],
        ),
        in_square(
            "COTH",
            "r coth(r) = 1 + r^2 P(r^2)",
            6,
            0.185,
            [lambda r: (r * mp.coth(r) - 1) / r**2, lambda r: r**2],
        ),
    ]


def logarithms() -> list[Polynomial]:
    """The fits of log and pow."""
    limit = (3 - 2 * mp.sqrt(2)) * 1.001
    meaning = "2 atanh(s) = 2s + s^3 P(s^2)"

    def tail(s: Number) -> Number:
        return 2 * (mp.atanh(s) - s) / s**3

    return [
        in_square("LOG", meaning, 7, limit, [tail, lambda s: s**2 / 2]),
        in_square("LOG_FOR_POW", meaning, 8, limit, [tail, lambda s: 1 / tail(s)]),
    ]


def angles() -> list[Polynomial]:
    """The fits of the trigonometric functions and their inverses."""
    limit = mp.pi / 4 * 1.001
    third = mp.mpf(1 / 3)
    return [
        odd_tail("SIN", mp.sin, 6, limit),
        in_square(
            "COS",
            "cos(r) = 1 - r^2/2 + r^4 P(r^2)",
            6,
            limit,
            [lambda r: (mp.cos(r) - 1 + r**2 / 2) / r**4, lambda r: r**4 / mp.cos(r)],
        ),
        in_square(
            "COT",
            "r cot(r) = 1 - r^2 * (1.0 / 3.0) + r^4 P(r^2)",
            9,
            limit,
            [
                lambda r: (r * mp.cot(r) - 1 + third * r**2) / r**4,
                lambda r: r**3 * mp.tan(r),
            ],
        ),
        odd_tail("ASIN", mp.asin, 12, 0.5),
        odd_tail("ATAN", mp.atan, 12, 0.5),
    ]


def error_function() -> list[Polynomial]:
    """The fits of erf, below and above the switch."""
    start = mp.erfc(ERF_SWITCH)
    return [
        in_square(
            "ERF",
            "erf(x) = x + x P(x^2)",
            12,
            ERF_SWITCH,
            [lambda x: mp.erf(x) / x - 1, lambda x: x / mp.erf(x)],
        ),
        Polynomial(
            "ERFC",
            "erfc(s + u) = erfc(s) exp(u P(u)), where s is ERF_SWITCH",
            18,
            (mp.zero, mp.mpf(6) - ERF_SWITCH),
            lambda u: mp.log(mp.erfc(ERF_SWITCH + u) / start) / u,
            lambda u: u * mp.erfc(ERF_SWITCH + u),
        ),
    ]


def parts(value: Number, widths: tuple[int, ...] = (53, 53)) -> list[float]:
    """Split a number into floats with so many significant bits each."""
    result = []
    for width in widths:
        with mp.workprec(width):
            result.append(float(+value))
        value -= result[-1]
    return result


def print_array(name: str, comment: str, values: list[float]) -> None:
    """Print one Rust constant."""
    print(f"\n/// {comment}\npub const {name}: [f64; {len(values)}] = [")
    print("".join(f"    {value!r},\n" for value in values) + "];")


def main() -> None:
    """Print the Rust module."""
    print("//! Written by `scripts/coefficients.py`. Polynomials list their lowest power first.")
    print("#![allow(clippy::approx_constant)]")
    print("\n/// Where erf changes from one approximation to the other.")
    print(f"pub const ERF_SWITCH: f64 = {ERF_SWITCH};")
    at_switch = mp.erfc(ERF_SWITCH)
    sums = [
        ("LN_2", "log(2)", mp.ln2),
        ("LOG2_E", "log2(e)", 1 / mp.ln2),
        ("LOG10_E", "log10(e)", 1 / mp.ln10),
        ("LOG10_2", "log10(2)", mp.ln2 / mp.ln10),
        ("ERFC_AT_SWITCH", "erfc(ERF_SWITCH)", at_switch),
    ]
    for name, meaning, value in sums:
        print_array(name, f"`{meaning}` as a sum.", parts(value))
    print_array("HALF_PI", "`pi/2` as a sum.", parts(mp.pi / 2, (53, 53, 53)))
    comment = "`pi/2` as a sum whose middle part has 31 bits, so that its multiples are exact."
    print_array("SPLIT_HALF_PI", comment, parts(mp.pi / 2, (53, 31, 53)))
    for polynomial in exponentials() + logarithms() + angles() + error_function():
        coefficients, error = fit(polynomial)
        comment = f"`{polynomial.meaning}`, to 2^{float(mp.log(error, 2)):.1f}."
        print_array(polynomial.name, comment, coefficients)


if __name__ == "__main__":
    main()
