//! Translates the blocks and statements of a verified routine.

use std::mem::offset_of;

use cranelift::prelude::types::I64;
use cranelift::prelude::*;
use exlift_ir::kernel::{Kernel, Op};
use exlift_ir::routine::{self, BlockId, Register, Routine, Statement, Terminator};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::loops::CountedLoop;
use super::{import, load_inputs, trampoline_signature};
use crate::clif::placement;
use crate::clif::translate::{Shape, Translator};
use crate::routine::{HostCall, RunContext, refuel};

pub(super) struct Writer<'a, 'f> {
    pub(super) translator: &'a mut Translator<'f>,
    pub(super) routine: &'a Routine,
    /// The state of each loop whose preheader has been written.
    pub(super) loops: FxHashMap<usize, CountedLoop>,
    /// This function's position among the routine's functions.
    number: u32,
    /// A [`RunContext`], the levels of recursion that are left, and the buffer or the inputs.
    parameters: &'a [Value],
    /// One for a number or an element, and three for an array: see [`super::access::ArrayValue`].
    pub(super) variables: Vec<SmallVec<[Variable; 3]>>,
    blocks: Vec<Block>,
}

impl<'a, 'f> Writer<'a, 'f> {
    pub(super) fn write(
        translator: &'a mut Translator<'f>,
        routine: &'a Routine,
        parameters: &'a [Value],
        number: u32,
    ) {
        let builder = &mut translator.builder;
        let declare = |&of: &routine::Type| match of {
            routine::Type::Number(kind) => [builder.declare_var(Shape::Scalar.of(kind))][..].into(),
            routine::Type::Element { .. } => [builder.declare_var(I64)][..].into(),
            routine::Type::Array { .. } => [I64; 3].map(|of| builder.declare_var(of)).into(),
        };
        let variables = routine.registers.iter().map(declare).collect();
        let blocks: Vec<_> = routine.blocks.iter().map(|_| builder.create_block()).collect();
        let cold = blocks.iter().zip(&routine.blocks).filter(|(_, source)| source.cold);
        cold.for_each(|(&block, _)| builder.set_cold_block(block));
        let loops = FxHashMap::default();
        let mut this = Writer { translator, routine, loops, number, parameters, variables, blocks };
        this.prologue();
        let mut enclosing_loop = FxHashMap::default();
        for (index, each) in routine.loops.iter().enumerate() {
            enclosing_loop.extend(each.body.iter().map(|&block| (block, index)));
        }
        // In this order a loop's preheader is written before its body.
        for id in routine.reverse_postorder(BlockId(0)) {
            this.write_block(id, enclosing_loop.get(&id).copied());
        }
    }

    fn prologue(&mut self) {
        let routine = self.routine;
        let inputs = match routine.recursion_results() {
            Some(_) => self.parameters[2..].to_vec(),
            None => load_inputs(self.translator, routine, self.parameters[2]),
        };
        for (&input, value) in routine.inputs.iter().zip(inputs) {
            match routine.type_of(input) {
                // An input is valid everywhere, so its fields need not be read until they are used.
                routine::Type::Array { .. } => {
                    let movable = MemFlagsData::trusted().with_readonly().with_can_move();
                    self.set_array(input, value, movable);
                }
                _ => self.set(input, value),
            }
        }
        self.jump(self.block(BlockId(0)));
    }

    fn write_block(&mut self, id: BlockId, enclosing: Option<usize>) {
        let (routine, first) = (self.routine, self.block(id));
        self.builder().switch_to_block(first);
        if let Some(index) = enclosing.filter(|&index| routine.loops[index].body[0] == id) {
            self.derive_inductions(index);
        }
        routine[id].statements.iter().for_each(|statement| self.statement(statement, enclosing));
        match routine[id].terminator {
            Terminator::Jump(next) => self.jump(self.block(next)),
            Terminator::Branch { condition, then, otherwise } => {
                self.branch(condition, self.block(then), self.block(otherwise));
            }
            Terminator::Enter(index) => self.enter_loop(index),
            Terminator::Repeat(index) => self.repeat_loop(index),
            Terminator::Return(ref values) => self.return_values(values),
        }
        if let Some(index) = enclosing {
            placement::mark_from(self.builder().func, first, index as u32);
        }
    }

