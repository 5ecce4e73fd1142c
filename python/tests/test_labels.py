"""`keep_labels=True`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal, assert_series_equal
from xarray.testing import assert_identical

import exlift


def labelled(text, **names):
    return exlift.evaluate(text, names, keep_labels=True)


FRAME = pd.DataFrame({"a": [1.0, 2.0, 3.0], "b": [4.0, 5.0, 7.0]}, index=list("xyz"))
FIELD = xr.DataArray(
    np.arange(6.0).reshape(2, 3), {"t": [1, 2], "x": [5, 6, 7], "run": 9}, ["t", "x"]
)
DEPTH = xr.DataArray([1.0, 2.0], {"z": [10, 20], "layer": ("z", ["top", "low"])}, ["z"])


def test_pandas():
    a, b, scale = FRAME.a, FRAME.b, pd.Series({"a": 2.0, "b": 3.0})
    assert_series_equal(exlift.evaluate("a * b + 1", FRAME, keep_labels=True), a * b + 1)
    assert_frame_equal(labelled("f * s + k", f=FRAME, s=scale, k=[1, 2]), FRAME * scale + [1, 2])
    assert_frame_equal(labelled("f / sum(f, axis=0)", f=FRAME), FRAME / FRAME.sum())
    assert_series_equal(labelled("sum(f, axis=0)", f=FRAME), FRAME.sum())
    assert_series_equal(labelled("2 * max(f, axis=-1)", f=FRAME), 2 * FRAME.max(axis=1))
    assert labelled("sum(f)", f=FRAME) == 22
    assert type(exlift.evaluate("a", FRAME)) is type(labelled("a", a=[1])) is np.ndarray


def test_xarray_matches_dimensions_by_name():
    assert_identical(labelled("f + g", f=FIELD, g=FIELD.T), FIELD + FIELD.T)
    assert_identical(labelled("f * d", f=FIELD, d=DEPTH), FIELD * DEPTH)
    assert_identical(labelled("sum(f * d, axis=1)", f=FIELD, d=DEPTH), (FIELD * DEPTH).sum("x"))
    assert_identical(labelled("sum(f)", f=FIELD), FIELD.sum())
    assert_identical(labelled("sum(f, 0, keepdims=True)", f=FIELD), FIELD.sum("t", keepdims=True))
    assert_identical(labelled("d / sum(d) + f", f=FIELD, d=DEPTH), DEPTH / DEPTH.sum() + FIELD)


@pytest.mark.parametrize(
    ("a", "b", "words"),
    [
        (FRAME.a, FRAME.b[::-1], "align them first"),
        (FIELD, FIELD[::-1], "align them first"),
        (FIELD, FRAME.a, "xarray's labels"),
        (FRAME.a, np.ones((2, 3)), r"`b` has the shape \(2, 3\)"),
    ],
)
def test_labels_that_do_not_fit(a, b, words):
    with pytest.raises(exlift.UsageError, match=words):
        labelled("a + b", a=a, b=b)


def test_compiled_formulas():
    f = exlift.compile("(a == nil ? 0 : a) + b")
    a = FRAME.a.astype("Float64").mask(FRAME.a > 2)
    assert_series_equal(f(a, b=FRAME.b, keep_labels=True), FRAME.b.rename(None) + [1, 2, 0])
    assert_identical(f(FIELD, DEPTH, keep_labels=True), FIELD + DEPTH)
    assert f(1, 2, keep_labels=True) == 3 and type(f(FRAME.a, 1, keep_labels=False)) is np.ndarray
    assert exlift.compile("keep_labels + 1")(keep_labels=2) == 3


def test_array_inputs_lists_and_several_outputs():
    source = "total = v[0] + v[v_last]; pair = {k, total};"
    options = {"shapes": {"v": None}, "constants": {"v_last": 1}, "outputs": ["total", "pair"]}
    f = exlift.compile(source, ["v", "k"], **options)
    total, pair = f(FRAME, 9, keep_labels=True)
    assert_series_equal(total, FRAME.sum(axis=1))
    assert_frame_equal(pair, pd.DataFrame({0: 9.0, 1: total}))
    total, pair = f(FIELD, DEPTH, keep_labels=True)
    assert_identical(total, FIELD[:, :2].sum("x") + 0 * DEPTH)
    assert pair.dims == ("t", "z", "dim_2") and pair.sel(t=2, z=20).values.tolist() == [2, 7]
    assert f(FRAME.a, 9, keep_labels=True)[0] == 3
