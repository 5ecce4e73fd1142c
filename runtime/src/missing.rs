//! The missing value, which stands for an empty cell, and how operators treat it.
//!
//! It is not nil: arithmetic on nil is an error, while arithmetic on a missing value gives a
//! missing value. Only a program that [`with_missing_values`] has rewritten ever meets one.

use std::sync::Arc;

use exlift_ir::infer::Type;
use exlift_ir::registry::{OnMissing, Primitive};
use exlift_ir::tree::{CONTAINERS, Containers, MissingOperators};

use crate::{Collection, Machine, Module, Operator, Result, Value, Work, named_object, operator};

struct Missing;

named_object!(Missing, "missing");

impl Value {
    /// The missing value.
    pub fn missing() -> Value {
        Value::object(Missing)
    }

    /// Whether it is the missing value.
    pub fn is_missing(&self) -> bool {
        self.downcast::<Missing>().is_some()
    }

    fn may_be_container(&self) -> bool {
        matches!(self, Value::Map(_) | Value::Object(_)) && !self.is_missing()
    }
}

/// The same program, for inputs that may be [`Value::missing`].
pub fn with_missing_values(module: &Module) -> Module {
    let missing = operator("missing", 0..=0, |_, _| Ok(Value::missing()));
    let is_missing = operator("is missing", 1..=1, |machine, operands| {
        let is_unknown =
            operands[0].may_be_container() && machine.containers_are(Containers::Unknown);
        Ok((is_unknown || operands[0].is_missing()).into())
    })
    .typed(|_| Type::Bool)
    .lifted(|lifter, _| Some(lifter.bool(false)));
    module.with_missing_values(&MissingOperators {
        missing: Arc::new(missing.if_missing(OnMissing::Always)),
        is_missing: Arc::new(is_missing.if_missing(OnMissing::Gives(true))),
        adapt,
    })
}

fn adapt(original: &Arc<Operator>, rule: OnMissing) -> Arc<Operator> {
    let inner = original.clone();
    let eval =
        move |machine: &mut Machine, operands: &[Value]| evaluate(machine, &inner, rule, operands);
    let mut adapted = Operator::with_rules_of(original, Box::new(eval) as _).if_missing(rule);
    // The interpreter's shortcuts for these would pass a missing value by.
    adapted.primitive = match original.primitive {
        Some(Primitive::CompareBroadly(comparison)) => Some(Primitive::Compare(comparison)),
        Some(Primitive::Add | Primitive::Index | Primitive::Count) => None,
        Some(Primitive::Store | Primitive::Append) => None,
        other => other,
    };
    // The lifter follows missing values through these by itself.
    adapted.lifted_as = original.lifted_primitive().filter(|it| {
        matches!(it, Primitive::Index | Primitive::Count | Primitive::IsNil | Primitive::Plain)
    });
    Arc::new(adapted)
}

