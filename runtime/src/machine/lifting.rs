//! Lifts a function of a running program, with the values that it can reach as constants. A method
//! does that for the Jacobian of a stiff system, and to become a node of a model.

use std::rc::Rc;
use std::sync::Arc;

use exlift_ir::kernel::{Input, Kind};
use exlift_ir::lift::{Lifter, Symbolic, Walk};
use exlift_ir::tree::{Constant, FunctionId, GlobalId, LocalId, Node, Variable};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Machine;
use crate::value::Shared;
use crate::{Closure, Eval, Module, Result, Value, Work};

/// Containers that nest deeper are unknown to the kernel.
const DEEPEST: usize = 8;

/// What some values lead to, through containers, captured variables and the globals of functions.
pub struct Reach {
    module: Arc<Module>,
    variables: Vec<(Variable, Value)>,
    /// The entries of each map and the members of each object, by its identity.
    contents: FxHashMap<usize, Vec<(Value, Value)>>,
    /// The model expressions among all that. Each is an input of the kernel, in this order.
    pub nodes: Vec<u32>,
}

/// The state of the search for a [`Reach`].
#[derive(Default)]
struct Search {
    pending: Vec<Value>,
    functions: FxHashSet<FunctionId>,
    globals: FxHashSet<GlobalId>,
    /// The variable that each captured local stands for, unless it stands for several.
    captures: FxHashMap<LocalId, Option<Rc<Shared>>>,
    /// The texts in the functions, among which are the names of the members that they read.
    texts: FxHashSet<Arc<str>>,
    objects: Vec<Value>,
}

impl Machine {
    /// What `values` lead to. Functions count if they belong to the module of the first.
    ///
    /// # Errors
    ///
    /// If a limit is passed.
    pub fn reach(&mut self, values: &[Value]) -> Result<Reach> {
        let module = match values.first() {
            Some(Value::Function(closure)) => closure.code.module.clone(),
            _ => self.module().clone(),
        };
        let (variables, contents, nodes) = Default::default();
        let mut reach = Reach { module, variables, contents, nodes };
        let mut search = Search { pending: values.to_vec(), ..Search::default() };
        while let Some(value) = search.pending.pop() {
            self.work(Work::Element, 4)?;
            match (&value, value.identity()) {
                (&Value::Node(node), _) => reach.nodes.push(node),
                (Value::Function(closure), _) => self.follow(closure, &mut reach, &mut search),
                (Value::Map(map), Some(identity)) if !reach.contents.contains_key(&identity) => {
                    let (entries, _charge) = map.snapshot(self)?;
                    search.pending.extend(entries.iter().map(|entry| entry.1.clone()));
                    reach.contents.insert(identity, entries);
                }
                (Value::Object(_), _) => search.objects.push(value),
                _ => {}
            }
            // The members that are wanted are known only when all functions have been seen.
            while search.pending.is_empty()
                && let Some(value) = search.objects.pop()
            {
                if let (Value::Object(object), Some(identity)) = (&value, value.identity())
                    && !reach.contents.contains_key(&identity)
                    && let Some(shared) = object.share(self, &|name| search.texts.contains(name))
                {
                    search.pending.extend(shared.members.iter().map(|member| member.1.clone()));
                    reach.contents.insert(identity, shared.members);
                }
            }
        }
        for (local, shared) in search.captures {
            // Inlining its owner would overwrite the one variable that a walk has for it.
            let is_single = !search.functions.contains(&reach.module.locals[local.index()].owner);
            let shared = shared.filter(|_| is_single);
            reach.variables.extend(shared.map(|it| (local.into(), it.value.borrow().clone())));
        }
        reach.nodes.sort_unstable();
        reach.nodes.dedup();
        Ok(reach)
    }

