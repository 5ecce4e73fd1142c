//! The digits of floats: as C's `printf` writes them, and the fewest that read back.

use std::fmt::Write;

/// Appends `d.ddd` with `decimals` digits after the point, and gives the exponent.
pub(crate) fn significand(size: f64, decimals: usize, text: &mut String) -> i32 {
    let _ = write!(text, "{size:.decimals$e}");
    take_exponent(text)
}

pub(crate) fn take_exponent(text: &mut String) -> i32 {
    let at = text.rfind('e').unwrap_or(text.len() - 1);
    let exponent = text[at + 1..].parse().unwrap_or(0);
    text.truncate(at);
    exponent
}

pub(crate) fn write_exponent(exponent: i32, text: &mut String) {
    let _ = write!(text, "e{exponent:+03}");
}

/// Appends `%g` of a finite number without a sign, and gives its decimal exponent.
/// The alternative form keeps the point and the zeros at the end.
pub(crate) fn general(size: f64, digits: usize, alternative: bool, text: &mut String) -> i32 {
    let start = text.len();
    let exponent = significand(size, digits - 1, text);
    let is_plain = (-4..digits as i32).contains(&exponent);
    if digits > 1 {
        text.remove(start + 1);
    }
    match exponent {
        _ if !is_plain => text.insert(start + 1, '.'),
        0.. => text.insert(start + 1 + exponent as usize, '.'),
        _ => text.insert_str(start, &"0.000"[..(1 - exponent) as usize]),
    }
    if !alternative {
        text.truncate(text.trim_end_matches('0').trim_end_matches('.').len());
    }
    if !is_plain {
        write_exponent(exponent, text);
    }
    exponent
}

/// The shortest form that reads back exactly, a whole number without `.0`.
pub(crate) fn shortest(value: f64, text: &mut String) {
    if value.is_nan() {
        return text.push_str("nan");
    }
    let mut buffer = zmij::Buffer::new();
    let digits = buffer.format(value);
    text.push_str(digits.strip_suffix(".0").unwrap_or(digits));
}
