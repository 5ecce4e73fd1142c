//! A small stand-alone sweep: every input column, and a new one that doubles `x`.

use std::io::{self, Cursor, Write};
use std::sync::{Arc, Mutex};

use exlift_table::{
    Field, Format, Kind, Layout, NewColumn, ReadOptions, Reader, Result, Rows, Values,
    WriteOptions, Writer,
};

pub(crate) fn reader(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Reader> {
    Reader::from_read("t.csv", Box::new(Cursor::new(bytes.as_ref().to_vec())), options)
}

pub(crate) fn plain_reader(bytes: impl AsRef<[u8]>) -> Reader {
    reader(bytes, &ReadOptions::default()).unwrap()
}

pub(crate) fn layout(reader: &Reader) -> Layout {
    let inputs = (0..reader.schema().columns().len()).map(Field::Input);
    let fields = inputs.chain([Field::New("twice".into(), Kind::Float)]).collect();
    Layout { fields, input: Some(reader.schema().clone()) }
}

/// Moves up to `rows` rows, and says whether there were any.
pub(crate) fn step(reader: &mut Reader, writer: &mut Writer, rows: usize) -> Result<bool> {
    let x = reader.schema().require("x")?;
    let Some(raw) = reader.next_chunk(rows)? else {
        return Ok(false);
    };
    let chunk = raw.split()?;
    let cells = chunk.floats(x)?;
    let twice: Vec<_> = cells.values.iter().map(|x| 2.0 * x).collect();
    let columns = [NewColumn { values: Values::Float(&twice), missing: cells.missing.as_deref() }];
    let rows = Rows {
        len: chunk.rows(),
        input: Some(&chunk),
        input_rows: None,
        columns: &columns,
        keep: None,
    };
    writer.write(writer.encoder().encode(&rows)?)?;
    Ok(true)
}

pub(crate) fn run(reader: &mut Reader, mut writer: Writer, rows: usize) -> Result<()> {
    while step(reader, &mut writer, rows)? {}
    writer.finish().map(drop)
}

pub(crate) fn convert(reader: &mut Reader, format: Format, rows: usize) -> Result<Vec<u8>> {
    let out = Shared::default();
    let writer = Writer::stream("out", Box::new(out.clone()), &layout(reader), &as_format(format))?;
    run(reader, writer, rows).map(|()| out.bytes())
}

pub(crate) fn as_format(format: Format) -> WriteOptions {
    WriteOptions { format: Some(format), ..WriteOptions::default() }
}

pub(crate) fn csv_with(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<String> {
    convert(&mut reader(bytes, options)?, Format::Csv, 1000)
        .map(|out| String::from_utf8(out).unwrap())
}

#[track_caller]
pub(crate) fn csv(bytes: impl AsRef<[u8]>) -> String {
    csv_with(bytes, &ReadOptions::default()).unwrap()
}

/// The last cell of each row.
#[track_caller]
pub(crate) fn doubled(bytes: impl AsRef<[u8]>) -> Vec<String> {
    csv(bytes).lines().skip(1).map(|line| line.rsplit(',').next().unwrap().to_owned()).collect()
}

#[track_caller]
pub(crate) fn assert_refused(bytes: impl AsRef<[u8]>, words: &[&str]) {
    assert_names(&csv_with(bytes, &ReadOptions::default()).unwrap_err().to_string(), words);
}

#[track_caller]
pub(crate) fn assert_names(message: &str, words: &[&str]) {
    for word in words {
        assert!(message.contains(word), "no {word:?} in {message:?}");
    }
}

/// A stream whose bytes can be seen after its writer is gone.
#[derive(Clone, Default)]
pub(crate) struct Shared(Arc<Mutex<Vec<u8>>>);

impl Shared {
    pub(crate) fn bytes(&self) -> Vec<u8> {
        self.0.lock().unwrap().clone()
    }
}

impl Write for Shared {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
