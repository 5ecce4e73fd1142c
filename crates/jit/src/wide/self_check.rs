//! Tries AVX-512 code once on the CPU at hand before trusting it, as few test machines have one.

use std::sync::{Arc, OnceLock};

use exlift_ir::kernel::{
    Binary, Builder, Callee, Column, Comparison, Input, Kernel, Kind, Op, Shift, Unary, Val,
};
use exlift_math::Function;

use super::codes::Width;
use crate::Target;
use crate::abi::Form;

/// The inputs repeat after so many rows.
const PERIOD: usize = 243;
/// Shorter columns never use streaming stores.
const ROWS: usize = super::ALIGNED_ROWS.next_multiple_of(PERIOD);

/// Whether AVX-512 code gave the bits of [`Kernel::eval`]. The CPU must have the instructions.
pub(super) fn avx512_works(target: Target) -> bool {
    static VERDICT: OnceLock<bool> = OnceLock::new();
    *VERDICT.get_or_init(|| agrees(Width::Avx512, target))
}

/// A kernel that makes calls has no fast loop, so calls get a probe of their own.
fn agrees(width: Width, target: Target) -> bool {
    [probe(false), probe(true)].iter().all(|kernel| {
        let Ok((executable, layout)) = super::compile_at(width, kernel, Form::Columns, target)
        else {
            return false;
        };
        // Only the last rows of a period are rare, so that the others go through the fast loop.
        let floats: Vec<_> = (0..PERIOD).map(|row| (row as f64 * 0.125 - 9.0).to_bits()).collect();
        let ints: Vec<_> =
            (0..PERIOD as i64).map(|row| ((row - 20) << (row % 50)) as u64).collect();
        let uniform = [1.5f64.to_bits()];
        let expected: Vec<_> =
            (0..PERIOD).map(|row| kernel.eval(&[floats[row], ints[row], uniform[0]])).collect();
        let (floats, ints) = (floats.repeat(ROWS / PERIOD), ints.repeat(ROWS / PERIOD));
        // Only the first output streams, so both kinds of store are tried.
        let mut results = vec![0; ROWS * kernel.outputs().len()];
        let mut outputs: Vec<&mut [u64]> = results.chunks_mut(ROWS).collect();
        let inputs: [&[u64]; 3] = [&floats, &ints, &uniform];
        let targets = (&mut outputs[..], &[Column::WORDS; 2][..]);
        // SAFETY: these are the probe's columns, each `ROWS` long but for the uniform one.
        unsafe { layout.run(&executable, inputs.as_ptr(), targets, ROWS, 1) };
        (0..ROWS).all(|row| outputs.iter().map(|column| &column[row]).eq(&expected[row % PERIOD]))
    })
}

/// A kernel with each kind of instruction, and with more live values and masks than registers.
pub(super) fn probe(with_calls: bool) -> Kernel {
    use {Binary::*, Comparison::*, Unary::*};
    let mut builder = Builder::default();
    let b = &mut builder;
    let [x, i, u] = [(Kind::Float, false), (Kind::Int, false), (Kind::Float, true)]
        .map(|(kind, uniform)| b.input(Input { kind, uniform }));
    let (magnitude, minus, limit) = (b.unary(Abs, x), b.unary(Neg, x), b.float(21.0));
    let j = b.unary(FloatToInt, x);

    let mut floats = vec![b.unary(Sqrt, magnitude), b.unary(IntToFloat, i)];
    floats.extend([Floor, Ceil, Trunc, RoundEven].map(|op| b.unary(op, x)));
    floats.extend([Add, Sub, Mul, Div, Lesser, Greater].map(|op| b.binary(op, x, u)));
    let triples = [(x, u, limit), (minus, u, x), (x, x, minus), (minus, limit, minus)];
    floats.extend(triples.map(|(p, q, r)| b.push(Op::Fma(p, q, r))));
    let rare = b.compare(Gt, x, limit);
    floats.push(b.push(Op::Patch { rare, usual: u, function: Function::Fmod, arguments: [x, u] }));
    if with_calls {
        let host = Callee::Host(Arc::new(|floats: &[f64]| floats[0] - floats[1] * floats[2]));
        floats.extend([x, u].map(|last| b.push(Op::Call(host.clone(), [u, limit, last].into()))));
    }

    let mut words: Vec<Val> = floats.into_iter().map(|float| b.unary(ToBits, float)).collect();
    words.extend([Add, Sub, Mul, Rem, MulHigh, And, Or].map(|op| b.binary(op, i, j)));
    let shifts = [Shift::Left, Shift::Right, Shift::RightSigned];
    words.extend(shifts.map(|shift| b.push(Op::Shift(shift, i, 5))));

    let mut masks = [Eq, Ne, Lt, Le, Gt, Ge].map(|op| b.compare(op, x, u)).to_vec();
    masks.extend([Ne, Lt].map(|op| b.compare(op, i, j)));
    let (low, less) = (masks[2], masks[7]);
    masks.extend([And, Or, Xor].map(|op| b.binary(op, low, less)));
    masks.push(b.select(less, low, rare));

    let mut digest = i;
    for (&word, &mask) in words.iter().zip(masks.iter().cycle()) {
        let (sum, mixed) = (b.add(digest, word), b.xor(digest, word));
        digest = b.select(mask, sum, mixed);
    }
    builder.finish(&[digest, less])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Feature;
    use crate::wide::convention::Convention;

    #[test]
    fn the_check_passes_at_each_width_of_this_machine() {
        let host = Target::host();
        for (width, feature) in [(Width::Avx2, Feature::Avx2), (Width::Avx512, Feature::Avx512)] {
            if [feature, Feature::Fma, Feature::Exec].iter().all(|&feature| host.has(feature)) {
                assert!(agrees(width, host), "{width:?}");
            }
        }
    }

    #[test]
    fn the_probe_encodes_for_avx512_on_any_machine() {
        let (image, _) =
            super::super::function::columns(&probe(false), Width::Avx512, Convention::HOST)
                .unwrap();
        let listing = super::super::assembler::listing(&image.bytes, image.entry);
        assert!(listing.contains("zmm31") && !listing.contains("(bad)"), "{listing}");
        assert!(listing.contains("vmovntpd"), "{listing}");
    }
}
