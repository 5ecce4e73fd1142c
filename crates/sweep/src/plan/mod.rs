//! Checks a sweep's names and types, and settles everything that does not depend on the point.

mod axes;
mod cases;
mod codes;
mod dimensions;
mod formula;
mod inputs;
mod lookup;
mod model;
mod outputs;
mod reductions;
mod table;
mod times;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use exlift::{Cancellation, Engine, Program, Signature, Type};
use exlift_table::{Chunk, Kind, Schema};

pub use codes::is_code;
pub use dimensions::Dimension;
pub(crate) use inputs::{Input, Origin, type_of};
pub use lookup::Lookup;
pub(crate) use lookup::{Joined, Key, KeySource, Lookups, described};
pub(crate) use outputs::{Pick, Selection, coordinates};
pub(crate) use reductions::Sampled;
pub(crate) use table::{FileState, HEAD, OpenTable};

use crate::design::{Design, multiply_points};
use crate::evaluate::Evaluator;
use crate::identity::Identity;
use crate::identity::version1::Version1;
use crate::plot::Subject;
use crate::run::{Render, first_row};
use crate::{Error, FileRole, Files, OnError, Picture, Reductions, Shard, Sweep, stored};

/// A sweep that is ready to run.
pub struct Plan {
    pub(crate) design: Design,
    pub(crate) table: Option<OpenTable>,
    pub(crate) lookups: Lookups,
    /// Whether the filter reads nothing that a lookup gives, so that a point that it drops needs no key.
    pub(crate) filters_before_lookups: bool,
    /// The columns of the table and its lookups that are read, and then all varied names.
    pub(crate) inputs: Vec<Input>,
    pub(crate) evaluator: Box<dyn Evaluator>,
    /// Whether the evaluator uses the shape of the grid, which is settled when the plan runs.
    pub(crate) is_staged: bool,
    /// Whether the order of the points matters, so that one thread must run them.
    pub(crate) has_effects: bool,
    pub(crate) render: Option<Render>,
    pub(crate) selection: Selection,
    pub(crate) reductions: Reductions,
    pub(crate) picture: Picture,
    pub(crate) subject: Subject,
    /// For sensitivity: the design with a second set of samples.
    pub(crate) pairs: Option<Design>,
    /// `None` if the means get no intervals.
    pub(crate) sampled: Option<Sampled>,
    pub(crate) on_error: OnError,
    has_filter: bool,
    pub(crate) files: Files,
    pub(crate) shard: Option<Shard>,
    /// The points to run. A table of unknown length has no end here.
    pub(crate) range: Range<u64>,
    pub(crate) program: Program,
    /// Stops the workers, in the middle of a point if need be.
    pub(crate) stop: Cancellation,
    pub(crate) identity: Identity,
    /// The identity that a checkpoint of format version 1 has, if the sweep can have one.
    pub(crate) version1: Option<Version1>,
    warnings: Vec<String>,
}

/// What is known before the source is compiled.
struct Context<'a> {
    sweep: &'a Sweep,
    program: &'a Program,
    filter: Option<&'a Program>,
    design: &'a Design,
    schema: Option<&'a Schema>,
}

/// The parts of a [`Plan`] that depend on the kind of source.
struct Compiled {
    evaluator: Box<dyn Evaluator>,
    render: Option<Render>,
    selection: Selection,
    warnings: Vec<String>,
}

