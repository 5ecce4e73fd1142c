"""Derive the constants and polynomials of the special functions.

Needs mpmath. From the root of the repository:

    python crates/math/scripts/special_coefficients.py > crates/math/src/special/coefficients.rs
"""

from coefficients import DOUBLE, Number, Polynomial, fit, parts, power_of_two, print_array
from mpmath import mp  # type: ignore[import-untyped, import-not-found, unused-ignore]

# High powers of a short interval need more bits than the elementary functions do.
mp.prec = 400
GAUSS_POINTS = 32
CONSTANTS = {
    "ERFCX_CENTRE": (3.5, "The argument at which the variable of `ERFCX` is zero."),
    "ERFCX_BASE": (1.5, "The part of the slope of `1 / erfcx` that `ERFCX` leaves out."),
    "ERFINV_SWITCH": (6.25, "The `w` at which erfinv changes to `ERFINV_TAIL`."),
    "ERFINV_FAR_SWITCH": (30.25, "The `w` at which it changes to `ERFINV_FAR`."),
    "ERFINV_SLOPE": (0.2421875, "The part of erfinv's slope by `w` that `ERFINV` leaves out."),
    "ERFINV_TAIL_CENTRE": (0.29, "The `1/s` at which the variable of `ERFINV_TAIL` is zero."),
    "ERFINV_FAR_CENTRE": (0.11, "The same for `ERFINV_FAR`."),
    "GAMMA_SWITCH": (8.5, "From here on, lgamma uses its asymptotic form."),
    "DIGAMMA_SWITCH": (5.0, "The same for digamma."),
}
CENTRE, BASE, SWITCH, FAR_SWITCH, SLOPE, TAIL_CENTRE, FAR_CENTRE, GAMMA_SWITCH, DIGAMMA_SWITCH = (
    value for value, _ in CONSTANTS.values()
)
# The `w` of the least positive float.
DEEPEST = 744
ROOT_OF_DIGAMMA = mp.findroot(mp.digamma, 1.46)


def erfcx(x: Number) -> Number:
    return mp.erfc(x) * mp.exp(x * x)


def erfinv_over_x(w: Number) -> Number:
    """`erfinv(x) / x`, where `w = -log(1 - x^2)`."""
    x = mp.sqrt(-mp.expm1(-w))
    log_of_tail = -w - mp.log1p(x)
    return mp.findroot(lambda y: mp.log(mp.erfc(y)) - log_of_tail, mp.sqrt(w) * 0.9) / x


def error_functions() -> list[Polynomial]:
    """Each polynomial is a small correction, so that its rounding errors hardly count."""

    def x_of(t: Number) -> Number:
        return CENTRE * (1 + t) / (1 - t)

    def tail(name: str, terms: int, centre: float, low: float, high: float) -> Polynomial:
        return Polynomial(
            name,
            "erfinv(x) / x = s + P(1/s - centre), where s = sqrt(w)",
            terms,
            (1 / mp.sqrt(high) - centre, 1 / mp.sqrt(low) - centre),
            lambda u: erfinv_over_x((u + centre) ** -2) - 1 / (u + centre),
            lambda u: u + centre,
        )

    half = mp.mpf(SWITCH) / 2
    return [
        Polynomial(
            "ERFCX",
            "1 / erfcx(x) = 1 + x (ERFCX_BASE + P(t)), where t = (x - centre) / (x + centre)",
            29,
            (-mp.one, mp.one),
            lambda t: (1 / erfcx(x_of(t)) - 1) / x_of(t) - BASE,
            lambda t: x_of(t) * erfcx(x_of(t)),
        ),
        Polynomial(
            "ERFINV",
            "erfinv(x) / x = sqrt(pi) / 2 + w (ERFINV_SLOPE + P(w - switch / 2))",
            24,
            (-half, half),
            lambda v: (erfinv_over_x(v + half) - mp.sqrt(mp.pi) / 2) / (v + half) - SLOPE,
            lambda v: (v + half) / erfinv_over_x(v + half),
        ),
        tail("ERFINV_TAIL", 28, TAIL_CENTRE, SWITCH, FAR_SWITCH),
        tail("ERFINV_FAR", 29, FAR_CENTRE, FAR_SWITCH, DEEPEST),
    ]


