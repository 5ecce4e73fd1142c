use exlift_ir::kernel::{Builder, Input, Op};
use exlift_math::Function;

use crate::{COLUMN, kernel, run};

#[test]
fn two_stages_give_the_bits_of_the_whole() {
    let whole = kernel(|b, x, y| {
        let (two, sine) = (b.float(2.0), b.math(Function::Sin, &[x]));
        let scaled = b.mul(sine, two);
        let sum = b.add(scaled, y);
        vec![b.mul(sum, x), sine, two]
    });
    let split = whole.split(|input| input == 0);
    assert!(!split.late.ops().iter().any(|op| matches!(op, Op::Math(..))));
    let handed_on = run(&split.early, &[0.7, f64::NAN]);
    assert_eq!(handed_on.len(), 2);
    assert_eq!(run(&split.late, &[&[0.7, 3.0], &handed_on[..]].concat()), run(&whole, &[0.7, 3.0]));
}

#[test]
fn a_value_is_uniform_if_no_column_reaches_it() {
    let mut b = Builder::default();
    let (x, rate) = (b.input(COLUMN), b.input(Input { uniform: true, ..COLUMN }));
    let growth = b.math(Function::Exp, &[rate]);
    let grown = b.mul(x, growth);
    assert_eq!(b.finish(&[grown]).uniform_ops(), [false, true, true, false]);
}
