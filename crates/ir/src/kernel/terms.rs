//! Splits outputs into the terms of their sums, and finds the terms that have one pattern.
//!
//! A large sparse problem is a few small formulas, each repeated on other inputs and constants.
//! Each of those is differentiated and compiled once, and runs as a loop over its repetitions.

use rustc_hash::FxHashMap;

use super::{Binary, Builder, Input, Kernel, Kind, Op, Unary, Val};

/// Fewer repetitions than this do not repay a loop of their own.
const LEAST_REPETITIONS: usize = 8;
/// Terms that share work repeat it. Together they may be so many times as large as the kernel.
const MOST_GROWTH: usize = 8;

/// Where a repetition of a [`Pattern`] gets one of its inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leaf {
    /// From the input at this position of the whole kernel.
    Input(usize),
    /// From a constant's word.
    Constant(u64),
}

/// Terms that differ only in their leaves.
#[derive(Debug)]
pub struct Pattern {
    /// Has a term for each output. An input is uniform if all repetitions have the same leaf.
    pub kernel: Kernel,
    /// For each input, its leaf in each repetition. Either all of them are chosen inputs, or all are
    /// other inputs, or all are constants.
    pub leaves: Vec<Vec<Leaf>>,
    /// For each term, the sum that it is part of in each repetition.
    pub sums: Vec<Vec<usize>>,
}

