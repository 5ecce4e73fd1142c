//! The general evaluator: typed inputs, several outputs, a row or whole columns at a time.

mod columns;
mod dictionary;
mod field;
mod filter;
mod interpreter;
mod kernel;
mod missing;
mod narrowed;
mod rows;
mod shaped;
mod signature;
mod start;
mod tables;
mod terms;

use std::collections::HashSet;
use std::fmt;
use std::sync::{Arc, OnceLock};

use exlift_ir::kernel::Kind;
use exlift_ir::lift::Declined;
use exlift_ir::tree::GlobalId;
use exlift_jit::{Compiling, Tiered};
use exlift_runtime::Unit;
use exlift_syntax::{Diagnostic, excerpt, suggestion};

pub use field::Field;
pub use filter::eval_as_filter;
pub(crate) use interpreter::{Interpreter, Numbers};
pub use kernel::ProgramKernel;
pub(crate) use kernel::kind_of;
pub(crate) use rows::{Scratch, from_word};
pub use signature::Signature;
pub use tables::{Cells, Coded, Column, Output, OutputCells, Outputs};
pub(crate) use terms::{TermEvaluator, Texts};

use self::start::Start;
use crate::checks::Checker;
use crate::{Backend, Error, ErrorKind, Overflow, Program, Result, Type, Value};

/// The name of a last bare expression's value.
pub(crate) const VALUE: &str = "value";

/// A [`Program`] with its [`Signature`]. It is cheap to clone, and any number of threads may use it
/// at once. Each row is a fresh run of the program; what that prints is dropped. What the program
/// computes at its start without its inputs, such as a table from a file, is computed only once.
///
/// ```
/// use exlift::{Engine, Signature, Type, Value};
///
/// let program = Engine::new().parse(r#"area = w * h; area > 10 ? "large" : "small""#)?;
/// let signature = Signature::new().input("w", Type::Float).input("h", Type::Int);
/// let prepared = program.prepare(&signature)?;
/// assert_eq!(prepared.output_names(), ["area", "value"]);
/// assert_eq!(prepared.eval(&[2.5.into(), 6.into()])?, [Value::Float(15.0), "large".into()]);
/// # Ok::<(), exlift::Error>(())
/// ```
#[derive(Clone)]
pub struct Prepared(Arc<Shared>);

/// What the clones of a [`Prepared`] share.
struct Shared {
    program: Program,
    filter: Option<Program>,
    /// Whether it is the version for rows with missing inputs.
    takes_missing: bool,
    for_missing: OnceLock<Prepared>,
    narrowed: OnceLock<Option<narrowed::Narrowed>>,
    signature: Signature,
    /// The global of each input, if the program has one of that name.
    inputs: Vec<Option<GlobalId>>,
    /// Without the derivatives, as `sources` is.
    output_types: Vec<Type>,
    sources: Vec<Source>,
    output_names: Vec<String>,
    start: OnceLock<Option<Start>>,
    unit: OnceLock<Unit>,
    lifted: OnceLock<Result<ProgramKernel, Declined>>,
}

/// Where an output comes from.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Value,
    Global(GlobalId),
    /// An input that the program does not mention.
    Input(usize),
}

impl Prepared {
    pub(crate) fn new(program: &Program, signature: &Signature) -> Result<Prepared> {
        let mut seen = HashSet::new();
        if let Some(name) = signature.names.iter().find(|&name| !seen.insert(name)) {
            return Err(Error::usage(format!("two inputs are called `{}`", excerpt(name))));
        }
        let program = &*program.bound_to(signature.declared_types())?;
        let mut bound = bound_types(signature);
        let inferred = program.check(&bound)?;
        let constants = signature.constants.iter().filter(|(name, _)| !seen.contains(name));
        let constants = constants.map(|(name, value)| (&**name, value));
        Checker::new(program, &inferred, &bound, constants).check_for_rows()?;
        let mut output_names = signature.outputs.clone();
        if output_names.is_empty() {
            let assigned = program.assigned_names().into_iter();
            let named = assigned.filter(|&name| name != VALUE || !program.has_value());
            output_names
                .extend(named.chain(program.has_value().then_some(VALUE)).map(String::from));
        }
        let sources = output_names.iter().map(|name| source(program, signature, name));
        let sources = sources.collect::<Result<Vec<_>>>()?;
        let value_type = &inferred.nodes[program.module().main().index()];
        let type_of = |source: &Source| match *source {
            Source::Value => value_type.clone(),
            Source::Global(global) => inferred.globals[global.index()].clone(),
            Source::Input(position) => signature.inputs[position].0.clone(),
        };
        let filter = signature.filter.as_ref().map(|text| {
            let globals = program.module().globals.iter().zip(&inferred.globals);
            bound.extend(globals.map(|(global, known)| (&*global.name, known.clone())));
            bound.extend(program.has_value().then(|| (VALUE, value_type.clone())));
            let filter = program.further("<filter>", text, &bound)?;
            let inferred = filter.check(&bound)?;
            let warnings =
                || Checker::new(&filter, &inferred, &bound, std::iter::empty()).warnings();
            filter.engine().warn_at(filter.sources(), warnings)?;
            if !filter.has_value() {
                let message = "the filter must end in an expression, such as `x == 1` or `x < -1`";
                return Err(Error::new(ErrorKind::Source, message));
            }
            Ok(filter)
        });
        let mut shared = Shared {
            program: program.clone(),
            filter: filter.transpose()?,
            takes_missing: false,
            for_missing: OnceLock::new(),
            narrowed: OnceLock::new(),
            signature: signature.clone(),
            inputs: signature.names.iter().map(|name| program.global(name)).collect(),
            output_types: sources.iter().map(type_of).collect(),
            sources,
            output_names,
            start: OnceLock::new(),
            unit: OnceLock::new(),
            lifted: OnceLock::new(),
        };
        if signature.gradient {
            shared.add_gradient()?;
        }
        Ok(Prepared(Arc::new(shared)))
    }

