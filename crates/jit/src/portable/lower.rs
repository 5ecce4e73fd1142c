//! Turns a kernel's operations into steps, and gives their values registers.

use exlift_ir::kernel::{Binary, Kernel, Kind, Loop, Op, Shift, Unary, Val};

use super::Steps;
use super::step::{Action, General, Register, Step};

struct Lowering {
    steps: Steps,
    /// For each register, whether it is the same for all rows. Such a one is written only once.
    is_uniform: Vec<bool>,
    free: Vec<Register>,
    /// The rows that are still in the innermost loop.
    active: Option<Register>,
}

impl Steps {
    pub(crate) fn new(kernel: &Kernel) -> Steps {
        let (inputs, room) = (kernel.inputs(), kernel.ops().len().min(32));
        let steps = Steps {
            steps: [Vec::new(), Vec::with_capacity(room)],
            initial: Vec::with_capacity(room),
            constants: Vec::new(),
            outputs: Vec::new(),
            tables: Vec::new(),
            generals: Vec::new(),
            has_loop: false,
        };
        let is_uniform = Vec::with_capacity(room);
        let mut lowering = Lowering { steps, is_uniform, free: Vec::new(), active: None };
        let inputs: Vec<_> = inputs.iter().map(|input| lowering.fresh(input.uniform)).collect();
        lowering.steps.outputs = lowering.kernel(kernel, &inputs);
        lowering.steps
    }
}

impl Lowering {
    /// Adds the steps of a kernel whose inputs are in these registers, and gives those of its outputs.
    fn kernel(&mut self, kernel: &Kernel, inputs: &[Register]) -> Vec<Register> {
        let ops = kernel.ops();
        let mut last_uses = vec![usize::MAX; ops.len()];
        for (index, op) in ops.iter().enumerate() {
            op.operands().iter().for_each(|val| last_uses[val.index()] = index);
        }
        kernel.outputs().iter().for_each(|val| last_uses[val.index()] = usize::MAX);
        // What stands for a loop is the position of its first result.
        let (mut registers, mut results) = (Vec::with_capacity(ops.len()), Vec::new());
        for (index, op) in ops.iter().enumerate() {
            let of = |val: Val| registers[val.index()];
            let register = match *op {
                Op::Input(position) => inputs[position as usize],
                Op::Const(_, word) => self.constant(word),
                Op::Loop(ref repeated, ref operands) => {
                    let first = results.len() as Register;
                    let operands = Vec::from_iter(operands.iter().copied().map(of));
                    results.extend(self.repeat(repeated, &operands));
                    first
                }
                Op::Result(repeated, at) => results[(of(repeated) + at) as usize],
                _ => self.operation(op, kernel, of),
            };
            registers.push(register);
            for val in op.operands().iter().map(|val| val.index()) {
                if last_uses[val] == index && !matches!(ops[val], Op::Input(_) | Op::Loop(..)) {
                    last_uses[val] = usize::MAX;
                    self.release(registers[val]);
                }
            }
        }
        kernel.outputs().iter().map(|val| registers[val.index()]).collect()
    }

    fn operation(&mut self, op: &Op, kernel: &Kernel, of: impl Fn(Val) -> Register) -> Register {
        let is_narrow = |val| kernel.kind(val).is_narrow();
        match *op {
            Op::Unary(op, a) if is_narrow(a) => self.narrow_unary(op, of(a)),
            Op::Unary(op, a) => self.step(Action::of_unary(op), &[of(a)]),
            Op::Binary(op, a, b)
                if let Some(action) = Action::of_binary(op, kernel.kind(a).widened()) =>
            {
                let is_comparison = matches!(op, Binary::Compare(_));
                match (kernel.kind(a), [of(a), of(b)]) {
                    (Kind::Float32, operands) => self.in_doubles(action, &operands, !is_comparison),
                    (Kind::Int32, operands) if !is_comparison => {
                        let full = self.step(action, &operands);
                        self.convert(Action::NarrowInt, full)
                    }
                    (_, operands) => self.step(action, &operands),
                }
            }
            Op::Shift(shift, a, places) if !is_narrow(a) => {
                let action = match shift {
                    Shift::Left => Action::ShiftLeft,
                    Shift::Right => Action::ShiftRight,
                    Shift::RightSigned => Action::ShiftRightSigned,
                };
                let places = self.constant(places.into());
                self.step(action, &[of(a), places])
            }
            Op::Fma(a, b, c) if !is_narrow(a) => self.step(Action::Fma, &[a, b, c].map(of)),
            Op::Select(a, b, c) => self.step(Action::Select, &[a, b, c].map(of)),
            Op::Math(function, x, y) if is_narrow(x) => {
                self.step(Action::SingleMath(function), &[x, y].map(of))
            }
            Op::Math(function, x, y) => self.step(Action::Math(function), &[x, y].map(of)),
            Op::Gather(ref table, index) => {
                self.steps.tables.push(table.clone());
                self.step(Action::Gather(self.steps.tables.len() as u32 - 1), &[of(index)])
            }
            _ => {
                let operands = op.operands().into_iter().map(|it| (it, kernel.kind(it), of(it)));
                let operands: Vec<_> = operands.collect();
                let is_uniform = operands.iter().all(|it| self.is_uniform[it.2 as usize]);
                self.steps.generals.push(General { op: op.clone(), operands });
                let action = Action::General(self.steps.generals.len() as u32 - 1);
                let active = if is_uniform { self.constant(1) } else { self.active() };
                self.add(action, &[active], is_uniform)
            }
        }
    }

