//! Operations on one value: their names, their types and their meaning.

use super::Kind;
use super::narrow::{from_word, to_word};

/// An operation on one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    /// Flips a float's sign bit.
    Neg,
    /// Clears a float's sign bit.
    Abs,
    /// A float's square root.
    Sqrt,
    /// Rounds a float down.
    Floor,
    /// Rounds a float up.
    Ceil,
    /// Rounds a float towards zero.
    Trunc,
    /// Rounds a float to the nearest whole float, ties to even.
    RoundEven,
    /// Negates a boolean.
    Not,
    /// The float nearest to an integer, with as many bits.
    IntToFloat,
    /// Truncates a 64-bit float to an integer; NaN and floats out of range give `i64::MIN`.
    FloatToInt,
    /// A float's bits as an integer.
    ToBits,
    /// The float with an integer's bits.
    FromBits,
    /// The nearest 32-bit float.
    NarrowFloat,
    /// The low 32 bits of an integer.
    NarrowInt,
    /// A 32-bit float in 64 bits.
    WidenFloat,
    /// A 32-bit integer in 64 bits.
    WidenInt,
}

impl Unary {
    /// The kind of the result, or `None` if the operand has the wrong kind.
    pub(super) fn result_kind(self, operand: Kind) -> Option<Kind> {
        let (float, int) = match operand.is_narrow() {
            true => (Kind::Float32, Kind::Int32),
            false => (Kind::Float, Kind::Int),
        };
        let (takes, gives) = match self {
            Unary::Not => (Kind::Bool, Kind::Bool),
            Unary::IntToFloat | Unary::FromBits => (int, float),
            Unary::FloatToInt => (Kind::Float, Kind::Int),
            Unary::ToBits => (float, int),
            Unary::NarrowFloat => (Kind::Float, Kind::Float32),
            Unary::NarrowInt => (Kind::Int, Kind::Int32),
            Unary::WidenFloat => (Kind::Float32, Kind::Float),
            Unary::WidenInt => (Kind::Int32, Kind::Int),
            _ => (float, float),
        };
        (operand == takes).then_some(gives)
    }

    /// The result for an operand, both as words. Only a conversion's operand may have 32 bits.
    #[inline(always)]
    pub fn eval(self, word: u64) -> u64 {
        let x = f64::from_bits(word);
        match self {
            Unary::Neg => (-x).to_bits(),
            Unary::Abs => x.abs().to_bits(),
            Unary::Sqrt => x.sqrt().to_bits(),
            Unary::Floor => x.floor().to_bits(),
            Unary::Ceil => x.ceil().to_bits(),
            Unary::Trunc => x.trunc().to_bits(),
            Unary::RoundEven => x.round_ties_even().to_bits(),
            Unary::Not => word ^ 1,
            Unary::IntToFloat => (word as i64 as f64).to_bits(),
            Unary::FloatToInt if x.abs() < -(i64::MIN as f64) => x as i64 as u64,
            Unary::FloatToInt => i64::MIN as u64,
            Unary::ToBits | Unary::FromBits | Unary::WidenInt => word,
            Unary::NarrowFloat => to_word(x as f32),
            Unary::NarrowInt => word as i32 as u64,
            Unary::WidenFloat => f64::from(from_word(word)).to_bits(),
        }
    }
}
