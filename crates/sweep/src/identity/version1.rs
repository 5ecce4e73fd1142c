//! The identity that exlift 0.1.0 stored in its checkpoints, which have format version 1.
//!
//! That release stored the `Debug` text of its own structs. This module spells the same text out, so
//! that it stays the same however the structs change. Nothing here may change or grow: a sweep that
//! uses a later feature has no such identity.

use std::path::Path;

use exlift::{Strategy, Value};
use exlift_table::{Decimal, Format, Kind, ReadOptions, WriteOptions};

use super::Identity;
use crate::design::{Axis, Design, Distribution, Method, Sampling, Spec};
use crate::plan::FileState;
use crate::{OnError, Reductions, Shard, Sweep, Top, Vary, stored, to_value};

/// The keys of today's [`Identity`] for the settings that the release had. One that ends in a point
/// stands for all keys that start so.
const SETTINGS: &str = "source.dialect source.exhaustive source.text design.vary. design.samples \
    design.fixed. design.type. design.solution design.read.delimiter design.read.decimal_comma \
    design.read.encoding design.read.header_row design.read.data_row design.read.keep_empty_rows \
    design.read.names results.select results.where results.render results.gradient \
    results.missing_on_error results.stats results.quantiles results.top results.bottom results.by \
    results.sensitivity results.plot shard table.bytes table.modified_ns output.format \
    output.no_formula_guard";

/// The parts of the identity, each under the words that a refusal to resume uses.
#[derive(Clone)]
pub(crate) struct Version1(Vec<(&'static str, String)>);

impl Version1 {
    /// `None` for a sweep that the release's command could not express.
    pub(crate) fn new(sweep: &Sweep, design: &Design) -> Option<Version1> {
        if sweep.vary.iter().any(|(_, vary)| !matches!(vary, Vary::Spec(_))) {
            return None;
        }
        let settings = exlift::internal::settings(&sweep.engine);
        let strategy = name(settings.strategy(), &STRATEGIES)?;
        let source = format!("({:?}, {strategy}, {:?})", settings.dialect.name(), sweep.source);
        let design = format!(
            "({}, {}, {}, {:?}, {}, {})",
            named(design.variables().iter().map(|varied| (&varied.name, spec(&varied.spec))))?,
            sampling(sweep.sampling)?,
            named(sweep.fixed.iter().map(|(name, given)| (name, value(given))))?,
            sweep.solution,
            named(sweep.types.iter().map(|(typed, kind)| (typed, name(*kind, &KINDS))))?,
            reading(&sweep.read)?,
        );
        let results = format!(
            "({:?}, {}, {}, {})",
            (&sweep.select, &sweep.filter, &sweep.render),
            sweep.gradient,
            name(sweep.on_error, &ON_ERROR)?,
            reductions(&sweep.reductions),
        );
        Some(Version1(vec![
            ("version of exlift", "0.1.0".into()),
            ("source", source),
            ("design", design),
            ("choice of results", results),
        ]))
    }

    /// The number in the name of a checkpoint that has no output file to lie beside.
    pub(crate) fn checksum(&self) -> u32 {
        crc32fast::hash(&stored::to_bytes_of_version(1, &self.0))
    }

    /// The counterpart of [`Identity::of_run`], whose result is `current`.
    pub(crate) fn of_run(
        &self,
        current: &Identity,
        shard: Option<Shard>,
        table: Option<&FileState>,
        output: Option<(&Path, &WriteOptions)>,
    ) -> Option<Version1> {
        let is_released = |key: &String| {
            let covers =
                |known: &str| key == known || known.ends_with('.') && key.starts_with(known);
            SETTINGS.split(' ').any(covers)
        };
        let mut parts = current.0.keys().all(is_released).then(|| self.0.clone())?;
        let shard = shard
            .map(|Shard { number, count }| format!("Shard {{ number: {number}, count: {count} }}"));
        parts.push(("shard", option(shard)));
        if let Some(file) = table {
            parts.push(("table, or the table has changed", stamp(file)?));
        }
        if let Some((path, options)) = output {
            let format = optional_name(options.format, &FORMATS)?;
            let text = format!(
                "({:?}, WriteOptions {{ format: {format}, no_formula_guard: {}",
                path.extension(),
                options.no_formula_guard
            );
            parts.push(("output format", text));
        }
        parts.push(("destination", output.is_some().to_string()));
        Some(Version1(parts))
    }

    /// The counterpart of [`Identity::difference`].
    pub(crate) fn difference(&self, mut stored: Vec<(String, String)>) -> Option<&'static str> {
        // The release stored its number of threads last, although that decides nothing.
        for (_, text) in stored.iter_mut().filter(|(what, _)| what == "output format") {
            text.truncate(text.rfind(", threads: ").unwrap_or(text.len()));
        }
        let is_stored = |(what, text): &&(&str, String)| {
            stored.iter().any(|(known, stored)| known == what && stored == text)
        };
        let differing = self.0.iter().find(|part| !is_stored(part)).map(|&(what, _)| what);
        differing.or((stored.len() != self.0.len()).then_some("design"))
    }
}

const STRATEGIES: [(Strategy, &str); 2] =
    [(Strategy::Lazy, "Lazy"), (Strategy::Exhaustive, "Exhaustive")];
const METHODS: [(Method, &str); 3] =
    [(Method::Sobol, "Sobol"), (Method::Lhs, "Lhs"), (Method::Random, "Random")];
const KINDS: [(Kind, &str); 3] = [(Kind::Float, "Float"), (Kind::Int, "Int"), (Kind::Text, "Text")];
const ON_ERROR: [(OnError, &str); 2] = [(OnError::Stop, "Stop"), (OnError::Missing, "Missing")];
const DECIMALS: [(Decimal, &str); 2] = [(Decimal::Point, "Point"), (Decimal::Comma, "Comma")];
const FORMATS: [(Format, &str); 5] = [
    (Format::Csv, "Csv"),
    (Format::Tsv, "Tsv"),
    (Format::JsonLines, "JsonLines"),
    (Format::Parquet, "Parquet"),
    (Format::Arrow, "Arrow"),
];

/// `None` for a variant that the release did not have.
fn name<T: PartialEq>(variant: T, names: &[(T, &str)]) -> Option<String> {
    names.iter().find(|(known, _)| *known == variant).map(|&(_, name)| name.into())
}

fn optional_name<T: PartialEq>(variant: Option<T>, names: &[(T, &str)]) -> Option<String> {
    variant.map_or(Some(option(None)), |variant| Some(option(Some(name(variant, names)?))))
}

fn option(text: Option<String>) -> String {
    text.map_or("None".into(), |text| format!("Some({text})"))
}

fn list(items: impl Iterator<Item = Option<String>>) -> Option<String> {
    Some(format!("[{}]", items.collect::<Option<Vec<_>>>()?.join(", ")))
}

fn named<'a>(pairs: impl Iterator<Item = (&'a String, Option<String>)>) -> Option<String> {
    list(pairs.map(|(name, text)| Some(format!("({name:?}, {})", text?))))
}

