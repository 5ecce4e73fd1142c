//! The inputs of a graph, and reading the elements of those that are arrays.

use std::collections::HashSet;

use exlift_ir::kernel::{Comparison, Complex, Input, Kernel, Kind, Op, Table, Unary, Val};
use exlift_syntax::excerpt;

use super::operations::{Number, Refusal, select};
use super::{Graph, Node, Symbolic, refused};
use crate::function::{Feed, Native, Port, Recorded, SHORT_ARRAY, show_shape, size};
use crate::{Engine, Error, Function, Result};

/// The position of an input that is an array.
#[derive(Clone, Copy)]
pub(super) struct ArrayInput(usize);

#[derive(Default)]
pub(super) struct Inputs {
    names: Vec<String>,
    taken: HashSet<String>,
    shapes: Vec<Vec<usize>>,
    storage: Vec<Storage>,
    feeds: Vec<Feed>,
    tables: Vec<usize>,
}

#[derive(Clone)]
enum Storage {
    Elements(Vec<Number>),
    /// A table, and where the row's array starts in it.
    Table(Table, Val),
}

impl Inputs {
    pub(super) fn name(&self, array: ArrayInput) -> std::borrow::Cow<'_, str> {
        excerpt(&self.names[array.0])
    }

    /// The function of a kernel that has these inputs, and gives single numbers of these kinds.
    pub(super) fn function(
        self,
        engine: Engine,
        kernel: Kernel,
        kinds: Vec<Kind>,
        fault: String,
    ) -> Function {
        let Inputs { names, shapes, feeds, tables, .. } = self;
        let port =
            |shape: Vec<usize>| Port::numbers(Kind::Float, shape.into_iter().map(Some).collect());
        let output_names = (0..kinds.len()).map(|position| position.to_string()).collect();
        let outputs = kinds.into_iter().map(|kind| (kind, Vec::new())).collect();
        let native = Native::new(kernel, engine.settings.backend.into(), feeds, tables, outputs);
        let recorded =
            Recorded { engine, input_names: names, output_names, native: native.into(), fault };
        Function::recorded(shapes.into_iter().map(port).collect(), recorded)
    }
}

impl Graph {
    /// Declares the next input: an array of floats with this shape, or a float if that is `&[]`.
    ///
    /// # Errors
    ///
    /// If the name is taken, or this is the term of a sum.
    pub fn input(&mut self, name: &str, shape: &[usize]) -> Result<Node> {
        if !self.terms.is_empty() {
            return Err(Error::usage(
                "an input cannot be declared in the term of a sum or a product",
            ));
        }
        let Graph { inputs, lifter, .. } = self;
        if !inputs.taken.insert(name.into()) {
            return Err(Error::usage(format!("two inputs are called `{}`", excerpt(name))));
        }
        let input = inputs.names.len();
        let mut feed = |kind, feed| {
            inputs.feeds.push(feed);
            lifter.input(Input { kind, uniform: false })
        };
        let storage = if size(shape) <= SHORT_ARRAY {
            let element = |at| Number::Real(feed(Kind::Float, Feed::Element { input, at }));
            Storage::Elements((0..size(shape)).map(element).collect())
        } else {
            let offset = feed(Kind::Int, Feed::Offset { input });
            inputs.tables.push(input);
            Storage::Table(Table::input(Kind::Float, inputs.tables.len() - 1), offset)
        };
        let value = match &storage {
            Storage::Elements(elements) if shape.is_empty() => Symbolic::Number(elements[0]),
            _ => Symbolic::Array(ArrayInput(input), None),
        };
        inputs.names.push(name.into());
        inputs.shapes.push(shape.into());
        inputs.storage.push(storage);
        Ok(self.add_symbolic(value))
    }

