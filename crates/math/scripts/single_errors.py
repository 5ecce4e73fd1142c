"""Measure the worst error of each float32 function, for docs/accuracy.md.

A function of one argument is tried on every float32 that its inlined code takes. Beyond those it
is the float64 function rounded, which is also the reference here. Needs the Python package:

    python crates/math/scripts/single_errors.py [--every N] [FUNCTION...]
"""

import argparse
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

import exlift

Singles = NDArray[np.float32]

BLOCK = 1 << 15
PAIRS = 1 << 28
# The lowest and the highest argument to try. Functions are odd or even by construction, so those
# need no negative ones.
RANGES = {
    "exp": (-110, 88.72),
    "expm1": (-20, 85),
    "log": (2e-38, 6e37),
    "log2": (2e-38, 6e37),
    "log10": (2e-38, 6e37),
    "log1p": (-1 + 2**-24, 6e37),
    "sin": (0, 1e5),
    "cos": (0, 1e5),
    "tan": (0, 1e5),
    "arcsin": (0, 1),
    "arccos": (-1, 1),
    "arctan": (0, 3.4e38),
    "sinh": (0, 85),
    "cosh": (0, 85),
    "tanh": (0, 10),
    "arcsinh": (0, 1.8e19),
    "arccosh": (1, 1.8e19),
    "arctanh": (0, 1 - 2**-24),
}


def every_single(low: float, high: float, step: int) -> Iterator[dict[str, Singles]]:
    """Blocks of the floats in a range, in the order of their bits."""
    spans = [(max(low, 0.0), high)] + ([(-0.0, low)] if low < 0 else [])
    for first, last in np.array(spans, np.float32).view(np.uint32).tolist():
        for start in range(first, last + 1, BLOCK * step):
            stop = min(start + BLOCK * step, last + 1)
            yield {"x": np.arange(start, stop, step, dtype=np.uint32).view(np.float32)}


def random_pairs(name: str, step: int) -> Iterator[dict[str, Singles]]:
    """Blocks of arguments. A power's results spread over the whole range, where it errs most."""
    random = np.random.default_rng(1)
    for _ in range(PAIRS // BLOCK // step):
        x, y = random.random((2, BLOCK), np.float32) * 2 - 1
        if name == "pow":
            x = np.exp2(x * np.float32(2 ** random.uniform(0, 6)))
            most = 15 if random.random() < 0.9 else 40
            y *= np.minimum(most, 124 / (np.abs(np.log2(x)) + np.float32(1e-3)))
        yield {"x": x, "y": y}


def worst_error(call: str, blocks: Iterator[dict[str, Singles]]) -> tuple[float, list[float]]:
    """The largest error in units of the last place, and its arguments."""
    worst, place = 0.0, []
    in_doubles = call.format(x="(x * 1.0)", y="(y * 1.0)")
    in_ulps = f"abs({call.format(x='x', y='y')} - exact) / maximum(binade, 2.0**-126) * 2.0**23"
    for block in blocks:
        exact = exlift.evaluate(in_doubles, block)
        binade = (exact.view(np.int64) & 0x7FF << 52).view(np.float64)
        errors = exlift.evaluate(in_ulps, {**block, "exact": exact, "binade": binade})
        row = errors.argmax()
        if not errors[row] <= worst:
            worst, place = errors[row], [float(column[row]) for column in block.values()]
        if np.isnan(worst):
            break
    return worst, place


def main() -> None:
    """Print a line for each function."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--every", type=int, default=1, help="try only one argument in so many")
    parser.add_argument("functions", nargs="*", default=[*RANGES, "pow", "arctan2"])
    options = parser.parse_args()
    exlift.set_num_threads(1)
    for name in options.functions:
        if name in RANGES:
            call, blocks = name + "({x})", every_single(*RANGES[name], options.every)
        else:
            call = "{x} ** {y}" if name == "pow" else name + "({x}, {y})"
            blocks = random_pairs(name, options.every)
        error, place = worst_error(call, blocks)
        print(f"{name:8} {error:.3f} ULP at {place}", flush=True)


if __name__ == "__main__":
    main()
