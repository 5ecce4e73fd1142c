"""`lambdify`, against SymPy's own and against mpmath."""

import math
import pickle
import random
import subprocess
import sys

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose, assert_array_equal
from sympy.codegen import cfunctions
from sympy.codegen.numpy_nodes import logaddexp
from sympy.utilities.lambdify import implemented_function

import exlift

x, y, z, t = sp.symbols("x y z t", real=True)
i, j, n = sp.symbols("i j n", integer=True)
BACKENDS = ["auto", "interp", "cranelift", "wide"]


def assert_alike(ours, theirs):
    """The same nesting, shapes and values."""
    if isinstance(theirs, list | tuple):
        assert type(ours) is type(theirs) and len(ours) == len(theirs)
        for our_part, their_part in zip(ours, theirs, strict=True):
            assert_alike(our_part, their_part)
    else:
        assert np.shape(ours) == np.shape(theirs)
        assert_allclose(ours, np.asarray(theirs, complex), rtol=1e-13, atol=1e-15)


def check(args, expr, *values):
    ours, theirs = exlift.lambdify(args, expr), sp.lambdify(args, expr)
    # The first call of some sorts takes another way than later ones.
    for _ in range(2):
        assert_alike(ours(*values), theirs(*values))


FUNCTIONS = """
    exp log sin cos tan cot sec csc asin acos atan acot asec acsc sinh cosh tanh coth sech csch
    asinh acosh atanh acoth asech acsch erf erfc gamma loggamma factorial sign floor ceiling frac
    Abs sqrt Heaviside sinc re im arg conjugate
"""


@pytest.mark.parametrize(
    "expr",
    [getattr(sp, name)(sp.Symbol("x")) for name in FUNCTIONS.split()]
    + [function(order, x) for function in (sp.besselj, sp.bessely) for order in (0, 1)]
    + [it(x) for it in (cfunctions.expm1, cfunctions.log1p, cfunctions.log2)]
    + [x**power for power in (2, -3, 20, sp.Rational(-3, 2), sp.Rational(1, 3), x)]
    + [sp.Mod(x, 0.75), sp.Mod(3, x), sp.Min(x, 1, x**2), sp.Max(x, 0.5), sp.atan2(x, -2)]
    + [sp.Heaviside(x - 2, 1), sp.log(x, 3, evaluate=False), logaddexp(x, 2), sp.zeta(3) * x]
    + [sp.Piecewise((x, x < 0), (x**2, (x < 1) | sp.Eq(x, 2)), (sp.pi, True))],
    ids=str,
)
def test_functions_have_the_values_of_sympy(expr):
    (symbol,) = expr.free_symbols
    f, checked = exlift.lambdify(symbol, expr), 0
    for value in [-2.5, -0.25, 0.375, 1.5, 2.0]:
        exact = expr.subs(symbol, sp.Rational(value)).evalf(30)
        if exact.is_real:
            assert f(value) == pytest.approx(float(exact), rel=1e-14, abs=1e-25)
            checked += 1
    assert checked


def test_arguments_and_results_nest_as_in_sympy():
    column, pairs = np.linspace(1, 2, 5), np.arange(10.0).reshape(2, 5)
    check(x, x**2, 3)
    check("x, y", sp.Symbol("x") - sp.Symbol("y"), 1.5, column)
    check((), sp.Integer(2))
    check((t, [x, y]), [y, -t * x], 0.5, np.array([1.0, 2.0]))
    check((t, [x, y]), (y + t, [x * t, (x - t,)]), column, (1.0, 2.0))
    check((t, [x, y]), [y, -t * x], 0.5, pairs)
    check([[x, [y, z]], t], x * y - z / t, [1, [column, 3]], 4)
    check([sp.Matrix([x, y]), t], sp.Matrix([[x, y], [t * x, x + y]]), [1.0, 2.0], 3.0)
    check((x, y), sp.Matrix([x, y, x * y]), column, column**2)
    check((x, y), sp.Array([[[x, y]], [[y, x * y]]]), 2.0, 3.0)
    check((x, y), [sp.Matrix([[x, y]]), x], sp.Rational(1, 4), np.float32(2))
    assert exlift.lambdify((x, y), x - y)(y=1, x=5) == 4
    assert exlift.lambdify(x, sp.Matrix([x, 1]))(column).tolist() == [[[*column]], [[1] * 5]]


def test_relations_give_booleans():
    f = exlift.lambdify((x, y), [x < y, sp.Eq(x, y) | ~(x > 0), sp.Implies(x > 0, y > 5)])
    assert [(type(it), it) for it in f(1, 2)] == [(bool, True), (bool, False), (bool, False)]
    assert [it.tolist() for it in f(np.array([2, 3]), 2)[:2]] == [[False, False], [True, False]]
    assert math.isnan(exlift.lambdify(x, sp.Piecewise((1, x > 0)))(-1))


