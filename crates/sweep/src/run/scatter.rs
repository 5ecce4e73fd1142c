//! Feeds a block of points to the clouds of a scatter plot.

use std::iter::zip;

use super::picked::Block;
use crate::Cell;
use crate::evaluate::View;
use crate::plot::Scatter;
use crate::reduce::{Cloud, Dot};

pub(super) fn scatter(block: &Block, of: &Scatter, clouds: &mut [Cloud]) {
    let plan = block.points.plan;
    let (across, series) =
        (block.view(of.x.pick), of.series.as_ref().map(|it| (block.view(it.pick), it.is_text)));
    let of_texts = |view: View, place: &dyn Fn(&str) -> Option<f64>| -> Vec<f64> {
        let cells = (0..block.len).map(|row| view.cell(row));
        cells
            .map(|cell| {
                if let Cell::Text(text) = cell { place(&text) } else { None }.unwrap_or(f64::NAN)
            })
            .collect()
    };
    let code = |text: &str| Some(f64::from(crc32fast::hash(text.as_bytes())));
    // Adding zero makes one value of both zeros, and every NaN must have the same bits.
    let numbers = |view: View| {
        let canonical = |&value: &f64| if value.is_nan() { f64::NAN } else { value + 0.0 };
        view.numbers(None, &mut Vec::new()).iter().map(canonical).collect()
    };
    let xs: Vec<f64> = match (of.x.is_date, of.x.is_text) {
        (true, _) => of_texts(across, &|date| plan.seconds(date)),
        (_, true) => of_texts(across, &code),
        _ => numbers(across),
    };
    let codes = match series {
        Some((view, true)) => of_texts(view, &code),
        Some((view, false)) => numbers(view),
        None => vec![0.0; block.len],
    };
    let names = |index: u64| {
        let name = |view: View| match view.cell((index - block.start) as usize) {
            Cell::Missing => "missing".into(),
            cell => cell.to_string(),
        };
        [name(across), series.map(|(view, _)| name(view)).unwrap_or_default()]
    };
    let mut buffer = Vec::new();
    for (y, cloud) in zip(&of.ys, clouds) {
        let ys = block.view(y.pick).numbers(block.results.kept, &mut buffer);
        let dot = |(index, ((&x, &y), &series))| Dot { index, x, y, series };
        cloud.push(zip(block.start.., zip(zip(&xs, ys), &codes)).map(dot), names);
    }
}
