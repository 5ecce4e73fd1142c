//! Turns the part of a kernel that one block computes into steps.

use exlift_ir::kernel::{Binary, Callee, Comparison, Kernel, Kind, Op, Unary, Val};
use rustc_hash::FxHashMap;

use super::block::{Action, Block, Source, Value};
use super::codes::{Class, INT_ADD, Width};
use super::narrow::{View, block_rows, has_narrow_variable};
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
    /// See [`Block::rows`].
    rows: usize,
}

impl Uniforms {
    pub(super) fn of(kernel: &Kernel, width: Width) -> Uniforms {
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
        Uniforms { rows: block_rows(kernel, &is_uniform, width), is_uniform, kept, count }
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
    if has_narrow_variable(kernel) {
        return Err(Error::Unsupported("the variables of a wide loop have 64 bits".into()));
    }
    let rows = uniforms.map_or(1, |uniforms| uniforms.rows);
    let mut selector = Selector::new(width, rows, kernel.ops().len());
    let (mut lanes, mut high_lanes) = (None, None);
    if part == Part::Masked {
        let remaining = selector.step(Action::Remaining, Class::Vector, &[]);
        let offsets = selector.step(Action::LaneOffsets, Class::Vector, &[]);
        lanes = Some(selector.compare_ints(Comparison::Gt, remaining, offsets));
        if rows > width.lanes() {
            let offsets = selector.with_constant(INT_ADD, offsets, width.lanes() as u64);
            high_lanes = Some(selector.compare_ints(Comparison::Gt, remaining, offsets));
        }
    }
    let mut lowering =
        Lowering { uniforms, lanes, high_lanes, ..Lowering::new(&mut selector, kernel, part) };

    // An output is stored as soon as it is known, so that it holds no register afterwards.
    let mut outputs: Vec<(Val, usize)> = kernel.outputs().iter().copied().zip(0..).collect();
    outputs.sort_unstable_by(|a, b| b.cmp(a));
    for index in 0..kernel.ops().len() {
        lowering.lower_op(index);
        if part == Part::Uniforms {
            if let Some((number, _)) = uniforms.and_then(|uniforms| uniforms.kept[index]) {
                let view = lowering.views(kernel.kinds()[index].is_narrow())[0];
                let value = lowering.in_view(view, |it| it.value_at(index));
                lowering.selector.effect(Action::Keep(number), &[value]);
            }
            continue;
        }
        while let Some((_, position)) = outputs.pop_if(|(val, _)| val.index() == index) {
            lowering.store(position);
        }
    }
    let mut block = selector.block;
    if block.is_declined {
        return Err(Error::Unsupported("an operation has no wide form".into()));
    }
    block.broadcast_shared_gathers();
    block.remove_dead_steps();
    Ok(block)
}

pub(super) struct Lowering<'a, 's> {
    pub selector: &'s mut Selector,
    pub kernel: &'a Kernel,
    pub part: Part,
    uniforms: Option<&'a Uniforms>,
    /// The lanes that hold rows, where not all may.
    pub lanes: Option<Value>,
    /// The same for the other rows of a split block.
    pub high_lanes: Option<Value>,
    /// The view that is being lowered.
    pub view: View,
    /// The value of each operation. For a loop, it is the variable of its first result.
    pub values: Vec<Option<Value>>,
    /// The values in any view but [`View::Low`].
    pub other_views: FxHashMap<(usize, View), Value>,
    /// The fields of the columns of pairs that have been read.
    pub pairs: FxHashMap<(usize, View), [Value; 2]>,
    /// In the body of a loop, the variable of the first input.
    first_carried: Option<u32>,
}

impl<'a, 's> Lowering<'a, 's> {
    fn new(selector: &'s mut Selector, kernel: &'a Kernel, part: Part) -> Self {
        Lowering {
            selector,
            kernel,
            part,
            uniforms: None,
            lanes: None,
            high_lanes: None,
            view: View::Low,
            values: vec![None; kernel.ops().len()],
            other_views: FxHashMap::default(),
            pairs: FxHashMap::default(),
            first_carried: None,
        }
    }

    pub(super) fn of_body(
        selector: &'s mut Selector,
        kernel: &'a Kernel,
        part: Part,
        lanes: Value,
        first_carried: u32,
    ) -> Self {
        let (lanes, first_carried) = (Some(lanes), Some(first_carried));
        Lowering { lanes, first_carried, ..Lowering::new(selector, kernel, part) }
    }

    /// Lowers the operation at `index`, if it belongs to this part.
    pub(super) fn lower_op(&mut self, index: usize) {
        let op = &self.kernel.ops()[index];
        if self.computes(index) && !matches!(op, Op::Input(_) | Op::Const(..)) {
            for &view in self.views(self.has_narrow_lanes(index)) {
                self.in_view(view, |this| {
                    let value = this.op(op);
                    this.remember(index, value);
                });
            }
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

    /// A value in the present view. Inputs are read where they are first used.
    pub(super) fn value_at(&mut self, index: usize) -> Value {
        if let Some(value) = self.known(index, self.view) {
            return value;
        }
        if self.kernel.kinds()[index] == Kind::Bool
            && let Some(mask) = self.converted_mask(index)
        {
            return self.remember(index, mask);
        }
        if self.view == View::High && !self.computes(index) {
            return self.in_view(View::Low, |it| it.value_at(index));
        }
        let kept = self.uniforms.and_then(|uniforms| uniforms.kept[index]);
        let value = match (&self.kernel.ops()[index], kept) {
            (&Op::Const(kind, bits), _) => self.constant(kind, bits),
            (&Op::Input(position), _) if let Some(first) = self.first_carried => {
                self.selector.read(first + position, self.kernel.inputs()[position as usize].kind)
            }
            (&Op::Input(position), _) if self.computes(index) => {
                let words = self.load(position as usize);
                self.of_kind(self.kernel.inputs()[position as usize].kind, words)
            }
            (_, Some((number, kind))) => {
                let class = self.selector.class(kind);
                self.selector.block.add_value(class, Source::Uniform(number))
            }
            (op, None) => unreachable!("{op} is used before it is computed"),
        };
        self.remember(index, value)
    }

    fn of_kind(&mut self, kind: Kind, words: Value) -> Value {
        if kind != Kind::Bool {
            return words;
        }
        let zero = self.selector.constant(0);
        self.selector.compare_ints(Comparison::Gt, words, zero)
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
            && self.kernel.kind(x)
                == if self.view == View::Narrow { Kind::Float32 } else { Kind::Float }
        {
            let [x, y] = [x, y].map(|val| self.value(val));
            return self.selector.compare_floats(comparison, true, x, y);
        }
        match (op, self.foldable(a)) {
            (Unary::NarrowFloat | Unary::NarrowInt | Unary::WidenFloat | Unary::WidenInt, _) => {
                self.conversion(op, a.index())
            }
            (Unary::IntToFloat, Some(&Op::Unary(Unary::WidenInt, narrow))) => {
                self.conversion(op, narrow.index())
            }
            _ => {
                let a = self.value(a);
                self.selector.unary(op, a)
            }
        }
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
            Kind::Float | Kind::Float32 => self.selector.on_floats(op, x, y),
            Kind::Int | Kind::Int32 => self.selector.on_ints(op, x, y),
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
        let lanes = self.active_lanes();
        self.selector.step(action, Class::Vector, lanes.as_slice())
    }
}
