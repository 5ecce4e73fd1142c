//! Reading one cell of text as a number, a truth value or a missing value.

use std::str::FromStr;

/// The mark between a number's whole part and its fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

impl FromStr for Decimal {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name {
            "." | "point" | "dot" => Ok(Self::Point),
            "," | "comma" => Ok(Self::Comma),
            _ => Err("the decimal mark is `point` or `comma`"),
        }
    }
}

/// What is known of a column's decimal mark.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    /// The user has named it, or some cell can be read with this mark only.
    Known(Decimal),
    /// Nothing speaks for a comma: `1.234` is a fraction, and `1,234` is ambiguous.
    LikelyPoint,
    /// The same, but a cell such as `1.234` has been read so, and a decimal comma would contradict that.
    AssumedPoint,
    /// Other columns have decimal commas, so `1.234` is ambiguous too.
    Unknown,
}

impl Mark {
    /// Whether a cell such as `1.5` can be parsed as it stands.
    #[inline]
    pub fn reads_points(self) -> bool {
        matches!(self, Self::Known(Decimal::Point) | Self::LikelyPoint | Self::AssumedPoint)
    }
}

/// Why a cell could not be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// It is no number under either decimal mark.
    NoNumber,
    /// It has a fraction, or does not fit in 64 bits.
    NotWhole,
    /// It is neither true nor false.
    NoBool,
    /// `1,234` where nothing tells what the comma means.
    Ambiguous,
    /// A number only under the decimal mark that the column does not use.
    OtherMark,
}

/// A cell's value; `None` when it is missing.
pub type Parsed<T> = Result<Option<T>, Fault>;

/// Whether a cell of a column that is not text stands for no value.
pub fn is_missing(cell: &str) -> bool {
    const MARKS: [&str; 17] = [
        "", "NA", "N/A", "#N/A", "#NA", "<NA>", "N.A.", "null", "none", "nil", "\\N", "-", "--",
        "–", "—", "?", ".",
    ];
    let cell = cell.trim();
    MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

/// A cell as a float.
#[inline]
pub fn float(cell: &str, mark: Mark) -> Parsed<f64> {
    if mark.reads_points()
        && let Some(value) = short_decimal(cell).or_else(|| fast_float2::parse(cell).ok())
    {
        return Ok(Some(value));
    }
    unusual_float(cell, mark)
}

/// A few digits with at most one point. Both the digits and the power of ten are exact floats, so
/// their quotient is the nearest to the number.
#[inline]
fn short_decimal(cell: &str) -> Option<f64> {
    const POWERS: [f64; 8] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7];
    if !(1..=POWERS.len()).contains(&cell.len()) || cell == "." {
        return None;
    }
    let (mut digits, mut decimals) = (0, None);
    for (at, byte) in cell.bytes().enumerate() {
        match byte {
            b'0'..=b'9' => digits = 10 * digits + u32::from(byte - b'0'),
            b'.' if decimals.is_none() => decimals = Some(cell.len() - 1 - at),
            _ => return None,
        }
    }
    Some(f64::from(digits) / POWERS[decimals.unwrap_or(0)])
}

#[cold]
fn unusual_float(cell: &str, mark: Mark) -> Parsed<f64> {
    if is_missing(cell) {
        return Ok(None);
    }
    fast_float2::parse(normalize(cell, mark)?).map(Some).map_err(|_| Fault::NoNumber)
}

/// A cell as an integer. `12.0` is one.
#[inline]
pub fn int(cell: &str, mark: Mark) -> Parsed<i64> {
    if let Ok(value) = cell.parse() {
        return Ok(Some(value));
    }
    unusual_int(cell, mark)
}

#[cold]
fn unusual_int(cell: &str, mark: Mark) -> Parsed<i64> {
    if is_missing(cell) {
        return Ok(None);
    }
    let plain = normalize(cell, mark)?;
    let without_zeros = match plain.split_once('.') {
        Some((whole, zeros)) if zeros.bytes().all(|digit| digit == b'0') => whole,
        _ => &plain,
    };
    if let Ok(value) = without_zeros.parse() {
        return Ok(Some(value));
    }
    // From 2^53 on, the float may be a neighbour of the number that was written.
    let value: f64 = fast_float2::parse(&plain).map_err(|_| Fault::NoNumber)?;
    whole(value).filter(|value| value.unsigned_abs() < 1 << 53).map(Some).ok_or(Fault::NotWhole)
}

/// The integer that equals a float, if there is one.
#[inline]
pub fn whole(value: f64) -> Option<i64> {
    (value.fract() == 0.0 && value >= i64::MIN as f64 && value < i64::MAX as f64)
        .then_some(value as i64)
}