    /// The result of an operation that indexes, or that pairs two arrays.
    pub(super) fn apply_to_arrays(
        &mut self,
        name: &str,
        operands: &[Node],
    ) -> Result<Option<Node>> {
        let ("element" | "choose" | "complex", [first, rest @ ..]) = (name, operands) else {
            return Ok(None);
        };
        let shape = |array: ArrayInput| &self.inputs.shapes[array.0];
        let number = match (name, self.value_of(*first)?, rest) {
            ("complex", Symbolic::Array(re, None), &[im]) => {
                return match self.value_of(im)? {
                    Symbolic::Array(im, None) if shape(re) == shape(im) => {
                        Ok(Some(self.add_symbolic(Symbolic::Array(re, Some(im)))))
                    }
                    _ => Err(Error::usage("the parts of a complex array must have one shape")),
                };
            }
            ("element", Symbolic::Array(re, im), _) if shape(re).len() == rest.len() => {
                let position = self.position(re, rest)?;
                let [re, im] =
                    [Some(re), im].map(|part| part.map(|part| self.element(part, position)));
                re.zip(im)
                    .map(|(re, im)| Number::Complex(Complex { re, im }))
                    .or(re.map(Number::Real))
            }
            ("choose", _, [_, ..]) => {
                let options = rest.iter().map(|&option| self.number_of(option));
                let options = options.collect::<Result<Vec<_>>>()?;
                let fault =
                    |_: &Graph| format!("an index is not a whole number below {}", rest.len());
                let position = self.index(*first, rest.len(), fault)?;
                Some(self.choose(position, &options))
            }
            ("complex", ..) => return Ok(None),
            _ => None,
        };
        let number = number.ok_or_else(|| refused(name, operands.len(), Refusal::Operands))?;
        Ok(Some(self.add(number)))
    }

    /// The position of an element in row-major order, as a float.
    fn position(&mut self, array: ArrayInput, indices: &[Node]) -> Result<Val> {
        let (shape, mut position) = (self.inputs.shapes[array.0].clone(), None);
        for (&index, &length) in indices.iter().zip(&shape) {
            let index = self.index(index, length, |graph| {
                let (name, shape) = (graph.inputs.name(array), show_shape(shape.iter().copied()));
                format!("an index of `{name}` is not whole, or lies outside its shape {shape}")
            })?;
            let (length, l) = (self.lifter.float(length as f64), &mut self.lifter);
            position = Some(position.map_or(index, |outer| {
                let skipped = l.mul(outer, length);
                l.add(skipped, index)
            }));
        }
        Ok(position.expect("an array has an axis"))
    }

    /// An index along an axis, counted from its start.
    fn index(
        &mut self,
        index: Node,
        length: usize,
        fault: impl FnOnce(&Graph) -> String,
    ) -> Result<Val> {
        let index = self.float_of(index, "element")?;
        let l = &mut self.lifter;
        let (length, is_negative) =
            (l.float(length as f64), l.compare_to(Comparison::Lt, index, 0));
        let from_end = l.add(index, length);
        let index = l.select(is_negative, from_end, index);
        let size = l.unary(Unary::Abs, index);
        let whole = l.unary(Unary::Floor, size);
        let (is_count, is_inside) =
            (l.compare(Comparison::Eq, whole, index), l.compare(Comparison::Lt, index, length));
        let is_valid = l.and(is_count, is_inside);
        self.require(is_valid, fault);
        Ok(index)
    }

    fn element(&mut self, array: ArrayInput, position: Val) -> Val {
        match self.inputs.storage[array.0].clone() {
            Storage::Elements(elements) => {
                self.choose(position, &elements).pair(&mut self.lifter).re
            }
            Storage::Table(table, offset) => {
                let position = self.lifter.unary(Unary::FloatToInt, position);
                let index = self.lifter.add(offset, position);
                self.lifter.push(Op::Gather(table, index))
            }
        }
    }

    /// The option at a position. Where there is none, the row has failed already.
    fn choose(&mut self, position: Val, options: &[Number]) -> Number {
        let l = &mut self.lifter;
        let none = Number::Real(l.float(0.0));
        if let Some(word) = l.constant(position) {
            return options.get(f64::from_bits(word) as usize).copied().unwrap_or(none);
        }
        (0..).zip(options).fold(none, |others, (at, &option)| {
            let is_chosen = l.compare_to(Comparison::Eq, position, at);
            select(l, is_chosen, option, others)
        })
    }
}
