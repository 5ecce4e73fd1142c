//! A sweep's identity: all that decides its results, and nothing else.
//!
//! A checkpoint stores it, and is resumed only by a sweep with an equal one. So its form must stay
//! the same from release to release:
//!
//! - It is a sorted list of keys with values, such as `design.seed` with `7`. The part of a key
//!   before the first point is its topic, which a refusal to resume names.
//! - A value is a list of words, parted by blanks. Texts are JSON strings, and floats have the
//!   shortest digits that read back exactly, with an exponent.
//! - A setting that has its default has no key. A new setting therefore leaves the identity of every
//!   sweep that does not use it unchanged.
//! - Threads, the back end, limits and the version of exlift are no part of it.
//!
//! The request's structs are taken apart without `..` here, so that whoever adds a field must decide
//! whether it belongs to the identity.

pub(crate) mod version1;

use std::collections::BTreeMap;
use std::fmt::Display;

use exlift::{Overflow, SolveOptions, Strategy, Value};
use exlift_table::{DateOrder, Decimal, Format, Kind, ReadOptions, WriteOptions};

use crate::design::{Axis, Correlation, Design, Distribution, Method, Sampling, Spec, Truncation};
use crate::plan::FileState;
use crate::{Chart, Goal, OnError, Picture, Reductions, Shard, Sweep, Top, to_value};

#[derive(Clone, Debug, Default)]
pub(crate) struct Identity(BTreeMap<String, String>);

impl Identity {
    /// The identity of a sweep, which all of its shards share.
    pub(crate) fn new(sweep: &Sweep, design: &Design) -> Identity {
        let Sweep {
            engine,
            source,
            fixed,
            solution,
            solve,
            read,
            sampling,
            correlations,
            types,
            select,
            filter,
            gradient,
            on_error,
            reductions,
            render,
            exec,
            picture,
            // The design holds the varied names, with their expressions evaluated.
            vary: _,
            // Their content counts; see `with_lookups`.
            lookups: _,
            // These tell one run of a sweep from another; see `of_run`.
            table: _,
            shard: _,
            // Files may be moved or renamed.
            file: _,
            files: _,
        } = sweep;
        let mut identity = Identity::default();
        let settings = exlift::internal::settings(engine);
        identity.set("source.dialect", [settings.dialect.name()]);
        identity.flag("source.exhaustive", settings.strategy() == Strategy::Exhaustive);
        identity.flag("source.overflow_error", settings.overflow == Overflow::Error);
        identity.flag("source.overflow_float", settings.overflow == Overflow::Float);
        identity.flag("source.fast", settings.fast);
        identity.set("source.text", [text(source)]);
        identity.add_design(design, *sampling);
        for Correlation { names: [a, b], coefficient } in correlations {
            let key = format!("design.correlation.{},{}", text(a.min(b)), text(a.max(b)));
            identity.set(&key, [format!("{coefficient:e}")]);
        }
        for (name, given) in fixed {
            identity.set(&format!("design.fixed.{name}"), [value(given)]);
        }
        for (name, kind) in types {
            identity.set(&format!("design.type.{name}"), [kind_name(*kind)]);
        }
        identity.set("design.solution", solution.as_deref().map(text));
        solve.iter().for_each(|options| identity.add_solving(options));
        identity.add_reading(read);
        identity.set("results.select", select.iter().map(|name| text(name)));
        identity.set("results.where", filter.as_deref().map(text));
        identity.set("results.render", render.as_deref().map(text));
        identity.flag("results.gradient", *gradient);
        identity.flag("results.missing_on_error", *on_error == OnError::Missing);
        identity
            .set("results.exec", exec.iter().flat_map(|exec| &exec.command).map(|word| text(word)));
        identity.set(
            "results.collect",
            exec.iter().flat_map(|exec| &exec.collect).map(|name| text(name)),
        );
        identity.add_reductions(reductions);
        identity.add_picture(picture);
        identity
    }

    /// The same for a sweep that has lookups, given what tells each from any other.
    pub(crate) fn with_lookups(mut self, fingerprints: impl Iterator<Item = String>) -> Identity {
        self.set("table.lookups", fingerprints);
        self
    }

