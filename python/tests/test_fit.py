"""`exlift.fit` against scipy and linear algebra."""

import inspect
import math
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import exlift

T = np.linspace(0, 8, 1000)
SIGMA = 0.02 + 0.01 * T
Y = 3 * np.exp(-0.7 * T) + 0.5 + np.random.default_rng(1).normal(0, SIGMA)
DATA = {"t": T, "y": Y, "sigma": SIGMA}
DECAY = "y ~ a * exp(-k * t) + c"
START = {"a": 1, "k": 1, "c": 0}
TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*is at its bound")


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def each(fit, what):
    return [parameter[what] for parameter in fit["parameters"].values()]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"weights": "1 / sigma^2"}, {"sigma": SIGMA}),
        ({"weights": SIGMA**-2}, {"sigma": SIGMA}),
        (
            {"weights": "1 / sigma^2", "absolute_weights": True},
            {"sigma": SIGMA, "absolute_sigma": True},
        ),
        ({"bounds": {"k": (0.6, 1), "c": (0, None)}}, {}),
    ],
)
def test_values_errors_and_correlations_are_those_of_curve_fit(ours, theirs):
    fit = exlift.fit(DECAY, DATA, START, **ours)
    values, covariance = optimize.curve_fit(decay, T, Y, [1, 1, 0], **theirs, **TIGHT)
    errors = np.sqrt(np.diag(covariance))
    assert each(fit, "value") == pytest.approx(values, rel=1e-7)
    assert each(fit, "stderr") == pytest.approx(errors, rel=1e-5)
    correlations = [list(row.values()) for row in fit["correlations"].values()]
    assert np.allclose(correlations, covariance / np.outer(errors, errors), atol=1e-5)
    residuals = (Y - decay(T, *values)) / theirs.get("sigma", 1)
    assert fit["rss"] == pytest.approx(residuals @ residuals, rel=1e-12)
    assert (fit["dof"], fit["converged"], fit["left_out"]) == (997, True, 0)


@pytest.mark.parametrize("seed", range(20))
def test_random_bounds_give_scipys_minimum(seed):
    random = np.random.default_rng(seed)
    low = np.array([3, 0.7, 0.5]) * random.uniform(0.3, 1.3, 3)
    high = low * random.uniform(1.2, 3, 3)
    start = np.where(random.random(3) < 0.3, low, random.uniform(low, high))
    bounds = dict(zip(START, zip(low, high, strict=True), strict=True))
    fit = exlift.fit(DECAY, DATA, dict(zip(START, start, strict=True)), bounds=bounds)
    best = optimize.least_squares(lambda p: decay(T, *p) - Y, start, bounds=(low, high), **TIGHT)
    assert fit["converged"] and each(fit, "value") == pytest.approx(best.x, rel=1e-6)
    for at, parameter in enumerate(fit["parameters"].values()):
        is_held = parameter["value"] in (low[at], high[at])
        assert is_held == (parameter["stderr"] is None) == bool(best.active_mask[at])


def test_an_ill_conditioned_polynomial_agrees_with_orthogonal_least_squares():
    x = np.linspace(-9, -3, 80)
    y = np.sin(x) + np.random.default_rng(2).normal(0, 0.01, 80)
    formula = "y ~ " + " + ".join(f"c{power} * x^{power}" for power in range(11))
    with pytest.warns(UserWarning, match="hardly be told apart"):
        fit = exlift.fit(formula, {"x": x, "y": y}, {f"c{power}": 1 for power in range(11)})
    best = np.polynomial.Chebyshev.fit(x, y, 10)
    assert fit["converged"] and fit["rss"] == pytest.approx(((best(x) - y) ** 2).sum(), rel=1e-6)


@pytest.mark.parametrize("scale", [1e-30, 1e-9, 1, 1e9, 1e30])
def test_units_do_not_matter_and_exact_data_give_exact_values(scale):
    data = {"t": T / scale, "y": decay(T, 3, 0.7, 0.5) * scale}
    fit = exlift.fit(DECAY, data, {"a": scale, "k": scale, "c": 0})
    assert fit["converged"]
    assert np.allclose(np.divide(each(fit, "value"), scale), [3, 0.7, 0.5], rtol=1e-12, atol=0)


