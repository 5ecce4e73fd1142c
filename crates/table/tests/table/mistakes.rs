//! Bad input gets a message that names the place.

use exlift_table::{Format, Kind, ReadOptions};

use crate::support::*;

#[test]
fn a_cell_that_is_no_number() {
    for cell in ["abc", "1.2.3", "#DIV/0!", "12%", "(2)", "2-", "１．５", "0x10", "1 2"] {
        assert_refused(
            format!("y,x\n1,2\n\n1,{cell}\n"),
            &["t.csv, row 2 (line 4)", "column `x`", &format!("`{cell}`")],
        );
    }
    let error =
        csv_with(format!("x\n{}oops\n", "1\n".repeat(2500)), &ReadOptions::default()).unwrap_err();
    assert!(error.to_string().contains("row 2501 (line 2502)"), "{error}");
}

#[test]
fn what_stands_for_a_number_does_not_make_its_column_text() {
    for cell in ["#DIV/0!", "#NAME?", "<0.5", "≥ 10", "=\"10\""] {
        let kind = |table: String| plain_reader(table).schema().columns()[1].kind;
        assert_eq!(kind(format!("y,x\n1,{cell}\n2,{cell}\n3,4\n")), Kind::Int, "{cell}");
        assert_eq!(kind(format!("y,x\n1,{cell}\n2,{cell}\n")), Kind::Text, "{cell}");
    }
}

#[test]
fn a_late_decimal_comma_belies_earlier_points() {
    let table = format!("a;x\n{}1;2,5\n", "1;1.250\n".repeat(140_000));
    assert_refused(table, &["row 140001", "`2,5`", "--decimal"]);
}

#[test]
fn a_huge_cell_gets_a_short_message() {
    let error = csv_with(format!("x\n1\n\x1b{}\n", "z".repeat(100_000)), &ReadOptions::default())
        .unwrap_err();
    assert!(error.to_string().len() < 250 && !error.to_string().contains('\x1b'), "{error}");
}

#[test]
fn integers_are_exact_or_refused() {
    let chunk =
        plain_reader("a,b,c\n9007199254740993,1,1\n12.0,1.5,1\n1e3,1,9223372036854775808\n")
            .next_chunk(9);
    let chunk = chunk.unwrap().unwrap().split().unwrap();
    assert_eq!(chunk.ints(0).unwrap().values, [9007199254740993, 12, 1000]);
    assert_names(&chunk.ints(1).unwrap_err().to_string(), &["row 2", "`1.5`", "--type b=float"]);
    assert_names(&chunk.ints(2).unwrap_err().to_string(), &["row 3", "64-bit"]);
}

#[test]
fn ragged_rows() {
    assert_refused("x,y\n1,2\n3\n", &["row 2 (line 3)", "1 cell,", "2 cells"]);
    assert_refused("x,y\n1,2,3\n4,5,6\n", &["row 1 (line 2)", "3 cells"]);
    assert_refused("t,x\nZoe,1,5\nBob,2,5\n", &["row 1 (line 2)", "3 cells"]);
}

#[test]
fn a_quote_that_is_never_closed() {
    assert_refused("x,t\n1,a\n2,\"b\n3,c\n", &["line 3", "never closed"]);
    assert_refused("\"x,t\n1,a\n", &["line 1", "never closed"]);
    assert_refused("t,x\n\"5 pipe,2\nb,3\n\"c\",4\n", &["line 2", "never closed"]);
}

#[test]
fn files_that_are_no_tables() {
    assert_refused("", &["empty"]);
    assert_refused("\n \n", &["empty"]);
    assert_refused(b"PK\x03\x04\x14\0\0\0", &["workbook"]);
    assert_refused("[{\"x\": 1}]\n", &["JSON lines"]);
    assert_refused(b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0", &["not a table"]);
    assert_eq!(csv("x,y\n"), "x,y,twice\n");
    assert_eq!(doubled("PAR1,x\n1,2\n"), ["4"]);
}

#[test]
fn truncated_typed_files() {
    for format in [Format::Parquet, Format::Arrow] {
        let whole = convert(&mut plain_reader("x\n1\n"), format, 10).unwrap();
        assert_refused(&whole[..whole.len() - 20], &["cannot read t.csv"]);
    }
}

/// Whatever the bytes, reading ends with rows or with an error, and the chunk size changes neither.
#[test]
fn scrambled_text_never_panics() {
    const PIECES: [&[u8]; 18] = [
        b",",
        b",",
        b";",
        b"\n",
        b"\n",
        b"\r",
        b"\"",
        b" ",
        b"\t",
        b"1",
        b"2.5",
        b"x",
        b"#",
        b"\xe9",
        b"\xc3\xa9",
        b"-",
        b"\0",
        b"```",
    ];
    let mut state = 7_u64;
    let mut below = |bound: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize % bound
    };
    let mut read = 0;
    for _ in 0..3000 {
        let mut table = [&b""[..], b"x\n", b"x,y\n"][below(3)].to_vec();
        for _ in 0..below(14) {
            table.extend_from_slice(PIECES[below(PIECES.len())]);
        }
        let result = |rows| {
            convert(&mut reader(&table, &ReadOptions::default()).ok()?, Format::Csv, rows).ok()
        };
        let whole = result(100);
        assert_eq!(result(1), whole, "{:?}", String::from_utf8_lossy(&table));
        read += usize::from(whole.is_some());
    }
    assert!(read > 300, "{read}");
}
