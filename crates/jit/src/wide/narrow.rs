//! Values of 32 bits beside values of 64.
//!
//! A block that has enough 32-bit arithmetic is *split*: it takes as many rows as a vector has
//! 32-bit lanes, and holds each 64-bit value in two vectors. Any other block holds a 32-bit value in
//! the low half of a vector. A mask is converted to the lanes of the operation that reads it.

use exlift_ir::kernel::{Binary, Kernel, Kind, Op, Unary};

use super::block::LastOperand::{Commutes, Memory, Register};
use super::block::{Action, Value};
use super::codes::*;
use super::lower::{Lowering, Part};
use super::select::Selector;

/// Which of a block's rows a vector holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum View {
    /// The first rows, in 64-bit lanes.
    Low,
    /// The other rows of a split block.
    High,
    /// All rows, in 32-bit lanes.
    Narrow,
}

/// How many rows a block of the kernel's column loop takes.
pub(super) fn block_rows(kernel: &Kernel, is_uniform: &[bool], width: Width) -> usize {
    let (mut narrow, mut full) = (0, 0);
    for (&kind, _) in kernel.kinds().iter().zip(is_uniform).filter(|(_, uniform)| !**uniform) {
        narrow += usize::from(kind.is_narrow());
        full += usize::from(matches!(kind, Kind::Float | Kind::Int));
    }
    // Two vectors for each 64-bit value leave fewer registers for the interleaved copies.
    let is_split = 2 * narrow > full && !kernel.has_loop();
    width.lanes() << usize::from(is_split)
}

/// Whether a 32-bit value enters or leaves the body of a loop.
pub(super) fn has_narrow_variable(kernel: &Kernel) -> bool {
    kernel.ops().iter().any(|op| {
        let Op::Loop(repeated, _) = op else { return false };
        let body = repeated.body();
        body.inputs().iter().any(|input| input.kind.is_narrow())
            || body.outputs().iter().any(|&output| body.kind(output).is_narrow())
            || has_narrow_variable(body)
    })
}

impl Lowering<'_, '_> {
    /// The views that together hold a value in 32-bit or in 64-bit lanes.
    pub(super) fn views(&self, is_narrow: bool) -> &'static [View] {
        match is_narrow {
            true => &[View::Narrow],
            false if self.selector.is_split() && self.part != Part::Uniforms => {
                &[View::Low, View::High]
            }
            false => &[View::Low],
        }
    }

    pub(super) fn in_view<T>(&mut self, view: View, lower: impl FnOnce(&mut Self) -> T) -> T {
        // One row gains nothing from narrow lanes, so it is left to Cranelift.
        self.selector.block.is_declined |= view == View::Narrow && self.part == Part::Row;
        let outer = std::mem::replace(&mut self.view, view);
        self.selector.is_narrow = view == View::Narrow;
        let result = lower(self);
        (self.view, self.selector.is_narrow) = (outer, outer == View::Narrow);
        result
    }

    /// The value of the operation at `index` in a view, if it has been lowered there.
    pub(super) fn known(&self, index: usize, view: View) -> Option<Value> {
        match view {
            View::Low => self.values[index],
            _ => self.other_views.get(&(index, view)).copied(),
        }
    }

    pub(super) fn remember(&mut self, index: usize, value: Value) -> Value {
        match self.view {
            View::Low => self.values[index] = Some(value),
            view => _ = self.other_views.insert((index, view), value),
        }
        value
    }

    /// Whether the operation at `index` works on 32-bit lanes. Logic follows its operands.
    pub(super) fn has_narrow_lanes(&self, index: usize) -> bool {
        match (&self.kernel.ops()[index], self.kernel.kinds()[index]) {
            (&Op::Binary(Binary::Compare(_), a, _), _) => self.kernel.kind(a).is_narrow(),
            (op @ (Op::Unary(..) | Op::Binary(..) | Op::Select(..)), Kind::Bool) => {
                op.operands().iter().any(|val| self.known(val.index(), View::Narrow).is_some())
            }
            (_, kind) => kind.is_narrow(),
        }
    }

    /// The two vectors of a 64-bit value. Where there is only one, it stands twice.
    fn halves(&mut self, index: usize) -> [Value; 2] {
        let views = self.views(false);
        [views[0], views[views.len() - 1]].map(|view| self.in_view(view, |it| it.value_at(index)))
    }

    /// A boolean in the present view, if it has to be converted from another.
    pub(super) fn converted_mask(&mut self, index: usize) -> Option<Value> {
        if self.view == View::Narrow {
            let halves = self.halves(index);
            return Some(self.selector.join_masks(halves));
        }
        let mask = self.known(index, View::Narrow)?;
        Some(self.selector.half_of_mask(mask, self.view))
    }

    /// The lanes of the present view that hold rows and have not left their loop, where not all may.
    pub(super) fn active_lanes(&mut self) -> Option<Value> {
        let halves = [self.lanes?, self.high_lanes.or(self.lanes)?];
        Some(match self.view {
            View::Narrow => self.selector.join_masks(halves),
            half => halves[half as usize],
        })
    }

    /// An operation whose operand, at `index`, has lanes of another size than its result.
    pub(super) fn conversion(&mut self, op: Unary, index: usize) -> Value {
        let codes = match op {
            Unary::NarrowFloat | Unary::NarrowInt => {
                let halves = self.halves(index);
                return match op {
                    Unary::NarrowFloat => self.selector.narrow_halves(NARROW_FLOAT, halves),
                    _ => self.selector.narrow_ints(halves),
                };
            }
            Unary::WidenFloat => WIDEN_FLOAT,
            Unary::WidenInt => WIDEN_INT,
            _ => WIDEN_INT_TO_FLOAT,
        };
        let narrow = self.in_view(View::Narrow, |it| it.value_at(index));
        self.selector.widen_half(codes, narrow, self.view)
    }
}

