//! Builds a [`Function`] node by node, for a host that has expressions of its own.
//!
//! ```
//! use exlift::Engine;
//! use exlift::graph::Graph;
//!
//! let mut graph = Graph::new(&Engine::new());
//! let (x, one, three) = (graph.input("x", &[])?, graph.number(1.0), graph.number(3.0));
//! let series = graph.sum([one, three], |graph, k| graph.apply("pow", &[x, k]))?;
//! let f = graph.finish(&[series])?;
//!
//! let mut slope = [0.0];
//! f.jacobian(&["x"])?.call(&[2.0], &mut slope)?;
//! assert_eq!(slope, [1.0 + 4.0 + 12.0]);
//! # Ok::<(), exlift::Error>(())
//! ```

mod folds;
mod inputs;
mod operations;

use std::fmt;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use exlift_ir::kernel::{Kind, Op, Val};
use exlift_ir::lift::Lifter;
use exlift_syntax::excerpt;
use inputs::{ArrayInput, Inputs};
use operations::{Number, Refusal};
use smallvec::SmallVec;

use crate::{Engine, Error, ErrorKind, Function, HostFunction, Result};

/// A formula under construction. Equal nodes are computed once, and constant ones at once.
pub struct Graph {
    engine: Engine,
    /// Tells this graph's nodes from those of others.
    serial: u32,
    lifter: Lifter,
    /// `None` for a node in the term of a sum that has ended.
    values: Vec<Option<Symbolic>>,
    inputs: Inputs,
    /// For each sum or product under way, how often its term runs in a row, at most.
    terms: Vec<Val>,
    /// Why a row may fail.
    faults: Vec<String>,
}

/// A boolean, a float or a complex number in one [`Graph`], or an input array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    serial: u32,
    position: u32,
}

#[derive(Clone, Copy)]
enum Symbolic {
    Number(Number),
    /// The array of the real parts, and that of the imaginary parts if there are any.
    Array(ArrayInput, Option<ArrayInput>),
}

impl Graph {
    /// An empty graph, with the back end, the limits and the threads of an engine.
    pub fn new(engine: &Engine) -> Graph {
        static SERIALS: AtomicU32 = AtomicU32::new(0);
        let serial = SERIALS.fetch_add(1, Relaxed);
        let (lifter, values, inputs, terms, faults) = Default::default();
        Graph { engine: engine.clone(), serial, lifter, values, inputs, terms, faults }
    }

    /// A constant float.
    pub fn number(&mut self, value: f64) -> Node {
        let val = self.lifter.float(value);
        self.add(Number::Real(val))
    }

    /// A constant boolean.
    pub fn bool(&mut self, value: bool) -> Node {
        let val = self.lifter.bool(value);
        self.add(Number::Real(val))
    }

    /// Applies an operation. Booleans count as 0 and 1 in arithmetic, and a float that is not zero
    /// counts as true. A real function gives NaN where only a complex value exists.
    ///
    /// | operands | `name` |
    /// |---|---|
    /// | any number | `+ * min max and or xor` |
    /// | one | `neg not abs sign sqrt floor ceil isnan isinf real imag conj arg` |
    /// | two | `- / pow == != < <= > >=`; `floormod`, with the divisor's sign; `complex`, from two parts |
    /// | as in C | `exp`, `atan2`, `tgamma` and the other math functions |
    /// | as in scipy.special | `ndtr`, `digamma`, `betainc` and the other special functions; `polygamma`, `beta`, `binomial` |
    /// | a condition and two sides | `where` |
    /// | an index and the options | `choose` |
    /// | an array and an index for each axis | `element`; a negative index counts from the end |
    ///
    /// An index that is out of range fails its row, even on the side of a `where` that is not taken.
    ///
    /// # Errors
    ///
    /// If there is no such operation for these operands.
    pub fn apply(&mut self, name: &str, operands: &[Node]) -> Result<Node> {
        if let Some(node) = self.apply_to_arrays(name, operands)? {
            return Ok(node);
        }
        let numbers = operands.iter().map(|&operand| self.number_of(operand));
        let numbers = numbers.collect::<Result<SmallVec<[Number; 4]>>>()?;
        let result = operations::apply(&mut self.lifter, name, &numbers);
        let node = self.add(result.map_err(|refusal| refused(name, operands.len(), refusal))?);
        self.check_size().map(|()| node)
    }

