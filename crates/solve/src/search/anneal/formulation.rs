//! A model as the general search sees it: knobs and families to move, and rows to keep in range.

use exlift_model::{Datum, Domain, Graph, Host, Incremental, NodeId, Op, Type};
use rustc_hash::FxHashMap;

use super::rewrite::rewrite;
use super::violation::{Amounts, subtract};
use crate::bounds::least_costs;
use crate::method::Result;
use crate::search::linear::{Difference, Linear, number};
use crate::search::matrix::nearest;
use crate::search::problem::{Problem, reach};

/// How many operands may be read, for each node of the graph, to find the linear parts of the rows.
const OPERANDS_PER_NODE: usize = 20;
/// How many near elements are listed for each element.
const NEIGHBOURS: usize = 12;

/// What all threads of the general search share.
pub(in crate::search) struct Formulation<'a> {
    pub(super) problem: &'a Problem<'a>,
    /// The problem's graph, and the nodes that only the search needs.
    pub(super) graph: Graph,
    pub(super) moves: Incremental,
    /// The constraints, and then one for each objective.
    pub(super) rows: Vec<Row>,
    pub(super) goals: Vec<Goal>,
    pub(super) knobs: Vec<Knob>,
    /// The knobs that are floats.
    pub(super) floats: Vec<u32>,
    /// The first knob of each interval.
    pub(super) intervals: Vec<u32>,
    /// The families of a single list or set that need not hold all, if there are several of one size.
    pub(super) loose: Vec<usize>,
    /// By row, the knobs in its linear part with their factors; and the same by knob.
    pub(super) row_terms: Lists<(u32, f64)>,
    pub(super) knob_terms: Lists<(u32, f64)>,
    /// By node: the nodes that it reads and that vary, and those that read it.
    pub(super) sources: Lists<NodeId>,
    pub(super) users: Lists<NodeId>,
    /// By decision, in the order made.
    pub(super) handles: Vec<Handle>,
    /// By family and element: the nearest elements, if the model has a matrix that tells.
    pub(super) neighbours: Vec<Lists<u32>>,
}

/// A number that must lie in a range.
#[derive(Clone, Copy)]
pub(super) struct Row {
    pub node: NodeId,
    pub low: f64,
    pub high: f64,
    pub is_float: bool,
    pub is_equation: bool,
    /// Whether it is a fixed count of booleans that chains can keep true, so that no move may break it.
    pub is_firm: bool,
    /// Rows that were written at one place have one group, and are taken to have one scale.
    pub group: u32,
}

/// An objective, as a cost.
pub(super) struct Goal {
    pub row: usize,
    /// The cost is this times the row's number.
    pub sign: f64,
    pub tie_breaker: Option<NodeId>,
    /// By knob: its factor in the linear part of the cost.
    pub slopes: Vec<f64>,
    /// No solution costs less.
    pub least: f64,
}

/// One number that moves can change.
#[derive(Clone, Copy)]
pub(super) struct Knob {
    pub decision: NodeId,
    pub kind: KnobKind,
    pub low: f64,
    pub high: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum KnobKind {
    Int,
    Float,
    /// An interval's start, which takes the end along.
    Shift,
    /// An interval's end alone. It follows the interval's shift among the knobs.
    End,
}

/// How moves reach a decision.
#[derive(Clone, Copy)]
pub(super) enum Handle {
    Unused,
    Knob(u32),
    /// A family, and a position among its members.
    Member(u32, u32),
}

/// A list for each index, all in one array.
#[derive(Default)]
pub(super) struct Lists<T> {
    ends: Vec<u32>,
    entries: Vec<T>,
}

impl<T: Copy> Lists<T> {
    fn new(count: usize, mut pairs: Vec<(u32, T)>) -> Self {
        pairs.sort_by_key(|pair| pair.0);
        let mut ends = vec![0; count + 1];
        pairs.iter().for_each(|pair| ends[pair.0 as usize + 1] += 1);
        (1..=count).for_each(|index| ends[index] += ends[index - 1]);
        Lists { ends, entries: pairs.into_iter().map(|pair| pair.1).collect() }
    }

