//! Sums and products over a range of whole numbers.

use exlift_ir::kernel::{Binary, Comparison, Complex, Unary, Val};

use super::operations::{Number, arithmetic};
use super::{Graph, Node};
use crate::Result;

/// Up to so many terms in all are written out, if their bounds are constants.
const MOST_UNROLLED: f64 = 256.0;
/// Native code cannot be interrupted, so a row has no more terms than this.
const MOST_TERMS: u64 = 1 << 30;

type Term<'a> = &'a mut dyn FnMut(&mut Graph, Node) -> Result<Node>;

impl Graph {
    /// The sum of `term` over the whole numbers from the first bound to the second, both included.
    /// The nodes that `term` makes cannot be used afterwards.
    ///
    /// # Errors
    ///
    /// That of `term`, or if a bound is complex. A bound that is not whole fails its row.
    pub fn sum(
        &mut self,
        bounds: [Node; 2],
        mut term: impl FnMut(&mut Graph, Node) -> Result<Node>,
    ) -> Result<Node> {
        self.fold(Binary::Add, bounds, &mut term)
    }

    /// As [`Graph::sum`], for a product.
    ///
    /// # Errors
    ///
    /// As [`Graph::sum`].
    pub fn product(
        &mut self,
        bounds: [Node; 2],
        mut term: impl FnMut(&mut Graph, Node) -> Result<Node>,
    ) -> Result<Node> {
        self.fold(Binary::Mul, bounds, &mut term)
    }

    fn fold(&mut self, op: Binary, [first, last]: [Node; 2], term: Term) -> Result<Node> {
        let (first, last) = (self.float_of(first, "sum")?, self.float_of(last, "sum")?);
        let limit = MOST_TERMS.min(self.engine.settings.limits.steps);
        let l = &mut self.lifter;
        let [one, most, exact] = [1.0, limit as f64, 2_f64.powi(53)].map(|it| l.float(it));
        let span = l.sub(last, first);
        let count = l.add(span, one);
        let terms = l.mul(count, self.terms.last().copied().unwrap_or(one));
        let mut is_valid = l.compare(Comparison::Le, terms, most);
        for bound in [first, last] {
            let (whole, size) = (l.unary(Unary::Floor, bound), l.unary(Unary::Abs, bound));
            let is_whole = l.compare(Comparison::Eq, whole, bound);
            let can_count = l.compare(Comparison::Lt, size, exact);
            is_valid = [is_whole, can_count].into_iter().fold(is_valid, |all, it| l.and(all, it));
        }
        self.require(is_valid, |_| {
            format!("a sum or a product has a bound that is not whole, or over {limit} terms")
        });
        let start = self.lifter.float(if op == Binary::Add { 0.0 } else { 1.0 });
        let known = |val| self.lifter.constant(val).map(f64::from_bits);
        let unrolled = known(first).zip(known(count)).filter(|_| {
            self.lifter.constant(is_valid) == Some(1)
                && known(terms).is_some_and(|it| it <= MOST_UNROLLED)
        });
        self.terms.push(terms);
        let total = match unrolled {
            Some((first, count)) => {
                (0..count as u32).try_fold(Number::Real(start), |total, step| {
                    let index = self.lifter.float(first + f64::from(step));
                    let term = self.term_at(index, term)?;
                    Ok(arithmetic(&mut self.lifter, op, total, term))
                })
            }
            None => self.repeat(op, [first, last, start, is_valid], term),
        };
        self.terms.pop();
        Ok(self.add(total?))
    }

    fn term_at(&mut self, index: Val, term: Term) -> Result<Number> {
        let (first_node, index) = (self.values.len(), self.add(Number::Real(index)));
        let result = term(self, index).and_then(|node| self.number_of(node));
        self.values[first_node..].fill(None);
        result
    }

    fn repeat(
        &mut self,
        op: Binary,
        [first, last, start, is_valid]: [Val; 4],
        term: Term,
    ) -> Result<Number> {
        let l = &mut self.lifter;
        let (zero, one, never) = (l.float(0.0), l.float(1.0), l.bool(false));
        let has_terms = l.compare(Comparison::Le, first, last);
        let (enters, mut open) = (l.and(is_valid, has_terms), l.open_loop());
        // An imaginary part that is not needed is dropped with all else that reaches no output.
        let [index, re, im] = [first, start, zero].map(|initial| l.carry(&mut open, initial));
        let outside = std::mem::replace(&mut l.undecided, never);
        let term = self.term_at(index, term);
        let l = &mut self.lifter;
        let fails = std::mem::replace(&mut l.undecided, outside);
        let term = term.inspect_err(|_| l.abandon_loop(&open))?;

        let like_term = |re, im| match term {
            Number::Real(_) => Number::Real(re),
            Number::Complex(_) => Number::Complex(Complex { re, im }),
        };
        let total = arithmetic(l, op, like_term(re, im), term).pair(l);
        let (has_more, is_sound) = (l.compare(Comparison::Lt, index, last), l.not(fails));
        let (goes_on, next) = (l.and(has_more, is_sound), [l.add(index, one), total.re, total.im]);
        let results = l.close_loop(&open, [enters, goes_on], &next, &[total.re, total.im, fails]);
        let failed = l.and(enters, results[2]);
        l.bail_if(failed);
        Ok(like_term(l.select(enters, results[0], start), l.select(enters, results[1], zero)))
    }
}
