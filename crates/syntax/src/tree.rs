//! The syntax tree: flat, so that neither building nor dropping it recurses.

use crate::{Diagnostic, Span};

/// A node of a [`Tree`]. Children have smaller ids than their parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(u32);

impl NodeId {
    /// The node's position, for tables kept beside the tree.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Nodes of a dialect's kind `K`, each with a span and ordered children.
#[derive(Clone, Debug)]
pub struct Tree<K> {
    nodes: Vec<Node<K>>,
    children: Vec<NodeId>,
    /// What the parser found doubtful in the text.
    pub warnings: Vec<Diagnostic>,
}

#[derive(Clone, Debug)]
struct Node<K> {
    kind: K,
    span: Span,
    first_child: u32,
    child_count: u32,
}

impl<K> Default for Tree<K> {
    fn default() -> Self {
        // Allocators are quickest for blocks of up to 1 KiB.
        Tree {
            nodes: Vec::with_capacity(1024 / size_of::<Node<K>>()),
            children: Vec::with_capacity(64),
            warnings: Vec::new(),
        }
    }
}

impl<K> Tree<K> {
    /// Adds a node over `children`.
    pub fn push(&mut self, kind: K, span: Span, children: &[NodeId]) -> NodeId {
        let (first_child, child_count) = (self.children.len() as u32, children.len() as u32);
        self.children.extend_from_slice(children);
        self.nodes.push(Node { kind, span, first_child, child_count });
        NodeId(self.nodes.len() as u32 - 1)
    }

    /// Makes a node cover `span` too, as a block covers its closing brace.
    pub fn widen(&mut self, node: NodeId, span: Span) {
        let own = &mut self.nodes[node.index()].span;
        *own = own.to(span);
    }

    /// What the node is.
    pub fn kind(&self, node: NodeId) -> &K {
        &self.nodes[node.index()].kind
    }

    /// The text that the node covers.
    pub fn span(&self, node: NodeId) -> Span {
        self.nodes[node.index()].span
    }

    /// The node's children, in source order.
    pub fn children(&self, node: NodeId) -> &[NodeId] {
        let node = &self.nodes[node.index()];
        &self.children[node.first_child as usize..][..node.child_count as usize]
    }

    /// Every node, children before their parents.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator + use<K> {
        (0..self.nodes.len() as u32).map(NodeId)
    }
}
