"""Installs exlift's peers, times exlift beside them, and prints the tables.

usage: python3 benches/peers/race [PART...] [--write]
"""

import argparse
import os
import sys
from pathlib import Path

import install
from formulas import ROOT, Times, read_formulas

# How often each part goes through the formulas. A busy neighbour slows whole seconds at a time.
PARTS = {
    "columns": 3,
    "long": 1,
    "fast": 3,
    "threads": 4,
    "calls": 3,
    "dialect": 3,
    "thousand": 3,
    "rules": 3,
    "first": 2,
    "native": 1,
    "size": 1,
    "small": 1,
}


def best_of(passes: list[Times]) -> Times:
    return {
        formula: {engine: min(times[formula][engine] for times in passes) for engine in row}
        for formula, row in passes[0].items()
    }


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="race", description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all")
    add("--formulas", type=Path, default=ROOT / "benches/formulas.tsv", help="a table of formulas")
    add("--only", help="the names of the formulas to time, between commas")
    add("--venv", type=Path, default=install.WORK / "venv", help="where to install the peers")
    add("--no-install", action="store_true", help="use what is installed and built already")
    add("--write", action="store_true", help="put the figures in docs/performance.md")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}; there are {', '.join(PARTS)}")
    if arguments.write and arguments.only:
        parser.error("--write needs every formula")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    parts = arguments.parts or list(PARTS)
    if Path(sys.prefix).resolve() != arguments.venv.resolve():
        if not arguments.no_install:
            install.everything(arguments.venv)
        python = arguments.venv / "bin/python"
        os.execv(python, [python, *sys.argv, "--no-install"])
    if not arguments.no_install:
        install.everything(arguments.venv)

    # These need the peers.
    import columns
    import native
    import report

    formulas = read_formulas(arguments.formulas)
    if arguments.only:
        formulas = [formula for formula in formulas if formula.name in arguments.only.split(",")]
    measures = {
        "columns": columns.short_columns,
        "long": columns.long_columns,
        "fast": columns.fast_columns,
        "threads": columns.two_threads,
        "calls": native.calls,
        "dialect": native.in_exprtk_syntax,
        "thousand": lambda _: native.thousand_in_turn(),
        "rules": lambda _: native.rules(),
        "first": native.first_value,
        "native": lambda formulas: native.native_loop(formulas, columns.numba_compile_time),
        "size": lambda _: native.growing_formulas(),
        "small": columns.small_evaluate,
    }
    for part in parts:
        times = best_of([measures[part](formulas) for _ in range(PARTS[part])])
        section = report.SECTIONS[part](times)
        print(f"## {part}\n\n{section.table}\n\n{section.summary()}\n", flush=True)
        if arguments.write:
            report.write(part, section)


if __name__ == "__main__":
    main()
