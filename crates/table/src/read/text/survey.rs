//! Telling from a column's cells what it holds and which decimal mark it uses.

use crate::number::{self, Mark, respell};
use crate::{Column, Decimal, Kind};

/// Counts of what the cells of one column look like.
#[derive(Default, Clone)]
pub(super) struct Survey {
    numbers: u64,
    fractions: u64,
    /// Numbers that would lose something as a value: leading zeros, or more digits than fit.
    labels: u64,
    dressed: u64,
    /// Cells such as `#DIV/0!` and `<0.5`, which count as words only where there is no number.
    stand_ins: u64,
    truths: u64,
    words: u64,
    /// Numbers that can be read with only one of the decimal marks.
    points: u64,
    commas: u64,
    /// Numbers like `1.234` and `1,234`, which can be read with both.
    doubtful_points: u64,
    doubtful_commas: u64,
}

/// The decimal marks that some column of the table surely has.
#[derive(Clone, Copy)]
pub(super) struct Nearby {
    /// Never where commas are the delimiter too.
    pub commas: bool,
    pub points: bool,
}

impl Survey {
    pub(super) fn add(&mut self, cell: &str) {
        let digits = cell.strip_prefix(['-', '+']).unwrap_or(cell).as_bytes();
        if !digits.is_empty() && digits.iter().all(u8::is_ascii_digit) {
            self.numbers += 1;
            let has_zeros = digits.len() > 1 && digits[0] == b'0';
            self.labels +=
                u64::from(has_zeros || (digits.len() > 18 && cell.parse::<i64>().is_err()));
        } else if !digits.is_empty() && fast_float2::parse::<f64, _>(cell).is_ok() {
            self.numbers += 1;
            self.fractions += 1;
            let may_be_thousands = matches!(digits, [b'1'..=b'9', .., b'.', _, _, _])
                && digits.len() <= "123.456".len()
                && respell(cell, Decimal::Comma).is_some();
            self.doubtful_points += u64::from(may_be_thousands);
            self.points += u64::from(!may_be_thousands && digits.contains(&b'.'));
        } else if !number::is_missing(cell) {
            self.add_unusual(cell);
        }
    }

    fn add_unusual(&mut self, cell: &str) {
        // An IP address has the shape of a number with points between its thousands.
        let comma = respell(cell, Decimal::Comma)
            .filter(|_| cell.contains(',') || cell.matches('.').count() != 3);
        let plain = match (respell(cell, Decimal::Point), comma) {
            (Some(point), Some(comma)) if point == comma => point,
            (Some(_), Some(comma)) if cell.contains(',') => count(&mut self.doubtful_commas, comma),
            (Some(point), Some(_)) => count(&mut self.doubtful_points, point),
            (Some(point), None) => count(&mut self.points, point),
            (None, Some(comma)) => count(&mut self.commas, comma),
            (None, None) if number::truth(cell).is_some() => return self.truths += 1,
            (None, None) if number::is_dressed_number(cell) => return self.dressed += 1,
            (None, None) => {
                self.stand_ins += u64::from(number::stands_for_number(cell));
                return self.words += 1;
            }
        };
        self.numbers += 1;
        self.fractions += u64::from(plain.parse::<i64>().is_err());
    }

    fn is_numeric(&self) -> bool {
        let excused = if self.numbers > 0 { self.stand_ins } else { 0 };
        self.numbers + self.dressed >= self.words - excused + self.truths
    }

    pub(super) fn has_decimal_commas(&self) -> bool {
        self.is_numeric() && self.commas > self.points
    }

    pub(super) fn has_decimal_points(&self) -> bool {
        self.is_numeric() && self.points > self.commas
    }

    pub(super) fn is_blank(&self) -> bool {
        self.numbers + self.dressed + self.words + self.truths == 0
    }

    /// Whether only a later cell can tell what this column's marks mean.
    pub(super) fn is_in_doubt(&self, delimiter: u8) -> bool {
        let is_doubtful = self.doubtful_commas > 0 || self.doubtful_points > 0 && delimiter != b',';
        self.is_numeric() && is_doubtful && self.points + self.commas == 0
    }

    fn mark(&self, nearby: Nearby) -> Mark {
        if self.commas > self.points {
            Mark::Known(Decimal::Comma)
        } else if self.points > 0 {
            Mark::Known(Decimal::Point)
        } else if !nearby.commas {
            if self.doubtful_points > 0 { Mark::AssumedPoint } else { Mark::LikelyPoint }
        } else if self.doubtful_points == 0 && !(nearby.points && self.doubtful_commas > 0) {
            Mark::Known(Decimal::Comma)
        } else {
            Mark::Unknown
        }
    }

    pub(super) fn column(
        &self,
        name: String,
        given: Option<Decimal>,
        delimiter: u8,
        nearby: Nearby,
    ) -> Column {
        let mark = given.map_or_else(|| self.mark(nearby), Mark::Known);
        let kind = match self.is_numeric() {
            true if self.fractions + self.dressed > 0 || self.numbers == 0 => Kind::Float,
            true => Kind::Int,
            false if self.numbers + self.dressed + self.words == 0 => Kind::Bool,
            false => Kind::Text,
        };
        let unreadable = match mark {
            Mark::Known(Decimal::Point) => self.commas > 0,
            Mark::Known(Decimal::Comma) => self.points > 0,
            Mark::LikelyPoint | Mark::AssumedPoint => self.doubtful_commas > 0,
            Mark::Unknown => true,
        };
        let is_mixed = kind != Kind::Bool && self.dressed + self.words + self.truths > 0;
        let has_labels = self.labels > 0 && self.fractions == 0;
        let stored =
            if unreadable || is_mixed || has_labels || self.is_blank() { Kind::Text } else { kind };
        // Between commas or beside decimal points, `1,2` may as well be a list, so it stays as it came.
        let respell = self.is_numeric()
            && mark != Mark::Known(Decimal::Point)
            && (delimiter != b',' && !(nearby.points && nearby.commas) || given.is_some());
        let has_stray_numbers = kind == Kind::Text && self.numbers > 0;
        Column { name, kind, has_stray_numbers, stored, mark, respell, field: None }
    }
}

fn count(counter: &mut u64, plain: String) -> String {
    *counter += 1;
    plain
}
