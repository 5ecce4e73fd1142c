"""Formulas on float32, small integers and strided columns, on one thread, from Python."""

import timeit
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from loops_and_tables import over_rows

import exlift

ROWS = 65_536
ROUNDS = 200
RANDOM = np.random.default_rng(1)
FUNCTIONS = ["exp", "log", "sin", "cos", "tanh", "arctan2", "sqrt"]


def floats(low: float = 0.5, high: float = 4) -> np.ndarray:
    return RANDOM.uniform(low, high, ROWS).astype(np.float32)


def integers(dtype: str, low: int, high: int, shape: tuple[int, ...] = ()) -> np.ndarray:
    return RANDOM.integers(low, high, (ROWS, *shape)).astype(dtype)


@dataclass
class Job:
    """A formula of `x` and `y`, and one row of it for numba, in the same types."""

    name: str
    source: str
    twin: Callable[[Any, Any], Any]
    x: np.ndarray
    y: np.ndarray


PIXELS = integers("uint8", 1, 256, (3,))
POINTS = RANDOM.random((ROWS, 3))
ARITHMETIC = [
    Job("saxpy, float32", "3 * x + y", lambda x, y: np.float32(3) * x + y, floats(), floats()),
    Job(
        "a quotient and a root, float32",
        "(x - y) / sqrt(x * x + y * y)",
        lambda x, y: (x - y) / np.sqrt(x * x + y * y),
        floats(),
        floats(),
    ),
    Job(
        "NDVI, uint16 to float64",
        "(x - y) / (x + y)",
        lambda x, y: (np.int32(x) - np.int32(y)) / (np.int32(x) + np.int32(y)),
        integers("uint16", 1, 10_000),
        integers("uint16", 1, 10_000),
    ),
    Job(
        "gain and offset, uint16 and float32",
        "x * y - 1000",
        lambda x, y: np.float32(x) * y - np.float32(1000),
        integers("uint16", 0, 65_536),
        floats(),
    ),
    Job(
        "a mask, uint16 and float32 to bool",
        "(x > 3000) & (y < 2.5)",
        lambda x, y: (x > 3000) & (y < 2.5),
        integers("uint16", 0, 10_000),
        floats(),
    ),
    Job(
        "division by constants, int32",
        "x // 7 + y % 10",
        lambda x, y: x // 7 + y % 10,
        integers("int32", -(10**9), 10**9),
        integers("int32", -(10**9), 10**9),
    ),
    Job(
        "division by constants, int64",
        "x // 86400 + y % 1000",
        lambda x, y: x // 86400 + y % 1000,
        integers("int64", -(10**18), 10**18),
        integers("int64", -(10**18), 10**18),
    ),
    Job(
        "two channels of uint8 pixels",
        "77 * x + 150 * y",
        lambda x, y: 77 * x + 150 * y,
        PIXELS[:, 0],
        PIXELS[:, 1],
    ),
    Job(
        "two of three float64 coordinates",
        "x * x + y * y",
        lambda x, y: x * x + y * y,
        POINTS[:, 0],
        POINTS[:, 2],
    ),
]
WITH_FUNCTIONS = [
    "exp(-x * y)",
    "log(x) + y",
    "sin(x) * cos(y)",
    "tanh(x - y)",
    "x ** y",
    "arctan2(x, y)",
    "exp(-x * x / 2) * sin(y) + log(x + y)",
]


def best_times(*calls: Callable[[], object]) -> list[float]:
    """The best round of each, in nanoseconds a row. They take turns."""
    timers = [timeit.Timer(call) for call in calls]
    rounds = [[timer.timeit(3) / 3 for timer in timers] for _ in range(ROUNDS)]
    return list(np.min(rounds, axis=0) / ROWS * 1e9)


def race_numba(job: Job) -> None:
    """Checks that the two agree, and prints their times."""
    data = {"x": job.x, "y": job.y}
    theirs = over_rows(job.twin)
    expected = exlift.evaluate(job.source, data)
    out = np.empty_like(expected)
    np.testing.assert_array_equal(theirs(job.x, job.y, out), expected)
    mine, peer = best_times(
        lambda: exlift.evaluate(job.source, data, out=out), lambda: theirs(job.x, job.y, out)
    )
    print(f"| {job.name} | {mine:.3f} | {peer:.3f} | {peer / mine:.1f}x |")


def race_numpy(source: str) -> None:
    """The same against numpy on float32, and against exlift on float64."""
    singles = {"x": floats(), "y": floats()}
    doubles = {name: column.astype(np.float64) for name, column in singles.items()}
    code = compile(source, "formula", "eval")
    names = {name: getattr(np, name) for name in FUNCTIONS} | singles
    out, long_out = exlift.evaluate(source, singles), exlift.evaluate(source, doubles)
    np.testing.assert_allclose(out, eval(code, names), rtol=1e-5, atol=1e-6)
    mine, peer, own = best_times(
        lambda: exlift.evaluate(source, singles, out=out),
        lambda: eval(code, names),
        lambda: exlift.evaluate(source, doubles, out=long_out),
    )
    print(f"| `{source}` | {mine:.3f} | {peer / mine:.1f}x | {own / mine:.1f}x |")


def main() -> None:
    exlift.set_num_threads(1)
    print("| formula | exlift, ns a row | numba | exlift's speed |\n|---|--:|--:|--:|")
    for job in ARITHMETIC:
        race_numba(job)
    print("\n| float32 | exlift, ns a row | against numpy | against float64 |\n|---|--:|--:|--:|")
    for source in WITH_FUNCTIONS:
        race_numpy(source)


if __name__ == "__main__":
    main()
