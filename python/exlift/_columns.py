"""pandas, Arrow and masked columns as numpy arrays."""

import importlib.util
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
    if _is_arrow(column):
        return _split_arrow(_as_arrow(column))
    cells = np.asarray(column)
    if cells.dtype.kind != "O":
        return cells, None
    return _split_objects(cells, _are_none(cells))


def keep_integers(column: Any) -> Any:
    """Integers or booleans that may be missing as a masked array, which `split` does not widen."""
    if _is_extension(column):
        own = getattr(column.dtype, "numpy_dtype", None)
        if own is not None and own.kind in "biu":
            return np.ma.array(column.to_numpy(own, na_value=own.type(0)), mask=column.isna())
    elif _is_arrow(column):
        import pyarrow as pa

        column = _as_arrow(column)
        if pa.types.is_integer(column.type) or pa.types.is_boolean(column.type):
            filled = column.fill_null(pa.scalar(0).cast(column.type))
            return np.ma.array(np.asarray(filled), mask=np.asarray(column.is_null()))
    elif not isinstance(column, np.ma.MaskedArray) and (cells := np.asarray(column)).dtype == "O":
        missing = _are_none(cells)
        return np.ma.array(np.where(missing, False, cells).tolist(), mask=missing)
    return column


def split_texts(name: str, column: Any) -> tuple[Any, tuple[int, ...], Array | None]:
    """A text column's cells, its shape, and a byte for each cell that is known to be missing.

    The cells are an Arrow table of one column, or a flat array of `U`, `S` or objects.
    """
    pandas = sys.modules.get("pandas")
    if pandas and _is_extension(column):
        column = getattr(column, "array", column)
        if isinstance(column, pandas.arrays.ArrowExtensionArray) or (
            isinstance(column, pandas.Categorical)
            and column.categories.inferred_type == "string"
            and importlib.util.find_spec("pyarrow")
        ):
            import pyarrow as pa

            column = pa.array(column)
        else:
            column = np.asarray(column, object)
    if _is_arrow(column):
        return _split_arrow_texts(name, _as_arrow(column))
    # Without a type of its own, numpy would turn the numbers in a list into texts.
    cells = np.asarray(column, None if hasattr(column, "dtype") else object)
    if cells.dtype.kind == "T" or cells.size == 0 or cells.itemsize == 0:
        cells = cells.astype(object)
    if cells.dtype.kind not in "USO":
        raise TypeError(f"`{name}` is declared as str, but got {cells.dtype}")
    flat = np.ascontiguousarray(cells, cells.dtype.newbyteorder("=")).reshape(-1)
    mask = np.ma.getmaskarray(column) if isinstance(column, np.ma.MaskedArray) else None
    return flat, cells.shape, None if mask is None else mask.ravel().view(np.uint8)


def _split_arrow_texts(name: str, column: Any) -> tuple[Any, tuple[int, ...], Array | None]:
    import pyarrow as pa

    is_coded = pa.types.is_dictionary(column.type)
    own = column.type.value_type if is_coded else column.type
    if str(own) not in ("string", "large_string", "string_view", "null"):
        raise TypeError(f"`{name}` is declared as str, but got {column.type}")
    chunks = getattr(column, "chunks", [column])
    if own == pa.null() or (is_coded and any(chunk.dictionary.null_count for chunk in chunks)):
        column = column.cast(pa.large_string())
    mask = np.asarray(column.is_null()).view(np.uint8) if column.null_count else None
    return pa.table({"texts": column}), (len(column),), mask


def _is_extension(column: Any) -> bool:
    """Whether it has one of pandas' own types."""
    pandas = sys.modules.get("pandas")
    dtype = getattr(column, "dtype", None)
    return pandas is not None and isinstance(dtype, pandas.api.extensions.ExtensionDtype)


def _is_arrow(column: Any) -> bool:
    # xarray's arrays also export themselves to Arrow, but as a table with their coordinates.
    has_numpy_type = isinstance(getattr(column, "dtype", None), np.dtype)
    return not has_numpy_type and any(hasattr(column, name) for name in _ARROW_EXPORTS)


def _as_arrow(column: Any) -> Any:
    import pyarrow as pa

    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column
    return pa.chunked_array(column) if hasattr(column, "__arrow_c_stream__") else pa.array(column)


def _are_none(cells: Array) -> Array:
    na = getattr(sys.modules.get("pandas"), "NA", None)
    return np.array([cell is None or cell is na for cell in cells.flat], bool).reshape(cells.shape)


def _split_objects(cells: Array, missing: Array) -> tuple[Array, Array]:
    """Python's objects as floats, if all that are present are numbers."""
    filled = np.where(missing, np.nan, cells)
    are_numbers = all(isinstance(cell, Real | Decimal | np.bool_) for cell in filled.flat)
    return filled.astype(np.float64) if are_numbers else cells, missing


def _split_arrow(column: Any) -> tuple[Array, Array | None]:
    import pyarrow as pa

    types = pa.types
    if types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if types.is_decimal(column.type):
        # Arrow's own cast multiplies by a power of ten, and so may miss the nearest float.
        column = column.cast(pa.string()).cast(pa.float64())
    elif types.is_boolean(column.type) or types.is_null(column.type):
        column = column.cast(pa.float64())
    return np.asarray(column), np.asarray(column.is_null()) if column.null_count else None
