//! `exlift model`.

use std::fmt::{Display, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use exlift::{Engine, Format, Model, Value, Violation};
use exlift_sweep::FileRole;
use serde_json::json;

use crate::bindings::start;
use crate::json::{json_of, print_json};
use crate::source::Source;
use crate::{Failure, Options, Result, print};

/// Build a program's model; report on it, check a solution, or export it
#[derive(Args)]
#[command(after_help = "Examples:
  exlift model knapsack.hxm --solution best.json
  exlift model knapsack.hxm --export knapsack.lp")]
pub(crate) struct ModelCommand {
    /// The program, or - for standard input
    file: PathBuf,
    /// Values for its globals; a `main` function also gets these words as they are
    #[arg(value_name = "NAME=VALUE")]
    words: Vec<String>,
    /// Set the decisions from JSON keyed by the program's variables, or from a HiGHS solution file
    #[arg(long, value_name = "FILE")]
    solution: Option<PathBuf>,
    /// Write the model as .lp, .mps or .dot; may be repeated
    #[arg(long, value_name = "FILE", value_parser = export_target)]
    export: Vec<(PathBuf, Format)>,
    /// Let a constraint on doubles miss by this much [default: 0, or 1e-6 for a HiGHS solution]
    #[arg(long, value_name = "X", value_parser = tolerance)]
    tolerance: Option<f64>,
}

fn export_target(text: &str) -> std::result::Result<(PathBuf, Format), &'static str> {
    let extension = Path::new(text).extension().unwrap_or_default().to_ascii_lowercase();
    match extension.to_str() {
        Some("lp") => Ok((text.into(), Format::Lp)),
        Some("mps") => Ok((text.into(), Format::Mps)),
        Some("dot" | "gv") => Ok((text.into(), Format::Dot)),
        _ => Err("the file's name must end in .lp, .mps or .dot"),
    }
}

fn tolerance(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|value| (0.0..f64::INFINITY).contains(value))
        .ok_or("expected a number, 0 or more")
}

/// The name and the text of a solution file.
pub(crate) fn read_solution(path: &Path, options: &Options) -> Result<(String, String)> {
    options.files.add(path, FileRole::Solution)?;
    let name = path.display().to_string();
    let bytes =
        std::fs::read(path).map_err(|error| Failure::io(format!("cannot read {name}"), &error))?;
    let text = Engine::new().decode(&name, &bytes)?;
    Ok((name, text))
}

impl ModelCommand {
    pub(crate) fn run(self, options: &Options) -> Result {
        let solution =
            self.solution.as_deref().map(|path| read_solution(path, options)).transpose()?;
        let mut session = start(&Source::file(&self.file, options)?.script()?, &self.words)?;
        // Standard output is for the report alone.
        session.output_to(std::io::stderr());
        session.notices_to(std::io::stderr());
        let mut model = session.into_model()?;
        if let Some((name, text)) = solution {
            model
                .read_solution(&text)
                .map_err(|error| Failure::new(format!("{name}: {}", error.message())))?;
        }
        if let Some(tolerance) = self.tolerance {
            model.set_tolerance(tolerance);
        }
        for (path, _) in &self.export {
            options.files.add_replaced(path, FileRole::Export)?;
        }
        self.export.iter().try_for_each(|(path, format)| export(&mut model, path, *format))?;
        if options.json {
            print_json(&json_report(&mut model)?)
        } else {
            print(&text_report(&mut model)?)
        }
    }
}

fn export(model: &mut Model, path: &Path, format: Format) -> Result {
    // A model that is refused leaves an earlier file as it was.
    let mut bytes = Vec::new();
    model.export(format, &mut bytes)?;
    exlift_table::replace_file(path, &bytes).map_err(exlift_sweep::Error::from)?;
    Ok(())
}

fn json_report(model: &mut Model) -> Result<serde_json::Value> {
    let (feasible, objectives, violations) =
        (model.is_feasible()?, model.objective_values()?, model.violations()?);
    let violation = |found: &Violation| {
        let amount = json_of(&found.amount.map_or(Value::Nil, whole_if_possible));
        let mut object = json!({"index": found.index, "file": found.file, "line": found.line, "text": found.text, "amount": amount});
        if let Some(name) = &found.name {
            object["name"] = name.as_str().into();
        }
        for (variable, value) in &found.indices {
            object["indices"][variable] = json_of(value);
        }
        object
    };
    Ok(json!({
        "nodes": model.size(),
        "decisions": model.decisions().len(),
        "constraints": model.constraints().len(),
        "violated": violations.len(),
        "feasible": feasible,
        "objectives": objectives.iter().map(json_of).collect::<Vec<_>>(),
        "violations": violations.iter().map(violation).collect::<Vec<_>>(),
    }))
}

fn text_report(model: &mut Model) -> Result<String> {
    let (feasible, objectives, violations) =
        (model.is_feasible()?, model.objective_values()?, model.violations()?);
    let mut text = String::new();
    let mut line = |label: &str, value: &dyn Display| _ = writeln!(text, "{label:<12} {value}");
    line("nodes", &model.size());
    line("decisions", &model.decisions().len());
    line("constraints", &model.constraints().len());
    for (maximize, value) in model.maximizes().into_iter().zip(&objectives) {
        line(if maximize { "maximize" } else { "minimize" }, &number(value));
    }
    line("violated", &violations.len());
    line("feasible", &if feasible { "yes" } else { "no" });
    Ok(text + &violations.iter().map(|violation| format!("{violation}\n")).collect::<String>())
}

fn whole_if_possible(value: f64) -> Value {
    let is_whole = value.abs() < 1e15 && value.fract() == 0.0;
    if is_whole { Value::Int(value as i64) } else { Value::Float(value) }
}

fn number(value: &Value) -> String {
    match *value {
        Value::Nil => "undefined".into(),
        Value::Float(value) => whole_if_possible(value).to_string(),
        _ => value.to_string(),
    }
}
