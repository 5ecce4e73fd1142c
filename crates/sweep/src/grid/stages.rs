//! Chooses which values of a kernel leave the inner loop, and cuts the kernel there.

use std::collections::BTreeMap;

use exlift_ir::kernel::{Binary, Builder, Input, Kernel, Kind, Op, Unary, Val};

use super::TABLE_BYTES;
use crate::design::{Design, Factor};

/// A value is taken out only if each of its entries serves this many points,
const LEAST_REUSE: u64 = 4;
/// and if it costs more than reading it back, counted in additions.
const LEAST_COST: u32 = 6;
/// From this length on, the last axis alone is worth a call.
const LONG_RUN: u64 = 64;
/// A larger table is worth its memory only if the sweep comes back to its entries.
const SMALL_TABLE: u64 = 1 << 16;

/// What one input of a part is given.
#[derive(Clone, Copy)]
pub(super) enum Feed {
    Input { variable: usize, kind: Kind, uniform: bool },
    Stage { stage: usize, value: usize, uniform: bool },
}

impl Feed {
    pub(super) fn is_uniform(self) -> bool {
        let (Feed::Input { uniform, .. } | Feed::Stage { uniform, .. }) = self;
        uniform
    }
}

/// A kernel, with the feed of each of its inputs.
pub(super) type Part = (Kernel, Vec<Feed>);

pub(super) struct Split {
    /// Each stage's shape, whether it is tabled once, and its code.
    pub stages: Vec<(Shape, bool, Part)>,
    pub last: Part,
    pub has_long_runs: bool,
}

/// A set of factors, with a bit for each one that has several positions. The last is bit 0.
type Set = u64;

/// The grid of a set of factors, whose points are the entries of a stage.
pub(super) struct Shape {
    pub size: u64,
    /// The design's factors as they move from entry to entry; those outside the set stand still.
    pub factors: Vec<Factor>,
    /// The set's factors as they move from point to point, with neighbours joined.
    pub groups: Vec<Factor>,
}

impl Shape {
    fn new(design: &Design, bits: &[Set], set: Set) -> Shape {
        let mut shape = Shape { size: 1, factors: Vec::new(), groups: Vec::new() };
        for (&factor, &bit) in design.factors().iter().zip(bits).rev() {
            let len = if set & bit == 0 { 1 } else { factor.len };
            shape.factors.push(Factor { len, stride: shape.size });
            shape.size *= len;
            match shape.groups.last_mut() {
                _ if len == 1 => {}
                Some(inner) if inner.len * inner.stride == factor.stride => inner.len *= len,
                _ => shape.groups.push(factor),
            }
        }
        shape.factors.reverse();
        shape.groups.reverse();
        shape
    }

    /// The entry that serves a point.
    pub(super) fn entry(&self, point: u64) -> u64 {
        self.groups.iter().fold(0, |entry, group| entry * group.len + group.position(point))
    }

    /// How many entries apart two neighbouring positions of a factor of the design are.
    pub(super) fn step(&self, factor: usize) -> usize {
        let Factor { len, stride } = self.factors[factor];
        if len > 1 { stride as usize } else { 0 }
    }
}

pub(super) fn split(kernel: &Kernel, design: &Design) -> Option<Split> {
    let moving: Vec<u64> =
        design.factors().iter().rev().map(|factor| factor.len).filter(|&len| len > 1).collect();
    if moving.len() < 2 {
        return None;
    }
    let mut unused_bits = (0..moving.len()).rev().map(|bit| 1 << bit);
    let bit = |factor: &Factor| if factor.len > 1 { unused_bits.next().unwrap_or(0) } else { 0 };
    let bits: Vec<Set> = design.factors().iter().map(bit).collect();
    let set_of = |variable: usize| bits[design.variables()[variable].factor];
    let (mut sets, mut costs) = (Vec::<Set>::new(), Vec::<u32>::new());
    for op in kernel.ops() {
        let own = if let Op::Input(at) = *op { set_of(at as usize) } else { 0 };
        let operands = op.operands();
        sets.push(operands.iter().fold(own, |set, val| set | sets[val.index()]));
        costs.push(
            operands.iter().fold(cost(op), |sum, val| sum.saturating_add(costs[val.index()])),
        );
    }

    let chosen = choose(kernel, &sets, &costs, &moving);
    let has_long_runs = moving[0] >= LONG_RUN;
    let is_uniform = |set: Set| set == 0 || has_long_runs && set & 1 == 0;
    let input_feed = |op: &Op, is_uniform: &dyn Fn(Set) -> bool| {
        let Op::Input(at) = *op else { return None };
        let (variable, kind) = (at as usize, kernel.inputs()[at as usize].kind);
        Some(Feed::Input { variable, kind, uniform: is_uniform(set_of(variable)) })
    };
    let mut handed_on = vec![None; sets.len()];
    let mut stages = Vec::new();
    for (stage, ((set, is_tabled), values)) in chosen.into_iter().enumerate() {
        for (value, val) in values.iter().enumerate() {
            handed_on[val.index()] = Some(Feed::Stage { stage, value, uniform: is_uniform(set) });
        }
        let part = extract(kernel, &values, |_, op| input_feed(op, &|set| set == 0));
        stages.push((Shape::new(design, &bits, set), is_tabled, part));
    }
    let last = extract(kernel, kernel.outputs(), |val, op| {
        handed_on[val.index()].or_else(|| input_feed(op, &is_uniform))
    });
    Some(Split { stages, last, has_long_runs })
}

