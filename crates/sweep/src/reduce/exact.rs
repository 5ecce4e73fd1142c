//! Ordering results of which some are integers too large for a float.

use serde::{Deserialize, Serialize};

/// A number as the nearest float, plus the rounding error if it is an integer above 2^53.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct Exact {
    /// The nearest float.
    pub value: f64,
    lost: i16,
}

impl Exact {
    pub(super) const NAN: Exact = Exact { value: f64::NAN, lost: 0 };

    /// `whole` gives the integer that `value` was made from, if any.
    pub(super) fn new(value: f64, whole: impl FnOnce() -> Option<i64>) -> Exact {
        let whole = Exact::may_be_rounded(value).then(whole).flatten();
        Exact { value, lost: whole.map_or(0, |whole| (i128::from(whole) - value as i128) as i16) }
    }

    /// Whether several integers become this float.
    #[inline(always)]
    pub(crate) fn may_be_rounded(value: f64) -> bool {
        ((1u64 << 53) as f64..=(1u64 << 63) as f64).contains(&value.abs())
    }

    /// The number times 1 or -1, with no negative zero.
    pub(super) fn signed(self, sign: f64) -> Exact {
        Exact { value: sign * self.value + 0.0, lost: sign as i16 * self.lost }
    }

    /// An order with the greatest first.
    pub(super) fn descending(&self, other: &Exact) -> std::cmp::Ordering {
        other.value.total_cmp(&self.value).then(other.lost.cmp(&self.lost))
    }
}
