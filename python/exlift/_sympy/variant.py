"""The native formula of a recording for one sort of arguments, and the nesting of its results."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .. import _native
from .._derivatives import Derivation, derive
from .._errors import UnsupportedError
from .._settings import Settings
from .record import Layout, Recording

Sort = tuple[tuple[int, tuple[int, ...], bool], ...]
"""Each input that is no real number: its position, its shape, and whether it is complex."""

_DTYPES = {"b": np.bool_, "f": np.float64, "c": np.complex128}


class Variant:
    """It has an input for each symbol, and a result for each element. Complex ones count twice."""

    def __init__(
        self,
        recording: Recording,
        derivations: tuple[Derivation, ...],
        settings: Settings,
        sort: Sort,
    ) -> None:
        inputs: list[tuple[str, tuple[int, ...], bool]]
        inputs = [(name, (), False) for name in recording.names]
        for position, shape, is_complex in sort:
            name = recording.names[position]
            inputs[position] = (name, shape, is_complex)
            if is_complex and any(name in it[1] for it in derivations if it[0] != "sum"):
                raise UnsupportedError(f"`{name}` is complex, but derivatives are by real inputs")
        groups = [(array[2], bool(array[2])) for array in _arrays(recording.results)]
        if derivations:
            # Derivatives join the parts of a list into one array, which has one type.
            groups = [([node for nodes, _ in groups for node in nodes], False)]
        steps, callbacks = recording.steps, recording.callbacks
        self.formula, kinds = _native.replay(steps, inputs, callbacks, groups, settings)
        letters = iter(kinds)
        self.layout = _mapped(
            recording.results, lambda it: (*it[:2], kinds if derivations else next(letters))
        )
        self.is_sparse = any(it[0] == "sparse" for it in derivations)
        self.is_sum = any(it[0] == "sum" for it in derivations)
        if self.is_sparse and kinds == "c":
            raise UnsupportedError("the expression is complex, but sparse derivatives are real")
        for derivation in derivations:
            self.formula = derive(self.formula, derivation)
            if derivation[0] == "derivatives":
                orders = range(derivation[2], derivation[3] + 1)
                parts = [_joined(self.layout) if order else self.layout for order in orders]
                self.layout = ("tuple", parts) if len(parts) > 1 else parts[0]
        self._axes: list[tuple[int, ...]] = [() for _ in _arrays(self.layout)]
        """For each array of the layout, the axes that its elements have as derivatives."""
        if derivations and not self.is_sparse:
            shapes, start = self.formula._shapes(), 0
            for at, array in enumerate(_arrays(self.layout)):
                self._axes[at] = tuple(shapes[start]) if _count(array) else ()
                start += _count(array)

    def quick_layout(self) -> Layout | None:
        """The layout of the floats of one row, unless the native half cannot build it."""
        axes = iter(self._axes)
        layout = _mapped(self.layout, lambda it: ("array", it[1] + next(axes), it[2]))
        for (_, shape, kind), own in zip(_arrays(layout), self._axes, strict=True):
            if (kind == "b" and shape) or (kind == "c" and own):
                return None
        return layout

    @property
    def has_an_array_for_each_result(self) -> bool:
        arrays = _arrays(self.layout)
        return self.is_sparse or all(shape == () and kind != "c" for _, shape, kind in arrays)

    def evaluate(self, inputs: list[Any], rows: tuple[int, ...]) -> Any:
        """An array's own axes come first, then those of the rows, then those of derivatives."""
        if self.is_sparse:
            return self.formula(*inputs)
        arrays, targets = [], list[Any]()
        for (_, shape, kind), axes in zip(_arrays(self.layout), self._axes, strict=True):
            rest = (() if self.is_sum else rows) + axes
            arrays.append(np.empty(shape + rest, _DTYPES[kind]))
            elements = arrays[-1].reshape((math.prod(shape), *rest))
            for element in (elements[at, ...] for at in range(len(elements))):
                targets += [element.real, element.imag] if kind == "c" else [element]
        if self.is_sum:
            for target, total in zip(targets, self.formula(*inputs), strict=True):
                target[...] = total
        elif targets:
            self.formula._map_into(inputs, tuple(targets))
        return _built(self.layout, (it if it.ndim else it.item() for it in arrays))


def _arrays(layout: Layout) -> Iterator[Layout]:
    if layout[0] == "array":
        yield layout
    else:
        for part in layout[1]:
            yield from _arrays(part)


def _count(array: Layout) -> int:
    return math.prod(array[1]) * (2 if array[2] == "c" else 1)


def _mapped(layout: Layout, change: Callable[[Layout], Layout]) -> Layout:
    if layout[0] == "array":
        return change(layout)
    return (layout[0], [_mapped(part, change) for part in layout[1]])


def _built(layout: Layout, arrays: Iterator[Any]) -> Any:
    if layout[0] == "array":
        return next(arrays)
    parts = [_built(part, arrays) for part in layout[1]]
    return parts if layout[0] == "list" else tuple(parts)


def _joined(layout: Layout) -> Layout:
    """Makes one array of each list whose parts have one shape."""
    if layout[0] == "array":
        return layout
    parts = [_joined(part) for part in layout[1]]
    if parts and parts[0][0] == "array" and all(part == parts[0] for part in parts):
        return ("array", (len(parts), *parts[0][1]), parts[0][2])
    return (layout[0], parts)
