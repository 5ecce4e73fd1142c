//! Compiling and evaluating.

use std::borrow::Cow;
use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::ptr::slice_from_raw_parts;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use engine::Result;

use crate::diagnostic::{Diagnostic, Owned, nth, with_warnings};
use crate::settings::{Engine, stop_threads_at_exit};
use crate::status::{Status, array, create, guarded, is_array, required, slice, text, texts};

/// A compiled formula from doubles to a double. Any number of threads may use it at once.
pub struct Formula(Parts);

// With one field of the whole size, a formula starts with its parts.
const _: () = assert!(size_of::<Formula>() == size_of::<Parts>());

/// cbindgen:ignore
#[repr(C)]
struct Parts {
    /// The header's inline `exlift_call` reads these two, so they stay first and in this order.
    /// The code is null until the formula is native.
    code: AtomicPtr<()>,
    count: usize,
    inner: engine::Formula,
    warnings: Vec<Owned>,
}

impl Parts {
    /// Stores the native code once the formula has become hot enough to have some.
    fn publish_code(&self) {
        if self.code.load(Relaxed).is_null()
            && let Some(code) = self.inner.ready_function_pointer()
        {
            self.code.store(code as *mut (), Release);
        }
    }

    fn published_code(&self) -> Function {
        // SAFETY: the pointer is null, which is `None`, or a function of this type.
        unsafe { std::mem::transmute::<*mut (), Function>(self.code.load(Acquire)) }
    }
}

/// A formula's native code. It reads one double for each input.
pub type Function = Option<unsafe extern "C" fn(inputs: *const f64) -> f64>;

/// Compiles `source` over `count` named inputs, and stores the formula, or null on failure.
/// A null `engine` means the defaults.
///
/// # Safety
///
/// `source` and the `count` elements of `names` are C strings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_compile(
    engine: Option<&Engine>,
    source: *const c_char,
    names: *const *const c_char,
    count: usize,
    formula: Option<&mut MaybeUninit<*mut Formula>>,
) -> Status {
    create(formula, "formula", || {
        // SAFETY: the caller vouches for the source, the array and each name in it.
        let (source, names) = unsafe { (text(source, "source")?, texts(names, count, "names")?) };
        let (inner, warnings) = with_warnings(engine, |engine| engine.compile(source, &names))?;
        Ok(Formula(Parts { code: AtomicPtr::default(), count, inner, warnings }))
    })
}

/// The text of a formula's warning at `index`, counted from 0, or null if it has no more. A warning
/// shows a likely mistake with its place in the source. The text is UTF-8, and lasts as long as the
/// formula.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_formula_warning(formula: Option<&Formula>, index: usize) -> *const c_char {
    let warning = formula.and_then(|formula| formula.0.warnings.get(index));
    warning.map_or(std::ptr::null(), |warning| warning.diagnostic.text)
}

/// As `exlift_formula_warning`, with the place apart from the message.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_formula_diagnostic(
    formula: Option<&Formula>,
    index: usize,
) -> *const Diagnostic {
    nth(formula.map(|formula| &formula.0.warnings[..]), index)
}

/// Frees a formula and its native code, unless it is null.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_formula_free(formula: Option<Box<Formula>>) {
    drop(formula);
}

/// Evaluates one point. With GCC and Clang, a macro of this name runs native code directly.
///
/// # Safety
///
/// `inputs` has `count` elements, and `result` can be written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_call(
    formula: Option<&Formula>,
    inputs: *const f64,
    count: usize,
    result: *mut f64,
) -> Status {
    if let Some(Formula(parts)) = formula
        && let Some(code) = parts.published_code().filter(|_| count == parts.count)
        && is_array(inputs, count)
        && is_array(result, 1)
        // SAFETY: the address and the count are checked, and the caller vouches for the rest.
        && let value = unsafe { code(inputs) }
        && !value.is_nan()
    {
        // SAFETY: as above.
        unsafe { result.write(value) };
        return Status::Ok;
    }
    // SAFETY: the caller's promises are the same.
    unsafe { call_slowly(formula, inputs, count, result) }
}

