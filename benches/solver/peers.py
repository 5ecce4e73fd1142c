"""The same instances for PyVRP and CP-SAT."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyvrp
from instances import Data
from ortools.sat.python import cp_model
from pyvrp.stop import MaxRuntime

Objectives = list[float] | None


def with_pyvrp(data: Data, seconds: float) -> Objectives:
    """PyVRP takes whole numbers, runs on one thread, and puts no objective before the distance."""
    if data.get("pairs") or data.get("countsVehicles"):
        return None
    model, size = pyvrp.Model(), data["size"]
    places = [model.add_location(0, 0) for _ in range(size + 1)]
    model.add_depot(places[0])
    for at, place in enumerate(places[1:]):
        keys = {"tw_early": "opens", "tw_late": "closes", "service_duration": "services"}
        times = {name: data[key][at] for name, key in keys.items() if key in data}
        model.add_client(place, delivery=data["demands"][at], **times)
    shift = {"tw_late": data["horizon"]} if "horizon" in data else {}
    model.add_vehicle_type(data["vehicles"], capacity=data["capacity"], **shift)
    table = np.zeros((size + 1, size + 1), dtype=np.int64)
    table[1:, 1:], table[0, 1:], table[1:, 0] = data["distances"], data["depot"], data["depot"]
    problem = model.data().replace(distance_matrices=[table], duration_matrices=[table])
    result = pyvrp.solve(problem, MaxRuntime(seconds), collect_stats=False)
    return [0] * ("horizon" in data) + [result.cost()] if result.is_feasible() else None


def job_shop(model: cp_model.CpModel, data: Data) -> Any:
    makespan, uses = model.new_int_var(0, data["horizon"], ""), {}
    for machines, times in zip(data["machines"], data["times"], strict=True):
        ready = 0
        for machine, time in zip(machines, times, strict=True):
            start = model.new_int_var(0, data["horizon"], "")
            uses.setdefault(machine, []).append(model.new_fixed_size_interval_var(start, time, ""))
            model.add(start >= ready)
            ready = start + time
        model.add(makespan >= ready)
    for tasks in uses.values():
        model.add_no_overlap(tasks)
    return makespan


def project(model: cp_model.CpModel, data: Data) -> Any:
    starts = [model.new_int_var(0, data["horizon"], "") for _ in data["times"]]
    tasks = []
    for start, time, successors in zip(starts, data["times"], data["successors"], strict=True):
        tasks.append(model.new_fixed_size_interval_var(start, time, ""))
        for after in successors:
            model.add(starts[after] >= start + time)
    for resource, capacity in enumerate(data["capacities"]):
        model.add_cumulative(tasks, [uses[resource] for uses in data["uses"]], capacity)
    return starts[-1]


def dot(factors: list[int], variables: list[Any]) -> Any:
    return cp_model.LinearExpr.weighted_sum(variables, factors)


def assignment(model: cp_model.CpModel, data: Data) -> Any:
    does = [[model.new_bool_var("") for _ in row] for row in data["costs"]]
    for agents in zip(*does, strict=True):
        model.add_exactly_one(agents)
    for jobs, times, limit in zip(does, data["times"], data["limits"], strict=True):
        model.add(dot(times, jobs) <= limit)
    return sum(map(dot, data["costs"], does))


def roster(model: cp_model.CpModel, data: Data) -> Any:
    works = [[[model.new_bool_var("") for _ in day] for day in own] for own in data["costs"]]
    for day, needs in enumerate(data["needs"]):
        for shift, need in enumerate(needs):
            model.add(sum(own[day][shift] for own in works) >= need)
    cost = 0
    for own, costs in zip(works, data["costs"], strict=True):
        on_duty = [sum(day) for day in own]
        model.add_linear_constraint(sum(on_duty), data["fewest"], data["most"])
        for day, shifts in enumerate(own):
            model.add_at_most_one(shifts)
            model.add(sum(on_duty[day : day + 6]) <= 5)
            if day > 0:
                model.add_at_most_one([own[day - 1][2], *shifts[:2]])
            if 0 < day < len(own) - 1:
                is_lone = model.new_bool_var("")
                model.add(is_lone >= on_duty[day] - on_duty[day - 1] - on_duty[day + 1])
                cost += data["loneDay"] * is_lone
        cost += sum(map(dot, costs, own))
    return cost


CP_SAT_MODELS: dict[str, Callable[[cp_model.CpModel, Data], Any]] = {
    build.__name__: build for build in [job_shop, project, assignment, roster]
}


def solve(kind: str, data: Data, seconds: float, threads: int) -> tuple[str, Objectives] | None:
    """The peer for a kind of model, if there is one, and its result."""
    if kind in ("routes", "windows"):
        return "PyVRP", with_pyvrp(data, seconds)
    if kind not in CP_SAT_MODELS:
        return None
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    model.minimize(CP_SAT_MODELS[kind](model, data))
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, threads
    is_feasible = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return "CP-SAT", [solver.objective_value] if is_feasible else None
