import copy
import inspect
import math
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import curve_fit, minimize

import exlift


def test_numbers_and_arrays():
    f = exlift.compile("x * y + 1", ["x", "y"])
    for result in [f(3, 2.0), f(y=2, x=3), f(np.float32(3), np.int8(2)), f(np.array(6.0), True)]:
        assert (result, type(result)) == (7, float)
    assert_array_equal(f([1, 2], 3), [4.0, 7.0], strict=True)
    assert_array_equal(f([[1], [2]], [3, 4]), [[4, 5], [7, 9]])
    assert_array_equal(f(2, 3, out=np.zeros(2, "f4")), [7, 7])
    assert exlift.compile("b - a").inputs == ("b", "a")
    assert exlift.compile("out + 1")(out=1) == 2


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda f: f(1), "`y` is missing"),
        (lambda f: f(1, 2, 3), "3 came"),
        (lambda f: f(1, 2, x=1), "`x` came twice"),
        (lambda f: f(1, 2, z=1), "`z` came"),
        (lambda f: f(1, "2"), "`y`: cannot cast"),
        (lambda f: f(1j, 2), "`x`: cannot cast"),
        (lambda f: f([None, "1"], 2), "`x`: cannot cast"),
        (lambda f: f([1], [2], out=np.zeros(1, int)), "`out`: cannot cast"),
        (lambda f: f([1], [2], out=[0]), "must be a numpy array"),
    ],
)
def test_wrong_arguments(call, words):
    with pytest.raises(TypeError, match=words):
        call(exlift.compile("x * y"))


@pytest.mark.parametrize("backend", ["auto", "interp", "cranelift", "wide"])
def test_every_interface_gives_the_same_bits(backend):
    text = "where((x > 0) & ~isnan(x), sin(x)**3 / x**-1.5, exp(x) % 0.3 + sign(x) // 0.7)"
    x = np.append(np.random.default_rng(0).normal(0, 3, 600), [0.0, np.nan, np.inf])
    f, expected = exlift.compile(text, dialect="numpy", backend=backend), exlift.evaluate(text)
    assert_array_equal([f(value) for value in x], expected)
    assert_array_equal(f(x), expected)
    assert "native" in f.explain()


def test_pandas_and_arrow_columns():
    f = exlift.compile("x > 1 ? y : 0")
    whole = [
        pd.Series([1, 2, 3], index=[7, 8, 9]),
        pd.Series([1, 2, 3], dtype="Int64"),
        pa.array([0.0, 1.0, 2.0, 3.0])[1:],
        pa.chunked_array([[1], [2, 3]]),
    ]
    for column in whole:
        assert_array_equal(f(column, column), [0, 2, 3])
    assert_array_equal(f(**pd.DataFrame({"y": [5, 6], "x": [0, 2]})), [0, 6])


@pytest.mark.parametrize(
    "column",
    [
        pd.Series([1, None, 3], dtype="Int64"),
        pd.Series([1, None, 3], dtype="float64[pyarrow]"),
        pa.array([1, None, 3]),
        np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        pl.Series([1, None, 3]),
        pd.Series([1, None, 3], dtype="category"),
        pa.array([1, None, 3]).dictionary_encode(),
        [1, None, 3],
        pd.Series([1, pd.NA, 3], dtype=object),
    ],
)
def test_missing_cells_count_as_in_sweeps(column):
    f = exlift.compile("x > 1 ? y : 0")
    assert_array_equal(f(column, 5), [0, np.nan, 5])
    assert_array_equal(f(column, 5, out=np.zeros(3)), [0, np.nan, 5])
    table = {"x": [1.0, None, 3.0], "y": [0.0, 2.0, 0.0]}
    for text in [
        "x == nil ? 9 : x",
        "isnan(x) ? 0 : x",
        "y > 1 || x > 2",
        "y > 1 ? y : x",
        "x > y",
    ]:
        swept = exlift.sweep(text, table=table)["value"].to_pylist()
        got = exlift.compile(text, ["x", "y"])(column, table["y"])
        assert_array_equal(got, np.array(swept, float), text)
    assert_array_equal(exlift.compile("x == nil ? 9 : x")(column), [1, 9, 3])


def test_missing_scalars_and_errors_beside_missing_cells():
    for missing in (None, pd.NA, np.ma.masked):
        assert exlift.compile("x == nil ? y : x")(missing, 2) == 2
        assert math.isnan(exlift.compile("x * y")(missing, 2))
    with pytest.raises(exlift.EvaluationError, match="by zero") as caught:
        exlift.compile("7 % round(x)")([None, None, 1, 0])
    assert caught.value.row == 3
    seen = []
    f = exlift.compile("root(x)", functions={"root": lambda x: seen.append(x) or math.sqrt(x)})
    with pytest.raises(exlift.EvaluationError):
        f([None, 4, -1, 9])
    assert seen == [4, -1]


def test_decimals_become_the_nearest_float():
    decimals = [Decimal(cents).scaleb(-2) for cents in range(-500, 500)]
    arrow = pa.array(decimals)
    columns = [arrow, arrow.dictionary_encode(), arrow.cast(pa.decimal256(50, 20)), decimals]
    for column in [*columns, pl.Series(decimals), pd.Series(decimals)]:
        assert_array_equal(exlift.compile("x")(column), [float(each) for each in decimals])


