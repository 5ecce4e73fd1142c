//! A fold or an array over a lambda, whose [body](super::body) runs for many elements at once.

use std::sync::{Arc, OnceLock};

use exlift_ir::kernel::chain;
use exlift_jit::{Compiling, Policy, Tiered};
use smallvec::SmallVec;

use super::arrays::{Arrays, in_place, levels};
use super::body::{self, Target};
use super::{CHUNK, Scratch};
use crate::arithmetic::{Arithmetic, Immediate};
use crate::error::Result;
use crate::gradient::{Reverse, shares};
use crate::interpret::{Fold, Interpreter};
use crate::node::Node;
use crate::object::UNDEFINED;
use crate::state::State;
use crate::{Graph, NodeId, Object, Op, Reduction};

/// Below this many elements a call of native code costs more than it saves.
const FEWEST_ELEMENTS: usize = 8;

/// A fold or an array over a lambda whose body can run as a kernel.
#[derive(Clone)]
pub(super) struct ColumnFold {
    id: NodeId,
    kernels: Arc<Kernels>,
    /// Whether the loops of some element have been too long for the kernel.
    is_too_long: bool,
}

/// Each is made when the lambda first has enough elements.
struct Kernels {
    policy: Policy,
    captures: Vec<NodeId>,
    values: OnceLock<Tiered>,
    derivatives: OnceLock<Option<(Tiered, Vec<Target>)>>,
}

/// A kernel of a lambda's body with its inputs.
struct Rows<'a> {
    code: &'a Tiered,
    elements: &'a Object,
    /// The inputs after the first, and then the input arrays.
    shared: SmallVec<[&'a [u64]; 16]>,
    /// Room for the first input, and then the outputs.
    columns: &'a mut [[u64; CHUNK]],
}

impl ColumnFold {
    /// The fold at a node, if it is one whose body can run as a kernel.
    pub(super) fn new(graph: &Graph, id: NodeId, policy: Policy) -> Option<Self> {
        (matches!(graph.op(id), Op::Fold(_) | Op::Map) && body::is_liftable(graph, id)).then(|| {
            let (captures, (values, derivatives)) = (body::captures(graph, id), Default::default());
            let kernels = Arc::new(Kernels { policy, captures, values, derivatives });
            ColumnFold { id, kernels, is_too_long: false }
        })
    }

    pub(super) fn forward(
        &mut self,
        interpreter: &mut Interpreter,
        scratch: &mut Scratch,
    ) -> Result<()> {
        let (graph, id) = (interpreter.graph, self.id);
        let Some(fold) = self.prepare(interpreter, &mut scratch.arrays, false)? else {
            return interpreter.run(id);
        };
        if let Op::Fold(reduction) = graph.op(id) {
            let reduce =
                |terms: Terms| Immediate.reduce(reduction, graph.ty(id).base, terms.flatten());
            interpreter.state.words[id.index()] =
                self.with_terms(interpreter, &fold, scratch, reduce)?;
        } else {
            interpreter.replace_object(id, |interpreter| {
                interpreter.state.check_room(graph, id, fold.count)?;
                Ok(Object::Numbers(Arc::new(self.terms(interpreter, &fold, scratch)?)))
            })?;
        }
        if self.is_too_long { interpreter.run(id) } else { Ok(()) }
    }

    /// Propagates the node's adjoint to what the lambda reads.
    pub(super) fn reverse(&mut self, reverse: &mut Reverse, scratch: &mut Scratch) -> Result<()> {
        let (graph, id, kernels) = (reverse.interpreter.graph, self.id, self.kernels.clone());
        if !graph.node(id).has(Node::ACTIVE) || !reverse.has_adjoint(id) {
            return Ok(());
        }
        let make =
            || body::derivatives(graph, id).map(|it| (Tiered::new(it.0, kernels.policy), it.1));
        let fold = self.prepare(&reverse.interpreter, &mut scratch.arrays, true)?;
        let Some((fold, (code, targets))) = fold
            .and_then(|fold| Some((fold, Compiling::once(&kernels.derivatives, make).as_ref()?)))
        else {
            return reverse.run(&[id]);
        };
        let seeds = match graph.op(id) {
            Op::Fold(Reduction::Sum) => vec![reverse.take_adjoint(id); fold.count],
            Op::Fold(reduction) => {
                let terms = self.terms(&mut reverse.interpreter, &fold, scratch)?;
                shares(reduction, bytemuck::cast_slice(&terms), reverse.take_adjoint(id)).into_vec()
            }
            _ => reverse.take_adjoints_of_elements(id, fold.count),
        };
        let Reverse { interpreter: Interpreter { state, host, .. }, adjoints } = reverse;
        let mut rows = kernels.rows(code, (graph, state), &fold, scratch);
        for (start, seeds) in (0..).step_by(CHUNK).zip(seeds.chunks(CHUNK)) {
            if targets.is_empty() || seeds.iter().all(|&seed| seed == 0.0) {
                continue;
            }
            host.charge(seeds.len() * fold.cost)?;
            let mut outputs = rows.run(start, seeds.len());
            for target in targets {
                let partials = outputs.split_off_first().expect("each target has a derivative");
                let shares = seeds.iter().zip(partials).map(|(&a, &b)| chain(a, f64::from_bits(b)));
                let (array, depth) = match *target {
                    Target::Captured(number) => {
                        adjoints.numbers[number.index()] += shares.sum::<f64>();
                        continue;
                    }
                    Target::Element => (fold.domain, 0),
                    Target::Read(array, depth) => (array, depth),
                };
                let indices = outputs.split_off(..depth).unwrap_or_default();
                let index = |word: u64| u32::try_from(word).unwrap_or(u32::MAX);
                let path = |row: usize| match indices {
                    [] => [(start + row) as u32][..].into(),
                    _ => indices.iter().rev().map(|column| index(column[row])).collect(),
                };
                let reads = shares.enumerate().filter(|read| read.1 != 0.0);
                adjoints.reads_of(array).extend(reads.map(|(row, share)| (path(row), share)));
            }
        }
        Ok(())
    }

