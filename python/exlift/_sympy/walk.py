"""Records SymPy's expressions on a tape, visiting each shared object once.

Classes are known by their names, so that nothing of SymPy needs to be imported. The rule for a
class is a generator: it yields the expressions that it needs, and is sent their nodes. So no depth
of nesting can exhaust the stack.
"""

import functools
import math
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from typing import Any

from .._derivatives import shorten
from .._errors import UnknownNameError, UnsupportedError
from . import matrices
from .functions import COMPOSITIONS, OPERATIONS
from .matrices import Matrix
from .tape import Node, Tape

Expression = Any
Visit = Generator[Sequence[Expression], list[Any], Any]
"""Gives a node, or for a matrix the nodes of its elements."""


class Walk:
    """Gives the nodes of expressions."""

    def __init__(self, tape: Tape, functions: Mapping[str, Any], use_imps: bool) -> None:
        self.tape, self.functions, self.use_imps = tape, functions, use_imps
        self.ranks: dict[Node, int] = {}
        """The number of indices of each input that is an array."""
        self._bound: dict[Expression, Any] = {}
        self._bound_types: set[type] = set()
        self._by_name: dict[str, Any] = {}
        # An entry holds its expression too, since an object that was freed could pass its id on.
        self._seen: dict[int, tuple[Any, Expression]] = {}

    def bind(self, argument: Expression, nodes: Node | Matrix) -> bool:
        """Makes an expression or a name stand for inputs. Tells whether it stood for none yet."""
        count = len(self._bound)
        self._bound[argument] = nodes
        self._bound_types.add(type(argument))
        if type(argument).__name__ in ("str", "Symbol", "Idx", "IndexedBase", "MatrixSymbol"):
            self._by_name[argument if isinstance(argument, str) else argument.name] = nodes
        return len(self._bound) > count

    def nodes(self, expressions: Iterable[Expression]) -> list[Any]:
        """The node of each expression, or for a matrix the nodes of its elements."""
        visit: Visit | None = None
        parent, wanted, found = None, iter(expressions), list[Any]()
        stack: list[tuple[Visit | None, Expression, Any, list[Any]]] = []
        while True:
            answer: list[Any] | None = None
            for expression in wanted:
                if (known := self._seen.get(id(expression))) is not None:
                    found.append(known[0])
                elif type(expression) in self._bound_types and expression in self._bound:
                    found.append(self._bound[expression])
                    self._seen[id(expression)] = (found[-1], expression)
                else:
                    stack.append((visit, parent, wanted, found))
                    visit, parent = self._visit(expression), expression
                    break
            else:
                answer = found
            if visit is None:
                return found
            try:
                wanted, found = iter(visit.send(answer)), []  # type: ignore[arg-type]
            except StopIteration as done:
                self._seen[id(parent)] = (done.value, parent)
                visit, parent, wanted, found = stack.pop()
                found.append(done.value)

    def _visit(self, expression: Expression) -> Visit:
        kind: type = type(expression)
        if self.use_imps and hasattr(kind, "_imp_"):
            return self._callback(expression, expression._imp_)
        if kind.__name__ in self.functions:
            return self._callback(expression, self.functions[kind.__name__])
        return _rule(kind)(self, expression)

    def _callback(self, expression: Expression, function: Callable[..., Any]) -> Visit:
        return self.tape.call(type(expression).__name__, function, (yield expression.args))

    def _operation(self, expression: Expression, name: str) -> Visit:
        operands = yield expression.args
        return self.tape.apply(name, *operands)

    def _composition(self, expression: Expression, compose: Callable[..., Node]) -> Visit:
        operands = yield expression.args
        return compose(self.tape, *operands)

    def _constant(self, expression: Expression, value: Callable[[Expression], Any]) -> Visit:
        yield from ()
        number = value(expression)
        if isinstance(number, complex):
            return self.tape.apply(
                "complex", self.tape.add(number.real), self.tape.add(number.imag)
            )
        return self.tape.add(number)

    def _other(self, expression: Expression) -> Visit:
        """SymPy itself finds the value of any constant, such as `zeta(3)`."""
        if getattr(expression, "is_number", False):
            parts = expression.evalf(20).as_real_imag()
            if all(part.is_Number for part in parts):
                value = complex(*parts) if parts[1] else float(parts[0])
                return (yield from self._constant(value, lambda number: number))
        raise _unsupported(expression, "has no numeric form in exlift")

    def _symbol(self, expression: Expression) -> Visit:
        """As in SymPy, an argument of the same name serves, whatever its assumptions."""
        name = str(expression)
        if name in self._by_name:
            return self._by_name[name]
        if isinstance(value := self.functions.get(name), int | float | complex):
            return (yield [value])[0]
        raise UnknownNameError(f"`{name}` is in the expression, but not among the arguments")

    def _product(self, expression: Expression) -> Visit:
        """Negative powers divide. The coefficient comes last, so that like terms share the rest."""
        above, below, exponents = [], [], []
        for factor in reversed(expression.args):
            is_divisor = factor.is_Pow and factor.exp.is_Rational and factor.exp.p < 0
            if is_divisor and not factor.base.is_Number and type(factor) not in self._bound_types:
                below.append(factor.base)
                exponents.append(-_quotient(factor.exp))
            else:
                above.append(factor)
        tape, nodes = self.tape, (yield above + below)
        product = tape.apply("*", *nodes[: len(above)])
        if not below:
            return product
        powers = zip(nodes[len(above) :], exponents, strict=True)
        divisors = [base if n == 1 else tape.apply("pow", base, tape.add(n)) for base, n in powers]
        return tape.apply("/", product, tape.apply("*", *divisors))

    def _power(self, expression: Expression) -> Visit:
        """A root of a negative number is a complex constant."""
        base, exponent = expression.args
        if base.is_Number and exponent.is_Number and base.is_negative:
            return self._other(expression)
        return self._operation(expression, "pow")

    def _piecewise(self, expression: Expression) -> Visit:
        nodes = yield [part for piece in expression.args for part in piece.args]
        if any(isinstance(node, list) for node in nodes):
            raise _unsupported(expression, "chooses among matrices; put it into their elements")
        chosen = self.tape.add(math.nan)
        for value, condition in zip(nodes[-2::-2], nodes[::-2], strict=True):
            chosen = self.tape.apply("where", condition, value, chosen)
        return chosen

    def _bessel(self, expression: Expression, letter: str) -> Visit:
        order, x = expression.args
        if order not in (0, 1):
            return (yield from self._other(expression))
        return self.tape.apply(f"{letter}{order}", (yield [x])[0])

    def _polygamma(self, expression: Expression) -> Visit:
        """SymPy writes `digamma` as the order 0, for which exlift has inlined code."""
        order, x = expression.args
        if order == 0:
            return self.tape.apply("digamma", (yield [x])[0])
        return (yield from self._operation(expression, "polygamma"))

    def _fold(self, expression: Expression, name: str) -> Visit:
        """The innermost limits come first. In the body, an index hides what else has its name."""
        outer = self._bound, self._by_name, self._seen
        for index, *bounds in reversed(expression.limits):
            if len(bounds) != 2 or any(bound.is_infinite for bound in bounds):
                raise _unsupported(expression, "needs finite bounds")
            first, last = yield bounds
            self._bound, self._by_name, self._seen = dict(self._bound), dict(self._by_name), {}
            node = self.tape.apply(name, first, last)
            self.bind(index, node)
            self.bind(getattr(index, "label", index), node)
        term = yield [expression.function]
        if isinstance(total := term[0], list):
            raise _unsupported(expression, "is over matrices; put it into their elements")
        for _ in expression.limits:
            total = self.tape.apply("end", total)
        self._bound, self._by_name, self._seen = outer
        return total

    def _indexed(self, expression: Expression) -> Visit:
        array, *indices = yield expression.args
        if self.ranks.setdefault(array, len(indices)) != len(indices):
            raise _unsupported(expression, "has another number of indices elsewhere")
        return self.tape.apply("element", array, *indices)

    def _label(self, expression: Expression) -> Visit:
        return (yield [expression.label])[0]

    def _matrix_element(self, expression: Expression) -> Visit:
        parent, i, j = expression.args
        (matrix,) = yield [parent]
        if i.is_Integer and j.is_Integer:
            return matrix[i][j]
        tape, (row, column) = self.tape, (yield [i, j])
        rows = [tape.apply("choose", column, *elements) for elements in matrix]
        return tape.apply("choose", row, *rows)

    def _explicit_matrix(self, expression: Expression) -> Visit:
        if not all(isinstance(size, int) or size.is_Integer for size in expression.shape):
            raise _unsupported(expression, "needs a shape that is a pair of numbers")
        explicit = expression.as_explicit() if hasattr(expression, "as_explicit") else expression
        rows = []
        for row in explicit.tolist():
            # A class that SymPy cannot write out has elements that only name it again.
            if any(getattr(element, "parent", None) is expression for element in row):
                raise _unsupported(expression, "has no numeric form in exlift")
            rows.append((yield row))
        return rows

    def _elementwise(self, expression: Expression, name: str) -> Visit:
        return matrices.elementwise(self.tape, name, (yield expression.args))

    def _matrix_product(self, expression: Expression) -> Visit:
        tape, operands = self.tape, (yield expression.args)
        factors = [it for it in operands if isinstance(it, list)]
        scale = tape.apply("*", *[it for it in operands if not isinstance(it, list)])
        # From the right, since the last factor is often a vector.
        product = factors.pop()
        while factors:
            product = matrices.product(tape, factors.pop(), product)
        return [[tape.apply("*", element, scale) for element in row] for row in product]

    def _matrix_power(self, expression: Expression) -> Visit:
        if not expression.exp.is_Integer:
            raise _unsupported(expression, "needs a whole exponent")
        return matrices.power(self.tape, (yield [expression.base])[0], int(expression.exp))

    def _of_matrix(self, expression: Expression, compute: Callable[[Tape, Matrix], Any]) -> Visit:
        return compute(self.tape, (yield expression.args)[0])


