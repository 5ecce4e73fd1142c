//! For a host whose texts stand for more than their characters, as a table's dates and codes do.

use std::cmp::Ordering;
use std::sync::Arc;

use exlift_ir::kernel::Kind;
use exlift_ir::registry::{OnTexts, Primitive};
use exlift_ir::tree::{Constant, FunctionId, Module, Node, NodeId, Variable};
use exlift_runtime::{Error, Eval, Operator, Value};

use crate::{Engine, Program, Type};

/// What a program is about to do with two operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextOperation {
    /// `<`, `<=`, `>` or `>=`.
    Order,
    /// `==` or `!=`.
    Equality,
    /// `+`.
    Sum,
}

/// Sees two operands, of which one may be a number and then is `None`. It may refuse them, or give
/// their order in place of the dialect's.
pub(crate) type TextRule =
    dyn Fn(TextOperation, [Option<&str>; 2]) -> Result<Option<Ordering>, String> + Send + Sync;

/// An engine whose programs ask `rule` before they compare a text or add to one.
pub fn with_text_rule(
    mut engine: Engine,
    rule: impl Fn(TextOperation, [Option<&str>; 2]) -> Result<Option<Ordering>, String>
    + Send
    + Sync
    + 'static,
) -> Engine {
    engine.text_rule = Some(Arc::new(rule));
    engine
}

fn operation_of(operator: &Operator) -> Option<TextOperation> {
    match &*operator.name {
        _ if !operator.arity.contains(&2) => None,
        "<" | "<=" | ">" | ">=" | "lt" | "leq" | "gt" | "geq" => Some(TextOperation::Order),
        "==" | "!=" | "eq" | "neq" => Some(TextOperation::Equality),
        "+" | "+=" => Some(TextOperation::Sum),
        _ => None,
    }
}

/// The operator with `rule` asked first, if the rule concerns it.
pub(crate) fn under_rule(original: &Arc<Operator>, rule: &Arc<TextRule>) -> Option<Operator> {
    let operation = operation_of(original)?;
    let (inner, rule) = (original.clone(), rule.clone());
    let eval: Eval = Box::new(move |machine, operands| {
        let order = match operands {
            [Value::Text(_), other] | [other, Value::Text(_)]
                if other.as_str().is_some() || other.as_float().is_some() =>
            {
                rule(operation, [operands[0].as_str(), operands[1].as_str()]).map_err(Error::new)?
            }
            _ => None,
        };
        match order {
            // Comparing the order with zero gives the dialect's own kind of truth value.
            Some(order) => (inner.eval)(machine, &[f64::from(order as i8).into(), 0.0.into()]),
            None => (inner.eval)(machine, operands),
        }
    });
    let mut operator = Operator::with_rules_of(original, eval).if_missing(original.on_missing());
    operator.on_texts = match operator.on_texts {
        Some(OnTexts::Compare(_)) => Some(OnTexts::Number(Kind::Bool)),
        Some(OnTexts::Joins) => Some(OnTexts::Text),
        other => other,
    };
    // The interpreter must not take its own shortcuts for texts.
    operator.primitive = match original.primitive {
        Some(Primitive::CompareBroadly(comparison)) => Some(Primitive::Compare(comparison)),
        Some(Primitive::Add) => None,
        other => other,
    };
    Some(operator)
}

/// How a program uses a name that could be bound to a number or to its digits.
#[derive(Clone, Copy, Debug, Default)]
pub struct NameUsage {
    /// It is printed, joined to a text or compared with one.
    pub as_text: bool,
    /// It is used in any other manner.
    pub as_number: bool,
}

/// Through how many functions, one inside another, a name's value is followed.
const DEEPEST_CALL: usize = 8;
/// The operators that take a text first, and no number.
const TEXT_OPERATORS: [&str; 9] = [
    "length",
    "substring",
    "indexOf",
    "startsWith",
    "endsWith",
    "split",
    "replace",
    "trim",
    "matches",
];