    fn statement(&mut self, statement: &Statement, enclosing: Option<usize>) {
        let enclosing = || enclosing.expect("the verifier allows ranges only in loops");
        // The arms that do not return give one value, for the statement's one result.
        let value = match *statement {
            Statement::Constant { to, bits } => {
                self.translator.constant(Shape::Scalar, self.routine.kind(to), bits)
            }
            Statement::CheckBounds { array, key, appends, exit, .. } => {
                self.check_bounds(array, key, appends, self.block(exit))
            }
            Statement::RangeElement { range, .. } => self.range_element(enclosing(), range),
            Statement::RangeAppend { range, exit, .. } => {
                self.range_append(enclosing(), range, self.block(exit))
            }
            Statement::Load { to, element } => {
                let (kind, address) = (self.routine.kind(to), self.get(element));
                self.translator.load(Shape::Scalar, kind, address, 0)
            }
            Statement::Field { array, field, .. } => self.field(array, field),
            Statement::Copy { to, from } => {
                let builder = &mut self.translator.builder;
                let [to, from] = [to, from].map(|register| &self.variables[register.0 as usize]);
                for (&to, &from) in to.iter().zip(from) {
                    let value = builder.use_var(from);
                    builder.def_var(to, value);
                }
                return;
            }
            Statement::Compute { ref kernel, ref inputs, ref outputs } => {
                return self.compute(&kernel.expand(), inputs, outputs);
            }
            Statement::Guard { fails, exit } => {
                let fails = self.get(fails);
                return self.exit_if(fails, self.block(exit));
            }
            Statement::LoadRow { to, element, array, key, exit } => {
                let row = self.load_row(element, array, key, self.block(exit));
                return self.set_array(to, row, MemFlagsData::trusted());
            }
            Statement::Store { element, value } => {
                let (kind, address, value) =
                    (self.routine.kind(value), self.get(element), self.get(value));
                return self.translator.store(kind, value, address, 0);
            }
            Statement::Refuel { steps, exit } => return self.refuel(steps, self.block(exit)),
            Statement::Recurse { ref arguments, ref results, exit } => {
                return self.recurse(arguments, results, self.block(exit));
            }
        };
        self.set(statement.results()[0], value);
    }

    fn branch(&mut self, condition: Register, then: Block, otherwise: Block) {
        // Cranelift lays the second target of a branch out first.
        let condition = self.get(condition);
        let fails = self.translator.not(condition);
        // Without a block of their own, the register moves for `otherwise` would precede `then`.
        let edge = self.builder().create_block();
        self.builder().ins().brif(fails, edge, &[], then, &[]);
        self.start_block(edge, false);
        self.jump(otherwise);
    }

    fn compute(&mut self, kernel: &Kernel, inputs: &[Register], outputs: &[Register]) {
        let mut values: Vec<Value> = Vec::with_capacity(kernel.ops().len());
        for op in kernel.ops() {
            let operands: SmallVec<[Value; 4]> =
                op.operands().iter().map(|val| values[val.index()]).collect();
            values.push(match *op {
                Op::Input(position) => self.get(inputs[position as usize]),
                _ => self.translator.op(Shape::Scalar, op, &operands),
            });
        }
        for (&to, &val) in outputs.iter().zip(kernel.outputs()) {
            self.set(to, values[val.index()]);
        }
    }

    fn refuel(&mut self, steps: Register, exit: Block) {
        let left = self.get(steps);
        let is_spent = self.builder().ins().icmp_imm_s(IntCC::SignedLessThanOrEqual, left, 0);
        self.slow_path_if(is_spent, |this, _| {
            this.call_host(refuel, left, left);
            let left = this.load(this.parameters[0], offset_of!(RunContext, steps));
            this.set(steps, left);
            let is_spent = this.builder().ins().icmp_imm_s(IntCC::SignedLessThanOrEqual, left, 0);
            this.exit_if(is_spent, exit);
        });
    }

