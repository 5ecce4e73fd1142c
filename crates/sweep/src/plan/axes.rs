//! Makes the design from what is varied, with the type that each name needs.

use std::cell::RefCell;

use exlift::{ErrorKind, Value};
use exlift_syntax::excerpt;
use exlift_table::{DateOrder, Kind, Time};

use super::codes::{is_text_only, looks_like_code};
use super::inputs::Uses;
use crate::design::{Axis, Design, Distribution, Elementary, Spec};
use crate::{Cell, Error, Sweep, Vary, rounded, to_cell};

pub(super) fn design(sweep: &Sweep, uses: &Uses) -> Result<Design, Error> {
    // Specs are spelled the same way in every dialect.
    let engine = sweep.engine.clone().dialect("hxm")?.allow_files(false);
    let stopped = RefCell::new(None);
    let fixed: Vec<(&str, Value)> =
        sweep.fixed.iter().map(|(name, value)| (&**name, value.clone())).collect();
    let evaluate = |text: &str| match engine.eval(text, &fixed) {
        _ if is_date(text.trim()) => Ok(Cell::Text(text.trim().to_owned().into())),
        Err(_) if text.trim().ends_with('%') => {
            Err(format!("`{}` is not a number; write 5 percent as 0.05", excerpt(text.trim())))
        }
        Ok(Value::List(_) | Value::Map(_) | Value::Other(_)) => Ok(Cell::Missing),
        Ok(value) => Ok(to_cell(value)),
        Err(error) => {
            let problem = format!("in `{}`: {}", excerpt(text.trim()), error.message());
            if matches!(error.kind(), ErrorKind::Limit | ErrorKind::Cancelled) {
                stopped.borrow_mut().get_or_insert(error);
            }
            Err(problem)
        }
    };
    let refusal = |name: &str, vary: &Vary, problem: String| match vary {
        Vary::Spec(text) => Error::usage(format!("--vary {name}={}: {problem}", excerpt(text))),
        Vary::List(_) => Error::usage(format!("the values of `{name}`: {problem}")),
    };
    let read = |(name, vary): &(String, Vary)| {
        let spec = match vary {
            Vary::Spec(text) if let Some(codes) = codes(sweep, uses, name, text) => {
                Axis::of_cells(codes).map(Spec::Axis)
            }
            Vary::Spec(text)
                if let Some(values) =
                    text.trim().strip_prefix("choice(").and_then(|it| it.strip_suffix(')'))
                    && let Some(codes) = codes(sweep, uses, name, values) =>
            {
                Axis::of_cells(codes).map(Distribution::Choice).map(Spec::Distribution)
            }
            Vary::Spec(text)
                if declared_kind(sweep, name) != Some(Kind::Text)
                    && let Some(hint) = colon_range_hint(text) =>
            {
                Err(format!("{hint}, or put it in double quotes if it is text"))
            }
            Vary::Spec(text) => Spec::parse(text, &evaluate),
            Vary::List(cells) => Axis::of_cells(cells.clone()).map(Spec::Axis),
        };
        match stopped.take() {
            Some(error) => {
                Err(Error::Source { error, notes: vec![format!("in the values of `{name}`")] })
            }
            None => spec.map_err(|problem| refusal(name, vary, problem)),
        }
    };
    let specs = sweep.vary.iter().map(read).collect::<Result<Vec<Spec>, _>>()?;
    let has_floats = sweep.table.is_some() || specs.iter().any(|spec| spec.kind() == Kind::Float);
    let typed = specs.into_iter().zip(&sweep.vary).map(|(spec, (name, vary))| {
        let Some(axis) = spec.listed() else { return Ok((name.clone(), spec)) };
        let typed = match (declared_kind(sweep, name), spec.kind()) {
            (Some(kind), _) => {
                axis.as_kind(kind).map_err(|problem| refusal(name, vary, problem))?
            }
            (None, Kind::Float) if uses.needs_integer(name) => {
                axis.as_kind(Kind::Int).unwrap_or_else(|_| axis.clone())
            }
            // With --grad, a list such as 1,2,5 is meant as floats. A range is more often a count.
            (None, Kind::Int)
                if sweep.gradient
                    && !uses.needs_integer(name)
                    && (!has_floats || matches!(axis, Axis::List(_))) =>
            {
                axis.as_kind(Kind::Float).map_err(|problem| refusal(name, vary, problem))?
            }
            _ => return Ok((name.clone(), spec)),
        };
        Ok((name.clone(), spec.relisted(typed)))
    });
    let mut design = Design::new(typed.collect::<Result<_, Error>>()?, sweep.sampling)?;
    design.correlate(&sweep.correlations)?;
    design.elementary = Elementary::new(exlift::internal::settings(&sweep.engine).backend.into());
    Ok(design)
}

