//! The IR of a whole program: a tree in a flat arena, children before their parents.
//!
//! Everything is an expression. A node is used by one parent only.

mod builder;
mod missing;
mod print;
mod regions;
mod start;

use std::ops::RangeInclusive;
use std::sync::Arc;

use exlift_syntax::{Diagnostic, Span};
use smallvec::{SmallVec, smallvec};

pub use builder::{Builder, Strategy};
pub use missing::{CONTAINERS, Containers, MissingOperators};
pub use regions::{Member, Region};
pub use start::{Split, Statements};

use crate::registry::{Operator, Primitive};

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(u32);

        impl $name {
            /// The position in its table.
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }

            /// The id of a position in its table.
            pub fn at(index: usize) -> Self {
                $name(index as u32)
            }
        }
    )*};
}

ids! {
    /// Names a [`Node`].
    NodeId;
    /// Names an operator that a module uses.
    OperatorId;
    /// Names a [`Global`].
    GlobalId;
    /// Names a [`Local`].
    LocalId;
    /// Names a [`Function`].
    FunctionId;
    /// Names a [`Node::Labeled`] block.
    Label;
}

/// A sequence of nodes, such as the operands of an operator; see [`Module::list`].
#[derive(Clone, Copy, Debug)]
pub struct List {
    start: u32,
    len: u32,
}

/// A value known before the program runs. Other constants are operators without operands.
#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    /// No value.
    Nil,
    /// A boolean.
    Bool(bool),
    /// An integer.
    Int(i64),
    /// A float.
    Float(f64),
    /// A text.
    Text(Arc<str>),
    /// An operator as a function value.
    Builtin(OperatorId),
}

/// A place that holds a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Variable {
    /// See [`Global`].
    Global(GlobalId),
    /// See [`Local`].
    Local(LocalId),
}

/// One node of the tree.
///
/// A `test` turns a condition that is not a boolean into one, or fails. A boolean is never tested.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "each variant describes its fields")]
pub enum Node {
    /// A constant.
    Constant(Constant),
    /// A variable's value.
    Get(Variable),
    /// Assigns, and gives the value.
    Set(Variable, NodeId),
    /// Makes a fresh variable, which earlier closures do not share, and gives its value.
    Declare(LocalId, NodeId),
    /// Evaluates the operands from left to right, then the operator.
    Apply(OperatorId, List),
    /// A short-circuit operator such as `&&`. It applies `skip` to the first operand. If that gives
    /// true, the first operand is the result; otherwise it goes on as `Apply`.
    Lazy { skip: OperatorId, operator: OperatorId, operands: List },
    /// Evaluates one of two arms. With `combine`, the test may give something other than a boolean
    /// (for a model node): then both arms run, and the result is `combine(condition, then, otherwise)`.
    If {
        test: OperatorId,
        combine: Option<OperatorId>,
        condition: NodeId,
        then: NodeId,
        otherwise: NodeId,
    },
    /// Evaluates in order, and gives the last value, or nil.
    Block(List),
    /// Gives the value of its body, or that of an `Exit` inside it.
    Labeled(Label, NodeId),
    /// Leaves an enclosing `Labeled` of the same function with a value.
    Exit(Label, NodeId),
    /// Evaluates its body until something leaves it.
    Repeat(NodeId),
    /// Evaluates `body` for each element of `source`, in freshly declared `key` and `item`; gives
    /// nil. `open` turns a source that is neither a range nor a map into one of them or into an
    /// object that can be iterated.
    Each { open: OperatorId, source: NodeId, key: Option<LocalId>, item: LocalId, body: NodeId },
    /// Calls the first of the list with the rest.
    Call(List),
    /// A closure over the variables that the function uses.
    Lambda(FunctionId),
    /// Leaves the function with a value.
    Return(NodeId),
    /// On an error in `body`, declares `caught` as an object that holds it and evaluates `handler`.
    Try { body: NodeId, caught: LocalId, handler: NodeId },
    /// Evaluates `cleanup` however `body` ends.
    Finally { body: NodeId, cleanup: NodeId },
}

/// A variable of the whole program, which a caller may bind by name.
#[derive(Clone, Debug, Default)]
pub struct Global {
    /// Its name.
    pub name: Box<str>,
    /// Its value where the caller binds none. Without one it is nil, or an input of a formula.
    pub default: Option<Constant>,
    /// Whether it is an input in spite of its default, because the program tests if it is given.
    pub is_optional: bool,
    /// Whether it is internal to the program, as a function or another file's variable is. Such a
    /// global is neither an input nor an output.
    pub hidden: bool,
    /// The error to report if the caller binds it.
    pub if_bound: Option<Diagnostic>,
}

/// A variable of one function. Functions written inside that one capture it by reference.
#[derive(Clone, Debug)]
pub struct Local {
    /// Its name, for listings.
    pub name: Box<str>,
    /// The function that declares it.
    pub owner: FunctionId,
    /// Whether another function uses it.
    pub captured: bool,
}

/// How a function takes its arguments.
#[derive(Clone, Debug, Default)]
pub struct Parameters {
    /// The parameters. Those that a call does not reach are nil.
    pub locals: Vec<LocalId>,
    /// How many of the last `locals` a call may leave out.
    pub optional: usize,
    /// The parameter that gets the surplus arguments, and the operator that packs them into one value.
    pub rest: Option<(LocalId, OperatorId)>,
    /// The variable that gets the number of arguments.
    pub count: Option<LocalId>,
}

