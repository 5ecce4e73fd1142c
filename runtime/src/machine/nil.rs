//! Tells where a nil came from: a variable that was never set, or a key that a map lacks.
//!
//! Values do not remember their origin, which would slow every run. Instead, once an operation has
//! failed, its operands are read again from the IR, as far as that has no effects.

use std::sync::Arc;

use exlift_ir::registry::Primitive;
use exlift_ir::tree::{FunctionId, Node, NodeId, Variable};
use exlift_syntax::{Span, excerpt, suggestion};
use rustc_hash::FxHashMap;

use super::{Machine, globals};
use crate::{Cause, Error, Map, Module, Value, Work};

/// How many levels of an operand are read again.
const MAX_DEPTH: usize = 8;
/// How many names or keys are searched for a similar one.
const MAX_CANDIDATES: usize = 1000;

/// The nodes of each module that has had an error, sorted by span.
#[derive(Default)]
struct NodesBySpan(FxHashMap<*const Module, Vec<NodeId>>);

impl Machine {
    /// Adds to an error of the running frame where a nil among the failed operation's operands is from.
    #[cold]
    pub(super) fn explain_nil_operand(&mut self, error: &mut Error) {
        let Some(frame) = self.frames.last() else { return };
        let is_own = matches!(error.cause, Cause::Failure(_)) && error.calls.is_empty();
        if !is_own || self.settings.dialect.computes_with_nil() {
            return;
        }
        let code = frame.closure.code.clone();
        let span = error.span.unwrap_or(code.sites[frame.position - 1].span);
        let (module, failed) = (&*code.module, self.nodes_at(&code.module, span));
        let operands =
            failed.into_iter().filter(|&id| module.owner(id) == code.id).flat_map(|id| {
                let count = match module.node(id) {
                    Node::Apply(..) | Node::Call(_) => MAX_DEPTH,
                    Node::Lazy { .. } | Node::If { .. } | Node::Each { .. } => 1,
                    _ => 0,
                };
                module.children(id).into_iter().take(count).chain([id])
            });
        let origin = operands.take(MAX_CANDIDATES).find_map(|id| self.origin_of_nil(module, id));
        let Some(origin) = origin else { return };
        error.help = Some(match error.help.take() {
            // An error passes here again after a clean-up step.
            Some(help) if help.starts_with(&origin) => help,
            Some(help) => format!("{origin}\n{help}"),
            None => origin,
        });
    }

    /// The error for a finished run that has given nil where a value is needed.
    pub fn nil_result(&mut self) -> Error {
        let module = self.module().clone();
        let mut last = module.main();
        while let Node::Block(list) = *module.node(last)
            && let Some(&inner) = module.list(list).last()
        {
            last = inner;
        }
        let mut error = Error::new("the result is nil, not a number").at(module.span(last));
        let mut results = vec![last];
        while let Some(id) = results.pop().filter(|_| error.help.is_none()) {
            match *module.node(id) {
                Node::If { then, otherwise, .. } => results.extend([otherwise, then]),
                _ => error.help = self.origin_of_nil(&module, id),
            }
        }
        error
    }

    fn nodes_at(&mut self, module: &Arc<Module>, span: Span) -> Vec<NodeId> {
        let is_fast = self.settings.fast;
        let NodesBySpan(by_module) = self.cache();
        let sorted = by_module.entry(Arc::as_ptr(module)).or_insert_with(|| {
            let mut nodes: Vec<_> = module.ids().collect();
            nodes.sort_by_key(|&id| module.span(id));
            nodes
        });
        let from = sorted.partition_point(|&id| module.span(id) < span);
        let candidates = sorted[from..].iter().copied().take(MAX_DEPTH);
        let found = candidates.take_while(|&id| module.span(id) == span);
        // An operation inside a region of `fast` has left a constant. The region's node has its operands.
        let is_around = |id: &NodeId| {
            matches!(module.node(*id), Node::Apply(..))
                && module.span(*id).to(span) == module.span(*id)
        };
        let operation = |id: NodeId| match module.node(id) {
            Node::Constant(_) if is_fast => {
                (id.index()..module.ids().len()).map(NodeId::at).find(is_around).unwrap_or(id)
            }
            _ => id,
        };
        found.map(operation).collect()
    }

