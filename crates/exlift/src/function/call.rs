//! One evaluation of a function: its arguments, broadcast into rows.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use exlift_ir::kernel::Kind;
use exlift_jit::{ColumnCode, DefaultFloats, Tiered};
use exlift_syntax::excerpt;
use smallvec::{SmallVec, smallvec};

use super::arrays::{holds, width};
use super::columns::{is_word, kind_of, read, widens, words, write};
use super::origin::{Fallback, NoKernel};
use super::{Array, ArrayView, Feed, Function, Native, Port, show_shape, size};
use crate::array::Dtype;
use crate::parallel::{cut, for_each_part, num_threads, threads_for};
use crate::prepared::{Numbers, check_input_count, from_word};
use crate::{Error, ErrorKind, Result, Value};

/// The words of all columns of a block, which should stay in the cache together.
const BLOCK_WORDS: usize = 1 << 12;
/// Rows between two looks at the cancellation flag.
const LONGEST_PART: usize = 1 << 16;
/// The operations of a row that is not native.
const INTERPRETED_COST: usize = 1000;

type Shape = SmallVec<[usize; 4]>;
/// The memory of a result for some rows, with the type to write there.
type Target<'t> = (Dtype, &'t mut [u8]);

/// A [`Function`] with its arguments; see [`Function::bind`]. Threads may run its rows at once.
pub struct Call<'a> {
    function: &'a Function,
    arguments: SmallVec<[Argument<'a>; 4]>,
    /// The axes that count rows.
    shape: Shape,
    outputs: Cow<'a, [(Kind, Vec<usize>)]>,
    kernel: Option<Running<'a>>,
    /// The results of the first row, if it had to run to show their shapes.
    first_row: Option<Vec<Numbers>>,
}

struct Argument<'a> {
    array: ArrayView<'a>,
    kind: Kind,
    /// The axes that count rows, and those of one row's item.
    leading: &'a [usize],
    item: &'a [usize],
}

struct Running<'a> {
    native: Arc<Native>,
    tiered: Arc<Tiered>,
    tables: SmallVec<[Cow<'a, [u64]>; 2]>,
}

impl<'a> Argument<'a> {
    fn new(name: &str, port: &Port, array: ArrayView<'a>) -> Result<Argument<'a>> {
        let refusal = |fault: String| Err(Error::usage(format!("`{}` {fault}", excerpt(name))));
        let shown = || show_shape(array.shape.iter().copied());
        if width(array.dtype).is_none() || !widens(kind_of(array.dtype), port.kind) {
            return refusal(format!(
                "is declared as {}, but got {}",
                port.kind,
                array.dtype.name()
            ));
        }
        if !holds(array.bytes, array.dtype, size(array.shape)) {
            return refusal(format!("is not an aligned array of the shape {}", shown()));
        }
        let (leading, item) =
            array.shape.split_at(array.shape.len().saturating_sub(port.shape.len()));
        let fits = |(&given, wanted): (&usize, &Option<usize>)| wanted.is_none_or(|it| it == given);
        if item.len() != port.shape.len() || !item.iter().zip(&port.shape).all(fits) {
            let wanted = show_shape(port.shape.iter().copied());
            return refusal(format!("has the shape {}, which does not end in {wanted}", shown()));
        }
        Ok(Argument { array, kind: port.kind, leading, item })
    }

    fn is_shared(&self) -> bool {
        size(self.leading) == 1
    }

    /// The position of each row's item among the argument's items.
    fn items(&self, shape: &[usize], rows: Range<usize>) -> impl Iterator<Item = usize> + Clone {
        let (is_whole, mut item, mut stride) = (size(self.leading) == size(shape), 0, 1);
        // For each axis from the last: the row's index, the axis's length, and the step in items.
        let mut axes = SmallVec::<[[usize; 3]; 4]>::new();
        let (mut own, mut rest) = (self.leading.iter().rev(), rows.start);
        for &length in shape.iter().rev().filter(|_| !is_whole) {
            let own = own.next().copied().unwrap_or(1);
            let step = if own == 1 { 0 } else { stride };
            axes.push([rest % length, length, step]);
            (item, stride, rest) = (item + rest % length * step, stride * own, rest / length);
        }
        rows.map(move |row| {
            let this = if is_whole { row } else { item };
            for [index, length, step] in &mut axes {
                (*index, item) = (*index + 1, item + *step);
                if index < length {
                    break;
                }
                (*index, item) = (0, item - *length * *step);
            }
            this
        })
    }

    /// A row's item, as the interpreter takes it.
    fn value(&self, item: usize) -> Value {
        let mut words = vec![0; size(self.item)];
        read(&self.array, self.kind, item * words.len().., &mut words);
        let mut level: Vec<Value> = words.iter().map(|&word| from_word(self.kind, word)).collect();
        for axis in (0..self.item.len()).rev() {
            let mut values = level.into_iter();
            let list = |_| Value::List(values.by_ref().take(self.item[axis]).collect());
            level = (0..size(&self.item[..axis])).map(list).collect();
        }
        level.pop().unwrap_or_default()
    }

    /// All its elements as words.
    fn table(&self) -> Cow<'a, [u64]> {
        if is_word(self.kind, self.array.dtype) {
            return Cow::Borrowed(words(self.array.bytes));
        }
        let mut words = vec![0; size(self.array.shape)];
        read(&self.array, self.kind, 0.., &mut words);
        Cow::Owned(words)
    }
}

