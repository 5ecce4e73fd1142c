"""Roots, minima, integrals, ODEs and interpolation, against closed forms, mpmath and scipy."""

import math

import mpmath
import numpy as np
import pytest
from scipy import special
from scipy.integrate import solve_ivp
from scipy.interpolate import PchipInterpolator, RegularGridInterpolator

import exlift

P = np.linspace(0.5, 3, 11)
PI = math.pi


def column(source, p=P, **options):
    """The formula of `p` over a column, after checking that the interpreter gives the same bits."""
    native, interpreted = (
        exlift.compile(source, ["p"], backend=backend, **options)(p)
        for backend in ("wide", "interp")
    )
    np.testing.assert_array_equal(native, interpreted)
    return native


def by_mpmath(function):
    return np.array([float(function(mpmath.mpf(p))) for p in P])


ROOTS = [
    ("root(x => x^2 - p, 0, 2)", np.sqrt(P)),
    ("root(x => x * exp(x) - p, 5, 0)", by_mpmath(mpmath.lambertw)),
    ("root(x => (x - p)^9, -1, 10)", P),
    ("root(x => cbrt(x - p), -1, 10)", P),
    ("root(x => tanh(1e12 * (x - p)), -1, 10)", P),
    ("root(x => x - p * 1e-200, -1, 1)", P * 1e-200),
    ("root(x => 1 / x - p, 0, inf)", 1 / P),
    ("root(x => x / p - 1e150, -1e300, 1e300)", P * 1e150),
    ("root(x => p * x^3, -1, 2)", 0 * P),
    ("root(x => x - p, p, 9)", P),
    ("root(cos, p / 2, 3)", PI / 2 + 0 * P),
    ("root(x => root(y => y^2 - x, 0, 9) - p, 0.1, 10)", P**2),
]


@pytest.mark.parametrize(("source", "expected"), ROOTS)
def test_roots_have_all_digits(source, expected):
    np.testing.assert_allclose(column(source), expected, rtol=1e-15)


MINIMA = [
    ("argmin(x => (x - p)^2, -10, 10)", P),
    ("argmin(x => x * log(x / p), 0, 4)", P / math.e),
    ("argmin(x => abs(x - p), 0, 7)", P),
    ("argmin(x => x + p / x, 0, 1e9)", np.sqrt(P)),
    ("argmin(x => (x - 2)^2, 0, p)", np.minimum(P, 2)),
    ("argmin(x => cos(x) - x / (20 * p), 0, 18)", 5 * PI + np.arcsin(1 / (20 * P))),
]


@pytest.mark.parametrize(("source", "expected"), MINIMA)
def test_minima(source, expected):
    np.testing.assert_allclose(column(source), expected, rtol=1e-7)


