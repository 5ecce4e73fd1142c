//! Finds the row of each lookup table at the points of a block.

use std::cell::Ref;
use std::iter::zip;

use exlift::{ErrorKind, Type, Value};
use exlift_table::Chunk;
use rustc_hash::FxHashMap;

use super::inputs::{Points, fill_variable, parse};
use super::picked::picked_column;
use crate::evaluate::Column;
use crate::plan::{Joined, Key, KeySource, Lookups, Origin, Pick, described};
use crate::{Cell, Error, Plan};

/// The row that a point has found in a lookup table, or the code of its key.
pub(super) type Found = Option<u32>;

/// The rows of each lookup table at some consecutive points.
#[derive(Default)]
pub(super) struct Matches {
    start: u64,
    rows: Vec<Vec<Found>>,
}

/// For each lookup and each of its keys that is a column: the code of each row of that column.
pub(super) fn key_codes(lookups: &Lookups, own: Option<&Chunk>) -> Vec<Vec<Vec<Found>>> {
    let codes = |key: &Key| match key.source {
        KeySource::Column(column) if lookups.find(column).is_none() => {
            own.map(|chunk| key.codes.find_all(chunk, column)).unwrap_or_default()
        }
        _ => Vec::new(),
    };
    lookups.tables.iter().map(|table| table.keys.iter().map(codes).collect()).collect()
}

impl Points<'_> {
    /// The rows of one lookup at the `len` points from `start` on.
    pub(super) fn found(&self, table: usize, start: u64, len: usize) -> Ref<'_, [Found]> {
        let is_known = |known: &Matches| {
            let count = known.rows.first().map_or(0, Vec::len) as u64;
            count > 0 && known.start <= start && start + len as u64 <= known.start + count
        };
        if !is_known(&self.matches.borrow()) {
            self.matches.replace(self.search(start, len, None));
        }
        Ref::map(self.matches.borrow(), |known| {
            &known.rows[table][(start - known.start) as usize..][..len]
        })
    }

    /// Writes the looked-up inputs again, after varied ones have been given other values.
    pub(super) fn join_again(&self, start: u64, len: usize, inputs: &mut [Column]) {
        if !self.plan.lookups.tables.is_empty() {
            self.matches.replace(self.search(start, len, Some(inputs)));
            let columns =
                self.plan.inputs.iter().take_while(|it| matches!(it.origin, Origin::Column(_)));
            for (input, column) in inputs.iter_mut().enumerate().take(columns.count()) {
                self.fill_one(input, start, len, column);
            }
        }
    }

    /// Writes a column of a lookup table, given its cells, at the `len` points from `start` on.
    pub(super) fn fill_from_lookup(
        &self,
        table: usize,
        parsed: &Column,
        start: u64,
        len: usize,
        column: &mut Column,
    ) {
        let found = self.found(table, start, len);
        let rows = || found.iter().map(|row| row.map(|row| row as usize));
        column.values.clear();
        if column.declared == Type::Dynamic {
            column
                .values
                .extend(rows().map(|row| row.map_or(Value::Nil, |row| parsed.values[row].clone())));
        } else {
            let words: &[u64] = &parsed.words;
            zip(column.resized(len), rows())
                .for_each(|(word, row)| *word = row.map_or(0, |row| words[row]));
            column.bytes.clone_from(&parsed.bytes);
        }
        column.missing.clear();
        if !parsed.missing.is_empty() || found.contains(&None) {
            column.missing.extend(
                rows().map(|row| row.is_none_or(|row| parsed.missing.get(row) == Some(&true))),
            );
        }
    }

    /// Adds a failure for each point of a block whose key is not in a lookup table.
    pub(super) fn add_unmatched(
        &self,
        start: u64,
        len: usize,
        inputs: &[Column],
        kept: Option<&[bool]>,
        failures: &mut Vec<exlift::Error>,
    ) {
        for (number, table) in self.plan.lookups.tables.iter().enumerate() {
            let found = self.found(number, start, len).to_vec();
            let counts =
                |row: usize| !self.plan.filters_before_lookups || kept.is_none_or(|kept| kept[row]);
            // Only the first failure of a block is ever shown.
            let mut message = None;
            for row in (0..len).filter(|&row| found[row].is_none() && counts(row)) {
                let message =
                    message.get_or_insert_with(|| self.unmatched(table, start, row, inputs));
                failures.push(exlift::Error::new(ErrorKind::Evaluation, &*message).in_row(row));
            }
        }
    }

    fn unmatched(&self, table: &Joined, start: u64, row: usize, inputs: &[Column]) -> String {
        let cell = |key: &Key| match &key.source {
            KeySource::Fixed(cell) => cell.to_string(),
            &KeySource::Variable(variable) => {
                inputs[self.plan.input_of(variable)].view().cell(row).to_string()
            }
            &KeySource::Column(column) => self.spelling(column, start + row as u64),
        };
        let hint = match &table.keys[..] {
            [key] => {
                let known = Vec::from_iter(
                    (0..table.chunk.rows().min(10_000))
                        .map(|row| table.chunk.cell(row, key.column)),
                );
                let words =
                    known.iter().map(|text| &**text).filter(|text| text.parse::<f64>().is_err());
                exlift_syntax::suggestion(&cell(key), words).map(|hint| format!("; {hint}"))
            }
            _ => None,
        };
        let key = described(table.keys.iter().map(|key| (&*key.name, cell(key))));
        format!("the key {key} is missing from {}{}", table.name, hint.unwrap_or_default())
    }

    /// The cell of a lookup table's column at a point, as it is written.
    pub(super) fn looked_up(&self, (table, column): (usize, usize), point: u64) -> Cell {
        let row = self.found_at(table, point);
        row.map_or(Cell::Missing, |row| {
            self.plan.lookups.tables[table].cells[column][row as usize].clone()
        })
    }

    /// The same at the `len` points from `start` on.
    pub(super) fn all_looked_up(
        &self,
        (table, column): (usize, usize),
        start: u64,
        len: usize,
    ) -> Column {
        let cells = &self.plan.lookups.tables[table].cells[column];
        let value =
            |row: &Found| row.map_or(Value::Nil, |row| crate::to_value(&cells[row as usize]));
        Column {
            values: self.found(table, start, len).iter().map(value).collect(),
            ..Column::new(Type::Dynamic)
        }
    }

    /// The cell of any table's column at a point, as its file spells it.
    pub(super) fn spelling(&self, column: usize, point: u64) -> String {
        let text = match self.plan.lookups.find(column) {
            Some((table, at)) => {
                let Joined { chunk, columns, .. } = &self.plan.lookups.tables[table];
                self.found_at(table, point).map(|row| chunk.cell(row as usize, columns[at]))
            }
            None => self.chunk.as_ref().map(|chunk| chunk.cell(self.row(point), column)),
        };
        text.unwrap_or_default().trim().to_owned()
    }

    fn found_at(&self, table: usize, point: u64) -> Found {
        self.found(table, point, 1)[0]
    }

    /// `inputs` hold the varied names, if those do not have the design's values.
    fn search(&self, start: u64, len: usize, inputs: Option<&[Column]>) -> Matches {
        let mut rows: Vec<Vec<Found>> = Vec::new();
        for (table, known) in zip(&self.plan.lookups.tables, &self.key_codes) {
            let codes = |(key, known): (&Key, &Vec<Found>)| match key.source {
                KeySource::Fixed(ref cell) => vec![key.codes.find(&cell.to_string()); len],
                KeySource::Variable(variable) => {
                    let input = self.plan.input_of(variable);
                    let mut own = Column::new(self.plan.inputs[input].declared.clone());
                    if inputs.is_none() {
                        fill_variable(&self.plan.design, variable, start, len, &mut own);
                    }
                    let column = inputs.map_or(&own, |inputs| &inputs[input]);
                    once_each(&column.words[..len], |row| {
                        key.codes.find(&column.view().cell(row).to_string())
                    })
                }
                KeySource::Column(column) => match self.plan.lookups.find(column) {
                    Some((earlier, at)) => {
                        let (found, cells) =
                            (&rows[earlier], &self.plan.lookups.tables[earlier].cells[at]);
                        once_each(found, |row| {
                            key.codes.find(&cells[found[row]? as usize].to_string())
                        })
                    }
                    None => (start..).take(len).map(|point| known[self.row(point)]).collect(),
                },
            };
            let mut codes: Vec<Vec<Found>> = zip(&table.keys, known).map(codes).collect();
            let mut key = Vec::new();
            let row_at = |row: usize| {
                key.clear();
                codes.iter().try_for_each(|codes| codes[row].map(|code| key.push(code)))?;
                table.rows.get(&key).copied()
            };
            rows.push(if codes.len() == 1 {
                codes.swap_remove(0)
            } else {
                (0..len).map(row_at).collect()
            });
        }
        Matches { start, rows }
    }
}

