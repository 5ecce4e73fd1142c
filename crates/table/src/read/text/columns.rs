//! Choosing the kind of each column of a text file.

use exlift_csv::{Mark, Survey, TableMarks};

use super::Grid;
use crate::time::TimeSurvey;
use crate::{Column, DateOrder, Decimal, Kind};

/// What the cells of each column look like.
#[derive(Default)]
pub(crate) struct Surveys {
    pub cells: Vec<Survey>,
    times: Vec<TimeSurvey>,
}

impl Surveys {
    /// Makes room for this many columns.
    pub(crate) fn widen(&mut self, width: usize) {
        self.cells.resize(width, Survey::default());
        self.times.resize(width, TimeSurvey::default());
    }

    pub(super) fn add(&mut self, grid: &Grid, column: usize) {
        (0..grid.rows()).for_each(|row| self.add_cell(column, grid.cell(row, column)));
    }

    #[inline]
    pub(crate) fn add_cell(&mut self, column: usize, cell: &str) {
        let survey = &mut self.cells[column];
        let words = survey.words;
        survey.add(cell);
        // A column that has shown itself to be prose is not worth parsing.
        if survey.words > words && (words < 64 || self.times[column].is_temporal(words)) {
            self.times[column].add(cell);
        }
    }

    pub(crate) fn date_order(&self) -> Option<DateOrder> {
        TimeSurvey::order(&self.times)
    }

    /// The columns that the surveys describe. `given` is the decimal mark that the user has named.
    pub(crate) fn columns(
        &self,
        names: &[String],
        given: Option<Decimal>,
        delimiter: u8,
    ) -> Vec<Column> {
        let table = TableMarks::of(&self.cells, delimiter);
        // Between commas or beside decimal points, `1,2` may as well be a list, so it stays as it came.
        let may_normalize = delimiter != b',' && !(table.points && table.commas) || given.is_some();
        let column = |((name, survey), times): ((&String, &Survey), &TimeSurvey)| {
            let &Survey { numbers, fractions, codes, decorated, truths, words, .. } = survey;
            let mark = given.map_or_else(|| survey.mark(table), Mark::Known);
            let kind = match survey.is_numeric() {
                true if fractions + decorated > 0 || numbers == 0 => Kind::Float,
                true => Kind::Int,
                false if numbers + decorated + words == 0 => Kind::Bool,
                false if times.is_temporal(numbers + decorated + truths + words) => Kind::Time,
                false => Kind::Text,
            };
            let is_mixed = kind != Kind::Bool && decorated + words + truths > 0;
            let has_codes = codes > 0 && fractions == 0;
            let stays_text = survey.has_misfits(mark) || is_mixed || has_codes || survey.is_blank();
            Column {
                has_stray_numbers: kind == Kind::Text && numbers > 0,
                has_codes: kind == Kind::Int && (has_codes || survey.long_integers > 0),
                stored: if stays_text { Kind::Text } else { kind },
                normalizes: may_normalize
                    && survey.is_numeric()
                    && mark != Mark::Known(Decimal::Point),
                ..Column::new(name, kind, mark)
            }
        };
        names.iter().zip(&self.cells).zip(&self.times).map(column).collect()
    }
}
