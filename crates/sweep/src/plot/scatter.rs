//! Turns a cloud of points, or the rows of an answer, into curves.

use std::collections::BTreeMap;

use super::curves::{Curve, Curves};
use super::ruler::Scale;
use super::{Picture, Scatter, names_of};
use crate::reduce::{Cloud, Dot, MOST_NAMES, MOST_SERIES};
use crate::{Cell, Error};

/// How many colours stand for a series that has too many numbers to list.
const SHADES: f64 = 64.0;

impl Curves {
    pub(super) fn of_cloud(
        y: &str,
        scatter: &Scatter,
        cloud: &Cloud,
        picture: &Picture,
    ) -> Result<Curves, Error> {
        let (x, series) = (&scatter.x.name, scatter.series.as_ref().map(|series| &series.name));
        let mut dots = cloud.dots();
        let scale = match cloud.x_names() {
            _ if scatter.x.is_date => Scale::Dates,
            _ if !scatter.x.is_text => scale_of(dots.iter().map(|dot| dot.x), scatter.is_log[0]),
            Some(names) => {
                let slot =
                    |code: f64| names.iter().position(|(known, _)| *known == code).unwrap_or(0);
                dots.iter_mut().for_each(|dot| dot.x = slot(dot.x) as f64);
                Scale::Slots(names.into_iter().map(|(_, name)| name).collect())
            }
            None => return Err(too_many("--x", x, MOST_NAMES)),
        };
        if scatter.is_sorted {
            dots.sort_by(|a, b| a.x.total_cmp(&b.x));
        }
        let curve = |key, dots: &mut dyn Iterator<Item = &Dot>| Curve {
            key,
            points: dots.map(|dot| (dot.x, dot.y)).collect(),
        };
        let of_code = |key, code: f64| {
            curve(Some(key), &mut dots.iter().filter(|dot| dot.series.to_bits() == code.to_bits()))
        };
        let curves = match (&scatter.series, cloud.series_names()) {
            (None, _) => vec![curve(None, &mut dots.iter())],
            (Some(series), Some(names)) if series.is_text => names
                .into_iter()
                .map(|(code, name)| of_code(Cell::Text(name.into()), code))
                .collect(),
            (Some(_), Some(mut numbers)) => {
                numbers.sort_by(|a, b| a.0.total_cmp(&b.0));
                let cell =
                    |number: f64| if number.is_nan() { Cell::Missing } else { Cell::Float(number) };
                numbers.into_iter().map(|(number, _)| of_code(cell(number), number)).collect()
            }
            (Some(series), None) if series.is_text || scatter.has_lines => {
                return Err(too_many("--series", &series.name, MOST_SERIES));
            }
            (Some(_), None) => shaded(&dots, picture.log[2]),
        };
        let series = series.cloned().unwrap_or_default();
        Ok(Curves {
            x: (x.clone(), scale),
            y: y.into(),
            series,
            curves,
            has_lines: scatter.has_lines,
            front: None,
        })
    }

    /// The lines through some rows, given the names and the positions of their columns.
    pub(super) fn of_rows(
        rows: &[Vec<Cell>],
        [x, y]: [(&str, usize); 2],
        series: Option<(&str, usize)>,
        picture: &Picture,
    ) -> Result<Curves, Error> {
        let distinct = |flag, (name, column): (&str, usize), most| {
            let mut cells: Vec<Cell> = Vec::new();
            for cell in rows.iter().map(|row| &row[column]) {
                if !cells.contains(cell) {
                    cells.push(cell.clone());
                }
                if cells.len() > most {
                    return Err(too_many(flag, name, most));
                }
            }
            Ok(cells)
        };
        let is_text = rows.iter().any(|row| matches!(row[x.1], Cell::Text(_)));
        let slots = is_text.then(|| distinct("--x", x, MOST_NAMES)).transpose()?;
        let across = |row: &Vec<Cell>| match &slots {
            Some(slots) => slots.iter().position(|slot| *slot == row[x.1]).map(|slot| slot as f64),
            None => row[x.1].number(),
        };
        let curve = |key: Option<Cell>| {
            let own = rows
                .iter()
                .filter(|row| series.is_none_or(|(_, at)| Some(&row[at]) == key.as_ref()));
            let point =
                |row: &Vec<Cell>| Some((across(row)?, row[y.1].number().unwrap_or(f64::NAN)));
            let mut points = Vec::from_iter(own.filter_map(point));
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            Curve { key, points }
        };
        let curves =
            match series.map(|series| distinct("--series", series, MOST_SERIES)).transpose()? {
                Some(keys) => keys.into_iter().map(Some).map(curve).collect(),
                None => vec![curve(None)],
            };
        let scale = match &slots {
            Some(slots) => Scale::Slots(names_of(slots)),
            None => scale_of(rows.iter().filter_map(across), picture.log[0]),
        };
        Ok(Curves {
            has_lines: picture.chart.map_or(!is_text, |chart| chart == super::Chart::Line),
            x: (x.0.into(), scale),
            y: y.0.into(),
            series: series.map(|(name, _)| name.into()).unwrap_or_default(),
            curves,
            front: None,
        })
    }
}

fn scale_of(mut values: impl Iterator<Item = f64>, is_log: bool) -> Scale {
    match is_log {
        true => Scale::Log,
        false if values.all(|value| value.fract() == 0.0) => Scale::Whole,
        false => Scale::Linear,
    }
}

/// One curve for each step of the series' range, so that there are more than a list would name.
fn shaded(dots: &[Dot], is_log: bool) -> Vec<Curve> {
    let spaced = |value: f64| if is_log { libm::log10(value) } else { value / 2.0 };
    let known = dots.iter().map(|dot| spaced(dot.series)).filter(|value| value.is_finite());
    let (low, high) = (known.clone().fold(f64::MAX, f64::min), known.fold(f64::MIN, f64::max));
    let mut points = BTreeMap::<Option<u8>, Vec<_>>::new();
    for dot in dots {
        let step = (SHADES * ((spaced(dot.series) - low) / (high - low))).round();
        points.entry(step.is_finite().then_some(step as u8)).or_default().push((dot.x, dot.y));
    }
    let value = |step: u8| {
        let spaced = low + (high - low) * (f64::from(step) / SHADES);
        Cell::Float(if is_log { libm::exp10(spaced) } else { 2.0 * spaced })
    };
    let steps = [None].into_iter().chain((0..=SHADES as u8).map(Some));
    let curve = |step: Option<u8>| Curve {
        key: Some(step.map_or(Cell::Missing, value)),
        points: points.remove(&step).unwrap_or_default(),
    };
    steps.map(curve).collect()
}

fn too_many(flag: &str, name: &str, most: usize) -> Error {
    Error::data(format!(
        "cannot draw the plot: `{name}` has more than {most} values, which is too many for {flag}; \
         keep fewer with --where"
    ))
}
