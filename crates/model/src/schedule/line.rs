//! Arithmetic that repeats no pattern, as one kernel of straight-line code.

use std::sync::Arc;

use exlift_jit::{Policy, Tiered};

use super::lower::subgraph;
use crate::state::State;
use crate::{Graph, NodeId};

/// The most nodes in a line.
pub(super) const LONGEST: usize = 256;

/// Arithmetic nodes in order.
#[derive(Clone, Default)]
pub(super) struct Line {
    pub nodes: Vec<NodeId>,
    /// The kernel and the nodes that it reads. A gradient needs neither, so they are made on demand.
    code: Option<Arc<(Tiered, Vec<NodeId>)>>,
}

impl Line {
    /// Computes and stores every node.
    pub(super) fn forward(
        &mut self,
        graph: &Graph,
        policy: Policy,
        state: &mut State,
        buffer: &mut Vec<u64>,
    ) {
        let (nodes, words) = (&self.nodes, &mut state.words);
        let (code, inputs) = &**self.code.get_or_insert_with(|| {
            let (kernel, inputs) = subgraph(graph, nodes, nodes);
            Arc::new((Tiered::new(kernel, policy), inputs))
        });
        buffer.resize(buffer.len().max(inputs.len() + nodes.len()), 0);
        let (arguments, results) = buffer.split_at_mut(inputs.len());
        arguments.iter_mut().zip(inputs).for_each(|(word, id)| *word = words[id.index()]);
        code.call(arguments, results);
        nodes.iter().zip(results).for_each(|(id, word)| words[id.index()] = *word);
    }

    pub(super) fn is_native(&self) -> bool {
        self.code.as_ref().is_some_and(|code| code.0.is_native())
    }
}