def test_each_group_has_the_bits_of_its_own_fit_on_any_threads_and_back_end():
    frame = pd.DataFrame({**DATA, "run": np.random.default_rng(3).choice(list("cab"), 1000)})
    fits = exlift.fit(DECAY, frame, START, group_by="run")
    names = ["run", "a", "a_stderr", "k", "k_stderr", "c", "c_stderr", "rss", "converged"]
    assert fits.column_names == names and fits["run"].to_pylist() == list("abc")
    for row in fits.to_pylist():
        alone = exlift.fit(DECAY, frame, START, where=f'run == "{row["run"]}"')
        assert alone["parameters"]["k"] == {"value": row["k"], "stderr": row["k_stderr"]}
    before = exlift.set_num_threads(1)
    try:
        for backend in ("interp", "cranelift", "wide"):
            assert exlift.fit(DECAY, frame, START, ["run"], backend=backend).equals(fits)
    finally:
        exlift.set_num_threads(before)


def test_a_host_function_brings_its_derivative():
    functions = {"grow": (math.exp, math.exp)}
    fit = exlift.fit("y ~ a * grow(-k * t) + c", DATA, START, functions=functions)
    assert each(fit, "value") == pytest.approx(each(exlift.fit(DECAY, DATA, START), "value"))
    with pytest.raises(exlift.SourceError, match="cannot differentiate"):
        exlift.fit("y ~ a * grow(-k * t) + c", DATA, START, functions={"grow": (math.exp, 1)})


def test_missing_rows_are_counted_in_a_warning():
    frame = pd.DataFrame(DATA)
    frame.loc[[3, 5], "y"], frame.loc[7, "t"] = None, np.inf
    with pytest.warns(UserWarning, match="left out 3 of 1000 rows"):
        fit = exlift.fit(DECAY, frame, START)
    assert fit["parameters"] == exlift.fit(DECAY, frame.drop([3, 5, 7]), START)["parameters"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"start": [1, 1, 0]}, "`start` is a dict"),
        ({"bounds": ([0, 0, 0], [9, 9, 9])}, "`bounds` is a dict of pairs"),
        ({"bounds": {"k": (2, None)}}, "outside its bounds"),
        ({"weights": [1, 2]}, "a number for each row"),
        ({"title": "T"}, "need `plot`"),
    ],
)
def test_wrong_arguments(arguments, words):
    with pytest.raises(exlift.UsageError, match=words):
        exlift.fit(DECAY, DATA, **{"start": START, **arguments})


def test_each_flag_of_the_command_has_an_argument():
    usage = subprocess.check_output([sys.executable, "-m", "exlift", "fit", "-h"], text=True)
    flags = set(re.findall(r"(?m)^ +(?:-\w, )?--([a-z-]+)", usage))
    # Results are objects in Python, and threads and warnings have settings of their own.
    flags -= {"help", "json", "threads", "warnings", "output", "format", "no-formula-guard"}
    renamed = {"from": "data", "type": "types", "limit": "limits"}
    wanted = {renamed.get(flag, flag.replace("-", "_")) for flag in flags}
    assert "bounds" in wanted and wanted <= set(inspect.signature(exlift.fit).parameters)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ ode((s, u) => -k * (u - c), a + c, 0, t)",
        "y ~ root(u => (u - c) * exp(k * t) - a, -50, 50)",
        "y ~ a + c - integral(s => a * k * exp(-k * s), 0, t)",
        "y ~ a * (1 - gammainc(1, k * t)) + c",
    ],
)
def test_fits_see_through_numerical_methods(formula):
    data = {"t": T[::25], "y": Y[::25]}
    fit, closed = (exlift.fit(it, data, START) for it in (formula, DECAY))
    assert fit["converged"]
    for what in ("value", "stderr"):
        assert each(fit, what) == pytest.approx(each(closed, what), rel=1e-5)
