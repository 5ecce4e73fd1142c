//! Expressions, other than calls.

use exlift_ir::tree::{Constant, Node, NodeId, Strategy};
use exlift_syntax::{Diagnostic, NodeId as Syntax, Span, grow};
use smallvec::SmallVec;

use super::File;
use crate::hxm::operators::arithmetic::{INCLUSIVE_RANGE, RANGE};
use crate::hxm::operators::functions::{LARGEST_WHOLE_POWER, WHOLE_POWER};
use crate::hxm::operators::{GLOBALS, access, control, logic};
use crate::hxm::syntax::Kind;
use crate::hxm::types;

impl File<'_, '_> {
    pub(super) fn expression(&mut self, node: Syntax) -> NodeId {
        // Following the first operands in a loop lets a chain of a million terms take no stack.
        let (mut chain, mut leaf) = (SmallVec::<[_; 8]>::new(), node);
        while matches!(self.kind(leaf), Kind::Operator(_) | Kind::Host(_) | Kind::And | Kind::Or)
            && self.small_whole_literal(leaf).is_none()
        {
            chain.push(leaf);
            leaf = self.children(leaf)[0];
        }
        grow(|| {
            let first = self.operand(leaf);
            chain.into_iter().rev().fold(first, |left, node| self.operator_after(node, left))
        })
    }

    pub(super) fn expressions(&mut self, nodes: &[Syntax]) -> Vec<NodeId> {
        nodes.iter().map(|&node| self.expression(node)).collect()
    }

    /// An operator whose first operand has been lowered.
    fn operator_after(&mut self, node: Syntax, left: NodeId) -> NodeId {
        let span = self.span(node);
        let both = self.children(node).get(1).map(|&right| [left, self.expression(right)]);
        let operands = both.as_ref().map_or(std::slice::from_ref(&left), |both| &both[..]);
        match *self.kind(node) {
            Kind::Operator(spelling) => self.operation(spelling, operands, span),
            Kind::Host(position) => {
                let third = self.children(node).get(2).map(|&third| self.expression(third));
                let host = &self.program.request.settings.operators[position];
                self.apply(&host.operator, &[operands, third.as_slice()].concat(), span)
            }
            Kind::And => self.builder().lazy(&logic::IS_FALSE, &logic::AND, operands, span),
            _ => self.builder().lazy(&logic::IS_TRUE, &logic::OR, operands, span),
        }
    }

    /// Applies the operator that is spelled at `spelling`.
    pub(super) fn operation(&mut self, spelling: Span, operands: &[NodeId], span: Span) -> NodeId {
        let operator = GLOBALS.get(self.spelling(spelling), operands.len());
        self.apply(operator.expect("each spelling of the table is registered"), operands, span)
    }

    fn operand(&mut self, node: Syntax) -> NodeId {
        let (span, parts) = (self.span(node), self.children(node));
        match *self.kind(node) {
            Kind::Nil => self.builder().nil(span),
            Kind::Bool(value) => self.constant(Constant::Bool(value), span),
            Kind::Int(value) => self.constant(Constant::Int(value), span),
            Kind::Float(value) => self.constant(Constant::Float(value), span),
            Kind::Text(ref text) => self.builder().text(text, span),
            Kind::Name => self.read(node, false),
            Kind::This => self.this(span),
            Kind::Super => self.error(span, "`super` stands only before `(` or a method's call"),
            Kind::Brackets => self.expression(parts[0]),
            Kind::Operator(_) => self.negative_literal(parts[0], span),
            Kind::Range { inclusive } => {
                let bounds = self.expressions(parts);
                self.apply(if inclusive { &INCLUSIVE_RANGE } else { &RANGE }, &bounds, span)
            }
            Kind::Coalesce => {
                let operands = [self.optional(parts[0]), self.expression(parts[1])];
                self.builder().lazy(&logic::IS_SET, &logic::COALESCE, &operands, span)
            }
            Kind::Power => self.power(parts[0], parts[1], span),
            Kind::Conditional => self.conditional(parts, self.program.builder.strategy(), span),
            Kind::Is => self.type_test(parts[0], parts[1], span),
            Kind::Call => self.call(parts[0], &parts[1..], span),
            Kind::New => self.instantiate(parts[0], &parts[1..], span),
            Kind::Index => {
                let operands = self.expressions(parts);
                self.apply(&access::INDEX, &operands, span)
            }
            Kind::Member => self.module_member(node).unwrap_or_else(|| {
                let owner = self.expression(parts[0]);
                self.member_of(owner, parts[1], span)
            }),
            Kind::Map => self.map(parts, span),
            Kind::Lambda => self.lambda("lambda", parts[0], parts[1], span),
            Kind::Assign(_) => self.assignment(node, false),
            _ => {
                let message = "an iteration stands only before a call's arguments or an assignment";
                let help = "as in `sum[i in 0...n](w[i])` or `w[i in 0...n] = 0;`";
                self.builder().report(Diagnostic::error(span, message).with_help(help))
            }
        }
    }

