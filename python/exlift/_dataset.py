"""The rows of a sweep as an xarray dataset."""

from collections.abc import Callable
from typing import Any

from ._errors import UsageError
from ._native import PlannedSweep
from ._request import Request


def converter(plan: PlannedSweep, request: Request) -> Callable[[Any], Any]:
    """What turns the sweep's Arrow table into a dataset. Any refusal comes before the run."""
    import xarray as xr

    if request.group_by:
        return lambda rows: _by_values(rows, rows.column_names[: len(request.group_by)])
    dimensions = plan.dimensions()
    axes = {name: values for name, _, values, _ in dimensions if values is not None}
    if request.filter is not None:
        for name, _, values, columns in dimensions:
            if values is None or name not in columns or len(set(values)) < len(values):
                raise UsageError(
                    f"with `where`, a dataset finds each row's place by its values, but `{name}` "
                    "is not a selected axis of distinct values; filter the dataset instead"
                )
        return lambda rows: _by_values(rows, list(axes)).reindex(axes)

    names = [name for name, *_ in dimensions]
    shape = [-1 if length is None else length for _, length, *_ in dimensions]
    follows = {column: at for at, (*_, columns) in enumerate(dimensions) for column in columns}

    def reshaped(rows: Any) -> Any:
        coordinates: dict[str, Any] = dict(axes)
        outputs = {}
        for name, column in zip(rows.column_names, rows.columns, strict=True):
            cells = column.to_numpy().reshape(shape).copy()
            if name not in follows:
                outputs[name] = (names, cells)
            elif name not in axes:
                along = tuple(slice(None) if at == follows[name] else 0 for at in range(len(names)))
                coordinates[name] = (names[follows[name]], cells[along])
        return xr.Dataset(outputs, coordinates)

    return reshaped


def _by_values(rows: Any, keys: list[str]) -> Any:
    return rows.to_pandas(ignore_metadata=True).set_index(keys).to_xarray()
