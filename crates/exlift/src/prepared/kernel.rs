//! A whole program, with its filter and its derivatives, as one kernel.

use std::collections::HashMap;

use exlift_ir::kernel::{Builder, Input, Kind, NoDerivative, Val};
use exlift_ir::lift::{Declined, Lifter, Number, Symbolic, Walk};
use exlift_ir::tree::{Constant, GlobalId};
use exlift_jit::{Policy, Tiered};
use exlift_runtime::Eval;

use super::filter::lift_keeps;
use super::{Shared, Source, VALUE};
use crate::{Program, Type, Value};

/// The kernel of a [`Prepared`](crate::Prepared). It has an input for each of the signature's; one
/// that is no number is a uniform integer that nothing reads. In the version for missing inputs,
/// a flag for each input follows. Its outputs are the evaluator's, and then the flags that are not
/// always false.
pub struct ProgramKernel {
    /// The kernel, with its native code.
    pub tiered: Tiered,
    /// The kinds of the evaluator's outputs.
    pub kinds: Vec<Kind>,
    /// The output that says that the interpreter must run the row.
    pub undecided: Option<usize>,
    /// The output that says that the row has no value.
    pub missing: Option<usize>,
    /// The output that says that the filter holds, if there is a filter.
    pub kept: Option<usize>,
    /// The branches that hand their rows to the interpreter.
    pub(crate) declined: Vec<Declined>,
    /// For each of the evaluator's outputs, the output that says that it alone is missing.
    pub(super) missing_outputs: Vec<Option<usize>>,
}

/// The kind in which a kernel takes an input of this type.
pub(super) fn kind_of(declared: &Type) -> Option<Kind> {
    match declared {
        Type::Float => Some(Kind::Float),
        Type::Int => Some(Kind::Int),
        Type::Bool => Some(Kind::Bool),
        _ => None,
    }
}

/// How many operations the loops of one row may do in a kernel, which cannot be interrupted. A row
/// that needs more goes to the interpreter, where its loop becomes hot code.
const MAX_LOOP_WORK: u64 = 1 << 22;

impl Shared {
    /// Unrolled code is the faster, so loops are only for what cannot be unrolled.
    pub(super) fn unrolled_or_with_loops<T>(
        &self,
        lift_with: impl Fn(Option<u64>) -> Result<T, Declined>,
    ) -> Result<T, Declined> {
        // An iteration counts at least as much work as the interpreter counts steps.
        let limit = MAX_LOOP_WORK.min(self.program.engine().settings.limits.steps);
        let retry = |declined| match self.program.module().has_iteration() {
            true => lift_with(Some(limit)),
            false => Err(declined),
        };
        lift_with(None).or_else(retry)
    }

    pub(super) fn lift(&self) -> Result<ProgramKernel, Declined> {
        self.unrolled_or_with_loops(|loop_work| self.lift_with(loop_work))
    }