impl Plan {
    pub(crate) fn new(mut sweep: Sweep) -> Result<Plan, Error> {
        reductions::check(&sweep)?;
        cases::settle(&mut sweep)?;
        let stop = Cancellation::default();
        let engine = sweep.files.watch(sweep.engine.clone()).cancellation(&stop);
        sweep.file.iter().try_for_each(|file| sweep.files.add(file.as_ref(), FileRole::Source))?;
        let parse_both = |engine: &Engine, sweep: &Sweep| -> exlift::Result<_> {
            let program = parse(engine, sweep)?;
            let filter = sweep.filter.as_ref().map(|text| engine.parse_named("--where", text));
            Ok((program, filter.transpose()?))
        };
        let (mut program, mut filter) = parse_both(&engine, &sweep)?;
        let mut uses = inputs::Uses::new(&program, filter.as_ref(), &sweep);
        let design = axes::design(&sweep, &uses)?;
        let pairs = sweep
            .reductions
            .sensitivity
            .then(|| reductions::second_sample(&sweep, &design))
            .transpose()?;
        let table = sweep.table.take().map(|table| OpenTable::new(table, &sweep)).transpose()?;
        let lookups = Lookups::open(&mut sweep, &uses, table.as_ref().map(|table| &table.schema))?;
        let schema = lookups.schema.as_deref();
        let mut inputs = inputs::bind(&sweep, &uses, &design, schema)?;
        let has_rows = table.as_ref().is_some_and(|table| table.head.is_some());
        let is_time = |schema: &Schema, input: &Input| matches!(input.origin, Origin::Column(at) if schema.columns()[at].kind == Kind::Time);
        if let Some(schema) = schema.filter(|schema| {
            inputs.iter().any(|input| is_time(schema, input))
                || schema.is_sheet && has_rows && times::has_date(&sweep)
        }) {
            (program, filter) =
                parse_both(&times::comparing_times(engine, schema.date_order), &sweep)?;
            uses = inputs::Uses::new(&program, filter.as_ref(), &sweep);
        }
        let filter = filter.as_ref();
        let context = Context { sweep: &sweep, program: &program, filter, design: &design, schema };
        let Compiled { evaluator, render, mut selection, mut warnings } = if program.builds_model()
        {
            let head = table.as_ref().and_then(|table| table.head.clone());
            model::compile(
                &context,
                &mut uses,
                first_row(&design, &inputs, head, &lookups)?,
                &inputs,
            )?
        } else if sweep.solve.is_some() {
            return Err(Error::usage("--solve needs a model, with an objective or a constraint"));
        } else {
            formula::compile(&context, &mut uses, &mut inputs)?
        };
        warnings.extend(
            schema.into_iter().flat_map(|schema| uses.doubtful_columns(&sweep, &inputs, schema)),
        );
        if sweep.select.is_empty() {
            // What is looked up comes after the varied names, which may be its keys.
            selection.shown.sort_by_key(|&(_, pick)| match pick {
                Pick::Table(column) if lookups.find(column).is_some() => 1,
                Pick::Table(_) | Pick::Input(_) => 0,
                Pick::Output(_) => 2,
            });
        }
        warnings.extend(sweep.picture.unknown_names(&selection));
        warnings.extend(uses.hidden_value());
        warnings.extend(sweep.exec.as_ref().and_then(crate::Exec::warning));
        let is_joined = |input: &&Input| matches!(input.origin, Origin::Column(at) if lookups.find(at).is_some());
        let filters_before_lookups = filter.is_some_and(|filter| {
            let read = filter.read_names();
            uses.is_on_inputs(filter)
                && inputs.iter().filter(is_joined).all(|input| !read.contains(&&*input.name))
        });
        warnings.extend(axes::fixed_range_hints(&sweep));

        let rows = table.as_ref().map_or(Some(1), |table| table.rows);
        let points = rows.map(|rows| multiply_points(rows, design.points())).transpose()?;
        let range = match (sweep.shard, points) {
            (Some(shard), Some(points)) => shard.range(points),
            (Some(_), None) => return Err(Error::usage("a shard needs a table of known length")),
            (None, _) => 0..points.unwrap_or(u64::MAX),
        };
        let plan = Plan {
            identity: Identity::new(&sweep, &design).with_lookups(lookups.fingerprints()),
            version1: Version1::new(&sweep, &design),
            picture: sweep.picture,
            subject: Subject::default(),
            is_staged: false,
            sampled: None,
            has_effects: program.has_effects() || filter.is_some_and(Program::has_effects),
            reductions: sweep.reductions,
            on_error: sweep.on_error,
            has_filter: filter.is_some(),
            files: sweep.files,
            shard: sweep.shard,
            design,
            table,
            lookups,
            filters_before_lookups,
            inputs,
            evaluator,
            render,
            selection,
            pairs,
            range,
            program,
            stop,
            warnings,
        };
        plan.settle_reductions(sweep.sampling.method)?.with_lookups_parsed()
    }

