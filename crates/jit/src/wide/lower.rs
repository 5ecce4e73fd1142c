//! Turns the part of a kernel that one block computes into steps.

use exlift_ir::kernel::{Binary, Callee, Comparison, Kernel, Kind, Op, Unary, Val};

use super::block::{Action, Block, Port, Source, Value};
use super::codes::{Class, Width};
use super::select::Selector;
use crate::Error;

/// Each argument of a call takes a whole vector of the frame here, and one float in Cranelift.
const MAX_ARGUMENTS: usize = 256;

/// The job of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    /// The whole kernel, for one row.
    Row,
    /// What is the same for all rows of a column loop.
    Uniforms,
    /// A full vector of rows. It gives up at the first rare input.
    Fast,
    /// Up to a vector of rows, rare inputs included.
    Masked,
}

/// Which operations are computed before a column loop, and which of those the loop reads.
pub(super) struct Uniforms {
    is_uniform: Vec<bool>,
    /// For each operation, its number among those that are kept in the frame, and its kind.
    kept: Vec<Option<(u32, Kind)>>,
    pub count: u32,
}

impl Uniforms {
    pub(super) fn of(kernel: &Kernel) -> Uniforms {
        let is_uniform = kernel.uniform_ops();
        let (mut kept, mut count) = (vec![None; is_uniform.len()], 0);
        let mut keep = |val: &Val| {
            let index = val.index();
            let is_constant = matches!(kernel.ops()[index], Op::Const(..));
            if is_uniform[index] && !is_constant && kept[index].is_none() {
                kept[index] = Some((count, kernel.kind(*val)));
                count += 1;
            }
        };
        if kernel.inputs().iter().any(|input| input.uniform)
            || has_call(kernel.ops())
            || kernel.has_loop()
            || kernel.arrays() > 0
        {
            let varying = kernel.ops().iter().zip(&is_uniform).filter(|(_, uniform)| !**uniform);
            varying.for_each(|(op, _)| op.operands().iter().for_each(&mut keep));
            kernel.outputs().iter().for_each(keep);
        }
        Uniforms { is_uniform, kept, count }
    }

    /// Whether the loop itself calls a function for every row.
    pub(super) fn loop_calls(&self, kernel: &Kernel) -> bool {
        let ops = kernel.ops().iter().zip(&self.is_uniform);
        has_call(ops.filter(|(_, uniform)| !**uniform).map(|(op, _)| op))
    }
}

fn has_call<'a>(ops: impl IntoIterator<Item = &'a Op>) -> bool {
    ops.into_iter().any(|op| match op {
        Op::Loop(repeated, _) => has_call(repeated.body().ops()),
        _ => matches!(op, Op::Call(..) | Op::Math(..)),
    })
}

/// The steps of one part. Only [`Part::Row`] does without `uniforms`.
pub(super) fn lower(
    kernel: &Kernel,
    width: Width,
    part: Part,
    uniforms: Option<&Uniforms>,
) -> Result<Block, Error> {
    let mut selector = Selector::new(width, kernel.ops().len());
    let lanes = (part == Part::Masked).then(|| {
        let remaining = selector.step(Action::Remaining, Class::Vector, &[]);
        let offsets = selector.step(Action::LaneOffsets, Class::Vector, &[]);
        selector.compare_ints(Comparison::Gt, remaining, offsets)
    });
    let values = vec![None; kernel.ops().len()];
    let mut lowering = Lowering {
        selector: &mut selector,
        kernel,
        part,
        uniforms,
        lanes,
        values,
        first_carried: None,
    };

    // An output is stored as soon as it is known, so that it holds no register afterwards.
    let mut outputs: Vec<(Val, u32)> = kernel.outputs().iter().copied().zip(0..).collect();
    outputs.sort_unstable_by(|a, b| b.cmp(a));
    for index in 0..kernel.ops().len() {
        lowering.lower_op(index);
        if part == Part::Uniforms {
            if let Some((number, _)) = uniforms.and_then(|uniforms| uniforms.kept[index]) {
                let value = lowering.value_at(index);
                lowering.selector.effect(Action::Keep(number), &[value]);
            }
            continue;
        }
        while let Some((val, position)) = outputs.pop_if(|(val, _)| val.index() == index) {
            lowering.store(val, position);
        }
    }
    let mut block = selector.block;
    if block.is_declined {
        return Err(Error::Unsupported("an operation has no wide form".into()));
    }
    block.remove_dead_steps();
    Ok(block)
}

