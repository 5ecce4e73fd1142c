//! The flags of `exlift sweep`.

use std::path::PathBuf;

use clap::Args;
use exlift_sweep::design::{Correlation, Method, Sampling, parse_count};
use exlift_sweep::{Goal, Lookup, OnError, Reductions, Shard, Table, Top, Vary};
use exlift_table::{Kind, ReadOptions, WriteOptions};

use super::exec_flags::ExecFlags;
use super::plot_flags::PlotFlags;
use crate::bindings::{bindings, keep_codes};
use crate::model::read_solution;
use crate::solve::SolveFlags;
use crate::source::Source;
use crate::{Failure, Options, Result};

const POINTS: &str = "Points";
const ROWS: &str = "Rows";
const REDUCTIONS: &str = "Reductions";
const SOLVING: &str = "Solving";
const LONG_RUNS: &str = "Long runs";

/// Evaluate at many points
#[derive(Args)]
#[command(after_help = "Examples:
  exlift sweep 'r = sqrt(x^2 + y^2); r < 1 ? exp(-r) : 0' --from points.csv -o out.csv
  exlift sweep 'sin(x) * cos(y)' --vary 'x=linspace(0,3,200)' --vary 'y=linspace(0,6,200)' --stats --plot map.png
  exlift sweep 'a * b^2' --vary 'a=uniform(1,2)' --vary 'b=normal(5,1)' --samples 1e5 --sensitivity")]
pub(crate) struct Sweep {
    /// A formula, or the file of a program or a model
    #[arg(value_name = "EXPR|FILE", allow_hyphen_values = true)]
    pub(crate) source: String,
    /// Values for names that do not vary
    #[arg(value_name = "NAME=VALUE")]
    words: Vec<String>,

    /// One point for each row of a CSV, TSV, JSON lines, Parquet, Arrow or xlsx table, or of a
    /// folder of Parquet files; columns bind by name
    #[arg(long, value_name = "FILE|-", help_heading = POINTS)]
    from: Option<PathBuf>,
    /// Join the columns of a second table, from the row that has the point's KEY, which is an input or
    /// a column. FILE:A,B has two keys, and in FILE:KEY=COLUMN the file has another name for it
    #[arg(long, value_name = "FILE:KEY", value_parser = lookup, help_heading = POINTS)]
    lookup: Vec<(PathBuf, Vec<String>)>,
    /// An axis: 1..10, 0...10, 1,2,5, "a","b", linspace(a,b,n), logspace(a,b,n), arange(a,b,step);
    /// or a distribution: uniform(a,b), loguniform(a,b), normal(mean,sd), lognormal(mu,sigma),
    /// triangular(low,mode,high), truncnormal(mean,sd,low,high), exponential(mean), weibull(shape,scale),
    /// gumbel(loc,scale), gamma(shape,scale), beta(a,b), choice(v,...). Rows and axes multiply, and the last varies fastest
    #[arg(long, value_name = "NAME=SPEC", value_parser = vary, help_heading = POINTS)]
    vary: Vec<(String, Vary)>,
    /// How many points to draw from the distributions, such as 1e6
    #[arg(long, value_name = "N", value_parser = parse_count, help_heading = POINTS)]
    samples: Option<u64>,
    /// Correlate two distributions, by a Gaussian copula; may be repeated
    #[arg(long, value_name = "A,B=RHO", value_parser = correlation, help_heading = POINTS)]
    correlate: Vec<Correlation>,
    /// How the samples are spread
    #[arg(long, value_name = "sobol|lhs|random", default_value = "sobol", help_heading = POINTS)]
    method: Method,
    /// The same seed gives the same points
    #[arg(long, value_name = "S", default_value = "0", value_parser = seed, allow_negative_numbers = true, help_heading = POINTS)]
    seed: u64,
    /// For a model: values for the decisions that are not varied, as in `exlift model`
    #[arg(long, value_name = "FILE", help_heading = POINTS)]
    solution: Option<PathBuf>,
    /// The type of a column or a varied name
    #[arg(long = "type", value_name = "NAME=int|float|string", value_parser = types, help_heading = POINTS)]
    types: Vec<Types>,

    /// The columns [default: the inputs, each name assigned at top level, and `value`]
    #[arg(long, value_name = "A,B", help_heading = ROWS)]
    select: Vec<String>,
    /// Keep the rows where this holds
    #[arg(long = "where", value_name = "EXPR", allow_hyphen_values = true, help_heading = ROWS)]
    filter: Option<String>,
    /// Add a column dOUTPUT/dINPUT for each float output and input
    #[arg(long, help_heading = ROWS)]
    grad: bool,
    /// Whether a row that fails ends the run, or gets empty results
    #[arg(long, value_name = "stop|missing", default_value = "stop", help_heading = ROWS)]
    on_error: OnError,
    /// Write the rows to a csv, tsv, jsonl, parquet, arrow or xlsx file [default: CSV on standard output]
    #[arg(short, long, value_name = "FILE", help_heading = ROWS)]
    pub(super) output: Option<PathBuf>,
    /// Write a template's text to one file a point, as in 'case_{index:03}/deck.i'. The pattern may
    /// name any input, and `index` counts from 0. The rows then hold the inputs and `file`
    #[arg(long, value_name = "PATTERN", help_heading = ROWS)]
    render: Option<String>,

