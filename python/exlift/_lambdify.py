"""`lambdify`, and the functions that it gives."""

from collections.abc import Callable, Mapping
from inspect import Signature
from typing import Any

import numpy as np

from . import _native
from ._derivatives import Derivable, Derivation, describe, shorten
from ._errors import UnsupportedError, UsageError, check_pickle
from ._formula import signature
from ._settings import Settings
from ._sympy.record import Nest, Recording, flatten, record
from ._sympy.variant import Sort, Variant

_PICKLE_VERSION = 1
# For so many sorts of arguments a function keeps its native formula.
_MOST_VARIANTS = 32
# The modules whose results are floats and arrays of them, as ours are.
_NUMERIC_MODULES = {"numpy", "scipy", "math", "cmath", "numexpr"}
# A longer expression is not printed, since as text its shared parts would be repeated.
_MOST_STEPS_SHOWN = 40


class Lambdified(Derivable, _native.Nested):
    """A function made by `lambdify`. Any number of threads may call it."""

    __module__ = "exlift"

    def __init__(
        self,
        recording: Recording,
        derivations: tuple[Derivation, ...],
        settings: Settings,
        shown: Any,
    ) -> None:
        self._recording, self._derivations, self._settings = recording, derivations, settings
        self._shown = shown
        self._variants: dict[Sort, tuple[Variant, tuple[Any, ...] | None]] = {}
        self.__name__ = "lambdified"
        # The shapes of indexed arrays come with the first call.
        if not any(recording.ranks.values()):
            self._variant(())

    @property
    def __signature__(self) -> Signature:
        """scipy's `curve_fit` counts the parameters in it."""
        return signature(self._recording.parameters, takes_out=False)

    def explain(self) -> str:
        """Says what compiles it."""
        return self._formula().explain()

    def _call(self, *positional: Any, **named: Any) -> Any:
        """Any call. The native half does the common ones itself."""
        recording = self._recording
        if named or len(positional) != len(recording.arguments):
            positional = self.__signature__.bind(*positional, **named).args
        values: list[Any] = []
        for name, nest, value in zip(
            recording.parameters, recording.arguments, positional, strict=True
        ):
            _unpack(name, nest, value, values)
        inputs, sort, shapes = [], [], set()
        for position, value in enumerate(values):
            rank = recording.ranks.get(position)
            array = _numbers(recording.names[position], 0.0 if rank == 0 else value)
            own, is_complex = array.shape[: rank or 0], array.dtype.kind == "c"
            if rank:
                if array.ndim < rank:
                    name = recording.names[position]
                    raise UsageError(f"`{name}` needs {rank} axes, but has the shape {array.shape}")
                array = np.moveaxis(array, range(rank), range(-rank, 0))
            if rank or is_complex:
                sort.append((position, own, is_complex))
            shapes.add(array.shape[: array.ndim - len(own)])
            inputs += [array.real, array.imag] if is_complex else [array]
        return self._variant(tuple(sort)).evaluate(inputs, np.broadcast_shapes(*shapes))

    def _variant(self, sort: Sort) -> Variant:
        """The formula for a sort of arguments, which the native half then tries first."""
        if (known := self._variants.get(sort)) is None:
            if len(self._variants) >= _MOST_VARIANTS:
                self._variants = {}
            variant = Variant(self._recording, self._derivations, self._settings, sort)
            known = self._variants[sort] = (variant, self._quick(variant, sort))
        if known[1] is not None:
            self._prefer(known[0].formula, *known[1])
        return known[0]

    def _quick(self, variant: Variant, sort: Sort) -> tuple[Any, ...] | None:
        own = {position: shape for position, shape, _ in sort}
        shapes = [_shape(nest, own) for nest in self._recording.arguments]
        layout = variant.quick_layout()
        if layout is None or None in shapes or any(is_complex for _, _, is_complex in sort):
            return None
        if 0 in self._recording.ranks.values():
            return None
        return shapes, layout, not sort and variant.has_an_array_for_each_result

    def _chosen(self, wrt: Any) -> tuple[str, ...]:
        recording, names = self._recording, list[str]()
        nests, by_text = dict(recording.symbols), None
        for symbol in flatten(wrt):
            if (nest := nests.get(symbol)) is None:
                by_text = by_text or {str(it): nest for it, nest in recording.symbols}
                if (nest := by_text.get(str(symbol))) is None:
                    raise UsageError(f"cannot differentiate by `{symbol}`: it is not an argument")
            names += [recording.names[position] for position in flatten(nest)]
        return tuple(names)

    def _derive(self, derivation: Derivation) -> "Lambdified":
        derivations = (*self._derivations, derivation)
        return Lambdified(self._recording, derivations, self._settings, self._shown)

    def _formula(self) -> _native.Formula:
        if any(self._recording.ranks.values()):
            raise UsageError("this needs an expression without indexed arrays")
        return self._variant(()).formula

    def __repr__(self) -> str:
        recording = self._recording
        shown = f"{len(recording.steps):,} nodes" if self._shown is None else self._shown
        what = describe(self._derivations, shorten(str(shown)))
        arguments = ", ".join(_show(nest, recording.names) for nest in recording.arguments)
        return f"<exlift.Lambdified ({shorten(arguments)}): {what}>"

    def __reduce__(self) -> tuple[Callable[..., "Lambdified"], tuple[Any, ...]]:
        symbols = [(str(symbol), nest) for symbol, nest in self._recording.symbols]
        state = {
            "recording": self._recording._replace(symbols=symbols)._asdict(),
            "derivations": self._derivations,
            "settings": {"backend": self._settings.backend, "limits": self._settings.limits},
            "shown": None if self._shown is None else str(self._shown),
        }
        return _restore, (_PICKLE_VERSION, state)