/// Calls `find` with the first position of each distinct key.
fn once_each<K: Copy + Eq + std::hash::Hash>(
    keys: &[K],
    find: impl Fn(usize) -> Found,
) -> Vec<Found> {
    let (mut known, mut found) = (FxHashMap::default(), Vec::with_capacity(keys.len()));
    for run in keys.chunk_by(|a, b| a == b) {
        let code = *known.entry(run[0]).or_insert_with(|| find(found.len()));
        found.resize(found.len() + run.len(), code);
    }
    found
}

impl Plan {
    /// Parses the columns of the lookups that the source and the reductions read.
    pub(crate) fn with_lookups_parsed(mut self) -> Result<Plan, Error> {
        for input in &self.inputs {
            if let Origin::Column(column) = input.origin
                && let Some((chunk, at)) = self.lookups.source(column)
            {
                let parsed = parse(chunk, at, &input.declared)?;
                self.lookups.parsed.insert(column, parsed);
            }
        }
        for &column in &self.selection.picked_columns {
            if let Some((chunk, at)) = self.lookups.source(column) {
                let picked = picked_column(&self, column, chunk, at)?;
                self.lookups.picked.insert(column, picked);
            }
        }
        Ok(self)
    }

    /// The position among the inputs of one of the design's variables.
    pub(crate) fn input_of(&self, variable: usize) -> usize {
        self.inputs.len() - self.design.variables().len() + variable
    }

    /// The lookup and the position in it of a pick that is one of its columns.
    pub(crate) fn lookup_of(&self, pick: Pick) -> Option<(usize, usize)> {
        if let Pick::Table(column) = pick { self.lookups.find(column) } else { None }
    }
}
