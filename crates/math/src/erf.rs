//! The error function.

use crate::coefficients::{ERF, ERF_SWITCH, ERFC, ERFC_AT_SWITCH};
use crate::exp::moderate_exp;
use crate::real::Real;
use crate::sum::Sum;
use crate::{Inlined, Lane};

#[inline(always)]
pub(crate) fn erf<L: Lane>(x: Real<L>) -> Inlined<L> {
    // The result rounds to 1 from 5.93 on.
    let size = x.abs().at_most(6.0);
    let near = size.fma((size * size).careful_polynomial(&ERF), size);
    let u = size - ERF_SWITCH;
    let [high, low] = ERFC_AT_SWITCH;
    let decay =
        moderate_exp(Sum { high: u * u.careful_polynomial(&ERFC), low: x.constant(low / high) });
    near.when(size.below(ERF_SWITCH), decay.fma(-high, 1.0)).or(x.sign()).everywhere()
}
