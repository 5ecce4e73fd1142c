//! Lowers the loads and stores of a kernel's inputs and outputs.

use exlift_ir::kernel::{Column, Element, Field, Kind, Val};

use super::block::LastOperand::Memory;
use super::block::{Action, Cells, Port, Transfer, Value};
use super::codes::*;
use super::lower::{Lowering, Part};
use super::narrow::View;
use super::select::Selector;

/// The bytes of a register that an element can be moved to or from directly.
const PIECE: u8 = 16;

impl Lowering<'_, '_> {
    /// The input at a position, in the present view. A boolean is still a word.
    pub(super) fn load(&mut self, position: usize) -> Value {
        let field = match self.part {
            Part::Row => Field::plain(position, Kind::Int),
            _ => self.kernel.input_field(position),
        };
        let cells = self.cells(Port::Input(field.slice as u32), field);
        let loaded = match cells.transfer {
            _ if self.part == Part::Uniforms => {
                let action = Action::Broadcast(self.selector.add_cells(cells));
                self.selector.step(action, Class::Vector, &[])
            }
            Transfer::Strided if is_pair(field.column) => {
                self.load_pair(cells, field)[field.position]
            }
            Transfer::Strided => self.selector.load_pieces(cells),
            _ => {
                let lanes = self.lanes_of(cells);
                self.selector.load(cells, lanes)
            }
        };
        self.selector.extend(loaded, field.column.element())
    }

    /// Stores the output at a position. Of a pair, the output that is known later stores both.
    pub(super) fn store(&mut self, position: usize) {
        let outputs = self.kernel.outputs();
        let field = match self.part {
            Part::Row => Field::plain(position, Kind::Int),
            _ => self.kernel.output_field(position),
        };
        for &view in self.views(self.kernel.kind(outputs[position]).is_narrow()) {
            self.in_view(view, |this| {
                let cells = this.cells(Port::Output(field.slice as u32), field);
                let first = position - field.position;
                if cells.transfer != Transfer::Strided || !is_pair(field.column) {
                    this.store_cells(cells, outputs[position]);
                } else if (first..first + 2)
                    .all(|at| (outputs[at], at) <= (outputs[position], position))
                {
                    let pair = [first, first + 1].map(|at| this.words(outputs[at]));
                    this.selector.store_pair(whole_rows(cells, field), pair);
                }
            });
        }
    }

    fn store_cells(&mut self, cells: Cells, output: Val) {
        let words = self.words(output);
        let elements = self.selector.truncate(words, cells.size);
        if cells.transfer == Transfer::Strided {
            return self.selector.store_pieces(cells, elements);
        }
        let lanes = self.lanes_of(cells);
        self.selector.store(cells, elements, lanes);
    }

    /// A value with a boolean as 1 or 0.
    fn words(&mut self, val: Val) -> Value {
        let value = self.value(val);
        if self.kernel.kind(val) != Kind::Bool {
            return value;
        }
        let [one, zero] = [1, 0].map(|word| self.selector.constant(word));
        self.selector.select(value, one, zero)
    }

    /// A field in the rows of the present view.
    fn cells(&self, port: Port, field: Field) -> Cells {
        let lanes = self.selector.width.lanes();
        let (first_row, count) = match self.view {
            View::Low => (0, lanes),
            View::High => (lanes, lanes),
            View::Narrow => (0, self.selector.block.rows),
        };
        let (size, stride) = (field.column.element().size(), field.column.stride());
        // A mask serves only a whole vector of elements that are as large as its lanes.
        let can_be_masked = size == stride && size * count == self.selector.width.bytes();
        let transfer = match self.part {
            Part::Masked if !can_be_masked => Transfer::Staged,
            _ if size == stride => Transfer::Packed,
            _ => Transfer::Strided,
        };
        let offset = (first_row * stride + field.offset()) as i32;
        let [first_row, size, count] = [first_row, size, count].map(|small| small as u8);
        Cells { port, stride: stride as i32, offset, first_row, size, count, transfer }
    }

    fn lanes_of(&mut self, cells: Cells) -> Option<Value> {
        if cells.transfer == Transfer::Packed { self.active_lanes() } else { None }
    }

    /// Both fields of a column of pairs.
    fn load_pair(&mut self, cells: Cells, field: Field) -> [Value; 2] {
        let load = || self.selector.load_pair(whole_rows(cells, field));
        *self.pairs.entry((field.slice, self.view)).or_insert_with(load)
    }
}

/// Whether a column has two fields and no gaps, as complex numbers do, so that whole vectors of it
/// can be moved and shuffled.
fn is_pair(column: Column) -> bool {
    column.fields() == 2 && column.stride() == column.row_bytes() && column.element().size() >= 4
}

/// Both fields of the rows that these cells of a pair are in.
fn whole_rows(cells: Cells, field: Field) -> Cells {
    let offset = cells.offset - field.offset() as i32;
    Cells { offset, count: 2 * cells.count, transfer: Transfer::Packed, ..cells }
}

