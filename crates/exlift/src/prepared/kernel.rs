//! A whole program, with its filter and its derivatives, as one kernel.

use std::collections::HashMap;
use std::sync::Arc;

use exlift_ir::kernel::{Builder, Input, Kind, NoDerivative, Val};
use exlift_ir::lift::{Declined, Lifter, Number, Outcome, Symbolic, Walk};
use exlift_ir::tree::{Constant, GlobalId};
use exlift_jit::{Policy, Tiered};
use exlift_runtime::Eval;

use super::filter::lift_keeps;
use super::terms::{Spelling, Texts, constant_texts};
use super::{Shared, Source, VALUE};
use crate::{Program, Type, Value};

/// A kernel starts with room for an operation for each node of its program, up to so many.
const RESERVED_OPERATIONS: usize = 100;

/// The kernel of a [`Prepared`](crate::Prepared). It has an input for each of the signature's; one
/// that is no number is a uniform integer that nothing reads. In the version for missing inputs,
/// a flag for each input follows. What is read from texts comes last. Its outputs are the
/// evaluator's, and then the flags that are not always false and the numbers that texts are made of.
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
    /// Unless it has nothing but numbers for inputs and outputs.
    pub(super) texts: Option<Texts>,
}

/// The kind in which a kernel takes an input of this type.
pub(crate) fn kind_of(declared: &Type) -> Option<Kind> {
    match declared {
        Type::Float => Some(Kind::Float),
        Type::Int => Some(Kind::Int),
        Type::Bool => Some(Kind::Bool),
        _ => None,
    }
}

impl Shared {
    /// Lifts with loops, and else with every loop unrolled, which makes more indices constant.
    /// Derivatives prefer the second, since reverse mode does not go through a loop.
    pub(super) fn with_loops_or_unrolled<T>(
        &self,
        lift_with: impl Fn(Option<u64>) -> Result<T, Declined>,
    ) -> Result<T, Declined> {
        if !self.for_rows().module().has_iteration() {
            return lift_with(None);
        }
        let limit = self.program.engine().settings.limits.steps;
        match self.signature.gradient {
            true => lift_with(None).or_else(|_| lift_with(Some(limit))),
            false => lift_with(Some(limit)).or_else(|reason| lift_with(None).map_err(|_| reason)),
        }
    }

    pub(super) fn lift(&self) -> Result<ProgramKernel, Declined> {
        self.with_loops_or_unrolled(|loop_work| self.lift_with(loop_work))
    }

    /// Lifts with loops that may do `loop_work` operations in a row, or with none.
    fn lift_with(&self, loop_work: Option<u64>) -> Result<ProgramKernel, Declined> {
        let program = self.for_rows();
        let mut lifter =
            Lifter::with_capacity(program.module().ids().len().min(RESERVED_OPERATIONS));
        let declared = &self.signature.inputs;
        let numbers: Vec<_> = declared.iter().map(|input| self.input(&mut lifter, input)).collect();
        let mut walk = self.walk(program, lifter).with_loops(loop_work);
        let inputs = numbers.iter().zip(declared).enumerate();
        let inputs =
            Vec::from_iter(inputs.map(|(position, (number, &(ref declared, uniform)))| {
                let missing = match self.takes_missing {
                    true => walk.lifter.input(Input { kind: Kind::Bool, uniform }),
                    false => walk.lifter.bool(false),
                };
                match number {
                    Some(number) => Symbolic::Number(walk.lifter.missing_where(missing, number)),
                    None if *declared == Type::Text => walk.text_input(position, uniform, missing),
                    None => Symbolic::Opaque,
                }
            }));
        self.bind_inputs(&mut walk, program, &inputs);
        let value = walk.run_to_any(program.module().main())?;
        let results = Vec::from_iter(self.sources.iter().map(|source| match *source {
            Source::Value => value.clone(),
            Source::Global(global) => walk.held(global.into()).cloned().unwrap_or(Symbolic::Opaque),
            Source::Input(position) => inputs[position].clone(),
        }));
        // Where a kernel needs its caller's help anyway, nil can be a result like any other.
        let keeps_nil = declared.iter().any(|input| input.0 == Type::Text);
        let mut outcomes = Vec::new();
        for (position, result) in results.iter().enumerate() {
            outcomes.push(self.outcome(&mut walk, position, result, keeps_nil)?);
        }
        let filter = self.filter.as_ref();
        let kept = filter.map(|it| self.lift_filter(it, &mut walk, (&inputs, &value), loop_work));
        let kept = kept.transpose()?;
        let Walk { lifter, terms, declined, .. } = walk;
        let mut constants = None;
        let (outputs, spellings): (Vec<_>, Vec<_>) = (outcomes.into_iter().enumerate())
            .map(|(position, (output, varying))| {
                let spelling = varying.map(|varying| {
                    let texts = || constants.get_or_insert_with(|| constant_texts(&terms)).clone();
                    let fixed = self.fixed_output(position, &results[position]);
                    let constants = fixed.unwrap_or_else(texts);
                    Spelling { constants, varying }
                });
                (output, spelling)
            })
            .unzip();
        let needed =
            terms.needed_values(spellings.iter().flatten().flat_map(|it| it.varying.clone()));
        if self.signature.gradient && !needed.is_empty() {
            return Err(self.declined("a text is made of its numbers"));
        }
        let has_texts = !terms.readings.is_empty()
            || spellings.iter().any(Option::is_some)
            || keeps_nil && results.iter().any(Symbolic::is_optional);
        let texts = has_texts.then(|| (Texts::new(terms, spellings), needed));
        let flags = [lifter.undecided, lifter.missing];
        let kernel = ProgramKernel::new(self, &lifter, &outputs, flags, kept, declined, texts);
        // Derivatives need the kernel even if it is never compiled.
        if kernel.tiered.kernel().size() > program.engine().settings.largest_kernel()
            && !self.signature.gradient
        {
            return Err(self.declined("compiling it would pass the limits"));
        }
        Ok(kernel)
    }

