"""The operations of `evaluate` on byte strings, which numpy's own loops do."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ._columns import Array, with_masks

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "copy": np.copy,
    "contains": lambda haystack, needle: np.char.find(haystack, needle) >= 0,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def apply(name: str, operands: list[Any]) -> Array:
    result = np.asarray(_OPERATIONS[name](*map(np.asarray, operands)))
    is_masked = any(isinstance(operand, np.ma.MaskedArray) for operand in operands)
    return with_masks(result, operands) if is_masked else result
