//! A function's derivatives at one point, as a sparse matrix.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use exlift_ir::kernel::{Builder, Input, Kind, Val};
use exlift_jit::{Compiling, Tiered};
use smallvec::{SmallVec, smallvec};

use super::chosen::Opened;
use super::{Assembly, Order, SparseMatrix, refusal};
use crate::function::{Feed, Port, size};
use crate::{ArrayView, Error, Function, Result};

/// The sparse Jacobian or Hessian of a [`Function`]. Any number of threads may use it at once.
///
/// Terms that differ only in their inputs and constants are differentiated and compiled once, and
/// run as a loop.
///
/// ```
/// use exlift::{Engine, Signature, Type};
///
/// let program = Engine::new().parse("sum[i in 1...3000]((x[i] - x[i - 1])^2)")?;
/// let chain = program.function(&Signature::new().array("x", Type::Float, &[Some(3000)]))?;
/// let hessian = chain.sparse_hessian(&["x"])?.call(&[0.0; 3000])?;
/// assert_eq!((hessian.shape(), hessian.values().len()), ([3000, 3000], 8998));
/// assert_eq!(hessian.values()[..5], [2.0, -2.0, -2.0, 4.0, -2.0]);
/// # Ok::<(), exlift::Error>(())
/// ```
pub struct SparseFunction {
    of: Function,
    wrt: Vec<usize>,
    order: Order,
    /// The form for the inputs' own shapes, if those are fixed.
    fixed: Option<Arc<Form>>,
    /// Otherwise, that for the shapes of the last call.
    last: Mutex<Option<Arc<Form>>>,
}

/// The derivatives for arguments of certain shapes. A point has the words of all their elements.
struct Form {
    ports: Vec<Port>,
    /// Where each argument starts in a point, and where the last one ends.
    starts: Vec<usize>,
    /// Each of the kernel's tables is the whole point.
    tables: usize,
    takes_floats: bool,
    assembly: Assembly,
    /// Says whether the kernel leaves the point undecided, if it may.
    undecided: Option<Tiered>,
}

impl Function {
    /// The Jacobian with a row for each element of the results, and a column for each element of the
    /// inputs that `wrt` names.
    ///
    /// # Errors
    ///
    /// As [`Function::jacobian`].
    pub fn sparse_jacobian(&self, wrt: &[&str]) -> Result<SparseFunction> {
        SparseFunction::new(self, wrt, Order::First)
    }

    /// The Hessian of a function that gives one number. Both triangles are stored.
    ///
    /// # Errors
    ///
    /// As [`Function::jacobian`], and if the function gives several numbers.
    pub fn sparse_hessian(&self, wrt: &[&str]) -> Result<SparseFunction> {
        SparseFunction::new(self, wrt, Order::Second)
    }
}

impl SparseFunction {
    fn new(of: &Function, wrt: &[&str], order: Order) -> Result<SparseFunction> {
        let wrt = of.chosen_inputs(wrt)?;
        let mut sparse =
            SparseFunction { of: of.clone(), wrt, order, fixed: None, last: Mutex::default() };
        if of.has_fixed_shapes() {
            sparse.fixed = Some(sparse.form(of.ports().into())?);
        }
        Ok(sparse)
    }

    /// The matrix at a point, which is given as to [`Function::call`].
    ///
    /// # Errors
    ///
    /// As [`Function::call`], and if only the interpreter can evaluate the point.
    pub fn call(&self, inputs: &[f64]) -> Result<SparseMatrix> {
        let Some(form) = self.fixed.as_ref().filter(|form| form.takes_floats) else {
            return Err(Error::usage(
                "`call` is for inputs that are floats of fixed shapes; use `eval`",
            ));
        };
        let (wanted, given) = (form.starts[form.ports.len()], inputs.len());
        if wanted != given {
            return Err(Error::usage(format!("the inputs have {wanted} elements, not {given}")));
        }
        form.evaluate(bytemuck::cast_slice(inputs)).ok_or_else(|| {
            let shapes = Vec::from_iter(form.ports.iter().flat_map(Port::fixed_shape));
            let parts = form.starts.windows(2).map(|ends| &inputs[ends[0]..ends[1]]);
            self.failure(&Vec::from_iter(parts.zip(&shapes).map(|it| ArrayView::new(it.0, it.1))))
        })
    }

