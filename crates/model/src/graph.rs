//! The arena of nodes.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use exlift_syntax::Span;
use hashbrown::HashTable;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHasher};

use super::build::Lambda;
use super::compiled::Compiled;
use super::error::{Result, refuse};
use super::goals::Goals;
use super::node::Node;
use super::{Base, Datum, Domain, NodeId, Object, Op, Type};

/// What a node takes in memory, with its value and its share of the tables.
const BYTES_PER_NODE: usize = 48;

/// How many constants and places are remembered in front of their hash tables. A loop meets the same
/// few again and again.
const RECENT: usize = 32;

/// How large a model may grow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ModelLimits {
    /// The most nodes.
    pub nodes: usize,
    /// The most elements in the domain of a collection or of a lambda, and the most 8-byte words
    /// that the graph and the values of its arrays may take together.
    pub elements: usize,
    /// The most nodes for which kernels are made, summed over the sizes that a growing graph has had.
    /// That takes time and memory which nothing else counts. Beyond it the graph is interpreted.
    pub scheduled_nodes: usize,
}

impl Default for ModelLimits {
    fn default() -> Self {
        ModelLimits { nodes: 200_000_000, elements: 200_000_000, scheduled_nodes: usize::MAX }
    }
}

/// What is known of an external function.
#[derive(Clone, Copy, Debug)]
pub struct External {
    /// The type of its result.
    pub result: Type,
    /// The least result that it promises.
    pub lower_bound: f64,
    /// The greatest result that it promises.
    pub upper_bound: f64,
    /// How many of the host's functions were made before it.
    pub(crate) number: usize,
}

/// A model: typed nodes, equal ones shared, of which some are constraints and objectives.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    /// How large the model may grow.
    pub limits: ModelLimits,
    pub(crate) nodes: Vec<Node>,
    pool: Vec<NodeId>,
    /// For each node, the first node whose newest operand it is, or 0. Most nodes are found or
    /// ruled out here, next to what was just written, and never enter the hash table.
    first_user: Vec<u32>,
    shared: HashTable<NodeId>,
    recent_constants: [u32; RECENT],
    sites: Vec<u32>,
    recent_sites: [u32; RECENT],
    pub(crate) spans: IndexSet<Span, FxBuildHasher>,
    span: Span,
    pub(crate) decisions: Vec<NodeId>,
    /// Neighbouring decisions with one domain share an entry.
    pub(crate) domains: Vec<Domain>,
    pub(crate) constant_arrays: Vec<Object>,
    pub(crate) externals: Vec<External>,
    /// The functions among those that are kernels. The host does not know of them.
    pub(crate) compiled: FxHashMap<NodeId, Arc<Compiled>>,
    pub(crate) lambdas: FxHashMap<NodeId, Lambda>,
    pub(crate) open_lambdas: u8,
    pub(crate) goals: Goals,
    names: FxHashMap<NodeId, Box<str>>,
    /// For each collection, or array of them, that is made of decisions: the size of their domain.
    domain_sizes: FxHashMap<NodeId, i64>,
    /// Each constant array of integers that has been needed as one of doubles, and that copy.
    pub(crate) widened_arrays: FxHashMap<NodeId, NodeId>,
    /// The memory that it holds apart from nodes and operands.
    pub(crate) other_bytes: usize,
    /// The operands and elements that building has gone through since [`Graph::take_work`].
    pub(crate) work: usize,
}

