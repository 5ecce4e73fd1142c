//! Runs a method on floats, with calls of the program's function.

use exlift_ir::kernel::{Builder, Input, Kernel, Kind, Op};
use exlift_ir::methods::{Call, Flow, Method, Options, Problem, Reader, State};
use exlift_runtime::{Charge, Error, Result, Value, Work};
use smallvec::SmallVec;

use super::{Values, failure, value_of};

pub(super) fn solve(
    reader: &mut Values,
    method: Method,
    arguments: &[Value],
    options: &Options<Value>,
) -> Result<Value> {
    let call = method.read(reader, arguments, options).map_err(Error::new)?;
    let _results =
        reader.machine.hold(call.problem.values().saturating_mul(2 * size_of::<Value>()))?;
    let mut run = Run { reader, method, call: &call, ending: None, jacobian: None };
    let (values, verdict) = call.problem.solve(&mut run, &call.numbers);
    match (run.ending.take(), verdict.failure()) {
        (Some(ending), _) => ending,
        (None, Some((failure, place))) => {
            Err(failure::error(&mut run, method, &call, failure, place))
        }
        (None, None) => Ok(value_of(reader.machine, &call.result(&values), &plain)),
    }
}

fn plain(number: f64, is_flag: bool) -> Value {
    if is_flag { Value::Bool(number == 1.0) } else { Value::Float(number) }
}

/// The [`Flow`] that computes at once.
struct Run<'a, 'm> {
    reader: &'a mut Values<'m>,
    method: Method,
    call: &'a Call<Value, f64>,
    /// What the call gives because its function has failed, or has given a missing value.
    ending: Option<Result<Value>>,
    /// Once it has been asked for: the Jacobian if it is known, and the memory of its matrix.
    jacobian: Option<(Option<Jacobian>, Charge)>,
}

/// The derivatives of an ODE's function, which are those that a lifted call has.
struct Jacobian {
    /// Its outputs are the entries row by row, and then the function's work.
    kernel: Kernel,
    /// For each row, the argument of each entry.
    columns: Vec<Vec<usize>>,
}

impl Run<'_, '_> {
    /// `None` once the run has ended.
    fn call(&mut self, function: &Value, arguments: &[f64]) -> Option<Value> {
        if !self.affords(8 * arguments.len()) {
            return None;
        }
        let machine = &mut *self.reader.machine;
        let arguments: SmallVec<[Value; 2]> =
            self.call.arguments(arguments).map(|nest| value_of(machine, &nest, &plain)).collect();
        machine.call(function, &arguments).map_err(|error| self.ending = Some(Err(error))).ok()
    }

    /// Ends the run because a function has given `result` in place of what is `wanted`.
    fn refuse(&mut self, function: &str, wanted: &str, result: &Value) {
        let holds_missing =
            |map: &exlift_runtime::Map| map.entries().iter().any(|it| it.1.is_missing());
        self.ending = Some(match result {
            _ if result.is_missing() => Ok(Value::missing()),
            Value::Map(map) if holds_missing(map) => Ok(Value::missing()),
            _ => {
                let (name, given) = (self.method.name(), self.reader.described(result));
                Err(Error::new(format!(
                    "the {function} of `{name}` must give {wanted}, not {given}"
                )))
            }
        });
    }

    fn derive(&mut self) -> Result<(Option<Jacobian>, Charge)> {
        let (machine, problem) = (&mut *self.reader.machine, self.call.problem);
        let matrix = machine.hold(4 * size_of::<f64>() * problem.width() * problem.arity())?;
        let reach = machine.reach(std::slice::from_ref(&self.call.function))?;
        let mut lifting = reach.lift(machine, &vec![None; reach.nodes.len()]);
        let function = lifting.symbolic(&self.call.function);
        let Ok((function, parameters)) = lifting.walk.run_function(self.call, &function) else {
            return Ok((None, matrix));
        };
        let (mut builder, float) =
            (Builder::default(), Input { kind: Kind::Float, uniform: false });
        let mut inputs = Vec::from_iter((0..problem.arity()).map(|_| builder.input(float)));
        // What the function computes without its arguments may still hold a loop or a host's call.
        let words = lifting.walk.lifter.finish(&parameters).eval(&vec![0; reach.nodes.len()]);
        let kinds = function.inputs()[problem.arity()..].iter().map(|input| input.kind);
        inputs.extend(kinds.zip(words).map(|(kind, word)| builder.push(Op::Const(kind, word))));
        let work = builder.inline(&function, &inputs)[problem.width()];
        let (counts, limit) =
            ([problem.width(), problem.arity()], machine.settings().largest_kernel());
        let rows = builder.forward_jacobian(&function, &inputs, counts, limit);
        machine.work(Work::Operation, 4 * (builder.size() + lifting.walk.lifter.size()))?;
        let jacobian = rows.ok().map(|rows| Jacobian {
            kernel: builder
                .finish(&Vec::from_iter(rows.iter().flatten().map(|it| it.1).chain([work]))),
            columns: rows.iter().map(|row| row.iter().map(|it| it.0).collect()).collect(),
        });
        Ok((jacobian, matrix))
    }
}

