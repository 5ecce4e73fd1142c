"""`exlift.numexpr`, with numexpr's own test suite."""

import importlib.util
import os
import re
import subprocess
import sys
import threading
from pathlib import Path
from xml.etree import ElementTree

import numexpr
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import exlift
import exlift.numexpr as ne
from exlift.numexpr import E, NumExpr

# The tests of numexpr's suite that fail, each with a part of its message. The first two expect an
# error where exlift has a value. The others look at opcodes or at numexpr's syntax tree.
EXPECTED_FAILURES = {
    "test_axis": "should raise exception",
    "negative power": "expected numexpr error not raised",
    "test_reductions": "Items are not equal",
    "test_r0_reuse": "Items are not equal",
    "test_disassemble": "Items are not equal",
    "test_constant_deduplication": "constants",
    "test_nan_constant": "constants",
    "test_f32_constant": "astKind",
    "test_add_string_array": "add_sss",
    "test_add_numeric_array": "ge_bsi",
}


def run_python(*arguments, folder=None, **variables):
    paths = [folder, Path(exlift.__file__).parents[1]]
    inherited = {key: it for key, it in os.environ.items() if not key.endswith("_THREADS")}
    environment = (
        inherited | variables | {"PYTHONPATH": os.pathsep.join(str(p) for p in paths if p)}
    )
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_numexprs_own_suite(tmp_path):
    installed = Path(importlib.util.find_spec("numexpr").origin).parent
    (tmp_path / "test_suite.py").write_bytes((installed / "tests/test_numexpr.py").read_bytes())
    # The suite starts further interpreters, which must get the stand-in too.
    (tmp_path / "numexpr.py").write_text("import exlift.numexpr\nexlift.numexpr.install()\n")
    run = run_python("-m", "pytest", "-q", "--tb=line", "--junitxml=report.xml", folder=tmp_path)
    cases = list(ElementTree.parse(tmp_path / "report.xml").iter("testcase"))
    assert len(cases) > 5000, run.stdout + run.stderr
    for case in cases:
        outcome = "".join(f"{it.tag} {it.get('message')} {it.text}" for it in case)
        is_negative_power = re.search(r"\(a\+1\) ?\*\* ?-\d-\d-int-", case.get("name"))
        expected = EXPECTED_FAILURES.get(
            "negative power" if is_negative_power else case.get("name")
        )
        assert expected in outcome if expected else not outcome, (case.get("name"), outcome)


def test_pandas_runs_on_it():
    script = """if True:
        import exlift.numexpr
        exlift.numexpr.install()
        import numpy as np, pandas as pd
        from pandas.testing import assert_frame_equal, assert_series_equal

        texts, native = [], exlift._native.evaluate_as_numexpr
        exlift._native.evaluate_as_numexpr = lambda *all: texts.append(all[0]) or native(
            all[0], (*all[1][:2], all[1][2] + 1), *all[2:]
        )
        frame = pd.DataFrame({"a": np.linspace(-1, 1, 9), "b c": range(9), "s": list("abcabcabc")})
        limit = 3
        for text in ["a > 0 and `b c` < @limit + 4", "not (-0.5 < a <= 0.5)", "s == 'a' or a > 0"]:
            assert_frame_equal(frame.query(text), frame.query(text, engine="python"))
        for text in ["sin(a) * `b c` ** 2", "`b c` // 2 - abs(a) % 0.3", "a * 1j"]:
            assert_series_equal(frame.eval(text), frame.eval(text, engine="python"))
        assert len(texts) == 6, texts
        long = pd.Series(np.ones(1_000_001))
        assert (long + long).sum() == 2_000_002 and len(texts) == 7
    """
    run = run_python("-W", "error", "-c", script)
    assert run.returncode == 0, run.stderr
    late = run_python("-c", "import pandas, exlift.numexpr as ne; ne.install()")
    assert "call `install` before that" in late.stderr


@pytest.mark.parametrize(
    ("variables", "threads", "most"),
    [
        ({"NUMEXPR_NUM_THREADS": "3", "OMP_NUM_THREADS": "5"}, 3, 64),
        ({"OMP_NUM_THREADS": "5,2", "NUMEXPR_NUM_THREADS": ""}, 5, 64),
        ({"NUMEXPR_MAX_THREADS": "7"}, 7, 7),
        ({"NUMEXPR_MAX_THREADS": "4", "NUMEXPR_NUM_THREADS": "9"}, 4, 4),
        ({}, 6, 64),
    ],
)
def test_the_environment_sets_the_threads(variables, threads, most):
    script = """if True:
        import exlift
        exlift.set_num_threads(6)
        import exlift.numexpr as ne
        print(ne.nthreads, exlift.get_num_threads(), ne.set_num_threads(99), ne.get_num_threads())
    """
    printed = run_python("-c", script, **variables).stdout
    assert printed == f"{threads} {threads} {threads} {most}\n"


