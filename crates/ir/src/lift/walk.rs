//! Lifts expressions: constants, variables, operators and calls.

use exlift_syntax::grow;
use smallvec::SmallVec;

use super::flow::{Landing, Target};
use super::variables::Variables;
use super::{Declined, Lifter, Number};
use crate::kernel::Val;
use crate::registry::Primitive;
use crate::tree::{Constant, FunctionId, Module, Node, NodeId, OperatorId, Variable};

/// How many nodes inlining and unrolling may visit, beyond the module's own.
const EXTRA_VISITS: usize = 60_000;

/// What a variable or an expression holds while lifting.
#[derive(Clone, PartialEq)]
pub(super) enum Lifted {
    Number(Number),
    Function(FunctionId),
    Nil,
    /// Anything else. It may be stored and passed on, but not computed with.
    Opaque,
}

/// Why a path did not reach its end.
pub(super) enum Stop {
    /// It left by an exit or a return.
    Left,
    /// It cannot be lifted; another path may be.
    Declined(Declined),
    /// Lifting as a whole is not worth going on with.
    Abandoned(Declined),
}

pub(super) type Step<T = Lifted> = Result<T, Stop>;

/// One lifting of a module, or of a part of it.
pub struct Walk<'a, E> {
    pub(super) module: &'a Module<E>,
    /// The kernel so far.
    pub lifter: Lifter,
    /// The branches that hand their rows to the interpreter.
    pub declined: Vec<Declined>,
    pub(super) variables: Variables,
    pub(super) landings: Vec<Landing>,
    calls: Vec<FunctionId>,
    visits_left: usize,
}

impl<'a, E> Walk<'a, E> {
    /// Starts with no variable set, and adds to the kernel of `lifter`.
    pub fn new(module: &'a Module<E>, lifter: Lifter) -> Self {
        Walk {
            module,
            lifter,
            declined: Vec::new(),
            variables: Variables::new(module.globals.len() + module.locals.len()),
            landings: Vec::new(),
            calls: Vec::new(),
            visits_left: module.ids().len() + EXTRA_VISITS,
        }
    }

    /// Gives a variable a kernel's value.
    pub fn bind(&mut self, variable: Variable, val: Val) {
        let number = self.lifter.number(val);
        self.bind_number(variable, number);
    }

    /// Gives a variable a number of this walk's lifter.
    pub fn bind_number(&mut self, variable: Variable, number: Number) {
        self.assign(variable, Lifted::Number(number));
    }

    /// Gives a variable a constant.
    pub fn bind_constant(&mut self, variable: Variable, constant: &Constant) {
        let lifted = self.constant(constant);
        self.assign(variable, lifted);
    }

    /// Lifts a node. Gives its value if that is a number in every decided row.
    pub fn run(&mut self, id: NodeId) -> Result<Option<Number>, Declined> {
        match self.landing(Target::Return, |walk| walk.node(id)) {
            Ok(Lifted::Number(number)) => Ok(Some(number)),
            Ok(_) | Err(Stop::Left) => Ok(None),
            Err(Stop::Declined(declined) | Stop::Abandoned(declined)) => Err(declined),
        }
    }

    /// A variable's value, if that is a number in every decided row.
    pub fn value_of(&self, variable: Variable) -> Option<Number> {
        match self.held(variable) {
            Some(Lifted::Number(number)) => Some(number.clone()),
            _ => None,
        }
    }

    pub(super) fn node(&mut self, id: NodeId) -> Step {
        let mut spine: SmallVec<[NodeId; 8]> = SmallVec::new();
        let mut leaf = id;
        while let Some(first) = self.module.first_operand(leaf) {
            spine.push(leaf);
            leaf = first;
        }
        let Some(left) = self.visits_left.checked_sub(spine.len() + 1) else {
            return Err(self.abandon(id, "inlining and unrolling it would make too much code"));
        };
        self.visits_left = left;
        let mut lifted = grow(|| self.leaf(leaf))?;
        for &link in spine.iter().rev() {
            lifted = grow(|| self.link(link, lifted))?;
        }
        Ok(lifted)
    }

    fn leaf(&mut self, id: NodeId) -> Step {
        match *self.module.node(id) {
            Node::Constant(ref constant) => Ok(self.constant(constant)),
            Node::Get(variable) => Ok(self.held(variable).cloned().unwrap_or(Lifted::Opaque)),
            Node::Set(variable, value) => self.store(variable, value),
            Node::Declare(local, value) => self.store(local.into(), value),
            Node::Apply(operator, _) | Node::Lazy { operator, .. } => self.apply(id, operator, &[]),
            Node::If { test, condition, then, otherwise, .. } => {
                let number = self.number(condition)?;
                let tested = self.lifter.condition(self.module.operator(test), &number);
                let holds = tested.ok_or_else(|| self.decline(condition, "it is no condition"))?;
                self.fork(holds, |walk| walk.node(then), |walk| walk.node(otherwise))
            }
            Node::Block(list) => {
                self.module.list(list).iter().try_fold(Lifted::Opaque, |_, &node| self.node(node))
            }
            Node::Labeled(label, body) => {
                self.landing(Target::Label(label), |walk| walk.node(body))
            }
            Node::Exit(label, value) => self.leave(id, Target::Label(label), value),
            Node::Return(value) => self.leave(id, Target::Return, value),
            Node::Repeat(body) => self.repeat(id, body),
            Node::Each { source, key, item, body, .. } => {
                self.each(source, [key, Some(item)], body)
            }
            Node::Call(list) => self.call(id, self.module.list(list)),
            Node::Lambda(function) => {
                // The top level runs once, so its variables have one instance for a closure to mean.
                let owner = |local: &crate::tree::LocalId| self.module.locals[local.index()].owner;
                let captures = &self.module.functions[function.index()].captures;
                let stable = captures.iter().all(|local| owner(local) == FunctionId::MAIN);
                Ok(if stable { Lifted::Function(function) } else { Lifted::Opaque })
            }
            // A row that fails is undecided, so in the others no handler runs.
            Node::Try { body, .. } => self.node(body),
            Node::Finally { .. } => Err(self.decline(id, "it has a clean-up step")),
        }
    }

