//! A scan of a file before it is lowered, which finds how it uses each global name.
//!
//! A name that the file never assigns or defines can be resolved to a built-in when compiling.

use exlift_runtime::Value;
use exlift_syntax::{NodeId, Span, Tree, unquoted_name};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::hxm::operators::GLOBALS;
use crate::hxm::operators::fold::is_function;
use crate::hxm::syntax::{Assignment, Kind};

/// What a file does with a name, in the order in which one use overrides another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum GlobalUse {
    /// It compares it with nil, so it expects the caller to set it or not.
    Tested,
    /// It assigns it, but never a function.
    Data,
    /// It assigns it what may be a function.
    Anything,
    Class,
    Function,
}

#[derive(Default)]
pub(super) struct GlobalUses<'a> {
    pub(super) by_name: FxHashMap<&'a str, GlobalUse>,
    /// Where each function and class is first defined.
    pub(super) definitions: FxHashMap<&'a str, Span>,
    /// The names of its classes' fields and methods.
    pub(super) members: FxHashSet<&'a str>,
    /// The variables that it assigns a range.
    pub(super) ranges: FxHashSet<&'a str>,
    /// The names that it has a default for, so that a caller need not bind them.
    pub(super) optional: FxHashSet<&'a str>,
    /// The variables that it assigns with `=`.
    pub(super) stored: FxHashSet<&'a str>,
}

impl<'a> GlobalUses<'a> {
    pub(super) fn of(tree: &Tree<Kind>, text: &'a str, base: u32) -> Self {
        let mut uses = GlobalUses::default();
        let name = |node| {
            (*tree.kind(node) == Kind::Name)
                .then(|| unquoted_name(tree.span(node).slice(text, base)))
        };
        // The variables that get the result of a function with a built-in's name, and that name.
        let (mut declared_local, mut results) = (None, Vec::new());
        for node in tree.ids().rev() {
            if let (Kind::Assign(_), &[target, value]) = (tree.kind(node), tree.children(node))
                && matches!(tree.kind(value), Kind::Range { .. })
            {
                uses.ranges.extend(name(target));
            }
            let (used, use_of) = match (tree.kind(node), tree.children(node)) {
                (Kind::Local, &[assignment]) => {
                    declared_local = Some(assignment);
                    continue;
                }
                (Kind::Assign(how), &[target, value]) if declared_local != Some(node) => {
                    uses.stored.extend(name(target).filter(|_| matches!(how, Assignment::Store)));
                    let is_data = name(target).is_none() || is_data(tree, value, name);
                    if let (Kind::Call, true) = (tree.kind(value), is_data) {
                        results.extend(
                            name(target).zip(name(indexed_root(tree, tree.children(value)[0]))),
                        );
                    }
                    let use_of = if is_data { GlobalUse::Data } else { GlobalUse::Anything };
                    (indexed_root(tree, target), use_of)
                }
                _ if let Some(tested) = tested_for_nil(tree, node) => (tested, GlobalUse::Tested),
                (Kind::Coalesce, &[value, _]) => {
                    uses.optional.extend(name(value));
                    (value, GlobalUse::Tested)
                }
                (Kind::If | Kind::Conditional, &[condition, ..]) => {
                    uses.optional
                        .extend(nil_tests_in(tree, condition).into_iter().filter_map(name));
                    continue;
                }
                (Kind::Function, &[defined, ..]) => (defined, GlobalUse::Function),
                (Kind::Class { .. }, &[defined, ..]) => (defined, GlobalUse::Class),
                (Kind::Method { .. } | Kind::Field { .. }, &[member, ..]) => {
                    uses.members.extend(name(member));
                    continue;
                }
                _ => continue,
            };
            let Some(used_name) = name(used) else { continue };
            uses.record(used_name, use_of);
            if use_of >= GlobalUse::Class {
                uses.definitions.insert(used_name, tree.span(used));
            }
        }
        for (variable, function) in results {
            if uses.use_of(function) >= Some(GlobalUse::Anything) {
                uses.record(variable, GlobalUse::Anything);
            }
        }
        uses
    }

    /// Treats the globals that earlier inputs of a session have set as if this file assigned them.
    pub(super) fn add_earlier(&mut self, globals: &'a [(Box<str>, Value)]) {
        for (name, value) in globals {
            match value {
                // A module stays one that this text may `use` again.
                _ if value.type_name() == "module" => {}
                _ if is_function(value) => self.record(name, GlobalUse::Anything),
                _ => self.record(name, GlobalUse::Data),
            }
        }
    }

    fn record(&mut self, name: &'a str, use_of: GlobalUse) {
        let strongest = self.by_name.entry(name).or_insert(use_of);
        *strongest = use_of.max(*strongest);
    }

    pub(super) fn use_of(&self, name: &str) -> Option<GlobalUse> {
        self.by_name.get(name).copied()
    }
}

/// The operand that a node compares with `nil`, if it is such a comparison.
fn tested_for_nil(tree: &Tree<Kind>, node: NodeId) -> Option<NodeId> {
    match (tree.kind(node), tree.children(node)) {
        (Kind::Operator(_) | Kind::Is, &[tested, nil] | &[nil, tested])
            if *tree.kind(nil) == Kind::Nil =>
        {
            Some(tested)
        }
        _ => None,
    }
}

/// What a condition compares with `nil`, also under `&&` and `||`.
fn nil_tests_in(tree: &Tree<Kind>, condition: NodeId) -> Vec<NodeId> {
    let (mut pending, mut tested) = (vec![condition], Vec::new());
    while let Some(node) = pending.pop() {
        match tree.kind(node) {
            Kind::Brackets | Kind::And | Kind::Or => pending.extend(tree.children(node)),
            _ => tested.extend(tested_for_nil(tree, node)),
        }
    }
    tested
}

/// The expression that is indexed: `m` in `m[i][j]`.
fn indexed_root(tree: &Tree<Kind>, mut target: NodeId) -> NodeId {
    while matches!(tree.kind(target), Kind::Index | Kind::Iterated) {
        target = tree.children(target)[0];
    }
    target
}

/// Whether an expression is sure to give no function.
fn is_data<'a>(tree: &Tree<Kind>, value: NodeId, name: impl Fn(NodeId) -> Option<&'a str>) -> bool {
    match tree.kind(value) {
        Kind::Nil | Kind::Bool(_) | Kind::Int(_) | Kind::Float(_) | Kind::Text(_) => true,
        Kind::Operator(_) | Kind::Range { .. } | Kind::Power | Kind::Is | Kind::Map => true,
        Kind::Call => {
            let callee = name(indexed_root(tree, tree.children(value)[0]));
            callee
                .and_then(|callee| GLOBALS.named(callee))
                .is_some_and(|function| function.is_liftable() || function.method.is_some())
        }
        _ => false,
    }
}
