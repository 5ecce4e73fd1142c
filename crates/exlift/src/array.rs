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

mod batch;
pub(crate) mod layout;
mod typed;

use std::fmt;
use std::sync::{Arc, OnceLock};

use exlift_dialects::numpy::{self, Lowered, Variable};
pub use exlift_dialects::numpy::{Dtype, Fold, Reduction, Stage, StringOperation, Strings};
use exlift_jit::{ColumnCode, Compiling, DefaultFloats, Policy, Tiered};
use exlift_runtime::Settings;
use exlift_syntax::{Diagnostic, Sources, excerpt, suggestion};

pub use batch::Batch;
use layout::ColumnLoops;
pub use layout::{ColumnLoop, Layout};

pub use crate::reduce::Reducer;
use crate::{Error, Result, Type};

/// A parsed expression whose variables have no types yet.
pub struct Expression {
    parsed: numpy::Expression,
    names: Vec<String>,
}

/// What stands for a variable of an [`Expression`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Operand {
    variable: Variable,
}

impl Operand {
    /// An array, which has a value for each element of the result.
    pub fn array(dtype: Dtype) -> Operand {
        Operand { variable: Variable::new(dtype) }
    }

    /// One value for all elements. It can change without compiling again.
    pub fn scalar(dtype: Dtype) -> Operand {
        Operand { variable: Variable { is_scalar: true, ..Variable::new(dtype) } }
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
        let parsed = numpy::Expression::parse(source, 0, settings(false));
        let parsed = parsed.map_err(|faults| error_in(source, faults))?;
        let names = parsed.variables().map(|(name, _)| name.to_owned()).collect();
        Ok(Expression { parsed, names })
    }

    /// The names of the variables, in the order of the text.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// An error that shows the variable at a position of [`Expression::names`], and suggests the
    /// nearest of `alternatives` in its place.
    pub fn error_at(&self, variable: usize, message: &str, alternatives: &[String]) -> Error {
        let place = self.parsed.variables().nth(variable).map(|(_, place)| place);
        let error = Diagnostic::error(place.unwrap_or_default(), message);
        let help = suggestion(&self.names[variable], alternatives.iter().map(String::as_str));
        error_in(self.parsed.text(), vec![Diagnostic { help, ..error }])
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
        self.typed(operands, false)
    }

    /// As [`Expression::prepare`], under [`Engine::fast`](crate::Engine::fast).
    ///
    /// # Errors
    ///
    /// As [`Expression::prepare`].
    pub fn prepare_fast(&self, operands: &[Operand]) -> Result<Vec<Stage<TypedExpression>>> {
        self.typed(operands, true)
    }

    fn typed(&self, operands: &[Operand], is_fast: bool) -> Result<Vec<Stage<TypedExpression>>> {
        let _compiling = Compiling::enter();
        let typed = |stage| match stage {
            Stage::Strings(operation) => Stage::Strings(operation),
            Stage::Elements(Lowered { kernel, inputs, dtype, reduction }) => {
                let fits = kernel.size() <= settings(is_fast).largest_kernel();
                let policy = if fits { Policy::default() } else { Policy::Never };
                let (tiered, loops) = (Tiered::new(kernel, policy), ColumnLoops::default());
                let code = Code { tiered, policy, loops, inputs, dtype, reduction };
                Stage::Elements(TypedExpression(Arc::new(code)))
            }
        };
        Ok(self.lower(operands, is_fast)?.into_iter().map(typed).collect())
    }

    fn lower(&self, operands: &[Operand], is_fast: bool) -> Result<Vec<Stage<Lowered>>> {
        if operands.len() != self.names.len() {
            let (names, given) = (self.names.join(", "), operands.len());
            let message = format!("the variables are ({}), but {given} came", excerpt(&names));
            return Err(Error::usage(message));
        }
        let variables = operands.iter().map(|operand| operand.variable);
        let stages = self.parsed.stages(settings(is_fast), &self.names, variables);
        stages.map_err(|fault| error_in(self.parsed.text(), vec![fault]))
    }
}

fn settings(fast: bool) -> &'static Settings {
    static SETTINGS: [OnceLock<Settings>; 2] = [const { OnceLock::new() }; 2];
    Compiling::once(&SETTINGS[usize::from(fast)], || Settings {
        fast,
        ..Settings::new(&numpy::Numpy)
    })
}

fn error_in(text: &str, faults: Vec<Diagnostic>) -> Error {
    let mut sources = Sources::default();
    sources.add("<expression>", text);
    Error::in_source(faults, &sources)
}

/// A numeric stage of an [`Expression`], for operands of certain types. Any number of threads may use it at once.
#[derive(Clone)]
pub struct TypedExpression(Arc<Code>);

struct Code {
    tiered: Tiered,
    policy: Policy,
    loops: ColumnLoops,
    inputs: Vec<usize>,
    dtype: Dtype,
    reduction: Option<Reduction>,
}

impl TypedExpression {
    /// The type of the elements that it gives.
    pub fn dtype(&self) -> Dtype {
        self.0.dtype
    }

    /// The positions of the values that it reads, in the order of its columns.
    pub fn inputs(&self) -> &[usize] {
        &self.0.inputs
    }

    /// The listing of its kernel.
    pub fn listing(&self) -> String {
        self.0.tiered.kernel().to_string()
    }

    /// The reduction that the text asks for. The caller applies it to the elements, with a [`Reducer`].
    pub fn reduction(&self) -> Option<Reduction> {
        self.0.reduction
    }

    /// See [`Prepared::cost`](crate::Prepared::cost).
    pub fn cost(&self) -> usize {
        self.0.tiered.cost()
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
        let Code { tiered, policy, loops, inputs: read, .. } = &*self.0;
        (inputs.len() == read.len())
            .then(|| loops.for_layouts(tiered.kernel(), *policy, inputs, out))?
    }

    /// As [`Formula::map_part`](crate::Formula::map_part). Each element has 64 bits, whatever its
    /// type: those of an `f64`, of an `i64`, or 0 or 1. A scalar's column has one element.
    ///
    /// # Errors
    ///
    /// If the number or a length of the columns is wrong, or a type is complex.
    #[inline]
    pub fn map_part(&self, columns: &[&[u64]], out: &mut [u64], total_rows: usize) -> Result<()> {
        let (Code { tiered, inputs, dtype, .. }, rows) = (&*self.0, out.len());
        let wanted = tiered.kernel().inputs().iter().map(|it| if it.uniform { 1 } else { rows });
        let is_real = inputs.len() == wanted.len() && !dtype.is_complex();
        if !is_real || !wanted.eq(columns.iter().map(|column| column.len())) {
            return Err(Error::usage("the columns do not fit the operands and the output"));
        }
        let _floats = DefaultFloats::enter();
        let streams = total_rows >= ColumnCode::STREAMING_ROWS;
        tiered.run_streaming(columns, &mut [out], rows, streams.into());
        Ok(())
    }
}

impl fmt::Debug for TypedExpression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("TypedExpression");
        fields.field("dtype", &self.0.dtype).field("inputs", &self.0.inputs).finish_non_exhaustive()
    }
}

impl fmt::Debug for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Expression").field("names", &self.names).finish_non_exhaustive()
    }
}
