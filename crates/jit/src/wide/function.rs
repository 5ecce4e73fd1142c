//! The function around the blocks: a single row, or the loops over columns.

use exlift_ir::kernel::Kernel;
use iced_x86::Code::*;
use iced_x86::Register::{self, R8D, RAX, RBP, RCX, RDI, RDX, RSI, RSP};

use super::allocate::Allocator;
use super::assembler::{Assembler, at, emit};
use super::block::Block;
use super::codes::Width;
use super::convention::Convention;
use super::frame::{COLUMNS, END, Frame, INPUTS, LAST, OUTPUTS, ROW, Word, grow_stack};
use super::lower::{Part, Uniforms, lower};
use super::memory::{Pinned, column_address};
use super::schedule::interleave;
use super::write::{Access, Writer};
use crate::Error;
use crate::abi::{Callees, FRAME_LIMIT};
use crate::memory::Image;

/// Past so many operations a fast loop would gain too little to be worth its compile time.
const FAST_LOOP_LIMIT: usize = 20_000;

/// The registers that a column function must give back as it found them.
const SAVED: [Register; 5] = [INPUTS, OUTPUTS, ROW, END, LAST];

struct Function {
    width: Width,
    convention: Convention,
    assembler: Assembler,
    frame: Frame,
    callees: Callees,
    inputs: usize,
}

/// The function for one row.
pub(super) fn row(
    kernel: &Kernel,
    access: Access,
    convention: Convention,
) -> Result<(Image, Callees), Error> {
    let mut function = Function::new(kernel, Width::Scalar, convention, 0);
    function.block(&lower(kernel, Width::Scalar, Part::Row, None)?, access);
    if function.frame.is_used {
        // With the return address, 8 more bytes align the stack for a call.
        let bytes = function.frame.bytes() + 8;
        function.assembler.prepend(|assembler| grow_stack(assembler, bytes));
        emit!(function.assembler, Add_rm64_imm32, RSP, bytes as i32);
    }
    function.finish(2)
}

/// The function for columns.
///
/// The fast loop takes several full vectors an iteration and assumes that no input is rare. Where one is,
/// and for too few rows, the masked loop does that iteration's rows a vector at a time.
pub(super) fn columns(
    kernel: &Kernel,
    width: Width,
    convention: Convention,
) -> Result<(Image, Callees), Error> {
    let uniforms = Uniforms::of(kernel, width);
    let part = |part| lower(kernel, width, part, Some(&uniforms));
    let mut function = Function::new(kernel, width, convention, uniforms.count);
    if uniforms.count > 0 {
        function.block(&part(Part::Uniforms)?, Access::Columns);
    }
    // Calls dwarf what a fast loop saves, and an iteration that is done again would repeat them.
    if uniforms.loop_calls(kernel) || kernel.size() > FAST_LOOP_LIMIT {
        function.masked_loop(&part(Part::Masked)?, None);
    } else {
        let (fast, vectors) = interleave(part(Part::Fast)?, width);
        function.both_loops(&fast, vectors, &part(Part::Masked)?);
    }
    function.enclose_columns();
    function.finish(5)
}

impl Function {
    fn new(kernel: &Kernel, width: Width, convention: Convention, uniforms: u32) -> Function {
        let frame = Frame::new(kernel, width, uniforms);
        let (callees, inputs) = (Callees::default(), kernel.input_columns());
        Function { width, convention, assembler: Assembler::new(width), frame, callees, inputs }
    }

    fn block(&mut self, block: &Block, access: Access) {
        self.assembler.reserve(2 * block.steps.len());
        let values = Allocator::new(&mut self.assembler, &mut self.frame, self.width, block);
        let (callees, first_array, convention) = (&mut self.callees, self.inputs, self.convention);
        Writer {
            values,
            access,
            convention,
            callees,
            first_array,
            loops: Vec::new(),
            is_narrow: false,
        }
        .write();
    }

    /// Runs for at least one row, up to `limit` if there is one, and else to the end.
    fn masked_loop(&mut self, block: &Block, limit: Option<Word>) {
        let again = self.assembler.label();
        self.assembler.bind(again);
        self.block(block, Access::Columns);
        emit!(self.assembler, Add_rm64_imm32, ROW, block.rows as i32);
        match limit {
            Some(limit) => emit!(self.assembler, Cmp_r64_rm64, ROW, self.frame.word(limit)),
            None => emit!(self.assembler, Cmp_r64_rm64, ROW, END),
        }
        self.assembler.jump(Jl_rel32_64, again);
    }

