//! Turning rows into what a writer appends. This is the parallel part of writing.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::SchemaRef;

use super::delimited::Delimited;
use super::json::JsonLines;
use super::sheet::Sheet;
use super::{Field, Layout, Rows, batch, columns};
use crate::error::quoted;
use crate::read::arrow::check_printable;
use crate::{Error, Format, Result};

/// Encodes rows for one [`Writer`](crate::Writer), on any thread.
pub struct Encoder {
    fields: Vec<Field>,
    style: Style,
}

enum Style {
    Delimited(Delimited),
    Json(JsonLines),
    Sheet(Sheet),
    Typed(SchemaRef),
}

/// Rows that are ready to be appended.
pub struct Encoded {
    pub(super) rows: usize,
    pub(super) payload: Payload,
}

pub(super) enum Payload {
    Bytes(Vec<u8>),
    Arrays(Vec<ArrayRef>),
}

impl Encoder {
    /// The encoder, and the header if the format has one.
    pub(super) fn new(
        layout: &Layout,
        format: Format,
        guard: bool,
    ) -> Result<(Arc<Self>, Vec<u8>)> {
        if layout.fields.is_empty() {
            return Err(Error::new("there is no column to write"));
        }
        for field in &layout.fields {
            if let Field::Input(index) = field
                && let Some(field) =
                    layout.input_column(*index)?.field.as_ref().filter(|_| !format.is_typed())
            {
                check_printable(field.name(), field.data_type())?;
            }
        }
        let (style, header) = match format {
            Format::Csv | Format::Tsv => {
                let delimiter = if format == Format::Csv { b',' } else { b'\t' };
                let style = Delimited { delimiter, guard };
                (Style::Delimited(style), style.header(layout)?)
            }
            Format::JsonLines => (Style::Json(JsonLines::new(&keys(layout)?)), Vec::new()),
            Format::Xlsx => {
                let sheet = Sheet::new(layout)?;
                let header = sheet.header();
                (Style::Sheet(sheet), header)
            }
            Format::Parquet | Format::Arrow => {
                (Style::Typed(columns::schema(layout, keys(layout)?, format)?), Vec::new())
            }
        };
        Ok((Arc::new(Self { fields: layout.fields.clone(), style }), header))
    }

    /// The columns of a typed format.
    pub(super) fn schema(&self) -> Option<&SchemaRef> {
        if let Style::Typed(schema) = &self.style { Some(schema) } else { None }
    }

    /// The widths of a sheet's columns.
    pub(super) fn widths(&self) -> Option<Vec<usize>> {
        if let Style::Sheet(sheet) = &self.style { Some(sheet.widths()) } else { None }
    }

    /// The same encoder for columns of other types.
    pub(super) fn with_schema(&self, schema: SchemaRef) -> Arc<Self> {
        Arc::new(Self { fields: self.fields.clone(), style: Style::Typed(schema) })
    }

    /// Encodes a run of rows.
    ///
    /// # Errors
    /// When a value does not fit its column in a typed format.
    pub fn encode(&self, rows: &Rows<'_>) -> Result<Encoded> {
        let sources = rows.sources(&self.fields)?;
        let payload = match &self.style {
            Style::Delimited(style) => Payload::Bytes(style.encode(rows, &sources)),
            Style::Json(style) => Payload::Bytes(style.encode(rows, &sources)),
            Style::Sheet(style) => Payload::Bytes(style.encode(rows, &sources)?),
            Style::Typed(schema) => Payload::Arrays(batch::encode(schema, rows, &sources)?),
        };
        Ok(Encoded { rows: rows.points().len(), payload })
    }
}

/// The column names for a format that finds columns by name, so that each needs one of its own.
fn keys(layout: &Layout) -> Result<Vec<String>> {
    let mut seen = HashSet::new();
    let key = |field: &Field| {
        let name = match field {
            Field::New(name, _) | Field::Inferred { name, .. } => name.clone(),
            Field::Input(index) => match layout.input_column(*index)?.name.as_str() {
                "" => format!("column_{}", index + 1),
                name => name.to_owned(),
            },
        };
        if seen.insert(name.clone()) {
            return Ok(name);
        }
        Err(Error::new(format!(
            "the output would have two columns named {}; choose among them with --select, \
             or rename the table's columns with --names",
            quoted(&name)
        )))
    };
    layout.fields.iter().map(key).collect()
}
