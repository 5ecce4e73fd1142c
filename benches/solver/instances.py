"""The benchmark's cases: each reads a public instance, or generates one, as data for a model."""

import json
import math
import random
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

Data = dict[str, Any]
# The data, and the best known values of the objectives.
Instance = tuple[Data, list[float]]

# The public repositories that hold the instances. Each is cloned into the one folder given.
REPOSITORIES = [
    "mastqe/tsplib",
    "PyVRP/Instances",
    "tamy0612/JSPLIB",
    "0816keisuke/qaplib",
    "ScheduleOpt/benchmarks",
    "joanvelro/localsolver_examples",
]


@dataclass
class Case:
    name: str
    model: str
    read: Callable[[Path], Instance]


def numbers(text: str) -> list[Any]:
    words = re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", text)
    return [float(word) if "." in word or "e" in word else int(word) for word in words]


def rows(values: list[Any], width: int) -> list[list[Any]]:
    return [values[start : start + width] for start in range(0, len(values), width)]


def section(text: str, name: str, width: int) -> list[list[Any]]:
    """The rows of a section of a TSPLIB file, without their numbers."""
    body = re.split(r"[A-Z]{3}", text.split(name + "_SECTION")[1])[0]
    return [row[1:] for row in rows(numbers(body), width + 1)]


def field(text: str, name: str) -> Any:
    return numbers(text.split(name)[1][:20])[0]


def example(root: Path, problem: str, name: str) -> str:
    return (root / "localsolver_examples" / problem / "instances" / name).read_text()


def with_depot(points: list[list[Any]], rounding: Callable[[float], float]) -> Data:
    table = [[rounding(math.dist(a, b)) for b in points[1:]] for a in points]
    return {"size": len(points) - 1, "depot": table[0], "distances": table[1:]}


def nearest_whole(value: float) -> int:
    return int(value + 0.5)


def tour(name: str, root: Path) -> Instance:
    points = section((root / "tsplib" / f"{name}.tsp").read_text(), "NODE_COORD", 2)
    table = [[nearest_whole(math.dist(a, b)) for b in points] for a in points]
    best = field((root / "tsplib/solutions").read_text(), f"{name} :")
    return {"size": len(points), "distances": table}, [best]


def directed_tour(name: str, best: int, root: Path) -> Instance:
    text = example(root, "tsp", f"{name}.atsp")
    size = field(text, "DIMENSION")
    return {"size": size, "distances": rows(numbers(text.split("_SECTION")[1]), size)}, [best]


def routes(name: str, root: Path) -> Instance:
    path = root / "Instances/CVRP" / f"{name}.vrp"
    text = path.read_text()
    data = with_depot(section(text, "NODE_COORD", 2), nearest_whole)
    data["demands"] = [row[0] for row in section(text, "DEMAND", 1)[1:]]
    data["capacity"] = field(text, "CAPACITY")
    data["vehicles"] = int(int(name.split("k")[1]) * 1.1) + 3
    return data, [field(path.with_suffix(".sol").read_text(), "Cost")]


def windows(sites: list[list[Any]], fleet: list[int], rounding: Callable[[float], float]) -> Data:
    """Each site is its place, demand, window and time of service. The first is the depot."""
    data = with_depot([site[:2] for site in sites], rounding)
    for column, key in enumerate(["demands", "opens", "closes", "services"], 2):
        data[key] = [site[column] for site in sites[1:]]
    data["vehicles"], data["capacity"] = fleet
    return data | {"horizon": sites[0][4], "pairs": [], "countsVehicles": True}


def solomon(name: str, best: list[float], root: Path) -> Instance:
    values = numbers(example(root, "cvrptw", f"{name}.100.txt").split("CAPACITY")[1])
    return windows([row[1:] for row in rows(values[2:], 7)], values[:2], float), [0, *best]


