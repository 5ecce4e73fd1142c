//! The quickest interface: floats in, one float out.

use std::fmt;
use std::sync::{Arc, OnceLock};

use exlift_ir::kernel::{Builder, Kind};
use exlift_jit::{ColumnCode, Compiling, DefaultFloats, FloatCode, Heat, Policy, Tiered};
use smallvec::SmallVec;

use crate::array::layout::{ColumnLoop, ColumnLoops, Layout};
use crate::function::Port;
use crate::gradient::Gradient;
use crate::parallel::{cut, for_each_part, num_threads, threads_for};
use crate::prepared::ProgramKernel;
use crate::{Backend, Error, Function, Prepared, Result, Signature, Type};

/// Rows in a part whose results must be looked over while they are in the cache.
const SHORT_PART: usize = 4096;
/// Rows between two looks at the cancellation flag.
const LONG_PART: usize = 1 << 22;
/// The operations of a row that is not native.
const INTERPRETED_COST: usize = 1000;

/// A compiled formula from floats to a float. It is cheap to clone, and any number of threads may
/// use it at once.
///
/// An integer or a boolean result is converted, and no value becomes NaN. In a formula that looks up
/// keys and never writes `nil`, it is an error, since a key was then missing. What the formula prints
/// is dropped.
pub struct Formula(
    Arc<Forms>,
    /// A copy of the kernel's code for one row. Here a call finds it with one test, and a host that
    /// goes through many formulas need not fetch their forms.
    OnceLock<FloatCode>,
);

impl Clone for Formula {
    fn clone(&self) -> Formula {
        Formula(
            self.0.clone(),
            self.ready_code().cloned().map_or_else(OnceLock::new, OnceLock::from),
        )
    }
}

/// A [`Formula`]'s native code, which is valid while the formula or a clone of it lives. It reads
/// one float for each input. It gives NaN where [`Formula::call`] would fail or need the
/// interpreter, so ask that about a NaN.
pub type FunctionPointer = unsafe extern "C" fn(inputs: *const f64) -> f64;

/// Each form is made on first need. From the kernel, a NaN also stands for an undecided row.
struct Forms {
    prepared: Prepared,
    input_count: usize,
    kernel: OnceLock<Option<FloatKernel>>,
    /// Counts the calls that are interpreted before the formula is lifted.
    heat: Heat,
    gradient: OnceLock<Result<Gradient>>,
}

struct FloatKernel {
    tiered: Tiered,
    may_bail: bool,
    loops: ColumnLoops,
}

impl Formula {
    pub(crate) fn new(prepared: Prepared) -> Formula {
        let (kernel, gradient) = Default::default();
        let input_count = prepared.input_names().len();
        let heat = Heat::of_source(prepared.backend().into());
        Formula(Arc::new(Forms { prepared, input_count, kernel, heat, gradient }), OnceLock::new())
    }

    /// The names of the inputs, in order.
    pub fn input_names(&self) -> &[String] {
        self.0.prepared.input_names()
    }

    /// Evaluates one point. Once the formula is native, this neither allocates nor locks.
    ///
    /// # Errors
    ///
    /// If the number of inputs is wrong, the evaluation fails, or its result is no number.
    #[inline]
    pub fn call(&self, inputs: &[f64]) -> Result<f64> {
        let value = self.1.get().and_then(|code| code.try_call(inputs));
        value.filter(|value| !value.is_nan()).map_or_else(|| self.call_slowly(inputs), Ok)
    }

    #[cold]
    fn call_slowly(&self, inputs: &[f64]) -> Result<f64> {
        self.0.prepared.check_input_count(inputs.len())?;
        if self.0.kernel.get().is_none() && self.0.prepared.backend() == Backend::Auto {
            let (_floats, is_first) = (DefaultFloats::enter(), self.0.heat.is_untouched());
            if !self.0.heat.add(1) {
                let prepared = &self.0.prepared;
                let mut interpreter = if is_first {
                    prepared.interpreter_for_one_row()
                } else {
                    prepared.interpreter()
                };
                return interpreter.float(inputs.iter().copied());
            }
        }
        if let Some(FloatKernel { tiered, may_bail, .. }) = self.kernel() {
            let value = tiered.call_floats(inputs);
            if let Some(code) = tiered.ready_float_code() {
                Compiling::once(&self.1, || code.clone());
            }
            if !value.is_nan() || !may_bail {
                return Ok(value);
            }
        }
        self.0.prepared.interpreter().float(inputs.iter().copied())
    }

