//! The two calling conventions of x86-64.
//!
//! The body of a function is written for System V. For Windows it gets an outer frame, which keeps what
//! only that convention promises to keep, and moves the arguments to where the body expects them.
//!
//! | | System V | Windows |
//! |---|---|---|
//! | arguments | `rdi`, `rsi`, `rdx`, `rcx`, `r8` | `rcx`, `rdx`, `r8`, `r9`, the stack |
//! | kept beside `rbx`, `rbp` and `r12` to `r15` | | `rdi`, `rsi`, `xmm6` to `xmm15` |
//! | above the return address | | 32 bytes for the callee's use |

use iced_x86::Code::*;
use iced_x86::MemoryOperand;
use iced_x86::Register::{self, ECX, EDX, R8, R8D, R9, R9D, RAX, RCX, RDI, RDX, RSI, RSP, XMM0};

use super::assembler::{Assembler, at, emit};

/// The bytes that a caller on Windows leaves to the callee, below the arguments on the stack.
const SHADOW_SPACE: i32 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Convention {
    SystemV,
    Windows,
}

impl Convention {
    /// That of `extern "C"`.
    pub(super) const HOST: Convention =
        if cfg!(windows) { Convention::Windows } else { Convention::SystemV };

    /// Encloses a finished body of so many arguments, up to five, which has yet to return.
    pub(super) fn enclose(self, assembler: &mut Assembler, arguments: usize) {
        if self == Convention::SystemV {
            return;
        }
        let used = assembler.vector_registers();
        let kept = (6..16_u32).filter(|number| used >> number & 1 == 1).map(|number| XMM0 + number);
        let kept: Vec<(Register, i32)> = kept.zip((0..).step_by(16)).collect();
        // With the two pushes, this leaves the stack aligned as it was.
        let bytes = 16 * kept.len() as i32;
        assembler.prepend(|assembler| {
            emit!(assembler, Push_r64, RDI);
            emit!(assembler, Push_r64, RSI);
            emit!(assembler, Sub_rm64_imm32, RSP, bytes);
            for &(register, offset) in &kept {
                emit!(assembler, VEX_Vmovupd_xmmm128_xmm, at(RSP, offset), register);
            }
            for &(to, from) in [(RDI, RCX), (RSI, RDX), (RDX, R8), (RCX, R9)].iter().take(arguments)
            {
                emit!(assembler, Mov_r64_rm64, to, from);
            }
            if arguments == 5 {
                let pushed_and_return_address = 3 * 8;
                let fifth = at(RSP, bytes + pushed_and_return_address + SHADOW_SPACE);
                emit!(assembler, Mov_r32_rm32, R8D, fifth);
            }
        });
        for &(register, offset) in &kept {
            emit!(assembler, VEX_Vmovupd_xmm_xmmm128, register, at(RSP, offset));
        }
        emit!(assembler, Add_rm64_imm32, RSP, bytes);
        emit!(assembler, Pop_r64, RSI);
        emit!(assembler, Pop_r64, RDI);
    }

    /// Calls a function of up to four doubles, which both conventions pass from `xmm0` on.
    pub(super) fn call_with_floats(self, assembler: &mut Assembler, function: usize) {
        emit!(assembler, Mov_r64_imm64, RAX, function);
        if self == Convention::SystemV {
            return emit!(assembler, Call_rm64, RAX);
        }
        emit!(assembler, Sub_rm64_imm32, RSP, SHADOW_SPACE);
        emit!(assembler, Call_rm64, RAX);
        emit!(assembler, Add_rm64_imm32, RSP, SHADOW_SPACE);
    }

    /// Calls `function(constant, &memory, edx, fourth, fifth)`, where the last three have 32 bits.
    pub(super) fn call(
        self,
        assembler: &mut Assembler,
        function: usize,
        (constant, memory): (usize, MemoryOperand),
        [fourth, fifth]: [u32; 2],
    ) {
        emit!(assembler, Mov_r64_imm64, RAX, function);
        match self {
            Convention::SystemV => {
                emit!(assembler, Mov_r64_imm64, RDI, constant);
                emit!(assembler, Lea_r64_m, RSI, memory);
                emit!(assembler, Mov_r32_imm32, ECX, fourth);
                emit!(assembler, Mov_r32_imm32, R8D, fifth);
                emit!(assembler, Call_rm64, RAX);
            }
            Convention::Windows => {
                emit!(assembler, Mov_r32_rm32, R8D, EDX);
                emit!(assembler, Mov_r64_imm64, RCX, constant);
                emit!(assembler, Lea_r64_m, RDX, memory);
                emit!(assembler, Mov_r32_imm32, R9D, fourth);
                emit!(assembler, Sub_rm64_imm32, RSP, SHADOW_SPACE + 16);
                emit!(assembler, Mov_rm32_imm32, at(RSP, SHADOW_SPACE), fifth);
                emit!(assembler, Call_rm64, RAX);
                emit!(assembler, Add_rm64_imm32, RSP, SHADOW_SPACE + 16);
            }
        }
    }
}