    fn both_loops(&mut self, fast: &Block, vectors: usize, masked_block: &Block) {
        let stride = (vectors * fast.rows) as i32;
        let [resume, again, check, masked, done] = [(); 5].map(|()| self.assembler.label());
        let mut pinned: Vec<Pinned> = Vec::with_capacity(COLUMNS.len());
        for cells in &fast.cells {
            if let Some(&base) = COLUMNS.get(pinned.len())
                && pinned.iter().all(|pin| pin.port != cells.port)
            {
                pinned.push(Pinned { port: cells.port, stride: cells.stride, base });
            }
        }

        emit!(self.assembler, Lea_r64_m, LAST, at(END, -stride));
        self.assembler.bind(resume);
        for &Pinned { port, base, .. } in &pinned {
            emit!(self.assembler, Mov_r64_rm64, base, column_address(port));
        }
        self.assembler.jump(Jmp_rel32_64, check);
        self.assembler.align();
        self.assembler.bind(again);
        self.block(fast, Access::Fast { pinned: &pinned, masked });
        emit!(self.assembler, Add_rm64_imm32, ROW, stride);
        self.assembler.bind(check);
        emit!(self.assembler, Cmp_r64_rm64, ROW, LAST);
        self.assembler.jump(Jle_rel32_64, again);
        emit!(self.assembler, Cmp_r64_rm64, ROW, END);
        self.assembler.jump(Jge_rel32_64, done);
        // Masked stores are slow, so the last iteration goes back over rows that are done, if there are
        // enough and its stores need no alignment.
        emit!(self.assembler, Test_rm64_r64, LAST, LAST);
        self.assembler.jump(Js_rel32_64, masked);
        emit!(self.assembler, Cmp_rm32_imm32, self.frame.word(Word::Streams), 0_u32);
        self.assembler.jump(Jne_rel32_64, masked);
        emit!(self.assembler, Mov_r64_rm64, ROW, LAST);
        self.assembler.jump(Jmp_rel32_64, again);

        self.assembler.bind(masked);
        emit!(self.assembler, Lea_r64_m, RAX, at(ROW, stride));
        emit!(self.assembler, Cmp_r64_rm64, RAX, END);
        emit!(self.assembler, Cmovg_r64_rm64, RAX, END);
        emit!(self.assembler, Mov_rm64_r64, self.frame.word(Word::Second), RAX);
        self.masked_loop(masked_block, Some(Word::Second));
        self.assembler.jump(Jmp_rel32_64, resume);
        self.assembler.bind(done);
    }

    /// Adds the prologue and the epilogue of a [`ColumnFn`](super::ColumnFn).
    fn enclose_columns(&mut self) {
        let (bytes, streams) = (self.frame.bytes(), self.frame.word(Word::Streams));
        let alignment = self.width.bytes() as i32;
        self.assembler.prepend(|assembler| {
            emit!(assembler, Push_r64, RBP);
            emit!(assembler, Mov_r64_rm64, RBP, RSP);
            SAVED.iter().for_each(|&register| emit!(assembler, Push_r64, register));
            emit!(assembler, And_rm64_imm32, RSP, -alignment);
            grow_stack(assembler, bytes);
            emit!(assembler, Mov_rm32_r32, streams, R8D);
            for (register, argument) in [(INPUTS, RDI), (OUTPUTS, RSI), (ROW, RDX), (END, RCX)] {
                emit!(assembler, Mov_r64_rm64, register, argument);
            }
        });
        emit!(self.assembler, VEX_Vzeroupper);
        emit!(self.assembler, Lea_r64_m, RSP, at(RBP, -8 * SAVED.len() as i32));
        SAVED.iter().rev().for_each(|&register| emit!(self.assembler, Pop_r64, register));
        emit!(self.assembler, Pop_r64, RBP);
    }

    fn finish(mut self, arguments: usize) -> Result<(Image, Callees), Error> {
        if self.frame.bytes() > FRAME_LIMIT {
            return Err(Error::TooLarge);
        }
        self.convention.enclose(&mut self.assembler, arguments);
        emit!(self.assembler, Retnq);
        Ok((self.assembler.finish()?, self.callees))
    }
}
