"""Solving and pickling models."""

import os
import pickle
import signal
import threading

import pytest

import exlift

MIX = "x <- int(0, 9); y <- int(0, 9); constraint 3 * x + 5 * y <= cap; maximize 2 * x + 3 * y;"
TOUR = """tour <- list(40); constraint count(tour) == 40;
    minimize sum(1...40, p => 1 + (tour[p - 1] * 37 + tour[p] * 11) % 97);"""


def test_solve_sets_the_decisions_and_reports_as_the_command(caplog):
    m = exlift.model(MIX, {"cap": 22})
    found = m.solve()
    assert (found["status"], found["objectives"], found["bounds"]) == ("optimal", [14], [14])
    assert {"iterations", "seconds", "methods"} < set(found)
    assert 2 * m["x"] + 3 * m["y"] == 14 and m.feasible
    assert "10 seconds" in caplog.text
    assert exlift.model(MIX, {"cap": -1}).solve(1)["status"] == "inconsistent"


def test_iterations_and_a_seed_decide_the_result():
    def tour(seed):
        m = exlift.model(TOUR)
        assert m.solve(iterations=5e3, seed=seed, threads=2)["status"] == "feasible"
        return m["tour"]

    assert tour(1) == tour(1) != tour(2)


def test_the_programs_own_limit_counts():
    assert 0 < exlift.model(TOUR + "hxIterationLimit = 700;").solve()["iterations"] <= 700


@pytest.mark.parametrize(
    "wrong",
    [{"time_limit": -1}, {"time_limit": float("nan")}, {"iterations": 1.5}, {"solver": "best"}],
)
def test_wrong_arguments_are_refused(wrong):
    with pytest.raises(exlift.UsageError, match=next(iter(wrong))):
        exlift.model(TOUR).solve(**wrong)


def test_a_host_function_can_be_the_objective():
    source = "x <- int(0, 50); minimize call(intExternalFunction(v => miss(v)), x);"
    m = exlift.model(source, functions={"miss": lambda v: abs(v - 37)})
    assert m.solve(iterations=2000)["objectives"] == [0] and m["x"] == 37


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_keeps_the_best_solution():
    m = exlift.model(TOUR)
    threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        m.solve(time_limit=1000)
    assert m.feasible


def test_a_pickle_holds_the_values_and_the_files_that_were_read(tmp_path):
    (tmp_path / "weights.txt").write_text("5 3 4")
    (tmp_path / "tools.hxm").write_text("function twice(x) { return 2 * x; }")
    (tmp_path / "pick.hxm").write_text(
        """use io; use tools;
        function model() {
            file = io.openRead(data); order <- list(3); x <- float(0, 2);
            constraint x * x == 2; constraint count(order) == size[0];
            w[0...3] = tools.twice(file.readInt()); minimize w[order[0]];
        }"""
    )
    size = [3]
    m = exlift.model(tmp_path / "pick.hxm", {"data": str(tmp_path / "weights.txt"), "size": size})
    m.solve(iterations=20000)
    size[0] = 2
    for file in tmp_path.iterdir():
        file.unlink()
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(m))))
    assert (copy["order"], copy["x"], copy.objectives) == (m["order"], m["x"], [6])
    assert copy.feasible


def test_a_pickle_keeps_a_point_outside_the_bounds():
    m = exlift.model("x <- float(0, 1); minimize x;")
    m.at([1.5])
    assert pickle.loads(pickle.dumps(m))["x"] == 1.5


def test_a_pickle_is_refused_if_it_is_newer_or_builds_another_model():
    restore, (version, *state) = exlift.model(MIX, {"cap": 22}).__reduce__()
    with pytest.raises(exlift.UsageError, match="later exlift"):
        restore(version + 1, *state)
    draws = iter(range(9))
    m = exlift.model(
        "x <- int(1, 2); minimize x + draw();", functions={"draw": lambda: next(draws)}
    )
    restore, state = m.__reduce__()
    with pytest.raises(exlift.UsageError, match="another model"):
        restore(*state)


def test_a_written_solution_reads_back(tmp_path):
    m, other = exlift.model(TOUR), exlift.model(TOUR)
    m.solve(iterations=2000)
    m.write_solution(tmp_path / "best.json")
    other.read_solution(tmp_path / "best.json")
    assert other["tour"] == m["tour"] and other.feasible


def test_a_sweep_solves_at_each_point_in_any_shards():
    whole = exlift.sweep(MIX, {"cap": [2, 8, 22]}, solve=True)
    assert whole["objective"].to_pylist() == [0, 5, 14]
    assert whole["status"].to_pylist() == ["optimal"] * 3
    assert exlift.sweep(MIX, {"cap": [2, 8, 22]}, solve=True, shards=2).equals(whole)
