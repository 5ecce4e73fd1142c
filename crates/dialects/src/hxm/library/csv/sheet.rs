//! CSV text, as people save it, to rows of cells.

use std::borrow::Cow;

use exlift_syntax::excerpt;

/// Rows that are looked at to find the separator and the header.
const SAMPLE: usize = 50;
/// They group thousands, whichever the decimal mark is.
const THIN_GAPS: [char; 4] = ['\u{A0}', '\u{202F}', '\u{2009}', '’'];
const MISSING: [&str; 10] = ["NA", "N/A", "n/a", "na", "#N/A", "NULL", "null", "None", "<NA>", "-"];

/// What the caller settles; the rest is found from the text.
pub(super) struct Format {
    pub(super) separator: Option<u8>,
    pub(super) decimal_comma: Option<bool>,
    pub(super) quote: u8,
    pub(super) skip_lines: Option<usize>,
    pub(super) has_header: bool,
    pub(super) trim: bool,
    pub(super) skip_empty: bool,
}

impl Default for Format {
    fn default() -> Self {
        Format {
            separator: None,
            decimal_comma: None,
            quote: b'"',
            skip_lines: None,
            has_header: true,
            trim: true,
            skip_empty: true,
        }
    }
}

pub(super) enum Cell<'a> {
    Empty,
    Int(i64),
    Float(f64),
    Text(&'a str),
}

pub(super) struct Sheet {
    pub(super) names: Option<Vec<String>>,
    pub(super) width: usize,
    rows: Vec<csv::StringRecord>,
    /// `None` where commas part the cells, so that a cell with one is a text.
    decimal_comma: Option<bool>,
    /// By column: whether every cell is a number, empty, or a word for "missing".
    numeric: Vec<bool>,
}

impl Sheet {
    pub(super) fn read(text: &str, format: &Format) -> Result<Sheet, String> {
        let mut text = without_fence(text.trim_start_matches('\u{FEFF}').trim_end_matches('\x1A'));
        let declared = declared_separator(text);
        for _ in
            0..usize::from(declared.is_some()).max(format.skip_lines.unwrap_or(0)).min(text.len())
        {
            text = after_line(text);
        }
        let separator =
            format.separator.or(declared).unwrap_or_else(|| likeliest_separator(text, format));
        check_quotes(text, separator, format.quote)?;
        let mut rows: Vec<_> = records(text, separator, format).collect();
        let mut names = None;
        if format.has_header && !rows.is_empty() {
            let titles = if format.skip_lines.is_some() { 0 } else { title_rows(&rows) };
            names = rows
                .drain(..=titles)
                .next_back()
                .map(|header| header.iter().map(String::from).collect::<Vec<_>>());
        }
        let width = rows
            .iter()
            .map(csv::StringRecord::len)
            .chain(names.as_ref().map(Vec::len))
            .max()
            .unwrap_or(0);
        let decimal_comma = match format.decimal_comma {
            None if separator != b',' => Some(uses_decimal_comma(&rows, width)?),
            settled => settled,
        };
        let fits = |cell: &str| {
            cell.is_empty() || MISSING.contains(&cell) || number(cell, decimal_comma).is_some()
        };
        let numeric = (0..width).map(|column| cells(&rows, column).all(fits)).collect();
        Ok(Sheet { names, width, rows, decimal_comma, numeric })
    }

    pub(super) fn height(&self) -> usize {
        self.rows.len()
    }

    /// The first row with a cell that the header has no name for.
    pub(super) fn row_beyond_names(&self) -> Option<usize> {
        let named = self.names.as_ref()?.len();
        self.rows.iter().position(|row| row.iter().skip(named).any(|cell| !cell.is_empty()))
    }

    /// The cells of a row, which may be shorter than the sheet is wide.
    pub(super) fn row(&self, row: usize) -> impl Iterator<Item = Cell<'_>> {
        self.rows[row].iter().zip(&self.numeric).map(|(cell, &numeric)| match cell {
            "" => Cell::Empty,
            // Among words, `NA` is a word too.
            _ if numeric && MISSING.contains(&cell) => Cell::Empty,
            _ if !numeric && cell.bytes().all(|byte| byte.is_ascii_alphabetic()) => {
                Cell::Text(cell)
            }
            _ => number(cell, self.decimal_comma).unwrap_or(Cell::Text(cell)),
        })
    }
}

