//! Builds kernels, folding constants and sharing equal operations on the way.

use exlift_math::Function;
use rustc_hash::FxHashMap;

use super::shared::Shared;
use super::{Binary, Comparison, Input, Kernel, Kind, Op, Unary, Val};

/// A kernel under construction.
#[derive(Clone, Default)]
pub struct Builder {
    pub(super) kernel: Kernel,
    pub(super) shared: Shared,
    /// False and true, which lifting asks for at nearly every node.
    pub(super) truths: [Option<Val>; 2],
    /// See [`Builder::assume_below`].
    pub(super) assumed_below: FxHashMap<Val, Val>,
}

macro_rules! binary_methods {
    ($($name:ident $op:ident),*) => {$(
        #[doc = concat!("See [`Binary::", stringify!($op), "`].")]
        pub fn $name(&mut self, a: Val, b: Val) -> Val {
            self.binary(Binary::$op, a, b)
        }
    )*};
}

impl Builder {
    /// Declares the next input.
    pub fn input(&mut self, input: Input) -> Val {
        self.kernel.inputs.push(input);
        self.push(Op::Input(self.kernel.inputs.len() as u32 - 1))
    }

    /// Adds an operation, or finds a value that has the same bits.
    pub fn push(&mut self, op: Op) -> Val {
        // An ill-typed operation is a bug in a lift rule, and an emitter must never see it.
        let kind = self.kernel.result_kind(&op).unwrap_or_else(|| panic!("`{op}` is ill-typed"));
        if matches!(op, Op::Input(_) | Op::Const(..)) {
            return self.share(op, kind);
        }
        if self.is_foldable(&op) {
            let word = op.eval(|_| 0, |val| self.constant(val).unwrap_or(0), |val| self.kind(val));
            return self.constant_of(kind, word);
        }
        self.simplify(&op).or_else(|| self.decide(&op)).unwrap_or_else(|| self.share(op, kind))
    }

    #[inline]
    fn is_foldable(&self, op: &Op) -> bool {
        let is_constant = |val| self.constant(val).is_some();
        match *op {
            Op::Unary(_, a) => is_constant(a),
            Op::Binary(_, a, b) => is_constant(b) && is_constant(a),
            // A call is left to run time: compiling must not run a host's code.
            Op::Call(..) | Op::Loop(..) => false,
            Op::Gather(ref table, index) => !table.is_input() && is_constant(index),
            _ => op.operands().iter().copied().all(is_constant),
        }
    }

    /// Finds an equal operation, or adds this one.
    #[inline(always)]
    fn share(&mut self, op: Op, kind: Kind) -> Val {
        let Kernel { ops, kinds, .. } = &mut self.kernel;
        let new = Val(ops.len() as u32);
        let val = self.shared.find_or_insert(&op, ops, new);
        if val == new {
            ops.push(op);
            kinds.push(kind);
        }
        val
    }

    /// A constant whose word is known to fit its kind.
    #[inline]
    fn constant_of(&mut self, kind: Kind, word: u64) -> Val {
        match kind {
            Kind::Bool => self.bool(word != 0),
            _ => self.share(Op::Const(kind, word), kind),
        }
    }

    /// Copies `kernel` in, reading `inputs` in place of its own, and gives its outputs.
    pub fn inline(&mut self, kernel: &Kernel, inputs: &[Val]) -> Vec<Val> {
        let mut copies: Vec<Val> = Vec::with_capacity(kernel.ops.len());
        self.reserve(kernel.ops.len());
        for op in &kernel.ops {
            copies.push(match *op {
                Op::Input(position) => inputs[position as usize],
                _ => self.push(op.map_operands(|val| copies[val.index()])),
            });
        }
        kernel.outputs.iter().map(|output| copies[output.index()]).collect()
    }

