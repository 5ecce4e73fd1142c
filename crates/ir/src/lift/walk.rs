//! Lifts expressions: constants, variables, operators and calls.

use std::ops::Range;

use exlift_syntax::grow;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::flow::{Landing, Target};
use super::interpolation::Interpolations;
use super::lists::Tables;
use super::loops::LOOP_VARIABLES;
use super::records::Lookups;
use super::symbolic::{Elements, Symbolic};
use super::variables::Variables;
use super::writes::MAX_REFERENCES;
use super::{Declined, Lifter, Number, Terms};
use crate::kernel::Val;
use crate::registry::{OnMissing, Primitive};
use crate::tree::{Constant, FunctionId, Module, Node, NodeId, OperatorId, Variable};

/// How many nodes inlining and unrolling may visit, beyond the module's own.
const EXTRA_VISITS: usize = 60_000;
/// Few nodes lift to more operations than this.
const OPS_PER_NODE: usize = 4;

/// Why a path did not reach its end.
pub(super) enum Stop {
    /// It left by an exit or a return.
    Left,
    /// It cannot be lifted; another path may be.
    Declined(Declined),
    /// Lifting as a whole is not worth going on with.
    Abandoned(Declined),
}

pub(super) type Step<T = Symbolic> = Result<T, Stop>;

/// One lifting of a module, or of a part of it.
pub struct Walk<'a, E> {
    pub(super) module: &'a Module<E>,
    /// The kernel so far.
    pub lifter: Lifter,
    /// The texts so far.
    pub terms: Terms<E>,
    /// The branches that hand their rows to the interpreter.
    pub declined: Vec<Declined>,
    pub(super) variables: Variables,
    pub(super) landings: Vec<Landing>,
    /// The position of the outermost landing that an exit has gone to, within the present one.
    pub(super) outermost_exit: usize,
    /// The calls that are being inlined, each with its number among all so far.
    calls: Vec<(FunctionId, usize)>,
    calls_so_far: usize,
    pub(super) visits_left: usize,
    /// How many steps one row may take, if the kernel may have loops.
    pub(super) work_limit: Option<u64>,
    /// The elements of its constants, and of its input arrays. A row may do more work for each.
    pub(super) constant_elements: u64,
    pub(super) input_elements: Val,
    /// A loop that fills a list may be unrolled so many times, if that is more than others may.
    pub(super) longest_list: u64,
    /// The work that the row's loops have done.
    pub(super) work: Val,
    /// The lists that have been indexed, as tables if they are constant.
    pub(super) tables: FxHashMap<Elements, Option<Tables>>,
    /// For lists of lists that have been indexed twice, all their elements in one list.
    pub(super) matrices: FxHashMap<Elements, Elements>,
    /// Whether the module writes to containers.
    pub(super) may_write: bool,
    /// The positions of the hidden variables that no container has yet.
    pub(super) references: Range<usize>,
    /// The containers of which a loop carries a copy. A write would not reach that copy.
    pub(super) copied: FxHashSet<usize>,
    /// The writes that have added an element, each with its container.
    pub(super) growing: FxHashSet<(NodeId, usize)>,
    /// For choices among containers, what those held when they were last read.
    pub(super) last_contents: FxHashMap<Elements, Elements>,
    pub(super) lookups: Lookups,
    pub(super) interpolations: Interpolations,
    /// How many operations the kernel may get.
    pub(super) most_ops: usize,
}

/// The program's variables come first, then those of loops, and then the contents of containers.
fn first_reference<E>(module: &Module<E>) -> usize {
    module.globals.len() + module.locals.len() + LOOP_VARIABLES
}

impl<'a, E> Walk<'a, E> {
    /// Starts with no variable set, and adds to the kernel of `lifter`.
    pub fn new(module: &'a Module<E>, mut lifter: Lifter) -> Self {
        let (may_write, first) = (module.writes_containers(), first_reference(module));
        let references = first..first + if may_write { MAX_REFERENCES } else { 0 };
        Walk {
            module,
            may_write,
            copied: FxHashSet::default(),
            growing: FxHashSet::default(),
            last_contents: FxHashMap::default(),
            work_limit: None,
            longest_list: 0,
            work: lifter.int(0),
            constant_elements: 0,
            input_elements: lifter.int(0),
            tables: FxHashMap::default(),
            matrices: FxHashMap::default(),
            lookups: Lookups::default(),
            interpolations: Interpolations::default(),
            terms: Terms::default(),
            lifter,
            declined: Vec::new(),
            variables: Variables::new(references.end),
            references,
            landings: Vec::new(),
            outermost_exit: usize::MAX,
            calls: Vec::new(),
            calls_so_far: 0,
            visits_left: module.ids().len() + EXTRA_VISITS,
            most_ops: usize::MAX,
        }
    }