    /// The one value of an output that is neither a number nor a text. A variable that only names a
    /// lambda must not keep the formula from being native.
    fn fixed_output(&self, position: usize, result: &Symbolic) -> Option<Arc<[Value]>> {
        let (Source::Global(_), Symbolic::Function(function, _)) = (self.sources[position], result)
        else {
            return self.unchanging_output(position).cloned();
        };
        let name = &self.for_rows().module().functions[function.index()].name;
        Some([Value::Other(self.program.engine().settings.dialect.function_text(name)?)].into())
    }

    /// An output's value and the flag that says where it is missing. If it is no number, that value
    /// is a code, and the terms that it may be come with it.
    fn outcome(
        &self,
        walk: &mut Walk<Eval>,
        position: usize,
        result: &Symbolic,
        keeps_nil: bool,
    ) -> Result<([Val; 2], Option<Vec<usize>>), Declined> {
        if self.fixed_output(position, result).is_some() {
            return Ok(([walk.lifter.int(0), walk.lifter.bool(false)], Some(Vec::new())));
        }
        let Outcome { number, text } = walk.outcome(result, keeps_nil).ok_or_else(|| {
            let name = &self.output_names[position];
            self.declined(&format!("`{name}` is not always a number, or always a text"))
        })?;
        let least = self.kinds_with_missing().filter(|_| text.is_none());
        let least = least.map_or(Kind::Bool, |kinds| kinds[position]);
        let missing = walk.lifter.is_missing(&number);
        Ok(([walk.lifter.widen_to(least, &number, true), missing], text))
    }