    /// The identity of one run: a shard, a state of the table's file, and a format for the rows.
    pub(crate) fn of_run(
        &self,
        shard: Option<Shard>,
        table: Option<&FileState>,
        output: Option<(Format, &WriteOptions)>,
    ) -> Identity {
        let mut identity = self.clone();
        identity.set("shard", shard.map(Shard::label));
        identity.set("table.bytes", table.map(|file| file.bytes));
        identity.set("table.parts", table.and_then(|folder| folder.parts));
        let modified = table.and_then(|file| file.modified);
        identity.set("table.modified_ns", modified.map(|time| time.as_nanos()));
        if let Some((format, WriteOptions { no_formula_guard, format: _, threads: _ })) = output {
            identity.set("output.format", [format.name()]);
            identity.flag("output.no_formula_guard", *no_formula_guard);
        }
        identity
    }

    /// The identity of a run that merges `count` shards, which may each write a part of the rows.
    pub(crate) fn of_shards(mut self, count: u64, has_parts: bool) -> Identity {
        self.set("shards", [count]);
        self.flag("output.parts", has_parts);
        self
    }

    /// The keys with their values, in order.
    pub(crate) fn entries(&self) -> Vec<(String, String)> {
        self.0.clone().into_iter().collect()
    }

    /// The CRC-32 of one line `key=value` for each entry.
    pub(crate) fn checksum(&self) -> u32 {
        let lines: String = self.0.iter().map(|(key, value)| format!("{key}={value}\n")).collect();
        crc32fast::hash(lines.as_bytes())
    }

    /// What a stored identity differs in, as words that complete "of another ...".
    pub(crate) fn difference(&self, stored: Vec<(String, String)>) -> Option<&'static str> {
        const TOPICS: [(&str, &str); 7] = [
            ("source", "source"),
            ("design", "design"),
            ("results", "choice of results"),
            ("shards", "number of shards"),
            ("shard", "shard"),
            ("table", "table, or the table has changed"),
            ("output", "output format"),
        ];
        let stored = BTreeMap::from_iter(stored);
        let differs = |topic: &str| {
            let mut keys = self.0.keys().chain(stored.keys());
            keys.any(|key| key.starts_with(topic) && self.0.get(key) != stored.get(key))
        };
        let known = TOPICS.into_iter().find(|(topic, _)| differs(topic));
        known.map(|(_, words)| words).or((self.0 != stored).then_some("sweep"))
    }

    fn add_design(&mut self, design: &Design, Sampling { samples, method, seed }: Sampling) {
        for (position, variable) in design.variables().iter().enumerate() {
            let words = [text(&variable.name), spec(&variable.spec)];
            self.set(&format!("design.vary.{position}"), words);
        }
        if let Some(samples) = samples {
            let method = match method {
                Method::Sobol => "sobol",
                Method::Lhs => "lhs",
                Method::Random => "random",
            };
            self.set("design.samples", [format!("{samples} {method} {seed}")]);
        }
    }

    fn add_solving(&mut self, options: &SolveOptions) {
        self.set("results.solve", [options.solver]);
        self.set("results.solve.time_limit_ns", options.time_limit.map(|time| time.as_nanos()));
        self.set("results.solve.iterations", options.iterations);
        self.set("results.solve.seed", options.seed);
    }

    fn add_reading(&mut self, options: &ReadOptions) {
        let ReadOptions {
            delimiter,
            decimal,
            date_order,
            encoding,
            sheet,
            header_row,
            data_row,
            keep_empty_rows,
            names,
            // These follow from the sweep's types, the rows' format and what a failure does.
            types: _,
            typed_output: _,
            lenient: _,
            // It only saves work.
            index: _,
        } = options;
        self.set("design.read.delimiter", *delimiter);
        self.set("design.read.decimal_comma", decimal.map(|mark| mark == Decimal::Comma));
        self.set("design.read.day_first", date_order.map(|order| order == DateOrder::DayFirst));
        self.set("design.read.encoding", encoding.as_deref().map(text));
        self.set("design.read.sheet", sheet.as_deref().map(text));
        self.set("design.read.header_row", *header_row);
        self.set("design.read.data_row", *data_row);
        self.flag("design.read.keep_empty_rows", *keep_empty_rows);
        self.set("design.read.names", names.iter().map(|name| text(name)));
    }

    fn add_reductions(&mut self, reductions: &Reductions) {
        let Reductions {
            stats: _,
            quantiles,
            intervals,
            top,
            pareto,
            group_by,
            sensitivity,
            second_order,
            importance,
            plot,
        } = reductions;
        self.flag("results.stats", reductions.has_stats());
        self.set(
            "results.quantiles",
            quantiles.iter().map(|probability| format!("{probability:e}")),
        );
        if let Some(Top { count, greatest, by }) = top {
            self.set(if *greatest { "results.top" } else { "results.bottom" }, [count]);
            self.set("results.by", by.as_deref().map(text));
        }
        let goal = |Goal { name, greatest }: &Goal| {
            format!("{} {}", if *greatest { "max" } else { "min" }, text(name))
        };
        self.set("results.pareto", pareto.iter().map(goal));
        self.set("results.group_by", group_by.iter().map(|name| text(name)));
        self.flag("results.intervals", *intervals);
        self.flag("results.sensitivity", *sensitivity);
        self.flag("results.second_order", *second_order);
        self.flag("results.importance", importance.is_some());
        self.set("results.importance_of", importance.iter().flatten().map(|name| text(name)));
        self.flag("results.plot", *plot);
    }

    /// Titles, labels and units change nothing that is gathered.
    fn add_picture(&mut self, picture: &Picture) {
        let Picture { chart, x, y, series, log, levels, title: _, labels: _, units: _ } = picture;
        self.set("results.chart", chart.map(Chart::name));
        self.set("results.x", x.as_deref().map(text));
        self.set("results.y", y.iter().map(|name| text(name)));
        self.set("results.series", series.as_deref().map(text));
        self.flag("results.log_x", log[0]);
        self.flag("results.log_y", log[1]);
        self.flag("results.levels", !levels.is_empty());
    }

    /// Gives a key these words, unless there are none.
    fn set(&mut self, key: &str, words: impl IntoIterator<Item: Display>) {
        let value = joined(words);
        if !value.is_empty() {
            self.0.insert(key.into(), value);
        }
    }

    fn flag(&mut self, key: &str, is_set: bool) {
        self.set(key, is_set.then_some(true));
    }
}

