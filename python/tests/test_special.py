"""The special functions against mpmath and scipy.

With `-s` the accuracy tests print the errors of docs/accuracy.md; SAMPLES sets how many arguments.
"""

import itertools
import math
import os

import numpy as np
import pytest
import sympy
from mpmath import mp
from scipy import special

import exlift

SAMPLES = int(os.environ.get("SAMPLES", 1200))
random = np.random.default_rng(18)


def even(low, high):
    return lambda count: random.uniform(low, high, count)


def spread(low, high, sign=1, offset=0):
    """Each power of ten between two exponents is as likely as the next."""
    return lambda count: offset + sign * 10 ** random.uniform(low, high, count)


def erfcx(x):
    if x > 1e5:
        return (1 - 1 / (2 * x**2) + 3 / (4 * x**4)) / (x * mp.sqrt(mp.pi))
    return mp.erfc(x) * mp.exp(x * x)


def ndtri(p):
    """Newton's steps from scipy's value."""
    tail, z = min(p, 1 - p), mp.mpf(-abs(special.ndtri(float(p))))
    for _ in range(2):
        z -= (mp.ncdf(z) - tail) / mp.npdf(z)
    return z if p < 0.5 else -z


def logaddexp(a, b):
    return max(a, b) + mp.log1p(mp.exp(-abs(a - b)))


SMALL = [spread(-20, 0), spread(-20, 0, -1)]
PROBABILITIES = [even(0, 1), spread(-323, 0), spread(-15, -1, -1, 1), spread(-16, -1, -1, 0.5)]
POSITIVE = [even(0, 3), even(0, 10), even(8, 200), spread(-305, 305), spread(-15, 0, 1, 1)]
# The reference, and the ways to draw each argument.
FUNCTIONS = {
    "ndtr": (mp.ncdf, [even(-39, 9), even(-5, 3), even(-1, 1), *SMALL]),
    "ndtri": (ndtri, [*PROBABILITIES, spread(-18, 0)]),
    "erfc": (mp.erfc, [even(-7, 28), even(-2, 4), even(0, 1), *SMALL]),
    "erfcx": (erfcx, [even(-26.6, 0), even(-2, 2), even(0, 30), spread(0, 308), *SMALL]),
    "erfinv": (mp.erfinv, [even(-1, 1), spread(-15.9, 0, -1, 1), spread(-320, 0), *SMALL]),
    "expit": (mp.sigmoid, [even(-746, 40), even(-5, 5), *SMALL]),
    "logit": (lambda p: mp.log(p / (1 - p)), PROBABILITIES),
    "logaddexp": (logaddexp, [even(0, 3), spread(-30, 3)], [even(-50, 3), even(-800, 800)]),
    "lgamma": (mp.loggamma, [*POSITIVE, spread(-15, 0, -1, 2)]),
    "digamma": (mp.digamma, [*POSITIVE, spread(-15, -1, 1, 1.4616321449683622)]),
}
ARITIES = {name: len(it) - 1 for name, it in FUNCTIONS.items()} | {"gammainc": 2, "betainc": 3}


@pytest.fixture(autouse=True)
def precision():
    with mp.workprec(130):
        yield


def compiled(name, **settings):
    names = ["a", "b", "c"][: ARITIES[name]]
    return exlift.compile(f"{name}({', '.join(names)})", names, **settings)


def peer(name):
    return getattr(special, name.replace("lgamma", "gammaln"), np.logaddexp)