    /// Gives up where inlining, unrolling and joining paths would add much more than `size` nodes
    /// or operations to the module's own.
    pub fn within(mut self, size: usize) -> Self {
        let own = self.module.ids().len();
        self.visits_left = self.visits_left.min(own.saturating_add(size));
        self.most_ops = own.saturating_add(size).saturating_mul(OPS_PER_NODE);
        self
    }

    /// Lets the kernel have loops. A row whose loops run long is undecided, and so is one that may
    /// take over `limit` steps.
    pub fn with_loops(self, limit: Option<u64>) -> Self {
        Walk { work_limit: limit, ..self }
    }

    /// Lets loops fill lists of up to so many elements, within the bound of [`Walk::within`].
    pub fn with_long_lists(mut self, longest: usize) -> Self {
        const VISITS_OF_AN_ELEMENT: usize = 64;
        if self.may_write {
            let wanted = self.visits_left + longest * VISITS_OF_AN_ELEMENT;
            self.visits_left = wanted.min(self.most_ops / OPS_PER_NODE).max(self.visits_left);
            self.longest_list = longest as u64;
        }
        self
    }

    /// Allows for a constant of so many elements, which is no part of the module.
    pub fn allow_elements(&mut self, elements: usize) {
        self.visits_left += elements;
        self.constant_elements += elements as u64;
        self.most_ops = self.most_ops.saturating_add(elements);
    }

    /// Gives a variable a kernel's value.
    pub fn bind(&mut self, variable: Variable, val: Val) {
        let number = self.lifter.number(val);
        self.bind_number(variable, number);
    }

    /// Gives a variable a number of this walk's lifter.
    pub fn bind_number(&mut self, variable: Variable, number: Number) {
        self.assign(variable, Symbolic::Number(number));
    }

    /// Gives a variable a constant.
    pub fn bind_constant(&mut self, variable: Variable, constant: &Constant) {
        let value = self.constant(constant);
        self.assign(variable, value);
    }

    /// Lifts a node. Gives its value if that is a number in every decided row.
    pub fn run(&mut self, id: NodeId) -> Result<Option<Number>, Declined> {
        self.run_to_any(id).map(|value| self.unless_nil(value).number())
    }

    /// Lifts a node, and gives its value.
    pub fn run_to_any(&mut self, id: NodeId) -> Result<Symbolic, Declined> {
        self.terms.follow_inputs_of(&self.lifter);
        match self.landing(Target::Return, |walk| walk.node(id)) {
            Ok(value) => Ok(value),
            Err(Stop::Left) => Ok(Symbolic::Opaque),
            Err(Stop::Declined(declined) | Stop::Abandoned(declined)) => Err(declined),
        }
    }

    /// A variable's value, if that is a number in every decided row.
    pub fn value_of(&self, variable: Variable) -> Option<Number> {
        self.held(variable)?.number()
    }

    pub(super) fn node(&mut self, id: NodeId) -> Step {
        // Half of all nodes are these, which need no more stack.
        if let Node::Constant(_) | Node::Get(_) = self.module.node(id) {
            self.count_visits(id, 1)?;
            return self.leaf(id);
        }
        let mut spine: SmallVec<[NodeId; 8]> = SmallVec::new();
        let mut leaf = id;
        while let Some(first) = self.module.first_operand(leaf) {
            spine.push(leaf);
            leaf = first;
        }
        self.count_visits(id, spine.len() + 1)?;
        grow(|| {
            spine.iter().rev().try_fold(self.leaf(leaf)?, |value, &link| self.link(link, value))
        })
    }

    pub(super) fn count_visits(&mut self, id: NodeId, visits: usize) -> Step<()> {
        let left = self.visits_left.checked_sub(visits);
        let Some(left) = left.filter(|_| self.lifter.size() <= self.most_ops) else {
            return Err(self.abandon(id, "inlining and unrolling it would make too much code"));
        };
        self.visits_left = left;
        Ok(())
    }

