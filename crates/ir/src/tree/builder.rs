//! Builds a module. Dialects call it in the order in which their program evaluates.

use std::sync::Arc;

use exlift_syntax::{Diagnostic, Span};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::{
    Constant, Function, FunctionId, Global, GlobalId, Label, List, Local, LocalId, Module, Node,
    NodeId, OperatorId, Parameters, Variable,
};
use crate::registry::Operator;

/// Every function between a variable and its use captures it, so the number of captures can grow
/// with the square of the source's length.
const MOST_CAPTURES: usize = 1 << 20;

/// Whether an operand that cannot change the result is evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Strategy {
    /// It is skipped.
    Lazy,
    /// It is evaluated, with its effects and its errors.
    Exhaustive,
}

/// A module under construction.
pub struct Builder<E> {
    module: Module<E>,
    strategy: Strategy,
    global_ids: FxHashMap<Box<str>, GlobalId>,
    operator_ids: FxHashMap<usize, OperatorId>,
    open_functions: Vec<FunctionId>,
    captured: FxHashSet<(FunctionId, LocalId)>,
    labels: u32,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
}

impl<E> Builder<E> {
    /// Starts the top level.
    pub fn new(strategy: Strategy) -> Self {
        // There is room for a typical formula, in blocks of up to 1 KiB, for which allocators are quickest.
        let mut builder = Builder {
            module: Module {
                nodes: Vec::with_capacity(1024 / size_of::<Node>()),
                spans: Vec::with_capacity(64),
                owners: Vec::with_capacity(64),
                lists: Vec::with_capacity(64),
                operators: Vec::with_capacity(14),
                globals: Vec::new(),
                locals: Vec::new(),
                functions: Vec::new(),
                has_value: false,
                keeps_bindings: false,
                is_provisional: false,
                last_result: None,
            },
            strategy,
            global_ids: FxHashMap::with_capacity_and_hasher(7, FxBuildHasher),
            operator_ids: FxHashMap::with_capacity_and_hasher(14, FxBuildHasher),
            open_functions: Vec::new(),
            captured: FxHashSet::default(),
            labels: 0,
            errors: Vec::new(),
            warnings: Vec::new(),
        };
        builder.begin_function("the top level");
        builder
    }

    /// Ends the top level with its body. Gives the module with its warnings, or the errors.
    pub fn finish(
        mut self,
        body: NodeId,
        has_value: bool,
    ) -> Result<(Module<E>, Vec<Diagnostic>), Vec<Diagnostic>> {
        if self.captured.len() > MOST_CAPTURES {
            let message =
                format!("the functions capture more than {MOST_CAPTURES} variables in all");
            self.report(Diagnostic::error(self.module.span(body), message));
        }
        if !self.errors.is_empty() {
            return Err(self.errors);
        }
        self.module.functions[0].body = body;
        self.module.has_value = has_value;
        Ok((self.module, self.warnings))
    }

    /// What has been built so far.
    pub fn module(&self) -> &Module<E> {
        &self.module
    }

    /// The strategy that [`Builder::lazy`] and [`Builder::choice`] follow.
    pub fn strategy(&self) -> Strategy {
        self.strategy
    }

    /// Records an error, and gives a nil to stand in for the faulty expression.
    pub fn report(&mut self, error: Diagnostic) -> NodeId {
        let span = error.span;
        self.errors.push(error);
        self.nil(span)
    }

    /// Records warnings, up to as many as are shown.
    pub fn warn(&mut self, warnings: impl IntoIterator<Item = Diagnostic>) {
        let room = exlift_syntax::MAX_DIAGNOSTICS - self.warnings.len();
        self.warnings.extend(warnings.into_iter().take(room));
    }

    /// Whether a further error would still be shown. If not, searching for a hint is wasted work.
    pub fn shows_more(&self) -> bool {
        self.errors.len() < exlift_syntax::MAX_DIAGNOSTICS
    }