    #[inline]
    pub(super) fn of(&self, index: usize) -> &[T] {
        &self.entries[self.ends[index] as usize..self.ends[index + 1] as usize]
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }
}

impl<'a> Formulation<'a> {
    pub(in crate::search) fn new(problem: &'a Problem, host: &mut dyn Host) -> Result<Self> {
        let (mut graph, objectives) = (problem.graph.clone(), problem.graph.objectives());
        let roots = problem.conditions.iter().copied().chain(objectives.iter().map(|it| it.node));
        let is_read = reach(&graph, roots);
        let images = rewrite(problem, &mut graph, &is_read, host)?;
        let (mut amounts, mut rows, mut groups) =
            (Amounts::default(), Vec::new(), FxHashMap::default());
        for &condition in &problem.conditions {
            let next = groups.len() as u32;
            let group = *groups.entry(graph.span(condition)).or_insert(next);
            let condition = images[condition.index()];
            rows.push(Row {
                group,
                ..row(&mut graph, &mut amounts, condition, problem.tolerance)?
            });
        }
        let (knobs, handles) = knobs(problem);
        let mut allowance = OPERANDS_PER_NODE * graph.size();
        let mut knob_terms_of = |graph: &Graph, node, factor| {
            let linear = Linear::within(graph, &[(node, factor)], &mut allowance, |_| true);
            on_knobs(graph, &handles, &linear)
        };
        let (mut goals, least) = (Vec::new(), least_costs(problem.graph, host)?);
        // An objective that is not optimised must still be defined.
        for (position, objective) in objectives.iter().enumerate() {
            let (node, group) = (images[objective.node.index()], (groups.len() + position) as u32);
            if position < problem.objectives.len() {
                let (sign, mut slopes) =
                    (if objective.maximize { -1.0 } else { 1.0 }, vec![0.0; knobs.len()]);
                for (knob, factor) in knob_terms_of(&graph, node, sign) {
                    slopes[knob as usize] = factor;
                }
                let tie_breaker = amounts.tie_breaker(&mut graph, node, sign)?;
                let least = least.as_ref().map_or(f64::NEG_INFINITY, |costs| costs[position]);
                goals.push(Goal { row: rows.len(), sign, tie_breaker, slopes, least });
            }
            rows.push(Row { group, ..Row::new(&graph, node, f64::NEG_INFINITY, f64::INFINITY) });
        }
        let mut terms = Vec::new();
        for (position, row) in (0..).zip(&rows[..problem.conditions.len()]) {
            terms.extend(knob_terms_of(&graph, row.node, 1.0).into_iter().map(|it| (position, it)));
        }
        mark_firm_rows(&mut rows, &terms, &knobs);
        let by_knob = terms.iter().map(|&(row, (knob, factor))| (knob, (row, factor))).collect();
        let mut watched: Vec<NodeId> = rows.iter().map(|row| row.node).collect();
        let (is_needed, mut edges) = (reach(&graph, watched.iter().copied()), Vec::new());
        for id in graph.ids().filter(|&id| is_needed[id.index()] && graph.is_outside_lambdas(id)) {
            edges.extend(graph.sources(id).filter(|&it| graph.varies(it)).map(|it| (id.0, it)));
        }
        let reversed = edges.iter().map(|&(user, source)| (source.0, NodeId(user))).collect();
        watched.extend(goals.iter().filter_map(|goal| goal.tie_breaker));
        let mut start = problem.values.clone();
        problem.completed(&problem.start).write(&graph, &mut start)?;
        let of_kind = |kind| {
            Vec::from_iter((0..knobs.len() as u32).filter(|&it| knobs[it as usize].kind == kind))
        };
        Ok(Formulation {
            problem,
            moves: Incremental::watching(&graph, &watched, &start, host)?,
            row_terms: Lists::new(rows.len(), terms),
            knob_terms: Lists::new(knobs.len(), by_knob),
            sources: Lists::new(graph.size(), edges),
            users: Lists::new(graph.size(), reversed),
            floats: of_kind(KnobKind::Float),
            intervals: of_kind(KnobKind::Shift),
            loose: loose_families(problem),
            neighbours: neighbours(problem, &is_read),
            graph,
            rows,
            goals,
            knobs,
            handles,
        })
    }