impl Graph {
    /// The number of nodes.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// About how much memory it holds.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.size() * BYTES_PER_NODE + size_of_val(&self.pool[..]) + self.other_bytes
    }

    /// How many operands and elements building has gone through since the last call.
    #[inline]
    pub fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.work)
    }

    /// The time to compute a node once, in the units of [`crate::Host::charge`]. A lambda's elements and
    /// the contents of containers come on top.
    #[inline(always)]
    pub(crate) fn cost(&self, id: NodeId) -> usize {
        let node = self.node(id);
        let of_function = if matches!(node.op, Op::Math(_) | Op::Piecewise) { 4 } else { 0 };
        let of_allocation = if node.ty.is_number() { 0 } else { 4 };
        let of_operands = if node.inline == Node::POOLED { node.slots[1].index() / 4 } else { 0 };
        1 + of_operands + of_function + of_allocation
    }

    /// Every node, operands before their users.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    /// A node's operator.
    #[inline]
    pub fn op(&self, id: NodeId) -> Op {
        self.node(id).op
    }

    /// A node's type.
    #[inline]
    pub fn ty(&self, id: NodeId) -> Type {
        self.node(id).ty
    }

    /// A node's operands.
    #[inline(always)]
    pub fn operands(&self, id: NodeId) -> &[NodeId] {
        operands_in(self.node(id), &self.pool)
    }

    /// Whether a node's value depends on a decision or a parameter.
    pub fn varies(&self, id: NodeId) -> bool {
        self.node(id).has(Node::VARIES)
    }

    /// Where a node was first made.
    pub fn span(&self, id: NodeId) -> Span {
        self.spans[self.sites[id.index()] as usize]
    }

    /// Says where the nodes and constraints that follow are made.
    #[inline]
    pub fn set_span(&mut self, span: Span) {
        self.span = span;
    }

    /// The decisions, in the order made.
    pub fn decisions(&self) -> &[NodeId] {
        &self.decisions
    }

    /// A decision's domain.
    #[inline]
    pub fn domain(&self, id: NodeId) -> Option<Domain> {
        let node = self.node(id);
        (node.op == Op::Decision).then(|| self.domains[node.slots[0].index()])
    }

    /// The size of the domain of the decisions that a collection, or an array of them, is made of.
    pub fn domain_size(&self, id: NodeId) -> Option<i64> {
        match self.domain(id) {
            Some(Domain::List(size) | Domain::Set(size)) => Some(size),
            _ => self.domain_sizes.get(&id).copied(),
        }
    }

    /// A decision's position among the decisions.
    pub fn ordinal(&self, id: NodeId) -> Option<usize> {
        let node = self.node(id);
        (node.op == Op::Decision).then(|| node.slots[1].index())
    }

    /// A constant's value.
    pub fn constant(&self, id: NodeId) -> Option<Datum> {
        let node = self.node(id);
        (node.op == Op::Constant).then(|| match node.ty.is_number() {
            true => Datum::from_word(node.ty.base, node.data()),
            false => Datum::from_object(node.ty, &self.constant_arrays[node.data() as usize]),
        })
    }

    /// Whether the derivative of a node by some float decision may differ from zero.
    pub fn is_active(&self, id: NodeId) -> bool {
        self.node(id).has(Node::ACTIVE)
    }

    /// What the external function at a node promises.
    pub fn promises(&self, id: NodeId) -> Option<External> {
        (self.op(id) == Op::External).then(|| self.externals[self.node(id).data() as usize])
    }

    /// What is known of the external function at a node.
    pub fn external_mut(&mut self, id: NodeId) -> Option<&mut External> {
        let node = *self.node(id);
        (node.op == Op::External).then(|| &mut self.externals[node.data() as usize])
    }

    /// The name that a node was given.
    pub fn name(&self, id: NodeId) -> Option<&str> {
        self.names.get(&id).map(|name| &**name)
    }

    /// Names a node.
    pub fn set_name(&mut self, id: NodeId, name: &str) {
        let old = self.names.insert(id, name.into());
        self.other_bytes += name.len() + BYTES_PER_NODE;
        self.other_bytes -= old.map_or(0, |old| old.len() + BYTES_PER_NODE);
    }

    /// Refuses a node that has a value only for each element of some lambda.
    pub fn check_outside_lambdas(&self, id: NodeId) -> Result<()> {
        if self.node(id).scope != 0 {
            refuse!("this expression depends on a lambda's parameter, and has no value outside it");
        }
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    /// Finds or adds a node whose operands have been checked.
    pub(crate) fn add(&mut self, op: Op, ty: Type, operands: &[NodeId]) -> Result<NodeId> {
        let mut node = Node { op, ty, scope: 0, inline: 0, flags: 0, slots: [NodeId(0); 2] };
        self.work += operands.len();
        let mut all_numbers = ty.is_number();
        for &operand in operands {
            let operand = self.node(operand);
            node.scope |= operand.scope;
            node.flags |= operand.flags & (Node::VARIES | Node::ACTIVE | Node::DECIDED);
            all_numbers &= operand.ty.is_number();
        }
        if op.has_lambda() {
            node.scope &= !self.node(operands[1]).scope;
        }
        if ty.base != Base::Float {
            node.flags &= !Node::ACTIVE;
        }
        if all_numbers {
            node.flags |= Node::ARITHMETIC;
        }
        if operands.len() <= 2 {
            node.inline = operands.len() as u8;
            node.slots[..operands.len()].copy_from_slice(operands);
        } else if self.pool.len() + operands.len() > u32::MAX as usize {
            refuse!("the model is past the limit of {} operands", u32::MAX);
        } else {
            node.inline = Node::POOLED;
            node.slots = [self.pool.len(), operands.len()].map(|n| NodeId(n as u32));
        }
        if let Some(newest) = operands.iter().max() {
            match NodeId(self.first_user[newest.index()]) {
                NodeId(0) => {
                    let id = self.push(node, operands)?;
                    self.first_user[newest.index()] = id.0;
                    return Ok(id);
                }
                user if same(self.node(user), &self.pool, &node, operands) => return Ok(user),
                _ => {}
            }
        }
        self.share(node, operands)
    }

    /// Finds or adds a constant number.
    #[inline]
    pub(crate) fn number(&mut self, ty: Type, word: u64) -> Result<NodeId> {
        let (node, slot) = (Node::leaf(Op::Constant, ty, word), recent_slot(word));
        let recent = NodeId(self.recent_constants[slot]);
        let is_same = |it: &Node| it.op == Op::Constant && it.ty == ty && it.data() == word;
        if self.nodes.get(recent.index()).is_some_and(is_same) {
            return Ok(recent);
        }
        self.share(node, &[]).inspect(|id| self.recent_constants[slot] = id.0)
    }

    /// Finds or adds a node through the hash table.
    pub(crate) fn share(&mut self, node: Node, operands: &[NodeId]) -> Result<NodeId> {
        let key = hash(&node, operands);
        let equal = |&id: &NodeId| same(self.node(id), &self.pool, &node, operands);
        if let Some(&id) = self.shared.find(key, equal) {
            return Ok(id);
        }
        let id = self.push(node, operands)?;
        let Graph { shared, nodes, pool, .. } = self;
        shared.insert_unique(key, id, |id| {
            hash(&nodes[id.index()], operands_in(&nodes[id.index()], pool))
        });
        Ok(id)
    }

    /// Adds a node without looking for its equal.
    pub(crate) fn push(&mut self, node: Node, operands: &[NodeId]) -> Result<NodeId> {
        let limit = self.limits.nodes.min(u32::MAX as usize);
        if self.nodes.len() >= limit {
            refuse!("the model is past the limit of {limit} nodes");
        }
        if node.inline == Node::POOLED {
            self.pool.extend_from_slice(operands);
        }
        let site = self.site();
        self.sites.push(site);
        self.first_user.push(0);
        let id = NodeId(self.nodes.len() as u32);
        self.nodes.push(node);
        if matches!(node.ty.base, Base::List | Base::Set) {
            let size = match node.op {
                Op::Array | Op::At => self.domain_size(operands[0]),
                Op::Select | Op::Map => self.domain_size(operands[2]),
                _ => None,
            };
            self.domain_sizes.extend(size.map(|size| (id, size)));
        }
        Ok(id)
    }

    #[inline]
    pub(crate) fn site(&mut self) -> u32 {
        let key = u64::from(self.span.start) << 32 | u64::from(self.span.end);
        let recent = &mut self.recent_sites[recent_slot(key)];
        if self.spans.get_index(*recent as usize) != Some(&self.span) {
            *recent = self.spans.insert_full(self.span).0 as u32;
        }
        *recent
    }
}

/// Fibonacci hashing, to one of [`RECENT`] slots.
#[inline(always)]
fn recent_slot(key: u64) -> usize {
    (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - RECENT.ilog2())) as usize
}

#[inline(always)]
fn operands_in<'a>(node: &'a Node, pool: &'a [NodeId]) -> &'a [NodeId] {
    match node.slots.get(..node.inline as usize) {
        Some(operands) => operands,
        None => &pool[node.slots[0].index()..][..node.slots[1].index()],
    }
}

fn same(stored: &Node, pool: &[NodeId], node: &Node, operands: &[NodeId]) -> bool {
    match node.inline {
        Node::POOLED => stored.op == node.op && operands_in(stored, pool) == operands,
        _ => stored == node,
    }
}

fn hash(node: &Node, operands: &[NodeId]) -> u64 {
    let mut hasher = FxHasher::default();
    node.op.hash(&mut hasher);
    match node.inline {
        Node::POOLED => operands.hash(&mut hasher),
        _ => node.slots.hash(&mut hasher),
    }
    hasher.finish()
}
