//! Carries derivatives through a kernel, forward or in reverse.
//!
//! Each value has a short list of the derivatives that are not zero by structure, so a sparse
//! Jacobian costs what its entries cost. A loop carries these lists forward beside its values.

use rustc_hash::FxHashMap;

use super::partials::partials;
use super::traced::Traced;
use super::{Kernel, Loop, NoDerivative, Op, Val};

/// Derivatives in the order of their keys. A key is a direction going forward, and an output in reverse.
pub(super) type Entries<'a> = Vec<(usize, Traced<'a>)>;

/// A value's derivative in each direction. An unknown one is an error only if it reaches an output.
pub(super) type Tangent<'a> = Result<Entries<'a>, NoDerivative>;

/// A value with its tangent.
pub(super) type Dual<'a> = (Traced<'a>, Tangent<'a>);

/// Adds derivatives to the builder of the constant `one`.
#[derive(Clone, Copy)]
pub(super) struct Differentiator<'a> {
    pub one: Traced<'a>,
    /// How many operations the builder may get.
    pub limit: usize,
    /// Whether it keeps to forward mode, where it would else take the cheaper one.
    pub is_forward: bool,
}

impl<'a> Differentiator<'a> {
    /// Copies `kernel` into the builder. Gives all its outputs, and the tangents of those at the
    /// `chosen` positions.
    pub(super) fn run(
        self,
        kernel: &Kernel,
        inputs: Vec<Dual<'a>>,
        chosen: &[usize],
    ) -> Result<(Vec<Traced<'a>>, Vec<Tangent<'a>>), NoDerivative> {
        let one = self.one;
        let mut graph =
            Linearised { differentiator: self, edges: Vec::new(), roots: FxHashMap::default() };
        let mut copies: Vec<Traced> = Vec::with_capacity(kernel.ops.len());
        let mut results: FxHashMap<Val, Vec<Dual>> = FxHashMap::default();
        for (index, op) in kernel.ops.iter().enumerate() {
            let varies = op.operands().iter().any(|operand| graph.varies(operand.index()));
            graph.edges.push(Vec::new());
            match *op {
                Op::Input(position) => copies.push(graph.root(index, &inputs[position as usize])),
                Op::Result(of, position) if let Some(results) = results.get(&of) => {
                    copies.push(graph.root(index, &results[position as usize]));
                }
                Op::Loop(ref repeated, ref operands) if varies => {
                    let positions: Vec<usize> = operands.iter().map(|val| val.index()).collect();
                    let values = positions.iter().map(|&at| copies[at]);
                    let operands = values.zip(graph.tangents(&positions)?).collect();
                    results.insert(Val(index as u32), self.through_loop(repeated, operands)?);
                    // Only its results read it, and they have their own copies.
                    copies.push(one);
                }
                _ => {
                    copies.push(one.push(op.map_operands(|val| copies[val.index()].val)));
                    if varies {
                        let edges = partials(kernel, Val(index as u32), &copies).into_iter();
                        let edges = edges.map(|(operand, partial)| (operand.index(), partial));
                        graph.edges[index] = edges.filter(|edge| graph.varies(edge.0)).collect();
                    }
                }
            }
        }
        let sinks: Vec<usize> = chosen.iter().map(|&at| kernel.outputs[at].index()).collect();
        let outputs = kernel.outputs.iter().map(|output| copies[output.index()]).collect();
        Ok((outputs, graph.tangents(&sinks)?))
    }

    /// Adds `factor` times `terms` to `sum`.
    pub(super) fn add_scaled(
        self,
        sum: &mut Entries<'a>,
        factor: Traced<'a>,
        terms: &Entries<'a>,
    ) -> Result<(), NoDerivative> {
        for &(key, term) in terms {
            let product = factor.chain(term);
            match sum.binary_search_by_key(&key, |entry| entry.0) {
                Ok(at) => sum[at].1 = sum[at].1.accumulate(product),
                Err(at) => sum.insert(at, (key, product)),
            }
        }
        let fits = self.one.builder.borrow().size() <= self.limit;
        fits.then_some(()).ok_or(NoDerivative::TooLarge)
    }