    /// The program that it evaluates.
    pub fn program(&self) -> &Program {
        &self.0.program
    }

    /// The names of the inputs and parameters, in order.
    pub fn input_names(&self) -> &[String] {
        &self.0.signature.names
    }

    /// The names of the outputs, in order.
    pub fn output_names(&self) -> &[String] {
        &self.0.output_names
    }

    /// The type of each output. One that is an integer in some rows and a float in others is a
    /// float. A row may still give something else, such as an integer beyond 64 bits.
    pub fn output_types(&self) -> Vec<Type> {
        match self.program_kernel() {
            // The kinds say nothing about the branches that are left to the interpreter.
            Some(lifted)
                if !lifted.is_numeric()
                    && !lifted.declined.is_empty()
                    && !self.0.signature.gradient =>
            {
                self.0.output_types.clone()
            }
            Some(lifted) if self.0.signature.gradient || self.0.kinds_cover_missing() => {
                // A kernel's integer is a float in the rows that overflow.
                let widens = self.program().engine().settings.overflow == Overflow::Float;
                let inferred = |position| self.0.output_types.get(position);
                let type_of = |(position, &kind): (usize, &Kind)| match kind {
                    _ if self.0.unchanging_output(position).is_some() => {
                        self.0.output_types[position].clone()
                    }
                    _ if lifted.spelling(position).is_some() => Type::Text,
                    Kind::Int if widens && inferred(position) != Some(&Type::Int) => Type::Float,
                    _ => kind.into(),
                };
                lifted.kinds.iter().enumerate().map(type_of).collect()
            }
            _ => self.0.output_types.clone(),
        }
    }

    /// Roughly the machine operations of one row, if the program is numeric as a whole and no row
    /// can fail or need the interpreter. Otherwise a row may take any time.
    pub fn cost(&self) -> Option<usize> {
        let kernel = self.kernel_to_run().filter(|kernel| kernel.undecided.is_none())?;
        Some(kernel.tiered.cost())
    }

    /// Compiles both native forms now, not when they get hot. Tells whether the program is native
    /// as a whole; if not, it still works, with its numeric parts native.
    pub fn make_native(&self) -> bool {
        let compile = |kernel: &Tiered| kernel.scalar_code().is_ok() & kernel.column_code().is_ok();
        if let Some(lifted) = self.0.narrowed().and_then(|(narrowed, _)| narrowed.program_kernel())
        {
            _ = lifted.tiered.scalar_code();
        }
        self.program_kernel().is_some_and(|lifted| compile(&lifted.tiered))
    }

    /// The whole program as one kernel, which may need texts read and spelled around it.
    pub(crate) fn program_kernel(&self) -> Option<&ProgramKernel> {
        self.lifting().as_ref().ok()
    }

    /// The whole program as one kernel, if it is numeric.
    pub(crate) fn lifted(&self) -> Option<&ProgramKernel> {
        self.program_kernel().filter(|kernel| kernel.is_numeric())
    }

    /// The back end of its engine.
    pub(crate) fn backend(&self) -> Backend {
        self.program().engine().settings.backend
    }

    /// The kernel, if it is to run in place of the interpreter.
    pub(crate) fn kernel_to_run(&self) -> Option<&ProgramKernel> {
        (self.backend() != Backend::Interp).then(|| self.lifted())?
    }

