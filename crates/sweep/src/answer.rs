//! The table that takes the place of a sweep's rows: the rows that were picked, or those of groups.

use std::iter::zip;

use exlift::Type;
use exlift_table::{DateOrder, Kind, Schema, Time};

use crate::plan::Pick;
use crate::reduce::{Front, Group, GroupStats, Intervals, Key, Ranking};
use crate::{Cell, Partial, Plan, rounded};

const STATISTICS: [&str; 5] = ["count", "mean", "std", "min", "max"];
const INTERVAL: [&str; 2] = ["mean_low", "mean_high"];

/// The best rows, the Pareto front or the statistics of groups.
pub struct Answer {
    /// The names of the columns.
    pub columns: Vec<String>,
    /// The rows, in the order of their groups' keys, and within a group best first.
    pub rows: Vec<Vec<Cell>>,
    /// Where the cells of the first columns come from. The others hold statistics.
    pub(crate) picks: Vec<Pick>,
}

impl Answer {
    /// The position of a column.
    pub fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column == name)
    }

    fn new(columns: &[(String, Pick)], rows: Vec<Vec<Cell>>) -> Answer {
        let (columns, picks) = columns.iter().cloned().unzip();
        Answer { columns, rows, picks }
    }
}

impl Plan {
    /// Takes the answer out of a whole run's reductions, and adds what the user should know of it.
    pub(crate) fn answer(
        &self,
        partial: &mut Partial,
        notices: &mut Vec<String>,
    ) -> Option<Answer> {
        if let Some(groups) = partial.groups.take() {
            let mut groups = groups.finish();
            groups.sort_by_cached_key(|group| self.place_of(&group.key));
            return Some(self.table_of_groups(groups, notices));
        }
        let ranked = partial.ranking.take().map(Ranking::finish);
        let rows = ranked.or_else(|| partial.front.take().map(Front::finish))?;
        Some(Answer::new(&self.selection.shown, rows))
    }

    /// What a group is sorted by.
    fn place_of(&self, key: &[Key]) -> Vec<Place> {
        let place = |(&(_, pick), key): (&(String, Pick), &Key)| match pick {
            Pick::Table(column) => place_of(key, self.schema().map(|schema| (schema, column))),
            _ => place_of(key, None),
        };
        zip(&self.selection.keys, key).map(place).collect()
    }

    /// The keys, then the columns of the picked rows, then the statistics, as far as each is wanted.
    fn table_of_groups(&self, groups: Vec<Group>, notices: &mut Vec<String>) -> Answer {
        let (selection, picks_rows) = (&self.selection, self.reductions.picks_rows());
        let shown = if picks_rows { &selection.shown[..] } else { &[] };
        let is_added = |(_, key): &(String, Pick)| shown.iter().all(|(_, pick)| pick != key);
        let keys = selection.keys.iter().filter(|key| is_added(key));
        let mut answer = Answer::new(&Vec::from_iter(keys.chain(shown).cloned()), Vec::new());
        let quantiles =
            self.reductions.quantiles.iter().map(|probability| format!("q{probability}"));
        let interval = INTERVAL.into_iter().filter(|_| self.sampled.is_some());
        let suffixes: Vec<String> = STATISTICS
            .map(String::from)
            .into_iter()
            .chain(quantiles)
            .chain(interval.map(String::from))
            .collect();
        for (name, _) in &selection.grouped {
            answer.columns.extend(suffixes.iter().map(|suffix| format!("{name}_{suffix}")));
        }

        let mut intervals = self.sampled.map(|sampled| Intervals::new(sampled.shared));
        let mut errors = vec![0.0; selection.grouped.len()];
        let is_float = |pick| self.picked_type(pick) == Type::Float;
        for Group { key, columns, rows } in groups {
            let keys = zip(&selection.keys, &*key).filter(|(key, _)| is_added(key));
            let keys: Vec<Cell> = keys.map(|(&(_, pick), key)| key.cell(is_float(pick))).collect();
            let mut statistics = Vec::new();
            for ((stats, &(_, pick)), error) in zip(zip(&columns, &selection.grouped), &mut errors)
            {
                statistics.extend(self.basic_cells(stats, pick));
                statistics.extend(self.quantile_cells(stats, error));
                if let Some(intervals) = &mut intervals {
                    let interval = intervals.of(stats.moments, stats.bounds, &stats.batches);
                    statistics.extend(interval.unwrap_or([f64::NAN; 2]).map(number));
                }
            }
            let rows = if picks_rows { rows } else { vec![Vec::new()] };
            answer.rows.extend(rows.iter().map(|row| [&keys[..], row, &statistics].concat()));
        }
        for ((name, _), error) in zip(&selection.grouped, errors).filter(|&(_, error)| error > 0.0)
        {
            let error = rounded(error, 2);
            notices.push(format!("the quantiles of `{name}` are rounded, by at most {error}"));
        }
        answer
    }

    /// The cells for [`STATISTICS`].
    fn basic_cells(&self, stats: &GroupStats, pick: Pick) -> [Cell; 5] {
        let GroupStats { moments, bounds, large_bounds, texts, .. } = stats;
        let is_whole = matches!(self.picked_type(pick), Type::Int | Type::Bool);
        let [min, max] = [0, 1].map(|end| {
            let bound = Cell::Float(bounds[end]);
            match large_bounds[end].or(bound.whole().filter(|_| is_whole)) {
                _ if moments.count == 0 => Cell::Missing,
                whole => whole.map_or(bound, Cell::Int),
            }
        });
        let count = Cell::Int((moments.count + texts) as i64);
        [count, number(moments.mean), number(moments.deviation()), min, max]
    }

    /// Raises `error` to the most by which one of them is rounded.
    fn quantile_cells(&self, stats: &GroupStats, error: &mut f64) -> Vec<Cell> {
        let (probabilities, [least, greatest]) = (&self.reductions.quantiles, stats.bounds);
        let Some(sketch) = stats.sketch.as_ref().filter(|_| stats.moments.count > 0) else {
            return vec![Cell::Missing; probabilities.len()];
        };
        let quantiles = sketch.quantiles(probabilities, least, greatest);
        *error = quantiles.iter().map(|quantile| quantile.error).fold(*error, f64::max);
        quantiles.into_iter().map(|quantile| number(quantile.value)).collect()
    }
}

/// Where a key stands among others: whether it is missing, its time, and then itself.
type Place = (bool, Option<i128>, Key);

/// A date or a time from a table's column goes by when it is, whichever way it is spelled.
pub(crate) fn place_of(key: &Key, column: Option<(&Schema, usize)>) -> Place {
    let time = match (key, column) {
        (Key::Text(text), Some((schema, at))) if schema.columns()[at].kind == Kind::Time => {
            Time::parse(text, schema.date_order.unwrap_or(DateOrder::DayFirst))
        }
        _ => None,
    };
    (*key == Key::Missing, time.map(|(Time::Instant(time) | Time::Span(time))| time), key.clone())
}

/// A statistic that is not defined is an empty cell.
pub(crate) fn number(value: f64) -> Cell {
    if value.is_nan() { Cell::Missing } else { Cell::Float(value) }
}
