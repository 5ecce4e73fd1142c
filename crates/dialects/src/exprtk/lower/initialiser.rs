//! The definition of a vector, with each kind of initialiser.

use exlift_ir::tree::{LocalId, Node, NodeId};
use exlift_syntax::{self as syntax, Diagnostic, Span};

use super::names::Named;
use super::vector::{Vector, View, Whole};
use super::{Held, Lowered, Lowering, Scalar};
use crate::exprtk::operators::{ADD, vectors};
use crate::exprtk::syntax::{Initialiser, Kind};

/// A constant size above this is checked against the limit on memory before the vector is filled.
const LONGEST_UNCHECKED: f64 = 4096.0;

impl Lowering<'_> {
    /// `var name[size] := ...`, where `children` are the size and the initialiser's operands.
    pub(super) fn define_vector(
        &mut self,
        name: Span,
        initialiser: Initialiser,
        children: &[syntax::NodeId],
    ) -> Lowered {
        let (mut steps, operands) = (Vec::new(), &children[1..]);
        let length = self.new_length(children[0], &mut steps);
        let local = self.builder.local(self.written(name));
        self.define(name, Named::Vector(local.into(), length));
        let view = self.stored(local.into(), length);
        let is_null = |&operand: &syntax::NodeId| matches!(self.tree.kind(operand), Kind::Null);
        let (initialiser, operands) = match initialiser {
            Initialiser::Copied | Initialiser::Repeated if is_null(&operands[0]) => {
                (Initialiser::Listed, &[][..])
            }
            _ => (initialiser, operands),
        };
        let first_node = self.builder.module().ids().len();
        match initialiser {
            Initialiser::Listed => {
                let values = Vec::from_iter(operands.iter().map(|&operand| self.value(operand)));
                self.initialise_with_list(local, view, values, first_node, &mut steps);
            }
            Initialiser::Repeated => {
                let value = self.maybe(|this| this.value(operands[0]));
                self.initialise_with_each(local, view, value, first_node, &mut steps);
            }
            Initialiser::Steps => {
                let [first, step] = [operands[0], operands[1]].map(|operand| self.value(operand));
                let reads_itself = self.reads_since(first_node, local);
                if reads_itself {
                    self.initialise_with_zeros(local, &[], length, &mut steps);
                }
                let [next, step] = [first, step].map(|it| self.builder.temporary(it, &mut steps));
                let mut advance = Vec::new();
                let [current, step] = [next, step].map(|it| self.read(Held::Local(it)));
                let current = self.hold(current, &mut advance);
                let operands = [self.read(current), step];
                let sum = self.compute(&ADD, &operands);
                let sum = self.emit(sum);
                advance.push(self.builder.set(next, sum, self.span));
                let current = self.emit_held(current);
                let value = self.after(advance, current);
                self.initialise_with_each(local, view, value, usize::MAX, &mut steps);
            }
            Initialiser::Copied => {
                self.initialise_with_zeros(local, &[], length, &mut steps);
                match self.expecting(true, operands[0]) {
                    Lowered::Vector(source) => {
                        steps.extend(source.setup);
                        self.fill(view, source.view, &mut steps);
                    }
                    _ => {
                        let error =
                            Diagnostic::error(self.tree.span(operands[0]), "this is no vector");
                        self.refuse_once_bound(
                            error.with_help("to give it to every element, put it in `[...]`"),
                        );
                    }
                }
            }
        }
        if let Some(global) = self.lasting(name) {
            let vector = self.builder.get(local, name);
            steps.push(self.builder.set(global, vector, name));
        }
        Lowered::Vector(Vector { setup: steps, view })
    }

    fn new_length(&mut self, size: syntax::NodeId, steps: &mut Vec<NodeId>) -> Whole {
        let (lowered, span) = (self.expecting(false, size), self.tree.span(size));
        let size = self.scalar(lowered);
        let known = match size {
            Scalar::Constant(size) if size < 1.0 || size.fract() != 0.0 => {
                self.refuse(span, "the size of a vector must be a whole number above zero");
                return Whole::Known(1);
            }
            Scalar::Constant(size) if size <= LONGEST_UNCHECKED => {
                return Whole::Known(size as usize);
            }
            Scalar::Constant(size) => Some(Whole::Known(size.min(u32::MAX.into()) as usize)),
            _ => None,
        };
        let size = self.emit(size);
        let length = self.builder.apply(&vectors::NEW_LENGTH, &[size], span);
        let length = self.builder.temporary(length, steps);
        known.unwrap_or(Whole::Local(length))
    }

    /// Whether a node from the position `first` on reads a variable.
    fn reads_since(&self, first: usize, local: LocalId) -> bool {
        let module = self.builder.module();
        let mut recent = module.ids().rev().take_while(|id| id.index() >= first);
        recent.any(|id| matches!(*module.node(id), Node::Get(read) if read == local.into()))
    }

    /// Makes the vector from `values`, and zeros after them.
    fn initialise_with_zeros(
        &mut self,
        local: LocalId,
        values: &[NodeId],
        length: Whole,
        steps: &mut Vec<NodeId>,
    ) {
        let list = self.apply(&vectors::LIST, values);
        steps.push(self.push(Node::Declare(local, list)));
        self.extend(local, [Whole::Known(values.len()), length], steps, |_, _| {
            Scalar::Constant(0.0)
        });
    }

    /// An initialiser whose nodes start at `first_node` may read the elements before its own.
    fn initialise_with_list(
        &mut self,
        local: LocalId,
        view: View,
        values: Vec<NodeId>,
        first_node: usize,
        steps: &mut Vec<NodeId>,
    ) {
        match view.length {
            Whole::Known(length) if values.len() > length => {
                let message = format!(
                    "the vector's size is {length}, but {} elements are given",
                    values.len()
                );
                self.refuse(self.span, message);
            }
            Whole::Known(_) if !self.reads_since(first_node, local) => {
                self.initialise_with_zeros(local, &values, view.length, steps);
            }
            length => {
                self.initialise_with_zeros(local, &[], length, steps);
                for (index, value) in values.into_iter().enumerate() {
                    let index = (Scalar::Constant(index as f64), self.builder.module().span(value));
                    let at = self.checked_position(length, index, steps);
                    steps.push(self.store_element(view.elements, at, value));
                }
            }
        }
    }

    /// Makes the vector from one evaluation of `value` for each element.
    fn initialise_with_each(
        &mut self,
        local: LocalId,
        view: View,
        value: NodeId,
        first_node: usize,
        steps: &mut Vec<NodeId>,
    ) {
        if self.reads_since(first_node, local) {
            self.initialise_with_zeros(local, &[], view.length, steps);
            return self.for_each(Whole::Known(0), view.length, steps, |this, at, body| {
                body.push(this.store_element(view.elements, at, value));
            });
        }
        self.initialise_with_zeros(local, &[], Whole::Known(0), steps);
        self.extend(local, [Whole::Known(0), view.length], steps, |_, _| Scalar::Node(value));
    }
}
