//! What a language gives to the core.

use std::ops::RangeInclusive;

use exlift_ir::infer::Type;
use exlift_ir::tree::Strategy;
use exlift_syntax::{Diagnostic, Sources};

use crate::{Error, Machine, Map, Result, Settings, Value};

/// An operator's evaluation. An error without a place gets that of the operation.
pub type Eval = Box<dyn Fn(&mut Machine, &[Value]) -> Result<Value> + Send + Sync>;
/// An operator that the interpreter can run.
pub type Operator = exlift_ir::registry::Operator<Eval>;
/// Operators by name.
pub type Registry = exlift_ir::registry::Registry<Eval>;
/// A program that the interpreter can run.
pub type Module = exlift_ir::tree::Module<Eval>;
/// Builds a [`Module`].
pub type Builder = exlift_ir::tree::Builder<Eval>;

/// A module with its warnings, or the errors.
pub type LowerResult = Result<(Module, Vec<Diagnostic>), Vec<Diagnostic>>;

/// Starts an operator from its evaluation.
///
/// Keep common ones in a static registry. One made for a single place in the source may hold data
/// of its own, such as a member's name or a compiled regex.
pub fn operator(
    name: &str,
    arity: RangeInclusive<usize>,
    eval: impl Fn(&mut Machine, &[Value]) -> Result<Value> + Send + Sync + 'static,
) -> Operator {
    Operator::new(name, arity, Box::new(eval))
}

/// What a text is meant as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// Something evaluated for its values. A name that nothing binds is an error, which the core
    /// reports; a call of an unknown function is the dialect's to report.
    Formula,
    /// Something run for its effects: a program or a template.
    Program,
}

/// A text to lower.
pub struct Request<'a> {
    /// Its path, beside which its modules lie, or a name in angle brackets.
    pub name: &'a str,
    /// The text.
    pub text: &'a str,
    /// See [`Form`].
    pub form: Form,
    /// The strategy, the limits and the host's functions, which come before the dialect's own.
    pub settings: &'a Settings,
    /// The globals of the run that the text joins, if later texts may join it too.
    pub session: Option<&'a [(Box<str>, Value)]>,
    /// The names that the caller binds, if they are known yet. An array has the type of a list.
    pub bound: Option<&'a [(&'a str, Type)]>,
}

/// The contents of a list or a map, on their way between a host and a program.
pub enum Collection {
    /// Items in order.
    List(Vec<Value>),
    /// Keys and values.
    Map(Vec<(Value, Value)>),
}

/// A language.
pub trait Dialect: Send + Sync {
    /// The name that chooses it.
    fn name(&self) -> &'static str;

    /// The file extensions that choose it, without the dot.
    fn extensions(&self) -> &'static [&'static str] {
        &[]
    }

    /// Its own strategy.
    fn strategy(&self) -> Strategy {
        Strategy::Lazy
    }

    /// Whether it has integers at run time. If not, a caller's integers arrive as floats.
    fn has_integers(&self) -> bool {
        true
    }

    /// Whether nil is a value that operators compute with. If not, it is the sign of something that
    /// was never set, and errors say where it came from.
    fn computes_with_nil(&self) -> bool {
        false
    }

    /// Whether a name that nothing binds is an error in a program too, as it is in a formula.
    fn refuses_free_names(&self) -> bool {
        false
    }

    /// Whether running a program ends by printing its value.
    fn prints_value(&self) -> bool {
        false
    }

    /// Whether names that differ only in the case of ASCII letters are one name.
    fn ignores_case(&self) -> bool {
        false
    }

    /// Whether operators map over lists, so that a text is lowered again for a caller who binds one.
    fn has_vectors(&self) -> bool {
        false
    }

    /// Whether the rows of a table may share one run of this program's start. Its statements must
    /// then reach each other only through the globals that they name.
    fn may_share_start(&self, _: &Module) -> bool {
        false
    }

    /// The names of its functions and word operators, for completion.
    fn words(&self) -> Vec<&'static str> {
        Vec::new()
    }

    /// Reads the bytes of a source file.
    fn decode(&self, bytes: &[u8]) -> Result<String, String> {
        exlift_syntax::decode_source(bytes)
    }

    /// Roughly how many tokens a text has, which tells what compiling it will take.
    fn count_tokens(&self, request: &Request) -> usize {
        crate::count_tokens(request.text)
    }

    /// Adds the text to `sources`, parses it and lowers it. Gives the module with its warnings.
    fn lower(&self, request: &Request, sources: &mut Sources) -> LowerResult;

    /// Appends a value as the language prints it.
    fn write_value(&self, machine: &mut Machine, value: &Value, text: &mut String) -> Result<()>;

    /// What a function of the program prints as, if its name tells.
    fn function_text(&self, _name: &str) -> Option<String> {
        None
    }

    /// The value that the text after `name=` on a program's command line has in this language, if
    /// that is more than a number, a boolean or a text.
    fn argument(&self, _: &mut Machine, _text: &str) -> Option<Value> {
        None
    }

    /// A host's list or map as the language's own.
    fn collect(&self, machine: &mut Machine, contents: Collection) -> Value {
        match contents {
            Collection::List(items) => Map::from_values(machine, items).into(),
            Collection::Map(entries) => {
                let map = Map::new(machine);
                let keyed = entries.into_iter().filter(|(key, _)| !key.is_nil());
                keyed.for_each(|(key, value)| map.set(&key, value));
                map.into()
            }
        }
    }

    /// What a value holds, if a host should get it as a list or a map.
    fn contents(&self, value: &Value) -> Option<Collection> {
        let Value::Map(map) = value else { return None };
        Some(match map.is_array() {
            true => Collection::List(map.entries().into_iter().map(|(_, item)| item).collect()),
            false => Collection::Map(map.entries()),
        })
    }

    /// Calls something that is not a function.
    fn call(&self, _: &mut Machine, callee: &Value, _arguments: &[Value]) -> Result<Value> {
        Err(Error::new(format!("a value of type {} cannot be called", callee.type_name())))
    }
}
