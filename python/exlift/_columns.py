"""pandas, Arrow and masked columns as numpy arrays."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Gaps:
    """The rows that were left out because a cell had no value."""

    present: NDArray[np.bool_]

    def spread(self, values: Array, out: Array | None) -> Array:
        """The results of the other rows in their places, and NaN in the gaps."""
        result = np.full(self.present.shape, np.nan)
        result[self.present] = values
        if out is None:
            return result
        np.copyto(out, result)
        return out


def unpack(columns: list[Any]) -> tuple[list[Array], Gaps | None]:
    """The columns as arrays, not copied unless they must be, less the rows that have gaps."""
    arrays, masks = zip(*map(_split, columns), strict=True)
    masks = tuple(mask for mask in masks if mask is not None and mask.any())
    if not masks:
        return list(arrays), None
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    present = np.ones(shape, bool)
    for mask in masks:
        present &= ~mask
    return [np.broadcast_to(array, shape)[present] for array in arrays], Gaps(present)


def _split(column: Any) -> tuple[Array, Array | None]:
    """A column's cells, and which of them have no value."""
    if isinstance(column, np.ma.MaskedArray):
        return column.data, np.ma.getmaskarray(column)
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(column, pandas.Series | pandas.Index):
        if isinstance(column.dtype, np.dtype):
            return column.to_numpy(), None
        column = column.array
    if pandas and isinstance(column, pandas.api.extensions.ExtensionArray):
        if pandas.api.types.is_numeric_dtype(column.dtype):
            return column.to_numpy(np.float64, na_value=np.nan), np.asarray(column.isna())
    elif hasattr(column, "__arrow_c_array__") or hasattr(column, "__arrow_c_stream__"):
        return _split_arrow(column)
    return np.asarray(column), None


def _split_arrow(column: Any) -> tuple[Array, Array | None]:
    import pyarrow as pa

    if not isinstance(column, pa.Array | pa.ChunkedArray):
        is_stream = hasattr(column, "__arrow_c_stream__")
        column = pa.chunked_array(column) if is_stream else pa.array(column)
    types = pa.types
    if any(test(column.type) for test in (types.is_decimal, types.is_boolean, types.is_null)):
        column = column.cast(pa.float64())
    return np.asarray(column), np.asarray(column.is_null()) if column.null_count else None