def homberger(name: str, root: Path) -> Instance:
    """In tenths, since the best known values are for distances cut to one decimal."""
    path = root / "Instances/VRPTW" / f"{name}.vrp"
    text = path.read_text()
    columns = [section(text, *it) for it in [("NODE_COORD", 2), ("DEMAND", 1), ("TIME_WINDOW", 2)]]
    service = 10 * field(text, "SERVICE_TIME")
    sites = [
        [*at, *load, 10 * a, 10 * b, service] for at, load, (a, b) in zip(*columns, strict=True)
    ]
    fleet = [field(text, "VEHICLES"), field(text, "CAPACITY")]
    data = windows(sites, fleet, lambda distance: int(10 * distance)) | {"countsVehicles": False}
    return data, [0, round(10 * field(path.with_suffix(".sol").read_text(), "Cost"))]


def pickups(name: str, best: list[float], root: Path) -> Instance:
    values = numbers(example(root, "PickUp_and_delivery_with_Wime_Windows", f"{name}.txt"))
    sites = rows(values[3:], 9)
    pairs = [[site[0] - 1, site[8] - 1] for site in sites if site[8]]
    return windows([site[1:] for site in sites], values[:2], float) | {"pairs": pairs}, [0, *best]


def job_shop(name: str, root: Path) -> Instance:
    values = numbers(re.sub(r"#.*", "", (root / "JSPLIB/instances" / name).read_text()))
    jobs = rows(values[2:], 2 * values[1])
    data = {"machines": [job[::2] for job in jobs], "times": [job[1::2] for job in jobs]}
    entries = json.loads((root / "JSPLIB/instances.json").read_text())
    entry = next(entry for entry in entries if entry["name"] == name)
    return data | {"horizon": sum(values[3::2])}, [entry["optimum"] or entry["bounds"]["upper"]]


def flexible_shop(name: str, best: int, root: Path) -> Instance:
    head, *jobs = map(numbers, example(root, "flexible_jobshop", f"{name}.fjs").splitlines())
    times, is_first = [], []
    for job in map(iter, filter(None, jobs)):
        for step in range(next(job)):
            options = dict((next(job), next(job)) for _ in range(next(job)))
            times.append([options.get(machine + 1, 0) for machine in range(head[1])])
            is_first.append(step == 0)
    return {"times": times, "isFirst": is_first, "horizon": sum(map(max, times))}, [best]


def project(group: int, root: Path) -> Instance:
    folder = root / "benchmarks/rcpsp/instances"
    head, capacities, *tasks = filter(
        None, map(numbers, (folder / f"j90/j90_{group}_1.rcp").read_text().splitlines())
    )
    data = {
        "capacities": capacities,
        "times": [task[0] for task in tasks],
        "uses": [task[1 : 1 + head[1]] for task in tasks],
        "successors": [[after - 1 for after in task[2 + head[1] :]] for task in tasks],
        "horizon": sum(task[0] for task in tasks),
    }
    return data, [field((folder / "j90hrs.sm").read_text(), f"\n{group}\t1\t")]


def flow_shop(name: str, best: int, root: Path) -> Instance:
    values = numbers(example(root, "flowshop", f"{name}.txt"))
    return {"times": rows(values[5:], values[0])}, [best]


def quadratic(name: str, root: Path) -> Instance:
    folder = root / "qaplib/instance" / name
    size, *values = numbers((folder / f"{name}.txt").read_text())
    both = rows(values, size)
    best = numbers((folder / "solution.txt").read_text())[1]
    return {"flows": both[:size], "distances": both[size:]}, [best]


