import contextlib
import os
import threading
import warnings
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from distributed import Client, LocalCluster

import exlift

ISHIGAMI = "sin(a) + 7 * sin(b)^2 + 0.1 * c^4 * sin(a)"
DRAWN = {"vary": dict.fromkeys("abc", "uniform(-pi, pi)"), "samples": 5003, "seed": 7}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            local_directory=str(tmp_path_factory.mktemp("dask")),
            silence_logs=50,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "wanted",
    [
        {},
        {"where": "value > 5", "grad": True, "method": "lhs"},
        {"stats": True, "quantiles": [0.1, 0.5], "top": 5, "method": "random"},
        {"sensitivity": True},
        {"second_order": True, "stats": True},
        {"importance": True, "correlate": {"a,b": 0.5}, "stats": True},
        {"pareto": "min:a,max:value"},
    ],
)
def test_a_cluster_gives_the_local_bits(client, wanted):
    local = exlift.sweep(ISHIGAMI, **DRAWN, **wanted)
    assert exlift.sweep(ISHIGAMI, **DRAWN, **wanted, client=client) == local


def test_a_cluster_gives_the_local_groups(client):
    job = dict(source="k = floor(a); b * c", vary=DRAWN["vary"], samples=300_000, group_by="k")
    for wanted in ({"intervals": True}, {"pareto": "min:b,max:value"}):
        assert exlift.sweep(**job, **wanted, client=client) == exlift.sweep(**job, **wanted)


def test_a_cluster_resumes_after_the_shards_that_are_done(client, tmp_path):
    def stop_halfway(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    job = dict(source=ISHIGAMI, **DRAWN, stats=True, shards=5)
    remote = dict(**job, client=client, checkpoint=tmp_path / "state")
    with pytest.raises(KeyboardInterrupt):
        exlift.sweep(**remote, progress=stop_halfway)
    with pytest.warns(UserWarning, match="resumed after 3001 points"):
        assert exlift.sweep(**remote, resume=True) == exlift.sweep(**job)
    assert not list(tmp_path.iterdir())


def test_a_table_and_fewer_points_than_shards(client):
    arguments = {"table": pa.table({"x": [1.5, None, 3.0]}), "vary": {"s": ["a", "b"]}}
    local = exlift.sweep("s + x", **arguments)
    for shards in (None, 9):
        assert exlift.sweep("s + x", **arguments, client=client, shards=shards) == local


def test_workers_write_the_parts(client, tmp_path):
    parts = exlift.sweep(ISHIGAMI, **DRAWN, client=client, parts=tmp_path)
    assert parts == sorted(tmp_path.iterdir())
    assert pq.read_table(tmp_path) == exlift.sweep(ISHIGAMI, **DRAWN)


def test_the_error_is_that_of_the_first_point_that_fails(client):
    with pytest.raises(exlift.EvaluationError, match=r"n ?= ?50\b") as caught:
        exlift.sweep("1 % (n % 50)", {"n": "1..500"}, client=client)
    assert caught.value.line == 1


def test_a_worker_may_die_in_the_middle(client, tmp_path):
    died, caller = str(tmp_path / "died"), os.getpid()

    def fragile(x):
        if x == 1500 and os.getpid() != caller and not os.path.exists(died):
            Path(died).touch()
            os._exit(1)
        return x / 7

    arguments = {"vary": {"x": "1..3000"}, "functions": {"f": fragile}, "stats": True}
    remote = exlift.sweep("sin(f(x))", **arguments, client=client, parts=tmp_path / "remote")
    assert os.path.exists(died)
    assert remote == exlift.sweep("sin(f(x))", **arguments, parts=tmp_path / "local")
    assert pq.read_table(tmp_path / "remote") == pq.read_table(tmp_path / "local")


def test_a_shard_may_run_twice_at_once(tmp_path):
    """That happens when a worker is retired, since its running shard goes on."""
    began, may_end = threading.Event(), threading.Event()

    def slow(x):
        began.set()
        may_end.wait()
        return x

    job = {"vary": {"x": "1..3"}, "parts": tmp_path}
    retired = threading.Thread(target=sweep_quietly, args=[{**job, "functions": {"f": slow}}])
    retired.start()
    try:
        assert began.wait(30)
        assert pq.read_table(tmp_path).num_rows == 0
        parts = exlift.sweep("x", **job)
        assert pq.read_table(tmp_path)["value"].to_pylist() == [1, 2, 3]
    finally:
        may_end.set()
        retired.join()
    assert list(tmp_path.iterdir()) == parts


def sweep_quietly(job):
    """Its folder is removed under it, once the other attempt has ended the sweep."""
    with contextlib.suppress(OSError):
        exlift.sweep("f(x)", **job)


def test_every_worker_must_have_the_same_version(client):
    def set_version(version):
        import exlift

        exlift.__version__ = version

    for worker in client.nthreads():
        client.run(set_version, "0.0.1", workers=[worker])
        try:
            with pytest.raises(exlift.UsageError, match=r"a worker has 0\.0\.1"):
                exlift.sweep("x", {"x": "1..2"}, client=client, shards=1)
        finally:
            client.run(set_version, exlift.__version__, workers=[worker])


def test_the_manuals_sweep_on_a_cluster(client, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/dask.md").read_text()
    example = page.split("```python\n")[1].split("```")[0]
    for shown, small in [("1e10", "4096"), ("2000", "4"), ("/shared", str(tmp_path))]:
        assert shown in example
        example = example.replace(shown, small)
    monkeypatch.chdir(tmp_path)
    Path("beam.hxm").write_text("stress = load * span; limit = 100;")
    exec(example, {"Client": lambda _: client, "Path": Path, "exlift": exlift})
    stresses = pq.read_table(tmp_path / "failures")["stress"].to_pylist()
    assert stresses and min(stresses) > 100


def test_lookups_and_a_scatter(client, tmp_path):
    (tmp_path / "k.csv").write_text("n,k\n1,0.5\n2,4\n")
    job = {
        "vary": {"n": [1, 2], "s": ["a", "b"], "x": "normal(0, 1)"},
        "samples": 3000,
        "lookup": {"n": tmp_path / "k.csv", "s": pa.table({"s": ["b", "a"], "c": [10, 20]})},
        "x": "x",
        "series": "k",
    }
    local = exlift.sweep("k * x + c", **job, plot=tmp_path / "local.svg")
    assert local.slice(11_999).select(["k", "c"]).to_pylist() == [{"k": 4, "c": 10}]
    assert exlift.sweep("k * x + c", **job, plot=tmp_path / "far.svg", client=client) == local
    assert (tmp_path / "far.svg").read_bytes() == (tmp_path / "local.svg").read_bytes()


@pytest.mark.parametrize("wanted", [{}, {"sensitivity": True}])
def test_an_outside_program(client, tmp_path, monkeypatch, wanted):
    examples = Path(__file__).parents[2] / "examples"
    monkeypatch.chdir(tmp_path)
    job = {
        "source": examples / "beam.apr",
        "vary": {"load": "uniform(1, 2)", "height": "uniform(1, 2)"},
        "samples": 6,
        "render": "runs/{index}/beam.inp",
        "exec": [examples / "beam-solver", "{file}"],
        "collect": "results.txt",
        **wanted,
    }
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        far = exlift.sweep(**job, client=client)
        assert far == exlift.sweep(**job, resume=True) == exlift.sweep(**job, shards=4)
    assert any(f"{24 if wanted else 6} of the cases had finished" in str(n.message) for n in notes)
