//! Picks the instructions for each operation, and builds from several what a width lacks.

use exlift_ir::kernel::{Binary, Comparison, Kind, Shift, Unary};
use rustc_hash::FxHashMap;

use super::block::LastOperand::{self, Commutes, Memory, Register};
use super::block::{Action, Block, Lanewise, Source, Step, Value};
use super::codes::*;

/// Appends steps to a block.
pub(super) struct Selector {
    pub width: Width,
    pub block: Block,
    /// Whether the steps that it now appends have 32-bit lanes.
    pub is_narrow: bool,
    constants: FxHashMap<u64, Value>,
    /// The operands and the result of the last check of an index, and where its steps end.
    pub last_check: Option<([Value; 3], usize)>,
}

#[allow(unreachable_patterns, reason = "a new operation is declined until it is added here")]
impl Selector {
    pub(super) fn new(width: Width, rows: usize, capacity: usize) -> Selector {
        let (steps, values) = (Vec::with_capacity(capacity), Vec::with_capacity(capacity));
        let block = Block { steps, values, rows, ..Block::default() };
        Selector {
            width,
            block,
            is_narrow: false,
            constants: FxHashMap::default(),
            last_check: None,
        }
    }

    pub(super) fn step(&mut self, action: Action, class: Class, operands: &[Value]) -> Value {
        let result = self.block.add_value(class, Source::Step);
        self.block.steps.push(Step::new(action, Some(result), operands, self.is_narrow));
        result
    }

    pub(super) fn effect(&mut self, action: Action, operands: &[Value]) {
        self.block.steps.push(Step::new(action, None, operands, self.is_narrow));
    }

    pub(super) fn constant(&mut self, word: u64) -> Value {
        let word = if self.is_narrow { word << 32 | u64::from(word as u32) } else { word };
        let add = || self.block.add_value(Class::Vector, Source::Constant(word));
        *self.constants.entry(word).or_insert_with(add)
    }

    /// Leaves the kernel to Cranelift, and gives a placeholder so that lowering can finish.
    pub(super) fn decline(&mut self) -> Value {
        self.block.is_declined = true;
        self.constant(0)
    }

    /// Where a value of this kind lives.
    pub(super) fn class(&self, kind: Kind) -> Class {
        if kind == Kind::Bool { self.width.mask_class() } else { Class::Vector }
    }

    pub(super) fn read(&mut self, variable: u32, kind: Kind) -> Value {
        self.step(Action::Read(variable), self.class(kind), &[])
    }

    pub(super) fn plain(&self, codes: Codes, immediate: Option<u8>, last: LastOperand) -> Action {
        let codes = if self.is_narrow { narrowed(codes) } else { codes };
        Action::Plain { code: self.width.pick(codes), immediate, last }
    }

    pub(super) fn vector(&mut self, codes: Codes, last: LastOperand, a: Value, b: Value) -> Value {
        self.step(self.plain(codes, None, last), Class::Vector, &[a, b])
    }

    pub(super) fn with_constant(&mut self, codes: Codes, a: Value, word: u64) -> Value {
        let constant = self.constant(word);
        self.vector(codes, Memory, a, constant)
    }

    /// A scalar form takes its high half from one more operand, which would be a false dependence.
    fn of_one(&mut self, codes: Codes, immediate: Option<u8>, a: Value) -> Value {
        let operands = if self.width == Width::Scalar { &[a, a][..] } else { &[a] };
        self.step(self.plain(codes, immediate, Memory), Class::Vector, operands)
    }

    fn lanewise(&mut self, op: Lanewise, operands: &[Value]) -> Value {
        self.step(Action::Lanewise(op), Class::Vector, operands)
    }

    fn sign_bit(&self) -> u64 {
        if self.is_narrow { 1 << 31 } else { 1 << 63 }
    }

