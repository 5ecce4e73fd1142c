"""Checkpoints, shards and progress."""

import itertools
import time

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import exlift

pytestmark = pytest.mark.filterwarnings("ignore:there was no checkpoint")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Job:
    """A sweep that Ctrl-C stops once past its 1500th point, and that counts its evaluations."""

    def __init__(self):
        self.calls, self.is_held = itertools.count(), True

    def gate(self, n):
        next(self.calls)
        if self.is_held and n > 1500:
            time.sleep(0.001)
        return n

    def stop(self, done, total):
        if self.is_held and done > 1500:
            raise KeyboardInterrupt

    def __call__(self, **arguments):
        source, vary = "k = n % 7; y = sin(gate(n));", {"n": "1..3000"}
        return exlift.sweep(
            source, vary, functions={"gate": self.gate}, progress=self.stop, **arguments
        )

    def resumed(self, first, **arguments):
        with pytest.raises(KeyboardInterrupt):
            self(**arguments, **first)
        self.calls, self.is_held = itertools.count(), False
        with pytest.warns(UserWarning, match="resumed after"):
            result = self(**arguments, resume=True)
        assert next(self.calls) < 2000
        return result


@pytest.mark.parametrize("shards", [None, 6])
@pytest.mark.parametrize(
    "wanted",
    [
        {"stats": True, "importance": True},
        {"group_by": "k", "quantiles": 0.5},
        {"pareto": "min:n,max:y"},
    ],
    ids=["summary", "groups", "front"],
)
def test_reductions_resume(tmp_path, wanted, shards):
    job = Job()
    assert job.resumed({"resume": True}, **wanted, shards=shards) == job(**wanted)
    assert not list(tmp_path.iterdir())


def test_rows_resume(tmp_path):
    job = Job()
    [file] = job.resumed({}, output="rows.csv")
    assert list(tmp_path.iterdir()) == [file]
    assert file.read_bytes() == job(output="whole.csv")[0].read_bytes()


def test_parts_resume(tmp_path):
    job = Job()
    assert job.resumed({}, parts=".", shards=6) == sorted(tmp_path.iterdir())
    assert pq.read_table(tmp_path) == job()


def test_new_parts_end_the_checkpoint_of_old_ones():
    def stop_at_once(done, total):
        raise KeyboardInterrupt

    job = Job()
    with pytest.raises(KeyboardInterrupt):
        job(parts=".", shards=6)
    with pytest.raises(KeyboardInterrupt):
        exlift.sweep("x", {"x": "1..6"}, parts=".", shards=6, progress=stop_at_once)
    job.is_held = False
    with pytest.warns(UserWarning, match="no checkpoint"):
        job(parts=".", shards=6, resume=True)


def test_what_cannot_resume_says_why(tmp_path):
    job = Job()
    with pytest.raises(KeyboardInterrupt):
        job(stats=True)
    assert not list(tmp_path.iterdir())
    with pytest.raises(KeyboardInterrupt):
        job(stats=True, shards=6, checkpoint="state")
    with pytest.raises(exlift.Error, match="another number of shards.*leave out `resume`"):
        job(stats=True, shards=5, checkpoint="state", resume=True)
    with pytest.raises(exlift.UsageError, match="rows in memory"):
        job(resume=True)
    with pytest.raises(exlift.UsageError, match="`table` is not a file"):
        exlift.sweep("x", table={"x": [1]}, stats=True, resume=True)


def test_one_shard():
    shards = [exlift.sweep("x", {"x": "1..7"}, shard=shard) for shard in [(1, 2), "2/2"]]
    assert pa.concat_tables(shards) == exlift.sweep("x", {"x": "1..7"})
    for shard in [(0, 2), (3, 2), "1", (1.5, 2)]:
        with pytest.raises(exlift.UsageError, match="K from 1 to N"):
            exlift.sweep("x", {"x": "1..7"}, shard=shard)


@pytest.mark.parametrize("shards", [None, 3])
def test_progress(capsys, shards):
    job, seen = dict(source="x", vary={"x": "1..5000"}, shards=shards), []
    exlift.sweep(**job, progress=lambda *counts: seen.append(counts))
    assert seen == sorted(seen) and seen[-1] == (5000, 5000)
    exlift.sweep(**job)
    assert capsys.readouterr().err == ""
    exlift.sweep(**job, progress=True)
    assert "#] 100%  5k points" in capsys.readouterr().err
