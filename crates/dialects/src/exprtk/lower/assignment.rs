//! Assignments and swaps. The right side is evaluated first.

use exlift_ir::tree::{NodeId, Variable};
use exlift_syntax::{self as syntax, Diagnostic, excerpt};

use super::names::{self, Named};
use super::vector::{Vector, View, Whole};
use super::{Held, Lowered, Lowering, Scalar};
use crate::exprtk::operators::{Function, Operation, texts};
use crate::exprtk::syntax::Kind;

/// Something that can be written to, with its position already evaluated.
#[derive(Clone, Copy)]
enum Place {
    Variable(Variable),
    Element(View, Whole),
    /// A text's variable, the start of a range in it, and the end if that is given.
    Part(Variable, Held, Option<Held>),
    Vector(View),
}

impl Lowering<'_> {
    /// `target := value`, or with a `function` a compound assignment.
    pub(super) fn assignment(
        &mut self,
        function: Option<&'static Function>,
        target: syntax::NodeId,
        value: syntax::NodeId,
    ) -> Lowered {
        let (writes, span) = (self.writes, self.tree.span(target));
        let mut value = self.lower(value);
        if function.is_none()
            && matches!(self.tree.kind(target), Kind::Name)
            && let Named::Output(global) = self.resolve_target(span, &value)
        {
            match value {
                Lowered::Vector(vector) => return self.replace_vector(global.into(), vector),
                other => value = other,
            }
        }
        let (assigns, mut steps) = (self.writes > writes, Vec::new());
        let Some(place) = self.place(target, &mut steps) else { return Lowered::Null };
        if let Place::Vector(view) = place {
            let mut source = self.broadcast(value, view.length);
            source.setup.append(&mut steps);
            if let Some(function) = function {
                source.view = self.zip(
                    Operation::Function(function),
                    &[view, source.view],
                    &mut source.setup,
                );
            }
            self.fill(view, source.view, &mut source.setup);
            return Lowered::Vector(Vector { setup: source.setup, view });
        }
        let (mut value, mut before) = (self.scalar(value), Vec::new());
        if !steps.is_empty() || assigns && function.is_some() {
            let held = self.hold(value, &mut before);
            value = self.read(held);
        }
        before.append(&mut steps);
        if let Some(function) = function {
            let old = self.load(place);
            value = self.compute(function, &[old, value]);
        }
        let value = self.emit(value);
        let stored = self.store(place, value);
        self.after(before, stored).into()
    }

    fn replace_vector(
        &mut self,
        variable: Variable,
        Vector { mut setup, view }: Vector,
    ) -> Lowered {
        let copy = self.copy(view, &mut setup);
        let copy = self.builder.get(copy, self.span);
        setup.push(self.store(Place::Variable(variable), copy));
        Lowered::Vector(Vector { setup, view: self.stored(variable, Whole::LengthOf(variable)) })
    }

    /// `first <=> second`, whose value is the new one of `second`.
    pub(super) fn swap(&mut self, first: syntax::NodeId, second: syntax::NodeId) -> Lowered {
        let mut steps = Vec::new();
        let [Some(a), Some(b)] = [first, second].map(|id| self.place(id, &mut steps)) else {
            return Lowered::Null;
        };
        let whole = |variable| Place::Part(variable, Held::Constant(0.0), None);
        let places = match (a, b) {
            (Place::Vector(a), Place::Vector(b)) => {
                let length = self.shorter(a.length, b.length, &mut steps);
                self.for_each(Whole::Known(0), length, &mut steps, |this, at, body| {
                    this.exchange([Place::Element(a, at), Place::Element(b, at)], body);
                });
                return Lowered::Vector(Vector { setup: steps, view: b });
            }
            (Place::Vector(_), _) | (_, Place::Vector(_)) => {
                let message = "a vector can be swapped only with a vector";
                return self.refuse_once_bound(Diagnostic::error(self.span, message)).into();
            }
            (Place::Part(..), Place::Variable(b)) => [a, whole(b)],
            (Place::Variable(a), Place::Part(..)) => [whole(a), b],
            _ => [a, b],
        };
        self.exchange(places, &mut steps);
        self.builder.block(&steps, self.span).into()
    }

    fn exchange(&mut self, places: [Place; 2], steps: &mut Vec<NodeId>) {
        let [a, b] = places.map(|place| {
            let old = self.load(place);
            self.hold(old, steps)
        });
        for (place, new) in places.into_iter().zip([b, a]) {
            let new = self.emit_held(new);
            steps.push(self.store(place, new));
        }
    }

    /// Appends the evaluation of a target's position to `steps`. A mistake is reported.
    fn place(&mut self, id: syntax::NodeId, steps: &mut Vec<NodeId>) -> Option<Place> {
        let (span, children) = (self.tree.span(id), self.tree.children(id));
        let message = "only a variable, a vector, an element or a text's range can be assigned to";
        let mut error = Diagnostic::error(span, message);
        match *self.tree.kind(id) {
            Kind::Name => {
                let key = self.names.key(self.written(span));
                let is_builtin = names::constant(self.language, &key).is_some()
                    && !self.names.is_local(&key)
                    && !self.names.is_bound(&key);
                match self.resolve(span) {
                    Named::Scalar(variable) if !is_builtin || self.guess() => {
                        return Some(Place::Variable(variable));
                    }
                    Named::Undecided(global) => return Some(Place::Variable(global.into())),
                    Named::Vector(..) | Named::Output(_) => {}
                    _ => {
                        self.refuse(
                            span,
                            format!("`{}` is a constant", excerpt(self.written(span))),
                        );
                        return None;
                    }
                }
            }
            Kind::Part if let Some(Place::Variable(text)) = self.place(children[0], steps) => {
                let bounds = self.bounds(children).into_iter().map(|bound| self.hold(bound, steps));
                let bounds = Vec::from_iter(bounds);
                return Some(Place::Part(text, bounds[0], bounds.get(1).copied()));
            }
            Kind::Index(_) => {
                if let Lowered::Vector(Vector { setup, view }) = self.indexed(children[0])
                    && self.is_stored(view)
                {
                    steps.extend(setup);
                    return Some(Place::Element(
                        view,
                        self.position(view.length, children[1], steps),
                    ));
                }
                error.message = "this is no vector, so it has no element to assign to".into();
            }
            Kind::Binary(_) if self.written(span).contains(['}', '\n']) => {
                error =
                    error.with_help("without a `;` between them, two statements are multiplied");
            }
            _ => {}
        }
        // An assignment to a vector gives that vector.
        if matches!(self.tree.kind(id), Kind::Name | Kind::Assign(_))
            && let Lowered::Vector(Vector { setup, view }) = self.lower(id)
        {
            steps.extend(setup);
            return Some(Place::Vector(view));
        }
        match self.tree.kind(id) {
            Kind::Assign(_) => self.refuse_once_bound(error),
            _ => self.builder.report(error),
        };
        None
    }

    fn load(&mut self, place: Place) -> Scalar {
        match place {
            Place::Variable(variable) => Scalar::Node(self.builder.get(variable, self.span)),
            Place::Element(view, at) => self.element(view.elements, at),
            Place::Part(text, start, end) => {
                let mut operands = vec![self.builder.get(text, self.span)];
                operands.extend([start].into_iter().chain(end).map(|bound| self.emit_held(bound)));
                Scalar::Node(self.apply(&texts::PART, &operands))
            }
            Place::Vector(_) => unreachable!("a vector is read element by element"),
        }
    }

    /// The node that stores a value and gives it.
    fn store(&mut self, place: Place, value: NodeId) -> NodeId {
        self.writes += 1;
        match place {
            Place::Variable(variable) => self.builder.set(variable, value, self.span),
            Place::Element(view, at) => self.store_element(view.elements, at, value),
            Place::Part(text, start, end) => {
                let mut operands = vec![self.builder.get(text, self.span), value];
                operands.extend([start].into_iter().chain(end).map(|bound| self.emit_held(bound)));
                let changed = self.apply(&texts::OVERWRITE, &operands);
                self.builder.set(text, changed, self.span)
            }
            Place::Vector(_) => unreachable!("a vector is written element by element"),
        }
    }
}