    pub(crate) fn lifting(&self) -> &Result<ProgramKernel, Declined> {
        Compiling::once(&self.0.lifted, || self.0.lift())
    }

    pub(crate) fn signature(&self) -> &Signature {
        &self.0.signature
    }

    pub(crate) fn bound_types(&self) -> Vec<(&str, Type)> {
        bound_types(&self.0.signature)
    }

    pub(crate) fn unit(&self) -> &Unit {
        let program = self.0.for_rows();
        Compiling::once(&self.0.unit, || {
            Unit::new(
                program.module(),
                &program.typed_globals(&self.bound_types()),
                &program.engine().settings,
            )
        })
    }

    pub(crate) fn check_input_count(&self, given: usize) -> Result<()> {
        check_input_count(self.input_names(), given)
    }
}

#[inline]
pub(crate) fn check_input_count(names: &[String], given: usize) -> Result<()> {
    if names.len() == given {
        return Ok(());
    }
    Err(Error::usage(format!("the inputs are ({}), but {given} came", excerpt(&names.join(", ")))))
}

impl Shared {
    /// The same evaluator for a rewritten program, from which the start has been taken. It shares the
    /// start's values, and has no derivatives yet.
    fn version(&self, program: Program, filter: Option<Program>) -> Shared {
        let (for_missing, narrowed, unit, lifted) = Default::default();
        Shared {
            program,
            filter,
            takes_missing: false,
            for_missing,
            narrowed,
            signature: self.signature.clone(),
            inputs: self.inputs.clone(),
            output_types: self.output_types.clone(),
            sources: self.sources.clone(),
            output_names: self.output_names[..self.sources.len()].to_vec(),
            start: self.start().map(|start| start.for_whole_program()).into(),
            unit,
            lifted,
        }
    }

    /// The engine's constants and then the signature's, but for those that an input hides.
    fn constants(&self) -> impl Iterator<Item = &(String, Value)> {
        let all = self.program.engine().constants.iter().chain(&self.signature.constants);
        all.filter(|(name, _)| !self.signature.names.contains(name))
    }

    /// The text of the program and the filter.
    fn text(&self) -> &exlift_syntax::Sources {
        self.filter.as_ref().unwrap_or(&self.program).sources()
    }

    fn add_gradient(&mut self) -> Result<()> {
        let refusal = |span, reason: &str| {
            let error = Diagnostic::error(span, format!("cannot differentiate this: {reason}"));
            Error::in_source(vec![error], self.text())
        };
        let module = self.program.module();
        let lifted = self.lift().map_err(|declined| refusal(declined.span, &declined.reason))?;
        let (lifted, pairs) = (lifted.with_gradient(self))
            .map_err(|reason| refusal(module.span(module.main()), &reason.to_string()))?;
        for (output, input) in pairs {
            let name = format!("d{}/d{}", self.output_names[output], self.signature.names[input]);
            self.output_names.push(name);
        }
        self.lifted = OnceLock::from(Ok(lifted));
        Ok(())
    }
}

fn bound_types(signature: &Signature) -> Vec<(&str, Type)> {
    let constants = signature.constants.iter().map(|(name, value)| (&**name, value.type_of()));
    let inputs = signature.names.iter().zip(&signature.inputs);
    constants.chain(inputs.map(|(name, (declared, _))| (&**name, declared.clone()))).collect()
}

fn source(program: &Program, signature: &Signature, name: &str) -> Result<Source> {
    if name == VALUE && program.has_value() {
        return Ok(Source::Value);
    }
    // `x<-1 ? 1 : 0` has no value because it is an assignment, which is the mistake to show.
    if name == VALUE
        && program.global(VALUE).is_none()
        && let Some(mistake) =
            program.module().globals.iter().find_map(|global| global.if_bound.clone())
    {
        return Err(Error::in_source(vec![mistake], program.sources()));
    }
    let input = || signature.names.iter().position(|input| input == name).map(Source::Input);
    program.global(name).map(Source::Global).or_else(input).ok_or_else(|| {
        let known =
            program.assigned_names().into_iter().chain(signature.names.iter().map(|n| &**n));
        let message = match suggestion(name, known.chain(program.has_value().then_some(VALUE))) {
            _ if name == VALUE => "the formula has no value: it must end in an expression".into(),
            Some(help) => format!("there is no output `{}`; {help}", excerpt(name)),
            None => format!("there is no output `{}`", excerpt(name)),
        };
        Error::new(ErrorKind::Source, message)
    })
}

impl fmt::Debug for Prepared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Prepared");
        fields.field("inputs", &self.input_names()).field("outputs", &self.output_names()).finish()
    }
}
