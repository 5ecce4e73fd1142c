//! A model as columns and rows.

use exlift_ir::kernel::Comparison;

use super::collect::Collector;
use super::names::{AUXILIARY, column_names, make_unique, row_name};
use crate::check::conjuncts;
use crate::error::Result;
use crate::interpret::Interpreter;
use crate::{Domain, Evaluator, Graph, Host, Variables};

/// A model as columns, rows and one objective. The first columns are its decisions.
///
/// Readers disagree on a constant in the objective, so that is the cost of a last column which is fixed
/// at 1. Some need a column and a row, so there is always one of each.
#[derive(Clone, Debug)]
pub struct LinearModel {
    /// Each column's name and domain.
    pub columns: Vec<(String, Domain)>,
    /// The constraints.
    pub rows: Vec<Row>,
    /// The objective, whose constant is not written.
    pub objective: Form,
    pub(super) maximize: bool,
}

/// A sum of multiples of columns, and a constant.
#[derive(Clone, Debug, Default)]
pub struct Form {
    /// Columns in ascending order, each with a coefficient other than zero.
    pub terms: Vec<(usize, f64)>,
    /// What is added to them.
    pub constant: f64,
}

/// Says that a form is at most, at least or exactly zero.
#[derive(Clone, Debug)]
pub struct Row {
    /// Its name in a file.
    pub name: String,
    /// What is compared with zero.
    pub form: Form,
    /// `Le`, `Ge` or `Eq`.
    pub relation: Comparison,
}

impl LinearModel {
    /// The model with its first objective. Fails at the first node that has no exact linear form.
    pub fn new(
        graph: &Graph,
        variables: &Variables,
        values: &Evaluator,
        host: &mut dyn Host,
    ) -> Result<Self> {
        let mut names = column_names(graph, variables);
        let constant_name = names.pop().unwrap_or_default();
        let (mut model, objectives) = Self::collect(graph, names, values, host, false)?;
        model.objective = objectives.into_iter().next().unwrap_or_default();
        model.maximize = graph.objectives().first().is_some_and(|objective| objective.maximize);
        let constant = std::mem::take(&mut model.objective.constant);
        if constant != 0.0 || model.columns.is_empty() {
            model.objective.terms.push((model.columns.len(), constant));
            model.columns.push((constant_name, Domain::Float(1.0, 1.0)));
        }
        Ok(model)
    }

    /// The model without an objective, and the form of each objective. A strict comparison of doubles
    /// also admits equal sides here, so every solution of the graph is one of this, but not the reverse.
    pub fn relaxation(
        graph: &Graph,
        values: &Evaluator,
        host: &mut dyn Host,
    ) -> Result<(Self, Vec<Form>)> {
        let names = (0..graph.decisions().len()).map(|column| format!("x{column}")).collect();
        Self::collect(graph, names, values, host, true)
    }

    fn collect(
        graph: &Graph,
        mut names: Vec<String>,
        values: &Evaluator,
        host: &mut dyn Host,
        relaxes: bool,
    ) -> Result<(Self, Vec<Form>)> {
        let mut state = values.state.clone();
        state.grow(graph);
        let mut interpreter = Interpreter { graph, state: &mut state, host };
        let mut fixed = graph.ids().filter(|&id| graph.node(id).is_computed() && !graph.varies(id));
        fixed.try_for_each(|id| interpreter.run(id))?;
        let mut collector = Collector::new(interpreter, relaxes);

        let mut rows = Vec::new();
        for &constraint in graph.constraints() {
            for part in conjuncts(graph, constraint.node, collector.interpreter.host)? {
                let row = collector.row(part, row_name(graph, constraint, part, rows.len()))?;
                // The text counts too, since a caller may gather it in memory.
                let name_length = |column: usize| names.get(column).map_or(0, String::len);
                let terms = row.form.terms.iter().map(|it| 64 + name_length(it.0) + row.name.len());
                collector.reserve(part, 256 + terms.sum::<usize>())?;
                collector.columns.note_use(&row.form, row.relation);
                rows.push(row);
            }
        }
        let mut objectives = Vec::new();
        for objective in graph.objectives() {
            let form = collector.finite_form(objective.node)?;
            let relation = if objective.maximize { Comparison::Ge } else { Comparison::Le };
            collector.columns.note_use(&form, relation);
            objectives.push(form);
        }
        let domains = collector.finish(&mut rows)?;
        make_unique(rows.iter_mut().map(|row| &mut row.name));
        if rows.is_empty() {
            rows.push(Row { name: "c0".into(), form: Form::default(), relation: Comparison::Eq });
        }
        if domains.len() > names.len() {
            names.extend((0..domains.len() - names.len()).map(|at| format!("{AUXILIARY}{at}")));
            make_unique(&mut names);
        }
        let columns = names.into_iter().zip(domains).collect();
        Ok((LinearModel { columns, rows, objective: Form::default(), maximize: false }, objectives))
    }
}

impl Form {
    pub(super) fn of_constant(constant: f64) -> Form {
        Form { terms: Vec::new(), constant }
    }

    pub(super) fn of_column(column: usize) -> Form {
        Form { terms: vec![(column, 1.0)], constant: 0.0 }
    }

    /// The sum of a constant and of multiples of forms.
    pub fn sum<'a>(constant: f64, parts: impl IntoIterator<Item = (f64, &'a Form)>) -> Form {
        let mut sum = Form::of_constant(constant);
        parts.into_iter().for_each(|(factor, form)| sum.append(factor, form));
        sum.merge_terms();
        sum
    }

    /// Adds a multiple of a form. [`Form::merge_terms`] must follow.
    pub(super) fn append(&mut self, factor: f64, form: &Form) {
        self.terms.extend(form.terms.iter().map(|&(column, value)| (column, factor * value)));
        self.constant += factor * form.constant;
    }

    /// Orders the terms, and leaves one for each column whose coefficients do not cancel.
    pub(super) fn merge_terms(&mut self) {
        self.terms.sort_by_key(|term| term.0);
        self.terms.dedup_by(|later, earlier| {
            let is_same = later.0 == earlier.0;
            if is_same {
                earlier.1 += later.1;
            }
            is_same
        });
        self.terms.retain(|term| term.1 != 0.0);
    }
}

impl Row {
    /// The bound on the terms. Solvers read 1e30 as infinite.
    pub fn right_side(&self) -> f64 {
        (-self.form.constant).clamp(-1e30, 1e30)
    }
}
