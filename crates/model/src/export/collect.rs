//! Collects a model's linear terms, or finds the first node that has none.

use std::collections::BTreeMap;
use std::mem::{replace, take};

use exlift_ir::kernel::Comparison;
use rustc_hash::FxHashMap;

use super::auxiliary::{Columns, Term};
use super::linear::{Form, Row};
use crate::check::comparison;
use crate::error::Result;
use crate::interpret::{Fold, Interpreter, chosen};
use crate::{Datum, Domain, ModelError, NodeId, Op, Reduction, Type};

const NOT_FINITE: &str = "has a coefficient or a constant that is undefined or infinite";
const NOT_LINEAR: &str = "depends on decisions, and is not a sum of multiples of them";

/// Pushes coefficients down from the top, so that a shared node is expanded once. An operator that
/// is not a sum, such as `max`, becomes an auxiliary column.
pub(super) struct Collector<'a> {
    pub interpreter: Interpreter<'a>,
    pub columns: Columns,
    /// Whether a strict comparison of doubles may admit equal sides.
    relaxes: bool,
    /// The coefficients of nodes yet to expand, by [`Collector::depth`] and id.
    pending: BTreeMap<(usize, NodeId), f64>,
    form: Form,
    /// By depth: the forms of the operators that are not sums, for the current elements of lambdas.
    known: [FxHashMap<NodeId, Form>; u16::BITS as usize + 1],
    /// The lambdas that are being expanded, each with the position of its current element.
    open_lambdas: Vec<(NodeId, usize)>,
    bytes: usize,
    fault: Option<(NodeId, &'static str)>,
}

impl<'a> Collector<'a> {
    pub(super) fn new(interpreter: Interpreter<'a>, relaxes: bool) -> Self {
        let columns = Columns::new(interpreter.graph);
        let (pending, form, known, open_lambdas, bytes, fault) = Default::default();
        Collector {
            interpreter,
            columns,
            relaxes,
            pending,
            form,
            known,
            open_lambdas,
            bytes,
            fault,
        }
    }

    /// The row that says that a boolean holds.
    pub(super) fn row(&mut self, id: NodeId, name: String) -> Result<Row> {
        let graph = self.interpreter.graph;
        let negated =
            (graph.op(id) == Op::Not).then(|| comparison(graph, graph.operands(id)[0])).flatten();
        let negated = negated.map(|(left, relation, right)| (left, opposite(relation), right));
        let Some((left, relation, right)) = (comparison(graph, id).or(negated))
            .filter(|sides| graph.varies(id) && sides.1 != Comparison::Ne)
        else {
            let mut form = self.finite_form(id)?;
            form.constant -= 1.0;
            // An inequality spares auxiliary columns the rows that would bound them from below.
            let is_plain = form.terms.iter().all(|term| term.0 < graph.decisions().len());
            let relation = if is_plain { Comparison::Eq } else { Comparison::Ge };
            return Ok(Row { name, form, relation });
        };
        let mut form = self.form(&[(left, 1.0), (right, -1.0)])?;
        let (relation, gap) = match relation {
            Comparison::Lt => (Comparison::Le, 1.0),
            Comparison::Gt => (Comparison::Ge, -1.0),
            _ => (relation, 0.0),
        };
        if graph.ty(left).is_whole() {
            form.constant += gap;
        } else if gap != 0.0 && !self.relaxes {
            self.refuse(id, "is a strict comparison of doubles; use <= or >=");
        }
        if form.constant.is_nan() || (form.constant.is_infinite() && relation == Comparison::Eq) {
            self.refuse(id, NOT_FINITE);
        }
        Ok(Row { name, form, relation })
    }

    /// The form of a node, whose constant must be finite.
    pub(super) fn finite_form(&mut self, id: NodeId) -> Result<Form> {
        let form = self.form(&[(id, 1.0)])?;
        if form.constant.is_finite() {
            return Ok(form);
        }
        self.refuse(id, NOT_FINITE);
        Ok(Form::default())
    }

    /// Counts memory towards the limit, and fails at a node's place if that is passed.
    pub(super) fn reserve(&mut self, id: NodeId, bytes: usize) -> Result<()> {
        self.bytes += bytes;
        let words = (self.bytes + self.columns.bytes) / size_of::<u64>();
        self.interpreter.state.check_room(self.interpreter.graph, id, words)
    }

