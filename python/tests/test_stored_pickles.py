"""A pickle of each format, as it was first written, opens whole."""

import pickle
from pathlib import Path


def load(name):
    return pickle.loads((Path(__file__).parent / "pickles" / f"{name}.pickle").read_bytes())


def test_a_formula_of_floats():
    f = load("formula_v1")
    assert (f.inputs, f(2, 3)) == (("y", "x"), 19.0)


def test_a_formula_with_shapes_types_and_outputs():
    u, w = load("formula_v2")([1.5, 2.0], 3)
    assert (u, w.tolist()) == (9.0, [9.0, 1.0])


def test_the_derivative_of_a_sum():
    assert load("formula_v3")([1.0, 2.0, 3.0], 5.0).tolist() == [14.0]


def test_a_lambdified_list():
    assert load("lambdified_v1")(3.0, 2.0) == [6.0, 1.0]


def test_a_solved_model():
    model = load("model_v1")
    assert (model.objectives, model.feasible, list(model["x"])) == ([7], True, [0, 1, 1])
