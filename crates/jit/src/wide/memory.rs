//! Writes the instructions that move cells between columns and registers.

use iced_x86::Code::*;
use iced_x86::MemoryOperand;
use iced_x86::Register::{self, EDX, RAX, RCX, RDI, RDX, RSI};

use super::assembler::{at, emit};
use super::block::{Cells, Port, Transfer, Value};
use super::codes::*;
use super::frame::{END, INPUTS, OUTPUTS, ROW, Word};
use super::write::{Access, Writer};
use crate::abi::column_offset;

/// How far ahead of the loop the inputs of a long column are asked for: tuned on a Zen 3.
const PREFETCH_BYTES: i32 = 2048;
const CACHE_LINE: i32 = 64;

/// A column whose address the fast loop keeps in a register.
#[derive(Clone, Copy)]
pub(super) struct Pinned {
    pub port: Port,
    pub stride: i32,
    pub base: Register,
}

/// Where the address of a column is.
pub(super) fn column_address(port: Port) -> MemoryOperand {
    match port {
        Port::Input(position) => at(INPUTS, column_offset(position as usize)),
        Port::Output(position) => at(OUTPUTS, column_offset(position as usize)),
    }
}

/// Whether an address can multiply the row by this stride.
fn is_scale(stride: i32) -> bool {
    matches!(stride, 1 | 2 | 4 | 8)
}

fn further(memory: MemoryOperand, bytes: i32) -> MemoryOperand {
    let moved = at(memory.base, memory.displacement as i32 + bytes);
    MemoryOperand { index: memory.index, scale: memory.scale, ..moved }
}

