//! Model expressions: everything that the plain operators pass on.

use exlift_ir::tree::NodeId;
use exlift_runtime::{Builder, Machine, Registry, Request, Result, Value, operator};
use exlift_syntax::Span;

use super::library::Library;
use super::members::Members;

/// Adds the model's own global functions, which hide plain ones of the same name.
pub(super) fn register(_: &mut Registry) {}

/// An operation whose operands are not all plain numbers. `None` leaves it to the plain meaning,
/// which is mostly a type error.
///
/// `name` is that of the function (`sum`, `sub`, `prod`, `div`, `mod`, `eq`, `neq`, `lt`, `leq`, `gt`,
/// `geq`, `not`, `and`, `or`, `xor`, `iif`, `min`, `max`, `abs`, `dist`, `round`, `pow`, `count`, C's names),
/// or `neg`, `at`, `..`, `...`, `<-`, `constraint`, `minimize`, `maximize`, `call`.
pub(super) fn operate(_: &mut Machine, _name: &str, _operands: &[Value]) -> Option<Result<Value>> {
    None
}

/// The members of a node, or of an object that the model defines.
pub(super) fn members(_: &Value) -> Option<&dyn Members> {
    None
}

/// The model's built-in module of this name.
pub(super) fn library(_name: &str) -> Option<&'static Library> {
    None
}

/// What the main file does after its top-level statements, given which functions it defines.
pub(super) fn entry(
    builder: &mut Builder,
    _: &Request,
    defines: impl Fn(&str) -> bool,
    span: Span,
) -> Option<NodeId> {
    let start = operator("main", 1..=1, |machine, main| {
        let words: Vec<_> = machine.arguments.iter().map(|word| Value::from(&**word)).collect();
        let words = [exlift_runtime::Map::from_values(machine, words).into()];
        let takes_words = matches!(&main[0], Value::Function(main) if main.arity().contains(&1));
        machine.call(&main[0], &words[..usize::from(takes_words)])
    });
    defines("main").then(|| {
        let main = builder.global("main");
        let main = builder.get(main, span);
        builder.apply(&start.into(), &[main], span)
    })
}