impl Flow<f64> for Run<'_, '_> {
    fn evaluate(&mut self, arguments: &[f64]) -> Vec<f64> {
        let (call, width) = (self.call, self.call.problem.width());
        let values = self.call(&call.function, arguments).and_then(|result| {
            let values = call.values(self.reader, &result);
            if values.is_none() {
                let wanted = match call.problem {
                    _ if call.has_list_state() => {
                        &format!("a list of {width}, as its first state is")
                    }
                    Problem::Ode(_) => "a number, as its first state is",
                    _ => "a number",
                };
                self.refuse("function", wanted, &result);
            }
            values
        });
        values.unwrap_or_else(|| vec![f64::NAN; width])
    }

    fn event(&mut self, arguments: &[f64]) -> f64 {
        let call = self.call;
        match call.event.as_ref().and_then(|event| self.call(event, arguments)) {
            None => f64::NAN,
            Some(Value::Bool(holds)) => {
                if holds {
                    1.0
                } else {
                    -1.0
                }
            }
            Some(result) => self.reader.number(&result).unwrap_or_else(|| {
                self.refuse("event", "a number or a condition", &result);
                f64::NAN
            }),
        }
    }

    fn jacobian(&mut self, arguments: &[f64]) -> Option<Vec<Vec<(usize, f64)>>> {
        if self.jacobian.is_none() && self.ending.is_none() {
            self.jacobian = self.derive().map_err(|error| self.ending = Some(Err(error))).ok();
        }
        let Jacobian { kernel, columns } = self.jacobian.as_ref()?.0.as_ref()?;
        let words = kernel.eval(&Vec::from_iter(arguments.iter().map(|it| it.to_bits())));
        let mut entries = words.into_iter().map(f64::from_bits);
        let work = entries.next_back().filter(|work| work.is_finite())?;
        let rows =
            columns.iter().map(|row| row.iter().copied().zip(&mut entries).collect()).collect();
        self.affords(work as usize + kernel.size()).then_some(rows)
    }

    fn affords(&mut self, operations: usize) -> bool {
        if self.ending.is_none() {
            self.ending = self.reader.machine.work(Work::Scan, operations).err().map(Err);
        }
        self.ending.is_none()
    }

    fn repeat<S: State<f64>>(
        &mut self,
        _: u64,
        mut state: S,
        goes_on: impl Fn(&S) -> bool,
        mut body: impl FnMut(&mut Self, S) -> S,
    ) -> S {
        while self.ending.is_none() && goes_on(&state) {
            // A built-in function takes no step of its own.
            self.ending = self.reader.machine.step().err().map(Err);
            state = body(self, state);
        }
        state
    }

    fn fold_rows<S: State<f64>, const N: usize>(
        &mut self,
        table: &[[f64; N]],
        state: S,
        mut body: impl FnMut(&mut Self, S, [f64; N]) -> S,
    ) -> S {
        table.iter().fold(state, |state, &row| body(self, state, row))
    }

    fn scan<S: State<f64>>(
        &mut self,
        items: &[f64],
        _: usize,
        mut state: S,
        mut body: impl FnMut(&mut Self, S, f64) -> (S, Vec<f64>),
    ) -> (S, Vec<f64>) {
        let mut values = Vec::new();
        for &item in items {
            let (next, new) = body(self, state, item);
            state = next;
            values.extend(new);
        }
        (state, values)
    }
}
