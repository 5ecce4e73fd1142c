"""A graph as plain data, which the native half builds a function from and which pickles.

A node is its position in the list of steps. Stored pickles hold these steps, so they keep their
meaning:

| step | node |
|---|---|
| `None` | the next input |
| a float or a bool | that constant |
| `(name, node, ...)` | an operation of Rust's `Graph::apply` |
| `("call", position, node, ...)` | a call of the callback at that position |
| `("sum", first, last)`, `("product", first, last)` | the index of the steps up to its `"end"` |
| `("end", term)` | the sum or the product of `term` |
"""

from collections.abc import Callable
from typing import Any

Node = int
Step = None | float | bool | tuple[Any, ...]
Callback = tuple[str, int, Callable[..., Any]]
"""A Python function, with its name and its number of arguments."""


class Tape:
    """Records steps."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.callbacks: list[Callback] = []

    def add(self, step: Step) -> Node:
        self.steps.append(step)
        return len(self.steps) - 1

    def apply(self, name: str, *operands: Node) -> Node:
        self.steps.append((name, *operands))
        return len(self.steps) - 1

    def call(self, name: str, function: Callable[..., Any], arguments: list[Node]) -> Node:
        callback = (name, len(arguments), function)
        if callback not in self.callbacks:
            self.callbacks.append(callback)
        return self.apply("call", self.callbacks.index(callback), *arguments)

    def reciprocal(self, node: Node) -> Node:
        return self.apply("/", self.add(1.0), node)
