//! A formula as a C function, for `scipy.LowLevelCallable`.

use std::ffi::{CStr, c_int, c_void};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use exlift::{Function, Type};
use pyo3::ffi;
use pyo3::prelude::*;

use crate::errors;
use crate::shaped::Shaped;

/// The form that `quad` and `nquad` take: the variable, and then their `args`.
const SIGNATURE: &CStr = c"double (int, double *, void *)";

struct Context {
    function: Function,
    has_failed: AtomicBool,
}

/// A capsule of the C function, whose context keeps the formula alive.
pub(crate) fn capsule<'py>(py: Python<'py>, shaped: &Shaped) -> PyResult<Bound<'py, PyAny>> {
    let function = shaped.function.clone();
    let takes_floats = (0..function.input_names().len())
        .all(|at| function.input(at).0 == Type::Float && !function.input(at).1.contains(&None));
    let count = |outputs: Vec<(Type, Vec<usize>)>| {
        outputs.iter().map(|it| it.1.iter().product::<usize>()).sum()
    };
    if !takes_floats || shaped.whole.is_some() || function.outputs().map_or(1, count) != 1 {
        let message = "a low-level callable is a formula from floats to one real number";
        return Err(errors::plain(py, "UsageError", message));
    }
    let context = Box::new(Context { function, has_failed: AtomicBool::new(false) });
    // SAFETY: the name is static, and the capsule owns the context from here on.
    unsafe {
        let capsule = ffi::PyCapsule_New(call as *mut c_void, SIGNATURE.as_ptr(), Some(free));
        let capsule = Bound::from_owned_ptr_or_err(py, capsule)?;
        ffi::PyCapsule_SetContext(capsule.as_ptr(), Box::into_raw(context).cast());
        Ok(capsule)
    }
}

unsafe extern "C" fn free(capsule: *mut ffi::PyObject) {
    // SAFETY: the context is the box that `capsule` gave it, and nothing else frees it.
    drop(unsafe { Box::from_raw(ffi::PyCapsule_GetContext(capsule).cast::<Context>()) });
}

/// C cannot raise, so a failure gives NaN, and the first is shown as an unraisable exception.
unsafe extern "C" fn call(count: c_int, inputs: *const f64, context: *const Context) -> f64 {
    // SAFETY: scipy passes so many floats and the capsule's context, and holds on to the capsule.
    let (inputs, context) =
        unsafe { (std::slice::from_raw_parts(inputs, count as usize), &*context) };
    let mut value = [0.0];
    let Err(error) = context.function.call(inputs, &mut value) else { return value[0] };
    if !context.has_failed.swap(true, Relaxed) {
        Python::try_attach(|py| errors::exception(py, &error).write_unraisable(py, None));
    }
    f64::NAN
}
