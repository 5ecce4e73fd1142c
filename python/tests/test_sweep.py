import math
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import exlift


def test_rows_are_an_arrow_table():
    table = exlift.sweep(
        "r = x * k; r + n", {"x": "linspace(0, 1, 2)", "n": [1, 2]}, fixed={"k": 4}
    )
    assert isinstance(table, pa.Table)
    expected = {"x": [0, 0, 1, 1], "n": [1, 2, 1, 2], "r": [0, 0, 4, 4], "value": [1, 2, 5, 6]}
    assert table.to_pydict() == expected


def test_axes_may_be_any_sequence():
    for axis in ([1, 2], (1, 2), range(1, 3), np.array([1.0, 2]), pa.array([1, 2]), iter([1, 2])):
        assert exlift.sweep("2 * x", {"x": axis})["value"].to_pylist() == [2, 4]
    assert exlift.sweep('s + "!"', {"s": ["a", "b"]})["value"].to_pylist() == ["a!", "b!"]


def test_a_table_gives_the_points(tmp_path):
    columns = {"name": ["a", "b", "c"], "x": [1.0, None, 3.0]}
    pq.write_table(pa.table(columns), tmp_path / "points.parquet")
    for table in (columns, pa.table(columns), pd.DataFrame(columns), tmp_path / "points.parquet"):
        for shards in (None, 2):
            result = exlift.sweep("2 * x", table=table, shards=shards)
            assert result.to_pydict() == {**columns, "value": [2, None, 6]}


def test_filter_selection_and_gradient():
    table = exlift.sweep("x^2", {"x": [1.0, 2.0, 3.0]}, where="value > 1", grad=True)
    assert table["dvalue/dx"].to_pylist() == [4, 6]
    assert exlift.sweep("x^2", {"x": "1..2"}, select=["value"]).to_pydict() == {"value": [1, 4]}


def test_reductions():
    vary = {"x": "1..5"}
    stats = exlift.sweep("(x - 2)^2", vary, stats=True, quantiles=[0.5])["value"]
    assert (stats["count"], stats["mean"], stats["std"]) == (5, 3, math.sqrt(13.5))
    assert (stats["max"], stats["argmin"], stats["quantiles"][0.5]["value"]) == (9, {"x": 2}, 1)
    assert exlift.sweep("(x - 2)^2", vary, top=2)["x"].to_pylist() == [5, 4]
    assert exlift.sweep("(x - 2)^2", vary, bottom=1, stats=True)["rows"]["x"].to_pylist() == [2]
    drawn = {"a": "uniform(0, 1)", "b": "uniform(0, 1)"}
    indices = exlift.sweep("a + 2 * b", drawn, samples=4096, sensitivity=True)["value"]
    assert (indices["a"]["S1"], indices["b"]["ST"]) == pytest.approx((0.2, 0.8), abs=0.01)


def test_files(tmp_path):
    source, csv, picture = (tmp_path / name for name in ("f.hxm", "rows.csv", "plot.svg"))
    source.write_text("y = 2 * x;")
    assert exlift.sweep(source, {"x": "1..2"}, output=csv, plot=picture) == [csv]
    assert csv.read_text() == "x,y\n1,2\n2,4\n" and "<svg" in picture.read_text()
    parts = exlift.sweep(source, {"x": "1..30"}, parts=tmp_path / "parts", shards=11)
    assert len(parts) == 11
    assert pq.read_table(tmp_path / "parts").equals(exlift.sweep(source, {"x": "1..30"}))
    with pytest.raises(exlift.UsageError, match="another sweep"):
        exlift.sweep(source, {"x": "1..30"}, parts=tmp_path / "parts", shards=2)


@pytest.mark.filterwarnings("ignore:.*fail")
def test_errors():
    with pytest.raises(exlift.EvaluationError, match=r"(?s)by zero.*7 % n.*n ?= ?0"):
        exlift.sweep("7 % n", {"n": "-1..1"})
    assert exlift.sweep("7 % n", {"n": "0..1"}, on_error="missing")["value"].to_pylist() == [
        None,
        0,
    ]
    with pytest.raises(exlift.SourceError, match="unknown name `y`"):
        exlift.sweep("x + y", {"x": "1..2"})
    with pytest.raises(exlift.UsageError, match="method"):
        exlift.sweep("x", {"x": "uniform(0, 1)"}, samples=4, method="grid")


def test_an_unknown_selection_is_a_usage_error():
    with pytest.raises(exlift.UsageError, match="`z`"):
        exlift.sweep("x", {"x": "1..2"}, select=["z"])


