//! What a caller asks of a sweep.

use std::ops::Range;
use std::path::PathBuf;
use std::str::FromStr;

use exlift::{Engine, SolveOptions, Value};
use exlift_table::{Kind, ReadOptions, Reader};

use crate::design::{Correlation, Sampling};
use crate::{Cell, Error, Exec, Files, Lookup, Picture, Plan};

/// A source, its points, and what to make of the results.
#[derive(Default)]
pub struct Sweep {
    /// The dialect, back end and host functions.
    pub engine: Engine,
    /// The text of the formula, program or model.
    pub source: String,
    /// The source's file, for messages and for finding its modules.
    pub file: Option<String>,
    /// Names that have one value at all points.
    pub fixed: Vec<(String, Value)>,
    /// For a model: the text of a solution file, which sets the decisions that are not varied.
    pub solution: Option<String>,
    /// For a model: how it is solved at each point, if it is. Each point has one thread. With no limit
    /// here it gets [`Sweep::DEFAULT_ITERATIONS`], so that the results do not depend on the clock.
    pub solve: Option<SolveOptions>,
    /// A table with a point in each row. The varied names multiply its rows.
    pub table: Option<Table>,
    /// Tables whose columns are joined to each point.
    pub lookups: Vec<Lookup>,
    /// How the table is read.
    pub read: ReadOptions,
    /// The varied names; the last varies fastest.
    pub vary: Vec<(String, Vary)>,
    /// How distributions are sampled.
    pub sampling: Sampling,
    /// The pairs of distributions that are not independent.
    pub correlations: Vec<Correlation>,
    /// Types for columns and varied names, in place of those that they would get.
    pub types: Vec<(String, Kind)>,
    /// The columns wanted. None means the inputs and then all outputs.
    pub select: Vec<String>,
    /// A formula that says which rows count.
    pub filter: Option<String>,
    /// Whether to add the derivative of each float output by each float input.
    pub gradient: bool,
    /// What a point that fails does.
    pub on_error: OnError,
    /// The reductions to compute besides rows.
    pub reductions: Reductions,
    /// The part of the points to run.
    pub shard: Option<Shard>,
    /// The pattern of the file that gets what the source prints at each point.
    pub render: Option<String>,
    /// What to run in the folder of each of those files, and what to read there.
    pub exec: Option<Exec>,
    /// What the picture shows, if the reductions ask for one.
    pub picture: Picture,
    /// The files that the caller has read or will write, which the sweep must leave alone.
    pub files: Files,
}

impl Sweep {
    /// The iterations for solving a model at one point, unless a limit is given.
    pub const DEFAULT_ITERATIONS: u64 = 100_000;

    /// A sweep of `source` at one point.
    pub fn new(engine: Engine, source: impl Into<String>) -> Sweep {
        Sweep { engine, source: source.into(), ..Sweep::default() }
    }

    /// Whether a name counts without being read by the source: as a key, or in a command.
    pub(crate) fn has_other_use(&self, name: &str) -> bool {
        let mut keys = self.lookups.iter().flat_map(|lookup| &lookup.keys);
        let mut words = self.exec.iter().flat_map(|exec| exec.command.iter().chain(&exec.collect));
        keys.any(|key| Lookup::names_of(key).0 == name)
            || words.any(|word| word.contains(&format!("{{{name}")))
    }

    /// Opens the table, checks the names and the types, and compiles.
    pub fn plan(self) -> Result<Plan, Error> {
        let _floats = exlift_jit::DefaultFloats::enter();
        Plan::new(self)
    }
}

/// Where rows come from.
pub enum Table {
    /// A file, or `-` for standard input.
    Path(PathBuf),
    /// A table that is open already, with the caller's options. It can be read only once, so shards
    /// need a format that states its length, and a run cannot be resumed.
    Open(Box<Reader>),
    /// The same with a second reader of the same rows, which rendering needs.
    OpenTwice(Box<Reader>, Box<Reader>),
}

/// The values of a varied name.
#[derive(Clone, Debug)]
pub enum Vary {
    /// As on the command line: `1..10`, `linspace(0,1,11)`, `normal(0,1)`.
    Spec(String),
    /// These values.
    List(Vec<Cell>),
}

impl Vary {
    /// See [`Vary::Spec`].
    pub fn spec(text: &str) -> Vary {
        Vary::Spec(text.into())
    }
}