fn broadcast(names: &[String], arguments: &[Argument]) -> Result<Shape> {
    let rank = arguments.iter().map(|argument| argument.leading.len()).max().unwrap_or(0);
    let mut shape: Shape = smallvec![1; rank];
    for argument in arguments {
        for (length, &own) in shape.iter_mut().rev().zip(argument.leading.iter().rev()) {
            if own != 1 && ![1, own].contains(&std::mem::replace(length, own)) {
                let rows = names.iter().zip(arguments).filter(|it| !it.1.is_shared());
                let rows = rows.map(|(name, it)| {
                    format!("`{}` {}", excerpt(name), show_shape(it.leading.iter().copied()))
                });
                let rows = rows.collect::<Vec<_>>().join(", ");
                return Err(Error::usage(format!("the rows do not broadcast together: {rows}")));
            }
        }
    }
    Ok(shape)
}

impl<'a> Call<'a> {
    pub(super) fn new(function: &'a Function, arrays: &[ArrayView<'a>]) -> Result<Call<'a>> {
        let names = function.input_names();
        check_input_count(names, arrays.len())?;
        let arguments = names.iter().zip(&function.0.inputs).zip(arrays);
        let arguments = arguments.map(|((name, port), &array)| Argument::new(name, port, array));
        let arguments = arguments.collect::<Result<SmallVec<_>>>()?;
        let shape = broadcast(names, &arguments)?;
        let native = function.native_for(arguments.iter().map(|argument| argument.item));
        let outputs = match (function.native(), &native) {
            (Ok(native), _) => Cow::Borrowed(&native.outputs[..]),
            (_, Ok(native)) => Cow::Owned(native.outputs.clone()),
            (_, Err(NoKernel::Failed(error))) => return Err(error.clone()),
            _ => {
                let kinds = function.prepared().into_iter().flat_map(|it| it.inferred_kinds());
                kinds.map(|kind| (kind, Vec::new())).collect()
            }
        };
        let mut call = Call { function, arguments, shape, outputs, kernel: None, first_row: None };
        match native {
            Ok(native) => call.kernel = function.runs_kernels().then(|| call.running(native)),
            Err(_) if call.rows() == 0 => {}
            Err(_) => {
                let _floats = DefaultFloats::enter();
                let results = call.interpret(&mut function.fallback(), 0)?;
                let outputs = call.outputs.to_mut().iter_mut().zip(&results);
                outputs.for_each(|(output, result)| output.1.clone_from(&result.shape));
                call.first_row = Some(results);
            }
        }
        Ok(call)
    }

    fn running(&self, native: Arc<Native>) -> Running<'a> {
        let tables = native.tables.iter().map(|&input| self.arguments[input].table()).collect();
        if self.rows() <= 1 {
            return Running { tiered: native.tiered.clone(), native, tables };
        }
        let is_uniform = native.feeds.iter().map(|feed| match *feed {
            Feed::Element { input, .. } | Feed::Offset { input } => {
                self.arguments[input].is_shared()
            }
            Feed::Length { .. } => true,
        });
        let is_uniform: SmallVec<[bool; 32]> = is_uniform.collect();
        let tiered = native.version(&is_uniform, self.function.engine().settings.backend.into());
        // All rows count at once, so that the first blocks are not interpreted in vain.
        tiered.columns_for(self.rows());
        Running { native, tiered, tables }
    }

    /// The axes that count rows. Each result starts with them.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// How many rows there are.
    pub fn rows(&self) -> usize {
        size(&self.shape)
    }

    /// The type that holds each result's elements, and its shape in one row.
    pub fn outputs(&self) -> impl Iterator<Item = (Dtype, &[usize])> {
        self.outputs.iter().map(|(kind, shape)| {
            let dtype = match kind {
                Kind::Bool => Dtype::Bool,
                Kind::Int => Dtype::Int64,
                _ => Dtype::Float64,
            };
            (dtype, &shape[..])
        })
    }

    /// See [`Prepared::cost`](crate::Prepared::cost).
    pub fn cost(&self) -> Option<usize> {
        self.kernel.as_ref().filter(|it| it.native.is_total()).map(|it| it.tiered.cost())
    }

    /// The operations that a row is likely to take.
    pub(super) fn work(&self) -> usize {
        self.kernel.as_ref().map_or(INTERPRETED_COST, |kernel| kernel.tiered.cost())
    }

    /// Makes each element a result of its own, if no row needs the interpreter. Tells whether it has.
    pub(super) fn split_results(&mut self) -> bool {
        if self.cost().is_some() {
            let elements =
                |(kind, shape): &(Kind, Vec<usize>)| vec![(*kind, Vec::new()); size(shape)];
            self.outputs = self.outputs.iter().flat_map(elements).collect();
        }
        self.cost().is_some()
    }

    pub(super) fn run_all(&self) -> Result<Vec<Array>> {
        let results =
            self.outputs().map(|(dtype, own)| Array::zeros(dtype, [&self.shape, own].concat()));
        let too_large = || Error::new(ErrorKind::Limit, "there is no memory for the results");
        let mut results = results.collect::<Option<Vec<_>>>().ok_or_else(too_large)?;
        let (function, rows, cost) = (self.function, self.rows(), self.work());
        let most = if function.runs_in_order() { Some(1) } else { function.engine().threads };
        let threads = threads_for(rows.saturating_mul(cost), most.unwrap_or_else(num_threads));
        let mut rest = Vec::from_iter(results.iter_mut().map(|it| (it.dtype(), it.bytes_mut())));
        let parts = cut(0..rows, cost, threads, LONGEST_PART).map(|part| {
            let rows_left = rows - part.start;
            let targets = rest.iter_mut().map(|(dtype, bytes)| {
                let length = bytes.len() / rows_left * part.len();
                (*dtype, bytes.split_off_mut(..length).unwrap_or_default())
            });
            (targets.collect::<SmallVec<[_; 4]>>(), part)
        });
        for_each_part(threads, parts, |(mut targets, part)| self.run(part, &mut targets))?;
        Ok(results)
    }

    /// Evaluates some rows on this thread. Each of `targets` is the memory of one result for just
    /// these rows, with the type to write there: the result's own, a wider one, or its 32-bit form.
    ///
    /// # Errors
    ///
    /// If the rows or the targets do not fit, or a row fails.
    pub fn run(&self, rows: Range<usize>, targets: &mut [(Dtype, &mut [u8])]) -> Result<()> {
        let fits = |((dtype, bytes), (kind, shape)): (&Target, &(Kind, Vec<usize>))| {
            widens(*kind, kind_of(*dtype))
                && holds(bytes, *dtype, rows.len().saturating_mul(size(shape)))
        };
        if rows.end > self.rows()
            || targets.len() != self.outputs.len()
            || !targets.iter().zip(&*self.outputs).all(fits)
        {
            return Err(Error::usage("the targets do not fit the rows and the results"));
        }
        self.function.engine().check_cancelled()?;
        let _floats = DefaultFloats::enter();
        match &self.kernel {
            _ if rows.is_empty() => Ok(()),
            Some(kernel) => self.run_kernel(kernel, rows.clone(), rows.start, targets),
            None => self.interpret_into(rows.clone(), rows.start, targets),
        }
    }

    /// Runs a block of rows at a time. A column that the kernel can use as it is stays in place,
    /// and the others go through scratch memory. The targets start at the row `first`.
    fn run_kernel(
        &self,
        kernel: &Running,
        rows: Range<usize>,
        first: usize,
        targets: &mut [Target],
    ) -> Result<()> {
        let Running { native, tiered, tables } = kernel;
        let (inputs, outputs) = (tiered.kernel().inputs(), tiered.kernel().outputs().len());
        let block = (BLOCK_WORDS / (inputs.len() + outputs).max(1))
            .max(1)
            .next_multiple_of(96)
            .min(rows.len());
        let mut scratch: SmallVec<[u64; 32]> = smallvec![0; (inputs.len() + outputs) * block];
        let (input_scratch, output_scratch) = scratch.split_at_mut(inputs.len() * block);
        let is_in_place =
            |(kind, shape): &(Kind, Vec<usize>), dtype| size(shape) == 1 && is_word(*kind, dtype);
        let may_bail = native.may_bail();
        for start in rows.clone().step_by(block) {
            let (part, done) = (start..rows.end.min(start + block), start - first);
            let mut columns = SmallVec::<[&[u64]; 16]>::new();
            for ((feed, input), scratch) in
                native.feeds.iter().zip(inputs).zip(input_scratch.chunks_mut(block))
            {
                let rows = if input.uniform { 0..1 } else { part.clone() };
                columns.push(self.column(*feed, rows, scratch));
            }
            columns.extend(tables.iter().map(|table| &**table));

            let (mut results, mut streams) = (SmallVec::<[&mut [u64]; 16]>::new(), 0);
            let mut spare = output_scratch.chunks_mut(block);
            for (output, (dtype, bytes)) in self.outputs.iter().zip(&mut *targets) {
                let own = spare.by_ref().take(size(&output.1));
                if is_in_place(output, *dtype) {
                    let is_long = !may_bail && self.rows() >= ColumnCode::STREAMING_ROWS;
                    streams |= u32::from(is_long).checked_shl(results.len() as u32).unwrap_or(0);
                    results.extend(
                        own.map(|_| ())
                            .zip([&mut **bytes])
                            .map(|it| &mut bytemuck::cast_slice_mut(it.1)[done..]),
                    );
                } else {
                    results.extend(own);
                }
            }
            results.extend(spare);
            if self.rows() == 1 {
                let (words, tables) = columns.split_at(inputs.len());
                let words = SmallVec::<[u64; 16]>::from_iter(words.iter().map(|column| column[0]));
                let mut row: SmallVec<[u64; 16]> = smallvec![0; outputs];
                tiered.call_with_arrays(&words, tables, &mut row);
                results.iter_mut().zip(row).for_each(|(column, word)| column[0] = word);
            } else {
                tiered.run_streaming(&columns, &mut results, part.len(), streams);
            }
            drop(results);

            let mut undecided = Vec::new();
            let mut filled = output_scratch.chunks(block).map(|column| &column[..part.len()]);
            for (output, target) in self.outputs.iter().zip(&mut *targets) {
                let step = size(&output.1);
                for (at, column) in filled.by_ref().take(step).enumerate() {
                    if !is_in_place(output, target.0)
                        && write(column, output.0, target, [done * step + at, step]).is_some()
                    {
                        // The interpreter finds the row, and says what is wrong with it.
                        undecided = part.clone().collect();
                    }
                }
            }
            if let Some(flags) = filled.next()
                && undecided.is_empty()
                && flags.iter().fold(0, |any, flag| any | flag) != 0
            {
                undecided.extend(part.clone().zip(flags).filter(|it| *it.1 != 0).map(|it| it.0));
            }
            match &native.careful {
                _ if undecided.is_empty() => {}
                Some(careful) => {
                    self.run_kernel(&self.running(careful.clone()), part, first, targets)?
                }
                None => self.interpret_into(undecided.into_iter(), first, targets)?,
            }
        }
        Ok(())
    }

    /// What an input of the kernel gets in some rows.
    fn column<'s>(&'s self, feed: Feed, rows: Range<usize>, scratch: &'s mut [u64]) -> &'s [u64] {
        let (Feed::Element { input, .. } | Feed::Offset { input } | Feed::Length { input, .. }) =
            feed;
        let (argument, column) = (&self.arguments[input], &mut scratch[..rows.len()]);
        let (Argument { array, kind, .. }, step) = (argument, size(argument.item));
        let is_whole = size(argument.leading) == self.rows();
        let starts = || argument.items(&self.shape, rows.clone()).map(|item| item * step);
        match feed {
            Feed::Element { .. } if is_whole && step == 1 && is_word(*kind, array.dtype) => {
                return &words(array.bytes)[rows];
            }
            Feed::Element { at, .. } if is_whole => {
                read(array, *kind, rows.map(|row| row * step + at), column);
            }
            Feed::Element { at, .. } => {
                read(array, *kind, starts().map(|start| start + at), column)
            }
            Feed::Offset { .. } => {
                column.iter_mut().zip(starts()).for_each(|it| *it.0 = it.1 as u64)
            }
            Feed::Length { axis, .. } => column.fill(argument.item[axis] as u64),
        }
        column
    }

    fn interpret(&self, interpreter: &mut Fallback, row: usize) -> Result<Vec<Numbers>> {
        let inputs = self.arguments.iter().flat_map(|argument| {
            argument.items(&self.shape, row..row + 1).map(|item| argument.value(item))
        });
        let usual = self.outputs.iter().map(|output| &output.1[..]);
        interpreter.numbers(inputs, usual).map_err(|error| error.in_row(self.numbered(row)))
    }

    /// A row as an error names it. A call on single items has no rows to tell apart.
    fn numbered(&self, row: usize) -> Option<usize> {
        (!self.shape.is_empty()).then_some(row)
    }

    /// Interprets some rows, into targets that start at the row `first`.
    fn interpret_into(
        &self,
        rows: impl Iterator<Item = usize>,
        first: usize,
        targets: &mut [Target],
    ) -> Result<()> {
        let mut interpreter = self.function.fallback();
        for row in rows {
            let results = match &self.first_row {
                Some(results) if row == 0 => results.clone(),
                _ => self.interpret(&mut interpreter, row)?,
            };
            for (position, (result, target)) in results.iter().zip(&mut *targets).enumerate() {
                store(result, &self.outputs[position].1, target, row - first).map_err(|fault| {
                    let name = excerpt(&self.function.output_names()[position]);
                    let message = format!("the result `{name}` {fault}");
                    interpreter.fault(message).in_row(self.numbered(row))
                })?;
            }
        }
        Ok(())
    }
}

