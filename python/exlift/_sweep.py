"""Evaluating at many points."""

import operator
import os
import shutil
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from . import _dask
from ._errors import UsageError
from ._messages import in_python_terms
from ._native import PlannedSweep, get_num_threads
from ._request import UNFINISHED, Outcome, Reading, Request, as_table, run, run_shard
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
    fixed: Mapping[str, Any] | None = None,
    samples: float | None = None,
    method: str = "sobol",
    seed: int = 0,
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
    solve: bool = False,
    time_limit: float | None = None,
    iterations: int | None = None,
    solver: str = "auto",
    stats: bool = False,
    quantiles: float | Iterable[float] = (),
    top: int | None = None,
    bottom: int | None = None,
    by: str | None = None,
    sensitivity: bool = False,
    plot: File | None = None,
    output: File | None = None,
    parts: File | None = None,
    client: Any = None,
    shards: int | None = None,
    dialect: str | None = None,
    backend: str = "auto",
    strategy: str | None = None,
    overflow: str = "wrap",
    functions: Mapping[str, Function] | None = None,
    limits: Mapping[str, float] | None = None,
    allow_files: bool | None = None,
) -> Any:
    """Evaluates a formula, a program or a model at many points, and gives a `pyarrow.Table`.

    `source` is text or a `Path`. `vary` maps names to specifications such as "linspace(0, 1, 11)"
    and "normal(0, 1)", or to sequences. `table` has a point in each row: a file, a dict of columns,
    or a pandas or Arrow table. The other arguments are the flags of `exlift sweep`.

    With `stats`, `quantiles` or `sensitivity` the result is a dict with a key for each output, and
    "rows" for the `top` or `bottom` rows. Otherwise, with `output` or `parts` (a folder for a
    Parquet file a shard) it is the list of the files written.

    With a `dask.distributed` `client`, the shards run on its cluster and give the same bits.
    """
    text, file, settings = load(
        source,
        dialect=dialect,
        backend=backend,
        strategy=strategy,
        overflow=overflow,
        functions=functions,
        limits=limits,
        allow_files=allow_files,
    )
    ranking = _ranking(top, bottom, by)
    probabilities = list(quantiles) if isinstance(quantiles, Iterable) else [quantiles]
    summarises = stats or sensitivity or bool(probabilities)
    is_sharded = client is not None or shards is not None or parts is not None
    if parts is not None and (output is not None or ranking):
        raise UsageError("`parts` takes all rows, so it cannot go with `output`, `top` or `bottom`")
    if output is not None and is_sharded and not ranking:
        raise UsageError("shards cannot share one `output` file; give a folder as `parts`")
    if not solve and (time_limit, iterations, solver) != (None, None, "auto"):
        raise UsageError("`time_limit`, `iterations` and `solver` need `solve=True`")
    seed = operator.index(seed) % 2**64
    output = _destination(output)
    request = Request(
        source=text,
        file=file,
        settings=settings,
        fixed=dict(fixed or {}),
        table=_table(table),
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
        types=list((types or {}).items()),
        select=_names(select),
        filter=where,
        gradient=grad,
        on_error=on_error,
        stats=stats,
        quantiles=probabilities,
        ranking=ranking,
        sensitivity=sensitivity,
        plot=_destination(plot),
        solving=Solving(solver, time_limit, iterations, seed or None, None) if solve else None,
        typed_rows=output is None or Path(output).suffix.lower() not in _TEXT_SUFFIXES,
        keeps_rows=not (summarises or ranking or output or parts is not None),
    )

    # Planning here too finds a mistake before any work is handed out.
    plan = PlannedSweep(request)
    _warn(plan.warnings, SourceWarning)
    files: Sequence[str | None] = [None if ranking else output]
    if is_sharded:
        count = _shard_count(plan, client, shards)
        files = [None] * count if parts is None else _part_files(Path(parts), count)
    plan.will_write(output, [path for path in files if path and is_sharded])
    if is_sharded:
        request = replace(request, index=plan.index_table())
    try:
        outcomes = _run(plan, request, files, client, is_sharded)
    finally:
        # A worker that was killed could not clean up after itself.
        for unfinished in [] if parts is None else Path(parts).glob(f"{UNFINISHED}*"):
            shutil.rmtree(unfinished, ignore_errors=True)
    summary, best, notices = plan.report([outcome.partial for outcome in outcomes], output)
    _warn([*outcomes[0].notes, *notices])

    if summarises:
        return summary if best is None else {**summary, "rows": as_table(best)}
    if output or parts is not None:
        return [Path(path) for path in ([output] if output else files) if path]
    return as_table(best) if ranking else _joined([outcome.rows for outcome in outcomes])


def _run(
    plan: PlannedSweep, request: Request, files: Sequence[str | None], client: Any, is_sharded: bool
) -> list[Outcome]:
    if client is not None:
        return _dask.run_shards(client, request, files)
    threads = get_num_threads()
    if not is_sharded:
        return [run(plan, request, files[0], threads)]
    return [run_shard(request, (k, len(files)), file, threads) for k, file in enumerate(files, 1)]


def _joined(tables: list[Any]) -> Any:
    import pyarrow as pa

    # A shard writes integers as floats if it has none that a float would round.
    for field in {field for table in tables for field in table.schema if field.type == pa.int64()}:
        for number, table in enumerate(tables):
            at = table.schema.get_field_index(field.name)
            if table.field(at).type == pa.float64():
                tables[number] = table.set_column(at, field, table[at].cast(field.type))
    return pa.concat_tables(tables, promote_options="permissive")


def _shard_count(plan: PlannedSweep, client: Any, shards: int | None) -> int:
    if shards is not None:
        return _count("shards", shards)
    count = 1 if client is None else _dask.shard_count(client)
    return count if plan.points is None else max(1, min(count, plan.points))


def _part_files(folder: Path, count: int) -> list[str]:
    """Their names sort in the order of the rows."""
    folder = folder.absolute()
    folder.mkdir(parents=True, exist_ok=True)
    files = [
        folder / f"part-{k:0{len(str(count))}}-of-{count}.parquet" for k in range(1, count + 1)
    ]
    if stale := sorted(set(folder.glob("part-*.parquet")) - set(files)):
        raise UsageError(f"{stale[0]} is from another sweep, and would be read with the new parts")
    return [str(file) for file in files]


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


def _names(names: Iterable[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(() if names is None else names)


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


def _count(name: str, value: float) -> int:
    if not 1 <= value < 2**63 or value != int(value):
        raise UsageError(f"`{name}` is a whole number from 1, not {value}")
    return int(value)


def _warn(messages: Iterable[str], category: type[Warning] = UserWarning) -> None:
    for message in messages:
        warnings.warn(in_python_terms(message), category, stacklevel=4)
