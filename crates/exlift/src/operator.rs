//! The host's operators.

use std::fmt;
use std::sync::Arc;

use exlift_ir::tree::Node;
use exlift_runtime::{Binding, HostOperator};
use exlift_syntax::{Form, excerpt};

use crate::host::{HostFunction, HostResult, contained, dynamic_operator, float_operator};
use crate::{Associativity, Engine, Error, Mismatch, Result, Type, Value};

type TypeRule = dyn Fn(&[Type]) -> Result<Type, Vec<Mismatch>> + Send + Sync;

/// How tightly an [`Operator`] binds, in terms of one that the dialect has or that was added before.
#[derive(Clone, Debug)]
pub struct Precedence(Binding);

impl Precedence {
    /// As tightly as the operator with this spelling.
    pub fn like(spelling: &str) -> Precedence {
        Precedence(Binding::Like(spelling.into()))
    }

    /// Tighter than it, and looser than the dialect's next level.
    pub fn above(spelling: &str) -> Precedence {
        Precedence(Binding::Above(spelling.into()))
    }

    /// Looser than it, and tighter than the dialect's next level.
    pub fn below(spelling: &str) -> Precedence {
        Precedence(Binding::Below(spelling.into()))
    }
}

/// The grammar and the type rule of an operator, for [`Engine::operator`] or
/// [`Engine::dynamic_operator`]. A spelling is a word or a run of symbols.
#[derive(Clone)]
pub struct Operator {
    spelling: String,
    form: Form,
    precedence: Precedence,
    rule: Option<Arc<TypeRule>>,
}

impl Operator {
    /// `op a`
    pub fn prefix(spelling: &str, precedence: Precedence) -> Operator {
        Operator { spelling: spelling.into(), form: Form::Prefix, precedence, rule: None }
    }

    /// `a op`
    pub fn postfix(spelling: &str, precedence: Precedence) -> Operator {
        Operator { form: Form::Postfix, ..Operator::prefix(spelling, precedence) }
    }

    /// `a op b`
    pub fn infix(spelling: &str, precedence: Precedence, grouping: Associativity) -> Operator {
        Operator { form: Form::Infix(grouping), ..Operator::prefix(spelling, precedence) }
    }

    /// `a first b second c`
    pub fn ternary(
        first: &str,
        second: &'static str,
        precedence: Precedence,
        grouping: Associativity,
    ) -> Operator {
        Operator { form: Form::Ternary(second, grouping), ..Operator::prefix(first, precedence) }
    }

    /// Sets the type rule, which runs before any evaluation. It names the result's type or the
    /// mistakes. An operand whose type depends on the values is [`Type::Number`] or [`Type::Dynamic`].
    pub fn type_rule(
        mut self,
        rule: impl Fn(&[Type]) -> Result<Type, Vec<Mismatch>> + Send + Sync + 'static,
    ) -> Operator {
        self.rule = Some(Arc::new(rule));
        self
    }

    /// Sets a type rule with one type for each operand. An integer may stand for a float, and an
    /// operand whose type is not known is left for the evaluation to check.
    pub fn signature(self, operands: &[Type], result: Type) -> Operator {
        let (wanted, spelling) = (operands.to_vec(), self.spelling.clone());
        self.type_rule(move |found| {
            let pairs = found.iter().zip(&wanted).enumerate();
            let faults = pairs.filter(|(_, (found, wanted))| !may_be(found, wanted));
            let mismatches: Vec<_> = faults
                .map(|(position, (found, wanted))| {
                    Mismatch::at(position, format!("`{spelling}` takes {wanted} here, not {found}"))
                })
                .collect();
            if mismatches.is_empty() { Ok(result.clone()) } else { Err(mismatches) }
        })
    }

    fn arity(&self) -> usize {
        match self.form {
            Form::Prefix | Form::Postfix => 1,
            Form::Infix(_) => 2,
            Form::Ternary(..) => 3,
        }
    }

    /// A use of it, to try on the dialect.
    fn sample(&self) -> String {
        let spelling = &self.spelling;
        match self.form {
            Form::Prefix => format!("{spelling} (1)"),
            Form::Postfix => format!("(1) {spelling}"),
            Form::Infix(_) => format!("(1) {spelling} (1)"),
            Form::Ternary(second, _) => format!("(1) {spelling} (1) {second} (1)"),
        }
    }
}

