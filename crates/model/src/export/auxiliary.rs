//! Auxiliary columns, which stand for `min`, `max`, `abs`, comparisons, logic and products with booleans.
//!
//! The true value of such an operator always satisfies its column's rows. The rows hold the column only
//! from the sides on which a solver would gain by straying, so `minimize max(a, b)` needs no boolean.

use exlift_ir::kernel::Comparison;

use super::linear::{Form, Row};
use super::names::AUXILIARY;
use crate::{Domain, Graph, NodeId, Op, Reduction};

/// Doubles hold every integer up to this size.
const LARGEST_EXACT: f64 = (1u64 << 53) as f64;

/// An operand, with what is known of its true value.
#[derive(Clone)]
pub(super) struct Term {
    form: Form,
    low: f64,
    high: f64,
    is_whole: bool,
}

impl Term {
    fn is_boolean(&self) -> bool {
        self.is_whole && self.low >= 0.0 && self.high <= 1.0
    }

    /// `constant` minus this.
    fn taken_from(&self, constant: f64) -> Term {
        let (low, high) = (constant - self.high, constant - self.low);
        Term { form: taken_from(constant, &self.form), low, high, is_whole: self.is_whole }
    }
}

fn taken_from(constant: f64, form: &Form) -> Form {
    Form::sum(constant, [(-1.0, form)])
}

/// What an auxiliary column stands for.
enum Definition {
    /// The greatest of the terms.
    Max(Vec<Term>),
    /// Whether a term is at most zero. Where it is not, it is at least `gap`.
    AtMostZero { term: Term, gap: f64 },
    /// A boolean times a number.
    Product { condition: Form, factor: Term },
}

/// The columns of a model: its decisions, and then the auxiliary ones.
pub(super) struct Columns {
    pub domains: Vec<Domain>,
    /// About how much memory the definitions and their rows take.
    pub bytes: usize,
    /// By column: whether rows must keep it from falling below its true value, and from rising above.
    needs: Vec<[bool; 2]>,
    definitions: Vec<(usize, NodeId, Definition)>,
}

impl Columns {
    pub(super) fn new(graph: &Graph) -> Columns {
        let domains: Vec<_> = graph.decisions().iter().filter_map(|&id| graph.domain(id)).collect();
        Columns { needs: vec![[false; 2]; domains.len()], domains, bytes: 0, definitions: vec![] }
    }

    /// A form with its bounds, which are within 0 and 1 if it is known to be a boolean.
    pub(super) fn term(&self, form: Form, is_boolean: bool) -> Term {
        let (mut low, mut high) = (form.constant, form.constant);
        let mut is_whole = form.constant.fract() == 0.0;
        for &(column, coefficient) in &form.terms {
            let (least, most) = self.domains[column].bounds().unwrap_or_default();
            low += coefficient * if coefficient > 0.0 { least } else { most };
            high += coefficient * if coefficient > 0.0 { most } else { least };
            is_whole &= coefficient.fract() == 0.0 && self.domains[column].ty().is_whole();
        }
        if is_boolean {
            (low, high) = (low.max(0.0), high.min(1.0));
        }
        Term { form, low, high, is_whole }
    }