fn cells(rows: &[csv::StringRecord], column: usize) -> impl Iterator<Item = &str> {
    rows.iter().filter_map(move |row| row.get(column))
}

/// The table within a Markdown code fence, or else the whole text.
fn without_fence(text: &str) -> &str {
    let fenced = || text.trim().strip_prefix("```")?.strip_suffix("```");
    fenced().map_or(text, after_line)
}

fn after_line(text: &str) -> &str {
    let rest = text.trim_start_matches(|c| c != '\n' && c != '\r');
    rest.strip_prefix("\r\n").or(rest.get(1..)).unwrap_or("")
}

/// The separator that a spreadsheet's `sep=;` line names.
fn declared_separator(text: &str) -> Option<u8> {
    match text.trim_start_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, b'\r' | b'\n' | b'"', ..] => {
            Some(*separator)
        }
        _ => None,
    }
}

fn records<'a>(
    text: &'a str,
    separator: u8,
    format: &'a Format,
) -> impl Iterator<Item = csv::StringRecord> + 'a {
    let text = if format.trim {
        without_blanks_before_quotes(text, separator, format.quote)
    } else {
        text.as_bytes().into()
    };
    csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .quote(format.quote)
        .trim(if format.trim { csv::Trim::All } else { csv::Trim::None })
        .from_reader(std::io::Cursor::new(text))
        .into_records()
        // Valid text cut at ASCII characters is valid text, so no record fails.
        .flatten()
        .filter(|row| !format.skip_empty || row.iter().any(|cell| !cell.is_empty()))
}

/// Calls `found` for each quoted cell with the positions of the cell's start and of its opening quote.
/// Gives the position of an opening quote that is never closed.
fn quoted_cells(
    text: &[u8],
    separator: u8,
    quote: u8,
    mut found: impl FnMut(usize, usize),
) -> Option<usize> {
    let mut at = 0;
    while at < text.len() {
        let open =
            at + text[at..].iter().take_while(|&&byte| byte == b' ' && separator != b' ').count();
        if text.get(open) == Some(&quote) {
            found(at, open);
            at = open;
            while text.get(at) == Some(&quote) {
                let Some(length) = text[at + 1..].iter().position(|&byte| byte == quote) else {
                    return Some(open);
                };
                at += length + 2;
            }
            let ends_cell = |byte: &u8| [separator, b'\n', b'\r'].contains(byte);
            let next =
                text[at..].iter().find(|byte| ends_cell(byte) || !byte.is_ascii_whitespace());
            if text[open..at].contains(&b'\n') && !next.is_none_or(ends_cell) {
                return Some(open);
            }
        }
        at += text[at..]
            .iter()
            .take_while(|&&byte| ![separator, b'\n', b'\r'].contains(&byte))
            .count()
            + 1;
    }
    None
}

/// In `a, "b, c"` the quote opens a cell, which the reader sees only without the blank.
fn without_blanks_before_quotes(text: &str, separator: u8, quote: u8) -> Cow<'_, [u8]> {
    let (bytes, mut kept, mut copied) = (text.as_bytes(), Vec::new(), 0);
    quoted_cells(bytes, separator, quote, |start, open| {
        if start < open {
            kept.extend_from_slice(&bytes[copied..start]);
            copied = open;
        }
    });
    if copied == 0 { bytes.into() } else { [&kept, &bytes[copied..]].concat().into() }
}

fn check_quotes(text: &str, separator: u8, quote: u8) -> Result<(), String> {
    quoted_cells(text.as_bytes(), separator, quote, |_, _| ()).map_or(Ok(()), |open| {
        Err(format!("the quote on line {} is never closed", text[..open].matches('\n').count() + 1))
    })
}

/// The separator that gives the most rows one width above 1. On a tie a comma loses, since it may be decimal.
fn likeliest_separator(text: &str, format: &Format) -> u8 {
    let sample = &text[..text.floor_char_boundary(1 << 20)];
    let score = |&separator: &u8| {
        let widths: Vec<usize> =
            records(sample, separator, format).take(SAMPLE).map(|row| row.len()).collect();
        let rows_of = |&width: &usize| widths.iter().filter(|&&other| other == width).count();
        // A character that the first rows lack, or that few rows have, is part of the cells.
        let split = widths.iter().skip_while(|&&width| width == 1).collect::<Vec<_>>();
        let agreeing =
            split.iter().copied().filter(|&&width| width > 1).map(rows_of).max().unwrap_or(0);
        if agreeing * 2 > split.len() || separator == b',' { agreeing } else { 0 }
    };
    let best =
        [b'|', b',', b';', b'\t'].into_iter().max_by_key(score).filter(|best| score(best) > 0);
    // Under one name, lines such as `1,5` are one column with decimal commas.
    let mut lines = sample.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
    let is_number = |line: &str| number(line, Some(true)).is_some();
    let is_one_column = format.has_header
        && lines.next().is_some_and(|name| !name.contains(',') && !is_number(name))
        && lines.take(SAMPLE).all(|line| is_number(line) || MISSING.contains(&line));
    best.filter(|&best| best != b',').unwrap_or(if is_one_column { b';' } else { b',' })
}

