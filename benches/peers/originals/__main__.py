"""Compares the dialects `exprtk` and `muparser` with the originals.

usage: python3 benches/peers/originals EXPRTK MUPARSER [--random COUNT]

The two folders hold the originals' sources, with their tests. Without `--random`, this runs every
expression of those tests. It fails if one gives another value, or under 98% give theirs.
"""

import argparse
import random
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import generate
import suites
from running import Answer, Case, Runners, agree, build

LEAST_SHARE = 0.98
SHOWN = 25

SAME, INVALID, ASIDE = "same value", "rightly refused", "left aside"
REFUSED, ACCEPTED, DIFFERENT = "refused", "accepted here only", "DIFFERENT"


def verdict(case: Case, original: Answer, ours: Answer) -> str:
    if ours.fault:
        return DIFFERENT
    # The test has a function, an operator or a value of its own, so the plain original fails it.
    if case.expected is not None and not agree(case.expected, original.value, case.tolerance):
        if ours.error or not agree(case.expected, ours.value, case.tolerance):
            return ASIDE
        return SAME
    if original.error and "Undefined symbol" in original.error and not case.is_invalid:
        return ASIDE
    if original.error or case.is_invalid and ours.error:
        return INVALID if ours.error else ACCEPTED
    if ours.error:
        return REFUSED
    expected = original.value if case.expected is None else case.expected
    # ExprTk gives NaN for a text.
    is_same = agree(expected, ours.value, case.tolerance) or isinstance(ours.value, str)
    keeps_variables = agree(original.variables, ours.variables, case.tolerance)
    return SAME if is_same and keeps_variables else DIFFERENT


def compare(name: str, cases: list[Case], runners: Runners, shown: Iterable[str]) -> Counter[str]:
    counts: Counter[str] = Counter()
    answers = zip(cases, runners.original(cases), runners.ours(cases), strict=True)
    for case, original, ours in answers:
        counts[kind := verdict(case, original, ours)] += 1
        counts["native"] += kind == SAME and ours.is_native
        if kind in shown and counts[kind] <= SHOWN:
            print(f"  {kind}: {case.source[:400]!r}\n    original: {original}\n    exlift: {ours}")
    print(f"{name}: {', '.join(f'{count} {kind}' for kind, count in counts.items() if count)}")
    return counts


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="originals", description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("exprtk", type=Path, help="the folder of exprtk.hpp and its tests")
    add("muparser", type=Path, help="the folder of muparser's `src` and `include`")
    add("--random", type=int, metavar="COUNT", help="compare on so many generated formulas")
    add("--seed", type=int, default=1)
    add("--native", action="store_true", help="also compare native code with the interpreter")
    add("--only", default="", help="only the suites whose name has this text")
    add("--show", action="append", default=[REFUSED, DIFFERENT], help="a further verdict to list")
    add("--programs", type=Path, nargs=2, help="original.cpp and ours.rs, if they are built")
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    programs = arguments.programs or build(arguments.exprtk, arguments.muparser)
    runners = Runners(*programs, arguments.native)
    if arguments.random:
        found = generate.suites(random.Random(arguments.seed), arguments.random)
    else:
        found = suites.of_exprtk(arguments.exprtk, runners) | suites.of_muparser(arguments.muparser)
    totals: dict[str, Counter[str]] = {}
    for name, cases in found.items():
        if arguments.only in name:
            counts = compare(name, cases, runners, arguments.show)
            totals.setdefault(cases[0].dialect, Counter()).update(counts)
    passes = True
    for dialect, total in totals.items():
        valued = total[SAME] + total[REFUSED] + total[DIFFERENT]
        print(f"{dialect}: {total[SAME]} of {valued} give their value; {dict(total)}")
        passes &= not total[DIFFERENT] and total[SAME] >= LEAST_SHARE * valued
    sys.exit(not passes)


if __name__ == "__main__":
    main()