    fn recurse(&mut self, arguments: &[Register], results: &[Register], exit: Block) {
        let (context, levels_left) = (self.parameters[0], self.parameters[1]);
        let too_deep = self.builder().ins().icmp_imm_u(IntCC::Equal, levels_left, 0);
        self.exit_if(too_deep, exit);
        let mut values = vec![context, self.builder().ins().iadd_imm_s(levels_left, -1)];
        values.extend(arguments.iter().map(|&argument| self.get(argument)));
        let (number, signature) = (self.number, self.builder().func.signature.clone());
        let itself = import(self.builder(), number, signature);
        let call = self.builder().ins().call(itself, &values);
        for (&to, value) in results.iter().zip(self.builder().inst_results(call).to_vec()) {
            self.set(to, value);
        }
    }

    /// A recursion returns its values in registers, and any other routine in the caller's buffer.
    fn return_values(&mut self, values: &[Register]) {
        let (routine, mut returned) = (self.routine, Vec::new());
        if let Some(results) = routine.recursion_results() {
            returned.extend(values.iter().map(|&register| self.get(register)));
            for &missing in &results[values.len()..] {
                returned.push(self.translator.constant(Shape::Scalar, routine.kind(missing), 0));
            }
        } else {
            for (&register, offset) in values.iter().zip((0..).step_by(8)) {
                let value = match routine.type_of(register) {
                    routine::Type::Array { .. } => self.array_id(register),
                    _ => self.get(register),
                };
                self.translator.store(routine.kind(register), value, self.parameters[2], offset);
            }
        }
        self.builder().ins().return_(&returned);
    }

    /// Calls a Rust function through the trampoline, which is the routine's next function.
    pub(super) fn call_host(&mut self, function: HostCall, a: Value, b: Value) {
        let (number, context) = (self.number + 1, self.parameters[0]);
        let trampoline = import(self.builder(), number, trampoline_signature());
        let function = self.builder().ins().iconst(I64, function as usize as i64);
        self.builder().ins().call(trampoline, &[function, context, a, b]);
    }

    /// Goes to `exit` if the condition holds, and otherwise continues in a new block.
    pub(super) fn exit_if(&mut self, condition: Value, exit: Block) {
        let builder = self.builder();
        let is_cold =
            builder.current_block().is_some_and(|block| builder.func.layout.is_cold(block));
        let next = builder.create_block();
        if is_cold || builder.func.layout.is_cold(exit) {
            builder.ins().brif(condition, exit, &[], next, &[]);
        } else {
            // The register moves for the exit get a cold block, or they would be laid out in line.
            let edge = builder.create_block();
            builder.ins().brif(condition, edge, &[], next, &[]);
            self.start_block(edge, true);
            self.jump(exit);
        }
        self.start_block(next, is_cold);
    }

    /// Writes cold code that runs if the condition holds. It gets the block where both paths meet.
    pub(super) fn slow_path_if(&mut self, condition: Value, write: impl FnOnce(&mut Self, Block)) {
        let [slow, join] = [(); 2].map(|()| self.builder().create_block());
        self.builder().ins().brif(condition, slow, &[], join, &[]);
        self.start_block(slow, true);
        write(self, join);
        self.jump(join);
        self.start_block(join, false);
    }

    /// Continues in a block whose predecessors have all been written.
    pub(super) fn start_block(&mut self, block: Block, is_cold: bool) {
        self.builder().seal_block(block);
        self.builder().switch_to_block(block);
        if is_cold {
            self.builder().set_cold_block(block);
        }
    }

    pub(super) fn jump(&mut self, to: Block) {
        self.builder().ins().jump(to, &[]);
    }

    pub(super) fn load(&mut self, base: Value, offset: usize) -> Value {
        self.builder().ins().load(I64, MemFlagsData::trusted(), base, offset as i32)
    }

    /// A register's number, or the address of its element or array.
    pub(super) fn get(&mut self, register: Register) -> Value {
        self.translator.builder.use_var(self.variables[register.0 as usize][0])
    }

    pub(super) fn set(&mut self, register: Register, value: Value) {
        self.translator.builder.def_var(self.variables[register.0 as usize][0], value);
    }

    pub(super) fn block(&self, id: BlockId) -> Block {
        self.blocks[id.0 as usize]
    }

    pub(super) fn builder(&mut self) -> &mut FunctionBuilder<'f> {
        &mut self.translator.builder
    }
}
