"""Finds the expressions of the originals' tests, with their variables and expected values."""

import ast
import math
import re
from collections.abc import Iterator
from pathlib import Path

from running import Bindings, Case, Runners

STRING = r'"(?:[^"\\\n]|\\.)*"'
RAW_STRING = r'R"\((.*?)\)"'
TOKEN = re.compile(rf"{RAW_STRING}|{STRING}|'(?:[^'\\]|\\.)'|//.*|/\*(?s:.*?)\*/|[(){{}},;]")
FUNCTIONS = {name: getattr(math, name) for name in ("pow", "log", "sin", "cos", "sqrt")}


def without_comments(code: str) -> str:
    return TOKEN.sub(lambda token: " " if token[0][0] == "/" else token[0], code)


def items(code: str, start: int) -> list[str]:
    """What stands between commas from `start` to the bracket that closes there, or to a `;`."""
    depth, found = 0, []
    for token in TOKEN.finditer(code, start):
        depth += (token[0] in "({") - (token[0] in ")}")
        if depth < 0 or depth == 0 and token[0] in ",;":
            found.append(code[start : token.start()].strip())
            start = token.end()
            if token[0] != ",":
                break
    return found


def text(code: str) -> str | None:
    """The text of adjacent string literals, if the code is no more than those."""
    if re.sub(rf"{RAW_STRING}|{STRING}|\b_T\b|[\s()]", "", code) or '"' not in code:
        return None
    literals = re.finditer(f"{RAW_STRING}|{STRING}", code)
    return "".join(it[1] if it[1] is not None else ast.literal_eval(it[0]) for it in literals)


def number(code: str, **names: float) -> float | None:
    """The value of C++ arithmetic, if Python reads it alike."""
    code = re.sub(r"std::|\bT(?=\()|\(value_type\)", "", code)
    code = code.replace("MathImpl<double>::CONST_PI", repr(math.pi))
    if not re.fullmatch(r"[\w\s.,()*/+-]+", code) or "__" in code:
        return None
    try:
        return float(eval(code, {"__builtins__": {"min": min, "max": max}}, FUNCTIONS | names))
    except (NameError, SyntaxError, TypeError, AttributeError):
        return None


def declared(code: str, name: str, before: int) -> float | str | list[float] | None:
    """The initial value of the last C++ variable of this name before an offset."""
    types = r"\bT|std::string|std::vector<T>|vector_view<T>"
    pattern = rf"(?:{types})\s+{name}\b\s*(\[\w*\])?\s*([=(;])"
    found = list(re.finditer(pattern, code[max(0, before - 30_000) : before]))
    if not found:
        return None
    match = found[-1]
    start = match.end() + max(0, before - 30_000)
    value = items(code, start) if match[2] != ";" else [""]
    if match[0].startswith("std::string"):
        return text(value[0]) or ""
    if source := re.match(r"exprtk::make_vector_view\((\w+)|([a-z]\w*)$", value[0]):
        return declared(code, source[1] or source[2], start)
    if value[0].startswith("{"):
        return [number(element) or 0.0 for element in items(value[0], 1)]
    if "vector" in match[0]:
        return [number(value[-1]) or 0.0] * int(number(value[0]) or 4)
    return number(value[0]) or 0.0


def bindings_at(code: str, start: int, end: int) -> Bindings:
    """The variables that a test registers for the expressions between two offsets."""
    function = code.rfind("\nbool run_test", 0, start)
    compiled = code.find("compile(", end)
    table = code.rfind("symbol_table_t ", function, compiled)
    table = table if table >= 0 else code.rfind("symbol_table<T> ", function, compiled)
    added = re.compile(r'add_(?:variable|vector|stringvar)\s*\(\s*"(\w+)"\s*,\s*(\w+)')
    pairs = added.finditer(code, max(table, function), compiled)
    values = {pair[1]: declared(code, pair[2], pair.start()) for pair in pairs}
    return {name: value for name, value in values.items() if value is not None}


