//! Runs code for Windows on Linux, through `extern "win64"`.

use std::arch::asm;
use std::mem::transmute;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use exlift_ir::kernel::{Builder, Callee, Input, Kernel, Kind, Op};
use exlift_math::Function;

use super::self_check::probe;
use super::{Convention, Width, image};
use crate::abi::Form;
use crate::memory::Executable;
use crate::{Feature, Target};

const PAGE: usize = 4096;

/// The widths of column loops that this machine can run.
fn widths() -> Vec<Width> {
    let all = [(Width::Avx2, Feature::Avx2), (Width::Avx512, Feature::Avx512)].into_iter();
    let runs =
        |feature| [feature, Feature::Fma, Feature::Exec].iter().all(|&it| Target::host().has(it));
    all.filter(|&(_, feature)| runs(feature)).map(|(width, _)| width).collect()
}

fn compile(kernel: &Kernel, form: Form, width: Width) -> Executable {
    let (image, callees) = image(width, &kernel.expand(), form, Convention::Windows).unwrap();
    Executable::new(Target::host(), form.into(), &image, callees).unwrap()
}

/// A function of one float that keeps `count` values alive across a call of a host's function and a sine.
fn crowded(count: usize) -> Kernel {
    let mut builder = Builder::default();
    let mut live = vec![builder.input(Input { kind: Kind::Float, uniform: false })];
    for index in 0..count {
        let step = builder.float(index as f64 + 0.5);
        live.push(builder.add(live[index], step));
    }
    let host = Callee::Host(Arc::new(|floats: &[f64]| floats[0] - 2.0 * floats[1]));
    let called = builder.push(Op::Call(host, [live[count], live[0]].into()));
    let sine = builder.math(Function::Sin, &[called]);
    let sum = live.iter().rev().fold(sine, |sum, &val| builder.sub(val, sum));
    builder.finish(&[sum])
}

#[test]
fn each_form_gives_the_bits_of_the_interpreter() {
    type Columns = unsafe extern "win64" fn(*const &[u64], *mut &mut [u64], usize, usize, u32);
    const ROWS: usize = 251;
    let floats = Vec::from_iter((0..ROWS).map(|row| (row as f64 * 0.125 - 9.0).to_bits()));
    let ints = Vec::from_iter((0..ROWS as i64).map(|row| ((row - 20) << (row % 50)) as u64));
    let uniform = [1.5_f64.to_bits()];
    for (width, with_calls) in widths().into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let kernel = probe(with_calls);
        let expected = |row: usize| kernel.eval(&[floats[row], ints[row], uniform[0]]);
        let (code, mut results) = (compile(&kernel, Form::Columns, width), [[7; ROWS]; 2]);
        let inputs: [&[u64]; 3] = [&floats, &ints, &uniform];
        let mut outputs = results.each_mut().map(|column| &mut column[..]);
        // SAFETY: these are the probe's columns. They are not aligned, so a wrong `streams` would fault.
        unsafe {
            let function = transmute::<*const u8, Columns>(code.entry());
            function(inputs.as_ptr(), outputs.as_mut_ptr(), 3, ROWS, 0);
        }
        let code = compile(&kernel, Form::Scalar, Width::Scalar);
        for row in 3..ROWS {
            assert_eq!(expected(row)[..], [results[0][row], results[1][row]], "{width:?} {row}");
            let (inputs, mut outputs) = ([floats[row], ints[row], uniform[0]], [0; 2]);
            // SAFETY: the probe has three inputs and two outputs.
            unsafe {
                let function: unsafe extern "win64" fn(*const u64, *mut u64) =
                    transmute(code.entry());
                function(inputs.as_ptr(), outputs.as_mut_ptr());
            }
            assert_eq!(expected(row)[..], outputs);
        }
    }
}

/// Calls a function on the stack below `top`, and checks that it keeps every register that Windows says
/// it must. The fifth argument is 0. Gives `xmm0`.
///
/// # Safety
/// The code takes these arguments, and `top` is the aligned end of enough free stack.
unsafe fn call_checking_registers(code: &Executable, arguments: [usize; 4], top: *mut u8) -> f64 {
    /// `rbx` and `rbp` before and after, which cannot be operands, and then the caller's stack pointer.
    type Reserved = [u64; 3];
    let words = [1, 2, 3, 4, 5, 6].map(|number: u64| number * 0x0101_0101_0101_0101);
    let vectors = std::array::from_fn::<_, 10, _>(|at| [at as u64 + 11, !(at as u64)]);
    let (mut w, mut reserved, result): (_, Reserved, f64);
    (w, reserved) = (words, [77, 88, 0]);
    // SAFETY: the registers that the call may change are declared, and the others are put back.
    let v = unsafe {
        let mut v: [std::arch::x86_64::__m128i; 10] = transmute(vectors);
        asm!(
            "xchg rbx, [r11]", "xchg rbp, [r11 + 8]", "mov [r11 + 16], rsp",
            "lea rsp, [r10 - 48]", "mov [rsp + 40], r11", "mov qword ptr [rsp + 32], 0",
            "call rax",
            "mov r11, [rsp + 40]",
            "xchg rbx, [r11]", "xchg rbp, [r11 + 8]", "mov rsp, [r11 + 16]",
            inout("rax") code.entry() => _, inout("r10") top => _, inout("r11") &raw mut reserved => _,
            inout("rcx") arguments[0] => _, inout("rdx") arguments[1] => _,
            inout("r8") arguments[2] => _, inout("r9") arguments[3] => _,
            inout("rdi") w[0], inout("rsi") w[1], inout("r12") w[2],
            inout("r13") w[3], inout("r14") w[4], inout("r15") w[5],
            inout("xmm6") v[0], inout("xmm7") v[1], inout("xmm8") v[2], inout("xmm9") v[3],
            inout("xmm10") v[4], inout("xmm11") v[5], inout("xmm12") v[6], inout("xmm13") v[7],
            inout("xmm14") v[8], inout("xmm15") v[9],
            out("xmm0") result,
            clobber_abi("win64"),
        );
        transmute::<[std::arch::x86_64::__m128i; 10], [[u64; 2]; 10]>(v)
    };
    assert_eq!((w, &reserved[..2], v), (words, &[77, 88][..], vectors));
    result
}