INTEGRALS = [
    ("x => exp(-p * x^2), 0, 1", np.sqrt(PI / P) / 2 * special.erf(np.sqrt(P))),
    ("sin, p, 0", np.cos(P) - 1),
    ("x => x^(p / 4 - 1), 0, 1", 4 / P),
    ("x => x^(p / 50 - 1), 0, 1", 50 / P),
    ("x => (1 - x)^(p / 4 - 1), 0, 1", 4 / P),
    ("x => x^(p - 1) * (1 - x)^(p / 3 - 1), 0, 1", special.beta(P, P / 3)),
    ("x => 1 / sqrt(p^2 - x^2), -p, p", PI + 0 * P),
    ("x => 1 / sqrt(cos(x) - cos(p)), 0, p", 2**0.5 * special.ellipk(np.sin(P / 2) ** 2)),
    ("x => log(x) * log(p - x), 0, p", P * ((np.log(P) - 1) ** 2 + 1 - PI**2 / 6)),
    ("x => 1 / sqrt(x + p * 1e-10), 0, 1", 2 * (np.sqrt(1 + P * 1e-10) - np.sqrt(P * 1e-10))),
    ("x => log(abs(x - p)), 0, 4", P * np.log(P) + (4 - P) * np.log(4 - P) - 4),
    ("x => 1 / sqrt(abs(x)), -1, p", 2 + 2 * np.sqrt(P)),
    ("x => sin(x) / x, -p, p", 2 * special.sici(P)[0]),
    ("x => (1 - cos(x)) / x^2, 0, p", special.sici(P)[0] - (1 - np.cos(P)) / P),
    ("x => x < p ? 1 : 0, 0, pi", P),
    ("x => max(x - p, 0), 0, pi", (PI - P) ** 2 / 2),
    (
        "x => floor(x), 0, 10 * p",
        by_mpmath(lambda p: int(10 * p) * (10 * p - (int(10 * p) + 1) / 2)),
    ),
    ("x => sin(200 * p * x), 0, 3", (1 - np.cos(600 * P)) / (200 * P)),
    ("x => 1e-4 / ((x - p)^2 + 1e-8), 0, 4", np.arctan(1e4 * P) + np.arctan(1e4 * (4 - P))),
    ("x => exp(-p * x), 0, 1e12", 1 / P),
    ("x => exp(-p * x^2), -inf, inf", np.sqrt(PI / P)),
    ("x => exp(-(x - 30 * p)^2), -inf, inf", PI**0.5 + 0 * P),
    ("x => x^(p - 1) * exp(-x), 0, inf", special.gamma(P)),
    ("x => 1 / (p^2 + x^2), -inf, 0", PI / (2 * P)),
    ("x => x^(-1 - p / 20), 1, inf", 20 / P),
    ("x => exp(-x / 9) * cos(p * x), 0, inf", 9 / (1 + 81 * P**2)),
    ("x => x^4 * exp(p * x) / (exp(p * x) - 1)^2, 0, inf", 4 * PI**4 / 15 / P**5),
    ("x => 1e-60 * x^3 / expm1(x / (p * 1e12)), 0, inf", 1e-12 * (PI * P) ** 4 / 15),
    ("x => exp(-x / (p * 1e-9)), 0, inf", P * 1e-9),
    (
        "x => exp(-p * x) / (1 + x^3), 0, inf",
        by_mpmath(
            lambda p: mpmath.quad(lambda x: mpmath.exp(-p * x) / (1 + x**3), [0, 1, mpmath.inf])
        ),
    ),
    ("x => integral(y => 1, 0, sqrt(p^2 - x^2)), -p, p", PI * P**2 / 2),
    ("x => integral(y => exp(-p * (x^2 + y^2)), 0, inf), 0, inf", PI / (4 * P)),
]


@pytest.mark.parametrize(("arguments", "expected"), INTEGRALS)
def test_integrals_meet_their_tolerance(arguments, expected):
    np.testing.assert_allclose(column(f"integral({arguments})"), expected, rtol=1e-8)


def test_integrals_that_are_zero_or_tight():
    assert np.abs(column("integral(x => p * sin(x), -1, 1)")).max() < 1e-12
    assert not column("integral(x => 0 * p, 0, inf) + integral(exp, p, p)").any()
    tight = column("integral(x => x^p * log(x), 0, 1, {rtol: 1e-14, atol: 0})")
    np.testing.assert_allclose(tight, -1 / (P + 1) ** 2, rtol=1e-14)


def test_a_tail_that_oscillates_is_not_cut_at_a_zero():
    p = np.linspace(1, 2, 200)
    got = exlift.compile("integral(x => (sin(p * x) / x)^4, 0, inf)", ["p"])(p)
    np.testing.assert_allclose(got, PI * p**3 / 3, rtol=2e-8)


def test_no_jump_or_kink_hides_between_the_points():
    p = np.random.default_rng(1).uniform(0.01, 0.99, 2000)
    for source, expected in [("x < p ? 1 : 0", p), ("abs(x - p)", p * p - p + 0.5)]:
        got = exlift.compile(f"integral(x => {source}, 0, 1)", ["p"])(p)
        assert np.mean(np.abs(got / expected - 1) > 2e-8) < 0.002


