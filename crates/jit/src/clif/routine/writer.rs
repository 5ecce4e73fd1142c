//! Routines as Cranelift functions.

use std::mem::offset_of;

use cranelift::codegen::Context;
use cranelift::prelude::types::{I8, I64};
use cranelift::prelude::*;
use exlift_ir::kernel::{Kernel, Kind, Op};
use exlift_ir::routine::{BlockId, End, Field, Register, Routine, Step};
use smallvec::SmallVec;

use super::translate::{Shape, Translator};
use super::{Effort, isa};
use crate::memory::Executable;
use crate::routine::{Array, Surroundings};
use crate::{Error, Target};

/// Gives the code and the size of its stack frame.
pub(crate) fn compile(routine: &Routine, target: Target) -> Result<(Executable, usize), Error> {
    // The return address, the frame pointer and alignment.
    const LINKAGE: usize = 64;
    let isa = isa(target, Effort::Optimise)?;
    let mut context = Context::new();
    context.func.signature = Signature::new(isa.default_call_conv());
    context.func.signature.params = vec![AbiParam::new(I64); 3];
    let mut scratch = FunctionBuilderContext::new();
    let mut translator =
        Translator::new(FunctionBuilder::new(&mut context.func, &mut scratch), target);
    Writer::new(&mut translator, routine).write();
    let callees = translator.finish(&*isa);
    let executable = Executable::compile(target, isa, &mut context, callees)?;
    let frame = context.compiled_code().and_then(|code| code.buffer.frame_layout());
    let frame = frame.ok_or_else(|| Error::Unsupported("the frame's size is unknown".into()))?;
    Ok((executable, frame.frame_to_fp_offset as usize + LINKAGE))
}

struct Writer<'a, 'f> {
    translator: &'a mut Translator<'f>,
    routine: &'a Routine,
    variables: Vec<Variable>,
    blocks: Vec<Block>,
    surroundings: Value,
    words: Value,
    levels_left: Value,
    /// Whether no step can change an array's length.
    lengths_stay: bool,
}

/// For what no step changes, so that Cranelift may hoist the load out of a loop.
fn unchanging() -> MemFlagsData {
    MemFlagsData::trusted().with_readonly().with_can_move()
}

impl<'a, 'f> Writer<'a, 'f> {
    fn new(translator: &'a mut Translator<'f>, routine: &'a Routine) -> Self {
        let builder = &mut translator.builder;
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        let &[surroundings, words, levels_left] = builder.block_params(entry) else {
            unreachable!("the signature has three parameters")
        };
        let kinds = routine.registers.iter();
        let variables = kinds.map(|&kind| builder.declare_var(Shape::Scalar.of(kind))).collect();
        let blocks = routine.blocks.iter().map(|_| builder.create_block()).collect();
        let lengths_stay = !routine.steps().any(|step| matches!(step, Step::Store { .. }));
        Writer {
            translator,
            routine,
            variables,
            blocks,
            surroundings,
            words,
            levels_left,
            lengths_stay,
        }
    }

    fn write(mut self) {
        let routine = self.routine;
        self.load_words(&routine.inputs, self.words);
        let first = self.blocks[0];
        self.builder().ins().jump(first, &[]);
        for (block, id) in routine.blocks.iter().zip(self.blocks.clone()) {
            self.builder().switch_to_block(id);
            if block.cold {
                self.builder().set_cold_block(id);
            }
            block.steps.iter().for_each(|step| self.step(step));
            match block.end {
                End::Jump(next) => {
                    let next = self.block(next);
                    self.builder().ins().jump(next, &[]);
                }
                End::Branch { condition, then, otherwise } => {
                    let (then, otherwise) = (self.block(then), self.block(otherwise));
                    let condition = self.get(condition);
                    self.builder().ins().brif(condition, then, &[], otherwise, &[]);
                }
                End::Leave(ref saved) => {
                    self.store_words(saved.iter().copied(), self.words);
                    self.builder().ins().return_(&[]);
                }
            }
        }
    }