    /// The left side of `??`, where a map's member may be absent.
    fn optional(&mut self, node: Syntax) -> NodeId {
        let span = self.span(node);
        match (self.kind(node), self.children(node)) {
            (Kind::Member, &[owner, name]) => self.module_member(node).unwrap_or_else(|| {
                let operands = [self.expression(owner), self.name_as_text(name)];
                self.apply(&access::OPTIONAL_MEMBER, &operands, span)
            }),
            _ => self.expression(node),
        }
    }

    fn negative_literal(&mut self, size: Syntax, span: Span) -> NodeId {
        let constant = match *self.kind(size) {
            Kind::Float(size) => Constant::Float(-size),
            Kind::Int(size) => Constant::Int(size.wrapping_neg()),
            _ => unreachable!("`small_whole_literal` accepts literals only"),
        };
        self.constant(constant, span)
    }

    /// The value of a literal, perhaps negated, that is a small whole number.
    fn small_whole_literal(&self, node: Syntax) -> Option<f64> {
        let (sign, literal) = match (self.kind(node), self.children(node)) {
            (&Kind::Operator(spelling), &[size]) if self.spelling(spelling) == "-" => (-1.0, size),
            _ => (1.0, node),
        };
        let size = match *self.kind(literal) {
            Kind::Int(size) => size as f64,
            Kind::Float(size) => size,
            _ => return None,
        };
        (size.abs() <= LARGEST_WHOLE_POWER && size.fract() == 0.0).then_some(sign * size)
    }

    pub(super) fn power(&mut self, base: Syntax, mut exponent: Syntax, span: Span) -> NodeId {
        while *self.kind(exponent) == Kind::Brackets {
            exponent = self.children(exponent)[0];
        }
        let operands = self.expressions(&[base, exponent]);
        let general = GLOBALS.named("pow").expect("`pow` is among the math functions");
        let operator =
            if self.small_whole_literal(exponent).is_some() { &WHOLE_POWER } else { general };
        self.apply(operator, &operands, span)
    }

    /// `? :` or `iif`. It is a branch even where all three operands are evaluated, because a branch can
    /// be lifted when its arms have different types, and an operator cannot.
    pub(super) fn conditional(
        &mut self,
        parts: &[Syntax],
        strategy: Strategy,
        span: Span,
    ) -> NodeId {
        let mut sequence = Vec::new();
        let mut parts = [0, 1, 2].map(|position| self.expression(parts[position]));
        if strategy == Strategy::Exhaustive {
            parts = parts.map(|part| {
                let span = self.builder().module().span(part);
                let held = self.builder().temporary(part, &mut sequence);
                self.builder().get(held, span)
            });
        }
        let [condition, then, otherwise] = parts;
        let (test, combine) =
            (self.builder().operator(&logic::CHOOSE), Some(self.builder().operator(&logic::IIF)));
        sequence.push(
            self.builder().push(Node::If { test, combine, condition, then, otherwise }, span),
        );
        self.builder().block(&sequence, span)
    }

    fn type_test(&mut self, value: Syntax, wanted: Syntax, span: Span) -> NodeId {
        let value = self.expression(value);
        let written = self.spelling(self.span(wanted));
        let is_free = self.local(written).is_none() && self.uses.use_of(written).is_none();
        let others = types::OTHER_NAMES.into_iter().filter(|_| is_free);
        let mut names = types::KEYWORDS.into_iter().chain(["nil"]).chain(others);
        match names.find(|&name| name == written) {
            Some(name) => self.apply(&control::is_named(name).into(), &[value], span),
            None => {
                let wanted = self.expression(wanted);
                self.apply(&control::IS, &[value, wanted], span)
            }
        }
    }

    fn map(&mut self, items: &[Syntax], span: Span) -> NodeId {
        if items.iter().all(|&item| *self.kind(item) != Kind::Entry) {
            let values = self.expressions(items);
            return self.apply(&access::LIST, &values, span);
        }
        let (mut operands, mut largest) = (Vec::new(), None::<i64>);
        for &item in items {
            let (key, value) = match (self.kind(item), self.children(item)) {
                (Kind::Entry, &[key, value]) => match *self.kind(key) {
                    Kind::Int(key) => (Constant::Int(key), value),
                    Kind::Text(ref text) => (Constant::Text((**text).into()), value),
                    _ => (Constant::Text(self.name(key).into()), value),
                },
                _ => match largest.map_or(Some(0), |largest| largest.checked_add(1)) {
                    Some(key) => (Constant::Int(key), item),
                    None => {
                        return self
                            .error(self.span(item), "the map's largest key has no successor");
                    }
                },
            };
            if let Constant::Int(key) = key {
                largest = largest.max(Some(key));
            }
            operands.extend([self.constant(key, self.span(item)), self.expression(value)]);
        }
        self.apply(&access::MAP, &operands, span)
    }
}
