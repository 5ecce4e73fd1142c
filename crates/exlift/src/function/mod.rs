//! Formulas with array inputs, typed inputs and several results, over any number of rows.

mod argument;
mod arrays;
mod call;
mod columns;
#[cfg(feature = "fit")]
mod direct;
mod native;
mod origin;
mod running;
mod slices;
mod sum;
mod texts;

use std::fmt;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use exlift_ir::kernel::Kind;
use exlift_jit::Compiling;

use argument::Argument;
pub use arrays::{Array, ArrayView, Element};
pub use call::Call;
pub(crate) use native::{Feed, Native, Port, SHORT_ARRAY};
pub(crate) use origin::Recorded;
use origin::{NoKernel, Origin};

use crate::derivative::Derivatives;
use crate::{Error, Explanation, Prepared, Program, Result, Signature, Type};

/// For so many sets of lengths a function keeps the kernel that it has lifted for them.
const MOST_SPECIALISED: usize = 32;

/// A compiled formula whose inputs may be arrays, and whose results may be lists. It is cheap to
/// clone, and any number of threads may use it at once.
///
/// An argument's last axes are those that its input declares. Any axes before them count rows, and
/// broadcast against those of the other arguments, as in numpy.
///
/// ```
/// use exlift::{ArrayView, Engine, Signature, Type};
///
/// let program = Engine::new().parse("{y[1], -k * y[0]}")?;
/// let signature = Signature::new().array("y", Type::Float, &[Some(2)]).input("k", Type::Float);
/// let spring = program.function(&signature)?;
///
/// let mut rates = [0.0; 2];
/// spring.call(&[1.0, 0.5, 4.0], &mut rates)?;
/// assert_eq!(rates, [0.5, -4.0]);
///
/// let states = ArrayView::new(&[1.0, 0.5, 2.0, 0.0, 3.0, 1.0], &[3, 2]);
/// let results = spring.eval(&[states, ArrayView::new(&[4.0], &[])])?;
/// assert_eq!(results[0].shape(), [3, 2]);
/// assert_eq!(results[0].elements::<f64>(), Some(&[0.5, -4.0, 0.0, -8.0, 1.0, -12.0][..]));
/// # Ok::<(), exlift::Error>(())
/// ```
#[derive(Clone)]
pub struct Function(Arc<Shared>);

struct Shared {
    inputs: Vec<Port>,
    origin: Origin,
    /// The kernel for arrays of any length.
    native: OnceLock<Lifted>,
    /// The kernels for missing cells, and for certain lengths, such as a list result may need.
    specialised: Mutex<Vec<Specialised>>,
    /// The kernel behind [`Function::call`].
    point: OnceLock<Option<native::Point>>,
}

type Lifted = Result<Arc<Native>, NoKernel>;
type Specialised = (Vec<Port>, Lifted);

impl Program {
    /// Makes an evaluator whose inputs may be arrays, and whose results may be lists. Until the
    /// signature names an output, its one result is the program's value.
    ///
    /// # Errors
    ///
    /// As [`Program::prepare`], and if an input is neither numeric nor a text, or the signature
    /// has a filter or a gradient.
    pub fn function(&self, signature: &Signature) -> Result<Function> {
        let (inputs, signature) = signature.for_function()?;
        Ok(Function::new(inputs, self.prepare(&signature)?))
    }
}

impl Function {
    pub(crate) fn new(inputs: Vec<Port>, prepared: Prepared) -> Function {
        Function::of(inputs, Origin::Program(prepared))
    }

    pub(crate) fn recorded(inputs: Vec<Port>, recorded: Recorded) -> Function {
        Function::of(inputs, Origin::Graph(recorded))
    }

    /// Makes its kernel now, unless that may depend on the lengths of the arguments.
    pub(crate) fn derived(derivatives: Derivatives) -> Result<Function> {
        let function =
            Function::of(derivatives.of.ports().into(), Origin::Derivatives(derivatives));
        match function.has_fixed_shapes().then(|| function.native()) {
            Some(Err(NoKernel::Failed(error))) => Err(error.clone()),
            _ => Ok(function),
        }
    }

    fn of(inputs: Vec<Port>, origin: Origin) -> Function {
        let (native, specialised, point) = Default::default();
        Function(Arc::new(Shared { inputs, origin, native, specialised, point }))
    }

    pub(crate) fn ports(&self) -> &[Port] {
        &self.0.inputs
    }

    pub(crate) fn has_fixed_shapes(&self) -> bool {
        self.0.inputs.iter().all(|input| !input.shape.contains(&None))
    }

    /// The type of an input's elements, and the lengths of its axes, where they are fixed.
    pub fn input(&self, position: usize) -> (Type, &[Option<usize>]) {
        let port = &self.0.inputs[position];
        (port.element(), &port.shape)
    }

    /// The type of each result's elements and its shape in one row, unless those depend on the
    /// arguments. [`Call::outputs`] always knows them.
    pub fn outputs(&self) -> Option<Vec<(Type, Vec<usize>)>> {
        let outputs = self.native().as_ref().ok()?.outputs.iter();
        Some(outputs.map(|(kind, shape)| ((*kind).into(), shape.clone())).collect())
    }

    /// Evaluates one row of a function whose inputs are floats of fixed shapes. `inputs` has the
    /// elements of all inputs, one after another, and `outputs` gets those of all results as floats.
    /// Once the function is native, this neither allocates nor locks.
    ///
    /// # Errors
    ///
    /// If the inputs are not of that sort, a slice has the wrong length, or the evaluation fails.
    #[inline]
    pub fn call(&self, inputs: &[f64], outputs: &mut [f64]) -> Result<()> {
        match self.0.point.get() {
            Some(Some(point)) if point.call(inputs, outputs) => Ok(()),
            _ => self.call_slowly(inputs, outputs),
        }
    }

