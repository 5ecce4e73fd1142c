"""Complex numbers, against numpy."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import exlift
from exlift import evaluate

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

SIZES = [0.0, 5e-324, 1e-300, 1e-160, 1e-20, 0.3, 0.6, 0.8, 1 - 2**-53, 1.0, 1 + 2**-52, 2.0, 25.0]
SIZES += [360.0, 709.9, 712.0, 1420.0, 1e9, 1e160, 1e300, 1.7e308, np.inf]
FUNCTIONS = """sqrt exp log log2 log10 sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh
    arccosh arctanh abs conj round real imag""".split()


def grid(sizes, dtype="c16"):
    parts = np.array([*sizes, *np.negative(sizes), np.nan])
    z = np.empty((len(parts), len(parts)), dtype)
    z.real, z.imag = parts[:, None], parts
    return z.ravel()


def assert_same(got, expected, ulps, signs_matter, *arguments):
    """Each part is within so many units in the last place, or is the same special value."""
    assert got.dtype == expected.dtype
    for ours, theirs in [(got.real, expected.real), (got.imag, expected.imag)]:
        is_near = abs(ours - theirs) <= ulps * abs(np.spacing(np.minimum(abs(theirs), 1e308)))
        is_near &= np.isfinite(theirs)
        has_sign = (np.signbit(ours) == np.signbit(theirs)) | ~signs_matter
        is_same = ((ours == theirs) | is_near) & has_sign | np.isnan(ours) & np.isnan(theirs)
        rows = np.column_stack([*arguments, got, expected])[~is_same]
        assert is_same.all(), f"{len(rows)} differ:\n{rows[:12]}"


@pytest.mark.parametrize("dtype", ["c16", "c8"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_on_special_values(name, dtype):
    z = grid(SIZES + [1e-45, 1e-30, 89.0, 3e38], dtype)
    expected = getattr(np, name)(z.astype("c16"))
    expected = expected.astype(dtype if expected.dtype.kind == "c" else z.real.dtype)
    assert_same(evaluate(f"{name}(z)"), expected, 5 if dtype == "c16" else 1, z == z, z)


@pytest.mark.parametrize("name", FUNCTIONS + ["sign"])
def test_functions_on_ordinary_values(name):
    rng = np.random.default_rng(1)
    sizes = np.concatenate([10 ** rng.uniform(-3, 2, 3000), 1 + rng.normal(0, 1e-6, 1000)])
    z = sizes * np.exp(1j * rng.uniform(-np.pi, np.pi, len(sizes)))
    assert_same(evaluate(f"{name}(z)"), getattr(np, name)(z), 8, z == z, z)


def test_functions_that_numpy_computes_plainly():
    z = grid([0.0, 0.3, 1.0, 2.0, 1e100, np.inf])
    for name in ["expm1", "log1p", "sign"]:
        assert_same(evaluate(f"{name}(z)"), getattr(np, name)(z), 8, z == z, z)
    assert_allclose(evaluate("log1p(1e-20 + 1e-20j)").real, 1e-20, 1e-15)
    assert_allclose(evaluate("sign(1.7e308 + 1.7e308j)"), (1 + 1j) / 2**0.5, 1e-15)
    for name in ["isnan", "isinf", "isfinite"]:
        assert_array_equal(evaluate(f"{name}(z)"), getattr(np, name)(z), strict=True)


def test_arithmetic_on_special_values():
    z = grid([0.0, 1e-300, 0.5, 3.0, 1e300, np.inf])
    a, b = (part.ravel() for part in np.meshgrid(z, z))
    # numpy's own loop fuses the multiplications on some CPUs.
    product = np.array([x * y for x, y in zip(a.tolist(), b.tolist(), strict=True)])
    for text, expected in {
        "a + b": a + b,
        "a - b": a - b,
        "a * b": product,
        "a / b": a / b,
    }.items():
        assert_same(evaluate(text), expected, 0, a == a, a, b)
    assert_array_equal(evaluate("a == b"), a == b)
    assert_array_equal(evaluate("a != b"), a != b)
    assert_same(evaluate("where(a.real > 1, -a, b)"), np.where(a.real > 1, -a, b), 0, a == a, a)


def test_powers():
    z = grid([0.0, 0.5, 1.0, 3.0, np.inf])
    for k in [0, 1, 3, 4, 7, 99, -1, -2, -5]:
        exponents = np.full(len(z), k)
        for text in [f"z ** {k}", "z ** exponents"]:
            assert_same(evaluate(text), np.power(z, exponents), 0, z != 0, z)
    assert_same(evaluate("z ** 0.5"), np.sqrt(z), 2, z == z, z)
    a, b = (part.ravel() for part in np.meshgrid(z, grid([0.0, 0.25, 2.0, 100.0])))
    a, b = a[np.isfinite(a)], b[np.isfinite(a)]
    assert_allclose(evaluate("a ** b"), a**b, 1e-12)
    assert evaluate("1j ** n", {"n": np.arange(4)}).tolist() == [1, 1j, -1, -1j]


@pytest.mark.parametrize(
    ("text", "dtype"),
    [
        ("narrow * narrow + f", "c8"),
        ("narrow * 0.1 + 2j * (k + 1) - c", "c8"),
        ("narrow + x", "c16"),
        ("narrow * double", "c16"),
        ("narrow + z", "c16"),
        ("f * 1j", "c16"),
        ("complex(f, n)", "c16"),
        ("abs(narrow) + narrow.imag", "f4"),
        ("abs(z) + conj(x)", "f8"),
        ("sum(narrow)", "c8"),
        ("z / sum(z) + prod(narrow)", "c16"),
    ],
)
def test_types(text, dtype):
    x = np.linspace(1, 2, 37)
    names = {"x": x, "f": x.astype("f4"), "n": np.arange(37), "z": x + 1j, "k": 0.5, "c": 1 - 2j}
    names |= {"narrow": (x - 1j).astype("c8"), "double": np.float64(3)}
    got = evaluate(text, names)
    assert got.dtype == dtype
    assert_allclose(got, eval(text, vars(np) | {"complex": lambda a, b: a + 1j * b}, names), 1e-5)


def test_layouts_and_outputs(threads):
    rng = np.random.default_rng(2)
    z = rng.integers(-9, 9, (300, 700)) + 1j * rng.integers(-9, 9, (300, 700))
    records = np.zeros(z.shape, [("pad", "u1"), ("z", "c8")])
    records["z"] = z
    for a in [z, z.T, z[::-2, ::3], z.astype(">c16"), z.astype("c8"), records["z"], z[0, 0]]:
        b = a[0] if a.ndim else a
        assert_array_equal(evaluate("a * b + 1"), a * b + 1)
        assert_array_equal(evaluate("sum(a * b, axis=0)"), (a * b).astype("c16").sum(0))
    for out in [np.zeros(z.shape, "c8"), np.zeros(z.shape[::-1], "c16").T, z.copy()]:
        assert_array_equal(evaluate("z * z", out=out), z * z)
    expected = z * z
    assert_array_equal(evaluate("z * z", out=z), expected)
    assert_array_equal(evaluate("z.imag", out=z.real), expected.imag)
    with pytest.raises(TypeError, match="cannot cast complex128 to float64"):
        evaluate("z", out=np.zeros(z.shape))


@pytest.mark.parametrize("backend", ["interp", "auto"])
def test_a_real_formula_may_compute_with_complex_numbers(backend):
    text = "abs(1 / (1 + 1j * w * 0.5)) + log(complex(w, -0.0) - 9).imag"
    f, w = exlift.compile(text, dialect="numpy", backend=backend), np.linspace(0, 5, 300)
    assert_array_equal(f(w), evaluate(text))
    assert_allclose(f(w), abs(1 / (1 + 0.5j * w)) - np.pi)
    assert_allclose(f.gradient([2.0]), [-(2**-2.5)])


def test_compiled_formulas_take_and_give_complex_numbers():
    x = np.linspace(0, 1, 5)
    wave = exlift.compile("exp(k * x)", dialect="numpy", constants={"k": 2j})
    assert_allclose(pickle.loads(pickle.dumps(wave))(x=x), np.exp(2j * x), strict=True)
    turn = exlift.compile("1j * x", ["x", "unread"], "numpy")
    assert turn(2, 0) == 2j and turn(2, x).tolist() == [2j] * 5
    assert turn(pd.Series({"a": 3}), 0, keep_labels=True)["a"] == 3j
    types = {"z": "complex64", "n": "int32"}
    f, out = exlift.compile("z * (n & 1) * 0.5", dialect="numpy", types=types), np.zeros(2, "c8")
    assert_array_equal(f([2j, 4], [1, 3]), np.array([1j, 2], "c8"), strict=True)
    assert f(2, n=[0, 1], out=out) is out and out.tolist() == [0, 1]
    for wrong in [lambda: f(1), lambda: f(1, 2, 3), lambda: f(1, 2, z=1), lambda: f(1, 0.5)]:
        with pytest.raises(TypeError):
            wrong()
    for method in [f.sum, f.low_level_callable, lambda: turn.gradient([1, 2])]:
        with pytest.raises(exlift.UnsupportedError, match="can only be called"):
            method()
    with pytest.raises(exlift.UnsupportedError, match="complex128 and int32"):
        exlift.compile("z < 1", dialect="numpy", types={"z": complex})
