//! Tiering: the one place that decides when code is compiled, and what runs until then.
//!
//! Work and compile time are both measured in interpreted operations. Code is compiled once as
//! much work has been done without it as compiling would take, so the total time is never more
//! than about twice that of the best choice.
//!
//! Thresholds are staggered. Otherwise many formulas that are each called once for a record would
//! all be compiled on the same record, and stall the host.

use std::cell::RefCell;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use exlift_ir::kernel::Kernel;
use fastrand::Rng;

use crate::portable::Steps;
use crate::{ColumnCode, Compiling, DefaultFloats, Error, FloatCode, ScalarCode, Target};

/// The time to compile anything at all, most of which is spent on mapping pages.
const COMPILE_COST: usize = 10_000;
/// The further time to compile each operation.
const COMPILE_COST_PER_OPERATION: usize = 200;
/// Routines go through Cranelift's optimiser, which is this many times slower.
const ROUTINE_COST_FACTOR: usize = 10;
/// The work of entering the interpreter for one row, apart from the row's operations.
const CALL_COST: usize = 20;
/// In a block of rows, an operation loses this many times less to native code than in a single row.
const BLOCK_GAIN: usize = 16;
/// The work of setting up blocks.
const BLOCKS_COST: usize = 50;
/// Fewer rows than this are not worth a block.
const FEW_ROWS: usize = 4;
/// A formula is lifted after about this many calls. Most that are called at all are called once.
const CALLS_BEFORE_LIFTING: usize = 24;

/// Whether and when code is compiled. Every choice gives the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Policy {
    /// Only interpret.
    Never,
    /// Compile what has been interpreted for about as long as compiling takes.
    WhenHot(Target),
    /// Compile at first use.
    Eager(Target),
}

impl Default for Policy {
    fn default() -> Policy {
        Policy::WhenHot(Target::host())
    }
}

impl Policy {
    /// Compiles now. A compiler's own error is a bug: it fails a test, and in a release it leaves
    /// the work to the interpreter.
    pub fn compile<C>(self, compile: impl FnOnce(Target) -> Result<C, Error>) -> Result<C, Error> {
        let (Policy::WhenHot(target) | Policy::Eager(target)) = self else {
            return Err(Error::SwitchedOff);
        };
        let _compiling = Compiling::enter();
        compile(target).inspect_err(|error| {
            debug_assert!(!matches!(error, Error::Internal(_)), "{error}");
        })
    }
}

/// Counts interpreted work, to tell when compiling will repay its time.
///
/// Threads share the count without locking. A lost update only delays compiling.
#[derive(Debug)]
pub struct Heat {
    policy: Policy,
    work: AtomicUsize,
    threshold: AtomicUsize,
}

impl Heat {
    /// The heat of a kernel of so many operations.
    pub fn of_kernel(policy: Policy, operations: usize) -> Heat {
        Heat::new(policy, COMPILE_COST + COMPILE_COST_PER_OPERATION * operations)
    }

    /// The heat of a loop or a function of so many instructions.
    pub fn of_routine(policy: Policy, instructions: usize) -> Heat {
        let cost = COMPILE_COST + COMPILE_COST_PER_OPERATION * instructions;
        Heat::new(policy, ROUTINE_COST_FACTOR * cost)
    }

    /// The heat of a formula that has not been lifted yet. Its unit of work is one call.
    pub fn of_source(policy: Policy) -> Heat {
        Heat::new(policy, CALLS_BEFORE_LIFTING)
    }

    fn new(policy: Policy, compile_cost: usize) -> Heat {
        let threshold =
            if matches!(policy, Policy::WhenHot(_)) { staggered(compile_cost) } else { 0 };
        Heat { policy, work: AtomicUsize::new(0), threshold: AtomicUsize::new(threshold) }
    }

    /// Adds operations that are about to be run, and tells whether native code should run them.
    #[inline]
    pub fn add(&self, operations: usize) -> bool {
        let (work, threshold) = (self.work.load(Relaxed), self.threshold.load(Relaxed));
        // Once it is hot the count is only read, so threads do not fight over its cache line.
        if work < threshold {
            self.work.store(work.saturating_add(operations), Relaxed);
        }
        work.saturating_add(operations) >= threshold && self.policy != Policy::Never
    }