    /// The kernel that computes `outputs`, without the operations that they do not need.
    pub fn finish(&self, outputs: &[Val]) -> Kernel {
        let Kernel { inputs, ops, kinds, .. } = &self.kernel;
        let mut needed = vec![false; ops.len()];
        outputs.iter().for_each(|output| needed[output.index()] = true);
        // For each loop, its results in use, and then what is left of the loop without the others.
        let (mut results, mut pruned) = (FxHashMap::<_, Vec<u32>>::default(), FxHashMap::default());
        for (index, op) in ops.iter().enumerate().rev() {
            let op = match *op {
                _ if !needed[index] => continue,
                Op::Result(of, position) => {
                    results.entry(of.index()).or_default().push(position);
                    op
                }
                Op::Loop(ref repeated, ref operands) => {
                    let used = results.entry(index).or_default();
                    used.sort_unstable();
                    if repeated.solver.is_some() {
                        *used = (0..repeated.results().len() as u32).collect();
                    }
                    pruned.entry(index).or_insert(repeated.pruned(used, operands))
                }
                _ => op,
            };
            op.operands().iter().for_each(|operand| needed[operand.index()] = true);
        }
        let mut kernel = Kernel { inputs: inputs.clone(), ..Kernel::default() };
        let count = needed.iter().filter(|&&needed| needed).count();
        kernel.ops.reserve_exact(count);
        kernel.kinds.reserve_exact(count);
        let mut renamed = vec![Val(0); ops.len()];
        for index in (0..ops.len()).filter(|&index| needed[index]) {
            renamed[index] = Val(kernel.ops.len() as u32);
            kernel.ops.push(match ops[index] {
                Op::Loop(..) => pruned[&index].map_operands(|val| renamed[val.index()]),
                Op::Result(of, old) => {
                    let position = results[&of.index()].partition_point(|&used| used < old);
                    Op::Result(renamed[of.index()], position as u32)
                }
                ref op => op.map_operands(|val| renamed[val.index()]),
            });
            kernel.kinds.push(kinds[index]);
        }
        kernel.outputs = outputs.iter().map(|output| renamed[output.index()]).collect();
        // Every pass ends here, so each is checked in tests.
        debug_assert_eq!(kernel.verify(), Ok(()), "in\n{kernel}");
        kernel
    }

    /// Makes room for so many further operations.
    pub fn reserve(&mut self, operations: usize) {
        self.shared.reserve(operations);
        self.kernel.ops.reserve(operations);
        self.kernel.kinds.reserve(operations);
    }

    /// How many operations have been added, needed or not.
    pub fn size(&self) -> usize {
        self.kernel.ops.len()
    }

    /// How many inputs have been declared.
    pub fn input_count(&self) -> usize {
        self.kernel.inputs.len()
    }

    /// The kind of a value.
    #[inline]
    pub fn kind(&self, val: Val) -> Kind {
        self.kernel.kind(val)
    }

    /// The operation that gives a value.
    #[inline]
    pub fn op(&self, val: Val) -> &Op {
        &self.kernel.ops[val.index()]
    }

    /// A value's word, if it is a constant.
    #[inline]
    pub fn constant(&self, val: Val) -> Option<u64> {
        match *self.op(val) {
            Op::Const(_, word) => Some(word),
            _ => None,
        }
    }

    /// A float constant.
    pub fn float(&mut self, value: f64) -> Val {
        self.constant_of(Kind::Float, value.to_bits())
    }

    /// An integer constant.
    pub fn int(&mut self, value: i64) -> Val {
        self.constant_of(Kind::Int, value as u64)
    }

    /// A boolean constant.
    #[inline]
    pub fn bool(&mut self, value: bool) -> Val {
        let known = self.truths[usize::from(value)];
        let val = known.unwrap_or_else(|| self.push(Op::Const(Kind::Bool, value.into())));
        *self.truths[usize::from(value)].insert(val)
    }

    /// See [`Unary`].
    pub fn unary(&mut self, op: Unary, a: Val) -> Val {
        self.push(Op::Unary(op, a))
    }

    /// See [`Binary`].
    pub fn binary(&mut self, op: Binary, a: Val, b: Val) -> Val {
        // Unrolled loops fold a few of these for each index.
        if let (&Op::Const(Kind::Int, a), &Op::Const(Kind::Int, b)) = (self.op(a), self.op(b))
            && let Some(kind) = op.result_kind(Kind::Int)
        {
            return self.constant_of(kind, op.on_ints(a as i64, b as i64) as u64);
        }
        self.push(Op::Binary(op, a, b))
    }

    binary_methods!(add Add, sub Sub, mul Mul, div Div, and And, or Or, xor Xor);

    /// See [`Unary::Not`].
    pub fn not(&mut self, a: Val) -> Val {
        match *self.op(a) {
            Op::Const(Kind::Bool, word) => self.bool(word == 0),
            _ => self.unary(Unary::Not, a),
        }
    }

    /// See [`Binary::Compare`].
    pub fn compare(&mut self, comparison: Comparison, a: Val, b: Val) -> Val {
        self.binary(Binary::Compare(comparison), a, b)
    }

    /// See [`Op::Select`].
    pub fn select(&mut self, condition: Val, a: Val, b: Val) -> Val {
        self.push(Op::Select(condition, a, b))
    }

    /// Applies a math function to its one or two arguments.
    pub fn math(&mut self, function: Function, arguments: &[Val]) -> Val {
        self.push(Op::Math(function, arguments[0], arguments[function.arity() - 1]))
    }
}