pub(super) struct Lowering<'a, 's> {
    pub selector: &'s mut Selector,
    kernel: &'a Kernel,
    pub part: Part,
    uniforms: Option<&'a Uniforms>,
    /// The lanes that hold rows, where not all may.
    pub lanes: Option<Value>,
    /// The value of each operation. For a loop, it is the variable of its first result.
    pub values: Vec<Option<Value>>,
    /// In the body of a loop, the variable of the first input.
    first_carried: Option<u32>,
}

impl<'a, 's> Lowering<'a, 's> {
    pub(super) fn of_body(
        selector: &'s mut Selector,
        kernel: &'a Kernel,
        part: Part,
        lanes: Value,
        first_carried: u32,
    ) -> Self {
        let (lanes, first_carried) = (Some(lanes), Some(first_carried));
        let values = vec![None; kernel.ops().len()];
        Lowering { selector, kernel, part, uniforms: None, lanes, values, first_carried }
    }

    /// Lowers the operation at `index`, if it belongs to this part.
    pub(super) fn lower_op(&mut self, index: usize) {
        let op = &self.kernel.ops()[index];
        if self.computes(index) && !matches!(op, Op::Input(_) | Op::Const(..)) {
            self.values[index] = Some(self.op(op));
        }
    }

    pub(super) fn constant(&mut self, kind: Kind, bits: u64) -> Value {
        let words = self.selector.constant(bits);
        self.of_kind(kind, words)
    }

    fn computes(&self, index: usize) -> bool {
        self.uniforms.is_none_or(|u| u.is_uniform[index] == (self.part == Part::Uniforms))
    }

    pub(super) fn value(&mut self, val: Val) -> Value {
        self.value_at(val.index())
    }

    /// Inputs are read where they are first used.
    fn value_at(&mut self, index: usize) -> Value {
        if let Some(value) = self.values[index] {
            return value;
        }
        let kept = self.uniforms.and_then(|uniforms| uniforms.kept[index]);
        let value = match (&self.kernel.ops()[index], kept) {
            (&Op::Const(kind, bits), _) => self.constant(kind, bits),
            (&Op::Input(position), _) if let Some(first) = self.first_carried => {
                self.selector.read(first + position, self.kernel.inputs()[position as usize].kind)
            }
            (&Op::Input(position), _) if self.computes(index) => {
                let port = Port::Input(position);
                let action = match self.part {
                    Part::Uniforms => Action::Broadcast(port),
                    _ => Action::Load { port, vector: 0 },
                };
                let words = self.selector.step(action, Class::Vector, self.lanes.as_slice());
                self.of_kind(self.kernel.inputs()[position as usize].kind, words)
            }
            (_, Some((number, kind))) => {
                let class = self.selector.class(kind);
                self.selector.block.add_value(class, Source::Uniform(number))
            }
            (op, None) => unreachable!("{op} is used before it is computed"),
        };
        *self.values[index].insert(value)
    }

    fn of_kind(&mut self, kind: Kind, words: Value) -> Value {
        if kind != Kind::Bool {
            return words;
        }
        let zero = self.selector.constant(0);
        self.selector.compare_ints(Comparison::Gt, words, zero)
    }

    fn store(&mut self, val: Val, position: u32) {
        let mut words = self.value(val);
        if self.kernel.kind(val) == Kind::Bool {
            let [one, zero] = [1, 0].map(|word| self.selector.constant(word));
            words = self.selector.select(words, one, zero);
        }
        let action = Action::Store { port: Port::Output(position), vector: 0 };
        match self.lanes {
            Some(lanes) => self.selector.effect(action, &[words, lanes]),
            None => self.selector.effect(action, &[words]),
        }
    }

    /// The operation behind a value, if this block has its operands and so may fold it in.
    fn foldable(&self, val: Val) -> Option<&Op> {
        self.computes(val.index()).then(|| &self.kernel.ops()[val.index()])
    }

    /// A value without its outer `negation`, and whether it had one.
    fn peel(&mut self, val: Val, negation: Unary) -> (Value, bool) {
        match self.foldable(val) {
            Some(&Op::Unary(op, inner)) if op == negation => (self.value(inner), true),
            _ => (self.value(val), false),
        }
    }

