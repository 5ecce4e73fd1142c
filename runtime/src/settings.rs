//! How programs are compiled and what they may do.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use exlift_ir::tree::Strategy;
use exlift_jit::{Emitter, Policy, Target};
use rustc_hash::FxHashMap;

use crate::{Dialect, FileCheck, HostOperator, Operator, Registry, WarningHandler, WarningPolicy};

/// Which code runs the numeric parts. Every choice gives the same bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// Interprets at first, and compiles what runs often enough to repay it.
    #[default]
    Auto,
    /// Never makes native code.
    Interp,
    /// Compiles all that can be lifted at once, with Cranelift.
    Cranelift,
    /// Compiles all that can be lifted at once, with the wide emitter where it can.
    Wide,
}

impl From<Backend> for Policy {
    fn from(backend: Backend) -> Policy {
        match backend {
            Backend::Interp => Policy::Never,
            Backend::Auto => Policy::default(),
            Backend::Cranelift => Policy::Eager(Target::host().with_emitter(Emitter::Cranelift)),
            Backend::Wide => Policy::Eager(Target::host().with_emitter(Emitter::Wide)),
        }
    }
}

/// What an integer operation of the `hxm` dialect gives when its result does not fit in 64 bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Overflow {
    /// The low 64 bits of the result.
    #[default]
    Wrap,
    /// An error, which a program may catch.
    Error,
    /// The result of the same operation on floats.
    Float,
}

/// What one evaluation may use. Passing a limit is an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// How deeply the source may nest. Default: 5,000.
    pub nesting: usize,
    /// How deeply calls may nest. Default: 100,000.
    pub depth: usize,
    /// How many loop iterations and calls may be made. It also bounds the work that operations do
    /// on large values, at about a microsecond for each step. Default: no limit.
    pub steps: u64,
    /// How many bytes values, call frames and unread output may hold. Default: 4 GiB, or 512 MiB where
    /// addresses have 32 bits.
    pub memory: usize,
    /// How long an evaluation may take, and how long parsing a text may. Default: no limit.
    pub time: Option<Duration>,
}

impl Default for Limits {
    fn default() -> Self {
        Limits {
            nesting: exlift_syntax::DEFAULT_NESTING_LIMIT,
            depth: 100_000,
            steps: u64::MAX,
            memory: usize::try_from(4_u64 << 30).unwrap_or(512 << 20),
            time: None,
        }
    }
}

/// All settings of an engine.
#[derive(Clone)]
pub struct Settings {
    /// The language.
    pub dialect: &'static dyn Dialect,
    /// The strategy, if not the dialect's own.
    pub strategy: Option<Strategy>,
    /// See [`Backend`].
    pub backend: Backend,
    /// See [`Limits`].
    pub limits: Limits,
    /// See [`Overflow`].
    pub overflow: Overflow,
    /// Whether arithmetic may be fused and reordered, and functions may err by up to 4 ULP.
    pub fast: bool,
    /// See [`WarningPolicy`].
    pub warnings: WarningPolicy,
    /// Where warnings are shown. Without it they go to a run's notices.
    pub warning_handler: Option<WarningHandler>,
    /// Whether programs may touch files and the environment.
    pub files: bool,
    /// See [`FileCheck`].
    pub file_check: Option<FileCheck>,
    /// The contents that programs read in place of the files at some paths.
    pub provided_files: FxHashMap<PathBuf, Arc<[u8]>>,
    /// The host's functions.
    pub functions: Registry,
    /// The host's operators.
    pub operators: Vec<HostOperator>,
    /// Stops every evaluation while it is set.
    pub cancelled: Option<Arc<AtomicBool>>,
    /// Asked every so many steps on the thread that evaluates, which it stops by saying true.
    pub poll: Option<fn() -> bool>,
}

impl Settings {
    /// The defaults for a language.
    pub fn new(dialect: &'static dyn Dialect) -> Settings {
        Settings {
            dialect,
            strategy: None,
            backend: Backend::default(),
            limits: Limits::default(),
            overflow: Overflow::default(),
            fast: false,
            warnings: WarningPolicy::default(),
            warning_handler: None,
            files: false,
            file_check: None,
            provided_files: FxHashMap::default(),
            functions: Registry::default(),
            operators: Vec::new(),
            cancelled: None,
            poll: None,
        }
    }

    /// Whether the host has added an operator or a function of this one's name.
    pub fn is_hosts(&self, operator: &Operator) -> bool {
        self.functions.named(&operator.name).is_some()
            || self.operators.iter().any(|host| host.operator.name == operator.name)
    }

    /// Whether the host has added an operator or a function that may have effects.
    pub fn has_host_effects(&self) -> bool {
        let functions = self.functions.names().filter_map(|name| self.functions.named(name));
        functions
            .chain(self.operators.iter().map(|host| &host.operator))
            .any(|it| !it.is_liftable())
    }

    /// The [cost](exlift_ir::kernel::Kernel::cost) of the largest kernel or routine that can be
    /// compiled well within the limits. Anything larger is interpreted.
    pub fn largest_kernel(&self) -> usize {
        /// This much takes about 10 ms and 4 MB, which any limit allows.
        const LEAST: u64 = 10_000;
        /// Each unit of cost takes a microsecond or so, and up to this much memory.
        const BYTES_PER_UNIT: u64 = 500;
        let Limits { steps, memory, time, .. } = self.limits;
        let microseconds = time.map_or(u64::MAX, |time| time.as_micros() as u64).min(steps);
        let cost = (microseconds / 8).min(memory as u64 / BYTES_PER_UNIT).max(LEAST);
        cost.try_into().unwrap_or(usize::MAX)
    }

    /// The strategy in force.
    pub fn strategy(&self) -> Strategy {
        self.strategy.unwrap_or_else(|| self.dialect.strategy())
    }
}
