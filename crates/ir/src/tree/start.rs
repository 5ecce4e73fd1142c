//! Splits a program into its start, which is the same for all rows, and the rest.
//!
//! The start is made of the top-level statements that mention no input, directly or through the
//! functions that they name. Such a statement may move ahead of earlier ones that do, if the two
//! can reach no value in common.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Constant, FunctionId, Global, GlobalId, List, Module, Node, NodeId, Variable};
use crate::registry::{Operator, Primitive};

/// How many mentions of globals the search may follow.
const MOST_MENTIONS: usize = 1 << 22;
/// Running a start of this many nodes for each row costs more than setting it apart.
const LONG_START: usize = 200;

/// The top-level statements of a module.
pub struct Statements<'a, E> {
    module: &'a Module<E>,
    /// The node that holds them.
    block: NodeId,
    all: Vec<Statement>,
    /// For each global that only ever holds one function, the statement that defines it.
    definitions: FxHashMap<GlobalId, usize>,
}

/// A statement, with the bodies of the functions that are written in it.
struct Statement {
    root: NodeId,
    nodes: Vec<NodeId>,
    globals: Vec<GlobalId>,
    /// Whether no statement may move ahead of it, nor it into the start.
    is_barrier: bool,
    /// Whether it may take longer than its size says.
    is_slow: bool,
    builds_container: bool,
    is_definition: bool,
}

/// A choice of statements for the start.
pub struct Split {
    /// Their positions, in order.
    pub start: Vec<usize>,
    /// The globals that they mention, other than functions.
    pub globals: Vec<GlobalId>,
}

impl<E> Module<E> {
    /// All operators that it uses.
    pub fn operators(&self) -> impl Iterator<Item = &Operator<E>> {
        self.operators.iter().map(|operator| &**operator)
    }

    /// Its statements, unless it is plain that none is worth computing once. One that applies an
    /// operator for which `is_barrier` holds stays in its place.
    pub fn statements_of_top_level(
        &self,
        is_barrier: &dyn Fn(&Operator<E>) -> bool,
    ) -> Option<Statements<'_, E>> {
        let block = match *self.node(self.main()) {
            Node::Finally { body, .. } => body,
            _ => self.main(),
        };
        let Node::Block(list) = *self.node(block) else { return None };
        let is_plain = |node: &Node| match *node {
            Node::Apply(operator, _) => self.operator(operator).is_liftable(),
            _ => !matches!(node, Node::Repeat(_) | Node::Each { .. } | Node::Call(_)),
        };
        if self.nodes.iter().all(is_plain) {
            return None;
        }
        let mut all =
            Vec::from_iter(self.list(list).iter().map(|&it| self.statement(it, is_barrier)));
        let mut assignments = vec![0; self.globals.len()];
        for node in &self.nodes {
            if let Node::Set(Variable::Global(global), _) = node {
                assignments[global.index()] += 1;
            }
        }
        let mut definitions = FxHashMap::default();
        for (position, statement) in all.iter_mut().enumerate() {
            if let Some((global, count)) = self.defined_function(statement.root)
                && assignments[global.index()] == count
            {
                statement.is_definition = true;
                definitions.insert(global, position);
            }
        }
        if let Some(last) = all.last_mut().filter(|_| self.has_value) {
            last.is_barrier = true;
        }
        Some(Statements { module: self, block, all, definitions })
    }

    fn statement(&self, root: NodeId, is_barrier: &dyn Fn(&Operator<E>) -> bool) -> Statement {
        let (mut nodes, mut globals, mut next) = (vec![root], Vec::new(), 0);
        let (mut has_barrier, mut is_slow, mut builds_container) = (false, false, false);
        while let Some(&id) = nodes.get(next) {
            next += 1;
            nodes.extend(self.children(id));
            match *self.node(id) {
                Node::Get(Variable::Global(global)) | Node::Set(Variable::Global(global), _) => {
                    globals.push(global);
                }
                Node::Lambda(function) => nodes.push(self.functions[function.index()].body),
                Node::Return(_) => has_barrier |= self.owner(id) == FunctionId::MAIN,
                Node::Repeat(_) | Node::Each { .. } | Node::Call(_) => is_slow = true,
                Node::Apply(operator, _)
                | Node::Lazy { operator, .. }
                | Node::Constant(Constant::Builtin(operator)) => {
                    use Primitive::{Fold, List, Record, Store};
                    let operator = self.operator(operator);
                    has_barrier |= is_barrier(operator);
                    is_slow |= operator.may_have_effects() || operator.primitive == Some(Fold);
                    builds_container |= matches!(operator.primitive, Some(List | Record | Store));
                }
                _ => {}
            }
        }
        globals.sort_unstable();
        globals.dedup();
        let (is_barrier, is_definition) = (has_barrier, false);
        Statement { root, nodes, globals, is_barrier, is_slow, builds_container, is_definition }
    }

    /// The global that a statement does nothing but give a function, and how often it assigns that.
    fn defined_function(&self, root: NodeId) -> Option<(GlobalId, usize)> {
        match *self.node(root) {
            Node::Set(Variable::Global(global), mut value) => {
                if let Node::Apply(operator, _) = *self.node(value)
                    && self.operator(operator).primitive == Some(Primitive::Plain)
                {
                    value = self.first_operand(value)?;
                }
                matches!(self.node(value), Node::Lambda(_)).then_some((global, 1))
            }
            // A name is declared as nil first, so that its function can call itself.
            Node::Block(list) if let [declaration, definition] = *self.list(list) => {
                let Node::Set(declared, nil) = *self.node(declaration) else { return None };
                let is_nil = matches!(self.node(nil), Node::Constant(Constant::Nil));
                let (global, count) = self.defined_function(definition)?;
                (is_nil && declared == global.into()).then_some((global, count + 1))
            }
            _ => None,
        }
    }
}