    fn follow(&mut self, closure: &Closure, reach: &mut Reach, search: &mut Search) {
        let module = &closure.code.module;
        if !Arc::ptr_eq(module, &reach.module) {
            return;
        }
        for (&local, shared) in closure.code.function().captures.iter().zip(&closure.captures) {
            match search.captures.get_mut(&local) {
                Some(known) => _ = known.take_if(|known| !Rc::ptr_eq(known, shared)),
                None => {
                    search.captures.insert(local, Some(shared.clone()));
                    search.pending.push(shared.value.borrow().clone());
                }
            }
        }
        let is_new = search.functions.insert(closure.code.id);
        let mut nodes = Vec::from_iter(is_new.then(|| closure.code.function().body));
        while let Some(id) = nodes.pop() {
            Work::Element.count(1);
            nodes.extend(module.children(id));
            match *module.node(id) {
                Node::Lambda(inner) if search.functions.insert(inner) => {
                    nodes.push(module.functions[inner.index()].body);
                }
                Node::Constant(Constant::Text(ref text)) => _ = search.texts.insert(text.clone()),
                Node::Get(Variable::Global(global)) if search.globals.insert(global) => {
                    let value =
                        self.global(&module.globals[global.index()].name).unwrap_or_default();
                    reach.variables.push((global.into(), value.clone()));
                    search.pending.push(value);
                }
                _ => {}
            }
        }
    }
}

/// A walk that knows the values of a [`Reach`].
pub struct Lifting<'a> {
    /// The walk.
    pub walk: Walk<'a, Eval>,
    reach: &'a Reach,
    inputs: Vec<Symbolic>,
    containers: FxHashMap<usize, Symbolic>,
}

impl Reach {
    /// Starts a walk. Each of the `nodes` has a kind, or none if it is no number.
    pub fn lift(&self, machine: &Machine, kinds: &[Option<Kind>]) -> Lifting<'_> {
        let (settings, mut lifter) = (machine.settings(), Lifter::default());
        let inputs = Vec::from_iter(kinds.iter().map(|&kind| {
            let val = lifter.input(Input { kind: kind.unwrap_or(Kind::Int), uniform: false });
            kind.map_or(Symbolic::Opaque, |_| Symbolic::Number(lifter.number(val)))
        }));
        let walk = Walk::new(&*self.module, lifter).within(settings.largest_kernel());
        let walk = walk.with_loops(Some(settings.limits.steps));
        let mut lifting = Lifting { walk, reach: self, inputs, containers: FxHashMap::default() };
        for (variable, value) in &self.variables {
            let value = lifting.symbolic(value);
            lifting.walk.assign(*variable, value);
        }
        lifting
    }
}

impl Lifting<'_> {
    /// One of the values that were reached, as the walk knows it.
    pub fn symbolic(&mut self, value: &Value) -> Symbolic {
        self.at_depth(value, 0).unwrap_or(Symbolic::Opaque)
    }

    fn at_depth(&mut self, value: &Value, depth: usize) -> Option<Symbolic> {
        self.walk.allow_elements(1);
        let constant = match *value {
            Value::Nil => Constant::Nil,
            Value::Bool(value) => Constant::Bool(value),
            Value::Int(value) => Constant::Int(value),
            Value::Float(value) => Constant::Float(value),
            Value::Text(ref text) => Constant::Text(text.as_str().into()),
            Value::Node(node) => {
                return Some(self.inputs[self.reach.nodes.binary_search(&node).ok()?].clone());
            }
            Value::Range(ref range) => {
                let (count, lifter) = (range.end.checked_sub(range.start)?, &mut self.walk.lifter);
                return Some(Symbolic::Range(lifter.int(range.start), lifter.int(count)));
            }
            Value::Function(ref closure) => {
                let is_own = Arc::ptr_eq(&closure.code.module, &self.reach.module);
                return is_own.then(|| Symbolic::Function(closure.code.id, None));
            }
            _ => {
                let identity = value.identity().filter(|_| depth < DEEPEST)?;
                if !self.containers.contains_key(&identity) {
                    // A container that holds itself meets this.
                    self.containers.insert(identity, Symbolic::Opaque);
                    let container =
                        self.container(identity, matches!(value, Value::Object(_)), depth + 1)?;
                    self.containers.insert(identity, container);
                }
                return self.containers.get(&identity).cloned();
            }
        };
        Some(self.walk.constant(&constant))
    }

    fn container(&mut self, identity: usize, is_object: bool, depth: usize) -> Option<Symbolic> {
        let mut entries = Vec::new();
        for (key, value) in self.reach.contents.get(&identity)? {
            let (key, value) = (self.at_depth(key, depth)?, self.at_depth(value, depth));
            entries.push((self.walk.key(&key)?, value.unwrap_or(Symbolic::Opaque)));
        }
        self.walk.container_of(entries, is_object)
    }
}
