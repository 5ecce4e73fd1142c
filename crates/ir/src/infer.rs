//! Type inference. It is flow-insensitive: a variable's type is the join of all that is assigned to
//! it. Listings, checks and the choice of what to lift use it. Native code never relies on it, and
//! guards on the values that it meets.

use std::fmt;
use std::sync::Arc;

use exlift_syntax::Diagnostic;
use smallvec::SmallVec;

use crate::kernel::Kind;
use crate::registry::Primitive;
use crate::tree::{Constant, GlobalId, Module, Node, NodeId, OperatorId, Variable};

/// What is known of a value before the program runs.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// A boolean.
    Bool,
    /// An integer.
    Int,
    /// A float.
    Float,
    /// A boolean, an integer or a float, which depends on the values.
    Number,
    /// A text.
    Text,
    /// A collection of one type of element.
    List(Arc<Type>),
    /// Some other type, by its name.
    Named(&'static str),
    /// Anything.
    Dynamic,
    /// An expression with a mistake that has been reported.
    #[doc(hidden)]
    Faulty,
}

impl Type {
    /// Whether it is a boolean, an integer or a float.
    pub fn is_numeric(&self) -> bool {
        matches!(self, Type::Bool | Type::Int | Type::Float | Type::Number)
    }

    /// The type of a value that has one of two types.
    pub fn join(&self, other: &Type) -> Type {
        match (self, other) {
            _ if self == other => self.clone(),
            (Type::Faulty, _) | (_, Type::Faulty) => Type::Faulty,
            _ if self.is_numeric() && other.is_numeric() => Type::Number,
            _ => Type::Dynamic,
        }
    }
}

#[doc(hidden)]
impl From<Kind> for Type {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Float | Kind::Float32 => Type::Float,
            Kind::Int | Kind::Int32 => Type::Int,
            Kind::Bool => Type::Bool,
        }
    }
}

#[doc(hidden)]
impl From<&Constant> for Type {
    fn from(constant: &Constant) -> Self {
        match constant {
            Constant::Nil => Type::Named("nil"),
            Constant::Bool(_) => Type::Bool,
            Constant::Int(_) => Type::Int,
            Constant::Float(_) => Type::Float,
            Constant::Text(_) => Type::Text,
            Constant::Builtin(_) => Type::Named("function"),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Type::Bool => "bool",
            Type::Int => "int",
            Type::Float => "float",
            Type::Number => "number",
            Type::Text => "string",
            Type::List(element) => return write!(f, "list<{element}>"),
            Type::Named(name) => name,
            Type::Dynamic => "dynamic",
            Type::Faulty => "faulty",
        })
    }
}

/// Why a type rule refuses its operands.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Mismatch {
    /// The operand at fault, or `None` for the whole operation.
    pub operand: Option<usize>,
    /// What is wrong.
    pub message: String,
}

impl Mismatch {
    /// A mismatch of the whole operation.
    pub fn new(message: impl Into<String>) -> Mismatch {
        Mismatch { operand: None, message: message.into() }
    }

    /// A mismatch of one operand, counted from 0.
    pub fn at(operand: usize, message: impl Into<String>) -> Mismatch {
        Mismatch { operand: Some(operand), message: message.into() }
    }
}

/// The result of inference.
pub struct Inferred {
    /// The type of each node.
    pub nodes: Vec<Type>,
    /// The type of each global when the program ends.
    pub globals: Vec<Type>,
    /// Each independent mistake, once.
    pub mistakes: Vec<Diagnostic>,
}