    /// Says why a node is nil, if it is a variable or an element that is.
    fn origin_of_nil(&mut self, module: &Module, id: NodeId) -> Option<String> {
        self.read_again(module, id, MAX_DEPTH).filter(Value::is_nil)?;
        match *module.node(id) {
            Node::Get(variable) => self.unset_variable(module, variable, module.span(id)),
            Node::Apply(_, operands) => {
                let &[container, key] = module.list(operands) else { return None };
                let Value::Map(map) = self.read_again(module, container, MAX_DEPTH)? else {
                    return None;
                };
                let value = self.read_again(module, key, MAX_DEPTH)?;
                let container = excerpt(self.sources.text(module.span(container)));
                Some(format!("`{container}` has no key {}", missing_key(&map, &value)?))
            }
            _ => None,
        }
    }

    fn unset_variable(
        &mut self,
        module: &Module,
        variable: Variable,
        span: Span,
    ) -> Option<String> {
        // A global of another file, or a `local` outside all blocks, has a prefix.
        let written = self.sources.text(span).to_owned();
        let full_name = module.name(variable);
        let name = [full_name, full_name.rsplit([':', ' ']).next()?]
            .into_iter()
            .find(|name| written.contains(name))?;
        if let Variable::Local(_) = variable {
            return Some(format!("`{}` is nil", excerpt(name)));
        }
        let globals =
            module.globals.iter().filter(|global| !global.hidden).map(|global| &*global.name);
        let mut set: Vec<&str> = globals.take(MAX_CANDIDATES).collect();
        set.retain(|other| self.global(other).is_some_and(|value| !value.is_nil()));
        let function = self.frames.last().map_or(FunctionId::MAIN, |frame| frame.closure.code.id);
        let locals =
            module.locals.iter().take(MAX_CANDIDATES).filter(|local| local.owner == function);
        set.extend(locals.map(|local| &*local.name));
        // What a caller has bound under a name that the program never uses.
        let unused = self.names.iter().filter(|(_, slot)| **slot >= module.globals.len());
        set.extend(unused.take(MAX_CANDIDATES).map(|(name, _)| &**name));
        Work::Format.count(set.len());
        set.sort_unstable();
        Some(format!("`{}` has not been set, so it is nil{}", excerpt(name), hint(name, set)))
    }

    /// A node's value, if it is made of variables, constants, indexing and arithmetic.
    fn read_again(&mut self, module: &Module, id: NodeId, depth: usize) -> Option<Value> {
        match *module.node(id) {
            Node::Constant(ref constant) => Some(globals::value(module, constant)),
            Node::Get(Variable::Global(global)) => self.global(module.name(global.into())),
            Node::Get(Variable::Local(local)) => {
                let slot = *self.frames.last()?.closure.code.locals.get(&local)?;
                Some(match self.slot(slot) {
                    Value::Shared(shared) => shared.value.borrow().clone(),
                    value => value.clone(),
                })
            }
            Node::Apply(operator, operands) if depth > 0 && module.list(operands).len() <= 2 => {
                let read = |&operand| self.read_again(module, operand, depth - 1);
                let operands =
                    module.list(operands).iter().map(read).collect::<Option<Vec<_>>>()?;
                let operator = module.operator(operator);
                match (operator.primitive, &operands[..]) {
                    (Some(Primitive::Index), [Value::Map(map), key]) if !key.is_nil() => {
                        Some(map.get(key))
                    }
                    _ if operator.is_liftable()
                        && !self.settings.is_hosts(operator)
                        && operands.iter().all(|operand| operand.as_float().is_some()) =>
                    {
                        self.apply(operator, &operands).ok()
                    }
                    _ => None,
                }
            }
            _ => None,
        }
    }
}

/// The end of a sentence that suggests a similar name, or nothing.
fn hint<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    suggestion(name, candidates).map(|hint| format!("; {hint}")).unwrap_or_default()
}

/// The key that a map lacks, with what it has instead.
fn missing_key(map: &Map, key: &Value) -> Option<String> {
    Some(match key {
        Value::Float(key) if map.is_array() => {
            format!("{key:?}, which is a double: its keys are ints")
        }
        Value::Float(key) => format!("{key:?}"),
        Value::Text(key) => {
            let entries = if map.len() <= MAX_CANDIDATES { map.entries() } else { Vec::new() };
            Work::Format.count(entries.len());
            let keys = entries.iter().filter_map(|(known, _)| known.as_str());
            format!("{:?}{}", excerpt(key), hint(key, keys))
        }
        key if map.is_array() && !map.is_empty() => {
            format!("{}: its keys are 0 to {}", key.as_int()?, map.len() - 1)
        }
        key => key.as_int()?.to_string(),
    })
}
