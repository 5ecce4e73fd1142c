//! Reads what follows `--vary NAME=`.

use std::ops::RangeInclusive;

use exlift_syntax::excerpt;
use exlift_table::Kind;

use super::{Axis, Distribution, MAX_POINTS, Truncation};
use crate::Cell;

/// The values that one name takes.
#[derive(Clone, Debug, PartialEq)]
pub enum Spec {
    /// Every value of a sequence.
    Axis(Axis),
    /// Samples of a distribution.
    Distribution(Distribution),
}

/// Gives the value of an expression, or says what is wrong with it.
type Evaluate<'a> = &'a dyn Fn(&str) -> Result<Cell, String>;

const FORMS: [(&str, &str); 15] = [
    ("linspace", "linspace(first,last,count)"),
    ("logspace", "logspace(first_exponent,last_exponent,count)"),
    ("arange", "arange(first,end,step)"),
    ("uniform", "uniform(low,high)"),
    ("loguniform", "loguniform(low,high)"),
    ("normal", "normal(mean,sd)"),
    ("lognormal", "lognormal(mu,sigma)"),
    ("triangular", "triangular(low,mode,high)"),
    ("truncnormal", "truncnormal(mean,sd,low,high)"),
    ("exponential", "exponential(mean)"),
    ("weibull", "weibull(shape,scale)"),
    ("gumbel", "gumbel(loc,scale)"),
    ("gamma", "gamma(shape,scale)"),
    ("beta", "beta(a,b)"),
    ("choice", "choice(value,...)"),
];

/// The shapes of gamma and beta distributions whose quantiles floats can tell apart.
const SHAPES: RangeInclusive<f64> = 1e-6..=1e15;

/// The most values of a choice, whose positions must be exact as floats.
const MAX_CHOICES: u64 = 1 << 52;

impl Spec {
    /// The type of its values.
    pub fn kind(&self) -> Kind {
        self.listed().map_or(Kind::Float, |axis| axis.cell(0).kind())
    }

    /// Its values, if it is an axis or a choice.
    pub fn listed(&self) -> Option<&Axis> {
        match self {
            Spec::Axis(axis) | Spec::Distribution(Distribution::Choice(axis)) => Some(axis),
            Spec::Distribution(_) => None,
        }
    }

    /// An axis or a choice, as this one is, of other values.
    pub(crate) fn relisted(&self, values: Axis) -> Spec {
        match self {
            Spec::Axis(_) => Spec::Axis(values),
            Spec::Distribution(_) => Spec::Distribution(Distribution::Choice(values)),
        }
    }

    /// Reads a range, a list, or a call such as `linspace(0,1,11)`. The error says what is wrong.
    pub fn parse(text: &str, evaluate: Evaluate) -> Result<Spec, String> {
        let text = text.trim();
        let text = enclosed(text, "", '[').unwrap_or(text).trim();
        if text.is_empty() {
            return Err("the axis is empty".into());
        }
        for (name, usage) in FORMS {
            let Some(inside) = enclosed(text, name, '(') else { continue };
            let argument = |(at, item)| match (name, at) {
                ("truncnormal", 2 | 3) => bound(item, evaluate),
                _ => number(item, evaluate),
            };
            let arguments = items(inside).into_iter().enumerate().map(argument);
            let spec = match name {
                "choice" => choice(inside, evaluate)?,
                // With one argument this is the gamma function, in a list of one value.
                "gamma" if arguments.len() == 1 && evaluate(text).is_ok() => break,
                _ => call(name, &arguments.collect::<Result<Vec<_>, _>>()?)?,
            };
            return spec.ok_or_else(|| format!("write {usage}"));
        }
        let items = items(text);
        let dots = top_level(text).find(|&at| text[at..].starts_with(".."));
        match dots {
            Some(at) if items.len() == 1 && at > 0 && !text[at..].starts_with("../") => {
                range(&text[..at], &text[at + 2..], evaluate)
            }
            _ => list(&items, evaluate),
        }
        .map(Spec::Axis)
    }
}

