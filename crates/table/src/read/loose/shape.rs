//! The type that holds all cells of a column.

use arrow_schema::{DataType, TimeUnit};
use exlift_csv::{Decimal, Mark, number};
use serde::{Deserialize, Serialize};

use super::is_error;
use crate::read::text::Surveys;
use crate::{Cell, Column, DateOrder, Kind, ReadOptions};

/// What some cells have in common.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Shape {
    #[default]
    Empty,
    /// Words such as `n/a`, which are missing values unless the column has other text.
    Gap,
    Bool,
    Int,
    /// Integers of which a float would round some.
    LongInt,
    Float,
    Date,
    DateTime,
    TimeOfDay,
    Duration,
    List(Box<Shape>),
    /// Text, or cells of several types.
    Text,
}

impl Shape {
    pub(super) fn of(cell: &Cell<'_>) -> Shape {
        match cell {
            Cell::Missing => Shape::Empty,
            Cell::Bool(_) => Shape::Bool,
            Cell::Int(whole) if whole.unsigned_abs() > 1 << 53 => Shape::LongInt,
            Cell::Int(_) => Shape::Int,
            Cell::Float(_) => Shape::Float,
            Cell::Text(text) if number::is_missing(text) => Shape::Gap,
            Cell::Text(_) => Shape::Text,
            Cell::List(items) => {
                let item = |item| match Shape::of(item) {
                    Shape::Gap => Shape::Text,
                    shape => shape,
                };
                Shape::List(Box::new(items.iter().map(item).fold(Shape::Empty, Shape::join)))
            }
        }
    }

    fn join(self, other: Shape) -> Shape {
        use Shape::*;
        match (self, other) {
            (List(a), List(b)) => List(Box::new(a.join(*b))),
            (a, b) if a == b => a,
            (Empty, other) | (other, Empty) => other,
            (Gap, other) | (other, Gap) => other,
            (Int, wider @ (LongInt | Float)) | (wider @ (LongInt | Float), Int) => wider,
            (Date, DateTime) | (DateTime, Date) => DateTime,
            (TimeOfDay, Duration) | (Duration, TimeOfDay) => Duration,
            _ => Text,
        }
    }

    pub(super) fn data_type(&self) -> DataType {
        match self {
            Shape::Empty | Shape::Float => DataType::Float64,
            Shape::Gap | Shape::Text => DataType::Utf8,
            Shape::Bool => DataType::Boolean,
            Shape::Int | Shape::LongInt => DataType::Int64,
            Shape::Date => DataType::Date32,
            Shape::DateTime => DataType::Timestamp(TimeUnit::Millisecond, None),
            Shape::TimeOfDay => DataType::Time32(TimeUnit::Millisecond),
            Shape::Duration => DataType::Duration(TimeUnit::Millisecond),
            Shape::List(item) => DataType::new_list(item.data_type(), true),
        }
    }
}

/// What the first pass has seen of each column.
#[derive(Default)]
pub(super) struct Shapes {
    columns: Vec<Seen>,
    /// What the cells would be in a text file, which decides where a column has no one type.
    surveys: Surveys,
}

#[derive(Clone, Default)]
struct Seen {
    shape: Shape,
    has_fractions: bool,
}

impl Shapes {
    pub(super) fn widen(&mut self, width: usize) {
        if width > self.columns.len() {
            self.columns.resize(width, Seen::default());
            self.surveys.widen(width);
        }
    }

    pub(super) fn width(&self) -> usize {
        self.columns.len()
    }

    pub(super) fn is_empty(&self, column: usize) -> bool {
        self.columns[column].shape == Shape::Empty
    }

    pub(super) fn add(&mut self, column: usize, cell: &Cell<'_>, shape: Shape) {
        self.widen(column + 1);
        let (seen, survey) = (&mut self.columns[column], &mut self.surveys.cells[column]);
        seen.shape = std::mem::take(&mut seen.shape).join(shape);
        match cell {
            Cell::Missing => {}
            Cell::Bool(_) => survey.truths += 1,
            Cell::Int(_) | Cell::Float(_) => {
                seen.has_fractions |= cell.kind() == Kind::Float;
                survey.numbers += 1;
                survey.fractions += u64::from(cell.kind() == Kind::Float);
            }
            Cell::List(_) => survey.words += 1,
            // An error tells nothing of what its column holds.
            Cell::Text(text) if is_error(text) => {}
            Cell::Text(text) => self.surveys.add_cell(column, text.trim()),
        }
    }

    pub(super) fn date_order(&self) -> Option<DateOrder> {
        self.surveys.date_order()
    }

    /// The columns, given a name for each.
    pub(super) fn columns(&self, names: &[String], options: &ReadOptions) -> Vec<Column> {
        let as_text = self.surveys.columns(names, options.decimal, b';');
        let column = |(seen, guess): (&Seen, Column)| {
            let exact = |kind| Column::new(&guess.name, kind, Mark::Known(Decimal::Point));
            let column = match seen.shape {
                Shape::Empty | Shape::Float => exact(Kind::Float),
                Shape::Bool => exact(Kind::Bool),
                Shape::Int | Shape::LongInt => exact(Kind::Int),
                Shape::Date | Shape::DateTime | Shape::TimeOfDay | Shape::Duration => {
                    exact(Kind::Time)
                }
                Shape::List(_) => exact(Kind::List),
                Shape::Gap | Shape::Text => Column {
                    // Numbers that are stored as text are text to a source that uses them so.
                    has_codes: matches!(guess.kind, Kind::Int | Kind::Float),
                    stored: Kind::Text,
                    normalizes: false,
                    // True fractions among the texts are spelled with points.
                    mark: if seen.has_fractions { Mark::LikelyPoint } else { guess.mark },
                    ..guess
                },
            };
            Column { shape: Some(seen.shape.clone()), ..column }
        };
        self.columns.iter().zip(as_text).map(column).collect()
    }
}
