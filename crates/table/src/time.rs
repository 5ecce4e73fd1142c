//! Dates, times of day and durations, read from their text.

use std::str::FromStr;

use chrono::{Datelike, NaiveDate, NaiveTime};
use serde::{Deserialize, Serialize};

const SECOND: i128 = 1_000_000_000;
const MINUTE: i128 = 60 * SECOND;
const HOUR: i128 = 60 * MINUTE;
const DAY: i128 = 24 * HOUR;

/// The order of day and month in a date such as `01/02/2024`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum DateOrder {
    /// The first of February.
    DayFirst,
    /// The second of January.
    MonthFirst,
}

impl FromStr for DateOrder {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "dmy" => Ok(Self::DayFirst),
            "mdy" => Ok(Self::MonthFirst),
            _ => Err("the order is `dmy` or `mdy`"),
        }
    }
}

/// A point or a length of time, in nanoseconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Time {
    /// A date, or a date with a time, since 1970 in UTC. A time without an offset counts as UTC.
    Instant(i128),
    /// A duration, or a time of day as the duration since midnight.
    Span(i128),
}

impl Time {
    /// Reads a form that can hardly be anything but a date, a time or a duration.
    pub fn parse(text: &str, order: DateOrder) -> Option<Time> {
        if text.len() < 3 || !text.contains(|c: char| c.is_ascii_digit()) {
            return None;
        }
        let span = || clock(text).or_else(|| iso_duration(text)).or_else(|| days_and_clock(text));
        instant(text, order).map(Time::Instant).or_else(|| span().map(Time::Span))
    }

    /// As [`Time::parse`]. Without an order, a date that could be read in two ways is not read.
    pub fn parse_surely(text: &str, order: Option<DateOrder>) -> Option<Time> {
        let parse = |order| Time::parse(text, order);
        if order.is_some() || !Time::may_depend_on_order(text) {
            return parse(order.unwrap_or(DateOrder::DayFirst));
        }
        match (parse(DateOrder::DayFirst), parse(DateOrder::MonthFirst)) {
            (Some(one), Some(other)) => (one == other).then_some(one),
            (one, other) => one.or(other),
        }
    }

    /// Whether a text could read differently under the two orders of day and month.
    pub fn may_depend_on_order(text: &str) -> bool {
        !year_comes_first(text) && text.contains(['/', '-'])
    }

    /// Reads what is a time only beside one: the start of `2024` or `2024-03`, or `1 h 30 min`.
    pub fn parse_loosely(text: &str, order: DateOrder) -> Option<Time> {
        let text = text.trim();
        let start = |rest| instant(&format!("{text}{rest}"), order).map(Time::Instant);
        let period =
            || year_comes_first(&format!("{text}-")).then(|| start("-01").or(start("-01-01")));
        let (sign, size) = signed(text);
        (Time::parse(text, order).or_else(|| period()?))
            .or_else(|| Some(Time::Span(sign * amounts(size, named_unit)?)))
    }
}

/// Counts of the cells of one column that are times, under each order of day and month.
#[derive(Default, Clone)]
pub(crate) struct TimeSurvey {
    times: u64,
    only_day_first: u64,
    only_month_first: u64,
}

impl TimeSurvey {
    pub(crate) fn add(&mut self, cell: &str) {
        let day_first = Time::parse(cell, DateOrder::DayFirst).is_some();
        let month_first = match Time::may_depend_on_order(cell) {
            true => Time::parse(cell, DateOrder::MonthFirst).is_some(),
            false => day_first,
        };
        self.times += u64::from(day_first || month_first);
        self.only_day_first += u64::from(day_first && !month_first);
        self.only_month_first += u64::from(month_first && !day_first);
    }

    /// Whether more than half of a column's filled cells are times.
    pub(crate) fn is_temporal(&self, filled: u64) -> bool {
        2 * self.times > filled
    }

    /// The order that some date proves, unless another proves the opposite.
    pub(crate) fn order(surveys: &[TimeSurvey]) -> Option<DateOrder> {
        let day_first = surveys.iter().any(|survey| survey.only_day_first > 0);
        let month_first = surveys.iter().any(|survey| survey.only_month_first > 0);
        (day_first != month_first).then_some(if day_first {
            DateOrder::DayFirst
        } else {
            DateOrder::MonthFirst
        })
    }
}

fn year_comes_first(text: &str) -> bool {
    matches!(text.as_bytes(), [a, b, c, d, b'-' | b'/' | b'.', ..]
        if [a, b, c, d].into_iter().all(u8::is_ascii_digit))
}

fn instant(text: &str, order: DateOrder) -> Option<i128> {
    const NAMED: [&str; 5] = ["%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%B %d, %Y", "%B %d %Y"];
    let has_year_first = year_comes_first(text);
    let formats: &[&str] = match order {
        _ if has_year_first => &["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d"],
        DateOrder::DayFirst => &["%d.%m.%Y", "%d/%m/%Y", "%d-%m-%Y", "%d/%m/%y"],
        DateOrder::MonthFirst => &["%d.%m.%Y", "%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y"],
    };
    // `%Y` also takes a short number, which would make a date of the version 1.2.3.
    let dates = formats.iter().chain(&NAMED).filter_map(|format| {
        let parsed = NaiveDate::parse_and_remainder(text, format).ok();
        parsed.filter(|(date, _)| has_year_first || (1000..=9999).contains(&date.year()))
    });
    dates.into_iter().find_map(|(date, rest)| {
        let midnight = i128::from(date.and_time(NaiveTime::MIN).and_utc().timestamp()) * SECOND;
        if rest.is_empty() {
            return Some(midnight);
        }
        let time = rest.strip_prefix(", ").or(rest.strip_prefix(['T', ' ']))?;
        let time = time.strip_suffix('Z').or(time.strip_suffix(" UTC")).unwrap_or(time);
        let (time, zone) = time.split_at(time.find(['+', '-']).unwrap_or(time.len()));
        let time = clock(time.trim_end()).filter(|time| (0..=DAY).contains(time))?;
        Some(midnight + time - offset(zone)?)
    })
}

