"""Layouts and overlaps, through both doors."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import exlift

TEXT = "2*a + a*a"
FORMULA = exlift.compile(TEXT, ["a"])
LENGTHS = [2, 37, 300_001]

doors = pytest.mark.parametrize(
    "run",
    [FORMULA, lambda a, out=None: exlift.evaluate(TEXT, out=out)],
    ids=["formula", "evaluate"],
)


@doors
@pytest.mark.parametrize("length", LENGTHS)
def test_the_output_may_overlap_an_input(run, length, threads):
    views = [
        lambda a: (a, a),
        lambda a: (a[1:], a[:-1]),
        lambda a: (a[:-1], a[1:]),
        lambda a: (a, a[::-1]),
        lambda a: (a[::2], a[::2]),
        lambda a: (a[:1], a),
        lambda a: (a.view("i8"), a),
    ]
    for view in views:
        a, out = view(np.arange(1.0, length + 1))
        expected = np.broadcast_to(run(a.copy()), out.shape)
        assert run(a, out=out) is out
        assert_array_equal(out, expected)


@doors
@pytest.mark.parametrize("length", LENGTHS)
def test_any_layout_gives_what_a_fresh_copy_gives(run, length, threads):
    def layouts():
        plain = np.arange(2.0 * length)
        records = np.zeros(length, [("pad", "u1"), ("cell", "f8")])
        unaligned = np.frombuffer(bytearray(8 * length + 1), offset=1)
        records["cell"] = unaligned[:] = plain[:length]
        swapped, columns = plain.astype(">f8"), plain.reshape(2, -1).T.copy(order="F")
        return [plain[::-1], plain[1:], plain[::2], records["cell"], unaligned, swapped, columns]

    for a, out in zip(layouts(), layouts(), strict=True):
        assert_array_equal(run(a), 2 * a + a * a)
        assert_array_equal(run(a.astype("f8", order="C"), out=out), 2 * a + a * a)


@doors
def test_columns_too_long_for_the_cache_are_not_copied(run, threads):
    a = np.arange(2**21 + 5.0)
    out = np.empty_like(a)
    tracemalloc.start()
    try:
        run(a, out=out)
        assert tracemalloc.get_traced_memory()[1] < 100_000
    finally:
        tracemalloc.stop()
    assert_array_equal(out, 2 * a + a * a)
