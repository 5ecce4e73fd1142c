import random

import numpy as np
import pandas as pd
import pytest

import exlift


def columns(rows):
    draw = np.random.default_rng(0)
    return {
        "x": draw.uniform(-3, 3, rows),
        "y": draw.uniform(0.1, 3, 2 * rows)[::2],
        "f": draw.uniform(-3, 3, rows).astype("f4"),
        "n": draw.integers(-9, 9, rows, dtype="i2"),
        "flag": draw.random(rows) < 0.5,
        "k": 2.5,
    }


def tree(nodes, draw, leaves):
    if nodes < 2:
        return draw.choice(leaves)
    if draw.random() < 0.25:
        return f"{draw.choice(['sin', 'exp', 'log', 'abs', '-'])}({tree(nodes - 1, draw, leaves)})"
    left = draw.randrange(nodes)
    a, b = tree(left, draw, leaves), tree(nodes - 1 - left, draw, leaves)
    return f"({a} {draw.choice('+-*/')} {b})"


def assert_rows_are_those_of_evaluate(texts, data, **options):
    rows = np.broadcast_arrays(*(exlift.evaluate(text, data, **options) for text in texts))
    got = exlift.evaluate_many(texts, data, **options)
    np.testing.assert_array_equal(got, np.stack(rows), strict=True)


@pytest.mark.parametrize("fast", [False, True])
@pytest.mark.parametrize("count, rows", [(300, 500), (70, 3), (40, 0), (33, 9000), (3, 300_000)])
def test_each_row_has_the_bits_of_evaluate(count, rows, fast):
    draw, leaves = random.Random(count), ["x", "y", "f", "n", "k", "2", "0.3"]
    texts = ["x"] + [tree(draw.randint(1, 20), draw, leaves) for _ in range(count)]
    assert_rows_are_those_of_evaluate(texts, columns(rows), fast=fast)


@pytest.mark.parametrize(
    "texts",
    [
        ["x > 0", "flag & (n < 3)", "True"],
        ["n // 2", "flag", "n * 2**40 + 1"],
        ["n // 2", "flag"],
        ["f * 2", "flag"],
        ["f * 2", "n", "where(flag, x, 1)", "x", "x", "1.5", "k"],
        ["x / sum(x)", "max(x)", "y"],
        ["x * 1j", "abs(x + 1j)"],
        ["abs(x + 1j * y)", "y"],
    ],
)
def test_the_type_holds_every_row(texts):
    assert_rows_are_those_of_evaluate(texts, columns(100))


def test_shapes_broadcast_and_constants_fill_their_rows():
    grid = {"a": np.arange(3.0), "b": np.arange(2.0)[:, None], "unused": "text"}
    assert_rows_are_those_of_evaluate(["a", "a * b", "7"], grid)
    assert exlift.evaluate_many(["1.5", "2"], {"x": [0, 0]}).tolist() == [[1.5, 1.5], [2, 2]]
    assert exlift.evaluate_many([], {"x": [0, 0]}).shape == (0, 2)
    assert exlift.evaluate_many(["k + 1"], {"k": 2}).tolist() == [3]


def test_a_frame_and_masks_serve():
    frame = pd.DataFrame({"a": [1, 2], "b c": [0.5, 1.5], "name": ["u", "v"]})
    assert exlift.evaluate_many(iter(["a + `b c`"]), frame).tolist() == [[1.5, 3.5]]
    data = {"a": np.ma.array([1.0, 2.0], mask=[False, True]), "b": np.ones(2)}
    assert exlift.evaluate_many(["a", "b"], data).tolist() == [[1, None], [1, 1]]


@pytest.mark.parametrize(
    "bad, dialect, error, column",
    [
        ("x + * 2", "numpy", exlift.SourceError, 5),
        ("x + xx", "numpy", exlift.UnknownNameError, 5),
        ("1 + sine(x)", "numpy", exlift.UnsupportedError, 5),
        ("x + * 2", "hxm", exlift.SourceError, 5),
        ("x + xx", "hxm", exlift.SourceError, 5),
        ("1 + floor(1e30 * x)", "hxm", exlift.EvaluationError, 5),
    ],
)
def test_an_error_names_the_first_bad_text_and_the_place(bad, dialect, error, column):
    texts = ["x"] * 70 + [bad] + ["x"] * 70 + [bad]
    with pytest.raises(error, match="in the text at index 70") as caught:
        exlift.evaluate_many(texts, {"x": np.ones(5)}, dialect)
    assert (caught.value.text_index, caught.value.column) == (70, column)
    assert bad in str(caught.value)


def test_wrong_arguments_are_refused():
    for texts, data in [("x", {"x": 1}), (["x", 2], {"x": 1}), (["x"], np.ones(2))]:
        with pytest.raises(TypeError, match="`texts|`data`"):
            exlift.evaluate_many(texts, data)
    with pytest.raises(ValueError, match="broadcast"):
        exlift.evaluate_many(["x", "y"], {"x": np.ones(2), "y": np.ones(3)})


def test_other_dialects_give_what_compile_gives():
    data = columns(200)
    texts = ["x^2 + k", "x > 0", "floor(x) % 2", 'n + ("" + x).length()', "3"]
    got = exlift.evaluate_many(texts, data, dialect="hxm")
    for row, text in zip(got, texts, strict=True):
        np.testing.assert_array_equal(row, exlift.compile(text, list(data))(**data))