def test_xarray_and_dask_take_formulas():
    f, array = exlift.compile("a - b"), xr.DataArray(np.arange(6.0).reshape(2, 3), dims=["x", "y"])
    lazy = array.chunk({"x": 1})
    for column in (array, lazy):
        assert_array_equal(f(column, 1), array - 1)
    xr.testing.assert_equal(xr.apply_ufunc(f, lazy, 1, dask="parallelized").compute(), array - 1)
    assert exlift.sweep("a", vary={"a": array[1]})["value"].to_pylist() == [3, 4, 5]


def test_formulas_have_a_signature():
    f, x = exlift.compile("a * exp(b * x)", ["x", "a", "b"]), np.linspace(0, 1, 9)
    assert_allclose(curve_fit(f, x, f(x, 2, 0.5))[0], [2, 0.5])
    assert str(inspect.signature(f)) == "(x, a, b, *, out=None)"
    odd = exlift.compile("`a b` + lambda + _0 + out")
    assert str(inspect.signature(odd)) == "(__0, __1, /, _0, out)"
    assert exlift.compile("\N{MICRO SIGN} + 1")(**{"\N{GREEK SMALL LETTER MU}": 1}) == 2


def test_gradients_serve_scipy():
    f = exlift.compile("(a - x)^2 + 100 * (y - x^2)^2", ["x", "y", "a"])
    assert_array_equal(f.gradient([0, 1, 1]), [-2, 200, 2])
    for fun, jac in [(f.value_and_gradient, True), (f.at, f.gradient)]:
        assert_allclose(minimize(fun, [-1.2, 1], args=(2,), jac=jac).x, [2, 4], atol=1e-4)


def test_pickles_hold_the_source_and_the_settings():
    f = exlift.compile("root(x) * k", constants={"k": 3}, functions={"root": math.sqrt})
    for twin in (pickle.loads(pickle.dumps(f)), copy.deepcopy(f)):
        assert (twin(4), twin.source, twin.inputs) == (6, f.source, f.inputs)
    restore, (version, state) = f.__reduce__()
    with pytest.raises(exlift.UsageError, match="later exlift"):
        restore(version + 100, state)


def test_the_choice_of_overflow_holds_in_calls_sweeps_and_pickles():
    source = "round(x) * round(x)"
    widening = pickle.loads(pickle.dumps(exlift.compile(source, overflow="float")))
    assert_array_equal(widening([3, 2**32] * 1000), [9, 2.0**64] * 1000)
    assert exlift.compile(source)(2**32) == 0
    with pytest.raises(exlift.EvaluationError, match="integer overflow"):
        exlift.compile(source, overflow="error")(2**32)
    table = exlift.sweep("n * n", {"n": [3, 2**31 + 1, 2**32]}, overflow="float")
    assert table["value"].to_pylist() == [9, float((2**31 + 1) ** 2), 2.0**64]
    with pytest.raises(exlift.UsageError, match="wrap, error, float"):
        exlift.compile(source, overflow="saturate")


def test_limits_take_seconds_and_whole_floats():
    for limits, mention in [({"time": 0.01}, "0.01 seconds"), ({"steps": 1e3}, "1000 steps")]:
        with pytest.raises(exlift.LimitError, match=mention):
            exlift.compile("while (true) {} 1", limits=limits)()
    with pytest.raises(exlift.UsageError, match="seconds"):
        exlift.compile("1", limits={"time": -1})


def test_host_functions_run_only_where_the_formula_says(threads):
    seen = []
    f = exlift.compile("x > 0 ? tick(x) : 0", functions={"tick": lambda x: seen.append(x) or 7})
    assert not seen
    assert_array_equal(f([1, -1, 2] * 1000), [7, 0, 7] * 1000)
    assert seen == [1, 2] * 1000


def test_a_host_functions_exception_is_the_cause():
    f = exlift.compile("1 + root(x)", functions={"root": math.sqrt})
    with pytest.raises(exlift.EvaluationError, match=r"1 \+ root\(x\)") as caught:
        f([1, -1])
    assert isinstance(caught.value.__cause__, ValueError) and caught.value.row == 1


def test_errors_show_the_place(threads):
    with pytest.raises(exlift.SourceError, match="did you mean `rate`") as caught:
        exlift.compile("1 +\n  rat", ["rate"])
    assert (caught.value.line, caught.value.column) == (2, 3)
    x = np.ones(10_000)
    x[[7000, 9000]] = 0
    for column in (x, x.astype("f4")):
        with pytest.raises(exlift.EvaluationError, match="by zero") as caught:
            exlift.compile("7 % round(x)")(column)
        assert caught.value.row == 7000
    with pytest.raises(exlift.LimitError):
        exlift.compile("while (true) {} 1", limits={"steps": 1000})()
    with pytest.raises(exlift.UsageError, match="steps"):
        exlift.compile("1", limits={"step": 1})


def test_a_pickle_has_the_constants_that_were_compiled():
    weights = [1, 2]
    formula = exlift.compile("x * w[1]", constants={"w": weights})
    weights[1] = 9
    assert pickle.loads(pickle.dumps(formula))(1) == formula(1) == 2