    /// The results of a loop. If fewer operands vary than there are directions, it is differentiated
    /// by those operands, and the chain rule is applied afterwards.
    fn through_loop(
        self,
        repeated: &Loop,
        mut operands: Vec<Dual<'a>>,
    ) -> Result<Vec<Dual<'a>>, NoDerivative> {
        let known = || operands.iter().flat_map(|operand| &operand.1);
        let varying = known().filter(|entries| !entries.is_empty()).count();
        let results_of = |operands: &[Dual<'a>]| match &repeated.solver {
            Some(solver) => self.through_solver((repeated, solver), operands),
            None => self.iterate(repeated, operands),
        };
        if self.is_forward || directions_of(known()).len() < varying {
            return results_of(&operands);
        }
        let mut outer = Vec::new();
        for entries in operands.iter_mut().flat_map(|operand| &mut operand.1) {
            if !entries.is_empty() {
                outer.push(std::mem::replace(entries, vec![(outer.len(), self.one)]));
            }
        }
        let mut results = results_of(&operands)?;
        for entries in results.iter_mut().flat_map(|result| &mut result.1) {
            for (operand, partial) in std::mem::take(entries) {
                self.add_scaled(entries, partial, &outer[operand])?;
            }
        }
        Ok(results)
    }

    /// Builds the loop that also carries tangents, again and again until none gets a further direction.
    fn iterate(
        self,
        repeated: &Loop,
        operands: &[Dual<'a>],
    ) -> Result<Vec<Dual<'a>>, NoDerivative> {
        let (builder, body, carried) = (self.one.builder, repeated.body(), repeated.next().len());
        let traced = |val| Traced { builder, val };
        let zero = traced(builder.borrow_mut().float(0.0));
        let (enters, mut initial) = (operands[0].0.val, operands[1..].to_vec());
        let chosen: Vec<usize> = (1..body.outputs.len()).collect();
        loop {
            let (mut open, mut inputs) = (builder.borrow().open_loop(), initial.clone());
            for value in inputs[..carried].iter_mut().flat_map(parts) {
                value.val = builder.borrow_mut().carry(&mut open, value.val);
            }
            let (values, tangents) = self.run(body, inputs, &chosen)?;
            let mut next: Vec<Dual> = values[1..].iter().copied().zip(tangents).collect();
            let mut results = next.split_off(carried);
            let mut has_grown = false;
            for (first, next) in initial.iter_mut().zip(&mut next) {
                has_grown |= widen(&mut first.1, &next.1, zero);
                widen(&mut next.1, &first.1, zero);
            }
            let builder = &mut *builder.borrow_mut();
            if has_grown {
                builder.abandon_loop(&open);
                continue;
            }
            let [next, wanted] = [&mut next, &mut results]
                .map(|duals| Vec::from_iter(duals.iter_mut().flat_map(parts).map(|it| it.val)));
            let closed = builder.close_copied_loop(&open, [enters, values[0].val], &next, &wanted);
            results
                .iter_mut()
                .flat_map(parts)
                .zip(closed)
                .for_each(|(result, val)| result.val = val);
            return Ok(results);
        }
    }
}

/// A kernel's operations as nodes, with a partial derivative on each edge.
struct Linearised<'a> {
    differentiator: Differentiator<'a>,
    /// For each operation, the operands that it changes with.
    edges: Vec<Vec<(usize, Result<Traced<'a>, NoDerivative>)>>,
    /// The operations whose tangents are given: inputs, and the results of loops.
    roots: FxHashMap<usize, Tangent<'a>>,
}

/// An edge between two nodes of the part of the graph that is being swept.
#[derive(Clone, Copy)]
struct Step<'a> {
    from: usize,
    to: usize,
    partial: Traced<'a>,
}

impl<'a> Linearised<'a> {
    fn varies(&self, index: usize) -> bool {
        !self.edges[index].is_empty() || self.roots.contains_key(&index)
    }

