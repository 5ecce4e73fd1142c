import pickle
import random
from fractions import Fraction

import numpy as np
import pytest

import exlift

FUNCTIONS = ["sin", "cos", "tan", "exp", "log", "tanh", "arctan", "sqrt", "abs", "floor", "-"]
# What rounding takes from 0.1 * 10, which only a fused multiply-add gives.
LOST = float(Fraction(0.1) * 10 - 1)


def tree(nodes, draw):
    if nodes < 2:
        return draw.choice(["x", "y", "z", "x", "y", "3", "0.7"])
    choice, left = draw.random(), draw.randrange(nodes)
    if choice < 0.2:
        return f"{draw.choice(FUNCTIONS)}(x + {tree(nodes - 2, draw)})"
    a, b = tree(left, draw), tree(nodes - 1 - left, draw)
    if choice < 0.3:
        return f"where(y * z > x / y, {a}, z / y + {b})"
    if choice < 0.35:
        return f"(y + {a}) ** {draw.choice(['2', '1.5', 'z', '-3', '0.3'])}"
    return f"({a} {draw.choice('+-*/')} {b})"


def test_every_door_and_back_end_gives_the_same_bits():
    draw, changed = random.Random(1), 0
    data = dict(zip("xyz", np.random.default_rng(1).uniform(-3, 3, (3, 40)), strict=True))
    for _ in range(60):
        text = f"x - {tree(draw.randint(3, 25), draw)}"
        expected = exlift.evaluate(text, data, fast=True)
        changed += not np.array_equal(expected, exlift.evaluate(text, data), equal_nan=True)
        for backend in ["auto", "interp", "cranelift", "wide"]:
            f = exlift.compile(text, list(data), "numpy", backend=backend, fast=True)
            np.testing.assert_array_equal(f(*(it[0] for it in data.values())), expected[0], text)
            np.testing.assert_array_equal(f(**data), expected, text)
    assert changed > 40


def test_evaluate_keeps_both_versions_of_a_text():
    data = {"x": np.array([0.1])}
    values = [exlift.evaluate("x * 10 - 1", data, fast=fast)[0] for fast in [True, False, True]]
    assert values == [LOST, 0, LOST]


def test_sweeps_and_pickles_keep_the_setting():
    f = exlift.compile("x * 10 - 1", fast=True)
    assert pickle.loads(pickle.dumps(f))(0.1) == LOST
    assert exlift.sweep("x * 10 - 1", {"x": [0.1]}, fast=True)["value"].to_pylist() == [LOST]
    version, state = exlift.compile("x").__reduce__()[1]
    assert (version, "fast" in state, f.__reduce__()[1][0]) == (1, False, 2)


def test_missing_values_pass_through():
    f = exlift.compile("(x ?? 0.1) * y - 1", fast=True)
    np.testing.assert_array_equal(f([None, 0.1, 0.1], [10, 10, None]), [LOST, LOST, np.nan])


def test_derivatives_are_those_of_the_exact_formula():
    text = "sin(x)*cos(y)/x + tan(y)/x + x^y + y^1.5 - exp(-x*y)*log(x)"
    text += " + tanh(x)*sinh(y) + atan2(x, y)"
    fast, exact = (exlift.compile(text, ["x", "y"], fast=it) for it in [True, False])
    np.testing.assert_allclose(fast.gradient([0.7, 1.2]), exact.gradient([0.7, 1.2]), rtol=1e-13)
    hessians = [f.hessian(["x", "y"])([0.7, 2.0], 1.2) for f in [fast, exact]]
    np.testing.assert_allclose(*hessians, rtol=1e-12)


def test_a_fit_finds_the_same_values():
    t = np.linspace(0, 4, 30)
    data = {"t": t, "y": 2 * np.exp(-0.5 * t)}
    found = exlift.fit("y ~ a * exp(-k * t)", data, {"a": 1, "k": 1}, fast=True)["parameters"]
    assert [found[name]["value"] for name in "ak"] == pytest.approx([2, 0.5])
