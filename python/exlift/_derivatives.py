"""The methods that make one formula from another."""

from typing import Any, TypeAlias, TypeVar

from . import _native
from ._errors import UsageError

Derivation: TypeAlias = tuple[Any, ...]
"""`("derivatives", inputs, first order, last order)`, `("sparse", inputs, order)` or `("sum",)`.
Stored pickles hold these."""

_Self = TypeVar("_Self", bound="Derivable")


class Derivable:
    """What compiled formulas and lambdified expressions share."""

    __slots__ = ()

    def jacobian(self: _Self, wrt: Any, sparse: bool = False, *, value: bool = False) -> _Self:
        """The formula of the same inputs that gives the derivatives by those in `wrt`.

        The result has one more trailing axis, over all elements of those inputs. With `sparse`, it
        is scipy's `csr_array` at one point. With `value`, it is the pair of the value and that.
        """
        return self._derive(self._derivation(wrt, 1, sparse, value))

    def hessian(self: _Self, wrt: Any, sparse: bool = False, *, value: bool = False) -> _Self:
        """As `jacobian`, for the second derivatives, with two more axes.

        With `value`, the result is the value, the first derivatives and the second.
        """
        return self._derive(self._derivation(wrt, 2, sparse, value))

    def sum(self: _Self) -> _Self:
        """The formula that adds this one over all rows. It has derivatives too."""
        return self._derive(("sum",))

    def low_level_callable(self) -> Any:
        """A `scipy.LowLevelCallable`, which `quad` and `nquad` call without Python.

        They integrate over the first inputs, and their `args` fill the others.
        """
        from scipy import LowLevelCallable

        return LowLevelCallable(self._formula()._capsule())

    def _derivation(self, wrt: Any, order: int, sparse: bool, value: bool) -> Derivation:
        if sparse and value:
            raise UsageError("a sparse matrix comes without the value")
        inputs = self._chosen(wrt)
        if not inputs:
            raise UsageError("`wrt` names no input")
        if sparse:
            return ("sparse", inputs, order)
        return ("derivatives", inputs, 0 if value else order, order)

    def _chosen(self, wrt: Any) -> tuple[str, ...]:
        """The names of the native formula's inputs."""
        raise NotImplementedError

    def _derive(self: _Self, derivation: Derivation) -> _Self:
        raise NotImplementedError

    def _formula(self) -> _native.Formula:
        raise NotImplementedError


def derive(formula: _native.Formula, derivation: Derivation) -> _native.Formula:
    sort, *arguments = derivation
    methods = {"derivatives": formula._derivatives, "sparse": formula._sparse, "sum": formula._sum}
    return methods[sort](*arguments)  # type: ignore[operator, no-any-return]


def describe(derivations: tuple[Derivation, ...], what: str) -> str:
    """Such as `the Hessian by (a, b) of the sum of` and then `what`."""
    for sort, *arguments in derivations:
        if sort == "sum":
            what = f"the sum of {what}"
            continue
        inputs, *orders = arguments
        words = ["value", "Jacobian", "Hessian"][orders[0] : orders[-1] + 1]
        sparse = "sparse " if sort == "sparse" else ""
        what = f"the {sparse}{' and '.join(words)} by ({shorten(', '.join(inputs))}) of {what}"
    return what


def shorten(text: str) -> str:
    return text if len(text) <= 80 else text[:77] + "..."
