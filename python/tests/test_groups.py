"""Groups beside pandas, and fronts beside their definition."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import exlift

STATISTICS = ["count", "mean", "std", "min", "max"]


def assert_like_pandas(found, rows, keys, columns, quantiles=()):
    groups = rows.groupby(keys, dropna=False)
    expected = {}
    for name in columns:
        expected |= {f"{name}_{how}": groups[name].agg(how) for how in STATISTICS}
        expected |= {f"{name}_q{p}": groups[name].quantile(p) for p in quantiles}
    expected = pd.DataFrame(expected).reset_index()
    pd.testing.assert_frame_equal(
        found.to_pandas(), expected, check_dtype=False, rtol=1e-10, atol=1e-12
    )


def sales(count):
    random = np.random.default_rng(3)
    rows = pd.DataFrame(
        {
            "region": random.choice(["north", "south", 'é, "x"', None], count),
            "shop": random.integers(-20, 20, count),
            "size": random.choice([0.0, -0.0, 0.5, 1e300, np.nan], count),
            "open": random.random(count) < 0.5,
            "price": random.lognormal(size=count) + 1e4,
            "amount": random.integers(0, 9, count).astype(float),
        }
    )
    rows.loc[(random.random(count) < 0.1) | (rows["shop"] == 7), "amount"] = np.nan
    return rows


@pytest.mark.parametrize("keys", [["region"], ["shop"], ["size"], ["open", "region", "shop"]])
@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_tables_groups_are_those_of_pandas(tmp_path, keys, suffix):
    rows, file = sales(20_000), tmp_path / f"sales{suffix}"
    rows.to_csv(file, index=False) if suffix == ".csv" else rows.to_parquet(file)
    job = dict(table=file, group_by=keys, quantiles=[0.1, 0.5])
    found = exlift.sweep("total = price * amount;", **job, select=["total", "price"])
    rows["total"] = rows["price"] * rows["amount"]
    assert_like_pandas(found, rows, keys, ["total", "price"], [0.1, 0.5])


GRID = {"a": "1..7", "s": ["z", "y", "z"], "b": "linspace(0, 1, 50)", "c": "0...140"}
WAVES = """y = sin(a + 9 * b) * c + (s == "y" ? 1e3 : 0);
    band = floor(y / 100);
    up = y > 0 ? "up" : "down";"""


@pytest.mark.parametrize("where", [None, "y > 90 || c % 50 == 3"])
@pytest.mark.parametrize(
    "keys",
    [["a"], ["c"], ["b"], ["c", "a"], ["s", "b", "c"], ["band"], ["up", "b", "band"]],
    ids=str,
)
def test_a_grids_groups_are_those_of_pandas_however_it_is_cut(keys, where):
    rows = exlift.sweep(WAVES, GRID, where=where).to_pandas()
    job = dict(source=WAVES, vary=GRID, where=where, select="y", group_by=keys)
    found = exlift.sweep(**job)
    assert_like_pandas(found, rows, keys, ["y"])
    assert exlift.sweep(**job, shards=5).equals(found)


@pytest.mark.parametrize("keys", [["a"], ["b"], ["c"], ["a", "c"], ["b", "c"]], ids=str)
@pytest.mark.parametrize("lengths", [(3, 2100, 101), (70, 1000, 9)], ids=str)
def test_long_runs_and_cycles_of_keys_with_gaps_in_the_values(keys, lengths):
    source = "y = sqrt(sin(a + 0.37 * b + c * c) + 0.9) + 100;"
    grid = {name: f"0...{length}" for name, length in zip("abc", lengths, strict=True)}
    found = exlift.sweep(source, grid, group_by=keys)
    assert_like_pandas(found, exlift.sweep(source, grid).to_pandas(), keys, ["y"])
    assert exlift.sweep(source, grid, group_by=keys, shards=7).equals(found)


def test_a_parquet_file_of_several_row_groups_is_grouped_without_its_other_columns(tmp_path):
    rows, file = sales(50_000), tmp_path / "sales.parquet"
    rows["town"] = [f"{'t' * (shop % 19)}{shop}" for shop in rows["shop"]]
    rows.to_parquet(file, row_group_size=7_000)
    for shards in [None, 3]:
        found = exlift.sweep("price * amount", table=file, group_by="town", shards=shards)
        assert_like_pandas(found, rows.assign(value=rows.price * rows.amount), ["town"], ["value"])


def test_groups_keep_extreme_values_and_large_integers():
    table = {
        "g": [2**62, 2**62, 2**62 + 1, 2**62 + 1, 3, 3],
        "x": [1e200, 3e200, 1e-200, 3e-200, np.inf, 1],
        "n": [2**60 + 1, 2**60 + 3, -(2**60) - 1, 0, 1, 2],
    }
    found = exlift.sweep("x", table=table, group_by="g", select=["x", "n"]).to_pydict()
    assert found["g"] == [3, 2**62, 2**62 + 1]
    assert found["x_mean"] == pytest.approx([np.inf, 2e200, 2e-200], rel=1e-15, abs=0)
    assert found["x_std"][1:] == pytest.approx([2**0.5 * 1e200, 2**0.5 * 1e-200], rel=1e-15, abs=0)
    assert (found["n_min"], found["n_max"]) == ([1, 2**60 + 1, -(2**60) - 1], [2, 2**60 + 3, 0])


def test_a_key_of_dates_stays_one():
    days = [datetime.date(2024, 1, day) for day in (31, 2, 31)]
    found = exlift.sweep("x", table={"day": days, "x": [1, 2, 3]}, group_by="day")
    assert found["day"].type == pa.date32() and found["day"].to_pylist() == [days[1], days[0]]


def test_rounded_quantiles_of_groups_say_so():
    job = dict(source="x + g", vary={"x": "normal(0, 1)", "g": "1..1030"}, samples=800)
    with pytest.warns(UserWarning, match="rounded, by at most") as caught:
        found = exlift.sweep(**job, group_by="g", quantiles=0.9)
        assert exlift.sweep(**job, group_by="g", quantiles=0.9, shards=3).equals(found)
    exact = exlift.sweep(**job).to_pandas().groupby("g")["value"].quantile(0.9)
    bound = float(str(caught[0].message).split()[-1])
    assert np.abs(found["value_q0.9"].to_numpy() - exact).max() <= 1.05 * bound < 0.02


@pytest.mark.parametrize("shards", [None, 4])
def test_the_best_rows_of_each_group(shards):
    rows = sales(20_000).drop(columns="size")
    job = dict(table=rows, group_by=["region", "shop"], shards=shards)
    found = exlift.sweep("floor(price) * amount", **job, bottom=2).to_pandas()
    rows["value"] = np.floor(rows["price"]) * rows["amount"]
    ranked = rows.dropna(subset="value").sort_values(["region", "shop", "value"], kind="stable")
    expected = ranked.groupby(["region", "shop"], dropna=False).head(2).reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    both = exlift.sweep("price", **job, top=1, stats=True, select="value")
    assert both.column_names[:4] == ["region", "shop", "value", "value_count"]
    assert both["value"].equals(both["value_max"])


def brute_front(rows, goals):
    rows = rows.dropna(subset=list(goals))
    scores = np.array([rows[name] * (1 if how == "min" else -1) for name, how in goals.items()]).T
    stays = [not ((scores <= point).all(1) & (scores < point).any(1)).any() for point in scores]
    ascending = [how == "min" for how in goals.values()]
    return rows[stays].sort_values(list(goals), ascending=ascending, kind="stable")


@pytest.mark.parametrize("count", [1, 2, 3, 5])
@pytest.mark.parametrize("shape", ["cloud", "ties", "plane", "wide", "large"])
def test_a_front_is_the_rows_that_none_beats(count, shape):
    random = np.random.default_rng(count)
    values = random.normal(size=(1500, count))
    values = {
        "cloud": values,
        "ties": values.round(),
        "plane": values - 0.97 * values.mean(1, keepdims=True),
        "wide": np.where(np.abs(values) > 2.5, [[np.nan], [np.inf], [-np.inf]] * 500, values**41),
        "large": (values * 40).astype(np.int64) + 2**60,
    }[shape]
    goals = {
        f"g{goal}": "max" if goal == 1 and shape != "plane" else "min" for goal in range(count)
    }
    rows = pd.DataFrame(values, columns=list(goals)).assign(id=range(1500), half=[0, 1] * 750)
    job = dict(source="id", table=rows, pareto=goals, select="id")
    expected = list(brute_front(rows, goals)["id"])
    for shards in (None, 3):
        assert exlift.sweep(**job, shards=shards)["id"].to_pylist() == expected
    halves = [brute_front(half, goals) for _, half in rows.groupby("half")]
    assert exlift.sweep(**job, group_by="half")["id"].to_pylist() == list(pd.concat(halves)["id"])


@pytest.mark.parametrize("order", [("w", "h"), ("h", "w")])
def test_the_front_of_a_large_grid(order, threads):
    source = "mass = w * h; sag = 1 / (w * h^3) + 0.1 * sin(9 * h);"
    job = dict(source=source, vary=dict.fromkeys(order, "linspace(0.5, 2, 900)"), where="w > h / 3")
    rows = exlift.sweep(**job).to_pandas().sort_values(["mass", "sag"], kind="stable")
    expected = rows[rows["sag"] < rows["sag"].cummin().shift(fill_value=np.inf)]
    found = exlift.sweep(**job, pareto="min:mass,min:sag")
    pd.testing.assert_frame_equal(found.to_pandas(), expected.reset_index(drop=True))
    assert exlift.sweep(**job, pareto=["min:mass", "min:sag"], shards=2).equals(found)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"group_by": "regoin"}, "`group_by`: there is no input or output `regoin`.*`region`"),
        ({"group_by": "shop, shop"}, "twice"),
        ({"pareto": [("min", "price")]}, "is a dict such as"),
        ({"correlate": [("a", "b", 0.5)]}, "two names in a key"),
        ({"pareto": "price"}, "min:NAME or max:NAME"),
        ({"pareto": {"region": "min"}}, "`region` is text"),
        ({"pareto": "min:price", "top": 1}, "cannot go with"),
        ({"group_by": "shop", "importance": True}, "cannot go with"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(exlift.UsageError, match=words):
        exlift.sweep("price", table=sales(9), **arguments)
