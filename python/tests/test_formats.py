"""Workbooks, JSON lines, compressed files and folders of parts, as other libraries write them."""

import datetime as dt
import json

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

import exlift

HEADER = ["name", "code", "day", "at", "x", "ok"]
ROWS = [
    ["=1+1", "007", dt.datetime(2024, 1, 31), dt.datetime(2024, 1, 31, 8, 30), 0.1, True],
    [' a <&> "b"\nc ', "1e5", dt.datetime(1999, 12, 1), dt.datetime(2024, 2, 29), -3, False],
]


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet for cell in row if cell.value == "=1+1"):
            cell.data_type = "s"
    book.save(path)
    return path


def test_a_sheet_passes_through_with_its_types(tmp_path):
    shifted = [[None, *row] for row in [HEADER, *ROWS]]
    book = workbook(
        tmp_path / "in.xlsx", {"Notes": [["Hello"]], "Data": [["A title"], [], *shifted]}
    )
    with pytest.warns(UserWarning, match="took row 3 as the header"):
        exlift.sweep(
            'day > "2020-01-01" ? x / 3 : 0.0 / 0',
            table=book,
            sheet="data",
            output=tmp_path / "out.xlsx",
        )
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    expected = [[*HEADER, "value"], [*ROWS[0], 0.1 / 3], [*ROWS[1], "#NUM!"]]
    assert [list(row) for row in sheet.values] == expected
    assert sheet["A2"].data_type == "s"
    with pytest.warns(UserWarning):
        table = exlift.sweep('"#" + code', table=book, sheet=2)
    assert table["value"].to_pylist() == ["#007", "#1e5"] and table["day"].type == pa.date32()
    with pytest.raises(exlift.Error, match="`Notes`, `Data`"):
        exlift.sweep("x", table=book)
    with pytest.raises(exlift.Error, match="other sheets"):
        exlift.sweep("x", table=book, sheet=2, output=book)


def test_formulas_give_their_stored_values_and_errors(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "f.xlsx", {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "day"])
        for row, value in enumerate([6, "#N/A", "#DIV/0!"], 1):
            sheet.write_formula(row, 0, "=2*3", None, value)
        sheet.write_datetime(1, 1, dt.date(2024, 3, 1), book.add_format({"num_format": "d-mmm"}))
    with pytest.raises(exlift.Error, match="row 4, column `x`: `#DIV/0!`"):
        exlift.sweep("x + 1", table=tmp_path / "f.xlsx")
    table = exlift.sweep("x + 1", table=tmp_path / "f.xlsx", on_error="missing")
    assert table["value"].to_pylist() == [7, None, None]
    assert table["day"][0].as_py() == dt.date(2024, 3, 1)
    unsaved = workbook(tmp_path / "u.xlsx", {"S": [["x"], ["=2*3"]]})
    with pytest.raises(exlift.Error, match="no stored value"):
        exlift.sweep("x + 1", table=unsaved)


def test_a_number_in_a_sheet_is_not_compared_with_a_date(tmp_path):
    book = workbook(tmp_path / "serial.xlsx", {"S": [["day"], [45306]]})
    with pytest.raises(exlift.Error, match="a number cannot be compared with the date"):
        exlift.sweep('day > "2024-02-01"', table=book)


def test_a_text_file_keeps_its_codes_and_dates_in_a_sheet(tmp_path):
    (tmp_path / "t.csv").write_text("zip;day;x\n02134;31.12.2023;1,5\n10001;01.02.2024;NA\n")
    exlift.sweep("x", table=tmp_path / "t.csv", output=tmp_path / "t.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "t.xlsx").active.values)[1:]
    assert rows == [
        ("02134", dt.datetime(2023, 12, 31), 1.5, 1.5),
        ("10001", dt.datetime(2024, 2, 1), None, None),
    ]
    assert pd.read_excel(tmp_path / "t.xlsx").shape == (2, 4)


def test_json_lines_have_the_columns_of_all_their_rows(tmp_path):
    rows = [{"x": n, "size": {"w": 2}, "v": [n]} for n in range(40_000)]
    rows.append({"late": 'a "NaN"', "x": float("inf"), "v": [0.5]})
    path = tmp_path / "t.jsonl"
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    table = exlift.sweep("x * `size.w` + v[0]", table=path)
    assert table.column_names == ["x", "size.w", "v", "late", "value"]
    assert table.slice(39_999).to_pylist() == [
        {"x": 39_999, "size.w": 2, "v": [39_999], "late": None, "value": 119_997},
        {"x": float("inf"), "size.w": None, "v": [0.5], "late": 'a "NaN"', "value": None},
    ]
    assert exlift.sweep("x * `size.w` + v[0]", table=path, shards=3) == table
    for text, words in [('{"x":1}\n{"x":\n', "line 2"), ('{"x":1,"x":2}', "`x` stands twice")]:
        path.write_text(text)
        with pytest.raises(exlift.Error, match=words):
            exlift.sweep("x", table=path)


def test_compressed_files(tmp_path):
    pq.write_table(pa.table({"x": [1.5]}), tmp_path / "t.parquet", compression="brotli")
    for name, text in [("t.csv.zst", b"x\n1.5\n"), ("t.jsonl.zst", b'{"x": 1.5}')]:
        (tmp_path / name).write_bytes(pa.compress(text, "zstd", asbytes=True))
    for path in tmp_path.iterdir():
        assert exlift.sweep("2 * x", table=path)["value"].to_pylist() == [3]


def test_a_folder_of_parts_is_one_table(tmp_path):
    for name, columns in {
        "site=a%20b/part.9.parquet": {"x": [1, 2], "s": [None, None]},
        "site=a%20b/part.10.parquet": {"s": ["t"], "x": [2.5]},
        "site=c/empty.parquet": {"x": [], "s": []},
        "site=c/last.parquet": {"x": [4], "s": ["u"]},
        "_hidden/part.parquet": {"other": [0]},
    }.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        pq.write_table(pa.table(columns), tmp_path / name)
    (tmp_path / "_SUCCESS").touch()
    table = exlift.sweep("x", table=tmp_path, select=["x", "s", "site"])
    assert table.to_pydict() == {
        "x": [1, 2, 2.5, 4],
        "s": [None, None, "t", "u"],
        "site": ["a b"] * 3 + ["c"],
    }
    assert exlift.sweep("x", table=tmp_path, select=["x", "s", "site"], shards=4) == table
    with pytest.raises(exlift.Error, match="a part of a table"):
        exlift.sweep("x", table=tmp_path, output=tmp_path / "site=c/last.parquet")
    pq.write_table(pa.table({"x": ["five"], "s": ["v"]}), tmp_path / "site=c/odd.parquet")
    with pytest.raises(exlift.Error, match="odd.parquet are not parts of one table: column `x`"):
        exlift.sweep("x", table=tmp_path)
