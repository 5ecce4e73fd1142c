"""The formulas of the race, and their spelling for each peer."""

import ast
import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]

# The seconds that each engine took, for each formula.
Times = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Formula:
    name: str
    kind: str
    ranges: dict[str, tuple[float, float]]
    # In numexpr's spelling.
    text: str

    def in_c_names(self) -> str:
        return re.sub(r"\barc(?=(sin|cos|tan)[h2]?\()", "a", self.text)

    def with_carets(self) -> str:
        """For exlift's own dialect, ExprTk and muparser."""
        return self.in_c_names().replace("**", "^")

    def for_fasteval(self) -> str:
        """It has no `exp` or `sqrt`, its `log` is to base ten, and its minus binds before `^`."""
        patterns = {"exp": "(e()^{})", "sqrt": "({}^0.5)", "log": "log(e(), {})"}

        def call(name: str, arguments: list[str]) -> str:
            return patterns.get(name, name + "({})").format(", ".join(arguments))

        return self.respell(call, lambda base, exponent, _: f"({base}^{exponent})", repr)

    def for_rust(self) -> str:
        methods = {"log": "ln", "log1p": "ln_1p", "expm1": "exp_m1", "pow": "powf"}

        def call(name: str, arguments: list[str]) -> str:
            return f"f64::{methods.get(name, name)}({', '.join(arguments)})"

        def power(base: str, exponent: str, node: ast.expr) -> str:
            if re.fullmatch(r"-?\d+", whole := ast.unparse(node)):
                return f"f64::powi({base}, {whole})"
            return f"f64::powf({base}, {exponent})"

        return self.respell(call, power, lambda number: f"{float(number)!r}_f64")

    def respell(
        self,
        call: Callable[[str, list[str]], str],
        power: Callable[[str, str, ast.expr], str],
        number: Callable[[float], str],
    ) -> str:
        """The formula with every operation in brackets."""
        signs = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.USub: "-"}

        def spell(node: ast.expr) -> str:
            match node:
                case ast.Name(name):
                    return name
                case ast.Constant(int() | float() as value):
                    return number(value)
                case ast.Call(ast.Name(name), arguments):
                    return call(name, [spell(argument) for argument in arguments])
                case ast.BinOp(left, ast.Pow(), right):
                    return power(spell(left), spell(right), right)
                case ast.BinOp(left, sign, right) if type(sign) in signs:
                    return f"({spell(left)} {signs[type(sign)]} {spell(right)})"
                case ast.UnaryOp(ast.USub(), operand):
                    return f"(-{spell(operand)})"
            raise SystemExit(f"{self.name}: not every peer has `{ast.unparse(node)}`")

        return spell(ast.parse(self.in_c_names(), mode="eval").body)


def read_formulas(path: Path) -> list[Formula]:
    def ranges(inputs: str) -> dict[str, tuple[float, float]]:
        parts = (field.split(":") for field in inputs.split())
        return {name: (float(low), float(high)) for name, low, high in parts}

    with path.open(newline="") as file:
        rows = csv.DictReader(file, delimiter="\t")
        return [Formula(r["name"], r["class"], ranges(r["inputs"]), r["formula"]) for r in rows]