    /// Evaluates every row of the columns into `out`, on all cores where that pays.
    ///
    /// # Errors
    ///
    /// If the number or a length of the columns is wrong, or a row fails. The error is that of the
    /// first such row, and `out` is then partly written.
    pub fn map(&self, columns: &[&[f64]], out: &mut [f64]) -> Result<()> {
        let (prepared, rows) = (&self.0.prepared, out.len());
        self.check_columns(columns, rows)?;
        let kernel = self.kernel();
        let cost = kernel.map_or(INTERPRETED_COST, |kernel| kernel.tiered.cost());
        let engine = prepared.program().engine();
        // The host's functions with effects see the rows in order.
        let most = if prepared.program().has_effects() {
            1
        } else {
            engine.threads.unwrap_or_else(num_threads)
        };
        let threads = threads_for(rows.saturating_mul(cost), most);
        let is_final = kernel.is_some_and(|kernel| !kernel.may_bail);
        let mut rest = out;
        let parts = cut(0..rows, cost, threads, if is_final { LONG_PART } else { SHORT_PART })
            .map_while(|part| rest.split_off_mut(..part.len()).zip(Some(part)));
        for_each_part(threads, parts, |(out, part)| {
            engine.check_cancelled()?;
            let bits = columns.iter().map(|column| bytemuck::cast_slice(&column[part.clone()]));
            self.run_part(&bits.collect::<SmallVec<[_; 8]>>(), out, rows)
                .map_err(|(row, error)| error.in_row(part.start + row))
        })
    }

    /// As [`Formula::map`], on the calling thread, for a host that splits columns of `total_rows`
    /// itself. An output that is too long for the cache is written past it.
    ///
    /// # Errors
    ///
    /// As [`Formula::map`]. The row of an error counts from the start of the part.
    #[inline]
    pub fn map_part(&self, columns: &[&[f64]], out: &mut [f64], total_rows: usize) -> Result<()> {
        self.check_columns(columns, out.len())?;
        self.0.prepared.program().engine().check_cancelled()?;
        let bits: SmallVec<[_; 8]> = columns.iter().map(|c| bytemuck::cast_slice(c)).collect();
        self.run_part(&bits, out, total_rows).map_err(|(row, error)| error.in_row(row))
    }

    /// Its loop over columns of other types and strides, which it reads and writes where they lie. It
    /// still computes in `f64`. There is none if a row may need the interpreter, or a layout does not fit.
    pub fn column_loop(&self, inputs: &[Layout], out: Layout) -> Option<Arc<ColumnLoop>> {
        let FloatKernel { tiered, loops, .. } = self.kernel().filter(|kernel| !kernel.may_bail)?;
        let is_real = inputs.len() == self.input_names().len();
        loops
            .for_layouts(tiered.kernel(), self.0.prepared.backend().into(), inputs, out)
            .filter(|_| is_real)
    }

    #[inline]
    fn check_columns(&self, columns: &[&[f64]], rows: usize) -> Result<()> {
        self.0.prepared.check_input_count(columns.len())?;
        let Some(at) = columns.iter().position(|column| column.len() != rows) else {
            return Ok(());
        };
        let (name, given) = (&self.input_names()[at], columns[at].len());
        Err(Error::usage(format!("`{name}` has {given} rows, but the output has {rows}")))
    }

    fn run_part(
        &self,
        columns: &[&[u64]],
        out: &mut [f64],
        total_rows: usize,
    ) -> Result<(), (usize, Error)> {
        let _floats = DefaultFloats::enter();
        let (kernel, rows) = (self.kernel(), out.len());
        if let Some(FloatKernel { tiered, may_bail, .. }) = kernel {
            let streams = !may_bail && total_rows >= ColumnCode::STREAMING_ROWS;
            let outputs = &mut [bytemuck::cast_slice_mut(out)];
            tiered.run_streaming(columns, outputs, rows, streams.into());
            if !may_bail || !may_hold_nan(out) {
                return Ok(());
            }
        }
        let mut interpreter = self.0.prepared.interpreter();
        for (row, value) in out.iter_mut().enumerate() {
            if kernel.is_none() || value.is_nan() {
                let inputs = columns.iter().map(|column| f64::from_bits(column[row]));
                *value = interpreter.float(inputs).map_err(|error| (row, error))?;
            }
        }
        Ok(())
    }

    /// Evaluates one point, and writes the derivative by each input to `gradient`. Once that is
    /// native, this neither allocates nor locks.
    ///
    /// ```
    /// let f = exlift::compile("x^3 + x * y", &["x", "y"])?;
    /// let mut gradient = [0.0; 2];
    /// assert_eq!(f.gradient(&[2.0, 5.0], &mut gradient)?, 18.0);
    /// assert_eq!(gradient, [17.0, 2.0]);
    /// # Ok::<(), exlift::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`Formula::call`], and if the formula is not numeric as a whole, or calls a host
    /// function that has no derivative.
    #[inline]
    pub fn gradient(&self, inputs: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let value = match self.0.gradient.get() {
            Some(Ok(derived)) if [inputs.len(), gradient.len()] == [self.0.input_count; 2] => {
                let _floats = DefaultFloats::enter_if_host_changes_state();
                derived.call_native(inputs, gradient)
            }
            _ => None,
        };
        value.map_or_else(|| self.gradient_slowly(inputs, gradient), Ok)
    }