/// `true` or `false`, in any letter case.
pub(super) fn truth(cell: &str) -> Option<bool> {
    let is = |word: &str| word.eq_ignore_ascii_case(cell.trim());
    (is("true") || is("false")).then(|| is("true"))
}

/// A cell as a truth value, which may be written as 0 or 1.
pub fn bool(cell: &str) -> Parsed<bool> {
    match cell {
        "0" | "1" => Ok(Some(cell == "1")),
        _ if is_missing(cell) => Ok(None),
        _ => truth(cell).map(Some).ok_or(Fault::NoBool),
    }
}

/// The same digits with a decimal point, an ASCII minus and no marks between thousands.
pub fn normalize(cell: &str, mark: Mark) -> Result<String, Fault> {
    let Mark::Known(decimal) = mark else {
        return match (normalize_as(cell, Decimal::Point), normalize_as(cell, Decimal::Comma)) {
            (Some(point), Some(comma))
                if point != comma && (mark == Mark::Unknown || cell.contains(',')) =>
            {
                Err(Fault::Ambiguous)
            }
            (None, Some(_)) if mark == Mark::AssumedPoint => Err(Fault::OtherMark),
            (point, comma) => point.or(comma).ok_or(Fault::NoNumber),
        };
    };
    normalize_as(cell, decimal)
        .ok_or_else(|| if is_number(cell) { Fault::OtherMark } else { Fault::NoNumber })
}

/// Whether a cell is a number under either decimal mark.
pub fn is_number(cell: &str) -> bool {
    normalize_as(cell, Decimal::Point).is_some() || normalize_as(cell, Decimal::Comma).is_some()
}

/// Whether a cell is a number with a decoration that is not read, such as `12%`, `$5` or `(3)`.
/// A column of these is better refused than taken for text, which `+` would join.
pub fn is_decorated_number(cell: &str) -> bool {
    let bare = cell.trim_matches(|c: char| "$€£¥%()-".contains(c) || c.is_whitespace());
    (bare.len() < cell.len() && is_number(bare))
        || (!bare.is_ascii() && bare.chars().all(|c| matches!(c, '０'..='９' | '．' | '－')))
}

/// Whether a cell is what spreadsheets and laboratories write in place of a number.
pub(super) fn stands_for_number(cell: &str) -> bool {
    let is_error = cell.starts_with('#') && cell.ends_with(['!', '?']);
    let bare = cell.trim_matches(|c: char| "<>≤≥=~\" ".contains(c));
    is_error || (bare.len() < cell.len() && is_number(bare))
}

/// [`normalize`] for one decimal mark; `None` if the cell is no number under it.
pub(super) fn normalize_as(cell: &str, decimal: Decimal) -> Option<String> {
    let (mark, thousands) = match decimal {
        Decimal::Point => ('.', ','),
        Decimal::Comma => (',', '.'),
    };
    let cell = cell.trim();
    let unsigned = cell.strip_prefix(['-', '+', '−', '–']).unwrap_or(cell);
    let mut plain = String::with_capacity(cell.len());
    if unsigned.len() < cell.len() {
        plain.push(if cell.starts_with('+') { '+' } else { '-' });
    }
    let (whole, rest) =
        unsigned.split_at(unsigned.find([mark, 'e', 'E']).unwrap_or(unsigned.len()));
    match whole.chars().find(|&c| c == thousands || " \u{a0}\u{202f}\u{2009}'’".contains(c)) {
        Some(separator) if is_grouped(whole, separator) => plain.extend(whole.split(separator)),
        Some(_) => return None,
        None => plain.push_str(whole),
    }
    if rest.contains(thousands) {
        return None;
    }
    // Fortran writes `1.0D+03`. The sign tells that from a code such as `1.2D3`.
    let has_signed_exponent = rest.contains(['+', '-']);
    plain.extend(rest.chars().map(|c| match c {
        'D' | 'd' if has_signed_exponent => 'e',
        ',' => '.',
        '−' => '-',
        _ => c,
    }));
    fast_float2::parse::<f64, _>(&plain).is_ok().then_some(plain)
}

fn is_grouped(digits: &str, separator: char) -> bool {
    !digits.starts_with('0')
        && digits.split(separator).enumerate().all(|(index, group)| {
            let shortest = if index == 0 { 1 } else { 3 };
            (shortest..=3).contains(&group.len()) && group.bytes().all(|byte| byte.is_ascii_digit())
        })
}
