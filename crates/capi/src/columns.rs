//! An evaluator over columns of any stride, such as the members of an array of structs.
//!
//! The engine takes slices, which must not overlap what it writes. So a column with gaps goes through
//! a buffer, a block of rows at a time, and so does an output that shares memory with another column.

use std::ffi::c_void;
use std::ops::Range;

use engine::array::Dtype;
use engine::{ArrayView, Function, Result, Schedule};

use crate::evaluator::Evaluator;
use crate::settings::stop_threads_at_exit;
use crate::status::{Status, guarded, required, slice, usage};

/// The type of a column of `double`.
pub const EXLIFT_FLOAT64: u32 = 0;
/// The type of a column of `float`. It is computed in double precision, and rounded when it is stored.
pub const EXLIFT_FLOAT32: u32 = 1;
/// The type of an input column of `int32_t`, which the text sees as floats.
pub const EXLIFT_INT32: u32 = 2;
/// The type of an input column of `int64_t`, which the text sees as floats.
pub const EXLIFT_INT64: u32 = 3;

/// The buffers of a block should stay in the cache together.
const BLOCK_BYTES: usize = 1 << 16;
/// A block has a multiple of so many rows, which native loops take without a rest.
const BLOCK_STEP: usize = 192;
const LONGEST_BLOCK: usize = 1 << 16;
/// The operations of a row that may need the interpreter.
const UNKNOWN_COST: usize = 100;

/// Where the rows of an input or an output lie.
#[repr(C)]
pub struct Column {
    /// The first number of the first row. An input is only read.
    pub data: *const c_void,
    /// `EXLIFT_FLOAT64`, `EXLIFT_FLOAT32`, `EXLIFT_INT32` or `EXLIFT_INT64`.
    pub r#type: u32,
    /// The bytes from one row to the next. 0 makes an input a parameter: it has one row for all, and
    /// what depends on parameters alone is computed outside the loop over the rows.
    pub stride: usize,
    /// How many numbers a row has, side by side: 1 unless it is an array.
    pub length: usize,
}

/// A column that has been checked.
struct Checked {
    start: *mut u8,
    dtype: Dtype,
    stride: usize,
    length: usize,
    row_bytes: usize,
    /// The addresses from its first byte to its last.
    extent: Range<usize>,
    is_buffered: bool,
}

// SAFETY: threads read the inputs, and each writes only its own rows of the outputs.
unsafe impl Sync for Checked {}

impl Checked {
    fn new(column: &Column, name: &str, rows: usize) -> Result<Checked> {
        let &Column { data, stride, length, .. } = column;
        let refusal = |fault: &str| usage(format!("the column of `{name}` {fault}"));
        let (dtype, size) = match column.r#type {
            EXLIFT_FLOAT64 => (Dtype::Float64, 8),
            EXLIFT_FLOAT32 => (Dtype::Float32, 4),
            EXLIFT_INT32 => (Dtype::Int32, 4),
            EXLIFT_INT64 => (Dtype::Int64, 8),
            other => return Err(refusal(&format!("has the unknown type {other}"))),
        };
        let row_bytes = length.saturating_mul(size);
        let bytes = stride.saturating_mul(rows - 1).saturating_add(row_bytes);
        if data.is_null() && length > 0 || bytes > isize::MAX as usize {
            return Err(refusal("is null or too long"));
        }
        let start = if length == 0 {
            std::ptr::dangling_mut::<u64>().cast()
        } else {
            data.cast_mut().cast()
        };
        let is_dense = stride == row_bytes || stride == 0 || rows == 1;
        let is_buffered = !is_dense || !data.addr().is_multiple_of(size);
        let extent = data.addr()..data.addr().saturating_add(bytes);
        Ok(Checked { start, dtype, stride, length, row_bytes, extent, is_buffered })
    }

    fn overlaps(&self, other: &Checked) -> bool {
        self.extent.start < other.extent.end && other.extent.start < self.extent.end
    }

    /// Where some rows stand side by side: in the column itself, or in `buffer`.
    fn place(&self, rows: &Range<usize>, buffer: &mut Vec<u64>) -> *mut [u8] {
        let bytes = rows.len() * self.row_bytes;
        if !self.is_buffered {
            return std::ptr::slice_from_raw_parts_mut(self.row(rows.start), bytes);
        }
        buffer.resize(bytes.div_ceil(8), 0);
        std::ptr::slice_from_raw_parts_mut(buffer.as_mut_ptr().cast(), bytes)
    }

    fn row(&self, row: usize) -> *mut u8 {
        self.start.wrapping_add(row * self.stride)
    }

    /// The bytes of some rows of an input.
    ///
    /// # Safety
    /// The column has these rows, and nothing writes to them while the result lives, unless it is buffered.
    unsafe fn read<'a>(&self, rows: Range<usize>, buffer: &'a mut Vec<u64>) -> &'a [u8] {
        let rows = if self.stride == 0 { 0..1 } else { rows };
        let place = self.place(&rows, buffer);
        // SAFETY: the caller vouches for the rows, and a buffer has room for them.
        unsafe {
            if self.is_buffered {
                let from = (self.row(rows.start), self.stride);
                copy_rows(from, (place.cast(), self.row_bytes), rows.len(), self.row_bytes);
            }
            &*place
        }
    }
}

