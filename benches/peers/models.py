"""Models beside Pyomo and CasADi, in the same run.

    cargo build --release -p exlift-cli -p exlift --bin exlift --example model_speed
    python benches/peers/models.py [--build DIR] [--parts command evaluate scale]

The model is a Rosenbrock chain. `command` times whole processes that build it, set its start
values and evaluate it once. `evaluate` times its value and its gradient once built, new inputs
included; CasADi runs an SX function on preallocated buffers, its fastest way short of a C
compiler. `scale` shows time and peak memory by the node. Needs pyomo, casadi, numpy and a Unix.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
VARIABLES = 100_000

PYOMO = f"""
import pyomo.environ as pyo
n = {VARIABLES}
m = pyo.ConcreteModel()
m.x = pyo.Var(range(n), bounds=(-5, 5), initialize=lambda m, i: 1.0 if i % 2 else -1.2)
x = m.x
m.f = pyo.Objective(
    expr=sum(100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(n - 1))
)
print(pyo.value(m.f))
"""


def run(command: list[str]) -> tuple[float, int, str]:
    """The seconds, the peak bytes and the output of a process."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"{command[0]} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit, output


def rosenbrock(build: Path, variables: int) -> tuple[float, int, str]:
    program = ROOT / "benches/models/rosenbrock.hxm"
    command = [str(build / "exlift"), "model", str(program), f"n={variables}", "--json"]
    return min(run(command) for _ in range(3))


def compare(name: str, ours: float, peer: str, theirs: float) -> None:
    print(f"{name}: {ours * 1e3:.2f} ms, {peer} {theirs * 1e3:.2f} ms, {theirs / ours:.1f}x")


def command(build: Path) -> None:
    ours, _, report = rosenbrock(build, VARIABLES)
    theirs, _, value = min(run([sys.executable, "-c", PYOMO]) for _ in range(3))
    assert math.isclose(json.loads(report)["objectives"][0], float(value))
    compare("whole command", ours, "Pyomo", theirs)


def evaluate(build: Path) -> None:
    import casadi
    import numpy as np

    x = casadi.SX.sym("x", VARIABLES)
    f = casadi.sum1(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)
    point = np.where(np.arange(VARIABLES) % 2 == 0, -1.2, 1.0)
    lines = run([str(build / "examples/model_speed")])[2].splitlines()
    ours = {name: float(value) for name, value in map(str.split, lines)}
    for name, check, output in (
        ("value", "objective", f),
        ("gradient", "norm", casadi.gradient(f, x)),
    ):
        result = np.zeros(output.numel())
        function = casadi.Function(name, [x], [output])
        buffer, call = function.buffer()
        buffer.set_arg(0, memoryview(point))
        buffer.set_res(0, memoryview(result))
        seconds = []
        for _ in range(100):
            start = time.perf_counter()
            call()
            seconds.append(time.perf_counter() - start)
        assert math.isclose(ours.pop(check), float(np.linalg.norm(result)))
        compare(name, ours.pop(name), "CasADi", statistics.median(seconds))
    for name, each in sorted(ours.items()):
        print(f"{name}: {each * 1e9:.0f} ns a move")


def scale(build: Path) -> None:
    for variables in 125_000, 1_250_000:
        seconds, peak, report = rosenbrock(build, variables)
        nodes = json.loads(report)["nodes"]
        print(f"{nodes} nodes: {seconds / nodes * 1e9:.0f} ns and {peak / nodes:.1f} bytes a node")


def main() -> None:
    # A child's peak memory starts at its parent's, so `scale` runs before CasADi is loaded.
    parts = {part.__name__: part for part in (scale, command, evaluate)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=ROOT / "target/release")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.build)


if __name__ == "__main__":
    main()
