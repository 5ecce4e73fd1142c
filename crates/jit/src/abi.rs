//! The boundary between Rust and emitted code, in both directions.

use std::sync::Arc;

use exlift_ir::kernel::Callee;
use exlift_math::Function;

/// The three signatures that a kernel compiles to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// [`ScalarFn`]
    Scalar,
    /// [`FloatFn`]
    Float,
    /// [`ColumnFn`]
    Columns,
}

/// Reads a word for each input and writes a word for each output.
pub(crate) type ScalarFn =
    unsafe extern "C" fn(inputs: *const u64, outputs: *mut u64, arrays: *const &[u64]);

/// Reads a float for each input.
pub(crate) type FloatFn = unsafe extern "C" fn(inputs: *const f64) -> f64;

/// Takes two arrays of slices. It trusts the columns to have `rows` rows, which is not zero. The
/// input arrays follow the input columns, and of those it reads the lengths too.
pub(crate) type ColumnFn =
    unsafe extern "C" fn(inputs: *const &[u64], outputs: *mut &mut [u64], rows: usize);

/// The most stack that emitted code may take, in bytes: a quarter of a small thread's.
pub(crate) const FRAME_LIMIT: usize = 512 << 10;

/// Where the address of column `position` stands in an array of slices, in bytes.
pub(crate) fn column_offset(position: usize) -> i32 {
    // Rust does not promise the order of a slice's two words, so ask an empty one.
    // SAFETY: a reference to a slice is two initialised words, which `transmute` checks by size.
    let words: [usize; 2] = unsafe { std::mem::transmute::<&[u64], _>(&[]) };
    let address_word = usize::from(words[0] == 0);
    ((2 * position + address_word) * size_of::<usize>()) as i32
}

/// Where the length of that slice stands.
pub(crate) fn length_offset(position: usize) -> i32 {
    column_offset(position) ^ size_of::<usize>() as i32
}

/// A call from emitted code to Rust, by absolute address, so that it works at any distance.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Routine {
    /// Takes its floats in registers.
    Plain { address: usize },
    /// Takes `callee`, the address of an array of floats, and their count.
    Host { address: usize, callee: usize },
}

impl Routine {
    /// The routine that evaluates a math function.
    pub(crate) fn math(function: Function) -> Routine {
        Routine::Plain { address: function.pointer() as usize }
    }

    /// The fused multiply-add of a CPU that has none.
    pub(crate) fn fma(is_narrow: bool) -> Routine {
        extern "C" fn call_fma(a: f64, b: f64, c: f64) -> f64 {
            a.mul_add(b, c)
        }
        // A call passes doubles, but rounding their sum again would not give the nearest single.
        extern "C" fn call_narrow_fma(a: f64, b: f64, c: f64) -> f64 {
            (a as f32).mul_add(b as f32, c as f32).into()
        }
        let function = if is_narrow { call_narrow_fma } else { call_fma };
        Routine::Plain { address: function as *const () as usize }
    }
}

/// Keeps alive the host functions and the tables that a piece of code uses, each at a fixed address.
#[derive(Default)]
pub(crate) struct Callees(Vec<Arc<Callee>>, Vec<Arc<[u64]>>);

impl Callees {
    /// The address of a table's elements. It is valid for as long as `self` lives.
    pub(crate) fn table(&mut self, elements: &Arc<[u64]>) -> usize {
        self.1.push(elements.clone());
        elements.as_ptr() as usize
    }

    /// The address of a copy of `callee`. It is valid for as long as `self` lives.
    pub(crate) fn address(&mut self, callee: &Callee) -> usize {
        let kept = Arc::new(callee.clone());
        let address = Arc::as_ptr(&kept) as usize;
        self.0.push(kept);
        address
    }

    /// The routine that calls `callee`. It is valid for as long as `self` lives.
    pub(crate) fn routine(&mut self, callee: &Callee) -> Routine {
        unsafe extern "C" fn call_host(callee: &Callee, floats: *const f64, count: usize) -> f64 {
            // SAFETY: emitted code passes `count` floats that it has stored in its own frame.
            callee.call(unsafe { std::slice::from_raw_parts(floats, count) })
        }
        match *callee {
            Callee::Unary(function) => Routine::Plain { address: function as usize },
            Callee::Binary(function) | Callee::Platform(_, function) => {
                Routine::Plain { address: function as usize }
            }
            Callee::Host(_) | Callee::Described(_) => {
                let callee = self.address(callee);
                Routine::Host { address: call_host as *const () as usize, callee }
            }
        }
    }
}