def test_numbers_of_any_length():
    assert exlift.lambdify(x, sp.Rational(10**400 + 1, 3 * 10**400) * x)(3) == 1
    assert exlift.lambdify(x, sp.factorial(30) + x)(10**30) == float(math.factorial(30)) + 1e30
    assert exlift.lambdify(x, [x - 10**400, sp.oo])(0) == [-math.inf, math.inf]


def test_functions_of_time_and_their_derivatives_are_arguments():
    q = sp.Function("q")(t)
    expr = q.diff(t, 2) + t * sp.sin(q) * q.diff(t) ** 2
    check((t, q, q.diff(t), q.diff(t, 2)), expr, 0.5, 1.0, 2.0, 3.0)
    f = exlift.lambdify((t, [q, q.diff(t)]), q * q.diff(t) ** 2)
    for it in (f, pickle.loads(pickle.dumps(f))):
        assert it.jacobian([q.diff(t), q])(0, [2, 3]).tolist() == [12, 9]


@pytest.mark.parametrize("length", [4, 40, 400])
def test_sums_and_indexed_arrays(length):
    a, b = sp.IndexedBase("a"), sp.IndexedBase("b")
    values = np.linspace(0.9, 1.1, length)
    check((a, x), sp.Sum(a[i] * x**i, (i, 0, length - 1)) + a[-1], values, 0.5)
    check((a, n), sp.Sum(a[i] * a[j], (j, 0, i), (i, 1, n - 1)), values, min(length, 50))
    check((b, i), b[i, 1] * sp.Sum(b[i, 0], (i, 0, 1)), values.reshape(-1, 2), 1)
    check((a, x), [a[0] * x, a[1]], np.outer(values, [1, 2, 3]), 2.0)
    product = exlift.lambdify((a, n), sp.Product(a[i], (i, 0, n)))
    assert product(values, np.array([-1, 2])) == pytest.approx([1, values[:3].prod()])
    with pytest.raises(exlift.EvaluationError, match="index of `a`"):
        product(values, length)
    energy = exlift.lambdify(a, sp.Sum((a[i] - a[i - 1]) ** 2, (i, 1, length - 1)))
    steps = np.diff(np.eye(length), axis=0)
    assert_allclose(energy.jacobian(a)(values), 2 * steps.T @ steps @ values, atol=1e-14)
    assert_array_equal(energy.hessian(a, sparse=True)(values).toarray(), 2 * steps.T @ steps)


def test_matrix_symbols():
    a, v = sp.MatrixSymbol("A", 3, 3), sp.MatrixSymbol("v", 3, 1)
    matrix = np.array([[0.0, 2, 1], [1, 1, 0], [3, 0, 5]])
    vector = np.array([[1.0], [2], [4]])
    for expr in [a * v + x * v, a.T * a**3, a.I * v, v.T * v, a[0, 1] * v[2, 0]]:
        check((a, v, x), expr, matrix, vector, 2.0)
    check((a, i), a[i, 2] + sp.Sum(a[j, j], (j, 0, 2)), matrix, 2)
    assert exlift.lambdify(a, sp.Trace(a * a))(matrix) == np.trace(matrix @ matrix)
    determinant = exlift.lambdify(a, sp.Determinant(a))
    assert (determinant(matrix), determinant(np.ones((3, 3)))) == (pytest.approx(-13), 0)
    assert_allclose(
        determinant.jacobian(a)(matrix), -13 * np.linalg.inv(matrix).T.ravel(), atol=1e-14
    )
    assert_array_equal(exlift.lambdify(a, a[1:, :2] + sp.Identity(2))(matrix), [[2, 1], [3, 1]])


def test_complex_values():
    w, a, column = sp.Symbol("w"), sp.IndexedBase("a"), np.linspace(0.5, 2, 7)
    check(x, 1 / (1 + sp.I * x) ** 2, 0.5)
    check(x, sp.Matrix([sp.exp(sp.I * x), x]), 0.5)
    check(x, [sp.Abs(sp.sqrt(sp.I * x - 1)), x ** (1 + sp.I)], column)
    check(x, x * sp.cbrt(-8), 0.5)
    check(w, sp.conjugate(w) * sp.sin(w) + w**1.5, 1 - 2j)
    check((w, x), sp.log(w) * x, column * 1j - 1, 2.0)
    check((a, x), sp.Sum(a[i] * sp.exp(-sp.I * x * i), (i, 0, 299)), np.full(300, 1j), 0.001)
    assert exlift.lambdify(x, sp.exp(2 * sp.I * x)).jacobian(x)(0.0).tolist() == [2j]
    with pytest.raises(exlift.UnsupportedError, match="`erf` does not take complex"):
        exlift.lambdify(w, sp.erf(w))(1j)