impl Writer<'_> {
    pub(super) fn broadcast(&mut self, cells: Cells, result: Value) {
        emit!(self.values.assembler, Mov_r64_rm64, RAX, column_address(cells.port));
        self.read(BROADCAST_ELEMENT[cells.size.ilog2() as usize], at(RAX, cells.offset), result);
    }

    pub(super) fn load(&mut self, cells: Cells, copy: u8, lanes: Option<&Value>, result: Value) {
        let lanes = lanes.map(|&lanes| self.values.in_register(lanes));
        let (first, target) = (self.address(cells, copy), self.values.define(result));
        match (cells.transfer, lanes) {
            (Transfer::Packed, None) => self.load_bytes(target, cells.bytes(), first),
            (Transfer::Packed, Some(lanes)) if lanes.is_k() => {
                emit!(self.values.assembler, self.pick(LOAD_MASKED), target, first);
                self.values.assembler.mask_last(lanes, true);
            }
            (Transfer::Packed, Some(lanes)) => {
                emit!(self.values.assembler, self.pick(LOAD_MASKED), target, lanes, first);
            }
            (Transfer::Strided, _) => {
                let piece = self.values.width.part(target, cells.bytes());
                // An insertion would wait for what the register held before.
                match cells.size {
                    4.. => self.load_bytes(target, cells.size, first),
                    _ => emit!(self.values.assembler, self.pick(CLEAR_PIECE), piece, piece, piece),
                }
                let insert = self.pick(INSERT_ELEMENT[cells.size.ilog2() as usize]);
                for lane in u8::from(cells.size >= 4)..cells.count {
                    let element = further(first, i32::from(lane) * cells.stride);
                    emit!(self.values.assembler, insert, piece, piece, element, lane);
                }
            }
            (Transfer::Staged, _) => {
                self.copy_rows(cells, first);
                let staged = self.values.frame.staged(0);
                self.load_bytes(target, cells.bytes(), staged);
            }
        }
    }

    pub(super) fn store(&mut self, cells: Cells, copy: u8, value: Register, lanes: Option<&Value>) {
        let lanes = lanes.map(|&lanes| self.values.in_register(lanes));
        let first = self.address(cells, copy);
        match (cells.transfer, lanes) {
            (Transfer::Packed, None) => self.store_or_stream(cells, copy, first, value),
            (Transfer::Packed, Some(lanes)) if lanes.is_k() => {
                emit!(self.values.assembler, self.pick(STORE_MASKED), first, value);
                self.values.assembler.mask_last(lanes, false);
            }
            (Transfer::Packed, Some(lanes)) => {
                emit!(self.values.assembler, self.pick(STORE_MASKED), first, lanes, value);
            }
            (Transfer::Strided, _) => {
                let piece = self.values.width.part(value, cells.bytes());
                let extract = self.pick(EXTRACT_ELEMENT[cells.size.ilog2() as usize]);
                for lane in 0..cells.count {
                    let element = further(first, i32::from(lane) * cells.stride);
                    match (lane, cells.size) {
                        (0, 4..) => self.store_bytes(element, cells.size, value),
                        _ => emit!(self.values.assembler, extract, element, piece, lane),
                    }
                }
            }
            (Transfer::Staged, _) => {
                self.stage(0, value);
                self.copy_rows(cells, first);
            }
        }
    }

    /// The address of the first cell. It may lean on `rax`.
    fn address(&mut self, cells: Cells, copy: u8) -> MemoryOperand {
        let Cells { port, stride, .. } = cells;
        let pinned = match (self.access, port) {
            (Access::Fast { pinned, .. }, _) => pinned,
            (Access::Columns, _) => &[],
            (_, Port::Input(position)) => return at(RDI, 8 * position as i32),
            (_, Port::Output(position)) => return at(RSI, 8 * position as i32),
        };
        let base = pinned.iter().find(|pin| pin.port == port).map(|pin| pin.base);
        let offset = cells.offset + i32::from(copy) * self.values.block.rows as i32 * stride;
        let assembler = &mut *self.values.assembler;
        if is_scale(stride) {
            if base.is_none() {
                emit!(assembler, Mov_r64_rm64, RAX, column_address(port));
            }
            return MemoryOperand {
                index: ROW,
                scale: stride as u32,
                ..at(base.unwrap_or(RAX), offset)
            };
        }
        emit!(assembler, Imul_r64_rm64_imm32, RAX, ROW, stride);
        match base {
            Some(base) => emit!(assembler, Add_r64_rm64, RAX, base),
            None => emit!(assembler, Add_r64_rm64, RAX, column_address(port)),
        }
        at(RAX, offset)
    }

    /// The instruction that moves the low bytes of a register, and the part of it that they are in.
    fn moving(
        &self,
        whole: Codes,
        parts: [Codes; 4],
        register: Register,
        bytes: u8,
    ) -> (iced_x86::Code, Register) {
        let width = self.values.width;
        match width == Width::Scalar || usize::from(bytes) == width.bytes() {
            true => (self.pick(whole), register),
            false => (self.pick(parts[bytes.ilog2() as usize - 2]), width.part(register, bytes)),
        }
    }

    fn load_bytes(&mut self, target: Register, bytes: u8, memory: MemoryOperand) {
        let (code, part) = self.moving(LOAD_ROWS, LOAD_BYTES, target, bytes);
        emit!(self.values.assembler, code, part, memory);
    }

    fn store_bytes(&mut self, memory: MemoryOperand, bytes: u8, value: Register) {
        let (code, part) = self.moving(STORE_ROWS, STORE_BYTES, value, bytes);
        emit!(self.values.assembler, code, memory, part);
    }

    /// A store of packed cells, which bypasses the cache if the caller has asked for that.
    fn store_or_stream(&mut self, cells: Cells, copy: u8, first: MemoryOperand, value: Register) {
        let (Access::Fast { pinned, .. }, Port::Output(position @ ..32), 4..) =
            (self.access, cells.port, cells.size)
        else {
            return self.store_bytes(first, cells.bytes(), value);
        };
        let (width, streams) = (self.values.width, self.values.frame.word(Word::Streams));
        let stream = self.pick(STREAM_BYTES[usize::from(cells.bytes()) / width.bytes()]);
        emit!(self.values.assembler, Test_rm32_imm32, streams, 1u32 << position);
        self.values.assembler.enter_cold(Jne_rel32_64);
        emit!(self.values.assembler, stream, first, width.part(value, cells.bytes()));
        if position == 0 && cells.offset == 0 {
            self.prefetch(pinned, copy);
        }
        let resume = self.values.assembler.leave_cold();
        self.store_bytes(first, cells.bytes(), value);
        self.values.assembler.bind(resume);
    }

    /// The inputs of a column that is too long for the cache come from memory too.
    fn prefetch(&mut self, pinned: &[Pinned], copy: u8) {
        for &Pinned { port, stride, base } in pinned {
            if matches!(port, Port::Output(_)) || !is_scale(stride) {
                continue;
            }
            let [start, end] = [copy, copy + 1]
                .map(|copy| i32::from(copy) * self.values.block.rows as i32 * stride);
            for line in (0..end).step_by(CACHE_LINE as usize).filter(|&line| line >= start) {
                let ahead = at(base, line + PREFETCH_BYTES);
                let ahead = MemoryOperand { index: ROW, scale: stride as u32, ..ahead };
                emit!(self.values.assembler, Prefetcht0_m8, ahead);
            }
        }
    }

    /// Copies the cells of the rows that exist from an input to the frame, or from there to an
    /// output. Only the masked loop does this, where no column is in `rsi`.
    fn copy_rows(&mut self, cells: Cells, first: MemoryOperand) {
        let staged =
            MemoryOperand { index: RCX, scale: cells.size.into(), ..self.values.frame.staged(0) };
        let element = MemoryOperand { index: RSI, ..at(RAX, 0) };
        let (from, to) = match cells.port {
            Port::Input(_) => (element, staged),
            Port::Output(_) => (staged, element),
        };
        let (load, loaded, store, stored) = match cells.size {
            1 => (Movzx_r32_rm8, EDX, Mov_rm8_r8, Register::DL),
            2 => (Movzx_r32_rm16, EDX, Mov_rm16_r16, Register::DX),
            4 => (Mov_r32_rm32, EDX, Mov_rm32_r32, EDX),
            _ => (Mov_r64_rm64, RDX, Mov_rm64_r64, RDX),
        };
        let assembler = &mut *self.values.assembler;
        let [again, check] = [(); 2].map(|()| assembler.label());
        emit!(assembler, Lea_r64_m, RAX, first);
        emit!(assembler, Lea_r64_m, RCX, at(END, -i32::from(cells.first_row)));
        emit!(assembler, Sub_r64_rm64, RCX, ROW);
        emit!(assembler, Mov_r32_imm32, EDX, u32::from(cells.count));
        emit!(assembler, Cmp_r64_rm64, RCX, RDX);
        emit!(assembler, Cmovg_r64_rm64, RCX, RDX);
        assembler.jump(Jmp_rel32_64, check);
        assembler.bind(again);
        emit!(assembler, Imul_r64_rm64_imm32, RSI, RCX, cells.stride);
        emit!(assembler, load, loaded, from);
        emit!(assembler, store, to, stored);
        assembler.bind(check);
        emit!(assembler, Sub_rm64_imm32, RCX, 1i32);
        assembler.jump(Jge_rel32_64, again);
    }
}
