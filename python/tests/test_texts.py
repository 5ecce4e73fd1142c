"""Text inputs and missing cells in compiled formulas."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import exlift

WORDS = ["C7", "", "C70", "Österreich", "a text that is longer than a view holds", "C1", "😀"]
RATES = {"C7": 0.2, "": 1.0, "Österreich": 0.5, WORDS[4]: 3.0}
RULE = 'country.startsWith("C") && amount > 100 ? amount : (rates[country] ?? -1) * amount'
ROWS = 10_000


def chunked(cells):
    return pa.chunked_array([cells[:7], [], cells[7:5000], cells[5000:]], pa.string())


WITH_GAPS = {
    "list": list,
    "objects": lambda cells: np.array(cells, object),
    "masked": lambda cells: np.ma.array([it or "" for it in cells], mask=pd.isna(cells)),
    "StringDType": lambda cells: np.array(cells, np.dtypes.StringDType(na_object=None)),
    "pandas": pd.Series,
    "pandas in Python": lambda cells: pd.Series(cells, dtype="string[python]"),
    "pandas in Arrow": lambda cells: pd.Series(cells, dtype="string[pyarrow]"),
    "index": pd.Index,
    "categorical": lambda cells: pd.Series(cells, dtype="category"),
    "arrow": lambda cells: pa.array(["x", *cells])[1:],
    "chunked": chunked,
    "views": lambda cells: pa.array(cells, pa.string_view()),
    "dictionary": lambda cells: chunked(cells).dictionary_encode(),
    "null in a dictionary": lambda cells: pa.array(cells).dictionary_encode("encode"),
}
COMPLETE = WITH_GAPS | {
    "U": np.array,
    "swapped U": lambda cells: np.array(cells, ">U40"),
    "strided U": lambda cells: np.repeat(cells, 2)[::2],
    "S": lambda cells: np.array([cell.encode() for cell in cells]),
}


def rule(source=RULE, **options):
    return exlift.compile(
        source,
        ["country", "amount"],
        types={"country": "str"},
        constants={"rates": RATES},
        **options,
    )


@pytest.mark.parametrize("backend", ["auto", "interp"])
@pytest.mark.parametrize("form", COMPLETE)
def test_every_form_of_a_text_column(form, backend):
    # The first blocks are plain ASCII, which takes a way of its own.
    cells = [WORDS[row % (3 if row < 5000 else 7)] for row in range(ROWS)]
    amounts = np.arange(ROWS) % 200.0
    expected = [
        amount if cell.startswith("C") and amount > 100 else RATES.get(cell, -1) * amount
        for cell, amount in zip(cells, amounts, strict=True)
    ]
    assert rule(backend=backend)(COMPLETE[form](cells), amounts).tolist() == expected


@pytest.mark.parametrize("form", WITH_GAPS)
def test_missing_texts(form):
    cells = [None if row % 5 == 0 else WORDS[row % 7] for row in range(ROWS)]
    column = WITH_GAPS[form](cells)
    tested = rule('country == nil ? -1 : country == "C7" ? amount : 0')
    assert tested(column, 3).tolist() == [-1 if it is None else 3 * (it == "C7") for it in cells]
    spread = [np.nan if it is None else it == "" for it in cells]
    np.testing.assert_array_equal(rule('country == ""')(column, 3), spread)


def test_texts_broadcast_and_pickle():
    formula = pickle.loads(pickle.dumps(rule()))
    assert "interpreted" not in formula.explain()
    assert formula("C7", 10) == 2.0
    assert formula(amount=[10, 200], country="C7").tolist() == [2.0, 200.0]
    assert formula([["C7"], [""]], [10, 20]).tolist() == [[2.0, 4.0], [10.0, 20.0]]
    assert formula([], []).shape == (0,)
    assert np.isnan(rule("country.length()")(None, 1))
    assert formula.jacobian("amount")(["C7", "x"], 10).tolist() == [[0.2], [-1.0]]


@pytest.mark.parametrize("column", [["C7", 7], np.arange(2), pa.array([1, 2]), 7])
def test_numbers_are_no_texts(column):
    with pytest.raises(TypeError, match="`country` is declared as str, but"):
        rule()(column, 1.0)


@pytest.mark.parametrize("form", [list, pd.array, pa.array])
def test_missing_numbers_among_typed_inputs(form):
    formula = exlift.compile(
        "a = n ?? -1; b = n + x; c = m + 1;",
        ["n", "x", "m"],
        types={"n": "int64", "m": "int64"},
        outputs=["a", "b", "c"],
    )
    a, b, c = formula(form([2**62 + 1, None, 3]), form([None, 1.0, 0.5]), form([1, 2, 3]))
    assert (a.tolist(), c.tolist(), c.dtype) == ([2**62 + 1, -1, 3], [2, 3, 4], np.int64)
    np.testing.assert_array_equal(b, [np.nan, np.nan, 3.5])
