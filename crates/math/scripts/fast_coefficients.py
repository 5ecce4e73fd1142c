"""Derive the polynomials that only the fast functions have.

Needs mpmath. From the root of the repository:

    python crates/math/scripts/fast_coefficients.py > crates/math/src/fast/coefficients.rs
"""

from coefficients import DOUBLE, Polynomial, fit, in_square, power_of_two, print_array
from mpmath import mp  # type: ignore[import-untyped, import-not-found, unused-ignore]


def main() -> None:
    """Print the Rust module."""
    print(
        "//! Written by `scripts/fast_coefficients.py`. Polynomials list their lowest power first."
    )
    reach = mp.ln2 * 1.001
    polynomials = [
        Polynomial(
            "HALF_EXP",
            "exp(r/2) = 1 + r P(r)",
            11,
            (-reach, reach),
            lambda r: mp.expm1(r / 2) / r,
            lambda r: r / mp.exp(r / 2),
        ),
        in_square(
            "WIDE_SIN",
            "sin(r) = r (1 + r^2 P(r^2))",
            8,
            mp.pi / 2 * 1.001,
            [lambda r: (mp.sin(r) - r) / r**3, lambda r: r**3 / mp.sin(r)],
        ),
    ]
    for polynomial in polynomials:
        coefficients, error = fit(polynomial, DOUBLE)
        comment = f"`{polynomial.meaning}`, to {power_of_two(error)}."
        print_array(polynomial.name, comment, coefficients)


if __name__ == "__main__":
    main()
