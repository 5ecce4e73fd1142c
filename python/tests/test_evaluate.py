import pickle
import weakref

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import exlift
from exlift import evaluate

SCALE = 10


def test_names_come_from_the_callers_frame():
    a = np.arange(3)
    assert_array_equal(evaluate("a * SCALE"), a * SCALE)
    assert_array_equal(evaluate("a * SCALE", {"a": 2}), 20)
    assert_array_equal(evaluate("a * SCALE", global_dict={"SCALE": -1, "a": 0}), -a)
    assert_array_equal((lambda: evaluate("a", _frame_depth=4))(), a)
    assert_array_equal(evaluate("x * y", pd.DataFrame({"x": [1, 2], "y": [3.0, 4.0]})), [3, 8])


def test_names_are_read_as_python_reads_them():
    micro, mu = "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"
    assert evaluate(f"{micro} + 1", {mu: 2}) == evaluate(f"{micro} + 1", {micro: 2}) == 3


def test_the_callers_arrays_are_not_kept_alive():
    a = np.ones(3)
    alive = weakref.ref(a)
    evaluate("a + 1")
    del a
    assert alive() is None


def test_namespaces_that_others_see_are_left_alone():
    a = 1
    held = locals()
    assert evaluate("a") == held["a"] == a

    class Body:
        b = 2
        c = evaluate("b + 1")

    assert (Body.b, Body.c) == (2, 3)


def test_nothing_stale_stays_in_the_cache():
    x = np.array([10])
    for rate in [2, 3, 0.5, True, np.array([4], "i2"), np.float32(1.5)]:
        assert_array_equal(evaluate("rate * x"), rate * x)
    for k in range(600):
        assert evaluate(f"x + {k}") == 10 + k


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-5**2", -25),
        ("2**-2", 0.25),
        ("2**2**3", 256),
        ("3/8", 0.375),
        ("-7 % 3 + -7.0 % 3.0", 4.0),
        ("-7 // 2", -4),
        ("1 + 2 << 3 & 0xff | 0b1 ^ 0o7", 30),
        ("1_000.5e-1 + .5 + 5.  # a comment", 105.55),
        ("2**64", 2.0**64),
        ("2**64 - 1 - 2**64", -1),
        ("where(1, 2, 3)", 2),
        ("where(0.0, 2, 3.5)", 3.5),
        ("1e17 % 3.0", 1.0),
        ("1.0 // 0.1", 9.0),
        ("100000 * 100000", 10**10),
        (" (1 +\n 2).real", 3.0),
        ("~(1 < 2) | False", False),
    ],
)
def test_constants_compute_as_in_python(text, value):
    result = evaluate(text).item()
    assert (result, type(result)) == (value, type(value))


def test_integer_edges_do_not_trap():
    a, b = np.array([-(2**63), 7, -1, 2]), np.array([-1, 0, -3, 64])
    assert_array_equal(evaluate("a // b"), [-(2**63), 0, 0, 0])
    assert_array_equal(evaluate("a % b"), [0, 0, -1, 2])
    assert_array_equal(evaluate("a ** b"), [0, 1, -1, 0])
    assert_array_equal(evaluate("a << b"), a << b)
    assert_array_equal(evaluate("a >> b"), a >> b)


def test_edge_shapes():
    assert evaluate("a + b", {"a": np.ones((0, 3), "f4"), "b": np.ones(3)}).shape == (0, 3)
    assert evaluate("a + 1", {"a": np.ones(0)}).shape == (0,)
    assert_array_equal(evaluate("7", out=np.zeros(5)), [7] * 5)
    assert_array_equal(evaluate("a", {"a": [1, 2]}, out=np.zeros((2, 2))), [[1, 2], [1, 2]])
    with pytest.raises(ValueError, match="broadcast"):
        evaluate("a + b", {"a": np.ones(4), "b": np.ones(5)})
    with pytest.raises(ValueError, match="broadcast"):
        evaluate("a", {"a": np.ones(4)}, out=np.ones(1))
    with pytest.raises(TypeError, match="must hold numbers"):
        evaluate("a", {"a": np.ones(4)}, out=np.zeros(4, "U32"))
    with pytest.raises(ValueError, match="read-only"):
        evaluate("a", {"a": np.ones(4)}, out=np.frombuffer(bytes(32)))


