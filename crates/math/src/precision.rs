//! The two sizes of float, and the numbers that differ between them.

/// The format of a [`Lane`](crate::Lane).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    /// `f64`
    Double,
    /// `f32`
    Single,
}

/// A constant of which each precision has its own.
#[derive(Clone, Copy)]
pub struct Both<T> {
    pub double: T,
    pub single: T,
}

/// Adding this to a small float rounds it to a whole number, which the sum's low bits then hold.
pub(crate) const ROUNDER: Both<f64> =
    Both { double: (3u64 << 51) as f64, single: (3 << 22) as f64 };
/// What the exponent field of 1.0 holds.
pub(crate) const EXPONENT_BIAS: Both<f64> = Both { double: 1023.0, single: 127.0 };
/// The position of the exponent field.
pub(crate) const FRACTION_BITS: Both<u8> = Both { double: 52, single: 23 };
/// The position of the sign.
pub(crate) const SIGN_BIT: Both<u8> = Both { double: 63, single: 31 };

/// The floats that have these bits.
pub(crate) const fn with_bits(double: u64, single: u32) -> Both<f64> {
    Both { double: f64::from_bits(double), single: f32::from_bits(single) as f64 }
}
