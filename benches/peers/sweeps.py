"""`exlift sweep` beside a numba loop and beside SALib, in one run, each on one thread.

    python benches/peers/sweeps.py [--exlift PATH] [--repeats N] [--cases NAME ...]

exlift is timed as a whole process, compiling included. The peers are timed inside this process,
after their imports and numba's compiling. Each case also checks that the answers agree.
Needs numba, numpy and SALib, and a Unix for the memory figure.
"""

import argparse
import json
import math
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
Ranges = dict[str, tuple[float, float]]

GRIDS: dict[str, tuple[str, Ranges]] = {
    "ishigami": (
        "sin(a) + 7.0*sin(b)**2 + 0.1*c**4*sin(a)",
        dict.fromkeys("abc", (-math.pi, math.pi)),
    ),
    "damped": ("exp(-g*t)*cos(w*t + 0.3)", {"t": (0, 20), "g": (0.01, 0.5), "w": (0.5, 6)}),
    "cobb_douglas": ("1.01*k**a*l**(1.0 - a)", {"k": (1, 100), "l": (1, 100), "a": (0.2, 0.8)}),
    "haversine": (
        "12742.0*asin(sqrt(sin((p - q)/2.0)**2 + cos(p)*cos(q)*sin(d/2.0)**2))",
        {"p": (-1.2, 1.2), "q": (-1.2, 1.2), "d": (-2, 2)},
    ),
    "gaussian": (
        "exp(-(x - m)**2/(2.0*s**2))/(s*2.5066282746310002)",
        {"x": (-4, 4), "m": (-1, 1), "s": (0.5, 2)},
    ),
}
GRID_SIDE = 400

BOREHOLE: Ranges = {
    "rw": (0.05, 0.15),
    "r": (100, 50000),
    "tu": (63070, 115600),
    "hu": (990, 1110),
    "tl": (63.1, 116),
    "hl": (700, 820),
    "l": (1120, 1680),
    "kw": (9855, 12045),
}
BOREHOLE_SAMPLES = 2**16


def run_exlift(program: Path, source: str, specs: dict[str, str], *flags: str) -> Any:
    varied = [word for name, spec in specs.items() for word in ("--vary", f"{name}={spec}")]
    command = [str(program), "sweep", source, *varied, *flags, "--threads", "1", "--json"]
    with tempfile.TemporaryDirectory() as folder:
        return json.loads(subprocess.check_output(command, cwd=folder))


