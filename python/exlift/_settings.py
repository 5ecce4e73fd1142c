"""What `compile`, `sweep` and `model` tell the engine."""

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ._errors import UsageError
from ._warnings import Collector, current

Function = Callable[..., Any] | tuple[Callable[..., Any], Any]
"""A host function; or one with its number of arguments; or one with its derivative, or with a list
of its derivatives by each argument. Those may have derivatives in the same way."""


@dataclass(frozen=True)
class Settings:
    dialect: str = "hxm"
    backend: str = "auto"
    strategy: str | None = None
    overflow: str = "wrap"
    fast: bool = False
    constants: dict[str, Any] = field(default_factory=dict)
    functions: dict[str, Function] = field(default_factory=dict)
    limits: dict[str, float] = field(default_factory=dict)
    allow_files: bool = False

    @classmethod
    def of(cls, **given: Any) -> "Settings":
        """Leaves out what is None, and copies mappings so that later changes have no effect."""
        kept = {name: value for name, value in given.items() if value is not None}
        if kept == _USUAL_ARGUMENTS:
            return _USUAL
        for name in ("constants", "functions", "limits"):
            if name in kept and isinstance(kept[name], Mapping):
                kept[name] = dict(kept[name])
        if "constants" in kept:
            kept["constants"] = copy.deepcopy(kept["constants"])
        return cls(**kept)

    @property
    def warnings(self) -> Collector | None:
        return current.get()

    @property
    def host_functions(self) -> list[tuple[str, int, Callable[..., Any]]]:
        return [
            (name, given[1], given[0])
            if isinstance(given, tuple)
            else (name, _arity(name, given), given)
            for name, given in self.functions.items()
            if not _has_derivatives(given)
        ]

    @property
    def differentiable_functions(self) -> list[tuple[Any, ...]]:
        functions = self.functions.items()
        return [_differentiable(name, it) for name, it in functions if _has_derivatives(it)]


# Making these anew would take a tenth of the time that a short formula takes to compile.
_USUAL = Settings()
_USUAL_ARGUMENTS = {name: it for name, it in vars(_USUAL).items() if it not in (None, {})}


def _has_derivatives(given: Function) -> bool:
    return isinstance(given, tuple) and not hasattr(given[1], "__index__")


def _differentiable(name: str, given: Function, arity: int | None = None) -> tuple[Any, ...]:
    """The name, the number of arguments, the function, and the same for each derivative."""
    function, derivatives = given if isinstance(given, tuple) else (given, [])
    if not isinstance(derivatives, list):
        derivatives = [derivatives]
    count = len(derivatives) if arity is None else arity
    if not callable(function) or len(derivatives) not in (0, count):
        raise UsageError(f"`{name}` must be a function with a derivative by each argument")
    further = [_differentiable(f"{name}'", it, count) for it in derivatives]
    return name, count, function if arity is None else _total(function), further


def _total(derivative: Callable[..., Any]) -> Callable[..., Any]:
    """Gives NaN outside its domain, where it may be called for a branch that is not taken."""

    def call(*arguments: float) -> Any:
        try:
            return derivative(*arguments)
        except (ArithmeticError, ValueError):
            return float("nan")

    return call


def _arity(name: str, function: Callable[..., Any]) -> int:
    """The number of positional arguments that the function requires."""
    # numpy's and scipy's universal functions have this in place of a signature.
    if isinstance(count := getattr(function, "nin", None), int):
        return count
    advice = f"cannot tell how many arguments `{name}` takes; give it as (function, count)"
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        raise UsageError(advice) from None
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        raise UsageError(advice)
    return sum(p.kind < p.VAR_POSITIONAL and p.default is p.empty for p in parameters)
