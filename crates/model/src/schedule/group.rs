//! Trees of one shape, run as the rows of one kernel, which gathers their leaves from the state.

use std::sync::{Arc, OnceLock};

use exlift_ir::kernel::{self, Builder, Input, Kernel, Kind, Table, Val, chain};
use exlift_jit::{Compiling, Policy, Tiered};
use smallvec::SmallVec;

use super::fuse::Trees;
use super::{CHUNK, Scratch, lower};
use crate::arithmetic::{Arithmetic, Immediate};
use crate::node::Node;
use crate::state::State;
use crate::{Graph, NodeId, Op, Reduction};

/// Where one input of the kernel comes from, row by row.
#[derive(Clone, Debug)]
enum Column {
    /// One node for all rows.
    Uniform(NodeId),
    /// Neighbouring nodes from this one on, whose words are a column already.
    Run(NodeId),
    /// Any nodes, by their positions in the state.
    Table(Box<[u64]>),
    /// Constants, gathered once.
    Constants(Box<[u64]>),
}

/// A kernel, shared by all groups that have its shape and its kinds of column.
pub(super) struct Pattern {
    /// From the leaves of a tree to its root.
    tree: Kernel,
    /// The inputs that are [tables](Column::Table).
    indexed: Vec<usize>,
    values: Tiered,
    /// The inputs that have a derivative.
    active: Vec<usize>,
    derivatives: OnceLock<Tiered>,
    policy: Policy,
}

/// Trees of one shape, none of which reads another.
#[derive(Clone)]
pub(super) struct Group {
    pub pattern: Arc<Pattern>,
    pub roots: Box<[NodeId]>,
    columns: Vec<Column>,
    /// The sum of the roots, if that is their only user. Then they are never stored.
    pub total: Option<NodeId>,
}

impl Group {
    /// Makes the index tables, and the kernel that reads them.
    pub(super) fn new(graph: &Graph, trees: &Trees, roots: Box<[NodeId]>, policy: Policy) -> Group {
        // All the trees have their leaves in the same places. Each place gets a table.
        let mut leaves = Vec::new();
        for &root in &roots {
            trees.walk(graph, root, &mut |id, is_leaf| leaves.extend(is_leaf.then_some(id)));
        }
        let places = leaves.len() / roots.len();
        let table = |place| leaves[place..].iter().step_by(places).copied().collect();
        let tables: Vec<Vec<NodeId>> = (0..places).map(table).collect();
        let (mut builder, mut columns, mut active) = (Builder::default(), Vec::new(), Vec::new());
        let mut leaves: Vec<Val> = Vec::new();
        for (position, table) in tables.iter().enumerate() {
            if let Some(twin) = tables[..position].iter().position(|earlier| earlier == table) {
                leaves.push(leaves[twin]);
                continue;
            }
            let column = Column::new(graph, table);
            let uniform = matches!(column, Column::Uniform(_));
            let val = lower::leaf(&mut builder, graph, table[0], uniform, uniform);
            if builder.constant(val).is_none() {
                if table.iter().any(|&id| graph.node(id).has(Node::ACTIVE)) {
                    active.push(columns.len());
                }
                columns.push(column);
            }
            leaves.push(val);
        }
        let (mut leaves, mut stack) = (leaves.into_iter(), Vec::new());
        trees.walk(graph, roots[0], &mut |id, is_leaf| {
            if is_leaf {
                stack.extend(leaves.next());
            } else {
                let operands = stack.split_off(stack.len() - graph.operands(id).len());
                stack.push(lower::node(&mut builder, graph, id, &operands));
            }
        });
        if !roots.iter().any(|&root| graph.node(root).has(Node::ACTIVE)) {
            active.clear();
        }
        let is_table = |&at: &usize| matches!(columns[at], Column::Table(_));
        let (tree, indexed) =
            (builder.finish(&stack), Vec::from_iter((0..columns.len()).filter(is_table)));
        let values = Tiered::new(gathering(&tree, &indexed), policy);
        let pattern =
            Pattern { tree, indexed, values, active, derivatives: OnceLock::new(), policy };
        Group { pattern: pattern.into(), roots, columns, total: None }
    }

    /// Computes every root, or their total.
    pub(super) fn forward(&self, graph: &Graph, state: &mut State, scratch: &mut Scratch) {
        let outputs = scratch.columns(1);
        let mut results = |state: &State, chunk: usize, roots: &[NodeId]| {
            let inputs = self.inputs(chunk * CHUNK, roots.len(), &state.words);
            self.pattern.values.run(&inputs, &mut [&mut outputs[0]], roots.len());
            outputs[0].into_iter().take(roots.len())
        };
        if let Some(total) = self.total {
            let terms = self
                .roots
                .chunks(CHUNK)
                .enumerate()
                .flat_map(|(chunk, roots)| results(state, chunk, roots));
            let word = Immediate.reduce(Reduction::Sum, graph.ty(total).base, terms);
            state.words[total.index()] = word;
            return;
        }
        for (chunk, roots) in self.roots.chunks(CHUNK).enumerate() {
            let words = results(state, chunk, roots);
            roots.iter().zip(words).for_each(|(root, word)| state.words[root.index()] = word);
        }
    }