def test_python_functions_are_called_back():
    shift = implemented_function("shift", lambda a, b: a + 10 * b)
    check((x, y), shift(x, y) * 2, np.arange(3.0), 1.0)
    assert exlift.lambdify(x, sp.sin(x), [{"sin": abs}, "numpy"])(-2) == 2
    fails = exlift.lambdify(x, implemented_function("invert", lambda a: 1 / a)(x))
    for value in (0.0, np.zeros(100_000)):
        with pytest.raises(ZeroDivisionError):
            fails(value)
    assert fails(4) == 0.25
    with pytest.raises(exlift.SourceError, match="`invert`"):
        fails.jacobian(x)


@pytest.mark.parametrize(
    "expr, name",
    [
        (sp.LambertW(x), "`LambertW`"),
        (sp.besselj(2, x), "`besselj`"),
        (sp.Function("f")(x) + 1, "`f`"),
        (sp.Function("f")(x).diff(x), "`Derivative`"),
        (sp.Integral(sp.exp(x * t), (t, 0, 1)), "`Integral`"),
        (sp.Sum(x**i, (i, 0, sp.oo)), "`Sum`"),
        (x + y, "`y`"),
    ],
)
def test_an_error_names_the_node(expr, name):
    with pytest.raises(exlift.Error, match=name):
        exlift.lambdify(x, expr)


def test_arguments_that_do_not_fit():
    f = exlift.lambdify((t, [x, y]), x * y * t)
    for arguments in [(1, [1]), (1, 2), (1, np.ones(3)), (np.ones(3), np.ones((2, 4)))]:
        with pytest.raises(ValueError):
            f(*arguments)
    for arguments in [(1,), (None, [1, 2]), ("a", [1, 2])]:
        with pytest.raises(TypeError):
            f(*arguments)
    with pytest.raises(exlift.UsageError, match="`z`"):
        f.jacobian(z)
    with pytest.raises(exlift.UsageError, match="twice"):
        exlift.lambdify((x, x), x)


def test_shared_and_deep_expressions_are_walked_once():
    expr, expected = x, 0.5
    for _ in range(3000):
        expr = sp.Add(sp.sin(expr, evaluate=False), sp.cos(expr, evaluate=False), evaluate=False)
        expected = math.sin(expected) + math.cos(expected)
    assert exlift.lambdify(x, expr)(0.5) == pytest.approx(expected)


def test_a_pickle_needs_no_sympy():
    f = exlift.lambdify((t, [x, y]), [x * y * t, sp.Sum(x**i, (i, 1, 2))]).jacobian([x, y])
    script = """if True:
        import pickle, sys
        f = pickle.load(sys.stdin.buffer)
        print(f(1, [2, 3]).tolist(), "sympy" in sys.modules)"""
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(f))
    assert printed == b"[[3.0, 2.0], [5.0, 0.0]] False\n"


def generated(rng, depth):
    """An expression that is smooth near most points of the unit cube."""
    if depth == 0:
        return rng.choice([x, y, z, x, y, z, sp.Rational(rng.randint(1, 9), 4)])
    a, b = generated(rng, depth - 1), generated(rng, rng.randrange(depth))
    whole = [sp.sin, sp.cos, sp.atan, sp.tanh, sp.erf, sp.asinh]
    positive = [sp.log, sp.sqrt, sp.cbrt, sp.loggamma, sp.acosh, lambda it: sp.besselj(1, it)]
    return rng.choice(
        [
            lambda: a + b,
            lambda: a - 3 * b,
            lambda: a * b,
            lambda: a / (1 + b**2),
            lambda: rng.choice(whole)(a),
            lambda: rng.choice(positive)(2 + a**2),
            lambda: (1 + a**2) ** sp.sin(b),
            lambda: sp.exp(-(a**2)) * b**3,
            lambda: sp.Piecewise((a, x < y), (b, True)),
        ]
    )()


@pytest.mark.parametrize("seed", range(25))
def test_generated_derivatives_agree_with_sympy_in_mpmath(seed):
    rng, symbols = random.Random(seed), [x, y, z]
    expr = generated(rng, 3) + generated(rng, 2)
    gradient = [expr.diff(symbol) for symbol in symbols]
    hessian = [[it.diff(symbol) for symbol in symbols] for it in gradient]
    exact = sp.lambdify(symbols, [expr, gradient, hessian], "mpmath")
    points = np.random.default_rng(seed).uniform(-1, 1, (3, 19))
    functions = [exlift.lambdify(symbols, expr, backend=backend) for backend in BACKENDS]
    derived = [f.hessian(symbols, value=True) for f in functions]
    columns, sparse = [f(*points) for f in derived], functions[0].hessian(symbols, sparse=True)
    for row, point in enumerate(points.T[:4].tolist()):
        with mpmath.workdps(40):
            expected = exact(*map(mpmath.mpf, point))
        for order in range(3):
            found = [it[order][row] for it in columns] + [f(*point)[order] for f in derived]
            assert len({np.asarray(it).tobytes() for it in found}) == 1
            assert_allclose(found[0], np.array(expected[order], float), rtol=1e-11, atol=1e-12)
        assert_allclose(sparse(*point).toarray(), found[0], rtol=1e-12, atol=1e-13)
