//! Values of 32 bits, of which a vector holds twice as many.
//!
//! Programs have only 64-bit numbers. A lift rule that computes in 32 bits narrows its operands and
//! widens its result, and between two such rules the conversions cancel.

use super::{Binary, Builder, Comparison, Kind, Op, Shift, Unary, Val};

impl Builder {
    /// A float rounded, or an integer wrapped, to 32 bits. Any other value stays as it is.
    pub fn narrowed(&mut self, val: Val) -> Val {
        match self.kind(val) {
            Kind::Float => self.unary(Unary::NarrowFloat, val),
            Kind::Int => self.unary(Unary::NarrowInt, val),
            _ => val,
        }
    }

    /// The same number in 64 bits.
    pub fn widened(&mut self, val: Val) -> Val {
        match self.kind(val) {
            Kind::Float32 => self.unary(Unary::WidenFloat, val),
            Kind::Int32 => self.unary(Unary::WidenInt, val),
            _ => val,
        }
    }

    /// A float constant with as many bits as `other` has.
    pub fn float_like(&mut self, other: Val, value: f64) -> Val {
        match self.kind(other).is_narrow() {
            true => self.push(Op::Const(Kind::Float32, to_word(value as f32))),
            false => self.float(value),
        }
    }

    /// An integer constant with as many bits as `other` has.
    pub fn int_like(&mut self, other: Val, value: i64) -> Val {
        match self.kind(other).is_narrow() {
            true => self.push(Op::Const(Kind::Int32, value as i32 as u64)),
            false => self.int(value),
        }
    }

    /// The number that a constant float of either size stands for.
    pub fn float_constant(&self, val: Val) -> Option<f64> {
        match *self.op(val) {
            Op::Const(Kind::Float, word) => Some(f64::from_bits(word)),
            Op::Const(Kind::Float32, word) => Some(from_word(word).into()),
            _ => None,
        }
    }

    /// The 32-bit value that this one was widened from.
    pub(super) fn before_widening(&self, val: Val) -> Option<Val> {
        match *self.op(val) {
            Op::Unary(Unary::WidenFloat | Unary::WidenInt, narrow) => Some(narrow),
            _ => None,
        }
    }

    /// A double rounded to a single, as one 32-bit operation, if it is one 64-bit operation on numbers
    /// that singles hold exactly. See [`Binary::eval_narrow`] for why both give the same bits.
    pub(super) fn compute_narrow(&mut self, double: Val) -> Option<Val> {
        let is_arithmetic = |op: &Op| match *op {
            Op::Binary(Binary::Add | Binary::Sub | Binary::Mul | Binary::Div, a, b) => {
                self.is_single(a) && self.is_single(b)
            }
            _ => false,
        };
        let is_cheap = |val| self.constant(val).is_some() || is_arithmetic(self.op(val));
        let op = match *self.op(double) {
            ref op @ Op::Select(_, a, b) if is_cheap(a) && is_cheap(b) => op.clone(),
            ref op if is_arithmetic(op) => op.clone(),
            _ => return None,
        };
        let narrow = op.map_operands(|val| self.narrowed(val));
        Some(self.push(narrow))
    }

    /// Whether a single holds every value of this double.
    fn is_single(&self, double: Val) -> bool {
        const DEPTH: u32 = 4;
        match *self.op(double) {
            Op::Unary(Unary::WidenFloat, _) => true,
            Op::Unary(Unary::IntToFloat, int) => {
                let bound =
                    self.before_widening(int).and_then(|narrow| self.size_bound(narrow, DEPTH));
                bound.is_some_and(|bound| bound <= 1 << f32::MANTISSA_DIGITS)
            }
            _ => self.float_constant(double).is_some_and(|it| f64::from(it as f32) == it),
        }
    }