/// Reads a count, which may be written as `1e6` or `1_000_000`.
pub fn parse_count(text: &str) -> Result<u64, String> {
    let digits = text.trim().replace('_', "");
    match (digits.parse(), digits.parse()) {
        (Ok(whole), _) => count(&Cell::Int(whole)),
        (_, Ok(float)) => count(&Cell::Float(float)),
        _ => Err(format!("`{text}` is not a count, such as 1000 or 1e6")),
    }
}

fn count(cell: &Cell) -> Result<u64, String> {
    match *cell {
        Cell::Float(value) if value >= MAX_POINTS as f64 => {
            Err(format!("the count {cell} overflows the limit of {MAX_POINTS} points"))
        }
        _ => match cell.whole() {
            Some(0) => Err("a count of 0 leaves it empty".into()),
            Some(value) if value > 0 => Ok(value as u64),
            _ => Err(format!("the count must be a positive whole number, not {cell}")),
        },
    }
}

fn number(text: &str, evaluate: Evaluate) -> Result<Cell, String> {
    if text.trim().is_empty() {
        return Err("a number is missing".into());
    }
    let cell = literal(text).map_or_else(|| evaluate(text), Ok)?;
    match cell.number() {
        Some(value) if value.is_finite() => Ok(cell),
        _ => Err(format!("`{}` is not a finite number", excerpt(text.trim()))),
    }
}

/// A number that may be infinite.
fn bound(text: &str, evaluate: Evaluate) -> Result<Cell, String> {
    number(text, evaluate).or_else(|problem| match literal(text).or_else(|| evaluate(text).ok()) {
        Some(Cell::Float(value)) if value.is_infinite() => Ok(Cell::Float(value)),
        _ => Err(problem),
    })
}

fn literal(text: &str) -> Option<Cell> {
    let text = text.trim();
    let numeric =
        text.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit());
    numeric.then(|| text.parse().map(Cell::Int).or(text.parse().map(Cell::Float)).ok()).flatten()
}

fn range(from: &str, to: &str, evaluate: Evaluate) -> Result<Axis, String> {
    let (to, closed) = to.strip_prefix('.').map_or((to, true), |to| (to, false));
    let bound = |text| {
        let cell = number(text, evaluate)?;
        cell.whole().ok_or_else(|| match cell.number() {
            Some(value) if value.fract() == 0.0 => format!("{cell} overflows a 64-bit integer"),
            _ => format!("a range runs over whole numbers, not {cell}: use linspace or arange"),
        })
    };
    let (start, end) = (bound(from)?, bound(to)?);
    if start > end {
        return Err(format!(
            "the bounds are reversed, which leaves the axis empty: {start} is above {end}"
        ));
    }
    ints(start, 1, i128::from(end) - i128::from(start) + i128::from(closed))
}

fn ints(start: i64, step: i64, count: i128) -> Result<Axis, String> {
    match i64::try_from(count) {
        Ok(count @ 1..) => Ok(Axis::Ints { start, step, count: count as u64 }),
        Ok(_) => Err("the axis is empty".into()),
        Err(_) => Err(format!("the count {count} overflows the limit of {MAX_POINTS} points")),
    }
}

