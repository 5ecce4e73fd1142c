//! `exlift explain`.

use clap::Args;
use exlift::{Signature, Type, Value};
use serde_json::{Value as Json, json};

use crate::bindings::bindings;
use crate::json::print_json;
use crate::source::Source;
use crate::{Options, Result, print};

/// Show the types, what is native, and why the rest is not
#[derive(Args)]
#[command(after_help = "Examples:
  exlift explain '\"r=\" + sqrt(x*x + y*y)'
  exlift explain 'a * x + y' --asm")]
pub(crate) struct Explain {
    /// An expression, or a file
    #[arg(value_name = "EXPR|FILE", allow_hyphen_values = true)]
    pub(crate) source: String,
    /// Sample values, which give their names' types; other names are floats unless used as integers
    #[arg(value_name = "NAME=VALUE")]
    words: Vec<String>,
    /// Also show the typed IR and the kernel
    #[arg(long)]
    ir: bool,
    /// Also show the machine code
    #[arg(long)]
    asm: bool,
}

impl Explain {
    pub(crate) fn run(self, options: &Options) -> Result {
        let source = Source::expression_or_file(&self.source, options)?;
        let samples = bindings(&self.words, &source.engine)?;
        let program = if source.is_file { source.script() } else { source.formula() }?;
        let integers = program.integer_names();
        let guessed = program.free_names().into_iter();
        // A sample that the source spells otherwise is in a dialect that ignores case.
        let is_sampled = |name: &str, sampled: &str| {
            sampled == name
                || sampled.eq_ignore_ascii_case(name)
                    && program.mentions(sampled)
                    && !program.read_names().contains(&sampled)
                    && !program.assigned_names().contains(&sampled)
        };
        let guessed = guessed.filter(|name| !samples.iter().any(|it| is_sampled(name, it.0)));
        let (vectors, others): (Vec<_>, Vec<_>) =
            samples.iter().partition(|it| matches!(it.1, Value::List(_)));
        let constants =
            vectors.iter().fold(Signature::new(), |all, it| all.constant(it.0, it.1.clone()));
        let prepare = |usual: Type| {
            let guess = |name| if integers.contains(&name) { Type::Int } else { usual.clone() };
            let sampled = others.iter().map(|(name, sample)| (*name, sample.type_of()));
            let inputs = sampled.chain(guessed.clone().map(|name| (name, guess(name))));
            program.prepare(
                &inputs.fold(constants.clone(), |all, (name, known)| all.input(name, known)),
            )
        };
        // A name that is indexed or tested cannot be a float.
        let prepared =
            prepare(Type::Float).or_else(|error| prepare(Type::Dynamic).or(Err(error)))?;

        let explanation = prepared.explain();
        let ir = self.ir.then(|| prepared.ir());
        let assembly = self.asm.then(|| prepared.assembly());
        if options.json {
            let types = |names: &[(String, Type)]| -> Json {
                names.iter().map(|(name, known)| (name.clone(), known.to_string())).collect()
            };
            return print_json(&json!({
                "inputs": types(&explanation.inputs),
                "outputs": types(&explanation.outputs),
                "whole": explanation.whole,
                "emitter": explanation.emitter,
                "native": explanation.native_parts,
                "interpreted": explanation.interpreted,
                "ir": ir,
                "asm": assembly.flatten(),
            }));
        }
        let absent = || "no machine code: the source is not one native kernel\n".into();
        let listings = ir.into_iter().chain(assembly.map(|listing| listing.unwrap_or_else(absent)));
        print(&listings.fold(explanation.to_string(), |text, listing| text + "\n" + &listing))
    }
}