    pub(super) fn unary(&mut self, op: Unary, a: Value) -> Value {
        // Bit 3 of a rounding mode keeps the inexact flag down.
        match (op, self.width) {
            (Unary::Neg, _) => self.with_constant(XOR, a, self.sign_bit()),
            (Unary::Abs, _) => self.with_constant(AND, a, !self.sign_bit()),
            (Unary::Sqrt, _) => self.of_one(SQRT, None, a),
            (Unary::RoundEven, _) => self.of_one(ROUND, Some(8), a),
            (Unary::Floor, _) => self.of_one(ROUND, Some(9), a),
            (Unary::Ceil, _) => self.of_one(ROUND, Some(10), a),
            (Unary::Trunc, _) => self.of_one(ROUND, Some(11), a),
            (Unary::Not, Width::Avx512) => {
                self.step(self.plain(MASK_NOT, None, Register), Class::Mask, &[a])
            }
            (Unary::Not, _) => self.with_constant(XOR, a, u64::MAX),
            (Unary::IntToFloat, _) if self.is_narrow => self.of_one(INT_TO_FLOAT, None, a),
            (Unary::IntToFloat, Width::Scalar) => self.lanewise(Lanewise::IntToFloat, &[a]),
            (Unary::IntToFloat, Width::Avx2) => self.int_to_float_by_halves(a),
            (Unary::IntToFloat, Width::Avx512) => self.of_one(INT_TO_FLOAT, None, a),
            (Unary::FloatToInt, Width::Avx512) => self.of_one(FLOAT_TO_INT, None, a),
            (Unary::FloatToInt, Width::Avx2) => self.float_to_int_by_halves(a),
            (Unary::FloatToInt, _) => self.lanewise(Lanewise::FloatToInt, &[a]),
            (Unary::ToBits | Unary::FromBits, _) => a,
            _ => self.decline(),
        }
    }

    /// Each half becomes the mantissa of a float with a known offset; only their sum is rounded.
    fn int_to_float_by_halves(&mut self, a: Value) -> Value {
        let [two_52, two_63, two_84] = [52, 63, 84].map(|power| (1u128 << power) as f64);
        let low = self.with_constant(AND, a, u32::MAX.into());
        let low = self.with_constant(OR, low, two_52.to_bits());
        let high = self.shift(Shift::Right, a, 32);
        let high = self.with_constant(XOR, high, (two_84 + two_63).to_bits());
        let high = self.with_constant(SUB, high, (two_84 + two_63 + two_52).to_bits());
        self.vector(ADD, Commutes, high, low)
    }

    /// Adding a large float leaves a whole number in the low bits of the sum. That is done for the
    /// nearest multiple of 2^32, and then for the rest.
    fn float_to_int_by_halves(&mut self, a: Value) -> Value {
        let [low_offset, high_offset] = [51, 83].map(|power| ((3u128 << power) as f64).to_bits());
        let high = self.with_constant(ADD, a, high_offset);
        let rounded = self.with_constant(SUB, high, high_offset);
        let whole = self.unary(Unary::Trunc, a);
        let low = self.vector(SUB, Memory, whole, rounded);
        let low = self.with_constant(ADD, low, low_offset);
        let low = self.with_constant(INT_SUB, low, low_offset);
        let high = self.shift(Shift::Left, high, 32);
        let int = self.vector(INT_ADD, Commutes, high, low);
        let [bound, invalid] =
            [(-(i64::MIN as f64)).to_bits(), 1 << 63].map(|it| self.constant(it));
        let size = self.unary(Unary::Abs, a);
        let fits = self.compare_floats(Comparison::Lt, false, size, bound);
        self.select(fits, int, invalid)
    }

    pub(super) fn shift(&mut self, shift: Shift, a: Value, places: u8) -> Value {
        let codes = match shift {
            Shift::Left => SHIFT_LEFT,
            Shift::Right => SHIFT_RIGHT,
            Shift::RightSigned if self.width == Width::Avx512 || self.is_narrow => {
                SHIFT_RIGHT_SIGNED
            }
            Shift::RightSigned if places == 63 => {
                let zero = self.constant(0);
                return self.compare_ints(Comparison::Lt, a, zero);
            }
            Shift::RightSigned => {
                // Flipping the shifted sign bit and subtracting it spreads it upwards.
                let shifted = self.shift(Shift::Right, a, places);
                let flipped = self.with_constant(XOR, shifted, self.sign_bit() >> places);
                return self.with_constant(INT_SUB, flipped, self.sign_bit() >> places);
            }
        };
        self.step(self.plain(codes, Some(places), Register), Class::Vector, &[a])
    }