    /// The form of the operator at a node. The error is the reason, if there is a particular one.
    pub(super) fn apply(
        &mut self,
        id: NodeId,
        op: Op,
        terms: Vec<Term>,
    ) -> Result<Form, Option<&'static str>> {
        Ok(match (op, &terms[..]) {
            (Op::Abs, [term]) => self.max(id, vec![term.clone(), term.taken_from(0.0)]),
            (Op::Power(_), [term]) if term.is_boolean() => term.form.clone(),
            (Op::Select, [condition, a, b]) => {
                let difference = self.difference(a, b);
                Form::sum(0.0, [(1.0, &self.product(id, condition, difference)), (1.0, &b.form)])
            }
            (Op::CompareInts(relation), [a, b]) => self.compare(id, relation, [a, b], 1.0),
            (Op::CompareFloats(relation), [a, b]) => self.compare(id, relation, [a, b], 0.0),
            (Op::Reduce(reduction) | Op::Fold(reduction), [_, ..]) => match reduction {
                Reduction::Max | Reduction::Or => self.max(id, terms),
                Reduction::Min | Reduction::And => self.min(id, &terms),
                Reduction::Product => self.multiply(id, terms)?,
                Reduction::Xor => terms.iter().fold(Form::default(), |parity, term| {
                    let both = self.min(id, &[self.term(parity.clone(), true), term.clone()]);
                    Form::sum(0.0, [(1.0, &parity), (1.0, &term.form), (-2.0, &both)])
                }),
                Reduction::Sum => Form::sum(0.0, terms.iter().map(|term| (1.0, &term.form))),
            },
            _ => return Err(None),
        })
    }

    fn difference(&self, a: &Term, b: &Term) -> Term {
        let term = self.term(Form::sum(0.0, [(1.0, &a.form), (-1.0, &b.form)]), false);
        Term { low: term.low.max(a.low - b.high), high: term.high.min(a.high - b.low), ..term }
    }

    fn max(&mut self, id: NodeId, mut terms: Vec<Term>) -> Form {
        let safest = (0..terms.len()).max_by(|&a, &b| terms[a].low.total_cmp(&terms[b].low));
        let safest = terms.swap_remove(safest.unwrap_or_default());
        let low = safest.low;
        terms.retain(|term| term.high > low);
        if terms.is_empty() {
            return safest.form;
        }
        terms.push(safest);
        let high = terms.iter().fold(low, |high, term| high.max(term.high));
        let is_whole = terms.iter().all(|term| term.is_whole);
        self.add(id, (low, high, is_whole), Definition::Max(terms))
    }

    fn min(&mut self, id: NodeId, terms: &[Term]) -> Form {
        // Taking them from 1 keeps booleans booleans.
        let top = f64::from(terms.iter().all(Term::is_boolean));
        taken_from(top, &self.max(id, terms.iter().map(|term| term.taken_from(top)).collect()))
    }

    fn multiply(&mut self, id: NodeId, terms: Vec<Term>) -> Result<Form, Option<&'static str>> {
        let (fixed, varying): (Vec<_>, Vec<_>) =
            terms.into_iter().partition(|term| term.form.terms.is_empty());
        let (booleans, mut others): (Vec<_>, Vec<_>) =
            varying.into_iter().partition(Term::is_boolean);
        if others.len() > 1 {
            return Err(Some(
                "multiplies two expressions that depend on decisions, and neither is a boolean",
            ));
        }
        let all =
            if booleans.is_empty() { Form::of_constant(1.0) } else { self.min(id, &booleans) };
        let product = match others.pop() {
            Some(factor) => self.product(id, &self.term(all, true), factor),
            None => all,
        };
        Ok(Form::sum(0.0, [(fixed.iter().map(|term| term.form.constant).product(), &product)]))
    }

    fn product(&mut self, id: NodeId, condition: &Term, factor: Term) -> Form {
        for (fixed, other) in [(condition, &factor), (&factor, condition)] {
            if fixed.form.terms.is_empty() {
                return Form::sum(0.0, [(fixed.form.constant, &other.form)]);
            }
        }
        let range = (factor.low.min(0.0), factor.high.max(0.0), factor.is_whole);
        self.add(id, range, Definition::Product { condition: condition.form.clone(), factor })
    }

    /// `gap` is the least distance between two sides that differ.
    fn compare(&mut self, id: NodeId, relation: Comparison, [a, b]: [&Term; 2], gap: f64) -> Form {
        let mut at_most = |a, b| self.at_most_zero(id, self.difference(a, b), gap);
        let (form, is_negated) = match relation {
            Comparison::Le | Comparison::Gt => (at_most(a, b), relation == Comparison::Gt),
            Comparison::Ge | Comparison::Lt => (at_most(b, a), relation == Comparison::Lt),
            // One of the two always holds, and both do where the sides are equal.
            Comparison::Eq | Comparison::Ne => {
                let both = Form::sum(-1.0, [(1.0, &at_most(a, b)), (1.0, &at_most(b, a))]);
                (both, relation == Comparison::Ne)
            }
        };
        if is_negated { taken_from(1.0, &form) } else { form }
    }

    fn at_most_zero(&mut self, id: NodeId, term: Term, gap: f64) -> Form {
        // The bounds of doubles are rounded, so they decide nothing.
        let is_exact = gap > 0.0 || term.form.terms.is_empty();
        if is_exact && (term.high <= 0.0 || term.low > 0.0) {
            Form::of_constant(f64::from(term.high <= 0.0))
        } else if is_exact && term.is_boolean() {
            taken_from(1.0, &term.form)
        } else {
            self.add(id, (0.0, 1.0, true), Definition::AtMostZero { term, gap })
        }
    }

    fn add(&mut self, id: NodeId, range: (f64, f64, bool), definition: Definition) -> Form {
        let terms = match &definition {
            Definition::Max(terms) => &terms[..],
            Definition::AtMostZero { term, .. } | Definition::Product { factor: term, .. } => {
                std::slice::from_ref(term)
            }
        };
        self.bytes += terms.iter().map(|term| 512 + 128 * term.form.terms.len()).sum::<usize>();
        self.definitions.push((self.domains.len(), id, definition));
        self.column(match range {
            (0.0, 1.0, true) => Domain::Bool,
            (low, high, true) if low.abs().max(high.abs()) < LARGEST_EXACT => {
                Domain::Int(low as i64, high as i64)
            }
            (low, high, _) => Domain::Float(low, high),
        })
    }

    fn column(&mut self, domain: Domain) -> Form {
        self.domains.push(domain);
        self.needs.push([false; 2]);
        Form::of_column(self.domains.len() - 1)
    }

    /// Records that a form must be at most, at least or exactly something.
    pub(super) fn note_use(&mut self, form: &Form, relation: Comparison) {
        for &(column, coefficient) in &form.terms {
            let gains_by_rising = (coefficient > 0.0) == (relation == Comparison::Ge);
            self.needs[column][usize::from(gains_by_rising)] = true;
            self.needs[column][usize::from(!gains_by_rising)] |= relation == Comparison::Eq;
        }
    }

    /// Adds the rows that the auxiliary columns need, and gives the nodes for which there are none,
    /// each with the reason.
    pub(super) fn define_all(
        &mut self,
        rows: &mut Vec<Row>,
        relaxes: bool,
    ) -> Vec<(NodeId, &'static str)> {
        let (first, mut faults) = (rows.len(), Vec::new());
        // A column's users were made after it, so all its needs are known when its turn comes.
        while let Some((column, id, definition)) = self.definitions.pop() {
            let [holds_up, holds_down] = self.needs[column];
            let mut forms = Vec::new();
            if holds_up {
                forms.extend(lower_rows(&Form::of_column(column), &definition));
            }
            if holds_down {
                forms.extend(self.upper_rows(column, &definition));
            }
            if holds_up && !relaxes && matches!(definition, Definition::AtMostZero { gap: 0.0, .. })
            {
                faults.push((id, "needs a strict comparison of doubles, where it is used"));
            }
            for form in forms {
                if !form.constant.is_finite() || form.terms.iter().any(|term| !term.1.is_finite()) {
                    faults.push((id, "needs finite bounds on the decisions that it depends on"));
                }
                self.note_use(&form, Comparison::Le);
                let name = format!("{AUXILIARY}_c{}", rows.len() - first);
                rows.push(Row { name, form, relation: Comparison::Le });
            }
        }
        faults
    }

    /// Forms that are at most zero only where a column is at most its true value.
    fn upper_rows(&mut self, column: usize, definition: &Definition) -> Vec<Form> {
        let value = &Form::of_column(column);
        match definition {
            Definition::Max(terms) if terms.iter().all(Term::is_boolean) => {
                let parts = terms.iter().map(|term| (-1.0, &term.form));
                vec![Form::sum(0.0, parts.chain([(1.0, value)]))]
            }
            // Booleans pick a term that the column does not exceed; the last if they pick no other.
            Definition::Max(terms) => {
                let high = self.domains[column].bounds().unwrap_or_default().1;
                let mut picks: Vec<_> =
                    terms[1..].iter().map(|_| self.column(Domain::Bool)).collect();
                picks.push(Form::sum(1.0, picks.iter().map(|pick| (-1.0, pick))));
                let at_most_one =
                    (terms.len() > 2).then(|| taken_from(0.0, &picks[terms.len() - 1]));
                let bounded = terms.iter().zip(&picks).map(|(term, pick)| {
                    let slack = high - term.low;
                    Form::sum(-slack, [(1.0, value), (-1.0, &term.form), (slack, pick)])
                });
                bounded.chain(at_most_one).collect()
            }
            Definition::AtMostZero { term, .. } => {
                vec![Form::sum(-term.high, [(1.0, &term.form), (term.high, value)])]
            }
            Definition::Product { condition, factor: Term { form, low, high, .. } } => vec![
                Form::sum(0.0, [(1.0, value), (-high, condition)]),
                Form::sum(*low, [(1.0, value), (-1.0, form), (-low, condition)]),
            ],
        }
    }
}

/// Forms that are at most zero only where a column is at least its true value.
fn lower_rows(value: &Form, definition: &Definition) -> Vec<Form> {
    match definition {
        Definition::Max(terms) => {
            terms.iter().map(|term| Form::sum(0.0, [(1.0, &term.form), (-1.0, value)])).collect()
        }
        Definition::AtMostZero { term, gap } => {
            vec![Form::sum(*gap, [(term.low - gap, value), (-1.0, &term.form)])]
        }
        Definition::Product { condition, factor: Term { form, low, high, .. } } => vec![
            Form::sum(0.0, [(*low, condition), (-1.0, value)]),
            Form::sum(-high, [(1.0, form), (*high, condition), (-1.0, value)]),
        ],
    }
}
