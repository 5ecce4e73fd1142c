//! `exlift fit`.

use std::io::{self, Write};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use clap::Args;
use exlift::{Fitted, Value};
use exlift_sweep::{Destination, FileRole, OnError, Picture, Table, TableFit, rounded, to_json};
use exlift_table::{ReadOptions, WriteOptions};
use serde_json::json;

use crate::bindings::{binding, bindings};
use crate::json::print_json;
use crate::source::Source;
use crate::sweep::flags::{Types, name, names, types};
use crate::sweep::{check_folder, rows_json};
use crate::{Failure, Options, Result, print};

const PARAMETERS: &str = "Parameters";
const DATA: &str = "Data";
const RESULTS: &str = "Results";

/// Fit a formula's parameters to a table, by least squares
#[derive(Args)]
#[command(after_help = "Examples:
  exlift fit 'y ~ a * exp(-k * t) + c' --from decay.csv a=1 k=0.1 c=0 --plot fit.png
  exlift fit 'log(rate) ~ b - E / (R * T)' --from runs.xlsx b=0 E=1e4 --fix R=8.314 --group-by catalyst")]
pub(crate) struct Fit {
    /// What was observed and the formula for it, both in terms of the columns; or a file with that
    #[arg(value_name = "'Y ~ FORMULA'|FILE", allow_hyphen_values = true)]
    formula: String,
    /// The parameters to fit, with their first values
    #[arg(value_name = "NAME=START")]
    starts: Vec<String>,

    /// A value that is not fitted
    #[arg(long, value_name = "NAME=VALUE", help_heading = PARAMETERS)]
    fix: Vec<String>,
    /// Keep a parameter in a range; either end may be left out
    #[arg(long, value_name = "NAME=LO..HI", value_parser = bounds, help_heading = PARAMETERS)]
    bounds: Vec<(String, RangeInclusive<f64>)>,

    /// A CSV, TSV, JSON lines, Parquet, Arrow or xlsx table, or a folder of Parquet files
    #[arg(long, value_name = "FILE|-", help_heading = DATA)]
    from: PathBuf,
    /// Make one fit for each group of rows that agree in these columns, and write a table
    #[arg(long, value_name = "A,B", help_heading = DATA)]
    group_by: Vec<String>,
    /// What each squared residual is multiplied by, such as 1/sigma^2
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, help_heading = DATA)]
    weights: Option<String>,
    /// Each weight is one over a known variance, so do not scale the standard errors by the residuals
    #[arg(long, requires = "weights", help_heading = DATA)]
    absolute_weights: bool,
    /// Fit only the rows where this holds
    #[arg(long = "where", value_name = "EXPR", allow_hyphen_values = true, help_heading = DATA)]
    filter: Option<String>,
    /// The type of a column
    #[arg(long = "type", value_name = "NAME=int|float|string", value_parser = types, help_heading = DATA)]
    types: Vec<Types>,
    /// Whether a cell that is no number ends the run, or its row is left out
    #[arg(long, value_name = "stop|missing", default_value = "stop", help_heading = DATA)]
    on_error: OnError,

    /// Write the table of fits to a csv, tsv, jsonl, parquet, arrow or xlsx file
    #[arg(short, long, value_name = "FILE", help_heading = RESULTS)]
    output: Option<PathBuf>,
    /// Draw the data, the fit and the residuals as SVG or PNG
    #[arg(long, value_name = "FILE", help_heading = RESULTS)]
    plot: Option<PathBuf>,
    /// The column that runs across the plot [default: the formula's only one, else the fitted values]
    #[arg(long, value_name = "NAME", requires = "plot", help_heading = RESULTS)]
    x: Option<String>,
    /// The scales of the plot that are logarithmic
    #[arg(long, value_name = "x,y", value_parser = Picture::parse_log, requires = "plot", help_heading = RESULTS)]
    log: Option<[bool; 3]>,
    /// The title of the plot
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, requires = "plot", help_heading = RESULTS)]
    title: Option<String>,

    #[command(flatten)]
    read: ReadOptions,
    #[command(flatten)]
    write: WriteOptions,
}

impl Fit {
    pub(crate) fn run(self, options: &Options) -> Result {
        if self.formula == "-" && self.from == *"-" {
            return Err(Failure::usage(
                "the formula and the table cannot both come from standard input",
            ));
        }
        let file = self.output.clone().filter(|path| path != "-");
        file.iter().chain(&self.plot).try_for_each(|path| check_folder(path))?;
        let source = Source::expression_or_file(&self.formula, options)?;
        // The shell may have opened standard output on one of the files.
        options.files.add(Path::new("/dev/stdout"), FileRole::Stream)?;
        let report = self.request(&source, file.clone(), options)?.run()?;
        for note in &report.notes {
            // There is nowhere left to report that standard error is gone.
            let _ = writeln!(io::stderr(), "note: {note}");
        }
        let wants_table = self.output.is_some() || self.write.format.is_some();
        if let Some(path) = &file {
            report.write(Destination::File(path.clone(), self.write.clone()))?;
        }
        match (report.only().zip(report.summary()), &file) {
            (Some((_, summary)), _) if options.json => print_json(&to_json(&summary))?,
            (Some((fitted, _)), _) if file.is_some() || !wants_table => print(&text(fitted))?,
            (_, Some(path)) if options.json => print_json(
                &json!({ "file": path.to_string_lossy(), "rows": report.table()?.rows.len() }),
            )?,
            (_, Some(_)) => {}
            (_, None) if options.json => {
                print_json(&json!({ "rows": rows_json(&report.table()?) }))?
            }
            (_, None) => {
                report.write(Destination::Stream(
                    "standard output".into(),
                    Box::new(io::stdout()),
                    self.write,
                ))?;
            }
        }
        Ok(report.warnings().iter().try_for_each(|warning| source.engine.warn(warning))?)
    }

