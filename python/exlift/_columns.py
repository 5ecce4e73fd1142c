"""pandas, Arrow and masked columns as numpy arrays."""

import sys
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import UsageError

Array = NDArray[Any]

_ARROW_EXPORTS = ("__arrow_c_array__", "__arrow_c_stream__")


def with_masks(result: Array, operands: list[Any]) -> Array:
    """The result as a masked array, masked wherever an operand is."""
    mask = np.zeros(result.shape, bool)
    for operand in operands:
        if isinstance(operand, np.ma.MaskedArray):
            np.copyto(mask, True, where=operand.mask)
    masked: Any = result if isinstance(result, np.ma.MaskedArray) else np.ma.MaskedArray(result)
    masked.mask = mask
    return masked  # type: ignore[no-any-return]


def reduce_unmasked(
    elements: Array, name: str, axes: list[int], keepdims: bool, dtype: str
) -> Array:
    """Leaves masked elements out. The result is masked where all of them are."""
    reduce = getattr(elements.astype(dtype, copy=False), name)
    with np.errstate(all="ignore"):
        return np.ma.array(reduce(tuple(axes) or None, keepdims=keepdims)).astype(dtype)


def deliver(result: Array, out: Any, order: Any, casting: Any) -> Array:
    """A finished result in the caller's `out`, or else in the layout that `order` names."""
    if out is None:
        return np.asanyarray(result, order=order)
    if not isinstance(out, np.ndarray):
        raise TypeError("`out` must be a numpy array")
    if out.shape != result.shape and not out.size == result.size == 1:
        raise UsageError(f"the result has the shape {result.shape}, but `out` has {out.shape}")
    np.copyto(out, result.reshape(out.shape), casting)
    is_masked = isinstance(result, np.ma.MaskedArray) or isinstance(out, np.ma.MaskedArray)
    return with_masks(out, [result.reshape(out.shape)]) if is_masked else out


def split(column: Any) -> tuple[Array, Array | None]:
    """A column's cells, not copied unless they must be, and which are missing, if any is."""
    cells, missing = _split(column)
    return cells, missing if missing is not None and missing.any() else None


def _split(column: Any) -> tuple[Array, Array | None]:
    if isinstance(column, np.ma.MaskedArray):
        return column.data, np.ma.getmaskarray(column)
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(column, pandas.DataFrame):
        column = column.to_numpy()
    has_numpy_type = isinstance(getattr(column, "dtype", None), np.dtype)
    if pandas and isinstance(column, pandas.Series | pandas.Index) and not has_numpy_type:
        column = column.array
    if pandas and isinstance(column, pandas.api.extensions.ExtensionArray):
        if pandas.api.types.is_numeric_dtype(column.dtype):
            return column.to_numpy(np.float64, na_value=np.nan), np.asarray(column.isna())
        return _split_objects(np.asarray(column, object), np.asarray(column.isna()))
    # xarray's arrays also export themselves to Arrow, but as a table with their coordinates.
    if not has_numpy_type and any(hasattr(column, name) for name in _ARROW_EXPORTS):
        return _split_arrow(column)
    cells = np.asarray(column)
    if cells.dtype.kind != "O":
        return cells, None
    na = pandas.NA if pandas else None
    missing = np.array([cell is None or cell is na for cell in cells.flat], bool)
    return _split_objects(cells, missing.reshape(cells.shape))


def _split_objects(cells: Array, missing: Array) -> tuple[Array, Array]:
    """Python's objects as floats, if all that are present are numbers."""
    filled = np.where(missing, np.nan, cells)
    are_numbers = all(isinstance(cell, Real | Decimal | np.bool_) for cell in filled.flat)
    return filled.astype(np.float64) if are_numbers else cells, missing


def _split_arrow(column: Any) -> tuple[Array, Array | None]:
    import pyarrow as pa

    if not isinstance(column, pa.Array | pa.ChunkedArray):
        is_stream = hasattr(column, "__arrow_c_stream__")
        column = pa.chunked_array(column) if is_stream else pa.array(column)
    types = pa.types
    if types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if types.is_decimal(column.type):
        # Arrow's own cast multiplies by a power of ten, and so may miss the nearest float.
        column = column.cast(pa.string()).cast(pa.float64())
    elif types.is_boolean(column.type) or types.is_null(column.type):
        column = column.cast(pa.float64())
    return np.asarray(column), np.asarray(column.is_null()) if column.null_count else None
