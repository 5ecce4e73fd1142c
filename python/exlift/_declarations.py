"""The shapes, types and outputs that a formula declares."""

import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from ._errors import UsageError

Shape: TypeAlias = int | Iterable[int | None] | None


@dataclass(frozen=True)
class Declarations:
    """What the native `Formula` reads, in one spelling."""

    shapes: dict[str, tuple[int | None, ...]]
    types: dict[str, np.dtype[Any]]
    outputs: tuple[str, ...] | None

    @staticmethod
    def of(
        shapes: Mapping[str, Shape] | None,
        types: Mapping[str, DTypeLike] | None,
        outputs: Iterable[str] | None,
    ) -> "Declarations | None":
        """None where nothing is declared."""
        if not shapes and not types and outputs is None:
            return None
        if isinstance(outputs, str):
            raise TypeError(f"`outputs` is a list of names, such as [{outputs!r}]")
        names = None if outputs is None else tuple(outputs)
        if names == ():
            raise UsageError("`outputs` names no output")
        return Declarations(
            {name: _axes(name, shape) for name, shape in (shapes or {}).items()},
            {name: _type(dtype) for name, dtype in (types or {}).items()},
            names,
        )

    def as_keywords(self) -> dict[str, Any]:
        """The arguments of `compile` that declare the same, in plain Python values."""
        types = {name: dtype.name for name, dtype in self.types.items()}
        return {"shapes": self.shapes, "types": types, "outputs": self.outputs}


def _type(given: DTypeLike) -> np.dtype[Any]:
    """A text has no fixed length, whichever of its types is named."""
    dtype = np.dtype(str if isinstance(given, str) and given == "string" else given)
    return np.dtype(str) if dtype.kind in "UT" else dtype


def _axes(name: str, shape: Shape) -> tuple[int | None, ...]:
    lengths = shape if isinstance(shape, Iterable) else (shape,)
    axes = tuple(None if length is None else operator.index(length) for length in lengths)
    if any(length is not None and length < 0 for length in axes):
        raise UsageError(f"the shape of `{name}` has a negative length; `None` is any length")
    return axes
