//! A function's kernel, and where each of its inputs comes from.

use std::sync::Arc;

use exlift_ir::kernel::{Builder, Input, Kernel, Kind, Op, Val};
use exlift_ir::lift::{Declined, Lifter};
use exlift_jit::{Policy, Tiered};

use super::size;
use crate::Type;
use crate::array::layout::ColumnLoops;
use crate::prepared::Texts;

/// An input array of up to so many elements is that many inputs of the kernel. A longer one is a table.
pub(crate) const SHORT_ARRAY: usize = 16;

/// What an input takes in one row.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Port {
    pub kind: Kind,
    /// The length of each axis, where it is fixed. A number has no axis.
    pub shape: Vec<Option<usize>>,
    /// A text has no axis, and the kernel takes only what is read from it.
    pub is_text: bool,
    /// Whether it has a mask in this call. The masks are arguments that follow all others.
    pub has_mask: bool,
}

impl Port {
    pub(crate) fn numbers(kind: Kind, shape: Vec<Option<usize>>) -> Port {
        Port { kind, shape, is_text: false, has_mask: false }
    }

    pub(crate) fn text() -> Port {
        Port { is_text: true, ..Port::numbers(Kind::Int, Vec::new()) }
    }

    pub(super) fn with_lengths(&self, lengths: &[usize]) -> Port {
        Port { shape: lengths.iter().copied().map(Some).collect(), ..*self }
    }

    pub(super) fn element(&self) -> Type {
        if self.is_text { Type::Text } else { self.kind.into() }
    }

    pub(crate) fn fixed_shape(&self) -> Option<Vec<usize>> {
        self.shape.iter().copied().collect()
    }
}

/// What one input of the kernel gets, from the argument at position `input`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Feed {
    /// An element of a short array, or the one number of an input that has no axis.
    Element { input: usize, at: usize },
    /// Where the row's array starts among all elements of the argument.
    Offset { input: usize },
    /// The length of an axis that is not fixed.
    Length { input: usize, axis: usize },
}

/// A function as one kernel. Its outputs are the elements of all results, and then a flag if rows
/// may be undecided.
pub(crate) struct Native {
    /// The version in which only lengths are uniform.
    pub tiered: Arc<Tiered>,
    pub feeds: Vec<Feed>,
    /// What is read from texts, which the kernel takes after the feeds.
    pub texts: Option<Arc<Texts>>,
    /// For each input array of the kernel, the argument that it is.
    pub tables: Vec<usize>,
    /// The kind and the shape of each result.
    pub outputs: Vec<(Kind, Vec<usize>)>,
    /// The branches that hand their rows to the interpreter.
    pub declined: Vec<Declined>,
    /// For derivatives with ordinary products, the kernel that runs the undecided rows first.
    pub careful: Option<Arc<Native>>,
    /// Its loops for the columns of certain arguments and targets.
    pub loops: ColumnLoops,
}

impl Native {
    pub(crate) fn new(
        kernel: Kernel,
        policy: Policy,
        feeds: Vec<Feed>,
        tables: Vec<usize>,
        outputs: Vec<(Kind, Vec<usize>)>,
    ) -> Native {
        let (tiered, (texts, declined, careful, loops)) =
            (Tiered::new(kernel, policy).into(), Default::default());
        Native { tiered, feeds, texts, tables, outputs, declined, careful, loops }
    }

    pub(super) fn reading_count(&self) -> usize {
        self.texts.as_ref().map_or(0, |texts| texts.readings.len())
    }

    /// How many elements the results have together.
    pub(crate) fn elements(&self) -> usize {
        self.outputs.iter().map(|(_, shape)| size(shape)).sum()
    }

    /// Whether the kernel's last output says that the row is undecided.
    pub(crate) fn may_bail(&self) -> bool {
        self.tiered.kernel().outputs().len() > self.elements()
    }

    /// Whether native code decides every row.
    pub(super) fn is_total(&self) -> bool {
        !self.careful.as_deref().unwrap_or(self).may_bail()
    }

