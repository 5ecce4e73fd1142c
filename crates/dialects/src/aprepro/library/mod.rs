//! Aprepro's operators and functions.

mod actions;
mod array;
mod arrays;
mod dump;
mod numeric;
mod operators;
mod random;
mod strings;
mod unit_table;
mod units;

use std::sync::{Arc, LazyLock};

use exlift_ir::infer::Type;
use exlift_runtime::{Error, Machine, Operator, Result, Value, Work, operator};
use rustc_hash::FxHashMap;

pub(super) use array::Array;
pub(super) use dump::comment;
pub(super) use operators::{spelled, spelling_of, update};

use super::state::report_error;

/// The type of an array.
const ARRAY: Type = Type::Named("array");

pub(super) struct Function {
    pub(super) operator: Arc<Operator>,
    pub(super) gives: Type,
    /// The lists of arguments that it takes, with `|` between them. Each argument is a letter:
    /// `n` for a number, `s` for a string, `a` for an array.
    takes: &'static str,
}

#[derive(Default)]
struct Library(FxHashMap<&'static str, Function>);

static LIBRARY: LazyLock<Library> = LazyLock::new(|| {
    let mut library = Library::default();
    let parts =
        [numeric::add, random::add, strings::add, arrays::add, actions::add, dump::add, units::add];
    parts.iter().for_each(|add| add(&mut library));
    library
});

pub(super) fn function(name: &str) -> Option<&'static Function> {
    LIBRARY.0.get(name)
}

pub(super) fn function_names<'a>() -> impl Iterator<Item = &'a str> {
    LIBRARY.0.keys().copied()
}

/// Whether a variable that is this function's argument gets the result.
pub(super) fn changes_its_argument(name: &str) -> bool {
    matches!(name, "toupper" | "tolower" | "to_upper" | "to_lower")
}

/// Whether a variable may be undefined after a call of this function.
pub(super) fn may_undefine(name: &str) -> bool {
    matches!(name, "delete" | "execute" | "rescan" | "import")
}

/// A number, or 0 for an undefined variable.
#[inline]
pub(super) fn number(value: &Value) -> Option<f64> {
    value.as_float().or_else(|| value.is_nil().then_some(0.0))
}

/// A value as a variable holds it: an array is copied.
pub(super) fn stored(value: &Value) -> Value {
    match (number(value), value.downcast::<Array>()) {
        (Some(number), _) => number.into(),
        (_, Some(array)) => array.map(|cell| cell),
        _ => value.clone(),
    }
}

/// The arguments of a call, whose types have been checked.
#[derive(Clone, Copy)]
struct Arguments<'a>(&'a [Value]);

impl<'a> Arguments<'a> {
    /// An optional number that is absent is 0.
    fn number(self, position: usize) -> f64 {
        self.0.get(position).and_then(number).unwrap_or(0.0)
    }

    /// An optional string that is absent is empty.
    fn text(self, position: usize) -> &'a str {
        self.0.get(position).and_then(Value::as_str).unwrap_or("")
    }

    fn array(self, position: usize) -> &'a Array {
        self.0[position].downcast().expect("the argument has been checked")
    }
}

type Body = fn(&mut Machine, Arguments) -> Result<Value>;

impl Library {
    /// Adds a function under each of `names`, which have blanks between them.
    fn add(&mut self, names: &'static str, takes: &'static str, gives: Type, body: Body) {
        let counts = || takes.split('|').map(str::len);
        let arity = counts().min().unwrap_or(0)..=counts().max().unwrap_or(0);
        for name in names.split(' ') {
            let (gives_zero, result) = (gives == Type::Float, gives.clone());
            let checked = operator(name, arity.clone(), move |machine, arguments| {
                // This covers the functions that scan their strings once or twice.
                let bytes: usize = arguments.iter().filter_map(Value::as_str).map(str::len).sum();
                machine.work(Work::Scan, bytes + 16)?;
                let fits = |list: &str| list.bytes().eq(arguments.iter().map(type_letter));
                match takes.split('|').any(fits) {
                    true => body(machine, Arguments(arguments)),
                    false => refuse_call(machine, &misuse(name, takes), gives_zero),
                }
            });
            let operator = Arc::new(checked.typed(move |_| result.clone()));
            self.0.insert(name, Function { operator, gives: gives.clone(), takes });
        }
    }
}

/// After a faulty call, a function of numbers gives 0. Any other ends its pair of braces.
pub(super) fn refuse_call(machine: &mut Machine, fault: &str, gives_zero: bool) -> Result<Value> {
    if gives_zero { report_error(machine, fault, 0.0) } else { Err(Error::new(fault)) }
}

fn type_letter(value: &Value) -> u8 {
    match value {
        Value::Text(_) => b's',
        _ if number(value).is_some() => b'n',
        _ if value.downcast::<Array>().is_some() => b'a',
        _ => b'?',
    }
}

/// The type of a value, with its article.
fn described(value: &Value) -> &'static str {
    match type_letter(value) {
        b's' => "a string",
        b'n' => "a number",
        b'a' => "an array",
        _ => "a collection",
    }
}

/// The ways to call a function, such as `format(number, string)`.
fn usage(name: &str, takes: &str) -> String {
    let word = |letter| match letter {
        'n' => "number",
        's' => "string",
        _ => "array",
    };
    let call =
        |list: &str| format!("{name}({})", list.chars().map(word).collect::<Vec<_>>().join(", "));
    takes.split('|').map(call).collect::<Vec<_>>().join(" or ")
}

fn misuse(name: &str, takes: &str) -> String {
    Work::Format.count(1);
    format!("Incorrect argument type for function '{name}': write {}", usage(name, takes))
}