    /// Print the count, mean, deviation and extremes of each output, and no rows
    #[arg(long, help_heading = REDUCTIONS)]
    stats: bool,
    /// As --stats, with these quantiles [default: 0.05,0.25,0.5,0.75,0.95]
    #[arg(long, value_name = "P,Q", value_delimiter = ',', num_args = 0..=1, default_missing_value = "0.05,0.25,0.5,0.75,0.95", help_heading = REDUCTIONS)]
    quantiles: Vec<f64>,
    /// As --stats, with a 95% interval on the mean of each group, or of a table's rows taken as
    /// samples. Other means of samples always have one
    #[arg(long, help_heading = REDUCTIONS)]
    intervals: bool,
    /// Give a table of statistics, or the best rows, for each group of rows that agree in these
    #[arg(long, value_name = "A,B", help_heading = REDUCTIONS)]
    group_by: Vec<String>,
    /// Keep only the rows that no other row beats in these goals
    #[arg(long, value_name = "min:A,max:B", help_heading = REDUCTIONS)]
    pareto: Vec<String>,
    /// Keep only the K rows of greatest value, best first
    #[arg(long, value_name = "K", value_parser = parse_count, group = "ranking", help_heading = REDUCTIONS)]
    top: Option<u64>,
    /// Keep only the K rows of least value, best first
    #[arg(long, value_name = "K", value_parser = parse_count, group = "ranking", help_heading = REDUCTIONS)]
    bottom: Option<u64>,
    /// The output that ranks them [default: a model's objective, else the last output]
    #[arg(long, value_name = "NAME", requires = "ranking", help_heading = REDUCTIONS)]
    by: Option<String>,
    /// Print first-order and total Sobol indices with 95% intervals, and no rows
    #[arg(long, conflicts_with = "output", help_heading = REDUCTIONS)]
    sensitivity: bool,
    /// As --sensitivity, with the index of each pair of inputs too
    #[arg(long, conflicts_with = "output", help_heading = REDUCTIONS)]
    second_order: bool,
    /// Rank these inputs by their influence, from the rows as they are: a table of results, or
    /// correlated samples [default: all inputs]
    #[arg(long, value_name = "A,B", num_args = 0..=1, help_heading = REDUCTIONS)]
    importance: Option<Vec<String>>,
    /// Draw the results as SVG or PNG; see the flags under Plots
    #[arg(long, value_name = "FILE", help_heading = REDUCTIONS)]
    pub(super) plot: Option<PathBuf>,

    /// Run only the K-th of N even parts of the points, counting from 1
    #[arg(long, value_name = "K/N", help_heading = LONG_RUNS)]
    shard: Option<Shard>,
    /// Go on from where the same command was stopped or killed
    #[arg(long, help_heading = LONG_RUNS)]
    pub(super) resume: bool,
    /// Where to keep the checkpoint [default: beside -o, else in the current folder]
    #[arg(long, value_name = "FILE", help_heading = LONG_RUNS)]
    pub(super) checkpoint: Option<PathBuf>,

    /// For a model: solve it at each point, and add the column `status` [default limit: 1e5 iterations]
    #[arg(long, help_heading = SOLVING)]
    solve: bool,
    #[command(flatten, next_help_heading = SOLVING)]
    solving: SolveFlags,

    #[command(flatten, next_help_heading = "Outside programs")]
    running: ExecFlags,
    #[command(flatten, next_help_heading = "Plots")]
    drawing: PlotFlags,

    #[command(flatten)]
    read: ReadOptions,
    #[command(flatten)]
    pub(super) write: WriteOptions,
}

