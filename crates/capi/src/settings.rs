//! Engines: the dialect, the limits and the host's additions.

use std::ffi::{c_char, c_int, c_void};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use engine::{Backend, Cancellation, Limits, Overflow, Result, Strategy, Value, WarningPolicy};

use crate::status::{Status, guarded, required, slice, text, usage};

/// The settings under which formulas are compiled. A formula keeps those of that moment, and may
/// outlive its engine. Threads may share an engine while none changes it.
pub struct Engine {
    pub(crate) inner: engine::Engine,
    limits: Limits,
    /// 0 stands for the process's setting.
    pub(crate) threads: usize,
    cancellation: Cancellation,
}

impl Engine {
    pub(crate) fn or_default(engine: Option<&Engine>) -> engine::Engine {
        engine.map_or_else(engine::Engine::new, |engine| engine.inner.clone())
    }
}

/// A function whose result depends on its arguments alone. It must not throw or jump out.
pub type PureCallback =
    Option<unsafe extern "C" fn(data: *mut c_void, arguments: *const f64, count: usize) -> f64>;

/// A function that may have effects. It returns 0 having stored its result, or else fails the
/// evaluation. It must not throw or jump out.
pub type Callback = Option<
    unsafe extern "C" fn(
        data: *mut c_void,
        arguments: *const f64,
        count: usize,
        result: *mut f64,
    ) -> c_int,
>;

/// The host's pointer, which the host has promised that any thread may use.
struct Data(*mut c_void);

// SAFETY: exlift only hands the pointer back, to a callback that is documented to be thread-safe.
unsafe impl Send for Data {}
// SAFETY: as above.
unsafe impl Sync for Data {}

impl Data {
    fn get(&self) -> *mut c_void {
        self.0
    }
}

/// A new engine for the `hxm` dialect, which touches no file.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_engine_new() -> Box<Engine> {
    let cancellation = Cancellation::default();
    let inner = engine::Engine::new().cancellation(&cancellation);
    Box::new(Engine { inner, limits: Limits::default(), threads: 0, cancellation })
}

/// Frees an engine, unless it is null.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_engine_free(engine: Option<Box<Engine>>) {
    drop(engine);
}

/// Replaces the engine's settings, or leaves them on failure.
fn change(
    engine: Option<&mut Engine>,
    by: impl FnOnce(engine::Engine, &mut Engine) -> Result<engine::Engine>,
) -> Status {
    guarded(|| {
        let engine = required(engine, "engine")?;
        engine.inner = by(engine.inner.clone(), engine)?;
        Ok(())
    })
}

/// Sets an option by name: "dialect" (hxm, exprtk, muparser, aprepro, jayvee, alore, numpy),
/// "backend" (auto, interp, cranelift, wide), "strategy" (lazy, exhaustive), "overflow" (wrap,
/// error, float), "fast" (on, off), "warnings" (show, ignore, error) or "files" (allow, deny).
///
/// # Safety
///
/// `name` and `value` are C strings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_engine_set_option(
    engine: Option<&mut Engine>,
    name: *const c_char,
    value: *const c_char,
) -> Status {
    change(engine, |engine, _| {
        // SAFETY: the caller vouches for both.
        Ok(match unsafe { (text(name, "name")?, text(value, "value")?) } {
            ("dialect", dialect) => engine.dialect(dialect)?,
            ("backend", "auto") => engine.backend(Backend::Auto),
            ("backend", "interp") => engine.backend(Backend::Interp),
            ("backend", "cranelift") => engine.backend(Backend::Cranelift),
            ("backend", "wide") => engine.backend(Backend::Wide),
            ("strategy", "lazy") => engine.strategy(Strategy::Lazy),
            ("strategy", "exhaustive") => engine.strategy(Strategy::Exhaustive),
            ("overflow", "wrap") => engine.overflow(Overflow::Wrap),
            ("overflow", "error") => engine.overflow(Overflow::Error),
            ("overflow", "float") => engine.overflow(Overflow::Float),
            ("fast", choice @ ("on" | "off")) => engine.fast(choice == "on"),
            ("warnings", "show") => engine.warnings(WarningPolicy::Show),
            ("warnings", "ignore") => engine.warnings(WarningPolicy::Ignore),
            ("warnings", "error") => engine.warnings(WarningPolicy::Error),
            ("files", choice @ ("allow" | "deny")) => engine.allow_files(choice == "allow"),
            (name, value) => return Err(usage(format!("there is no option `{name}={value}`"))),
        })
    })
}

/// Sets a limit by name: "nesting", "depth", "steps", "memory" (in bytes), "time" (in seconds),
/// "time_ms" (the same in milliseconds) or "threads" (for columns; 0 is `exlift_num_threads`).
///
/// # Safety
///
/// `name` is a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_engine_set_limit(
    engine: Option<&mut Engine>,
    name: *const c_char,
    limit: u64,
) -> Status {
    change(engine, |engine, Engine { limits, threads, .. }| {
        let size = usize::try_from(limit).unwrap_or(usize::MAX);
        // SAFETY: the caller vouches for it.
        match unsafe { text(name, "name") }? {
            "nesting" => limits.nesting = size,
            "depth" => limits.depth = size,
            "steps" => limits.steps = limit,
            "memory" => limits.memory = size,
            "time" => limits.time = Some(Duration::from_secs(limit)),
            "time_ms" => limits.time = Some(Duration::from_millis(limit)),
            "threads" => {
                *threads = size;
                return Ok(engine.threads(size));
            }
            name => return Err(usage(format!("there is no limit `{name}`"))),
        }
        Ok(engine.limits(*limits))
    })
}

