"""The cost of one call from Python: against numba on scalars, against numexpr on ten elements."""

import math
import timeit

import numba
import numexpr
import numpy as np

import exlift

FORMULAS = ["2.0*x + y*z", "sin(x)*y + exp(-z)"]
OTHER_EXPRESSIONS = ["(x > y) & (z < 1)", "where(n > 2, x*n, 0)", "sum(x*y)"]
ROUNDS = 15


def race(label: str, ours: str, peer: str, calls: int, names: dict[str, object]) -> None:
    """Times two statements in turn, and prints the best round of each."""
    timers = [timeit.Timer(statement, globals=names) for statement in (ours, peer)]
    rounds = [[timer.timeit(calls) for timer in timers] for _ in range(ROUNDS)]
    mine, theirs = np.min(rounds, axis=0) / calls * 1e9
    print(f"| {label} | {mine:,.0f} | {theirs:,.0f} | {theirs / mine:.1f}x |")


def main() -> None:
    print("| call | exlift, ns | peer, ns | ratio |\n|---|---|---|---|")
    for text in FORMULAS:
        function = eval(f"lambda x, y, z: {text}", vars(math).copy())
        names = {"f": exlift.compile(text, ["x", "y", "z"]), "g": numba.njit(function)}
        point = "(0.5, 2.0, 1.5)"
        race(f"`{text}` on floats; numba", f"f{point}", f"g{point}", 100_000, names)
    arrays = {name: np.linspace(0.1, 2, 10) for name in "xyz"} | {"n": np.arange(10, dtype="i4")}
    for text in FORMULAS + OTHER_EXPRESSIONS:
        names = {"f": exlift.evaluate, "g": numexpr.evaluate, "text": text, "arrays": arrays}
        label = f"`evaluate` of `{text}` on ten elements; numexpr"
        race(label, "f(text, arrays)", "g(text, arrays)", 2000, names)


if __name__ == "__main__":
    main()