@pytest.mark.parametrize(
    "build",
    [
        lambda E, f: (E.b - (E.a - 2)) / (E.a * E.b) - -E.a,
        lambda E, f: (-2.0) ** (E.a**2) + (E.b**0.5) ** 2 + 7 % E.b,
        lambda E, f: f["where"]((E.a > 1) & ~(3 <= E.b), E.a, float("inf")),
        lambda E, f: f["sum"](E.a * (2 - 1j).real + E.b, axis=0),
        lambda E, f: (E.a * (2 - 1j) + E.b).imag,
    ],
)
def test_expressions_of_nodes(build):
    a, b = np.array([1, 2, 3]), np.array([4.0, 2.0, 9.0])
    ours, theirs = (m.NumExpr(build(m.E, m.expressions.functions)) for m in (ne, numexpr))
    assert (ours.input_names, ours.signature) == (theirs.input_names, theirs.signature)
    np.testing.assert_allclose(ours(a, b), theirs(a, b), 1e-15, strict=True)


def test_signatures():
    f = NumExpr(E.y - E.x * np.float32(2), [("y", float), ("x", np.int32)])
    assert_array_equal(f(np.ones(2, "f4"), np.int16(3)), np.full(2, -5, "f4"), strict=True)
    assert any("mul" in line for line in ne.disassemble(f))
    with pytest.raises(TypeError, match="safe"):
        f(np.ones(2), np.int16(3))
    with pytest.raises(ValueError, match="1 came"):
        f(1)
    with pytest.raises(ValueError, match="each of the variables"):
        NumExpr("a + b", [("a", np.double)])
    with pytest.raises(NotImplementedError):
        NumExpr("a & b")
    assert NumExpr(sum(E.x for _ in range(5000)))(1) == 5000


def test_re_evaluate_is_for_one_thread_and_sees_new_values():
    a = np.arange(3)
    assert ne.validate("a + unknown").column == 5
    assert ne.validate("a * 2") is None
    a = a + 0.5
    assert_array_equal(ne.re_evaluate(), [1, 3, 5])
    raised = []
    other = threading.Thread(
        target=lambda: raised.append(pytest.raises(RuntimeError, ne.re_evaluate))
    )
    other.start()
    other.join()
    assert raised


def test_byte_strings():
    s, t = np.array([b"ab", b"a\0b", b"", b"it's\xff"]), np.array([[b"b"], [b"ab"]])
    x = np.arange(4)
    for text in [
        "s < t",
        "(s >= 'ab') & (x > 0)",
        r"(s == b'a\0b') | (s == b'it\'s\xff') | (s == b'\141b')",
        "where(contains(s, b'b') | contains(t, b'a'), x, -1)",
        "copy(s)",
    ]:
        names = {"s": s[[0, 2, 2, 3]] if "contains" in text else s, "t": t, "x": x}
        expected = numexpr.evaluate(text, names, sanitize=False)
        assert_array_equal(ne.evaluate(text, names), expected, text, strict=True)
    assert ne.evaluate("sum(x * (s != b''))") == 4
    masked = np.ma.array(s, mask=[0, 1, 0, 0])
    assert ne.evaluate("s == b'ab'", {"s": masked}).tolist() == [True, None, False, False]


def test_complex_results_are_numexprs():
    z = np.array([1 + 2j, -3 + 0.5j], "c8")
    for text in ["z * z + 1j", "exp(z) / z", "sum(z)", "z.real", "complex(z.imag, 2) ** z"]:
        expected = numexpr.evaluate(text, {"z": z})
        np.testing.assert_allclose(ne.evaluate(text, {"z": z}), expected, 1e-14, strict=True)


def test_the_manual():
    page = Path(__file__).parents[2] / "docs/numexpr.md"
    run = run_python("-W", "error", "-m", "doctest", "-v", page)
    assert run.returncode == 0 and "ne.install()" in run.stdout, run.stdout