ODES = [
    ("ode((t, y) => -p * y, 1, 0, 2)", np.exp(-2 * P)),
    ("ode((t, y) => -p * y, 1, 2, 0)", np.exp(2 * P)),
    ("ode((t, y) => -p * y, 3, 1, 1)", 3 + 0 * P),
    ("ode((t, y) => {y[1], -p^2 * y[0]}, {1, 0}, 0, 2 * pi / p)[0]", 1 + 0 * P),
    ("ode((t, y) => t * y^2, -p, 0, 3, {stiff: true})", -1 / (1 / P + 4.5)),
    ("ode((t, y) => t * y^2, -1 / (1 / p + 4.5), 3, 0, {stiff: true, rtol: 1e-10})", -P),
    ("ode((t, y) => -1e4 * p * (y - cos(t)) - sin(t), 1, 0, 10)", math.cos(10) + 0 * P),
    ("ode((t, y) => -1e20 * (y - p), 0, 0, 2)", P),
    ("ode((t, y) => t < p ? 1 : -y, 0, 0, 4, {rtol: 1e-10})", P * np.exp(P - 4)),
    ("ode((t, y) => root(x => x^2 - y, 0, 99), 1, 0, p)", (1 + P / 2) ** 2),
    ("root(v => ode((t, y) => {y[1], -y[0]}, {0, v}, 0, 1)[0] - p, 0, 9)", P / math.sin(1)),
    ("integral(t => ode((t, y) => -y, 1, 0, t), 0, p)", 1 - np.exp(-P)),
    ("ode((t, y) => {y[1], -9.8}, {0, p}, 0, inf, {event: (t, y) => y[0]}).t", P / 4.9),
    ("ode((t, y) => -y, p, 0, 9, {event: (t, y) => y < 0.1, stiff: true}).t", np.log(10 * P)),
    (
        "ode((t, y) => -y, p, 0, 2, {event: (t, y) => max(y - 0.2, 0)}).y",
        np.maximum(P / math.e**2, 0.2),
    ),
    ("ode((t, y) => p * cos(p * t), 0, 0, 99, {event: (t, y) => y, direction: 1}).t", 2 * PI / P),
]


@pytest.mark.parametrize(("source", "expected"), ODES)
def test_odes(source, expected):
    np.testing.assert_allclose(column(source), expected, rtol=2e-7)


@pytest.mark.parametrize("stiff", ["true", "false"])
def test_states_at_a_list_of_times(stiff):
    times = np.concatenate([[0, 0], np.linspace(0.01, 3, 47)])
    source = f"ode((t, y) => {{y[1], -p^2 * y[0]}}, {{1, 0}}, 0, times, {{stiff: {stiff}}})"
    phases = np.outer(P, times)
    expected = np.stack([np.cos(phases), -P[:, None] * np.sin(phases)], axis=-1)
    np.testing.assert_allclose(
        column(source, constants={"times": list(times)}), expected, atol=2e-7
    )
    stopped = column("ode((t, y) => -p, 4, 0, 0..5, {event: (t, y) => y - 1}).y")
    np.testing.assert_allclose(stopped, np.maximum(4 - np.outer(P, range(6)), 1), rtol=1e-12)


ROBERTSON = """(t, y) => {-0.04 * p * y[0] + 1e4 * y[1] * y[2],
    0.04 * p * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1]^2, 3e7 * y[1]^2}"""


def robertson(t, y, p):
    flows = 0.04 * p * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return -flows[0], flows[0] - flows[1], flows[1]


def van_der_pol(t, y, p):
    return y[1], 500 * p * (1 - y[0] ** 2) * y[1] - y[0]


@pytest.mark.parametrize(
    ("function", "twin", "first", "times"),
    [
        (ROBERTSON, robertson, [1, 0, 0], [0.4, 40, 4e3, 4e6]),
        (
            "(t, y) => {y[1], 500 * p * (1 - y[0]^2) * y[1] - y[0]}",
            van_der_pol,
            [2, 0],
            [300, 2000],
        ),
    ],
)
def test_stiff_systems_are_found_out(function, twin, first, times):
    constants = {"first": first, "times": times}
    got = column(f"ode({function}, first, 0, times)", np.array([1.0, 2.0]), constants=constants)
    span = (0, times[-1])
    expected = solve_ivp(twin, span, first, "LSODA", times, args=(2,), rtol=1e-12, atol=1e-18).y.T
    np.testing.assert_allclose(got[1], expected, rtol=1e-6, atol=1e-11)


def test_a_function_without_derivatives_takes_differences():
    source = "ode((t, y) => -1e6 * (twice(y) - p * t), 0, 0, 1)"
    got = column(source, P[:2], functions={"twice": lambda y: 2 * y})
    np.testing.assert_allclose(got, P[:2] / 2 * (1 - 5e-7), rtol=1e-7)


