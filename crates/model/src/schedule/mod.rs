//! The schedule of a full evaluation: the graph cut into parts that native code can take.
//!
//! Nodes with one user are fused into expression trees. Trees that have the same operators in the same
//! places, and the same height in the graph, form a *group*, whose one kernel runs over all of them.
//! Other arithmetic runs as *lines* of straight-line code.
//!
//! The schedule does not depend on what is compiled, so sums of
//! derivatives are made in one order on every back end.

mod arrays;
mod body;
mod fuse;
mod group;
mod lambda;
mod line;
mod lower;

use exlift_jit::Policy;
use rustc_hash::FxHashMap;

pub(crate) use fuse::Trees;

use super::error::Result;
use super::gradient::Reverse;
use super::interpret::Interpreter;
use super::{Base, Graph, NodeId, Op, Reduction};
use arrays::Arrays;
use fuse::is_fusable;
use group::Group;
use lambda::ColumnFold;
use line::Line;

/// The rows given to a kernel at a time: few enough that its columns stay in the first cache.
const CHUNK: usize = 256;
/// Fewer trees of one shape do not make a group.
const FEWEST_ROWS: usize = 8;
/// A model with more arithmetic outside groups than this takes too long to compile at once.
const MOST_LINES_AT_ONCE: usize = 64;

#[derive(Clone)]
enum Step {
    Group(Group),
    Line(Line),
    Fold(ColumnFold),
    Nodes(Vec<NodeId>),
}

/// The steps that compute every node but the inner nodes of trees.
#[derive(Clone)]
pub(crate) struct Schedule {
    pub trees: Trees,
    /// The size of the graph that this schedules.
    pub size: usize,
    /// The cost of the nodes outside lambdas.
    cost: usize,
    steps: Vec<Step>,
    policy: Policy,
    lines: usize,
    scratch: Scratch,
}

#[derive(Clone, Default)]
struct Scratch {
    columns: Vec<[u64; CHUNK]>,
    words: Vec<u64>,
    arrays: Arrays,
}

impl Scratch {
    fn columns(&mut self, count: usize) -> &mut [[u64; CHUNK]] {
        self.columns.resize(self.columns.len().max(count), [0; CHUNK]);
        &mut self.columns[..count]
    }
}

