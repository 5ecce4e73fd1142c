//! Formulas over the host's own variables, which are bound by address.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::ptr::slice_from_raw_parts_mut;

use engine::{Formula, Function, Program, Result, Signature};

use crate::diagnostic::{Diagnostic, Owned, nth, with_warnings};
use crate::evaluator::{EXLIFT_ANY_LENGTH, declare, output_lengths};
use crate::settings::Engine;
use crate::status::{Status, array, create, guarded, is_array, required, slice, text, usage};

/// So many inputs or results find room on the stack.
const FEW: usize = 16;
/// Copying up to so many numbers is quicker than reading them where they lie.
const GATHERED: usize = 128;

/// A variable of the host.
#[repr(C)]
pub struct Variable {
    /// Its name in the text.
    pub name: *const c_char,
    /// Where its value is. It is written only if the text assigns to it.
    pub address: *mut f64,
    /// 0 for a number. Otherwise it is an array of this length.
    pub length: usize,
}

/// A compiled text that reads the host's variables, and writes those that it assigns to. Threads may
/// use it at once while none writes to those variables.
pub struct Expression {
    /// The variables that the text mentions.
    read: Box<[*mut [f64]]>,
    /// The quicker way for a text that has no arrays, and assigns to no variable.
    formula: Option<Formula>,
    /// Its outputs are the variables in `written`, and then the text's value if it has one.
    function: Function,
    written: Box<[*mut [f64]]>,
    has_value: bool,
    warnings: Vec<Owned>,
}

type Named<'a> = (&'a str, &'a Variable);

fn signature_of(variables: &[Named]) -> Signature {
    variables.iter().fold(Signature::new(), |all, (name, it)| declare(all, name, it.length))
}

impl Expression {
    fn new(parsed: &Program, variables: &[Named]) -> Result<Expression> {
        // What a text assigns to can depend on which variables are arrays. And with all of them at
        // hand, the error for an unknown name can suggest one.
        let with_all = parsed.prepare(&signature_of(variables))?;
        let program = with_all.program();
        let read = &Vec::from_iter(
            variables.iter().filter(|(name, _)| program.mentions(name)).copied(),
        )[..];
        let written =
            Vec::from_iter(read.iter().filter(|(name, _)| program.assigns(name)).copied());
        let has_value = program.has_value() || written.is_empty();
        let (formula, function) = if written.is_empty() && read.iter().all(|(_, it)| it.length == 0)
        {
            let formula = program.formula(&Vec::from_iter(read.iter().map(|it| it.0)))?;
            (
                Some(formula.clone()),
                formula.as_list_function().unwrap_or_else(|| formula.as_function()),
            )
        } else {
            let outputs = written.iter().map(|it| it.0).chain(has_value.then_some("value"));
            (None, program.function(&outputs.fold(signature_of(read), Signature::output))?)
        };
        let place = |(_, it): &Named| slice_from_raw_parts_mut(it.address, it.length.max(1));
        let [read, written] =
            [read, &written].map(|variables| variables.iter().map(place).collect());
        Ok(Expression { read, formula, function, written, has_value, warnings: Vec::new() })
    }

    /// The numbers of all variables side by side, if they fit into `room`.
    ///
    /// # Safety
    /// The variables are alive.
    #[inline(always)]
    unsafe fn gather<'a, const HAS_ARRAYS: bool>(
        &self,
        room: &'a mut [MaybeUninit<f64>; GATHERED],
    ) -> Option<&'a [f64]> {
        let mut count = 0;
        // SAFETY: the caller vouches for the variables, and the first `count` places are written.
        unsafe {
            for &variable in &self.read {
                let length = if HAS_ARRAYS { variable.len() } else { 1 };
                match room.get_mut(count..count + length)? {
                    [place] => _ = place.write(variable.cast::<f64>().read()),
                    places => _ = places.write_copy_of_slice(&*variable),
                }
                count += length;
            }
            Some(room[..count].assume_init_ref())
        }
    }

    /// Evaluates a text whose value is one number.
    ///
    /// # Safety
    /// The variables are alive.
    #[inline]
    unsafe fn call(&self, formula: &Formula) -> Result<f64> {
        // SAFETY: the caller vouches for it.
        unsafe {
            match self.gather::<false>(&mut [MaybeUninit::uninit(); GATHERED]) {
                Some(inputs) => formula.call(inputs),
                None => formula.call(&Vec::from_iter(self.read.iter().map(|&it| (*it)[0]))),
            }
        }
    }

    /// Evaluates any text. Nothing is written before all has been read, nor on failure.
    ///
    /// # Safety
    /// The variables are alive, and `results` can be written.
    #[inline(never)]
    unsafe fn evaluate(&self, results: *mut [f64]) -> Result<()> {
        let length =
            self.written.iter().map(|variable| variable.len()).sum::<usize>() + results.len();
        let (mut few, mut many) = ([0.0; FEW], Vec::new());
        let mut outputs = room(&mut few, &mut many, length);
        // SAFETY: the caller vouches for all places, and the inputs are not used once one is written.
        unsafe {
            if let Some(inputs) = self.gather::<true>(&mut [MaybeUninit::uninit(); GATHERED]) {
                self.function.call(inputs, outputs)?;
            } else {
                let (mut few, mut many) = ([&[][..]; FEW], Vec::new());
                let inputs = room(&mut few, &mut many, self.read.len());
                inputs
                    .iter_mut()
                    .zip(&self.read)
                    .for_each(|(input, &variable)| *input = &*variable);
                self.function.call_slices(inputs, outputs)?;
            }
            for &place in self.written.iter().chain([&results]) {
                let values = outputs.split_off_mut(..place.len()).unwrap_or_default();
                match *values {
                    [value] => place.cast::<f64>().write(value),
                    _ => (*place).copy_from_slice(values),
                }
            }
        }
        Ok(())
    }
}

