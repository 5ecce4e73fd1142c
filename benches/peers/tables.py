"""Time and peak memory of `exlift sweep --from` beside polars, on the same files in the same run.

    python benches/peers/tables.py [--exlift PATH] [--rows N] [--repeats N] [--cases NAME ...]

exlift is timed as a whole process, compiling included. polars is timed from inside its process,
after its import, and the faster of its streaming and in-memory engines is the peer. Every run
writes a new file. Needs polars and numpy, and a Unix for the memory figures.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

FORMULA = "r = sqrt(x^2 + y^2); r < 1 ? exp(-r) : 0"
# The extension of the input and the output, and the decimals of the input (None for all digits).
CASES = {"csv": ("csv", None), "short-csv": ("csv", 4), "parquet": ("parquet", None)}


class Run(NamedTuple):
    seconds: float
    megabytes: float


def generate(path: str, rows: str, case: str) -> None:
    import numpy as np
    import polars as pl

    random = np.random.default_rng(1)
    table = pl.DataFrame({name: random.uniform(-1, 1, int(rows)) for name in "xyz"})
    extension, decimals = CASES[case]
    if extension == "csv":
        table.write_csv(path, float_precision=decimals)
    else:
        table.write_parquet(path)


def run_polars(source: str, target: str, engine: str) -> None:
    import polars as pl

    start = time.perf_counter()
    is_csv = source.endswith(".csv")
    x, y, r = pl.col("x"), pl.col("y"), pl.col("r")
    query = (
        (pl.scan_csv(source) if is_csv else pl.scan_parquet(source))
        .with_columns(r=(x**2 + y**2).sqrt())
        .with_columns(value=pl.when(r < 1).then((-r).exp()).otherwise(0.0))
    )
    if engine == "streaming":
        (query.sink_csv if is_csv else query.sink_parquet)(target)
    else:
        table = query.collect(engine="in-memory")
        (table.write_csv if is_csv else table.write_parquet)(target)
    print(time.perf_counter() - start)


def compare(ours: str, theirs: str) -> None:
    import polars as pl
    from polars.testing import assert_frame_equal

    def summary(path: str) -> pl.DataFrame:
        table = pl.scan_csv(path) if path.endswith(".csv") else pl.scan_parquet(path)
        return table.select(pl.len(), pl.all().abs().sum()).collect(engine="streaming")

    assert_frame_equal(summary(ours), summary(theirs), rel_tol=1e-9)


STEPS = {"generate": generate, "polars": run_polars, "compare": compare}


def step(*arguments: object) -> list[str]:
    """A step in a process of its own: a child's peak memory starts at that of its parent."""
    return [sys.executable, __file__, *map(str, arguments)]


def measure(command: list[str], target: Path) -> Run:
    target.unlink(missing_ok=True)
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        own_time = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status != 0:
        sys.exit(f"failed: {' '.join(command)}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Run(float(own_time or seconds), usage.ru_maxrss * unit / 1e6)


def run_case(case: str, options: argparse.Namespace, folder: Path) -> None:
    source, ours, theirs = (
        folder / f"{name}.{CASES[case][0]}" for name in ("in", "ours", "theirs")
    )
    subprocess.run(step("generate", source, options.rows, case), check=True)
    sweep = [options.exlift, "sweep", FORMULA, "--from", str(source), "-o", str(ours)]
    contenders = {"exlift": (sweep, ours)} | {
        f"polars {engine}": (step("polars", source, theirs, engine), theirs)
        for engine in ("streaming", "in-memory")
    }
    runs: dict[str, list[Run]] = {name: [] for name in contenders}
    for _ in range(options.repeats):
        for name, contender in contenders.items():
            runs[name].append(measure(*contender))
    subprocess.run(step("compare", ours, theirs), check=True)

    best = {name: min(each).seconds for name, each in runs.items()}
    peer = min(seconds for name, seconds in best.items() if name != "exlift")
    print(f"{case}, {options.rows:,} rows: {peer / best['exlift']:.2f}x the speed of polars")
    for name, each in runs.items():
        print(f"  {name:17} {best[name]:7.3f} s {max(run.megabytes for run in each):7.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    built = Path(__file__).parents[2] / "target" / "release" / "exlift"
    parser.add_argument("--exlift", default=str(built))
    parser.add_argument("--rows", type=lambda text: int(float(text)), default=2_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    options = parser.parse_args()
    for case in options.cases:
        with tempfile.TemporaryDirectory() as folder:
            run_case(case, options, Path(folder))


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1] in STEPS:
        STEPS[sys.argv[1]](*sys.argv[2:])
    else:
        main()
