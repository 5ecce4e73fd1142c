//! The cells of a column as keys, by which a row of another table finds its own.

use std::collections::HashMap;

use exlift_csv::{Decimal, Mark, number};

use crate::{Chunk, DateOrder, Kind, Time};

/// What a key means, however it is spelled.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Meaning {
    Whole(i128),
    /// The bits of a float that is no whole number.
    Fraction(u64),
    Instant(i128),
    Span(i128),
}

/// Gives each distinct key of a column a code.
///
/// A key matches one that is spelled the same, apart from blanks around it. Failing that, it matches
/// the only one that means the same number, truth value or time.
pub struct Keys {
    /// The code of each row, which is the first row that has its key. An empty cell has none.
    pub codes: Vec<Option<u32>>,
    by_text: HashMap<String, u32>,
    /// `None` where keys that differ mean the same, as the codes `07` and `007` do.
    by_meaning: HashMap<Meaning, Option<u32>>,
}

impl Keys {
    /// Reads a column of a chunk.
    pub fn of(chunk: &Chunk, column: usize) -> Keys {
        let described = &chunk.schema.columns[column];
        let is_text = described.stored == Kind::Text && described.kind != Kind::Time;
        let (mut by_text, mut by_meaning) = (HashMap::new(), HashMap::new());
        let mut code_of = |row: usize| {
            let cell = chunk.cell(row, column);
            let text = Some(cell.trim()).filter(|text| !text.is_empty())?;
            let mut code = by_text.get(text).copied().unwrap_or(row as u32);
            if let Some(meaning) = meaning(text, described.mark, chunk.schema.date_order) {
                let known = by_meaning.entry(meaning).or_insert(Some(code));
                match *known {
                    Some(first) if !is_text => code = first,
                    _ => *known = known.filter(|&first| first == code),
                }
            }
            by_text.insert(text.to_owned(), code);
            Some(code)
        };
        let codes = (0..chunk.rows()).map(&mut code_of).collect();
        Keys { codes, by_text, by_meaning }
    }

    /// The code of a key that a program has spelled.
    pub fn find(&self, key: &str) -> Option<u32> {
        self.find_as(key, Mark::Known(Decimal::Point), None)
    }

    /// The code of each cell of another table's column.
    pub fn find_all(&self, chunk: &Chunk, column: usize) -> Vec<Option<u32>> {
        let (mark, order) = (chunk.schema.columns[column].mark, chunk.schema.date_order);
        (0..chunk.rows()).map(|row| self.find_as(&chunk.cell(row, column), mark, order)).collect()
    }

    fn find_as(&self, key: &str, mark: Mark, order: Option<DateOrder>) -> Option<u32> {
        let key = key.trim();
        self.by_text
            .get(key)
            .copied()
            .or_else(|| *self.by_meaning.get(&meaning(key, mark, order)?)?)
    }
}

fn meaning(text: &str, mark: Mark, order: Option<DateOrder>) -> Option<Meaning> {
    if let Ok(whole) = text.parse() {
        return Some(Meaning::Whole(whole));
    }
    if let Ok(Some(value)) = number::float(text, mark) {
        let whole = number::whole(value).map(|whole| Meaning::Whole(whole.into()));
        return whole.or(Some(Meaning::Fraction(value.to_bits())));
    }
    if let Ok(Some(truth)) = number::bool(text) {
        return Some(Meaning::Whole(truth.into()));
    }
    Some(match Time::parse_surely(text, order)? {
        Time::Instant(time) => Meaning::Instant(time),
        Time::Span(time) => Meaning::Span(time),
    })
}
