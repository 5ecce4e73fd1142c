"""Times formulas that are each used once on a few hundred rows, as in symbolic regression.

    python benches/peers/fresh_formulas.py [--rows 500] [--formulas 2000]

The formulas are random trees of 5 to 40 nodes. numpy's time is that of `eval(text)` on arrays.
"""

import argparse
import random
import time
from collections.abc import Callable

import numpy as np

import exlift

NAMES = ["x0", "x1", "x2", "x3", "x4"]
FUNCTIONS = ["sin", "cos", "exp", "log", "sqrt", "tanh"]
ROUNDS = 5


def random_tree(nodes: int, draw: random.Random) -> str:
    """A formula of so many nodes, which reads at least one input."""
    if nodes == 1:
        return draw.choice(NAMES)
    if nodes == 2 or draw.random() < 0.2:
        function, argument = draw.choice(FUNCTIONS), random_tree(nodes - 1, draw)
        # Symbolic regression guards these two, so that most rows have a value.
        return (
            f"{function}(abs({argument}))"
            if function in ("log", "sqrt")
            else f"{function}({argument})"
        )
    left = draw.randint(1, nodes - 2)
    sizes = [left, nodes - 1 - left]
    operands = [random_tree(size, draw) for size in sizes]
    if 1 in sizes and draw.random() < 0.4:
        operands[sizes.index(1)] = f"{draw.uniform(0.1, 5):.4f}"
    return f"({operands[0]} {draw.choice('+-*/')} {operands[1]})"


def contestants(data: dict[str, np.ndarray]) -> dict[str, Callable[[list[str]], object]]:
    scope = {name: getattr(np, name) for name in [*FUNCTIONS, "abs"]} | data
    columns = list(data.values())

    def each(evaluate: Callable[[str], object]) -> Callable[[list[str]], object]:
        return lambda texts: [evaluate(text) is None for text in texts]

    def many_on(threads: int) -> Callable[[list[str]], object]:
        def run(texts: list[str]) -> object:
            before = exlift.set_num_threads(threads)
            values = exlift.evaluate_many(texts, data)
            exlift.set_num_threads(before)
            return values

        return run

    return {
        "numpy": each(lambda text: eval(text, scope)),
        "exlift.evaluate": each(lambda text: exlift.evaluate(text, data)),
        "exlift.compile, one call": each(lambda text: exlift.compile(text, NAMES)(*columns)),
        "exlift.evaluate_many, one thread": many_on(1),
        "exlift.evaluate_many, all threads": many_on(0),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=500)
    parser.add_argument("--formulas", type=int, default=2000)
    options = parser.parse_args()

    draw = random.Random(0)
    numbers = np.random.default_rng(0)
    data = {name: numbers.uniform(-3, 3, options.rows) for name in NAMES}
    runs = contestants(data)
    best = dict.fromkeys(runs, float("inf"))
    with np.errstate(all="ignore"):
        for _ in range(ROUNDS):
            # New texts in each round, so that no cache helps.
            texts = [random_tree(draw.randint(5, 40), draw) for _ in range(options.formulas)]
            for name, run in runs.items():
                start = time.perf_counter()
                run(texts)
                best[name] = min(best[name], (time.perf_counter() - start) / len(texts))

    print("| | microseconds a formula | speed over numpy |\n|---|--:|--:|")
    for name, seconds in best.items():
        print(f"| {name} | {seconds * 1e6:.1f} | {best['numpy'] / seconds:.1f}x |")


if __name__ == "__main__":
    main()
