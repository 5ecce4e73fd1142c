"""Jacobians, Hessians and sums, and scipy taking them as they are."""

import gc
import math
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, sparse

import exlift

T = np.linspace(0, 4, 200)
DATA = 2.5 * np.exp(-1.3 * T) + 0.5


@pytest.mark.parametrize("dialect", ["hxm", "numpy", "aprepro"])
def test_derivatives_add_trailing_axes(dialect):
    f = exlift.compile("a * exp(-b * t)", ["t", "a", "b"], dialect)
    decay = np.exp(-2 * T)
    assert_allclose(f.jacobian(["a", "b"])(T, 3, 2), np.stack([decay, -3 * T * decay], 1))
    assert f.jacobian("a")(0, 3, b=2).tolist() == [1]
    value, gradient, hessian = f.hessian(["a", "b"], value=True)(T, [[3], [4]], 2)
    assert (value.shape, gradient.shape, hessian.shape) == ((2, 200), (2, 200, 2), (2, 200, 2, 2))
    assert_allclose(hessian[0, :, 1], np.stack([-T * decay, 3 * T * T * decay], 1))
    assert_allclose(f.jacobian("b").jacobian("b").jacobian("b")(1, 1, 0), [[[-1]]])


def test_arrays_and_several_results():
    source = "s = sum[v in x](v^2); p = {x[0] * k, s};"
    f = exlift.compile(source, ["x", "k"], shapes={"x": None}, outputs=["s", "p"])
    for length in (1, 3, 50):
        x = np.arange(2.0 * length).reshape(2, length)
        of_s, of_p = f.jacobian(["k", "x"])(x, 7)
        assert_array_equal(of_s, np.c_[[0, 0], 2 * x])
        assert_array_equal(of_p[1], [[length, 7] + [0] * (length - 1), of_s[1]])
        assert_array_equal(f.jacobian(["k", "x"], sparse=True)(x[1], 7).toarray()[1:], of_p[1])


def test_a_sum_has_derivatives(threads):
    t = np.linspace(0, 4, 100_001)
    squares = exlift.compile("(a * exp(-b * t) - y)^2", ["a", "b", "t", "y"])
    arguments, wrt = (2, 1, t, np.cos(t)), ["a", "b"]
    total = squares.sum()
    assert total(*arguments) == pytest.approx(squares(*arguments).sum(), rel=1e-14)
    expected = squares.hessian(wrt)(*arguments).sum(0)
    assert_allclose(total.hessian(wrt)(*arguments), expected, rtol=1e-11)
    assert_allclose(total.hessian(wrt, sparse=True)(*arguments).toarray(), expected, rtol=1e-11)
    assert total(1, 1, [], []) == 0
    with pytest.raises(exlift.UsageError, match="`t` has a value for each"):
        total.jacobian("t")(*arguments)
    a, b, s, y = sp.symbols("a b s y")
    lambdified = exlift.lambdify(([a, b], s, y), (a * sp.exp(-b * s) - y) ** 2).sum()
    assert_allclose(lambdified.hessian([a, b])([2, 1], t, np.cos(t)), expected, rtol=1e-11)


def test_a_sparse_matrix_is_scipys_and_the_callers_own():
    source = "r[i in 0...2999] = x[i]^2 - i * x[i + 1]; r"
    jacobian = exlift.compile(source, ["x"], shapes={"x": 3000}).jacobian("x", sparse=True)
    x = np.arange(3000.0)
    expected = sparse.diags([2 * x[:-1], -x[:-1]], [0, 1], shape=(2999, 3000))
    first = jacobian(x)
    first.check_format(full_check=True)
    first.eliminate_zeros()
    assert isinstance(first, sparse.csr_array) and abs(jacobian(x) - expected).max() == 0
    with pytest.raises(exlift.UsageError, match="one point"):
        jacobian(np.ones((2, 3000)))


def test_a_python_function_brings_its_derivatives():
    functions = {
        "wave": (math.sin, (math.cos, lambda x: -math.sin(x))),
        "area": (lambda w, h: w * h, [lambda w, h: h, lambda w, h: w]),
        "root": (math.sqrt, lambda x: 0.5 / math.sqrt(x)),
        "plain": math.exp,
        "faulty": (math.exp, lambda: 1),
    }

    def compiled(source):
        return exlift.compile(source, ["x"], functions=functions)

    assert_allclose(compiled("wave(2 * x)").hessian("x")(T)[:, 0, 0], -4 * np.sin(2 * T))
    assert compiled("area(x, 3 * x)").gradient([2]).tolist() == [12]
    with pytest.raises(exlift.SourceError, match="`area'`"):
        compiled("area(x, x)").hessian("x")
    with pytest.raises(exlift.SourceError, match="plain"):
        compiled("plain(x)").jacobian("x")
    for f in (compiled("root(x)"), compiled("root(x)").jacobian("x")):
        with pytest.raises(exlift.EvaluationError) as raised:
            f(-1)
        assert isinstance(raised.value.__cause__, ValueError)
    assert compiled("x > 0 ? root(x) : x").jacobian("x")([-1, 0, 4]).tolist() == [[1], [1], [0.25]]
    with pytest.raises(TypeError, match="argument"):
        compiled("faulty(x)").jacobian("x")(np.ones(10_000))


