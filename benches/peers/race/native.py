"""The parts of the race that run in Rust, through the program in `../src`."""

import os
import random
import subprocess
import sys
from collections.abc import Callable

import install
from formulas import ROOT, Formula, Times, read_formulas

SIZES = [100, 1_000, 10_000, 100_000]
# Else glibc may shrink and grow its heap at each compilation, which can triple a time by chance.
STEADY_HEAP = {
    **os.environ,
    "MALLOC_TRIM_THRESHOLD_": str(1 << 26),
    "MALLOC_MMAP_THRESHOLD_": str(1 << 24),
}


def harness(formulas: list[Formula], *arguments: str) -> Times:
    def line(formula: Formula) -> str:
        inputs = " ".join(f"{name}:{low}:{high}" for name, (low, high) in formula.ranges.items())
        for_fasteval = formula.for_fasteval() if arguments[0] == "calls" else ""
        return f"{formula.name}\t{inputs}\t{formula.with_carets()}\t{for_fasteval}\n"

    command, table = [install.HARNESS, *arguments], "".join(map(line, formulas))
    printed = subprocess.run(
        command, input=table, stdout=subprocess.PIPE, text=True, check=True, env=STEADY_HEAP
    )
    times: Times = {}
    for row in printed.stdout.splitlines():
        formula, engine, seconds = row.split("\t")
        times.setdefault(formula, {})[engine] = float(seconds)
    return times


def compile_twins(formulas: list[Formula]) -> str:
    """A shared library with each formula as a Rust function, optimised for this CPU."""
    source = "".join(
        f'#[no_mangle] pub extern "C" fn twin_{formula.name}'
        f"(&[{', '.join(formula.ranges)}]: &[f64; {len(formula.ranges)}]) -> f64"
        f"{{ {formula.for_rust()} }}\n"
        for formula in formulas
    )
    library = str(install.WORK / "twins.so")
    options = ["--crate-type=cdylib", "-Copt-level=3", "-Ctarget-cpu=native", "-Awarnings"]
    subprocess.run(["rustc", "-", *options, "-o", library], input=source, text=True, check=True)
    return library


def calls(formulas: list[Formula]) -> Times:
    muparser = install.muparser()
    if not muparser:
        print("muparser is left out: install the system's package of it", file=sys.stderr)
    return harness(formulas, "calls", compile_twins(formulas), *filter(None, [muparser]))


def in_exprtk_syntax(formulas: list[Formula]) -> Times:
    """The formulas, and those that only ExprTk's syntax can write."""
    return harness(formulas + read_formulas(ROOT / "benches/exprtk.tsv"), "dialect")


def thousand_in_turn() -> Times:
    """The time of one call, where a thousand formulas that all differ take turns."""
    count, chance = 1000, random.Random(1)

    def tree(leaves: int) -> str:
        if leaves == 1:
            return chance.choice(["x", "y", "z", f"{1 + chance.random():.6f}"])
        left = chance.randrange(1, leaves)
        return f"({tree(left)} {chance.choice('+-*')} {tree(leaves - left)})"

    shapes: dict[str, Callable[[float], str]] = {
        "one form: `a*x + y*z`": lambda a: f"{a:.6f}*x + y*z",
        "random, of 4 to 8 operations": lambda a: f"{tree(chance.randrange(4, 9))} + {a:.6f}",
        "one function: `a*sin(x) + y`": lambda a: f"{a:.6f}*sin(x) + y",
    }
    ranges = dict.fromkeys("xyz", (1.0, 2.0))
    texts = {name: [shape(1 + at / count) for at in range(count)] for name, shape in shapes.items()}
    times = harness([Formula(name, "", ranges, ";".join(texts[name])) for name in texts], "in-turn")
    return {name: {it: time / count for it, time in row.items()} for name, row in times.items()}


def rules() -> Times:
    """In the spelling that exlift and evalexpr share."""
    texts = {
        "one text": 'country == "DE"',
        "a text and a number": 'country == "DE" && amount > 100.0',
        "two texts and two numbers": '(country == "DE" || country == "FR") && tier != "basic"'
        " && amount * 1.19 > 100.0 && items < 5",
    }
    ranges = {"record": (0.0, 1.0)}
    return harness([Formula(name, "", ranges, text) for name, text in texts.items()], "rules")


def first_value(formulas: list[Formula]) -> Times:
    return harness(formulas, "first")


def native_loop(formulas: list[Formula], numba: Callable[[Formula], float]) -> Times:
    return {f.name: {**harness([f], "native")[f.name], "numba": numba(f)} for f in formulas}


def growing_formulas() -> Times:
    """The time an operation, for sums of five-operation terms that all differ."""
    shapes = {
        "arithmetic": "({a}*x + y)/(z + {b})",
        "a function in five": "sin({a}*x + y)*{b}",
    }
    number = random.Random(1).random
    ranges = dict.fromkeys("xyz", (1.0, 2.0))
    times: Times = {}
    for size in SIZES:
        for kind, shape in shapes.items():
            terms = (
                shape.format(a=f"{number():.9f}", b=f"{number():.9f}") for _ in range(size // 5)
            )
            formula = Formula("sum", kind, ranges, " + ".join(terms))
            total = harness([formula], "native")["sum"]["exlift"]
            times.setdefault(f"{size:,}", {})[kind] = total / size
    return times
