"""Roots, integrals, ODEs and interpolation for each row, on one thread, against scipy, numpy and
numba. Each side's error is the largest relative one on the first rows, against a tighter solution.

Arguments choose the jobs whose names hold one of them.
"""

import math
import sys
import timeit
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from scipy.integrate import RK45, quad, solve_ivp

import exlift

ROUNDS = 7
CHECKED = 8
RANDOM = np.random.default_rng(1)
Solve = Callable[[np.ndarray], np.ndarray]


@dataclass
class Job:
    """A formula of `p` and a column for it, and a peer that is timed on the first `peer_rows`."""

    name: str
    ours: Solve
    p: np.ndarray
    exact: Solve
    peer_name: str
    peer: Solve
    peer_rows: int | None = None


def formula(source: str, **constants: np.ndarray) -> Solve:
    lists = {name: table.tolist() for name, table in constants.items()}
    return exlift.compile(source, ["p"], constants=lists)


def each(solve: Callable[[float], Any]) -> Solve:
    return lambda column: np.array([solve(p) for p in column.tolist()])


def newton(step: Callable[[float, float], float], start: float) -> Solve:
    """Newton's method in numba. A step of 1e-8 leaves an error of about 1e-16, so it ends there."""
    inlined = numba.njit(step, error_model="numpy", inline="always")

    @numba.njit(error_model="numpy")
    def loop(column: np.ndarray) -> np.ndarray:
        out = np.empty_like(column)
        for row in range(len(column)):
            x = start
            for _ in range(50):
                change = inlined(x, column[row])
                x -= change
                if abs(change) < 1e-8 * abs(x):
                    break
            out[row] = x
        return out

    return loop


def colebrook(x: float, p: float) -> float:
    inner = 1e-4 / 3.7 + 2.51 * x / p
    return (x + 2 * math.log10(inner)) / (1 + 2 / math.log(10) * 2.51 / (p * inner))


def kepler(x: float, p: float) -> float:
    return (x - 0.6 * math.sin(x) - p) / (1 - 0.6 * math.cos(x))


def cubic(x: float, p: float) -> float:
    return (x * x * x + x - p) / (3 * x * x + 1)


def roots() -> Iterator[Job]:
    for name, source, step, start, low, high in [
        ("Colebrook", "x + 2 * log10(1e-4 / 3.7 + 2.51 * x / p), 1, 30", colebrook, 7, 4e3, 1e7),
        ("Kepler", "x - 0.6 * sin(x) - p, 0, pi", kepler, 1.5, 0.01, 3.1),
        ("a cubic", "x^3 + x - p, 0, 3", cubic, 1.5, 1, 20),
    ]:
        peer, p = newton(step, float(start)), RANDOM.uniform(low, high, 32_768)

        def exact(p: np.ndarray, step: Any = step, peer: Solve = peer) -> np.ndarray:
            return peer(p) - np.vectorize(step)(peer(p), p)

        yield Job(
            f"root: {name}", formula(f"root(x => {source})"), p, exact, "Newton in numba", peer
        )


def integrals() -> Iterator[Job]:
    twins: list[tuple[str, str, Callable[[float, float], float], float, float]] = [
        ("smooth", "exp(-p * x^2)", lambda x, p: math.exp(-p * x * x), 0, 1),
        ("a peak", "1 / (1 + 25 * p * x^2)", lambda x, p: 1 / (1 + 25 * p * x * x), -1, 1),
        (
            "waves",
            "exp(-x) * cos(9 * p * x)",
            lambda x, p: math.exp(-x) * math.cos(9 * p * x),
            0,
            5,
        ),
        ("singular", "cos(p * x) / sqrt(x)", lambda x, p: math.cos(p * x) / math.sqrt(x), 0, 1),
        ("infinite", "x^2 * exp(-p * x)", lambda x, p: x * x * math.exp(-p * x), 0, math.inf),
    ]
    for name, source, twin, a, b in twins:

        def by_quad(rtol: float, problem: tuple[Any, ...] = (twin, a, b)) -> Solve:
            return each(lambda p: quad(*problem, (p,), epsabs=1e-13, epsrel=rtol, limit=200)[0])

        ours, rows = formula(f"integral(x => {source}, {a}, {b})"), RANDOM.uniform(0.5, 2, 8192)
        yield Job(f"integral: {name}", ours, rows, by_quad(1e-12), "`quad`", by_quad(1e-8), 200)


