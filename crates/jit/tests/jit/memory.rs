//! Executable memory, as Linux sees it.

use std::fs::read_to_string;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use exlift_ir::kernel::Kernel;
use exlift_jit::{ColumnCode, Emitter, Error, FloatCode, Policy, Target, Tiered};
use exlift_math::Function;

use crate::equality::{Table, seeds, targets};
use crate::random::of_floats;

/// Runs the calling test in a process of its own, since it measures or restricts the process.
fn isolated(body: fn()) {
    if std::env::var_os("EXLIFT_TEST_CHILD").is_some() {
        return body();
    }
    let output = Command::new(std::env::current_exe().unwrap())
        .args(["--exact", std::thread::current().name().unwrap()])
        .env("EXLIFT_TEST_CHILD", "1")
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && report.contains("1 passed"), "{report}");
}

fn plus(k: u64) -> Kernel {
    of_floats(1, |builder, x| {
        let k = builder.float(k as f64);
        builder.add(x[0], k)
    })
}

fn resident_pages() -> u64 {
    read_to_string("/proc/self/statm").unwrap().split(' ').nth(1).unwrap().parse().unwrap()
}

#[test]
fn dropped_code_is_freed_and_a_survivor_still_runs() {
    isolated(|| {
        for (emitter, cycles) in [(Emitter::Auto, 10_000), (Emitter::Cranelift, 1000)] {
            let target = Target::host().with_emitter(emitter);
            let survivor = FloatCode::compile(&plus(7), target).unwrap();
            let before = resident_pages();
            for k in seeds(cycles) {
                let code = FloatCode::compile(&plus(k), target).unwrap();
                assert_eq!(code.call(&[0.5]), k as f64 + 0.5);
            }
            assert!(resident_pages() < before + 250, "{before} to {}", resident_pages());
            assert_eq!(survivor.call(&[1.0]), 8.0);
        }
    });
}

#[test]
fn live_code_shares_mappings_and_is_never_writable() {
    isolated(|| {
        let compile = |k| FloatCode::compile(&plus(k), Target::host()).unwrap();
        let codes: Vec<FloatCode> = (0..3000).map(compile).collect();
        let maps = read_to_string("/proc/self/maps").unwrap();
        assert!(maps.lines().count() < codes.len() / 4 && !maps.contains(" rwx"), "{maps}");
    });
}

#[test]
fn small_functions_share_pages_until_the_last_is_dropped() {
    isolated(|| {
        let executable_bytes = || -> u64 {
            let maps = read_to_string("/proc/self/maps").unwrap();
            let length = |line: &str| {
                let (start, end) = line.split(' ').next()?.split_once('-')?;
                Some(u64::from_str_radix(end, 16).ok()? - u64::from_str_radix(start, 16).ok()?)
            };
            maps.lines().filter(|line| line.contains(" r-x")).filter_map(length).sum()
        };
        let before = executable_bytes();
        for target in targets() {
            let codes =
                Vec::from_iter((0..200).map(|k| FloatCode::compile(&plus(k), target).unwrap()));
            assert!((0..).zip(&codes).all(|(k, code)| code.call(&[0.5]) == f64::from(k) + 0.5));
            assert!(executable_bytes() - before <= 200 * 1024);
        }
        assert_eq!(executable_bytes(), before);
    });
}

#[test]
fn among_many_functions_math_is_called_and_gives_the_same_bits() {
    isolated(|| {
        let kernel = |function| {
            of_floats(2, |builder, x| {
                let (kept, first) = (builder.mul(x[0], x[1]), builder.math(function, x));
                let second = builder.math(Function::Sin, &[first]);
                let sum = builder.add(kept, second);
                builder.sub(sum, x[1])
            })
        };
        let compile = || FloatCode::compile(&kernel(Function::Exp), Target::host()).unwrap();
        let length = |code: &FloatCode| code.listing().lines().count();
        let many = Vec::from_iter(std::iter::repeat_with(compile).take(150));
        assert!(3 * length(&many[149]) < length(&many[0]), "{}", many[149].listing());
        for function in [Function::Log, Function::Pow, Function::Atan2, Function::Tgamma] {
            let kernel = kernel(function);
            let table = Table::new(&mut fastrand::Rng::with_seed(3), &kernel, 200);
            targets().into_iter().for_each(|target| table.check_float(&kernel, target));
        }
        let inlined = length(&many[0]);
        drop(many);
        assert_eq!(length(&compile()), inlined);
    });
}

