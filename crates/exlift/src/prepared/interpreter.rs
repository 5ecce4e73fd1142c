//! Runs rows on the interpreter.

use exlift_ir::kernel::Kind;
use exlift_ir::tree::{Containers, Node};
use exlift_runtime::{Cause, Machine, Unit, Value as Inner};
use exlift_syntax::excerpt;
use smallvec::SmallVec;

use super::{Prepared, Shared, Source, VALUE};
use crate::{Error, Result, Value};

/// A machine that runs one row after another.
pub(crate) struct Interpreter<'a> {
    shared: &'a Shared,
    machine: Machine,
    filter: Option<Inner>,
    used: bool,
    /// The constants and then the values of the start, unless a row may have changed them.
    kept: Option<Vec<Inner>>,
    inputs: SmallVec<[Inner; 8]>,
    value: Inner,
}

/// A number or a rectangular list, as the lengths of its axes and its elements in row-major order.
#[derive(Clone)]
pub(crate) struct Numbers {
    pub shape: Vec<usize>,
    pub elements: Vec<Value>,
}

impl Prepared {
    pub(crate) fn interpreter(&self) -> Interpreter<'_> {
        self.interpreter_of(self.unit())
    }

    /// For a row that may stay the only one. Without a loop or a call nothing in it can get hot,
    /// which spares the search for parts to compile.
    pub(crate) fn interpreter_for_one_row(&self) -> Interpreter<'_> {
        let module = self.0.for_rows().module();
        let repeats = |id| {
            matches!(
                module.node(id),
                Node::Repeat(_) | Node::Each { .. } | Node::Call(_) | Node::Lambda(_)
            )
        };
        if module.ids().any(repeats) {
            return self.interpreter();
        }
        self.interpreter_of(&Unit::straight_line(module))
    }

    /// A machine for applying the program's operators one by one.
    pub(super) fn machine(&self) -> Machine {
        self.0.machine(self.unit())
    }

    fn interpreter_of(&self, unit: &Unit) -> Interpreter<'_> {
        let mut machine = self.0.machine(unit);
        let filter = self.0.filter.as_ref().map(|filter| machine.load(filter.module()));
        let inputs = SmallVec::new();
        Interpreter {
            shared: &self.0,
            machine,
            filter,
            used: false,
            kept: None,
            inputs,
            value: Inner::Nil,
        }
    }
}

impl Shared {
    pub(super) fn machine(&self, unit: &Unit) -> Machine {
        Machine::new(unit, self.program.engine().settings.clone(), self.text().clone())
    }
}

