"""Lambdified expressions, Jacobians and Hessians, on one thread: each against its fastest peer."""

import os

# jax reads this when it is imported.
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"

import timeit
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import casadi
import jax
import numpy as np
import symjit
import sympy as sp

import exlift

ROUNDS = 9
SECONDS_A_ROUND = 0.02
VARIABLES = 3000
RANDOM = np.random.default_rng(1)


class Job(NamedTuple):
    """Two ways to the same numbers."""

    name: str
    peer: str
    ours: Callable[[], Any]
    theirs: Callable[[], Any]
    are_comparable: bool = True


def chain_of_pendulums(links: int) -> tuple[list[sp.Symbol], sp.Matrix, list[sp.Expr]]:
    """The state, the mass matrix and the forces."""
    q, u = sp.symbols(f"q:{links}"), sp.symbols(f"u:{links}")
    mass = sp.Matrix(links, links, lambda i, j: (links - max(i, j)) * sp.cos(q[i] - q[j]))
    forces = [
        -9.81 * (links - i) * sp.sin(q[i])
        - sum((links - max(i, j)) * sp.sin(q[i] - q[j]) * u[j] ** 2 for j in range(links))
        for i in range(links)
    ]
    return [*q, *u], mass, forces


def lambdified() -> Iterator[Job]:
    state, mass, forces = chain_of_pendulums(5)
    x, y, z = sp.symbols("x y z")
    lorenz = [10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3]
    for name, symbols, expr in [
        ("Lorenz's right-hand side", [x, y, z], lorenz),
        ("the forces on 5 pendulums", state, forces),
        ("their mass matrix", state, mass),
    ]:
        yield from one_expression(name, symbols, expr)
    wave = sp.exp(-x * y) * sp.sin(x + z) + sp.sqrt(x**2 + y**2 + z**2) / (1 + y**3)
    columns = RANDOM.uniform(0.5, 2, (3, 100_000))
    ours, theirs = exlift.lambdify((x, y, z), wave), sp.lambdify((x, y, z), wave)
    yield Job("100,000 rows", "`lambdify`", lambda: ours(*columns), lambda: theirs(*columns))


def one_expression(name: str, symbols: list[sp.Symbol], expr: Any) -> Iterator[Job]:
    point = RANDOM.uniform(0.5, 2, len(symbols))
    floats = point.tolist()
    ours, theirs = exlift.lambdify([symbols], expr), sp.lambdify([symbols], expr, cse=True)
    jitted = symjit.compile_func(symbols, list(expr))
    peer = "`lambdify(cse=True)`"
    yield Job(f"one call of {name}", peer, lambda: ours(point), lambda: theirs(point))
    yield Job(f"one call of {name}", "symjit", lambda: ours(point), lambda: jitted(*floats))
    yield Job(
        f"the first value of {name}",
        peer,
        lambda: exlift.lambdify([symbols], expr)(point),
        lambda: sp.lambdify([symbols], expr, cse=True)(point),
    )


def fits() -> Iterator[Job]:
    def peak(t: Any, a: Any, m: Any, s: Any, c: Any) -> Any:
        z = (t - m) / s
        bell = np.exp(-z * z / 2)
        by_mean = a * bell * z / s
        return np.stack([bell, by_mean, by_mean * z, np.ones_like(t)], axis=1)

    names, p, t = ["a", "m", "s", "c"], (2.0, 0.3, 1.2, 0.1), np.linspace(-4, 4, 2000)
    source = "a * exp(-((t - m) / s)^2 / 2) + c"
    jacobian = exlift.compile(source, ["t", *names]).jacobian(names)
    name = "a fit's Jacobian over 2,000 points"
    yield Job(name, "numpy by hand", lambda: jacobian(t, *p), lambda: peak(t, *p))

    def squares(p: Any, t: Any, y: Any) -> Any:
        return ((p[0] * jax.numpy.exp(-(((t - p[1]) / p[2]) ** 2) / 2) + p[3] - y) ** 2).sum()

    data = RANDOM.uniform(-4, 4, (2, 200_000))
    hessian = exlift.compile(f"({source} - y)^2", [*names, "t", "y"]).sum().hessian(names)
    jitted, on_device = jax.jit(jax.hessian(squares)), [jax.numpy.array(it) for it in (p, *data)]
    yield Job(
        "the Hessian of a sum over 200,000 rows",
        "jax",
        lambda: hessian(*p, *data),
        lambda: jitted(*on_device).block_until_ready(),
    )


def sparse(name: str, source: str, order: int, twin: Callable[[Any], Any]) -> Iterator[Job]:
    point = RANDOM.uniform(0.5, 2, VARIABLES)

    def build_ours() -> Any:
        f = exlift.compile(source, ["x"], shapes={"x": VARIABLES}, constants={"n": VARIABLES})
        derived = (f.jacobian if order == 1 else f.hessian)("x", sparse=True)
        derived(point)
        return derived

    def build_theirs() -> Any:
        x = casadi.SX.sym("x", VARIABLES)
        # Its matrices are stored by columns.
        matrix = casadi.jacobian(twin(x), x).T if order == 1 else casadi.hessian(twin(x), x)[0]
        return casadi.Function("derived", [x], [matrix])

    ours, theirs = build_ours(), build_theirs()
    (buffer, run), values = theirs.buffer(), np.empty(theirs.nnz_out())
    buffer.set_arg(0, memoryview(point))
    buffer.set_res(0, memoryview(values))
    yield Job(name, "CasADi `SX`", lambda: ours(point).data, lambda: (run(), values)[1])
    yield Job("building it", "CasADi `SX`", build_ours, build_theirs, are_comparable=False)


def sparse_problems() -> Iterator[Job]:
    yield from sparse(
        "the sparse Jacobian of Bratu's equation, 3,000 variables",
        "r[i in 0...n - 2] = x[i] - 2 * x[i + 1] + x[i + 2] + exp(x[i + 1]) / n^2; r",
        1,
        lambda x: x[:-2] - 2 * x[1:-1] + x[2:] + casadi.exp(x[1:-1]) / VARIABLES**2,
    )
    yield from sparse(
        "the sparse Hessian of Rosenbrock's function, 3,000 variables",
        "sum[i in 1...n](100 * (x[i] - x[i - 1]^2)^2 + (1 - x[i - 1])^2)",
        2,
        lambda x: casadi.sum1(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2),
    )


def race(job: Job) -> None:
    """Checks that the two agree, and prints the best round of each."""
    if job.are_comparable:
        np.testing.assert_allclose(np.ravel(job.ours()), np.ravel(job.theirs()), rtol=1e-9)
    timers = [timeit.Timer(job.ours), timeit.Timer(job.theirs)]
    calls = [max(1, int(3 * SECONDS_A_ROUND / timer.timeit(3))) for timer in timers]
    rounds = [
        [timer.timeit(count) / count for timer, count in zip(timers, calls, strict=True)]
        for _ in range(ROUNDS)
    ]
    mine, peer = np.min(rounds, axis=0) * 1e6
    print(
        f"| {job.name} | {mine:,.2f} | {job.peer} | {peer:,.2f} | {peer / mine:.1f}x |", flush=True
    )


def main() -> None:
    exlift.set_num_threads(1)
    jax.config.update("jax_enable_x64", True)
    print("| job | exlift, µs | peer | µs | ratio |\n|---|--:|---|--:|--:|")
    for jobs in (lambdified, fits, sparse_problems):
        for job in jobs():
            race(job)


if __name__ == "__main__":
    main()
