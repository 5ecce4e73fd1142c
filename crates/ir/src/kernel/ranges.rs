//! What is known of integers and conditions while building, so that needless checks fold away.

use super::{Binary, Builder, Comparison, Kind, Op, OpenLoop, Shift, Unary, Val};

/// How many operations back a range is followed.
const DEPTH: u8 = 4;

/// The least and the greatest value of an integer. They are wide, so that overflow shows.
type Range = [i128; 2];

const ANY: Range = [i64::MIN as i128, i64::MAX as i128];

impl Builder {
    /// Promises that an integer is at least 0 and below `count`, wherever it matters.
    pub fn assume_below(&mut self, val: Val, count: Val) {
        self.assumed_below.insert(val, count);
    }

    fn range(&self, val: Val, depth: u8) -> Range {
        let Some(deeper) = depth.checked_sub(1).filter(|_| self.kind(val) == Kind::Int) else {
            return ANY;
        };
        let of = |val| self.range(val, deeper);
        let range = match *self.op(val) {
            Op::Const(_, word) => [i128::from(word as i64); 2],
            Op::Input(_) if let Some(&count) = self.assumed_below.get(&val) => {
                [0, (of(count)[1] - 1).max(0)]
            }
            Op::Select(_, a, b) => {
                let (a, b) = (of(a), of(b));
                [a[0].min(b[0]), a[1].max(b[1])]
            }
            Op::Shift(Shift::RightSigned, a, places) => of(a).map(|end| end >> places),
            Op::Binary(op, a, b) => binary_range(op, of(a), of(b)),
            _ => ANY,
        };
        if range[0] < ANY[0] || range[1] > ANY[1] { ANY } else { range }
    }

    /// Whether the sum, difference or product of two integers is known not to overflow.
    pub fn cannot_overflow(&self, op: Binary, a: Val, b: Val) -> bool {
        let [low, high] = binary_range(op, self.range(a, DEPTH), self.range(b, DEPTH));
        self.kind(a) == Kind::Int && low >= ANY[0] && high <= ANY[1]
    }

    /// A simpler value for a comparison of integers or for logic, where what is known gives one.
    pub(super) fn decide(&mut self, op: &Op) -> Option<Val> {
        let holds = match *op {
            Op::Binary(Binary::Compare(comparison), a, b) if self.kind(a) == Kind::Int => {
                self.compare_ranges(comparison, a, b)?
            }
            Op::Binary(Binary::Below, a, b) if self.range(a, DEPTH)[0] >= 0 => {
                self.compare_ranges(Comparison::Lt, a, b).filter(|&holds| holds)?
            }
            Op::Binary(Binary::Or, a, b) if let Some(rest) = self.without_implied(a, b) => {
                return Some(rest.map_or(b, |rest| self.or(rest, b)));
            }
            Op::Binary(op @ (Binary::And | Binary::Or), a, b) if self.kind(a) == Kind::Bool => {
                for (first, second) in [(a, b), (b, a)] {
                    match *self.op(second) {
                        Op::Unary(Unary::Not, inner) if inner == first => {
                            return Some(self.bool(op == Binary::Or));
                        }
                        Op::Binary(inner, x, y) if inner == op && [x, y].contains(&first) => {
                            return Some(second);
                        }
                        _ => {}
                    }
                }
                return None;
            }
            Op::Select(condition, a, b) if b == condition => return Some(self.and(condition, a)),
            Op::Select(condition, a, b) if a == condition => return Some(self.or(condition, b)),
            _ => return None,
        };
        Some(self.bool(holds))
    }

