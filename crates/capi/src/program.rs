//! The names that a text uses, before it is compiled.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;

use crate::settings::Engine;
use crate::status::{Status, c_string, create, text};

/// The names of a parsed text.
pub struct Program {
    inputs: Vec<CString>,
    outputs: Vec<CString>,
}

/// Parses `source`, and stores its names, or null on failure. A null `engine` means the defaults.
///
/// # Safety
///
/// `source` is a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_parse(
    engine: Option<&Engine>,
    source: *const c_char,
    program: Option<&mut MaybeUninit<*mut Program>>,
) -> Status {
    create(program, "program", || {
        // SAFETY: the caller vouches for it.
        let parsed = Engine::or_default(engine).parse(unsafe { text(source, "source") }?)?;
        let inputs = parsed.free_names().into_iter().map(c_string).collect();
        Ok(Program { inputs, outputs: output_names(&parsed).into_iter().map(c_string).collect() })
    })
}

/// Each name that the top level assigns, and then `value` for a last bare expression.
fn output_names(program: &engine::Program) -> Vec<&str> {
    let value = program.has_value().then_some("value");
    program.assigned_names().into_iter().filter(|&name| Some(name) != value).chain(value).collect()
}

/// The free name at `index`, counted from 0 in the order of the text, or null if there are no more.
/// These are the names that the host must bind. The text lasts as long as the program.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_program_input(program: Option<&Program>, index: usize) -> *const c_char {
    program.and_then(|it| it.inputs.get(index)).map_or(std::ptr::null(), |name| name.as_ptr())
}

/// As `exlift_program_input`, for the names that can be outputs: those that the top level assigns,
/// and then "value" if the text ends in a bare expression.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_program_output(program: Option<&Program>, index: usize) -> *const c_char {
    program.and_then(|it| it.outputs.get(index)).map_or(std::ptr::null(), |name| name.as_ptr())
}

/// Frees a program, unless it is null.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_program_free(program: Option<Box<Program>>) {
    drop(program);
}
