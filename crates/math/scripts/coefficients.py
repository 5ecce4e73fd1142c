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
# The significant bits of a double and of a single.
DOUBLE, SINGLE = 53, 24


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


def fit(polynomial: Polynomial, bits: int) -> tuple[list[float], Number]:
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
        (coefficient,) = parts(least_squares(rows, values, shares)[0], (bits,))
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


def exponentials(bits: int) -> list[Polynomial]:
    """The fits of exp and the hyperbolic functions."""
    half = mp.ln2 / 2 * 1.001
    terms, even_terms = (10, 6) if bits == DOUBLE else (5, 3)
    return [
        Polynomial(
            "EXP",
            "exp(r) = 1 + r + r^2 P(r)",
            terms,
            (-half, half),
            lambda r: (mp.expm1(r) - r) / r**2,
            lambda r: r**2 / mp.exp(r),
        ),
        Polynomial(
            "EXPM1",
            "expm1(r) = r + r^2/2 + r^3 P(r)",
            terms,
            (-half, half),
            lambda r: (mp.expm1(r) - r - r**2 / 2) / r**3,
            lambda r: r**3 / mp.expm1(r),
        ),
        odd_tail("SINH", mp.sinh, even_terms, half),
        in_square(
            "COSH",
            "cosh(r) = 1 + r^2 P(r^2)",
            even_terms,
            half,
            [lambda r: (mp.cosh(r) - 1) / r**2, lambda r: r**2],
        ),
        in_square(
            "COTH",
            "r coth(r) = 1 + r^2 P(r^2)",
            even_terms,
            0.185,
            [lambda r: (r * mp.coth(r) - 1) / r**2, lambda r: r**2],
        ),
    ]


def logarithms(bits: int) -> list[Polynomial]:
    """The fits of log and pow."""
    limit = (3 - 2 * mp.sqrt(2)) * 1.001
    terms = 7 if bits == DOUBLE else 3
    meaning = "2 atanh(s) = 2s + s^3 P(s^2)"

    def tail(s: Number) -> Number:
        return 2 * (mp.atanh(s) - s) / s**3

    return [
        in_square("LOG", meaning, terms, limit, [tail, lambda s: s**2 / 2]),
        in_square("LOG_FOR_POW", meaning, terms + 1, limit, [tail, lambda s: 1 / tail(s)]),
    ]


def angles(bits: int) -> list[Polynomial]:
    """The fits of the trigonometric functions and their inverses."""
    # A single's quadrant is found less exactly, so its reduced angle reaches further.
    limit = mp.pi / 4 * (1.001 if bits == DOUBLE else 1.006)
    terms, cot_terms, arc_terms = (6, 9, 12) if bits == DOUBLE else (3, 4, 5)
    third = mp.mpf(parts(mp.one / 3, (bits,))[0])
    return [
        odd_tail("SIN", mp.sin, terms, limit),
        in_square(
            "COS",
            "cos(r) = 1 - r^2/2 + r^4 P(r^2)",
            terms,
            limit,
            [lambda r: (mp.cos(r) - 1 + r**2 / 2) / r**4, lambda r: r**4 / mp.cos(r)],
        ),
        in_square(
            "COT",
            "r cot(r) = 1 - r^2 * (1.0 / 3.0) + r^4 P(r^2)",
            cot_terms,
            limit,
            [
                lambda r: (r * mp.cot(r) - 1 + third * r**2) / r**4,
                lambda r: r**3 * mp.tan(r),
            ],
        ),
        odd_tail("ASIN", mp.asin, arc_terms, 0.5),
        odd_tail("ATAN", mp.atan, arc_terms, 0.5),
    ]


def only_doubles() -> list[Polynomial]:
    """The fits of exp2, and of erf below and above the switch."""
    start = mp.erfc(ERF_SWITCH)
    return [
        Polynomial(
            "EXP2",
            "exp2(r) = 1 + r log(2) + r^2 P(r)",
            10,
            (mp.mpf(-0.5), mp.mpf(0.5)),
            lambda r: (2**r - 1 - r * mp.ln2) / r**2,
            lambda r: r**2 / 2**r,
        ),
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


def parts(value: Number, widths: tuple[int, ...]) -> list[float]:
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


def print_both(name: str, comment: str, double: list[float], single: list[float]) -> None:
    """Print a Rust constant that has an array for each precision."""
    is_sum = len(double) == len(single)
    rust_type, borrow = (f"[f64; {len(double)}]", "") if is_sum else ("&[f64]", "&")
    print(f"\n/// {comment}\npub const {name}: Both<{rust_type}> = Both {{")
    for field, values in [("double", double), ("single", single)]:
        lines = "".join(f"        {value!r},\n" for value in values)
        print(f"    {field}: {borrow}[\n{lines}    ],")
    print("};")


def power_of_two(error: Number) -> str:
    """An error as a comment gives it."""
    return f"2^{float(mp.log(error, 2)):.1f}"


def main() -> None:
    """Print the Rust module."""
    print("//! Written by `scripts/coefficients.py`. Polynomials list their lowest power first.")
    print("#![allow(clippy::approx_constant)]\n\nuse crate::precision::Both;")
    print("\n/// Where erf changes from one approximation to the other.")
    print(f"pub const ERF_SWITCH: f64 = {ERF_SWITCH};")
    at_switch = parts(mp.erfc(ERF_SWITCH), (DOUBLE, DOUBLE))
    print_array("ERFC_AT_SWITCH", "`erfc(ERF_SWITCH)` as a sum.", at_switch)
    sums = [
        ("LN_2", "log(2)", mp.ln2, 2),
        ("LOG2_E", "log2(e)", 1 / mp.ln2, 2),
        ("LOG10_E", "log10(e)", 1 / mp.ln10, 2),
        ("LOG10_2", "log10(2)", mp.ln2 / mp.ln10, 2),
        ("HALF_PI", "pi/2", mp.pi / 2, 3),
    ]
    for name, meaning, value, count in sums:
        double, single = (parts(value, (bits,) * count) for bits in (DOUBLE, SINGLE))
        print_both(name, f"`{meaning}` as a sum.", double, single)
    comment = "`pi/2` as a sum. A double's middle part has 31 bits, so its multiples are exact."
    split = parts(mp.pi / 2, (DOUBLE, 31, DOUBLE))
    # The first part is rounded down. A negative middle part would lose the sign of a zero angle.
    first = float(mp.floor(mp.pi / 2 * 2 ** (SINGLE - 1))) / 2 ** (SINGLE - 1)
    single = [first, *parts(mp.pi / 2 - first, (SINGLE, SINGLE))]
    print_both("SPLIT_HALF_PI", comment, split, single)

    doubles, singles = (exponentials(b) + logarithms(b) + angles(b) for b in (DOUBLE, SINGLE))
    for long, short in zip(doubles, singles, strict=True):
        (double, error), (single, single_error) = fit(long, DOUBLE), fit(short, SINGLE)
        comment = f"`{long.meaning}`, to {power_of_two(error)} and {power_of_two(single_error)}."
        print_both(long.name, comment, double, single)
    for polynomial in only_doubles():
        coefficients, error = fit(polynomial, DOUBLE)
        comment = f"`{polynomial.meaning}`, to {power_of_two(error)}."
        print_array(polynomial.name, comment, coefficients)


if __name__ == "__main__":
    main()
