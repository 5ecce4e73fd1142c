"""Time of an Aprepro loop beside a C program that prints the same text, in the same run.

    python benches/peers/decks.py [--exlift PATH] [--aprepro PATH] [--repeats N]

Each is timed as a whole process that writes to a file, and the outputs must be equal. With
--aprepro, Sandia's program is timed too. Needs a C compiler.
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent


def best_run(command: list[str], folder: Path, repeats: int) -> tuple[float, bytes]:
    """The least time in milliseconds, and the output."""
    times = []
    for _ in range(repeats):
        with open(folder / "out", "wb") as out:
            start = time.perf_counter()
            subprocess.run(command, stdout=out, cwd=folder, check=True)
            times.append(1e3 * (time.perf_counter() - start))
    return min(times), (folder / "out").read_bytes()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--exlift", type=Path, default=HERE / "../../target/release/exlift")
    parser.add_argument("--aprepro", type=Path)
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    programs = {"exlift": [str(options.exlift.resolve()), "aprepro"]}
    if options.aprepro:
        programs["Aprepro"] = [str(options.aprepro.resolve())]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        peer = str(folder / "decks")
        subprocess.run(["cc", "-O2", HERE / "decks.c", "-o", peer, "-lm"], check=True)
        for deck in ("ring", "bars"):
            for passes in (100_000, 1_000_000):
                peer_time, wanted = best_run([peer, deck, str(passes)], folder, options.repeats)
                line = f"{deck} {passes:>9,} passes: C {peer_time:6.1f} ms"
                arguments = ["-q", "-W", f"passes={passes}", str(HERE / f"../decks/{deck}.apr")]
                for label, program in programs.items():
                    own_time, text = best_run(program + arguments, folder, options.repeats)
                    if text != wanted:
                        raise SystemExit(f"{label} prints another text for {deck}")
                    line += f", {label} {own_time:6.1f} ms ({own_time / peer_time:.2f}x)"
                print(line)


if __name__ == "__main__":
    main()
