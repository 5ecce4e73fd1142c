//! Cuts an expression over arrays into stages, each of which is one pass over elements.
//!
//! A reduction needs all of its elements before anything can use its result, and strings never enter
//! a kernel. So each of those is a stage of its own, and later stages read its result as a variable.
//! The *values* of an evaluation are the expression's variables, and then the stages' results.

use exlift_ir::tree::NodeId;
use exlift_runtime::{Builder, Module, Settings};
use exlift_syntax::{Diagnostic, NodeId as SyntaxId, Span};
use rustc_hash::FxHashMap;

use super::dtype::Dtype;
use super::expression::{Expression, Variable};
use super::lower::{Lowering, Term};
use super::operation::Operation;
use super::reduction::{Fold, Reduction};
use super::strings::{StringOperation, Strings, unquote};
use super::syntax::Kind;

/// One pass over elements.
#[derive(Clone, Debug)]
pub enum Stage<E> {
    /// Computes numbers, and may reduce them.
    Elements(E),
    /// Compares, searches or copies strings.
    Strings(StringOperation),
}

/// A stage's program for one element.
pub struct Lowered {
    /// The program. Its first globals are the parts of its inputs, in order.
    pub module: Module,
    /// The position and the type of each value that it reads.
    pub inputs: Vec<(usize, Dtype)>,
    /// The globals that hold the parts of a complex result. Any other result is the program's value.
    pub outputs: &'static [&'static str],
    /// The type of its result.
    pub dtype: Dtype,
    /// The reduction of those results, which is the caller's to apply.
    pub reduction: Option<Reduction>,
}

/// What lowering knows of the values.
#[derive(Default)]
pub(super) struct Values<'a> {
    types: Vec<Variable>,
    by_name: FxHashMap<&'a str, usize>,
    by_reduction: FxHashMap<SyntaxId, usize>,
    /// The finished stages.
    stages: Vec<Stage<Lowered>>,
    /// Those that the present stage reads.
    inputs: Vec<(usize, Dtype)>,
}

impl Values<'_> {
    /// Gives the position of its result.
    fn add_stage(&mut self, stage: Stage<Lowered>, dtype: Dtype) -> usize {
        self.stages.push(stage);
        self.types.push(Variable::new(dtype));
        self.types.len() - 1
    }
}

impl Expression {
    /// Lowers it with a type for each of [`Expression::variables`]. The last stage gives the result.
    pub fn stages(
        &self,
        settings: &Settings,
        variables: &[Variable],
    ) -> Result<Vec<Stage<Lowered>>, Vec<Diagnostic>> {
        let by_name = self.variables().map(|(name, _)| name).zip(0..).collect();
        let values = Values { types: variables.into(), by_name, ..Values::default() };
        let mut lowering = Lowering::new(self, settings, Some(values));
        for (call, nodes) in self.nodes_by_reduction() {
            lowering.lower(nodes).map_err(|fault| vec![fault])?;
            lowering.finish_stage(call)?;
        }
        Ok(std::mem::take(&mut lowering.values().stages))
    }

    fn fold_at(&self, id: SyntaxId) -> Option<Fold> {
        let Kind::Call(name) = *self.tree.kind(id) else { return None };
        Fold::named(self.text_at(name))
    }

    /// Each reduction, inner ones first, with the nodes that it is the nearest one around. Those that
    /// are in none come last, unless the whole is a reduction.
    fn nodes_by_reduction(&self) -> Vec<(Option<SyntaxId>, Vec<SyntaxId>)> {
        let (mut groups, mut group_of) = (vec![(None, Vec::new())], vec![0; self.tree.ids().len()]);
        for id in self.tree.ids().rev() {
            let mut group = group_of[id.index()];
            groups[group].1.push(id);
            if self.fold_at(id).is_some() {
                group = groups.len();
                groups.push((Some(id), Vec::new()));
            }
            self.tree.children(id).iter().for_each(|child| group_of[child.index()] = group);
        }
        groups.iter_mut().for_each(|(_, nodes)| nodes.reverse());
        groups.drain(usize::from(self.fold_at(self.root()).is_some())..).rev().collect()
    }
}