def dormand_prince(rates: Callable[..., Any], first: list[float], end: float) -> Solve:
    """exlift's explicit pair and its control of steps, in a numba loop that allocates nothing."""
    inlined = numba.njit(rates, error_model="numpy", inline="always")
    start, size, errors = np.array(first), len(first), RK45.E
    weights, places = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B]), np.append(RK45.C, 1)

    @numba.njit(error_model="numpy")
    def loop(column: np.ndarray) -> np.ndarray:
        out, slopes, new = np.empty((len(column), size)), np.empty((7, size)), np.empty(size)
        for row in range(len(column)):
            y, t, step = out[row], 0.0, 1e-3
            for at, slope in enumerate(inlined(t, start, column[row])):
                y[at], slopes[0, at] = start[at], slope
            while t < end:
                step = min(step, end - t)
                for stage in range(1, 7):
                    for at in range(size):
                        change = 0.0
                        for earlier in range(stage):
                            change += weights[stage, earlier] * slopes[earlier, at]
                        new[at] = y[at] + step * change
                    for at, slope in enumerate(inlined(t + places[stage] * step, new, column[row])):
                        slopes[stage, at] = slope
                square = 0.0
                for at in range(size):
                    error = 0.0
                    for stage in range(7):
                        error += errors[stage] * slopes[stage, at]
                    square += (step * error / (1e-12 + 1e-8 * max(abs(y[at]), abs(new[at])))) ** 2
                if square < size:
                    t += step
                    for at in range(size):
                        y[at], slopes[0, at] = new[at], slopes[6, at]
                step *= min(10.0, max(0.2, 0.88 * (square / size) ** -0.1))
        return out

    return loop


# The weights of the earlier stages in the state and in the right side of each stage of Rodas.
RODAS_LAST = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895]
RODAS_STATES = [
    [],
    [1.544],
    [0.9466785280815826, 0.2557011698983284],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817],
    RODAS_LAST,
    [*RODAS_LAST, 1],
]
RODAS_SIDES = [
    [],
    [-5.6688],
    [-2.430093356833875, -0.2063599157091915],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    [
        8.083246795921522,
        -7.981132988064893,
        -31.52159432874371,
        16.31930543123136,
        -6.058818238834054,
    ],
]


def rodas(
    rates: Callable[..., Any], jacobian: Callable[..., Any], first: list[float], end: float
) -> Solve:
    """exlift's stiff method for an autonomous system, in a numba loop that allocates nothing."""
    inlined, derivatives = (
        numba.njit(it, error_model="numpy", inline="always") for it in (rates, jacobian)
    )
    start, size = np.array(first), len(first)
    states, sides = (
        np.array([[*row, *[0.0] * (5 - len(row))] for row in it])
        for it in (RODAS_STATES, RODAS_SIDES)
    )

    @numba.njit(error_model="numpy")
    def loop(column: np.ndarray) -> np.ndarray:
        out, stages = np.empty((len(column), size)), np.empty((6, size))
        new, factors = np.empty(size), np.empty((size, size))
        for row in range(len(column)):
            y, t, step = out[row], 0.0, 1e-6
            y[:] = start
            while t < end:
                step = min(step, end - t)
                rate = 1 / step
                for i, entries in enumerate(derivatives(t, y, column[row])):
                    for j in range(size):
                        factors[i, j] = (4 * rate if i == j else 0.0) - entries[j]
                for k in range(size):
                    factors[k, k] = 1 / factors[k, k]
                    for i in range(k + 1, size):
                        factors[i, k] *= factors[k, k]
                        for j in range(k + 1, size):
                            factors[i, j] -= factors[i, k] * factors[k, j]
                for stage in range(6):
                    for i in range(size):
                        new[i] = y[i]
                        for earlier in range(stage):
                            new[i] += states[stage, earlier] * stages[earlier, i]
                    for i, side in enumerate(inlined(t, new, column[row])):
                        for earlier in range(stage):
                            side += rate * sides[stage, earlier] * stages[earlier, i]
                        for j in range(i):
                            side -= factors[i, j] * stages[stage, j]
                        stages[stage, i] = side
                    for i in range(size - 1, -1, -1):
                        for j in range(i + 1, size):
                            stages[stage, i] -= factors[i, j] * stages[stage, j]
                        stages[stage, i] *= factors[i, i]
                square = 0.0
                for i in range(size):
                    new[i] += stages[5, i]
                    square += (stages[5, i] / (1e-12 + 1e-8 * max(abs(y[i]), abs(new[i])))) ** 2
                if square < size:
                    t += step
                    for i in range(size):
                        y[i] = new[i]
                step *= min(6.0, max(0.2, 0.9 / math.sqrt(math.sqrt(math.sqrt(square / size)))))
        return out

    return loop


def predators(t: float, y: Any, p: float) -> tuple[float, ...]:
    return p * y[0] - y[0] * y[1], y[0] * y[1] - 3 * y[1]


def pendulum(t: float, y: Any, p: float) -> tuple[float, ...]:
    return y[1], -0.1 * y[1] - p * math.sin(y[0])


def robertson(t: float, y: Any, p: float) -> tuple[float, ...]:
    first, second = 0.04 * p * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] * y[1]
    return -first, first - second, second


def robertson_jacobian(t: float, y: Any, p: float) -> tuple[tuple[float, ...], ...]:
    a, b, c, d = 0.04 * p, 1e4 * y[2], 1e4 * y[1], 6e7 * y[1]
    return (-a, b, c), (a, -b - d, -c), (0.0, d, 0.0)


