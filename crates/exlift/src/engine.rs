//! The settings under which text is compiled.

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use exlift_runtime::{Dialect, Form, Settings};

use crate::texts::TextRule;
use crate::{
    Backend, Error, ErrorKind, FileAccess, Formula, Limits, Overflow, Program, Result, Strategy,
    Value,
};

/// A dialect, a back end, limits, and the host's functions and constants.
///
/// It is cheap to clone. What it has compiled keeps the settings of that moment.
///
/// ```
/// use exlift::{Engine, Value};
///
/// let engine = Engine::new().constant("g", 9.81).function("double", 1, |x| 2.0 * x[0]);
/// assert_eq!(engine.compile("double(g * t)", &["t"])?.call(&[1.0])?, 19.62);
/// assert_eq!(engine.eval(r#""n=" + n"#, &[("n", 3.into())])?, Value::from("n=3"));
/// # Ok::<(), exlift::Error>(())
/// ```
#[derive(Clone)]
pub struct Engine {
    pub(crate) settings: Arc<Settings>,
    pub(crate) constants: Arc<Vec<(String, Value)>>,
    pub(crate) threads: Option<usize>,
    pub(crate) text_rule: Option<Arc<TextRule>>,
}

/// Stops evaluations from another thread; see [`Engine::cancellation`].
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// Makes running and later evaluations fail with [`ErrorKind::Cancelled`]. A single call of
    /// straight-line native code, which takes nanoseconds, is not checked.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Lets evaluations run again.
    pub fn reset(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    /// Whether evaluations are being stopped.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

impl Default for Engine {
    fn default() -> Engine {
        let settings = Arc::new(Settings::new(exlift_dialects::ALL[0]));
        Engine { settings, constants: Arc::default(), threads: None, text_rule: None }
    }
}

impl Engine {
    /// An engine for the `hxm` dialect that tiers up by itself and touches no file.
    pub fn new() -> Engine {
        Engine::default()
    }

    /// The names of the dialects.
    pub fn dialects() -> impl Iterator<Item = &'static str> {
        exlift_dialects::ALL.iter().map(|dialect| dialect.name())
    }

    /// The name of the dialect that a file's extension chooses, if it chooses one.
    pub fn dialect_of(path: &Path) -> Option<&'static str> {
        let extension = path.extension()?.to_str()?.to_ascii_lowercase();
        let chosen = |dialect: &&&dyn Dialect| dialect.extensions().contains(&extension.as_str());
        exlift_dialects::ALL.iter().find(chosen).map(|dialect| dialect.name())
    }

    /// Chooses the language by name.
    ///
    /// # Errors
    ///
    /// If the name is not among [`Engine::dialects`].
    pub fn dialect(self, name: &str) -> Result<Engine> {
        let Some(&dialect) = exlift_dialects::ALL.iter().find(|dialect| dialect.name() == name)
        else {
            let known = Engine::dialects().collect::<Vec<_>>().join(", ");
            return Err(Error::usage(format!("there is no dialect `{name}`; there are {known}")));
        };
        Ok(self.with_dialect(dialect))
    }

    /// Chooses which code runs the numeric parts.
    pub fn backend(self, backend: Backend) -> Engine {
        self.with(|settings| settings.backend = backend)
    }

    /// Chooses whether `&&`, `||` and `?:` skip operands, in place of the dialect's default.
    pub fn strategy(self, strategy: Strategy) -> Engine {
        self.with(|settings| settings.strategy = Some(strategy))
    }

    /// Chooses what integer overflow gives in the `hxm` dialect. By default it wraps.
    ///
    /// ```
    /// use exlift::{Engine, Overflow, Value};
    ///
    /// let square = |overflow| Engine::new().overflow(overflow).eval("n * n", &[("n", (1_i64 << 32).into())]);
    /// assert_eq!(square(Overflow::Wrap)?, Value::Int(0));
    /// assert_eq!(square(Overflow::Float)?, Value::Float(2_f64.powi(64)));
    /// assert!(square(Overflow::Error).is_err());
    /// # Ok::<(), exlift::Error>(())
    /// ```
    pub fn overflow(self, overflow: Overflow) -> Engine {
        self.with(|settings| settings.overflow = overflow)
    }

    /// Trades the last digits for speed. Arithmetic on floats may then be fused and reordered, and
    /// the common functions err by up to 4 ULP. Every back end still gives the same bits.
    ///
    /// ```
    /// let rounding_error = exlift::Engine::new().fast(true).compile("x * y - 1", &["x", "y"])?;
    /// assert_eq!(rounding_error.call(&[0.1, 10.0])?, 0.1_f64.mul_add(10.0, -1.0));
    /// # Ok::<(), exlift::Error>(())
    /// ```
    pub fn fast(self, fast: bool) -> Engine {
        self.with(|settings| settings.fast = fast)
    }

    /// Sets what one evaluation may use.
    ///
    /// ```
    /// let mut limits = exlift::Limits::default();
    /// limits.steps = 10_000;
    /// let error = exlift::Engine::new().limits(limits).eval("while (true) {}", &[]).unwrap_err();
    /// assert_eq!(error.kind(), exlift::ErrorKind::Limit);
    /// ```
    pub fn limits(self, limits: Limits) -> Engine {
        self.with(|settings| settings.limits = limits)
    }

    /// Lets programs read and write files, load modules and read the environment.
    pub fn allow_files(self, allowed: bool) -> Engine {
        self.with(|settings| settings.files = allowed)
    }

    /// Shows `check` each file that a program is about to open, where files are allowed. If it gives
    /// an error, the program fails as if the system had refused the file for that reason.
    ///
    /// ```
    /// use exlift::{Engine, FileAccess};
    ///
    /// let engine = Engine::new().allow_files(true).check_files(|_, access| match access {
    ///     FileAccess::Read | FileAccess::Source => Ok(()),
    ///     _ => Err("this host only reads".into()),
    /// });
    /// let error = engine.eval(r#"use io; io.openWrite("log.txt");"#, &[]).unwrap_err();
    /// assert!(error.message().contains("this host only reads"));
    /// ```
    pub fn check_files(
        self,
        check: impl Fn(&Path, FileAccess) -> std::result::Result<(), String> + Send + Sync + 'static,
    ) -> Engine {
        self.with(|settings| settings.file_check = Some(Arc::new(check)))
    }

    /// Gives a program that reads the file at `path`, spelled so, these contents in its place, where files
    /// are allowed.
    pub fn provide_file(self, path: impl AsRef<Path>, contents: &[u8]) -> Engine {
        self.with(|settings| {
            _ = settings.provided_files.insert(path.as_ref().into(), contents.into())
        })
    }

    /// Makes evaluations watch a flag that another thread can set.
    pub fn cancellation(self, cancellation: &Cancellation) -> Engine {
        self.with(|settings| settings.cancelled = Some(cancellation.0.clone()))
    }

    /// Makes evaluations call `poll` every few hundred steps, on the thread that evaluates, and
    /// stop if it says true. This is for a host that has no thread to set a [`Cancellation`].
    pub fn polling(self, poll: fn() -> bool) -> Engine {
        self.with(|settings| settings.poll = Some(poll))
    }

    /// Sets how many threads evaluate long columns, in place of [`crate::num_threads`].
    pub fn threads(mut self, threads: usize) -> Engine {
        self.threads = Some(threads).filter(|&threads| threads > 0);
        self
    }

    /// Gives a name a value, which is folded into compiled code. An input of that name comes first.
    pub fn constant(mut self, name: &str, value: impl Into<Value>) -> Engine {
        let constants = Arc::make_mut(&mut self.constants);
        constants.retain(|(known, _)| known != name);
        constants.push((name.into(), value.into()));
        self
    }

    /// Compiles a formula from the named float inputs to one float.
    ///
    /// # Errors
    ///
    /// If the text is malformed, has no value, or uses a name that nothing binds.
    pub fn compile(&self, source: &str, inputs: &[&str]) -> Result<Formula> {
        self.parse(source)?.formula(inputs)
    }

    /// Evaluates a text once, with the given names bound.
    ///
    /// # Errors
    ///
    /// If the text is malformed, uses a name that nothing binds, or fails.
    pub fn eval(&self, source: &str, bindings: &[(&str, Value)]) -> Result<Value> {
        self.parse(source)?.eval(bindings)
    }

    /// Parses a formula: something evaluated for its values, in which every name must be bound.
    ///
    /// # Errors
    ///
    /// If the text is malformed.
    pub fn parse(&self, source: &str) -> Result<Program> {
        self.parse_named("<formula>", source)
    }

    /// As [`Engine::parse`], with the file's name for messages and for finding its modules.
    ///
    /// # Errors
    ///
    /// If the text is malformed.
    pub fn parse_named(&self, name: &str, source: &str) -> Result<Program> {
        Program::new(self, name, source, Form::Formula, Default::default())
    }

    /// Parses a script or a template: something run for its effects, in which an unbound name means
    /// what the dialect says. `name` is the file's.
    ///
    /// # Errors
    ///
    /// If the text is malformed.
    pub fn parse_script(&self, name: &str, source: &str) -> Result<Program> {
        Program::new(self, name, source, Form::Program, Default::default())
    }

    /// The text of a source file's bytes, in whatever encoding the dialect allows.
    ///
    /// # Errors
    ///
    /// If the bytes are not valid in the encoding that the file declares.
    pub fn decode(&self, name: &str, bytes: &[u8]) -> Result<String> {
        let decoded = self.settings.dialect.decode(bytes);
        decoded.map_err(|reason| Error::new(ErrorKind::Source, format!("{name}: {reason}")))
    }

    /// The names of the dialect's functions and word operators, for completion in an editor.
    pub fn builtin_names(&self) -> Vec<&'static str> {
        self.settings.dialect.words()
    }

    /// Acts as Sandia's `aprepro` command with these arguments, and gives its exit status. It uses
    /// the process's standard streams, and reads and writes the files that the arguments name.
    ///
    /// # Errors
    ///
    /// If an option lacks its value. All other faults go to standard error, as in Aprepro.
    #[cfg(feature = "aprepro")]
    pub fn run_aprepro(&self, arguments: Vec<std::ffi::OsString>) -> Result<u8> {
        let settings = self.clone().dialect("aprepro")?.settings;
        exlift_dialects::aprepro::run_command(settings, arguments).map_err(Error::usage)
    }

    pub(crate) fn with(mut self, change: impl FnOnce(&mut Settings)) -> Engine {
        change(Arc::make_mut(&mut self.settings));
        self
    }

    /// Lets a host's own loop over evaluations stop when they would.
    ///
    /// # Errors
    ///
    /// If the engine's [`Cancellation`] is set.
    pub fn check_cancelled(&self) -> Result<()> {
        match &self.settings.cancelled {
            Some(flag) if flag.load(Ordering::Relaxed) => {
                Err(Error::new(ErrorKind::Cancelled, "the evaluation was cancelled"))
            }
            _ => Ok(()),
        }
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Settings { dialect, backend, limits, .. } = &*self.settings;
        let mut fields = f.debug_struct("Engine");
        fields.field("dialect", &dialect.name()).field("backend", backend).field("limits", limits);
        fields.finish_non_exhaustive()
    }
}
