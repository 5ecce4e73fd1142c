"""Fitting a formula's parameters to data."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from . import _native
from ._errors import UsageError
from ._request import Drawing, Reading, as_table
from ._settings import Function, Settings
from ._source import Source, load
from ._sweep import File, _destination, _listed, _names, _table, _warn
from ._warnings import warns

_WEIGHTS = "exlift_weights"
"""The column that holds weights which were given as numbers."""


@dataclass(frozen=True)
class Fitting:
    formula: str
    file: str | None
    settings: Settings
    table: Any
    """A path or an Arrow table."""
    reading: Reading
    types: list[tuple[str, str]]
    on_error: str
    starts: list[tuple[str, float]]
    bounds: list[tuple[str, float, float]]
    fixed: dict[str, Any]
    weights: str | None
    absolute_weights: bool
    filter: str | None
    group_by: list[str]
    plot: str | None
    drawing: Drawing


@warns
def fit(
    formula: Source,
    data: Any,
    start: Mapping[str, float],
    group_by: Iterable[str] | None = None,
    *,
    fix: Mapping[str, Any] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    weights: Any = None,
    absolute_weights: bool = False,
    where: str | None = None,
    plot: File | None = None,
    x: str | None = None,
    log: Iterable[str] | None = None,
    title: str | None = None,
    types: Mapping[str, str] | None = None,
    on_error: str = "stop",
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    data_row: int | None = None,
    names: Iterable[str] | None = None,
    keep_empty_rows: bool = False,
    dialect: str | None = None,
    backend: str = "auto",
    strategy: str | None = None,
    overflow: str = "wrap",
    fast: bool = False,
    functions: Mapping[str, Function] | None = None,
    limits: Mapping[str, float] | None = None,
    allow_files: bool | None = None,
) -> Any:
    """Fits the parameters of `Y ~ FORMULA` to data by least squares, as `exlift fit` does.

    `data` is a file, a dict of columns, or a pandas or Arrow table. `start` has the first value of
    each parameter. `bounds` maps some of them to pairs, in which None is no bound. `weights` is an
    expression of the columns, such as "1 / sigma^2", or a number for each row.

    The result is a dict with "parameters" (each with "value" and "stderr"), "rss", "dof",
    "converged", "correlations", "left_out" and "warnings". With `group_by` it is a `pyarrow.Table`
    with a row for each group. A fit that has not converged gives a warning, and no exception.
    """
    text, file, settings = load(
        formula,
        dialect=dialect,
        backend=backend,
        strategy=strategy,
        overflow=overflow,
        fast=fast,
        functions=functions,
        limits=limits,
        allow_files=allow_files,
    )
    if not isinstance(start, Mapping):
        raise UsageError("`start` is a dict of names and numbers, such as {'a': 1, 'k': 0.1}")
    if data is None:
        raise UsageError("`data` is a file, a dict of columns or a table")
    drawing = Drawing(x=x, log=None if log is None else ",".join(log), title=title)
    if plot is None and drawing != Drawing():
        raise UsageError("`x`, `log` and `title` say what to draw, so they need `plot`")
    if absolute_weights and weights is None:
        raise UsageError("`absolute_weights` needs `weights`")
    table = _table(data)
    if weights is not None and not isinstance(weights, str):
        if isinstance(table, str) or not hasattr(weights, "__len__") or len(weights) != len(table):
            raise UsageError("`weights` is an expression, or a number for each row of a table")
        table, weights = table.append_column(_WEIGHTS, _table({"": weights})[0]), _WEIGHTS
    reading = Reading(
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header_row=header_row,
        data_row=data_row,
        names=_names(names),
        keep_empty_rows=keep_empty_rows,
        date_order=date_order,
        sheet=None if sheet is None else str(sheet),
    )
    request = Fitting(
        formula=text,
        file=file,
        settings=settings,
        table=table,
        reading=reading,
        types=list((types or {}).items()),
        on_error=on_error,
        starts=[(name, float(value)) for name, value in start.items()],
        bounds=_bounds({} if bounds is None else bounds),
        fixed=dict(fix or {}),
        weights=weights,
        absolute_weights=bool(absolute_weights),
        filter=where,
        group_by=_listed(group_by),
        plot=_destination(plot),
        drawing=drawing,
    )
    result, notes = _native.fit(request)
    _warn(notes)
    return result if isinstance(result, dict) else as_table(result)


def _bounds(given: Mapping[str, Any]) -> list[tuple[str, float, float]]:
    try:
        return [
            (
                name,
                -math.inf if low is None else low + 0.0,
                math.inf if high is None else high + 0.0,
            )
            for name, (low, high) in given.items()
        ]
    except (AttributeError, TypeError, ValueError):
        raise UsageError("`bounds` is a dict of pairs, such as {'k': (0, None)}") from None