fn evaluate(
    machine: &mut Machine,
    operator: &Operator,
    rule: OnMissing,
    operands: &[Value],
) -> Result<Value> {
    if operands.iter().any(Value::may_be_container) && rule != OnMissing::Holds {
        let expects_missing_entries = matches!(
            operator.primitive,
            Some(Primitive::Index | Primitive::Child | Primitive::Count | Primitive::Fold)
        );
        let is_unknown = machine.containers_are(Containers::Unknown)
            || machine.containers_are(Containers::Incomplete)
                && !expects_missing_entries
                && machine.any_holds_missing(operands)?;
        if is_unknown {
            return Ok(skip(machine, operator, rule, operands));
        }
    }
    if !operands.iter().any(Value::is_missing) {
        return (operator.eval)(machine, operands);
    }
    let is = |value: &Value, truth| value.as_float().is_some_and(|x| (x.abs() > 0.0) == truth);
    match (rule, operands) {
        (OnMissing::Holds, [container, key, _])
            if operator.primitive == Some(Primitive::Store)
                && (container.is_missing() || key.is_missing()) =>
        {
            machine.set_containers(Containers::Unknown);
            Ok(Value::missing())
        }
        (OnMissing::Holds, [container, _])
            if operator.primitive == Some(Primitive::Append) && container.is_missing() =>
        {
            Ok(Value::missing())
        }
        (OnMissing::Holds, _) => {
            if operator.primitive != Some(Primitive::Plain) {
                machine.set_containers(Containers::Incomplete);
            }
            (operator.eval)(machine, operands)
        }
        (OnMissing::Gives(answer), _) => Ok(answer.into()),
        (OnMissing::Replaces, [first, second]) => {
            Ok(if first.is_missing() || first.is_nil() { second } else { first }.clone())
        }
        (OnMissing::EqualsNil(answer), [Value::Nil, _] | [_, Value::Nil]) => Ok(answer.into()),
        (OnMissing::DecidedBy(decisive), _)
            if let Some(deciding) = operands.iter().find(|operand| is(operand, decisive)) =>
        {
            let filled = operands.iter().map(|it| if it.is_missing() { deciding } else { it });
            (operator.eval)(machine, &Vec::from_iter(filled.cloned()))
        }
        (OnMissing::Chooses, [condition, then, otherwise]) if !condition.is_missing() => {
            match if is(condition, true) { then } else { otherwise } {
                chosen if chosen.is_missing() => Ok(chosen.clone()),
                chosen => (operator.eval)(machine, &[condition, chosen, chosen].map(Value::clone)),
            }
        }
        // In a dialect where nil spreads too, it wins, as it does in a kernel.
        _ if operands.iter().any(Value::is_nil) => Ok(Value::Nil),
        _ => Ok(skip(machine, operator, rule, operands)),
    }
}

/// Leaves an operation out, which makes the containers that it might have changed unknown.
fn skip(machine: &mut Machine, operator: &Operator, rule: OnMissing, operands: &[Value]) -> Value {
    if operator.may_have_effects() && operands.iter().any(Value::may_be_container) {
        machine.set_containers(Containers::Unknown);
    }
    match rule {
        // A container is there, whatever it holds.
        OnMissing::Gives(_) | OnMissing::Replaces | OnMissing::EqualsNil(_)
            if !operands.iter().any(Value::is_missing) =>
        {
            (operator.eval)(machine, operands).unwrap_or_else(|_| Value::missing())
        }
        _ => Value::missing(),
    }
}

impl Machine {
    /// Whether its containers have come to this state or a worse one.
    pub fn containers_are(&mut self, state: Containers) -> bool {
        self.global(CONTAINERS).and_then(|value| value.as_int()) >= Some(state as i64)
    }

    /// The missing value, for a container that a host is about to make.
    pub fn missing_element(&mut self) -> Value {
        self.set_containers(Containers::Incomplete);
        Value::missing()
    }

    fn set_containers(&mut self, state: Containers) {
        if !self.containers_are(state) {
            self.set_global(CONTAINERS, Value::Int(state as i64));
        }
    }

    /// Whether one of the containers among `values` holds a missing value, at any depth.
    fn any_holds_missing(&mut self, values: &[Value]) -> Result<bool> {
        /// A container that nests deeper may hold itself, and counts as incomplete.
        const MAX_DEPTH: usize = 8;
        let mut level = values.to_vec();
        for _ in 0..MAX_DEPTH {
            let mut next = Vec::new();
            for container in &level {
                match self.settings().dialect.contents(container) {
                    Some(Collection::List(items)) => next.extend(items),
                    Some(Collection::Map(entries)) => next.extend(entries.into_iter().map(|e| e.1)),
                    None => {}
                }
            }
            self.work(Work::Element, next.len())?;
            if next.iter().any(Value::is_missing) {
                return Ok(true);
            }
            next.retain(Value::may_be_container);
            if next.is_empty() {
                return Ok(false);
            }
            level = next;
        }
        Ok(true)
    }
}