    /// Adds the filter to the kernel of `walk`, which has ended with `value`. Gives the rows it keeps.
    fn lift_filter(
        &self,
        filter: &Program,
        walk: &mut Walk<Eval>,
        (inputs, value): (&[Symbolic], &Symbolic),
        loop_work: Option<u64>,
    ) -> Result<Val, Declined> {
        let (program, missing) = (self.for_rows(), walk.lifter.missing);
        let mut second = self.walk(filter, std::mem::take(&mut walk.lifter)).with_loops(loop_work);
        second.terms = std::mem::take(&mut walk.terms);
        self.bind_inputs(&mut second, filter, inputs);
        for (index, global) in filter.module().globals.iter().enumerate() {
            let result = match program.global(&global.name) {
                _ if &*global.name == VALUE && program.has_value() => Some(value),
                Some(global) => walk.held(global.into()),
                None => continue,
            };
            // The filter's own default would take the place of nil.
            let result = result.filter(|it| global.default.is_none() || !it.is_optional());
            let result = result.map_or(Symbolic::Opaque, |result| walk.detached(result));
            second.assign(GlobalId::at(index).into(), result);
        }
        let holds = second.run_to_any(filter.module().main())?;
        let Some(Outcome { number: holds, text: None }) = second.outcome(&holds, true) else {
            return Err(self.declined("the filter is not always a number"));
        };
        walk.declined.append(&mut second.declined);
        (walk.lifter, walk.terms) = (second.lifter, second.terms);
        // A filter without a value must not take the program's values with it.
        let with_filter = std::mem::replace(&mut walk.lifter.missing, missing);
        if with_filter != missing {
            walk.lifter.bail_if(with_filter);
        }
        Ok(lift_keeps(&mut walk.lifter, &holds))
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

    /// A walk with the program's defaults, the constants and the values of its start bound.
    pub(super) fn walk<'a>(&self, program: &'a Program, lifter: Lifter) -> Walk<'a, Eval> {
        let mut walk =
            Walk::new(program.module(), lifter).within(program.engine().settings.largest_kernel());
        for (index, global) in program.module().globals.iter().enumerate() {
            let default = global.default.as_ref().unwrap_or(&Constant::Nil);
            walk.bind_constant(GlobalId::at(index).into(), default);
        }
        for (name, value) in self.constants() {
            if let Some(global) = program.global(name) {
                let value = self.symbolic(&mut walk, value).unwrap_or(Symbolic::Opaque);
                walk.assign(global.into(), value);
            }
        }
        if let Some(start) = self.start().filter(|_| std::ptr::eq(program, self.for_rows())) {
            start.bind(&mut walk);
        }
        walk
    }

    fn bind_inputs(&self, walk: &mut Walk<Eval>, program: &Program, inputs: &[Symbolic]) {
        for (name, input) in self.signature.names.iter().zip(inputs) {
            if let Some(global) = program.global(name) {
                walk.assign(global.into(), input.clone());
            }
        }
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
                let entries = entries.collect::<Option<Vec<_>>>()?.into_iter();
                let entries = entries.map(|(key, value)| Some((walk.key(&key)?, value)));
                return Symbolic::record(entries.collect::<Option<_>>()?, false);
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
    /// Each of `values` comes with the flag that says where it is missing, and `texts` with the
    /// values that they are made of.
    fn new(
        shared: &Shared,
        builder: &Builder,
        values: &[[Val; 2]],
        [undecided, missing]: [Val; 2],
        kept: Option<Val>,
        declined: Vec<Declined>,
        texts: Option<(Texts, Vec<Val>)>,
    ) -> ProgramKernel {
        let mut outputs: Vec<Val> = values.iter().map(|&[value, _]| value).collect();
        let kinds = outputs.iter().map(|&output| builder.kind(output)).collect();
        let mut positions = HashMap::new();
        let mut output = |flag: Val| {
            *positions.entry(flag).or_insert_with(|| {
                outputs.push(flag);
                outputs.len() - 1
            })
        };
        let kept = kept.map(&mut output);
        let texts = texts.map(|(mut texts, needed)| {
            texts
                .computed
                .extend(needed.iter().map(|&val| (val, (output(val), builder.kind(val)))));
            texts
        });
        let mut if_ever_set = |flag: Val| (builder.constant(flag) != Some(0)).then(|| output(flag));
        let [undecided, missing] = [undecided, missing].map(&mut if_ever_set);
        let missing_outputs = values.iter().map(|&[_, flag]| if_ever_set(flag)).collect();
        let (kernel, settings) = (builder.finish(&outputs), &shared.program.engine().settings);
        let fits = kernel.size() <= settings.largest_kernel();
        let tiered =
            Tiered::new(kernel, if fits { settings.backend.into() } else { Policy::Never });
        ProgramKernel { tiered, kinds, undecided, missing, kept, declined, missing_outputs, texts }
    }

    /// Whether its inputs and outputs are just the evaluator's numbers.
    pub fn is_numeric(&self) -> bool {
        self.texts.is_none()
    }

    /// What the codes of an output stand for, if it is no number.
    pub(super) fn spelling(&self, output: usize) -> Option<&Spelling> {
        self.texts.as_ref()?.spellings.get(output)?.as_ref()
    }

    /// The kind of an output, if it is a number.
    pub(super) fn number_kind(&self, output: usize) -> Option<Kind> {
        self.spelling(output).is_none().then(|| self.kinds[output])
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
        let values = values.zip(owners).map(|(&it, owner)| [it, flag(self.missing_outputs[owner])]);
        let values: Vec<_> = values.collect();
        let (flags, kept) = ([self.undecided, self.missing].map(flag), self.kept.map(|at| all[at]));
        let (declined, texts) = (self.declined, self.texts.map(|texts| (texts, Vec::new())));
        let derived = ProgramKernel::new(shared, &builder, &values, flags, kept, declined, texts);
        Ok((derived, pairs.collect()))
    }
}