/// Checks a function of one float as a plain function and as each column loop. `top` gives a fresh stack.
fn check(kernel: &Kernel, mut top: impl FnMut() -> Option<*mut u8>) {
    let Some(_) = widths().first() else { return };
    // The second is a rare argument of the sine.
    let column = [0.25_f64.to_bits(), 1e22_f64.to_bits()].repeat(50);
    let expected = Vec::from_iter(column.iter().map(|&word| kernel.eval(&[word])[0]));
    let plain = compile(kernel, Form::Float, Width::Scalar);
    let loops = Vec::from_iter(widths().into_iter().map(|it| compile(kernel, Form::Columns, it)));
    for turn in 0.. {
        let Some(top) = top() else { return };
        let (row, mut results) = (turn / 3 % 2, vec![0; column.len()]);
        if let Some(code) = loops.get(turn % 3) {
            let (inputs, mut outputs) = ([&column[..]], [&mut results[..]]);
            let slices =
                [inputs.as_ptr().expose_provenance(), outputs.as_mut_ptr().expose_provenance()];
            // SAFETY: these are the kernel's columns, with so many rows.
            unsafe { call_checking_registers(code, [slices[0], slices[1], 0, column.len()], top) };
            assert_eq!(results, expected);
        } else {
            let input = column[row..].as_ptr().expose_provenance();
            // SAFETY: the function reads one float.
            let result = unsafe { call_checking_registers(&plain, [input, 0, 0, 0], top) };
            assert_eq!(result.to_bits(), expected[row]);
        }
    }
}

#[test]
fn the_callers_registers_survive() {
    let mut stack = vec![0_u128; 1 << 14];
    for count in [0, 5, 9, 40] {
        let mut tops = std::iter::repeat_n(stack.as_mut_ptr_range().end.cast(), 6);
        check(&crowded(count), || tops.next());
    }
}

/// The lowest address of the stack that is in use, and how often a page further down was touched first.
static COMMITTED: AtomicUsize = AtomicUsize::new(0);
static JUMPS: AtomicUsize = AtomicUsize::new(0);

/// Grows a stack as Windows does, where only the page just below the last may be touched.
extern "C" fn grow(_: i32, fault: &libc::siginfo_t, _: *mut libc::c_void) {
    // SAFETY: a fault has an address. One far from the test's stack ends the process, as it should.
    unsafe {
        let page = fault.si_addr().addr() / PAGE * PAGE;
        let length = COMMITTED.swap(page, SeqCst).wrapping_sub(page);
        if length == 0 || length > 1 << 20 {
            libc::abort();
        }
        JUMPS.fetch_add(usize::from(length > PAGE), SeqCst);
        libc::mprotect(page as *mut _, length, libc::PROT_READ | libc::PROT_WRITE);
    }
}

#[test]
fn a_large_frame_touches_its_pages_in_order() {
    const LENGTH: usize = 1 << 20;
    // SAFETY: the mapping is new. The handler runs on the signal stack that Rust gives each thread, and
    // the one before it is put back.
    unsafe {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let stack = libc::mmap(std::ptr::null_mut(), LENGTH, libc::PROT_NONE, flags, -1, 0);
        let [mut ours, mut before]: [libc::sigaction; 2] = std::mem::zeroed();
        ours.sa_sigaction = grow as *const () as usize;
        ours.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGSEGV, &ours, &mut before);
        // Frames just around a page, and of many pages, at every alignment within a page.
        for count in [75, 135, 250, 265, 600] {
            let mut depths = (0..3 * PAGE / 16).map(|turn| turn / 3 * 16);
            check(&crowded(count), || {
                let depth = depths.next()?;
                libc::mprotect(stack, LENGTH, libc::PROT_NONE);
                COMMITTED.store(stack.addr() + LENGTH, SeqCst);
                let top = stack.cast::<u8>().add(LENGTH - depth);
                top.sub(1).write_volatile(0);
                Some(top)
            });
        }
        libc::sigaction(libc::SIGSEGV, &before, std::ptr::null_mut());
        libc::munmap(stack, LENGTH);
    }
    assert_eq!(JUMPS.load(SeqCst), 0);
}
