//! Loads and stores of columns of any elements and strides.

use cranelift::prelude::types::{I8, I16, I32};
use cranelift::prelude::*;
use exlift_ir::kernel::{Column, Kernel, Kind, Op, Val};

use super::translate::{Shape, Translator};

/// The shape of the values in the main loop over a kernel's rows.
pub(super) fn vector_shape(kernel: &Kernel) -> Shape {
    let is_narrow = |val: &Val| kernel.kind(*val).is_narrow();
    let fits = |kind: Kind| kind.is_narrow() || kind == Kind::Bool;
    let op_fits = |((op, &kind), is_uniform): ((&Op, &Kind), bool)| match op {
        _ if is_uniform => true,
        Op::Input(_) => kind.is_narrow(),
        Op::Loop(..) => false,
        _ => fits(kind) && op.operands().iter().all(|&val| fits(kernel.kind(val))),
    };
    let is_all_narrow = kernel.outputs().iter().all(is_narrow)
        && kernel.ops().iter().zip(kernel.kinds()).zip(kernel.uniform_ops()).all(op_fits);
    if is_all_narrow { Shape::Quad } else { Shape::Pair }
}

/// Consecutive rows of one field.
#[derive(Clone, Copy)]
pub(super) struct Cells {
    pub shape: Shape,
    pub kind: Kind,
    pub column: Column,
    pub address: Value,
    pub offset: i32,
}

impl Cells {
    /// Whether their bytes are just those of a value, so that one instruction moves them.
    fn are_packed(self) -> bool {
        let size = self.column.element().size();
        let has_gaps = self.shape != Shape::Scalar && self.column.stride() != size;
        let bytes = size * usize::from(self.shape.rows());
        !has_gaps && (size == 8 || bytes == self.shape.of(self.kind).bytes() as usize)
    }

    fn row(self, row: u8) -> Cells {
        let offset = self.offset + i32::from(row) * self.column.stride() as i32;
        // A lane holds a boolean as a word.
        let kind = if self.kind == Kind::Bool { Kind::Int } else { self.kind };
        Cells { shape: Shape::Scalar, kind, offset, ..self }
    }

    /// The type of an element of fewer than 32 bits.
    fn small_integer(self) -> Type {
        if self.column.element().size() == 1 { I8 } else { I16 }
    }
}

impl Translator<'_> {
    pub(super) fn load_cells(&mut self, cells: Cells) -> Value {
        let Cells { shape, kind, column, address, offset } = cells;
        let flags = MemFlagsData::new().with_notrap();
        match (cells.are_packed(), shape) {
            (true, _) if !kind.is_narrow() => self.load(shape, kind, address, offset),
            (true, _) => self.builder.ins().load(shape.of(kind), flags, address, offset),
            (false, Shape::Scalar) => {
                let small = self.builder.ins().load(cells.small_integer(), flags, address, offset);
                match column.element().is_signed() {
                    true => self.builder.ins().sextend(I32, small),
                    false => self.builder.ins().uextend(I32, small),
                }
            }
            (false, _) => {
                let lanes = self.vector_of(shape, |this, row| this.load_cells(cells.row(row)));
                if kind != Kind::Bool {
                    return lanes;
                }
                let zero = self.constant(shape, Kind::Int, 0);
                self.builder.ins().icmp(IntCC::NotEqual, lanes, zero)
            }
        }
    }

    pub(super) fn store_cells(&mut self, cells: Cells, value: Value) {
        let Cells { shape, kind, address, offset, .. } = cells;
        let stored = match (cells.are_packed(), shape) {
            (true, _) if !kind.is_narrow() => return self.store(kind, value, address, offset),
            (true, _) => value,
            (false, Shape::Scalar) => self.builder.ins().ireduce(cells.small_integer(), value),
            (false, _) => {
                let lanes = if kind == Kind::Bool {
                    self.builder.ins().ushr_imm_u(value, 63)
                } else {
                    value
                };
                for row in 0..shape.rows() {
                    let lane = self.builder.ins().extractlane(lanes, row);
                    self.store_cells(cells.row(row), lane);
                }
                return;
            }
        };
        self.builder.ins().store(MemFlagsData::new().with_notrap(), stored, address, offset);
    }
}
