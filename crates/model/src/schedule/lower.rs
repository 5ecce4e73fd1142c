//! Makes kernels of arithmetic nodes.

use exlift_ir::kernel::{Builder, Input, Kernel, Val};
use rustc_hash::FxHashMap;

use crate::arithmetic::Arithmetic;
use crate::{Graph, NodeId, Op};

/// The kernel that computes `nodes`, which are in order, and gives `outputs`; and the node that each
/// of its inputs stands for.
pub(super) fn subgraph(
    graph: &Graph,
    nodes: &[NodeId],
    outputs: &[NodeId],
) -> (Kernel, Vec<NodeId>) {
    let (mut builder, mut inputs) = (Builder::default(), Vec::new());
    let mut vals: FxHashMap<NodeId, Val> = FxHashMap::default();
    let mut read = |builder: &mut Builder, vals: &mut FxHashMap<_, _>, ids: &[NodeId]| {
        Vec::from_iter(ids.iter().map(|&id| {
            *vals.entry(id).or_insert_with(|| {
                if graph.op(id) != Op::Constant {
                    inputs.push(id);
                }
                leaf(builder, graph, id, false, true)
            })
        }))
    };
    for &id in nodes {
        let operands = read(&mut builder, &mut vals, graph.operands(id));
        vals.insert(id, node(&mut builder, graph, id, &operands));
    }
    let outputs = read(&mut builder, &mut vals, outputs);
    (builder.finish(&outputs), inputs)
}

/// The value of a node that the kernel does not compute: a new input, or a constant if it is
/// `the_same_node` in every row.
pub(super) fn leaf(
    builder: &mut Builder,
    graph: &Graph,
    id: NodeId,
    uniform: bool,
    the_same_node: bool,
) -> Val {
    let kind = graph.ty(id).base.kind();
    match graph.op(id) {
        Op::Constant if the_same_node => builder.literal(kind, graph.node(id).data()),
        _ => builder.input(Input { kind, uniform }),
    }
}

/// Applies a node's operator to values of a kernel.
pub(super) fn node(builder: &mut Builder, graph: &Graph, id: NodeId, operands: &[Val]) -> Val {
    builder.apply(graph.op(id), graph.ty(id).base, operands.len(), |position| operands[position])
}
