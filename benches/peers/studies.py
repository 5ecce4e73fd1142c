"""Groups and Pareto fronts beside plain `--stats`, and grouping a table beside polars.

    python benches/peers/studies.py [--exlift PATH] [--repeats N] [--cases NAME ...]

Everything runs on one thread. exlift is timed as a whole process, and polars inside this one, after
its import. Needs numpy and polars, and GNU time for the memory.
"""

import json
import os
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from sweeps import best_of, run_cases

WAVE = "exp(-g*t) * cos(w*t + 0.3)"
BEAM = "mass = w * h; sag = 1 / (w * h^3) + 0.05 * sin(9 * w * h);"
ZDT1 = "f1 = x; f2 = (1 + 9 * y) * (1 - sqrt(x / (1 + 9 * y)));"
FRONT = "--pareto min:mass,min:sag"


def axes(**counts: int) -> str:
    return " ".join(f"--vary {name}=linspace(0.5,2,{count})" for name, count in counts.items())


def drawn(names: str, spec: str = "uniform(0.5,2)") -> str:
    return " ".join(f"--vary {name}={spec}" for name in names) + " --samples 1e8"


# A source, its 100 million points, and the reduction that is set beside --stats.
JOBS = {
    "groups: first axis": (WAVE, axes(g=1000, w=100, t=1000), "--group-by g"),
    "groups: middle axis": (WAVE, axes(g=1000, w=1000, t=100), "--group-by w"),
    "groups: last axis": (WAVE, axes(g=1000, w=100, t=1000), "--group-by t"),
    "groups: two axes": (WAVE, axes(g=10, w=100_000, t=100), "--group-by g,t"),
    "groups: computed, grid": (
        f"k = floor((g * w - 0.25) / 3.751 * 1000); {WAVE}",
        axes(g=1000, w=100, t=1000),
        "--group-by k",
    ),
    "groups: computed, samples": (
        f"k = floor((g - 0.5) / 1.5 * 1000); {WAVE}",
        drawn("gwt"),
        "--group-by k",
    ),
    "front: grid": (BEAM, axes(w=10_000, h=10_000), FRONT),
    "front: grid, other order": (BEAM, axes(h=10_000, w=10_000), FRONT),
    "front: samples": (BEAM, drawn("wh"), FRONT),
    "front: ZDT1 samples": (ZDT1, drawn("xy", "uniform(0,1)"), "--pareto min:f1,min:f2"),
}
TABLE_ROWS = 10_000_000


def run(program: Path, source: str, *flags: str) -> tuple[Any, float]:
    """What a sweep prints, and its peak memory in MB."""
    command = ["time", "-f", "%M", str(program), "sweep", source, *flags, "--threads=1", "--json"]
    with tempfile.TemporaryDirectory() as folder:
        ran = subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return json.loads(ran.stdout), int(ran.stderr.split()[-1]) / 1024


def in_turn(repeats: int, *jobs: Callable[[], Any]) -> list[tuple[float, Any]]:
    """The best time and the result of each job. A busy spell of the machine hits them alike."""
    rounds = [[best_of(1, job) for job in jobs] for _ in range(repeats)]
    return [min(runs, key=lambda run: run[0]) for runs in zip(*rounds, strict=True)]


def reductions(program: Path, repeats: int) -> None:
    print(f"{'100 million points':28}--stats, s  reduced, s  share of its speed    MB    rows")
    for name, (source, points, reduction) in JOBS.items():
        sweep = partial(run, program, source, *points.split())
        jobs = partial(sweep, "--stats"), partial(sweep, *reduction.split())
        (plain, _), (own, (report, megabytes)) = in_turn(repeats, *jobs)
        rows = report["rows"]
        assert "--pareto" in reduction or sum(row["value_count"] for row in rows) == 10**8
        print(f"{name:28}{plain:10.3f}{own:12.3f}{plain / own:20.2f}{megabytes:6.0f}{len(rows):8}")


def tables(program: Path, repeats: int) -> None:
    os.environ["POLARS_MAX_THREADS"] = "1"
    import numpy as np
    import polars as pl

    def peer(scan: Callable[[Path], Any], file: Path, key: str) -> Any:
        value = pl.col("price") * pl.col("amount")
        names = ["count", "mean", "std", "min", "max"]
        statistics = {f"value_{name}": getattr(value, name)() for name in names}
        return scan(file).group_by(key).agg(**statistics).sort(key).collect()

    random = np.random.default_rng(1)
    shops = random.integers(0, 1000, TABLE_ROWS)
    rows = pl.DataFrame({"shop": shops, "amount": random.integers(1, 9, TABLE_ROWS)}).with_columns(
        town=pl.format("town {}", "shop"), price=random.lognormal(size=TABLE_ROWS).round(2)
    )
    print(f"{f'{TABLE_ROWS} rows, 1000 groups':28}exlift, s  polars, s  ratio    MB")
    with tempfile.TemporaryDirectory() as folder:
        for form in ("csv", "parquet"):
            file = Path(folder, f"sales.{form}")
            getattr(rows, f"write_{form}")(file)
            for key in ("shop", "town"):
                flags = ("--from", str(file), "--group-by", key)
                (own, (report, megabytes)), (theirs, expected) = in_turn(
                    repeats,
                    partial(run, program, "price * amount", *flags),
                    partial(peer, getattr(pl, f"scan_{form}"), file, key),
                )
                found = pl.DataFrame(report["rows"])
                np.testing.assert_allclose(found.drop(key), expected.drop(key), rtol=1e-9)
                name = f"{form}, by {key}"
                print(f"{name:28}{own:9.3f}{theirs:11.3f}{theirs / own:6.1f}x{megabytes:6.0f}")


if __name__ == "__main__":
    run_cases(__doc__, {"reductions": reductions, "tables": tables})