    /// Adds the rows of the auxiliary columns, and gives the domain of every column.
    pub(super) fn finish(mut self, rows: &mut Vec<Row>) -> Result<Vec<Domain>> {
        let graph = self.interpreter.graph;
        for &id in graph.decisions().iter().filter(|&&id| !graph.ty(id).is_number()) {
            self.refuse(id, "has no form in LP or MPS, which know numbers only");
        }
        for (id, problem) in self.columns.define_all(rows, self.relaxes) {
            self.refuse(id, problem);
        }
        let Some((id, problem)) = self.fault else { return Ok(self.columns.domains) };
        let name = graph.domain(id).map_or(graph.op(id).name(), Domain::name);
        let message = format!("the model is not linear: this `{name}` {problem}");
        Err(ModelError::new(message).at(graph.span(id)))
    }

    /// The form of a weighted sum of nodes. It may be asked for while another is being collected.
    fn form(&mut self, parts: &[(NodeId, f64)]) -> Result<Form> {
        let (pending, outer) = (take(&mut self.pending), take(&mut self.form));
        parts.iter().for_each(|&(id, coefficient)| self.add(id, coefficient));
        exlift_syntax::grow(|| self.drain(0))?;
        self.pending = pending;
        let mut form = replace(&mut self.form, outer);
        form.merge_terms();
        Ok(form)
    }

    /// How many lambdas deep the innermost placeholder is that a node reads.
    fn depth(&self, id: NodeId) -> usize {
        (u16::BITS - self.interpreter.graph.node(id).scope.leading_zeros()) as usize
    }

    fn add(&mut self, id: NodeId, coefficient: f64) {
        if self.is_fixed(id) {
            self.form.constant += coefficient * self.constant(id);
        } else {
            *self.pending.entry((self.depth(id), id)).or_default() += coefficient;
        }
    }

    fn is_fixed(&self, id: NodeId) -> bool {
        !self.interpreter.graph.varies(id) || self.interpreter.graph.op(id) == Op::Parameter
    }

    fn constant(&self, id: NodeId) -> f64 {
        self.interpreter.state.datum(self.interpreter.graph, id).to_float()
    }

    /// Expands the pending nodes that are at least so deep.
    fn drain(&mut self, depth: usize) -> Result<()> {
        while let Some(last) = self.pending.last_entry().filter(|last| last.key().0 >= depth) {
            let ((_, id), coefficient) = last.remove_entry();
            self.interpreter.host.charge(4 + self.interpreter.graph.operands(id).len())?;
            match coefficient.is_finite() {
                true => self.expand(id, coefficient)?,
                false => self.refuse(id, NOT_FINITE),
            }
        }
        Ok(())
    }

    fn expand(&mut self, id: NodeId, coefficient: f64) -> Result<()> {
        let graph = self.interpreter.graph;
        let operands = graph.operands(id);
        match (graph.op(id), operands) {
            (Op::Decision, _) => {
                self.form.terms.extend(graph.ordinal(id).map(|at| (at, coefficient)))
            }
            (Op::Reduce(Reduction::Sum) | Op::ToFloat | Op::Power(1), _) => {
                operands.iter().for_each(|&term| self.add(term, coefficient));
            }
            (Op::Sub, &[a, b]) => {
                self.add(a, coefficient);
                self.add(b, -coefficient);
            }
            (Op::Neg, &[a]) => self.add(a, -coefficient),
            (Op::Not, &[a]) => {
                self.form.constant += coefficient;
                self.add(a, -coefficient);
            }
            (Op::Div, &[a, b]) if self.is_fixed(b) => self.add(a, coefficient / self.constant(b)),
            (Op::Reduce(Reduction::Product), _)
                if let mut varying = operands.iter().filter(|&&x| !self.is_fixed(x))
                    && let (Some(&only), None) = (varying.next(), varying.next()) =>
            {
                let fixed = operands.iter().filter(|&&x| x != only);
                self.add(only, fixed.fold(coefficient, |total, &x| total * self.constant(x)));
            }
            (Op::Select, &[condition, ..]) if !graph.varies(condition) => {
                self.add_found(id, chosen(self.interpreter.state, operands), coefficient);
            }
            (Op::At, [array, indices @ ..])
                if graph.op(*array) == Op::Array && !indices.iter().any(|&x| graph.varies(x)) =>
            {
                self.element(id, coefficient);
            }
            (Op::Fold(Reduction::Sum), &[domain, element, body]) if !graph.varies(domain) => {
                self.for_each_element(id, |this| {
                    this.add(body, coefficient);
                    this.drain(this.depth(element))
                })?;
            }
            _ => {
                let depth = self.depth(id);
                let form = match self.known[depth].remove(&id) {
                    Some(form) => form,
                    None => self.linearise(id)?,
                };
                self.interpreter.host.charge(form.terms.len())?;
                self.form.append(coefficient, &form);
                self.reserve(id, 16 * form.terms.len())?;
                self.known[depth].insert(id, form);
            }
        }
        Ok(())
    }

