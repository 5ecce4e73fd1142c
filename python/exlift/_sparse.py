"""scipy's sparse matrices."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray


@functools.lru_cache(maxsize=64)
def _empty(height: int, width: int) -> Any:
    from scipy.sparse import csr_array

    return csr_array((height, width))


def from_parts(
    values: NDArray[np.float64],
    columns: NDArray[np.int32],
    row_starts: NDArray[np.int32],
    height: int,
    width: int,
) -> Any:
    """Copies an empty matrix as `copy.copy` would. scipy's constructor checks the parts, which
    takes longer than computing them."""
    empty = _empty(height, width)
    matrix = object.__new__(type(empty))
    vars(matrix).update(vars(empty), data=values, indices=columns, indptr=row_starts)
    return matrix


def from_dense(*derivatives: NDArray[np.float64]) -> Any:
    """The derivatives of several results, one below another."""
    from scipy.sparse import csr_array

    return csr_array(np.concatenate([it.reshape(-1, it.shape[-1]) for it in derivatives]))