def gamma_functions() -> list[Polynomial]:
    def stirling(x: Number) -> Number:
        return mp.loggamma(x) - (x - 0.5) * mp.log(x) + x - mp.log(2 * mp.pi) / 2

    half, far = mp.mpf(0.5), (mp.zero, 1 / mp.mpf(GAMMA_SWITCH) ** 2)
    return [
        Polynomial(
            "LGAMMA",
            "lgamma(2 + r) = (1 - gamma) r + r^2 P(r)",
            19,
            (-half, half),
            lambda r: (mp.loggamma(2 + r) / r - (1 - mp.euler)) / r,
            lambda r: 4 * r,
        ),
        Polynomial(
            "STIRLING",
            "lgamma(x) = (x - 1/2) log(x) - x + log(2 pi) / 2 + P(1/x^2) / x",
            7,
            far,
            lambda z: stirling(1 / mp.sqrt(z)) / mp.sqrt(z),
            mp.sqrt,
        ),
        Polynomial(
            "DIGAMMA",
            "digamma(3/2 + r) = (3/2 + r - root) (1 + P(r))",
            23,
            (-half, half),
            lambda r: mp.digamma(1.5 + r) / (1.5 + r - ROOT_OF_DIGAMMA) - 1,
            lambda r: mp.one,
        ),
        Polynomial(
            "DIGAMMA_FAR",
            "digamma(x) = log(x) - 1/(2x) - P(1/x^2) / x^2",
            9,
            (mp.zero, 1 / mp.mpf(DIGAMMA_SWITCH) ** 2),
            lambda z: (-mp.log(z) / 2 - mp.sqrt(z) / 2 - mp.digamma(1 / mp.sqrt(z))) / z,
            lambda z: z / 2,
        ),
    ]


def main() -> None:
    """Print the Rust module."""
    print("//! Written by `scripts/special_coefficients.py`. The lowest power comes first.")
    print("#![allow(clippy::approx_constant)]")
    for name, (value, comment) in CONSTANTS.items():
        print(f"\n/// {comment}\npub const {name}: f64 = {value};")
    sums = [
        ("SQRT_2", "sqrt(2)", mp.sqrt(2)),
        ("HALF_SQRT_PI", "sqrt(pi) / 2", mp.sqrt(mp.pi) / 2),
        ("HALF_LOG_TAU", "log(2 pi) / 2", mp.log(2 * mp.pi) / 2),
        ("DIGAMMA_AT_2", "1 - gamma", 1 - mp.euler),
        ("DIGAMMA_ROOT", "root - 1", ROOT_OF_DIGAMMA - 1),
    ]
    for name, meaning, value in sums:
        print_array(name, f"`{meaning}` as a sum.", parts(value, (DOUBLE, DOUBLE)))
    for polynomial in error_functions() + gamma_functions():
        coefficients, error = fit(polynomial, DOUBLE)
        comment = f"`{polynomial.meaning}`, to {power_of_two(error)}."
        print_array(polynomial.name, comment, coefficients)
    bernoulli = [float(mp.bernoulli(2 * n) / mp.factorial(2 * n)) for n in range(1, 12)]
    print_array("BERNOULLI", "`B(2n) / (2n)!` from `n = 1` on.", bernoulli)
    nodes, weights = mp.gauss_quadrature(GAUSS_POINTS, "legendre01")
    print_array("GAUSS_NODES", "Gauss and Legendre's rule from 0 to 1.", [*map(float, nodes)])
    print_array("GAUSS_WEIGHTS", "The weight of each node.", [*map(float, weights)])


if __name__ == "__main__":
    main()