    fn root(&mut self, index: usize, (value, tangent): &Dual<'a>) -> Traced<'a> {
        if !tangent.as_ref().is_ok_and(Vec::is_empty) {
            self.roots.insert(index, tangent.clone());
        }
        *value
    }

    /// The sinks and all that they change with, in the kernel's order.
    fn ancestors(&self, sinks: &[usize]) -> Vec<usize> {
        let (mut found, mut pending) = (Vec::new(), sinks.to_vec());
        let mut is_found = vec![false; self.edges.len()];
        while let Some(index) = pending.pop() {
            if !std::mem::replace(&mut is_found[index], true) {
                found.push(index);
                pending.extend(self.edges[index].iter().map(|edge| edge.0));
            }
        }
        found.sort_unstable();
        found
    }

    /// The tangents of some operations, by the cheaper of the two modes.
    fn tangents(&self, sinks: &[usize]) -> Result<Vec<Tangent<'a>>, NoDerivative> {
        let nodes = self.ancestors(sinks);
        let node = |index: usize| nodes.partition_point(|&earlier| earlier < index);
        let (mut steps, mut faults) = (Vec::new(), vec![None; nodes.len()]);
        let mut seeds: Vec<Entries> = vec![Vec::new(); nodes.len()];
        for (to, index) in nodes.iter().enumerate() {
            match self.roots.get(index) {
                Some(Ok(seed)) => seeds[to].clone_from(seed),
                Some(Err(fault)) => faults[to] = Some(fault),
                None => {}
            }
            for (operand, partial) in &self.edges[*index] {
                let from = node(*operand);
                faults[to] = faults[to].or(faults[from]).or(partial.as_ref().err());
                steps.extend(partial.iter().map(|&partial| Step { from, to, partial }));
            }
        }
        let sinks: Vec<usize> = sinks.iter().map(|&index| node(index)).collect();
        let mut weights: Vec<Entries> = vec![Vec::new(); nodes.len()];
        sinks
            .iter()
            .enumerate()
            .for_each(|(row, &sink)| weights[sink].push((row, self.differentiator.one)));
        let reversed =
            steps.iter().rev().map(|step| Step { from: step.to, to: step.from, ..*step });
        let reversed: Vec<Step> = reversed.collect();

        let rows =
            if self.differentiator.is_forward || cost(&seeds, &steps) < cost(&weights, &reversed) {
                let tangents = self.sweep(seeds, &steps, &weights)?;
                sinks.iter().map(|&sink| tangents[sink].clone()).collect()
            } else {
                let mut rows = vec![Vec::new(); sinks.len()];
                for (adjoints, seed) in self.sweep(weights, &reversed, &seeds)?.iter().zip(&seeds) {
                    for &(row, adjoint) in adjoints {
                        self.differentiator.add_scaled(&mut rows[row], adjoint, seed)?;
                    }
                }
                rows
            };
        let tangent =
            |(row, &sink): (Entries<'a>, &usize)| faults[sink].cloned().map_or(Ok(row), Err);
        Ok(rows.into_iter().zip(&sinks).map(tangent).collect())
    }

    /// Sums over the paths from the nodes that have entries to those that have some in `ends`.
    fn sweep(
        &self,
        mut sums: Vec<Entries<'a>>,
        steps: &[Step<'a>],
        ends: &[Entries<'a>],
    ) -> Result<Vec<Entries<'a>>, NoDerivative> {
        let mut uses: Vec<usize> = ends.iter().map(Vec::len).collect();
        steps.iter().for_each(|step| uses[step.from] += 1);
        for &Step { from, to, partial } in steps {
            uses[from] -= 1;
            let (mut terms, mut sum) =
                (std::mem::take(&mut sums[from]), std::mem::take(&mut sums[to]));
            // A long sum hands its list on, where copying it at each term would take quadratic time.
            if uses[from] == 0
                && partial.val == self.differentiator.one.val
                && terms.len() > sum.len()
            {
                std::mem::swap(&mut terms, &mut sum);
            }
            self.differentiator.add_scaled(&mut sum, partial, &terms)?;
            sums[to] = sum;
            if uses[from] > 0 {
                sums[from] = terms;
            }
        }
        Ok(sums)
    }
}

/// The directions in which any of some values changes, in order.
pub(super) fn directions_of<'e, 'a: 'e>(all: impl Iterator<Item = &'e Entries<'a>>) -> Vec<usize> {
    let mut directions: Vec<usize> = all.flatten().map(|entry| entry.0).collect();
    directions.sort_unstable();
    directions.dedup();
    directions
}

/// A value, and then each of its derivatives.
fn parts<'d, 'a>((value, tangent): &'d mut Dual<'a>) -> impl Iterator<Item = &'d mut Traced<'a>> {
    [value].into_iter().chain(tangent.iter_mut().flatten().map(|entry| &mut entry.1))
}

/// Gives `tangent` a zero in each direction that only `other` has, and tells whether it changed.
fn widen<'a>(tangent: &mut Tangent<'a>, other: &Tangent<'a>, zero: Traced<'a>) -> bool {
    let Ok(entries) = tangent else { return false };
    let Ok(others) = other else {
        tangent.clone_from(other);
        return true;
    };
    let before = entries.len();
    for &(direction, _) in others {
        if let Err(at) = entries.binary_search_by_key(&direction, |entry| entry.0) {
            entries.insert(at, (direction, zero));
        }
    }
    entries.len() > before
}

/// About how many products a sweep makes. A node's keys are kept as one word of bits, which is exact
/// for up to 64 keys; a full word is taken to stand for all of them.
fn cost(starts: &[Entries], steps: &[Step]) -> usize {
    let all = starts.iter().flatten().map(|entry| entry.0 + 1).max().unwrap_or(0);
    let word = |entries: &Entries| entries.iter().fold(0_u64, |word, it| word | 1 << (it.0 % 64));
    let mut keys: Vec<u64> = starts.iter().map(word).collect();
    let products = |step: &Step| {
        keys[step.to] |= keys[step.from];
        if keys[step.from] == u64::MAX { all } else { keys[step.from].count_ones() as usize }
    };
    steps.iter().map(products).sum()
}