    pub(super) fn on_floats(&mut self, op: Binary, a: Value, b: Value) -> Value {
        match op {
            Binary::Add => self.vector(ADD, Commutes, a, b),
            Binary::Sub => self.vector(SUB, Memory, a, b),
            Binary::Mul => self.vector(MUL, Commutes, a, b),
            Binary::Div => self.vector(DIV, Memory, a, b),
            Binary::Lesser => self.vector(MIN, Memory, a, b),
            Binary::Greater => self.vector(MAX, Memory, a, b),
            Binary::Compare(comparison) => self.compare_floats(comparison, false, a, b),
            _ => self.decline(),
        }
    }

    pub(super) fn compare_floats(
        &mut self,
        op: Comparison,
        negated: bool,
        a: Value,
        b: Value,
    ) -> Value {
        let (direct, mirrored) = match op {
            Comparison::Eq => (0, 0),
            Comparison::Ne => (4, 4),
            Comparison::Lt => (1, 14),
            Comparison::Le => (2, 13),
            Comparison::Gt => (14, 1),
            Comparison::Ge => (13, 2),
        };
        let (predicate, operands) = match self.block.source(a) {
            Source::Step => (direct, [a, b]),
            _ => (mirrored, [b, a]),
        };
        // Bit 2 turns a predicate into its complement, for NaN too.
        let action = self.plain(COMPARE, Some(predicate ^ (u8::from(negated) << 2)), Memory);
        self.step(action, self.width.mask_class(), &operands)
    }

    pub(super) fn on_ints(&mut self, op: Binary, a: Value, b: Value) -> Value {
        match (op, self.width) {
            (Binary::Add, _) => self.vector(INT_ADD, Commutes, a, b),
            (Binary::Sub, _) => self.vector(INT_SUB, Memory, a, b),
            (Binary::Mul, _) if self.is_narrow => self.vector(INT_MUL, Commutes, a, b),
            (Binary::MulHigh, _) if self.is_narrow => self.narrow_high_product(a, b),
            (Binary::Lesser, _) if self.is_narrow => self.vector(INT32_MIN, Commutes, a, b),
            (Binary::Greater, _) if self.is_narrow => self.vector(INT32_MAX, Commutes, a, b),
            (Binary::Mul, Width::Scalar) => self.lanewise(Lanewise::Mul, &[a, b]),
            (Binary::Mul, Width::Avx2) => self.multiply_by_halves(a, b),
            (Binary::Mul, Width::Avx512) => self.vector(INT_MUL, Commutes, a, b),
            (Binary::Div, _) => self.lanewise(Lanewise::Div, &[a, b]),
            (Binary::Rem, _) => self.lanewise(Lanewise::Rem, &[a, b]),
            (Binary::MulHigh, Width::Scalar) => self.lanewise(Lanewise::MulHigh, &[a, b]),
            (Binary::MulHigh, _) => self.high_product_by_halves(a, b),
            (Binary::Lesser | Binary::Greater, _) => {
                let first = if op == Binary::Lesser { Comparison::Lt } else { Comparison::Gt };
                let first = self.compare_ints(first, a, b);
                self.select(first, a, b)
            }
            (Binary::And, _) => self.vector(AND, Commutes, a, b),
            (Binary::Or, _) => self.vector(OR, Commutes, a, b),
            (Binary::Xor, _) => self.vector(XOR, Commutes, a, b),
            (Binary::Compare(comparison), _) => self.compare_ints(comparison, a, b),
            (Binary::Below, _) => self.below(a, b),
            _ => self.decline(),
        }
    }

    fn multiply_by_halves(&mut self, a: Value, b: Value) -> Value {
        let [first, second] = [(a, b), (b, a)].map(|(upper, lower)| {
            let upper = self.upper_half(upper);
            self.vector(MUL_LOW_HALVES, Commutes, upper, lower)
        });
        let crossed = self.vector(INT_ADD, Commutes, first, second);
        let high = self.shift(Shift::Left, crossed, 32);
        let low = self.vector(MUL_LOW_HALVES, Commutes, a, b);
        self.vector(INT_ADD, Commutes, high, low)
    }