    /// A float that is no integer converts to the least one, which is outside any list. So where
    /// `last` checks an index, this gives the `earlier` checks without one of its conversion.
    fn without_implied(&self, earlier: Val, last: Val) -> Option<Option<Val>> {
        let under_condition = |val| match *self.op(val) {
            Op::Binary(Binary::And, condition, check) => (Some(condition), self.op(check)),
            ref check => (None, check),
        };
        let (condition, &Op::Unary(Unary::Not, is_inside)) = under_condition(last) else {
            return None;
        };
        let Op::Binary(Binary::Below, index, length) = *self.op(is_inside) else { return None };
        let (rest, previous) = match *self.op(earlier) {
            Op::Binary(Binary::Or, rest, previous) => (Some(rest), previous),
            _ => (None, earlier),
        };
        let (other, &Op::Binary(Binary::Compare(Comparison::Eq), tested, least)) =
            under_condition(previous)
        else {
            return None;
        };
        let is_least = self.range(least, 1) == [ANY[0]; 2];
        (other == condition && tested == index && is_least && self.range(length, DEPTH)[0] >= 0)
            .then_some(rest)
    }

    fn compare_ranges(&self, comparison: Comparison, a: Val, b: Val) -> Option<bool> {
        if self.assumed_below.get(&a) == Some(&b) {
            return Some(comparison.holds(0, 1));
        }
        let (a, b) = (self.range(a, DEPTH), self.range(b, DEPTH));
        let outcomes =
            [(a[0] < b[1], 0, 1), (a[0] <= b[1] && b[0] <= a[1], 0, 0), (a[1] > b[0], 1, 0)];
        let mut possible = outcomes.iter().filter(|it| it.0).map(|it| comparison.holds(it.1, it.2));
        possible.next().filter(|&first| possible.all(|other| other == first))
    }

    /// The most iterations of a loop that goes on only where `goes_on` holds, if that compares a
    /// counter with a bound.
    pub fn most_iterations(&self, open: &OpenLoop, goes_on: Val, next: &[Val]) -> Option<u64> {
        let (mut pending, mut bounds) = (vec![(goes_on, true, 2 * DEPTH)], Vec::new());
        while let Some((val, holds, depth @ 1..)) = pending.pop() {
            match (self.op(val), holds) {
                (&Op::Unary(Unary::Not, inner), _) => pending.push((inner, !holds, depth)),
                (&Op::Binary(Binary::And, a, b), true) | (&Op::Binary(Binary::Or, a, b), false) => {
                    pending.extend(
                        [a, b].map(|it| (it, holds, depth - 1)).iter().filter(|it| it.2 > 0),
                    );
                }
                (&Op::Binary(Binary::Compare(comparison), a, b), _) => {
                    // The one side must be at most the other for the loop to go on.
                    let may_be = |a, b| comparison.holds(a, b) == holds;
                    bounds.extend((!may_be(1, 0)).then_some((a, b)));
                    bounds.extend((!may_be(0, 1)).then_some((b, a)));
                }
                _ => {}
            }
        }
        let counters =
            open.carried().iter().zip(next).filter_map(|(&(counter, initial), &next)| {
                let Op::Binary(Binary::Add, from, step) = *self.op(next) else { return None };
                let [step, largest_step] = self.range(step, DEPTH);
                let bound = bounds.iter().find(|bound| [counter, next].contains(&bound.0))?.1;
                let (start, end) = (self.range(initial, DEPTH), self.range(bound, DEPTH)[1]);
                let cannot_wrap = end.max(start[1]) + 2 * largest_step <= ANY[1];
                (from == counter && step > 0 && cannot_wrap)
                    .then(|| (end - start[0]).max(0) / step + 2)
            });
        u64::try_from(counters.min()?).ok()
    }
}

fn binary_range(op: Binary, a: Range, b: Range) -> Range {
    match op {
        Binary::Add => [a[0] + b[0], a[1] + b[1]],
        Binary::Sub => [a[0] - b[1], a[1] - b[0]],
        Binary::Mul => {
            let corners = [a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]];
            corners.iter().fold([corners[0]; 2], |[low, high], &it| [low.min(it), high.max(it)])
        }
        Binary::Rem if b[0] > 0 => [if a[0] < 0 { 1 - b[1] } else { 0 }, b[1] - 1],
        Binary::And if b[0] >= 0 => [0, b[1]],
        Binary::Lesser => [a[0].min(b[0]), a[1].min(b[1])],
        Binary::Greater => [a[0].max(b[0]), a[1].max(b[1])],
        _ => ANY,
    }
}