    /// The version for one row of floats of these shapes, which stand one after another.
    pub(super) fn point(&self, shapes: &[Vec<usize>], policy: Policy) -> Point {
        let mut starts = vec![0];
        shapes.iter().for_each(|shape| starts.push(starts[starts.len() - 1] + size(shape)));
        let (mut lifter, mut words) = (Lifter::default(), Vec::new());
        let inputs = self.feeds.iter().map(|feed| match *feed {
            Feed::Element { input, at } => word(&mut lifter, &mut words, starts[input] + at),
            Feed::Offset { input } => lifter.int(starts[input] as i64),
            Feed::Length { input, axis } => lifter.int(shapes[input][axis] as i64),
        });
        let inputs: Vec<_> = inputs.collect();
        let mut outputs = lifter.inline(self.tiered.kernel(), &inputs);
        let undecided = outputs.pop_if(|_| self.may_bail());
        outputs.iter_mut().for_each(|output| *output = lifter.as_float(*output));
        if let Some((first, undecided)) = outputs.first_mut().zip(undecided) {
            let nan = lifter.float(f64::NAN);
            *first = lifter.select(undecided, nan, *first);
        }
        let (kernel, count) = (lifter.finish(&outputs), starts[shapes.len()]);
        Point {
            tiered: Tiered::new(with_elements_as_inputs(kernel, count), policy),
            lengths: [count, outputs.len()],
            tables: self.tables.len(),
            may_bail: undecided.is_some(),
        }
    }
}

/// The float input at a position, which is declared with all before it.
fn word(builder: &mut Builder, words: &mut Vec<Val>, position: usize) -> Val {
    while words.len() <= position {
        words.push(builder.input(Input { kind: Kind::Float, uniform: false }));
    }
    words[position]
}

/// Each table of a point is the whole of its `count` inputs. So an element at a constant position is
/// an input, which needs no bounds check.
fn with_elements_as_inputs(kernel: Kernel, count: usize) -> Kernel {
    /// Declaring more inputs than this would cost more than the checks do.
    const MOST_INPUTS: usize = 1024;
    if count > MOST_INPUTS || kernel.arrays() == 0 {
        return kernel;
    }
    let (mut builder, mut words, mut copies) = (Builder::default(), Vec::new(), Vec::<Val>::new());
    for op in kernel.ops() {
        let op = op.map_operands(|val| copies[val.index()]);
        let position = match op {
            Op::Input(position) => Some(position.into()),
            Op::Gather(ref table, index) if table.is_input() => builder.constant(index),
            _ => None,
        };
        copies.push(match position.filter(|&position| position < count as u64) {
            Some(position) => word(&mut builder, &mut words, position as usize),
            None => builder.push(op),
        });
    }
    builder.finish(&Vec::from_iter(kernel.outputs().iter().map(|output| copies[output.index()])))
}

/// A kernel from floats side by side to floats. A NaN in its first output may stand for an
/// undecided row.
pub(super) struct Point {
    tiered: Tiered,
    /// How many inputs and outputs there are.
    lengths: [usize; 2],
    tables: usize,
    may_bail: bool,
}

impl Point {
    /// Tells whether it has written the results.
    #[inline]
    pub(super) fn call(&self, inputs: &[f64], outputs: &mut [f64]) -> bool {
        const MOST_TABLES: usize = 8;
        if [inputs.len(), outputs.len()] != self.lengths {
            return false;
        }
        let (inputs, words) = (bytemuck::cast_slice(inputs), bytemuck::cast_slice_mut(outputs));
        // Each table is the whole of the inputs, and its offset finds the array in it.
        match self.tables {
            0 => self.tiered.call(inputs, words),
            1..=MOST_TABLES => self.tiered.call_with_arrays(inputs, &[inputs; MOST_TABLES], words),
            tables => self.tiered.call_with_arrays(inputs, &vec![inputs; tables], words),
        }
        !self.may_bail || outputs.first().is_some_and(|first| !first.is_nan())
    }
}