    fn step(&mut self, step: &Step) {
        match *step {
            Step::Constant { to, word } => {
                let value = self.translator.constant(Shape::Scalar, self.routine.kind(to), word);
                self.set(to, value);
            }
            Step::Copy { to, from } => {
                let value = self.get(from);
                self.set(to, value);
            }
            Step::Compute { ref kernel, ref inputs, ref outputs } => {
                self.compute(&kernel.expand(), inputs, outputs);
            }
            Step::Unless { condition, otherwise } => {
                let condition = self.get(condition);
                self.divert_if(condition, otherwise);
            }
            Step::Load { to, array, key, otherwise } => {
                let address = self.element(array, key, false, otherwise);
                let value = self.translator.load(Shape::Scalar, self.routine.kind(to), address, 0);
                self.set(to, value);
            }
            Step::LoadUnchanging { to, array, key, otherwise } => {
                let (array, position, outside) = self.locate(array, key);
                self.divert_if(outside, otherwise);
                // Cranelift may move this load above the check, so it must be safe there.
                let zero = self.builder().ins().iconst(I64, 0);
                let position = self.builder().ins().select(outside, zero, position);
                let address = self.address(array, position);
                let value = self.fixed(address, 0);
                self.set(to, value);
            }
            Step::Store { array, key, value, otherwise } => {
                let (address, stored) =
                    (self.element(array, key, true, otherwise), self.get(value));
                self.translator.store(self.routine.kind(value), stored, address, 0);
            }
            Step::Field { to, array, field } => {
                let array = self.array(array);
                let value = match field {
                    Field::First => self.fixed(array, offset_of!(Array, first)),
                    Field::Tag => self.fixed(array, offset_of!(Array, tag)),
                    Field::Length => self.length(array),
                };
                self.set(to, value);
            }
            Step::Poll { otherwise } => {
                let flag = self.fixed(self.surroundings, offset_of!(Surroundings, flag));
                let set = self.builder().ins().atomic_load(I8, MemFlagsData::trusted(), flag);
                self.divert_if(set, otherwise);
            }
            Step::Recurse { ref arguments, ref results, otherwise } => {
                self.recurse(arguments, results, otherwise);
            }
        }
    }

    fn compute(&mut self, kernel: &Kernel, inputs: &[Register], outputs: &[Register]) {
        let inputs: SmallVec<[Value; 4]> = inputs.iter().map(|&input| self.get(input)).collect();
        let mut values: Vec<Value> = Vec::with_capacity(kernel.ops().len());
        for op in kernel.ops() {
            let operands: SmallVec<[Value; 4]> =
                op.operands().iter().map(|val| values[val.index()]).collect();
            values.push(match *op {
                Op::Input(position) => inputs[position as usize],
                _ => self.translator.op(Shape::Scalar, op, &operands),
            });
        }
        outputs
            .iter()
            .zip(kernel.outputs())
            .for_each(|(&to, val)| self.set(to, values[val.index()]));
    }

    /// The address of an element. With `appends`, that may be the one after the last.
    fn element(
        &mut self,
        array: Register,
        key: Register,
        appends: bool,
        otherwise: BlockId,
    ) -> Value {
        let (array, position, outside) = self.locate(array, key);
        if self.lengths_stay {
            self.divert_if(outside, otherwise);
            return self.address(array, position);
        }
        let (look_again, found) = (self.builder().create_block(), self.builder().create_block());
        self.builder().ins().brif(outside, look_again, &[], found, &[]);
        self.builder().switch_to_block(look_again);
        self.builder().seal_block(look_again);
        self.builder().set_cold_block(look_again);
        let length = self.length(array);
        let beyond = self.builder().ins().icmp(IntCC::UnsignedGreaterThanOrEqual, position, length);
        if appends {
            let append = self.builder().create_block();
            self.builder().ins().brif(beyond, append, &[], found, &[]);
            self.builder().switch_to_block(append);
            self.builder().seal_block(append);
            self.builder().set_cold_block(append);
            let capacity = self.fixed(array, offset_of!(Array, capacity));
            let apart = self.builder().ins().icmp(IntCC::NotEqual, position, length);
            self.divert_if(apart, otherwise);
            let full =
                self.builder().ins().icmp(IntCC::UnsignedGreaterThanOrEqual, length, capacity);
            self.divert_if(full, otherwise);
            let longer = self.builder().ins().iadd_imm_s(length, 1);
            self.translator.store(Kind::Int, longer, array, offset_of!(Array, length) as i32);
            self.builder().ins().jump(found, &[]);
        } else {
            let otherwise = self.block(otherwise);
            self.builder().ins().brif(beyond, otherwise, &[], found, &[]);
        }
        self.builder().switch_to_block(found);
        self.builder().seal_block(found);
        self.address(array, position)
    }