/// Copies rows of so many bytes between two places, each with its stride.
///
/// # Safety
/// Both have so many rows, and they do not overlap.
unsafe fn copy_rows(from: (*mut u8, usize), to: (*mut u8, usize), rows: usize, bytes: usize) {
    let copy = |bytes| {
        // SAFETY: the caller vouches for each row.
        (0..rows).for_each(|row| unsafe {
            from.0.add(row * from.1).copy_to_nonoverlapping(to.0.add(row * to.1), bytes)
        });
    };
    // A copy of a known size is one instruction.
    match bytes {
        4 => copy(4),
        8 => copy(8),
        _ => copy(bytes),
    }
}

/// One call of [`exlift_evaluate_columns`].
struct Job<'a> {
    function: &'a Function,
    inputs: Vec<Checked>,
    outputs: Vec<Checked>,
}

impl<'a> Job<'a> {
    fn new(
        function: &'a Function,
        inputs: &[Column],
        outputs: &[Column],
        rows: usize,
    ) -> Result<Job<'a>> {
        let check = |columns: &[Column], names: &[String]| -> Result<Vec<Checked>> {
            columns
                .iter()
                .zip(names)
                .map(|(column, name)| Checked::new(column, name, rows))
                .collect()
        };
        let (inputs, mut outputs) =
            (check(inputs, function.input_names())?, check(outputs, function.output_names())?);
        for (at, (input, name)) in inputs.iter().zip(function.input_names()).enumerate() {
            let wanted =
                function.input(at).1.first().map_or(1, |fixed| fixed.unwrap_or(input.length));
            if input.length != wanted {
                return Err(wrong_length(name, input.length, wanted));
            }
        }
        for (at, name) in function.output_names().iter().enumerate() {
            let output = &outputs[at];
            if !matches!(output.dtype, Dtype::Float64 | Dtype::Float32) {
                return Err(usage(format!("the column of the output `{name}` must hold floats")));
            }
            if rows > 1 && output.stride < output.row_bytes {
                return Err(usage(format!(
                    "the rows of `{name}` overlap: its stride is too small"
                )));
            }
            outputs[at].is_buffered |=
                inputs.iter().chain(&outputs[..at]).any(|other| output.overlaps(other));
        }
        Ok(Job { function, inputs, outputs })
    }

    /// Evaluates some rows, a block at a time.
    ///
    /// # Safety
    /// The columns have these rows, which no other thread writes.
    unsafe fn run(&self, rows: Range<usize>) -> Result<()> {
        let buffered =
            self.inputs.iter().chain(&self.outputs).filter(|it| it.is_buffered && it.stride > 0);
        let block = match BLOCK_BYTES.checked_div(buffered.map(|it| it.row_bytes).sum()) {
            Some(fitting @ BLOCK_STEP..) => fitting / BLOCK_STEP * BLOCK_STEP,
            Some(fitting) => fitting.max(16),
            None => LONGEST_BLOCK,
        };
        let mut buffers = vec![Vec::new(); self.inputs.len() + self.outputs.len()];
        let (for_inputs, for_outputs) = buffers.split_at_mut(self.inputs.len());
        for start in rows.clone().step_by(block) {
            let rows = start..rows.end.min(start + block);
            let places = Vec::from_iter(
                self.outputs
                    .iter()
                    .zip(&mut *for_outputs)
                    .map(|(it, buffer)| it.place(&rows, buffer)),
            );
            // SAFETY: the caller vouches for the rows. An output that overlaps anything is in its buffer
            // until the inputs have been read.
            unsafe {
                self.bind(rows.clone(), for_inputs, |call| self.fill(call, &places, rows.len()))
                    .map_err(|error| match error.row() {
                        Some(row) => error.in_row(start + row),
                        None => error,
                    })?;
                for (output, place) in self.outputs.iter().zip(places).filter(|it| it.0.is_buffered)
                {
                    let to = (output.row(start), output.stride);
                    copy_rows((place.cast(), output.row_bytes), to, rows.len(), output.row_bytes);
                }
            }
        }
        Ok(())
    }

    /// Gives `then` the call on some rows of the inputs.
    ///
    /// # Safety
    /// As for [`Checked::read`].
    unsafe fn bind<T>(
        &self,
        rows: Range<usize>,
        buffers: &mut [Vec<u64>],
        then: impl FnOnce(&engine::Call) -> Result<T>,
    ) -> Result<T> {
        let shape = |it: &Checked| [if it.stride == 0 { 1 } else { rows.len() }, it.length];
        let shapes = Vec::from_iter(self.inputs.iter().map(shape));
        let views = self.inputs.iter().zip(buffers).enumerate().map(|(at, (input, buffer))| {
            let axes = 1 + self.function.input(at).1.len();
            // SAFETY: the caller vouches for it.
            ArrayView::of_bytes(
                input.dtype,
                unsafe { input.read(rows.clone(), buffer) },
                &shapes[at][..axes],
            )
        });
        then(&self.function.bind(&Vec::from_iter(views))?)
    }

    /// Writes the results of so many rows.
    ///
    /// # Safety
    /// `places` has the memory of those rows for each output, and nothing else refers to it.
    unsafe fn fill(&self, call: &engine::Call, places: &[*mut [u8]], rows: usize) -> Result<()> {
        for (((_, shape), output), name) in
            call.outputs().zip(&self.outputs).zip(self.function.output_names())
        {
            let wanted = shape.iter().product();
            if output.length != wanted {
                return Err(wrong_length(name, output.length, wanted));
            }
        }
        // Where all inputs are parameters, the call has one row, which serves for each.
        let repeats = rows / call.rows();
        for turn in 0..repeats {
            let targets = self.outputs.iter().zip(places).map(|(output, &place)| {
                let bytes = place.len() / repeats;
                // SAFETY: the caller vouches for it.
                (output.dtype, &mut unsafe { &mut *place }[turn * bytes..][..bytes])
            });
            call.run(0..call.rows(), &mut Vec::from_iter(targets))?;
        }
        Ok(())
    }
}