    /// Lifts with loops that may do `loop_work` operations in a row, or with none.
    fn lift_with(&self, loop_work: Option<u64>) -> Result<ProgramKernel, Declined> {
        let (program, module) = (&self.program, self.program.module());
        let mut lifter = Lifter::default();
        let mut inputs: Vec<_> =
            self.signature.inputs.iter().map(|input| self.input(&mut lifter, input)).collect();
        if self.takes_missing {
            for (number, &(_, uniform)) in inputs.iter_mut().zip(&self.signature.inputs) {
                let flag = lifter.input(Input { kind: Kind::Bool, uniform });
                *number = number.as_ref().map(|number| lifter.missing_where(flag, number));
            }
        }
        let mut walk = self.walk(program, lifter, &inputs).with_loops(loop_work);
        let value = walk.run(module.main())?;
        let not_numeric = |what: &str| self.declined(&format!("{what} is not always a number"));
        let (mut outputs, least_kinds) = (Vec::new(), self.kinds_with_missing());
        for (position, (source, name)) in self.sources.iter().zip(&self.output_names).enumerate() {
            let number = match *source {
                Source::Value => value.clone(),
                Source::Global(global) => walk.value_of(global.into()),
                Source::Input(position) => inputs[position].clone(),
            };
            let number = number.ok_or_else(|| not_numeric(&format!("`{name}`")))?;
            let least = least_kinds.map_or(Kind::Bool, |kinds| kinds[position]);
            let missing = walk.lifter.is_missing(&number);
            outputs.push((walk.lifter.widen_to(least, &number, true), missing));
        }
        let (mut lifter, mut declined) =
            (std::mem::take(&mut walk.lifter), std::mem::take(&mut walk.declined));
        let mut kept = None;
        if let Some(filter) = &self.filter {
            let missing = lifter.missing;
            let mut second = self.walk(filter, lifter, &inputs).with_loops(loop_work);
            for (index, global) in filter.module().globals.iter().enumerate() {
                let variable = GlobalId::at(index).into();
                let result = match program.global(&global.name) {
                    _ if &*global.name == VALUE && program.has_value() => value.clone(),
                    Some(global) => walk.value_of(global.into()),
                    None => continue,
                };
                second.assign(variable, result.map_or(Symbolic::Opaque, Symbolic::Number));
            }
            let holds =
                second.run(filter.module().main())?.ok_or_else(|| not_numeric("the filter"))?;
            declined.append(&mut second.declined);
            lifter = second.lifter;
            kept = Some(lift_keeps(&mut lifter, &holds));
            // A filter without a value must not take the program's values with it.
            let with_filter = std::mem::replace(&mut lifter.missing, missing);
            if with_filter != missing {
                lifter.bail_if(with_filter);
            }
        }
        let flags = [lifter.undecided, lifter.missing];
        let kernel = ProgramKernel::new(self, &lifter, &outputs, flags, kept, declined);
        // Derivatives need the kernel even if it is never compiled.
        if kernel.tiered.kernel().size() > program.engine().settings.largest_kernel()
            && !self.signature.gradient
        {
            return Err(self.declined("compiling it would pass the limits"));
        }
        Ok(kernel)
    }

    pub(super) fn declined(&self, reason: &str) -> Declined {
        let module = self.program.module();
        Declined { span: module.span(module.main()), reason: reason.into() }
    }

    fn input(&self, lifter: &mut Lifter, (declared, uniform): &(Type, bool)) -> Option<Number> {
        let kind = kind_of(declared);
        let uniform = *uniform || kind.is_none();
        let mut val = lifter.input(Input { kind: kind.unwrap_or(Kind::Int), uniform });
        if kind? == Kind::Int && !self.program.engine().settings.dialect.has_integers() {
            val = lifter.as_float(val);
        }
        Some(lifter.number(val))
    }

    /// A walk with the program's defaults, the constants and the inputs bound.
    pub(super) fn walk<'a>(
        &self,
        program: &'a Program,
        lifter: Lifter,
        inputs: &[Option<Number>],
    ) -> Walk<'a, Eval> {
        let mut walk =
            Walk::new(program.module(), lifter).within(program.engine().settings.largest_kernel());
        for (index, global) in program.module().globals.iter().enumerate() {
            if let Some(default) = &global.default {
                walk.bind_constant(GlobalId::at(index).into(), default);
            }
        }
        for (name, value) in self.constants() {
            if let Some(global) = program.global(name) {
                let value = self.symbolic(&mut walk, value).unwrap_or(Symbolic::Opaque);
                walk.assign(global.into(), value);
            }
        }
        for (name, input) in self.signature.names.iter().zip(inputs) {
            if let Some(global) = program.global(name) {
                walk.assign(
                    global.into(),
                    input.clone().map_or(Symbolic::Opaque, Symbolic::Number),
                );
            }
        }
        walk
    }

    /// A host's constant as the lifter knows it.
    fn symbolic(&self, walk: &mut Walk<Eval>, value: &Value) -> Option<Symbolic> {
        walk.allow_elements(1);
        let mut inner = |value| exlift_syntax::grow(|| self.symbolic(walk, value));
        let constant = match *value {
            Value::List(ref items) => {
                return Symbolic::list(items.iter().map(inner).collect::<Option<_>>()?);
            }
            Value::Map(ref entries) => {
                let entries = entries.iter().map(|(key, value)| inner(key).zip(inner(value)));
                return Symbolic::record(entries.collect::<Option<Vec<_>>>()?.into_iter());
            }
            Value::Text(ref text) => Constant::Text(text.as_str().into()),
            Value::Bool(value) => Constant::Bool(value),
            Value::Int(value) if self.program.engine().settings.dialect.has_integers() => {
                Constant::Int(value)
            }
            Value::Int(value) => Constant::Float(value as f64),
            Value::Float(value) => Constant::Float(value),
            _ => return None,
        };
        Some(walk.constant(&constant))
    }
}

