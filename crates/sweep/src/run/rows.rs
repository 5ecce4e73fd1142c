//! Writing a sweep's rows.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use exlift::{Overflow, Type, Value};
use exlift_table::{
    Batches, Encoded, Encoder, Field, Format, Kind, Layout, Position, Rows, Schema, WriteOptions,
    Writer,
};

use super::feed::PieceRows;
use super::inputs::Points;
use super::worker::Thread;
use crate::evaluate::{Column, Results, View, Written};
use crate::plan::{HEAD, Pick};
use crate::{Answer, Cell, Error, Plan, to_value};

/// Where rows go.
pub enum Destination {
    /// A file, which is replaced only when the run succeeds.
    File(PathBuf, WriteOptions),
    /// A stream, with its name for messages.
    Stream(String, Box<dyn Write + Send>, WriteOptions),
    /// Arrow batches in memory.
    Memory,
}

impl Destination {
    /// The format of its rows.
    pub fn format(&self) -> Format {
        match self {
            Destination::File(path, options) => options.format.or(Format::from_path(path)),
            Destination::Stream(_, _, options) => options.format,
            Destination::Memory => Some(Format::Arrow),
        }
        .unwrap_or(Format::Csv)
    }

    /// Starts writing, or goes on from a position in a file.
    pub(super) fn open(self, layout: &Layout, at: Option<Position>) -> Result<Writer, Error> {
        Ok(match (self, at) {
            (Destination::File(path, options), Some(at)) => {
                Writer::resume(&path, layout, &options, at)
            }
            (Destination::File(path, options), None) => Writer::create(&path, layout, &options),
            (Destination::Stream(name, out, options), _) => {
                Writer::stream(&name, out, layout, &options)
            }
            (Destination::Memory, _) => Writer::memory(layout),
        }?)
    }
}

/// Encodes blocks of points, on any thread.
pub(super) struct RowEncoder {
    pub encoder: Arc<Encoder>,
    pub bools_as_digits: bool,
    /// Whether an integer in a column of floats is rounded, and not refused if it is inexact.
    pub rounds: bool,
}

impl RowEncoder {
    pub(super) fn encode(
        &self,
        points: &Points,
        start: u64,
        len: usize,
        inputs: &[Column],
        results: &Results,
    ) -> Result<Encoded, Error> {
        let is_float = |pick| matches!(points.plan.type_of(pick), Some(Type::Float | Type::Number));
        let shown = &points.plan.selection.shown;
        let joined = shown.iter().filter_map(|&(_, pick)| points.plan.lookup_of(pick));
        let joined = Vec::from_iter(joined.map(|column| points.all_looked_up(column, start, len)));
        let mut joined = joined.iter();
        let written = |&(_, pick): &(String, Pick)| match pick {
            Pick::Table(_) => points
                .plan
                .lookup_of(pick)
                .and_then(|_| joined.next())
                .map(|it| it.view().written(false, false)),
            Pick::Input(input) => Some(inputs[input].view().written(self.bools_as_digits, false)),
            Pick::Output(output) => Some(
                results.columns[output]
                    .written(self.bools_as_digits, self.rounds && is_float(pick)),
            ),
        };
        let chunk = points.chunk.as_deref();
        let is_whole_chunk = |rows| points.plan.design.points() == 1 && len == rows;
        let input_rows = chunk.filter(|chunk| !is_whole_chunk(chunk.rows())).map(|_| {
            let mut rows = vec![0; len];
            points.fill_rows(start, &mut rows);
            rows
        });
        let kept_rows = |kept: &[bool]| (0..len as u32).filter(|&row| kept[row as usize]).collect();
        let keep: Option<Vec<_>> = results.kept.map(kept_rows);
        let (input_rows, keep) = (input_rows.as_deref(), keep.as_deref());
        let rows = Rows { len, input: chunk, input_rows, columns: &[], keep };
        encode_columns(&self.encoder, shown.iter().filter_map(written), rows)
    }
}

fn encode_columns<'a>(
    encoder: &Encoder,
    written: impl Iterator<Item = Written<'a>>,
    rows: Rows,
) -> Result<Encoded, Error> {
    let written: Vec<_> = written.collect();
    let columns: Vec<_> = written.iter().map(Written::column).collect();
    Ok(encoder.encode(&Rows { columns: &columns, ..rows })?)
}

