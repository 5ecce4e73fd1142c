"""Formulas with loops, tables and arrays, on one thread: columns against numba, from Python."""

import math
import sys
import timeit
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numba
import numpy as np

import exlift

ROWS = 32_768
ROUNDS = 15
TABLE = np.sqrt(np.arange(20_000.0))
RATES = np.linspace(0.01, 2.0, 2_000)
RANDOM = np.random.default_rng(1)
GRID = np.meshgrid(np.linspace(-2, 0.5, 256), np.linspace(-1.25, 1.25, ROWS // 256))


def uniform(low: float, high: float, *axes: int) -> np.ndarray:
    return RANDOM.uniform(low, high, (ROWS, *axes))


@dataclass
class Job:
    """A formula of `x` and `y` in hxm and in Python, and a column for each."""

    name: str
    source: str
    twin: Callable[[Any, Any], float]
    x: np.ndarray
    y: np.ndarray
    shapes: dict[str, int | None] = field(default_factory=dict)


def colebrook(x: float, y: float) -> float:
    f = 7.0
    while True:
        g = f
        f = -2 * math.log10(y / 3.7 + 2.51 * f / x)
        if not abs(f - g) > 1e-12:
            return 1 / (f * f)


def volatility(x: float, y: float) -> float:
    v = 0.5
    for _ in range(50):
        d = -math.log(x) / v + v / 2
        price = (1 + math.erf(d / 2**0.5) - x * (1 + math.erf((d - v) / 2**0.5))) / 2
        step = (price - y) / (0.3989422804014327 * math.exp(-d * d / 2))
        v -= step
        if abs(step) < 1e-10:
            break
    return v


def newton(x: float, y: float) -> float:
    r = y
    while abs(r * r - x) > 1e-12 * x:
        r = (r + x / r) / 2
    return r


def mandelbrot(x: float, y: float) -> float:
    a, b, k = 0.0, 0.0, 0
    while k < 200 and a * a + b * b < 4:
        a, b = a * a - b * b + x, 2 * a * b + y
        k += 1
    return k


def lookup(x: float, y: float) -> float:
    return TABLE[math.floor(x)] * y


def interpolated(x: float, y: float) -> float:
    k = math.floor(x)
    return (TABLE[k] + (x - k) * (TABLE[k + 1] - TABLE[k])) * y


def discounted(x: float, y: float) -> float:
    total = 0.0
    for rate in RATES:
        total += math.exp(-rate * x)
    return total * y


def discounted_own(x: np.ndarray, y: float) -> float:
    total = 0.0
    for rate in x:
        total += math.exp(-rate * y)
    return total


def length(x: np.ndarray, y: float) -> float:
    return y * math.sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2])


MANDELBROT = """a = 0.0; b = 0.0; k = 0;
    while (k < 200 && a * a + b * b < 4) {
        t = a * a - b * b + x; b = 2 * a * b + y; a = t; k += 1;
    }
    k"""
JOBS = [
    Job(
        "Colebrook's equation",
        "f = 7.0; do { g = f; f = -2 * log10(y / 3.7 + 2.51 * f / x); }"
        " while (abs(f - g) > 1e-12); 1 / (f * f)",
        colebrook,
        uniform(4e3, 1e7),
        uniform(1e-6, 5e-2),
    ),
    Job(
        "implied volatility",
        """v = 0.5;
        for [i in 0...50] {
            d = -log(x) / v + v / 2;
            price = (1 + erf(d / sqrt(2)) - x * (1 + erf((d - v) / sqrt(2)))) / 2;
            step = (price - y) / (0.3989422804014327 * exp(-d * d / 2));
            v -= step;
            if (abs(step) < 1e-10) break;
        }
        v""",
        volatility,
        uniform(0.95, 1.2),
        uniform(0.07, 0.3),
    ),
    Job(
        "Newton's square root",
        "r = y; while (abs(r * r - x) > 1e-12 * x) r = (r + x / r) / 2; r",
        newton,
        uniform(1, 1e4),
        uniform(1, 2),
    ),
    Job("the Mandelbrot set, on a grid", MANDELBROT, mandelbrot, GRID[0].ravel(), GRID[1].ravel()),
    Job(
        "the Mandelbrot set, at random points",
        MANDELBROT,
        mandelbrot,
        uniform(-2, 0.5),
        uniform(-1.25, 1.25),
    ),
    Job(
        "a table of 20,000 entries",
        "table[floor(x)] * y",
        lookup,
        uniform(0, 19_999),
        uniform(1, 2),
    ),
    Job(
        "interpolation in that table",
        "k = floor(x); (table[k] + (x - k) * (table[k + 1] - table[k])) * y",
        interpolated,
        uniform(0, 19_998),
        uniform(1, 2),
    ),
    Job(
        "a sum of `exp` over 2,000 shared entries",
        "sum[rate in rates](exp(-rate * x)) * y",
        discounted,
        uniform(0, 5),
        uniform(1, 2),
    ),
    Job(
        "a sum of `exp` over 50 entries of the row's own",
        "sum[rate in x](exp(-rate * y))",
        discounted_own,
        uniform(0, 2, 50),
        uniform(0, 5),
        {"x": None},
    ),
    Job(
        "the length of a vector of three",
        "y * sqrt(sum[e in x](e * e))",
        length,
        uniform(0, 2, 3),
        uniform(0, 5),
        {"x": 3},
    ),
]


def over_rows(function: Callable[..., object]) -> Callable[..., np.ndarray]:
    """numba's loop that fills `out` with a function of the rows of `x` and `y`."""
    twin = numba.njit(function, error_model="numpy", inline="always")

    @numba.njit(error_model="numpy")
    def loop(x: np.ndarray, y: np.ndarray, out: np.ndarray) -> np.ndarray:
        for row in range(len(out)):
            out[row] = twin(x[row], y[row])
        return out

    return loop


def race(job: Job) -> None:
    """Checks that the two agree, and prints the best round of each."""
    x, y, constants = job.x, job.y, {"table": TABLE.tolist(), "rates": RATES.tolist()}
    ours = exlift.compile(job.source, ["x", "y"], shapes=job.shapes, constants=constants)
    theirs = over_rows(job.twin)
    out = np.empty(ROWS)
    np.testing.assert_allclose(ours(x, y), theirs(x, y, out), rtol=1e-9)
    timers = [timeit.Timer(lambda: ours(x, y, out=out)), timeit.Timer(lambda: theirs(x, y, out))]
    rounds = [[timer.timeit(1) for timer in timers] for _ in range(ROUNDS)]
    mine, peer = np.min(rounds, axis=0) / ROWS * 1e9
    print(f"| {job.name} | {mine:,.1f} | {peer:,.1f} | {peer / mine:.1f}x |")


def main() -> None:
    """Runs the jobs whose names hold the first argument, or else all."""
    exlift.set_num_threads(1)
    print("| formula | exlift, ns a row | numba | ratio |\n|---|--:|--:|--:|")
    for job in JOBS:
        if "".join(sys.argv[1:2]) in job.name:
            race(job)


if __name__ == "__main__":
    main()