def test_derived_formulas_pickle_and_show_themselves():
    f = exlift.compile("(p[0] * t - p[1])^2", ["p", "t"], shapes={"p": 2}).sum().hessian("p")
    again = pickle.loads(pickle.dumps(f))
    assert_array_equal(again([1, 2], T), f([1, 2], T))
    shown = "<exlift.Formula (p[2], t): the Hessian by (p) of the sum of '(p[0] * t - p[1])^2'>"
    assert repr(again) == shown


def test_solve_ivp_and_root():
    source = "{y[1], mu * (1 - y[0]^2) * y[1] - y[0]}"
    rates = exlift.compile(source, ["t", "y", "mu"], shapes={"y": 2})
    t, u, v, mu = sp.symbols("t u v mu")
    twin = exlift.lambdify((t, [u, v], mu), [v, mu * (1 - u**2) * v - u])
    jacobians = [rates.jacobian("y"), rates.jacobian("y", sparse=True), twin.jacobian([u, v])]
    for f, jacobian in zip([rates, rates, twin], jacobians, strict=True):
        solved = integrate.solve_ivp(f, (0, 10), [2, 0], "BDF", args=(100,), jac=jacobian)
        assert solved.njev and solved.y[0, -1] == pytest.approx(1.932, abs=2e-3)
    circle = exlift.lambdify([[u, v]], [u**2 + v**2 - 25, u - v + 1])
    assert_allclose(optimize.root(circle, [1, 2], jac=circle.jacobian([u, v])).x, [3, 4])
    assert_allclose(optimize.root(circle.jacobian([u, v], value=True), [1, 2], jac=True).x, [3, 4])


def test_fits():
    model = exlift.compile("a * exp(-b * t) + c", ["t", "a", "b", "c"])
    t, a, b, c = sp.symbols("t a b c")
    twin = exlift.lambdify((t, a, b, c), a * sp.exp(-b * t) + c)
    for f, wrt in [(model, ["a", "b", "c"]), (twin, [a, b, c])]:
        assert_allclose(optimize.curve_fit(f, T, DATA, jac=f.jacobian(wrt))[0], [2.5, 1.3, 0.5])
    errors = exlift.compile("p[0] * exp(-p[1] * t) + p[2] - y", ["p", "t", "y"], shapes={"p": 3})
    fitted = optimize.least_squares(errors, [1, 1, 1], errors.jacobian("p"), args=(T, DATA))
    assert_allclose(fitted.x, [2.5, 1.3, 0.5])


def test_minimize_with_hessians_and_constraints():
    bowl = exlift.compile("sum[v in x]((v - 2)^2)", ["x"], shapes={"x": 2})
    disc = exlift.compile("{x[0]^2 + x[1]^2}", ["x"], shapes={"x": 2})
    model = exlift.model(
        "x[0...2] <- float(-9, 9); constraint x[0]^2 + x[1]^2 <= 2;"
        " minimize (x[0] - 2)^2 + (x[1] - 2)^2;"
    )
    assert repr(model).startswith("<exlift.Model: 2 decisions, 1 constraint")
    within = optimize.NonlinearConstraint(disc, -np.inf, 2, disc.jacobian("x"))
    for fun, jac, hess, constraint in [
        (bowl, bowl.jacobian("x"), bowl.hessian("x"), within),
        (model.at, model.gradient, model.hessian, model.nonlinear_constraint()),
    ]:
        options = {"jac": jac, "hess": hess, "constraints": constraint}
        found = optimize.minimize(fun, [0, 0.5], method="trust-constr", **options)
        assert_allclose(found.x, [1, 1], atol=1e-3)
    assert model.hessian([1, 1], [3]).toarray().tolist() == [[8, 0], [0, 8]]


def test_quad_calls_native_code():
    bell = exlift.compile("exp(-a * x^2)", ["x", "a"]).low_level_callable()
    gc.collect()
    assert integrate.quad(bell, -np.inf, np.inf, (4,))[0] == pytest.approx(math.sqrt(math.pi) / 2)
    x, y = sp.symbols("x y")
    volume = exlift.lambdify((x, y), x * y**2).low_level_callable()
    assert integrate.nquad(volume, [(0, 2), (0, 3)])[0] == pytest.approx(18)
    with pytest.raises(exlift.UsageError, match="one real number"):
        exlift.lambdify(x, [x, x]).low_level_callable()


def test_the_pendulum_keeps_its_energy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    root = Path(__file__).parents[2]
    shown = (root / "docs/derivatives.md").read_text().split("```python\n")[1].split("```")[0]
    assert (root / "examples/pendulum.py").read_text().endswith(shown)
    example = runpy.run_path(str(root / "examples/pendulum.py"))
    assert np.ptp(example["energy"]) < 1e-5 < np.ptp(example["motion"].y[1])
    assert (tmp_path / "pendulum.png").read_bytes().startswith(b"\x89PNG")
