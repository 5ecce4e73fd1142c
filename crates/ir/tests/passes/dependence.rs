//! Which values depend on which inputs.

use exlift_ir::kernel::{Builder, Input};
use exlift_math::Function;

use crate::COLUMN;

#[test]
fn a_value_is_uniform_if_no_column_reaches_it() {
    let mut b = Builder::default();
    let (x, rate) = (b.input(COLUMN), b.input(Input { uniform: true, ..COLUMN }));
    let growth = b.math(Function::Exp, &[rate]);
    let grown = b.mul(x, growth);
    assert_eq!(b.finish(&[grown]).uniform_ops(), [false, true, true, false]);
}