    #[cold]
    fn call_slowly(&self, inputs: &[f64], outputs: &mut [f64]) -> Result<()> {
        let shapes =
            self.0.inputs.iter().map(|it| it.fixed_shape().filter(|_| it.kind == Kind::Float));
        let shapes = shapes.collect::<Option<Vec<_>>>().ok_or_else(|| {
            Error::usage("`call` is for inputs that are floats of fixed shapes; use `eval`")
        })?;
        slices::check_length("inputs", shapes.iter().map(|shape| size(shape)).sum(), inputs.len())?;
        Compiling::once(&self.0.point, || {
            let native = self.native().as_ref().ok().filter(|_| self.runs_kernels())?;
            Some(native.point(&shapes, self.engine().settings.backend.into()))
        });
        let mut rest = inputs;
        let arguments = shapes
            .iter()
            .map(|shape| ArrayView::new(rest.split_off(..size(shape)).unwrap_or_default(), shape));
        self.run_one_row(&arguments.collect::<Vec<_>>(), outputs)
    }

    /// Evaluates every row of the arguments, on all cores where that pays.
    ///
    /// # Errors
    ///
    /// As [`Function::bind`], and if a row fails. The error is that of the first such row.
    pub fn eval(&self, arguments: &[ArrayView]) -> Result<Vec<Array>> {
        self.bind(arguments)?.run_all()
    }

    /// Checks the arguments and finds the shapes of the results, for a host that has arrays and
    /// threads of its own.
    ///
    /// # Errors
    ///
    /// If the number, a type or a shape of the arguments is wrong. Where only a run can tell the
    /// shapes of the results, the first row is run, and may fail.
    pub fn bind<'a>(&'a self, arguments: &[ArrayView<'a>]) -> Result<Call<'a>> {
        Call::new(self, arguments)
    }

    /// Lifts and compiles the function, and reports on it.
    pub fn explain(&self) -> Explanation {
        let native = self.native().as_ref();
        let mut explanation = match (self.prepared(), native) {
            (Some(prepared), Ok(native)) => {
                prepared.explain_with(Ok((&native.tiered, &native.declined)))
            }
            (Some(prepared), Err(NoKernel::Declined(declined))) => {
                prepared.explain_with(Err(declined))
            }
            (_, Ok(native)) => Explanation::of_kernel(Ok(&native.tiered)),
            (_, Err(_)) => {
                Explanation::of_kernel(Err("it is compiled for the lengths of its arguments"))
            }
        };
        let untyped =
            |names: &[String]| names.iter().map(|name| (name.clone(), Type::Dynamic)).collect();
        if !self.is_program() {
            (explanation.inputs, explanation.outputs) =
                (untyped(self.input_names()), untyped(self.output_names()));
        }
        for (shown, port) in explanation.inputs.iter_mut().zip(&self.0.inputs) {
            shown.1 = nested(port.element(), port.shape.len());
        }
        for (shown, (kind, shape)) in
            explanation.outputs.iter_mut().zip(native.iter().flat_map(|it| &it.outputs))
        {
            shown.1 = nested((*kind).into(), shape.len());
        }
        explanation
    }

    /// Only a program can do without its kernel.
    fn runs_kernels(&self) -> bool {
        self.engine().settings.backend != crate::Backend::Interp || !self.is_program()
    }

    fn native(&self) -> &Lifted {
        Compiling::once(&self.0.native, || self.lift(&self.0.inputs))
    }

    /// The kernel for arguments of these shapes, with these masks.
    fn native_for(&self, arguments: &[Argument]) -> Lifted {
        let takes_any_lengths = self.native().is_ok() || self.has_fixed_shapes();
        if takes_any_lengths && arguments.iter().all(|it| it.array.missing.is_none()) {
            return self.native().clone();
        }
        let special = |(port, argument): (&Port, &Argument)| Port {
            has_mask: argument.array.missing.is_some(),
            ..if takes_any_lengths { port.clone() } else { port.with_lengths(argument.item) }
        };
        let inputs: Vec<Port> = self.0.inputs.iter().zip(arguments).map(special).collect();
        let _compiling = Compiling::enter();
        let mut known = self.0.specialised.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, native)) = known.iter().find(|(ports, _)| *ports == inputs) {
            return native.clone();
        }
        if known.len() == MOST_SPECIALISED {
            drop(known.remove(0));
        }
        let native = self.lift(&inputs);
        known.push((inputs, native.clone()));
        native
    }
}

/// How many elements an array of this shape has.
pub(crate) fn size(shape: &[usize]) -> usize {
    shape.iter().fold(1, |size, &length| size.saturating_mul(length))
}

/// A shape as Python writes it.
pub(crate) fn show_shape(lengths: impl IntoIterator<Item = impl Into<Option<usize>>>) -> String {
    let show = |length: Option<usize>| length.map_or("any".into(), |length| length.to_string());
    match &Vec::from_iter(lengths.into_iter().map(|length| show(length.into())))[..] {
        [only] => format!("({only},)"),
        all => format!("({})", all.join(", ")),
    }
}

fn nested(element: Type, axes: usize) -> Type {
    (0..axes).fold(element, |inner, _| Type::List(Arc::new(inner)))
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Function");
        fields.field("inputs", &self.input_names()).field("outputs", &self.output_names()).finish()
    }
}
