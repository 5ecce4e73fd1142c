//! Operations on two values: their names, their types and their meaning.

use super::{Kind, chain};

/// A relation between two floats or two integers. Only `Ne` holds for a NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    /// `==`
    Eq,
    /// `!=`
    Ne,
    /// `<`
    Lt,
    /// `<=`
    Le,
    /// `>`
    Gt,
    /// `>=`
    Ge,
}

/// An operation on two values of one kind. Integer arithmetic wraps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    /// The sum of floats or integers.
    Add,
    /// The difference of floats or integers.
    Sub,
    /// The product of floats or integers.
    Mul,
    /// The product of two derivatives; see [`chain`]. Emitters never see it, since it is expanded.
    Chain,
    /// The quotient of floats, or the truncated quotient of integers, which is 0 for a zero divisor.
    Div,
    /// The remainder of integers, with the dividend's sign; 0 for a zero divisor.
    Rem,
    /// The upper half of the full signed product of integers.
    MulHigh,
    /// `a < b ? a : b` on floats or integers, so a NaN on either side gives `b`.
    Lesser,
    /// `a > b ? a : b` on floats or integers, so a NaN on either side gives `b`.
    Greater,
    /// Conjunction of booleans, or of the bits of integers.
    And,
    /// Disjunction of booleans, or of the bits of integers.
    Or,
    /// Exclusive disjunction of booleans, or of the bits of integers.
    Xor,
    /// `a < b` on 64-bit integers as unsigned ones, which checks an index against a length.
    Below,
    /// Compares floats or integers.
    Compare(Comparison),
}

impl Binary {
    /// The kind of the result, or `None` if it takes no operands of this kind.
    pub(super) fn result_kind(self, operands: Kind) -> Option<Kind> {
        match self {
            Binary::And | Binary::Or | Binary::Xor => (!operands.is_float()).then_some(operands),
            Binary::Rem | Binary::MulHigh => (operands.widened() == Kind::Int).then_some(operands),
            Binary::Below => (operands == Kind::Int).then_some(Kind::Bool),
            Binary::Chain => (operands == Kind::Float).then_some(operands),
            Binary::Compare(_) => (operands != Kind::Bool).then_some(Kind::Bool),
            _ => (operands != Kind::Bool).then_some(operands),
        }
    }

    /// The raw 64-bit result for two floats.
    #[inline(always)]
    pub fn on_floats(self, a: f64, b: f64) -> u64 {
        let result = match self {
            Binary::Add => a + b,
            Binary::Sub => a - b,
            Binary::Mul => a * b,
            Binary::Chain => chain(a, b),
            Binary::Div => a / b,
            Binary::Lesser if a < b => a,
            Binary::Greater if a > b => a,
            Binary::Lesser | Binary::Greater => b,
            Binary::Compare(comparison) => return comparison.holds(a, b).into(),
            Binary::Rem
            | Binary::MulHigh
            | Binary::Below
            | Binary::And
            | Binary::Or
            | Binary::Xor => {
                unreachable!("the builder refuses {self:?} on floats")
            }
        };
        result.to_bits()
    }

    /// The result for two integers or two booleans.
    #[inline(always)]
    pub fn on_ints(self, a: i64, b: i64) -> i64 {
        match self {
            Binary::Add => a.wrapping_add(b),
            Binary::Sub => a.wrapping_sub(b),
            Binary::Mul | Binary::Chain => a.wrapping_mul(b),
            Binary::Div | Binary::Rem if b == 0 => 0,
            Binary::Div => a.wrapping_div(b),
            Binary::Rem => a.wrapping_rem(b),
            Binary::Below => ((a as u64) < b as u64).into(),
            Binary::MulHigh => ((i128::from(a) * i128::from(b)) >> 64) as i64,
            Binary::Lesser => a.min(b),
            Binary::Greater => a.max(b),
            Binary::And => a & b,
            Binary::Or => a | b,
            Binary::Xor => a ^ b,
            Binary::Compare(comparison) => comparison.holds(a, b).into(),
        }
    }
}

impl Comparison {
    /// Every comparison.
    pub const ALL: [Self; 6] = [Self::Eq, Self::Ne, Self::Lt, Self::Le, Self::Gt, Self::Ge];

    /// Its operator in C, and in every dialect.
    pub fn spelling(self) -> &'static str {
        ["==", "!=", "<", "<=", ">", ">="][self as usize]
    }
    /// Whether `a` stands in this relation to `b`.
    #[inline(always)]
    pub fn holds<T: PartialOrd>(self, a: T, b: T) -> bool {
        match self {
            Comparison::Eq => a == b,
            Comparison::Ne => a != b,
            Comparison::Lt => a < b,
            Comparison::Le => a <= b,
            Comparison::Gt => a > b,
            Comparison::Ge => a >= b,
        }
    }
}
