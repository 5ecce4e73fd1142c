"""Calls from Python on one thread: against numba on scalars, and against numexpr on arrays."""

import math
import timeit

import numba
import numexpr
import numpy as np

import exlift

FORMULAS = ["2.0*x + y*z", "sin(x)*y + exp(-z)"]
OTHER_EXPRESSIONS = ["(x > y) & (z < 1)", "where(n > 2, x*n, 0)", "sum(x*y)"]
LONG_EXPRESSIONS = ["x > y", "f*f + f", "where(n > 2, x*n, 0)", "n // 3", "sum(x*y)"]
LONG = 100_000
ROUNDS = 15


def race(label: str, ours: str, peer: str, calls: int, names: dict[str, object]) -> None:
    """Times two statements in turn, and prints the best round of each."""
    timers = [timeit.Timer(statement, globals=names) for statement in (ours, peer)]
    rounds = [[timer.timeit(calls) for timer in timers] for _ in range(ROUNDS)]
    mine, theirs = np.min(rounds, axis=0) / calls * 1e9
    print(f"| {label} | {mine:,.0f} | {theirs:,.0f} | {theirs / mine:.1f}x |")


def race_evaluate(texts: list[str], length: int, calls: int) -> None:
    arrays = {name: np.linspace(0.1, 2, length) for name in "xyz"}
    arrays |= {"n": np.arange(length, dtype="i4"), "f": np.linspace(0.1, 2, length, dtype="f4")}
    for text in texts:
        names = {"f": exlift.evaluate, "g": numexpr.evaluate, "text": text, "arrays": arrays}
        label = f"`{text}` on {length:,} elements; numexpr"
        race(label, "f(text, arrays)", "g(text, arrays)", calls, names)


def main() -> None:
    exlift.set_num_threads(1)
    numexpr.set_num_threads(1)
    print("| call | exlift, ns | peer, ns | ratio |\n|---|---|---|---|")
    for text in FORMULAS:
        function = eval(f"lambda x, y, z: {text}", vars(math).copy())
        names = {"f": exlift.compile(text, ["x", "y", "z"]), "g": numba.njit(function)}
        point = "(0.5, 2.0, 1.5)"
        race(f"`{text}` on floats; numba", f"f{point}", f"g{point}", 100_000, names)
    race_evaluate(FORMULAS + OTHER_EXPRESSIONS, 10, 2000)
    race_evaluate(LONG_EXPRESSIONS, LONG, 10)


if __name__ == "__main__":
    main()
