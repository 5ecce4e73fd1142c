//! Steps that work a lane at a time, on operands staged in the frame: calls, and some integer work.

use exlift_ir::kernel::Callee;
use iced_x86::Code::*;
use iced_x86::Register::{self, *};
use smallvec::SmallVec;

use super::allocate::Allocator;
use super::assembler::{Assembler, at, emit};
use super::block::{Lanewise, Value};
use super::codes::{BROADCAST, LOAD_ROWS, MASK_BITS, STORE_ROWS, Width};
use super::convention::Convention;
use super::frame::Word;
use super::write::{Access, Writer};

/// A lane of either size. Functions take and give doubles.
trait Float: std::convert::Into<f64> {
    fn rounded(double: f64) -> Self;
}

impl Float for f64 {
    fn rounded(double: f64) -> f64 {
        double
    }
}

impl Float for f32 {
    fn rounded(double: f64) -> f32 {
        double as f32
    }
}

/// Calls for each lane whose bit is set. `staged` is a vector for the results, then `count` vectors
/// of arguments, each `stride` floats long.
#[inline(always)]
unsafe fn call_lanes<F: Float>(
    callee: &Callee,
    staged: *mut F,
    mut lanes: u32,
    count: u32,
    stride: u32,
) {
    while lanes != 0 {
        let lane = lanes.trailing_zeros();
        lanes &= lanes - 1;
        let place = |vector: u32| staged.wrapping_add((vector * stride + lane) as usize);
        // SAFETY: the caller's frame holds these vectors, and it has written the arguments.
        let argument = |position: u32| unsafe { place(1 + position).read() }.into();
        let result = match callee {
            Callee::Unary(function) if count == 1 => function(argument(0)),
            Callee::Binary(function) | Callee::Platform(_, function) if count == 2 => {
                function(argument(0), argument(1))
            }
            _ => callee.call(&(0..count).map(argument).collect::<SmallVec<[f64; 16]>>()),
        };
        // SAFETY: as above.
        unsafe { place(0).write(F::rounded(result)) };
    }
}

/// The address of [`call_lanes`] in a convention.
fn address_of_call_lanes<F: Float>(convention: Convention) -> usize {
    macro_rules! address {
        ($abi:literal) => {{
            unsafe extern $abi fn call<F: Float>(
                callee: &Callee,
                staged: *mut F,
                lanes: u32,
                count: u32,
                stride: u32,
            ) {
                // SAFETY: the caller's promises are the same.
                unsafe { call_lanes(callee, staged, lanes, count, stride) }
            }
            call::<F> as *const () as usize
        }};
    }
    match convention {
        Convention::SystemV => address!("sysv64"),
        Convention::Windows => address!("win64"),
    }
}