    /// Long multiplication of the unsigned words. A negative factor has then counted as 2^64 more.
    fn high_product_by_halves(&mut self, a: Value, b: Value) -> Value {
        let [a_high, b_high] = [a, b].map(|factor| self.upper_half(factor));
        let [low, first, second, high] = [(a, b), (a_high, b), (a, b_high), (a_high, b_high)]
            .map(|(x, y)| self.vector(MUL_LOW_HALVES, Commutes, x, y));
        let carry = self.upper_half(low);
        let first = self.vector(INT_ADD, Commutes, first, carry);
        let middle = self.with_constant(AND, first, u32::MAX.into());
        let second = self.vector(INT_ADD, Commutes, second, middle);
        let [first, second] = [first, second].map(|sum| self.upper_half(sum));
        let carries = self.vector(INT_ADD, Commutes, first, second);
        let unsigned = self.vector(INT_ADD, Commutes, high, carries);
        [(a, b), (b, a)].into_iter().fold(unsigned, |product, (factor, other)| {
            let excess = match self.block.source(factor) {
                Source::Constant(word) if word as i64 >= 0 => return product,
                Source::Constant(_) => other,
                _ => {
                    let sign = self.shift(Shift::RightSigned, factor, 63);
                    self.vector(AND, Commutes, sign, other)
                }
            };
            self.vector(INT_SUB, Memory, product, excess)
        })
    }

    /// The upper 32 bits of each word, moved to its low end.
    pub(super) fn upper_half(&mut self, a: Value) -> Value {
        match self.block.source(a) {
            Source::Constant(word) => self.constant(word >> 32),
            _ => self.shift(Shift::Right, a, 32),
        }
    }

    pub(super) fn compare_ints(&mut self, op: Comparison, a: Value, b: Value) -> Value {
        let (codes, operands) = match op {
            Comparison::Eq | Comparison::Ne => (INT_EQUAL, [a, b]),
            Comparison::Gt | Comparison::Le => (INT_GREATER, [a, b]),
            Comparison::Lt | Comparison::Ge => (INT_GREATER, [b, a]),
        };
        let mask = self.step(self.plain(codes, None, Memory), self.width.mask_class(), &operands);
        match op {
            Comparison::Eq | Comparison::Gt | Comparison::Lt => mask,
            _ => self.unary(Unary::Not, mask),
        }
    }

    pub(super) fn on_masks(&mut self, op: Binary, a: Value, b: Value) -> Value {
        let codes = match op {
            Binary::And => MASK_AND,
            Binary::Or => MASK_OR,
            Binary::Xor => MASK_XOR,
            _ => return self.decline(),
        };
        self.mask_logic(codes, Commutes, a, b)
    }

    fn mask_logic(&mut self, codes: Codes, last: LastOperand, a: Value, b: Value) -> Value {
        let class = self.width.mask_class();
        let last = if class == Class::Mask { Register } else { last };
        self.step(self.plain(codes, None, last), class, &[a, b])
    }

    pub(super) fn select(&mut self, mask: Value, a: Value, b: Value) -> Value {
        if self.block.class(a) == Class::Mask {
            let taken = self.mask_logic(MASK_AND, Commutes, mask, a);
            let other = self.mask_logic(MASK_AND_NOT, Memory, mask, b);
            return self.mask_logic(MASK_OR, Commutes, taken, other);
        }
        let is_zero = [a, b].map(|value| self.block.source(value) == Source::Constant(0));
        match (self.width.mask_class(), is_zero) {
            (Class::Vector, [_, true]) => self.mask_logic(MASK_AND, Commutes, mask, a),
            (Class::Vector, [true, _]) => self.mask_logic(MASK_AND_NOT, Memory, mask, b),
            _ => self.step(Action::Blend, Class::Vector, &[mask, a, b]),
        }
    }
}
