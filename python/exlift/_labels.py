"""`keep_labels=True`: takes the labels off pandas and xarray inputs, and puts them on results."""

import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._errors import UsageError


@dataclass
class Labels:
    """The labels of the axes over which some inputs broadcast."""

    axes: list[Any]
    """For each axis, its pandas `Index` or the name of its xarray dimension."""
    shape: tuple[int, ...]
    coordinates: Any = None
    """Those of xarray, if the inputs were its arrays."""

    def attach(self, result: Any, reduced_axes: Sequence[int] = ()) -> Any:
        """The result with the labels. Its further axes, which come last, get none.

        `reduced_axes` are those that reductions on the way to it have removed.
        """
        if isinstance(result, tuple):
            return tuple(self.attach(each) for each in result)
        shape, kept = np.shape(result), list(range(len(self.axes)))
        if len(shape) < len(kept):
            removed = {axis % len(kept) for axis in reduced_axes}
            if shape and (len(removed) > 1 or len(shape) < len(kept) - 1):
                raise UsageError("`keep_labels` cannot follow reductions along several axes")
            kept = [axis for axis in kept if shape and axis not in removed]
        if len(kept) > len(shape) or not (shape or self.coordinates is not None):
            return result
        # An axis that a reduction has kept with a length of 1 has lost its labels.
        whole = [
            axis for axis, length in zip(kept, shape, strict=False) if length == self.shape[axis]
        ]
        if self.coordinates is None:
            return _as_pandas(result, [self.axes[k] if k in whole else None for k in kept])
        names = [self.axes[axis] for axis in kept]
        names += [f"dim_{axis}" for axis in range(len(names), len(shape))]
        labelled = {self.axes[axis] for axis in whole}
        coordinates = {
            name: values for name, values in self.coordinates.items() if labelled >= {*values.dims}
        }
        return sys.modules["xarray"].DataArray(result, coordinates, names)


def detach(
    names: Sequence[str], values: Sequence[Any], own_axes: Sequence[int] = ()
) -> tuple[Labels | None, list[Any]]:
    """The labels of some inputs, if any has them, and the inputs arranged to broadcast by position.

    `own_axes` gives for each input the number of its last axes that do not broadcast.
    """
    counts = list(own_axes) or [0] * len(values)
    xarray, pandas = sys.modules.get("xarray"), sys.modules.get("pandas")
    of_xarray = [bool(xarray and isinstance(it, xarray.DataArray)) for it in values]
    of_pandas = [bool(pandas and isinstance(it, pandas.Series | pandas.DataFrame)) for it in values]
    if any(of_xarray) and any(of_pandas):
        first, second = (names[flags.index(True)] for flags in (of_xarray, of_pandas))
        raise UsageError(f"`{first}` has xarray's labels, but `{second}` has those of pandas")
    if any(of_xarray):
        labels, arranged = _of_xarray(values, counts, of_xarray)
    elif any(of_pandas):
        labels, arranged = _of_pandas(names, values, counts, of_pandas), list(values)
    else:
        return None, list(values)
    for name, value, count in zip(names, arranged, counts, strict=True):
        shape = np.shape(value)[: max(np.ndim(value) - count, 0)]
        pairs = zip(reversed(shape), reversed(labels.shape), strict=False)
        if len(shape) > len(labels.shape) or any(own not in (1, full) for own, full in pairs):
            raise UsageError(
                f"`{name}` has the shape {shape}, but the labels are for {labels.shape}"
            )
    return labels, arranged


def _of_xarray(
    values: Sequence[Any], counts: list[int], are_labelled: list[bool]
) -> tuple[Labels, list[Any]]:
    """As in xarray, dimensions are matched by name, in the order in which they first appear."""
    xarray = sys.modules["xarray"]
    sizes: dict[Hashable, int] = {}
    outlines = []
    for value, count, is_labelled in zip(values, counts, are_labelled, strict=True):
        if is_labelled:
            own = value.dims[max(value.ndim - count, 0) :]
            sizes |= {name: size for name, size in value.sizes.items() if name not in own}
            outlines.append(value.coords.to_dataset().drop_dims(own, errors="ignore"))
    try:
        xarray.align(
            *(it for it, flag in zip(values, are_labelled, strict=True) if flag),
            join="exact",
            copy=False,
        )
    except ValueError as error:
        raise UsageError(f"the inputs' labels differ, so align them first: {error}") from None
    merged = xarray.merge(outlines, compat="minimal", join="exact", combine_attrs="override")

    def arranged(value: Any, count: int) -> Any:
        own = value.dims[max(value.ndim - count, 0) :]
        if shared := [name for name in own if name in sizes]:
            raise UsageError(f"the dimension `{shared[0]}` is both broadcast and an input's own")
        lengths = {name: value.sizes.get(name, 1) for name in (*sizes, *own)}
        return value.variable.set_dims(lengths).values

    labels = Labels(list(sizes), tuple(sizes.values()), merged.coords)
    triples = zip(values, counts, are_labelled, strict=True)
    return labels, [arranged(value, count) if flag else value for value, count, flag in triples]


def _of_pandas(
    names: Sequence[str], values: Sequence[Any], counts: list[int], are_labelled: list[bool]
) -> Labels:
    """As in pandas, a series beside a data frame runs along its columns."""
    indexes: dict[int, tuple[str, Any]] = {}
    for name, value, count, is_labelled in zip(names, values, counts, are_labelled, strict=True):
        own = value.axes[: max(value.ndim - count, 0)] if is_labelled else []
        for from_end, index in enumerate(reversed(own)):
            first, known = indexes.setdefault(from_end, (name, index))
            if not known.equals(index):
                raise UsageError(
                    f"the labels of `{first}` and `{name}` differ, so align them first"
                )
    axes = [indexes[from_end][1] for from_end in reversed(range(len(indexes)))]
    return Labels(axes, tuple(map(len, axes)))


def _as_pandas(result: Any, indexes: list[Any]) -> Any:
    pandas = sys.modules["pandas"]
    if result.ndim > 2:
        raise UsageError(f"pandas has no labels for a result of the shape {result.shape}")
    return (pandas.Series if result.ndim == 1 else pandas.DataFrame)(result, *indexes, copy=False)