impl<E> Statements<'_, E> {
    /// The longest start among the statements before `end` that mentions none of `varying`. `None`
    /// unless it is slow or long, or may put a container in one of the `outputs`.
    pub fn split(&self, varying: &[GlobalId], outputs: &[GlobalId], end: usize) -> Option<Split> {
        let mut varying: FxHashSet<GlobalId> = varying.iter().copied().collect();
        // The globals of the start that the statements so far for a row cannot reach.
        let mut unreached = FxHashSet::default();
        let mut split = Split { start: Vec::new(), globals: Vec::new() };
        let (mut mentions, mut size, mut pays) = (0, 0, false);
        for (position, statement) in self.all.iter().enumerate().take(end) {
            if statement.is_definition {
                continue;
            }
            let (reached, globals) = self.reach([position], &[]);
            mentions += reached.iter().map(|&at| self.all[at].globals.len()).sum::<usize>();
            if mentions > MOST_MENTIONS || reached.iter().any(|&at| self.all[at].is_barrier) {
                break;
            }
            let values = globals.iter().filter(|global| !self.definitions.contains_key(global));
            if globals.iter().any(|global| varying.contains(global)) {
                // Any two of the start's globals may hold the same container.
                if values.clone().any(|global| unreached.contains(global)) {
                    varying.extend(unreached.drain());
                }
                varying.extend(values);
                continue;
            }
            split.start.push(position);
            split.globals.extend(values.filter(|&&global| unreached.insert(global)));
            size += statement.nodes.len();
            pays |= statement.is_slow
                || statement.builds_container && outputs.iter().any(|it| globals.contains(it));
        }
        (pays || size >= LONG_START).then_some(split)
    }

    /// The statements of `first`, and the definitions that they or the `named` globals lead to; and
    /// all globals that those mention.
    fn reach(
        &self,
        first: impl IntoIterator<Item = usize>,
        named: &[GlobalId],
    ) -> (Vec<usize>, FxHashSet<GlobalId>) {
        let (mut reached, mut globals) = (Vec::from_iter(first), FxHashSet::default());
        let (mut mentioned, mut next) = (named, 0);
        loop {
            let new = mentioned.iter().filter(|&&global| globals.insert(global));
            reached.extend(new.filter_map(|global| self.definitions.get(global)));
            let Some(&position) = reached.get(next) else { return (reached, globals) };
            (mentioned, next) = (&self.all[position].globals, next + 1);
        }
    }

    /// The globals that the rest may use, or a caller that reads the `named` ones after it.
    pub fn used_after(&self, split: &Split, named: &[GlobalId]) -> FxHashSet<GlobalId> {
        let is_rest = |&at: &usize| !self.all[at].is_definition && !split.holds(at);
        self.reach((0..self.all.len()).filter(is_rest), named).1
    }

    /// The first node of each statement of the start.
    pub fn roots(&self, split: &Split) -> impl Iterator<Item = NodeId> {
        split.start.iter().map(|&position| self.all[position].root)
    }

    /// The start as a program. Its last global holds the position of the statement that is running.
    pub fn start(&self, split: &Split) -> Module<E> {
        let (mut module, mut steps) = (self.module.clone(), Vec::new());
        let progress = GlobalId::at(module.globals.len()).into();
        module.globals.push(Global { name: "progress".into(), hidden: true, ..Global::default() });
        for (position, statement) in self.all.iter().enumerate() {
            if statement.is_definition || split.holds(position) {
                let number = module.append(Node::Constant(Constant::Int(position as i64)));
                steps.extend([module.append(Node::Set(progress, number)), statement.root]);
            }
        }
        module.nodes[self.block.index()] = Node::Constant(Constant::Nil);
        let list = List { start: module.lists.len() as u32, len: steps.len() as u32 };
        module.lists.extend(steps);
        module.functions[0].body = module.append(Node::Block(list));
        module
    }

    /// The program without its start. Its nodes and its globals keep their ids.
    pub fn rest(&self, split: &Split) -> Module<E> {
        let mut module = self.module.clone();
        for id in split.start.iter().flat_map(|&position| &self.all[position].nodes) {
            module.nodes[id.index()] = Node::Constant(Constant::Nil);
        }
        module
    }
}

impl Split {
    fn holds(&self, statement: usize) -> bool {
        self.start.binary_search(&statement).is_ok()
    }
}

impl<E> Module<E> {
    fn append(&mut self, node: Node) -> NodeId {
        self.spans.push(self.span(self.main()));
        self.owners.push(FunctionId::MAIN);
        self.nodes.push(node);
        NodeId::at(self.nodes.len() - 1)
    }
}

impl<E> Clone for Module<E> {
    fn clone(&self) -> Self {
        Module {
            nodes: self.nodes.clone(),
            spans: self.spans.clone(),
            lists: self.lists.clone(),
            operators: self.operators.clone(),
            globals: self.globals.clone(),
            locals: self.locals.clone(),
            functions: self.functions.clone(),
            owners: self.owners.clone(),
            ..*self
        }
    }
}