#[test]
fn code_runs_on_while_more_is_added_to_its_page() {
    isolated(|| {
        let compile = |k| Arc::new((k, FloatCode::compile(&plus(k), Target::host()).unwrap()));
        let (latest, is_done) = (Mutex::new(compile(0)), AtomicBool::new(false));
        std::thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| {
                    while !is_done.load(Relaxed) {
                        let (k, code) = &*Arc::clone(&latest.lock().unwrap());
                        (0..500).for_each(|_| assert_eq!(code.call(&[0.5]), *k as f64 + 0.5));
                    }
                });
            }
            for k in seeds(5000) {
                let next = compile(k);
                *latest.lock().unwrap() = next;
            }
            is_done.store(true, Relaxed);
        });
    });
}

#[test]
fn a_forked_child_and_its_parent_add_to_their_own_pages() {
    isolated(|| {
        let compile = |k| FloatCode::compile(&plus(k), Target::host()).unwrap();
        let shared = compile(1);
        // SAFETY: no other thread is at work, and the child ends without returning.
        let child = unsafe { libc::fork() };
        let own = compile(if child == 0 { 2 } else { 3 });
        let mut status = 0;
        // SAFETY: as above, and `status` can be written.
        unsafe {
            if child == 0 {
                libc::_exit((shared.call(&[0.0]) + own.call(&[10.0])) as i32);
            }
            libc::waitpid(child, &mut status, 0);
        }
        assert_eq!((libc::WEXITSTATUS(status), own.call(&[0.0])), (13, 3.0));
    });
}

#[test]
fn a_system_that_refuses_executable_pages_gives_an_error() {
    isolated(|| {
        const PR_SET_MDWE: i32 = 65;
        // SAFETY: this only forbids this process to make more pages executable.
        if unsafe { libc::prctl(PR_SET_MDWE, 1usize, 0usize, 0usize, 0usize) } != 0 {
            return eprintln!("this kernel cannot refuse executable pages");
        }
        for target in targets() {
            let refused = FloatCode::compile(&plus(1), target);
            assert!(matches!(refused, Err(Error::NoExecutableMemory(_))), "{refused:?}");
        }
    });
}

/// Zeroed words that end where an unreadable page begins. They are never freed.
fn words_before_a_wall(count: usize) -> &'static mut [u64] {
    const SPAN: usize = 64 << 10;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: the words lie in the first half of a fresh mapping, which is made writable.
    unsafe {
        let start = libc::mmap(std::ptr::null_mut(), 2 * SPAN, libc::PROT_NONE, flags, -1, 0);
        assert_eq!(libc::mprotect(start, SPAN, libc::PROT_READ | libc::PROT_WRITE), 0);
        std::slice::from_raw_parts_mut(start.byte_add(SPAN).cast::<u64>().sub(count), count)
    }
}

#[test]
fn nothing_past_the_last_row_is_touched() {
    const MOST: usize = 70;
    let kernel = of_floats(1, |builder, x| builder.math(Function::Cos, x));
    let (input, output) = (words_before_a_wall(MOST), words_before_a_wall(MOST));
    for target in targets() {
        let code = ColumnCode::compile(&kernel, target).unwrap();
        for rows in 0..=MOST {
            output.fill(0);
            code.run(&[&input[MOST - rows..]], &mut [&mut output[MOST - rows..]], rows);
            assert_eq!(output.iter().filter(|&&word| word == 1f64.to_bits()).count(), rows);
        }
    }
}

#[test]
fn nothing_past_the_last_narrow_or_strided_row_is_touched() {
    use exlift_ir::kernel::{Builder, Column, Element, Input, Kind};
    const MOST: usize = 130;
    let [input, output] =
        [(); 2].map(|()| bytemuck::cast_slice_mut::<_, u8>(words_before_a_wall(3 * MOST)));
    input.fill(1);
    for element in [Element::UInt8, Element::Int16, Element::Int32, Element::Int64] {
        let plain = Column::of(element);
        for column in [
            plain,
            plain.with_fields(2),
            plain.with_stride(2 * element.size()),
            plain.with_fields(3),
        ] {
            let mut builder = Builder::default();
            let fields = (0..column.fields())
                .map(|_| builder.input(Input { kind: Kind::Int, uniform: false }));
            let fields = Vec::from_iter(fields);
            let copy = builder.finish(&fields).with_columns(&[column], &[column]);
            for target in targets() {
                let tiered = Tiered::new(copy.clone(), Policy::Eager(target));
                for rows in (0..20).chain([96, MOST]) {
                    output.fill(0);
                    let start = input.len() - column.span(rows);
                    tiered.run_bytes(&[&input[start..]], &mut [&mut output[start..]], rows, 0);
                    assert_eq!(
                        output.iter().filter(|&&byte| byte == 1).count(),
                        rows * column.row_bytes()
                    );
                }
            }
        }
    }
}
