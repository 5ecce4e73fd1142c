"""Fills fuzz/corpus with starting inputs from the conformance cases, examples and libraries."""

import json
import random
import re
from pathlib import Path

FUZZ = Path(__file__).resolve().parent
ROOT = FUZZ.parent
DIALECTS = ROOT / "crates" / "dialects" / "src"
CALLS_OF_A_NAME = 30
TABLES = [
    'x,y,name\n1,2.5,"a, ""b"""\nNA,,"two\nlines"\n',
    "sep=;\r\nx;y\r\n1,5;1.234,5\r\n\r\n2;true\r\n",
    "A title\n\nx\ty\n 1 \t1,234\n007\t-1e3\n",
    "x  y\r1  \u22122\r3  4%\r",
]
SOLUTIONS = [
    '{"x": [0, 1, true], "n": -2, "f": 0.5, "tour": [2, 0], "bag": [1], "shift": [1, 4]}',
    '{"grid": {"1": {"a": 3}}, "x[0]": 1}',
    "Model status\nOptimal\n\n# Primal solution values\nFeasible\n# Columns 2\nn 1\nf 0.5\n",
    "Columns\nIndex Status Lower Upper Primal Dual Name\n0 BS -5 5 1 0 n\nRows\nModel status: x\n",
]
SPECS = (
    '1..10 0...10 1,2.5,5 "a","b" [true,false] linspace(0,pi,1e3) logspace(-3,3,7) arange(0,1,0.1) '
    "uniform(0,1) loguniform(1,9) normal(0,1) lognormal(0,1) triangular(0,1,2) "
    "-9223372036854775807..9223372036854775807 arange(9e18,-9e18,-1e308)"
).split()
NUMBERS = ["0", "1", "2", "(-1)", "0.5", "1e300", "4294967296", "9223372036854775807"]
TEXTS = ['""', '"a\u20acb, 1"', '"%9999d %s"', '"12"', '"{0:0.0e+0}"']
# For each dialect with a large library: the forms of a call, and awkward values.
CALLS = {
    "hxm": (
        ["{f}({a});", "({v}).{f}({a});", "use {m}; print({m}.{f}({a}));"]
        + ["use datetime; print(datetime.date(2020, 1, 31).{f}({a}));"]
        + ["use datetime; print(datetime.span(1, 2, 3).{f}({a}));"]
        + ["use random; random.create(1).{f}({a});"]
        + ["n <- int(0, 3); l <- list(3); minimize {f}({a});"],
        ["(-9223372036854775807 - 1)", "nan", "nil", "{}", "{1, 2}", "0...3", "(i => i)", "n", "l"],
    ),
    "alore": (
        ["import math; Print({f}({a}))", "Print(({v}).{f}({a}))", "Print({v}[{v}], {v} * {v})"],
        ["(-2 ** 63)", "(2 ** 99)", "nil", "[]", "[1, 2]", "(1 : -9)", "(0 to 3)", "Map()"],
    ),
    "aprepro": (["{{{f}({a})}}"], ["(1e308 * 10)", "make_array(2, 3)", "make_array(0, 0)"]),
}
MODULES = ["math", "json", "csv", "datetime", "random", "charset", "io"]


def calls(dialect: str, count: int) -> list[bytes]:
    """Calls of the words that the dialect's code quotes, among which is its whole library."""
    forms, values = CALLS[dialect]
    values = values + NUMBERS + TEXTS
    code = "".join(path.read_text("utf-8") for path in (DIALECTS / dialect).rglob("*.rs"))
    names, rng = sorted(set(re.findall(r'"([A-Za-z]\w+)"', code))), random.Random(1)

    def call(name: str) -> str:
        arguments = ", ".join(rng.choices(values, k=rng.choice([0, 1, 1, 2, 2, 3])))
        value, module = rng.choice(values), rng.choice(MODULES)
        return rng.choice(forms).format(f=name, a=arguments, v=value, m=module)

    return [call(name).encode() for name in names for _ in range(count)]


def write(target: str, inputs: list[bytes]) -> None:
    """Puts each input in a file of the target's corpus."""
    folder = FUZZ / "corpus" / target
    folder.mkdir(parents=True, exist_ok=True)
    for number, content in enumerate(inputs):
        (folder / f"seed-{number}").write_bytes(content)


def main() -> None:
    """Seeds every target."""
    for cases in (ROOT / "tests" / "cases").glob("*.jsonl"):
        sources = [json.loads(line)["source"].encode() for line in cases.read_bytes().splitlines()]
        if cases.stem in CALLS:
            sources += calls(cases.stem, CALLS_OF_A_NAME)
        examples = (ROOT / "examples").glob(f"*.{cases.stem[:3]}")
        write(cases.stem, sources + [example.read_bytes() for example in examples])
    write("csv", [table.encode(encoding) for table in TABLES for encoding in ("utf-8", "utf-16")])
    write("solution", [solution.encode() for solution in SOLUTIONS])
    write("vary", [spec.encode() for spec in SPECS])
    rng = random.Random(2)
    for generator in ("formulas", "loops"):
        write(generator, [rng.randbytes(300) for _ in range(200)])


if __name__ == "__main__":
    main()
