//! The quickest door: floats in, one float out.

use std::fmt;
use std::sync::{Arc, OnceLock};

use exlift_ir::kernel::{Builder, Kernel, Kind, Unary};
use exlift_jit::{ColumnCode, FloatCode};
use smallvec::SmallVec;

use crate::parallel::{cut, for_each_part, num_threads, threads_for};
use crate::prepared::{Heat, Interpreter, Lifted};
use crate::{Error, Prepared, Result, Value};

/// Rows in a part whose results must be looked over while they are in the cache.
const SHORT_PART: usize = 4096;
/// Rows between two looks at the cancellation flag.
const LONG_PART: usize = 1 << 22;
/// An interpreted call sets up a machine, and its native form is the quicker to compile.
const ROWS_OF_A_CALL: usize = 5;
/// The operations of a row that is not native.
const INTERPRETED_COST: usize = 1000;

/// A compiled formula from floats to a float. It is cheap to clone, and any number of threads may
/// use it at once.
///
/// An integer or a boolean result is converted, and no value becomes NaN. What the formula prints
/// is dropped.
#[derive(Clone)]
pub struct Formula(Arc<Forms>);

/// Each form is made on first need. In native code, a NaN also stands for an undecided row.
struct Forms {
    scalar: OnceLock<FloatCode>,
    prepared: Prepared,
    kernel: OnceLock<Option<FloatKernel>>,
    scalar_tried: OnceLock<()>,
    called: OnceLock<()>,
    column: OnceLock<Option<ColumnCode>>,
    gradient: OnceLock<Result<Prepared>>,
    heat: Heat,
}

struct FloatKernel {
    kernel: Kernel,
    may_bail: bool,
    /// Roughly the operations of one row.
    cost: usize,
}

impl Formula {
    pub(crate) fn new(prepared: Prepared) -> Formula {
        Formula(Arc::new(Forms {
            scalar: OnceLock::new(),
            kernel: OnceLock::new(),
            scalar_tried: OnceLock::new(),
            called: OnceLock::new(),
            column: OnceLock::new(),
            gradient: OnceLock::new(),
            heat: Heat::default(),
            prepared,
        }))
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
        self.call_quickly(inputs).map_or_else(|| self.call_slowly(inputs), Ok)
    }

    /// The value, if native code is ready and decides it. It never panics.
    #[doc(hidden)]
    #[inline]
    pub fn call_quickly(&self, inputs: &[f64]) -> Option<f64> {
        self.ready_code()?.try_call(inputs).filter(|value| !value.is_nan())
    }

    /// The scalar code, if it has been compiled. A NaN from it decides nothing.
    #[doc(hidden)]
    #[inline]
    pub fn ready_code(&self) -> Option<&FloatCode> {
        self.0.scalar.get()
    }

    #[cold]
    fn call_slowly(&self, inputs: &[f64]) -> Result<f64> {
        self.0.prepared.check_input_count(inputs.len())?;
        if self.0.heat.add(self.0.prepared.backend(), ROWS_OF_A_CALL) {
            self.compile_scalar();
        }
        if let (Some(code), Some(kernel)) = (self.0.scalar.get(), self.0.kernel.get()) {
            let value = code.call(inputs);
            if !value.is_nan() || kernel.as_ref().is_some_and(|kernel| !kernel.may_bail) {
                return Ok(value);
            }
        }
        let mut interpreter = match self.0.called.set(()) {
            Ok(()) => self.0.prepared.interpreter_for_one_row(),
            Err(()) => self.0.prepared.interpreter(),
        };
        interpreter.float(inputs.iter().copied())
    }

    /// Evaluates every row of the columns into `out`, on all cores where that pays.
    ///
    /// # Errors
    ///
    /// If the number or a length of the columns is wrong, or a row fails. The error is that of the
    /// first such row, and `out` is then partly written.
    pub fn map(&self, columns: &[&[f64]], out: &mut [f64]) -> Result<()> {
        let (prepared, rows) = (&self.0.prepared, out.len());
        prepared.check_input_count(columns.len())?;
        for (column, name) in columns.iter().zip(self.input_names()) {
            if column.len() != rows {
                let given = column.len();
                return Err(Error::usage(format!(
                    "`{name}` has {given} rows, but the output has {rows}"
                )));
            }
        }
        let hot = self.0.column.get().is_some() || self.0.heat.add(prepared.backend(), rows);
        let native = hot.then(|| self.column().zip(self.kernel())).flatten();
        let cost = native.map_or(INTERPRETED_COST, |(_, kernel)| kernel.cost);
        let engine = prepared.program().engine();
        // The host's functions with effects see the rows in order.
        let most =
            if prepared.has_effects() { 1 } else { engine.threads.unwrap_or_else(num_threads) };
        let threads = threads_for(rows.saturating_mul(cost), most);
        let is_final = native.is_some_and(|(_, kernel)| !kernel.may_bail);
        let streams = is_final && rows >= ColumnCode::STREAMING_ROWS;
        let mut rest = out;
        let parts = cut(0..rows, cost, threads, if is_final { LONG_PART } else { SHORT_PART })
            .map_while(|part| rest.split_off_mut(..part.len()).zip(Some(part)));
        for_each_part(threads, parts, |(out, part)| {
            engine.check_cancelled()?;
            let columns: SmallVec<[_; 8]> = columns.iter().map(|c| &c[part.clone()]).collect();
            self.map_part(native, &columns, out, streams)
                .map_err(|(row, error)| error.in_row(part.start + row))
        })
    }