/// Gives `None` for the wrong number of arguments.
fn call(name: &str, cells: &[Cell]) -> Result<Option<Spec>, String> {
    let numbers: Vec<f64> = cells.iter().filter_map(Cell::number).collect();
    let distribution = match (name, &numbers[..]) {
        ("linspace" | "logspace", &[start, end, _]) => {
            let (count, exponents) = (count(&cells[2])?, name == "logspace");
            if exponents && start.max(end) > f64::MAX.log10() {
                return Err(format!(
                    "logspace takes exponents, and 10^{} overflows",
                    start.max(end)
                ));
            }
            let step = width(start, end)? / (count - 1).max(1) as f64;
            let last = if count == 1 { start } else { end };
            return Ok(Some(Spec::Axis(Axis::Floats { start, step, last, count, exponents })));
        }
        ("arange", [_, _, _]) => return arange(cells, &numbers).map(Spec::Axis).map(Some),
        ("arange", [_, _]) => return call(name, &[cells, &[Cell::Int(1)]].concat()),
        ("arange", [_]) => return call(name, &[&[Cell::Int(0)], cells].concat()),
        _ => distribution(name, &numbers)?,
    };
    Ok(distribution.map(Spec::Distribution))
}

/// Gives `None` if the values are no list or range.
fn choice(values: &str, evaluate: Evaluate) -> Result<Option<Spec>, String> {
    if values.trim().is_empty() || enclosed(values.trim(), "choice", '(').is_some() {
        return Ok(None);
    }
    match exlift_syntax::grow(|| Spec::parse(values, evaluate))? {
        Spec::Axis(axis) if axis.count() > MAX_CHOICES => {
            Err(format!("a choice has at most {MAX_CHOICES} values"))
        }
        Spec::Axis(axis) => Ok(Some(Spec::Distribution(Distribution::Choice(axis)))),
        Spec::Distribution(_) => Ok(None),
    }
}

fn width(low: f64, high: f64) -> Result<f64, String> {
    let width = Some(high - low).filter(|width| width.is_finite());
    width.ok_or_else(|| "the distance between the bounds overflows".into())
}

/// Gives `None` for the wrong number of arguments.
fn distribution(name: &str, numbers: &[f64]) -> Result<Option<Distribution>, String> {
    let positive = |what: &str, value: f64| match value > 0.0 {
        true => Ok(value),
        false => Err(format!("the {what} must be above 0, not {value}")),
    };
    let shape = |value: f64| match SHAPES.contains(&positive("shape", value)?) {
        true => Ok(value),
        false => Err(format!("the shape must be from {:e} to {:e}", SHAPES.start(), SHAPES.end())),
    };
    Ok(Some(match (name, numbers) {
        ("uniform" | "loguniform", &[low, high]) | ("triangular", &[low, _, high])
            if width(low, high)? < 0.0 =>
        {
            return Err(format!("the bounds are reversed: {low} is above {high}"));
        }
        ("uniform", &[low, high]) => Distribution::Uniform(low, high),
        ("loguniform", &[low, high]) if low > 0.0 => Distribution::LogUniform(low, high),
        ("loguniform", [_, _]) => return Err("the bounds of loguniform must be above 0".into()),
        ("normal" | "lognormal", &[_, spread]) if spread < 0.0 => {
            return Err(format!("the standard deviation {spread} is negative"));
        }
        ("normal", &[mean, spread]) => Distribution::Normal(mean, spread),
        ("lognormal", &[mean, spread]) => Distribution::LogNormal(mean, spread),
        ("triangular", &[low, mode, high]) if !(low..=high).contains(&mode) => {
            return Err(format!("the mode {mode} is not between {low} and {high}"));
        }
        ("triangular", &[low, _, high]) if low == high => Distribution::Uniform(low, high),
        ("triangular", &[low, mode, high]) => Distribution::Triangular(low, mode, high),
        ("truncnormal", &[_, _, low, high]) if low >= high => {
            return Err(format!("the bounds are reversed or equal: {low} is not below {high}"));
        }
        ("truncnormal", &[mean, spread, low, high]) => {
            let deviation = positive("standard deviation", spread)?;
            let [from, to] = Truncation { mean, deviation, low, high }.ends();
            width(from, to).and(width(0.0, (from - mean) / deviation))?;
            Distribution::truncated_normal(mean, deviation, low, high)
        }
        ("exponential", &[mean]) => Distribution::Exponential(positive("mean", mean)?),
        ("weibull", &[shape, scale]) => {
            Distribution::Weibull(positive("shape", shape)?, positive("scale", scale)?)
        }
        ("gumbel", &[location, scale]) => Distribution::Gumbel(location, positive("scale", scale)?),
        ("gamma", &[k, scale]) => Distribution::gamma(shape(k)?, positive("scale", scale)?),
        ("beta", &[a, b]) => Distribution::beta(shape(a)?, shape(b)?),
        _ => return Ok(None),
    }))
}

