//! Formulas with arrays and several outputs, and their Jacobians.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::ptr::slice_from_raw_parts_mut;

use engine::{Function, Signature, Type};

use crate::diagnostic::{Diagnostic, Owned, nth, with_warnings};
use crate::formula::apart_from;
use crate::settings::Engine;
use crate::status::{Status, array, create, guarded, required, slice, text, texts};

/// The length of an array that is not fixed when compiling.
/// cbindgen:ignore
pub(crate) const EXLIFT_ANY_LENGTH: usize = usize::MAX;

/// An input of an evaluator.
#[repr(C)]
pub struct Input {
    /// Its name in the text.
    pub name: *const c_char,
    /// 0 for a number. Otherwise it is an array of this length, or of `EXLIFT_ANY_LENGTH`.
    pub length: usize,
}

/// A compiled text with any number of inputs and outputs, each a number or an array. Any number of
/// threads may use it at once.
pub struct Evaluator {
    pub(crate) function: Function,
    /// That of its engine.
    pub(crate) threads: usize,
    warnings: Vec<Owned>,
}

/// Adds an input of [`Input::length`].
pub(crate) fn declare(signature: Signature, name: &str, length: usize) -> Signature {
    match length {
        0 => signature.input(name, Type::Float),
        _ => signature.array(
            name,
            Type::Float,
            &[Some(length).filter(|&it| it != EXLIFT_ANY_LENGTH)],
        ),
    }
}

/// How many numbers each output has in one row, if that is known before an evaluation.
pub(crate) fn output_lengths(function: &Function) -> Option<Vec<usize>> {
    Some(function.outputs()?.iter().map(|(_, shape)| shape.iter().product()).collect())
}

/// Compiles `source`, and stores the evaluator, or null on failure. A null `engine` means the defaults.
/// Each of `outputs` is a name that the text assigns, or "value" for its last bare expression, which is
/// also the one output if none is named.
///
/// # Safety
///
/// The arrays have so many elements. `source` and all names are C strings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_compile_evaluator(
    engine: Option<&Engine>,
    source: *const c_char,
    inputs: *const Input,
    input_count: usize,
    outputs: *const *const c_char,
    output_count: usize,
    evaluator: Option<&mut MaybeUninit<*mut Evaluator>>,
) -> Status {
    create(evaluator, "evaluator", || {
        let mut signature = Signature::new();
        // SAFETY: the caller vouches for the arrays and for all strings.
        let (source, outputs) = unsafe {
            for input in slice(inputs, input_count, "inputs")? {
                signature = declare(signature, text(input.name, "a name")?, input.length);
            }
            (text(source, "source")?, texts(outputs, output_count, "outputs")?)
        };
        let signature = outputs.into_iter().fold(signature, Signature::output);
        let (function, warnings) =
            with_warnings(engine, |engine| engine.parse(source)?.function(&signature))?;
        Ok(Evaluator { function, threads: engine.map_or(0, |engine| engine.threads), warnings })
    })
}

/// Makes the evaluator of the derivatives by `count` named inputs, and stores it, or null on failure.
/// It takes the same inputs, and may outlive the first. For each output of n numbers it gives a matrix
/// of n rows, one after another, with a column for each number of those inputs. With `with_values`,
/// the outputs themselves come before the matrices. The Jacobian of a Jacobian is the Hessian.
///
/// # Safety
///
/// The `count` elements of `names` are C strings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_jacobian(
    evaluator: Option<&Evaluator>,
    names: *const *const c_char,
    count: usize,
    with_values: bool,
    jacobian: Option<&mut MaybeUninit<*mut Evaluator>>,
) -> Status {
    create(jacobian, "jacobian", || {
        let Evaluator { function, threads, .. } = required(evaluator, "evaluator")?;
        // SAFETY: the caller vouches for them.
        let names = unsafe { texts(names, count, "names") }?;
        let function = function.derivatives(&names, usize::from(!with_values)..=1)?;
        Ok(Evaluator { function, threads: *threads, warnings: Vec::new() })
    })
}

/// How many outputs an evaluator has.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_evaluator_output_count(evaluator: Option<&Evaluator>) -> usize {
    evaluator.map_or(0, |evaluator| evaluator.function.output_names().len())
}

/// How many numbers the output at `index` has in one row. It is `EXLIFT_ANY_LENGTH` if there is no such
/// output, or only an evaluation can tell: where the text is not numeric as a whole, or the length
/// follows that of an input.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_evaluator_output_length(
    evaluator: Option<&Evaluator>,
    index: usize,
) -> usize {
    let mut length = None;
    guarded(|| {
        length = evaluator.and_then(|it| output_lengths(&it.function)?.get(index).copied());
        Ok(())
    });
    length.unwrap_or(EXLIFT_ANY_LENGTH)
}

/// As `exlift_formula_diagnostic`.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_evaluator_diagnostic(
    evaluator: Option<&Evaluator>,
    index: usize,
) -> *const Diagnostic {
    nth(evaluator.map(|evaluator| &evaluator.warnings[..]), index)
}

/// Evaluates one point, where all inputs have fixed lengths. `inputs` has the numbers of all inputs, one
/// after another, and `outputs` gets those of all outputs. The two may overlap.
///
/// # Safety
///
/// The arrays have so many elements.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_evaluate(
    evaluator: Option<&Evaluator>,
    inputs: *const f64,
    input_count: usize,
    outputs: *mut f64,
    output_count: usize,
) -> Status {
    guarded(|| {
        let evaluator = required(evaluator, "evaluator")?;
        let outputs = slice_from_raw_parts_mut(
            array(outputs, output_count, "outputs")?.cast_mut(),
            output_count,
        );
        // SAFETY: the caller vouches for both, and the inputs are copied if the outputs overlap them.
        unsafe {
            evaluator.function.call(&apart_from(outputs, inputs, input_count)?, &mut *outputs)
        }
    })
}

/// Frees an evaluator and its native code, unless it is null.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_evaluator_free(evaluator: Option<Box<Evaluator>>) {
    drop(evaluator);
}