    /// Finishes an `Apply` or a `Lazy` whose first operand is known.
    fn link(&mut self, id: NodeId, first: Lifted) -> Step {
        let (Node::Apply(operator, operands) | Node::Lazy { operator, operands, .. }) =
            *self.module.node(id)
        else {
            unreachable!("only these have a first operand")
        };
        match self.module.operator(operator).primitive {
            Some(Primitive::Plain) => return Ok(first),
            Some(Primitive::IsNil) if first != Lifted::Opaque => {
                return Ok(self.constant(&Constant::Bool(first == Lifted::Nil)));
            }
            _ => {}
        }
        let operands = self.module.list(operands);
        self.require_rule(id, operator)?;
        let first = self.require_number(operands[0], first)?;
        let finish = |walk: &mut Self| {
            let mut numbers: SmallVec<[Number; 2]> = smallvec::smallvec![first.clone()];
            for &operand in &operands[1..] {
                numbers.push(walk.number(operand)?);
            }
            walk.apply(id, operator, &numbers)
        };
        let Node::Lazy { skip, .. } = *self.module.node(id) else { return finish(self) };
        let skips = self.lifter.apply(self.module.operator(skip), std::slice::from_ref(&first));
        let skips = skips.and_then(|number| number.plain());
        let skips = skips.ok_or_else(|| self.decline(operands[0], "it is no condition"))?;
        self.fork(skips, |_| Ok(Lifted::Number(first.clone())), finish)
    }

    fn apply(&mut self, id: NodeId, operator: OperatorId, operands: &[Number]) -> Step {
        self.require_rule(id, operator)?;
        let operator = self.module.operator(operator);
        let reason = || format!("`{}` has no native form for these operands", operator.name);
        let number = self.lifter.apply(operator, operands);
        number.map(Lifted::Number).ok_or_else(|| self.decline(id, &reason()))
    }

    fn call(&mut self, id: NodeId, list: &[NodeId]) -> Step {
        let Lifted::Function(callee) = self.node(list[0])? else {
            return Err(self.decline(id, "the function that it calls is known only at run time"));
        };
        let function = &self.module.functions[callee.index()];
        let parameters = &function.parameters;
        if self.calls.contains(&callee) {
            return Err(self.abandon(id, "it is a recursive call"));
        }
        if parameters.rest.is_some() || !parameters.arity().contains(&(list.len() - 1)) {
            return Err(self.decline(id, "its arguments do not match the parameters one to one"));
        }
        let arguments: Step<Vec<_>> = list[1..].iter().map(|&node| self.node(node)).collect();
        let mut arguments = arguments?.into_iter();
        for &parameter in &parameters.locals {
            self.assign(parameter.into(), arguments.next().unwrap_or(Lifted::Opaque));
        }
        if let Some(count) = parameters.count {
            self.bind_constant(count.into(), &Constant::Int(list.len() as i64 - 1));
        }
        self.calls.push(callee);
        let result = self.landing(Target::Return, |walk| walk.node(function.body));
        self.calls.pop();
        result
    }

    fn store(&mut self, variable: Variable, value: NodeId) -> Step {
        let mut lifted = self.node(value)?;
        // A closure made in a loop could outlive the pass whose variables it captured.
        if let Lifted::Function(function) = lifted
            && !self.module.functions[function.index()].captures.is_empty()
            && self.landings.iter().any(|landing| landing.target == Target::Loop)
        {
            lifted = Lifted::Opaque;
        }
        self.assign(variable, lifted.clone());
        Ok(lifted)
    }

    pub(super) fn assign(&mut self, variable: Variable, lifted: Lifted) {
        self.variables.set(self.module.position(variable), lifted);
    }

    fn held(&self, variable: Variable) -> Option<&Lifted> {
        self.variables.get(self.module.position(variable))
    }

    fn constant(&mut self, constant: &Constant) -> Lifted {
        let val = match *constant {
            Constant::Bool(value) => self.lifter.bool(value),
            Constant::Int(value) => self.lifter.int(value),
            Constant::Float(value) => self.lifter.float(value),
            Constant::Nil => return Lifted::Nil,
            Constant::Text(_) | Constant::Builtin(_) => return Lifted::Opaque,
        };
        Lifted::Number(self.lifter.number(val))
    }

    pub(super) fn number(&mut self, id: NodeId) -> Step<Number> {
        let lifted = self.node(id)?;
        self.require_number(id, lifted)
    }

    fn require_number(&self, id: NodeId, lifted: Lifted) -> Step<Number> {
        match lifted {
            Lifted::Number(number) => Ok(number),
            _ => Err(self.decline(id, "it is not always a number")),
        }
    }

    fn require_rule(&self, id: NodeId, operator: OperatorId) -> Step<()> {
        match self.module.operator(operator) {
            operator if operator.is_liftable() => Ok(()),
            operator => Err(self.decline(id, &format!("`{}` has no native form", operator.name))),
        }
    }

    pub(super) fn decline(&self, id: NodeId, reason: &str) -> Stop {
        Stop::Declined(Declined { span: self.module.span(id), reason: reason.into() })
    }

    pub(super) fn abandon(&self, id: NodeId, reason: &str) -> Stop {
        Stop::Abandoned(Declined { span: self.module.span(id), reason: reason.into() })
    }
}