    /// The form, over auxiliary columns, of an operator that is not a sum.
    fn linearise(&mut self, id: NodeId) -> Result<Form> {
        let graph = self.interpreter.graph;
        let (op, operands) = (graph.op(id), graph.operands(id));
        let mut terms = Vec::new();
        match (op, operands) {
            (Op::Fold(_), &[domain, _, body]) if !graph.varies(domain) => {
                self.for_each_element(id, |this| this.term(body).map(|term| terms.push(term)))?;
            }
            (Op::Reduce(_) | Op::Abs | Op::Select | Op::Power(1..), _)
            | (Op::CompareInts(_) | Op::CompareFloats(_), _) => {
                for &operand in operands {
                    terms.push(self.term(operand)?);
                }
            }
            _ => {}
        }
        Ok(self.columns.apply(id, op, terms).unwrap_or_else(|problem| {
            self.refuse(id, problem.unwrap_or(NOT_LINEAR));
            Form::default()
        }))
    }

    fn term(&mut self, id: NodeId) -> Result<Term> {
        let form = self.finite_form(id)?;
        Ok(self.columns.term(form, self.interpreter.graph.ty(id) == Type::BOOL))
    }

    /// Calls `visit` with a lambda's placeholder set to each element in turn.
    fn for_each_element(
        &mut self,
        id: NodeId,
        mut visit: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let graph = self.interpreter.graph;
        let Some(fold) = Fold::read(graph, self.interpreter.state, id)? else {
            self.refuse(id, NOT_FINITE);
            return Ok(());
        };
        for position in 0..fold.count {
            self.bind(&fold, position)?;
            self.open_lambdas.push((id, position));
            visit(self)?;
            self.open_lambdas.pop();
        }
        // A lambda that was made outside an open one shares its placeholder, and has overwritten it.
        let depth = self.depth(fold.element);
        if self.open_lambdas.iter().any(|open| self.depth(graph.operands(open.0)[1]) >= depth) {
            for (open, position) in self.open_lambdas.clone() {
                if let Some(fold) = Fold::read(graph, self.interpreter.state, open)? {
                    self.bind(&fold, position)?;
                }
            }
        }
        Ok(())
    }

    fn bind(&mut self, fold: &Fold, position: usize) -> Result<()> {
        let graph = self.interpreter.graph;
        self.interpreter.host.charge(fold.cost)?;
        fold.bind(self.interpreter.state, position);
        self.known[self.depth(fold.element)].clear();
        let mut fixed = fold.steps.iter().filter(|&&step| !graph.varies(step));
        fixed.try_for_each(|&step| self.interpreter.run(step))
    }

    /// Expands an array of nodes at fixed indices.
    fn element(&mut self, id: NodeId, coefficient: f64) {
        let Interpreter { graph, state, .. } = &self.interpreter;
        let (graph, operands) = (*graph, graph.operands(id));
        let mut indices = operands[1..].iter().map(|&index| state.word(index) as usize);
        let mut found = Some(operands[0]);
        while let Some(array) =
            found.filter(|&array| graph.ty(array).is_array() && graph.varies(array))
        {
            found = match graph.op(array) {
                Op::Array => {
                    indices.next().and_then(|index| graph.operands(array).get(index).copied())
                }
                Op::ToFloat => Some(graph.operands(array)[0]),
                _ => return self.refuse(array, "depends on decisions"),
            };
        }
        match found {
            Some(array) if graph.ty(array).is_array() => {
                let value =
                    indices.try_fold(state.datum(graph, array), |row, index| row.get(index));
                self.form.constant += coefficient * value.unwrap_or(Datum::Undefined).to_float();
            }
            _ => self.add_found(id, found, coefficient),
        }
    }

    fn add_found(&mut self, id: NodeId, found: Option<NodeId>, coefficient: f64) {
        match found {
            Some(found) => self.add(found, coefficient),
            None => self.refuse(id, "is undefined whatever the decisions"),
        }
    }

    /// Keeps the fault of the node that was made first.
    fn refuse(&mut self, id: NodeId, problem: &'static str) {
        if self.fault.is_none_or(|(earlier, _)| id < earlier) {
            self.fault = Some((id, problem));
        }
    }
}

fn opposite(relation: Comparison) -> Comparison {
    use Comparison::{Eq, Ge, Gt, Le, Lt, Ne};
    [Ne, Eq, Ge, Gt, Le, Lt][relation as usize]
}