    /// Refuses an output that would replace another file of the sweep. Call it before the run, for
    /// the files that are written after it.
    pub fn will_write(&self, path: &Path, role: FileRole) -> Result<(), Error> {
        self.files.add_replaced(path, role)?;
        let picks = self.selection.shown.iter().map(|&(_, pick)| pick);
        let columns = picks
            .filter(|&pick| matches!(pick, Pick::Table(_)) && self.lookup_of(pick).is_none())
            .count();
        let drops_columns =
            self.table.as_ref().is_some_and(|table| columns < table.schema.columns().len());
        let drops_rows = self.has_filter || self.shard.is_some() || self.reductions.has_answer();
        if self.schema().is_some_and(|schema| schema.is_sheet)
            && self.files.has(path, FileRole::Table)
        {
            return Err(Error::data(format!(
                "{} is both the output and the table, which would lose its other sheets, its formulas \
                 and its formats; give the output another name",
                path.display()
            )));
        }
        if (drops_columns || drops_rows) && self.files.has(path, FileRole::Table) {
            return Err(Error::data(format!(
                "{} is both the output and the table, which would lose some of its {}; \
                 give the output another name",
                path.display(),
                if drops_rows { "rows" } else { "columns" }
            )));
        }
        Ok(())
    }

    /// The number of points to run, unless a table's length is not known.
    pub fn points(&self) -> Option<u64> {
        (self.range.end != u64::MAX).then(|| self.range.end - self.range.start)
    }

    /// What looks like a mistake but does not stop the sweep.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Scans the table once, so that shards need not. Give the bytes to [`Sweep::use_index`]. This
    /// plan can then no longer run.
    pub fn index_table(&mut self) -> Result<Option<Vec<u8>>, Error> {
        let Some(table) =
            self.table.as_mut().filter(|table| table.file.is_some() && table.rows.is_none())
        else {
            return Ok(None);
        };
        Ok(Some(stored::to_bytes(&table.take_reader()?.into_index()?)))
    }

    /// The names of the columns of its rows.
    pub(crate) fn column_names(&self) -> Vec<&str> {
        self.selection.shown.iter().map(|(name, _)| name.as_str()).collect()
    }

    pub(crate) fn head(&self) -> Option<Arc<Chunk>> {
        self.table.as_ref()?.head.clone()
    }

    pub(crate) fn schema(&self) -> Option<&Schema> {
        self.lookups.schema.as_deref()
    }

    pub(crate) fn type_of(&self, pick: Pick) -> Option<&Type> {
        match pick {
            Pick::Table(_) => None,
            Pick::Input(input) => Some(&self.inputs[input].declared),
            Pick::Output(output) => Some(&self.selection.outputs[output].1),
        }
    }
}

/// A model is a script, in which a name may be left unbound; anything else is a formula.
fn parse(engine: &Engine, sweep: &Sweep) -> exlift::Result<Program> {
    let name = sweep.file.as_deref().unwrap_or("<formula>");
    let formula = engine.parse_named(name, &sweep.source);
    if formula.as_ref().is_ok_and(|formula| !formula.builds_model()) {
        return formula;
    }
    engine.parse_script(name, &sweep.source).ok().filter(Program::builds_model).map_or(formula, Ok)
}

/// A signature with the inputs and the fixed names.
fn signature(sweep: &Sweep, inputs: &[Input]) -> Signature {
    let fixed = sweep
        .fixed
        .iter()
        .fold(Signature::new(), |s, (name, value)| s.constant(name, value.clone()));
    inputs.iter().fold(fixed, |s, input| s.input(&input.name, input.declared.clone()))
}
