//! The syntax tree to the IR. Children come before their parents, so one loop does it.

use std::sync::Arc;

use exlift_ir::tree::{Constant, NodeId};
use exlift_runtime::{Builder, LowerResult, Operator, Settings};
use exlift_syntax::{self as syntax, Diagnostic, Sources, Span, Tree, excerpt, suggestion};

use super::syntax::{Kind, unquote};
use super::{OPERATORS, logic, numeric, regex, undefined};
use crate::shared::real_power;

/// The operators that can be the cause of an undefined result.
const FALLIBLE: [&str; 8] =
    ["/", "%", "pow", "root", "sqrt", "asDecimal", "asInteger", "asBoolean"];

#[derive(Clone, Copy)]
struct Operand {
    node: NodeId,
    /// Whether evaluating it may have an effect: a warning, or a call of the host.
    has_effects: bool,
}

struct Lowering<'a> {
    tree: &'a Tree<Kind>,
    settings: &'a Settings,
    sources: &'a Sources,
    builder: Builder,
    done: Vec<Operand>,
}

pub(super) fn module(tree: &Tree<Kind>, settings: &Settings, sources: &Sources) -> LowerResult {
    let (builder, done) = (Builder::new(settings.strategy()), Vec::with_capacity(tree.ids().len()));
    let mut lowering = Lowering { tree, settings, sources, builder, done };
    lowering.builder.warn(tree.warnings.iter().cloned());
    for id in tree.ids() {
        let has_effects = match tree.kind(id) {
            Kind::Operator(spelling) => FALLIBLE.contains(spelling),
            kind => matches!(kind, Kind::Host(_) | Kind::Call(_)),
        } || lowering.have_effects(tree.children(id));
        let node = lowering.node(id);
        lowering.done.push(Operand { node, has_effects });
    }
    let root = lowering.done.last().expect("an expression has a node").node;
    lowering.builder.finish(root, true)
}

impl Lowering<'_> {
    fn node(&mut self, id: syntax::NodeId) -> NodeId {
        let (span, children) = (self.tree.span(id), self.tree.children(id));
        let written = self.sources.text(span);
        let operands: Vec<_> = children.iter().map(|child| self.done[child.index()].node).collect();
        let operator = match *self.tree.kind(id) {
            Kind::Number(number) => return self.number(number, span),
            Kind::Boolean(value) => return self.builder.constant(Constant::Bool(value), span),
            Kind::Text => return self.builder.text(&unquote(written), span),
            Kind::Name => {
                let global = self.builder.global(syntax::unquoted_name(written));
                return self.builder.get(global, span);
            }
            Kind::Collection => return self.builder.apply(&logic::COLLECTION, &operands, span),
            Kind::Operator(spelling) => return self.operation(spelling, children, &operands, span),
            Kind::Regex => Ok(regex::literal(written)),
            Kind::Host(index) => Ok(undefined::guard(&self.settings.operators[index].operator)),
            Kind::Call(name) => self.function(name, operands.len()),
        };
        match operator {
            Ok(operator) => self.skipping(&operator, children, &operands, span),
            Err(error) => self.builder.report(error),
        }
    }

    fn number(&mut self, number: f64, span: Span) -> NodeId {
        let constant = self.builder.constant(Constant::Float(number), span);
        if number.fract() == 0.0 {
            return self.builder.apply(&numeric::WHOLE, &[constant], span);
        }
        constant
    }

    fn operation(
        &mut self,
        spelling: &str,
        children: &[syntax::NodeId],
        operands: &[NodeId],
        span: Span,
    ) -> NodeId {
        let operator = OPERATORS.get(spelling, operands.len()).expect("the table's are registered");
        match spelling {
            "and" => self.builder.lazy(&logic::FALSE_OR_UNDEFINED, operator, operands, span),
            "or" => self.builder.lazy(&logic::TRUE_OR_UNDEFINED, operator, operands, span),
            "in" if let Some(numbers) = self.written_numbers(children[1]) => {
                self.builder.apply(&logic::among(numbers), &operands[..1], span)
            }
            "in" if let Some(texts) = self.written_texts(children[1]) => {
                self.builder.apply(&logic::among_texts(texts), &operands[..1], span)
            }
            "pow"
                if let Ok(exponent) = self.sources.text(self.tree.span(children[1])).parse()
                    && real_power::SMALL_EXPONENTS.contains(&exponent) =>
            {
                self.builder.apply(&numeric::power_to(exponent), &operands[..1], span)
            }
            _ => self.skipping(operator, children, operands, span),
        }
    }

    /// Skips the later operands after an undefined first one, if they may have an effect.
    fn skipping(
        &mut self,
        operator: &Arc<Operator>,
        children: &[syntax::NodeId],
        operands: &[NodeId],
        span: Span,
    ) -> NodeId {
        if self.have_effects(children.get(1..).unwrap_or_default()) {
            return self.builder.lazy(&undefined::IS_UNDEFINED, operator, operands, span);
        }
        self.builder.apply(operator, operands, span)
    }

    fn have_effects(&self, nodes: &[syntax::NodeId]) -> bool {
        nodes.iter().any(|node| self.done[node.index()].has_effects)
    }

    /// The elements of a collection that holds one or more number literals and nothing else.
    fn written_numbers(&self, collection: syntax::NodeId) -> Option<Vec<f64>> {
        let literal = |id| match *self.tree.kind(id) {
            Kind::Number(number) => Some(number),
            _ => None,
        };
        let signed = |&id: &syntax::NodeId| match (self.tree.kind(id), self.tree.children(id)) {
            (Kind::Operator("-"), &[operand]) => literal(operand).map(|number| -number),
            _ => literal(id),
        };
        self.elements(collection)?.iter().map(signed).collect()
    }

    /// The elements of a collection that holds one or more text literals and nothing else.
    fn written_texts(&self, collection: syntax::NodeId) -> Option<Arc<[Arc<str>]>> {
        let literal = |&id: &syntax::NodeId| {
            let written = self.sources.text(self.tree.span(id));
            matches!(self.tree.kind(id), Kind::Text).then(|| Arc::from(&*unquote(written)))
        };
        self.elements(collection)?.iter().map(literal).collect()
    }

    /// The elements of a written collection that is not empty.
    fn elements(&self, collection: syntax::NodeId) -> Option<&[syntax::NodeId]> {
        match (self.tree.kind(collection), self.tree.children(collection)) {
            (Kind::Collection, elements @ [_, ..]) => Some(elements),
            _ => None,
        }
    }

    fn function(&self, name: Span, count: usize) -> Result<Arc<Operator>, Diagnostic> {
        let (written, functions) = (self.sources.text(name), &self.settings.functions);
        let Some(function) = functions.get(written, count).or(functions.named(written)) else {
            let error = Diagnostic::error(name, format!("unknown function `{}`", excerpt(written)));
            let help = suggestion(written, functions.names()).unwrap_or_else(|| {
                "Jayvee has only operators, as in `sqrt x` and `x pow 2`".into()
            });
            return Err(error.with_help(help));
        };
        match function.arity_fault(count) {
            Some(fault) => Err(Diagnostic::error(name, fault)),
            None => Ok(undefined::guard(function)),
        }
    }
}
