//! Finds the stretches of arithmetic that `fast` may rewrite, and makes one operator of each.

use std::sync::Arc;

use exlift_syntax::Span;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{Constant, GlobalId, List, Module, Node, NodeId, OperatorId, Variable};
use crate::infer::{Type, infer};
use crate::registry::{Operator, Primitive};

/// An operator is lifted for each combination of its operands' kinds, so a region takes only this
/// many operands that are integers in some rows and floats in others.
const MOST_MIXED_OPERANDS: usize = 3;

/// Arithmetic operators that are applied to each other's results, within one expression.
pub struct Region<E> {
    /// How many values come from outside.
    pub operands: usize,
    /// Each reads only earlier ones, and the last gives the region's value.
    pub members: Vec<Member<E>>,
}

/// One value of a [`Region`].
pub enum Member<E> {
    /// The operand at this position.
    Operand(usize),
    /// An integer or a float.
    Constant(Constant),
    /// An operator on the members at these positions, with its place in the source.
    Apply(Arc<Operator<E>>, SmallVec<[usize; 2]>, Span),
}

impl<E> Module<E> {
    /// The same program, in which `make` gives an operator for each region. Nodes keep their ids, and
    /// those inside a region become constants that nothing reads.
    ///
    /// The regions depend on the text alone, and not on what a caller binds.
    pub fn with_regions(&self, make: impl Fn(Region<E>) -> Operator<E>) -> Module<E> {
        let (is_member, is_inner) = self.arithmetic_nodes();
        let assigned = FxHashSet::from_iter(self.nodes.iter().filter_map(|node| match *node {
            Node::Set(variable, _) => Some(variable),
            _ => None,
        }));
        let mut module = self.clone();
        for root in self.ids().filter(|id| is_member[id.index()] && !is_inner[id.index()]) {
            let nodes = self.below(root, &is_inner);
            let is_applied = |id: NodeId| id == root || is_inner[id.index()];
            let (region, operands) = self.region(&nodes, is_applied, &assigned);
            if !region.may_gain() {
                continue;
            }
            let kept = FxHashSet::from_iter(&operands);
            for id in nodes.iter().filter(|id| !kept.contains(id)) {
                module.nodes[id.index()] = Node::Constant(Constant::Nil);
            }
            let list = List { start: module.lists.len() as u32, len: operands.len() as u32 };
            module.lists.extend(operands);
            module.nodes[root.index()] = Node::Apply(OperatorId::at(module.operators.len()), list);
            module.operators.push(Arc::new(make(region)));
        }
        module
    }

    /// For each node, whether it is arithmetic that may be on floats, and whether it is then in the
    /// region of its parent.
    fn arithmetic_nodes(&self) -> (Vec<bool>, Vec<bool>) {
        let floats = (0..self.globals.len()).map(|index| (GlobalId::at(index), Type::Float));
        let types = infer(self, &Vec::from_iter(floats)).nodes;
        let (mut is_member, mut is_inner) = (vec![false; types.len()], vec![false; types.len()]);
        let is_mixed = |id: &NodeId| usize::from(types[id.index()] == Type::Number);
        let mut mixed_operands = Vec::from_iter(self.ids().map(|id| is_mixed(&id)));
        for id in self.ids() {
            let Node::Apply(operator, operands) = *self.node(id) else { continue };
            let may_be_float =
                matches!(types[id.index()], Type::Float | Type::Number | Type::Dynamic);
            if !may_be_float || !self.operator(operator).is_arithmetic() {
                continue;
            }
            let operands = self.list(operands);
            let mixed = operands.iter().map(|operand| mixed_operands[operand.index()]).sum();
            let joins = mixed <= MOST_MIXED_OPERANDS;
            operands.iter().for_each(|it| is_inner[it.index()] = joins && is_member[it.index()]);
            mixed_operands[id.index()] =
                if joins { mixed } else { operands.iter().map(is_mixed).sum() };
            is_member[id.index()] = true;
        }
        (is_member, is_inner)
    }

    /// The nodes of a region and their operands, in the order of evaluation.
    fn below(&self, root: NodeId, is_inner: &[bool]) -> Vec<NodeId> {
        let (mut nodes, mut pending) = (Vec::new(), vec![root]);
        while let Some(id) = pending.pop() {
            if id == root || is_inner[id.index()] {
                pending.extend(self.children(id));
            }
            nodes.push(id);
        }
        nodes.reverse();
        nodes
    }

    /// Also gives the nodes of its operands. A variable is read once, unless it may have changed.
    fn region(
        &self,
        nodes: &[NodeId],
        is_applied: impl Fn(NodeId) -> bool,
        assigned: &FxHashSet<Variable>,
    ) -> (Region<E>, Vec<NodeId>) {
        let (mut members, mut operands, mut stack) = (Vec::new(), Vec::new(), Vec::new());
        let (mut read, mut possible_changes) = (FxHashMap::default(), 0);
        for &id in nodes {
            let member = match *self.node(id) {
                Node::Apply(operator, list) if is_applied(id) => {
                    let positions = stack.drain(stack.len() - list.len as usize..).collect();
                    Member::Apply(self.operator(operator).clone(), positions, self.span(id))
                }
                Node::Constant(ref number @ (Constant::Int(_) | Constant::Float(_))) => {
                    Member::Constant(number.clone())
                }
                Node::Get(variable) => {
                    let version = if assigned.contains(&variable) { possible_changes } else { 0 };
                    Member::Operand(*read.entry((variable, version)).or_insert_with(|| {
                        operands.push(id);
                        operands.len() - 1
                    }))
                }
                _ => {
                    possible_changes += 1;
                    operands.push(id);
                    Member::Operand(operands.len() - 1)
                }
            };
            stack.push(members.len());
            members.push(member);
        }
        (Region { operands: operands.len(), members }, operands)
    }
}

impl<E> Region<E> {
    /// Nothing shortens constants, a lone product or a plain sum, and the interpreter is quicker
    /// on those as they are.
    fn may_gain(&self) -> bool {
        let primitives = self.members.iter().filter_map(|member| match member {
            Member::Apply(operator, ..) => Some(operator.lifted_primitive()),
            _ => None,
        });
        let is_sum =
            primitives.clone().all(|it| matches!(it, Some(Primitive::Add | Primitive::Sub)));
        self.operands > 0 && !is_sum && !primitives.eq([Some(Primitive::Mul)])
    }
}