def draw(ways):
    return random.permutation(np.concatenate([way(SAMPLES // len(ways) + 1) for way in ways]))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_errors_are_below_two_ulp(name):
    reference, *ways = FUNCTIONS[name]
    columns = [draw(it)[:SAMPLES] for it in ways]
    errors = []
    for got, *point in zip(compiled(name)(*columns), *columns, strict=True):
        exact = reference(*map(mp.mpf, point))
        errors.append((float(abs(mp.mpf(got) - exact) / math.ulp(float(exact))), point))
    nearest = np.mean([error <= 0.5 for error, _ in errors])
    print(f"\n{name}: {max(errors)[0]:.2f} ULP at {max(errors)[1]}; {nearest:.1%} nearest")
    assert all(error < 2 for error, _ in errors), max(errors)


def betainc(a, b, x):
    """By the hypergeometric series of the smaller tail, whose terms are all positive."""
    if x > (a + 1) / (a + b + 2):
        return 1 - betainc(b, a, 1 - x)
    series = mp.hypsum(2, 1, ("R", "R", "R"), [a + b, mp.one, a + 1], x, maxterms=10**7)
    return x**a * (1 - x) ** b / (a * mp.beta(a, b)) * series


def gammainc(a, x):
    return x**a * mp.exp(-x) / mp.gamma(a + 1) * mp.hyper([1], [a + 1], x, maxterms=10**6)


@pytest.mark.parametrize("name", ["gammainc", "betainc"])
@pytest.mark.parametrize(
    ("shapes", "tail", "bound"),
    [((-1, 2), -6, 1e-13), ((-1, 2), -250, 1e-12), ((2, 5), -20, 1e-12)],
)
def test_incomplete_functions_keep_their_digits(name, shapes, tail, bound):
    count = SAMPLES // 20
    columns = [spread(*shapes)(count) for _ in range(ARITIES[name] - 1)]
    shares = np.where(random.random(count) < 0.5, spread(tail, 0)(count), random.random(count))
    places = getattr(special, f"{name}inv")(*columns, shares)
    columns = [column[places > 1e-300] for column in [*columns, places]]
    exact = [globals()[name](*map(mp.mpf, point)) for point in zip(*columns, strict=True)]
    errors = np.abs(compiled(name)(*columns) / np.array(exact, float) - 1)
    print(f"\n{name}, shapes of 10^{shapes}, down to 1e{tail}: {errors.max():.2g}")
    assert errors.max() < bound


def test_huge_and_lopsided_shapes():
    z = np.linspace(-4, 4, 9)
    for a in (1e7, 1e12, 1e18):
        x = a + z * math.sqrt(a)
        assert np.allclose(compiled("gammainc")(a, x), special.gammainc(a, x), rtol=1e-9, atol=0)
    for a, b in [(0.5, 1e9), (30, 1e12), (2e3, 1e9), (1e9, 1e9), (1e7, 3)]:
        x = special.betaincinv(a, b, special.ndtr(z))
        assert np.allclose(compiled("betainc")(a, b, x), special.betainc(a, b, x), 1e-9, 0)


EDGES = [0.0, -0.0, 5e-324, 1e-310, 0.5, 1.0, 2.0, -1.0, -2.5, 30.0, -30.5, 800.0, 1e308, -1e308]
EDGES += [math.inf, -math.inf, math.nan]


@pytest.mark.parametrize("name", ARITIES)
def test_special_values_are_scipys_on_every_back_end(name):
    is_incomplete = name.endswith("inc")
    values = [it for it in EDGES if not (is_incomplete and 0 < abs(it) and abs(it) < 1e-300)]
    values = [it for it in values if not (is_incomplete and abs(it) == 1e308)]
    columns = np.array(list(itertools.product(values, repeat=ARITIES[name]))).T
    if name == "lgamma":
        # As in C, where scipy has minus infinity or overflows early.
        columns = columns[:, (columns[0] != -math.inf) & ~np.isin(columns[0], EDGES[2:4])]
    got = compiled(name, backend="interp")(*columns)
    with np.errstate(all="ignore"):
        wrong = ~np.isclose(got, peer(name)(*columns), rtol=1e-11, atol=1e-320, equal_nan=True)
    assert not wrong.any(), (columns.T[wrong], got[wrong])
    for backend in ("cranelift", "wide"):
        assert np.array_equal(compiled(name, backend=backend)(*columns), got, equal_nan=True)


POINTS = {
    "ndtr": [(-30,), (0.3,), (9,)],
    "ndtri": [(1e-20,), (0.5,), (0.9,)],
    "erfcx": [(-3,), (0,), (11.9,), (12.1,), (1e4,)],
    "erfinv": [(0,), (-0.99,)],
    "expit": [(-40,), (0.5,), (40,)],
    "logit": [(0.2,)],
    "logaddexp": [(1, 1), (-30, 2)],
    "lgamma": [(0.1,), (3,), (500,)],
    "digamma": [(-2.3,), (0.01,), (1.5,), (40,)],
    "gammainc": [(1, 1), (2, 7), (3, 0.2), (0.3, 9), (50, 40), (2000, 2030), (2000, 1900)],
    "betainc": [(1, 1, 0.5), (2, 3, 0.1), (2, 3, 0.9), (0.4, 70, 0.01), (1500, 3000, 0.34)],
}


@pytest.mark.parametrize("name", POINTS)
def test_first_and_second_derivatives(name):
    reference = FUNCTIONS[name][0] if name in FUNCTIONS else globals()[name]
    names, axes = ["a", "b", "c"][: ARITIES[name]], np.eye(ARITIES[name], dtype=int)
    for point in POINTS[name]:
        point = [float(it) for it in point]
        step = mp.mpf(10) ** -12 * min(1, *(abs(it) or 1 for it in point))

        def exact(orders, point=point, step=step):
            with mp.workprec(300):
                return float(mp.diff(reference, point, [int(it) for it in orders], h=step))

        gradient = [exact(axis) for axis in axes]
        hessian = [[exact(one + other) for other in axes] for one in axes]
        for got, wanted in [(compiled(name).jacobian, gradient), (compiled(name).hessian, hessian)]:
            allowed = 1e-10 * np.abs(wanted).max() + 1e-18 * (0 in point or 0.5 in point)
            assert np.abs(got(names)(*point) - wanted).max() <= allowed, point


def test_densities_at_the_ends():
    assert list(compiled("gammainc").jacobian(["a", "b"])(1.0, 0.0)) == [0, 1]
    assert list(compiled("gammainc").jacobian(["a", "b"])(2.0, math.inf)) == [0, 0]
    assert list(compiled("betainc").jacobian(["a", "b", "c"])(3.0, 1.0, 1.0)) == [0, 0, 3]
    assert list(compiled("betainc").jacobian(["a", "b", "c"])(0.5, 2.0, 0.0)) == [0, 0, math.inf]


@pytest.mark.parametrize("name", ARITIES)
def test_the_numpy_dialect_and_lambdify_have_the_same_function(name):
    names = ["a", "b", "c"][: ARITIES[name]]
    data = {it: random.uniform(0.1, 0.9, 5000).astype(np.float32) for it in names}
    wide = {it: column.astype(float) for it, column in data.items()}
    text, wanted = f"{name}({', '.join(names)})", compiled(name)(*wide.values())
    assert np.array_equal(exlift.evaluate(text, wide), wanted)
    narrow = exlift.evaluate(text, data)
    assert narrow.dtype == np.float32 and np.array_equal(narrow, wanted.astype(np.float32))
    with pytest.raises(exlift.Error, match="cannot be applied to complex"):
        exlift.evaluate(text, {it: column + 1j for it, column in wide.items()})
    symbols = sympy.symbols(names)
    call = sympy.Function(name)(*symbols)
    assert np.array_equal(exlift.lambdify(symbols, call)(*wide.values()), wanted)


def test_sympys_own_functions():
    x, y = sympy.symbols("x y")
    cases = [
        (sympy.erfinv(x) + sympy.erfcinv(y), [(0.3, 1e-9), (-0.9, 1.7)]),
        (sympy.beta(x, y), [(2, 3), (0.5, -1.25), (2e3, 2.5), (300, 400), (-200.5, 3)]),
        (sympy.binomial(x, y), [(50, 25), (3, 5), (4, -1), (-3, 2), (4.5, 1.25), (400, 7.5)]),
        (
            sympy.polygamma(y, x),
            [(0.1, 0), (2.5, 1), (-3.25, 2), (-3.25, 3), (1e3, 5), (90.5, 200)],
        ),
        (sympy.digamma(x) * sympy.trigamma(y), [(-0.7, 30)]),
        (sympy.lowergamma(x, y), [(2.5, 1.5)]),
        (sympy.betainc(x, y, 0.25, 0.5) + sympy.betainc_regularized(y, x, 0, 0.5), [(2.5, 1.5)]),
    ]
    for expression, points in cases:
        ours = exlift.lambdify([x, y], expression)
        for point in points:
            numbers = zip([x, y], map(sympy.Rational, point), strict=True)
            exact = expression.replace(sympy.erfcinv, lambda it: sympy.erfinv(1 - it))
            exact = exact.xreplace(dict(numbers)).evalf(30)
            assert ours(*point) == pytest.approx(float(exact), rel=1e-12, abs=0), (
                expression,
                point,
            )
    assert exlift.lambdify([x, y], sympy.binomial(x, y))(50, 25) == math.comb(50, 25)


def test_a_programs_own_names_win():
    assert exlift.compile("ndtr * logit(ndtr)", ["ndtr"])(0.5) == 0
    assert exlift.compile("function expit(v) { return v + 1; } expit(x)", ["x"])(1.0) == 2
    assert exlift.compile("ndtri(x)", ["x"], functions={"ndtri": lambda x: -x})(3.0) == -3
    assert exlift.evaluate("logit * 2", {"logit": 4}) == 8
    passed_on = "function twice(v) { return 2 * v; } twice(logit) + logit"
    assert exlift.compile(passed_on)(5.0) == 15
    assert exlift.compile("integral(ndtr, -x, x)")(2.0) == pytest.approx(2)


def test_models_differentiate_them():
    model = exlift.model("x <- float(0, 9); minimize ndtr(x) + gammainc(x, 2) + digamma(x);")
    formula = exlift.compile("ndtr(x) + gammainc(x, 2) + digamma(x)", ["x"])
    assert model.gradient([1.5])[0] == pytest.approx(formula.jacobian(["x"])(1.5)[0], rel=1e-14)