def _quotient(rational: Expression) -> float:
    """The nearest float, however long the two integers are."""
    try:
        return float(rational.p / rational.q)
    except OverflowError:
        return math.inf if rational.p > 0 else -math.inf


def _unsupported(expression: Expression, problem: str) -> UnsupportedError:
    shown = shorten(str(expression))
    return UnsupportedError(f"`{type(expression).__name__}` {problem}: {shown}")


Rule = Callable[[Walk, Expression], Visit]


def _with(method: Callable[[Walk, Expression, Any], Visit], extra: Any) -> Rule:
    return lambda walk, expression: method(walk, expression, extra)


_CONSTANTS: dict[str, Callable[[Expression], Any]] = {
    "BooleanAtom": bool,
    "ComplexInfinity": lambda _: math.nan,
    "ImaginaryUnit": complex,
    "Number": float,
    "NumberSymbol": float,
    "Rational": _quotient,
    "bool": bool,
    "complex": complex,
    "float": float,
    "int": float,
    "integer": float,
    "floating": float,
}

_OF_MATRICES: dict[str, Callable[[Tape, Matrix], Any]] = {
    "Adjoint": lambda tape, it: matrices.elementwise(tape, "conj", [matrices.transpose(it)]),
    "Determinant": lambda tape, it: matrices.inverse_and_determinant(tape, it)[1],
    "Trace": lambda tape, it: tape.apply("+", *[row[k] for k, row in enumerate(it)]),
    "Transpose": lambda _, it: matrices.transpose(it),
}

