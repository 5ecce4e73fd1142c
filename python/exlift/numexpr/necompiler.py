"""numexpr's functions that compile and evaluate."""

import ast
import weakref
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exlift import SourceError, UnknownNameError, UnsupportedError, UsageError, _native

from .expressions import ExpressionNode

Array = NDArray[Any]
Scope = Mapping[str, Any] | None

double = np.double

# What a signature's types mean. As in numexpr, `float` is the one of 32 bits.
_DTYPES: dict[Any, str] = {
    bool: "?",
    np.int32: "i4",
    np.int64: "i8",
    float: "f4",
    double: "f8",
    complex: "c16",
    bytes: "S",
}
_CODES = dict(zip(_DTYPES, "bilfdcs", strict=True))
_OPTIONS = {"optimization", "truediv"}

# The text, `out`, `order` and `casting` that `re_evaluate` repeats, for each thread and task.
_last: ContextVar[tuple[str, "weakref.ref[Array] | None", str | None, str]] = ContextVar("last")


class NotAnArrayExpression(SourceError, TypeError):
    """The text is Python that arrays lack, such as `and`, for which numexpr raises `TypeError`."""


def evaluate(
    ex: str,
    local_dict: Scope = None,
    global_dict: Scope = None,
    out: Array | None = None,
    order: str | None = "K",
    casting: str = "same_kind",
    sanitize: bool | None = None,
    _frame_depth: int = 3,
    disable_cache: bool = False,
    **options: Any,
) -> Array:
    """Evaluates an array expression element by element; see `exlift.evaluate`."""
    if options or not isinstance(ex, str):
        _check_arguments(ex, options)
    scopes = local_dict, global_dict, _frame_depth - 2
    try:
        result = _native.evaluate_as_numexpr(ex, scopes, out, order, casting)
    except SourceError as error:
        raise _as_numexpr_raises(error, ex) from None
    if not disable_cache:
        _last.set((ex, None if out is None else weakref.ref(out), order, casting))
    return result


def validate(
    ex: str,
    local_dict: Scope = None,
    global_dict: Scope = None,
    out: Array | None = None,
    order: str | None = "K",
    casting: str = "safe",
    _frame_depth: int = 2,
    sanitize: bool | None = None,
    **options: Any,
) -> Exception | None:
    """Gives the error that the text and its variables' types would raise, if there is one.

    If there is none, `re_evaluate` evaluates the text.
    """
    try:
        _check_arguments(ex, options)
        _native.check(ex, (local_dict, global_dict, _frame_depth - 1), order, "unsafe")
        _last.set((ex, None if out is None else weakref.ref(out), order, casting))
    except SourceError as error:
        return _as_numexpr_raises(error, ex)
    except Exception as error:
        return error
    return None


def re_evaluate(
    local_dict: Scope = None, global_dict: Scope = None, _frame_depth: int = 2
) -> Array:
    """Evaluates this thread's last text again, with the present values of its variables."""
    last = _last.get(None)
    if last is None:
        raise RuntimeError("call `evaluate` or `validate` before `re_evaluate`")
    ex, out, order, casting = last
    scopes = local_dict, global_dict, _frame_depth - 1
    return _native.evaluate_as_numexpr(ex, scopes, out() if out else None, order, casting)


class NumExpr:
    """An expression as a function of arrays, from a text or from `E`.

    `signature` gives the name and the type of each argument. Without it, the arguments are the
    variables in alphabetical order, as `double`.
    """

    def __init__(
        self,
        ex: str | ExpressionNode,
        signature: Iterable[tuple[str, Any]] = (),
        sanitize: bool = True,
        **options: Any,
    ) -> None:
        self._text = ex.text if isinstance(ex, ExpressionNode) else ex
        self._constants = ex.typed_constants if isinstance(ex, ExpressionNode) else {}
        _check_arguments(self._text, options)
        names = sorted({*getExprNames(self._text)[0]} - {*self._constants})
        pairs = list(signature) or [(name, double) for name in names]
        if sorted(name for name, _ in pairs) != names:
            raise UsageError(f"the signature must name each of the variables {names} once")
        self.input_names = tuple(name for name, _ in pairs)
        self._types = [_declared(kind) for _, kind in pairs]
        self.signature = "".join(_CODES[kind] for kind in self._types).encode()
        self._check()

    def __call__(
        self,
        *arguments: Any,
        out: Array | None = None,
        order: str | None = "K",
        casting: Any = "safe",
        ex_uses_vml: bool = False,
    ) -> Array:
        """Evaluates it on an array or a number for each of `input_names`."""
        if len(arguments) != len(self.input_names):
            raise UsageError(f"the inputs are {self.input_names}, but {len(arguments)} came")
        converted = (
            np.asanyarray(argument).astype(_DTYPES[kind], casting=casting, copy=False)
            for argument, kind in zip(arguments, self._types, strict=True)
        )
        return _native.evaluate_as_numexpr(self._text, self._scopes(converted), out, order, casting)

    run = __call__

    def _scopes(self, values: Iterable[Array]) -> tuple[Scope, Scope, int]:
        return dict(zip(self.input_names, values, strict=True)), self._constants, 0

    def _check(self) -> list[str]:
        samples = (np.empty(0, _DTYPES[kind]) for kind in self._types)
        return _native.check(self._text, self._scopes(samples), "K", "safe")


def disassemble(nex: NumExpr) -> list[str]:
    """The lines of its kernels. These are exlift's operations, not those of numexpr."""
    return [line for listing in nex._check() for line in listing.splitlines()]


def getExprNames(text: str, context: Any = None, sanitize: bool = True) -> tuple[list[str], bool]:
    """The variables of a text in alphabetical order, and that it does not use VML."""
    try:
        return sorted(_native.variables(text)), False
    except SourceError as error:
        raise _as_numexpr_raises(error, text) from None


def getType(a: Array) -> Any:
    """The type that a signature gives for this array."""
    for kind, dtype in _DTYPES.items():
        if a.dtype.kind.replace("u", "i") == np.dtype(dtype).kind and np.can_cast(a.dtype, dtype):
            return kind
    widest = {"u": np.int64, "f": double, "c": complex}
    if a.dtype.kind not in widest:
        raise UsageError(f"an array expression cannot hold {a.dtype}")
    return widest[a.dtype.kind]


def _declared(kind: Any) -> Any:
    if kind in _DTYPES:
        return kind
    try:
        return getType(np.empty(0, bytes if kind is str else kind))
    except TypeError:
        raise UnsupportedError(f"a signature cannot have the type {kind!r}") from None


def _check_arguments(text: Any, options: Mapping[str, Any]) -> None:
    if not isinstance(text, str):
        raise UsageError(f"an expression must be a string, not {type(text).__name__}")
    if unknown := sorted(options.keys() - _OPTIONS):
        raise UsageError(f"there is no keyword `{unknown[0]}`")


def _as_numexpr_raises(error: SourceError, text: str) -> SourceError:
    if isinstance(error, UnknownNameError):
        return error
    try:
        ast.parse(text, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return error
    refusal = NotAnArrayExpression(str(error))
    refusal.line, refusal.column = error.line, error.column
    return refusal