    fn recurse(
        &mut self,
        arguments: &[(Register, Register)],
        results: &[Register],
        otherwise: BlockId,
    ) {
        let (routine, levels_left, surroundings) =
            (self.routine, self.levels_left, self.surroundings);
        let too_deep = self.builder().ins().icmp_imm_u(IntCC::Equal, levels_left, 0);
        self.divert_if(too_deep, otherwise);
        let size = StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * routine.words() as u32, 3);
        let slot = self.builder().create_sized_stack_slot(size);
        let words = self.builder().ins().stack_addr(I64, slot, 0);
        let given = |&input: &Register| {
            arguments.iter().find(|pair| pair.0 == input).map_or(input, |pair| pair.1)
        };
        self.store_words(routine.inputs.iter().map(given), words);
        let entry = self.fixed(surroundings, offset_of!(Surroundings, entry));
        let signature = self.builder().func.signature.clone();
        let signature = self.builder().import_signature(signature);
        let fewer = self.builder().ins().iadd_imm_s(levels_left, -1);
        self.builder().ins().call_indirect(signature, entry, &[surroundings, words, fewer]);
        self.load_words(results, words);
    }

    /// The array's address, the key's position in it, and whether that is beyond its first length.
    fn locate(&mut self, array: Register, key: Register) -> (Value, Value, Value) {
        let (array, key) = (self.array(array), self.get(key));
        let first = self.fixed(array, offset_of!(Array, first));
        let length = self.fixed(array, offset_of!(Array, least_length));
        let position = self.builder().ins().isub(key, first);
        let outside =
            self.builder().ins().icmp(IntCC::UnsignedGreaterThanOrEqual, position, length);
        (array, position, outside)
    }

    /// The address of an array. A position beyond the table is clamped, so any integer is safe.
    fn array(&mut self, position: Register) -> Value {
        let position = self.get(position);
        let table = self.fixed(self.surroundings, offset_of!(Surroundings, arrays));
        let count = self.fixed(self.surroundings, offset_of!(Surroundings, array_count));
        let last = self.builder().ins().iadd_imm_s(count, -1);
        let position = self.builder().ins().umin(position, last);
        let offset = self.builder().ins().imul_imm_s(position, size_of::<Array>() as i64);
        self.builder().ins().iadd(table, offset)
    }

    fn address(&mut self, array: Value, position: Value) -> Value {
        let words = self.fixed(array, offset_of!(Array, words));
        let offset = self.builder().ins().ishl_imm_u(position, 3);
        self.builder().ins().iadd(words, offset)
    }

    fn length(&mut self, array: Value) -> Value {
        let flags = if self.lengths_stay { unchanging() } else { MemFlagsData::trusted() };
        self.builder().ins().load(I64, flags, array, offset_of!(Array, length) as i32)
    }

    fn fixed(&mut self, base: Value, offset: usize) -> Value {
        self.builder().ins().load(I64, unchanging(), base, offset as i32)
    }

    fn load_words(&mut self, registers: &[Register], words: Value) {
        for (&to, offset) in registers.iter().zip((0..).step_by(8)) {
            let value = self.translator.load(Shape::Scalar, self.routine.kind(to), words, offset);
            self.set(to, value);
        }
    }

    fn store_words(&mut self, registers: impl Iterator<Item = Register>, words: Value) {
        for (from, offset) in registers.zip((0..).step_by(8)) {
            let value = self.get(from);
            self.translator.store(self.routine.kind(from), value, words, offset);
        }
    }

    fn divert_if(&mut self, condition: Value, target: BlockId) {
        let (target, next) = (self.block(target), self.builder().create_block());
        self.builder().ins().brif(condition, target, &[], next, &[]);
        self.builder().seal_block(next);
        self.builder().switch_to_block(next);
    }

    fn get(&mut self, register: Register) -> Value {
        self.translator.builder.use_var(self.variables[register.0 as usize])
    }

    fn set(&mut self, register: Register, value: Value) {
        self.translator.builder.def_var(self.variables[register.0 as usize], value);
    }

    fn block(&self, id: BlockId) -> Block {
        self.blocks[id.0 as usize]
    }

    fn builder(&mut self) -> &mut FunctionBuilder<'f> {
        &mut self.translator.builder
    }
}
