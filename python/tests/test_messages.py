"""Python's messages name Python's arguments."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import exlift
from exlift._messages import ARGUMENTS

CRATES = Path(__file__).parents[2] / "crates"
# Python has other ways to these: results are objects, `set_num_threads`, and `warnings`.
COMMAND_ONLY = {"--help", "--json", "--threads", "--warnings"}


def test_each_flag_in_the_librarys_messages_has_an_argument():
    files = [file for name in ("sweep", "table") for file in (CRATES / name / "src").rglob("*.rs")]
    code = re.sub(r"(?m)^\s*//.*", "", "".join(file.read_text() for file in files))
    flags = set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", code))
    assert "--vary" in flags and flags <= set(ARGUMENTS)
    assert set(ARGUMENTS.values()) <= set(inspect.signature(exlift.sweep).parameters)


def test_each_flag_of_the_command_has_an_argument():
    usage = subprocess.check_output([sys.executable, "-m", "exlift", "sweep", "-h"], text=True)
    flags = set(re.findall(r"(?m)^ +(?:-\w, )?(--[a-z-]+)", usage)) - COMMAND_ONLY
    renamed = {**ARGUMENTS, "--limit": "limits"}
    wanted = {renamed.get(flag, flag[2:].replace("-", "_")) for flag in flags}
    assert "vary" in wanted and wanted <= set(inspect.signature(exlift.sweep).parameters)


@pytest.mark.parametrize(
    ("source", "arguments", "words"),
    [
        ("x + y", {"vary": {"x": [1]}}, "with `fixed`, `vary` or a column of `table`"),
        ("x", {"vary": {"x": "uniform(0,1)"}}, "as in samples=1000"),
        ("x", {"vary": {"x": [1]}, "samples": 5}, "as in vary={'x': 'uniform(0,1)'}"),
        ("x", {"vary": {"x": "linspace(0)"}}, "vary={'x': 'linspace(0)'}: "),
        ("x", {"vary": {"x": [1]}, "select": ["z"]}, "`select`"),
        ("x", {"vary": {"x": [1]}, "where": "x >"}, "--> where:1"),
        ("1 % x", {"vary": {"x": [0]}}, "on_error='missing' goes on"),
        ("x", {"vary": {"x": [1]}, "output": "rows.pdf"}, "extensions"),
    ],
)
def test_errors(source, arguments, words):
    with pytest.raises((exlift.Error, OSError)) as caught:
        exlift.sweep(source, **arguments)
    assert words in str(caught.value) and not re.search("--[a-z]", str(caught.value))


def test_a_programs_own_text_stays():
    with pytest.raises(exlift.EvaluationError) as caught:
        exlift.sweep('if (x) throw "try --vary again"; x', vary={"x": [1]})
    assert str(caught.value).count("try --vary again") == 2


def test_advice_on_reading_a_table_can_be_followed(tmp_path):
    table = tmp_path / "points.csv"
    table.write_text("x\n1\n\n2\n")
    with pytest.warns(UserWarning, match="see `keep_empty_rows`"):
        exlift.sweep("x", table=table)
    assert exlift.sweep("x", table=table, keep_empty_rows=True)["x"].to_pylist() == [1, None, 2]
    table.write_bytes("title\nя!y\nm!s\n1,500!2\n".encode("cp1251"))
    reading = {"delimiter": "!", "decimal": "comma", "encoding": "cp1251", "header_row": 2}
    assert exlift.sweep("я * y", table=table, data_row=4, **reading)["value"].to_pylist() == [3]
    table.write_text("1,2\n")
    assert exlift.sweep("a - b", table=table, names=["a", "b"])["value"].to_pylist() == [-1]
    with pytest.raises(exlift.UsageError, match="`delimiter`"):
        exlift.sweep("x", table=table, delimiter='"')
