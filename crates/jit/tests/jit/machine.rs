//! Registers, stacks, threads and the choice of emitter.

use std::sync::Arc;
use std::thread;

use exlift_ir::kernel::{Builder, Callee, Kernel, Op, Val};
use exlift_jit::{ColumnCode, Emitter, Error, Feature, FloatCode, ScalarCode, Target};
use exlift_math::Function;
use fastrand::Rng;

use crate::equality::{Table, targets};
use crate::random::of_floats;

/// `count` values are computed from `x`, then `middle`, and only then are they summed.
fn crowded(count: usize, middle: impl FnOnce(&mut Builder, &[Val]) -> Val) -> Kernel {
    of_floats(1, |builder, x| {
        let mut live = vec![x[0]];
        for index in 0..count {
            let step = builder.float(index as f64);
            live.push(builder.add(live[index], step));
        }
        let middle = middle(builder, &live);
        live.iter().rev().fold(middle, |sum, &val| builder.sub(val, sum))
    })
}

fn check_all_forms(kernel: &Kernel, target: Target, rows: usize) {
    let table = Table::new(&mut Rng::with_seed(5), kernel, rows);
    table.check_scalar(kernel, target);
    table.check_float(kernel, target);
    table.check_columns(kernel, target, [rows]);
}

#[test]
fn forty_values_live_across_a_function_with_each_feature_off() {
    let sum = Callee::Host(Arc::new(|floats| floats.iter().sum()));
    let kernels = [
        crowded(40, |builder, live| builder.math(Function::Sin, live)),
        crowded(40, |builder, live| builder.math(Function::Tgamma, live)),
        crowded(40, |builder, live| builder.push(Op::Call(sum, live.into()))),
    ];
    for kernel in &kernels {
        targets().into_iter().for_each(|target| check_all_forms(kernel, target, 60));
    }
}

#[test]
#[cfg(all(target_arch = "x86_64", unix))]
fn the_callers_registers_survive() {
    let kernel = crowded(40, |builder, live| builder.math(Function::Sin, live));
    for target in targets() {
        let code = FloatCode::compile(&kernel, target).unwrap();
        let mut kept = [12u64, 13, 14, 15];
        // SAFETY: a C call of a live function with its one float; the registers used are declared.
        unsafe {
            std::arch::asm!(
                "call {}", in(reg) code.pointer(), in("rdi") &1e22f64,
                inout("r12") kept[0], inout("r13") kept[1],
                inout("r14") kept[2], inout("r15") kept[3],
                clobber_abi("C"),
            );
        }
        assert_eq!(kept, [12, 13, 14, 15]);
    }
}

#[test]
fn large_kernels_work_or_are_refused_on_a_small_stack() {
    let body = || {
        let sum = |builder: &mut Builder, x: &[Val]| {
            x.iter().copied().reduce(|sum, val| builder.add(sum, val)).unwrap()
        };
        let many_inputs = of_floats(1000, sum);
        let many_spills = crowded(1000, |_, live| live[0]);
        for &target in &targets()[..2] {
            check_all_forms(&many_inputs, target, 19);
            check_all_forms(&many_spills, target, 19);
        }
        let far_too_crowded = crowded(40_000, |_, live| live[0]);
        for target in targets() {
            assert_eq!(ColumnCode::compile(&far_too_crowded, target).err(), Some(Error::TooLarge));
        }
        let host = Target::host();
        if FloatCode::compile(&many_inputs, host).unwrap().emitter().starts_with("wide") {
            let chain = of_floats(2, |builder, x| sum(builder, &x.repeat(50_000)));
            Table::new(&mut Rng::with_seed(5), &chain, 5).check_columns(&chain, host, [5]);
            let too_crowded = crowded(20_000, |_, live| live[0]);
            assert_eq!(ColumnCode::compile(&too_crowded, host).err(), Some(Error::TooLarge));
        }
    };
    thread::Builder::new().stack_size(2 << 20).spawn(body).unwrap().join().unwrap();
}

#[test]
fn code_made_between_large_allocations_runs_on_other_threads() {
    let kernel = of_floats(1, |builder, x| {
        let gamma = builder.math(Function::Tgamma, x);
        let logarithm = builder.math(Function::Log, &[gamma]);
        builder.math(Function::Exp, &[logarithm])
    });
    thread::scope(|scope| {
        for target in targets() {
            let kernel = &kernel;
            scope.spawn(move || {
                let mut gaps = Vec::new();
                for _ in 0..4 {
                    // Address space only, and none where the system will not promise it.
                    gaps.push(Vec::<u8>::new());
                    gaps.last_mut().map(|gap| gap.try_reserve(1 << 30));
                    let code = FloatCode::compile(kernel, target).unwrap();
                    assert_eq!(thread::spawn(move || code.call(&[1.0])).join().unwrap(), 1.0);
                }
            });
        }
    });
}

#[test]
fn code_keeps_its_host_functions_alive_and_no_longer() {
    for target in targets() {
        let factor = Arc::new(3.0);
        let watcher = Arc::downgrade(&factor);
        let triple = Callee::Host(Arc::new(move |floats| floats[0] * *factor));
        let kernel = of_floats(1, |builder, x| builder.push(Op::Call(triple, x.into())));
        let code = FloatCode::compile(&kernel, target).unwrap();
        drop(kernel);
        assert_eq!(code.call(&[2.0]), 6.0);
        drop(code);
        assert!(watcher.upgrade().is_none());
    }
}

#[test]
fn cranelift_takes_what_the_wide_emitter_declines() {
    let sum = Callee::Host(Arc::new(|floats| floats.iter().sum()));
    let kernel = of_floats(300, |builder, x| builder.push(Op::Call(sum, x.into())));
    let target = Target::host().with_emitter(Emitter::Wide);
    assert_eq!(ColumnCode::compile(&kernel, target).unwrap().emitter(), "cranelift f64x2");
    check_all_forms(&kernel, target, 19);
}

#[test]
fn switches_pick_the_emitter_and_the_instructions() {
    let kernel = of_floats(3, |builder, x| builder.push(Op::Fma(x[0], x[1], x[2])));
    let compile = |target| ColumnCode::compile(&kernel, target).unwrap();
    let host = Target::host();
    assert_eq!(compile(host.with_emitter(Emitter::Cranelift)).emitter(), "cranelift f64x2");
    assert_eq!(compile(host.without(Feature::Avx2)).emitter(), "cranelift f64x2");
    let software = compile(host.without(Feature::Fma)).listing();
    assert!(software.contains("ret") && !software.contains("fmadd"), "{software}");
    if host.has(Feature::Avx2) && host.has(Feature::Fma) {
        let code = compile(host.without(Feature::Avx512));
        assert_eq!(code.emitter(), "wide avx2");
        assert!(code.listing().contains("pd ymm"), "{}", code.listing());
    }
    if host.has(Feature::Avx512) {
        assert_eq!(compile(host).emitter(), "wide avx512");
    }
    let refused = ScalarCode::compile(&kernel, host.without(Feature::Exec));
    assert!(matches!(refused, Err(Error::NoExecutableMemory(_))));
}