/// Finds the uses of `name` and of the variables that it is copied to. `texts` are bound to texts.
pub fn usage_of(program: &Program, name: &str, texts: &[&str]) -> NameUsage {
    let program = program.as_written();
    let module = &program.0.module;
    let Some(global) = program.global(name) else { return NameUsage::default() };
    let bound = texts.iter().map(|&text| (text, Type::Text)).chain([(name, Type::Float)]);
    let types = program.analyse(&Vec::from_iter(bound)).nodes;
    let mut is_copy = vec![false; module.globals.len() + module.locals.len()];
    is_copy[module.position(Variable::Global(global))] = true;
    // A function's body comes before its calls, so a parameter that gets the value needs another scan.
    let mut usage = NameUsage::default();
    for _ in 0..DEEPEST_CALL {
        let before = is_copy.clone();
        usage = scan(program, &types, &mut is_copy);
        if is_copy == before {
            return usage;
        }
    }
    NameUsage { as_number: true, ..usage }
}

/// For each variable, the function that it holds, if that is its only assignment.
fn held_functions(module: &Module<Eval>) -> Vec<Option<FunctionId>> {
    let mut held = vec![None; module.globals.len() + module.locals.len()];
    for id in module.ids() {
        if let Node::Set(variable, value) = *module.node(id) {
            let slot = &mut held[module.position(variable)];
            *slot = Some(match *module.node(value) {
                Node::Lambda(function) if slot.is_none() => Some(function),
                _ => None,
            });
        }
    }
    held.into_iter().map(Option::flatten).collect()
}

/// Finds the uses of the variables in `is_copy`, and adds those that they are copied to.
fn scan(program: &Program, types: &[Type], is_copy: &mut [bool]) -> NameUsage {
    let (module, mut usage) = (&program.0.module, NameUsage::default());
    let held = held_functions(module);
    // A node comes after its children, so one scan finds all nodes that have the name's value.
    let mut has_value = vec![false; types.len()];
    for id in module.ids() {
        let children = module.children(id);
        let is_used = children.iter().any(|child| has_value[child.index()]);
        let is_nil = |&child: &NodeId| matches!(module.node(child), Node::Constant(Constant::Nil));
        match *module.node(id) {
            Node::Get(variable) => has_value[id.index()] = is_copy[module.position(variable)],
            _ if !is_used => {}
            Node::Set(variable, _) => is_copy[module.position(variable)] = true,
            Node::Declare(local, _) => is_copy[module.position(local.into())] = true,
            Node::Block(_) => {
                has_value[id.index()] = children.last().is_some_and(|last| has_value[last.index()])
            }
            Node::If { condition, .. } if !has_value[condition.index()] => {
                has_value[id.index()] = true
            }
            Node::Lazy { operator, .. } if &*module.operator(operator).name == "??" => {
                has_value[id.index()] = true
            }
            Node::Call(_)
                if let Node::Get(callee) = *module.node(children[0])
                    && let Some(function) = held[module.position(callee)]
                    && let parameters = &module.functions[function.index()].parameters
                    && parameters.rest.is_none() =>
            {
                for (&local, argument) in parameters.locals.iter().zip(&children[1..]) {
                    is_copy[module.position(local.into())] |= has_value[argument.index()];
                }
            }
            Node::Apply(operator, _) => {
                let operator = module.operator(operator);
                let beside_text = children.iter().any(|child| types[child.index()] == Type::Text);
                match (operator.primitive, operation_of(operator), &*operator.name) {
                    (Some(Primitive::Plain), ..) => has_value[id.index()] = true,
                    (Some(Primitive::IsNil), ..) => {}
                    (_, Some(TextOperation::Equality), _) if children.iter().any(is_nil) => {}
                    (_, Some(_), _) if beside_text => usage.as_text = true,
                    // Aprepro reads a variable through an operator of its name, assigns with `copy`
                    // or `=`, prints `{name}` with `text`, and joins with `//`.
                    (.., "copy" | "=") => has_value[id.index()] = true,
                    (.., read)
                        if program.global(read).is_some_and(|global| is_copy[global.index()]) =>
                    {
                        has_value[id.index()] = true;
                    }
                    (.., "print" | "println" | "text") => usage.as_text = true,
                    (.., name)
                        if TEXT_OPERATORS.contains(&name) && has_value[children[0].index()] =>
                    {
                        usage.as_text = true
                    }
                    (.., "//") if beside_text => usage.as_text = true,
                    _ => usage.as_number = true,
                }
            }
            _ => usage.as_number = true,
        }
    }
    // What a function gives back is not followed.
    usage.as_number |= module.functions[1..].iter().any(|it| has_value[it.body.index()]);
    usage
}
