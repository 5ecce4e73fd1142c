//! The host's functions.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use exlift_ir::kernel::{Callee, Comparison, Op};
use exlift_runtime::{Error, Value as Inner, operator};

use crate::{Engine, Type, Value};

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
        let entry = float_operator(name, arity, function);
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
pub(crate) fn float_operator(
    name: &str,
    arity: usize,
    function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
) -> exlift_runtime::Operator {
    let (interpreted, owner) = (Arc::new(function), name.to_owned());
    let native = interpreted.clone();
    let callee = Callee::Host(Arc::new(move |arguments: &[f64]| {
        catch_unwind(AssertUnwindSafe(|| native(arguments))).unwrap_or(f64::NAN)
    }));
    let entry = operator(name, arity..=arity, move |_, arguments| {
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
