//! Reading and storing elements and members, and calling methods.

use std::sync::{Arc, LazyLock};

use exlift_ir::infer::Type;
use exlift_ir::registry::{Demand, Lookup, Primitive};
use exlift_runtime::{Error, Machine, Map, Operator, Registry, Result, Value, operator};

use super::otherwise;
use crate::hxm::library::{self, Namespace};
use crate::hxm::members;
use crate::hxm::model::Operation;
use crate::hxm::types::described;

pub(super) fn register(registry: &mut Registry) {
    registry.add(operator("at", 2..=usize::MAX, |machine, operands| {
        operands[1..].iter().try_fold(operands[0].clone(), |container, key| {
            index(machine, &[container, key.clone()])
        })
    }));
}

special! {
    /// `container[key]`
    INDEX = operator("[]", 2..=2, index)
        .looking_up(Lookup { gives_nil: true, reads_members: false })
        .demanding(Demand::From(1));
    /// `owner.name`
    MEMBER = operator(".", 2..=2, |machine, operands| members::get(machine, &operands[0], name(&operands[1])))
        .looking_up(Lookup { gives_nil: false, reads_members: true });
    /// `owner.name` before `??`, where a map may lack the key.
    OPTIONAL_MEMBER = operator(".", 2..=2, |machine, operands| match &operands[0] {
        Value::Map(map) => Ok(map.get(&operands[1])),
        owner => members::get(machine, owner, name(&operands[1])),
    })
    .looking_up(Lookup { gives_nil: true, reads_members: true });
    /// The value of `=`.
    PLAIN = operator("=", 1..=1, |_, operands| plain(&operands[0]).cloned())
        .primitive(Primitive::Plain)
        .typed(|operands| operands[0].clone())
        .demanding(Demand::Inherited(0))
        .lifted(|_, vals| Some(vals[0]));
    /// The value of `<-`.
    LINK = operator("<-", 1..=1, |machine, operands| match operands[0] {
        Value::Node(node) => Ok(Value::Node(node)),
        _ => otherwise(machine, Operation::Link, "<-", operands),
    });
    /// A variable's value if it can be stored into, and else a new map.
    CONTAINER = operator("{}", 1..=1, |machine, operands| Ok(container(machine, &operands[0]).unwrap_or_else(|new| new)))
        .primitive(Primitive::Container);
    /// As `CONTAINER` for `container[key]`, which gets the new map.
    CHILD = operator("[]", 2..=2, |machine, operands| {
        let old = index(machine, operands)?;
        container(machine, &old).or_else(|new| store(machine, &operands[0], &operands[1], &new))
    })
    .primitive(Primitive::Child);
    /// As `CHILD` for `owner.name`.
    MEMBER_CHILD = operator(".", 2..=2, |machine, operands| {
        let old = machine.apply(&OPTIONAL_MEMBER, operands)?;
        container(machine, &old).or_else(|new| store_member(machine, &operands[0], &operands[1], &new))
    })
    .primitive(Primitive::Child);
    /// `container[key] = value`
    STORE = storing(|machine, container, key, value| store(machine, container, key, plain(value)?));
    /// `container[key] <- value`, with the value linked.
    STORE_LINKED = storing(store);
    /// `owner.name = value`
    STORE_MEMBER = storing(|machine, owner, name, value| store_member(machine, owner, name, plain(value)?));
    /// `owner.name <- value`, with the value linked.
    STORE_MEMBER_LINKED = storing(store_member);
    /// The keys that `container[key] = ...` stores under: a range's, or else the one key.
    KEYS = operator("[]", 1..=1, |machine, key| match usable(&key[0])? {
        range @ Value::Range(_) => Ok(range.clone()),
        single => Ok(Map::from_values(machine, [single.clone()]).into()),
    });
    /// A map literal without keys.
    LIST = operator("map", 0..=usize::MAX, |machine, values| Ok(Map::from_values(machine, values.iter().cloned()).into()))
        .typed(|_| Type::Named("map"))
        .primitive(Primitive::List);
    /// A map literal, from alternating keys and values.
    MAP = operator("map", 0..=usize::MAX, |machine, parts| Ok(Map::from_pairs(machine, parts).into()))
        .typed(|_| Type::Named("map"))
        .primitive(Primitive::Record);
}

