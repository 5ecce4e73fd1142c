//! The `numpy` dialect with numexpr's element types, for a host that has arrays of its own.
//!
//! ```
//! use exlift::array::{Dtype, Expression, Operand, Stage};
//!
//! let expression = Expression::parse("n * k + 1")?;
//! let stages = expression.prepare(&[Operand::array(Dtype::Int32), Operand::scalar(Dtype::Int32)])?;
//! let [Stage::Elements(typed)] = &stages[..] else { panic!("this takes a single pass") };
//! assert_eq!(typed.dtype(), Dtype::Int32);
//!
//! let mut out = [0; 2];
//! typed.map_part(&[&[3, 1 << 30], &[4]], &mut out, 2)?;
//! assert_eq!(out, [13, 1]);
//! # Ok::<(), exlift::Error>(())
//! ```

pub(crate) mod layout;
mod typed;

use std::fmt;
use std::iter::repeat_n;
use std::sync::Arc;

use exlift_dialects::numpy::{self, Lowered, Variable};
pub use exlift_dialects::numpy::{Dtype, Fold, Reduction, Stage, StringOperation, Strings};
use exlift_ir::kernel::Kernel;
use exlift_jit::{ColumnCode, Compiling, DefaultFloats};
use exlift_runtime::Form;
use exlift_syntax::{Diagnostic, Sources, Span, excerpt, suggestion};

use layout::ColumnLoops;
pub use layout::{ColumnLoop, Layout};

pub use crate::reduce::Reducer;
use crate::{Engine, Error, ErrorKind, Prepared, Program, Result, Signature, Type};

/// A parsed expression whose variables have no types yet.
pub struct Expression {
    engine: Engine,
    parsed: numpy::Expression,
    sources: Sources,
    names: Vec<String>,
    places: Vec<Span>,
}

/// What stands for a variable of an [`Expression`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Operand {
    variable: Variable,
    is_scalar: bool,
}

impl Operand {
    /// An array, which has a value for each element of the result.
    pub fn array(dtype: Dtype) -> Operand {
        Operand { variable: Variable::new(dtype), is_scalar: false }
    }

    /// One value for all elements. It can change without compiling again.
    pub fn scalar(dtype: Dtype) -> Operand {
        Operand { is_scalar: true, ..Operand::array(dtype) }
    }

    /// Says that its values are integers of at least 0, so that they meet a `uint64` in that type
    /// and not in `float64`.
    pub fn non_negative(mut self) -> Operand {
        self.variable.is_non_negative = Type::from(self.variable.dtype) == Type::Int;
        self
    }

    /// Says that it is a plain number of the host, which like a literal does not widen a `complex64`.
    pub fn weak(mut self) -> Operand {
        self.variable.is_weak = true;
        self
    }
}

impl Expression {
    /// Parses a text.
    ///
    /// # Errors
    ///
    /// If the text is malformed.
    pub fn parse(source: &str) -> Result<Expression> {
        let _compiling = Compiling::enter();
        let (engine, mut sources) = (Engine::new().dialect("numpy")?, Sources::default());
        let base = sources.add("<expression>", source);
        let parsed = numpy::Expression::parse(source, base, &engine.settings);
        let parsed = parsed.map_err(|faults| Error::in_source(faults, &sources))?;
        let (names, places) = parsed.variables().map(|(name, at)| (name.to_owned(), at)).unzip();
        Ok(Expression { engine, parsed, sources, names, places })
    }

    /// The names of the variables, in the order of the text.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// An error that shows the variable at a position of [`Expression::names`], and suggests the
    /// nearest of `alternatives` in its place.
    pub fn error_at(&self, variable: usize, message: &str, alternatives: &[String]) -> Error {
        let error = Diagnostic::error(self.places[variable], message);
        let help = suggestion(&self.names[variable], alternatives.iter().map(String::as_str));
        Error::in_source(vec![Diagnostic { help, ..error }], &self.sources)
    }

    /// Makes the stages that evaluate it, for one operand for each name.
    ///
    /// A stage reads *values*: the operands, followed by the results of the stages before it. The
    /// result of a reduction over all axes is a scalar, unless it keeps them, and any other is an
    /// array. The last stage gives the expression's result.
    ///
    /// # Errors
    ///
    /// If the number of operands is wrong, or the dialect lacks a function, or has none for these
    /// types.
    pub fn prepare(&self, operands: &[Operand]) -> Result<Vec<Stage<TypedExpression>>> {
        if operands.len() != self.names.len() {
            let (names, given) = (self.names.join(", "), operands.len());
            let message = format!("the variables are ({}), but {given} came", excerpt(&names));
            return Err(Error::usage(message));
        }
        let _compiling = Compiling::enter();
        let variables: Vec<_> = operands.iter().map(|operand| operand.variable).collect();
        let stages = self.parsed.stages(&self.engine.settings, &variables);
        let stages = stages.map_err(|faults| Error::in_source(faults, &self.sources))?;
        let mut are_scalars: Vec<_> = operands.iter().map(|operand| operand.is_scalar).collect();
        let prepare = |stage| match stage {
            Stage::Strings(operation) => {
                are_scalars.push(false);
                Ok(Stage::Strings(operation))
            }
            Stage::Elements(lowered) => {
                let typed = self.prepare_stage(lowered, &are_scalars)?;
                are_scalars.push(typed.reduction.is_some_and(Reduction::gives_scalar));
                Ok(Stage::Elements(typed))
            }
        };
        stages.into_iter().map(prepare).collect()
    }

