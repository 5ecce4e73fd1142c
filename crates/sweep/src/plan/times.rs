//! Makes a source compare a table's dates, times and durations as such.
//!
//! They reach the source as texts, so it can still print them, join them and cut them up. A sweep
//! that reads such a column looks at the operands of each comparison and each `+`.

use std::cmp::Ordering;

use exlift::Engine;
use exlift::internal::{TextOperation, with_text_rule};
use exlift_syntax::excerpt;
use exlift_table::{DateOrder, Time};

use crate::Sweep;

const ORDERS: [DateOrder; 2] = [DateOrder::DayFirst, DateOrder::MonthFirst];
const FORMS: &str = "write a date as \"2024-01-31\" or \"2024-01-31 08:30\", a time as \"08:30\" and a \
                     duration as \"90 min\", or read the column as text with --type NAME=string";

/// `order` is that of the table's dates, if it is known.
pub(super) fn comparing_times(engine: Engine, order: Option<DateOrder>) -> Engine {
    with_text_rule(engine, move |operation, operands| {
        let orders = match &order {
            Some(order) => std::slice::from_ref(order),
            None if operands.into_iter().flatten().any(Time::may_depend_on_order) => &ORDERS,
            None => &ORDERS[..1],
        };
        judge(operation, operands, orders)
    })
}

/// Whether the source or the filter spells out a date. A sheet holds its dates as numbers, and only
/// their format tells them apart, so one that has lost it must not be compared as the text of a number.
pub(super) fn has_date(sweep: &Sweep) -> bool {
    let mut texts = [&sweep.source]
        .into_iter()
        .chain(&sweep.filter)
        .flat_map(|text| text.split('"').skip(1).step_by(2));
    texts.any(|text| {
        ORDERS.iter().any(|&order| matches!(Time::parse(text, order), Some(Time::Instant(_))))
    })
}

fn judge(
    operation: TextOperation,
    operands: [Option<&str>; 2],
    orders: &[DateOrder],
) -> Result<Option<Ordering>, String> {
    let is_time = |text: &str| orders.iter().any(|&order| Time::parse(text, order).is_some());
    let shown = |text: &str| format!("{:?}", excerpt(text));
    let (a, b) = match (operands, operation) {
        ([Some(text), None] | [None, Some(text)], _) if is_time(text) => {
            let verb = if operation == TextOperation::Sum { "added to" } else { "compared with" };
            return Err(format!(
                "a number cannot be {verb} the date or time {}; {FORMS}",
                shown(text)
            ));
        }
        ([Some(a), Some(b)], TextOperation::Sum) if is_time(a) && is_time(b) => {
            let (a, b) = (shown(a), shown(b));
            return Err(format!("{a} and {b} cannot be added; to join them, put a text between"));
        }
        ([Some(a), Some(b)], TextOperation::Order | TextOperation::Equality) => (a, b),
        _ => return Ok(None),
    };
    let is_equality = operation == TextOperation::Equality;
    let mut outcomes = orders.iter().filter_map(|&order| compare(a, b, order));
    match (outcomes.next(), outcomes.next()) {
        (Some(one), Some(other))
            if one != other && (!is_equality || one.is_eq() || other.is_eq()) =>
        {
            Err(format!(
                "how {} compares with {} depends on whether the day or the month comes first; \
                 give --date-order dmy or --date-order mdy",
                shown(a),
                shown(b)
            ))
        }
        (Some(outcome), _) => Ok(Some(outcome)),
        _ => {
            // A date simply differs from a word such as "unknown", but not from a misspelled date.
            let is_word =
                |text: &str| !text.starts_with(|c: char| c.is_ascii_digit()) && !is_time(text);
            if !(is_time(a) || is_time(b)) || is_equality && (is_word(a) || is_word(b)) {
                return Ok(None);
            }
            Err(format!("{} cannot be compared with {}; {FORMS}", shown(a), shown(b)))
        }
    }
}

/// `None` unless one text is surely a time, and the other can be read as one of the same kind.
fn compare(a: &str, b: &str, order: DateOrder) -> Option<Ordering> {
    let times = match (Time::parse(a, order), Time::parse(b, order)) {
        (None, None) => return None,
        (first, second) => (
            first.or_else(|| Time::parse_loosely(a, order))?,
            second.or_else(|| Time::parse_loosely(b, order))?,
        ),
    };
    match times {
        (Time::Instant(a), Time::Instant(b)) | (Time::Span(a), Time::Span(b)) => Some(a.cmp(&b)),
        _ => None,
    }
}