/// How many rows stand above the header: each has one cell only, and a row of names follows them.
fn title_rows(rows: &[csv::StringRecord]) -> usize {
    let is_title = |row: &&csv::StringRecord| row.iter().skip(1).all(str::is_empty);
    let titles = rows.iter().take(SAMPLE).take_while(is_title).count();
    let is_header = |row: &csv::StringRecord| !is_title(&row) && !row.iter().any(may_be_number);
    // `Name` above `Smith, J` is a header, unless it is padded or numbers come further down.
    let stands_apart = rows[0].len() > 1 || !rows[titles..].iter().take(SAMPLE).all(is_header);
    if rows.get(titles).is_some_and(is_header) && stands_apart { titles } else { 0 }
}

/// Whether the numbers have decimal commas, judged by the cells that can be read in one way only.
fn uses_decimal_comma(rows: &[csv::StringRecord], width: usize) -> Result<bool, String> {
    // The first sure mark, and the first cell with a point and with a comma in a column that has none.
    let (mut verdict, mut doubtful) = (None, [None, None]);
    for column in 0..width {
        if !cells(rows, column)
            .all(|cell| cell.is_empty() || MISSING.contains(&cell) || may_be_number(cell))
        {
            continue;
        }
        let readings = |cell| [false, true].map(|comma| number(cell, Some(comma)).is_some());
        let marked = || cells(rows, column).filter(|cell| cell.contains([',', '.']));
        match marked().map(readings).find(|[point, comma]| point != comma) {
            Some([_, comma]) => verdict = verdict.or(Some(comma)),
            None => marked().for_each(|cell| {
                doubtful[usize::from(cell.contains(','))].get_or_insert((cell, column));
            }),
        }
    }
    // A mark that is not the others' decimal one need not group thousands.
    let uses_comma = verdict.unwrap_or(false);
    doubtful[usize::from(!uses_comma)].map_or(Ok(uses_comma), |(cell, column)| {
        Err(format!(
            "the mark of `{}` in column {} may be decimal or may group thousands; \
             settle it with the option `{{decimalDelimiter: \",\"}}` or `\".\"`",
            excerpt(cell),
            column + 1
        ))
    })
}

/// Whether a cell is a number under either decimal mark.
fn may_be_number(cell: &str) -> bool {
    [true, false].into_iter().any(|comma| number(cell, Some(comma)).is_some())
}

/// A cell as a number. The mark that is not the decimal one may group thousands.
fn number(cell: &str, decimal_comma: Option<bool>) -> Option<Cell<'static>> {
    if decimal_comma.is_none() && cell.contains(',') {
        return None;
    }
    let (point, group) = if decimal_comma == Some(true) { (',', '.') } else { ('.', ',') };
    let mut plain = Cow::from(cell);
    if cell.contains([',', group, '−']) || cell.contains(THIN_GAPS) {
        let signed = cell.replace('−', "-").replace(THIN_GAPS, group.encode_utf8(&mut [0; 4]));
        let mut parts = signed.trim_start_matches(['-', '+']).splitn(2, point);
        let mut groups = parts.next()?.split(group);
        let lead = groups.next()?;
        let well_grouped = |digits: &str| {
            digits.len() == 3 && (1..=3).contains(&lead.len()) && !lead.starts_with('0')
        };
        if !groups.all(well_grouped)
            || parts.next().is_some_and(|fraction| fraction.contains(group))
        {
            return None;
        }
        plain = signed.replace(group, "").replace(',', ".").into();
    }
    if plain.trim_start_matches(['-', '+']).bytes().all(|byte| byte.is_ascii_digit()) {
        // A longer run of digits is an identifier, which a float would spoil.
        return plain.parse().ok().map(Cell::Int);
    }
    plain.parse().ok().map(Cell::Float)
}