/// Gives a name a value, which is folded into compiled code.
///
/// # Safety
///
/// `name` is a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_engine_add_constant(
    engine: Option<&mut Engine>,
    name: *const c_char,
    value: f64,
) -> Status {
    // SAFETY: the caller vouches for `name`.
    change(engine, |engine, _| Ok(engine.constant(unsafe { text(name, "name") }?, value)))
}

/// As `exlift_engine_add_constant`, for a list of `length` numbers, which are copied.
///
/// # Safety
///
/// `name` is a C string, and `values` has `length` elements.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_engine_add_constant_array(
    engine: Option<&mut Engine>,
    name: *const c_char,
    values: *const f64,
    length: usize,
) -> Status {
    change(engine, |engine, _| {
        // SAFETY: the caller vouches for both.
        let (name, values) = unsafe { (text(name, "name")?, slice(values, length, "values")?) };
        Ok(engine.constant(name, Vec::from_iter(values.iter().copied().map(Value::Float))))
    })
}

/// As `exlift_engine_add_constant`, for a text in UTF-8, which is copied.
///
/// # Safety
///
/// `name` and `value` are C strings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_engine_add_constant_text(
    engine: Option<&mut Engine>,
    name: *const c_char,
    value: *const c_char,
) -> Status {
    // SAFETY: the caller vouches for both.
    change(engine, |engine, _| unsafe {
        Ok(engine.constant(text(name, "name")?, text(value, "value")?))
    })
}

/// Adds a pure function of `arity` numbers, which native code calls directly, perhaps also for
/// the arm of a conditional that is not taken.
///
/// # Safety
///
/// `name` is a C string. Several threads may call `callback` with `data` at once, for as long as a
/// formula of this engine lives.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_engine_add_pure_function(
    engine: Option<&mut Engine>,
    name: *const c_char,
    arity: usize,
    callback: PureCallback,
    data: *mut c_void,
) -> Status {
    change(engine, |engine, _| {
        // SAFETY: the caller vouches for `name`.
        let (name, callback, data) =
            (unsafe { text(name, "name") }?, required(callback, "callback")?, Data(data));
        // SAFETY: the caller vouches for the callback, which gets a slice's address and length.
        Ok(engine.function(name, arity, move |floats| unsafe {
            callback(data.get(), floats.as_ptr(), floats.len())
        }))
    })
}

/// Adds a function of `arity` numbers that is called exactly when the formula says so, on the
/// thread that evaluates it.
///
/// # Safety
///
/// `name` is a C string. `callback` may be called with `data` for as long as a formula of this
/// engine lives.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exlift_engine_add_function(
    engine: Option<&mut Engine>,
    name: *const c_char,
    arity: usize,
    callback: Callback,
    data: *mut c_void,
) -> Status {
    change(engine, |engine, _| {
        // SAFETY: the caller vouches for `name`.
        let (name, callback, data) =
            (unsafe { text(name, "name") }?, required(callback, "callback")?, Data(data));
        let owner = name.to_owned();
        Ok(engine.dynamic_function(name, arity, move |values| {
            let floats: Option<Vec<f64>> = values.iter().map(Value::as_float).collect();
            let (floats, mut result) =
                (floats.ok_or(format!("`{owner}` takes numbers"))?, f64::NAN);
            // SAFETY: the caller vouches for the callback, which gets a slice and a place to write.
            match unsafe { callback(data.get(), floats.as_ptr(), floats.len(), &mut result) } {
                0 => Ok(result.into()),
                code => Err(format!("`{owner}` failed with code {code}").into()),
            }
        }))
    })
}

/// While `cancelled` is true, running and later evaluations of this engine's formulas fail with
/// `EXLIFT_STATUS_CANCELLED`. Any thread may call this, and so may a signal handler. A single call
/// of straight-line native code is not checked.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_engine_cancel(engine: Option<&Engine>, cancelled: bool) {
    match engine {
        Some(engine) if cancelled => engine.cancellation.cancel(),
        Some(engine) => engine.cancellation.reset(),
        None => {}
    }
}

/// Sets the most threads that evaluate long columns, the caller's among them, for every engine that
/// has no limit "threads". With 1, exlift starts none. 0 means the default: what the variable
/// `OMP_NUM_THREADS` says, or else one for each core. Results do not change.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_set_num_threads(threads: usize) {
    engine::set_num_threads(threads);
}

/// The most threads that evaluate long columns.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_num_threads() -> usize {
    engine::num_threads()
}

/// Has the helper threads ended when the process does, or when the library is unloaded. Otherwise a leak
/// checker would report their memory. Windows has ended them by then.
pub(crate) fn stop_threads_at_exit() {
    // SAFETY: this is C's signature.
    unsafe extern "C" {
        safe fn atexit(function: extern "C" fn()) -> c_int;
    }
    extern "C" fn stop() {
        engine::stop_threads();
    }
    static IS_REGISTERED: AtomicBool = AtomicBool::new(false);
    if cfg!(unix) && !IS_REGISTERED.load(Relaxed) && !IS_REGISTERED.swap(true, Relaxed) {
        atexit(stop);
    }
}
