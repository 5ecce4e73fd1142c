"""Linear algebra on small matrices of nodes."""

from .tape import Node, Tape

Matrix = list[list[Node]]


def transpose(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def elementwise(tape: Tape, name: str, matrices: list[Matrix]) -> Matrix:
    return [
        [tape.apply(name, *elements) for elements in zip(*rows, strict=True)]
        for rows in zip(*matrices, strict=True)
    ]


def product(tape: Tape, left: Matrix, right: Matrix) -> Matrix:
    def dot(row: list[Node], column: list[Node]) -> Node:
        return tape.apply("+", *[tape.apply("*", a, b) for a, b in zip(row, column, strict=True)])

    columns = transpose(right)
    return [[dot(row, column) for column in columns] for row in left]


def power(tape: Tape, matrix: Matrix, exponent: int) -> Matrix:
    if exponent < 0:
        return power(tape, inverse_and_determinant(tape, matrix)[0], -exponent)
    if exponent <= 1:
        return matrix if exponent else _identity(tape, len(matrix))
    half = power(tape, matrix, exponent // 2)
    square = product(tape, half, half)
    return product(tape, square, matrix) if exponent % 2 else square


def inverse_and_determinant(tape: Tape, matrix: Matrix) -> tuple[Matrix, Node]:
    """By Gauss-Jordan elimination with partial pivoting, in which choices swap the rows."""
    size, zero, determinant = len(matrix), tape.add(0.0), tape.add(1.0)
    rows = [row + unit for row, unit in zip(matrix, _identity(tape, size), strict=True)]
    is_singular = tape.add(False)
    for k in range(size):
        for i in range(k + 1, size):
            swaps = tape.apply(">", tape.apply("abs", rows[i][k]), tape.apply("abs", rows[k][k]))
            pairs = list(zip(rows[k], rows[i], strict=True))
            rows[k] = [tape.apply("where", swaps, lower, upper) for upper, lower in pairs]
            rows[i] = [tape.apply("where", swaps, upper, lower) for upper, lower in pairs]
            determinant = tape.apply("where", swaps, tape.apply("neg", determinant), determinant)
        pivot = rows[k][k]
        # After a pivot of zero the later ones are NaN.
        determinant = tape.apply("where", is_singular, zero, tape.apply("*", determinant, pivot))
        is_singular = tape.apply("or", is_singular, tape.apply("==", pivot, zero))
        rows[k] = [tape.apply("/", element, pivot) for element in rows[k]]
        for i in range(size):
            if i != k:
                pairs = list(zip(rows[i], rows[k], strict=True))
                rows[i] = [tape.apply("-", a, tape.apply("*", rows[i][k], b)) for a, b in pairs]
    return [row[size:] for row in rows], determinant


def _identity(tape: Tape, size: int) -> Matrix:
    zero, one = tape.add(0.0), tape.add(1.0)
    return [[one if i == j else zero for j in range(size)] for i in range(size)]
