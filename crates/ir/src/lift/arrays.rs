//! Arrays that come with each call, as a program sees them: lists, or lists of lists.

use std::rc::Rc;

use super::{Lifter, Symbolic, Walk};
use crate::kernel::{Comparison, Kind, Op, Table, Val};

/// An array in row-major order, or a part of one, in an input table.
#[derive(Clone, PartialEq)]
pub struct View {
    pub(super) table: Table,
    kind: Kind,
    /// The position of its first element in the table.
    pub(super) offset: Val,
    /// The length of each axis. There is at least one.
    pub(super) lengths: Rc<[Val]>,
    /// The first of them, if it is a constant.
    pub(super) fixed_length: Option<usize>,
}

impl View {
    pub(super) fn length(&self) -> Val {
        self.lengths[0]
    }
}

impl<E> Walk<'_, E> {
    /// The elements of the input array at `position`, from `offset` on, with axes of these lengths.
    /// Booleans are stored as the integers 0 and 1.
    pub fn array(&mut self, position: usize, kind: Kind, offset: Val, lengths: &[Val]) -> Symbolic {
        let table = Table::input(if kind == Kind::Bool { Kind::Int } else { kind }, position);
        let lifter = &mut self.lifter;
        let (most, one) = (lifter.int(i64::MAX), lifter.int(1));
        lengths.iter().for_each(|&length| lifter.assume_below(length, most));
        let size = lengths.iter().fold(one, |size, &length| lifter.mul(size, length));
        self.input_elements = lifter.add(self.input_elements, size);
        lifter.part_of(table, kind, offset, lengths)
    }
}

impl Lifter {
    /// The element, or the inner array, at a position of the first axis.
    pub(super) fn element_of(&mut self, view: &View, position: Val) -> Symbolic {
        let inner = &view.lengths[1..];
        let skipped = inner.iter().fold(position, |count, &length| self.mul(count, length));
        let offset = self.add(view.offset, skipped);
        self.part_of(view.table.clone(), view.kind, offset, inner)
    }

    fn part_of(&mut self, table: Table, kind: Kind, offset: Val, lengths: &[Val]) -> Symbolic {
        if let Some(&length) = lengths.first() {
            let fixed_length = self.constant(length).map(|length| length as usize);
            let lengths = lengths.into();
            return Symbolic::Array(Rc::new(View { table, kind, offset, lengths, fixed_length }));
        }
        let mut element = self.push(Op::Gather(table, offset));
        if kind == Kind::Bool {
            element = self.compare_to(Comparison::Gt, element, 0);
        }
        Symbolic::Number(self.number(element))
    }
}