_RULES: dict[str, Rule] = {
    **{name: _with(Walk._operation, it) for name, it in OPERATIONS.items()},
    **{name: _with(Walk._composition, it) for name, it in COMPOSITIONS.items()},
    **{name: _with(Walk._constant, it) for name, it in _CONSTANTS.items()},
    **{name: _with(Walk._of_matrix, it) for name, it in _OF_MATRICES.items()},
    "HadamardProduct": _with(Walk._elementwise, "*"),
    "Idx": Walk._label,
    "Indexed": Walk._indexed,
    "IndexedBase": Walk._label,
    "MatAdd": _with(Walk._elementwise, "+"),
    "MatMul": Walk._matrix_product,
    "MatPow": Walk._matrix_power,
    "MatrixBase": Walk._explicit_matrix,
    "MatrixElement": Walk._matrix_element,
    "MatrixExpr": Walk._explicit_matrix,
    "MatrixSymbol": Walk._symbol,
    "Mul": Walk._product,
    "Piecewise": Walk._piecewise,
    "Pow": Walk._power,
    "Product": _with(Walk._fold, "product"),
    "Sum": _with(Walk._fold, "sum"),
    "Symbol": Walk._symbol,
    "polygamma": Walk._polygamma,
    "besselj": _with(Walk._bessel, "j"),
    "bessely": _with(Walk._bessel, "y"),
}


@functools.lru_cache(maxsize=1024)
def _rule(kind: type) -> Rule:
    """That of the nearest base class that has one."""
    names = (base.__name__ for base in kind.__mro__)
    return next((_RULES[name] for name in names if name in _RULES), Walk._other)