fn joined(words: impl IntoIterator<Item: Display>) -> String {
    words.into_iter().map(|word| word.to_string()).collect::<Vec<_>>().join(" ")
}

fn text(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn value(given: &Value) -> String {
    exlift_syntax::grow(|| match given {
        Value::Float(float) => format!("{float:e}"),
        Value::Text(words) | Value::Other(words) => text(words),
        Value::List(items) => format!("[{}]", joined(items.iter().map(value))),
        Value::Map(entries) => {
            let words = entries.iter().flat_map(|(key, item)| [key, item]).map(value);
            format!("{{{}}}", joined(words))
        }
        other => other.to_string(),
    })
}

fn kind_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Float => "float",
        Kind::Int => "int",
        Kind::Bool => "bool",
        Kind::Text | Kind::Time | Kind::List | Kind::Other => "string",
    }
}

fn spec(spec: &Spec) -> String {
    let (name, parameters): (_, &[f64]) = match *spec {
        Spec::Axis(ref values) => return axis(values),
        Spec::Distribution(ref distribution) => match *distribution {
            Distribution::Choice(ref values) => return format!("choice {}", axis(values)),
            Distribution::Uniform(low, high) => ("uniform", &[low, high]),
            Distribution::LogUniform(low, high) => ("loguniform", &[low, high]),
            Distribution::Normal(mean, spread) => ("normal", &[mean, spread]),
            Distribution::LogNormal(mean, spread) => ("lognormal", &[mean, spread]),
            Distribution::Triangular(low, mode, high) => ("triangular", &[low, mode, high]),
            Distribution::Exponential(mean) => ("exponential", &[mean]),
            Distribution::Weibull(shape, scale) => ("weibull", &[shape, scale]),
            Distribution::Gumbel(location, scale) => ("gumbel", &[location, scale]),
            Distribution::Gamma(shape, scale, _) => ("gamma", &[shape, scale]),
            Distribution::Beta(a, b, _) => ("beta", &[a, b]),
            Distribution::TruncatedNormal(Truncation { mean, deviation, low, high }, _) => {
                ("truncnormal", &[mean, deviation, low, high])
            }
        },
    };
    format!("{name} {}", joined(parameters.iter().map(|parameter| format!("{parameter:e}"))))
}

fn axis(axis: &Axis) -> String {
    match *axis {
        Axis::Ints { start, step, count } => format!("ints {start} {step} {count}"),
        Axis::Floats { start, step, last, count, exponents } => {
            let name = if exponents { "powers_of_ten" } else { "floats" };
            format!("{name} {start:e} {step:e} {last:e} {count}")
        }
        Axis::List(ref cells) => {
            format!("list {}", joined(cells.iter().map(|cell| value(&to_value(cell)))))
        }
    }
}