def bins(name: str, root: Path) -> Instance:
    """The best packings of these instances need no more bins than their total size does."""
    _, capacity, *sizes = numbers(example(root, "bin_packing", f"{name}.txt"))
    fewest = -(-sum(sizes) // capacity)
    return {"capacity": capacity, "sizes": sizes, "bins": min(len(sizes), 2 * fewest)}, [fewest]


def clusters(name: str, groups: int, best: float, root: Path) -> Instance:
    head, *lines = example(root, "kmeans", f"{name}.dat").splitlines()
    points = [[float(word) for word in line.split()[: numbers(head)[1]]] for line in lines if line]
    return {"points": points, "groups": groups}, [best]


def medians(name: str, best: int, root: Path) -> Instance:
    size, _, sites, *values = numbers(example(root, "facilitylocation", f"{name}.in"))
    return {"distances": rows(values, size), "sites": sites, "far": 2 * max(values)}, [best]


def cut(name: str, best: int, root: Path) -> Instance:
    size, _, *values = numbers(example(root, "maxcut", name))
    return {"size": size, "edges": [[a - 1, b - 1, w] for a, b, w in rows(values, 3)]}, [best]


def landings(name: str, best: float, root: Path) -> Instance:
    size, _, *values = numbers(example(root, "aircraft_landing", f"{name}.txt"))
    planes = rows(values, size + 6)
    keys = ["earliest", "targets", "latest", "early", "late"]
    data = {key: [plane[column] for plane in planes] for column, key in enumerate(keys, 1)}
    return data | {"gaps": [plane[6:] for plane in planes]}, [best]


def assignment(agents: int, jobs: int, best: int, _: Path) -> Instance:
    """A job costs more where it takes less time, which makes the instance hard."""
    draw = random.Random(1).randint
    times = [[draw(1, 100) for _ in range(jobs)] for _ in range(agents)]
    costs = [[111 - time + draw(-10, 10) for time in row] for row in times]
    limits = [int(0.8 * sum(row) / agents) for row in times]
    return {"times": times, "costs": costs, "limits": limits}, [best]


def roster(nurses: int, days: int, best: int, _: Path) -> Instance:
    draw = random.Random(1).randint
    needs = [[nurses * draw(low, low + 6) // 100 for low in (27, 21, 13)] for _ in range(days)]
    costs = [[[draw(1, 9) for _ in range(3)] for _ in range(days)] for _ in range(nurses)]
    limits = {"fewest": days * 9 // 14, "most": days * 3 // 4, "loneDay": 5}
    return {"needs": needs, "costs": costs} | limits, [best]


def smooth(number: int, best: float, _: Path) -> Instance:
    return {"number": number}, [best]


def cases() -> Iterator[Case]:
    """A best value that stands here is the usual one in the literature. For a generated case it is
    the bound of the linear relaxation, so the true gap is smaller.
    """

    def family(model: str, read: Callable[..., Instance], *entries: Any) -> Iterator[Case]:
        for entry in entries:
            arguments = entry if isinstance(entry, tuple) else (entry,)
            name = "-".join(map(str, arguments[:-1] or arguments))
            yield Case(f"{read.__name__}/{name}", model, partial(read, *arguments))

    yield from family("tour", tour, "a280", "fl417", "rat783", "pr1002")
    yield from family("tour", directed_tour, ("ftv170", 2755), ("rbg443", 2720))
    x_instances = ["X-n101-k25", "X-n251-k28", "X-n502-k39", "X-n749-k98", "X-n1001-k43"]
    yield from family("routes", routes, *x_instances)
    yield from family(
        "windows",
        solomon,
        ("RC101", [14, 1696.95]),
        ("R105", [14, 1377.11]),
        ("R201", [4, 1252.37]),
    )
    yield from family("windows", homberger, "C1_10_1", "RC2_10_1")
    yield from family("windows", pickups, ("lrc101", [14, 1708.80]), ("lr201", [4, 1253.23]))
    yield from family("job_shop", job_shop, "ft10", "la40", "ta01", "ta21", "ta41", "ta51")
    yield from family("flexible_shop", flexible_shop, ("Mk06", 57), ("Mk07", 139), ("Mk10", 193))
    yield from family("project", project, 5, 13, 41)
    yield from family(
        "flow_shop", flow_shop, ("tai50_20", 3850), ("tai100_20", 6202), ("tai500_20", 26040)
    )
    yield from family("quadratic", quadratic, "tai50a", "tai80b", "sko100a", "tho150")
    yield from family("bins", bins, "t60_00", "t501_00", "u250_00", "u1000_00")
    yield from family("assignment", assignment, (10, 100, 6175), (20, 400, 24553))
    yield from family("clusters", clusters, ("iris", 10, 25.8341), ("glass", 30, 63.2478))
    yield from family("medians", medians, ("pmed15", 1729), ("pmed24", 2961))
    yield from family("cut", cut, ("g05_100.0", 1430), ("t2g20_5555", 24838942))
    yield from family("roster", roster, (20, 14, 419), (60, 28, 2512))
    yield from family("landings", landings, ("airland9", 5611.70), ("airland11", 12418.32))
    yield from family("smooth", smooth, (71, 17.0140173), (100, 680.6300573), (106, 7049.248))