/// A term's operations, numbered from zero and with an input for each leaf, and the leaves' sorts.
type Key = (Vec<Op>, Vec<(Kind, Sort)>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Sort {
    Chosen,
    OtherInput,
    Constant,
}

/// The terms of one [`Key`], each with its sum and its leaves.
#[derive(Default)]
struct Group {
    terms: Vec<(usize, Val)>,
    leaves: Vec<Val>,
}

impl Kernel {
    /// The patterns whose terms add up to the outputs at some positions, apart from rounding and from
    /// the terms that depend on no chosen input. A sum is known by its position in `outputs`.
    pub fn patterns(&self, outputs: &[usize], is_chosen: &[bool]) -> Vec<Pattern> {
        let (whole, sums) = self.split(outputs, is_chosen);
        let mut budget = MOST_GROWTH * (whole.ops.len() + sums.len());
        let mut numbering =
            Numbering { numbers: vec![None; whole.ops.len()], ..Default::default() };
        let (mut positions, mut groups) = (FxHashMap::<Key, usize>::default(), Vec::new());
        let mut irregular = Vec::new();
        for term in sums.into_iter().zip(whole.outputs.iter().copied()) {
            if budget == 0 {
                irregular.push(term);
                continue;
            }
            numbering.visit(&whole, term.1, is_chosen);
            budget = budget.saturating_sub(numbering.key.0.len());
            let position = positions.get(&numbering.key).copied().unwrap_or_else(|| {
                positions.insert(numbering.key.clone(), groups.len());
                groups.push(Group::default());
                groups.len() - 1
            });
            groups[position].terms.push(term);
            groups[position].leaves.extend(&numbering.leaves);
        }
        let mut patterns = Vec::new();
        for group in groups {
            if group.terms.len() < LEAST_REPETITIONS {
                irregular.extend(group.terms);
            } else {
                numbering.visit(&whole, group.terms[0].1, is_chosen);
                patterns.push(whole.repeated(&numbering.key.0, &group));
            }
        }
        patterns.extend((!irregular.is_empty()).then(|| whole.unrepeated(&irregular)));
        patterns
    }

    /// The kernel that gives each term, with the factors around its sum, and the sum of each.
    fn split(&self, outputs: &[usize], is_chosen: &[bool]) -> (Kernel, Vec<usize>) {
        let is_fixed = self.ops_within(|position| !is_chosen[position]);
        let mut uses = vec![0_u32; self.ops.len()];
        self.ops.iter().flat_map(Op::operands).for_each(|operand| uses[operand.index()] += 1);
        // Only new operations are added, so nothing needs to be found among the old ones.
        let mut builder = Builder { kernel: self.clone(), ..Builder::default() };
        let (one, mut terms, mut sums) = (builder.float(1.0), Vec::new(), Vec::new());
        for (sum, &output) in outputs.iter().enumerate() {
            let root = self.outputs[output];
            let mut pending = vec![(root, one)];
            while let Some((val, factor)) = pending.pop() {
                let fixed = |val: Val| is_fixed[val.index()];
                // Splitting a shared sum at each use could take exponential time.
                let op = (val == root || uses[val.index()] == 1).then(|| &self.ops[val.index()]);
                match op {
                    _ if fixed(val) || self.kind(val) != Kind::Float => {}
                    Some(&Op::Binary(Binary::Add, a, b)) => {
                        pending.extend([(b, factor), (a, factor)])
                    }
                    Some(&Op::Binary(Binary::Sub, a, b)) => {
                        pending.extend([(b, builder.unary(Unary::Neg, factor)), (a, factor)]);
                    }
                    Some(&Op::Unary(Unary::Neg, a)) => {
                        pending.push((a, builder.unary(Unary::Neg, factor)));
                    }
                    Some(&Op::Binary(op @ (Binary::Mul | Binary::Div), a, b)) if fixed(b) => {
                        pending.push((a, builder.binary(op, factor, b)));
                    }
                    Some(&Op::Binary(Binary::Mul, a, b)) if fixed(a) => {
                        pending.push((b, builder.mul(factor, a)));
                    }
                    _ => {
                        terms.push(builder.mul(val, factor));
                        sums.push(sum);
                    }
                }
            }
        }
        (builder.finish(&terms), sums)
    }

    fn leaf(&self, val: Val) -> Leaf {
        match self.ops[val.index()] {
            Op::Input(position) => Leaf::Input(position as usize),
            Op::Const(_, word) => Leaf::Constant(word),
            _ => unreachable!("only inputs and constants are leaves"),
        }
    }

    /// The pattern of a group. A constant that all its terms share stays a constant.
    fn repeated(&self, ops: &[Op], group: &Group) -> Pattern {
        let places = group.leaves.len() / group.terms.len();
        let (mut builder, mut leaves) = (Builder::default(), Vec::new());
        let mut copies: Vec<Val> = Vec::with_capacity(ops.len());
        for op in ops {
            let Op::Input(place) = *op else {
                copies.push(builder.push(op.map_operands(|val| copies[val.index()])));
                continue;
            };
            let vals = &group.leaves[place as usize..];
            let column = Vec::from_iter(vals.iter().step_by(places).map(|&val| self.leaf(val)));
            let (kind, uniform) = (self.kind(vals[0]), column.iter().all(|&it| it == column[0]));
            copies.push(match column[0] {
                Leaf::Constant(word) if uniform => builder.push(Op::Const(kind, word)),
                _ => {
                    leaves.push(column);
                    builder.input(Input { kind, uniform })
                }
            });
        }
        let sums = vec![group.terms.iter().map(|term| term.0).collect()];
        Pattern { kernel: builder.finish(&copies[ops.len() - 1..]), leaves, sums }
    }

    /// The pattern that has all these terms, and only one repetition.
    fn unrepeated(&self, terms: &[(usize, Val)]) -> Pattern {
        let (sums, roots): (_, Vec<Val>) = terms.iter().map(|&(sum, val)| (vec![sum], val)).unzip();
        let mut kernel = Builder { kernel: self.clone(), ..Builder::default() }.finish(&roots);
        let mut leaves = Vec::new();
        kernel.inputs.clear();
        for op in &mut kernel.ops {
            if let Op::Input(position) = op {
                leaves.push(vec![Leaf::Input(*position as usize)]);
                kernel.inputs.push(Input { uniform: false, ..self.inputs[*position as usize] });
                *position = leaves.len() as u32 - 1;
            }
        }
        Pattern { kernel, leaves, sums }
    }
}

/// Numbers the operations of one term after another, operands first.
#[derive(Default)]
struct Numbering {
    key: Key,
    leaves: Vec<Val>,
    /// For each operation of the whole kernel, its number in the present term.
    numbers: Vec<Option<Val>>,
    visited: Vec<Val>,
}

impl Numbering {
    fn visit(&mut self, kernel: &Kernel, root: Val, is_chosen: &[bool]) {
        let Numbering { key: (ops, sorts), leaves, numbers, visited } = self;
        visited.drain(..).for_each(|val| numbers[val.index()] = None);
        ops.clear();
        sorts.clear();
        leaves.clear();
        let mut pending = smallvec::SmallVec::<[Val; 32]>::from_slice(&[root]);
        while let Some(&val) = pending.last() {
            let op = &kernel.ops[val.index()];
            if let Some(&new) = op.operands().iter().find(|it| numbers[it.index()].is_none()) {
                pending.push(new);
                continue;
            }
            let sort = match *op {
                Op::Input(position) if is_chosen[position as usize] => Some(Sort::Chosen),
                Op::Input(_) => Some(Sort::OtherInput),
                Op::Const(..) => Some(Sort::Constant),
                _ => None,
            };
            if let Some(sort) = sort {
                ops.push(Op::Input(leaves.len() as u32));
                sorts.push((kernel.kind(val), sort));
                leaves.push(val);
            } else {
                ops.push(op.map_operands(|it| numbers[it.index()].expect("operands come first")));
            }
            numbers[val.index()] = Some(Val(ops.len() as u32 - 1));
            visited.push(val);
            pending.pop();
        }
    }
}