/// Cells in parts of at most so many bytes.
fn parts(cells: Cells, bytes: u8) -> impl Iterator<Item = (u8, Cells)> {
    let count = cells.count.min(bytes / cells.size);
    let step = if cells.transfer == Transfer::Packed { cells.size.into() } else { cells.stride };
    (0..cells.count / count).map(move |part| {
        (part, Cells { offset: cells.offset + i32::from(part * count) * step, count, ..cells })
    })
}

impl Selector {
    fn add_cells(&mut self, cells: Cells) -> u32 {
        self.block.cells.push(cells);
        self.block.cells.len() as u32 - 1
    }

    fn load(&mut self, cells: Cells, lanes: Option<Value>) -> Value {
        let action = Action::Load { cells: self.add_cells(cells), copy: 0 };
        self.step(action, Class::Vector, lanes.as_slice())
    }

    fn store(&mut self, cells: Cells, value: Value, lanes: Option<Value>) {
        let action = Action::Store { cells: self.add_cells(cells), copy: 0 };
        match lanes {
            Some(lanes) => self.effect(action, &[value, lanes]),
            None => self.effect(action, &[value]),
        }
    }

    /// Many CPUs take longer for a gather than for these single loads.
    fn load_pieces(&mut self, cells: Cells) -> Value {
        let mut vector = 0;
        for (position, piece) in parts(cells, PIECE) {
            let piece = self.load(piece, None);
            vector = match position {
                0 => piece,
                _ => self.resize(
                    INSERT_PIECE,
                    Some(position),
                    [self.bytes(), PIECE],
                    &[vector, piece],
                ),
            };
        }
        vector
    }

    fn store_pieces(&mut self, cells: Cells, vector: Value) {
        for (position, piece) in parts(cells, PIECE) {
            let value = match position {
                0 => vector,
                _ => self.resize(EXTRACT_PIECE, Some(position), [PIECE, self.bytes()], &[vector]),
            };
            self.store(piece, value, None);
        }
    }

    /// Collects the even pieces in one vector and the odd ones in another. Each field is then a
    /// shuffle within the pieces.
    fn load_pair(&mut self, rows: Cells) -> [Value; 2] {
        let loaded =
            Vec::from_iter(parts(rows, self.bytes()).map(|(_, part)| self.load(part, None)));
        let vectors = [loaded[0], loaded[loaded.len() - 1]];
        let orders = if self.width == Width::Avx512 { [0x88, 0xdd] } else { [0x20, 0x31] };
        let [even, odd] = orders.map(|order| self.shuffle(SHUFFLE_PIECES, order, &vectors));
        match self.is_narrow {
            true => [0x88, 0xdd].map(|order| self.shuffle(SHUFFLE_SINGLES, order, &[even, odd])),
            false => [UNPACK_LOW, UNPACK_HIGH].map(|codes| self.vector(codes, Memory, even, odd)),
        }
    }

    /// The inverse of [`Selector::load_pair`].
    fn store_pair(&mut self, rows: Cells, [first, second]: [Value; 2]) {
        let pieces =
            [UNPACK_LOW, UNPACK_HIGH].map(|codes| self.vector(codes, Memory, first, second));
        for (position, part) in parts(rows, self.bytes()) {
            let vector = if self.width == Width::Avx512 {
                let half =
                    self.shuffle(SHUFFLE_PIECES, [0x44, 0xee][usize::from(position)], &pieces);
                self.shuffle(SHUFFLE_PIECES, 0b11_01_10_00, &[half, half])
            } else {
                self.shuffle(SHUFFLE_PIECES, [0x20, 0x31][usize::from(position)], &pieces)
            };
            self.store(part, vector, None);
        }
    }

    /// Elements of one or two bytes, from the low end of a vector, as 32-bit lanes.
    fn extend(&mut self, elements: Value, element: Element) -> Value {
        let (codes, share) = match (element.size(), element.is_signed()) {
            (1, true) => (FROM_INT8, 4),
            (1, false) => (FROM_UINT8, 4),
            (2, true) => (FROM_INT16, 2),
            (2, false) => (FROM_UINT16, 2),
            _ => return elements,
        };
        self.resize(codes, None, [self.bytes(), self.bytes() / share], &[elements])
    }

    /// The inverse of [`Selector::extend`], which drops the bits that do not fit.
    fn truncate(&mut self, lanes: Value, size: u8) -> Value {
        if size > 2 {
            return lanes;
        }
        if self.width == Width::Avx512 {
            let codes = if size == 1 { TO_INT8 } else { TO_INT16 };
            return self.resize(codes, None, [self.bytes() / 4 * size, self.bytes()], &[lanes]);
        }
        // AVX2 saturates, and packs each piece by itself.
        let low_bits = self.with_constant(AND, lanes, (1 << (8 * size)) - 1);
        let in_pieces = self.vector(TO_INT16, Memory, low_bits, low_bits);
        let packed = self.shuffle(PERMUTE_WORDS, 0b10_00, &[in_pieces]);
        if size == 1 { self.vector(TO_INT8, Memory, packed, packed) } else { packed }
    }
}