@pytest.mark.parametrize("dtype", ["f8", "f4", "?"])
def test_more_arrays_than_numpy_iterates_over(dtype):
    names = {f"v{k}": np.full((2, 1) if k % 2 else 3, k, dtype) for k in range(1, 501)}
    result = evaluate(" + ".join(names), names)
    assert_array_equal(result, np.full((2, 3), 125250, dtype), strict=True)


def test_long_and_deep_texts():
    assert evaluate("+".join(["x"] * 20_000), {"x": 1.0}) == 20_000
    assert evaluate("(" * 1000 + "x" + ")" * 1000, {"x": 1}) == 1
    with pytest.raises(exlift.SourceError, match="nesting"):
        evaluate("(" * 100_000)


def test_long_reductions_and_masks(threads):
    a, b = np.arange(700).reshape(700, 1), np.arange(900) % 13
    assert_array_equal(evaluate("a > b * 50"), a > b * 50)
    for axis in (None, 0, 1, -1):
        assert_array_equal(evaluate(f"sum(a * b, axis={axis})"), (a * b).sum(axis))
        assert_array_equal(evaluate(f"max(a - b, axis={axis})"), (a - b).max(axis))
    assert evaluate("sum(a > b)") == (a > b).sum()


def test_reductions_of_nothing_and_of_nan():
    assert evaluate("sum(a)", {"a": np.ones(0)}) == 0
    assert evaluate("prod(a)", {"a": np.ones(0)}, out=np.zeros(())) == 1
    for a in ([np.nan, 2.0], [2.0, np.nan]):
        for text in ["max(a)", "min(a)", "sum(maximum(a, 3))", "sum(minimum(1, a))"]:
            assert np.isnan(evaluate(text, {"a": a}))


@pytest.mark.parametrize(
    ("text", "classes", "words"),
    [
        ("x +", (SyntaxError, ValueError), "expected an expression"),
        ("x and x", (SyntaxError,), "&"),
        ("0 < x < 1", (SyntaxError,), "cannot follow"),
        ("x.__class__", (ValueError,), "only attributes"),
        ("x − 1", (SyntaxError,), "typographic minus"),
        ("x + sale", (KeyError,), "did you mean `scale`"),
        ("sqr(x)", (TypeError,), "did you mean `sqrt`"),
        ("open(x)", (TypeError,), "unknown function `open`"),
        ("sin(x, x)", (TypeError,), "takes 1 argument"),
        ("x & x", (NotImplementedError,), "float64 and float64"),
        ("x < 1j", (NotImplementedError,), "`<` cannot be applied to float64 and complex128"),
        ("x // z", (NotImplementedError,), "float64 and complex128"),
        ("s + 'a'", (NotImplementedError,), "`+` cannot be applied to bytes and bytes"),
        ("s < x", (NotImplementedError,), "bytes and float64"),
        ("u == 'a'", (NotImplementedError, ValueError), "strings other than bytes"),
        (r"s == b'\x1'", (TypeError,), "malformed escape"),
        ("sum(s)", (TypeError,), "takes numbers"),
        ("max(x * 1j)", (TypeError,), "no order"),
        ("max(x, x)", (TypeError,), "maximum(a, b)"),
        ("sum(x, 0, axis=0)", (TypeError,), "came twice"),
        ("x + None", (TypeError,), "axis"),
    ],
)
def test_errors_show_the_place(text, classes, words):
    names = {"x": np.ones(2), "z": np.ones(2, complex), "s": np.array([b"a"]), "scale": 1}
    names["u"] = np.array(["a"])
    with pytest.raises(exlift.Error) as caught:
        evaluate(text, names, {})
    error = pickle.loads(pickle.dumps(caught.value))
    assert all(isinstance(error, each) for each in classes)
    assert words in str(error) and text in str(error) and "^" in str(error)
    assert error.line == 1 and error.column >= 1
