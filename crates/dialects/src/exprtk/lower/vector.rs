//! Vectors. An operation on them only describes its elements. Whatever uses the result writes one
//! loop over that description, so `sum(a * b + 1)` makes no vector on the way.

use exlift_ir::tree::{Constant, LocalId, Node, NodeId, Variable};
use exlift_syntax::{self as syntax, Diagnostic, Span, excerpt, grow};
use smallvec::SmallVec;

use super::{Held, Lowered, Lowering, Scalar};
use crate::exprtk::operators::vectors::{self, LANES, LONGEST_IN_ORDER};
use crate::exprtk::operators::{Function, MUL, NUMBER, Operation, texts};

/// A vector whose elements can be read once `setup` has run.
pub(super) struct Vector {
    pub setup: Vec<NodeId>,
    pub view: View,
}

#[derive(Clone, Copy)]
pub(super) struct View {
    pub elements: ElementsId,
    pub length: Whole,
}

#[derive(Clone, Copy)]
pub(super) struct ElementsId(usize);

/// How to find the element at a position. Doing so has no effect.
#[derive(Clone)]
pub(super) enum Elements {
    Stored(Variable),
    /// The same at every position.
    Same(Held),
    /// The position itself.
    Position,
    Apply(Operation, SmallVec<[ElementsId; 3]>),
    /// The elements of the first at the positions that the second gives.
    At(ElementsId, ElementsId),
}

/// A length or a position: an integer that can be read any number of times.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Whole {
    Known(usize),
    Local(LocalId),
    LengthOf(Variable),
}

