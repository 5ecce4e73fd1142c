import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import exlift

RANDOM = np.random.default_rng(0)


def test_a_list_gives_trailing_axes():
    f = exlift.compile("{{x, y}, {x * y, 1}}")
    assert f(2, 3).tolist() == [[2, 3], [6, 1]]
    assert f([[1.0], [2.0]], [3, 4, 5]).shape == (2, 3, 2, 2)
    assert f(np.zeros(0), 1).shape == (0, 2, 2)
    assert exlift.compile("r[i in 0...round(n)] = i; r")([3, 3]).tolist() == [[0, 1, 2]] * 2


@pytest.mark.parametrize("length", [3, 40])
@pytest.mark.parametrize("is_fixed", [True, False])
def test_leading_axes_broadcast(length, is_fixed):
    shapes = dict.fromkeys("ab", length if is_fixed else None)
    f = exlift.compile("k * sum[i in 0...a.count()](a[i] * b[i])", ["a", "b", "k"], shapes=shapes)
    a, b, k = RANDOM.random((50, 1, length)), RANDOM.random((length, 70)).T, np.arange(70)
    np.testing.assert_allclose(f(a, b, k), k * (a * b).sum(-1), rtol=1e-13)
    assert f(a[3, 0], list(b[5]), 5) == f(k=k, a=a, b=b)[3, 5]
    assert "native: the whole formula" in f.explain()


def test_outputs_and_types():
    source = "n = k + 1; ok = n > 2; v = {x, x / 3};"
    types = {"k": "uint8", "x": "float32"}
    f = exlift.compile(source, ["k", "x"], types=types, outputs=["n", "ok", "v"])
    n, ok, v = f(np.array([1, 255], "uint8"), 0.1)
    assert (n.tolist(), ok.tolist(), v.shape) == ([2, 256], [False, True], (2, 2))
    assert (n.dtype, ok.dtype, v.dtype) == (np.int64, bool, np.float32)
    assert f(2**60, 1)[0] == 2**60 + 1
    assert pickle.loads(pickle.dumps(f))(1, 3)[2].tolist() == [3, 1]
    with pytest.raises(TypeError, match="`k`: cannot cast float64"):
        f(1.5, 1)
    narrow = exlift.compile("k * 2", types={"k": "int64", "value": "int32"})
    assert narrow([1, 2]).dtype == np.int32
    with pytest.raises(exlift.Error, match="is no int32"):
        narrow([1, 2**30])


def test_out_may_be_an_input_or_strided():
    f = exlift.compile("{v[1], -v[0]}", shapes={"v": 2})
    v = RANDOM.random((5000, 2))
    expected, apart = v[:, ::-1] * [1, -1], np.zeros((2, 5000)).T
    assert f(v, out=apart) is apart and f(v, out=v) is v
    assert (apart == expected).all() and (v == expected).all()


def test_scipy_takes_a_right_hand_side():
    f = exlift.compile("{y[1], -k * y[0]}", ["t", "y", "k"], shapes={"y": 2})
    solution = solve_ivp(f, (0, np.pi), [1.0, 0.0], args=(1.0,), rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(solution.y[:, -1], [-1, 0], atol=1e-7)


def test_mistakes_are_named():
    with pytest.raises(exlift.UsageError, match="`shapes` names `w`"):
        exlift.compile("v[0]", shapes={"w": 2})
    with pytest.raises(exlift.SourceError, match="there is no output `u`"):
        exlift.compile("v = x;", outputs=["u"])
    f = exlift.compile("t[k]", ["t", "k"], shapes={"t": None}, types={"k": "int64"})
    with pytest.raises(exlift.UsageError, match=r"`t` has the shape \(\)"):
        f(1.0, 0)
    with pytest.raises(exlift.Error, match="row at index 2"):
        f([1.0, 2.0], [0, 1, -1])
