//! Lends maps to native code as a table of arrays.

use exlift_ir::kernel::Kind;
use exlift_jit::{Elements, Offer, Table, Wanted};

use super::shapes::Shape;
use crate::{Machine, Map, Value};

/// Marking so many rows as not yet asked for takes as long as lending one map.
const ROWS_OF_A_MAP: usize = 256;

/// The maps that one run of native code has reached. Their numbers are in the table until they are
/// given back.
#[derive(Default)]
pub(super) struct Arrays {
    pub(super) table: Table,
    pub(super) lender: Lender,
}

/// Knows the map behind each id of the table.
#[derive(Default)]
pub(super) struct Lender {
    maps: Vec<(Map, Shape)>,
    /// For each kind, whether the code may store such numbers.
    stores: [bool; 3],
    adds_rows: bool,
    rows: usize,
}

impl Arrays {
    /// For code that may store into arrays of the given kinds.
    pub(super) fn new(stores: &[Kind], adds_rows: bool) -> Arrays {
        let mut arrays = Arrays::default();
        arrays.lender.adds_rows = adds_rows;
        stores.iter().for_each(|&kind| arrays.lender.stores[kind as usize] = true);
        arrays
    }

    /// The id of a map, if it has this shape.
    pub(super) fn add(&mut self, value: Value, shape: Shape) -> Option<u64> {
        let Value::Map(map) = value else { return None };
        Some(self.table.accept(self.lender.offer(map, shape, 0)?) as u64)
    }

    /// What lending has cost, in maps.
    pub(super) fn cost(&self) -> usize {
        self.lender.maps.len() + self.lender.rows / ROWS_OF_A_MAP
    }

    /// The value that a word of this shape stands for, unless it is a function.
    pub(super) fn value(&self, shape: Shape, word: u64) -> Value {
        match shape {
            Shape::Number(kind) => Value::from_word(kind, word),
            Shape::Array { .. } => self.lender.maps[word as usize].0.clone().into(),
            Shape::Truth(value) => Value::Bool(value),
            Shape::Nil | Shape::Function(_) => Value::Nil,
        }
    }

    /// Puts the numbers back into their maps.
    pub(super) fn give_back(&mut self) {
        let Lender { maps, stores, .. } = &self.lender;
        std::mem::take(&mut self.table).drain(|id, words| {
            if let (Some(words), (map, Shape::Array { kind, .. })) = (words, &maps[id]) {
                map.give_back(words, stores[*kind as usize]);
            }
        });
    }
}

impl Drop for Arrays {
    fn drop(&mut self) {
        self.give_back();
    }
}

impl Lender {
    /// The row at a position of a map of maps, if it has the shape that the code expects.
    pub(super) fn row(&mut self, machine: &mut Machine, wanted: Wanted) -> Option<Offer> {
        let ((outer, shape), position) = (&self.maps[wanted.outer], wanted.position);
        if position == outer.len() {
            return self.new_row(machine, wanted);
        }
        let Value::Map(row) = outer.dense_entry(position)?.1 else { return None };
        // The last row is often being filled, and then grows as long as the one before it.
        let before = position.checked_sub(1).filter(|_| position + 1 == outer.len());
        let likely_length = match before.and_then(|before| outer.dense_entry(before)) {
            Some((_, Value::Map(before))) => before.len(),
            _ => 0,
        };
        self.offer(row, shape.element()?, likely_length)
    }

    /// Appends an empty row, laid out as the last one is.
    fn new_row(&mut self, machine: &mut Machine, wanted: Wanted) -> Option<Offer> {
        let (outer, shape) = self.maps[wanted.outer].clone();
        let (shape, last) = (shape.element()?, outer.dense_entry(outer.len() - 1)?);
        let (Shape::Number(kind), (Value::Int(key), Value::Map(last))) = (shape.element()?, last)
        else {
            return None;
        };
        let length = wanted.length_before.max(last.len());
        // Close to the limit on memory, the interpreter makes the row.
        machine.reserve(length * size_of::<u64>()).ok()?;
        let (key, row) = (key.checked_add(1)?, Map::new(machine));
        let words = row.take_room_like(&last, kind, length)?;
        outer.set(&Value::Int(key), row.clone().into());
        Some(self.note(row, shape, Elements::Words(words)))
    }

    fn offer(&mut self, map: Map, shape: Shape, likely_length: usize) -> Option<Offer> {
        // A map remembers its last id, which spares a search for those that are met twice.
        let noted = map.noted_id();
        if let Some(known) = self.maps.get(noted).filter(|(m, _)| m.identity() == map.identity()) {
            return (known.1 == shape).then_some(Offer::Known(noted));
        }
        let elements = match shape.element()? {
            Shape::Number(kind) => {
                let room = if self.stores[kind as usize] { likely_length } else { 0 };
                Elements::Words(map.take_words(kind, room)?)
            }
            Shape::Array { depth, .. } if map.is_unbroken() => {
                self.rows += map.len();
                let room = if self.adds_rows { map.len() } else { 0 };
                Elements::Rows { count: map.len(), room, depth }
            }
            _ => return None,
        };
        Some(self.note(map, shape, elements))
    }

    fn note(&mut self, map: Map, shape: Shape, elements: Elements) -> Offer {
        let (first, tag) = map.note_loan(self.maps.len());
        self.maps.push((map, shape));
        Offer::New { elements, first, tag }
    }
}