@pytest.mark.parametrize("count", [1, 2, 3, 9, 11, 300])
@pytest.mark.parametrize("spacing", [np.linspace, np.geomspace])
def test_interpolation_is_numpys_and_scipys(count, spacing):
    random = np.random.default_rng(count)
    xs, ys = spacing(0.1, 7, count), random.normal(size=count)
    x = np.concatenate([random.uniform(-1, 8, 300), xs, [np.inf, -np.inf]])
    linear = np.interp(x, xs, ys)
    cubic = PchipInterpolator(xs, ys)(np.clip(x, xs[0], xs[-1])) if count > 1 else linear
    for options, expected in [("", linear), (', {method: "pchip"}', cubic)]:
        source = f"interp(p, xs, ys{options})"
        got = column(source, x, constants={"xs": xs.tolist(), "ys": ys.tolist()})
        np.testing.assert_allclose(got, expected, rtol=1e-13, atol=1e-13)
        for length in (None, count):
            shaped = exlift.compile(source, ["p", "xs", "ys"], shapes={"xs": length, "ys": length})
            np.testing.assert_array_equal(shaped(x, xs, ys), got)


def test_interpolation_at_steps_and_without_values():
    x = np.array([0.5, 1, 1.5, 2, 3, np.nan])
    expected = np.interp(x, [0, 1, 1, 2, 3], [0, 1, 5, 6, np.nan])
    np.testing.assert_array_equal(
        column("interp(p, {0, 1, 1, 2, 3}, {0, 1, 5, 6, nan})", x), expected
    )


@pytest.mark.parametrize("method", ["linear", "pchip"])
def test_interpolation_in_two_dimensions(method):
    random = np.random.default_rng(2)
    xs, ys, zs = np.geomspace(0.4, 3, 12), np.arange(5.0), random.normal(size=(12, 5))
    tables = {"xs": xs, "ys": ys, "zs": zs}
    source = f'interp(p, 4.2 - p, xs, ys, zs, {{method: "{method}"}})'
    got = column(source, constants={name: table.tolist() for name, table in tables.items()})
    expected = RegularGridInterpolator((xs, ys), zs, method)(np.stack([P, 4.2 - P], axis=-1))
    np.testing.assert_allclose(got, expected, atol=1e-13)
    shapes = {"xs": None, "ys": None, "zs": (None, None)}
    np.testing.assert_array_equal(
        exlift.compile(source, ["p", *tables], shapes=shapes)(P, xs, ys, zs), got
    )


DERIVATIVES = [
    ("root(x => x^3 - p, 0, 2)", lambda p: mpmath.cbrt(p)),
    ("argmin(x => exp(x) - p * x, -3, 3)", mpmath.log),
    ("argmin(x => x, p^2, 10)", lambda p: p**2),
    ("integral(x => exp(-p * x^2), -inf, inf)", lambda p: mpmath.sqrt(mpmath.pi / p)),
    ("integral(x => sin(p * x), 1 / p, p)", lambda p: (mpmath.cos(1) - mpmath.cos(p * p)) / p),
    ("integral(x => x^(p - 1), 0, 1)", lambda p: 1 / p),
    ("ode((t, y) => -p * y, p, 1 / p, p)", lambda p: p * mpmath.exp(1 - p * p)),
    ("ode((t, y) => p * (1 - y), 1, 0, 1) + p^2", lambda p: 1 + p**2),
    ("ode((t, y) => {y[1], -p * y[0]}, {1, 0}, 0, {1, 2})[0][0]", lambda p: mpmath.cos(p**0.5)),
    (
        "ode((t, y) => 1e5 * (sin(p * t) - y) + p * cos(p * t), 0, 0, 2)",
        lambda p: mpmath.sin(2 * p),
    ),
    (
        "ode((t, y) => -p * y, 9, 0, 99, {event: (t, y) => y - p}).t",
        lambda p: mpmath.log(9 / p) / p,
    ),
    ("ode((t, y) => {1, t}, {0, 0}, 0, 9, {event: (t, y) => y[0] - p}).y[1]", lambda p: p * p / 2),
    ("root(x => integral(u => u * p, 0, x) - 1, 0, 9)", lambda p: mpmath.sqrt(2 / p)),
    ("sum[i in 1..2000](root(x => x^2 - p, 0, 2))", lambda p: 2000 * mpmath.sqrt(p)),
    ("interp(p, {0, 4}, {1, p^2})", lambda p: 1 + (p * p - 1) * p / 4),
]


