//! Cuts an expression over arrays into stages, each of which is one pass over elements.
//!
//! A reduction needs all of its elements before anything can use its result, and strings never enter
//! a kernel. So each of those is a stage of its own, and later stages read its result as a variable.
//! The *values* of an evaluation are the expression's variables, and then the stages' results.

use exlift_ir::kernel::Kernel;
use exlift_ir::tree::NodeId;
use exlift_runtime::Settings;
use exlift_syntax::{Diagnostic, NodeId as SyntaxId};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::dtype::Dtype;
use super::expression::{Expression, Variable};
use super::lower::{Lowering, Output, Term};
use super::operation::Operation;
use super::recorder::Recorder;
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

/// A stage's code for one element.
pub struct Lowered {
    /// It has an input for each part of each value that it reads, and an output for each part of its result.
    pub kernel: Kernel,
    /// The positions of the values that it reads.
    pub inputs: Vec<usize>,
    /// The type of its result.
    pub dtype: Dtype,
    /// The reduction of those results, which is the caller's to apply.
    pub reduction: Option<Reduction>,
}

/// What lowering knows of the values.
pub(super) struct Values<'a> {
    /// The present stage.
    pub recorder: Recorder,
    /// Each with its node, if the present stage reads it.
    all: SmallVec<[(Variable, Option<NodeId>); 8]>,
    by_name: FxHashMap<&'a str, usize>,
    by_reduction: FxHashMap<SyntaxId, usize>,
    /// The finished stages.
    stages: Vec<Stage<Lowered>>,
    /// Those that the present stage reads.
    inputs: Vec<usize>,
}

impl Values<'_> {
    /// Gives the position of its result.
    fn add_stage(&mut self, stage: Stage<Lowered>, dtype: Dtype) -> usize {
        let is_scalar = matches!(&stage, Stage::Elements(it) if it.reduction.is_some_and(Reduction::gives_scalar));
        self.stages.push(stage);
        self.all.push((Variable { is_scalar, ..Variable::new(dtype) }, None));
        self.all.len() - 1
    }
}

impl Expression {
    /// Lowers it with a type for each name of [`Expression::variables`]. The last stage gives the result.
    pub fn stages(
        &self,
        settings: &Settings,
        names: &[String],
        variables: impl Iterator<Item = Variable>,
    ) -> Result<Vec<Stage<Lowered>>, Diagnostic> {
        let values = Values {
            recorder: Recorder::new(self.tree.ids().len(), settings.fast),
            all: variables.map(|variable| (variable, None)).collect(),
            by_name: names.iter().map(String::as_str).zip(0..).collect(),
            by_reduction: FxHashMap::default(),
            stages: Vec::with_capacity(1),
            inputs: Vec::with_capacity(names.len()),
        };
        let mut lowering = Lowering::new(self, settings, Output::Arrays(values));
        if self.tree.ids().any(|id| self.fold_at(id).is_some()) {
            for (call, nodes) in self.nodes_by_reduction() {
                lowering.lower(nodes)?;
                lowering.finish_stage(call)?;
            }
        } else {
            lowering.lower(self.tree.ids())?;
            lowering.finish_stage(None)?;
        }
        Ok(std::mem::take(&mut lowering.values().stages))
    }

    #[inline]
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
        let Output::Arrays(values) = &mut self.output else { unreachable!("rows have no stages") };
        values
    }

    fn finish_stage(&mut self, call: Option<SyntaxId>) -> Result<(), Diagnostic> {
        let id = call.unwrap_or(self.expression.root());
        let (term, reduction) = match self.expression.fold_at(id) {
            Some(fold) => self.reduction(id, fold).map(|(term, found)| (term, Some(found))),
            None => self.operand(id).map(|term| (term, None)),
        }?;
        if let Term::Text(leaf) = term {
            let copy = StringOperation::Copy(self.strings(leaf)?);
            self.values().add_stage(Stage::Strings(copy), Dtype::Bytes);
            return Ok(());
        }
        let dtype = term.dtype().expect("the operators of typed variables have types");
        let (node, is_fast) = (self.node(term, self.expression.tree.span(id)), self.settings.fast);
        self.non_negative.clear();
        self.weak.clear();
        let values = self.values();
        let (kernel, inputs) = (values.recorder.finish(node), std::mem::take(&mut values.inputs));
        inputs.iter().for_each(|&position| values.all[position].1 = None);
        let stage = Stage::Elements(Lowered { kernel, inputs, dtype, reduction });
        let position = values.add_stage(stage, reduction.map_or(dtype, |it| it.dtype));
        if call.is_some() {
            values.by_reduction.insert(id, position);
            values.recorder = Recorder::new(0, is_fast);
        }
        Ok(())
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
        let Values { recorder, all, inputs, .. } = self.values();
        let (variable @ Variable { dtype, is_non_negative, is_weak, .. }, _) = all[position];
        if dtype == Dtype::Bytes {
            return Term::Text(id);
        }
        let node = *all[position].1.get_or_insert_with(|| {
            inputs.push(position);
            recorder.input(variable)
        });
        self.non_negative.extend(is_non_negative.then_some(node));
        self.weak.extend(is_weak.then_some(node));
        Term::Node(node, Some(dtype))
    }
}