    fn leaf(&mut self, id: NodeId) -> Step {
        match *self.module.node(id) {
            Node::Constant(ref constant) => Ok(self.constant(constant)),
            Node::Get(variable) => Ok(self.held(variable).cloned().unwrap_or(Symbolic::Opaque)),
            Node::Set(variable, value) => self.store(variable, value),
            Node::Declare(local, value) => self.store(local.into(), value),
            Node::Apply(operator, _)
                if self.module.operator(operator).on_missing() == OnMissing::Always =>
            {
                Ok(Symbolic::Number(self.lifter.always_missing()))
            }
            Node::Apply(operator, _)
                if self.module.operator(operator).primitive == Some(Primitive::List) =>
            {
                Ok(self.empty_container())
            }
            Node::Apply(operator, _) if self.module.operator(operator).on_texts.is_some() => {
                self.apply_to_texts(id, operator, &[])
            }
            Node::Apply(operator, _) | Node::Lazy { operator, .. } => self.apply(id, operator, &[]),
            Node::If { test, condition, then, otherwise, .. } => {
                let number = self.number(condition)?;
                let tested = self.lifter.condition(self.module.operator(test), &number);
                let holds = tested.ok_or_else(|| self.decline(condition, "it is no condition"))?;
                self.fork(holds, |walk| walk.node(then), |walk| walk.node(otherwise))
            }
            Node::Block(list) => {
                self.module.list(list).iter().try_fold(Symbolic::Opaque, |_, &node| self.node(node))
            }
            Node::Labeled(label, body) => {
                self.landing(Target::Label(label), |walk| walk.node(body))
            }
            Node::Exit(label, value) => self.leave(id, Target::Label(label), value),
            Node::Return(value) => self.leave(id, Target::Return, value),
            Node::Repeat(body) => self.repeat(id, body),
            Node::Each { source, key, item, body, .. } => self.each(source, (key, item), body),
            Node::Call(list) => self.call(id, self.module.list(list)),
            Node::Lambda(function) => {
                // The top level runs once, so its variables have one instance for a closure to mean.
                let owner = |local: &crate::tree::LocalId| self.module.locals[local.index()].owner;
                let captures = &self.module.functions[function.index()].captures;
                let stable = captures.iter().all(|local| owner(local) == FunctionId::MAIN);
                Ok(match self.calls.last() {
                    _ if stable => Symbolic::Function(function, None),
                    Some(&(_, call)) => Symbolic::Function(function, Some(call)),
                    None => Symbolic::Opaque,
                })
            }
            // A row that fails is undecided, so in the others no handler runs.
            Node::Try { body, .. } => self.node(body),
            Node::Finally { body, cleanup }
                if let Node::Apply(operator, _) = *self.module.node(cleanup)
                    && self.module.operator(operator).primitive == Some(Primitive::Flush) =>
            {
                self.node(body)
            }
            Node::Finally { .. } => Err(self.decline(id, "it has a clean-up step")),
        }
    }