/// Writes a table that is in memory. `schema` is that of the table from which its first columns come.
pub(crate) fn write_cells(
    answer: &Answer,
    schema: Option<Arc<Schema>>,
    bools_as_digits: bool,
    destination: Destination,
) -> Result<Option<Batches>, Error> {
    let rows = &answer.rows;
    let column = |at: usize| Column {
        values: rows.iter().map(|row| to_value(&row[at])).collect(),
        ..Column::new(Type::Dynamic)
    };
    let columns: Vec<Column> = (0..answer.columns.len()).map(column).collect();
    let field = |(at, name): (usize, &String)| Field::Inferred {
        name: name.clone(),
        sample: rows.iter().map(|row| row[at].clone()).collect(),
        is_complete: true,
        copy_of: if let Some(&Pick::Table(column)) = answer.picks.get(at) {
            Some(column)
        } else {
            None
        },
    };
    let fields = answer.columns.iter().enumerate().map(field).collect();
    let layout = Layout { fields, input: schema };
    let mut writer = destination.open(&layout, None)?;
    let written = columns.iter().map(|column| column.view().written(bools_as_digits, false));
    let rows = Rows { len: rows.len(), ..Rows::default() };
    writer.write(encode_columns(&writer.encoder(), written, rows)?)?;
    Ok(writer.finish()?)
}

impl Plan {
    /// Writes the table that a [`Report`](crate::Report) holds, such as the best rows.
    pub fn write_answer(
        &self,
        answer: &Answer,
        destination: Destination,
    ) -> Result<Option<Batches>, Error> {
        let bools_as_digits = self.writes_bools_as_digits(destination.format());
        write_cells(answer, self.lookups.schema.clone(), bools_as_digits, destination)
    }

    /// The columns of the rows. A typed format needs each kind in advance, so an output whose type
    /// is known only at run time is evaluated at the first points.
    pub(super) fn layout(&self, format: Format) -> Result<Layout, Error> {
        let kind_of = |pick| match self.type_of(pick) {
            Some(Type::Float | Type::Number) => Some(Kind::Float),
            Some(Type::Int) => Some(Kind::Int),
            Some(Type::Bool) => Some(Kind::Bool),
            Some(Type::Text) | None => Some(Kind::Text),
            Some(_) => (!format.is_typed()).then_some(Kind::Text),
        };
        let is_open = self.selection.shown.iter().any(|&(_, pick)| kind_of(pick).is_none());
        let mut samples = if is_open { self.first_results()? } else { Vec::new() };
        let mut input = self.schema().cloned();
        let mut field = |(name, pick): &(String, Pick)| match (*pick, kind_of(*pick)) {
            (Pick::Table(column), _) if let Some((table, at)) = self.lookups.find(column) => {
                Field::Inferred {
                    name: name.clone(),
                    sample: self.lookups.tables[table].cells[at].clone(),
                    is_complete: true,
                    copy_of: Some(column),
                }
            }
            (Pick::Table(column), _) => {
                input.iter_mut().for_each(|schema| schema.rename(column, name));
                Field::Input(column)
            }
            (Pick::Output(output), None) => Field::Inferred {
                name: name.clone(),
                sample: samples.get_mut(output).map(std::mem::take).unwrap_or_default(),
                is_complete: false,
                copy_of: None,
            },
            (_, kind) => Field::New(name.clone(), kind.unwrap_or(Kind::Text)),
        };
        let fields = self.selection.shown.iter().map(&mut field).collect();
        Ok(Layout { fields, input: input.map(Arc::new) })
    }

    /// The cells of each output at the first points.
    fn first_results(&self) -> Result<Vec<Vec<Cell>>, Error> {
        let rows = if self.table.is_some() { self.head().map_or(0, |head| head.rows()) } else { 1 };
        let len = self.design.points().saturating_mul(rows as u64).min(HEAD as u64) as usize;
        if len == 0 {
            return Ok(Vec::new());
        }
        let mut thread = Thread::new(self);
        thread.evaluate(&Points::new(self, self.head().map(PieceRows::Shared))?, 0, len, false)?;
        let cells = |view: &View| (0..len).map(|row| view.cell(row)).collect();
        let computed = thread.evaluator.results().columns.iter().map(cells).collect();
        Ok(match &self.render {
            Some(render) => render.samples(computed),
            None => computed,
        })
    }

    /// Where overflow gives floats, a column of floats also gets large integers from other rows.
    pub(super) fn rounds_integers(&self, format: Format) -> bool {
        let settings = exlift::internal::settings(self.program.engine());
        format.is_typed() && settings.overflow == Overflow::Float
    }

    /// CSV has no booleans of its own, so it gets the dialect's.
    pub(super) fn writes_bools_as_digits(&self, format: Format) -> bool {
        let printed = || {
            let mut session = self.program.engine().parse("0").ok()?.start(&[]).ok()?;
            session.set("truth", &Value::Bool(true));
            Some(session.get_as_text("truth"))
        };
        matches!(format, Format::Csv | Format::Tsv) && printed().is_some_and(|text| text == "1")
    }
}