    /// Calls a host's function, which may then be called for a side of `where` that is not taken.
    /// If it panics, its result is NaN.
    ///
    /// # Errors
    ///
    /// If the number of arguments is wrong, or one is complex.
    pub fn call(&mut self, function: &HostFunction, arguments: &[Node]) -> Result<Node> {
        if arguments.len() != function.arity() {
            return Err(refused(function.name(), arguments.len(), Refusal::Operands));
        }
        let floats = arguments.iter().map(|&argument| self.float_of(argument, function.name()));
        let floats = floats.collect::<Result<_>>()?;
        let val = self.lifter.push(Op::Call(function.callee(), floats));
        Ok(self.add(Number::Real(val)))
    }

    /// Whether a node is a complex number.
    pub fn is_complex(&self, node: Node) -> bool {
        matches!(self.number_of(node), Ok(Number::Complex(_)))
    }

    /// Whether a node is a boolean.
    pub fn is_bool(&self, node: Node) -> bool {
        matches!(self.number_of(node), Ok(Number::Real(val)) if self.lifter.kind(val) == Kind::Bool)
    }

    /// The function that has a result for each of `outputs`. A complex one is two results: its real
    /// part, and then its imaginary part.
    ///
    /// # Errors
    ///
    /// If an output is not a number of this graph.
    pub fn finish(self, outputs: &[Node]) -> Result<Function> {
        let mut vals = Vec::with_capacity(outputs.len());
        for &output in outputs {
            match self.number_of(output)? {
                Number::Real(val) => vals.push(val),
                Number::Complex(z) => vals.extend([z.re, z.im]),
            }
        }
        let kinds: Vec<Kind> = vals.iter().map(|&val| self.lifter.kind(val)).collect();
        let undecided = self.lifter.undecided;
        vals.extend((self.lifter.constant(undecided) != Some(0)).then_some(undecided));
        let kernel = self.lifter.finish(&vals);
        Ok(self.inputs.function(self.engine, kernel, kinds, self.faults.join(", or ")))
    }

    fn add(&mut self, number: Number) -> Node {
        self.add_symbolic(Symbolic::Number(number))
    }

    fn add_symbolic(&mut self, value: Symbolic) -> Node {
        self.values.push(Some(value));
        Node { serial: self.serial, position: self.values.len() as u32 - 1 }
    }

    fn value_of(&self, node: Node) -> Result<Symbolic> {
        let own = self.values.get(node.position as usize).filter(|_| node.serial == self.serial);
        let value = own.ok_or_else(|| Error::usage("the node belongs to another graph"))?;
        value.ok_or_else(|| Error::usage("the node belongs to the term of a sum or a product"))
    }

    fn number_of(&self, node: Node) -> Result<Number> {
        match self.value_of(node)? {
            Symbolic::Number(number) => Ok(number),
            Symbolic::Array(array, _) => Err(Error::usage(format!(
                "`{}` is an array, and needs an index",
                self.inputs.name(array)
            ))),
        }
    }

    fn float_of(&mut self, node: Node, user: &str) -> Result<Val> {
        self.number_of(node)?.float(&mut self.lifter).map_err(|refusal| refused(user, 1, refusal))
    }

    /// Fails the rows in which a condition does not hold.
    fn require(&mut self, condition: Val, fault: impl FnOnce(&Graph) -> String) {
        if self.lifter.constant(condition) != Some(1) {
            self.lifter.bail_unless(condition);
            let fault = fault(self);
            if !self.faults.contains(&fault) {
                self.faults.push(fault);
            }
        }
    }

    fn check_size(&self) -> Result<()> {
        match self.lifter.size() <= self.engine.settings.largest_kernel() {
            true => Ok(()),
            false => Err(Error::new(ErrorKind::Limit, "compiling the graph would pass the limits")),
        }
    }
}

fn refused(name: &str, operands: usize, refusal: Refusal) -> Error {
    let name = excerpt(name);
    Error::usage(match refusal {
        Refusal::Operands => format!("there is no `{name}` of {operands} operands"),
        Refusal::Complex => format!("`{name}` does not take complex numbers"),
    })
}

impl fmt::Debug for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Graph").field("nodes", &self.values.len()).finish_non_exhaustive()
    }
}
