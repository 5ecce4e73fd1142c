//! Lends maps to native code as a table of arrays.

use exlift_ir::kernel::Kind;
use exlift_jit::Array;

use super::shapes::Shape;
use crate::{Map, Value};

/// The maps that one run of native code can reach. The one at index `i` has position `i + 1`.
#[derive(Default)]
pub(super) struct Arrays {
    maps: Vec<Lent>,
}

struct Lent {
    map: Map,
    shape: Shape,
    /// For a map of maps, its rows' positions.
    rows: Option<Box<[u64]>>,
    /// The length that it is likely to grow to: that of the row before it.
    likely_length: usize,
}

impl Arrays {
    /// The position of a map, if it has this shape. A row that has not becomes position 0.
    pub(super) fn add(&mut self, value: Value, shape: Shape) -> Option<u64> {
        let Value::Map(map) = value else { return None };
        // A map remembers its last position, which spares a search for those that are met twice.
        let noted = map.noted_position();
        if let Some(known) =
            self.maps.get(noted).filter(|known| known.map.identity() == map.identity())
        {
            return (known.shape == shape).then_some(noted as u64 + 1);
        }
        let (element, index) = (shape.element()?, self.maps.len());
        let fits = match element {
            Shape::Number(kind) => map.packs_as(kind),
            _ => map.is_unbroken(),
        };
        fits.then(|| map.note_position(index))?;
        let outer = element.element().map(|_| map.clone());
        self.maps.push(Lent { map, shape, rows: None, likely_length: 0 });
        if let Some(outer) = outer {
            self.maps.reserve(outer.len());
            let rows = (0..outer.len()).map(|row| outer.dense_entry(row).unwrap_or_default().1);
            let rows: Box<[u64]> = rows.map(|row| self.add(row, element).unwrap_or(0)).collect();
            if let [.., before @ (1..), last @ (1..)] = *rows {
                self.maps[last as usize - 1].likely_length =
                    self.maps[before as usize - 1].map.len();
            }
            self.maps[index].rows = Some(rows);
        }
        Some(index as u64 + 1)
    }

    pub(super) fn len(&self) -> usize {
        self.maps.len()
    }

    /// The value that a word of this shape stands for, unless it is a function.
    pub(super) fn value(&self, shape: Shape, word: u64) -> Value {
        match shape {
            Shape::Number(kind) => Value::from_word(kind, word),
            Shape::Array { .. } => self.maps[word as usize - 1].map.clone().into(),
            Shape::Nil | Shape::Function(_) => Value::Nil,
        }
    }

    /// Runs native code on the table. `stores` tells the kinds of array that it may change.
    pub(super) fn lend(&mut self, stores: &[Kind], run: impl FnOnce(&mut [Array])) {
        let mut loans: Vec<_> = (self.maps.iter_mut())
            .map(|Lent { map, rows, likely_length, .. }| (map.lend(stores, *likely_length), rows))
            .collect();
        let arrays = loans.iter_mut().map(|(loan, rows)| loan.array(rows.as_deref_mut()));
        let mut table: Vec<Array> =
            std::iter::once(Array::new(&mut [], 0, 0, 0)).chain(arrays).collect();
        run(&mut table);
        let lengths: Vec<usize> = table[1..].iter().map(Array::length).collect();
        loans.into_iter().zip(lengths).for_each(|((loan, _), length)| loan.end(length));
    }
}
