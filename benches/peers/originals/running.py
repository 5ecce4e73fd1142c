"""Builds and runs the two programs that evaluate formulas."""

import json
import math
import re
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]

Bindings = dict[str, float | str | list[float]]


@dataclass
class Case:
    dialect: str
    source: str
    bindings: Bindings
    # Without one, the original says what is right.
    expected: float | None = None
    tolerance: float = 1e-10
    # Whether the test wants an error.
    is_invalid: bool = False

    def line(self) -> str:
        def spell(value: float | str | list[float]) -> str:
            if isinstance(value, list):
                return "[" + ",".join(map(repr, value))
            return f"'{value}" if isinstance(value, str) else repr(value)

        bindings = "\x03".join(f"{name}={spell(value)}" for name, value in self.bindings.items())
        fields = (text.translate({10: 1, 9: 2}) for text in (self.dialect, bindings, self.source))
        return "\t".join(fields) + "\n"


@dataclass
class Answer:
    value: Any = None
    variables: Bindings = field(default_factory=dict)
    error: str | None = None
    fault: str | None = None
    is_native: bool = False

    def __str__(self) -> str:
        return self.error or f"{self.value} {self.variables} {self.fault or ''}"[:400]


def agree(a: Any, b: Any, tolerance: float) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return all(agree(value, b.get(name), tolerance) for name, value in a.items())
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(agree(*pair, tolerance) for pair in zip(a, b, strict=True))
    if isinstance(a, float) and isinstance(b, list):
        # A muparser test looks at the last of several results.
        return bool(b) and agree(a, b[-1], tolerance)
    if isinstance(a, float) and isinstance(b, float):
        are_nan = math.isnan(a) and math.isnan(b)
        return are_nan or math.isclose(a, b, rel_tol=tolerance, abs_tol=tolerance)
    return bool(a == b)


def read_value(text: str) -> float | str | list[float]:
    if text.startswith("["):
        return [float(element) for element in text[1:].split(",")]
    return text[1:] if text.startswith("'") else float(text)


def read_original(printed: str, case: Case) -> Answer:
    if printed.startswith("error") or printed.endswith("error it crashed"):
        return Answer(error=printed)
    head, *assignments = re.split(r"\t(?=[\w.]+=)", printed)
    results, pairs = head.split("\t"), (text.split("=", 1) for text in assignments)
    returned = [read_value(result) for result in results[2:]]
    value = float(results[0]) if len(results) == 1 else returned
    variables = {name: read_value(text) for name, text in pairs}
    if case.dialect == "muparser" and isinstance(value, list):
        value = returned[-1]
    return Answer(returned[0] if len(returned) == 1 else value, variables)


@dataclass
class Runners:
    theirs: Path
    own: Path
    checks_native: bool

    def original(self, cases: list[Case]) -> list[Answer]:
        answers = run([self.theirs], cases).split("\0")[:-1]
        return [read_original(*pair) for pair in zip(answers, cases, strict=True)]

    def ours(self, cases: list[Case]) -> list[Answer]:
        lines = run([self.own, *["--native"] * self.checks_native], cases).splitlines()
        answers = [json.loads(line) for line in lines]
        return [Answer(is_native=answer.pop("native", False), **answer) for answer in answers]


def run(command: list[Path | str], cases: list[Case]) -> str:
    lines = "".join(case.line() for case in cases).encode()
    printed = subprocess.run(command, input=lines, stdout=subprocess.PIPE, check=True).stdout
    return printed.decode(errors="replace")


def build(exprtk: Path, muparser: Path) -> tuple[Path, Path]:
    """Compiling ExprTk takes minutes, so it is done once."""
    original = ROOT / "target/original"
    options = ["--release", "-p", "exlift", "--example", "as_originals"]
    subprocess.run(["cargo", "build", *options], check=True, cwd=ROOT)
    if not original.exists():
        includes = [f"-I{exprtk}", f"-I{muparser / 'include'}", "-DMUPARSER_STATIC"]
        sources = [HERE / "original.cpp", *(muparser / "src").glob("muParser*.cpp")]
        subprocess.run(
            ["c++", "-std=c++17", "-O1", *includes, *sources, "-o", original], check=True
        )
    return original, ROOT / "target/release/examples/as_originals"
