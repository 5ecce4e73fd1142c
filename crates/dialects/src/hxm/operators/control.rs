//! The operators behind statements, calls and classes.

use exlift_ir::infer::Type;
use exlift_ir::kernel::Kind;
use exlift_ir::registry::{OnMissing, Primitive};
use exlift_runtime::{Cause, Error, Machine, Operator, Registry, Result, Value, Work, operator};
use exlift_syntax::excerpt;

use super::fold::{Gathered, is_function};
use super::{GLOBALS, otherwise};
use crate::hxm::arguments::Arguments;
use crate::hxm::class::Class;
use crate::hxm::members;
use crate::hxm::model::{self, Operation};
use crate::hxm::syntax::CONDITIONAL_HELP;
use crate::hxm::types::{self, described};
use crate::shared::text::suggestion;

pub(super) fn register(registry: &mut Registry) {
    registry.add(
        operator("typeof", 1..=1, |machine, operands| {
            Ok(types::of(inspected(machine, &operands[0])))
        })
        .typed(|_| Type::Named("type")),
    );
    registry.alias("error", &THROW);
    for (keyword, operation) in [
        ("constraint", Operation::Constrain),
        ("minimize", Operation::Optimize { maximize: false }),
        ("maximize", Operation::Optimize { maximize: true }),
    ] {
        registry.add(operator(keyword, 1..=1, move |machine, operands| {
            otherwise(machine, operation, keyword, operands)
        }));
    }
}

special! {
    /// What a loop walks, if that is neither a range nor a map.
    OPEN = operator("for", 1..=1, |_, operands| match &operands[0] {
        source @ (Value::Range(_) | Value::Map(_) | Value::Object(_)) => Ok(source.clone()),
        Value::Node(_) => Err(Error::new("a loop cannot walk a model expression")
            .with_help("fold a lambda over it, as in `sum(values, i => w[i])`, or walk its `.value`")),
        other => Err(Error::new(format!("a loop cannot walk {}", described(other)))),
    });
    THROW = operator("throw", 1..=1, |machine, operands| {
        let message = machine.text_of(&operands[0]).or_else(|error| match error.is_catchable() {
            true => Ok(format!("{} was thrown", described(&operands[0]))),
            false => Err(error),
        })?;
        Err(Error::caused(Cause::Thrown(operands[0].clone()), message))
    });
    /// Throws a caught error again.
    RETHROW = operator("throw", 1..=1, |_, operands| Err(caught(&operands[0]).clone()));
    /// What `catch` binds: the value thrown, or the message of an operation that failed.
    CAUGHT = operator("catch", 1..=1, |machine, operands| {
        model::note_inspection(machine);
        Ok(match &caught(&operands[0]).cause {
            Cause::Thrown(value) => value.clone(),
            _ => caught(&operands[0]).message.as_str().into(),
        })
    });
    ENTER = operator("with", 1..=1, |machine, operands| {
        let resource = &operands[0];
        match members::of(resource).map(|members| members.enter(machine, resource)).transpose()? {
            Some(true) => Ok(resource.clone()),
            _ => Err(Error::new(format!("`with` cannot manage {}", described(resource)))
                .with_help("it takes a stream, an optimizer, or an instance with a method `close`")),
        }
    });
    EXIT = operator("with", 1..=1, |machine, operands| {
        members::of(&operands[0]).map(|members| members.exit(machine, &operands[0])).transpose().map(|_| Value::Nil)
    });
    /// `value is type`
    IS = operator("is", 2..=2, |machine, operands| types::is(inspected(machine, &operands[0]), &operands[1]).map(Value::Bool)).typed(|_| Type::Bool);
    /// An empty list of arguments.
    GATHER = operator("arguments", 0..=0, |_, _| Ok(Value::object(Gathered::default())));
    /// Appends to a list of arguments.
    APPEND = operator("arguments", 2..=2, |_, operands| {
        gathered(&operands[0]).push(&operands[1]);
        Ok(Value::Nil)
    });
    /// Calls a function with a list of arguments.
    SPREAD = operator("call", 2..=2, |machine, operands| machine.call(&operands[0], &gathered(&operands[1]).take()));
    /// `(variable, built-in)` to the one to call: a variable may share its name with a function.
    CALLABLE = {
        let mut choice = operator("function", 2..=2, |_, operands| Ok(operands[usize::from(!is_function(&operands[0]))].clone()));
        // Only a function of the program can be inlined, so lifting need not look beyond the variable.
        choice.lifted_as = Some(Primitive::Plain);
        choice
    };
    /// `(variable, name)` to the variable, which the program never sets, unless it is nil.
    KNOWN = operator("function", 2..=2, known);
    /// The value after `extends`.
    PARENT = operator("extends", 1..=1, |_, operands| Class::of(&operands[0]).map(|_| operands[0].clone()));
    /// `(class, this, name, arguments...)` calls the method that the class inherits.
    SUPER = operator("super", 3..=usize::MAX, |machine, operands| {
        let arguments = Arguments { name: operands[2].as_str().unwrap_or_default(), values: &operands[3..] };
        Class::of(&operands[0])?.call_inherited(machine, &operands[1], arguments)
    });
}

/// `value is name`, for a type that has a name in the language.
pub(in crate::hxm) fn is_named(name: &'static str) -> Operator {
    let kind = [("bool", Kind::Bool), ("int", Kind::Int), ("double", Kind::Float)]
        .into_iter()
        .find(|named| named.0 == name);
    let mut test = operator("is", 1..=1, move |machine, operands| {
        Ok(types::is_named(inspected(machine, &operands[0]), name).into())
    });
    test.lifted_as = (name == "nil").then_some(Primitive::IsNil);
    test.typed(|_| Type::Bool).if_missing(OnMissing::Gives(name == "nil")).lifted(
        move |lifter, vals| {
            let holds = kind.is_some_and(|(_, kind)| kind == lifter.kind(vals[0]));
            Some(lifter.bool(holds))
        },
    )
}

/// A value whose type the program asks for.
fn inspected<'a>(machine: &mut Machine, value: &'a Value) -> &'a Value {
    if let Value::Node(_) = value {
        model::note_inspection(machine);
    }
    value
}

fn caught(value: &Value) -> &Error {
    value.downcast().expect("a handler's variable holds an error")
}

fn gathered(value: &Value) -> &Gathered {
    value.downcast().expect("the lowering passes a list of arguments")
}

fn known(machine: &mut Machine, operands: &[Value]) -> Result<Value> {
    if !operands[0].is_nil() {
        return Ok(operands[0].clone());
    }
    let globals = machine.globals();
    let own = globals.iter().filter(|(_, value)| is_function(value)).map(|(name, _)| &**name);
    let name = operands[1].as_str().unwrap_or_default();
    let (message, help) = unknown_function(name, own.chain(machine.settings().functions.names()));
    Err(Error::new(message).with_optional_help(help))
}

pub(in crate::hxm) fn no_such_function(name: &str) -> String {
    format!("unknown function `{}`", excerpt(name))
}

/// The message and the advice for a call of `name`, given the functions that are not built in.
pub(in crate::hxm) fn unknown_function<'a>(
    name: &str,
    own: impl Iterator<Item = &'a str>,
) -> (String, Option<String>) {
    if ["if", "ifelse", "where"].iter().any(|word| word.eq_ignore_ascii_case(name)) {
        return (no_such_function(name), Some(CONDITIONAL_HELP.into()));
    }
    let mut names: Vec<&str> = own.collect();
    names.extend(GLOBALS.names());
    Work::Operation.count(names.len());
    names.sort_unstable();
    (no_such_function(name), suggestion(name, names))
}
