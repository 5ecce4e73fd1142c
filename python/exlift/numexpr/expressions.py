"""`E`, which builds expressions with Python's operators. Each node holds its text."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

# The infix operators by their methods' names, from the loosest level to the tightest.
_LEVELS = [
    {"lt": "<", "le": "<=", "eq": "==", "ne": "!=", "ge": ">=", "gt": ">"},
    {"or": "|"},
    {"xor": "^"},
    {"and": "&"},
    {"lshift": "<<", "rshift": ">>"},
    {"add": "+", "sub": "-"},
    {"mul": "*", "truediv": "/", "floordiv": "//", "mod": "%"},
    {"pow": "**"},
]
_PRIMARY = len(_LEVELS)
_PREFIXED = -1


class ExpressionNode:
    """An expression that `NumExpr` compiles."""

    # Makes numpy's scalars leave an operator to this class.
    __array_ufunc__ = None

    def __init__(self, text: str, level: int, *operands: "ExpressionNode") -> None:
        self.text, self._level = text, level
        self.typed_constants: dict[str, Any] = {}
        """numpy's numbers have no literals, so the text reads them as variables of these names."""
        for operand in operands:
            self.typed_constants |= operand.typed_constants

    def _from_level(self, least: int) -> str:
        return self.text if self._level >= least else f"({self.text})"

    def __neg__(self) -> "ExpressionNode":
        return ExpressionNode(f"-{self._from_level(_PRIMARY)}", _PREFIXED, self)

    def __invert__(self) -> "ExpressionNode":
        return ExpressionNode(f"~{self._from_level(_PRIMARY)}", _PREFIXED, self)

    def __pos__(self) -> "ExpressionNode":
        return self

    def __abs__(self) -> "ExpressionNode":
        return functions["abs"](self)

    @property
    def real(self) -> "ExpressionNode":
        return functions["real"](self)

    @property
    def imag(self) -> "ExpressionNode":
        return functions["imag"](self)

    def __bool__(self) -> bool:
        raise TypeError("an expression has no truth value: write `&`, `|` and `~` for its logic")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.text})"


class VariableNode(ExpressionNode):
    """A variable, by its name."""

    def __init__(self, value: str) -> None:
        if "`" in value:
            raise ValueError(f"a variable cannot be called {value!r}")
        super().__init__(f"`{value}`", _PRIMARY)
        self.value = value


class ConstantNode(ExpressionNode):
    """A number or a string."""

    def __init__(self, value: Any) -> None:
        self.value = value
        if type(value) is complex:
            parts = functions["complex"](value.real, value.imag)
            super().__init__(parts.text, _PRIMARY, parts)
        elif (
            type(value) in (bool, int, bytes, str) or type(value) is float and math.isfinite(value)
        ):
            super().__init__(repr(value), _PREFIXED if repr(value)[0] == "-" else _PRIMARY)
        elif isinstance(value, np.number | np.bool_ | np.bytes_ | float):
            name = f"{type(value).__name__} {np.asarray(value).tobytes().hex()}"
            super().__init__(f"`{name}`", _PRIMARY)
            self.typed_constants[name] = value
        else:
            raise TypeError(f"an expression cannot hold a {type(value).__name__}")


def _as_node(value: Any) -> ExpressionNode:
    return value if isinstance(value, ExpressionNode) else ConstantNode(value)


def _define_infix(method: str, spelling: str, level: int) -> None:
    # A long sum gets no parentheses, which would count towards the limit on nesting.
    chains = 0 < level < len(_LEVELS) - 1

    def apply(first: Any, second: Any) -> ExpressionNode:
        a, b = _as_node(first), _as_node(second)
        left, right = a._from_level(level if chains else level + 1), b._from_level(level + 1)
        return ExpressionNode(f"{left} {spelling} {right}", level, a, b)

    setattr(ExpressionNode, f"__{method}__", apply)
    # Python mirrors a comparison itself.
    if level > 0:
        setattr(ExpressionNode, f"__r{method}__", lambda second, first: apply(first, second))


for _level, _operators in enumerate(_LEVELS):
    for _method, _spelling in _operators.items():
        _define_infix(_method, _spelling, _level)


def _function(name: str) -> Callable[..., ExpressionNode]:
    def call(*arguments: Any, **keywords: int | None) -> ExpressionNode:
        nodes = [_as_node(argument) for argument in arguments if argument is not None]
        texts = [node.text for node in nodes] + [f"{key}={it}" for key, it in keywords.items()]
        return ExpressionNode(f"{name}({', '.join(texts)})", _PRIMARY, *nodes)

    return call


functions = {
    name: _function(name)
    for name in """
        abs arccos arccosh arcsin arcsinh arctan arctan2 arctanh ceil complex conj contains copy
        copysign cos cosh exp expm1 floor fmod hypot imag isfinite isinf isnan log log10 log1p log2
        max maximum min minimum nextafter ones_like prod real round sign signbit sin sinh sqrt sum
        tan tanh trunc where
    """.split()
}
"""The functions, each of which takes and gives nodes."""


class _Variables:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return VariableNode(name)


E = _Variables()
"""Each attribute is the variable of that name."""
