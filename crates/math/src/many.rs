//! A function on many rows at once, in loops that the Rust compiler vectorises.

use crate::{Inlined, Lane};

/// Runs `work` compiled for this CPU's widest vectors. It must be marked `#[inline(always)]`.
#[inline(always)]
pub fn vectorised(work: impl FnOnce()) {
    if let Err(work) = with_fused_vectors(work) {
        work();
    }
}

/// Gives the work back if each fused multiply-add would be a library call, and so not vectorised.
#[inline(always)]
fn with_fused_vectors<F: FnOnce()>(work: F) -> Result<(), F> {
    #[cfg(target_arch = "x86_64")]
    {
        use fearless_simd::{Level, Simd};
        match (Level::new().as_avx512(), Level::new().as_avx2()) {
            (Some(level), _) => level.vectorize(work),
            (_, Some(level)) => level.vectorize(work),
            _ => return Err(work),
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    work();
    Ok(())
}

/// A float that a kernel keeps in a word.
pub(crate) trait Stored: Lane<Mask = bool> {
    fn from_word(word: u64) -> Self;
    fn to_word(self) -> u64;
}

macro_rules! stored {
    ($($float:ident),*) => {$(
        impl Stored for $float {
            #[inline(always)]
            fn from_word(word: u64) -> $float {
                $float::from_bits(word as _)
            }

            #[inline(always)]
            fn to_word(self) -> u64 {
                self.to_bits().into()
            }
        }
    )*};
}

stored!(f64, f32);

/// Marks a row that still lacks its value. A value with these bits is merely computed twice.
const LACKING: u64 = u64::MAX;

/// Writes the straight-line value of each row where that applies, and tells whether any is lacking.
#[inline(always)]
pub(crate) fn usual_values<L: Stored>(
    [x, y]: [&[u64]; 2],
    out: &mut [u64],
    inlined: impl Fn(L, L) -> Inlined<L>,
) -> bool {
    let mut lacks = None;
    let _ = with_fused_vectors(
        #[inline(always)]
        || {
            let (x, y, mut row, mut any) = (&x[..out.len()], &y[..out.len()], 0, 0);
            while row < out.len() {
                let Inlined { usual, rare } = inlined(L::from_word(x[row]), L::from_word(y[row]));
                let mark = LACKING * u64::from(matches!(rare, Some((true, _))));
                (out[row], any) = (usual.to_word() | mark, any | mark);
                row += 1;
            }
            lacks = Some(any != 0);
        },
    );
    lacks.unwrap_or_else(|| no_values(out))
}

/// As [`usual_values`], where there is no straight-line form.
pub(crate) fn no_values(out: &mut [u64]) -> bool {
    out.fill(LACKING);
    true
}

/// Evaluates the rows that lack their values, one by one.
pub(crate) fn complete<L: Stored>([x, y]: [&[u64]; 2], out: &mut [u64], eval: impl Fn(L, L) -> L) {
    for (out, (&x, &y)) in out.iter_mut().zip(x.iter().zip(y)).filter(|it| *it.0 == LACKING) {
        *out = eval(L::from_word(x), L::from_word(y)).to_word();
    }
}