/// Whether an entry such as `2024-01-31` is a date. The year tells it from arithmetic such as `1/12/24`,
/// and after a year the month and the day have two digits, unlike those of `2000/4/5`.
fn is_date(text: &str) -> bool {
    let is_year = |part: &str| part.parse().is_ok_and(|year: u16| (1900..2100).contains(&year));
    let orders = [DateOrder::DayFirst, DateOrder::MonthFirst];
    let parts: Vec<&str> = text.split(|c: char| !c.is_ascii_digit()).collect();
    let is_unpadded = is_year(parts[0]) && parts.iter().take(3).any(|part| part.len() == 1);
    parts.iter().any(|part| is_year(part))
        && !is_unpadded
        && orders.iter().any(|&order| matches!(Time::parse(text, order), Some(Time::Instant(_))))
}

/// The type that the caller gave a name.
pub(super) fn declared_kind(sweep: &Sweep, name: &str) -> Option<Kind> {
    sweep.types.iter().rfind(|(typed, _)| typed == name).map(|&(_, kind)| kind)
}

/// The entries of a list such as `02134,10001` as texts, if that is how they are meant.
fn codes(sweep: &Sweep, uses: &Uses, name: &str, spec: &str) -> Option<Vec<Cell>> {
    let items = || spec.trim().trim_matches(['[', ']']).split(',').map(str::trim);
    let is_digits = |item: &str| !item.is_empty() && item.bytes().all(|byte| byte.is_ascii_digit());
    let is_text = || match declared_kind(sweep, name) {
        Some(kind) => kind == Kind::Text,
        None => is_text_only(uses.usage(name, &[])),
    };
    (items().all(is_digits) && items().any(looks_like_code) && is_text())
        .then(|| items().map(|item| Cell::Text(item.to_owned().into())).collect())
}

/// What to write in place of a range as MATLAB spells it, such as `10:5:30`.
pub(super) fn colon_range_hint(text: &str) -> Option<String> {
    // A leading zero, as in `10:05:30`, marks a time of day.
    let number = |part: &str| part.trim().parse::<f64>().ok().filter(|_| !looks_like_code(part));
    let (first, step, last) = match text.split(':').map(number).collect::<Option<Vec<_>>>()?[..] {
        [first, last] => (first, 1.0, last),
        [first, step, last] => (first, step, last),
        _ => return None,
    };
    let count = ((last - first) / step + 1e-9).floor() + 1.0;
    let last = rounded(first + (count - 1.0) * step, 12);
    (1.0..1e15)
        .contains(&count)
        .then(|| format!("a range is written linspace({first},{last},{count})"))
}

/// A hint for each fixed name whose value looks like a range.
pub(super) fn fixed_range_hints(sweep: &Sweep) -> Vec<String> {
    let hint = |(name, value): &(String, Value)| {
        let Value::Text(text) = value else { return None };
        let hint = colon_range_hint(text).filter(|_| text.matches(':').count() == 2)?;
        Some(format!("`{name}` is the text {text:?}; with --vary {name}=..., {hint}"))
    };
    sweep.fixed.iter().filter_map(hint).collect()
}
