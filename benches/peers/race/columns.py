"""The parts of the race that run in Python."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numexpr
import numpy as np
from engines import ENGINES, Columns, Engine, Run, with_exlift, with_numba, with_numpy
from formulas import Formula, Times
from gcc import with_gcc

import exlift

SHORT = 32_768
LONG = 10_000_000
TOLERANCE = 1e-9
COMPARED_ROWS = 100_000
# A timing repeats its call for about so many seconds, which warms the cache and hides the clock.
BATCH = 0.002


def random_columns(formula: Formula, rows: int) -> Columns:
    random = np.random.default_rng(1)
    return [random.uniform(low, high, rows) for low, high in formula.ranges.values()]


def seconds(run: Run, calls: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(calls):
        run()
    return (time.perf_counter() - start) / calls


def race(formula: Formula, runs: dict[str, Run], out: np.ndarray, rounds: int) -> dict[str, float]:
    """Each engine's best time over interleaved rounds. Its result must agree with the first's."""
    best, expected, compared = {}, None, slice(None, None, 1 + len(out) // COMPARED_ROWS)
    for name, run in runs.items():
        out.fill(np.nan)
        start = time.perf_counter()
        result = run()
        best[name] = time.perf_counter() - start
        result = np.asarray(result)[compared].copy()
        if expected is None:
            expected = result
            allowed = TOLERANCE * (abs(expected) + abs(expected).mean())
        if not (abs(result - expected) <= allowed).all():
            raise SystemExit(f"{name} gives wrong values for {formula.name}")
    for finished in range(rounds):
        # A slow engine that is far behind the third cannot be the fastest peer: spare its seconds.
        limit = max(0.1, 2 * sorted(best.values())[:3][-1]) if finished else float("inf")
        for name, run in runs.items():
            if best[name] <= limit:
                best[name] = min(best[name], seconds(run, 1 + int(BATCH / best[name])))
    return best


@contextmanager
def one_core() -> Iterator[None]:
    """Holds every engine to one core, with the threads that it starts, where the system can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def race_columns(
    formulas: list[Formula], rows: int, rounds: int, engines: dict[str, Engine] = ENGINES
) -> Times:
    times = {}
    with one_core():
        for formula in formulas:
            columns, out = random_columns(formula, rows), np.empty(rows)
            runs = {name: engine(formula, columns, out) for name, engine in engines.items()}
            best = race(formula, runs, out, rounds)
            times[formula.name] = {name: total / rows for name, total in best.items()}
    return times


def short_columns(formulas: list[Formula]) -> Times:
    return race_columns(formulas, SHORT, rounds=20)


def long_columns(formulas: list[Formula]) -> Times:
    return race_columns(formulas, LONG, rounds=5)


def fast_columns(formulas: list[Formula]) -> Times:
    engines = {
        "exlift": with_exlift,
        "exlift fast": partial(with_exlift, fast=True),
        "gcc": with_gcc,
        "numba fastmath": ENGINES["numba fastmath"],
    }
    return race_columns(formulas, SHORT, 20, engines)


def two_threads(formulas: list[Formula]) -> Times:
    def on_threads(threads: int, run: Run) -> np.ndarray:
        exlift.set_num_threads(threads)
        return run()

    times: Times = {}
    for formula in (formula for formula in formulas if formula.kind == "functions"):
        for rows, rounds in [(SHORT, 50), (LONG, 5)]:
            out = np.empty(rows)
            run = with_exlift(formula, random_columns(formula, rows), out)
            runs = {f"{rows} {threads}": partial(on_threads, threads, run) for threads in (1, 2)}
            best = race(formula, runs, out, rounds)
            times.setdefault(formula.name, {}).update({n: t / rows for n, t in best.items()})
    exlift.set_num_threads(1)
    return times


def small_evaluate(formulas: list[Formula]) -> Times:
    times = {}
    for formula in formulas:
        columns, out = random_columns(formula, 10), np.empty(10)
        scope = dict(zip(formula.ranges, columns, strict=True))
        runs = {
            "exlift": partial(exlift.evaluate, formula.text, local_dict=scope),
            "numexpr": partial(numexpr.evaluate, formula.text, local_dict=scope),
            "numpy": with_numpy(formula, columns, out),
        }
        times[formula.name] = race(formula, runs, out, rounds=30)
    return times


def numba_compile_time(formula: Formula) -> float:
    """The best of three, so that what numba spends once a process does not count."""
    return min(seconds(partial(with_numba, formula, [], np.empty(0))) for _ in range(3))
