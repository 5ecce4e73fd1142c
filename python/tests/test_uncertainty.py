"""Distributions, correlations, intervals and indices, beside scipy and SALib."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import exlift

ISHIGAMI = "sin(a) + 7 * sin(b)^2 + 0.1 * c^4 * sin(a)"
ISHIGAMI_INPUTS = dict.fromkeys("abc", "uniform(-pi, pi)")

DISTRIBUTIONS = {
    "exponential(3)": stats.expon(scale=3),
    "weibull(0.4, 2)": stats.weibull_min(0.4, scale=2),
    "weibull(12, 350)": stats.weibull_min(12, scale=350),
    "gumbel(40, 3)": stats.gumbel_r(40, 3),
    "gamma(0.05, 1)": stats.gamma(0.05),
    "gamma(2.5, 4)": stats.gamma(2.5, scale=4),
    "gamma(3e4, 0.1)": stats.gamma(3e4, scale=0.1),
    "beta(0.1, 0.3)": stats.beta(0.1, 0.3),
    "beta(2, 5)": stats.beta(2, 5),
    "beta(900, 1.5)": stats.beta(900, 1.5),
    "truncnormal(10, 2, 7, 11)": stats.truncnorm(-1.5, 0.5, 10, 2),
    "truncnormal(0, 1, 40, inf)": stats.truncnorm(40, np.inf),
    "truncnormal(9, 1, -inf, 8)": stats.truncnorm(-np.inf, -1, 9),
}


def draw(vary, samples=4096, **arguments):
    rows = exlift.sweep(" + ".join(vary), vary, samples=samples, select=list(vary), **arguments)
    return rows.to_pandas()


@pytest.mark.parametrize("spec", DISTRIBUTIONS)
def test_samples_are_scipys_quantiles(spec):
    p, peer = draw({"x": "uniform(0, 1)"})["x"], DISTRIBUTIONS[spec]
    expected = np.where(p < 0.5, peer.ppf(p), peer.isf(1 - p))
    np.testing.assert_allclose(draw({"x": spec})["x"], expected, rtol=2e-12)


def test_a_choice_takes_each_value_equally_often():
    for spec, values in [
        ("choice(steel, oak, glass, oak)", ["glass", "oak", "oak", "steel"]),
        ("choice(1..4)", [1, 2, 3, 4]),
        ("choice(0.5, 9007199254740993 - 1)", [0.5, 0.5, 2.0**53, 2.0**53]),
        ("choice(9007199254740993)", [2**53 + 1] * 4),
    ]:
        assert sorted(draw({"x": spec}, 64)["x"]) == sorted(values * 16)
    assert sorted(draw({"x": "choice(1, 2)"}, 2, types={"x": "string"})["x"]) == ["1", "2"]
    assert list(draw({"x": "choice(007)"}, 1, types={"x": "string"})["x"]) == ["007"]
    vary = {"s": "choice(a, b)", "x": "uniform(0, 12^0.5)"}
    shares = exlift.sweep('x + (s == "a" ? 2 : 0)', vary, samples=4096, sensitivity=True)["value"]
    assert shares["s"]["S1"] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("method", ["sobol", "lhs", "random"])
def test_a_copula_has_its_correlations_and_keeps_the_margins(method):
    specs = dict(zip("abc", ["gamma(2.5, 4)", "weibull(0.4, 2)", "gumbel(40, 3)"], strict=True))
    vary = {**specs, "d": "normal(0, 1)"}
    wanted = {("a", "b"): 0.7, "c,a": -0.4, ("b", "c"): 0.1}
    rows = draw(vary, 20_000, correlate=wanted, method=method)
    scores = [special.ndtri(DISTRIBUTIONS[spec].cdf(rows[name])) for name, spec in specs.items()]
    expected = np.array([[1, 0.7, -0.4], [0.7, 1, 0.1], [-0.4, 0.1, 1]])
    np.testing.assert_allclose(np.corrcoef(scores), expected, atol=0.02)
    independent = draw(dict.fromkeys("abcd", "normal(0, 1)"), 20_000, method=method).to_numpy()
    np.testing.assert_allclose(scores, np.linalg.cholesky(expected) @ independent.T[:3], atol=1e-9)
    assert rows[["a", "d"]].equals(draw(vary, 20_000, method=method)[["a", "d"]])


def test_full_correlation_is_possible():
    rows = draw(dict.fromkeys("abc", "normal(0, 1)"), correlate={"a,b": -1, "b,c": 1, "a,c": -1})
    assert rows["b"].equals(-rows["a"]) and rows["c"].equals(rows["b"])


def test_exactly_the_impossible_matrices_are_refused():
    random, names, refused = np.random.default_rng(1), "abcd", 0
    for _ in range(60):
        upper = np.triu(random.uniform(-0.8, 0.8, (4, 4)), 1)
        wanted = {(names[i], names[j]): upper[i, j] for i, j in np.argwhere(upper)}
        job = dict(vary=dict.fromkeys(names, "uniform(0, 1)"), samples=1, correlate=wanted)
        if np.linalg.eigvalsh(upper + upper.T + np.eye(4))[0] > 0:
            draw(**job)
        else:
            refused += 1
            with pytest.raises(exlift.UsageError, match="positive semidefinite.*must be from"):
                draw(**job)
    assert 10 < refused < 50


def interval(source, vary, **arguments):
    found = exlift.sweep(source, vary, stats=True, **arguments)["value"]
    return found["mean_low"], found["mean_high"]


@pytest.mark.parametrize("source", ["x < {}", "x < {} ? 1 : 0", "x < {} ? 1.0 : 0.0"])
@pytest.mark.parametrize("events", [0, 1, 7, 500, 1024])
def test_a_probability_has_the_exact_binomial_interval(source, events):
    found = interval(source.format(events / 1024), {"x": "uniform(0, 1)"}, samples=1024)
    assert found == pytest.approx(stats.binomtest(events, 1024).proportion_ci(), rel=1e-8)


def test_independent_rows_have_about_students_interval():
    values = np.random.default_rng(2).normal(size=5000)
    expected = stats.t.interval(0.95, len(values) - 1, values.mean(), stats.sem(values))
    assert interval("x", {}, table={"x": values}, intervals=True) == pytest.approx(
        expected, abs=3e-4
    )
    assert "mean_low" not in exlift.sweep("x", table={"x": values}, stats=True)["value"]
    with pytest.raises(exlift.UsageError, match="not drawn"):
        exlift.sweep("x", {"x": "1..9"}, intervals=True)


RARE_LOSS = stats.norm.pdf(2.5) - 2.5 * stats.norm.sf(2.5)


@pytest.mark.parametrize("method", ["sobol", "lhs", "random"])
@pytest.mark.parametrize(
    ("source", "vary", "mean", "where"),
    [
        (ISHIGAMI, ISHIGAMI_INPUTS, 3.5, None),
        ("x * y", dict.fromkeys("xy", "lognormal(0, 0.5)"), math.exp(0.25), None),
        ("max(0.0, (x + y) / 2^0.5 - 2.5)", dict.fromkeys("xy", "normal(0, 1)"), RARE_LOSS, None),
        ("x + y > 4.2", dict.fromkeys("xy", "normal(0, 1)"), stats.norm.sf(4.2 / 2**0.5), None),
        ("x", dict.fromkeys("xy", "uniform(0, 1)"), 2 / 3, "y < x"),
        # The rows of each sample move together, so there are only as many as there are samples.
        ("x + n", {"x": "normal(0, 1)", "n": "linspace(0, 0.1, 9)"}, 0.05, None),
    ],
)
def test_intervals_hold_the_true_mean(method, source, vary, mean, where):
    job = dict(samples=1000, method=method, where=where)
    found = [interval(source, vary, seed=seed, **job) for seed in range(40)]
    assert sum(low <= mean <= high for low, high in found) >= 35


def test_sobol_points_earn_a_narrower_interval():
    job = dict(source="exp(x + y)", vary=dict.fromkeys("xy", "uniform(0, 1)"), samples=2**16)
    (low, high), wide = interval(**job), interval(**job, method="random")
    assert low < (math.e - 1) ** 2 < high and high - low < (wide[1] - wide[0]) / 10


def test_a_group_of_all_samples_has_their_interval():
    vary = {"k": [1.0, 2.5], "x": "normal(0, 1)"}
    for source in ("x > k", "exp(x / k)"):
        groups = exlift.sweep(source, vary, samples=5000, group_by="k", intervals=True)
        for row in groups.to_pylist():
            alone = interval(source, {"x": vary["x"]}, fixed={"k": row["k"]}, samples=5000)
            assert (row["value_mean_low"], row["value_mean_high"]) == pytest.approx(
                alone, rel=1e-10
            )


def test_second_order_indices_agree_with_known_values_and_salib():
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample
    from SALib.test_functions import Ishigami

    job = dict(source=ISHIGAMI, vary=ISHIGAMI_INPUTS, samples=8192)
    found = exlift.sweep(**job, second_order=True)["value"]
    problem = {"num_vars": 3, "names": list("abc"), "bounds": [[-math.pi, math.pi]] * 3}
    peer = analyze(
        problem, Ishigami.evaluate(sample(problem, 8192, seed=1)), num_resamples=20, seed=1
    )
    for (i, j), known in {(0, 1): 0, (0, 2): 0.243684, (1, 2): 0}.items():
        first, second = "abc"[i], "abc"[j]
        share, conf = found[first]["S2"][second], found[first]["S2_conf"][second]
        assert share == found[second]["S2"][first] and conf < 0.05
        assert share == pytest.approx(known, abs=min(conf, 0.01))
        assert share == pytest.approx(peer["S2"][i, j], abs=0.02)
    plain = exlift.sweep(**job, sensitivity=True)["value"]
    assert all(found[name].items() >= shares.items() for name, shares in plain.items())


def test_importance_from_a_table_of_results():
    inputs = np.random.default_rng(4).uniform(-math.pi, math.pi, (20_000, 3))
    rows = exlift.sweep(ISHIGAMI, table=pd.DataFrame(inputs, columns=list("abc"))).to_pandas()
    rows["side"] = np.where(rows["a"] > 0, "right", "left")
    rows["case"] = [f"run {number}" for number in rows.index]
    rows["steps"] = rows["a"].round().where(rows.index % 7 > 0)
    rows = rows.rename(columns={"value": "y"})
    found = exlift.sweep("y", table=rows, importance=True)["value"]
    assert list(found) == ["b", "a", "steps", "side", "c"]
    for name, known in {"a": 0.3139, "b": 0.4424, "c": 0}.items():
        assert found[name]["S1"] == pytest.approx(known, abs=found[name]["S1_conf"] + 0.002)
        assert found[name]["S1_conf"] < 0.02
    for name in ("a", "b", "c", "steps"):
        for measure in ("spearman", "pearson"):
            assert found[name][measure] == pytest.approx(rows[name].corr(rows["y"], measure))
    between = rows.groupby("side")["y"].transform("mean").var() / rows["y"].var()
    assert found["side"]["S1"] == pytest.approx(between, abs=1e-3)
    assert pd.isna(found["side"]["spearman"])
    assert list(exlift.sweep("y", table=rows, importance=["c", "a"])["value"]) == ["a", "c"]


def test_correlated_inputs_have_importance_but_no_sobol_indices():
    job = dict(source="a + 0 * b", vary=dict.fromkeys("ab", "normal(0, 1)"), correlate={"a,b": 0.6})
    with pytest.raises(exlift.UsageError, match="independent inputs; `importance` ranks"):
        exlift.sweep(**job, samples=100, sensitivity=True)
    with pytest.warns(UserWarning, match="131072 of the 300000 rows"):
        found = exlift.sweep(**job, samples=300_000, importance=True)
        assert exlift.sweep(**job, samples=300_000, importance=True, shards=3) == found
    assert (found["value"]["a"]["S1"], found["value"]["b"]["S1"]) == pytest.approx(
        (1, 0.36), abs=0.01
    )
