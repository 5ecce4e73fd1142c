"""Compiled formulas."""

import keyword
from collections.abc import Callable, Iterable, Mapping
from inspect import Parameter, Signature, unwrap
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _native
from ._declarations import Declarations, Shape
from ._derivatives import Derivable, Derivation, derive, describe, shorten
from ._errors import UsageError, check_pickle
from ._settings import Function, Settings
from ._warnings import warns

# Format 2 adds shapes, types, outputs and `fast`, and format 3 derivatives and sums. A formula is
# written in the first format that holds it.
_PICKLE_VERSION = 3


class Formula(Derivable, _native.Formula):
    """A formula made by `compile`. Any number of threads may call it.

    Call it with a number or a column for each input, by position or by name. Columns broadcast
    as numpy's do, and give an array, or fill `out=`. With `keep_labels=True`, the result has the
    labels of pandas or xarray inputs.
    """

    __module__ = "exlift"
    __slots__ = ("__weakref__", "_declarations", "_derivations", "_settings", "_source")
    _declarations: Declarations | None
    _derivations: tuple[Derivation, ...]
    _settings: Settings
    _source: str

    @property
    def source(self) -> str:
        """The text that was compiled."""
        return self._source

    @property
    def __name__(self) -> str:
        """Dask names its tasks after it."""
        return "formula"

    @property
    def __signature__(self) -> Signature:
        """scipy's `curve_fit` counts the parameters in it."""
        return signature(self.inputs)

    def at(self, x: ArrayLike, *rest: float) -> float:
        """The value at the point whose first inputs are the vector `x`, as scipy calls `fun`."""
        return float(self(*_point(x), *rest))

    def gradient(self, x: ArrayLike, *rest: float) -> NDArray[np.float64]:
        """The derivative by each element of `x`, as scipy calls `jac`."""
        return self.value_and_gradient(x, *rest)[1]

    def value_and_gradient(self, x: ArrayLike, *rest: float) -> tuple[float, NDArray[np.float64]]:
        """Both from one evaluation, as scipy calls `fun` under `jac=True`."""
        point = _point(x)
        value, gradient = self._differentiate([*point, *rest])
        return value, gradient[: len(point)]

    def _chosen(self, wrt: str | Iterable[str]) -> tuple[str, ...]:
        return (wrt,) if isinstance(wrt, str) else tuple(wrt)

    def _derive(self, derivation: Derivation) -> "Formula":
        formula = Formula(derive(self, derivation))
        formula._source, formula._settings = self._source, self._settings
        formula._declarations = self._declarations
        formula._derivations = (*self._derivations, derivation)
        return formula

    def _formula(self) -> _native.Formula:
        return self

    def __repr__(self) -> str:
        shapes = self._declarations.shapes if self._declarations else {}
        inputs = (f"{it}{list(shapes[it])}" if shapes.get(it) else it for it in self.inputs)
        what = describe(self._derivations, repr(shorten(self.source)))
        return f"<exlift.Formula ({', '.join(inputs)}): {what}>"

    def __reduce__(self) -> tuple[Callable[..., "Formula"], tuple[Any, ...]]:
        state = {"source": self.source, "inputs": self.inputs, **vars(self._settings)}
        # Without this default, a release that has no such setting reads the pickle too.
        if state["overflow"] == "wrap":
            del state["overflow"]
        if not state["fast"]:
            del state["fast"]
        if self._declarations is not None:
            state |= self._declarations.as_keywords()
        if self._derivations:
            return _restore, (3, state | {"derivations": self._derivations})
        return _restore, (1 if self._declarations is None and "fast" not in state else 2, state)


@warns
def compile(
    source: str,
    inputs: Iterable[str] | None = None,
    dialect: str = "hxm",
    *,
    shapes: Mapping[str, Shape] | None = None,
    types: Mapping[str, DTypeLike] | None = None,
    outputs: Iterable[str] | None = None,
    backend: str = "auto",
    strategy: str | None = None,
    overflow: str = "wrap",
    fast: bool = False,
    constants: Mapping[str, Any] | None = None,
    functions: Mapping[str, Function] | None = None,
    limits: Mapping[str, float] | None = None,
    allow_files: bool = False,
) -> Formula:
    """Compiles a formula over the named inputs; by default its free names, in the text's order.

    `shapes` makes inputs arrays: it gives their last axes as a length, a tuple, or `None` for any
    length. `types` gives numpy's types to inputs and results. `outputs` names the variables to
    return, as a tuple, in place of the formula's value.

    `constants` are folded into the code. `functions` are Python functions that the formula may
    call. `limits` may set "steps", "memory", "time" (in seconds), "depth" and "nesting".
    `overflow` says what integer overflow gives: "wrap", "error" or "float". `fast` trades the last
    digits for speed: it fuses and reorders arithmetic, and allows functions an error of 4 ULP.
    """
    if isinstance(inputs, str):
        raise TypeError(f"`inputs` is a list of names, such as [{inputs!r}]")
    settings = Settings.of(
        dialect=dialect,
        backend=backend,
        strategy=strategy,
        constants=constants,
        overflow=overflow,
        fast=fast,
        functions=functions,
        limits=limits,
        allow_files=allow_files,
    )
    declarations = Declarations.of(shapes, types, outputs)
    names = None if inputs is None else list(inputs)
    if dialect == "numpy":
        from ._complex import compile_if_complex

        if found := compile_if_complex(source, names, settings, declarations):
            return found
    formula = Formula(source, names, settings, declarations)
    formula._source, formula._settings, formula._declarations = source, settings, declarations
    formula._derivations = ()
    return formula


def signature(inputs: tuple[str, ...], takes_out: bool = True) -> Signature:
    """If Python cannot spell a name, the inputs up to that one go by position."""
    odd = [k for k, name in enumerate(inputs) if not name.isidentifier() or keyword.iskeyword(name)]
    prefix = "_"
    while any(name.startswith(prefix) for name in inputs):
        prefix += "_"
    parameters = [
        Parameter(
            f"{prefix}{k}" if k in odd else name,
            Parameter.POSITIONAL_ONLY if odd and k <= odd[-1] else Parameter.POSITIONAL_OR_KEYWORD,
        )
        for k, name in enumerate(inputs)
    ]
    if takes_out and "out" not in inputs:
        parameters.append(Parameter("out", Parameter.KEYWORD_ONLY, default=None))
    return Signature(parameters)


def _point(x: ArrayLike) -> list[float]:
    if isinstance(x, np.ma.MaskedArray) and np.ma.getmaskarray(x).any():
        raise UsageError("a point cannot have masked elements")
    vector = np.asarray(x).astype(np.float64, casting="same_kind", copy=False)
    if vector.ndim > 1:
        raise UsageError(f"a point is a vector, but this has the shape {vector.shape}")
    point: list[float] = vector.reshape(-1).tolist()
    return point


def _restore(version: int, state: dict[str, Any]) -> Formula:
    """Stored pickles name this function, so it keeps its name and its module."""
    check_pickle("formula", version, _PICKLE_VERSION)
    derivations = state.pop("derivations", ())
    # The warnings were raised when the formula was first compiled.
    formula: Formula = unwrap(compile)(**state)
    for derivation in derivations:
        formula = formula._derive(derivation)
    return formula
