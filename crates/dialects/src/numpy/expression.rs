//! A parsed expression as a flat list of steps, with names resolved and constants folded.

use std::sync::Arc;

use exlift_ir::kernel::{Input, Kernel};
use exlift_ir::lift::Lifter;
use exlift_ir::registry::arity_message;
use exlift_runtime::{Operator, Request, Settings};
use exlift_syntax::{Diagnostic, NodeId, Sources, Span, Tree, excerpt, suggestion};
use rustc_hash::FxHashMap;

use super::constant::Literal;
use super::dtype::{Dtype, Typed};
use super::operation::{FUNCTIONS, Operation, mismatch};
use super::syntax::{self, Kind as Syntax, Meaning};

const REDUCTIONS: [&str; 4] = ["sum", "prod", "min", "max"];

/// An expression whose inputs have no types yet.
pub struct Expression {
    /// The variables in the order of the text, each with its first place.
    pub names: Vec<(String, Span)>,
    /// The reduction around the whole, which is the caller's to apply.
    pub reduction: Option<Reduction>,
    /// One for each node of the syntax tree, operands first.
    pub(super) steps: Vec<(Step, Span)>,
    pub(super) result: usize,
}

/// A call of `sum`, `prod`, `min` or `max`.
#[derive(Clone, Copy)]
pub struct Reduction {
    /// The function's name.
    pub name: &'static str,
    /// The axis to reduce, or all of them.
    pub axis: Option<i64>,
    pub(super) span: Span,
}

/// Why a text is no [`Expression`].
pub enum Refusal {
    /// It is malformed.
    Syntax(Vec<Diagnostic>),
    /// It is Python, but asks for something that the dialect lacks.
    Unsupported(Diagnostic),
}

impl Refusal {
    pub(super) fn into_diagnostics(self) -> Vec<Diagnostic> {
        match self {
            Refusal::Syntax(diagnostics) => diagnostics,
            Refusal::Unsupported(diagnostic) => vec![diagnostic],
        }
    }
}

pub(super) enum Step {
    Variable(usize),
    Literal(Literal),
    /// An operation as it was spelled, and the steps that are its operands.
    Own(Operation, Box<str>, Vec<usize>),
    Host(Arc<Operator>, Vec<usize>),
    /// Stands for a node that is no operand: a reduction, its axis, or what was folded away.
    Unused,
}

impl Expression {
    /// Adds the text to `sources` and parses it.
    pub fn parse(request: &Request, sources: &mut Sources) -> Result<Expression, Refusal> {
        let Request { text, settings, .. } = *request;
        let base = sources.add(request.name, text);
        let tree = syntax::parse(text, base, settings).map_err(Refusal::Syntax)?;
        let result = tree.ids().len() - 1;
        let expression = Expression { names: vec![], reduction: None, steps: vec![], result };
        let positions = FxHashMap::default();
        let mut resolver = Resolver { expression, tree: &tree, text, base, settings, positions };
        for id in tree.ids() {
            let step = resolver.step(id).map_err(Refusal::Unsupported)?;
            resolver.expression.steps.push((step, tree.span(id)));
        }
        Ok(resolver.expression)
    }

    /// The kernel for one element, and the type of its one output. For each of the names, `inputs`
    /// has its type and whether it is the same in all rows.
    pub fn kernel(&self, inputs: &[(Dtype, bool)]) -> Result<(Kernel, Dtype), Diagnostic> {
        let mut lifter = Lifter::default();
        let mut declare = |&(dtype, uniform): &(Dtype, bool)| {
            let kind = dtype.kind();
            Typed { val: lifter.input(Input { kind, uniform }), dtype }
        };
        let inputs: Vec<_> = inputs.iter().map(&mut declare).collect();
        let unused = Literal::Bool(false).lift(&mut lifter);
        let mut values: Vec<Typed> = Vec::with_capacity(self.steps.len());
        for (step, span) in &self.steps {
            values.push(match step {
                Step::Variable(position) => inputs[*position],
                Step::Literal(literal) => literal.lift(&mut lifter),
                Step::Own(operation, name, operands) => {
                    let operands: Vec<_> = operands.iter().map(|&step| values[step]).collect();
                    let types = operands.iter().map(|operand| operand.dtype.name());
                    let refusal = || Diagnostic::error(*span, mismatch(name, types));
                    operation.apply(&mut lifter, &operands).ok_or_else(refusal)?
                }
                Step::Host(..) => {
                    return Err(Diagnostic::error(*span, "a host's function needs an engine"));
                }
                Step::Unused => unused,
            });
        }
        let result = values[self.result];
        Ok((lifter.finish(&[result.val]), result.dtype))
    }
}

struct Resolver<'a> {
    expression: Expression,
    tree: &'a Tree<Syntax>,
    text: &'a str,
    base: u32,
    settings: &'a Settings,
    positions: FxHashMap<&'a str, usize>,
}

impl<'a> Resolver<'a> {
    fn step(&mut self, id: NodeId) -> Result<Step, Diagnostic> {
        let span = self.tree.span(id);
        match *self.tree.kind(id) {
            Syntax::Name => Ok(self.name(span)),
            Syntax::Number => Literal::parse(self.text_at(span))
                .map(Step::Literal)
                .ok_or_else(|| unsupported(span, "complex numbers")),
            Syntax::Text => Err(unsupported(span, "strings")),
            Syntax::Axis => Ok(Step::Unused),
            Syntax::Operator(Meaning::Own(operation), name) => self.operation(id, operation, name),
            Syntax::Operator(Meaning::Host(position), _) => Ok(Step::Host(
                self.settings.operators[position].operator.clone(),
                self.operands(id)?,
            )),
            Syntax::Call(name) => self.call(id, name),
        }
    }

