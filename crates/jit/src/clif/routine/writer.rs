//! The blocks and steps of a routine.
//!
//! Each use of a register asserts what it holds, so that no number can become an address.

use std::mem::offset_of;

use cranelift::codegen::ir::Inst;
use cranelift::prelude::types::{I8, I64};
use cranelift::prelude::*;
use exlift_ir::kernel::{Kernel, Kind, Op};
use exlift_ir::routine::{BlockId, End, Holds, Register, Routine, Step};
use smallvec::SmallVec;

use super::notes::{Detour, Notes};
use super::{import, load_words, word_kind};
use crate::arrays::{Array, NO_ARRAY};
use crate::clif::translate::{Shape, Translator};
use crate::routine::Surroundings;

pub(super) struct Writer<'a, 'f> {
    pub(super) translator: &'a mut Translator<'f>,
    pub(super) routine: &'a Routine,
    /// This function's number among the routine's.
    pub(super) number: u32,
    pub(super) surroundings: Value,
    pub(super) notes: Notes,
    levels_left: Value,
    variables: Vec<Variable>,
    blocks: Vec<Block>,
}

impl<'a, 'f> Writer<'a, 'f> {
    pub(super) fn new(
        translator: &'a mut Translator<'f>,
        routine: &'a Routine,
        parameters: &[Value],
        number: u32,
    ) -> Self {
        let builder = &mut translator.builder;
        let types = routine.registers.iter().map(|&holds| Shape::Scalar.of(word_kind(holds)));
        let variables = types.map(|of| builder.declare_var(of)).collect();
        let blocks = routine.blocks.iter().map(|_| builder.create_block()).collect();
        let (surroundings, levels_left, notes) = (parameters[0], parameters[1], Notes::default());
        Writer { translator, routine, number, surroundings, notes, levels_left, variables, blocks }
    }

    pub(super) fn write(mut self, parameters: &[Value]) -> Notes {
        let routine = self.routine;
        let no_array = self.builder().ins().iconst(I64, NO_ARRAY.as_ptr() as i64);
        for (&holds, register) in routine.registers.iter().zip((0..).map(Register)) {
            if let Holds::Array { .. } = holds {
                self.set(register, holds, no_array);
            }
        }
        let results = routine.results();
        let inputs = match results {
            Some(_) => parameters[2..].to_vec(),
            None => load_words(self.translator, routine, parameters[2]),
        };
        for (&input, value) in routine.inputs.iter().zip(inputs) {
            self.set(input, routine.holds(input), value);
        }
        let first = self.blocks[0];
        self.builder().ins().jump(first, &[]);
        for (block, id) in routine.blocks.iter().zip(self.blocks.clone()) {
            self.builder().switch_to_block(id);
            if block.cold {
                self.builder().set_cold_block(id);
            }
            block.steps.iter().for_each(|step| self.step(step));
            match (&block.end, results) {
                (&End::Jump(next), _) => {
                    let next = self.block(next);
                    self.builder().ins().jump(next, &[]);
                }
                (&End::Branch { condition, then, otherwise }, _) => {
                    let (then, otherwise) = (self.block(then), self.block(otherwise));
                    let condition = self.number(condition, Kind::Bool);
                    // Cranelift lays a branch's second way out first.
                    let fails = self.translator.not(condition);
                    let branch = self.fork(fails, otherwise, Some(then));
                    self.notes.comparisons.push(branch);
                }
                (End::Leave(saved), Some(results)) => self.give_results(saved, results),
                (End::Leave(saved), None) => self.save_words(saved, parameters[2]),
            }
        }
        self.notes
    }

    fn step(&mut self, step: &Step) {
        match *step {
            Step::Constant { to, word } => {
                let kind = self.routine.kind(to);
                let value = self.translator.constant(Shape::Scalar, kind, word);
                self.set(to, Holds::Number(kind), value);
            }
            Step::Copy { to, from } => {
                let holds = self.routine.holds(from);
                let value = self.get(from, holds);
                self.set(to, holds, value);
            }
            Step::Compute { ref kernel, ref inputs, ref outputs } => {
                self.compute(&kernel.expand(), inputs, outputs);
            }
            Step::Unless { condition, otherwise } => {
                let condition = self.number(condition, Kind::Bool);
                let check = self.divert_if(condition, self.block(otherwise));
                self.notes.comparisons.push(check);
            }
            Step::Detour { steps, to } => {
                let (steps, never) =
                    (self.number(steps, Kind::Int), self.builder().ins().iconst(I8, 0));
                // A value that is only noted would not follow the changes to the function.
                let steps = self.builder().ins().bnot(steps);
                let check = self.fork(never, self.block(to), None);
                self.notes.detours.push(Detour { check, steps });
            }
            Step::Load { to, array, key, adds_row, otherwise } => {
                self.load(to, array, key, adds_row, self.block(otherwise));
            }
            Step::Store { array, key, value, likely_appends, otherwise } => {
                self.store(array, key, value, likely_appends, self.block(otherwise));
            }
            Step::Field { to, array, field } => self.field(to, array, field),
            Step::Poll { otherwise } => {
                let flag = self.settled(self.surroundings, offset_of!(Surroundings, flag));
                let set = self.builder().ins().atomic_load(I8, MemFlagsData::trusted(), flag);
                self.divert_if(set, self.block(otherwise));
            }
            Step::Recurse { ref arguments, ref results, otherwise } => {
                self.recurse(arguments, results, self.block(otherwise));
            }
        }
    }