    /// A bound on the size of a 32-bit integer that is at most `depth` operations from small elements.
    fn size_bound(&self, int: Val, depth: u32) -> Option<u32> {
        let of = |operand| self.size_bound(operand, depth.checked_sub(1)?);
        match *self.op(int) {
            Op::Input(position) => {
                1u32.checked_shl(8 * self.input_element(position)?.size() as u32)
            }
            Op::Const(_, word) => Some((word as i32).unsigned_abs()),
            Op::Binary(Binary::Add | Binary::Sub, a, b) => of(a)?.checked_add(of(b)?),
            Op::Binary(Binary::Mul, a, b) => of(a)?.checked_mul(of(b)?),
            _ => None,
        }
    }

    /// The same comparison in 32 bits, if each side is widened or a constant.
    pub(super) fn compare_narrow(&mut self, comparison: Comparison, a: Val, b: Val) -> Option<Val> {
        let (a, b) = match (self.before_widening(a), self.before_widening(b)) {
            (Some(a), Some(b)) => (a, b),
            (Some(a), None) => (a, self.narrow_bound(b, comparison, true)?),
            (None, Some(b)) => (self.narrow_bound(a, comparison, false)?, b),
            (None, None) => return None,
        };
        Some(self.compare(comparison, a, b))
    }

    /// A 32-bit constant that compares with every 32-bit number as the constant `bound` does.
    fn narrow_bound(&mut self, bound: Val, comparison: Comparison, is_right: bool) -> Option<Val> {
        let Some(exact) = self.float_constant(bound) else {
            let fits = i32::try_from(self.constant(bound)? as i64).is_ok();
            return fits.then(|| self.narrowed(bound));
        };
        let nearest = exact as f32;
        let rounds_up = matches!(comparison, Comparison::Lt | Comparison::Ge) == is_right;
        let rounded = match comparison {
            _ if f64::from(nearest) == exact => nearest,
            Comparison::Eq | Comparison::Ne => return None,
            _ if rounds_up && f64::from(nearest) < exact => nearest.next_up(),
            _ if !rounds_up && f64::from(nearest) > exact => nearest.next_down(),
            _ => nearest,
        };
        Some(self.push(Op::Const(Kind::Float32, to_word(rounded))))
    }
}

pub(super) fn from_word(word: u64) -> f32 {
    f32::from_bits(word as u32)
}

pub(super) fn to_word(float: f32) -> u64 {
    float.to_bits().into()
}

impl Unary {
    /// As [`Unary::eval`], for an operand of 32 bits.
    pub(super) fn eval_narrow(self, word: u64) -> u64 {
        match self {
            Unary::WidenFloat | Unary::WidenInt => self.eval(word),
            Unary::IntToFloat => to_word(word as i32 as f32),
            Unary::ToBits => Unary::NarrowInt.eval(word),
            Unary::FromBits => (word as u32).into(),
            Unary::Neg => to_word(-from_word(word)),
            Unary::Abs => to_word(from_word(word).abs()),
            _ => Unary::NarrowFloat.eval(self.eval(Unary::WidenFloat.eval(word))),
        }
    }
}

impl Binary {
    /// The result for two 32-bit operands. A double has over twice the digits of a `f32`, so
    /// rounding its sum, product, quotient or root again gives the nearest `f32`.
    pub(super) fn eval_narrow(self, kind: Kind, a: u64, b: u64) -> u64 {
        let on_floats = || self.on_floats(from_word(a).into(), from_word(b).into());
        match (kind, self) {
            (Kind::Float32, Binary::Compare(_)) => on_floats(),
            (Kind::Float32, _) => Unary::NarrowFloat.eval(on_floats()),
            (_, Binary::MulHigh) => ((a as i64 * b as i64) >> 32) as u64,
            _ => Unary::NarrowInt.eval(self.on_ints(a as i64, b as i64) as u64),
        }
    }
}

impl Shift {
    /// The result for an operand of 32 bits.
    pub(super) fn eval_narrow(self, word: u64, places: u8) -> u64 {
        let shifted = match self {
            Shift::Left => (word as i32) << places,
            Shift::Right => (word as u32 >> places) as i32,
            Shift::RightSigned => word as i32 >> places,
        };
        shifted as u64
    }
}
