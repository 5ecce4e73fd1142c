"""Records a call of `lambdify`: its arguments, its expression, and how both nest."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._errors import UnsupportedError, UsageError
from .tape import Callback, Node, Step, Tape
from .walk import Expression, Walk

Nest: TypeAlias = "int | list[Nest]"
"""An argument: the position of an input, or the parts that it is unpacked into."""

Layout: TypeAlias = tuple[Any, ...]
"""Results: `("list", parts)`, `("tuple", parts)`, or `("array", shape, nodes)`, where a number has
the shape `()`. In a variant, numpy's letter for the kind stands in place of the nodes."""


class Recording(NamedTuple):
    """Plain data, apart from `symbols` and the callbacks. Stored pickles hold these fields."""

    steps: list[Step]
    callbacks: list[Callback]
    parameters: tuple[str, ...]
    arguments: list[Nest]
    names: list[str]
    """That of each input. No two are equal."""
    ranks: dict[int, int]
    """The number of axes of each input that is an indexed array. It is 0 if nothing reads it."""
    symbols: list[tuple[Expression, Nest]]
    """What `wrt` may name."""
    results: Layout


def record(args: Any, expr: Any, functions: Mapping[str, Any], use_imps: bool) -> Recording:
    walk = Walk(Tape(), functions, use_imps)
    inputs = _Inputs(walk)
    if isinstance(args, str):
        args = args.replace(",", " ").split()
    given = list(args) if _is_nested(args) else [args]
    arguments = [inputs.declare(argument) for argument in given]
    results = _results(walk, expr)
    parameters = tuple(
        inputs.names[nest] if isinstance(nest, int) else str(getattr(argument, "name", f"_{at}"))
        for at, (argument, nest) in enumerate(zip(given, arguments, strict=True))
    )
    ranks, tape = dict.fromkeys(inputs.bases, 0) | walk.ranks, walk.tape
    names, symbols = inputs.names, inputs.symbols
    return Recording(
        tape.steps, tape.callbacks, parameters, arguments, names, ranks, symbols, results
    )


def flatten(nest: Any) -> Iterator[Any]:
    """The leaves of a `Nest`, or of lists and matrices of symbols."""
    if _is_nested(nest):
        for part in nest:
            yield from flatten(part)
    else:
        yield nest


def _is_nested(argument: Any) -> bool:
    if isinstance(argument, list | tuple):
        return True
    is_whole = isinstance(argument, str) or getattr(argument, "is_symbol", False)
    return not is_whole and hasattr(argument, "__len__")


class _Inputs:
    """Declares the inputs, which are the first steps of the tape."""

    def __init__(self, walk: Walk) -> None:
        self.walk = walk
        self.names: list[str] = []
        self.symbols: list[tuple[Expression, Nest]] = []
        self.bases: list[Node] = []
        self._taken: set[str] = set()

    def declare(self, argument: Any) -> Nest:
        if _is_nested(argument):
            if isinstance(argument, set | frozenset):
                raise UsageError("the arguments need an order, which a set does not have")
            return [self.declare(part) for part in argument]
        if not isinstance(argument, str) and not getattr(argument, "free_symbols", None):
            raise UsageError(f"an argument must be a symbol or an expression, unlike {argument!r}")
        name, kind = _name(argument), type(argument).__name__
        nodes: Any
        if kind == "MatrixSymbol":
            if not all(size.is_Integer for size in argument.shape):
                raise UnsupportedError(f"`MatrixSymbol` needs a shape of two numbers: {argument}")
            rows, columns = map(range, argument.shape)
            nodes = [[self._input(f"{name}[{i}, {j}]") for j in columns] for i in rows]
        else:
            nodes = self._input(name)
        if kind == "IndexedBase":
            self.bases.append(nodes)
        if not self.walk.bind(argument, nodes):
            raise UsageError(f"`{argument}` is among the arguments twice")
        self.symbols.append((argument, nodes))
        return nodes  # type: ignore[no-any-return]

    def _input(self, name: str) -> Node:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        self.names.append(name)
        return self.walk.tape.add(None)


def _name(argument: Any) -> str:
    """A name for messages. SymPy's printer would take longer than all the rest."""
    if isinstance(argument, str):
        return argument
    if getattr(argument, "is_Derivative", False):
        return _name(argument.expr) + "'" * len(argument.variables)
    return str(getattr(argument, "name", type(argument).__name__))


def _results(walk: Walk, expr: Any) -> Layout:
    if isinstance(expr, str):
        from sympy import sympify

        expr = sympify(expr)
    if isinstance(expr, list | tuple) or type(expr).__name__ == "Tuple":
        sort = "list" if isinstance(expr, list) else "tuple"
        return (sort, [_results(walk, part) for part in expr])
    is_matrix = getattr(expr, "is_Matrix", False)
    if isinstance(expr, np.ndarray) or (hasattr(expr, "tolist") and not is_matrix):
        shape = tuple(map(int, expr.shape))
        nodes = walk.nodes(flatten(expr.tolist()))
    else:
        (found,) = walk.nodes([expr])
        shape = tuple(map(int, expr.shape)) if isinstance(found, list) else ()
        nodes = list(flatten(found))
    if len(nodes) != math.prod(shape) or any(isinstance(node, list) for node in nodes):
        raise UnsupportedError("the elements of an array must be numbers, not matrices")
    return ("array", shape, nodes)
