//! Evaluates a sparse matrix of derivatives: each pattern of terms runs as a loop over its
//! repetitions, and adds its derivatives to their places.

use std::cell::Cell;
use std::sync::Arc;

use exlift_ir::kernel::{Builder, Kernel, Leaf, NoDerivative, Op, Pattern};
use exlift_jit::{DefaultFloats, Policy, Tiered};
use smallvec::SmallVec;

use super::{Entry, Order, derive};
use crate::Engine;

/// So many repetitions run at a time, so that their columns stay in the cache.
const BLOCK: usize = 384;

/// A matrix in compressed sparse rows (CSR). An entry is stored unless it is zero at every point.
#[derive(Clone, Debug)]
pub struct SparseMatrix {
    structure: Arc<Structure>,
    values: Vec<f64>,
}

#[derive(Debug)]
struct Structure {
    width: usize,
    row_starts: Vec<u32>,
    columns: Vec<u32>,
}

impl SparseMatrix {
    /// How many rows and columns it has.
    pub fn shape(&self) -> [usize; 2] {
        [self.structure.row_starts.len() - 1, self.structure.width]
    }

    /// Where each row starts among the entries, and then their count.
    pub fn row_starts(&self) -> &[u32] {
        &self.structure.row_starts
    }

    /// The column of each entry. They ascend within a row.
    pub fn columns(&self) -> &[u32] {
        &self.structure.columns
    }

    /// The value of each entry.
    pub fn values(&self) -> &[f64] {
        &self.values
    }
}

/// The first or second derivatives of a kernel.
pub(crate) struct Assembly {
    /// The sum of the derivatives that are constant.
    constant: SparseMatrix,
    parts: Vec<Part>,
}

/// The derivatives of one pattern.
struct Part {
    tiered: Tiered,
    repetitions: usize,
    /// How many input arrays the kernel needs.
    arrays: usize,
    inputs: Vec<Source>,
    /// An output of the kernel, and for each repetition the entry that it is added to.
    targets: Vec<(usize, Vec<u32>)>,
}

/// Where the repetitions get an input.
enum Source {
    /// Neighbouring words of the point from this one on, or this one for a uniform input.
    Run(usize),
    Scattered(Vec<u32>),
    Constants(Vec<u64>),
}

impl Assembly {
    /// For the Jacobian of some outputs by some inputs, or the Hessian of their sum.
    pub(crate) fn new(
        kernel: &Kernel,
        [outputs, wrt]: [&[usize]; 2],
        order: Order,
        engine: &Engine,
    ) -> Result<Assembly, NoDerivative> {
        let mut columns = vec![None; kernel.inputs().len()];
        wrt.iter().zip(0..).for_each(|(&input, column)| columns[input] = Some(column));
        let is_chosen: Vec<bool> = columns.iter().map(Option::is_some).collect();
        let (mut parts, mut places, limit) =
            (Vec::new(), Vec::new(), engine.settings.largest_kernel());
        for pattern in kernel.patterns(outputs, &is_chosen) {
            let policy = engine.settings.backend.into();
            parts.push(Part::new(&pattern, &columns, order, policy, limit, &mut places)?);
        }
        let height = if order == Order::First { outputs.len() } else { wrt.len() };
        let (structure, positions) = Structure::of([height, wrt.len()], &places);
        for (_, targets) in parts.iter_mut().flat_map(|part| &mut part.targets) {
            targets.iter_mut().for_each(|target| *target = positions[*target as usize]);
        }
        let (_floats, mut values) = (DefaultFloats::enter(), vec![0.0; structure.columns.len()]);
        for part in parts.extract_if(.., |part| is_constant(part.tiered.kernel(), &part.inputs)) {
            part.add_to(&mut values, &[], &[], &mut Vec::new());
        }
        Ok(Assembly { constant: SparseMatrix { structure: structure.into(), values }, parts })
    }

    /// The matrix at a point, which has a word for each input of the kernel.
    pub(crate) fn evaluate(&self, point: &[u64], arrays: &[&[u64]]) -> SparseMatrix {
        thread_local! {
            static SCRATCH: Cell<Vec<u64>> = const { Cell::new(Vec::new()) };
        }
        let (_floats, mut matrix) = (DefaultFloats::enter(), self.constant.clone());
        let mut scratch = SCRATCH.try_with(Cell::take).unwrap_or_default();
        self.parts
            .iter()
            .for_each(|part| part.add_to(&mut matrix.values, point, arrays, &mut scratch));
        let _ = SCRATCH.try_with(|kept| kept.set(scratch));
        matrix
    }
}

impl Structure {
    /// The structure that has an entry at each row and column of `places`, and each one's position.
    fn of([height, width]: [usize; 2], places: &[[u32; 2]]) -> (Structure, Vec<u32>) {
        let key = |&[row, column]: &[u32; 2]| u64::from(row) << 32 | u64::from(column);
        let mut sorted: Vec<(u64, u32)> = places.iter().map(key).zip(0..).collect();
        // The places come in ascending runs, which this sort merges.
        sorted.sort_by_key(|place| place.0);
        let (mut row_starts, mut columns) = (vec![0; height + 1], Vec::new());
        let mut positions = vec![0; places.len()];
        for equal in sorted.chunk_by(|a, b| a.0 == b.0) {
            equal.iter().for_each(|place| positions[place.1 as usize] = columns.len() as u32);
            let [row, column] = places[equal[0].1 as usize];
            columns.push(column);
            row_starts[row as usize + 1] += 1;
        }
        (0..height).for_each(|row| row_starts[row + 1] += row_starts[row]);
        (Structure { width, row_starts, columns }, positions)
    }
}