/// The values to take out, by their set of factors and whether they are tabled once. The others
/// depend on the outer factors only, and are computed as the sweep reaches them.
fn choose(
    kernel: &Kernel,
    sets: &[Set],
    costs: &[u32],
    moving: &[u64],
) -> BTreeMap<(Set, bool), Vec<Val>> {
    let size = |set: Set| -> u64 {
        moving
            .iter()
            .enumerate()
            .filter(|(bit, _)| set >> bit & 1 == 1)
            .map(|(_, len)| len)
            .product()
    };
    let all = Set::MAX >> (64 - moving.len());
    let is_reused = |set| size(set) <= size(all) / LEAST_REUSE;
    let mut room = TABLE_BYTES / 8;
    let mut chosen = BTreeMap::<_, Vec<Val>>::new();
    walk(kernel, kernel.outputs(), |val, op| {
        let set = sets[val.index()];
        let is_short_axis = matches!(op, Op::Input(_)) && set != 0 && size(set) <= SMALL_TABLE;
        if !is_reused(set) || costs[val.index()] < LEAST_COST && !is_short_axis {
            return false;
        }
        let outer = all & Set::MAX.checked_shl(set.trailing_zeros()).unwrap_or(0);
        let key = if size(set) <= room && (set != outer || size(set) <= SMALL_TABLE) {
            room -= size(set);
            (set, true)
        } else if set != 0 && is_reused(outer) {
            (outer, false)
        } else {
            return false;
        };
        chosen.entry(key).or_default().push(val);
        true
    });
    chosen
}

fn cost(op: &Op) -> u32 {
    match op {
        Op::Input(_) | Op::Const(..) => 0,
        Op::Unary(Unary::Sqrt, _) | Op::Binary(Binary::Div | Binary::Rem, ..) => 8,
        Op::Math(..) | Op::Patch { .. } | Op::Call(..) => 30,
        _ => 1,
    }
}

/// Visits what `roots` need, users before operands, and goes no deeper where `stop` says so.
fn walk(kernel: &Kernel, roots: &[Val], mut stop: impl FnMut(Val, &Op) -> bool) {
    let mut needed = vec![None; kernel.ops().len()];
    roots.iter().for_each(|&val| needed[val.index()] = Some(val));
    for (index, op) in kernel.ops().iter().enumerate().rev() {
        if needed[index].is_some_and(|val| !stop(val, op)) {
            op.operands().into_iter().for_each(|val| needed[val.index()] = Some(val));
        }
    }
}

/// The kernel that computes `roots`, taking as inputs the values that `feed` supplies.
fn extract(kernel: &Kernel, roots: &[Val], feed: impl Fn(Val, &Op) -> Option<Feed>) -> Part {
    let mut needed = Vec::new();
    walk(kernel, roots, |val, op| {
        needed.push((val, feed(val, op)));
        feed(val, op).is_some()
    });
    let (mut builder, mut feeds) = (Builder::default(), Vec::new());
    let mut copies = rustc_hash::FxHashMap::default();
    for (val, fed) in needed.into_iter().rev() {
        let copy = match fed {
            Some(fed) => {
                feeds.push(fed);
                builder.input(Input { kind: kernel.kind(val), uniform: fed.is_uniform() })
            }
            None => builder.push(kernel.ops()[val.index()].map_operands(|val| copies[&val])),
        };
        copies.insert(val, copy);
    }
    (builder.finish(&roots.iter().map(|root| copies[root]).collect::<Vec<_>>()), feeds)
}