    #[cold]
    fn gradient_slowly(&self, inputs: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let (given, wanted) = (gradient.len(), self.input_names().len());
        if given != wanted {
            return Err(Error::usage(format!("the gradient has {wanted} elements, not {given}")));
        }
        let prepared = &self.0.prepared;
        prepared.check_input_count(inputs.len())?;
        let _floats = DefaultFloats::enter_if_host_changes_state();
        let derived = Compiling::once(&self.0.gradient, || Gradient::new(prepared));
        derived.as_ref().map_err(Error::clone)?.call(inputs, gradient)
    }

    /// Compiles both native forms now, not when they get hot. Tells whether the formula is native
    /// as a whole; if not, it still works, with its numeric parts native.
    pub fn make_native(&self) -> bool {
        self.function_pointer().is_ok()
            & self.kernel().is_some_and(|kernel| kernel.tiered.column_code().is_ok())
    }

    /// The general evaluator of the same formula.
    pub fn prepared(&self) -> &Prepared {
        &self.0.prepared
    }

    /// The same formula as a [`Function`], which has Jacobians, Hessians and sums over rows.
    pub fn as_function(&self) -> Function {
        let inputs = vec![Port::numbers(Kind::Float, Vec::new()); self.input_names().len()];
        Function::new(inputs, self.0.prepared.clone())
    }

    /// The same formula as a [`Function`], if its value is a list, which a formula cannot give.
    pub fn as_list_function(&self) -> Option<Function> {
        let program = self.0.prepared.program();
        if program.module().last_result.is_some() {
            let input = |signature: Signature, name: &String| signature.input(name, Type::Float);
            return program.function(&self.input_names().iter().fold(Signature::new(), input)).ok();
        }
        let prepared = Some(&self.0.prepared).filter(|it| it.may_give_list())?;
        let function = self.as_function();
        match function.outputs() {
            Some(outputs) => !outputs[0].1.is_empty(),
            None => prepared.surely_gives_map(),
        }
        .then_some(function)
    }

    /// Compiles the code for one point now, and gives it as a plain function.
    ///
    /// # Errors
    ///
    /// If the formula is not numeric as a whole, or the system allows no native code.
    pub fn function_pointer(&self) -> Result<FunctionPointer> {
        let refusal = || format!("the formula is not native code:\n{}", self.0.prepared.explain());
        let kernel = self.kernel().ok_or_else(|| Error::usage(refusal()))?;
        let code = kernel.tiered.float_code().map_err(Error::not_compiled)?;
        Ok(Compiling::once(&self.1, || code.clone()).pointer())
    }

    /// As [`Formula::function_pointer`], but only if the code has been compiled already.
    pub fn ready_function_pointer(&self) -> Option<FunctionPointer> {
        self.ready_code().map(FloatCode::pointer)
    }

    fn ready_code(&self) -> Option<&FloatCode> {
        self.0.kernel.get()?.as_ref()?.tiered.ready_float_code()
    }

    #[inline]
    fn kernel(&self) -> Option<&FloatKernel> {
        let Forms { prepared, kernel, .. } = &*self.0;
        let make = |lifted| FloatKernel::new(lifted, prepared.backend().into());
        Compiling::once(kernel, || prepared.kernel_to_run().map(make)).as_ref()
    }
}

/// A NaN survives summing, which vectorises better than a search. Opposite infinities raise a
/// false alarm, which costs only a closer look.
fn may_hold_nan(values: &[f64]) -> bool {
    let (groups, rest) = values.as_chunks::<16>();
    let mut sums = [0.0; 16];
    for group in groups {
        sums.iter_mut().zip(group).for_each(|(sum, value)| *sum += value);
    }
    sums.iter().chain(rest).any(|value| value.is_nan())
}

impl FloatKernel {
    fn new(lifted: &ProgramKernel, policy: Policy) -> FloatKernel {
        let (kernel, loops) = (lifted.tiered.kernel(), ColumnLoops::default());
        if matches!(*kernel.outputs(), [value] if kernel.kind(value) == Kind::Float) {
            return FloatKernel {
                tiered: Tiered::new(kernel.clone(), policy),
                may_bail: false,
                loops,
            };
        }
        let mut builder = Builder::default();
        let inputs: Vec<_> = kernel.inputs().iter().map(|&input| builder.input(input)).collect();
        let outputs = builder.inline(kernel, &inputs);
        let mut value = builder.convert(outputs[0], Kind::Float);
        for flag in [lifted.undecided, lifted.missing].into_iter().flatten() {
            let nan = builder.float(f64::NAN);
            value = builder.select(outputs[flag], nan, value);
        }
        let tiered = Tiered::new(builder.finish(&[value]), policy);
        FloatKernel { tiered, may_bail: lifted.undecided.is_some(), loops }
    }
}

impl fmt::Debug for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Formula").field("inputs", &self.input_names()).finish_non_exhaustive()
    }
}
