//! The columns that reductions read: outputs, inputs, and columns of the table that the source may not read.

use exlift::{Type, Value};
use exlift_table::{Chunk, Kind};

use super::inputs::{Points, parse};
use crate::evaluate::{Column, Results, View};
use crate::plan::{Origin, Pick, type_of};
use crate::reduce::Exact;
use crate::{Error, Plan};

/// Consecutive points that have been evaluated.
pub(super) struct Block<'a> {
    pub points: &'a Points<'a>,
    pub start: u64,
    pub len: usize,
    pub results: &'a Results<'a>,
    /// Only those of `Selection::picked_inputs` need be filled.
    pub inputs: &'a [Column],
    /// One for each of `Selection::picked_columns`.
    pub table: &'a [Column],
}

impl<'a> Block<'a> {
    /// The cells of an output, or of an input or column that the selection lists as picked.
    pub(super) fn view(&self, pick: Pick) -> View<'a> {
        match pick {
            Pick::Output(output) => self.results.columns[output],
            Pick::Input(input) => self.inputs[input].view(),
            Pick::Table(column) => {
                let picked = &self.points.plan.selection.picked_columns;
                self.table[picked.partition_point(|&earlier| earlier < column)].view()
            }
        }
    }
}

impl Plan {
    /// Whether it has groups, and nothing that needs a row's other cells.
    pub(super) fn needs_only_groups(&self) -> bool {
        !self.selection.keys.is_empty()
            && !self.reductions.picks_rows()
            && !self.reductions.plot
            && self.render.is_none()
            && self.lookups.tables.is_empty()
    }

    /// The table's columns that the source or the reductions read at every point.
    pub(super) fn columns_read(&self) -> Vec<usize> {
        let inputs = self.inputs.iter().filter_map(|input| match input.origin {
            Origin::Column(column) => Some(column),
            Origin::Variable(_) => None,
        });
        inputs.chain(self.selection.picked_columns.iter().copied()).collect()
    }

    /// The type in which reductions get the cells of a pick.
    pub(crate) fn picked_type(&self, pick: Pick) -> Type {
        let (Pick::Table(at), Some(schema)) = (pick, self.schema()) else {
            return self.type_of(pick).cloned().unwrap_or(Type::Dynamic);
        };
        let column = &schema.columns()[at];
        let is_key = self.selection.keys.iter().any(|&(_, key)| key == pick);
        type_of(if column.kind == Kind::Int && column.has_codes && is_key {
            Kind::Text
        } else {
            column.kind
        })
    }
}

/// Parses a picked column, which is at `position` in a chunk of its own table.
pub(super) fn picked_column(
    plan: &Plan,
    column: usize,
    chunk: &Chunk,
    position: usize,
) -> Result<Column, Error> {
    match plan.picked_type(Pick::Table(column)) {
        Type::Int => whole_numbers(chunk, position),
        declared => parse(chunk, position, &declared),
    }
}

/// A column that began with integers may go on with fractions. Each cell gets the same value whatever
/// else its chunk holds.
fn whole_numbers(chunk: &Chunk, position: usize) -> Result<Column, Error> {
    // A lenient reader gives a fraction as missing.
    if let Ok(column) = parse(chunk, position, &Type::Int)
        && !column.missing.contains(&true)
    {
        return Ok(column);
    }
    let mut column = parse(chunk, position, &Type::Float)?;
    let floats = || column.words.iter().map(|&word| f64::from_bits(word));
    let is_missing = |row: usize| column.missing.get(row) == Some(&true);
    let is_small = |value: f64| value as i64 as f64 == value && !Exact::may_be_rounded(value);
    if floats().enumerate().all(|(row, value)| is_small(value) || is_missing(row)) {
        column.words.iter_mut().for_each(|word| *word = f64::from_bits(*word) as i64 as u64);
        return Ok(Column { declared: Type::Int, ..column });
    }
    let value = |(row, value): (usize, f64)| match value {
        _ if is_small(value) => Value::Int(value as i64),
        _ if Exact::may_be_rounded(value) => {
            chunk.cell(row, position).trim().parse().map_or(value.into(), Value::Int)
        }
        _ => Value::Float(value),
    };
    Ok(Column {
        declared: Type::Dynamic,
        values: floats().enumerate().map(value).collect(),
        ..column
    })
}
