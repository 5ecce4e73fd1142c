//! Ints of any size, and Floats. An Int that fits 64 bits is always a `Value::Int`.

use std::borrow::Cow;
use std::cmp::Ordering;

use exlift_runtime::{Charge, Object, Result, Value};
use num_bigint::BigInt;
use num_traits::{FromPrimitive, Signed, ToPrimitive};

use super::exception::{failure, value_error};

/// About ten million digits. One multiplication cannot be interrupted, so its time must be bounded.
const MOST_BITS: u64 = 1 << 25;

struct Big(BigInt, #[expect(dead_code, reason = "it counts until it is dropped")] Charge);

impl Object for Big {
    fn type_name(&self) -> &str {
        "Int"
    }
}

#[derive(Clone, Copy)]
pub(in crate::alore) enum Number<'a> {
    Small(i64),
    Big(&'a BigInt),
    Real(f64),
}

impl<'a> Number<'a> {
    pub(in crate::alore) fn of(value: &'a Value) -> Option<Number<'a>> {
        match *value {
            Value::Int(small) => Some(Number::Small(small)),
            Value::Float(real) => Some(Number::Real(real)),
            _ => value.downcast::<Big>().map(|big| Number::Big(&big.0)),
        }
    }

    pub(in crate::alore) fn is_whole(value: &Value) -> bool {
        matches!(Number::of(value), Some(Number::Small(_) | Number::Big(_)))
    }

    /// An Int as an index or a count: one beyond 64 bits acts like the nearest that fits.
    pub(in crate::alore) fn clamped(value: &Value) -> Option<i64> {
        match Number::of(value)? {
            Number::Small(small) => Some(small),
            Number::Big(big) => Some(if big.is_negative() { i64::MIN } else { i64::MAX }),
            Number::Real(_) => None,
        }
    }

    pub(in crate::alore) fn real(self) -> f64 {
        match self {
            Number::Small(small) => small as f64,
            Number::Big(big) => big.to_f64().unwrap_or(f64::NAN),
            Number::Real(real) => real,
        }
    }

    pub(in crate::alore) fn whole(self) -> Option<Cow<'a, BigInt>> {
        match self {
            Number::Small(small) => Some(Cow::Owned(small.into())),
            Number::Big(big) => Some(Cow::Borrowed(big)),
            Number::Real(_) => None,
        }
    }

    /// `None` if one is NaN.
    pub(in crate::alore) fn compare(self, other: Number) -> Option<Ordering> {
        match (self, other) {
            (Number::Small(a), Number::Small(b)) => Some(a.cmp(&b)),
            (Number::Real(_), _) | (_, Number::Real(_)) => self.real().partial_cmp(&other.real()),
            _ => Some(self.whole().cmp(&other.whole())),
        }
    }
}

pub(in crate::alore) fn integer(whole: BigInt) -> Value {
    whole.to_i64().map(Value::Int).unwrap_or_else(|| {
        let charge = Charge::new(whole.bits() as usize / 8);
        Value::object(Big(whole, charge))
    })
}

/// Fails before an Int of this many bits is computed, if that is too many.
pub(in crate::alore) fn check_size(bits: u64) -> Result<()> {
    if bits <= MOST_BITS {
        return Ok(());
    }
    Err(failure("MemoryError", format!("the Int would have more than {MOST_BITS} bits")))
}

pub(in crate::alore) fn truncate(real: f64) -> Result<Value> {
    if real.abs() < -(i64::MIN as f64) {
        return Ok(Value::Int(real as i64));
    }
    let whole = BigInt::from_f64(real).map(integer);
    whole.ok_or_else(|| value_error(format!("{real} cannot be converted to an Int")))
}

/// Reads decimal digits. Halving keeps the time for a long run of them well below quadratic.
pub(in crate::alore) fn parse_digits(digits: &str) -> Result<BigInt> {
    const SHORT: usize = 2000;
    check_size(digits.len() as u64 * 3)?;
    if digits.len() <= SHORT {
        return digits.parse().map_err(|_| value_error("expected digits"));
    }
    let (high, low) = digits.split_at(digits.len() / 2);
    Ok(parse_digits(high)? * BigInt::from(10).pow(low.len() as u32) + parse_digits(low)?)
}