impl<'a> Lowering<'a> {
    fn values(&mut self) -> &mut Values<'a> {
        self.values.as_mut().expect("only an expression over arrays has stages")
    }

    fn finish_stage(&mut self, call: Option<SyntaxId>) -> Result<(), Vec<Diagnostic>> {
        let id = call.unwrap_or(self.expression.root());
        let (term, reduction) = match self.expression.fold_at(id) {
            Some(fold) => self.reduction(id, fold).map(|(term, found)| (term, Some(found))),
            None => self.operand(id).map(|term| (term, None)),
        }
        .map_err(|fault| vec![fault])?;
        if let Term::Text(leaf) = term {
            let copy = StringOperation::Copy(self.strings(leaf).map_err(|fault| vec![fault])?);
            self.values().add_stage(Stage::Strings(copy), Dtype::Bytes);
            return Ok(());
        }
        let dtype = term.dtype().expect("the operators of typed variables have types");
        let span = self.expression.tree.span(id);
        let outputs: &[_] = if dtype.is_complex() { &["real", "imag"] } else { &[] };
        let mut body = self.node(term, span);
        if dtype.is_complex() {
            body = self.assign_parts(body, dtype, outputs, span);
        }
        let builder = std::mem::replace(&mut self.builder, Builder::new(self.settings.strategy()));
        let (module, _) = builder.finish(body, outputs.is_empty())?;
        self.non_negative.clear();
        self.weak.clear();
        let values = self.values();
        let inputs = std::mem::take(&mut values.inputs);
        let stage = Stage::Elements(Lowered { module, inputs, outputs, dtype, reduction });
        let position = values.add_stage(stage, reduction.map_or(dtype, |it| it.dtype));
        values.by_reduction.insert(id, position);
        Ok(())
    }

    fn assign_parts(&mut self, z: NodeId, dtype: Dtype, names: &[&str], span: Span) -> NodeId {
        let mut statements = Vec::new();
        let whole = self.builder.temporary(z, &mut statements);
        for (name, operation) in names.iter().zip([Operation::Real, Operation::Imaginary]) {
            let (z, global) = (self.builder.get(whole, span), self.builder.global(name));
            let part = self.on_parts(operation, &[z], dtype, span);
            statements.push(self.builder.set(global, part, span));
        }
        self.builder.block(&statements, span)
    }

    /// A variable of a known type.
    pub(super) fn typed_variable(&mut self, id: SyntaxId, name: &str) -> Term {
        let position = self.values().by_name[name];
        self.value(id, position)
    }

    /// The result of a reduction, whose stage is finished.
    pub(super) fn reduced(&mut self, id: SyntaxId) -> Term {
        let position = self.values().by_reduction[&id];
        self.value(id, position)
    }

    /// Makes a stage of a comparison of strings or of `contains`, and gives its result.
    pub(super) fn string_test(
        &mut self,
        id: SyntaxId,
        operation: Operation,
        [a, b]: [SyntaxId; 2],
    ) -> Result<Term, Diagnostic> {
        let operands = [self.strings(a)?, self.strings(b)?];
        let test = match operation {
            Operation::Compare(it) => StringOperation::Compare(it.spelling(), operands),
            _ => StringOperation::Contains(operands),
        };
        let position = self.values().add_stage(Stage::Strings(test), Dtype::Bool);
        Ok(self.value(id, position))
    }

    fn strings(&mut self, leaf: SyntaxId) -> Result<Strings, Diagnostic> {
        let (expression, span) = (self.expression, self.expression.tree.span(leaf));
        match (expression.tree.kind(leaf), expression.variable_at(span)) {
            (Kind::Name, Some(name)) => Ok(Strings::Variable(self.values().by_name[name])),
            _ => unquote(expression.text_at(span))
                .map(Strings::Literal)
                .ok_or_else(|| Diagnostic::error(span, "this string has a malformed escape")),
        }
    }

    /// Reads the value at a position in the present stage.
    fn value(&mut self, id: SyntaxId, position: usize) -> Term {
        let Variable { dtype, is_non_negative, is_weak } = self.values().types[position];
        if dtype == Dtype::Bytes {
            return Term::Text(id);
        }
        let (span, known) = (self.expression.tree.span(id), self.builder.module().globals.len());
        let mut read = |suffix: &str| {
            let global = self.builder.global(&format!("{position}{suffix}"));
            self.builder.get(global, span)
        };
        let mut node = read("");
        if dtype.is_complex() {
            let parts = [node, read("j")];
            node = self.on_parts(Operation::Complex, &parts, Dtype::Float64, span);
        }
        if self.builder.module().globals.len() > known {
            self.values().inputs.push((position, dtype));
        }
        self.non_negative.extend(is_non_negative.then_some(node));
        self.weak.extend(is_weak.then_some(node));
        Term::Node(node, Some(dtype))
    }
}