impl Function {
    /// The shapes of arguments that make one row, and the words of all their elements.
    pub(crate) fn one_row(&self, arrays: &[ArrayView]) -> Result<(Vec<Port>, Vec<u64>)> {
        check_input_count(self.input_names(), arrays.len())?;
        let (mut ports, mut words) = (Vec::new(), Vec::new());
        for ((name, port), &array) in self.input_names().iter().zip(self.ports()).zip(arrays) {
            let argument = Argument::new(name, port, array)?;
            if !argument.is_shared() {
                let (name, rows) = (excerpt(name), size(argument.leading));
                return Err(Error::usage(format!(
                    "this is for one point, but `{name}` has {rows} rows"
                )));
            }
            ports.push(Port {
                kind: port.kind,
                shape: argument.item.iter().copied().map(Some).collect(),
            });
            words.extend_from_slice(&argument.table());
        }
        Ok((ports, words))
    }
}

/// Writes one row's result, or says what is wrong with it.
fn store(result: &Numbers, shape: &[usize], target: &mut Target, row: usize) -> Result<(), String> {
    if result.shape != shape {
        let [own, usual] = [&result.shape, shape].map(|it| show_shape(it.iter().copied()));
        return Err(format!("has the shape {own} here, where it usually has {usual}"));
    }
    let kind = kind_of(target.0);
    for (at, element) in result.elements.iter().enumerate() {
        let word = match (kind, element) {
            (Kind::Float, _) => element.as_float().map(f64::to_bits),
            (_, &Value::Bool(value)) => Some(value.into()),
            (Kind::Int, &Value::Int(value)) => Some(value as u64),
            _ => None,
        };
        let place = [row * result.elements.len() + at, 1];
        if word.is_none_or(|word| write(&[word], kind, target, place).is_some()) {
            return Err(format!("holds {element}, which is no {}", target.0.name()));
        }
    }
    Ok(())
}

impl fmt::Debug for Call<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Call").field("shape", &self.shape).finish_non_exhaustive()
    }
}
