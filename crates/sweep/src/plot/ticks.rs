//! Round values along a ruler, and their labels. All labels of one ruler have one notation.

use chrono::{DateTime, Datelike, NaiveDate};

/// Values with their labels.
pub(super) type Ticks = Vec<(f64, String)>;

/// The least of 1, 2 and 5 times a power of ten that reaches `size`.
pub(super) fn round_step(size: f64) -> f64 {
    let power = libm::exp10(libm::log10(size).floor());
    [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= size).unwrap_or(10.0) * power
}

/// The multiples of `step` from `low` to `high`.
fn multiples(low: f64, high: f64, step: f64) -> Vec<f64> {
    let values = (0..64).map(|count| ((low / step - 1e-9).ceil() + f64::from(count)) * step);
    values.filter(|&value| value <= high + step * 1e-9 && value.is_finite()).collect()
}

/// Cuts a range into at most `parts` steps, none of which is less than `least_step`.
pub(super) fn even(low: f64, high: f64, parts: f64, least_step: f64) -> Ticks {
    let step = round_step(high / parts - low / parts).max(least_step);
    labelled(&multiples(low, high, step), step)
}

/// Labels with the same decimals, which tell neighbours `step` apart, and the same power of ten.
fn labelled(values: &[f64], step: f64) -> Ticks {
    let order = |value: f64| (libm::log10(value) + 1e-9).floor() as i32;
    let greatest = values.iter().fold(step, |most, value| most.max(value.abs()));
    let power = Some(order(greatest)).filter(|order| !(-3..6).contains(order));
    let decimals = (power.unwrap_or(0) - order(step)).clamp(0, 15) as usize;
    let label = |value: f64| match power {
        Some(_) if value == 0.0 => "0".to_owned(),
        Some(power) => {
            format!("{:.decimals$}×{}", value / libm::exp10(power.into()), power_of_ten(power))
        }
        None => format!("{:.decimals$}", value + 0.0),
    };
    values.iter().map(|&value| (value, label(value).replace('-', "−"))).collect()
}

/// Labels for values that were chosen one by one, each with the digits that it needs.
pub(super) fn listed(values: &[f64]) -> Ticks {
    let is_plain = |value: &f64| *value == 0.0 || (1e-4..1e6).contains(&value.abs());
    let are_plain = values.iter().filter(|value| value.is_finite()).all(is_plain);
    let label = |value: f64, digits: usize| {
        let value: f64 = format!("{value:.digits$e}").parse().unwrap_or(value);
        let scientific = format!("{value:e}");
        let text = match scientific.split_once('e').filter(|_| !are_plain && value != 0.0) {
            Some((digits, power)) => {
                format!("{digits}×{}", power_of_ten(power.parse().unwrap_or(0)))
            }
            None => value.to_string(),
        };
        text.replace('-', "−")
    };
    let with = |digits| Ticks::from_iter(values.iter().map(|&value| (value, label(value, digits))));
    let differ =
        |ticks: &Ticks| ticks.windows(2).all(|two| two[0].1 != two[1].1 || two[0].0 == two[1].0);
    (4..16).map(with).find(differ).unwrap_or_else(|| with(16))
}

fn power_of_ten(power: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |digit: char| digit.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    "10".chars().chain(power.to_string().chars().map(raise)).collect()
}

/// The values from `low` to `high` that are one of `digits` times a power of ten.
pub(super) fn in_decades(low: f64, high: f64, digits: &[u8]) -> Vec<f64> {
    let powers = libm::log10(low).floor() as i32..=libm::log10(high).ceil() as i32;
    let all = powers.flat_map(|power| digits.iter().map(move |digit| format!("{digit}e{power}")));
    let is_inside = |value: &f64| (low * (1.0 - 1e-9)..=high * (1.0 + 1e-9)).contains(value);
    all.filter_map(|text| text.parse().ok())
        .filter(is_inside)
        .filter(|value| value.is_finite())
        .collect()
}

/// About `parts` steps of a logarithmic ruler.
pub(super) fn logarithmic(low: f64, high: f64, parts: f64) -> Ticks {
    let (finer, powers) = (in_decades(low, high, &[1, 2, 5]), in_decades(low, high, &[1]));
    if finer.len() < 3 {
        return even(low, high, parts, 0.0);
    }
    if finer.len() as f64 <= parts + 1.0 && powers.len() < 4 || powers.len() < 2 {
        return listed(&finer);
    }
    let exponent = |value: f64| libm::log10(value).round() as i32;
    let every = round_step((powers.len() - 1) as f64 / parts).max(1.0) as i32;
    let powers = Vec::from_iter(powers.into_iter().filter(|&value| exponent(value) % every == 0));
    if powers.iter().all(|value| (1e-3..=1e4).contains(value)) {
        return listed(&powers);
    }
    powers.into_iter().map(|value| (value, power_of_ten(exponent(value)))).collect()
}

/// About `parts` steps between two moments, in seconds since 1970.
pub(super) fn dates(low: f64, high: f64, parts: f64) -> Ticks {
    const DAY: f64 = 86_400.0;
    const STEPS: [f64; 12] = [
        1.0,
        10.0,
        60.0,
        300.0,
        900.0,
        3600.0,
        10_800.0,
        21_600.0,
        DAY,
        2.0 * DAY,
        7.0 * DAY,
        14.0 * DAY,
    ];
    let moment =
        |seconds: f64| DateTime::from_timestamp(seconds as i64, 0).unwrap_or_default().naive_utc();
    let wanted = (high - low) / parts;
    let (values, length) = match STEPS.into_iter().find(|&step| step >= wanted) {
        Some(step @ DAY..) => (multiples(low, high, step), "2024-01-31".len()),
        Some(step @ 60.0..) => (multiples(low, high, step), "2024-01-31 08:30".len()),
        Some(step) => (multiples(low, high, step), "2024-01-31 08:30:15".len()),
        None => {
            let months = wanted / (30.44 * DAY);
            let step = [1.0, 3.0, 6.0].into_iter().find(|&step| step >= months);
            let length = if step.is_some() { "2024-01" } else { "2024" }.len();
            let step = step.unwrap_or_else(|| 12.0 * round_step(months / 12.0).max(1.0));
            let month =
                |seconds| f64::from(moment(seconds).year() * 12 + moment(seconds).month0() as i32);
            let start = |month: f64| {
                let date = NaiveDate::from_ymd_opt(month as i32 / 12, month as u32 % 12 + 1, 1)?;
                Some(date.and_hms_opt(0, 0, 0)?.and_utc().timestamp() as f64)
            };
            let starts = multiples(month(low), month(high), step).into_iter().filter_map(start);
            (starts.filter(|&start| start >= low).collect(), length)
        }
    };
    let label = |value| moment(value).to_string().chars().take(length).collect();
    values.into_iter().map(|value| (value, label(value))).collect()
}