def listed_with_values(code: str) -> Iterator[Case]:
    """Entries such as `test_xy<T>("x + y", 1, 2, 3)`."""
    for match in re.finditer(r"\btest_(t|xy|xyzw|ab)(?:<T>)?\(", code):
        source, *values, expected = items(code, match.end())
        if (source := text(source)) is None:
            continue
        bindings: Bindings = {}
        if match[1] == "ab":
            ranges = bindings_at(code, match.start(), match.end())
            bindings = ranges | dict(zip("ab", (text(it) or "" for it in values), strict=True))
            bindings["c"] = "ccc"
        elif match[1] != "t":
            bindings = {name: number(it) or 0.0 for name, it in zip(match[1], values, strict=True)}
        yield Case("exprtk", source, bindings, number(expected))


def listed_alone(code: str) -> Iterator[Case]:
    """Strings and arrays of them, and the first of each pair in an array of pairs."""
    types, names = "std::string|exprpack_t|_test_t", r"\w*(?:expr|program)\w*|rtc_tests"
    pattern = rf"(?:{types})\s+({names})\s*(\[\])?\s*=\s*\{{?"
    for match in re.finditer(pattern, code):
        entries = items(code, match.end())
        # `rtc` is the check of indices while running, which is always on here.
        is_invalid = "invalid" in match[1] or "rtc" in match[1]
        bindings = bindings_at(code, match.start(), match.end())
        for entry in entries:
            if pair := re.match(r"[\w:]*\s*[({]", entry):
                entry = items(entry, pair.end())[0]
            if source := text(entry):
                # The symbol table that was found may be that of an earlier test.
                own = re.findall(r"\bvar\s+(\w+)", source)
                given = {name: value for name, value in bindings.items() if name not in own}
                yield Case("exprtk", source, given, is_invalid=is_invalid)


def lines_of(path: Path, bindings: Bindings, runners: Runners) -> Iterator[Case]:
    """Each line must give 1. The variables keep what earlier lines have assigned."""
    for line in path.read_text().splitlines():
        if line and not line.startswith("#"):
            yield (case := Case("exprtk", line, dict(bindings), 1.0))
            if re.search(r"\b[xyzw]\s*[-+*/:]=", line):
                bindings.update(runners.original([case])[0].variables)


def of_exprtk(folder: Path, runners: Runners) -> dict[str, list[Case]]:
    code = without_comments((folder / "exprtk_test.cpp").read_text())
    suites = {
        "exprtk_test.cpp, with values": list(listed_with_values(code)),
        "exprtk_test.cpp, others": list(listed_alone(code)),
    }
    bindings: Bindings = dict.fromkeys("xyzw", 0.0)
    for path in sorted(folder.glob("exprtk_*_test.txt"), key=lambda path: len(path.name)):
        suites[path.name] = list(lines_of(path, bindings, runners))
    return suites


def of_muparser(folder: Path) -> dict[str, list[Case]]:
    """The tests of the parser for doubles. `ParserInt` reads another language."""
    code = without_comments((folder / "src/muParserTest.cpp").read_text(errors="replace"))
    variables = {"a": 1.0, "aa": 2.0, "b": 2.0, "c": 3.0, "d": -2.0}
    constants = {"pi": math.pi, "e": math.e, "const": 1.0, "const1": 2.0, "const2": 3.0}
    cases = []
    for match in re.finditer(r"\b(EqnTest|ThrowTest|EqnTestWithVarChange|EQN_TEST_BULK)\(", code):
        source, *rest = items(code, match.end())
        if (source := text(source)) is None:
            continue
        # The test of a wrong value, or of an error, leaves it to the original to say what is right.
        is_invalid = match[1] == "ThrowTest"
        expected = [None] if is_invalid or rest[-1] == "false" else rest[:-1]
        rows = [{}] * len(expected)
        if match[1] == "EqnTestWithVarChange":
            rows, expected = [{"a": number(it) or 0.0} for it in rest[::2]], rest[1::2]
        elif match[1] == "EQN_TEST_BULK":
            rows = [{"a": row + 1.0} for row in range(len(expected))]
        for row, value in zip(rows, expected, strict=True):
            wanted = value and number(value, **variables)
            bindings = variables | constants | row
            cases.append(Case("muparser", source, bindings, wanted, 1e-5, is_invalid))
    return {"muParserTest.cpp": cases}
