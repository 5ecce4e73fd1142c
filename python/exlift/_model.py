"""Optimisation models."""

import contextlib
import logging
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import Error, UsageError, check_pickle
from ._settings import Function, Settings
from ._solving import Outcome, Solving
from ._source import Source, load
from ._warnings import warns

_PICKLE_VERSION = 1
# A pickle names a larger file, and does not hold it.
_LARGEST_KEPT_FILE = 2**28


class _ViolationFields(NamedTuple):
    position: int
    """Its place among the constraints, from 0."""
    file: str
    line: int
    text: str
    amount: float | None
    """By how much it fails; None if it is undefined."""


class Violation(_ViolationFields):
    """A constraint that does not hold. It unpacks into five fields, without the two below."""

    name: str | None = None
    """The name that the program gave it."""
    indices: Mapping[str, int | str] = {}
    """The variables of the `for` statements around it, with their values."""

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, name={self.name!r}, indices={self.indices!r})"


def _vector(x: ArrayLike) -> NDArray[np.float64]:
    return np.require(x, np.float64, ["C", "A"]).reshape(-1)


class Model(_native.Model):
    """The model that a program has built, with a value for each decision; see `model`.

    `m["x"]` reads any global or a path such as `x[3]`, and `m["x"] = value` sets decisions.
    Where a method takes `of`, that is an objective's index or an expression's path.
    """

    __module__ = "exlift"
    # Indexing is by name, so Python must not take it for a sequence.
    __iter__ = None
    # The files that it has read, which an export must not replace.
    _inputs: frozenset[Path] = frozenset()
    # The arguments of `_build` that give this model again, apart from the bindings.
    _recipe: dict[str, Any]

    def __reduce__(self) -> tuple[Callable[..., "Model"], tuple[Any, ...]]:
        point = self._point_out_of_bounds()
        values = {"solution": self._solution() if point is None else None, "point": point}
        recipe = self._recipe | {"bindings": self._bindings()}
        return _restore, (_PICKLE_VERSION, recipe, values | {"outline": _outline(self)})

    def solve(
        self,
        time_limit: float | None = None,
        iterations: int | None = None,
        seed: int | None = None,
        *,
        solver: str = "auto",
        threads: int | None = None,
    ) -> Outcome:
        """Looks for the best values of the decisions, from those that they have, and sets them.

        The arguments win over the program's own settings. With no limit at all it takes up to 10
        seconds. After a `KeyboardInterrupt` the decisions have the best values found so far.
        """
        outcome, notes = self._solve(Solving(solver, time_limit, iterations, seed, threads))
        for note in notes:
            logging.getLogger("exlift").warning("note: %s", note)
        return outcome

    def assign(self, solution: Mapping[str, Any]) -> None:
        """Sets decisions by name. A list stands for keys from 0, a dict for any keys."""
        for path, value in solution.items():
            self[path] = value

    def set_all(self, x: ArrayLike) -> None:
        """Sets all decisions, which must be numbers, in the order of `decisions`."""
        self._set_all(_vector(x), ignore_bounds=False)

    def read_solution(self, path: str | os.PathLike[str]) -> None:
        """Sets the decisions from a JSON file, or from a solution file of HiGHS."""
        file = Path(path)
        self._read_solution(_native.decode_source(file, file.read_bytes(), "hxm")[0])
        self._inputs |= {file.absolute()}

    def write_solution(self, path: str | os.PathLike[str]) -> None:
        """Writes the values of the decisions as the JSON that `read_solution` reads."""
        file = Path(path)
        read = [Path(self._recipe["name"]), *self._recipe["files"]]
        if file.exists() and any(os.path.exists(it) and file.samefile(it) for it in read):
            raise UsageError(f"{file} is the model's source or data; write to another name")
        _native.replace_file(file, self._solution().encode())

    def violations(self) -> list[Violation]:
        """The constraints that do not hold, in the order declared."""
        found = []
        for fields, name, indices in self._violations():
            violation = Violation(*fields)
            violation.name, violation.indices = name, indices
            found.append(violation)
        return found

    def at(self, x: ArrayLike, of: int | str = 0) -> float:
        """Sets all decisions and gives a value, as scipy calls `fun`. NaN means undefined.

        A float may lie outside its bounds, which some of scipy's methods ask for.
        """
        self._set_all(_vector(x), ignore_bounds=True)
        return self._value(of)

    def gradient(self, x: ArrayLike | None = None, of: int | str = 0) -> NDArray[np.float64]:
        """The derivative by each decision at `x`, or where they stand, as scipy calls `jac`."""
        self._move_to(x)
        return self._gradient(of)

    def value_and_gradient(
        self, x: ArrayLike, of: int | str = 0
    ) -> tuple[float, NDArray[np.float64]]:
        """Both, as scipy calls `fun` under `jac=True`."""
        return self.at(x, of), self._gradient(of)

    def residuals(self, x: ArrayLike | None = None) -> NDArray[np.float64]:
        """For each constraint, its left side minus its right side; see `residual_bounds`."""
        self._move_to(x)
        return self._residuals()

    @property
    def residual_bounds(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The least and the greatest residuals at which the constraints hold."""
        low, high = np.array(self._residual_bounds(), np.float64).reshape(-1, 2).T
        return low, high

    def jacobian(self, x: ArrayLike | None = None) -> Any:
        """The derivative of each residual by each decision, as scipy's `csr_array`."""
        self._move_to(x)
        return self._jacobian()

    def hessian(
        self,
        x: ArrayLike | None = None,
        multipliers: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> Any:
        """The Hessian of the Lagrangian, as scipy's `csr_array`.

        The Lagrangian is the sum of the residuals times `multipliers`, by default zeros, and the
        objectives times `weights`, by default 1 for the first and 0 for the others.
        """
        self._move_to(x)
        factors = np.eye(1, len(self.maximizes))[0] if weights is None else _vector(weights)
        return self._hessian(factors, None if multipliers is None else _vector(multipliers))

    def nonlinear_constraint(self) -> Any:
        """All constraints with their derivatives, for `constraints=` of scipy's `minimize`."""
        from scipy.optimize import NonlinearConstraint

        def hessian(x: ArrayLike, multipliers: ArrayLike) -> Any:
            return self.hessian(x, multipliers, np.zeros(len(self.maximizes)))

        return NonlinearConstraint(self.residuals, *self.residual_bounds, self.jacobian, hessian)

    def _move_to(self, x: ArrayLike | None) -> None:
        if x is not None:
            self._set_all(_vector(x), ignore_bounds=True)

    def __repr__(self) -> str:
        counts = {"decision": len(self.bounds), "constraint": len(self._residual_bounds())}
        parts = [f"{it:,} {noun}{'s' * (it != 1)}" for noun, it in counts.items()]
        goals = ", then ".join("maximize" if it else "minimize" for it in self.maximizes)
        return f"<exlift.Model: {', '.join(parts)}, {goals or 'no objective'}>"

    def export(self, path: str | os.PathLike[str]) -> None:
        """Writes the model to a `.lp`, `.mps` or `.dot` file."""
        file = Path(path)
        if file.exists() and any(read.exists() and read.samefile(file) for read in self._inputs):
            raise UsageError(f"{file} is the model's source or solution; export to another name")
        _native.replace_file(file, self._export(file.suffix[1:].lower()))


@warns
def model(
    source: Source,
    bindings: Mapping[str, Any] | None = None,
    *,
    dialect: str | None = None,
    backend: str = "auto",
    overflow: str = "wrap",
    fast: bool = False,
    functions: Mapping[str, Function] | None = None,
    limits: Mapping[str, float] | None = None,
    allow_files: bool | None = None,
) -> Model:
    """Runs a program, given as text or as a `Path`, up to where a search would start.

    `bindings` are values for its globals. One thread at a time may use the model.
    """
    text, file, settings = load(
        source,
        dialect=dialect,
        backend=backend,
        overflow=overflow,
        fast=fast,
        functions=functions,
        limits=limits,
        allow_files=allow_files,
    )
    built = _build(file or "<model>", text, dict(bindings or {}), vars(settings), {})
    if file:
        built._inputs = frozenset([Path(file)])
    return built


def _build(
    name: str,
    source: str,
    bindings: dict[str, Any],
    settings: dict[str, Any],
    files: dict[str, bytes],
) -> Model:
    """`files` holds the contents of files that the program reads, by its spelling of the paths."""
    built = Model(name, source, bindings, Settings(**settings), files)
    files = dict(files)
    for path in set(built._files_read) - set(files):
        with contextlib.suppress(OSError):
            if os.path.isfile(path) and os.path.getsize(path) <= _LARGEST_KEPT_FILE:
                files[path] = Path(path).read_bytes()
    built._recipe = {"name": name, "source": source, "settings": settings, "files": files}
    return built


def _outline(built: Model) -> list[Any]:
    """What tells a model from another that its program might build, as from random data."""
    try:
        return [built.bounds, built.objectives]
    except Error:
        return [built.bounds]


def _restore(version: int, recipe: dict[str, Any], values: dict[str, Any]) -> Model:
    """Stored pickles name this function, so it keeps its name and its module."""
    check_pickle("model", version, _PICKLE_VERSION)
    built = _build(**recipe)
    differs = UsageError("the pickled model's program has built another model this time")
    if built.bounds != values["outline"][0]:
        raise differs
    if values["point"] is None:
        built._read_solution(values["solution"])
    else:
        built._set_all(_vector(values["point"]), ignore_bounds=True)
    if _outline(built) != values["outline"]:
        raise differs
    return built