    /// Whether no work has been counted yet.
    pub fn is_untouched(&self) -> bool {
        self.work.load(Relaxed) == 0
    }

    /// Starts again with twice the threshold, because native code did not pay.
    pub fn back_off(&self) {
        let doubled = self.threshold.load(Relaxed).saturating_mul(2);
        self.threshold.store(doubled.max(COMPILE_COST), Relaxed);
        self.work.store(0, Relaxed);
    }
}

/// A threshold between a half and one and a half times the given one.
fn staggered(threshold: usize) -> usize {
    thread_local! {
        // The seed is fixed, so that a run can be repeated.
        static RANDOM: RefCell<Rng> = const { RefCell::new(Rng::with_seed(0)) };
    }
    threshold / 2 + RANDOM.with_borrow_mut(|random| random.usize(..=threshold))
}

/// A kernel that runs as portable steps until it is hot, and as native code from then on. Where it
/// cannot be compiled it keeps to the steps, and keeps the reason.
pub struct Tiered {
    kernel: Kernel,
    cost: usize,
    /// How many operations of a row lose to native code in a block.
    block_cost: usize,
    heat: Heat,
    steps: OnceLock<Steps>,
    scalar: OnceLock<Result<ScalarCode, Error>>,
    float: OnceLock<Result<FloatCode, Error>>,
    columns: OnceLock<Result<ColumnCode, Error>>,
}

impl Tiered {
    /// Compiles nothing yet.
    pub fn new(kernel: Kernel, policy: Policy) -> Tiered {
        let (cost, heat) = (kernel.cost(), Heat::of_kernel(policy, kernel.size()));
        let (steps, scalar, float, columns) = Default::default();
        // A math function is one step, whose own loop is nearly as quick as native code.
        let block_cost = if kernel.has_loop() { cost } else { kernel.ops().len() };
        Tiered { kernel, cost, block_cost, heat, steps, scalar, float, columns }
    }

    /// The kernel.
    pub fn kernel(&self) -> &Kernel {
        &self.kernel
    }

    /// See [`Kernel::cost`].
    pub fn cost(&self) -> usize {
        self.cost
    }

    /// Evaluates one row, as [`ScalarCode::call`] does.
    #[inline]
    pub fn call(&self, inputs: &[u64], outputs: &mut [u64]) {
        self.call_with_arrays(inputs, &[], outputs);
    }

    /// As [`Tiered::call`], for a kernel that gathers from input arrays.
    #[inline]
    pub fn call_with_arrays(&self, inputs: &[u64], arrays: &[&[u64]], outputs: &mut [u64]) {
        if let Some(code) = self.when_hot(&self.scalar, self.cost + CALL_COST, ScalarCode::compile)
        {
            let _floats = DefaultFloats::enter_if_host_changes_state();
            return code.call_with_arrays(inputs, arrays, outputs);
        }
        let (steps, _floats) = (self.steps(), DefaultFloats::enter_if_host_changes_state());
        steps.call(&inputs[..self.kernel.inputs().len()], arrays, outputs);
    }

    /// Evaluates one row of a kernel from floats to a float, as [`FloatCode::call`] does.
    pub fn call_floats(&self, inputs: &[f64]) -> f64 {
        if let Some(code) = self.when_hot(&self.float, self.cost + CALL_COST, FloatCode::compile) {
            return code.call(inputs);
        }
        let (steps, _floats) = (self.steps(), DefaultFloats::enter_if_host_changes_state());
        let mut output = [0];
        let inputs = bytemuck::cast_slice(&inputs[..self.kernel.inputs().len()]);
        steps.call(inputs, &[], &mut output);
        f64::from_bits(output[0])
    }

    /// Evaluates columns, as [`ColumnCode::run`] does.
    #[inline]
    pub fn run(&self, inputs: &[&[u64]], outputs: &mut [&mut [u64]], rows: usize) {
        let streams = if rows >= ColumnCode::STREAMING_ROWS { u32::MAX } else { 0 };
        self.run_streaming(inputs, outputs, rows, streams);
    }