    fn map_part(
        &self,
        native: Option<(&ColumnCode, &FloatKernel)>,
        columns: &[&[f64]],
        out: &mut [f64],
        streams: bool,
    ) -> Result<(), (usize, Error)> {
        if let Some((code, kernel)) = native {
            let words: SmallVec<[&[u64]; 8]> =
                columns.iter().map(|c| bytemuck::cast_slice(c)).collect();
            let rows = out.len();
            code.run_streaming(&words, &mut [bytemuck::cast_slice_mut(out)], rows, streams.into());
            if !kernel.may_bail || !may_hold_nan(out) {
                return Ok(());
            }
        }
        let mut interpreter: Interpreter = self.0.prepared.interpreter();
        for (row, value) in out.iter_mut().enumerate() {
            if native.is_none() || value.is_nan() {
                let inputs = columns.iter().map(|column| column[row]);
                *value = interpreter.float(inputs).map_err(|error| (row, error))?;
            }
        }
        Ok(())
    }

    /// Evaluates one point, and writes the derivative by each input to `gradient`.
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
    /// As [`Formula::call`], and if the formula is not numeric as a whole or calls a host function.
    pub fn gradient(&self, inputs: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let (given, wanted) = (gradient.len(), self.input_names().len());
        if given != wanted {
            return Err(Error::usage(format!("the gradient has {wanted} elements, not {given}")));
        }
        let inputs: SmallVec<[Value; 8]> = inputs.iter().map(|&input| input.into()).collect();
        let values = self.with_gradient()?.eval(&inputs)?;
        let float = |value: &Value| value.as_float().unwrap_or(f64::NAN);
        // A result that is no float is constant wherever it has a derivative.
        gradient.fill(0.0);
        gradient.iter_mut().zip(&values[1..]).for_each(|(slot, value)| *slot = float(value));
        Ok(float(&values[0]))
    }

    /// The evaluator of the value and its derivatives.
    #[doc(hidden)]
    pub fn with_gradient(&self) -> Result<&Prepared> {
        let prepared = &self.0.prepared;
        let make = || prepared.program().prepare(&prepared.signature().clone().gradient());
        self.0.gradient.get_or_init(make).as_ref().map_err(Error::clone)
    }

    /// Compiles both native forms now, not when they get hot. Tells whether the formula is native
    /// as a whole; if not, it still works, with its numeric parts native.
    pub fn make_native(&self) -> bool {
        self.compile_scalar();
        self.column().is_some() && self.0.scalar.get().is_some()
    }

    /// The general evaluator of the same formula.
    pub fn prepared(&self) -> &Prepared {
        &self.0.prepared
    }

    /// The scalar code, compiled now, and whether a NaN from it needs [`Formula::call`] to decide.
    #[doc(hidden)]
    pub fn scalar_code(&self) -> Option<(&FloatCode, bool)> {
        self.compile_scalar();
        self.0.scalar.get().zip(self.kernel().map(|kernel| kernel.may_bail))
    }

    /// The column code, compiled now.
    #[doc(hidden)]
    pub fn column(&self) -> Option<&ColumnCode> {
        let compile = || {
            let target = self.0.prepared.backend().target()?;
            ColumnCode::compile(&self.kernel()?.kernel, target).ok()
        };
        self.0.column.get_or_init(compile).as_ref()
    }

    /// The column code, if it has been compiled.
    #[doc(hidden)]
    #[inline]
    pub fn ready_column(&self) -> Option<&ColumnCode> {
        self.0.column.get()?.as_ref()
    }

    fn compile_scalar(&self) {
        self.0.scalar_tried.get_or_init(|| {
            if let Some(target) = self.0.prepared.backend().target()
                && let Some(kernel) = self.kernel()
                && let Ok(code) = FloatCode::compile(&kernel.kernel, target)
            {
                self.0.scalar.get_or_init(|| code);
            }
        });
    }

    fn kernel(&self) -> Option<&FloatKernel> {
        self.0.kernel.get_or_init(|| self.0.prepared.lifted().map(FloatKernel::new)).as_ref()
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
    fn new(lifted: &Lifted) -> FloatKernel {
        let mut builder = Builder::default();
        let inputs: Vec<_> =
            lifted.kernel.inputs().iter().map(|&input| builder.input(input)).collect();
        let outputs = builder.inline(&lifted.kernel, &inputs);
        let mut value = match builder.kind(outputs[0]) {
            Kind::Float => outputs[0],
            Kind::Int => builder.unary(Unary::IntToFloat, outputs[0]),
            Kind::Bool => {
                let (one, zero) = (builder.float(1.0), builder.float(0.0));
                builder.select(outputs[0], one, zero)
            }
        };
        for flag in [lifted.undecided, lifted.missing].into_iter().flatten() {
            let nan = builder.float(f64::NAN);
            value = builder.select(outputs[flag], nan, value);
        }
        let (may_bail, cost) = (lifted.undecided.is_some(), lifted.cost());
        FloatKernel { kernel: builder.finish(&[value]), may_bail, cost }
    }
}

impl fmt::Debug for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Formula").field("inputs", &self.input_names()).finish_non_exhaustive()
    }
}