    fn request(
        &self,
        source: &Source,
        output: Option<PathBuf>,
        options: &Options,
    ) -> Result<TableFit> {
        let (starts, fixed) =
            (bindings(&self.starts, &source.engine)?, bindings(&self.fix, &source.engine)?);
        let given = starts.iter().chain(&fixed).map(|(name, _)| name.to_string()).collect();
        let mut fit =
            exlift::Fit::new(&source.engine, &source.text).absolute_weights(self.absolute_weights);
        for (name, start) in starts {
            let (Value::Int(_) | Value::Float(_), Some(number)) = (&start, start.as_float()) else {
                return Err(Failure::usage(format!(
                    "`{name}` must start at a number, not `{start}`; give other values with --fix"
                )));
            };
            fit = fit.parameter(name, number);
        }
        fit = fixed.into_iter().fold(fit, |fit, (name, value)| fit.fix(name, value));
        fit = self.bounds.iter().fold(fit, |fit, (name, bounds)| fit.bounds(name, bounds.clone()));
        fit = self.weights.iter().fold(fit, |fit, weights| fit.weights(weights));
        Ok(TableFit {
            fit: self.filter.iter().fold(fit, |fit, filter| fit.filter(filter)),
            given,
            table: Table::Path(self.from.clone()),
            read: ReadOptions {
                names: names(&self.read.names),
                types: self.types.iter().flat_map(|Types(list)| list.clone()).collect(),
                lenient: self.on_error == OnError::Missing,
                ..self.read.clone()
            },
            group_by: names(&self.group_by),
            plot: self.plot.clone(),
            picture: Picture {
                x: self.x.as_deref().map(name),
                log: self.log.unwrap_or_default(),
                title: self.title.clone(),
                ..Picture::default()
            },
            output,
            files: options.files.clone(),
        })
    }
}

fn bounds(text: &str) -> std::result::Result<(String, RangeInclusive<f64>), &'static str> {
    let end = |text: &str, open: f64| match text.trim() {
        "" => Some(open),
        // In `0...5` the third point could be read as part of either end.
        text if text.starts_with('.') && !text.starts_with("..") && open > 0.0 => None,
        text => binding(&format!("end={text}"))?.1.as_float(),
    };
    let read = |(bounded, range): (&str, &str)| {
        let (low, high) = range.split_once("..")?;
        Some((name(bounded), end(low, -f64::INFINITY)?..=end(high, f64::INFINITY)?))
    };
    text.rsplit_once('=').and_then(read).ok_or("write NAME=LO..HI, as in k=0..2.5 or k=0..")
}

/// A fit for people to read. `--json` has all digits.
fn text(fitted: &Fitted) -> String {
    let Fitted { parameters, rss, dof, converged, .. } = fitted;
    let shown = |value: f64, text: String| if value.is_nan() { "-".into() } else { text };
    let mut rows = vec![Vec::from(["parameter", "value", "stderr"].map(String::from))];
    rows[0].extend((parameters.len() > 1).then(|| "correlations".into()));
    for (at, estimate) in parameters.iter().enumerate() {
        let correlations = (0..at).map(|earlier| {
            let correlation = fitted.correlation(at, earlier);
            format!(
                "{} {:>6}",
                parameters[earlier].name,
                shown(correlation, format!("{correlation:.3}"))
            )
        });
        rows.push(vec![
            estimate.name.clone(),
            rounded(estimate.value, 7),
            shown(estimate.stderr, rounded(estimate.stderr, 4)),
            Vec::from_iter(correlations).join("  "),
        ]);
    }
    let widths =
        [0, 1, 2].map(|at| rows.iter().map(|row| row[at].chars().count()).max().unwrap_or(0));
    let line = |row: &Vec<String>| {
        let cells = row
            .iter()
            .zip(widths.into_iter().chain([0]))
            .map(|(cell, width)| format!("{cell:<width$}   "));
        String::from_iter(cells).trim_end().to_owned() + "\n"
    };
    let (rss, ending) = (rounded(*rss, 7), if *converged { "converged" } else { "not converged" });
    format!("{}rss {rss}, dof {dof}, {ending}\n", String::from_iter(rows.iter().map(line)))
}
