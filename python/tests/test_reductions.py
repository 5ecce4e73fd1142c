"""The reductions of `evaluate`, against numpy."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import exlift
from exlift import evaluate

FOLDS = {"sum": np.sum, "prod": np.prod, "min": np.min, "max": np.max}
LAYOUTS = [
    lambda array: array,
    np.asfortranarray,
    lambda array: np.flip(np.flip(array).copy()),
    lambda array: np.stack([array, array], axis=-1)[..., 0],
    lambda array: array.astype(">i8"),
]


@pytest.mark.parametrize("shape", [(2500,), (3, 1100), (1100, 3), (5, 1, 70, 9), (0, 3), (3, 0)])
def test_each_axis_and_layout(shape):
    a = np.random.default_rng(1).integers(-99, 99, shape) | 1
    axes = [None, *range(-1, len(shape))]
    for (name, fold), axis, keeps in itertools.product(FOLDS.items(), axes, [False, True]):
        text = f"{name}(a + b, axis={axis}, keepdims={keeps})"
        for layout, b in zip(LAYOUTS, [a * 2, 2, np.arange(shape[-1]) * 2, 4, a], strict=True):
            try:
                expected = fold(a + b, axis, keepdims=keeps)
            except ValueError:
                with pytest.raises(exlift.UsageError, match="no elements"):
                    evaluate(text, {"a": layout(a), "b": b})
            else:
                got = evaluate(text, {"a": layout(a), "b": b})
                assert_array_equal(got, expected, text, strict=True)


def test_sums_are_pairwise_and_ignore_the_threads():
    x = np.random.default_rng(2).uniform(0, 1, (150_000, 2))
    texts = ["sum(exp(x))", "sum(exp(x), axis=0)", "sum(exp(x), axis=1)"]
    before, results = exlift.get_num_threads(), []
    for count in (1, 2, 5):
        exlift.set_num_threads(count)
        results.append([evaluate(text, {"x": x}).tobytes() for text in texts])
    exlift.set_num_threads(before)
    assert results[0] == results[1] == results[2]
    assert_allclose(evaluate("sum(x, axis=0)"), [math.fsum(column) for column in x.T], 4e-16)


def test_narrow_types_are_kept():
    f, n = np.full(20_000, 0.1, "f4"), np.full(3, 2**30, "i4")
    assert_array_equal(evaluate("sum(f)"), np.float32(20_000 * float(f[0])), strict=True)
    assert_array_equal(evaluate("sum(n)"), n.sum(dtype="i4"), strict=True)
    assert_array_equal(evaluate("max(f > 0)"), np.int32(1), strict=True)


def test_reductions_inside_an_expression():
    x = np.random.default_rng(3).uniform(1, 2, (4, 5))
    m = np.ma.array(x, mask=x < 1.2)
    cases = {
        "x / sum(x)": x / x.sum(),
        "x - max(x, axis=0)": x - x.max(0),
        "x / sum(x, axis=1, keepdims=True)": x / x.sum(1, keepdims=True),
        "sqrt(sum((x - sum(x) / 20)**2) / 20)": x.std(),
        "min(sum(x, axis=1)) + prod(2)": x.sum(1).min() + 2,
        "where(x == max(x), 1, 0)": 1 * (x == x.max()),
        "m / sum(m)": m / m.sum(),
    }
    for text, expected in cases.items():
        got = evaluate(text)
        assert got.shape == expected.shape, text
        assert_allclose(np.ma.filled(got, 0), np.ma.filled(expected, 0), 1e-14, err_msg=text)
    expected = x / x.sum()
    assert evaluate("x / sum(x)", out=x) is x
    assert_allclose(x, expected)


def test_many_arrays_and_an_output():
    names = {f"v{k}": np.full((2, 1) if k % 2 else 3, k, "f4") for k in range(1, 41)}
    out = np.zeros(2)
    assert evaluate(f"sum({' + '.join(names)}, axis=1)", names, out=out) is out
    assert_array_equal(out, [2460, 2460])


def test_shapes_that_do_not_fit():
    a = np.ones((2, 3))
    with pytest.raises(exlift.UsageError, match="axis 2 of 2"):
        evaluate("sum(a, axis=2)")
    with pytest.raises(ValueError, match="broadcast"):
        evaluate("sum(a + b)", {"a": a, "b": np.ones(2)})
    with pytest.raises(exlift.UsageError, match="`out` has"):
        evaluate("sum(a, axis=0)", out=np.zeros(2))
