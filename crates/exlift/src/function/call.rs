//! One evaluation of a function, whose rows go to the kernel or to the interpreter.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use exlift_ir::kernel::Kind;
use exlift_jit::DefaultFloats;
use exlift_syntax::excerpt;
use smallvec::SmallVec;

use super::argument::{Argument, Shape, broadcast, missing_cells};
use super::arrays::holds;
use super::columns::{is_target, kind_of, widens, write};
use super::origin::{Fallback, NoKernel};
use super::running::Running;
use super::{Array, ArrayView, Function, show_shape, size};
use crate::array::Dtype;
use crate::parallel::{cut, for_each_part, num_threads, threads_for};
use crate::prepared::{Numbers, check_input_count};
use crate::{Error, ErrorKind, Result, Value};

/// Rows between two looks at the cancellation flag.
const LONGEST_PART: usize = 1 << 16;
/// The operations of a row that is not native.
const INTERPRETED_COST: usize = 1000;

/// The memory of a result for some rows, with the type to write there.
pub(super) type Target<'t> = (Dtype, &'t mut [u8]);

/// A [`Function`] with its arguments; see [`Function::bind`]. Threads may run its rows at once.
pub struct Call<'a> {
    pub(super) function: &'a Function,
    /// One for each input, and then the masks of those that have one.
    pub(super) arguments: SmallVec<[Argument<'a>; 4]>,
    /// The axes that count rows.
    shape: Shape,
    pub(super) outputs: Cow<'a, [(Kind, Vec<usize>)]>,
    kernel: Option<Running<'a>>,
    /// The results of the first row, if it had to run to show their shapes.
    first_row: Option<Vec<Numbers>>,
}