fn may_be(found: &Type, wanted: &Type) -> bool {
    match (found, wanted) {
        (Type::Dynamic, _) | (_, Type::Dynamic) | (Type::Int, Type::Float) => true,
        (Type::Number, other) | (other, Type::Number) => other.is_numeric(),
        (Type::List(found), Type::List(wanted)) => may_be(found, wanted),
        _ => found == wanted,
    }
}

impl Engine {
    /// Adds a pure operator on floats, which native code calls directly; [`Engine::function`] says
    /// what pure means. It replaces an operator of the same spelling on the same side of an operand.
    ///
    /// ```
    /// use exlift::{Associativity, Engine, Operator, Precedence};
    ///
    /// let parallel = Operator::infix("par", Precedence::above("+"), Associativity::Left);
    /// let engine = Engine::new().operator(parallel, |r| r[0] * r[1] / (r[0] + r[1]))?;
    /// assert_eq!(engine.compile("1 + r par 2 * 3", &["r"])?.call(&[3.0])?, 3.0);
    /// # Ok::<(), exlift::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the engine's dialect cannot read the spelling, or lacks the operator that the precedence
    /// refers to. So choose the dialect first.
    pub fn operator(
        self,
        operator: Operator,
        evaluate: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
    ) -> Result<Engine> {
        let entry =
            float_operator(HostFunction::new(&operator.spelling, operator.arity(), evaluate));
        let operator = match operator.rule {
            Some(_) => operator,
            None => operator.signature(&[Type::Number, Type::Number, Type::Number], Type::Float),
        };
        self.add_operator(operator, entry)
    }

    /// Adds an operator on any values, which may have effects and may fail, as a
    /// [`Engine::dynamic_function`] may.
    ///
    /// # Errors
    ///
    /// As [`Engine::operator`].
    pub fn dynamic_operator(
        self,
        operator: Operator,
        evaluate: impl Fn(&[Value]) -> HostResult + Send + Sync + 'static,
    ) -> Result<Engine> {
        let entry = dynamic_operator(&operator.spelling, operator.arity(), evaluate);
        self.add_operator(operator, entry)
    }

    fn add_operator(
        self,
        operator: Operator,
        mut entry: exlift_runtime::Operator,
    ) -> Result<Engine> {
        let (sample, Operator { spelling, form, precedence, rule }) = (operator.sample(), operator);
        let refusal = |reason: &str| {
            Error::usage(format!("cannot add the operator `{}`: {reason}", excerpt(&spelling)))
        };
        let second = if let Form::Ternary(second, _) = form { second } else { &spelling };
        if !is_spelling(&spelling) || !is_spelling(second) {
            return Err(refusal(
                "a spelling is a word, or symbols without brackets, quotes or commas",
            ));
        }
        if let Some(rule) = rule {
            let owner = spelling.clone();
            entry = entry.checked(move |types| {
                contained(&owner, || rule(types))
                    .unwrap_or_else(|panic| Err(vec![Mismatch::new(panic.to_string())]))
            });
        }
        let host = HostOperator { form, binding: precedence.0, operator: Arc::new(entry) };
        let engine = self.with(|settings| settings.operators.push(host));
        let program = engine.parse(&sample).map_err(|error| refusal(error.message()))?;
        let module = program.module();
        let is_used = module.ids().any(|id| match *module.node(id) {
            Node::Apply(used, _) | Node::Lazy { operator: used, .. } => {
                *module.operator(used).name == *spelling
            }
            _ => false,
        });
        is_used.then_some(engine).ok_or_else(|| refusal("the dialect reads it as something else"))
    }
}

fn is_spelling(text: &str) -> bool {
    let in_word = |character: char| character.is_ascii_alphanumeric() || character == '_';
    let in_symbol = |c: char| !in_word(c) && !c.is_whitespace() && !"()[]{}\"'`,;".contains(c);
    text.starts_with(|first: char| !first.is_ascii_digit())
        && (text.chars().all(in_word) || text.chars().all(in_symbol))
}

impl fmt::Debug for Operator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Operator").field(&self.sample()).field(&self.precedence).finish()
    }
}