    /// The matrix at a point, which is given as one row of [`Function::eval`].
    ///
    /// # Errors
    ///
    /// As [`Function::eval`], if there are several rows, or if only the interpreter can evaluate the point.
    pub fn eval(&self, arguments: &[ArrayView]) -> Result<SparseMatrix> {
        let (ports, point) = self.of.one_row(arguments)?;
        let form = match &self.fixed {
            Some(form) => form.clone(),
            None => {
                let _compiling = Compiling::enter();
                let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
                let known = last.take().filter(|form| form.ports == ports);
                last.insert(known.map_or_else(|| self.form(ports), Ok)?).clone()
            }
        };
        form.evaluate(&point).ok_or_else(|| self.failure(arguments))
    }

    /// The function's own error at an undecided point, if it has one.
    fn failure(&self, arguments: &[ArrayView]) -> Error {
        self.of.eval(arguments).err().unwrap_or_else(|| self.of.undecided_error())
    }

    fn form(&self, ports: Vec<Port>) -> Result<Arc<Form>> {
        let (native, engine) = (self.of.to_differentiate(&ports)?, self.of.engine());
        if ports.iter().any(|port| port.is_text) {
            return Err(Error::usage(
                "a sparse matrix takes no text input; make the text a constant",
            ));
        }
        let elements = native.elements();
        if self.order == Order::Second && elements != 1 {
            return Err(Error::usage(format!(
                "a sparse Hessian is that of one number, not of {elements}"
            )));
        }
        let opened = Opened::new(&self.of, &native, &ports, &self.wrt)?;
        let shapes = Vec::from_iter(ports.iter().flat_map(Port::fixed_shape));
        let mut starts = vec![0];
        shapes.iter().for_each(|shape| starts.push(starts[starts.len() - 1] + size(shape)));

        // Where each input of the opened kernel is in the point, unless it is a constant.
        let place = |feed: &Feed| match *feed {
            Feed::Element { input, at } => Ok(starts[input] + at),
            Feed::Offset { input } => Err(starts[input]),
            Feed::Length { input, axis } => Err(shapes[input][axis]),
        };
        let elements_of_arrays =
            opened.arrays.iter().flat_map(|it| starts[it.input]..starts[it.input + 1]);
        let places =
            Vec::from_iter(native.feeds.iter().map(place).chain(elements_of_arrays.map(Ok)));
        let kinds = ports
            .iter()
            .zip(&shapes)
            .flat_map(|(port, shape)| std::iter::repeat_n(port.kind, size(shape)));
        let (mut builder, used) =
            (Builder::default(), places.iter().flatten().max().map_or(0, |last| last + 1));
        let words = Vec::from_iter(
            kinds.take(used).map(|kind| builder.input(Input { kind, uniform: false })),
        );
        let input = |place: &Result<usize, usize>| {
            place.map_or_else(|it| builder.int(it as i64), |at| words[at])
        };
        let inputs: Vec<Val> = places.iter().map(input).collect();
        let outputs = builder.inline(&opened.kernel, &inputs);

        let undecided = outputs.get(elements).filter(|&&flag| builder.constant(flag) != Some(0));
        let undecided = undecided
            .map(|&flag| Tiered::new(builder.finish(&[flag]), engine.settings.backend.into()));
        let wrt = Vec::from_iter(opened.wrt.iter().flat_map(|&input| places[input]));
        let (kernel, rows) = (builder.finish(&outputs[..elements]), Vec::from_iter(0..elements));
        let assembly =
            Assembly::new(&kernel, [&rows, &wrt], self.order, engine).map_err(refusal)?;
        let takes_floats = ports.iter().all(|port| port.kind == Kind::Float);
        Ok(Arc::new(Form {
            ports,
            starts,
            tables: native.tables.len(),
            takes_floats,
            assembly,
            undecided,
        }))
    }
}

impl Form {
    /// The matrix, unless the point is undecided.
    fn evaluate(&self, point: &[u64]) -> Option<SparseMatrix> {
        let (arrays, mut flag): (SmallVec<[&[u64]; 8]>, _) = (smallvec![point; self.tables], [0]);
        self.undecided.iter().for_each(|test| test.call_with_arrays(point, &arrays, &mut flag));
        (flag == [0]).then(|| self.assembly.evaluate(point, &arrays))
    }
}

impl fmt::Debug for SparseFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SparseFunction").field("of", &self.of).finish_non_exhaustive()
    }
}