impl<'a> Call<'a> {
    pub(super) fn new(function: &'a Function, arrays: &[ArrayView<'a>]) -> Result<Call<'a>> {
        let names = function.input_names();
        check_input_count(names, arrays.len())?;
        let arguments = names.iter().zip(&function.0.inputs).zip(arrays);
        let arguments = arguments.map(|((name, port), &array)| Argument::new(name, port, array));
        let mut arguments = arguments.collect::<Result<SmallVec<[_; 4]>>>()?;
        let shape = broadcast(names, &arguments)?;
        let masked = arguments.iter().position(|argument| argument.array.missing.is_some());
        if let Some(input) = masked.filter(|_| !function.is_program()) {
            return Err(missing_cells(&names[input]));
        }
        let native = function.native_for(&arguments);
        if masked.is_some() {
            arguments.extend(Vec::from_iter(arguments.iter().filter_map(Argument::mask)));
        }
        let outputs = match (function.native(), &native) {
            (Ok(native), _) if masked.is_none() => Cow::Borrowed(&native.outputs[..]),
            (_, Ok(native)) => Cow::Owned(native.outputs.clone()),
            (_, Err(NoKernel::Failed(error))) => return Err(error.clone()),
            _ => {
                let kinds = function.prepared().into_iter().flat_map(|it| it.inferred_kinds());
                kinds.map(|kind| (masked.map_or(kind, |_| Kind::Float), Vec::new())).collect()
            }
        };
        let mut call = Call { function, arguments, shape, outputs, kernel: None, first_row: None };
        match native {
            Ok(native) => {
                call.kernel = function.runs_kernels().then(|| Running::new(&call, native))
            }
            Err(_) if call.rows() == 0 => {}
            Err(_) => {
                let _floats = DefaultFloats::enter();
                let results = call.interpret(&mut function.fallback(), 0)?;
                let outputs = call.outputs.to_mut().iter_mut().zip(&results);
                outputs.for_each(|(output, result)| output.1.clone_from(&result.shape));
                call.first_row = Some(results);
            }
        }
        Ok(call)
    }

    /// The axes that count rows. Each result starts with them.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// How many rows there are.
    pub fn rows(&self) -> usize {
        size(&self.shape)
    }

    /// The type that holds each result's elements, and its shape in one row.
    pub fn outputs(&self) -> impl Iterator<Item = (Dtype, &[usize])> {
        self.outputs.iter().map(|(kind, shape)| {
            let dtype = match kind {
                Kind::Bool => Dtype::Bool,
                Kind::Int => Dtype::Int64,
                _ => Dtype::Float64,
            };
            (dtype, &shape[..])
        })
    }

    /// See [`Prepared::cost`](crate::Prepared::cost).
    pub fn cost(&self) -> Option<usize> {
        self.kernel.as_ref().filter(|it| it.native.is_total()).map(|it| it.native.tiered.cost())
    }

    /// The operations that a row is likely to take.
    pub(super) fn work(&self) -> usize {
        self.kernel.as_ref().map_or(INTERPRETED_COST, |kernel| kernel.native.tiered.cost())
    }

    /// Makes each element a result of its own, if no row needs the interpreter.
    pub(crate) fn split_results(&mut self) {
        if self.cost().is_some() {
            let elements =
                |(kind, shape): &(Kind, Vec<usize>)| vec![(*kind, Vec::new()); size(shape)];
            self.outputs = self.outputs.iter().flat_map(elements).collect();
        }
    }

    pub(super) fn run_all(&self) -> Result<Vec<Array>> {
        let results =
            self.outputs().map(|(dtype, own)| Array::zeros(dtype, [&self.shape, own].concat()));
        let too_large = || Error::new(ErrorKind::Limit, "there is no memory for the results");
        let mut results = results.collect::<Option<Vec<_>>>().ok_or_else(too_large)?;
        let (function, rows, cost) = (self.function, self.rows(), self.work());
        let most = if function.runs_in_order() { Some(1) } else { function.engine().threads };
        let threads = threads_for(rows.saturating_mul(cost), most.unwrap_or_else(num_threads));
        let mut rest = Vec::from_iter(results.iter_mut().map(|it| (it.dtype(), it.bytes_mut())));
        let parts = cut(0..rows, cost, threads, LONGEST_PART).map(|part| {
            let rows_left = rows - part.start;
            let targets = rest.iter_mut().map(|(dtype, bytes)| {
                let length = bytes.len() / rows_left * part.len();
                (*dtype, bytes.split_off_mut(..length).unwrap_or_default())
            });
            (targets.collect::<SmallVec<[_; 4]>>(), part)
        });
        for_each_part(threads, parts, |(mut targets, part)| self.run(part, &mut targets))?;
        Ok(results)
    }

    /// Evaluates some rows on this thread. Each of `targets` is the memory of one result for just
    /// these rows, with the type to write there: the result's own, a wider one, or its 32-bit form.
    ///
    /// # Errors
    ///
    /// If the rows or the targets do not fit, or a row fails.
    pub fn run(&self, rows: Range<usize>, targets: &mut [(Dtype, &mut [u8])]) -> Result<()> {
        let fits = |((dtype, bytes), (kind, shape)): (&Target, &(Kind, Vec<usize>))| {
            is_target(*dtype)
                && widens(*kind, kind_of(*dtype))
                && holds(bytes, *dtype, rows.len().saturating_mul(size(shape)))
        };
        if rows.end > self.rows()
            || targets.len() != self.outputs.len()
            || !targets.iter().zip(&*self.outputs).all(fits)
        {
            return Err(Error::usage("the targets do not fit the rows and the results"));
        }
        self.function.engine().check_cancelled()?;
        let _floats = DefaultFloats::enter();
        match &self.kernel {
            _ if rows.is_empty() => Ok(()),
            Some(kernel) => kernel.run(self, rows.clone(), rows.start, targets),
            None => self.interpret_into(rows.clone(), rows.start, targets),
        }
    }

    fn interpret(&self, interpreter: &mut Fallback, row: usize) -> Result<Vec<Numbers>> {
        let inputs = self.arguments[..self.function.ports().len()].iter().flat_map(|argument| {
            argument.items(&self.shape, row..row + 1).map(|item| argument.value(item))
        });
        let inputs = inputs.collect::<Result<SmallVec<_>>>()?;
        let usual = self.outputs.iter().map(|output| &output.1[..]);
        interpreter.numbers(inputs, usual).map_err(|error| error.in_row(self.numbered(row)))
    }

    /// A row as an error names it. A call on single items has no rows to tell apart.
    fn numbered(&self, row: usize) -> Option<usize> {
        (!self.shape.is_empty()).then_some(row)
    }

    /// Interprets some rows, into targets that start at the row `first`.
    pub(super) fn interpret_into(
        &self,
        rows: impl Iterator<Item = usize>,
        first: usize,
        targets: &mut [Target],
    ) -> Result<()> {
        let mut interpreter = self.function.fallback();
        for row in rows {
            let results = match &self.first_row {
                Some(results) if row == 0 => results.clone(),
                _ => self.interpret(&mut interpreter, row)?,
            };
            for (position, (result, target)) in results.iter().zip(&mut *targets).enumerate() {
                store(result, &self.outputs[position].1, target, row - first).map_err(|fault| {
                    let name = excerpt(&self.function.output_names()[position]);
                    let message = format!("the result `{name}` {fault}");
                    interpreter.fault(message).in_row(self.numbered(row))
                })?;
            }
        }
        Ok(())
    }
}

/// Writes one row's result, or says what is wrong with it.
fn store(result: &Numbers, shape: &[usize], target: &mut Target, row: usize) -> Result<(), String> {
    if result.shape != shape {
        let [own, usual] = [&result.shape, shape].map(|it| show_shape(it.iter().copied()));
        return Err(format!("has the shape {own} here, where it usually has {usual}"));
    }
    let kind = kind_of(target.0);
    for (at, element) in result.elements.iter().enumerate() {
        let word = match (kind, element) {
            (Kind::Float, _) => element.as_float().map(f64::to_bits),
            (_, &Value::Bool(value)) => Some(value.into()),
            (Kind::Int, &Value::Int(value)) => Some(value as u64),
            _ => None,
        };
        if !word.is_some_and(|word| write(word, kind, target, row * result.elements.len() + at)) {
            return Err(format!("holds {element}, which is no {}", target.0.name()));
        }
    }
    Ok(())
}

impl fmt::Debug for Call<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Call").field("shape", &self.shape).finish_non_exhaustive()
    }
}
