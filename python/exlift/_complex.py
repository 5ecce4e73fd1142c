"""Compiled formulas of the numpy dialect that take or give complex numbers."""

import re
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from . import _native
from ._declarations import Declarations
from ._errors import UnsupportedError, UsageError
from ._formula import Formula
from ._labels import detach
from ._settings import Settings

_MAY_MAKE_COMPLEX = re.compile(r"[0-9.][jJ]\b|\bcomplex\s*\(")


class ComplexFormula(Formula):
    """It runs as `evaluate` does, on arguments of its declared types."""

    __slots__ = ()

    def __call__(self, *positional: Any, **named: Any) -> Any:
        keywords = [key for key in ("out", "keep_labels") if key in named.keys() - self.inputs]
        options = {key: named.pop(key) for key in keywords}
        given = dict(zip(self.inputs, positional, strict=False)) | named
        if given.keys() != {*self.inputs} or len(positional) + len(named) != len(given):
            came = ", ".join([f"{len(positional)} by position", *named])
            raise TypeError(f"the inputs are ({', '.join(self.inputs)}), but these came: {came}")
        result = self._evaluate([given[name] for name in self.inputs], **options)
        is_number = type(result) is np.ndarray and result.ndim == 0 and options.get("out") is None
        return result.item() if is_number else result

    def _evaluate(self, arguments: list[Any], out: Any = None, keep_labels: bool = False) -> Any:
        labels, arguments = detach(self.inputs, arguments) if keep_labels else (None, arguments)
        types = self._declarations.types if self._declarations else {}
        arrays = {
            name: np.asanyarray(it).astype(types.get(name, float), casting="same_kind", copy=False)
            for name, it in zip(self.inputs, arguments, strict=True)
        }
        result = _native.evaluate(
            self.source, arrays, self._settings.constants, out, fast=self._settings.fast
        )
        if out is None:
            # An input that the text does not read still has its say in the shape.
            shape = np.broadcast_shapes(*{array.shape for array in arrays.values()})
            if shape != result.shape:
                result = np.broadcast_to(result, shape).copy()
            if "value" in types.keys() - self.inputs:
                result = result.astype(types["value"], casting="same_kind", copy=False)
        return labels.attach(result) if labels else result

    def explain(self) -> str:
        """Says what is native, and why the rest is not."""
        return "native: the whole formula, with each complex number as a pair of floats\n"

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise UnsupportedError("a formula that takes or gives complex numbers can only be called")

    _derive = _formula = _differentiate = _refuse


def compile_if_complex(
    source: str, inputs: list[str] | None, settings: Settings, declarations: Declarations | None
) -> ComplexFormula | None:
    """The formula, unless its inputs, its constants and its result are all real."""
    types = declarations.types if declarations else {}
    numbers = {name: 0.0 for name, it in settings.constants.items() if isinstance(it, complex)}
    is_declared = bool(numbers) or any(dtype.kind == "c" for dtype in types.values())
    has_more = settings.functions or declarations and (declarations.shapes or declarations.outputs)
    if is_declared and has_more:
        raise UsageError("complex types do not go with `functions`, `shapes` or `outputs`")
    if not is_declared and (has_more or not _MAY_MAKE_COMPLEX.search(source)):
        return None
    # Compiling it for real numbers finds its inputs, and holds it to the limits.
    real_types = {name: np.empty(0, dtype).real.dtype for name, dtype in types.items()}
    formula = ComplexFormula(
        source,
        inputs,
        replace(settings, constants=settings.constants | numbers),
        replace(declarations, types=real_types) if declarations else None,
    )
    formula._source, formula._settings, formula._declarations = source, settings, declarations
    formula._derivations = ()
    try:
        sample = formula._evaluate([np.empty(0, bool)] * len(formula.inputs))
    except UnsupportedError:
        # A real formula may check at run time what `evaluate` refuses beforehand.
        if is_declared:
            raise
        return None
    return formula if is_declared or sample.dtype.kind == "c" else None
