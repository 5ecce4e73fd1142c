//! Statistics and indices as text for people.

use exlift_sweep::{Cell, Importance, Report, Sensitivity, Stats, rounded};

/// The significant digits of a statistic. `--json` has them all.
const DIGITS: usize = 7;

pub(super) fn text(report: &Report) -> String {
    let sections = report.stats.iter().map(stats).chain(report.sensitivity.iter().map(sensitivity));
    let text =
        sections.chain(report.importance.iter().map(importance)).collect::<Vec<_>>().join("\n");
    if report.answer.is_some() && !text.is_empty() { format!("\n{text}") } else { text }
}

fn stats(stats: &Stats) -> String {
    let mut text = format!("{}\n", stats.output);
    let mut line = |label: &str, value: String| text += &format!("  {label:<8} {value}\n");
    line("count", stats.count.to_string());
    line("missing", stats.missing.to_string());
    let interval = stats.interval.filter(|[low, high]| low < high).map(|ends| {
        let [low, high] = ends.map(|end| rounded(end, DIGITS));
        format!("  (95% interval: {low} to {high})")
    });
    let moments = [("mean", stats.mean, interval), ("std", stats.std, None)];
    for (label, value, remark) in moments.into_iter().filter(|(_, value, _)| !value.is_nan()) {
        line(label, rounded(value, DIGITS) + &remark.unwrap_or_default());
    }
    for (label, extreme) in [("min", &stats.min), ("max", &stats.max)] {
        let Some((value, inputs)) = extreme else { continue };
        let at = if inputs.is_empty() { "" } else { "  at" };
        let input =
            |(name, cell): &(String, _)| format!(" {}={}", name.escape_debug(), shown(cell));
        line(label, shown(value) + at + &String::from_iter(inputs.iter().map(input)));
    }
    for quantile in &stats.quantiles {
        let mut value = rounded(quantile.value, DIGITS);
        if quantile.error != 0.0 {
            value += &format!("  (rounded, by at most {})", rounded(quantile.error, 2));
        }
        line(&(rounded(100.0 * quantile.probability, 12) + "%"), value);
    }
    text
}

fn shown(cell: &Cell) -> String {
    match cell {
        Cell::Float(value) => rounded(*value, DIGITS),
        Cell::Text(text) => format!("{text:?}"),
        other => other.to_string(),
    }
}

fn sensitivity(Sensitivity { output, inputs, indices }: &Sensitivity) -> String {
    let [mean, variance] = [indices.mean, indices.variance].map(|value| rounded(value, DIGITS));
    let rows = inputs.iter().zip(&indices.shares).map(|(name, shares)| {
        let (first, total) =
            (share(shares.first, shares.first_conf), share(shares.total, shares.total_conf));
        (name.clone(), format!("{first}   {total}"))
    });
    let mut text = format!("{output}: mean {mean}, variance {variance}\n");
    text += &table(["input", "first order (S1)   total (ST)"], rows.collect());
    if !indices.interactions.is_empty() {
        let rows = indices.interactions.iter().map(|pair| {
            let (a, b) = pair.inputs;
            (format!("{}, {}", inputs[a], inputs[b]), share(pair.share, pair.conf))
        });
        text += &table(["pair", "second order (S2)"], rows.collect());
    }
    text
}

fn importance(Importance { output, inputs }: &Importance) -> String {
    let rows = inputs.iter().map(|(name, influence)| {
        let first = share(influence.first, influence.first_conf);
        let [spearman, pearson] = [influence.spearman, influence.pearson].map(decimals);
        (name.escape_debug().to_string(), format!("{first:16}   {spearman}    {pearson}"))
    });
    format!(
        "{output}\n{}",
        table(["input", "first order (S1)   Spearman   Pearson"], rows.collect())
    )
}

/// Names, each followed by numbers that leave room for a sign.
fn table([what, heading]: [&str; 2], rows: Vec<(String, String)>) -> String {
    let width = rows.iter().map(|(name, _)| name.chars().count()).fold(what.len(), usize::max);
    let line =
        |(name, numbers)| format!("  {name:<width$}  {numbers}").trim_end().to_owned() + "\n";
    [(what.to_owned(), format!(" {heading}"))].into_iter().chain(rows).map(line).collect()
}

fn share(value: f64, conf: f64) -> String {
    if value.is_nan() { String::new() } else { format!("{} ± {conf:.4}", decimals(value)) }
}

fn decimals(value: f64) -> String {
    // Adding zero takes the sign off a number that rounds to none.
    if value.is_nan() {
        String::new()
    } else {
        format!("{:7.4}", (value * 1e4).round() / 1e4 + 0.0)
    }
}
