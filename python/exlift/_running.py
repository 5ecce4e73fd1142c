"""Runs a planned sweep: in one piece, or as shards here or on a cluster."""

import shutil
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from . import _dask
from ._errors import EvaluationError, SourceError, UsageError
from ._native import PlannedSweep, get_num_threads
from ._progress import Observer
from ._request import UNFINISHED, Checkpoints, Outcome, Request, run_shard

_CHECKPOINT_OF_PARTS = ".exlift-checkpoint"


def shard_files(
    plan: PlannedSweep, client: Any, shards: int | None, parts: Path | None
) -> Sequence[str | None]:
    """The file of each shard's rows, or None for each. The names sort in the order of the rows."""
    if shards is None:
        shards = 1 if client is None else _dask.shard_count(client)
        shards = shards if plan.points is None else max(1, min(shards, plan.points))
    if parts is None:
        return [None] * shards
    parts.mkdir(parents=True, exist_ok=True)
    digits = len(str(shards))
    files = [parts / f"part-{k:0{digits}}-of-{shards}.parquet" for k in range(1, shards + 1)]
    if stale := sorted(set(parts.glob("part-*.parquet")) - set(files)):
        raise UsageError(f"{stale[0]} is from another sweep, and would be read with the new parts")
    return [str(file) for file in files]


def run_cases(
    plan: PlannedSweep, request: Request, client: Any, shards: int, observe: Observer | None
) -> Request:
    """Runs the outside program at each point, and gives the request that reads its results."""
    assert request.executing is not None
    cases = []
    if client is None:
        cases.append(plan.run_cases(get_num_threads(), observe))
    else:
        indexed = replace(request, index=plan.index_table())
        waiting = [((k, shards), None) for k in range(1, shards + 1)]
        with closing(_dask.run_shards(client, indexed, waiting)) as outcomes:
            for outcome in outcomes:
                cases.append(outcome.partial)
                if observe is not None and plan.points is not None:
                    observe(plan.points * len(cases) // shards, plan.points)
    return replace(request, executing=replace(request.executing, cases=cases))


def run_in_shards(
    plan: PlannedSweep,
    request: Request,
    files: Sequence[str | None],
    client: Any,
    checkpoints: Checkpoints,
    observe: Observer | None,
) -> Outcome:
    """Merges each shard's reductions as it ends. A checkpoint holds those of the first shards."""
    parts = None if files[0] is None else Path(files[0]).parent
    if parts is not None and checkpoints.path is None:
        checkpoints = replace(checkpoints, path=str(parts / _CHECKPOINT_OF_PARTS))
    merger = plan.merger(len(files), parts is not None, checkpoints)
    for file in files[: merger.shards]:
        if file is not None and not Path(file).is_file():
            raise UsageError(f"cannot resume, since {file} is gone; leave out `resume`")
    request = replace(request, index=plan.index_table())
    total = plan.points if request.index is None else PlannedSweep(request).points
    waiting = [((k, len(files)), file) for k, file in enumerate(files, 1)][merger.shards :]

    def observe_shard(done: int, _: int | None = None) -> None:
        if observe is not None:
            observe(merger.points + done, total)

    def run_here() -> Generator[Outcome, None, None]:
        for shard, file in waiting:
            yield run_shard(request, shard, file, get_num_threads(), observe and observe_shard)

    tables, notes = [], merger.notes
    try:
        observe_shard(0)
        with closing(
            run_here() if client is None else _dask.run_shards(client, request, waiting)
        ) as outcomes:
            for outcome in outcomes:
                merger.append(outcome.partial)
                tables.append(outcome.rows)
                notes += outcome.notes if len(tables) == 1 else []
                observe_shard(0)
    except (EvaluationError, SourceError):
        # The same point would fail again.
        merger.close()
        raise
    except BaseException:
        merger.save()
        raise
    finally:
        # A worker that was killed could not clean up after itself.
        for unfinished in [] if parts is None else parts.glob(f"{UNFINISHED}*"):
            shutil.rmtree(unfinished, ignore_errors=True)
    merger.close()
    return Outcome(merger.partial(), _joined(tables) if request.keeps_rows else None, notes)


def _joined(tables: list[Any]) -> Any:
    import pyarrow as pa

    # A shard writes integers as floats if it has none that a float would round.
    for field in {field for table in tables for field in table.schema if field.type == pa.int64()}:
        for number, table in enumerate(tables):
            at = table.schema.get_field_index(field.name)
            if table.field(at).type == pa.float64():
                tables[number] = table.set_column(at, field, table[at].cast(field.type))
    return pa.concat_tables(tables, promote_options="permissive")