@pytest.mark.parametrize(("source", "closed"), DERIVATIVES)
def test_first_and_second_derivatives(source, closed):
    _, *derivatives = exlift.compile(source, ["p"]).hessian("p", value=True)(P)
    for order, got in enumerate(derivatives, 1):
        expected = by_mpmath(lambda p, order=order: mpmath.diff(closed, p, order))
        np.testing.assert_allclose(got.ravel(), expected, rtol=1e-6, atol=1e-6)


def test_derivatives_by_the_elements_of_a_table():
    xs = np.linspace(0, 1, 21)
    area = exlift.compile(
        "integral(x => interp(x, xs, ys), 0, 1)",
        ["ys"],
        shapes={"ys": None},
        constants={"xs": xs.tolist()},
    )
    np.testing.assert_allclose(area.jacobian("ys")(xs**2), [0.025, *[0.05] * 19, 0.025], rtol=1e-6)


def test_a_derivative_that_does_not_exist_is_nan():
    for source in ["argmin(x => abs(x - p) + x^2 / 9, 0, 4)", "integral(x => (x - p)^-0.5, p, 4)"]:
        assert not np.isfinite(exlift.compile(source, ["p"]).jacobian("p")(P)).any()


FAILURES = [
    ("root(x => x^2 + p, -1, 2)", "no sign change: the function is 2 at -1 and 5 at 2"),
    ("root(tan, p, 2)", "jump or a pole at 1.57079"),
    ("root(tan, 1.57 * p, 1.571)", "jump or a pole"),
    ("root(x => x + (x > p ? 0.1 : -0.1) - p, 0, 99)", "jump or a pole"),
    ("root(x => log(x) - p, -1, 9)", "is nan at -1"),
    ("root(x => {x}, 0, p)", "must give a number, not a list of 1"),
    ("root(p, 0, 1)", "must be a function, not a double"),
    ("argmin(x => x, p, inf)", "needs finite ends"),
    ("argmin(x => sqrt(x - p), 0, 2)", "is nan at"),
    ("integral(x => 1 / x, 0, p)", "diverges at 0"),
    ("integral(x => 1 / x, p, inf)", "diverges at inf"),
    ("integral(x => (p - x)^-2, 0, p)", "diverges at 1"),
    ("integral(x => 1 / (x - p), 0, 2.5)", "near (1|0.99999)"),
    ("integral(x => sin(x) / x, p, inf)", "does not reach its tolerance"),
    ("integral(x => sqrt(p - x), 0, 2)", "nan or infinite near (1|0.99999)"),
    ("integral(x => exp(-p * x^2), -1e9, 1e9)", "too narrow"),
    ("integral(x => x, 0, p, {tol: 1})", "no option `tol`"),
    ("integral(x => x, 0, p, {rtol: -1})", "not negative"),
    ("ode((t, y) => y^2, p, 0, 2)", "at t = (1|0.99999).*step has become too small"),
    ("ode((t, y) => sqrt(p - t), 0, 0, 2)", "t = (1|0.99999)"),
    ("ode((t, y) => {1}, {p, 0}, 0, 1)[0]", "must give a list of 2"),
    ("ode((t, y) => 1, p, 0, {2, 1})[0]", "one direction"),
    ("ode((t, y) => 1, p, 0, inf)", "finite times"),
    ("ode((t, y) => 1, p, 0, inf, {event: (t, y) => y}).t", "never happens"),
    ("interp(p, {0, 2, 1}, {1, 2, 3})", "has 1 at position 2"),
    ("interp(p, {0, 1}, {1, 2, 3})", "3 values for 2 points"),
    ('interp(p, {0, 1}, {1, 2}, {method: "spline"})', "pchip"),
]


@pytest.mark.parametrize(("source", "message"), FAILURES)
def test_failure_is_loud(source, message):
    with pytest.raises(exlift.EvaluationError, match=message):
        exlift.compile(source, ["p"], backend="wide")(np.ones(3))
