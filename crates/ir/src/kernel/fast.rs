//! The rewrites that `fast` allows. They change rounding, so they are made on a
//! [region](crate::tree::Region), before the paths diverge, and never on a whole kernel.

use exlift_math::Function;
use smallvec::SmallVec;

use super::{Binary, Builder, Comparison, Kernel, Kind, Op, Unary, Val};

/// So many products of a sum may be moved to fuse them with a further term.
const MOST_MOVED_PRODUCTS: usize = 8;

impl Kernel {
    /// Nearly the same function in fewer operations. Only arithmetic on doubles changes.
    pub fn fast(&self) -> Kernel {
        let (mut uses, mut divisions) = (vec![0; self.ops.len()], vec![0; self.ops.len()]);
        self.outputs.iter().for_each(|val| uses[val.index()] += 1);
        for op in &self.ops {
            op.operands().iter().for_each(|val| uses[val.index()] += 1);
            if let Op::Binary(Binary::Div, _, divisor) = op {
                divisions[divisor.index()] += 1;
            }
        }
        let (mut builder, copies) = (Builder::with_inputs_of(self), Vec::with_capacity(uses.len()));
        builder.reserve(uses.len());
        let mut rewriter = Rewriter { old: self, builder, copies, uses, divisions };
        for (op, &kind) in self.ops.iter().zip(&self.kinds) {
            let copy = if kind == Kind::Float { rewriter.rewrite(op) } else { None };
            let copy = copy.unwrap_or_else(|| {
                rewriter.builder.push(op.map_operands(|val| rewriter.copies[val.index()]))
            });
            rewriter.copies.push(copy);
        }
        let outputs = Vec::from_iter(self.outputs.iter().map(|&val| rewriter.copy(val)));
        rewriter.builder.finish(&outputs)
    }
}

/// The arguments of its methods are values of the old kernel, and their results are new ones.
struct Rewriter<'a> {
    old: &'a Kernel,
    builder: Builder,
    copies: Vec<Val>,
    /// For each old value, how often it is read, and how often as a divisor.
    uses: Vec<u32>,
    divisions: Vec<u32>,
}