def van_der_pol(t: float, y: Any, p: float) -> tuple[float, ...]:
    return y[1], 1000 * p * (1 - y[0] * y[0]) * y[1] - y[0]


def van_der_pol_jacobian(t: float, y: Any, p: float) -> tuple[tuple[float, ...], ...]:
    return (0.0, 1.0), (-2000 * p * y[0] * y[1] - 1, 1000 * p * (1 - y[0] * y[0]))


ROBERTSON = """{ local a = 0.04 * p * y[0] - 1e4 * y[1] * y[2]; local b = 3e7 * y[1]^2;
    return {-a, a - b, b}; }"""
SYSTEMS: list[
    tuple[str, str, Callable[..., Any], Callable[..., Any] | None, list[float], float]
] = [
    (
        "Lotka-Volterra",
        "{p * y[0] - y[0] * y[1], y[0] * y[1] - 3 * y[1]}",
        predators,
        None,
        [1.0, 1.0],
        10,
    ),
    ("a pendulum", "{y[1], -0.1 * y[1] - p * sin(y[0])}", pendulum, None, [2.0, 0.0], 20),
    ("Robertson, stiff", ROBERTSON, robertson, robertson_jacobian, [1.0, 0.0, 0.0], 1e5),
    (
        "van der Pol, stiff",
        "{y[1], 1000 * p * (1 - y[0]^2) * y[1] - y[0]}",
        van_der_pol,
        van_der_pol_jacobian,
        [2.0, 0.0],
        3000,
    ),
]


def odes() -> Iterator[Job]:
    for name, source, rates, jacobian, first, end in SYSTEMS:

        def by_lsoda(
            rtol: float, problem: tuple[Any, ...] = (rates, (0, end), first), jac: Any = jacobian
        ) -> Solve:
            options = {"jac": jac, "rtol": rtol, "atol": 1e-4 * rtol}
            return each(lambda p: solve_ivp(*problem, "LSODA", args=(p,), **options).y[:, -1])

        ours = formula(f"ode((t, y) => {source}, first, 0, {end})", first=np.array(first))
        common = f"ode: {name}", ours, RANDOM.uniform(1, 2, 512), by_lsoda(1e-13)
        yield Job(*common, "LSODA", by_lsoda(1e-8), 2)
        same = rodas(rates, jacobian, first, end) if jacobian else dormand_prince(rates, first, end)
        yield Job(*common, "the same in numba", same)


def interpolations() -> Iterator[Job]:
    x = RANDOM.uniform(0, 1, 65_536)
    for knots, xs in [
        ("8 knots", np.sort(RANDOM.uniform(0, 1, 8))),
        ("1,000 even knots", np.linspace(0, 1, 1000)),
        ("1,000 uneven knots", np.sort(RANDOM.uniform(0, 1, 1000))),
    ]:
        ys = 2 + np.sin(9 * xs)

        def peer(x: np.ndarray, table: tuple[np.ndarray, np.ndarray] = (xs, ys)) -> np.ndarray:
            return np.interp(x, *table)

        ours = formula("interp(p, xs, ys)", xs=xs, ys=ys)
        yield Job(f"interp: {knots}", ours, x, peer, "`np.interp`", peer)
        yield Job(f"interp: {knots}, sorted rows", ours, np.sort(x), peer, "`np.interp`", peer)
        shaped = exlift.compile(
            "interp(p, xs, ys)", ["p", "xs", "ys"], shapes={"xs": None, "ys": None}
        )
        yield Job(
            f"interp: {knots} as inputs",
            lambda x, f=shaped, table=(xs, ys): f(x, *table),
            x,
            peer,
            "`np.interp`",
            peer,
        )


def race(job: Job) -> None:
    """Prints the best round of each side, and its error."""
    sides = [(job.ours, job.p), (job.peer, job.p[: job.peer_rows])]
    exact, best = job.exact(job.p[:CHECKED]), [math.inf, math.inf]
    errors = [np.max(np.abs(solve(job.p[:CHECKED]) / exact - 1)) for solve, _ in sides]
    for _ in range(ROUNDS):
        for side, (solve, p) in enumerate(sides):
            seconds = timeit.timeit(lambda solve=solve, p=p: solve(p), number=1)
            best[side] = min(best[side], 1e9 * seconds / len(p))
    cells = [f"{time:,.1f} | {error:.0e}" for time, error in zip(best, errors, strict=True)]
    print(
        f"| {job.name} | {cells[0]} | {job.peer_name} | {cells[1]} | {best[1] / best[0]:,.1f}x |",
        flush=True,
    )


def main() -> None:
    exlift.set_num_threads(1)
    print("| job | exlift, ns a row | error | peer | ns a row | error | exlift's speed |")
    print("|---|--:|--:|---|--:|--:|--:|")
    for jobs in (roots, integrals, odes, interpolations):
        for job in jobs():
            if any(word in job.name for word in sys.argv[1:] or [""]):
                race(job)


if __name__ == "__main__":
    main()