impl Sweep {
    /// What the flags ask of the library.
    pub(super) fn request(&self, options: &Options) -> Result<exlift_sweep::Sweep> {
        if self.source == "-" && self.from.as_ref().is_some_and(|table| table.as_os_str() == "-") {
            return Err(Failure::usage(
                "the source and the table cannot both come from standard input",
            ));
        }
        if self.solving.is_given() && !self.solve {
            return Err(Failure::usage("--time-limit, --iterations and --solver need --solve"));
        }
        let source = Source::expression_or_file(&self.source, options)?;
        let mut fixed = bindings(&self.words, &source.engine)?;
        if self.words.iter().any(|word| word.contains("=0") && !word.contains('.')) {
            let program = if self.render.is_some() { source.script() } else { source.formula() };
            // A mistake in the source is reported when the sweep is planned.
            program.iter().for_each(|program| keep_codes(program, &self.words, &mut fixed));
        }
        let fixed = fixed.into_iter().map(|(name, value)| (name.to_owned(), value));
        let top = self.top.or(self.bottom).map(|count| Top {
            count: usize::try_from(count).unwrap_or(usize::MAX),
            greatest: self.top.is_some(),
            by: self.by.as_deref().map(name),
        });
        let goal = |text: &str| {
            text.parse().map_err(|problem| Failure::usage(format!("--pareto: {problem}")))
        };
        let pareto = self.pareto.iter().flat_map(|list| items(list)).map(goal);
        let solution = self.solution.as_deref().map(|path| read_solution(path, options));
        Ok(exlift_sweep::Sweep {
            file: source.is_file.then_some(source.name),
            fixed: fixed.collect(),
            solution: solution.transpose()?.map(|(_, text)| text),
            solve: self
                .solve
                .then(|| self.solving.options(Some(self.seed).filter(|&seed| seed != 0))),
            table: self.from.clone().map(Table::Path),
            lookups: self
                .lookup
                .iter()
                .cloned()
                .map(|(path, keys)| Lookup { table: Table::Path(path), keys })
                .collect(),
            read: ReadOptions { names: names(&self.read.names), ..self.read.clone() },
            vary: self.vary.clone(),
            sampling: Sampling { samples: self.samples, method: self.method, seed: self.seed },
            correlations: self.correlate.clone(),
            types: self.types.iter().flat_map(|Types(list)| list.clone()).collect(),
            select: names(&self.select),
            filter: self.filter.clone(),
            gradient: self.grad,
            on_error: self.on_error,
            reductions: Reductions {
                stats: self.stats,
                quantiles: self.quantiles.clone(),
                intervals: self.intervals,
                top,
                pareto: pareto.collect::<Result<Vec<Goal>>>()?,
                group_by: names(&self.group_by),
                sensitivity: self.sensitivity || self.second_order,
                second_order: self.second_order,
                importance: self.importance.as_deref().map(names),
                plot: self.plot.is_some(),
            },
            shard: self.shard,
            files: options.files.clone(),
            render: self.render.clone(),
            exec: self.running.request(self.resume)?,
            picture: self.drawing.picture(),
            ..exlift_sweep::Sweep::new(source.engine, source.text)
        })
    }
}

/// A name, which may stand in backticks as it does in a formula.
pub(crate) fn name(text: &str) -> String {
    text.trim().trim_matches('`').to_owned()
}

/// Splits a list at the commas that stand outside backticks.
fn items(list: &str) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    list.split(move |character| {
        is_quoted ^= character == '`';
        character == ',' && !is_quoted
    })
}

/// The names in some lists.
pub(crate) fn names(lists: &[String]) -> Vec<String> {
    lists.iter().flat_map(|list| items(list)).map(name).collect()
}

fn correlation(text: &str) -> std::result::Result<Correlation, &'static str> {
    let read = |(pair, coefficient): (&str, &str)| {
        let names = Vec::from_iter(items(pair).map(name)).try_into().ok()?;
        Some(Correlation { names, coefficient: coefficient.trim().parse().ok()? })
    };
    text.rsplit_once('=').and_then(read).ok_or("write two names and a number, as in a,b=0.5")
}

fn lookup(text: &str) -> std::result::Result<(PathBuf, Vec<String>), &'static str> {
    Lookup::split(text).map(|(path, keys)| (path.into(), keys))
}

fn vary(text: &str) -> std::result::Result<(String, Vary), &'static str> {
    let parts = text.split_once('=').filter(|(varied, _)| !name(varied).is_empty());
    let (varied, spec) = parts.ok_or("write NAME=SPEC, as in x=1..10")?;
    Ok((name(varied), Vary::spec(spec)))
}

/// The declarations in one `--type`.
#[derive(Clone)]
pub(crate) struct Types(pub(crate) Vec<(String, Kind)>);

/// A comma ends a declaration only after its type, so a name may hold commas.
pub(crate) fn types(text: &str) -> std::result::Result<Types, &'static str> {
    let (mut types, mut start) = (Vec::new(), 0);
    for end in text.match_indices(',').map(|(at, _)| at).chain([text.len()]) {
        let declaration = text[start..end].rsplit_once('=');
        let (typed, kind) =
            match declaration.filter(|(typed, _)| typed.matches('`').count() % 2 == 0) {
                Some((typed, "int")) => (typed, Kind::Int),
                Some((typed, "float")) => (typed, Kind::Float),
                Some((typed, "string")) => (typed, Kind::Text),
                Some((typed, _)) if !typed.contains(',') => break,
                _ => continue,
            };
        types.push((name(typed), kind));
        start = end + 1;
    }
    (start > text.len()).then_some(Types(types)).ok_or("write NAME=int, NAME=float or NAME=string")
}

fn seed(text: &str) -> std::result::Result<u64, &'static str> {
    text.parse().or(text.parse().map(i64::cast_unsigned)).map_err(|_| "a seed is a 64-bit integer")
}