    fn name(&mut self, span: Span) -> Step {
        match self.text_at(span) {
            "True" => Step::Literal(Literal::Bool(true)),
            "False" => Step::Literal(Literal::Bool(false)),
            "None" if self.tree.ids().len() > 1 => Step::Unused,
            written => {
                let name = written.trim_matches('`');
                Step::Variable(*self.positions.entry(name).or_insert_with(|| {
                    self.expression.names.push((name.into(), span));
                    self.expression.names.len() - 1
                }))
            }
        }
    }

    fn call(&mut self, id: NodeId, place: Span) -> Result<Step, Diagnostic> {
        let (name, hosts) = (self.text_at(place), &self.settings.functions);
        let count = self.tree.children(id).len();
        if let Some(host) = hosts.get(name, count).or(hosts.named(name)) {
            return Ok(Step::Host(host.clone(), self.operands(id)?));
        }
        if let Some(&(_, operation)) = FUNCTIONS.iter().find(|(known, _)| *known == name) {
            return self.operation(id, operation, place);
        }
        if let Some(name) = REDUCTIONS.into_iter().find(|&known| known == name) {
            return self.reduction(id, name);
        }
        let error = match name {
            "complex" => return Err(unsupported(place, "complex numbers")),
            "contains" => return Err(unsupported(place, "strings")),
            _ => Diagnostic::error(place, format!("unknown function `{}`", excerpt(name))),
        };
        let known = FUNCTIONS.iter().map(|(name, _)| *name).chain(hosts.names());
        Err(Diagnostic { help: suggestion(name, known).or(error.help), ..error })
    }

    fn reduction(&mut self, id: NodeId, name: &'static str) -> Result<Step, Diagnostic> {
        let (span, arguments) = (self.tree.span(id), self.tree.children(id));
        let fault = |message: String| {
            let error = Diagnostic::error(span, message);
            match name {
                "min" | "max" => error.with_help(format!("`{name}imum(a, b)` compares elements")),
                _ => error,
            }
        };
        let axis = match *arguments {
            _ if id.index() + 1 != self.tree.ids().len() => {
                return Err(fault(format!("the reduction `{name}` must be the outermost call")));
            }
            [_] => None,
            [_, axis] => {
                let keyword = matches!(self.tree.kind(axis), Syntax::Axis);
                let axis = if keyword { self.tree.children(axis)[0] } else { axis };
                match self.expression.steps[axis.index()].0 {
                    Step::Literal(Literal::Int(axis)) => Some(axis),
                    Step::Unused => None,
                    _ => return Err(fault("the axis must be a constant integer".into())),
                }
            }
            _ => return Err(fault(arity_message(name, &(1..=2), arguments.len()))),
        };
        self.expression.result = self.operand(arguments[0])?;
        self.expression.reduction = Some(Reduction { name, axis, span });
        Ok(Step::Unused)
    }

    fn operation(
        &mut self,
        id: NodeId,
        operation: Operation,
        place: Span,
    ) -> Result<Step, Diagnostic> {
        let (name, mut operands) = (self.text_at(place), self.operands(id)?);
        let fault = |message: String| Diagnostic::error(self.tree.span(id), message);
        let arity = operation.arity();
        if operands.len() != arity {
            return Err(fault(arity_message(name, &(arity..=arity), operands.len())));
        }
        let steps = &mut self.expression.steps;
        let literal = |&step: &usize| match steps[step].0 {
            Step::Literal(literal) => Some(literal),
            _ => None,
        };
        if let (Operation::Where, Some(Literal::Bool(holds))) = (operation, literal(&operands[0])) {
            let arm = operands[if holds { 1 } else { 2 }];
            let copy = || Step::Own(Operation::Copy, name.into(), vec![arm]);
            return Ok(literal(&arm).map_or_else(copy, Step::Literal));
        }
        if let Some(literals) = operands.iter().map(literal).collect::<Option<Vec<_>>>() {
            let types = literals.iter().map(|literal| literal.dtype().name());
            let folded = Literal::fold(operation, &literals);
            operands.iter().for_each(|&step| steps[step].0 = Step::Unused);
            return folded.map(Step::Literal).ok_or_else(|| fault(mismatch(name, types)));
        }
        let exponent = operands.get(1).and_then(literal).filter(|_| operation == Operation::Power);
        let Some(halves) = exponent.and_then(Literal::small_halves) else {
            return Ok(Step::Own(operation, name.into(), operands));
        };
        steps[operands.remove(1)].0 = Step::Unused;
        Ok(Step::Own(Operation::HalfPowers(halves), name.into(), operands))
    }

    fn operands(&self, id: NodeId) -> Result<Vec<usize>, Diagnostic> {
        self.tree.children(id).iter().map(|&child| self.operand(child)).collect()
    }

    fn operand(&self, id: NodeId) -> Result<usize, Diagnostic> {
        match self.expression.steps[id.index()] {
            (Step::Unused, span) => {
                Err(Diagnostic::error(span, "this can only be the axis of a reduction"))
            }
            _ => Ok(id.index()),
        }
    }

    fn text_at(&self, span: Span) -> &'a str {
        span.slice(self.text, self.base)
    }
}

fn unsupported(span: Span, what: &str) -> Diagnostic {
    Diagnostic::error(span, format!("{what} are not supported"))
}
