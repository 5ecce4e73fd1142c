"""A sweep as plain data, which can travel to a worker, and the running of its shards."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from ._native import PlannedSweep, Rows
from ._progress import Observer
from ._settings import Settings
from ._solving import Solving

UNFINISHED = ".exlift-unfinished-"
"""How the name of a folder starts in which a shard writes its part."""


@dataclass(frozen=True)
class Reading:
    """How a table's file is read. What is None is found from the content."""

    delimiter: str | None
    decimal: str | None
    encoding: str | None
    header_row: int | None
    data_row: int | None
    names: list[str]
    keep_empty_rows: bool
    date_order: str | None
    sheet: str | None


@dataclass(frozen=True)
class Executing:
    """What runs in each rendered case's folder, and what is read there."""

    command: str | list[str]
    collect: str | None
    jobs: int | None
    timeout: float | None
    home: str
    resume: bool
    cases: Sequence[bytes] = ()
    """What the cases of each shard have come to. Until they have run, a shard does only that."""


@dataclass(frozen=True)
class Drawing:
    """What a plot shows."""

    chart: str | None = None
    x: str | None = None
    y: Sequence[str] = ()
    series: str | None = None
    log: str | None = None
    levels: Sequence[float] = ()
    title: str | None = None
    labels: Sequence[tuple[str, str]] = ()
    units: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class Request:
    source: str
    file: str | None
    settings: Settings
    fixed: dict[str, Any]
    table: Any
    """None, a path or an Arrow table."""
    lookups: list[tuple[Any, list[str] | None]]
    """Each a text of the form FILE:KEY, or else a table with its keys."""
    reading: Reading
    vary: dict[str, Any]
    samples: int | None
    method: str
    seed: int
    correlations: list[tuple[list[str], float]]
    types: list[tuple[str, str]]
    select: list[str]
    filter: str | None
    gradient: bool
    on_error: str
    stats: bool
    quantiles: list[float]
    ranking: tuple[int, bool, str | None] | None
    intervals: bool
    pareto: list[str]
    group_by: list[str]
    sensitivity: bool
    second_order: bool
    importance: list[str] | None
    plot: str | None
    drawing: Drawing
    render: str | None
    executing: Executing | None
    solution: str | None
    format: str | None
    no_formula_guard: bool
    typed_rows: bool
    """Whether the rows go to a format in which a column has one type."""
    keeps_rows: bool
    """Whether all rows come back to the caller."""
    solving: Solving | None
    index: bytes | None = None
    """What one scan of the table's file has found, which spares each shard a scan of its own."""


@dataclass(frozen=True)
class Checkpoints:
    """How a run keeps its state. Without a path, the file is where the command has it."""

    are_written: bool = False
    path: str | None = None
    resume: bool = False


class Outcome(NamedTuple):
    """What a run of consecutive points gives."""

    partial: bytes
    rows: Any
    notes: list[str]


def run(
    plan: PlannedSweep,
    request: Request,
    file: str | None,
    threads: int,
    checkpoints: Checkpoints,
    observe: Observer | None,
) -> Outcome:
    partial, rows, notes = plan.run(request.keeps_rows, file, threads, checkpoints, observe)
    return Outcome(partial, as_table(rows), notes)


def run_shard(
    request: Request,
    shard: tuple[int, int],
    file: str | None,
    threads: int,
    observe: Observer | None = None,
) -> Outcome:
    """Compiles for this machine's CPU and runs one shard. Running it again does no harm."""
    plan = PlannedSweep(request, shard)
    if request.executing and not request.executing.cases:
        return Outcome(plan.run_cases(threads, observe), None, [])
    if file is None:
        return run(plan, request, None, threads, Checkpoints(), observe)
    # A retired worker may still be writing the same part, so each attempt has a folder of its own.
    # Its name starts with a point, which readers of the parts skip.
    part = Path(file)
    with TemporaryDirectory(prefix=UNFINISHED, dir=part.parent, ignore_cleanup_errors=True) as own:
        attempt = Path(own, part.name)
        outcome = run(plan, request, str(attempt), threads, Checkpoints(), observe)
        attempt.replace(part)
    return outcome


def as_table(rows: Rows | None) -> Any:
    if rows is None:
        return None
    import pyarrow as pa

    return pa.table(rows)
