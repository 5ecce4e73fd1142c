"""Fits and special functions beside scipy, on one thread.

    python benches/peers/fits.py [--cases peaks nist functions] [--nist FOLDER] [--repeats N]

`nist` needs the folder of NIST's nonlinear regression files, such as `NIST_STRD` in the repository
lmfit/lmfit-py. Needs the exlift package, numpy, scipy and pyarrow.
"""

import argparse
import re
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import optimize, special
from sweeps import best_of

import exlift

FITS = 5000
PEAKS = "a * exp(-0.5 * ((x - m) / s)^2) + b * exp(-0.5 * ((x - n) / t)^2) + c"
START = {"a": 2.5, "m": 3.0, "s": 0.7, "b": 2.5, "n": 6.5, "t": 0.7, "c": 0.0}

# The range of each function's arguments.
FUNCTIONS = {
    "ndtr": (-6.0, 6.0),
    "ndtri": (0.0, 1.0),
    "erfcx": (0.0, 10.0),
    "erfc": (-3.0, 6.0),
    "erfinv": (-1.0, 1.0),
    "expit": (-10.0, 10.0),
    "logit": (0.0, 1.0),
    "lgamma": (0.0, 30.0),
    "digamma": (0.0, 30.0),
}
ROWS = 32_768


def peaks(arguments: argparse.Namespace) -> None:
    """5,000 noisy spectra, from the table in memory to the table of results."""

    def model(x: Any, *p: Any) -> Any:
        a, m, s, b, n, t, c = p
        return a * np.exp(-0.5 * ((x - m) / s) ** 2) + b * np.exp(-0.5 * ((x - n) / t) ** 2) + c

    def loop(x: Any, ys: Any) -> Any:
        return [optimize.curve_fit(model, x, y, list(START.values())) for y in ys]

    print("| rows a fit | exlift, ms | curve_fit, ms | speed | largest difference, in stderrs |")
    print("|--:|--:|--:|--:|--:|")
    for rows in (50, 100, 200, 500):
        random, x = np.random.default_rng(0), np.linspace(0, 10, rows)
        truths = np.array([3, 3, 0.6, 2, 6.5, 0.9, 0.5]) * random.uniform(0.9, 1.1, (FITS, 7))
        ys = model(x, *truths.T[:, :, None]) + random.normal(0, 0.05, (FITS, rows))
        columns = {"run": np.arange(FITS).repeat(rows), "x": np.tile(x, FITS), "y": ys.ravel()}
        ours = partial(exlift.fit, f"y ~ {PEAKS}", pa.table(columns), START, "run")
        seconds, fits = best_of(2 * arguments.repeats, ours)
        theirs, results = best_of(arguments.repeats, partial(loop, x, ys))
        assert all(fits["converged"].to_pylist())
        values = np.column_stack([fits[name] for name in START])
        gaps = [
            (p - own) / np.sqrt(np.diag(c)) for (p, c), own in zip(results, values, strict=True)
        ]
        times = f"{1e3 * seconds:.0f} | {1e3 * theirs:.0f} | {theirs / seconds:.0f}x"
        print(f"| {rows} | {times} | {np.abs(gaps).max():.1g} |")


def read_nist(path: Path) -> tuple[str, dict[str, Any], Any]:
    """The formula, the columns, and for each parameter two starts, its value and its stderr."""
    text = path.read_text()
    formula = re.search(r"(?ms)^ +((?:y|log\[y\]) += .*?)\+ +e *$", text)
    header = re.search(r"(?m)^Data: +(y .*)$", text)
    assert formula and header
    source = " ".join(formula[1].split()).translate(str.maketrans("[]=", "()~"))
    data = np.loadtxt(text[header.end() :].splitlines())
    certified = [line.split() for line in re.findall(r"(?m)^ +b\d+ += (.*)$", text)]
    columns = dict(zip(header[1].split(), data.T, strict=True))
    return source.replace("**", "^").replace("arctan", "atan"), columns, np.array(certified, float)


def scipy_fit(source: str, columns: dict[str, Any], start: dict[str, float], **tight: Any) -> Any:
    """The values and their standard errors."""
    left, right = source.replace("^", "**").replace("atan", "arctan").split("~")
    code = compile(f"({right}) - ({left})", "nist", "eval")

    def residuals(values: Any) -> Any:
        return eval(code, vars(np) | columns | dict(zip(start, values, strict=True)))

    found = optimize.least_squares(residuals, list(start.values()), method="lm", **tight)
    _, sizes, axes = np.linalg.svd(found.jac, full_matrices=False)
    variance = 2 * found.cost / (len(found.fun) - len(start))
    return np.column_stack([found.x, np.sqrt(variance * ((axes.T / sizes) ** 2).sum(axis=1))])


def nist(arguments: argparse.Namespace) -> None:
    """How many of the certified results each gets to five digits."""
    if arguments.nist is None:
        return print("NIST's regressions need --nist FOLDER")
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "max_nfev": 100_000}
    digits: dict[str, list[Any]] = {"exlift": [], "scipy": [], "scipy, tolerances of 1e-15": []}
    for path in sorted(arguments.nist.glob("*.dat")):
        source, columns, certified = read_nist(path)
        for number in (0, 1):
            start = {f"b{at}": value for at, value in enumerate(certified[:, number], 1)}
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                fit = exlift.fit(source, columns, start)
                ours = np.array([list(it.values()) for it in fit["parameters"].values()], float)
                theirs = [scipy_fit(source, columns, start, **it) for it in ({}, tight)]
                for own, found in zip(digits.values(), [ours, *theirs], strict=True):
                    own.append(-np.log10(np.abs(found / certified[:, 2:] - 1).max(axis=0)))
            if not (fit["converged"] and digits["exlift"][-1].min() >= 5):
                shown = digits["exlift"][-1].round(1)
                print(f"{path.stem}, start {number + 1}: digits {shown}", *fit["warnings"])
    print(f"| of {len(digits['exlift'])} runs | values | values and standard errors |")
    print("|---|--:|--:|")
    for name, own in digits.items():
        agree = np.array(own) >= 5
        print(f"| {name} | {agree[:, 0].sum()} | {agree.all(axis=1).sum()} |")


def functions(arguments: argparse.Namespace) -> None:
    """A column of uniform random arguments."""
    print("| function | range | exlift, ns | scipy, ns | speed |\n|---|---|--:|--:|--:|")
    for name, (low, high) in FUNCTIONS.items():
        x, out = np.random.default_rng(0).uniform(low, high, ROWS), np.empty(ROWS)
        peer = getattr(special, name.replace("lgamma", "gammaln"))
        calls = [partial(f, x, out=out) for f in (exlift.compile(f"{name}(x)", ["x"]), peer)]
        ours, theirs = (best_of(50 * arguments.repeats, call)[0] * 1e9 / ROWS for call in calls)
        print(
            f"| `{name}` | {low:g} to {high:g} | {ours:.2f} | {theirs:.1f} | {theirs / ours:.1f}x |"
        )


def main() -> None:
    cases = {case.__name__: case for case in (peaks, nist, functions)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=cases, default=list(cases))
    parser.add_argument("--nist", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    exlift.set_num_threads(1)
    for name in arguments.cases:
        cases[name](arguments)


if __name__ == "__main__":
    main()