    pub(super) fn is_native(&self) -> bool {
        self.kernels.values.get().is_some_and(Tiered::is_native)
    }

    /// Reads the fold, if it is to run as a kernel. Derivatives are summed in another order there,
    /// so for them the choice must be `repeatable`.
    fn prepare<'a>(
        &self,
        Interpreter { graph, state, .. }: &Interpreter<'a>,
        arrays: &mut Arrays,
        repeatable: bool,
    ) -> Result<Option<Fold<'a>>> {
        let fold = Fold::read(graph, state, self.id)?;
        Ok(fold.filter(|fold| fold.count >= FEWEST_ELEMENTS && !self.is_too_long).filter(|fold| {
            let others = self.kernels.captures.iter().filter(|&&it| !graph.ty(it).is_number());
            // Each array counts the elements, even if an earlier one is not ready.
            others.fold(true, |all, &it| {
                all & arrays.prepare((graph, state), it, fold.count, repeatable)
            })
        }))
    }

    fn terms(
        &mut self,
        interpreter: &mut Interpreter,
        fold: &Fold,
        scratch: &mut Scratch,
    ) -> Result<Vec<u64>> {
        let mut all = Vec::with_capacity(fold.count);
        self.with_terms(interpreter, fold, scratch, |terms| terms.for_each(|it| all.extend(it)))?;
        Ok(all)
    }

    /// Gives the body's values to `take`. They end early if they prove too long for the kernel.
    fn with_terms<T>(
        &mut self,
        Interpreter { graph, state, host }: &mut Interpreter,
        fold: &Fold,
        scratch: &mut Scratch,
        take: impl FnOnce(Terms) -> T,
    ) -> Result<T> {
        let ColumnFold { id, kernels, is_too_long } = self;
        let make = || Tiered::new(body::values(graph, *id), kernels.policy);
        let code = Compiling::once(&kernels.values, make);
        let (mut rows, mut charged) = (kernels.rows(code, (graph, state), fold, scratch), Ok(()));
        let chunk = |start| {
            let count = CHUNK.min(fold.count - start);
            let outputs = rows.run(start, count);
            let work = outputs.get(1).map_or(&[][..], |work| &work[..count]);
            *is_too_long = work.iter().any(|&work| work > body::most_work(graph));
            if !*is_too_long {
                charged = host.charge(count * fold.cost + work.iter().sum::<u64>() as usize);
            }
            (charged.is_ok() && !*is_too_long).then(|| outputs[0].into_iter().take(count))
        };
        let taken = take(&mut (0..fold.count).step_by(CHUNK).map_while(chunk).fuse());
        charged.map(|()| taken)
    }
}

/// The values of a body, a chunk at a time.
type Terms<'a> = &'a mut dyn Iterator<Item = std::iter::Take<std::array::IntoIter<u64, CHUNK>>>;

impl Kernels {
    fn rows<'a>(
        &self,
        code: &'a Tiered,
        (graph, state): (&Graph, &'a State),
        fold: &'a Fold,
        Scratch { columns, words, arrays }: &'a mut Scratch,
    ) -> Rows<'a> {
        words.clear();
        for &id in &self.captures {
            if graph.ty(id).is_number() {
                words.push(state.word(id));
                continue;
            }
            let object = state.object(id);
            let start = if let Object::Span(start, _) = *object { start as u64 } else { 0 };
            words.extend([start, object.count().map_or(u64::MAX, |count| count as u64)]);
        }
        let mut shared: SmallVec<_> = words.chunks(1).collect();
        for &id in &self.captures {
            shared.extend((0..levels(graph.ty(id))).map(|level| arrays.level(state, id, level)));
        }
        let kernel = code.kernel();
        shared.truncate(kernel.inputs().len() - 1 + kernel.arrays());
        let count = 1 + kernel.outputs().len();
        columns.resize(columns.len().max(count), [0; CHUNK]);
        Rows { code, elements: &fold.elements, shared, columns: &mut columns[..count] }
    }
}

impl Rows<'_> {
    /// The outputs for `count` elements from the position `start` on.
    fn run(&mut self, start: usize, count: usize) -> &[[u64; CHUNK]] {
        let (first, outputs) = self.columns.split_first_mut().expect("there is a first input");
        let elements =
            in_place(self.elements).map(|all| &all[start..][..count]).unwrap_or_else(|| {
                let cells = first[..count].iter_mut().zip(start..);
                match *self.elements {
                    Object::Span(from, _) => {
                        cells.for_each(|(it, at)| *it = (from as u64).wrapping_add(at as u64))
                    }
                    Object::Rows(..) => cells.for_each(|(it, at)| *it = at as u64),
                    _ => {
                        cells.for_each(|(it, at)| *it = self.elements.word(at).unwrap_or(UNDEFINED))
                    }
                }
                &first[..count]
            });
        let inputs: SmallVec<[_; 16]> =
            [elements].into_iter().chain(self.shared.iter().copied()).collect();
        let mut columns: SmallVec<[_; 8]> = outputs.iter_mut().map(|it| &mut it[..]).collect();
        self.code.run(&inputs, &mut columns, count);
        drop(columns);
        outputs
    }
}
