//! The module `datetime`: dates without a time zone, and spans, both to the millisecond.

use std::cmp::Ordering;

use exlift_runtime::{Error, Machine, Result, Value, Work, named_object};
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

use super::Library;
use crate::hxm::arguments::Arguments;
use crate::hxm::members::{Found, Members, listed};

/// Each unit's name and milliseconds.
const UNITS: [(&str, i64); 5] = [
    ("Days", 86_400_000),
    ("Hours", 3_600_000),
    ("Minutes", 60_000),
    ("Seconds", 1000),
    ("Milliseconds", 1),
];

/// The fields of a format such as `yyyy-MM-dd`, longest first, with their `strftime` forms.
const FIELDS: [(&str, &str); 22] = [
    ("yyyy", "%Y"),
    ("yy", "%y"),
    ("MMMM", "%B"),
    ("MMM", "%b"),
    ("MM", "%m"),
    ("M", "%-m"),
    ("dddd", "%A"),
    ("ddd", "%a"),
    ("dd", "%d"),
    ("d", "%-d"),
    ("HH", "%H"),
    ("H", "%-H"),
    ("hh", "%I"),
    ("h", "%-I"),
    ("mm", "%M"),
    ("m", "%-M"),
    ("ss", "%S"),
    ("s", "%-S"),
    ("fff", "%3f"),
    ("ff", "%2f"),
    ("f", "%1f"),
    ("tt", "%p"),
];

#[derive(Clone)]
pub(in crate::hxm) struct Date(DateTime);

/// Milliseconds.
#[derive(Clone)]
pub(in crate::hxm) struct TimeSpan(i64);

pub(super) fn library() -> Library {
    let now = |machine: &Machine, zone: TimeZone| {
        machine.require_own_run()?;
        Work::Format.count(1);
        let now = Timestamp::now();
        Ok::<_, Error>(
            zone.to_datetime(Timestamp::from_millisecond(now.as_millisecond()).unwrap_or(now)),
        )
    };
    Library::new("datetime")
        .function("now", 0..=0, move |machine, _| date(Ok(now(machine, TimeZone::system())?)))
        .function("utcNow", 0..=0, move |machine, _| date(Ok(now(machine, TimeZone::UTC)?)))
        .function("today", 0..=0, move |machine, _| {
            date(Ok(now(machine, TimeZone::system())?.start_of_day()))
        })
        .function("isLeapYear", 1..=1, |_, arguments| {
            let year = arguments.int(0)?;
            Ok((year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)).into())
        })
        .function("date", 3..=6, |_, arguments| {
            let part = |position| {
                Ok::<_, Error>(arguments.optional(position, Arguments::int)?.unwrap_or(0))
            };
            let small = |position| part(position)?.try_into().map_err(|_| out_of_range());
            let year = part(0)?.try_into().map_err(|_| out_of_range())?;
            date(DateTime::new(year, small(1)?, small(2)?, small(3)?, small(4)?, small(5)?, 0))
        })
        .function("span", 3..=5, |_, arguments| {
            // Three arguments start at the hours.
            let count = arguments.values.len();
            let units = UNITS.iter().skip(usize::from(count == 3)).take(count);
            let total = units.enumerate().try_fold(0_i64, |total, (position, &(_, unit))| {
                total.checked_add(milliseconds(arguments, position, unit)?).ok_or_else(out_of_range)
            });
            span(Some(total?))
        })
}

fn out_of_range() -> Error {
    Error::new("the date or the time span is out of range")
}

fn date(made: Result<DateTime, jiff::Error>) -> Result<Value> {
    made.map(|date| Value::object(Date(date)))
        .map_err(|error| Error::new(format!("there is no such date: {error}")))
}

fn span(milliseconds: Option<i64>) -> Result<Value> {
    milliseconds.map(|milliseconds| Value::object(TimeSpan(milliseconds))).ok_or_else(out_of_range)
}

fn milliseconds(arguments: Arguments, position: usize, unit: i64) -> Result<i64> {
    let milliseconds = (arguments.float(position)? * unit as f64).round();
    if milliseconds.abs() < 1e18 { Ok(milliseconds as i64) } else { Err(out_of_range()) }
}

/// A date or a span, moved by milliseconds.
fn shifted(value: &Value, by: i64) -> Option<Result<Value>> {
    match value.downcast() {
        Some(Date(start)) => Some(date(start.checked_add(SignedDuration::from_millis(by)))),
        None => value.downcast().map(|TimeSpan(start)| span(start.checked_add(by))),
    }
}

pub(in crate::hxm) fn add(a: &Value, b: &Value) -> Option<Result<Value>> {
    let towards = |start, by: &Value| shifted(start, by.downcast::<TimeSpan>()?.0);
    towards(a, b).or_else(|| towards(b, a))
}

pub(in crate::hxm) fn subtract(a: &Value, b: &Value) -> Option<Result<Value>> {
    match (a.downcast(), b.downcast()) {
        (Some(Date(a)), Some(Date(b))) => {
            Some(span(a.duration_since(*b).as_millis().try_into().ok()))
        }
        _ => shifted(a, b.downcast::<TimeSpan>()?.0.saturating_neg()),
    }
}

pub(in crate::hxm) fn order(a: &Value, b: &Value) -> Option<Ordering> {
    match (a.downcast(), b.downcast()) {
        (Some(Date(a)), Some(Date(b))) => Some(a.cmp(b)),
        _ => Some(a.downcast::<TimeSpan>()?.0.cmp(&b.downcast::<TimeSpan>()?.0)),
    }
}