impl Part {
    /// Appends the row and the column of each target to `places`. Until the structure is known, a
    /// target is its position there.
    fn new(
        pattern: &Pattern,
        columns: &[Option<u32>],
        order: Order,
        policy: Policy,
        limit: usize,
        places: &mut Vec<[u32; 2]>,
    ) -> Result<Part, NoDerivative> {
        let Pattern { kernel, leaves, sums } = pattern;
        let column = |leaf: &Leaf| match *leaf {
            Leaf::Input(position) => columns[position],
            Leaf::Constant(_) => None,
        };
        let wrt = Vec::from_iter((0..leaves.len()).filter(|&at| column(&leaves[at][0]).is_some()));
        let mut builder = Builder::default();
        let inputs: Vec<_> = kernel.inputs().iter().map(|&input| builder.input(input)).collect();
        let terms = Vec::from_iter(0..sums.len());
        let derived = derive(&mut builder, kernel, &inputs, [&terms, &wrt], order, limit)?;
        let entries = if order == Order::First { derived.first } else { derived.second };

        let mut targets = Vec::new();
        for (output, &Entry { of, by, .. }) in entries.iter().enumerate() {
            let [first, second] = by.map(|at| leaves[wrt[at]].iter().filter_map(column));
            let mut target = |rows: &mut dyn Iterator<Item = u32>,
                              columns: &mut dyn Iterator<Item = u32>| {
                let start = places.len() as u32;
                places.extend(rows.zip(columns).map(<[u32; 2]>::from));
                targets.push((output, (start..places.len() as u32).collect()));
            };
            if order == Order::First {
                target(&mut sums[of].iter().map(|&sum| sum as u32), &mut first.clone());
                continue;
            }
            target(&mut first.clone(), &mut second.clone());
            if by[0] != by[1] {
                target(&mut second.clone(), &mut first.clone());
            }
        }
        let sources = leaves.iter().zip(kernel.inputs());
        let sources =
            Vec::from_iter(sources.map(|(leaves, input)| Source::of(leaves, input.uniform)));
        let mut outputs = Vec::from_iter(entries.iter().map(|entry| entry.val));
        if !is_constant(&builder.finish(&outputs), &sources) {
            for (output, entry) in outputs.iter_mut().zip(&entries) {
                let offset = builder.derivative_offset(derived.values[entry.of]);
                *output = builder.add(*output, offset);
            }
        }
        let tiered = Tiered::new(builder.finish(&outputs), policy);
        let (repetitions, arrays) = (sums[0].len(), tiered.kernel().arrays());
        Ok(Part { tiered, repetitions, arrays, inputs: sources, targets })
    }

    /// Without a `point`, the kernel must read only constants.
    fn add_to(&self, values: &mut [f64], point: &[u64], arrays: &[&[u64]], scratch: &mut Vec<u64>) {
        let (block, outputs) = (BLOCK.min(self.repetitions), self.tiered.kernel().outputs().len());
        scratch.resize(scratch.len().max((self.inputs.len() + outputs) * block), 0);
        let (gathered, results) = scratch.split_at_mut(self.inputs.len() * block);
        for start in (0..self.repetitions).step_by(block) {
            let rows = start..self.repetitions.min(start + block);
            let inputs = self
                .inputs
                .iter()
                .zip(self.tiered.kernel().inputs())
                .zip(gathered.chunks_mut(block));
            let mut columns: SmallVec<[&[u64]; 16]> = SmallVec::new();
            for ((source, input), room) in inputs {
                columns.push(match source {
                    Source::Constants(words) => &words[rows.clone()],
                    _ if point.is_empty() => room,
                    Source::Run(first) => &point[first + if input.uniform { 0 } else { start }..],
                    Source::Scattered(positions) => {
                        let words = positions[rows.clone()].iter().map(|&at| point[at as usize]);
                        room.iter_mut().zip(words).for_each(|(slot, word)| *slot = word);
                        room
                    }
                });
            }
            if self.repetitions == 1 {
                let words =
                    SmallVec::<[u64; 32]>::from_iter(columns.iter().map(|column| column[0]));
                self.tiered.call_with_arrays(&words, arrays, results);
            } else {
                columns.extend_from_slice(&arrays[..self.arrays]);
                let mut filled =
                    SmallVec::<[_; 16]>::from_iter(results.chunks_mut(block).take(outputs));
                self.tiered.run(&columns, &mut filled, rows.len());
            }
            for (output, targets) in &self.targets {
                for (&target, &word) in targets[rows.clone()].iter().zip(&results[output * block..])
                {
                    values[target as usize] += f64::from_bits(word);
                }
            }
        }
    }
}

impl Source {
    fn of(leaves: &[Leaf], is_uniform: bool) -> Source {
        let word = |leaf: &Leaf| match *leaf {
            Leaf::Input(position) => position as u64,
            Leaf::Constant(word) => word,
        };
        let words = leaves.iter().map(word);
        match leaves[0] {
            Leaf::Constant(_) => Source::Constants(words.collect()),
            Leaf::Input(first)
                if is_uniform || words.clone().eq((first as u64..).take(leaves.len())) =>
            {
                Source::Run(first)
            }
            Leaf::Input(_) => Source::Scattered(words.map(|position| position as u32).collect()),
        }
    }
}

/// Whether a kernel gives the same at every point, and may be evaluated while compiling.
fn is_constant(kernel: &Kernel, inputs: &[Source]) -> bool {
    let varies = |op: &Op| match *op {
        Op::Input(position) => !matches!(inputs[position as usize], Source::Constants(_)),
        Op::Call(..) | Op::Loop(..) => true,
        _ => false,
    };
    kernel.arrays() == 0 && !kernel.ops().iter().any(varies)
}