fn arange(cells: &[Cell], numbers: &[f64]) -> Result<Axis, String> {
    let (start, end, step) = (numbers[0], numbers[1], numbers[2]);
    if step == 0.0 {
        return Err("the step is 0".into());
    }
    if (end - start) * step.signum() < 0.0 {
        return Err(format!(
            "the bounds are reversed for a step of {step}, which leaves the axis empty"
        ));
    }
    if let [Cell::Int(start), Cell::Int(end), Cell::Int(step)] = *cells {
        return ints(start, step, start.abs_diff(end).div_ceil(step.unsigned_abs()).into());
    }
    let count = count(&Cell::Float(((end - start) / step).ceil()))?;
    let last = start + (count - 1) as f64 * step;
    Ok(Axis::Floats { start, step, last, count, exponents: false })
}

fn list(items: &[&str], evaluate: Evaluate) -> Result<Axis, String> {
    if items.iter().any(|item| item.is_empty()) {
        return Err("the list has an empty entry".into());
    }
    let value = |item: &&str| literal(item).map_or_else(|| evaluate(item), Ok);
    let cells = match items.iter().map(value).collect::<Result<Vec<_>, _>>() {
        Ok(cells) => cells,
        // A shell strips the quotes of "a","b".
        Err(_) if items.iter().all(|item| is_bare_text(item)) => {
            items.iter().map(|&item| Cell::Text(item.to_owned().into())).collect()
        }
        Err(problem) => {
            let forms = FORMS.map(|(name, _)| name).join(", ");
            let is_call = items.len() == 1 && items[0].ends_with(')');
            return Err(if is_call {
                format!("{problem}\nthe forms are {forms}")
            } else {
                problem
            });
        }
    };
    if let Some(at) = cells.iter().position(|cell| *cell == Cell::Missing) {
        return Err(format!("`{}` is not a number or text", excerpt(items[at])));
    }
    Axis::of_cells(cells)
}

fn is_bare_text(item: &str) -> bool {
    let is_plain = |c: char| c.is_alphanumeric() || "_-./\\: #@".contains(c);
    literal(item).is_none() && item.chars().all(is_plain)
}

/// The offsets of the characters that stand outside all brackets and quotes.
fn top_level(text: &str) -> impl Iterator<Item = usize> {
    let (mut depth, mut quoted, mut escaped) = (0usize, false, false);
    text.char_indices().filter_map(move |(at, c)| {
        match c {
            _ if escaped => escaped = false,
            '\\' if quoted => escaped = true,
            '"' => quoted = !quoted,
            '(' | '[' | '{' if !quoted => depth += 1,
            ')' | ']' | '}' if !quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        (depth == 0 && !quoted).then_some(at)
    })
}

fn items(text: &str) -> Vec<&str> {
    let commas = top_level(text).filter(|&at| text[at..].starts_with(','));
    let mut start = 0;
    let item = |end| text[std::mem::replace(&mut start, end + 1)..end].trim();
    commas.chain([text.len()]).map(item).collect()
}

/// What stands between the brackets, if `text` is `name` and one bracketed group.
fn enclosed<'a>(text: &'a str, name: &str, open: char) -> Option<&'a str> {
    let group = text.strip_prefix(name)?.trim_start();
    let inside = group.strip_prefix(open)?.strip_suffix([')', ']'])?;
    (top_level(group).next() == Some(group.len() - 1)).then_some(inside)
}
