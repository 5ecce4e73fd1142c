"""Narrow types and strided arrays, which native code reads and writes where they lie."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import exlift

INTEGERS = ["int8", "uint8", "int16", "uint16", "int32", "uint32", "int64"]
REALS = ["bool", *INTEGERS, "float16", "float32", "float64", ">i2", ">f4"]
ROWS = 3001
RANDOM = np.random.default_rng(5)


def sample(dtype, shape=(ROWS,)):
    if np.dtype(dtype).kind in "iu":
        bounds = np.iinfo(dtype)
        native = np.dtype(dtype).newbyteorder("=")
        return RANDOM.integers(bounds.min, bounds.max, shape, native, True).astype(dtype)
    return (RANDOM.standard_normal(shape) * (RANDOM.random(shape) < 0.8)).astype(dtype)


def layouts(dtype):
    """Arrays of one shape that lie in memory in different ways."""
    records = np.zeros((50, 60), [("tag", "u1"), ("value", dtype)])
    records["value"] = sample(dtype, (50, 60))
    return [
        sample(dtype, (50, 60)),
        sample(dtype, (50, 60, 3))[..., 1],
        sample(dtype, (50, 120))[:, ::2],
        sample(dtype, (100, 120))[::2, ::2],
        sample(dtype, (50, 60))[::-1, ::-1],
        sample(dtype, (60, 50)).T,
        np.broadcast_to(sample(dtype, (60,)), (50, 60)),
        records["value"],
    ]


@pytest.mark.parametrize("dtype", REALS)
def test_every_type_is_read_in_every_layout(dtype):
    formula = exlift.compile("x * 0.5 + y", ["x", "y"])
    may_fail = exlift.compile("y > 1e9 ? {1, 2}[round(y)] : x * 0.5 + y", ["x", "y"])
    y = sample("float64", (50, 60))
    for x in layouts(dtype):
        expected = x.astype("float64") * 0.5 + y
        assert_array_equal(exlift.evaluate("x * 0.5 + y"), expected)
        assert_array_equal(formula(x, y), expected)
        assert_array_equal(may_fail(x, y), expected)
        assert_allclose(exlift.evaluate("sum(x * 0.5 + y, axis=1)"), expected.sum(axis=1))


@pytest.mark.parametrize("dtype", [*INTEGERS, "float32", "float64", "complex64"])
def test_results_go_to_every_type_and_leave_gaps_alone(dtype):
    x = sample("int32")
    table = np.full((ROWS, 3), 7, dtype)
    exlift.evaluate("x * 3 + 1", out=table[:, 1], casting="unsafe")
    assert_array_equal(table[:, 1], (x * 3 + 1).astype(dtype))
    assert (table[:, ::2] == 7).all()


@pytest.mark.parametrize("dtype", ["int16", "float32", "complex128"])
def test_an_output_may_overlap_the_inputs(dtype):
    for read, written in [
        (np.s_[:], np.s_[:]),
        (np.s_[::2], np.s_[::2]),
        (np.s_[::2], np.s_[1::2]),
        (np.s_[:-1], np.s_[1:]),
        (np.s_[:5000], np.s_[::2]),
    ]:
        whole = np.arange(10_000).astype(dtype)
        expected = whole.copy()
        expected[written] = whole[read] * 2 + 1
        exlift.evaluate("x * 2 + 1", {"x": whole[read]}, out=whole[written])
        assert_array_equal(whole, expected)


def test_float32_rounds_each_operation_as_numpy_does():
    x, y = sample("float32"), sample("float32") + 9
    result = exlift.evaluate("(x * y + 3) / sqrt(y) - x**2 + x % y + x // y")
    assert result.dtype == "float32"
    assert_array_equal(result, (x * y + 3) / np.sqrt(y) - x * x + x % y + x // y)
    assert_array_equal(exlift.evaluate("x > 0.1"), x.astype("float64") > 0.1)


@pytest.mark.parametrize("dtype", ["int32", "int64"])
def test_integer_division_is_numpys(dtype):
    x, bounds = sample(dtype), np.iinfo(dtype)
    x[:5] = bounds.min, bounds.max, 0, -1, 1
    for divisor in [1, 2, 3, 7, 10, 64, 641, 86_400, 2**31 - 1, -1, -2, -7, -(2**31), 0]:
        with np.errstate(all="ignore"):
            expected = np.divmod(x, np.array(divisor, dtype))
        data = {"x": x, "k": np.array(divisor, dtype)[()], "d": np.full(ROWS, divisor, dtype)}
        for spelling in [f"({divisor})", "k", "d"]:
            assert_array_equal(exlift.evaluate(f"x // {spelling}", data), expected[0])
            assert_array_equal(exlift.evaluate(f"x % {spelling}", data), expected[1])


@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
def test_complex_arrays_are_columns_of_pairs(dtype):
    for length in [1, 5, ROWS]:
        pairs = RANDOM.integers(-99, 99, (2, 2 * length))
        whole, w = (pairs[0] + 1j * pairs[1]).astype(dtype), np.array(2 - 1j, dtype)[()]
        for z in [whole[:length], whole[::2], whole[::-2]]:
            result = exlift.evaluate("z * z + w", {"z": z, "w": w})
            assert result.dtype == dtype
            assert_array_equal(result, z * z + w)
            assert exlift.evaluate("sum(z + w)", {"z": z, "w": w}) == (z + w).sum()


def test_threads_give_the_same_bits():
    data = {"x": sample("float32", (1 << 19, 2))[:, 0], "n": sample("uint16", (1 << 19,))}
    before = exlift.get_num_threads()
    results = []
    for threads in [1, 3]:
        exlift.set_num_threads(threads)
        results.append(exlift.evaluate("exp(x) * sin(n) + n % 7", data))
    exlift.set_num_threads(before)
    assert_array_equal(*results)


@pytest.mark.parametrize("backend", ["auto", "interp", "cranelift"])
def test_a_compiled_numpy_formula_computes_in_float32(backend):
    x, n = sample("float32"), sample("uint16")
    formula = exlift.compile(
        "(x * 0.1 + n) / k + maximum(x, 0.3)",
        ["x", "n"],
        dialect="numpy",
        types={"x": "float32", "n": "uint16"},
        constants={"k": 0.7},
        backend=backend,
    )
    tenth, k, floor = np.float32([0.1, 0.7, 0.3])
    expected = (x * tenth + n.astype("float32")) / k + np.maximum(x, floor)
    for same in [formula, pickle.loads(pickle.dumps(formula))]:
        assert same(x, n).dtype == "float32"
        assert_array_equal(same(x, n), expected)
        assert same(x[3], n[3]) == expected[3]


def test_a_compiled_numpy_formula_computes_in_int32():
    formula = exlift.compile("n * n // 3", ["n"], dialect="numpy", types={"n": "int32"})
    n = sample("int32")
    assert formula(n).dtype == "int32"
    assert_array_equal(formula(n), n * n // 3)
    assert formula(5) == 8
    with pytest.raises(exlift.UsageError, match="`n` holds an integer that is no int32"):
        formula([1, 2**31])


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint32", "float32"])
def test_small_vectors_of_narrow_types_broadcast(dtype):
    formula = exlift.compile("{p[0] * k, p[1] + p[2]}", ["p", "k"], shapes={"p": 3})
    for rows, k_shape in [((40, 70), (40, 70)), ((40, 1), (70,)), ((), (ROWS,)), ((ROWS,), ())]:
        p, k = sample(dtype, (*rows, 3)), np.asarray(sample(dtype, k_shape))
        wide = p.astype("float64")
        expected = np.broadcast_arrays(wide[..., 0] * k, wide[..., 1] + wide[..., 2])
        assert_array_equal(formula(p, k), np.stack(expected, axis=-1))


def test_an_integer_result_that_does_not_fit_names_its_row():
    formula = exlift.compile("n * 1000", ["n"], types={"n": "int64", "value": "int32"})
    n = np.arange(ROWS)
    assert_array_equal(formula(n), n * 1000)
    n[2000] = 2**30
    with pytest.raises(exlift.Error, match="no int32") as caught:
        formula(n)
    assert caught.value.row == 2000
