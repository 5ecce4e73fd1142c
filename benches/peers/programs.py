"""Times the programs in benches/programs beside their twins in Python and in C.

usage: python benches/peers/programs.py [EXLIFT [NAME...]]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = ROOT / "benches" / "programs"
ROUNDS = 5
BESIDE_PYTHON = {"calls": 32, "maps": 1_000_000, "strings": 1_000_000}
BESIDE_C = {
    "mandelbrot": 1000,
    "matrices": 500,
    "sieve": 20_000_000,
    "integral": 10_000_000,
    "generator": 40_000_000,
    "heat": 200_000,
    "bodies": 10_000,
    "collatz": 300_000,
    "sorting": 40_000,
    "paths": 600,
    "subsequence": 5000,
    "calls": 38,
}


def race(ours: list[str], theirs: list[str]) -> tuple[float, float]:
    """The best whole-command time of each, over interleaved rounds. Outputs must agree."""
    best = [float("inf"), float("inf")]
    outputs = set()
    for _ in range(ROUNDS):
        for side, command in enumerate([ours, theirs]):
            start = time.perf_counter()
            outputs.add(subprocess.run(command, check=True, capture_output=True).stdout)
            best[side] = min(best[side], time.perf_counter() - start)
    if len(outputs) != 1:
        sys.exit(f"{ours} and {theirs} disagree: {outputs}")
    return best[0], best[1]


def main() -> None:
    exlift = sys.argv[1] if len(sys.argv) > 1 else str(ROOT / "target/release/exlift")
    print("| program | back end | exlift, s | peer | peer, s | exlift's share |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for peer, backend, sizes in [("CPython", "interp", BESIDE_PYTHON), ("C", "auto", BESIDE_C)]:
            for name, size in sizes.items():
                if sys.argv[2:] and name not in sys.argv[2:]:
                    continue
                source = PROGRAMS / name
                twin = [sys.executable, f"{source}.py"]
                if peer == "C":
                    twin = [f"{folder}/{name}"]
                    subprocess.run(["cc", "-O2", f"{source}.c", "-o", *twin, "-lm"], check=True)
                command = [exlift, "run", f"{source}.hxm", f"n={size}", "--backend", backend]
                ours, theirs = race(command, [*twin, str(size)])
                times = f"{ours:.3f} | {peer} | {theirs:.3f} | {ours / theirs:.2f}"
                print(f"| {name} | {backend} | {times} |", flush=True)


if __name__ == "__main__":
    main()
