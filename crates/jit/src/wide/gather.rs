//! Reads from tables. Each lane has a load of its own, which is faster than a gather instruction
//! on AMD's CPUs, and on those of Intel's whose microcode slows that instruction down.

use exlift_ir::kernel::{Comparison, Table, TableSource};
use iced_x86::Code::*;
use iced_x86::MemoryOperand;
use iced_x86::Register::{RAX, RCX, RDX, RSP};

use super::assembler::{at, emit};
use super::block::{Action, LastOperand, Source, Step, Value};
use super::codes::{BROADCAST, Class, Width, XOR};
use super::frame::INPUTS;
use super::select::Selector;
use super::write::Writer;
use crate::abi::{column_offset, length_offset};

impl Selector {
    /// `index < length`, as unsigned integers.
    pub(super) fn below(&mut self, index: Value, length: Value) -> Value {
        // A gather follows its formula's own check. A value cannot be reused across a loop's edge.
        let is_edge = |step: &Step| matches!(step.action, Action::LoopStart | Action::LoopEnd);
        if let Some(([a, b, known], end)) = self.last_check
            && [a, b] == [index, length]
            && !self.block.steps[end..].iter().any(is_edge)
        {
            return known;
        }
        let is_below = if self.width == Width::Avx512 {
            const LESS: Option<u8> = Some(1);
            let code = EVEX_Vpcmpuq_kr_k1_zmm_zmmm512b64_imm8;
            let action = Action::Plain { code, immediate: LESS, last: LastOperand::Memory };
            self.step(action, Class::Mask, &[index, length])
        } else {
            // With their signs flipped, a signed comparison orders them as unsigned.
            let [a, b] = [index, length].map(|value| match self.block.source(value) {
                Source::Constant(word) => self.constant(word ^ 1 << 63),
                _ => self.with_constant(XOR, value, 1 << 63),
            });
            self.compare_ints(Comparison::Lt, a, b)
        };
        self.last_check = Some(([index, length, is_below], self.block.steps.len()));
        is_below
    }

    pub(super) fn gather(&mut self, table: &Table, index: Value) -> Value {
        let zero = self.constant(0);
        let length = match *table.source() {
            TableSource::Constant(ref elements) if elements.is_empty() => return zero,
            TableSource::Constant(ref elements) => self.constant(elements.len() as u64),
            TableSource::Input(at) => self.step(Action::Length(at as u32), Class::Vector, &[]),
        };
        let is_inside = self.below(index, length);
        let index = self.select(is_inside, index, zero);
        self.effect(Action::Save, &[index]);
        let [result, pair] = [(); 2].map(|()| self.step(Action::Scratch, Class::Vector, &[]));
        self.block.tables.push(table.clone());
        let action = Action::Gather(self.block.tables.len() as u32 - 1);
        let elements = self.step(action, Class::Vector, &[index, result, pair]);
        self.select(is_inside, elements, zero)
    }
}

impl Writer<'_> {
    pub(super) fn length(&mut self, position: u32, result: Value) {
        let length = at(INPUTS, length_offset(self.first_array + position as usize));
        self.read(BROADCAST, length, result);
    }

    pub(super) fn gather(&mut self, table: u32, operands: &[Value], result: Value) {
        let (width, indices) = (self.values.width, self.values.in_memory(operands[0]));
        let index = |lane: usize| at(RSP, indices.displacement as i32 + 8 * lane as i32);
        let element = MemoryOperand { index: RCX, scale: 8, ..at(RAX, 0) };
        self.table_address(table);
        let &[_, _, pair] = operands else {
            emit!(self.values.assembler, Mov_r64_rm64, RCX, index(0));
            return self.read(BROADCAST, element, result);
        };
        if let TableSource::Input(position) = *self.values.block.tables[table as usize].source()
            && !self.loops.is_empty()
        {
            self.prefetch_later_rows([index(0), index(1)], position);
        }
        let pair = width.part(self.values.in_register(pair), 16);
        let target = self.values.define_over(result, 1);
        let [low, high, insert] = match width {
            Width::Avx512 => [
                EVEX_Vmovsd_xmm_k1z_m64,
                EVEX_Vmovhpd_xmm_xmm_m64,
                EVEX_Vinsertf64x2_zmm_k1z_zmm_xmmm128_imm8,
            ],
            _ => {
                [VEX_Vmovsd_xmm_m64, VEX_Vmovhpd_xmm_xmm_m64, VEX_Vinsertf128_ymm_ymm_xmmm128_imm8]
            }
        };
        let assembler = &mut *self.values.assembler;
        for position in 0..width.lanes() / 2 {
            let register = if position == 0 { width.part(target, 16) } else { pair };
            emit!(assembler, Mov_r64_rm64, RCX, index(2 * position));
            emit!(assembler, low, register, element);
            emit!(assembler, Mov_r64_rm64, RCX, index(2 * position + 1));
            emit!(assembler, high, register, register, element);
            if position > 0 {
                emit!(assembler, insert, target, target, pair, position as u8);
            }
        }
    }

    /// Where each row goes through an array of its own, the CPU sees too many streams to follow. So
    /// this asks for the same place in a later row: one of eight in turn, as a line has eight words.
    fn prefetch_later_rows(&mut self, [first, second]: [MemoryOperand; 2], array: usize) {
        const ROWS_AHEAD: i32 = 32;
        let assembler = &mut *self.values.assembler;
        emit!(assembler, Mov_r64_rm64, RDX, second);
        emit!(assembler, Mov_r64_rm64, RCX, first);
        emit!(assembler, Sub_r64_rm64, RDX, RCX);
        emit!(assembler, And_rm64_imm32, RCX, 7_i32);
        emit!(assembler, Add_rm64_imm32, RCX, ROWS_AHEAD);
        emit!(assembler, Imul_r64_rm64, RCX, RDX);
        emit!(assembler, Add_r64_rm64, RCX, first);
        emit!(assembler, Cmp_r64_rm64, RCX, at(INPUTS, length_offset(self.first_array + array)));
        emit!(assembler, Cmovae_r64_rm64, RCX, first);
        emit!(assembler, Prefetcht0_m8, MemoryOperand { index: RCX, scale: 8, ..at(RAX, 0) });
    }

    /// Puts into `rax` an address at which at least one element can be read.
    fn table_address(&mut self, table: u32) {
        let assembler = &mut *self.values.assembler;
        match *self.values.block.tables[table as usize].source() {
            TableSource::Constant(ref elements) => {
                emit!(assembler, Mov_r64_imm64, RAX, self.callees.table(elements));
            }
            TableSource::Input(position) => {
                let slice = self.first_array + position;
                emit!(assembler, Mov_r64_rm64, RAX, at(INPUTS, column_offset(slice)));
                emit!(assembler, Cmp_rm64_imm32, at(INPUTS, length_offset(slice)), 0_i32);
                emit!(assembler, Cmove_r64_rm64, RAX, RSP);
            }
        }
    }
}