    /// Finishes an `Apply` or a `Lazy` whose first operand is known.
    fn link(&mut self, id: NodeId, first: Symbolic) -> Step {
        let (Node::Apply(operator, operands) | Node::Lazy { operator, operands, .. }) =
            *self.module.node(id)
        else {
            unreachable!("only these have a first operand")
        };
        let rules = self.module.operator(operator);
        match rules.lifted_primitive() {
            Some(Primitive::Plain) => return Ok(first),
            Some(Primitive::IsNil) if first != Symbolic::Opaque => {
                return Ok(self.test_for_nil(operator, &first));
            }
            _ => {}
        }
        let operands = self.module.list(operands);
        use Primitive::{Append, Child, Container, Count, Fold, Index, List, Range, Record, Store};
        match (rules.lifted_primitive(), &operands[1..]) {
            (Some(Index), &[key]) => {
                let operands = [first, self.node(key)?];
                return self.look_up(id, operator, &operands);
            }
            (Some(primitive @ (List | Record | Count | Range { .. })), rest) => {
                let first = self.unless_nil(first);
                let rest = rest.iter().map(|&operand| self.non_nil(operand));
                let operands = [Ok(first)].into_iter().chain(rest).collect::<Step<_>>()?;
                return self.on_containers(id, primitive, operands);
            }
            (Some(primitive @ (Container | Child | Store | Append)), rest) => {
                let rest = rest.iter().map(|&operand| self.non_nil(operand));
                let operands = [Ok(first)].into_iter().chain(rest).collect::<Step<Vec<_>>>()?;
                return self.write(id, primitive, &operands);
            }
            (Some(Fold), []) if first.is_container() => {
                return self.fold(id, operator, &first, None);
            }
            (Some(Fold), &[function])
                if first.is_container() || matches!(first, Symbolic::Range(..)) =>
            {
                let function = self.function(id, function)?;
                return self.fold(id, operator, &first, Some(function));
            }
            _ => {}
        }
        match (rules.on_missing(), self.module.node(id), &operands[1..]) {
            (OnMissing::Replaces, _, &[default]) => return self.coalesce(id, &first, default),
            (OnMissing::EqualsNil(answer), Node::Apply(..), &[second]) => {
                let second = self.node(second)?;
                let compare = |walk: &mut Self, values: &[Symbolic]| {
                    walk.apply_to_any(id, operator, operands, values.into())
                };
                return match first.is_optional() || second.is_optional() {
                    true => self.compare_with_nil(id, answer, [&first, &second], compare),
                    false => compare(self, &[first, second]),
                };
            }
            (_, Node::Apply(..), &[second])
                if let Symbolic::Number(a) = &first
                    && rules.is_liftable() =>
            {
                // Nearly all arithmetic is this, and needs no list of operands.
                return match self.node(second)? {
                    Symbolic::Number(b)
                        if let Some(number) = self.lifter.apply(rules, &[a.clone(), b.clone()]) =>
                    {
                        Ok(Symbolic::Number(number))
                    }
                    second if rules.on_texts.is_some() => {
                        self.apply_to_any(id, operator, operands, [first, second].into())
                    }
                    second => {
                        let second = self.require_operand(operands[1], second)?;
                        self.apply(id, operator, &[first, second])
                    }
                };
            }
            (_, Node::Apply(..), rest) if rules.on_texts.is_some() => {
                let rest = rest.iter().map(|&operand| self.node(operand));
                let values = [Ok(first)].into_iter().chain(rest).collect::<Step<_>>()?;
                return self.apply_to_any(id, operator, operands, values);
            }
            _ => {}
        }
        self.require_rule(id, operator)?;
        let first = self.require_operand(operands[0], first)?;
        let finish = |walk: &mut Self| {
            let mut values: SmallVec<[Symbolic; 2]> = smallvec::smallvec![first.clone()];
            for &operand in &operands[1..] {
                let value = walk.node(operand)?;
                values.push(walk.require_operand(operand, value)?);
            }
            walk.apply(id, operator, &values)
        };
        let Node::Lazy { skip, .. } = *self.module.node(id) else { return finish(self) };
        let first = self.require_number(operands[0], first.clone())?;
        let skips = self.lifter.apply(self.module.operator(skip), std::slice::from_ref(&first));
        let skips = skips.and_then(|number| number.plain());
        let skips = skips.ok_or_else(|| self.decline(operands[0], "it is no condition"))?;
        self.fork(skips, |_| Ok(Symbolic::Number(first.clone())), finish)
    }

    /// Applies an operator that takes texts too to the `values` of its `operands`.
    fn apply_to_any(
        &mut self,
        id: NodeId,
        operator: OperatorId,
        operands: &[NodeId],
        mut values: SmallVec<[Symbolic; 2]>,
    ) -> Step {
        if values.iter().any(Symbolic::is_text) {
            return self.apply_to_texts(id, operator, &values);
        }
        self.require_rule(id, operator)?;
        for (value, &operand) in values.iter_mut().zip(operands) {
            *value = self.require_operand(operand, std::mem::replace(value, Symbolic::Opaque))?;
        }
        self.apply(id, operator, &values)
    }

    pub(super) fn apply(
        &mut self,
        id: NodeId,
        operator: OperatorId,
        operands: &[Symbolic],
    ) -> Step {
        self.require_rule(id, operator)?;
        let operator = self.module.operator(operator);
        let reason = || format!("`{}` has no native form for these operands", operator.name);
        let numbers: Option<SmallVec<[Number; 2]>> =
            operands.iter().map(Symbolic::number).collect();
        let number = numbers.and_then(|numbers| self.lifter.apply(operator, &numbers));
        let value = number.map(Symbolic::Number).or_else(|| {
            let rule = operator.lift_parts.as_ref()?;
            let operands = operands.iter().map(Symbolic::parts).collect::<Option<Vec<_>>>()?;
            let parts = rule(&mut self.lifter, &operands)?;
            Some(match parts[..] {
                [val] => Symbolic::Number(self.lifter.number(val)),
                _ => Symbolic::Tuple(parts),
            })
        });
        value.ok_or_else(|| self.decline(id, &reason()))
    }

