//! Records the operations of a stage as a kernel.
//!
//! Over arrays every type is known and nothing can fail, so there is no interpreter and no need of
//! the tree IR. That matters where a text is used only once.

use exlift_ir::kernel::{Input, Kernel, Val};
use exlift_ir::lift::Lifter;
use exlift_ir::registry::Parts;
use exlift_ir::tree::NodeId;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::complex::ComplexRule;
use super::constant::Literal;
use super::dtype::{Dtype, Typed};
use super::expression::Variable;
use super::operation::Operation;

type Operands = SmallVec<[(NodeId, Dtype); 3]>;

enum Node {
    Recorded(Parts),
    /// Arithmetic that `fast` rewrites together with that around it.
    Deferred(Operation, Operands),
}

pub(super) struct Recorder {
    lifter: Lifter,
    nodes: Vec<Node>,
    is_fast: bool,
}

impl Recorder {
    /// Has room for so many nodes.
    pub(super) fn new(nodes: usize, is_fast: bool) -> Recorder {
        Recorder { lifter: Lifter::with_capacity(nodes), nodes: Vec::with_capacity(nodes), is_fast }
    }

    /// Declares an input for each part of the variable.
    pub(super) fn input(&mut self, variable: Variable) -> NodeId {
        let input = Input { kind: variable.dtype.kind(), uniform: variable.is_scalar };
        let parts = (0..=u8::from(variable.dtype.is_complex())).map(|_| self.lifter.input(input));
        let parts = parts.collect();
        self.push(Node::Recorded(parts))
    }

    pub(super) fn constant(&mut self, literal: Literal) -> NodeId {
        let val = literal.lift(&mut self.lifter).val;
        self.real(val)
    }

    /// Applies an operation to real numbers of types that it takes, with a result of type `dtype`.
    pub(super) fn apply(
        &mut self,
        operation: Operation,
        (nodes, types): (&[NodeId], &[Dtype]),
        dtype: Dtype,
    ) -> NodeId {
        let operands = nodes.iter().copied().zip(types.iter().copied());
        if self.is_fast && operation.is_arithmetic() && dtype == Dtype::Float64 {
            return self.push(Node::Deferred(operation, operands.collect()));
        }
        let typed = operands.map(|(node, dtype)| Typed { val: self.parts(node)[0], dtype });
        let typed: SmallVec<[_; 3]> = typed.collect();
        let val = operation.apply(&mut self.lifter, &typed).expect("the types have been checked");
        self.real(val)
    }

    pub(super) fn apply_complex(&mut self, rule: &ComplexRule, nodes: &[NodeId]) -> NodeId {
        let operands = Vec::from_iter(nodes.iter().map(|&node| Parts::from(self.parts(node))));
        let parts = rule.lift(&mut self.lifter, &operands).expect("the types have been checked");
        self.push(Node::Recorded(parts))
    }

    /// The kernel that has an output for each part of a node.
    pub(super) fn finish(&mut self, node: NodeId) -> Kernel {
        let outputs = Parts::from_slice(self.parts(node));
        self.lifter.finish(&outputs)
    }

    fn real(&mut self, val: Val) -> NodeId {
        self.push(Node::Recorded(Parts::from_buf_and_len([val; 4], 1)))
    }

    fn push(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId::at(self.nodes.len() - 1)
    }

    #[inline]
    fn parts(&mut self, node: NodeId) -> &[Val] {
        if let Node::Deferred(..) = self.nodes[node.index()] {
            self.nodes[node.index()] = Node::Recorded(Parts::from_slice(&[self.rewrite(node)]));
        }
        let Node::Recorded(parts) = &self.nodes[node.index()] else { unreachable!("it is now") };
        parts
    }

    /// Records the deferred arithmetic that ends in `root`. It is rewritten apart from the rest, as
    /// a [region](exlift_ir::tree::Region) of a compiled formula is, and so has the same bits.
    fn rewrite(&mut self, root: NodeId) -> Val {
        let (mut members, mut next) = (vec![root], 0);
        while let Some(member) = members.get(next) {
            if let Node::Deferred(_, operands) = &self.nodes[member.index()] {
                members.extend(operands.iter().map(|operand| operand.0));
            }
            next += 1;
        }
        members.sort_unstable();
        members.dedup();
        let (mut apart, mut leaves) = (Lifter::with_capacity(members.len()), Vec::new());
        let mut vals = FxHashMap::with_capacity_and_hasher(members.len(), Default::default());
        for member in members {
            let val = match &self.nodes[member.index()] {
                Node::Recorded(parts) if self.lifter.constant(parts[0]).is_some() => {
                    apart.push(self.lifter.op(parts[0]).clone())
                }
                Node::Recorded(parts) => {
                    leaves.push(parts[0]);
                    apart.input(Input { kind: self.lifter.kind(parts[0]), uniform: false })
                }
                Node::Deferred(operation, operands) => {
                    let typed = operands.iter().map(|&(it, dtype)| Typed { val: vals[&it], dtype });
                    let typed: SmallVec<[_; 3]> = typed.collect();
                    operation.apply(&mut apart, &typed).expect("the types have been checked")
                }
            };
            vals.insert(member, val);
        }
        self.lifter.inline(&apart.finish(&[vals[&root]]).fast(), &leaves)[0]
    }
}