/// Nothing, `+01`, `+0100` or `+01:00`.
fn offset(zone: &str) -> Option<i128> {
    let (sign, digits) = signed(zone);
    let size = match digits.len() {
        0 => zone.is_empty().then_some(0)?,
        2 => scaled(digits, HOUR)?,
        4 => scaled(digits.get(..2)?, HOUR)? + scaled(digits.get(2..)?, MINUTE)?,
        _ => clock(digits)?,
    };
    Some(sign * size)
}

/// `9:30`, `36:00:01.5` or `1:05 PM`.
fn clock(text: &str) -> Option<i128> {
    let (sign, text) = signed(text);
    let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let half_day = &text[digits.len()..];
    let mut fields = if half_day.is_empty() { digits } else { digits.trim_end() }.split(':');
    let (hours, minutes, seconds) = (fields.next()?, fields.next()?, fields.next().unwrap_or("00"));
    let sixtieths =
        |field: &str| matches!(field.as_bytes(), [b'0'..=b'5', _] | [b'0'..=b'5', _, b'.', ..]);
    let hours = scaled(hours, HOUR).filter(|_| !hours.contains('.'))?;
    let hours = match half_day {
        "" => hours,
        "AM" | "am" if hours <= 12 * HOUR => hours % (12 * HOUR),
        "PM" | "pm" if hours <= 12 * HOUR => hours % (12 * HOUR) + 12 * HOUR,
        _ => return None,
    };
    let is_sound = sixtieths(minutes) && sixtieths(seconds) && fields.next().is_none();
    is_sound.then_some(sign * (hours + scaled(minutes, MINUTE)? + scaled(seconds, SECOND)?))
}

/// `P1DT2H30M`. Months and years have no fixed length, and are not read.
fn iso_duration(text: &str) -> Option<i128> {
    let (sign, text) = signed(text);
    let text = text.strip_prefix('P')?;
    let (days, time) = text.split_once('T').unwrap_or((text, ""));
    let part = |text: &str, units: &[(&str, i128)]| match text {
        "" => Some(0),
        _ => amounts(text, |name| Some(units.iter().find(|(unit, _)| *unit == name)?.1)),
    };
    let days = part(days, &[("W", 7 * DAY), ("D", DAY)])?;
    Some(sign * (days + part(time, &[("H", HOUR), ("M", MINUTE), ("S", SECOND)])?))
}

/// `-1 days +23:00:00` and `3 days` as pandas writes them, or Python's `1 day, 2:00:00`.
fn days_and_clock(text: &str) -> Option<i128> {
    let (days, rest) = text.split_once(" day")?;
    let (sign, days) = signed(days);
    let time = rest.trim_start_matches(['s', ',', ' ']);
    Some(sign * scaled(days, DAY)? + if time.is_empty() { 0 } else { clock(time)? })
}

fn named_unit(name: &str) -> Option<i128> {
    Some(match name {
        "w" | "week" | "weeks" => 7 * DAY,
        "d" | "day" | "days" => DAY,
        "h" | "hour" | "hours" => HOUR,
        "min" | "minute" | "minutes" => MINUTE,
        "s" | "sec" | "second" | "seconds" => SECOND,
        "ms" => 1_000_000,
        "us" => 1_000,
        "ns" => 1,
        _ => return None,
    })
}

/// The sum of one or more numbers, each followed by the name of its unit.
fn amounts(mut text: &str, unit: impl Fn(&str) -> Option<i128>) -> Option<i128> {
    let mut sum = 0_i128;
    loop {
        let (number, rest) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic())?);
        text = rest.trim_start_matches(|c: char| c.is_ascii_alphabetic());
        sum = sum.checked_add(scaled(number.trim(), unit(&rest[..rest.len() - text.len()])?)?)?;
        if text.is_empty() {
            return Some(sum);
        }
    }
}

/// An unsigned decimal number of some unit, in nanoseconds.
fn scaled(number: &str, unit: i128) -> Option<i128> {
    let (whole, fraction) = number.split_once('.').unwrap_or((number, "0"));
    let digits = |text: &str| text.parse::<u64>().ok().filter(|_| !text.starts_with('+'));
    let fraction = fraction.get(..9).unwrap_or(fraction);
    let part = i128::from(digits(fraction)?) * unit / 10_i128.pow(fraction.len() as u32);
    Some(i128::from(digits(whole)?) * unit + part)
}

fn signed(text: &str) -> (i128, &str) {
    match text.strip_prefix('-') {
        Some(size) => (-1, size),
        None => (1, text.strip_prefix('+').unwrap_or(text)),
    }
}
