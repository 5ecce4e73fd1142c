//! Operators that a host adds to a dialect's grammar.

use std::borrow::Cow;
use std::sync::Arc;

use exlift_syntax::{Diagnostic, Form, OperatorTable, Precedence, Span};

use crate::{Operator, Settings};

/// Dialects leave ten between their levels, so four operators can be stacked on either side of one.
const STEP: Precedence = 1;

/// How tightly an operator binds, in terms of one that the dialect has or that was added earlier.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Binding {
    /// As tightly as the operator with this spelling.
    Like(String),
    /// Just tighter than it.
    Above(String),
    /// Just looser than it.
    Below(String),
}

/// A host's operator with its place in the grammar. Its name is its spelling.
#[derive(Clone)]
pub struct HostOperator {
    /// Where it stands among its operands.
    pub form: Form,
    /// See [`Binding`].
    pub binding: Binding,
    /// Its type rule and its evaluation.
    pub operator: Arc<Operator>,
}

impl HostOperator {
    fn precedence<M>(&self, table: &OperatorTable<M>) -> Result<Precedence, String> {
        let (Binding::Like(other) | Binding::Above(other) | Binding::Below(other)) = &self.binding;
        let (prefix, infix) = (table.prefix(other), table.infix(other));
        let found = if self.form == Form::Prefix { prefix.or(infix) } else { infix.or(prefix) };
        let Some(found) = found else {
            let own = &self.operator.name;
            return Err(format!(
                "`{own}` takes its precedence from `{other}`, which is no operator"
            ));
        };
        Ok(match self.binding {
            Binding::Like(_) => found.precedence,
            Binding::Above(_) => found.precedence.saturating_add(STEP),
            Binding::Below(_) => found.precedence.saturating_sub(STEP).max(1),
        })
    }
}

impl Settings {
    /// A dialect's table with the host's operators added. `meaning` gets a position in
    /// [`Settings::operators`]; lower such a node to an `Apply` of that operator.
    pub fn operator_table<'t, M: Clone>(
        &self,
        own: &'t OperatorTable<M>,
        meaning: impl Fn(usize) -> M,
    ) -> Result<Cow<'t, OperatorTable<M>>, Vec<Diagnostic>> {
        let mut table = Cow::Borrowed(own);
        for (position, host) in self.operators.iter().enumerate() {
            let precedence = host
                .precedence(&table)
                .map_err(|message| vec![Diagnostic::error(Span::default(), message)])?;
            let spelling = host.operator.name.to_string();
            table.to_mut().add(spelling, host.form, precedence, meaning(position));
        }
        Ok(table)
    }
}