/// What a point that fails does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OnError {
    /// It ends the run.
    #[default]
    Stop,
    /// It gives missing values.
    Missing,
}

impl FromStr for OnError {
    type Err = String;

    fn from_str(name: &str) -> Result<OnError, String> {
        match name {
            "stop" => Ok(OnError::Stop),
            "missing" => Ok(OnError::Missing),
            _ => Err(format!("use stop or missing, not `{name}`")),
        }
    }
}

/// What to gather from the outputs.
#[derive(Clone, Debug, Default)]
pub struct Reductions {
    /// Count, extremes, mean and standard deviation.
    pub stats: bool,
    /// The probabilities of the quantiles to add to those.
    pub quantiles: Vec<f64>,
    /// Sampling intervals for the means of groups and of a table's rows. Other means of samples
    /// always have them.
    pub intervals: bool,
    /// The best rows.
    pub top: Option<Top>,
    /// The goals of a Pareto front.
    pub pareto: Vec<Goal>,
    /// The names whose values part the rows into groups, each with reductions of its own.
    pub group_by: Vec<String>,
    /// Sobol indices.
    pub sensitivity: bool,
    /// Those of each pair of inputs too.
    pub second_order: bool,
    /// The inputs whose influence is estimated from the rows as they are. An empty list means all.
    pub importance: Option<Vec<String>>,
    /// What a picture needs.
    pub plot: bool,
}

impl Reductions {
    /// Whether statistics are wanted.
    pub fn has_stats(&self) -> bool {
        let is_implied = !self.group_by.is_empty() && !self.picks_rows();
        self.stats || !self.quantiles.is_empty() || self.intervals || is_implied
    }

    /// Whether statistics of all rows together are wanted, and not those of groups.
    pub fn has_overall_stats(&self) -> bool {
        self.has_stats() && self.group_by.is_empty()
    }

    /// Whether some rows are wanted in place of all: the best ones, or a front.
    pub fn picks_rows(&self) -> bool {
        self.top.is_some() || !self.pareto.is_empty()
    }

    /// Whether the report has an [`Answer`](crate::Answer), which takes the place of the rows.
    pub fn has_answer(&self) -> bool {
        self.picks_rows() || !self.group_by.is_empty()
    }

    /// Whether the report has a summary of each output.
    pub fn has_summary(&self) -> bool {
        self.has_overall_stats() || self.sensitivity || self.importance.is_some()
    }
}

/// A column whose values should be small, or large.
#[derive(Clone, Debug)]
pub struct Goal {
    /// An input, a column of the table or an output.
    pub name: String,
    /// Whether the greatest values are the best.
    pub greatest: bool,
}

impl FromStr for Goal {
    type Err = String;

    fn from_str(text: &str) -> Result<Goal, String> {
        let parts = text.split_once(':').map(|(sense, name)| (sense.trim(), name.trim()));
        match parts {
            Some((sense @ ("min" | "max"), name)) if !name.is_empty() => {
                Ok(Goal { name: name.trim_matches('`').into(), greatest: sense == "max" })
            }
            _ => Err(format!("a goal is min:NAME or max:NAME, not `{text}`")),
        }
    }
}

/// Asks for the rows with the greatest or least values of one output.
#[derive(Clone, Debug)]
pub struct Top {
    /// How many.
    pub count: usize,
    /// Whether the greatest values are the best.
    pub greatest: bool,
    /// The output; by default `objective` for a model, and else the last one.
    pub by: Option<String>,
}

/// One of several even runs of consecutive points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub(crate) number: u64,
    pub(crate) count: u64,
}

impl Shard {
    /// Shard `number`, counted from 1, of `count`.
    pub fn new(number: u64, count: u64) -> Option<Shard> {
        (1..=count).contains(&number).then_some(Shard { number, count })
    }

    pub(crate) fn range(self, points: u64) -> Range<u64> {
        let end =
            |number| (u128::from(points) * u128::from(number) / u128::from(self.count)) as u64;
        end(self.number - 1)..end(self.number)
    }

    pub(crate) fn label(self) -> String {
        format!("{}of{}", self.number, self.count)
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Shard, Self::Err> {
        let number = |text: &str| text.trim().parse().ok();
        let shard = text.split_once('/').and_then(|(k, n)| Shard::new(number(k)?, number(n)?));
        shard.ok_or("write K/N with K from 1 to N, as in 2/8")
    }
}