impl Lowering<'_> {
    pub(super) fn describe(&mut self, elements: Elements) -> ElementsId {
        self.elements.push(elements);
        ElementsId(self.elements.len() - 1)
    }

    pub(super) fn stored(&mut self, variable: Variable, length: Whole) -> View {
        View { elements: self.describe(Elements::Stored(variable)), length }
    }

    /// The elements at the positions that `positions` gives.
    pub(super) fn reindexed(&mut self, elements: ElementsId, positions: ElementsId) -> ElementsId {
        // A part of a part still lies in one stored vector, so that it can be written to.
        let reindexed = match self.elements[elements.0] {
            Elements::At(inner, first) => {
                Elements::At(inner, self.describe(Elements::At(first, positions)))
            }
            _ => Elements::At(elements, positions),
        };
        self.describe(reindexed)
    }

    pub(super) fn is_stored(&self, view: View) -> bool {
        matches!(self.elements[view.elements.0], Elements::Stored(_))
    }

    fn emit_whole(&mut self, whole: Whole) -> NodeId {
        match whole {
            Whole::Known(known) => self.builder.constant(Constant::Int(known as i64), self.span),
            Whole::Local(local) => self.builder.get(local, self.span),
            Whole::LengthOf(variable) => {
                let vector = self.builder.get(variable, self.span);
                self.apply(&vectors::LENGTH, &[vector])
            }
        }
    }

    pub(super) fn whole_as_number(&mut self, whole: Whole) -> Scalar {
        if let Whole::Known(known) = whole {
            return Scalar::Constant(known as f64);
        }
        let node = self.emit_whole(whole);
        Scalar::Node(self.apply(NUMBER.operator(), &[node]))
    }

    /// A number that is known to be whole and not negative.
    pub(super) fn number_as_whole(&mut self, number: Scalar, steps: &mut Vec<NodeId>) -> Whole {
        if let Scalar::Constant(known) = number {
            return Whole::Known(known as usize);
        }
        let number = self.emit(number);
        let whole = self.apply(&vectors::WHOLE, &[number]);
        Whole::Local(self.builder.temporary(whole, steps))
    }

    pub(super) fn shorter(&mut self, a: Whole, b: Whole, steps: &mut Vec<NodeId>) -> Whole {
        match (a, b) {
            _ if a == b => a,
            (Whole::Known(a), Whole::Known(b)) => Whole::Known(a.min(b)),
            _ => {
                let lengths = [a, b].map(|length| self.emit_whole(length));
                let shorter = self.apply(&vectors::SHORTER, &lengths);
                Whole::Local(self.builder.temporary(shorter, steps))
            }
        }
    }

    /// `position * scale + offset`
    pub(super) fn scaled(
        &mut self,
        position: Whole,
        [scale, offset]: [usize; 2],
        steps: &mut Vec<NodeId>,
    ) -> Whole {
        let operands =
            [position, Whole::Known(scale), Whole::Known(offset)].map(|it| self.emit_whole(it));
        let scaled = self.apply(&vectors::SCALED, &operands);
        Whole::Local(self.builder.temporary(scaled, steps))
    }

    /// Appends a loop over the positions from `start` up to `end` to `steps`.
    pub(super) fn for_each(
        &mut self,
        start: Whole,
        end: Whole,
        steps: &mut Vec<NodeId>,
        body: impl FnOnce(&mut Self, Whole, &mut Vec<NodeId>),
    ) {
        if start == end {
            return;
        }
        let bounds = [start, end].map(|bound| self.emit_whole(bound));
        let (source, item) = (self.apply(&vectors::RANGE, &bounds), self.builder.local("position"));
        let mut statements = Vec::new();
        self.maybe(|this| body(this, Whole::Local(item), &mut statements));
        let body = self.builder.block(&statements, self.span);
        let open = self.builder.operator(NUMBER.operator());
        steps.push(self.push(Node::Each { open, source, key: None, item, body }));
    }

    pub(super) fn element(&mut self, elements: ElementsId, at: Whole) -> Scalar {
        grow(|| match self.elements[elements.0].clone() {
            Elements::Stored(variable) => {
                let operands = [self.builder.get(variable, self.span), self.emit_whole(at)];
                Scalar::Node(self.apply(&vectors::ELEMENT, &operands))
            }
            Elements::Same(held) => self.read(held),
            Elements::Position => self.whole_as_number(at),
            Elements::Apply(operation, operands) => {
                let operands: SmallVec<[_; 3]> =
                    operands.iter().map(|&it| self.element(it, at)).collect();
                self.operate(operation, &operands)
            }
            Elements::At(inner, positions) => {
                let (position, mut steps) = (self.element(positions, at), Vec::new());
                let position = self.number_as_whole(position, &mut steps);
                let element = self.element(inner, position);
                self.scalar_after(steps, element)
            }
        })
    }

    /// The node that stores `value` at a position that lies in the vector. A vector that is computed
    /// has nowhere to keep it, and so only evaluates it.
    pub(super) fn store_element(
        &mut self,
        elements: ElementsId,
        at: Whole,
        value: NodeId,
    ) -> NodeId {
        let (vector, position) = match self.elements[elements.0] {
            Elements::At(inner, positions) => {
                let position = self.element(positions, at);
                let position = self.emit(position);
                (inner, self.apply(&vectors::WHOLE, &[position]))
            }
            _ => (elements, self.emit_whole(at)),
        };
        let Elements::Stored(variable) = self.elements[vector.0] else { return value };
        self.note_write(variable);
        let operands = [self.builder.get(variable, self.span), position, value];
        self.apply(&vectors::STORE, &operands)
    }

    pub(super) fn first_element(&mut self, Vector { setup, view }: Vector) -> Scalar {
        let first = self.element(view.elements, Whole::Known(0));
        self.scalar_after(setup, first)
    }

    /// A vector as it is, and anything else as a vector of `length` such elements.
    pub(super) fn broadcast(&mut self, lowered: Lowered, length: Whole) -> Vector {
        if let Lowered::Vector(vector) = lowered {
            return vector;
        }
        let (scalar, mut setup) = (self.scalar(lowered), Vec::new());
        let held = self.hold(scalar, &mut setup);
        Vector { setup, view: View { elements: self.describe(Elements::Same(held)), length } }
    }

    /// An operation on the elements that all the views have.
    pub(super) fn zip(
        &mut self,
        operation: Operation,
        views: &[View],
        steps: &mut Vec<NodeId>,
    ) -> View {
        let length = views.iter().fold(views[0].length, |a, b| self.shorter(a, b.length, steps));
        let operands = views.iter().map(|view| view.elements).collect();
        View { elements: self.describe(Elements::Apply(operation, operands)), length }
    }

    /// Applies an operation to scalars, or to each element if there is a vector among its operands.
    pub(super) fn map<const N: usize>(
        &mut self,
        operation: Operation,
        operands: [Lowered; N],
    ) -> Lowered {
        let length = operands.iter().find_map(|operand| match operand {
            Lowered::Vector(vector) => Some(vector.view.length),
            _ => None,
        });
        let Some(length) = length else {
            let operands = operands.map(|operand| self.scalar(operand));
            return self.operate(operation, &operands).into();
        };
        let mut setup = Vec::new();
        let views = operands.map(|operand| {
            let mut vector = self.broadcast(operand, length);
            if setup.is_empty() {
                setup = vector.setup
            } else {
                setup.append(&mut vector.setup)
            }
            vector.view
        });
        let view = self.zip(operation, &views, &mut setup);
        Lowered::Vector(Vector { setup, view })
    }

    /// Writes the elements of `source` over those of `target`, as far as both reach.
    pub(super) fn fill(&mut self, target: View, source: View, steps: &mut Vec<NodeId>) {
        let length = self.shorter(target.length, source.length, steps);
        self.for_each(Whole::Known(0), length, steps, |this, at, body| {
            let element = this.element(source.elements, at);
            let element = this.emit(element);
            body.push(this.store_element(target.elements, at, element));
        });
    }

    /// Appends an element for each position from `start` up to `end`.
    pub(super) fn extend(
        &mut self,
        vector: LocalId,
        [start, end]: [Whole; 2],
        steps: &mut Vec<NodeId>,
        element: impl FnOnce(&mut Self, Whole) -> Scalar,
    ) {
        self.for_each(start, end, steps, |this, at, body| {
            let (vector, element) = (this.builder.get(vector, this.span), element(this, at));
            let operands = [vector, this.emit(element)];
            body.push(this.apply(&vectors::APPEND, &operands));
        });
    }

    /// A new vector with the elements of a view.
    pub(super) fn copy(&mut self, view: View, steps: &mut Vec<NodeId>) -> LocalId {
        let empty = self.apply(&vectors::LIST, &[]);
        let copy = self.builder.temporary(empty, steps);
        self.extend(copy, [Whole::Known(0), view.length], steps, |this, at| {
            this.element(view.elements, at)
        });
        copy
    }

    /// The same vector, computed now if it is not stored.
    pub(super) fn evaluated(&mut self, Vector { mut setup, mut view }: Vector) -> Vector {
        if !self.is_stored(view) {
            let copy = self.copy(view, &mut setup);
            view = self.stored(copy.into(), view.length);
        }
        Vector { setup, view }
    }

    /// The node that gives a vector as a list.
    pub(super) fn emit_vector(&mut self, vector: Vector) -> NodeId {
        let Vector { setup, view } = self.evaluated(vector);
        let Elements::Stored(variable) = self.elements[view.elements.0] else {
            unreachable!("it is stored")
        };
        let list = self.builder.get(variable, self.span);
        self.after(setup, list)
    }

    /// Combines the elements with `function`, starting from `neutral` or else from the first one.
    pub(super) fn reduce(
        &mut self,
        Vector { setup: mut steps, view }: Vector,
        function: &'static Function,
        neutral: Option<f64>,
    ) -> Scalar {
        let is_short = matches!(view.length, Whole::Known(length) if length <= LONGEST_IN_ORDER);
        let first =
            neutral.map_or_else(|| self.element(view.elements, Whole::Known(0)), Scalar::Constant);
        let first = self.hold(first, &mut steps);
        let lanes = Vec::from_iter((0..if is_short { 1 } else { LANES }).map(|_| {
            let first = self.emit_held(first);
            self.builder.temporary(first, &mut steps)
        }));
        let combine = |this: &mut Self, lane: LocalId, other: Scalar| {
            let so_far = this.read(Held::Local(lane));
            let combined = this.compute(function, &[so_far, other]);
            let combined = this.emit(combined);
            this.builder.set(lane, combined, this.span)
        };
        let mut rest = Whole::Known(0);
        if !is_short {
            let length = self.emit_whole(view.length);
            let groups = self.apply(&vectors::GROUPS, &[length]);
            let groups = Whole::Local(self.builder.temporary(groups, &mut steps));
            self.for_each(Whole::Known(0), groups, &mut steps, |this, group, body| {
                for (offset, &lane) in lanes.iter().enumerate() {
                    let at = this.scaled(group, [LANES, offset], body);
                    let element = this.element(view.elements, at);
                    body.push(combine(this, lane, element));
                }
            });
            for &lane in &lanes[1..] {
                let part = self.read(Held::Local(lane));
                steps.push(combine(self, lanes[0], part));
            }
            rest = self.scaled(groups, [LANES, 0], &mut steps);
        }
        self.for_each(rest, view.length, &mut steps, |this, at, body| {
            let element = this.element(view.elements, at);
            body.push(combine(this, lanes[0], element));
        });
        let result = self.read(Held::Local(lanes[0]));
        self.scalar_after(steps, result)
    }

    /// Appends the evaluation of an index to `steps`, with the check that it is below `length`.
    pub(super) fn position(
        &mut self,
        length: Whole,
        index: syntax::NodeId,
        steps: &mut Vec<NodeId>,
    ) -> Whole {
        let (lowered, span) = (self.expecting(false, index), self.tree.span(index));
        let index = self.scalar(lowered);
        self.checked_position(length, (index, span), steps)
    }

    pub(super) fn checked_position(
        &mut self,
        length: Whole,
        (index, span): (Scalar, Span),
        steps: &mut Vec<NodeId>,
    ) -> Whole {
        if let (Scalar::Constant(index), Whole::Known(length)) = (index, length) {
            if !(0.0..length as f64).contains(&index.trunc()) {
                self.refuse(span, vectors::outside(index, length as i64).message.clone());
            }
            return Whole::Known(index as usize);
        }
        let operands = [self.emit(index), self.emit_whole(length)];
        let position = self.builder.apply(&vectors::POSITION, &operands, span);
        Whole::Local(self.builder.temporary(position, steps))
    }

    /// `base[index]`, which is a product unless `base` is a vector.
    pub(super) fn index(
        &mut self,
        base_end: u32,
        base: syntax::NodeId,
        index: syntax::NodeId,
    ) -> Lowered {
        let (lowered, span) = (self.indexed(base), self.tree.span(base));
        let Lowered::Vector(Vector { mut setup, view }) = lowered else {
            self.products.push(base_end);
            let factors = [lowered, self.lower(index)];
            return self.map(Operation::Function(&MUL), factors);
        };
        let lowered = self.expecting(false, index);
        let (number, is_known) = (self.scalar(lowered), matches!(view.length, Whole::Known(_)));
        let element = match self.elements[view.elements.0] {
            // Reading a stored element makes its own check.
            Elements::Stored(variable) if !is_known || !matches!(number, Scalar::Constant(_)) => {
                let (vector, number) = (self.builder.get(variable, span), self.emit(number));
                let position = self.apply(&vectors::WHOLE, &[number]);
                Scalar::Node(self.apply(&vectors::ELEMENT, &[vector, position]))
            }
            _ => {
                let at =
                    self.checked_position(view.length, (number, self.tree.span(index)), &mut setup);
                self.element(view.elements, at)
            }
        };
        self.scalar_after(setup, element).into()
    }

    /// Warns of `x[2]` where `x` is a host's number, since the host may have meant it as a vector.
    pub(super) fn check_product(&mut self, name: Span) {
        let written = self.written(name);
        let after = self.request.text[(name.end - self.base) as usize..].trim_start();
        if self.products.binary_search(&name.end).is_ok()
            && after.starts_with('[')
            && self.names.is_bound(&self.names.key(written))
        {
            let message =
                format!("`{}` is a number, so the bracket after it multiplies", excerpt(written));
            let help = "declare the input as an array, or write `*` for a product";
            self.builder.warn([Diagnostic::warning(name, message).with_help(help)]);
        }
    }

    /// `operand[]`
    pub(super) fn size(&mut self, operand: syntax::NodeId) -> Scalar {
        match self.expecting(false, operand) {
            Lowered::Vector(Vector { setup, view }) => {
                let length = self.whole_as_number(view.length);
                self.scalar_after(setup, length)
            }
            other => {
                let text = self.scalar(other);
                let text = self.emit(text);
                Scalar::Node(self.apply(&texts::SIZE, &[text]))
            }
        }
    }
}