fn wrong_length(name: &str, given: usize, wanted: usize) -> engine::Error {
    usage(format!("the column of `{name}` has the length {given}, but needs {wanted}"))
}

/// Evaluates `rows` rows, on several threads where that pays. There is a column for each input and for
/// each output. A row of an output may overlap the same row of the inputs, but no other, and no
/// parameter. On failure the outputs are partly written, and the diagnostic has the first row that failed.
///
/// # Safety
///
/// The arrays have so many elements. Each column has `rows` rows, or one if its stride is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_evaluate_columns(
    evaluator: Option<&Evaluator>,
    inputs: *const Column,
    input_count: usize,
    outputs: *const Column,
    output_count: usize,
    rows: usize,
) -> Status {
    stop_threads_at_exit();
    guarded(|| {
        let Evaluator { function, threads, .. } = required(evaluator, "evaluator")?;
        // SAFETY: the caller vouches for both.
        let (inputs, outputs) = unsafe {
            (slice(inputs, input_count, "inputs")?, slice(outputs, output_count, "outputs")?)
        };
        for (names, given) in
            [(function.input_names(), input_count), (function.output_names(), output_count)]
        {
            if names.len() != given {
                return Err(usage(format!(
                    "the columns are ({}), but {given} came",
                    names.join(", ")
                )));
            }
        }
        if rows == 0 {
            return Ok(());
        }
        let job = Job::new(function, inputs, outputs, rows)?;
        let most = match *threads {
            _ if function.runs_in_order() || rows <= BLOCK_STEP => 1,
            0 => engine::num_threads(),
            threads => threads,
        };
        let mut cost = None;
        if most > 1 {
            // SAFETY: there is a first row, and nothing is being written yet. A fault shows below.
            cost = unsafe {
                job.bind(0..1, &mut vec![Vec::new(); input_count], |call| Ok(call.cost()))
            }
            .ok()
            .flatten();
        }
        // SAFETY: the caller vouches for the rows, and the parts do not overlap.
        Schedule::new(rows, cost.unwrap_or(UNKNOWN_COST), most)
            .run(0..rows, |part| unsafe { job.run(part) })
    })
}
