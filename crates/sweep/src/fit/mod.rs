//! Fits a formula to a table, as a whole or to each group of its rows.

mod data;
mod report;

use std::path::PathBuf;

use exlift::internal::{Observations, Sides};
use exlift::{ErrorKind, Fit};
use exlift_table::{ReadOptions, Reader};

pub use report::FitReport;

use crate::plan::FileState;
use crate::plot::{FitPlot, MOST_FITS};
use crate::{Error, FileRole, Files, ImageFormat, Picture, Table};
use data::Data;

/// A fit with its table, and what to make of it.
pub struct TableFit {
    /// The formula and its parameters.
    pub fit: Fit,
    /// The names that have a start or are fixed, and so are no columns.
    pub given: Vec<String>,
    /// The data.
    pub table: Table,
    /// How the table is read.
    pub read: ReadOptions,
    /// The columns whose values part the rows into groups, each with a fit of its own.
    pub group_by: Vec<String>,
    /// The file of the plot, if one is wanted.
    pub plot: Option<PathBuf>,
    /// The plot's title, what runs across, and which of its scales are logarithmic.
    pub picture: Picture,
    /// The file that the caller will write the groups to.
    pub output: Option<PathBuf>,
    /// The files that the caller has read.
    pub files: Files,
}

impl TableFit {
    /// Reads the table, fits it and saves the plot.
    pub fn run(self) -> Result<FitReport, Error> {
        let _floats = exlift_jit::DefaultFloats::enter();
        let format = self.plot.as_deref().map(ImageFormat::of).transpose()?;
        let sides = Sides::new(&self.fit)?;
        let reader = match self.table {
            Table::Open(reader) | Table::OpenTwice(reader, _) => *reader,
            Table::Path(path) => {
                FileState::of(&path, &self.files, FileRole::Measurements)?;
                Reader::open(&path, &self.read)?
            }
        };
        let outputs = [(&self.output, FileRole::Rows), (&self.plot, FileRole::Plot)];
        for (path, role) in outputs {
            path.iter().try_for_each(|path| self.files.add_replaced(path, role))?;
        }
        for (name, _) in &self.read.types {
            reader.schema().require(name)?;
        }
        let wanted = data::wanted(&sides, &self.given, reader.schema(), &self.read)?;
        let data = Data::read(reader, wanted, &self.group_by, self.picture.x.as_deref())?;
        let texts = data.texts();
        let groups = (!self.group_by.is_empty()).then_some(&data.groups[..]);
        let explained = |error| data.explain(error, &sides, &self.given);
        let observations = Observations::new(&self.fit, &sides, &data.columns(&texts), groups)
            .map_err(explained)?;
        let fits = observations.fit_all().map_err(explained)?;
        if let (None, [Err(error)]) = (groups, &fits[..]) {
            return Err(explained(error.clone()));
        }
        let report = FitReport::new(&observations, &data, fits);
        if let Some((path, format)) = self.plot.zip(format) {
            let (label, picture) = (&sides.label, &self.picture);
            let plot = plot(label, &observations, &data, &report, picture)?;
            exlift_table::replace_file(&path, &plot.draw(picture, format)?)?;
        }
        self.files.check_programs()?;
        Ok(report)
    }
}

/// The first fits, against the chosen column, else the formula's only one, else the fitted values.
fn plot(
    label: &str,
    observations: &Observations,
    data: &Data,
    report: &FitReport,
    picture: &Picture,
) -> Result<FitPlot, Error> {
    let only = observations.only_input();
    let x = picture.x.as_deref().or(only);
    let across = if picture.x.is_some() {
        Some(&data.across[..])
    } else {
        only.and_then(|name| data.floats(name))
    };
    let fits = report.groups.iter().filter_map(|group| Some((group, group.fitted.as_ref().ok()?)));
    let mut plot = FitPlot::new(label, x, &report.key_names.join(", "), fits.clone().count());
    for (group, fitted) in fits.take(MOST_FITS) {
        let points = observations.points(group.number, fitted)?.into_iter();
        let points = points.map(|(row, [observed, predicted])| {
            [across.map_or(predicted, |across| across[row]), observed, predicted]
        });
        let curve = |inputs: &[f64]| match x {
            None => Some(inputs.to_vec()),
            _ => (x == only).then(|| observations.curve(fitted, inputs)),
        };
        plot.add(&group.key, points.collect(), picture.log[0], curve);
    }
    Ok(plot)
}

impl Data {
    /// Adds to an error the table's row, or what the table has in place of each unknown name.
    fn explain(&self, error: exlift::Error, sides: &Sides, given: &[String]) -> Error {
        if error.kind() == ErrorKind::Usage {
            return Error::usage(error.message());
        }
        let mut notes =
            Vec::from_iter(error.row().map(|row| format!("in row {} of the table", row + 1)));
        let free = sides.programs().flat_map(|program| program.free_names());
        let mut unbound = free.filter(|name| !given.iter().any(|given| given == name));
        let missing = unbound.find_map(|name| Some((name, self.schema.require(name).err()?)));
        if let Some((name, missing)) = missing.filter(|_| error.kind() == ErrorKind::Source) {
            let name = exlift_syntax::excerpt(name);
            notes.extend([
                format!("note: {missing}"),
                format!("note: to fit `{name}`, give it a start"),
            ]);
        }
        Error::Source { error: error.in_row(None), notes }
    }
}