    /// Goes to `first` if the condition holds, and else to `second` or on in a new block.
    fn fork(&mut self, condition: Value, first: Block, second: Option<Block>) -> Inst {
        // Without a block of their own, the moves for the first way would stand before the second.
        let builder = self.builder();
        let (edge, next) =
            (builder.create_block(), second.unwrap_or_else(|| builder.create_block()));
        let branch = builder.ins().brif(condition, edge, &[], next, &[]);
        builder.seal_block(edge);
        builder.switch_to_block(edge);
        builder.ins().jump(first, &[]);
        if second.is_none() {
            builder.seal_block(next);
            builder.switch_to_block(next);
        }
        branch
    }

    fn compute(&mut self, kernel: &Kernel, inputs: &[Register], outputs: &[Register]) {
        let mut values: Vec<Value> = Vec::with_capacity(kernel.ops().len());
        for op in kernel.ops() {
            let operands: SmallVec<[Value; 4]> =
                op.operands().iter().map(|val| values[val.index()]).collect();
            values.push(match *op {
                Op::Input(at) => {
                    self.number(inputs[at as usize], kernel.inputs()[at as usize].kind)
                }
                _ => self.translator.op(Shape::Scalar, op, &operands),
            });
        }
        for (&to, &val) in outputs.iter().zip(kernel.outputs()) {
            self.set(to, Holds::Number(kernel.kind(val)), values[val.index()]);
        }
    }

    fn recurse(&mut self, arguments: &[(Register, Register)], results: &[Register], deep: Block) {
        let (routine, levels_left) = (self.routine, self.levels_left);
        let too_deep = self.builder().ins().icmp_imm_u(IntCC::Equal, levels_left, 0);
        self.divert_if(too_deep, deep);
        let mut values = vec![self.surroundings, self.builder().ins().iadd_imm_s(levels_left, -1)];
        for &input in &routine.inputs {
            let given = arguments.iter().find(|pair| pair.0 == input).map_or(input, |pair| pair.1);
            values.push(self.get(given, routine.holds(input)));
        }
        let (number, signature) = (self.number, self.builder().func.signature.clone());
        let itself = import(self.builder(), number, signature, true);
        let call = self.builder().ins().call(itself, &values);
        let values = self.builder().inst_results(call).to_vec();
        for (&to, value) in results.iter().zip(values) {
            self.set(to, Holds::Number(routine.kind(to)), value);
        }
    }

    /// Returns from a recursion. Results that it does not save are zero.
    fn give_results(&mut self, saved: &[Register], results: &[Register]) {
        let mut values = Vec::new();
        for (position, &like) in results.iter().enumerate() {
            let kind = self.routine.kind(like);
            values.push(match saved.get(position) {
                Some(&register) => self.number(register, kind),
                None => self.translator.constant(Shape::Scalar, kind, 0),
            });
        }
        self.builder().ins().return_(&values);
    }

    fn save_words(&mut self, saved: &[Register], words: Value) {
        for (&register, offset) in saved.iter().zip((0..).step_by(8)) {
            let holds = self.routine.holds(register);
            let mut value = self.get(register, holds);
            if let Holds::Array { .. } = holds {
                value = self.current(value, offset_of!(Array, id));
            }
            self.translator.store(word_kind(holds), value, words, offset);
        }
        self.builder().ins().return_(&[]);
    }

    pub(super) fn divert_if(&mut self, condition: Value, target: Block) -> Inst {
        let next = self.builder().create_block();
        let branch = self.builder().ins().brif(condition, target, &[], next, &[]);
        self.builder().seal_block(next);
        self.builder().switch_to_block(next);
        branch
    }

    pub(super) fn number(&mut self, register: Register, kind: Kind) -> Value {
        self.get(register, Holds::Number(kind))
    }

    pub(super) fn get(&mut self, register: Register, holds: Holds) -> Value {
        assert_eq!(self.routine.holds(register), holds);
        self.translator.builder.use_var(self.variables[register.0 as usize])
    }

    pub(super) fn set(&mut self, register: Register, holds: Holds, value: Value) {
        assert_eq!(self.routine.holds(register), holds);
        self.translator.builder.def_var(self.variables[register.0 as usize], value);
    }

    fn block(&self, id: BlockId) -> Block {
        self.blocks[id.0 as usize]
    }

    pub(super) fn builder(&mut self) -> &mut FunctionBuilder<'f> {
        &mut self.translator.builder
    }
}