/// `add(span)`, `addDays(n)` and the like, which dates and spans share.
fn adding(this: &Value, arguments: Arguments) -> Found {
    Work::Operation.count(2);
    let by = match arguments.name.strip_prefix("add") {
        Some("") => arguments.takes(1..=1)?.get(0, "a time span", Value::downcast::<TimeSpan>)?.0,
        name => match UNITS.iter().find(|unit| Some(unit.0) == name) {
            Some(&(_, unit)) => milliseconds(arguments.takes(1..=1)?, 0, unit)?,
            None => return Ok(None),
        },
    };
    shifted(this, by).transpose()
}

/// A format with `%` is for `strftime`. In any other, letters are fields unless they stand in single quotes.
fn formatted(machine: &Machine, date: DateTime, format: &str) -> Result<String> {
    // A field of five bytes may be padded to 255.
    machine.reserve(format.len() + 255 * format.matches('%').count())?;
    machine.work(Work::Operation, format.len())?;
    let (mut pattern, mut rest, mut quoted) = (String::new(), format, false);
    while let Some(character) = rest.chars().next() {
        let field = FIELDS.iter().find(|field| !quoted && rest.starts_with(field.0));
        match (field, character) {
            (Some(field), _) => pattern.push_str(field.1),
            (None, '\'') => quoted = !quoted,
            (None, _) => pattern.push(character),
        }
        rest = &rest[field.map_or(character.len_utf8(), |field| field.0.len())..];
    }
    let pattern = if format.contains('%') { format } else { &pattern };
    jiff::fmt::strtime::format(pattern, date)
        .map_err(|error| Error::new(format!("the date format is faulty: {error}")))
}

named_object!(Date, "datetime", immutable);

impl Members for Date {
    fn names(&self, _: &Value) -> Vec<String> {
        let own = listed(
            "year month day hour minute second millisecond dayOfWeek dayOfYear date format add addYears addMonths",
        );
        own.into_iter().chain(UNITS.map(|(unit, _)| format!("add{unit}"))).collect()
    }

    fn get(&self, _: &mut Machine, _: &Value, name: &str) -> Found {
        let Date(this) = *self;
        Ok(Some(Value::Int(match name {
            "date" => return date(Ok(this.start_of_day())).map(Some),
            "year" => this.year().into(),
            "month" => this.month().into(),
            "day" => this.day().into(),
            "hour" => this.hour().into(),
            "minute" => this.minute().into(),
            "second" => this.second().into(),
            "millisecond" => this.millisecond().into(),
            "dayOfWeek" => this.weekday().to_monday_one_offset().into(),
            "dayOfYear" => this.day_of_year().into(),
            _ => return Ok(None),
        })))
    }

    fn invoke(&self, machine: &mut Machine, this: &Value, arguments: Arguments) -> Found {
        let calendar_span = match arguments.name {
            "format" => {
                return formatted(machine, self.0, arguments.takes(1..=1)?.text(0)?)
                    .map(|text| Some(text.into()));
            }
            "addYears" => jiff::Span::new().try_years(arguments.takes(1..=1)?.int(0)?),
            "addMonths" => jiff::Span::new().try_months(arguments.takes(1..=1)?.int(0)?),
            _ => return adding(this, arguments),
        };
        date(calendar_span.and_then(|span| self.0.checked_add(span))).map(Some)
    }

    fn text(&self, _: &mut Machine, _: &Value) -> Result<Option<String>> {
        Ok(Some(self.0.to_string().replace('T', " ")))
    }
}

impl TimeSpan {
    /// How many of a unit are left once the larger units are taken out.
    fn part(&self, unit: usize) -> i64 {
        unit.checked_sub(1).map_or(self.0, |larger| self.0 % UNITS[larger].1) / UNITS[unit].1
    }
}

named_object!(TimeSpan, "timespan", immutable);

impl Members for TimeSpan {
    fn names(&self, _: &Value) -> Vec<String> {
        let names =
            |unit: &str| [unit.to_lowercase(), format!("total{unit}"), format!("add{unit}")];
        UNITS.iter().flat_map(|unit| names(unit.0)).collect()
    }

    fn get(&self, _: &mut Machine, _: &Value, name: &str) -> Found {
        let total = UNITS.iter().find(|unit| Some(unit.0) == name.strip_prefix("total"));
        let is_named = |unit: &str| unit.bytes().map(|it| it.to_ascii_lowercase()).eq(name.bytes());
        let part = || Some(Value::Int(self.part(UNITS.iter().position(|unit| is_named(unit.0))?)));
        Ok(total.map(|&(_, unit)| Value::Float(self.0 as f64 / unit as f64)).or_else(part))
    }

    fn invoke(&self, _: &mut Machine, this: &Value, arguments: Arguments) -> Found {
        adding(this, arguments)
    }

    fn text(&self, _: &mut Machine, _: &Value) -> Result<Option<String>> {
        Work::Operation.count(4);
        let [days, hours, minutes, seconds, milliseconds] =
            [0, 1, 2, 3, 4].map(|unit| self.part(unit).abs());
        let sign = if self.0 < 0 { "-" } else { "" };
        let days = if days == 0 { String::new() } else { format!("{days}d ") };
        let fraction =
            if milliseconds == 0 { String::new() } else { format!(".{milliseconds:03}") };
        Ok(Some(format!("{sign}{days}{hours:02}:{minutes:02}:{seconds:02}{fraction}")))
    }
}
