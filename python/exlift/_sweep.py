"""Evaluating at many points."""

import operator
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ._dataset import converter
from ._errors import UsageError
from ._messages import in_python_terms
from ._native import PlannedSweep, get_num_threads
from ._progress import Observer, observer
from ._request import Checkpoints, Drawing, Executing, Reading, Request, as_table, run
from ._running import run_cases, run_in_shards, shard_files
from ._settings import Function
from ._solving import Solving
from ._source import Source, load
from ._warnings import SourceWarning, warns

File = str | os.PathLike[str]

_TEXT_SUFFIXES = {".csv", ".tsv", ".jsonl", ".ndjson", ".xlsx"}


@warns
def sweep(
    source: Source,
    vary: Mapping[str, Any] | None = None,
    *,
    table: Any = None,
    lookup: str | Iterable[str] | Mapping[str | tuple[str, ...], Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    samples: float | None = None,
    method: str = "sobol",
    seed: int = 0,
    correlate: Mapping[tuple[str, str] | str, float] | None = None,
    solution: File | None = None,
    types: Mapping[str, str] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    data_row: int | None = None,
    names: Iterable[str] | None = None,
    keep_empty_rows: bool = False,
    select: Iterable[str] | None = None,
    where: str | None = None,
    grad: bool = False,
    on_error: str = "stop",
    render: File | None = None,
    exec: str | Iterable[File] | None = None,
    collect: str | None = None,
    jobs: int | None = None,
    timeout: float | None = None,
    solve: bool = False,
    time_limit: float | None = None,
    iterations: int | None = None,
    solver: str = "auto",
    stats: bool = False,
    quantiles: float | Iterable[float] = (),
    top: int | None = None,
    bottom: int | None = None,
    by: str | None = None,
    intervals: bool = False,
    group_by: Iterable[str] | None = None,
    pareto: Mapping[str, str] | Iterable[str] | None = None,
    sensitivity: bool = False,
    second_order: bool = False,
    importance: bool | Iterable[str] = False,
    plot: File | None = None,
    chart: str | None = None,
    x: str | None = None,
    y: Iterable[str] | None = None,
    series: str | None = None,
    log: Iterable[str] | None = None,
    levels: Iterable[float] = (),
    title: str | None = None,
    label: Mapping[str, str] | None = None,
    unit: Mapping[str, str] | None = None,
    output: File | None = None,
    format: str | None = None,
    no_formula_guard: bool = False,
    as_xarray: bool = False,
    progress: bool | Observer | None = None,
    resume: bool = False,
    checkpoint: File | None = None,
    shard: tuple[int, int] | str | None = None,
    parts: File | None = None,
    client: Any = None,
    shards: int | None = None,
    dialect: str | None = None,
    backend: str = "auto",
    strategy: str | None = None,
    overflow: str = "wrap",
    fast: bool = False,
    functions: Mapping[str, Function] | None = None,
    limits: Mapping[str, float] | None = None,
    allow_files: bool | None = None,
) -> Any:
    """Evaluates a formula, a program or a model at many points, and gives a `pyarrow.Table`.

    `source` is text or a `Path`. `vary` maps names to specifications such as "linspace(0, 1, 11)"
    and "normal(0, 1)", or to sequences. `table` has a point in each row: a file, a dict of columns,
    or a pandas or Arrow table. The other arguments are the flags of `exlift sweep`.

    With `stats`, `quantiles`, `sensitivity` or `importance` the result is a dict with a key for
    each output, and "rows" for the rows that `top`, `bottom` or `pareto` picks. With `group_by` the
    statistics are a table instead. With `output` or `parts` (a folder for a Parquet file a shard),
    the list of the files written takes the place of a table, and with `as_xarray` a dataset does.

    `progress` is True or False for a bar, or a function of the points done and the points in all.
    A run with `output`, `parts`, `checkpoint` or `resume` keeps a checkpoint to be resumed from.

    With a `dask.distributed` `client`, the shards run on its cluster and give the same bits.
    """
    text, file, settings = load(
        source,
        dialect=dialect,
        backend=backend,
        strategy=strategy,
        overflow=overflow,
        fast=fast,
        functions=functions,
        limits=limits,
        allow_files=allow_files,
    )
    ranking = _ranking(top, bottom, by)
    probabilities = list(quantiles) if isinstance(quantiles, Iterable) else [quantiles]
    keys, goals = _listed(group_by), _goals(pareto)
    ranked_inputs = (
        ([] if importance else None) if isinstance(importance, bool) else _listed(importance)
    )
    has_stats = (stats or intervals or bool(probabilities)) and not keys
    summarises = has_stats or sensitivity or second_order or ranked_inputs is not None
    has_answer = bool(ranking or keys or goals)
    is_sharded = client is not None or shards is not None or parts is not None
    if parts is not None and (output is not None or has_answer):
        raise UsageError(
            "`parts` takes all rows, so it cannot go with `output`, `top`, `bottom`, `pareto` "
            "or `group_by`"
        )
    if output is not None and is_sharded and not has_answer:
        raise UsageError("shards cannot share one `output` file; give a folder as `parts`")
    if shard is not None and is_sharded:
        raise UsageError(
            "`shard` runs one part, so it cannot go with `shards`, `parts` or `client`"
        )
    if format is not None and output is None:
        raise UsageError("`format` is that of the `output` file, so it needs one")
    if not solve and (time_limit, iterations, solver) != (None, None, "auto"):
        raise UsageError("`time_limit`, `iterations` and `solver` need `solve=True`")
    seed = operator.index(seed) % 2**64
    output = _destination(output)
    has_files = output is not None or parts is not None
    suffix = f".{format}" if format else Path(output or "").suffix
    drawing = Drawing(
        chart,
        x,
        tuple(_names(y)),
        series,
        None if log is None else ",".join(log),
        tuple(levels),
        title,
        tuple((label or {}).items()),
        tuple((unit or {}).items()),
    )
    if plot is None and drawing != Drawing():
        raise UsageError(
            "`chart`, `x`, `y`, `title` and the like say what to draw, so they need `plot`"
        )
    request = Request(
        source=text,
        file=file,
        settings=settings,
        fixed=dict(fixed or {}),
        table=_table(table),
        lookups=_lookups(lookup),
        reading=Reading(
            delimiter,
            decimal,
            encoding,
            header_row,
            data_row,
            _names(names),
            keep_empty_rows,
            date_order,
            None if sheet is None else str(sheet),
        ),
        vary={name: _axis(values) for name, values in (vary or {}).items()},
        samples=None if samples is None else _count("samples", samples),
        method=method,
        seed=seed,
        correlations=_correlations(correlate or {}),
        types=list((types or {}).items()),
        select=_names(select),
        filter=where,
        gradient=grad,
        on_error=on_error,
        stats=stats,
        quantiles=probabilities,
        ranking=ranking,
        intervals=intervals,
        pareto=goals,
        group_by=keys,
        sensitivity=sensitivity or second_order,
        second_order=second_order,
        importance=ranked_inputs,
        plot=_destination(plot),
        solving=Solving(solver, time_limit, iterations, seed or None, None) if solve else None,
        render=None if render is None else os.fspath(render),
        executing=_executing(exec, collect, jobs, timeout, resume),
        drawing=drawing,
        solution=None if solution is None else str(Path(solution).absolute()),
        format=format,
        no_formula_guard=no_formula_guard,
        typed_rows=suffix.lower() not in _TEXT_SUFFIXES,
        keeps_rows=not (summarises or has_answer or has_files),
    )

    if request.executing is None and request.keeps_rows and (resume or checkpoint):
        raise UsageError("rows in memory cannot be resumed; write them to `output` or `parts`")
    if as_xarray and (summarises or ranking or goals or shard or has_files):
        raise UsageError("`as_xarray` takes all rows of a sweep, or the statistics of its groups")
    # Without a file to lie beside, a checkpoint would be left in the current folder unasked.
    checkpoints = Checkpoints(
        has_files or checkpoint is not None, _destination(checkpoint), bool(resume)
    )

    # Planning here too finds a mistake before any work is handed out.
    own_shard = None if shard is None else _shard(shard)
    plan = PlannedSweep(request, own_shard)
    _warn(plan.warnings, SourceWarning)
    files: Sequence[str | None] = []
    if is_sharded:
        count = None if shards is None else _count("shards", shards)
        files = shard_files(plan, client, count, None if parts is None else Path(parts).absolute())
    plan.will_write(output, [path for path in files if path])
    if request.executing is not None:
        with observer(progress) as observe:
            request = run_cases(plan, request, client, len(files), observe)
        # The cases' folders take the place of a checkpoint.
        plan, checkpoints, progress = PlannedSweep(request, own_shard), Checkpoints(), False
    convert = converter(plan, request) if as_xarray else None
    with observer(progress) as observe:
        if is_sharded:
            outcome = run_in_shards(plan, request, files, client, checkpoints, observe)
        else:
            rows_file = None if has_answer else output
            outcome = run(plan, request, rows_file, get_num_threads(), checkpoints, observe)
    summary, answer, notices = plan.report(outcome.partial, output)
    _warn([*outcome.notes, *notices])

    if summarises:
        return summary if answer is None else {**summary, "rows": as_table(answer)}
    if has_files:
        return [Path(path) for path in ([output] if output else files) if path]
    rows = as_table(answer) if has_answer else outcome.rows
    return rows if convert is None else convert(rows)


def _shard(shard: tuple[int, int] | str) -> tuple[int, int]:
    parts = shard.split("/") if isinstance(shard, str) else shard
    numbers = [int(part) for part in parts if str(part).strip().isdecimal()]
    if not (len(parts) == len(numbers) == 2 and 1 <= numbers[0] <= numbers[1] < 2**63):
        raise UsageError(f"`shard` is (K, N) with K from 1 to N, not {shard!r}")
    return numbers[0], numbers[1]


def _destination(path: File | None) -> str | None:
    """Refuses before the run what could not be saved after it."""
    if path is None:
        return None
    file = Path(path).absolute()
    if not file.parent.is_dir():
        raise FileNotFoundError(f"cannot write {file}: there is no folder {file.parent}")
    return str(file)


def _table(table: Any) -> Any:
    if table is None:
        return None
    if isinstance(table, str | os.PathLike):
        # A worker has another current folder.
        return str(Path(table).absolute())
    import pyarrow as pa

    return pa.table(table)


def _lookups(lookup: Any) -> list[tuple[Any, list[str] | None]]:
    if isinstance(lookup, Mapping):
        return [(_table(table), _names(keys)) for keys, table in lookup.items()]
    return [(os.path.join(os.getcwd(), text), None) for text in _names(lookup)]


def _executing(
    command: str | Iterable[File] | None,
    collect: str | None,
    jobs: int | None,
    timeout: float | None,
    resume: bool,
) -> Executing | None:
    if command is None and (jobs, timeout) != (None, None):
        raise UsageError("`jobs` and `timeout` need `exec`")
    if command is None and collect is None:
        return None
    words = command if isinstance(command, str) else [os.fspath(word) for word in command or ()]
    jobs = None if jobs is None else _count("jobs", jobs)
    return Executing(words, collect, jobs, timeout, os.getcwd(), resume)


def _names(names: Iterable[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(() if names is None else names)


def _listed(names: Iterable[str] | None) -> list[str]:
    """As `_names`, but a string may hold several, as on the command line."""
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else _names(names)


def _axis(values: Any) -> Any:
    if hasattr(values, "to_pylist"):
        return values.to_pylist()
    if isinstance(values, Iterable) and not (isinstance(values, str) or hasattr(values, "tolist")):
        return list(values)
    return values


def _ranking(
    top: int | None, bottom: int | None, by: str | None
) -> tuple[int, bool, str | None] | None:
    if top is not None and bottom is not None:
        raise UsageError("give `top` or `bottom`, not both")
    if top is not None:
        return _count("top", top), True, by
    if bottom is not None:
        return _count("bottom", bottom), False, by
    if by is not None:
        raise UsageError("`by` needs `top` or `bottom`")
    return None


def _goals(pareto: Mapping[str, str] | Iterable[str] | None) -> list[str]:
    if isinstance(pareto, Mapping):
        return [f"{sense}:{name}" for name, sense in pareto.items()]
    goals = _listed(pareto)
    if not all(isinstance(goal, str) for goal in goals):
        raise UsageError("`pareto` is a dict such as {'cost': 'min', 'life': 'max'}")
    return goals


def _correlations(given: Mapping[tuple[str, str] | str, float]) -> list[tuple[list[str], float]]:
    if not isinstance(given, Mapping) or any(len(_listed(pair)) != 2 for pair in given):
        raise UsageError("`correlate` is a dict with two names in a key, such as {('a', 'b'): 0.5}")
    return [(_listed(pair), coefficient) for pair, coefficient in given.items()]


def _count(name: str, value: float) -> int:
    if not 1 <= value < 2**63 or value != int(value):
        raise UsageError(f"`{name}` is a whole number from 1, not {value}")
    return int(value)


def _warn(messages: Iterable[str], category: type[Warning] = UserWarning) -> None:
    for message in messages:
        warnings.warn(in_python_terms(message), category, stacklevel=4)