    /// Propagates each root's adjoint to the leaves of its tree.
    pub(super) fn reverse(&self, state: &State, adjoints: &mut [f64], scratch: &mut Scratch) {
        let Pattern { tree, indexed, active, derivatives, policy, .. } = &*self.pattern;
        if active.is_empty() {
            return;
        }
        let derivatives = Compiling::once(derivatives, || {
            let kernel =
                tree.jacobian(&[0], active).expect("a model's kernels call no host function");
            Tiered::new(gathering(&kernel, indexed), *policy)
        });
        let partials = scratch.columns(active.len());
        let shared = self.total.map(|total| std::mem::take(&mut adjoints[total.index()]));

        for (chunk, roots) in self.roots.chunks(CHUNK).enumerate() {
            let (start, rows) = (chunk * CHUNK, roots.len());
            let mut seeds = [shared.unwrap_or(0.0); CHUNK];
            if shared.is_none() {
                for (seed, root) in seeds.iter_mut().zip(roots) {
                    *seed = std::mem::take(&mut adjoints[root.index()]);
                }
            }
            if seeds[..rows].iter().all(|&seed| seed == 0.0) {
                continue;
            }
            let inputs = self.inputs(start, rows, &state.words);
            let mut outputs: SmallVec<[&mut [u64]; 8]> =
                partials.iter_mut().map(|column| &mut column[..]).collect();
            derivatives.run(&inputs, &mut outputs, rows);
            for (&input, partials) in active.iter().zip(&outputs) {
                let shares = (seeds[..rows].iter().zip(partials.iter()))
                    .map(|(&seed, &partial)| chain(seed, f64::from_bits(partial)));
                match &self.columns[input] {
                    Column::Uniform(id) => adjoints[id.index()] += shares.sum::<f64>(),
                    Column::Run(first) => {
                        let run = adjoints[first.index() + start..].iter_mut();
                        run.zip(shares).for_each(|(adjoint, share)| *adjoint += share);
                    }
                    Column::Table(table) => {
                        let ids = table[start..].iter();
                        ids.zip(shares).for_each(|(&id, share)| adjoints[id as usize] += share);
                    }
                    Column::Constants(_) => {}
                }
            }
        }
    }

    /// The kernel's inputs for some rows, and then the array that it gathers from.
    fn inputs<'a>(
        &'a self,
        start: usize,
        rows: usize,
        words: &'a [u64],
    ) -> SmallVec<[&'a [u64]; 8]> {
        let slice = |column: &'a Column| match column {
            Column::Uniform(id) => &words[id.index()..][..1],
            Column::Run(first) => &words[first.index() + start..][..rows],
            Column::Constants(cells) | Column::Table(cells) => &cells[start..][..rows],
        };
        self.columns.iter().map(slice).chain([words]).collect()
    }
}

/// The same kernel, but that each of the `indexed` inputs is a position in the input array.
fn gathering(kernel: &Kernel, indexed: &[usize]) -> Kernel {
    let mut builder = Builder::default();
    let inputs = Vec::from_iter(kernel.inputs().iter().enumerate().map(|(at, &input)| {
        if !indexed.contains(&at) {
            return builder.input(input);
        }
        let position = builder.input(Input { kind: Kind::Int, ..input });
        builder.push(kernel::Op::Gather(Table::input(input.kind, 0), position))
    }));
    let outputs = builder.inline(kernel, &inputs);
    builder.finish(&outputs)
}

impl Pattern {
    /// Equal for patterns that can share their code.
    pub(super) fn key(&self) -> impl std::hash::Hash + Eq + use<> {
        let kernel = &self.tree;
        let inputs: Vec<_> = kernel.inputs().iter().map(|it| (it.kind, it.uniform)).collect();
        (
            inputs,
            kernel.ops().to_vec(),
            kernel.outputs().to_vec(),
            self.active.clone(),
            self.indexed.clone(),
        )
    }

    pub(super) fn is_native(&self) -> bool {
        self.values.is_native()
    }
}

impl Column {
    fn new(graph: &Graph, table: &[NodeId]) -> Column {
        let first = table[0];
        if table.iter().all(|&id| id == first) {
            Column::Uniform(first)
        } else if table.iter().zip(first.0..).all(|(id, next)| id.0 == next) {
            Column::Run(first)
        } else if table.iter().all(|&id| graph.op(id) == Op::Constant) {
            Column::Constants(table.iter().map(|&id| graph.node(id).data()).collect())
        } else {
            Column::Table(table.iter().map(|id| id.0.into()).collect())
        }
    }
}
