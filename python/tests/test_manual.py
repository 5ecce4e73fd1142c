"""Runs the examples of the manual."""

import doctest
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/python.md",
        "docs/derivatives.md",
        "docs/exprtk.md",
        "docs/fits.md",
        "docs/numpy.md",
        "docs/dask.md",
        "docs/texts.md",
        "docs/python-sweeps.md",
    ],
)
def test_examples(page):
    result = doctest.testfile(str(ROOT / page), module_relative=False, encoding="utf-8")
    assert result.attempted and not result.failed


# What the `highs` command does with a model and `--solution_file`.
HIGHS = """
import sys, highspy
solver = highspy.Highs()
solver.silent()
solver.readModel(sys.argv[1])
solver.run()
solver.writeSolution(sys.argv[3], 0)
"""


@pytest.mark.parametrize("extension", [".lp", ".mps"])
def test_an_exported_model_solves_in_highs_and_reads_back(tmp_path, extension):
    commands = (ROOT / "docs/models.md").read_text().split("```sh\n")[1].split("```")[0]
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = f"""
        exlift() {{ "$PYTHON" -m exlift "$@"; }}
        highs() {{ "$PYTHON" -c "$HIGHS" "$@"; }}
        {commands.replace(".lp", extension)}
        exlift model examples/knapsack.hxm --solution knapsack.sol --json
    """
    environment = os.environ | {"PYTHON": sys.executable, "HIGHS": HIGHS}
    shell = ["sh", "-ec", script]
    printed = subprocess.check_output(shell, cwd=tmp_path, env=environment, text=True)
    assert "worth 309, load 165\n" in printed
    report = json.loads(printed[printed.index("{") :])
    assert (report["objectives"], report["feasible"]) == ([309], True)
