//! The built-in modules, the methods of strings and maps, and the global functions that are not math.

mod csv;
pub(super) mod datetime;
pub(super) mod io;
mod json;
mod map;
mod namespace;
mod random;
mod sort;
pub(super) mod string;

use std::f64::consts::{E, PI};
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use exlift_ir::infer::Type;
use exlift_runtime::model::Op;
use exlift_runtime::{Machine, Registry, Result, Value, operator};

pub(super) use self::namespace::Namespace;
use super::arguments::Arguments;
use super::members::{self, Members, view};
use super::model;
use super::operators::{GLOBALS, access, otherwise};

/// A built-in module.
pub(super) struct Library {
    pub(super) name: &'static str,
    pub(super) functions: Registry,
    /// Its constants, as operators without operands.
    pub(super) values: Registry,
}

impl Library {
    pub(super) fn new(name: &'static str) -> Library {
        Library { name, functions: Registry::default(), values: Registry::default() }
    }

    pub(super) fn function(
        mut self,
        name: &'static str,
        arity: RangeInclusive<usize>,
        eval: impl Fn(&mut Machine, Arguments) -> Result<Value> + Send + Sync + 'static,
    ) -> Library {
        self.functions.add(operator(name, arity, move |machine, values| {
            eval(machine, Arguments { name, values })
        }));
        self
    }

    pub(super) fn value(
        mut self,
        name: &'static str,
        make: impl Fn(&mut Machine) -> Value + Send + Sync + 'static,
    ) -> Library {
        self.values.add(operator(name, 0..=0, move |machine, _| Ok(make(machine))));
        self
    }
}

static LIBRARIES: [(&str, LazyLock<Library>); 9] = [
    ("math", LazyLock::new(math)),
    ("io", LazyLock::new(io::library)),
    ("charset", LazyLock::new(io::charsets)),
    ("csv", LazyLock::new(csv::library)),
    ("json", LazyLock::new(json::library)),
    ("random", LazyLock::new(random::library)),
    ("datetime", LazyLock::new(datetime::library)),
    ("string", LazyLock::new(|| methods_as_functions("string", string::METHODS))),
    ("map", LazyLock::new(|| methods_as_functions("map", map::METHODS))),
];

pub(super) fn named(name: &str) -> Option<&'static Library> {
    let found = LIBRARIES.iter().find(|library| library.0 == name);
    found.map(|library| &*library.1).or_else(|| model::library(name))
}

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    LIBRARIES.iter().map(|library| library.0)
}

/// The methods of strings, maps and streams.
pub(super) fn method_names() -> impl Iterator<Item = &'static str> {
    [string::METHODS, map::METHODS, io::METHODS].into_iter().flat_map(str::split_whitespace)
}

#[inline]
pub(super) fn members(value: &Value) -> Option<&dyn Members> {
    match value {
        Value::Text(_) => Some(&string::Strings),
        Value::Map(_) => Some(&map::Maps),
        Value::Object(_) => [
            view::<io::Reader>,
            view::<io::Writer>,
            view::<random::Generator>,
            view::<Namespace>,
            view::<csv::Table>,
            view::<csv::RowReader>,
            view::<datetime::Date>,
            view::<datetime::TimeSpan>,
        ]
        .iter()
        .find_map(|view| view(value)),
        _ => None,
    }
}

/// Adds the global functions, those of old versions among them.
pub(super) fn register(registry: &mut Registry) {
    io::register(registry);
    registry.alias("map", &access::LIST);
    let old =
        "add keys values split trim toInt toDouble readInt readDouble readString readln eof close";
    old.split(' ').for_each(|name| _ = registry.add(access::invoker(name)));
    registry.add(
        operator("count", 1..=1, |machine, operands| match &operands[0] {
            Value::Range(range) => Ok(range.end.saturating_sub(range.start).max(0).into()),
            owner @ (Value::Map(_) | Value::Object(_)) => {
                members::invoke(machine, owner, "count", &[])
            }
            _ => otherwise(machine, Op::Count, "count", operands),
        })
        .primitive(exlift_ir::registry::Primitive::Count),
    );
    registry.add(operator("getValue", 1..=1, |machine, operands| {
        members::get(machine, &operands[0], "value")
    }));
    registry.add(operator("setValue", 2..=2, |machine, operands| {
        members::set(machine, &operands[0], "value", &operands[1]).map(|()| Value::Nil)
    }));
}

fn methods_as_functions(name: &'static str, methods: &str) -> Library {
    let mut library = Library::new(name);
    methods
        .split_whitespace()
        .for_each(|method| _ = library.functions.add(access::invoker(method)));
    library
}

/// Every global function that computes on numbers, and the constants.
fn math() -> Library {
    let mut library = Library::new("math");
    for name in GLOBALS.names().filter(|name| name.starts_with(char::is_alphabetic)) {
        if let Some(function) = GLOBALS.named(name).filter(|function| function.is_liftable()) {
            library.functions.alias(name, function);
        }
    }
    for (name, value) in [("PI", PI), ("pi", PI), ("E", E)] {
        let constant = operator(name, 0..=0, move |_, _| Ok(value.into()));
        library.values.add(
            constant.typed(|_| Type::Float).lifted(move |lifter, _| Some(lifter.float(value))),
        );
    }
    library
}
