"""Many formulas on the same data."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import Error
from ._settings import Settings
from ._warnings import warns


def evaluate_many(
    texts: Iterable[str], data: Mapping[str, Any], dialect: str = "numpy", *, fast: bool = False
) -> NDArray[Any]:
    """Evaluates each text on the variables in `data`, and gives an array with a row for each text.

    A row is what `evaluate` gives for its text, in the shape and the type that hold all rows. The
    texts share their equal parts, and all cores are used. In any other dialect than "numpy", a text
    is a formula from floats to a float, as for `compile`. An error's `text_index` says which text
    is at fault.
    """
    if isinstance(texts, str):
        raise TypeError(f"`texts` is a list of texts, such as [{texts!r}]")
    texts = list(texts)
    for index, text in enumerate(texts):
        if not isinstance(text, str):
            raise TypeError(f"`texts[{index}]` is of type {type(text).__name__}, not a str")
    if not hasattr(data, "keys"):
        raise TypeError(f"`data` maps names to arrays, but is of type {type(data).__name__}")
    if dialect != "numpy":
        return _as_formulas(texts, data, Settings(dialect=dialect, fast=fast))
    together = _native.evaluate_batch(texts, data, fast)
    if together is None:
        return _one_by_one(texts, data, fast)
    words, types = together
    dtype = np.result_type(*types)
    return (words if dtype.kind == "f" else words.view(np.int64)).astype(dtype, copy=False)


def _one_by_one(texts: list[str], data: Mapping[str, Any], fast: bool) -> NDArray[Any]:
    rows = []
    for index, text in enumerate(texts):
        try:
            rows.append(_native.evaluate(text, data, {}, disable_cache=True, fast=fast))
        except Error as error:
            error.text_index = index
            error.args = (f"{error.args[0]}\nin the text at index {index}",)
            raise
    shape = np.broadcast_shapes(*{row.shape for row in rows}) or _shape_of(data)
    dtype = np.result_type(*{row.dtype for row in rows}) if rows else np.dtype(float)
    out = np.empty((len(rows), *shape), dtype)
    if any(np.ma.isMaskedArray(row) for row in rows):
        out = np.ma.masked_array(out, mask=False)
    for index, row in enumerate(rows):
        out[index] = row
    return out


def _shape_of(data: Mapping[str, Any]) -> tuple[int, ...]:
    """The shape of the first array, for results that have none of their own."""
    return next(filter(None, (np.shape(data[name]) for name in list(data.keys()))), ())


@warns
def _as_formulas(texts: list[str], data: Mapping[str, Any], settings: Settings) -> NDArray[Any]:
    arrays = {
        name: np.asanyarray(data[name]) for name in list(data.keys()) if isinstance(name, str)
    }
    numbers = {name: array for name, array in arrays.items() if array.dtype.kind in "biuf"}
    shape = np.broadcast_shapes(*(array.shape for array in numbers.values()))
    columns = [
        (name, np.broadcast_to(np.ma.filled(array.astype(float), np.nan), shape).ravel())
        for name, array in numbers.items()
    ]
    out = np.empty((len(texts), *shape))
    _native.evaluate_formulas(texts, columns, out.reshape(-1), settings)
    return out