def lambdify(
    args: Any,
    expr: Any,
    modules: Any = None,
    printer: Any = None,
    use_imps: bool = True,
    dummify: bool = False,
    cse: Any = False,
    docstring_limit: int | None = 1000,
    *,
    backend: str = "auto",
    limits: Mapping[str, float] | None = None,
) -> Lambdified:
    """Compiles SymPy's expression, as `sympy.lambdify` would for numpy.

    A dict in `modules` gives Python functions by name. Equal parts are always computed once, and
    no text is made, so `cse`, `dummify` and `docstring_limit` have no effect.
    """
    if printer is not None:
        raise UnsupportedError("exlift prints no code, so it takes no `printer`")
    functions: dict[str, Any] = {}
    for module in reversed(modules if isinstance(modules, list | tuple) else [modules]):
        if isinstance(module, Mapping):
            functions.update(module)
        elif module is not None and getattr(module, "__name__", module) not in _NUMERIC_MODULES:
            raise UnsupportedError(f"exlift computes in floats, so it cannot stand in for {module}")
    recording = record(args, expr, functions, use_imps)
    shown = expr if len(recording.steps) <= _MOST_STEPS_SHOWN else None
    return Lambdified(recording, (), Settings(backend=backend, limits=dict(limits or {})), shown)


def _unpack(name: str, nest: Nest, value: Any, values: list[Any]) -> None:
    """As Python unpacks a sequence: an array along its first axis."""
    if isinstance(nest, int):
        values.append(value)
        return
    if getattr(value, "is_Matrix", False):
        value = value.tolist() if nest and isinstance(nest[0], list) else list(value)
    try:
        parts = list(np.asarray(value) if isinstance(value, np.matrix) else value)
    except TypeError:
        raise UsageError(f"`{name}` must unpack into {len(nest)} parts, unlike {value!r}") from None
    if len(parts) != len(nest):
        raise UsageError(f"`{name}` must unpack into {len(nest)} parts, but has {len(parts)}")
    for inner, part in zip(nest, parts, strict=True):
        _unpack(name, inner, part, values)


def _numbers(name: str, value: Any) -> Any:
    """An array of real or complex numbers. SymPy's own numbers and long integers become floats."""
    if np.ma.is_masked(value):
        raise UsageError(f"`{name}` has missing cells; fill them, or leave their rows out")
    array = np.asarray(value)
    if array.dtype.kind != "O":
        return array
    try:
        numbers = np.array([complex(it) for it in array.flat]).reshape(array.shape)
    except (TypeError, ValueError):
        raise TypeError(f"`{name}` must hold numbers, unlike {shorten(repr(value))}") from None
    return numbers if numbers.imag.any() else numbers.real


def _shape(nest: Nest, own: dict[int, tuple[int, ...]]) -> tuple[int, ...] | None:
    """That of an argument of one row, unless it is ragged."""
    if isinstance(nest, int):
        return own.get(nest, ())
    shapes = {_shape(part, own) for part in nest} or {()}
    inner = shapes.pop()
    return None if shapes or inner is None else (len(nest), *inner)


def _show(nest: Nest, names: list[str]) -> str:
    if isinstance(nest, int):
        return names[nest]
    return f"[{', '.join(_show(part, names) for part in nest)}]"


def _restore(version: int, state: dict[str, Any]) -> Lambdified:
    """Stored pickles name this function, so it keeps its name and its module."""
    check_pickle("function", version, _PICKLE_VERSION)
    recording, settings = Recording(**state["recording"]), Settings(**state["settings"])
    return Lambdified(recording, state["derivations"], settings, state["shown"])