    fn prepare_stage(&self, lowered: Lowered, are_scalars: &[bool]) -> Result<TypedExpression> {
        let Lowered { module, inputs, outputs, dtype, reduction } = lowered;
        let operand = |&(position, dtype): &(usize, Dtype)| Operand {
            is_scalar: are_scalars[position],
            ..Operand::array(dtype)
        };
        let operands: Box<[_]> = inputs.iter().map(operand).collect();
        let parts = operands
            .iter()
            .flat_map(|it| repeat_n(it, 1 + usize::from(it.variable.dtype.is_complex())));
        let mut signature = outputs.iter().fold(Signature::new(), |it, name| it.output(name));
        for (global, operand) in module.globals.iter().zip(parts) {
            let add = if operand.is_scalar { Signature::parameter } else { Signature::input };
            signature = add(signature, &global.name, operand.variable.dtype.part().into());
        }
        let sources = self.sources.clone();
        let program = Program::of_module(&self.engine, module, sources, Form::Formula, Vec::new());
        let prepared = program.prepare(&signature)?;
        let Some(cost) = prepared.cost() else {
            return Err(Error::new(ErrorKind::Internal, "an array expression is not a kernel"));
        };
        let inputs = inputs.iter().map(|&(position, _)| position).collect();
        Ok(TypedExpression {
            prepared,
            dtype,
            reduction,
            inputs,
            operands,
            cost,
            loops: Arc::default(),
        })
    }
}

/// A numeric stage of an [`Expression`], for operands of certain types. Any number of threads may use it at once.
#[derive(Clone, Debug)]
pub struct TypedExpression {
    prepared: Prepared,
    dtype: Dtype,
    reduction: Option<Reduction>,
    inputs: Box<[usize]>,
    operands: Box<[Operand]>,
    cost: usize,
    loops: Arc<ColumnLoops>,
}

impl TypedExpression {
    /// The type of the elements that it gives.
    pub fn dtype(&self) -> Dtype {
        self.dtype
    }

    /// The positions of the values that it reads, in the order of its columns.
    pub fn inputs(&self) -> &[usize] {
        &self.inputs
    }

    /// The listing of its kernel.
    pub fn listing(&self) -> String {
        self.prepared.lifted().map(|it| it.tiered.kernel().to_string()).unwrap_or_default()
    }

    /// The reduction that the text asks for. The caller applies it to the elements, with a [`Reducer`].
    pub fn reduction(&self) -> Option<Reduction> {
        self.reduction
    }

    /// See [`Prepared::cost`].
    pub fn cost(&self) -> usize {
        self.cost
    }

    /// Its loop over columns of these layouts, one for each of [`TypedExpression::inputs`], unless they
    /// do not fit it. A complex number takes two elements, and is never converted to a real one.
    ///
    /// ```
    /// use exlift::array::{Dtype, Expression, Layout, Operand, Stage};
    ///
    /// let stages = Expression::parse("2 * red")?.prepare(&[Operand::array(Dtype::UInt8)])?;
    /// let [Stage::Elements(typed)] = &stages[..] else { panic!("this takes a single pass") };
    /// let bytes = Layout::of(Dtype::UInt8).unwrap();
    /// let doubling = typed.column_loop(&[bytes.with_stride(3).unwrap()], bytes).unwrap();
    ///
    /// let (pixels, mut out) = ([10, 0, 0, 20, 0, 0], [0; 2]);
    /// doubling.map_part(&[&pixels[..4]], &mut out, 2, 2)?;
    /// assert_eq!(out, [20, 40]);
    /// # Ok::<(), exlift::Error>(())
    /// ```
    pub fn column_loop(&self, inputs: &[Layout], out: Layout) -> Option<Arc<ColumnLoop>> {
        let kernel =
            self.prepared.lifted().filter(|_| inputs.len() == self.operands.len())?.tiered.kernel();
        self.loops.for_layouts(kernel, self.prepared.backend().into(), inputs, out)
    }

    /// As [`Formula::map_part`](crate::Formula::map_part). Each element has 64 bits, whatever its
    /// type: those of an `f64`, of an `i64`, or 0 or 1. A scalar's column has one element.
    ///
    /// # Errors
    ///
    /// If the number or a length of the columns is wrong, or a type is complex.
    #[inline]
    pub fn map_part(&self, columns: &[&[u64]], out: &mut [u64], total_rows: usize) -> Result<()> {
        let rows = out.len();
        let wanted = self.operands.iter().map(|operand| if operand.is_scalar { 1 } else { rows });
        let fits = wanted.eq(columns.iter().map(|column| column.len()));
        let is_real =
            |kernel: &Kernel| kernel.inputs().len() == columns.len() && kernel.outputs().len() == 1;
        let Some(kernel) = self.prepared.lifted().filter(|it| fits && is_real(it.tiered.kernel()))
        else {
            return Err(Error::usage("the columns do not fit the operands and the output"));
        };
        let _floats = DefaultFloats::enter();
        let streams = total_rows >= ColumnCode::STREAMING_ROWS;
        kernel.tiered.run_streaming(columns, &mut [out], rows, streams.into());
        Ok(())
    }
}

impl fmt::Debug for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Expression").field("names", &self.names).finish_non_exhaustive()
    }
}