impl Interpreter<'_> {
    /// Runs a row of floats to a float.
    pub(crate) fn float(&mut self, inputs: impl Iterator<Item = f64>) -> Result<f64> {
        self.run(inputs.map(|input| Some(input.into())))?;
        let value = self.output(0, None)?;
        Ok(self.number(0, value)?.as_float().unwrap_or(f64::NAN))
    }

    /// Runs a row whose results are numbers, or rectangular lists of them.
    pub(crate) fn numbers(
        &mut self,
        inputs: impl Iterator<Item = Option<Value>>,
    ) -> Result<Vec<Numbers>> {
        self.run(inputs)?;
        let results = (0..self.shared.sources.len()).map(|position| {
            let (mut shape, mut level) = (Vec::new(), vec![self.output(position, None)?]);
            while let Some(Value::List(first)) = level.first() {
                let length = *shape.push_mut(first.len());
                let lists = level.into_iter().map(|value| match value {
                    Value::List(elements) if elements.len() == length => Some(elements),
                    _ => None,
                });
                let ragged = || self.fault("the lists of a result differ in length".into());
                let lists = lists.collect::<Option<Vec<_>>>().ok_or_else(ragged)?;
                level = lists.into_iter().flatten().collect();
            }
            let elements = level.into_iter().map(|value| self.number(position, value));
            Ok(Numbers { shape, elements: elements.collect::<Result<_>>()? })
        });
        results.collect()
    }

    /// A result, or an element of one, as a boolean, an integer or a float.
    fn number(&mut self, position: usize, value: Value) -> Result<Value> {
        match value {
            Value::Bool(_) | Value::Int(_) | Value::Float(_) => Ok(value),
            Value::Nil if self.shared.takes_missing || self.shared.program.may_mean_nil() => {
                Ok(Value::Float(f64::NAN))
            }
            Value::Nil if self.shared.sources[position] == Source::Value => {
                let error = self.machine.nil_result();
                Err(self.error(&error))
            }
            Value::Nil => {
                let name = excerpt(&self.shared.output_names[position]);
                Err(self.fault(format!("the result `{name}` is nil, not a number")))
            }
            Value::Other(ref digits) if let Ok(float) = digits.parse() => Ok(Value::Float(float)),
            _ => {
                Err(self
                    .fault(format!("the result `{}` is not a number", excerpt(&value.to_string()))))
            }
        }
    }

    /// An error about the program as a whole.
    pub(crate) fn fault(&self, message: String) -> Error {
        let module = self.shared.program.module();
        self.error(&exlift_runtime::Error::new(message).at(module.span(module.main())))
    }

    /// Runs a row afresh. `None` is a missing input.
    pub(super) fn run(&mut self, inputs: impl Iterator<Item = Option<Value>>) -> Result<()> {
        let (shared, machine) = (self.shared, &mut self.machine);
        if std::mem::replace(&mut self.used, true) {
            if machine.have_kept_changed() {
                self.kept = None;
                machine.forget_kept();
            }
            machine.reset();
            machine.output.clear();
        }
        // Only a filter or an included file can read a name that the program does not mention.
        let by_name = self.filter.is_some() || shared.program.module().keeps_bindings;
        let set = |machine: &mut Machine, name: &str, global, value: Inner| match global {
            Some(global) => *machine.global_at(global) = value,
            None if by_name => machine.set_global(name, value),
            None => {}
        };
        let mut is_kept = true;
        let values = self.kept.take().unwrap_or_else(|| {
            let mut values = Vec::from_iter(shared.constants().map(|it| it.1.enter(machine)));
            // A dialect's own kind of list would not report a change.
            is_kept = !values.iter().any(|value| matches!(value, Inner::Object(_)));
            values.extend(shared.start().into_iter().flat_map(|start| start.restore(machine)));
            if is_kept {
                machine.keep_containers();
            }
            values
        });
        let mut next = values.iter().cloned();
        for ((name, _), value) in shared.constants().zip(&mut next) {
            set(machine, name, shared.program.global(name), value);
        }
        for (&global, value) in shared.start().into_iter().flat_map(|it| it.globals()).zip(next) {
            *machine.global_at(global) = value;
        }
        self.kept = is_kept.then_some(values);
        self.inputs.clear();
        for ((input, name), &global) in inputs.zip(&shared.signature.names).zip(&shared.inputs) {
            let enter = if shared.takes_missing { Value::enter_as_cell } else { Value::enter };
            let value = input.map_or_else(Inner::missing, |input| enter(&input, machine));
            self.inputs.push(if global.is_none() { value.clone() } else { Inner::Nil });
            set(machine, name, global, value);
        }
        self.value = match machine.run() {
            Ok(value) => value,
            Err(error) if matches!(error.cause, Cause::Exit(0)) => Inner::Nil,
            Err(error) => return Err(self.error(&error)),
        };
        Ok(())
    }

    /// An output of the last row, in the kernel's `kind` if that holds it exactly.
    pub(super) fn output(&mut self, position: usize, kind: Option<Kind>) -> Result<Value> {
        if let Some(value) = self.shared.start().and_then(|start| start.final_output(position)) {
            return Ok(value.clone());
        }
        let value = match self.shared.sources[position] {
            Source::Value => self.value.clone(),
            Source::Global(global) => self.machine.global_at(global).clone(),
            Source::Input(position) => self.inputs[position].clone(),
        };
        let is_unknown = self.shared.takes_missing
            && matches!(value, Inner::Map(_) | Inner::Object(_))
            && self.machine.containers_are(Containers::Unknown);
        Ok(match (kind, value.as_int()) {
            _ if is_unknown => Value::Nil,
            (Some(Kind::Int), Some(whole)) => Value::Int(whole),
            (Some(Kind::Float), Some(whole))
                if whole.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS =>
            {
                Value::Float(whole as f64)
            }
            _ => Value::copy_of(&value, &mut self.machine).map_err(|error| self.error(&error))?,
        })
    }

    /// Whether the filter keeps the last row. Ask after the outputs, which it may assign to.
    pub(super) fn keeps(&mut self) -> Result<bool> {
        let (Some(function), Some(filter)) = (&self.filter, &self.shared.filter) else {
            return Ok(true);
        };
        if self.shared.program.has_value() {
            self.machine.set_global(VALUE, self.value.clone());
        }
        self.machine.restore_defaults(filter.module());
        let holds = self.machine.call(function, &[]);
        let holds = holds.and_then(|holds| Value::copy_of(&holds, &mut self.machine));
        super::filter::keeps(filter, &holds.map_err(|error| self.error(&error))?)
    }

    fn error(&self, error: &exlift_runtime::Error) -> Error {
        Error::at_run_time(error, &self.machine.sources)
    }
}