    pub(super) fn handle(&self, id: NodeId) -> Handle {
        self.graph.ordinal(id).map_or(Handle::Unused, |ordinal| self.handles[ordinal])
    }
}

impl Row {
    fn new(graph: &Graph, node: NodeId, low: f64, high: f64) -> Row {
        let is_float = graph.ty(node) == Type::FLOAT;
        Row { node, low, high, is_float, is_equation: low == high, is_firm: false, group: 0 }
    }

    /// How far a value lies outside the range.
    #[inline]
    pub(super) fn excess(&self, value: f64) -> f64 {
        if value > self.high {
            value - self.high
        } else if value < self.low {
            self.low - value
        } else {
            0.0
        }
    }
}

fn row(graph: &mut Graph, amounts: &mut Amounts, condition: NodeId, tolerance: f64) -> Result<Row> {
    let Some(Difference { left, right, low, high }) = Difference::of(graph, condition, true) else {
        let amount = amounts.of(graph, condition, true)?;
        return Ok(Row::new(graph, amount, f64::NEG_INFINITY, 0.0));
    };
    // Beyond this a double cannot tell neighbouring integers apart.
    let is_plain = |bound: &f64| bound.abs() < 1e15;
    let is_strict = [low, high].iter().any(|end| end.abs() == f64::MIN_POSITIVE);
    let bound = |side| number(graph, side).filter(|bound| is_plain(bound) && !is_strict);
    let mut row = match (bound(left), bound(right)) {
        (_, Some(bound)) => Row::new(graph, left, low + bound, high + bound),
        (Some(bound), _) => Row::new(graph, right, bound - high, bound - low),
        _ => {
            let difference = subtract(graph, left, right)?;
            Row::new(graph, difference, low, high)
        }
    };
    if row.is_float && row.is_equation {
        let slack = 0.1 * tolerance * row.low.abs().max(1.0);
        (row.low, row.high) = (row.low - slack, row.high + slack);
    }
    Ok(row)
}

/// Marks the fixed counts. A chain through them closes if no boolean is in more than two.
fn mark_firm_rows(rows: &mut [Row], terms: &[(u32, (u32, f64))], knobs: &[Knob]) {
    let is_boolean = |knob: &Knob| knob.kind == KnobKind::Int && knob.high - knob.low == 1.0;
    let counts: Vec<_> = (terms.chunk_by(|a, b| a.0 == b.0))
        .filter(|same| rows[same[0].0 as usize].is_equation && same.len() > 1)
        .filter(|same| {
            same.iter()
                .all(|&(_, (knob, factor))| factor == 1.0 && is_boolean(&knobs[knob as usize]))
        })
        .collect();
    let mut uses = vec![0; knobs.len()];
    counts.iter().copied().flatten().for_each(|&(_, (knob, _))| uses[knob as usize] += 1);
    for same in counts {
        rows[same[0].0 as usize].is_firm =
            same.iter().all(|&(_, (knob, _))| uses[knob as usize] <= 2);
    }
}

fn knobs(problem: &Problem) -> (Vec<Knob>, Vec<Handle>) {
    let graph = problem.graph;
    let (mut knobs, mut handles) = (Vec::new(), vec![Handle::Unused; graph.decisions().len()]);
    let mut set = |id, handle| handles[graph.ordinal(id).unwrap_or(0)] = handle;
    for &decision in &problem.decisions {
        let (kinds, low, high): (&[KnobKind], f64, f64) = match graph.domain(decision) {
            Some(Domain::Bool) => (&[KnobKind::Int], 0.0, 1.0),
            Some(Domain::Int(low, high)) if low < high => {
                (&[KnobKind::Int], low as f64, high as f64)
            }
            Some(Domain::Float(low, high)) if low < high => (&[KnobKind::Float], low, high),
            Some(Domain::Interval(low, high) | Domain::OptionalInterval(low, high)) => {
                (&[KnobKind::Shift, KnobKind::End], low as f64, high as f64)
            }
            _ => continue,
        };
        set(decision, Handle::Knob(knobs.len() as u32));
        knobs.extend(kinds.iter().map(|&kind| Knob { decision, kind, low, high }));
    }
    for (position, family) in (0..).zip(&problem.families) {
        (0..).zip(&family.members).for_each(|(rank, &id)| set(id, Handle::Member(position, rank)));
    }
    (knobs, handles)
}

fn loose_families(problem: &Problem) -> Vec<usize> {
    let families = &problem.families;
    let is_loose = |&at: &usize| families[at].members.len() == 1 && !families[at].holds_all;
    let mut loose = Vec::from_iter((0..families.len()).filter(is_loose));
    loose.sort_by_key(|&at| families[at].size);
    let alike = loose.chunk_by(|&a, &b| families[a].size == families[b].size);
    alike.filter(|it| it.len() > 1).max_by_key(|it| it.len()).unwrap_or_default().into()
}

/// The factors of the knobs in a sum.
fn on_knobs(graph: &Graph, handles: &[Handle], linear: &Linear) -> Vec<(u32, f64)> {
    let mut terms = Vec::new();
    for &(term, factor) in linear.terms.iter().filter(|term| term.1.is_finite()) {
        let op = graph.op(term);
        let decision =
            if matches!(op, Op::Start | Op::End) { graph.operands(term)[0] } else { term };
        if let Some(Handle::Knob(knob)) = graph.ordinal(decision).map(|ordinal| handles[ordinal]) {
            terms.push((knob, factor));
            terms.extend((op == Op::End).then_some((knob + 1, factor)));
        }
    }
    terms.sort_by_key(|term| term.0);
    let merged = terms.chunk_by(|a, b| a.0 == b.0);
    let merged = merged.map(|same| (same[0].0, same.iter().map(|term| term.1).sum::<f64>()));
    merged.filter(|term| term.1 != 0.0).collect()
}

/// For each family, the nearest elements by the first square matrix that is indexed by two of its
/// elements.
fn neighbours(problem: &Problem, is_read: &[bool]) -> Vec<Lists<u32>> {
    let graph = problem.graph;
    let mut found: Vec<Lists<u32>> = problem.families.iter().map(|_| Lists::default()).collect();
    let element_of = |index| {
        let linear = Linear::of(graph, &[(index, 1.0)]);
        let &[(item, 1.0)] = &linear.terms[..] else { return None };
        let is_item = matches!(graph.op(item), Op::Item | Op::ItemOrMinusOne);
        is_item.then(|| (graph.operands(item)[0], linear.constant as usize))
    };
    let mut tried = rustc_hash::FxHashSet::default();
    for id in graph.ids().filter(|&id| is_read[id.index()] && graph.op(id) == Op::At) {
        if let &[matrix, from, to] = graph.operands(id)
            && graph.ty(id).is_number()
            && let Some(matrix) = graph.constant(matrix)
            && let Some((list, offset)) = element_of(from)
            && element_of(to) == Some((list, offset))
            && tried.insert(list)
            && let Some(family) = problem.families.iter().position(|it| it.members.contains(&list))
            && found[family].is_empty()
        {
            found[family] = nearest_in(&matrix, problem.families[family].size, offset);
        }
    }
    found
}

fn nearest_in(matrix: &Datum, size: usize, offset: usize) -> Lists<u32> {
    let mut pairs = Vec::new();
    for (from, row) in (0..size).zip(matrix.elements().skip(offset)) {
        let distance = |to: usize| row.get(to + offset).map_or(f64::INFINITY, |it| it.to_float());
        let near = nearest(size, from, NEIGHBOURS, distance);
        pairs.extend(near.into_iter().map(|to| (from as u32, to)));
    }
    Lists::new(size, pairs)
}