/// A slice of this length, from `few` if that is enough.
#[inline]
fn room<'a, T: Copy>(few: &'a mut [T; FEW], many: &'a mut Vec<T>, length: usize) -> &'a mut [T] {
    if length <= FEW {
        return &mut few[..length];
    }
    many.resize(length, few[0]);
    many
}

/// Compiles `source` over `count` variables, and stores the expression, or null on failure. A null
/// `engine` means the defaults. A variable that the text does not mention costs nothing later.
///
/// # Safety
///
/// `variables` has `count` elements. `source` and their names are C strings. Their addresses are valid
/// whenever the expression is evaluated.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_compile_expression(
    engine: Option<&Engine>,
    source: *const c_char,
    variables: *const Variable,
    count: usize,
    expression: Option<&mut MaybeUninit<*mut Expression>>,
) -> Status {
    create(expression, "expression", || {
        // SAFETY: the caller vouches for both.
        let (source, variables) =
            unsafe { (text(source, "source")?, slice(variables, count, "variables")?) };
        let named = variables.iter().map(|variable| {
            // SAFETY: the caller vouches for it.
            let name = unsafe { text(variable.name, "a name") }?;
            let refusal = || {
                usage(format!(
                    "the address of `{name}` is null or misaligned, or its length is wrong"
                ))
            };
            is_array(variable.address, variable.length)
                .then_some((name, variable))
                .ok_or_else(refusal)
        });
        let named = named.collect::<Result<Vec<_>>>()?;
        let (compiled, warnings) =
            with_warnings(engine, |engine| Expression::new(&engine.parse(source)?, &named))?;
        Ok(Expression { warnings, ..compiled })
    })
}

/// How many numbers the expression's value has: 1, the length of a list, or 0 if the text only assigns.
/// It is `EXLIFT_ANY_LENGTH` if the text is not numeric as a whole, so that only an evaluation can tell.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_expression_length(expression: Option<&Expression>) -> usize {
    let mut length = None;
    guarded(|| {
        length = expression.and_then(|it| {
            if it.has_value { output_lengths(&it.function)?.pop() } else { Some(0) }
        });
        Ok(())
    });
    length.unwrap_or(EXLIFT_ANY_LENGTH)
}

/// Evaluates an expression on the present values of its variables, and stores the `count` numbers of
/// its value in `results`. On failure nothing is written.
///
/// # Safety
///
/// `results` has `count` elements, and the variables are alive.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_expression_value(
    expression: Option<&Expression>,
    results: *mut f64,
    count: usize,
) -> Status {
    guarded(|| {
        let (expression, results) =
            (required(expression, "expression")?, array(results, count, "results")?.cast_mut());
        // SAFETY: the caller vouches for the variables and for the results.
        unsafe {
            match &expression.formula {
                Some(formula) if count == 1 => {
                    expression.call(formula).map(|value| results.write(value))
                }
                _ => expression.evaluate(slice_from_raw_parts_mut(results, count)),
            }
        }
    })
}

/// As `exlift_formula_diagnostic`.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_expression_diagnostic(
    expression: Option<&Expression>,
    index: usize,
) -> *const Diagnostic {
    nth(expression.map(|expression| &expression.warnings[..]), index)
}

/// Frees an expression and its native code, unless it is null.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_expression_free(expression: Option<Box<Expression>>) {
    drop(expression);
}