    /// Evaluates columns, as [`ColumnCode::run_streaming`] does.
    #[inline(always)]
    pub fn run_streaming(
        &self,
        inputs: &[&[u64]],
        outputs: &mut [&mut [u64]],
        rows: usize,
        streams: u32,
    ) {
        self.run_slices(inputs, outputs, rows, streams);
    }

    /// As [`Tiered::run_streaming`], for [columns](Kernel::with_columns) of any elements. An input
    /// array is the bytes of aligned words.
    #[inline]
    pub fn run_bytes(
        &self,
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
        rows: usize,
        streams: u32,
    ) {
        self.run_slices(inputs, outputs, rows, streams);
    }

    #[inline(always)]
    fn run_slices<T: bytemuck::Pod>(
        &self,
        inputs: &[&[T]],
        outputs: &mut [&mut [T]],
        rows: usize,
        streams: u32,
    ) {
        if let Some(code) = self.columns_for(rows) {
            let _floats = DefaultFloats::enter_if_host_changes_state();
            return code.run_slices(inputs, outputs, rows, streams);
        }
        let _floats = DefaultFloats::enter();
        match rows {
            ..FEW_ROWS => self.kernel.eval_columns(inputs, outputs, rows),
            _ => self.steps().run(&self.kernel, inputs, outputs, rows),
        }
    }

    /// Counts rows that are about to be evaluated, and gives the column loop if it is hot.
    #[inline]
    pub fn columns_for(&self, rows: usize) -> Option<&ColumnCode> {
        let work = match rows {
            ..FEW_ROWS => rows.saturating_mul(self.cost),
            _ => BLOCKS_COST + self.cost + rows.saturating_mul(self.block_cost) / BLOCK_GAIN,
        };
        self.when_hot(&self.columns, work, ColumnCode::compile)
    }

    /// The code for one row, compiled now.
    pub fn scalar_code(&self) -> Result<&ScalarCode, &Error> {
        self.compile(&self.scalar, ScalarCode::compile)
    }

    /// The plain function of floats, compiled now.
    pub fn float_code(&self) -> Result<&FloatCode, &Error> {
        self.compile(&self.float, FloatCode::compile)
    }

    /// The column loop, compiled now.
    pub fn column_code(&self) -> Result<&ColumnCode, &Error> {
        self.compile(&self.columns, ColumnCode::compile)
    }

    /// The code for one row, if it has been compiled.
    #[inline]
    pub fn ready_scalar_code(&self) -> Option<&ScalarCode> {
        self.scalar.get()?.as_ref().ok()
    }

    /// The plain function of floats, if it has been compiled.
    pub fn ready_float_code(&self) -> Option<&FloatCode> {
        self.float.get()?.as_ref().ok()
    }

    /// Whether any form of it has been compiled.
    pub fn is_native(&self) -> bool {
        self.ready_scalar_code().is_some()
            || matches!(self.columns.get(), Some(Ok(_)))
            || self.ready_float_code().is_some()
    }

    #[inline]
    fn steps(&self) -> &Steps {
        Compiling::once(&self.steps, || Steps::new(&self.kernel))
    }

    #[inline]
    fn when_hot<'a, C>(
        &'a self,
        slot: &'a OnceLock<Result<C, Error>>,
        work: usize,
        compile: fn(&Kernel, Target) -> Result<C, Error>,
    ) -> Option<&'a C> {
        match slot.get() {
            Some(code) => code.as_ref().ok(),
            None => self.heat.add(work).then(|| self.compile(slot, compile).ok())?,
        }
    }

    #[cold]
    fn compile<'a, C>(
        &self,
        slot: &'a OnceLock<Result<C, Error>>,
        compile: fn(&Kernel, Target) -> Result<C, Error>,
    ) -> Result<&'a C, &'a Error> {
        let make = || self.heat.policy.compile(|target| compile(&self.kernel, target));
        Compiling::once(slot, make).as_ref()
    }
}
