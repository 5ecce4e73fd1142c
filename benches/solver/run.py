"""Solves the benchmark's cases, and prints how far each result is from the best known one.

    python benches/solver/run.py FOLDER [PATTERN] [--seconds 10] [--threads 2] [--peers]

FOLDER holds a clone of each repository that `instances.REPOSITORIES` names. `--peers` also runs
PyVRP and CP-SAT, and needs the packages `pyvrp` and `ortools`.
"""

import argparse
import json
import math
import re
import subprocess
import tempfile
from pathlib import Path

from instances import Case, Data, cases

HERE = Path(__file__).parent


def solve(case: Case, data: Data, options: argparse.Namespace) -> list[float] | None:
    """The objectives that exlift reaches, if it finds a feasible solution."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "data.json").write_text(json.dumps(data))
        model = (HERE / "models" / f"{case.model}.hxm").resolve()
        command = [options.exlift.resolve(), "solve", model, "instance=data.json", "--json"]
        for flag in ["time_limit", "threads", "seed", "solver"]:
            command += ["--" + flag.replace("_", "-"), str(getattr(options, flag))]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(f"{case.name}: {done.stderr}")
    outcome = json.loads(done.stdout)
    return outcome["objectives"] if outcome["status"] in ("feasible", "optimal") else None


def gap(found: list[float] | None, best: list[float], maximizes: bool) -> float:
    """In percent, for the first objective that differs from its best known value."""
    if found is None:
        return math.inf
    for value, known in zip(found, best, strict=True):
        if not math.isclose(value, known, rel_tol=1e-5):
            excess = known - value if maximizes else value - known
            return 100 * excess / abs(known) if known else math.inf
    return 0.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("pattern", nargs="?", default="", help="picks cases by name")
    parser.add_argument("--seconds", dest="time_limit", type=float, default=10)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--solver", default="auto")
    parser.add_argument("--exlift", type=Path, default=HERE / "../../target/release/exlift")
    parser.add_argument("--peers", action="store_true")
    options = parser.parse_args()
    gaps = []
    for case in (case for case in cases() if re.search(options.pattern, case.name)):
        data, best = case.read(options.folder)
        found = solve(case, data, options)
        gaps.append(gap(found, best, case.model == "cut"))
        line = f"{case.name:28}{gaps[-1]:7.2f}%  {found} for {best}"
        if options.peers:
            import peers

            if peer := peers.solve(case.model, data, options.time_limit, options.threads):
                line += f"; {peer[0]} {gap(peer[1], best, False):.2f}%"
        print(line, flush=True)
    if gaps:
        print(f"mean {sum(gaps) / len(gaps):.2f}%, worst {max(gaps):.2f}%, of {len(gaps)} cases")


if __name__ == "__main__":
    main()
