//! The parts of a host's records that a program reads, so that the rest need not be copied.

use exlift_ir::registry::Primitive;
use exlift_ir::tree::{Constant, GlobalId, Node, NodeId, Variable};
use exlift_runtime::Module;
use rustc_hash::FxHashMap;

use crate::{ErrorKind, Program, Result, Value};

/// What lies deeper in a record is copied whole.
const DEEPEST: usize = 8;

/// The keys that are looked up in a value, each with what is read of its entry.
#[derive(Clone, Default)]
struct Reads {
    /// Whether the value is used in any other way.
    is_whole: bool,
    keys: Vec<(Box<str>, Reads)>,
}

/// What a module reads of each global.
#[derive(Clone)]
pub(crate) struct Records(FxHashMap<GlobalId, Reads>);

impl Records {
    pub(crate) fn of(module: &Module) -> Records {
        // For each node in which a constant text is looked up, that lookup and its key.
        let mut lookups = FxHashMap::<NodeId, (NodeId, &str)>::default();
        let mut uses = vec![0_u32; module.ids().len()];
        for id in module.ids() {
            module.children(id).iter().for_each(|child| uses[child.index()] += 1);
            if let Node::Apply(operator, operands) = *module.node(id)
                && module.operator(operator).primitive == Some(Primitive::Index)
                && let &[owner, key] = module.list(operands)
                && let Node::Constant(Constant::Text(key)) = module.node(key)
            {
                lookups.insert(owner, (id, key));
            }
        }
        let mut globals = FxHashMap::<GlobalId, Reads>::default();
        for id in module.ids() {
            let Node::Get(Variable::Global(global)) = *module.node(id) else { continue };
            let lookup = |owner: NodeId| lookups.get(&owner).filter(|_| uses[owner.index()] == 1);
            let path = std::iter::successors(lookup(id), |(entry, _)| lookup(*entry)).take(DEEPEST);
            path.fold(globals.entry(global).or_default(), |reads, (_, key)| reads.entry(key))
                .is_whole = true;
        }
        Records(globals)
    }

    /// A copy of a global's value, without the entries that nothing reads.
    pub(crate) fn needed(&self, global: GlobalId, value: &Value) -> Value {
        self.0.get(&global).map_or_else(|| value.clone(), |reads| reads.needed(value))
    }
}

impl Reads {
    fn position(&self, key: &str) -> Result<usize, usize> {
        self.keys.binary_search_by(|(known, _)| (known.len(), &**known).cmp(&(key.len(), key)))
    }

    fn entry(&mut self, key: &str) -> &mut Reads {
        let at = self.position(key).unwrap_or_else(|at| {
            self.keys.insert(at, (key.into(), Reads::default()));
            at
        });
        &mut self.keys[at].1
    }

    fn needed(&self, value: &Value) -> Value {
        let needed = |(key, value): &(Value, Value)| match key {
            Value::Text(text) | Value::Other(text) => {
                let (_, reads) = &self.keys[self.position(text).ok()?];
                Some((key.clone(), reads.needed(value)))
            }
            _ => None,
        };
        match value {
            Value::Map(entries) if !self.is_whole => {
                Value::Map(entries.iter().filter_map(needed).collect())
            }
            _ => value.clone(),
        }
    }
}

impl Program {
    /// Whether it can see only the bindings that it names.
    pub(crate) fn reads_only_what_it_names(&self) -> bool {
        !self.module().keeps_bindings && !self.has_model_expressions()
    }

    /// The result of a run on only what is needed. If that has failed, and a second run would have no
    /// effect, it is that of a run on all, whose message can suggest a near name or key.
    pub(crate) fn or_with_all<T>(
        &self,
        result: Result<T>,
        run: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let may_run_twice = || !self.has_effects() && !self.engine().settings.files;
        match result {
            Err(error) if error.kind() == ErrorKind::Evaluation && may_run_twice() => run(),
            result => result,
        }
    }

    /// One run, which leaves out what the program cannot see of the bindings.
    pub(crate) fn eval(&self, bindings: &[(&str, Value)]) -> Result<Value> {
        let is_needed = |(name, value): &(&str, Value)| {
            self.global(name).is_some() && !matches!(value, Value::Map(_))
        };
        if bindings.iter().all(is_needed) || !self.reads_only_what_it_names() {
            return self.start(bindings)?.run();
        }
        let needed = bindings.iter().filter_map(|(name, value)| {
            self.global(name).map(|global| (*name, self.records().needed(global, value)))
        });
        let needed = Vec::from_iter(needed);
        match self.start(&needed) {
            Ok(mut session) => self.or_with_all(session.run(), || self.start(bindings)?.run()),
            Err(_) => self.start(bindings)?.run(),
        }
    }
}