def best_of(repeats: int, work: Callable[[], Any]) -> tuple[float, Any]:
    """The least time that `work` takes, and its result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def grid_specs(ranges: Ranges, side: int) -> dict[str, str]:
    return {name: f"linspace({low},{high},{side})" for name, (low, high) in ranges.items()}


def numba_loop(formula: str, names: list[str]) -> Callable[..., Any]:
    """The three nested loops that one would write, keeping sums and extremes."""
    import numba

    point = numba.njit(inline="always")(eval(f"lambda {', '.join(names)}: {formula}", vars(math)))

    @numba.njit(error_model="numpy")
    def loop(first: Any, second: Any, third: Any) -> tuple[float, float, float, float]:
        total, squares, least, greatest = 0.0, 0.0, math.inf, -math.inf
        for a in first:
            for b in second:
                for c in third:
                    value = point(a, b, c)
                    total += value
                    squares += value * value
                    least, greatest = min(least, value), max(greatest, value)
        count = first.size * second.size * third.size
        deviation = math.sqrt((squares - total * total / count) / (count - 1))
        return total / count, deviation, least, greatest

    return loop


def grids(program: Path, repeats: int) -> None:
    import numpy as np

    print(f"{GRID_SIDE}^3 points to statistics, ns a point\n{'':14}  exlift   numba  ratio")
    ratios = []
    for name, (formula, ranges) in GRIDS.items():
        axes = [np.linspace(low, high, GRID_SIDE) for low, high in ranges.values()]
        loop = numba_loop(formula, list(ranges))
        loop(*(axis[:2] for axis in axes))
        specs, peer, own = grid_specs(ranges, GRID_SIDE), math.inf, math.inf
        for _ in range(repeats):
            seconds, expected = best_of(1, partial(loop, *axes))
            peer = min(peer, seconds)
            seconds, report = best_of(1, partial(run_exlift, program, formula, specs, "--stats"))
            own = min(own, seconds)
        found = [report["value"][key] for key in ("mean", "std", "min", "max")]
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-12)
        ratios.append(peer / own)
        own_ns, peer_ns = (seconds * 1e9 / GRID_SIDE**3 for seconds in (own, peer))
        print(f"{name:14}{own_ns:8.2f}{peer_ns:8.2f}{ratios[-1]:6.1f}x")
    print(f"{'geometric mean':30}{math.prod(ratios) ** (1 / len(ratios)):6.1f}x")


def salib_indices(resamples: int) -> Any:
    import numpy as np
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    problem = {"num_vars": 8, "names": list(BOREHOLE), "bounds": list(BOREHOLE.values())}
    points = sample(problem, BOREHOLE_SAMPLES, calc_second_order=False, seed=1)
    rw, r, tu, hu, tl, hl, length, kw = points.T
    spread = np.log(r / rw)
    resistance = spread * (1 + 2 * length * tu / (spread * rw**2 * kw) + tu / tl)
    flow = 2 * np.pi * tu * (hu - hl) / resistance
    return analyze(problem, flow, calc_second_order=False, num_resamples=resamples, seed=1)


def indices(program: Path, repeats: int) -> None:
    specs = {name: f"uniform({low},{high})" for name, (low, high) in BOREHOLE.items()}
    flags = ("--samples", str(BOREHOLE_SAMPLES), "--sensitivity")
    source = str(ROOT / "examples/borehole.hxm")
    own, report = best_of(repeats, partial(run_exlift, program, source, specs, *flags))
    salib_indices(2)
    print(f"Sobol indices of the borehole, {BOREHOLE_SAMPLES} samples: exlift {own * 1e3:.1f} ms")
    # Most of SALib's time goes to resampling for its intervals; 100 is its default.
    for resamples in (2, 100):
        peer, expected = best_of(repeats, partial(salib_indices, resamples))
        print(f"  SALib, {resamples:3} resamples: {peer * 1e3:6.0f} ms {peer / own:6.1f}x")
    for position, name in enumerate(BOREHOLE):
        line = f"  {name:3}"
        for key in ("S1", "ST"):
            value, conf = report["flow"][name][key], report["flow"][name][f"{key}_conf"]
            peer_value, peer_conf = expected[key][position], expected[f"{key}_conf"][position]
            assert abs(value - peer_value) <= conf + peer_conf, (name, key)
            line += f"  {key} {value:.4f} ± {conf:.4f} (SALib {peer_value:.4f} ± {peer_conf:.4f})"
        print(line)


def billion(program: Path, _repeats: int) -> None:
    formula, ranges = GRIDS["damped"]
    drawn = {name: f"uniform({low},{high})" for name, (low, high) in ranges.items()}
    designs = {"Sobol": (drawn, ["--samples", "1e9"]), "grid": (grid_specs(ranges, 1000), [])}
    for name, (specs, flags) in designs.items():
        seconds, report = best_of(
            1, partial(run_exlift, program, formula, specs, *flags, "--stats")
        )
        assert report["value"]["count"] == 10**9
        # The peak of all children so far, which start as copies of this process: an upper bound.
        megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        print(f"a billion {name} points: {seconds:.2f} s, at most {megabytes:.0f} MB")


# Memory comes first, while this process is still small.
CASES = {"billion": billion, "grids": grids, "indices": indices}


def run_cases(description: str, cases: dict[str, Callable[[Path, int], None]]) -> None:
    """Gives each case that the command line asks for the program and the number of repeats."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--exlift", type=Path, default=ROOT / "target/release/exlift")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cases", nargs="+", choices=cases, default=list(cases))
    arguments = parser.parse_args()
    for name, case in cases.items():
        if name in arguments.cases:
            case(arguments.exlift.resolve(), arguments.repeats)


if __name__ == "__main__":
    run_cases(__doc__, CASES)