impl Rewriter<'_> {
    fn rewrite(&mut self, op: &Op) -> Option<Val> {
        match *op {
            Op::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                let (a, b) = (self.term(a, false), self.term(b, op == Binary::Sub));
                self.fused_onto(b, a).or_else(|| self.fused_onto(a, b))
            }
            Op::Binary(Binary::Mul, a, b) => match [a, b].map(|val| self.constant(val)) {
                [Some(factor), _] => Some(self.scaled(b, factor)),
                [_, Some(factor)] => Some(self.scaled(a, factor)),
                _ => None,
            },
            Op::Binary(Binary::Div, a, b) => self.quotient(a, b),
            Op::Math(Function::Pow, x, y) if let Some(root) = self.half_power(x, y) => Some(root),
            Op::Math(function, x, y) => {
                Some(self.builder.push(Op::Math(function.fast(), self.copy(x), self.copy(y))))
            }
            _ => None,
        }
    }

    fn copy(&self, val: Val) -> Val {
        self.copies[val.index()]
    }

    fn constant(&self, val: Val) -> Option<f64> {
        self.builder.float_constant(self.copy(val))
    }

    /// The new operation of a value that only one other reads, which may therefore take it apart.
    fn unshared(&self, val: Val) -> Option<&Op> {
        (self.uses[val.index()] == 1).then(|| self.builder.op(self.copy(val)))
    }

    /// A term of a sum without its own minus sign, and whether it is subtracted.
    fn term(&self, val: Val, is_subtracted: bool) -> (Val, bool) {
        match self.old.ops[val.index()] {
            Op::Unary(Unary::Neg, inner) if self.uses[val.index()] == 1 => (inner, !is_subtracted),
            _ => (val, is_subtracted),
        }
    }

    /// The sum of two terms as fused multiply-adds, if the first is a product or a sum of products.
    fn fused_onto(&mut self, (val, is_subtracted): (Val, bool), base: (Val, bool)) -> Option<Val> {
        let mut products = SmallVec::<[_; MOST_MOVED_PRODUCTS]>::new();
        let mut rest = self.unshared(val)?;
        while let Op::Fma(a, b, addend) = *rest
            && products.len() + 1 < MOST_MOVED_PRODUCTS
        {
            products.push((a, b));
            rest = self.builder.op(addend);
        }
        let Op::Binary(Binary::Mul, a, b) = *rest else { return None };
        products.push((a, b));
        let mut sum = self.copy(base.0);
        let builder = &mut self.builder;
        if base.1 {
            sum = builder.unary(Unary::Neg, sum);
        }
        for (a, b) in products.into_iter().rev() {
            // A constant takes the sign for nothing.
            let (a, b) = if builder.constant(b).is_some() { (b, a) } else { (a, b) };
            let a = if is_subtracted { builder.unary(Unary::Neg, a) } else { a };
            sum = builder.push(Op::Fma(a, b, sum));
        }
        Some(sum)
    }

    /// A value times a constant, which takes up the value's own constant factor or sign.
    fn scaled(&mut self, val: Val, factor: f64) -> Val {
        let gathered = |rest, own| Some((rest, factor * self.builder.float_constant(own)?));
        let simpler = match self.unshared(val) {
            Some(&Op::Unary(Unary::Neg, inner)) => Some((inner, -factor)),
            Some(&Op::Binary(Binary::Mul, a, b)) => gathered(a, b).or(gathered(b, a)),
            _ => None,
        };
        let (val, factor) =
            simpler.filter(|it| it.1.is_normal()).unwrap_or((self.copy(val), factor));
        let factor = self.builder.float(factor);
        self.builder.mul(val, factor)
    }

    fn quotient(&mut self, a: Val, b: Val) -> Option<Val> {
        if let Some(divisor) = self.constant(b) {
            return divisor.recip().is_normal().then(|| self.scaled(a, divisor.recip()));
        }
        let (dividend, divisor) = (self.copy(a), self.copy(b));
        if self.divisions[b.index()] > 1 {
            let one = self.builder.float(1.0);
            let reciprocal = self.builder.div(one, divisor);
            return Some(self.builder.mul(dividend, reciprocal));
        }
        let (dividend, divisor) = match (self.unshared(a), self.unshared(b)) {
            (Some(&Op::Binary(Binary::Div, top, bottom)), _) => {
                (top, self.builder.mul(bottom, divisor))
            }
            (_, Some(&Op::Binary(Binary::Div, top, bottom))) => {
                (self.builder.mul(dividend, bottom), top)
            }
            _ => return None,
        };
        Some(self.builder.div(dividend, divisor))
    }

    /// A power by -0.5, 0.5, 1.5 or 2.5, from a square root.
    fn half_power(&mut self, base: Val, exponent: Val) -> Option<Val> {
        let exponent = self.constant(exponent).filter(|it| [-0.5, 0.5, 1.5, 2.5].contains(it))?;
        let (base, builder) = (self.copy(base), &mut self.builder);
        // Unlike their square roots, these powers of -0 and of -inf are those of 0 and inf.
        let [zero, one, lowest, highest] =
            [0.0, 1.0, f64::NEG_INFINITY, f64::INFINITY].map(|it| builder.float(it));
        let (is_lowest, base) =
            (builder.compare(Comparison::Eq, base, lowest), builder.add(base, zero));
        let base = builder.select(is_lowest, highest, base);
        let root = builder.unary(Unary::Sqrt, base);
        Some(match exponent {
            ..0.0 => builder.div(one, root),
            _ => (0..exponent as u8).fold(root, |power, _| builder.mul(power, base)),
        })
    }
}
