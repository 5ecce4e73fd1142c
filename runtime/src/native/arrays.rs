//! Lends maps to native code as a table of arrays.

use exlift_ir::kernel::Kind;
use exlift_jit::Array;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::shapes::Shape;
use crate::{Map, Value};

/// The maps that one run of native code can reach. The one at index `i` has position `i + 1`.
#[derive(Default)]
pub(super) struct Arrays {
    maps: Vec<Map>,
    /// For a map of maps, its rows' positions.
    rows: Vec<Option<Vec<u64>>>,
    positions: FxHashMap<usize, (Shape, u64)>,
}

impl Arrays {
    /// The position of a map, if it has this shape. A row that has not becomes position 0.
    pub(super) fn add(&mut self, value: &Value, shape: Shape) -> Option<u64> {
        let Value::Map(map) = value else { return None };
        if let Some(&(known, position)) = self.positions.get(&map.identity()) {
            return (known == shape).then_some(position);
        }
        let element = shape.element()?;
        let fits = match element {
            Shape::Number(kind) => map.packs_as(kind),
            _ => map.is_unbroken(),
        };
        let position = fits.then_some(self.maps.len() as u64 + 1)?;
        self.positions.insert(map.identity(), (shape, position));
        self.maps.push(map.clone());
        self.rows.push(None);
        if element.element().is_some() {
            let rows = (0..).map_while(|row| map.dense_entry(row));
            let rows = rows.map(|(_, row)| self.add(&row, element).unwrap_or(0)).collect();
            self.rows[position as usize - 1] = Some(rows);
        }
        Some(position)
    }

    pub(super) fn len(&self) -> usize {
        self.maps.len()
    }

    /// The value that a word of this shape stands for, unless it is a function.
    pub(super) fn value(&self, shape: Shape, word: u64) -> Value {
        match shape {
            Shape::Number(kind) => Value::from_word(kind, word),
            Shape::Array { .. } => self.maps[word as usize - 1].clone().into(),
            Shape::Nil | Shape::Function(_) => Value::Nil,
        }
    }

    /// Runs native code on the table. `stores` tells the kinds of array that it may change.
    pub(super) fn lend(&mut self, stores: &[Kind], run: impl FnOnce(&mut [Array])) {
        let mut loans: SmallVec<[_; 4]> = self.maps.iter().map(|map| map.lend(stores)).collect();
        let mut table: SmallVec<[Array; 4]> = smallvec::smallvec![Array::new(&mut [], 0, 0, 0)];
        table.extend(
            loans
                .iter_mut()
                .zip(&mut self.rows)
                .map(|(loan, rows)| loan.array(rows.as_deref_mut())),
        );
        run(&mut table);
        let lengths: SmallVec<[usize; 4]> =
            table.into_iter().skip(1).map(|array| array.length()).collect();
        loans.into_iter().zip(lengths).for_each(|(loan, length)| loan.end(length));
    }
}