/// Infers a module's types, given those of the globals that the caller binds.
pub fn infer<E>(module: &Module<E>, bound: &[(GlobalId, Type)]) -> Inferred {
    let mut inferrer = Inferrer {
        module,
        types: Vec::with_capacity(module.ids().len()),
        variables: vec![None; module.globals.len() + module.locals.len()],
        mistakes: Vec::new(),
    };
    for (variable, global) in inferrer.variables.iter_mut().zip(&module.globals) {
        *variable = global.default.as_ref().map(Type::from);
    }
    for (global, declared) in bound {
        inferrer.variables[global.index()] = Some(declared.clone());
    }
    // Only a loop or a function can carry an assignment back to an earlier read.
    let loops = module.functions.len() > 1
        || module.ids().any(|id| matches!(module.node(id), Node::Repeat(_) | Node::Each { .. }));
    const ROUNDS: usize = 8;
    for round in 1.. {
        let before = loops.then(|| inferrer.variables.clone());
        inferrer.run();
        if before.is_none_or(|before| before == inferrer.variables) {
            break;
        }
        if round >= ROUNDS {
            inferrer.widen_assigned();
        }
    }
    inferrer.variables.truncate(module.globals.len());
    let globals =
        inferrer.variables.into_iter().map(|known| known.unwrap_or(Type::Dynamic)).collect();
    Inferred { nodes: inferrer.types, globals, mistakes: inferrer.mistakes }
}

struct Inferrer<'a, E> {
    module: &'a Module<E>,
    types: Vec<Type>,
    /// Globals, then locals: the join of all that has been assigned to each.
    variables: Vec<Option<Type>>,
    mistakes: Vec<Diagnostic>,
}

impl<E> Inferrer<'_, E> {
    fn run(&mut self) {
        self.types.clear();
        self.mistakes.clear();
        for id in self.module.ids() {
            if let Node::Each { source, item, .. } = *self.module.node(id) {
                self.assign(item.into(), self.element(source));
            }
            let inferred = self.node(id);
            self.types.push(inferred);
        }
    }

    /// Widens every assigned variable to `Dynamic`. Otherwise a chain such as `a = b; b = c; ...` in a
    /// loop would take one round for each assignment to reach a fixed point.
    fn widen_assigned(&mut self) {
        for id in self.module.ids() {
            let variable = match *self.module.node(id) {
                Node::Set(variable, _) => variable,
                Node::Declare(local, _) => local.into(),
                _ => continue,
            };
            self.assign(variable, Type::Dynamic);
        }
    }

    fn node(&mut self, id: NodeId) -> Type {
        let of = |child: NodeId| self.types[child.index()].clone();
        match *self.module.node(id) {
            Node::Constant(ref constant) => constant.into(),
            Node::Get(variable) => {
                self.variables[self.module.position(variable)].clone().unwrap_or(Type::Dynamic)
            }
            Node::Set(variable, value) => self.assign(variable, of(value)),
            Node::Declare(local, value) => self.assign(local.into(), of(value)),
            Node::Apply(operator, operands) | Node::Lazy { operator, operands, .. } => {
                self.apply(id, operator, self.module.list(operands))
            }
            Node::If { then, otherwise, .. } => of(then).join(&of(otherwise)),
            Node::Block(list) => {
                self.module.list(list).last().map_or(Type::Named("nil"), |&n| of(n))
            }
            Node::Lambda(_) => Type::Named("function"),
            Node::Finally { body, .. } => of(body),
            _ => Type::Dynamic,
        }
    }

    fn element(&self, source: NodeId) -> Type {
        match (self.module.node(source), &self.types[source.index()]) {
            (_, Type::List(element)) => (**element).clone(),
            (&Node::Apply(operator, _), _) => match self.module.operator(operator).primitive {
                Some(Primitive::Range { .. }) => Type::Int,
                _ => Type::Dynamic,
            },
            _ => Type::Dynamic,
        }
    }

    fn apply(&mut self, id: NodeId, operator: OperatorId, operands: &[NodeId]) -> Type {
        let types: SmallVec<[Type; 4]> =
            operands.iter().map(|operand| self.types[operand.index()].clone()).collect();
        if types.contains(&Type::Faulty) {
            return Type::Faulty;
        }
        self.module.operator(operator).result_type(&types).unwrap_or_else(|mismatches| {
            for Mismatch { operand, message } in mismatches {
                let place = operand.and_then(|position| operands.get(position)).unwrap_or(&id);
                self.mistakes.push(Diagnostic::error(self.module.span(*place), message));
            }
            Type::Faulty
        })
    }

    fn assign(&mut self, variable: Variable, assigned: Type) -> Type {
        let position = self.module.position(variable);
        let known = &mut self.variables[position];
        *known = Some(known.as_ref().map_or_else(|| assigned.clone(), |old| old.join(&assigned)));
        assigned
    }
}