    fn narrow_unary(&mut self, op: Unary, a: Register) -> Register {
        let (action, bits) = match op {
            Unary::Neg => (Action::Xor, 1 << 31),
            Unary::Abs => (Action::And, u32::MAX >> 1),
            Unary::FromBits => (Action::And, u32::MAX),
            Unary::ToBits => return self.step(Action::NarrowInt, &[a]),
            Unary::WidenFloat | Unary::WidenInt => return self.step(Action::of_unary(op), &[a]),
            Unary::IntToFloat => {
                let double = self.step(Action::IntToFloat, &[a]);
                return self.convert(Action::NarrowFloat, double);
            }
            _ => return self.in_doubles(Action::of_unary(op), &[a], true),
        };
        let bits = self.constant(bits.into());
        self.step(action, &[a, bits])
    }

    /// Computes on singles by way of doubles, which rounds to the same bits.
    fn in_doubles(&mut self, action: Action, singles: &[Register], narrows: bool) -> Register {
        let doubles = singles.iter().map(|&it| self.step(Action::WidenFloat, &[it]));
        let doubles: Vec<_> = doubles.collect();
        let result = self.step(action, &doubles);
        doubles.into_iter().for_each(|it| self.release(it));
        if narrows { self.convert(Action::NarrowFloat, result) } else { result }
    }

    /// Adds a step whose operand is not needed afterwards.
    fn convert(&mut self, action: Action, operand: Register) -> Register {
        let result = self.step(action, &[operand]);
        self.release(operand);
        result
    }

    /// Adds a loop, and gives the registers of its results. All rows of a block run each iteration,
    /// but one that has left the loop keeps its values.
    fn repeat(&mut self, repeated: &Loop, operands: &[Register]) -> Vec<Register> {
        let (count, zero, outer) = (repeated.next().len(), self.constant(0), self.active());
        let results = Vec::from_iter(repeated.results().iter().map(|_| self.copy(zero)));
        let mut inputs = operands[1..].to_vec();
        inputs[..count].iter_mut().for_each(|input| *input = self.copy(*input));
        let active = self.add(Action::Enter(0), &[operands[0], outer], false);
        let start = self.steps.steps[1].len();
        self.active = Some(active);
        let mut outputs = self.kernel(repeated.body(), &inputs);
        self.active = Some(outer);
        // The carried values all change at once, so those that are read must be set aside.
        for output in outputs.iter_mut().filter(|it| inputs[..count].contains(it)) {
            *output = self.copy(*output);
        }
        let steps = &mut self.steps.steps[1];
        for (&to, &from) in inputs[..count].iter().chain(&results).zip(&outputs[1..]) {
            steps.push(Step { action: Action::CopyWhere, to, from: [active, from, active] });
        }
        steps.push(Step {
            action: Action::Repeat(start as u32),
            to: active,
            from: [outputs[0]; 3],
        });
        steps[start - 1].action = Action::Enter(steps.len() as u32);
        outputs.retain(|it| !inputs.contains(it));
        outputs.extend(inputs[..count].iter().chain([&active]));
        outputs.sort_unstable();
        outputs.dedup();
        outputs.into_iter().for_each(|it| self.release(it));
        self.steps.has_loop = true;
        results
    }

    fn active(&mut self) -> Register {
        let active = self.active.unwrap_or_else(|| self.constant(1));
        *self.active.insert(active)
    }

    /// A copy that may be written again.
    fn copy(&mut self, from: Register) -> Register {
        self.add(Action::Copy, &[from], false)
    }

    fn step(&mut self, action: Action, from: &[Register]) -> Register {
        self.add(action, from, from.iter().all(|&it| self.is_uniform[it as usize]))
    }

    fn add(&mut self, action: Action, from: &[Register], is_uniform: bool) -> Register {
        let reused = if is_uniform { None } else { self.free.pop() };
        let to = reused.unwrap_or_else(|| self.fresh(is_uniform));
        let from = std::array::from_fn(|at| *from.get(at).unwrap_or(&from[0]));
        self.steps.steps[usize::from(!is_uniform)].push(Step { action, to, from });
        to
    }

    fn constant(&mut self, word: u64) -> Register {
        let register = self.fresh(true);
        self.steps.initial[register as usize] = word;
        self.steps.constants.push(register);
        register
    }

    fn fresh(&mut self, is_uniform: bool) -> Register {
        self.is_uniform.push(is_uniform);
        self.steps.initial.push(0);
        self.is_uniform.len() as Register - 1
    }

    fn release(&mut self, register: Register) {
        if !self.is_uniform[register as usize] {
            self.free.push(register);
        }
    }
}