    fn op(&mut self, op: &Op) -> Value {
        match *op {
            // Cranelift keeps the carried values of a single row in registers.
            Op::Gather(..) | Op::Loop(..) | Op::Result(..) if self.part == Part::Row => {
                self.selector.decline()
            }
            Op::Gather(ref table, index) => {
                let index = self.value(index);
                self.selector.gather(table, index)
            }
            Op::Loop(ref repeated, ref operands) => self.lower_loop(repeated, operands),
            Op::Result(of, position)
                if let Op::Loop(repeated, _) = &self.kernel.ops()[of.index()] =>
            {
                let kind = repeated.body().kind(repeated.results()[position as usize]);
                let variable = self.value(of) + position;
                self.selector.read(variable, kind)
            }
            Op::Input(_) | Op::Const(..) => unreachable!("{op} is read where it is used"),
            Op::Unary(op, a) => self.unary(op, a),
            Op::Binary(op, a, b) => self.binary(op, a, b),
            Op::Shift(shift, a, places) => {
                let a = self.value(a);
                self.selector.shift(shift, a, places)
            }
            Op::Fma(a, b, c) => {
                let [a, b, c] = [a, b, c].map(|val| self.peel(val, Unary::Neg));
                let action = Action::Fma { negate_product: a.1 != b.1, negate_addend: c.1 };
                self.selector.step(action, Class::Vector, &[a.0, b.0, c.0])
            }
            Op::Select(condition, a, b) => {
                let [condition, a, b] = [condition, a, b].map(|val| self.value(val));
                self.selector.select(condition, a, b)
            }
            Op::Math(function, x, y) => self.call(Callee::Binary(function.pointer()), &[x, y]),
            Op::Call(ref callee, ref arguments) if arguments.len() <= MAX_ARGUMENTS => {
                self.call(callee.clone(), arguments)
            }
            Op::Patch { rare, usual, .. } if self.part == Part::Fast => {
                let rare = self.value(rare);
                let rare = self.in_active_lanes(rare);
                self.selector.effect(Action::Guard, &[rare]);
                self.value(usual)
            }
            Op::Patch { rare, usual, function, arguments: [x, y] } => {
                let [usual, rare, x, y] = [usual, rare, x, y].map(|val| self.value(val));
                let rare = self.in_active_lanes(rare);
                let callee = self.callee(Callee::Binary(function.pointer()));
                self.selector.step(Action::Patch(callee), Class::Vector, &[usual, rare, x, y])
            }
            _ => self.selector.decline(),
        }
    }

    fn unary(&mut self, op: Unary, a: Val) -> Value {
        if let (Unary::Not, Some(&Op::Binary(Binary::Compare(comparison), x, y))) =
            (op, self.foldable(a))
            && self.kernel.kind(x) == Kind::Float
        {
            let [x, y] = [x, y].map(|val| self.value(val));
            return self.selector.compare_floats(comparison, true, x, y);
        }
        let a = self.value(a);
        self.selector.unary(op, a)
    }

    fn binary(&mut self, op: Binary, a: Val, b: Val) -> Value {
        let [x, y] = [a, b].map(|val| self.value(val));
        let is_two = |value| self.selector.block.source(value) == Source::Constant(2_f64.to_bits());
        match self.kernel.kind(a) {
            // Doubling as a sum needs no constant, and leaves the multipliers free.
            Kind::Float if op == Binary::Mul && (is_two(x) || is_two(y)) => {
                let doubled = if is_two(x) { y } else { x };
                self.selector.on_floats(Binary::Add, doubled, doubled)
            }
            Kind::Float => self.selector.on_floats(op, x, y),
            Kind::Int => self.selector.on_ints(op, x, y),
            Kind::Bool => self.selector.on_masks(op, x, y),
        }
    }

    fn callee(&mut self, callee: Callee) -> u32 {
        self.selector.block.callees.push(callee);
        self.selector.block.callees.len() as u32 - 1
    }

    fn call(&mut self, callee: Callee, arguments: &[Val]) -> Value {
        for (position, &argument) in (0..).zip(arguments) {
            let value = self.value(argument);
            self.selector.effect(Action::Argument(position), &[value]);
        }
        let action =
            Action::Call { callee: self.callee(callee), arguments: arguments.len() as u32 };
        self.selector.step(action, Class::Vector, self.lanes.as_slice())
    }
}
