//! Tells what is native, and why the rest is not.

use std::fmt;

use exlift_ir::lift::Declined;
use exlift_jit::Tiered;
use exlift_runtime::Part;
use exlift_syntax::{Span, excerpt};

use crate::{Prepared, Type};

/// A report on a [`Prepared`] evaluator. Its text is for people, and may change between releases.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// The inputs with their types.
    pub inputs: Vec<(String, Type)>,
    /// The outputs with their types.
    pub outputs: Vec<(String, Type)>,
    /// Whether the whole program is one native kernel.
    pub whole: bool,
    /// If it is not, the subexpressions and loops that become native once they are hot.
    pub native_parts: Vec<String>,
    /// What the interpreter runs, and why.
    pub interpreted: Vec<String>,
    /// What compiled the column loop, if anything did.
    pub emitter: Option<&'static str>,
    /// Why a program that is one kernel has no native code.
    pub not_compiled: Option<String>,
    /// Why the program is not one kernel, if the cause lies within one of the native parts.
    not_whole: Option<String>,
    /// The statements that run once for all rows.
    computed_once: Vec<String>,
}

impl Explanation {
    /// The report on a kernel that comes from no program, or on why it is not there yet.
    pub(crate) fn of_kernel(kernel: Result<&Tiered, &str>) -> Explanation {
        let code = kernel
            .map_err(String::from)
            .and_then(|it| it.column_code().map_err(ToString::to_string));
        let (emitter, not_compiled) = (code.as_ref().ok().map(|code| code.emitter()), code.err());
        let (inputs, outputs, native_parts, interpreted, not_whole) = Default::default();
        Explanation {
            inputs,
            outputs,
            whole: true,
            native_parts,
            interpreted,
            emitter,
            not_compiled,
            not_whole,
            computed_once: Vec::new(),
        }
    }
}

impl Prepared {
    /// Lifts and compiles the program, and reports on it.
    pub fn explain(&self) -> Explanation {
        self.explain_with(self.lifting().as_ref().map(|it| (&it.tiered, &it.declined[..])))
    }

    /// Reports on a kernel with its declined branches, or on why there is none.
    pub(crate) fn explain_with(
        &self,
        lifting: Result<(&Tiered, &[Declined]), &Declined>,
    ) -> Explanation {
        let sources = self.program().sources();
        let place = |span: Span| {
            let first_line = sources.text(span).lines().next().unwrap_or_default();
            let at = sources.locate(span);
            match first_line {
                "" => format!("{}:{}", at.line, at.column),
                _ => format!("{}:{} `{}`", at.line, at.column, excerpt(first_line)),
            }
        };
        let reason = |declined: &Declined| format!("{}: {}", place(declined.span), declined.reason);
        let mut not_whole = None;
        let (native_parts, interpreted) = match lifting {
            Ok((_, declined)) => (Vec::new(), declined.iter().map(reason).collect()),
            Err(declined) => {
                let (mut native, mut interpreted) = (Vec::new(), Vec::new());
                for Part { span, noun, obstacle } in self.unit().parts() {
                    let part = format!("{noun} {}", place(span)).trim_start().to_owned();
                    match obstacle {
                        Some(declined) => {
                            interpreted.push(format!("{part}, for {}", reason(&declined)))
                        }
                        None if span.start <= declined.span.start
                            && declined.span.end <= span.end =>
                        {
                            not_whole = Some(reason(declined));
                            native.push(part);
                        }
                        None => native.push(part),
                    }
                }
                if not_whole.is_none() {
                    interpreted.insert(0, reason(declined));
                }
                (native, interpreted)
            }
        };
        let code = lifting.ok().map(|(tiered, _)| tiered.column_code());
        let inputs = self.bound_types().into_iter();
        Explanation {
            inputs: inputs.map(|(name, known)| (name.into(), known)).collect(),
            outputs: self.output_names().iter().cloned().zip(self.output_types()).collect(),
            whole: lifting.is_ok(),
            native_parts,
            interpreted,
            emitter: code.and_then(Result::ok).map(|code| code.emitter()),
            not_compiled: code.and_then(Result::err).map(ToString::to_string),
            not_whole,
            computed_once: self.spans_of_start().iter().copied().map(place).collect(),
        }
    }

    /// The typed IR, and the kernel if the program is one, for people to read.
    pub fn ir(&self) -> String {
        let (program, module) = (self.program(), self.program().module());
        let inferred = exlift_ir::infer::infer(module, &program.typed_globals(&self.bound_types()));
        let tree = module.listing(&inferred.nodes);
        match self.program_kernel() {
            Some(lifted) => format!("{tree}\nkernel:\n{}", lifted.tiered.kernel()),
            None => tree,
        }
    }

    /// The machine code of the scalar function and of the column loop, if the program is native.
    pub fn assembly(&self) -> Option<String> {
        let kernel = &self.program_kernel()?.tiered;
        let (scalar, column) =
            (kernel.scalar_code().ok()?.listing(), kernel.column_code().ok()?.listing());
        Some(format!("scalar function:\n{scalar}\ncolumn loop:\n{column}"))
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (heading, names) in [("input", &self.inputs), ("output", &self.outputs)] {
            names.iter().try_for_each(|(name, known)| writeln!(f, "{heading} {name}: {known}"))?;
        }
        self.computed_once.iter().try_for_each(|part| writeln!(f, "computed once: {part}"))?;
        match (self.emitter, &self.not_compiled) {
            (Some(emitter), _) => writeln!(f, "native: the whole formula ({emitter})")?,
            (_, Some(reason)) => writeln!(f, "liftable: the whole formula, but {reason}")?,
            _ if self.native_parts.is_empty() => writeln!(f, "native: nothing")?,
            _ => self.native_parts.iter().try_for_each(|part| writeln!(f, "native: {part}"))?,
        }
        if let Some(reason) = &self.not_whole {
            writeln!(f, "compiled in parts, because of {reason}")?;
        }
        let heading =
            if self.whole { "interpreted in the rows that reach it" } else { "interpreted" };
        self.interpreted.iter().try_for_each(|part| writeln!(f, "{heading}: {part}"))
    }
}
