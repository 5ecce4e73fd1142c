//! Integer division without the CPU's divider, which takes one row at a time.

use super::{Binary, Builder, Comparison, Kind, Op, Shift, Unary, Val};

impl Builder {
    /// [`Binary::Div`] or [`Binary::Rem`] of integers as vector arithmetic, if the divisor is a
    /// constant or the dividend has 32 bits.
    pub(super) fn expand_division(&mut self, op: Binary, a: Val, b: Val) -> Option<Val> {
        let zero = self.int_like(a, 0);
        let quotient = match self.constant(b) {
            Some(0) => return Some(zero),
            Some(divisor) => self.divide_by_constant(a, divisor as i64),
            None if self.kind(a).is_narrow() || self.before_widening(a).is_some() => {
                self.divide_as_floats(a, b)
            }
            None => return None,
        };
        let multiple = self.mul(quotient, b);
        let result = if op == Binary::Div { quotient } else { self.sub(a, multiple) };
        let by_zero = self.compare(Comparison::Eq, b, zero);
        Some(self.select(by_zero, zero, result))
    }

    /// Multiplies by a rounded reciprocal, as in Granlund and Montgomery, "Division by invariant
    /// integers using multiplication".
    fn divide_by_constant(&mut self, a: Val, divisor: i64) -> Val {
        let (bits, size) = (self.kind(a).bits(), u128::from(divisor.unsigned_abs()));
        let log = size.next_power_of_two().ilog2() as u8;
        let sign = self.push(Op::Shift(Shift::RightSigned, a, bits - 1));
        let quotient = if size == 1 {
            a
        } else if size.is_power_of_two() {
            // A shift rounds down, so a negative dividend is raised first.
            let bias = self.push(Op::Shift(Shift::Right, sign, bits - log));
            let raised = self.add(a, bias);
            self.push(Op::Shift(Shift::RightSigned, raised, log))
        } else {
            let reciprocal = |places: u8| (1 << (bits + places)) / size + 1;
            let excess = reciprocal(log - 2) * size - (1 << (bits + log - 2));
            let is_short = excess <= 1 << (log - 1);
            let places = if is_short { log - 2 } else { log - 1 };
            let factor = self.int_like(a, reciprocal(places) as i64);
            let high = self.binary(Binary::MulHigh, a, factor);
            // The longer factor has its top bit set, and so counted as 2^bits less.
            let high = if is_short { high } else { self.add(high, a) };
            let floor = self.push(Op::Shift(Shift::RightSigned, high, places));
            self.sub(floor, sign)
        };
        let zero = self.int_like(a, 0);
        if divisor < 0 { self.sub(zero, quotient) } else { quotient }
    }

    /// The quotient of a 32-bit dividend is too far from the next whole number to be rounded to it.
    fn divide_as_floats(&mut self, a: Val, b: Val) -> Val {
        // Adding this to a small whole float leaves that number in the sum's low bits.
        const ROUNDER: f64 = (3u64 << 51) as f64;
        let [x, y] = [a, b].map(|val| self.convert(val, Kind::Float));
        let (quotient, rounder) = (self.div(x, y), self.float(ROUNDER));
        let whole = self.unary(Unary::Trunc, quotient);
        let sum = self.add(whole, rounder);
        let [sum, rounder] = [sum, rounder].map(|val| self.unary(Unary::ToBits, val));
        let quotient = self.sub(sum, rounder);
        self.convert(quotient, self.kind(a))
    }
}