impl Writer<'_> {
    pub(super) fn stage(&mut self, position: u32, value: Register) {
        let staged = self.values.frame.staged(position);
        emit!(self.values.assembler, self.pick(STORE_ROWS), staged, value);
    }

    pub(super) fn patch(&mut self, callee: u32, operands: &[Value], result: Value) {
        let [rare, x, y] = [1, 2, 3].map(|position| self.values.in_register(operands[position]));
        let usual = self.values.define_over(result, 0);
        emit!(self.values.assembler, self.pick(MASK_BITS), EDX, rare);
        emit!(self.values.assembler, And_rm32_imm32, EDX, self.all_lanes());
        self.values.assembler.enter_cold(Jne_rel32_64);
        (0..).zip([usual, x, y]).for_each(|(position, value)| self.stage(position, value));
        self.call_staged(callee, 2, result);
        let patched = self.values.frame.staged(0);
        emit!(self.values.assembler, self.pick(LOAD_ROWS), usual, patched);
        let resume = self.values.assembler.leave_cold();
        self.values.assembler.bind(resume);
    }

    pub(super) fn call(
        &mut self,
        callee: u32,
        arguments: u32,
        lanes: Option<&Value>,
        result: Value,
    ) {
        if let Some(function) = self.plain_function(callee, arguments).filter(|_| lanes.is_none()) {
            return self.call_directly(function, arguments, result);
        }
        match lanes.map(|&lanes| self.values.in_register(lanes)) {
            Some(lanes) => emit!(self.values.assembler, self.pick(MASK_BITS), EDX, lanes),
            Option::None => emit!(self.values.assembler, Mov_r32_imm32, EDX, 1u32),
        }
        let target = self.values.define(result);
        self.call_staged(callee, arguments, result);
        let load = self.pick(if lanes.is_some() { LOAD_ROWS } else { BROADCAST });
        emit!(self.values.assembler, load, target, self.values.frame.staged(0));
    }

    /// The address of a callee that scalar code can call as it is, with its arguments in registers.
    fn plain_function(&self, callee: u32, arguments: u32) -> Option<usize> {
        if self.values.width != Width::Scalar
            || self.is_narrow
            || self.convention != Convention::HOST
        {
            return Option::None;
        }
        match (&self.values.block.callees[callee as usize], arguments) {
            (&Callee::Unary(function), 1) => Some(function as usize),
            (&Callee::Binary(function) | &Callee::Platform(_, function), 2) => {
                Some(function as usize)
            }
            _ => Option::None,
        }
    }

    fn call_directly(&mut self, function: usize, arguments: u32, result: Value) {
        let (target, convention) = (self.values.define(result), self.convention);
        self.around_call(result, |values| {
            for position in 0..arguments {
                emit!(
                    values.assembler,
                    VEX_Vmovsd_xmm_m64,
                    XMM0 + position,
                    values.frame.staged(1 + position)
                );
            }
            convention.call_with_floats(values.assembler, function);
            emit!(values.assembler, VEX_Vmovapd_xmm_xmmm128, target, XMM0);
        });
    }

    /// Keeps the values in registers, and the addresses of one row's words, across `call`.
    fn around_call(&mut self, result: Value, call: impl FnOnce(&mut Allocator)) {
        let pointers = match self.access {
            Access::Words => &[(Word::First, RDI), (Word::Second, RSI)][..],
            Access::Returned => &[(Word::First, RDI)],
            Access::Columns | Access::Fast { .. } => &[],
        };
        self.values.preserving(result, |values| {
            for &(word, pointer) in pointers {
                emit!(values.assembler, Mov_rm64_r64, values.frame.word(word), pointer);
            }
            call(values);
            for &(word, pointer) in pointers {
                emit!(values.assembler, Mov_r64_rm64, pointer, values.frame.word(word));
            }
        });
    }

    /// Calls [`call_lanes`] for the lanes in `edx`.
    fn call_staged(&mut self, callee: u32, arguments: u32, result: Value) {
        let callee = self.callees.address(&self.values.block.callees[callee as usize]);
        let convention = self.convention;
        let (function, size) = match self.is_narrow {
            true => (address_of_call_lanes::<f32>(convention), 4),
            false => (address_of_call_lanes::<f64>(convention), 8),
        };
        self.around_call(result, |values| {
            if values.width != Width::Scalar {
                emit!(values.assembler, VEX_Vzeroupper);
            }
            let (staged, stride) = (values.frame.staged(0), values.width.bytes() as u32 / size);
            convention.call(values.assembler, function, (callee, staged), [arguments, stride]);
        });
    }

    pub(super) fn lanewise(&mut self, op: Lanewise, operands: &[Value], result: Value) {
        for (position, &operand) in (0..).zip(operands) {
            let register = self.values.in_register(operand);
            self.stage(position, register);
        }
        let target = self.values.define(result);
        let [first, second] = [0, 1].map(|position| self.values.frame.staged(position));
        let assembler = &mut *self.values.assembler;
        for lane in 0..self.values.width.lanes() as i32 {
            let [a, b] =
                [first, second].map(|vector| at(RSP, vector.displacement as i32 + 8 * lane));
            if operands.len() == 2 {
                emit!(assembler, Mov_r64_rm64, RAX, a);
                emit!(assembler, Mov_r64_rm64, RCX, b);
            }
            match op {
                Lanewise::Mul | Lanewise::MulHigh => emit!(assembler, Imul_rm64, RCX),
                Lanewise::Div | Lanewise::Rem => divide(assembler),
                Lanewise::FloatToInt => emit!(assembler, VEX_Vcvttsd2si_r64_xmmm64, RAX, a),
                Lanewise::IntToFloat => {
                    // Only scalar code comes here, so the one lane is the whole result.
                    emit!(assembler, VEX_Vxorpd_xmm_xmm_xmmm128, target, target, target);
                    return emit!(assembler, VEX_Vcvtsi2sd_xmm_xmm_rm64, target, target, a);
                }
            }
            let is_in_rdx = matches!(op, Lanewise::MulHigh | Lanewise::Rem);
            emit!(assembler, Mov_rm64_r64, a, if is_in_rdx { RDX } else { RAX });
        }
        emit!(self.values.assembler, self.pick(LOAD_ROWS), target, first);
    }
}

/// Divides `rax` by `rcx`. The divisors that can trap, 0 and -1, multiply and leave no remainder.
fn divide(assembler: &mut Assembler) {
    emit!(assembler, Lea_r64_m, RDX, at(RCX, 1));
    emit!(assembler, Cmp_rm64_imm32, RDX, 1i32);
    assembler.enter_cold(Jbe_rel32_64);
    emit!(assembler, Imul_rm64, RCX);
    emit!(assembler, Xor_r32_rm32, EDX, EDX);
    let resume = assembler.leave_cold();
    emit!(assembler, Cqo);
    emit!(assembler, Idiv_rm64, RCX);
    assembler.bind(resume);
}