    /// The global of this name, which is made on first use.
    pub fn global(&mut self, name: &str) -> GlobalId {
        if let Some(&id) = self.global_ids.get(name) {
            return id;
        }
        let id = GlobalId::at(self.module.globals.len());
        let global = Global { name: name.into(), ..Global::default() };
        self.module.globals.push(global);
        self.global_ids.insert(name.into(), id);
        id
    }

    /// A global's properties.
    pub fn global_mut(&mut self, id: GlobalId) -> &mut Global {
        &mut self.module.globals[id.index()]
    }

    /// A new variable of the function being built. The dialect decides where it is visible.
    pub fn local(&mut self, name: &str) -> LocalId {
        let owner = self.current();
        self.module.locals.push(Local { name: name.into(), owner, captured: false });
        LocalId::at(self.module.locals.len() - 1)
    }

    /// A variable that no name refers to. Appends its declaration with `value` to `sequence`.
    pub fn temporary(&mut self, value: NodeId, sequence: &mut Vec<NodeId>) -> LocalId {
        let (local, span) = (self.local("temporary"), self.module.span(value));
        sequence.push(self.push(Node::Declare(local, value), span));
        local
    }

    /// A new label.
    pub fn label(&mut self) -> Label {
        self.labels += 1;
        Label(self.labels - 1)
    }

    /// An operator's id in this module.
    pub fn operator(&mut self, operator: &Arc<Operator<E>>) -> OperatorId {
        *self.operator_ids.entry(Arc::as_ptr(operator).addr()).or_insert_with(|| {
            self.module.operators.push(operator.clone());
            OperatorId::at(self.module.operators.len() - 1)
        })
    }

    /// Starts a function inside the current one. Make its parameters with [`Builder::local`] next.
    pub fn begin_function(&mut self, name: &str) {
        self.open_functions.push(FunctionId::at(self.module.functions.len()));
        self.module.functions.push(Function {
            name: name.into(),
            parameters: Parameters::default(),
            captures: Vec::new(),
            body: NodeId(0),
        });
    }

    /// Ends the function last begun, and gives the `Lambda` that makes it a value.
    pub fn end_function(
        &mut self,
        parameters: impl Into<Parameters>,
        body: NodeId,
        span: Span,
    ) -> NodeId {
        let id = self.current();
        self.open_functions.pop();
        let function = &mut self.module.functions[id.index()];
        (function.parameters, function.body) = (parameters.into(), body);
        self.push(Node::Lambda(id), span)
    }

    /// Adds any node.
    pub fn push(&mut self, node: Node, span: Span) -> NodeId {
        if let Node::Get(Variable::Local(local)) | Node::Set(Variable::Local(local), _) = node {
            self.capture(local);
        }
        self.module.owners.push(self.current());
        self.module.nodes.push(node);
        self.module.spans.push(span);
        NodeId::at(self.module.nodes.len() - 1)
    }

    /// See [`Node::Constant`].
    pub fn constant(&mut self, constant: Constant, span: Span) -> NodeId {
        self.push(Node::Constant(constant), span)
    }

    /// The constant nil.
    pub fn nil(&mut self, span: Span) -> NodeId {
        self.constant(Constant::Nil, span)
    }

    /// A text constant.
    pub fn text(&mut self, text: &str, span: Span) -> NodeId {
        self.constant(Constant::Text(text.into()), span)
    }

    /// See [`Node::Get`].
    pub fn get(&mut self, variable: impl Into<Variable>, span: Span) -> NodeId {
        self.push(Node::Get(variable.into()), span)
    }

    /// See [`Node::Set`].
    pub fn set(&mut self, variable: impl Into<Variable>, value: NodeId, span: Span) -> NodeId {
        self.push(Node::Set(variable.into(), value), span)
    }

    /// See [`Node::Apply`]. A wrong number of operands is reported.
    pub fn apply(
        &mut self,
        operator: &Arc<Operator<E>>,
        operands: &[NodeId],
        span: Span,
    ) -> NodeId {
        if let Some(fault) = operator.arity_fault(operands.len()) {
            return self.report(Diagnostic::error(span, fault));
        }
        let node = Node::Apply(self.operator(operator), self.list(operands));
        self.push(node, span)
    }