impl ProgramKernel {
    /// Each of `values` comes with the flag that says where it is missing.
    fn new(
        shared: &Shared,
        builder: &Builder,
        values: &[(Val, Val)],
        [undecided, missing]: [Val; 2],
        kept: Option<Val>,
        declined: Vec<Declined>,
    ) -> ProgramKernel {
        let mut outputs: Vec<Val> = values.iter().map(|&(value, _)| value).collect();
        let kinds = outputs.iter().map(|&output| builder.kind(output)).collect();
        let mut positions = HashMap::new();
        let mut output = |flag: Val| {
            *positions.entry(flag).or_insert_with(|| {
                outputs.push(flag);
                outputs.len() - 1
            })
        };
        let kept = kept.map(&mut output);
        let mut if_ever_set = |flag: Val| (builder.constant(flag) != Some(0)).then(|| output(flag));
        let [undecided, missing] = [undecided, missing].map(&mut if_ever_set);
        let missing_outputs = values.iter().map(|&(_, flag)| if_ever_set(flag)).collect();
        let (kernel, settings) = (builder.finish(&outputs), &shared.program.engine().settings);
        let fits = kernel.size() <= settings.largest_kernel();
        let tiered =
            Tiered::new(kernel, if fits { settings.backend.into() } else { Policy::Never });
        ProgramKernel { tiered, kinds, undecided, missing, kept, declined, missing_outputs }
    }

    /// Adds the derivatives, and gives the output and the input of each.
    pub(super) fn with_gradient(
        self,
        shared: &Shared,
    ) -> Result<(ProgramKernel, Vec<(usize, usize)>), NoDerivative> {
        let (kernel, declared) = (self.tiered.kernel(), &shared.signature.inputs);
        let of: Vec<_> =
            (0..self.kinds.len()).filter(|&at| self.kinds[at] == Kind::Float).collect();
        let by: Vec<_> = (0..declared.len()).filter(|&at| declared[at].0 == Type::Float).collect();
        let derived = kernel.gradient(&of, &by)?;
        let mut builder = Builder::default();
        let inputs: Vec<_> = derived.inputs().iter().map(|&input| builder.input(input)).collect();
        let (all, never) = (builder.inline(&derived, &inputs), builder.bool(false));
        let flag = |output: Option<usize>| output.map_or(never, |at| all[at]);
        let pairs = of.iter().flat_map(|&output| by.iter().map(move |&input| (output, input)));
        // A derivative is missing where its output is.
        let owners = (0..self.kinds.len()).chain(pairs.clone().map(|(output, _)| output));
        let values = all[..self.kinds.len()].iter().chain(&all[kernel.outputs().len()..]);
        let values: Vec<_> =
            values.copied().zip(owners.map(|owner| flag(self.missing_outputs[owner]))).collect();
        let (flags, kept) = ([self.undecided, self.missing].map(flag), self.kept.map(|at| all[at]));
        let derived = ProgramKernel::new(shared, &builder, &values, flags, kept, self.declined);
        Ok((derived, pairs.collect()))
    }
}
