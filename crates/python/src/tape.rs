//! Builds a function from the steps that `exlift._sympy.tape` describes.

use exlift::graph::{Graph, Node};
use exlift::{Error, ErrorKind, HostFunction};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{PyBool, PyFloat, PyTuple};
use smallvec::SmallVec;

use crate::engine::{Settings, callback};
use crate::errors::{self, Raise};
use crate::formula::Formula;
use crate::interrupt::is_interrupted;
use crate::shaped::Shaped;

enum Step {
    Input,
    Number(f64),
    Bool(bool),
    Apply(PyBackedStr, SmallVec<[usize; 4]>),
}

impl Step {
    fn of(step: &Bound<'_, PyAny>) -> PyResult<Step> {
        if let Ok(tuple) = step.cast::<PyTuple>() {
            let operands = tuple.iter_borrowed().skip(1).map(|operand| operand.extract());
            return Ok(Step::Apply(
                tuple.get_item(0)?.extract()?,
                operands.collect::<PyResult<_>>()?,
            ));
        }
        Ok(match step.cast::<PyBool>() {
            Ok(value) => Step::Bool(value.is_true()),
            Err(_) if step.is_none() => Step::Input,
            Err(_) => Step::Number(step.cast::<PyFloat>()?.value()),
        })
    }
}

/// The formula of a tape, with a result for each node of `groups`, or two if it is complex; and the
/// kind of each group, as numpy spells it. An input has a name and a shape, and may be complex.
#[pyfunction]
pub(crate) fn replay(
    py: Python<'_>,
    steps: Vec<Bound<'_, PyAny>>,
    inputs: Vec<(String, Vec<usize>, bool)>,
    callbacks: Vec<(String, usize, Py<PyAny>)>,
    groups: Vec<(Vec<usize>, bool)>,
    settings: Settings,
) -> PyResult<(Formula, String)> {
    let steps = steps.iter().map(Step::of).collect::<PyResult<Vec<_>>>()?;
    let engine =
        settings.engine()?.polling(is_interrupted).threads(usize::from(!callbacks.is_empty()));
    let mut graph = Graph::new(&engine);
    let callbacks = Vec::from_iter(callbacks.into_iter().map(|it| callback(&it.0, it.1, it.2)));
    let build = || {
        let mut nodes = vec![None; steps.len()];
        for (node, (name, shape, is_complex)) in nodes.iter_mut().zip(&inputs) {
            let real = *node.insert(graph.input(name, shape)?);
            if *is_complex {
                let imaginary = graph.input(&format!("{name}.imag"), shape)?;
                *node = Some(graph.apply("complex", &[real, imaginary])?);
            }
        }
        let mut replay = Replay { steps: &steps, callbacks: &callbacks, nodes };
        replay.run(&mut graph, inputs.len()..steps.len())?;
        let (mut outputs, mut kinds) = (Vec::new(), String::new());
        for (positions, may_be_bool) in &groups {
            let nodes = replay.nodes_at(positions)?;
            let kind = match nodes.iter().any(|&node| graph.is_complex(node)) {
                true => 'c',
                false if *may_be_bool && nodes.iter().all(|&node| graph.is_bool(node)) => 'b',
                false => 'f',
            };
            for node in nodes {
                match kind {
                    'c' => outputs
                        .extend([graph.apply("real", &[node])?, graph.apply("imag", &[node])?]),
                    'f' if graph.is_bool(node) => outputs.push(graph.apply("real", &[node])?),
                    _ => outputs.push(node),
                }
            }
            kinds.push(kind);
        }
        Ok((graph.finish(&outputs)?, kinds))
    };
    let (function, kinds) = build().or_else(|error: Error| match error.kind() {
        ErrorKind::Usage => Err(errors::of_class(py, "UnsupportedError", &error)),
        _ => Err(error).or_raise(py),
    })?;
    Ok((Formula::of(Shaped::of_graph(function)), kinds))
}

struct Replay<'a> {
    steps: &'a [Step],
    callbacks: &'a [HostFunction],
    nodes: Vec<Option<Node>>,
}

impl Replay<'_> {
    fn run(&mut self, graph: &mut Graph, mut steps: std::ops::Range<usize>) -> Result<(), Error> {
        while let Some(mut at) = steps.next() {
            let node = match &self.steps[at] {
                Step::Input => return Err(damaged()),
                Step::Number(value) => graph.number(*value),
                Step::Bool(value) => graph.bool(*value),
                Step::Apply(name, operands) => match (&**name, &operands[..]) {
                    ("call", [callback, arguments @ ..]) => {
                        let callback = self.callbacks.get(*callback).ok_or_else(damaged)?;
                        graph.call(callback, &self.nodes_at(arguments)?)?
                    }
                    ("sum" | "product", &[first, last]) => {
                        let (index, (end, result)) = (at, self.end_of(at)?);
                        (at, steps.start) = (end, end + 1);
                        let bounds = [self.node(first)?, self.node(last)?];
                        let term = |graph: &mut Graph, node| {
                            self.nodes[index] = Some(node);
                            stacker::maybe_grow(1 << 17, 1 << 21, || {
                                self.run(graph, index + 1..end)
                            })?;
                            self.node(result)
                        };
                        if name == "sum" {
                            graph.sum(bounds, term)?
                        } else {
                            graph.product(bounds, term)?
                        }
                    }
                    _ => graph.apply(name, &self.nodes_at(operands)?)?,
                },
            };
            self.nodes[at] = Some(node);
        }
        Ok(())
    }

    /// The position of the step that ends a sum or a product, and that of its term.
    fn end_of(&self, start: usize) -> Result<(usize, usize), Error> {
        let mut depth = 0;
        for (at, step) in self.steps.iter().enumerate().skip(start) {
            let Step::Apply(name, operands) = step else { continue };
            match (&**name, &operands[..]) {
                ("sum" | "product", _) => depth += 1,
                ("end", &[term]) if depth == 1 => return Ok((at, term)),
                ("end", _) => depth -= 1,
                _ => {}
            }
        }
        Err(damaged())
    }

    fn node(&self, position: usize) -> Result<Node, Error> {
        self.nodes.get(position).copied().flatten().ok_or_else(damaged)
    }

    fn nodes_at(&self, positions: &[usize]) -> Result<SmallVec<[Node; 4]>, Error> {
        positions.iter().map(|&position| self.node(position)).collect()
    }
}

fn damaged() -> Error {
    Error::new(ErrorKind::Internal, "the recorded expression is damaged")
}