    /// See [`Node::Lazy`]. The exhaustive strategy makes it an `Apply`, so `operator` must also
    /// handle the operands that `skip` accepts.
    pub fn lazy(
        &mut self,
        skip: &Arc<Operator<E>>,
        operator: &Arc<Operator<E>>,
        operands: &[NodeId],
        span: Span,
    ) -> NodeId {
        if self.strategy == Strategy::Exhaustive || operands.len() < 2 {
            return self.apply(operator, operands, span);
        }
        let (skip, operator) = (self.operator(skip), self.operator(operator));
        let operands = self.list(operands);
        self.push(Node::Lazy { skip, operator, operands }, span)
    }

    /// A conditional statement on `[condition, then, otherwise]`, lazy under every strategy.
    pub fn branch(&mut self, test: &Arc<Operator<E>>, parts: [NodeId; 3], span: Span) -> NodeId {
        let ([condition, then, otherwise], test) = (parts, self.operator(test));
        self.push(Node::If { test, combine: None, condition, then, otherwise }, span)
    }

    /// A conditional expression on `[condition, then, otherwise]`. The exhaustive strategy makes it
    /// an `Apply` of `combine`, so that must handle every condition.
    pub fn choice(
        &mut self,
        test: &Arc<Operator<E>>,
        combine: &Arc<Operator<E>>,
        parts: [NodeId; 3],
        span: Span,
    ) -> NodeId {
        if self.strategy == Strategy::Exhaustive {
            return self.apply(combine, &parts, span);
        }
        let [condition, then, otherwise] = parts;
        let (test, combine) = (self.operator(test), Some(self.operator(combine)));
        self.push(Node::If { test, combine, condition, then, otherwise }, span)
    }

    /// See [`Node::Block`].
    pub fn block(&mut self, nodes: &[NodeId], span: Span) -> NodeId {
        match *nodes {
            [only] => only,
            _ => {
                let list = self.list(nodes);
                self.push(Node::Block(list), span)
            }
        }
    }

    /// See [`Node::Call`].
    pub fn call(&mut self, callee: NodeId, arguments: &[NodeId], span: Span) -> NodeId {
        let mut list = self.list(&[callee]);
        list.len += self.list(arguments).len;
        self.push(Node::Call(list), span)
    }

    /// Leaves a labeled block with nil: a `break` or a `continue`.
    pub fn exit(&mut self, label: Label, span: Span) -> NodeId {
        let nil = self.nil(span);
        self.push(Node::Exit(label, nil), span)
    }

    /// A loop that runs `body` while `condition` holds. An exit to `end` breaks it.
    pub fn repeat_while(
        &mut self,
        test: &Arc<Operator<E>>,
        [condition, body]: [NodeId; 2],
        end: Label,
        span: Span,
    ) -> NodeId {
        let (go_on, leave) = (self.nil(span), self.exit(end, span));
        let check = self.branch(test, [condition, go_on, leave], span);
        let iteration = self.block(&[check, body], span);
        let repeat = self.push(Node::Repeat(iteration), span);
        self.push(Node::Labeled(end, repeat), span)
    }

    fn list(&mut self, nodes: &[NodeId]) -> List {
        let start = self.module.lists.len() as u32;
        self.module.lists.extend_from_slice(nodes);
        List { start, len: nodes.len() as u32 }
    }

    fn current(&self) -> FunctionId {
        self.open_functions.last().copied().unwrap_or(FunctionId::MAIN)
    }

    /// Marks a variable as captured by every function between its owner and the current one.
    fn capture(&mut self, id: LocalId) {
        let local = &mut self.module.locals[id.index()];
        for function in self.open_functions.iter().rev().take_while(|&&open| open != local.owner) {
            local.captured = true;
            if self.captured.len() > MOST_CAPTURES || !self.captured.insert((*function, id)) {
                break;
            }
            self.module.functions[function.index()].captures.push(id);
        }
    }
}

impl From<GlobalId> for Variable {
    fn from(id: GlobalId) -> Self {
        Variable::Global(id)
    }
}

impl From<LocalId> for Variable {
    fn from(id: LocalId) -> Self {
        Variable::Local(id)
    }
}
