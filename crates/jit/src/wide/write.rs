//! Writes a block's steps as instructions.

use iced_x86::{Code, MemoryOperand, Register};
use smallvec::SmallVec;

use super::allocate::Allocator;
use super::assembler::{Label, Operand, emit};
use super::block::{Action, Cells, LastOperand, Step, Value};
use super::codes::*;
use super::convention::Convention;
use super::frame::{END, ROW, Word};
use super::memory::Pinned;
use crate::abi::Callees;

/// How a block reaches the function's inputs and outputs.
#[derive(Clone, Copy)]
pub(super) enum Access<'a> {
    /// As words side by side.
    Words,
    /// As words side by side, but the one output is the function's value.
    Returned,
    /// As columns, whose addresses it looks up.
    Columns,
    /// As columns, some with their addresses in registers. A guard that fails jumps to `masked`.
    Fast { pinned: &'a [Pinned], masked: Label },
}

/// Writes one block.
pub(super) struct Writer<'a> {
    pub values: Allocator<'a>,
    pub access: Access<'a>,
    pub convention: Convention,
    pub callees: &'a mut Callees,
    /// The position of the first input array among the input slices.
    pub first_array: usize,
    /// The start and the end of each loop that is being written.
    pub loops: Vec<[Label; 2]>,
    /// Whether the step being written has 32-bit lanes.
    pub is_narrow: bool,
}