impl Parameters {
    /// How many arguments a call may have.
    pub fn arity(&self) -> RangeInclusive<usize> {
        let most = if self.rest.is_some() { usize::MAX } else { self.locals.len() };
        self.locals.len() - self.optional..=most
    }
}

impl From<Vec<LocalId>> for Parameters {
    fn from(locals: Vec<LocalId>) -> Self {
        Parameters { locals, ..Parameters::default() }
    }
}

/// A function. It gives its body's value unless a `Return` comes first.
#[derive(Clone, Debug)]
pub struct Function {
    /// Its name, for call stacks.
    pub name: Box<str>,
    /// See [`Parameters`].
    pub parameters: Parameters,
    /// The variables of enclosing functions that it, or a function inside it, uses.
    pub captures: Vec<LocalId>,
    /// What it evaluates.
    pub body: NodeId,
}

/// A program.
pub struct Module<E> {
    nodes: Vec<Node>,
    spans: Vec<Span>,
    lists: Vec<NodeId>,
    operators: Vec<Arc<Operator<E>>>,
    /// Indexed by [`GlobalId`].
    pub globals: Vec<Global>,
    /// Indexed by [`LocalId`].
    pub locals: Vec<Local>,
    /// Indexed by [`FunctionId`]; the first is the top level.
    pub functions: Vec<Function>,
    /// Whether the top level ends in a bare expression, whose value is the program's.
    pub has_value: bool,
    /// Whether what the caller binds holds for the whole run: assignments leave it alone, and code
    /// that is loaded later may read it.
    pub keeps_bindings: bool,
    /// Whether it rests on a guess of what the caller binds, and so is lowered again once that is known.
    pub is_provisional: bool,
    /// Where its value is a list of results, the global that a caller who takes one number gets.
    pub last_result: Option<GlobalId>,
    /// The function that each node belongs to.
    owners: Vec<FunctionId>,
}

impl FunctionId {
    /// The top level of a program.
    pub const MAIN: FunctionId = FunctionId(0);
}

impl<E> Module<E> {
    /// All nodes, children first.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator + use<E> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    /// A node.
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    /// The source text that a node came from.
    pub fn span(&self, id: NodeId) -> Span {
        self.spans[id.index()]
    }

    /// The function that a node belongs to.
    pub fn owner(&self, id: NodeId) -> FunctionId {
        self.owners[id.index()]
    }

    /// The nodes of a list.
    pub fn list(&self, list: List) -> &[NodeId] {
        &self.lists[list.start as usize..][..list.len as usize]
    }

    /// An operator.
    #[inline]
    pub fn operator(&self, id: OperatorId) -> &Arc<Operator<E>> {
        &self.operators[id.index()]
    }

    /// Whether one of its operators has one of these primitives.
    pub fn has_primitive(&self, primitives: &[Primitive]) -> bool {
        self.operators.iter().filter_map(|it| it.primitive).any(|it| primitives.contains(&it))
    }

    /// Replaces each operator for which `replacement` gives one.
    pub fn replace_operators(
        &mut self,
        replacement: impl Fn(&Arc<Operator<E>>) -> Option<Operator<E>>,
    ) {
        for operator in &mut self.operators {
            if let Some(new) = replacement(operator) {
                *operator = Arc::new(new);
            }
        }
    }

    /// The body of the top level.
    pub fn main(&self) -> NodeId {
        self.functions[0].body
    }

    /// The global of this name.
    pub fn global(&self, name: &str) -> Option<GlobalId> {
        self.globals.iter().position(|global| &*global.name == name).map(GlobalId::at)
    }

    /// A variable's position in a table of the globals followed by the locals.
    pub fn position(&self, variable: Variable) -> usize {
        match variable {
            Variable::Global(id) => id.index(),
            Variable::Local(id) => self.globals.len() + id.index(),
        }
    }

    /// A variable's name.
    pub fn name(&self, variable: Variable) -> &str {
        match variable {
            Variable::Global(id) => &self.globals[id.index()].name,
            Variable::Local(id) => &self.locals[id.index()].name,
        }
    }

    /// A node's children, in the order of evaluation. A `Lambda` has none.
    pub fn children(&self, id: NodeId) -> SmallVec<[NodeId; 4]> {
        match *self.node(id) {
            Node::Constant(_) | Node::Get(_) | Node::Lambda(_) => smallvec![],
            Node::Set(_, child)
            | Node::Declare(_, child)
            | Node::Labeled(_, child)
            | Node::Exit(_, child)
            | Node::Repeat(child)
            | Node::Return(child) => smallvec![child],
            Node::Apply(_, list)
            | Node::Lazy { operands: list, .. }
            | Node::Block(list)
            | Node::Call(list) => SmallVec::from_slice(self.list(list)),
            Node::If { condition, then, otherwise, .. } => smallvec![condition, then, otherwise],
            Node::Each { source: first, body: second, .. }
            | Node::Try { body: first, handler: second, .. }
            | Node::Finally { body: first, cleanup: second } => smallvec![first, second],
        }
    }

    /// The first operand of an `Apply` or a `Lazy`. Passes follow it in a loop, so that a chain of
    /// a million terms costs no stack.
    pub fn first_operand(&self, id: NodeId) -> Option<NodeId> {
        match *self.node(id) {
            Node::Apply(_, operands) | Node::Lazy { operands, .. } => {
                self.list(operands).first().copied()
            }
            _ => None,
        }
    }
}