fn value(value: &Value) -> Option<String> {
    match value {
        Value::Bool(value) => Some(format!("Bool({value})")),
        Value::Int(value) => Some(format!("Int({value})")),
        Value::Float(value) => Some(format!("Float({value:?})")),
        Value::Text(value) => Some(format!("Text({value:?})")),
        _ => None,
    }
}

fn spec(spec: &Spec) -> Option<String> {
    use Distribution::{LogNormal, LogUniform, Normal, Triangular, Uniform};
    Some(match spec {
        Spec::Axis(Axis::Ints { start, step, count }) => {
            format!("Axis(Ints {{ start: {start}, step: {step}, count: {count} }})")
        }
        Spec::Axis(Axis::Floats { start, step, last, count, exponents }) => format!(
            "Axis(Floats {{ start: {start:?}, step: {step:?}, last: {last:?}, count: {count}, \
             exponents: {exponents} }})"
        ),
        Spec::Axis(Axis::List(cells)) => {
            format!("Axis(List({}))", list(cells.iter().map(|cell| value(&to_value(cell))))?)
        }
        Spec::Distribution(Uniform(a, b)) => format!("Distribution(Uniform{:?})", (a, b)),
        Spec::Distribution(LogUniform(a, b)) => format!("Distribution(LogUniform{:?})", (a, b)),
        Spec::Distribution(Normal(a, b)) => format!("Distribution(Normal{:?})", (a, b)),
        Spec::Distribution(LogNormal(a, b)) => format!("Distribution(LogNormal{:?})", (a, b)),
        Spec::Distribution(Triangular(a, b, c)) => {
            format!("Distribution(Triangular{:?})", (a, b, c))
        }
        Spec::Distribution(_) => return None,
    })
}

fn sampling(Sampling { samples, method, seed, .. }: Sampling) -> Option<String> {
    let method = name(method, &METHODS)?;
    Some(format!("Sampling {{ samples: {samples:?}, method: {method}, seed: {seed} }}"))
}

fn reading(options: &ReadOptions) -> Option<String> {
    let ReadOptions { delimiter, encoding, header_row, data_row, keep_empty_rows, .. } = options;
    Some(format!(
        "ReadOptions {{ delimiter: {delimiter:?}, decimal: {}, encoding: {encoding:?}, \
         header_row: {header_row:?}, data_row: {data_row:?}, keep_empty_rows: {keep_empty_rows}, \
         names: {:?}, types: [], typed_output: {}, lenient: false }}",
        optional_name(options.decimal, &DECIMALS)?,
        options.names,
        options.typed_output,
    ))
}

fn reductions(Reductions { stats, quantiles, top, sensitivity, plot, .. }: &Reductions) -> String {
    let top = option(top.as_ref().map(|Top { count, greatest, by, .. }| {
        format!("Top {{ count: {count}, greatest: {greatest}, by: {by:?} }}")
    }));
    format!(
        "Reductions {{ stats: {stats}, quantiles: {quantiles:?}, top: {top}, \
         sensitivity: {sensitivity}, plot: {plot} }}"
    )
}

/// The length of the table's file and the time of its last change, as a Unix system printed it.
fn stamp(file: &FileState) -> Option<String> {
    let time = file.modified?;
    let (bytes, seconds, nanoseconds) = (file.bytes, time.as_secs(), time.subsec_nanos());
    Some(format!("({bytes}, Some(SystemTime {{ tv_sec: {seconds}, tv_nsec: {nanoseconds} }}))"))
}