def test_one_quantile_needs_no_list():
    assert exlift.sweep("x", {"x": "1..3"}, quantiles=0.5) == exlift.sweep(
        "x", {"x": "1..3"}, quantiles=[0.5]
    )


def test_a_large_integer_of_a_dynamic_type_keeps_its_digits():
    rows = exlift.sweep('m = {"a" : n}; m["a"]', {"n": [2**53 + 1]}, select=["value"])
    assert rows["value"].to_pylist() == [2**53 + 1]


@pytest.mark.parametrize("default", ["L = L ?? 1000;", "if (L == nil) L = 1000;"])
def test_a_default_stands_in_for_a_name_that_is_not_given(default):
    for source, output in [
        ("y = L * k;", "y"),
        ("x <- float(1, 2); minimize L * k * x;", "objective"),
    ]:
        job = dict(source=default + source, vary={"k": [1, 2]}, select=output)
        assert exlift.sweep(**job)[output].to_pylist() == [1000, 2000]
        assert exlift.sweep(**job, fixed={"L": 5})[output].to_pylist() == [5, 10]
    assert exlift.compile(default + "L * k", ["k"])(2) == 2000
    assert exlift.compile(default + "L * k")(L=5, k=2) == 10
    model = default + "x <- float(1, 2); minimize L * x;"
    assert [exlift.model(model, given).objectives for given in ({}, {"L": 5})] == [[1000], [5]]


def test_advice_on_dates_names_the_arguments(tmp_path):
    table = tmp_path / "t.csv"
    table.write_text("n,t\n1,01/02/2024\n")
    with pytest.raises(exlift.Error, match="types={'NAME': 'string'}"):
        exlift.sweep("t + 1", table=table)
    with pytest.raises(exlift.Error, match="date_order='dmy'"):
        exlift.sweep('t > "2024-01-15"', table=table)


@pytest.mark.parametrize("shards", [None, 2])
def test_a_template_is_rendered(tmp_path, shards):
    job = dict(dialect="aprepro", render=tmp_path / "{name}_{h}/deck.i", shards=shards)
    rows = exlift.sweep("{name} is {2 * h}\n", {"h": [1, 2]}, table={"name": ["a", "b"]}, **job)
    texts = [Path(file).read_text() for file in rows["file"].to_pylist()]
    assert texts == ["a is 2\n", "a is 4\n", "b is 2\n", "b is 4\n"]
    assert rows["file"][3].as_py() == str(tmp_path / "b_2/deck.i")


def test_a_solution_and_the_options_of_writing(tmp_path):
    examples, file = Path(__file__).parents[2] / "examples", tmp_path / "rows.txt"
    job = dict(vary={"capacity": [200]}, solution=examples / "knapsack.json")
    assert exlift.sweep(examples / "knapsack.hxm", **job)["objective"].to_pylist() == [309]
    exlift.sweep('"=" + n', {"n": [1]}, output=file, format="tsv", no_formula_guard=True)
    assert file.read_text() == "n\tvalue\n1\t=1\n"


def test_a_grid_becomes_a_dataset():
    vary = {"x": "linspace(0, 1, 3)", "s": ["b", "a"], "e": "uniform(0, 1)"}
    job = dict(source="x = 2 * x; y = x + k * e; t = s + k;", vary=vary, samples=4)
    job["table"] = {"k": [1.0, 2.0]}
    found, rows = exlift.sweep(**job, as_xarray=True), exlift.sweep(**job)
    assert dict(found["y"].sizes) == {"row": 2, "x_in": 3, "s": 2, "sample": 4}
    assert list(found.data_vars) == ["x", "y", "t"] and found["e"].dims == ("sample",)
    assert found["t"].values.ravel().tolist() == rows["t"].to_pylist()
    assert (found["y"] == 2 * found["x_in"] + found["k"] * found["e"]).all()
    assert exlift.sweep("n^2", {"n": "1..3"}, select="value", as_xarray=True)["value"].sel(n=3) == 9


def test_filtered_rows_and_groups_become_datasets():
    job = dict(source="a * b", vary={"a": [3, 1, 2], "b": "1..2"}, as_xarray=True)
    found = exlift.sweep(**job, where="value > 2")["value"]
    np.testing.assert_array_equal(found, [[3, 6], [np.nan, np.nan], [np.nan, 4]])
    assert exlift.sweep(**job, group_by="a")["value_mean"].sel(a=3) == 4.5
    for unfit in ({"top": 1}, {"where": "a > 1", "select": "value"}):
        with pytest.raises(exlift.UsageError, match="as_xarray|dataset"):
            exlift.sweep(**job, **unfit)