/// The rest of [`exlift_call`], apart so that the common case sets nothing up for it.
///
/// # Safety
///
/// As for that function.
#[cold]
#[inline(never)]
unsafe fn call_slowly(
    formula: Option<&Formula>,
    inputs: *const f64,
    count: usize,
    result: *mut f64,
) -> Status {
    guarded(|| {
        let result = array(result, 1, "result")?.cast_mut();
        let Formula(parts) = required(formula, "formula")?;
        // SAFETY: the caller vouches for both. The result may be an input, so it is written last.
        unsafe { result.write(parts.inner.call(slice(inputs, count, "inputs")?)?) };
        parts.publish_code();
        Ok(())
    })
}

/// Evaluates `rows` rows of `count` columns into `out`, which may overlap them. On failure `out`
/// is partly written.
///
/// # Safety
///
/// `columns` has `count` elements; each of them, and `out`, has `rows`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_map(
    formula: Option<&Formula>,
    columns: *const *const f64,
    count: usize,
    rows: usize,
    out: *mut f64,
) -> Status {
    stop_threads_at_exit();
    guarded(|| {
        let (formula, out) = (required(formula, "formula")?, array(out, rows, "out")?.cast_mut());
        // SAFETY: the caller vouches for the array.
        let columns = unsafe { slice(columns, count, "columns") }?.iter();
        // SAFETY: the caller vouches for each column.
        let columns = columns
            .map(|&column| unsafe { apart_from(slice_from_raw_parts(out, rows), column, rows) });
        let columns = columns.collect::<Result<Vec<_>>>()?;
        // SAFETY: the caller vouches for `out`, and no column overlaps it any more.
        let out = unsafe { std::slice::from_raw_parts_mut(out, rows) };
        formula.0.inner.map(&columns.iter().map(|column| &column[..]).collect::<Vec<_>>(), out)
    })
}

/// Evaluates one point, and stores the derivative by each of the `count` inputs in `gradient`.
///
/// # Safety
///
/// `inputs` and `gradient` have `count` elements, and `result` can be written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_gradient(
    formula: Option<&Formula>,
    inputs: *const f64,
    count: usize,
    result: *mut f64,
    gradient: *mut f64,
) -> Status {
    guarded(|| {
        let (formula, result) =
            (required(formula, "formula")?, array(result, 1, "result")?.cast_mut());
        let gradient = array(gradient, count, "gradient")?.cast_mut();
        // SAFETY: the caller vouches for all three. The inputs are copied if the gradient overlaps
        // them, and the result is written last.
        unsafe {
            let inputs = apart_from(slice_from_raw_parts(gradient, count), inputs, count)?;
            let gradient = std::slice::from_raw_parts_mut(gradient, count);
            result.write(formula.0.inner.gradient(&inputs, gradient)?);
        }
        Ok(())
    })
}

/// Compiles the formula now, and stores a plain pointer to its code, valid until it is freed.
///
/// Where `exlift_call` would fail or need the interpreter, the code returns NaN, so ask
/// `exlift_call` about a NaN. Fails with `EXLIFT_STATUS_USAGE` if the formula is not numeric as a
/// whole or the system allows no native code; `exlift_call` still works then.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_function_pointer(
    formula: Option<&Formula>,
    function: Option<&mut MaybeUninit<Function>>,
) -> Status {
    guarded(|| {
        let (function, formula) =
            (required(function, "function")?.write(None), required(formula, "formula")?);
        *function = Some(formula.0.inner.function_pointer()?);
        Ok(())
    })
}

/// The `length` doubles at `input`, copied if they overlap the doubles at `output`.
///
/// # Safety
///
/// As for [`slice`].
pub(crate) unsafe fn apart_from<'a>(
    output: *const [f64],
    input: *const f64,
    length: usize,
) -> Result<Cow<'a, [f64]>> {
    // SAFETY: the caller vouches for it.
    let floats = unsafe { slice(input, length, "an input") }?;
    let overlaps = input.addr().wrapping_sub(output.addr()) / size_of::<f64>() < output.len()
        || output.addr().wrapping_sub(input.addr()) < size_of_val(floats);
    Ok(if overlaps { Cow::Owned(floats.to_vec()) } else { Cow::Borrowed(floats) })
}
