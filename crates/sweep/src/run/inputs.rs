//! The inputs of the points of one piece.

use std::cell::RefCell;
use std::sync::Arc;

use exlift::{Type, Value};
use exlift_table::{Cells, Chunk, Kind, PackedTexts};

use super::feed::PieceRows;
use super::join::{Found, Matches, key_codes};
use super::picked::picked_column;
use crate::design::{Design, Factor};
use crate::evaluate::Column;
use crate::plan::{Input, Lookups, Origin, Pick};
use crate::{Cell, Error, Plan, to_value};

/// The table's rows that a piece lies in, with the columns that are inputs parsed.
pub(super) struct Points<'a> {
    pub plan: &'a Plan,
    pub chunk: Option<Arc<Chunk>>,
    parsed: Vec<Column>,
    /// The columns that the reductions read.
    picked: Vec<Column>,
    /// See [`key_codes`].
    pub key_codes: Vec<Vec<Vec<Found>>>,
    /// The rows of the lookups at the points that were last asked for.
    pub matches: RefCell<Matches>,
}

impl<'a> Points<'a> {
    pub(super) fn new(plan: &'a Plan, rows: Option<PieceRows>) -> Result<Points<'a>, Error> {
        let chunk = match rows {
            None => None,
            Some(PieceRows::Own(raw)) => Some(Arc::new(raw.split()?)),
            Some(PieceRows::Shared(chunk)) => Some(chunk),
        };
        let (mut parsed, mut picked) = (Vec::new(), Vec::new());
        if let Some(chunk) = &chunk {
            let is_own = |column: &usize| plan.lookups.find(*column).is_none();
            for input in &plan.inputs {
                if let Origin::Column(column) = input.origin
                    && is_own(&column)
                {
                    parsed.push(parse(chunk, column, &input.declared)?);
                }
            }
            for column in plan.selection.picked_columns.iter().copied().filter(is_own) {
                picked.push(picked_column(plan, column, chunk, column)?);
            }
        }
        let key_codes = key_codes(&plan.lookups, chunk.as_deref());
        Ok(Points { plan, chunk, parsed, picked, key_codes, matches: RefCell::default() })
    }

    /// Writes the table's columns that the reductions read, at the `len` points from `start` on.
    pub(super) fn fill_picked(&self, start: u64, len: usize, columns: &mut [Column]) {
        let (lookups, positions) = (&self.plan.lookups, &self.plan.selection.picked_columns);
        for (at, (position, column)) in positions.iter().zip(columns).enumerate() {
            let parsed = self.picked.get(at).unwrap_or_else(|| &lookups.picked[position]);
            column.declared = parsed.declared.clone();
            match lookups.find(*position) {
                Some((table, _)) => self.fill_from_lookup(table, parsed, start, len, column),
                None => self.fill_from_table(parsed, start, len, column),
            }
        }
    }

    /// As [`Points::fill`], for only the inputs that the reductions read.
    pub(super) fn fill_picked_inputs(&self, start: u64, len: usize, columns: &mut [Column]) {
        for &input in &self.plan.selection.picked_inputs {
            self.fill_one(input, start, len, &mut columns[input]);
        }
    }

    /// The chunk's row of a point.
    pub(super) fn row(&self, point: u64) -> usize {
        (point / self.plan.design.points()
            - self.chunk.as_ref().map_or(0, |chunk| chunk.first_row())) as usize
    }

    /// Writes the chunk's row of each point from `start` on.
    pub(super) fn fill_rows(&self, start: u64, out: &mut [u32]) {
        self.spread_rows(start, out, |row, run| {
            run.iter_mut().zip(row as u32..).for_each(|(cell, row)| *cell = row)
        });
    }

    /// Writes every input at the `len` points from `start` on.
    pub(super) fn fill(&self, start: u64, len: usize, columns: &mut [Column]) {
        for (input, column) in columns.iter_mut().enumerate() {
            self.fill_one(input, start, len, column);
        }
    }

    /// The cell of an input or of a table's column at a point.
    pub(super) fn cell(&self, pick: Pick, point: u64) -> Cell {
        let inputs = &self.plan.inputs;
        let input = match pick {
            _ if let Some((axis, factor)) = self.plan.axis_of(pick) => {
                return axis.cell(factor.position(point));
            }
            Pick::Input(input) => input,
            _ if let Some(column) = self.plan.lookup_of(pick) => {
                return self.looked_up(column, point);
            }
            Pick::Table(column) => {
                // The inputs start with the table's columns, in their order.
                let is_earlier = |origin| matches!(origin, Origin::Column(at) if at < column);
                let at = inputs.partition_point(|input| is_earlier(input.origin));
                match inputs.get(at) {
                    Some(input) if input.origin == Origin::Column(column) => at,
                    _ => return self.unread_cell(column, self.row(point)),
                }
            }
            Pick::Output(_) => return Cell::Missing,
        };
        let mut column = Column::new(inputs[input].declared.clone());
        self.fill_one(input, point, 1, &mut column);
        column.view().cell(0)
    }

    /// Where a point is, for a message.
    pub(super) fn place(&self, point: u64) -> String {
        match &self.chunk {
            Some(chunk) => chunk.place(self.row(point)),
            None => format!("row {}", point + 1),
        }
    }

    /// For each column that is read as text although it has numbers, the cell that made it so.
    pub(super) fn doubtful_texts(&self) -> impl Iterator<Item = exlift_table::Error> {
        self.plan.inputs.iter().filter(|input| input.declared == Type::Text).filter_map(|input| {
            let (Origin::Column(column), Some(chunk)) = (input.origin, &self.chunk) else {
                return None;
            };
            let (chunk, column) = self.plan.lookups.source(column).unwrap_or((chunk, column));
            let is_number = |row| chunk.cell(row, column).trim().parse::<f64>().is_ok();
            (0..chunk.rows()).any(is_number).then(|| chunk.floats(column).err())?
        })
    }

    fn unread_cell(&self, column: usize, row: usize) -> Cell {
        let (Some(chunk), Some(schema)) = (&self.chunk, self.plan.schema()) else {
            return Cell::Missing;
        };
        let text = chunk.cell(row, column);
        let typed = match schema.columns()[column].kind {
            _ if text.is_empty() => Some(Cell::Missing),
            // A code such as 007 stays text.
            Kind::Int => text.parse().ok().map(Cell::Int).filter(|whole| whole.to_string() == text),
            Kind::Float => text.trim().parse().ok().map(Cell::Float),
            Kind::Bool => text.parse().ok().map(Cell::Bool),
            Kind::List => chunk.lists(column, row..row + 1).values.pop(),
            Kind::Text | Kind::Time | Kind::Other => None,
        };
        typed.unwrap_or_else(|| Cell::Text(text.into_owned().into()))
    }

    pub(super) fn fill_one(&self, input: usize, start: u64, len: usize, column: &mut Column) {
        match self.plan.inputs[input].origin {
            Origin::Column(at) if let Some((table, _)) = self.plan.lookups.find(at) => {
                self.fill_from_lookup(table, &self.plan.lookups.parsed[&at], start, len, column)
            }
            Origin::Column(_) => self.fill_from_table(&self.parsed[input], start, len, column),
            Origin::Variable(variable) => {
                fill_variable(&self.plan.design, variable, start, len, column)
            }
        }
    }

    fn fill_from_table(&self, parsed: &Column, start: u64, len: usize, column: &mut Column) {
        column.values.clear();
        if column.declared == Type::Dynamic {
            let values = (start..).take(len).map(|point| parsed.values[self.row(point)].clone());
            column.values.extend(values);
        } else {
            self.spread_rows(start, column.resized(len), copy_from(&parsed.words));
            column.bytes.clone_from(&parsed.bytes);
        }
        column.missing.resize(if parsed.missing.is_empty() { 0 } else { len }, false);
        self.spread_rows(start, &mut column.missing, copy_from(&parsed.missing));
    }

    fn spread_rows<T: Copy>(&self, start: u64, out: &mut [T], run: impl FnMut(u64, &mut [T])) {
        if let Some(chunk) = &self.chunk {
            let rows = Factor { len: chunk.rows() as u64, stride: self.plan.design.points() };
            rows.spread(start - chunk.first_row() * rows.stride, out, run);
        }
    }
}

/// The inputs at a sweep's first point, given its table's first rows. Those from a lookup are of its
/// first row, which will do for finding their roles.
pub(crate) fn first_row(
    design: &Design,
    inputs: &[Input],
    head: Option<Arc<Chunk>>,
    lookups: &Lookups,
) -> Result<Vec<Value>, Error> {
    let value = |input: &Input| match (input.origin, &head) {
        (Origin::Column(column), _) if let Some((chunk, at)) = lookups.source(column) => {
            Ok(parse(chunk, at, &input.declared)?.view().value(0))
        }
        (Origin::Column(column), Some(head)) => {
            Ok(parse(head, column, &input.declared)?.view().value(0))
        }
        (Origin::Column(_), None) => Ok(Value::Nil),
        (Origin::Variable(variable), _) => {
            let mut column = Column::new(input.declared.clone());
            fill_variable(design, variable, 0, 1, &mut column);
            Ok(column.view().value(0))
        }
    };
    inputs.iter().map(value).collect()
}

pub(super) fn fill_variable(
    design: &Design,
    variable: usize,
    start: u64,
    len: usize,
    column: &mut Column,
) {
    let variable = &design.variables()[variable];
    let factor = design.factors()[variable.factor];
    match (&column.declared, variable.spec.listed()) {
        (Type::Float, _) => factor.spread(start, column.resized(len), |first, run| {
            design.floats_at(variable, first, run)
        }),
        (Type::Text, Some(axis)) => {
            // The bytes hold each text that these points have once.
            let (mut texts, mut known) = (Vec::new(), rustc_hash::FxHashMap::default());
            let mut positions = vec![0; len];
            factor.spread(start, &mut positions, |first, run| {
                design.entries_at(variable, first, run);
                for slot in run {
                    let position = *slot;
                    *slot = *known.entry(position).or_insert_with(|| {
                        texts.push(axis.cell(position).to_string());
                        texts.len() as u64 - 1
                    });
                }
            });
            let PackedTexts { bytes, spans } =
                PackedTexts::new(texts.iter()).expect("the texts of an axis are short of 4 GiB");
            let spans = positions.into_iter().map(|position| spans[position as usize]).collect();
            column.set_texts(PackedTexts { bytes, spans });
        }
        _ => factor
            .spread(start, column.resized(len), |first, run| design.ints_at(variable, first, run)),
    }
}

fn copy_from<T: Copy>(cells: &[T]) -> impl Fn(u64, &mut [T]) {
    |first, run| run.copy_from_slice(&cells[first as usize..][..run.len()])
}

pub(super) fn parse(chunk: &Chunk, position: usize, declared: &Type) -> Result<Column, Error> {
    let mut column = Column::new(declared.clone());
    let mut words = |Cells { values, missing }| {
        column.words = Vec::into(values);
        missing
    };
    let missing = match declared {
        Type::Float => words(map(chunk.floats(position)?, f64::to_bits)),
        Type::Int => words(map(chunk.ints(position)?, i64::cast_unsigned)),
        Type::Bool => words(map(chunk.bools(position)?, u64::from)),
        Type::Dynamic => {
            let lists = map(chunk.lists(position, 0..chunk.rows()), |list| to_value(&list));
            column.values = lists.values;
            lists.missing
        }
        _ => {
            let (texts, missing) = chunk.packed_texts(position)?;
            column.set_texts(texts);
            missing
        }
    };
    Ok(Column { missing: missing.unwrap_or_default(), ..column })
}

fn map<A, B>(cells: Cells<A>, convert: impl Fn(A) -> B) -> Cells<B> {
    Cells { values: cells.values.into_iter().map(convert).collect(), missing: cells.missing }
}
