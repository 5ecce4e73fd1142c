//! When a kernel becomes native, and what happens if it cannot.

use exlift_jit::{Error, Feature, Heat, Policy, Target, Tiered};

use crate::random;

fn square(policy: Policy) -> Tiered {
    Tiered::new(random::of_floats(1, |builder, x| builder.mul(x[0], x[0])), policy)
}

#[test]
fn a_kernel_is_compiled_once_it_is_hot() {
    let kernel = square(Policy::default());
    assert_eq!(kernel.call_floats(&[3.0]), 9.0);
    assert!(!kernel.is_native());
    (0..10_000).for_each(|_| assert_eq!(kernel.call_floats(&[3.0]), 9.0));
    assert!(kernel.is_native());

    assert!(square(Policy::default()).columns_for(10).is_none());
    assert!(square(Policy::default()).columns_for(1_000_000).is_some());
    assert!(square(Policy::Eager(Target::host())).columns_for(1).is_some());
    assert!(square(Policy::Never).columns_for(usize::MAX).is_none());
}

#[test]
fn a_kernel_that_cannot_be_compiled_runs_and_keeps_the_reason() {
    let kernel = square(Policy::Eager(Target::host().without(Feature::Exec)));
    assert_eq!(kernel.call_floats(&[3.0]), 9.0);
    assert!(matches!(kernel.float_code(), Err(Error::NoExecutableMemory(_))));
    assert_eq!(square(Policy::Never).column_code().err(), Some(&Error::SwitchedOff));
}

#[test]
#[cfg(debug_assertions)]
#[should_panic(expected = "a bug in exlift's compiler")]
fn a_compilers_own_error_fails_a_test() {
    let _ = Policy::default().compile(|_| Err::<(), _>(Error::Internal("no encoding".into())));
}

#[test]
fn backing_off_lengthens_the_wait() {
    let heat = Heat::of_routine(Policy::default(), 10);
    let wait = || (0..).take_while(|_| !heat.add(1000)).count();
    let first = wait();
    heat.back_off();
    assert!(first > 0 && wait() >= 2 * first);
}

#[test]
fn equal_kernels_that_run_equally_often_do_not_get_hot_together() {
    let mut cold: Vec<_> = (0..10_000).map(|_| Heat::of_kernel(Policy::default(), 10)).collect();
    let mut most_in_a_record = 0;
    for _record in 0..1000 {
        let before = cold.len();
        cold.retain(|heat| !heat.add(30));
        most_in_a_record = most_in_a_record.max(before - cold.len());
    }
    assert!(cold.is_empty() && most_in_a_record <= 60, "{most_in_a_record}");
}