/// The operator that calls the method `name` of its first operand.
pub(in crate::hxm) fn invoker(name: &str) -> Operator {
    let method: Box<str> = name.into();
    let mut invoker = operator(name, 1..=usize::MAX, move |machine, operands| {
        members::invoke(machine, &operands[0], &method, &operands[1..])
    });
    invoker.on_texts = library::string::rule_of(name);
    match name {
        "count" => invoker.primitive(Primitive::Count),
        "add" => invoker.primitive(Primitive::Append),
        _ => invoker,
    }
}

/// The shared [`invoker`] of a method of strings, maps or streams.
pub(in crate::hxm) fn library_method(name: &str) -> Option<&'static Arc<Operator>> {
    static METHODS: LazyLock<Registry> = LazyLock::new(|| {
        let mut registry = Registry::default();
        for name in library::method_names() {
            let takes_positions = matches!(name, "substring" | "indexOf");
            registry.add(invoker(name).demanding(if takes_positions {
                Demand::From(1)
            } else {
                Demand::Free
            }));
        }
        registry
    });
    METHODS.named(name)
}

fn name(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

pub(super) fn plain(value: &Value) -> Result<&Value> {
    match value {
        Value::Node(_) => Err(Error::new("`=` cannot store a model expression")
            .with_help("link it with `<-`, as in `a <- a + b`")),
        _ => Ok(value),
    }
}

fn index(machine: &mut Machine, operands: &[Value]) -> Result<Value> {
    match (&operands[0], &operands[1]) {
        (Value::Node(_), _) | (Value::Map(_) | Value::Object(_), Value::Node(_)) => {
            otherwise(machine, Operation::Index, "[]", operands)
        }
        (Value::Map(map), key) => Ok(map.get(usable(key)?)),
        (container, key) => {
            let found = members::of(container)
                .map(|members| members.index(machine, container, key))
                .transpose()?;
            found.flatten().ok_or_else(|| unindexable(container, "cannot be indexed"))
        }
    }
}

fn unindexable(container: &Value, fault: &str) -> Error {
    let error = Error::new(format!("{} {fault}", described(container)));
    match container {
        Value::Text(_) => error.with_help("take a part of it with `substring(from, length)`"),
        _ => error,
    }
}

fn usable(key: &Value) -> Result<&Value> {
    if key.is_nil() { Err(Error::new("nil cannot be the key of a map")) } else { Ok(key) }
}

/// The value if it takes elements, or else as an error the new map to put in its place.
fn container(machine: &mut Machine, value: &Value) -> Result<Value, Value> {
    if matches!(value, Value::Map(_)) || value.downcast::<Namespace>().is_some() {
        Ok(value.clone())
    } else {
        Err(Map::new(machine).into())
    }
}

fn storing(store: fn(&mut Machine, &Value, &Value, &Value) -> Result<Value>) -> Operator {
    operator("[]=", 3..=3, move |machine, operands| {
        store(machine, &operands[0], &operands[1], &operands[2])
    })
    .primitive(Primitive::Store)
    .typed(|operands| operands[2].clone())
}

fn store(machine: &mut Machine, container: &Value, key: &Value, value: &Value) -> Result<Value> {
    match (container, key) {
        (Value::Map(_), Value::Node(_)) => {
            return Err(Error::new("a model expression cannot be the key to store under"));
        }
        (Value::Map(map), _) => map.set(usable(key)?, value.clone()),
        (_, Value::Text(name)) if container.downcast::<Namespace>().is_some() => {
            members::set(machine, container, name, value)?
        }
        _ => return Err(unindexable(container, "has no element to store into")),
    }
    Ok(value.clone())
}

fn store_member(
    machine: &mut Machine,
    owner: &Value,
    member: &Value,
    value: &Value,
) -> Result<Value> {
    members::set(machine, owner, name(member), value).map(|()| value.clone())
}