impl Schedule {
    pub(crate) fn new(graph: &Graph, policy: Policy) -> Schedule {
        let trees = Trees::new(graph);
        let order = evaluation_order(graph, &trees);
        let computed = graph.ids().filter(|&id| graph.node(id).is_computed());
        let cost = computed.map(|id| graph.cost(id)).sum();
        let (steps, scratch) = Default::default();
        let mut schedule =
            Schedule { trees, size: graph.size(), cost, steps, policy, lines: 0, scratch };
        let (mut known, mut group_starting) = (FxHashMap::default(), FxHashMap::default());
        for run in order.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let roots = run.iter().map(|&(.., root)| root);
            if run[0].1 == NO_SHAPE || run.len() < FEWEST_ROWS {
                for root in roots {
                    let group =
                        graph.operands(root).first().and_then(|first| group_starting.get(first));
                    if !group.is_some_and(|&step| schedule.add_total(graph, root, step)) {
                        schedule.add_single(graph, root);
                    }
                }
                continue;
            }
            let mut group = Group::new(graph, &schedule.trees, roots.collect(), policy);
            group.pattern = known.entry(group.pattern.key()).or_insert(group.pattern).clone();
            group_starting.insert(group.roots[0], schedule.steps.len());
            schedule.steps.push(Step::Group(group));
        }
        schedule
    }

    /// Lets the group at a step compute a long sum, if that is the sum of just its roots.
    fn add_total(&mut self, graph: &Graph, sum: NodeId, step: usize) -> bool {
        let Step::Group(group) = &mut self.steps[step] else { return false };
        let fits = graph.op(sum) == Op::Reduce(Reduction::Sum)
            && !is_fusable(graph, sum)
            && *graph.operands(sum) == *group.roots
            && self.trees.absorb(&group.roots);
        if fits {
            group.total = Some(sum);
        }
        fits
    }

    fn add_single(&mut self, graph: &Graph, root: NodeId) {
        match (
            self.steps.last_mut(),
            is_fusable(graph, root),
            ColumnFold::new(graph, root, self.policy),
        ) {
            (.., Some(fold)) => self.steps.push(Step::Fold(fold)),
            (Some(Step::Nodes(nodes)), false, _) => nodes.push(root),
            (_, false, _) => self.steps.push(Step::Nodes(vec![root])),
            (Some(Step::Line(line)), ..) if line.nodes.len() < line::LONGEST => {
                self.trees.list(graph, root, &mut line.nodes);
            }
            _ => {
                let mut line = Line::default();
                self.trees.list(graph, root, &mut line.nodes);
                self.steps.push(Step::Line(line));
                self.lines += 1;
            }
        }
    }

    /// Computes every node that is not inside a tree.
    pub(crate) fn forward(&mut self, interpreter: &mut Interpreter) -> Result<()> {
        interpreter.host.charge(self.cost)?;
        let Schedule { policy, scratch, .. } = self;
        let for_lines = match *policy {
            Policy::Eager(target) if self.lines > MOST_LINES_AT_ONCE => Policy::WhenHot(target),
            other => other,
        };
        for step in &mut self.steps {
            let (graph, state) = (interpreter.graph, &mut *interpreter.state);
            match step {
                Step::Group(group) => group.forward(graph, state, scratch),
                Step::Line(line) => line.forward(graph, for_lines, state, &mut scratch.words),
                Step::Fold(fold) => fold.forward(interpreter, scratch)?,
                Step::Nodes(nodes) => nodes.iter().try_for_each(|&id| interpreter.run(id))?,
            }
        }
        Ok(())
    }

    /// Propagates adjoints from every node down to the decisions.
    pub(crate) fn reverse(&mut self, reverse: &mut Reverse) -> Result<()> {
        for step in self.steps.iter_mut().rev() {
            match step {
                Step::Group(group) => {
                    let (state, adjoints) = (&reverse.interpreter.state, &mut reverse.adjoints);
                    group.reverse(state, &mut adjoints.numbers, &mut self.scratch);
                }
                Step::Line(Line { nodes, .. }) | Step::Nodes(nodes) => reverse.run(nodes)?,
                Step::Fold(fold) => fold.reverse(reverse, &mut self.scratch)?,
            }
        }
        Ok(())
    }

    pub(crate) fn native_steps(&self) -> [usize; 3] {
        let count = |is_native: fn(&&Step) -> bool| self.steps.iter().filter(is_native).count();
        [
            count(|step| matches!(step, Step::Group(group) if group.pattern.is_native())),
            count(|step| matches!(step, Step::Line(line) if line.is_native())),
            count(|step| matches!(step, Step::Fold(fold) if fold.is_native())),
        ]
    }
}

/// The shape of a node that is not the root of a tree.
const NO_SHAPE: u32 = u32::MAX;

/// The height and the shape of each computed node that is not inside a tree, sorted.
fn evaluation_order(graph: &Graph, trees: &Trees) -> Vec<(u32, u32, NodeId)> {
    let mut heights = vec![0u32; graph.size()];
    let mut shapes: FxHashMap<Vec<(Op, u8)>, u32> = FxHashMap::default();
    let (mut order, mut tokens) = (Vec::new(), Vec::new());
    for id in graph.ids().filter(|&id| !graph.op(id).is_leaf()) {
        let below = graph.operands(id).iter().map(|operand| heights[operand.index()]).max();
        let is_step = graph.node(id).is_computed() && !trees.is_inner(id);
        heights[id.index()] = below.unwrap_or(0) + u32::from(is_step);
        if !is_step {
            continue;
        }
        let mut shape = NO_SHAPE;
        if is_fusable(graph, id) {
            tokens.clear();
            trees.walk(graph, id, &mut |id, is_leaf| {
                tokens.push(match is_leaf {
                    true => (Op::Constant, (graph.ty(id).base == Base::Float).into()),
                    false => (graph.op(id), graph.operands(id).len() as u8),
                });
            });
            let next = shapes.len() as u32;
            shape = shapes.get(&tokens).copied().unwrap_or(next);
            if shape == next {
                shapes.insert(tokens.clone(), next);
            }
        }
        order.push((heights[id.index()], shape, id));
    }
    order.sort_unstable();
    order
}