    fn call(&mut self, id: NodeId, list: &[NodeId]) -> Step {
        if let Node::Constant(Constant::Builtin(operator)) = *self.module.node(list[0])
            && let Some(method) = self.module.operator(operator).method
        {
            return self.call_method(id, method, &list[1..]);
        }
        let callee = self.function(id, list[0])?;
        let arguments = list[1..].iter().map(|&node| self.node(node)).collect::<Step<_>>()?;
        self.inline(id, callee, arguments)
    }

    fn function(&mut self, id: NodeId, callee: NodeId) -> Step<FunctionId> {
        let callee = self.node(callee)?;
        self.inlinable(id, &callee)
    }

    pub(super) fn inlinable(&self, id: NodeId, callee: &Symbolic) -> Step<FunctionId> {
        match *callee {
            Symbolic::Function(function, call)
                if call.is_none_or(|call| self.calls.iter().any(|open| open.1 == call)) =>
            {
                Ok(function)
            }
            _ => Err(self.decline(id, "the function that it calls is known only at run time")),
        }
    }

    pub(super) fn inline(
        &mut self,
        id: NodeId,
        callee: FunctionId,
        arguments: Vec<Symbolic>,
    ) -> Step {
        let function = &self.module.functions[callee.index()];
        let parameters = &function.parameters;
        if self.calls.iter().any(|open| open.0 == callee) {
            return Err(self.abandon(id, "it is a recursive call"));
        }
        if parameters.rest.is_some() || !parameters.arity().contains(&arguments.len()) {
            return Err(self.decline(id, "its arguments do not match the parameters one to one"));
        }
        let (given, mut arguments) = (arguments.len(), arguments.into_iter());
        for &parameter in &parameters.locals {
            self.assign(parameter.into(), arguments.next().unwrap_or(Symbolic::Opaque));
        }
        if let Some(count) = parameters.count {
            self.bind_constant(count.into(), &Constant::Int(given as i64));
        }
        self.calls_so_far += 1;
        self.calls.push((callee, self.calls_so_far));
        let result = self.landing(Target::Return, |walk| walk.node(function.body));
        self.calls.pop();
        result
    }

    fn store(&mut self, variable: Variable, node: NodeId) -> Step {
        let mut value = self.node(node)?;
        // A closure made in a loop could outlive the iteration whose variables it captured.
        if let Symbolic::Function(function, call) = value
            && !self.module.functions[function.index()].captures.is_empty()
        {
            // One of the present call does not outlive it, so only its own loops matter.
            let is_own = call.is_some() && call == self.calls.last().map(|open| open.1);
            let targets = self.landings.iter().rev().map(|landing| landing.target);
            if targets
                .take_while(|&it| !is_own || it != Target::Return)
                .any(|it| it == Target::Loop)
            {
                value = Symbolic::Opaque;
            }
        }
        self.assign(variable, value.clone());
        Ok(value)
    }

    /// Gives a variable any value.
    pub fn assign(&mut self, variable: Variable, value: Symbolic) {
        self.variables.set(self.module.position(variable), value);
    }

    /// Whether the variable at a position holds the contents of a container.
    pub(super) fn holds_contents(&self, position: usize) -> bool {
        position >= first_reference(self.module)
    }

    /// A variable's value, unless nothing has assigned it.
    pub fn held(&self, variable: Variable) -> Option<&Symbolic> {
        self.variables.get(self.module.position(variable))
    }

    /// A constant as a value.
    pub fn constant(&mut self, constant: &Constant) -> Symbolic {
        let val = match *constant {
            Constant::Bool(value) => self.lifter.bool(value),
            Constant::Int(value) => self.lifter.int(value),
            Constant::Float(value) => self.lifter.float(value),
            Constant::Nil => return Symbolic::Nil,
            Constant::Text(ref text) => return Symbolic::Text(text.clone()),
            Constant::Builtin(_) => return Symbolic::Opaque,
        };
        self.symbolic(val)
    }

    /// A kernel's value as a program's.
    pub(super) fn symbolic(&mut self, val: Val) -> Symbolic {
        Symbolic::Number(self.lifter.number(val))
    }

    pub(super) fn number(&mut self, id: NodeId) -> Step<Number> {
        let value = self.node(id)?;
        self.require_number(id, value)
    }

    fn require_number(&mut self, id: NodeId, value: Symbolic) -> Step<Number> {
        self.unless_nil(value).number().ok_or_else(|| self.decline(id, "it is not always a number"))
    }

    fn require_operand(&mut self, id: NodeId, value: Symbolic) -> Step {
        match value {
            Symbolic::Tuple(_) => Ok(value),
            _ => self.require_number(id, value).map(Symbolic::Number),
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
