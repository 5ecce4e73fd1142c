//! What the text formats write.

use std::borrow::Cow;

use exlift_table::{
    Cell, Field, Format, Kind, Layout, NewColumn, Result, Rows, Values, WriteOptions, Writer,
};

use crate::support::*;

fn write_column(
    name: &str,
    kind: Kind,
    values: Values<'_>,
    len: usize,
    options: &WriteOptions,
) -> Result<String> {
    let out = Shared::default();
    let layout = Layout { fields: vec![Field::New(name.into(), kind)], input: None };
    let mut writer = Writer::stream("out", Box::new(out.clone()), &layout, options)?;
    let columns = [NewColumn { values, missing: None }];
    writer.write(writer.encoder().encode(&Rows {
        len,
        input: None,
        input_rows: None,
        columns: &columns,
        keep: None,
    })?)?;
    writer.finish()?;
    Ok(String::from_utf8_lossy(&out.bytes()).into_owned())
}

#[test]
fn floats_are_shortest_and_read_back_exactly() {
    let floats = [0.1 + 0.2, 5.0, -0.0, 1e-7, 5e-324, f64::MAX, 1e21, f64::NEG_INFINITY];
    let text = write_column(
        "x",
        Kind::Float,
        Values::Float(&floats),
        floats.len(),
        &WriteOptions::default(),
    )
    .unwrap();
    assert!(text.starts_with("x\n0.30000000000000004\n5\n-0\n1e-7\n5e-324\n"), "{text}");
    let read = plain_reader(text)
        .next_chunk(99)
        .unwrap()
        .unwrap()
        .split()
        .unwrap()
        .floats(0)
        .unwrap()
        .values;
    assert_eq!(read.into_iter().map(f64::to_bits).collect::<Vec<_>>(), floats.map(f64::to_bits));
}

#[test]
fn text_that_a_spreadsheet_would_run_is_guarded() {
    let texts = ["=1+1", "+A1", "-2+3", "@SUM(A1,2)", "\t=1", " =1", "-5", "a=b"].map(Cow::from);
    let write = |no_formula_guard| {
        let options = WriteOptions { no_formula_guard, ..WriteOptions::default() };
        write_column("=t", Kind::Text, Values::Text(&texts), texts.len(), &options).unwrap()
    };
    assert_eq!(
        write(false),
        "'=t\n'=1+1\n'+A1\n'-2+3\n\"'@SUM(A1,2)\"\n\"'\t=1\"\n\"' =1\"\n-5\na=b\n"
    );
    assert_eq!(write(true), write(false).replace('\'', ""));
}

#[test]
fn text_from_a_typed_file_is_guarded_but_not_from_csv() {
    let table = "x,=t\n-1,=A1\n";
    assert_eq!(csv(table), "x,=t,twice\n-1,=A1,-2\n");
    let parquet = convert(&mut plain_reader(table), Format::Parquet, 10).unwrap();
    assert_eq!(csv(parquet), "x,'=t,twice,twice\n-1,'=A1,-2,-2\n");
}

#[test]
fn mixed_values_keep_their_kinds_or_are_refused() {
    let cells = [
        Cell::Int(1),
        Cell::Float(2.0),
        Cell::Missing,
        Cell::Bool(true),
        Cell::Text("a\"\n\x01".into()),
    ];
    let write = |format| {
        write_column("v", Kind::Float, Values::Mixed(&cells), cells.len(), &as_format(format))
    };
    assert_eq!(write(Format::Csv).unwrap(), "v\n1\n2\n\"\"\ntrue\n\"a\"\"\n\x01\"\n");
    let json = "{\"v\":1}\n{\"v\":2.0}\n{\"v\":null}\n{\"v\":true}\n{\"v\":\"a\\\"\\n\\u0001\"}\n";
    assert_eq!(write(Format::JsonLines).unwrap(), json);
    assert_names(&write(Format::Parquet).unwrap_err().to_string(), &["column `v`", "cannot hold"]);
}

#[test]
fn json_lines_are_valid_whatever_the_cells() {
    let out = convert(
        &mut plain_reader("x,id,\"a\"\"\",b\n1.50,007,=1,TRUE\n.5,8,,false\ninf,9,NA,\n"),
        Format::JsonLines,
        2,
    );
    let expected = r#"{"x":1.50,"id":"007","a\"":"=1","b":true,"twice":3.0}
{"x":0.5,"id":"8","a\"":null,"b":false,"twice":1.0}
{"x":null,"id":"9","a\"":"NA","b":null,"twice":null}
"#;
    assert_eq!(String::from_utf8(out.unwrap()).unwrap(), expected);
    let twins = convert(&mut plain_reader("x,y,y\n1,2,3\n"), Format::JsonLines, 2).unwrap_err();
    assert_names(&twins.to_string(), &["two columns named `y`", "--select"]);
}

#[test]
fn tsv_quotes_tabs_and_not_commas() {
    let out = convert(&mut plain_reader("x,t\n1,\"a,b\"\n2,c\td\n"), Format::Tsv, 1).unwrap();
    assert_eq!(out, b"x\tt\ttwice\n1\ta,b\t2\n2\t\"c\td\"\t4\n");
}

#[test]
fn rows_can_be_repeated_and_picked() {
    for format in [Format::Csv, Format::Arrow] {
        let mut reader = plain_reader("x\n1\n2\n");
        let out = Shared::default();
        let mut writer =
            Writer::stream("out", Box::new(out.clone()), &layout(&reader), &as_format(format))
                .unwrap();
        let chunk = reader.next_chunk(9).unwrap().unwrap().split().unwrap();
        let columns = [NewColumn {
            values: Values::Int(&[10, 11, 20, 21]),
            missing: Some(&[false, true, false, false]),
        }];
        let (input_rows, keep) = (Some(&[0, 0, 1, 1][..]), Some(&[3, 1, 0][..]));
        let rows = Rows { len: 4, input: Some(&chunk), input_rows, columns: &columns, keep };
        writer.write(writer.encoder().encode(&rows).unwrap()).unwrap();
        writer.finish().unwrap();
        assert_eq!(csv(out.bytes()), "x,twice,twice\n2,21,4\n1,,2\n1,10,2\n");
    }
}