impl Writer<'_> {
    pub(super) fn write(mut self) {
        for step in &self.values.block.steps {
            if matches!(self.access, Access::Fast { .. }) {
                self.values.share_constants();
            }
            self.is_narrow = step.is_narrow;
            match step.result {
                Some(result) => self.compute(step, result),
                None => self.effect(step),
            }
            self.values.advance();
        }
    }

    pub(super) fn pick(&self, codes: Codes) -> Code {
        self.values.width.pick(if self.is_narrow { narrowed(codes) } else { codes })
    }

    fn cells(&self, number: u32) -> Cells {
        self.values.block.cells[number as usize]
    }

    /// One bit for each lane of this step that stands for a row.
    pub(super) fn all_lanes(&self) -> u32 {
        (1 << if self.is_narrow { self.values.block.rows } else { self.values.width.lanes() }) - 1
    }

    fn compute(&mut self, step: &Step, result: Value) {
        let operands = step.operands();
        match step.action {
            Action::Plain { code, immediate, last } => {
                self.plain(code, immediate, last, operands, result);
            }
            Action::Fma { negate_product, negate_addend } => {
                let [product, addend] = [negate_product, negate_addend].map(usize::from);
                let forms = if self.is_narrow {
                    NARROW_FMA[2 * product + addend]
                } else {
                    FMA[product][addend]
                };
                self.fma(forms, operands, result);
            }
            Action::Blend => self.blend(operands, result),
            Action::Resize { code, immediate, bytes } => {
                self.resize(code, immediate, bytes, operands, result)
            }
            Action::Load { cells, copy } => {
                self.load(self.cells(cells), copy, operands.first(), result)
            }
            Action::Broadcast(cells) => self.broadcast(self.cells(cells), result),
            Action::Remaining => {
                let word = self.values.frame.word(Word::First);
                emit!(self.values.assembler, Code::Mov_r64_rm64, Register::RAX, END);
                emit!(self.values.assembler, Code::Sub_r64_rm64, Register::RAX, ROW);
                emit!(self.values.assembler, Code::Mov_rm64_r64, word, Register::RAX);
                self.read(BROADCAST, word, result);
            }
            Action::LaneOffsets => {
                self.read(LOAD_REGISTER, self.values.assembler.lane_offsets(), result);
            }
            Action::Patch(callee) => self.patch(callee, operands, result),
            Action::Call { callee, arguments } => {
                self.call(callee, arguments, operands.first(), result);
            }
            Action::Lanewise(op) => self.lanewise(op, operands, result),
            Action::Gather(table) => self.gather(table, operands, result),
            Action::Length(position) => self.length(position, result),
            Action::Scratch => _ = self.values.define(result),
            Action::Read(variable) => {
                let target = self.values.define(result);
                let slot = self.values.frame.slot(self.values.frame.uniforms + variable);
                self.values.load(target, slot);
            }
            action => unreachable!("{action:?} has no result"),
        }
    }

    fn effect(&mut self, step: &Step) {
        match step.action {
            Action::LoopStart => return self.start_loop(),
            Action::LoopEnd => return self.end_loop(),
            Action::KeepAlive => return,
            Action::Save => return self.values.save(step.operands()[0]),
            _ => {}
        }
        let operand = self.values.in_register(step.operands()[0]);
        match (step.action, self.access) {
            (Action::Write(variable), _) => {
                self.values.store(self.values.frame.uniforms + variable, operand);
            }
            (Action::LoopExit { is_first, is_last }, _) => {
                let bits = if is_first { Register::ECX } else { Register::EAX };
                emit!(self.values.assembler, self.pick(MASK_BITS), bits, operand);
                emit!(self.values.assembler, Code::Or_r32_rm32, Register::ECX, bits);
                if let Some(&[_, end]) = self.loops.last().filter(|_| is_last) {
                    self.values.assembler.jump(Code::Je_rel32_64, end);
                }
            }
            (Action::Store { .. }, Access::Returned) if operand == Register::XMM0 => {}
            (Action::Store { .. }, Access::Returned) => {
                emit!(self.values.assembler, self.pick(LOAD_REGISTER), Register::XMM0, operand);
            }
            (Action::Store { cells, copy }, _) => {
                self.store(self.cells(cells), copy, operand, step.operands().get(1));
            }
            (Action::Keep(slot), _) => self.values.store(slot, operand),
            (Action::Argument(position), _) => self.stage(1 + position, operand),
            (Action::Guard, Access::Fast { masked, .. }) => {
                emit!(self.values.assembler, self.pick(MASK_BITS), Register::EAX, operand);
                match self.is_narrow {
                    true => emit!(
                        self.values.assembler,
                        Code::Test_rm32_imm32,
                        Register::EAX,
                        self.all_lanes()
                    ),
                    false => emit!(
                        self.values.assembler,
                        Code::Test_rm32_r32,
                        Register::EAX,
                        Register::EAX
                    ),
                }
                self.values.assembler.jump(Code::Jne_rel32_64, masked);
            }
            (action, _) => unreachable!("{action:?} is out of place"),
        }
    }

    fn start_loop(&mut self) {
        self.values.spill_all();
        let [start, end] = [(); 2].map(|()| self.values.assembler.label());
        self.values.assembler.bind(start);
        self.loops.push([start, end]);
    }

    /// What outlives a loop has been in the frame since its start, so this stores nothing.
    fn end_loop(&mut self) {
        self.values.spill_all();
        let [start, end] = self.loops.pop().expect("each end has its start");
        self.values.assembler.jump(Code::Jmp_rel32_64, start);
        self.values.assembler.bind(end);
    }

    /// Defines `result` by one load.
    pub(super) fn read(&mut self, codes: Codes, memory: MemoryOperand, result: Value) {
        let target = self.values.define(result);
        emit!(self.values.assembler, self.pick(codes), target, memory);
    }

    fn plain(
        &mut self,
        code: Code,
        immediate: Option<u8>,
        last: LastOperand,
        operands: &[Value],
        result: Value,
    ) {
        let (first, second) = match *operands {
            [a, b] if last == LastOperand::Commutes && !self.values.is_in_register(a) => {
                (Some(b), a)
            }
            [a, b] => (Some(a), b),
            _ => (None, operands[0]),
        };
        let mut written: SmallVec<[Operand; 4]> = SmallVec::new();
        written.push(Register::None.into());
        written.extend(first.map(|first| self.values.in_register(first).into()));
        written.push(match last {
            LastOperand::Register => self.values.in_register(second).into(),
            _ => self.values.anywhere(second),
        });
        written.extend(immediate.map(Operand::from));
        written[0] = self.values.define(result).into();
        self.values.assembler.push(code, &written);
    }

    fn resize(
        &mut self,
        code: Code,
        immediate: Option<u8>,
        [to, from]: [u8; 2],
        operands: &[Value],
        result: Value,
    ) {
        let width = self.values.width;
        let mut written: SmallVec<[Operand; 4]> = SmallVec::new();
        written.push(Register::None.into());
        for (position, &operand) in (1..).zip(operands) {
            let bytes = if position == operands.len() { from } else { to };
            written.push(width.part(self.values.in_register(operand), bytes).into());
        }
        written.extend(immediate.map(Operand::from));
        written[0] = width.part(self.values.define(result), to).into();
        self.values.assembler.push(code, &written);
    }

    /// The instruction overwrites one operand: best one that is read last, else one being loaded.
    fn fma(&mut self, forms: [Codes; 3], operands: &[Value], result: Value) {
        let [form_132, form_213, form_231] = forms;
        let is_in_memory = |position: usize| !self.values.is_in_register(operands[position]);
        let overwritten = (0..3)
            .find(|&position| self.values.is_expendable(position))
            .or_else(|| (0..3).find(|&position| is_in_memory(position)))
            .unwrap_or(2);
        let (codes, second, third) = match overwritten {
            2 if is_in_memory(0) => (form_231, 1, 0),
            2 => (form_231, 0, 1),
            factor if is_in_memory(1 - factor) => (form_132, 2, 1 - factor),
            factor => (form_213, 1 - factor, 2),
        };
        let second = self.values.in_register(operands[second]);
        let third = self.values.anywhere(operands[third]);
        let target = self.values.define_over(result, overwritten);
        emit!(self.values.assembler, self.pick(codes), target, second, third);
    }

    fn blend(&mut self, operands: &[Value], result: Value) {
        let [mask, if_false] = [0, 2].map(|position| self.values.in_register(operands[position]));
        let if_true = self.values.anywhere(operands[1]);
        let (code, target) = (self.pick(BLEND), self.values.define(result));
        if mask.is_k() {
            emit!(self.values.assembler, code, target, if_false, if_true);
            self.values.assembler.mask_last(mask, false);
        } else {
            emit!(self.values.assembler, code, target, if_false, if_true, mask);
        }
    }
}
