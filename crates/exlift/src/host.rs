//! The host's functions.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use exlift_ir::kernel::{Callee, Comparison, Described, Op};
use exlift_runtime::{Error, Value as Inner, operator};

use crate::{Engine, Type, Value};

/// A pure function of floats that brings its derivatives; see [`Engine::host_function`].
#[derive(Clone)]
pub struct HostFunction {
    name: Arc<str>,
    arity: usize,
    function: Arc<FloatFunction>,
    derivatives: Vec<HostFunction>,
}

type FloatFunction = dyn Fn(&[f64]) -> f64 + Send + Sync;

impl HostFunction {
    /// A function of `arity` floats whose derivatives are unknown so far.
    pub fn new(
        name: &str,
        arity: usize,
        function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
    ) -> HostFunction {
        let (name, function) = (name.into(), Arc::new(function));
        HostFunction { name, arity, function, derivatives: Vec::new() }
    }

    /// Adds the derivative by the next argument, the first one first. It gets all the arguments. For
    /// a Hessian it needs derivatives of its own.
    pub fn derivative(mut self, derivative: HostFunction) -> HostFunction {
        self.derivatives.push(derivative);
        self
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn arity(&self) -> usize {
        self.arity
    }

    /// What native code calls. A panic gives NaN there.
    pub(crate) fn callee(&self) -> Callee {
        let function = self.function.clone();
        let function = Box::new(move |arguments: &[f64]| {
            catch_unwind(AssertUnwindSafe(|| function(arguments))).unwrap_or(f64::NAN)
        });
        let derivatives = self.derivatives.iter().map(HostFunction::callee).collect();
        Callee::Described(Arc::new(Described { name: self.name.clone(), function, derivatives }))
    }
}

impl fmt::Debug for HostFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HostFunction").field("name", &self.name).finish_non_exhaustive()
    }
}

impl Engine {
    /// Adds a pure function of `arity` floats, which native code calls directly.
    ///
    /// Pure means that its result depends on its arguments alone and that it has no effect: it may
    /// be called for the arm of a conditional that is not taken, and once for two equal calls. It
    /// is never called while compiling. A panic becomes an error.
    pub fn function(
        self,
        name: &str,
        arity: usize,
        function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
    ) -> Engine {
        self.host_function(HostFunction::new(name, arity, function))
    }

    /// As [`Engine::function`], for a function that may have derivatives.
    ///
    /// ```
    /// use exlift::{Engine, HostFunction};
    ///
    /// let slope = HostFunction::new("cube'", 1, |x| 3.0 * x[0] * x[0]);
    /// let cube = HostFunction::new("cube", 1, |x| x[0].powi(3)).derivative(slope);
    /// let f = Engine::new().host_function(cube).compile("cube(2 * x)", &["x"])?;
    /// let mut gradient = [0.0];
    /// assert_eq!((f.gradient(&[1.0], &mut gradient)?, gradient), (8.0, [24.0]));
    /// # Ok::<(), exlift::Error>(())
    /// ```
    pub fn host_function(self, function: HostFunction) -> Engine {
        let entry = float_operator(function);
        self.with(|settings| _ = settings.functions.add(entry))
    }

    /// Adds a function of `arity` values that may have effects and may fail. It is called exactly
    /// when the program says so, from the interpreter. Its error or panic becomes an error that
    /// shows the call.
    ///
    /// ```
    /// use exlift::{Engine, Value};
    ///
    /// let engine = Engine::new().dynamic_function("price", 1, |arguments| match &arguments[0] {
    ///     Value::Text(item) if item == "tea" => Ok(Value::Float(2.5)),
    ///     other => Err(format!("nobody sells {other}").into()),
    /// });
    /// assert_eq!(engine.eval(r#"2 * price("tea")"#, &[])?, Value::Float(5.0));
    /// assert_eq!(engine.eval("price(7)", &[]).unwrap_err().message(), "nobody sells 7");
    /// # Ok::<(), exlift::Error>(())
    /// ```
    pub fn dynamic_function(
        self,
        name: &str,
        arity: usize,
        function: impl Fn(&[Value]) -> HostResult + Send + Sync + 'static,
    ) -> Engine {
        let entry = dynamic_operator(name, arity, function);
        self.with(|settings| _ = settings.functions.add(entry))
    }
}

/// What a host's function of values gives.
pub(crate) type HostResult = Result<Value, Box<dyn std::error::Error + Send + Sync>>;

/// An operator that both the interpreter and native code hand floats to.
pub(crate) fn float_operator(host: HostFunction) -> exlift_runtime::Operator {
    let callee = host.callee();
    let HostFunction { name, arity, function: interpreted, .. } = host;
    let owner = name.clone();
    let entry = operator(&name, arity..=arity, move |_, arguments| {
        let float = |argument: &Inner| {
            let given = argument.type_name();
            let refusal = || Error::new(format!("`{owner}` takes numbers, not a {given}"));
            argument.as_float().ok_or_else(refusal)
        };
        let floats = arguments.iter().map(float).collect::<Result<Vec<_>, _>>()?;
        contained(&owner, || interpreted(&floats)).map(Inner::Float)
    });
    entry.typed(|_| Type::Float).lifted(move |lifter, arguments| {
        let floats = arguments.iter().map(|&argument| lifter.as_float(argument)).collect();
        let result = lifter.push(Op::Call(callee.clone(), floats));
        // A NaN may stand for a panic, which only the interpreter can report.
        let suspect = lifter.compare(Comparison::Ne, result, result);
        lifter.bail_if(suspect);
        Some(result)
    })
}

/// An operator that hands copies of its operands to the host.
pub(crate) fn dynamic_operator(
    name: &str,
    arity: usize,
    function: impl Fn(&[Value]) -> HostResult + Send + Sync + 'static,
) -> exlift_runtime::Operator {
    let owner = name.to_owned();
    operator(name, arity..=arity, move |machine, arguments| {
        let copies = arguments.iter().map(|argument| Value::copy_of(argument, machine));
        let copies = copies.collect::<Result<Vec<_>, _>>()?;
        let result = contained(&owner, || function(&copies))?;
        Ok(result.map_err(|error| Error::new(error.to_string()))?.enter(machine))
    })
}

pub(crate) fn contained<T>(name: &str, call: impl FnOnce() -> T) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(call)).map_err(|payload| {
        let literal = payload.downcast_ref::<&str>().copied();
        let reason = literal.or(payload.downcast_ref::<String>().map(String::as_str));
        Error::new(format!("the host's `{name}` panicked: {}", reason.unwrap_or("no message")))
    })
}