impl Selector {
    fn is_split(&self) -> bool {
        self.block.rows > self.width.lanes()
    }

    /// The size of a register.
    pub(super) fn bytes(&self) -> u8 {
        self.width.bytes() as u8
    }

    /// See [`Action::Resize`].
    pub(super) fn resize(
        &mut self,
        codes: Codes,
        immediate: Option<u8>,
        bytes: [u8; 2],
        operands: &[Value],
    ) -> Value {
        let action = Action::Resize { code: self.width.pick(codes), immediate, bytes };
        self.step(action, Class::Vector, operands)
    }

    /// Rearranges the lanes of one or two vectors, in the order that an immediate gives.
    pub(super) fn shuffle(&mut self, codes: Codes, order: u8, operands: &[Value]) -> Value {
        self.step(self.plain(codes, Some(order), Memory), Class::Vector, operands)
    }

    fn widen_half(&mut self, codes: Codes, narrow: Value, view: View) -> Value {
        let (whole, half) = (self.bytes(), self.bytes() / 2);
        let source = match view {
            View::High => self.resize(EXTRACT_HALF, Some(1), [half, whole], &[narrow]),
            _ => narrow,
        };
        self.resize(codes, None, [whole, half], &[source])
    }

    fn narrow_halves(&mut self, codes: Codes, halves: [Value; 2]) -> Value {
        let (whole, half) = (self.bytes(), self.bytes() / 2);
        let [low, high] = halves.map(|full| self.resize(codes, None, [half, whole], &[full]));
        match self.is_split() {
            true => self.resize(INSERT_HALF, Some(1), [whole, half], &[low, high]),
            false => low,
        }
    }

    fn narrow_ints(&mut self, halves: [Value; 2]) -> Value {
        if self.width == Width::Avx512 {
            return self.narrow_halves(NARROW_INT, halves);
        }
        let in_pieces = self.shuffle(SHUFFLE_SINGLES, 0b10_00_10_00, &halves);
        self.shuffle(PERMUTE_WORDS, 0b11_01_10_00, &[in_pieces])
    }

    fn join_masks(&mut self, [low, high]: [Value; 2]) -> Value {
        match self.width.mask_class() {
            Class::Vector => self.narrow_ints([low, high]),
            Class::Mask if !self.is_split() => low,
            Class::Mask => {
                self.step(self.plain(JOIN_MASKS, None, Register), Class::Mask, &[high, low])
            }
        }
    }

    fn half_of_mask(&mut self, mask: Value, view: View) -> Value {
        match (self.width.mask_class(), view) {
            (Class::Vector, _) => self.widen_half(WIDEN_INT, mask, view),
            (_, View::High) => {
                self.step(self.plain(SHIFT_MASK, Some(8), Register), Class::Mask, &[mask])
            }
            _ => mask,
        }
    }

    /// The CPU gives full products of every other 32-bit lane.
    pub(super) fn narrow_high_product(&mut self, a: Value, b: Value) -> Value {
        self.is_narrow = false;
        let [odd_a, odd_b] = [a, b].map(|factor| self.upper_half(factor));
        let [even, odd] =
            [(a, b), (odd_a, odd_b)].map(|(x, y)| self.vector(MUL_SIGNED_HALVES, Commutes, x, y));
        let (even, odd) = (self.upper_half(even), self.with_constant(AND, odd, u64::MAX << 32));
        self.is_narrow = true;
        self.vector(OR, Commutes, even, odd)
    }
}
