//! What the caller can say about a table, where its content does not.
//!
//! The options are also the command's flags, whose help is the text of their comments.

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use clap::Args;

use crate::{DateOrder, Decimal, Error, Index, Kind};

/// A file format for tables.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// Comma-separated text with a header.
    Csv,
    /// Tab-separated text with a header.
    Tsv,
    /// One JSON object a line.
    JsonLines,
    /// Apache Parquet.
    Parquet,
    /// The Arrow IPC file format, also called Feather.
    Arrow,
    /// An Excel workbook.
    Xlsx,
}

impl Format {
    /// The format that a path's extension stands for.
    pub fn from_path(path: &Path) -> Option<Self> {
        path.extension()?.to_str()?.parse().ok()
    }

    /// The name by which `--format` chooses it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Csv => "csv",
            Self::Tsv => "tsv",
            Self::JsonLines => "jsonl",
            Self::Parquet => "parquet",
            Self::Arrow => "arrow",
            Self::Xlsx => "xlsx",
        }
    }

    /// Whether each column must have one type from its first row to its last.
    pub fn is_typed(self) -> bool {
        matches!(self, Self::Parquet | Self::Arrow)
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name.to_ascii_lowercase().as_str() {
            "csv" => Ok(Self::Csv),
            "tsv" | "tab" => Ok(Self::Tsv),
            "jsonl" | "ndjson" => Ok(Self::JsonLines),
            "parquet" | "pq" => Ok(Self::Parquet),
            "arrow" | "feather" | "ipc" => Ok(Self::Arrow),
            "xlsx" => Ok(Self::Xlsx),
            _ => Err(Error::new("the formats are csv, tsv, jsonl, parquet, arrow and xlsx")),
        }
    }
}

const READING: &str = "Reading tables";
const WRITING: &str = "Writing tables";

/// How to read a table. What is left out is found from the content.
#[derive(Debug, Clone, Default, Args)]
#[command(about = None, long_about = None)]
pub struct ReadOptions {
    /// The character between cells, or `tab`, or `space` for any run of blanks
    #[arg(long, value_name = "CHAR", value_parser = delimiter, help_heading = READING)]
    pub delimiter: Option<u8>,
    /// The decimal mark: `point` or `comma`
    #[arg(long, value_name = "MARK", help_heading = READING)]
    pub decimal: Option<Decimal>,
    /// The order of day and month in dates such as 01/02/2024: `dmy` or `mdy`
    #[arg(long, value_name = "ORDER", help_heading = READING)]
    pub date_order: Option<DateOrder>,
    /// The text encoding, such as `windows-1251` or `shift_jis`
    #[arg(long, value_name = "NAME", value_parser = encoding, help_heading = READING)]
    pub encoding: Option<String>,
    /// The sheet of a workbook, by its name or its number [default: the first that has cells]
    #[arg(long, value_name = "NAME", help_heading = READING)]
    pub sheet: Option<String>,
    /// The line that holds the column names, from 1; 0 if there is none
    #[arg(long, value_name = "LINE", help_heading = READING)]
    pub header_row: Option<usize>,
    /// The first line of data, to skip a row of units below the header
    #[arg(long, value_name = "LINE", help_heading = READING)]
    pub data_row: Option<usize>,
    /// Names for all of the columns, in place of the table's own
    #[arg(long, value_name = "A,B", help_heading = READING)]
    pub names: Vec<String>,
    /// Read an empty row as missing values instead of skipping it
    #[arg(long, help_heading = READING)]
    pub keep_empty_rows: bool,
    /// The kinds of some columns. A name that fits no column is ignored.
    #[arg(skip)]
    pub types: Vec<(String, Kind)>,
    /// The rows go to a typed format, so look through a whole text file before calling a column whole numbers.
    #[arg(skip)]
    pub typed_output: bool,
    /// Read a cell that is not of its column's kind as missing, instead of failing.
    #[arg(skip)]
    pub lenient: bool,
    /// What an earlier reader of the same file, with the same options, has found.
    #[arg(skip)]
    pub index: Option<Arc<Index>>,
}

/// How to write a table.
#[derive(Debug, Clone, Default, Args)]
#[command(about = None, long_about = None)]
pub struct WriteOptions {
    /// csv, tsv, jsonl, parquet, arrow or xlsx [default: by the extension, else csv]
    #[arg(long, value_name = "FORMAT", help_heading = WRITING)]
    pub format: Option<Format>,
    /// Put no apostrophe before text that a spreadsheet would run as a formula
    #[arg(long, help_heading = WRITING)]
    pub no_formula_guard: bool,
    /// The most threads that encode the columns of a Parquet row group; 0 for one a core.
    #[arg(skip)]
    pub threads: usize,
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        b"comma" => Ok(b','),
        b"semicolon" => Ok(b';'),
        &[byte] if exlift_csv::can_delimit(byte) => Ok(byte),
        _ => Err("give one ASCII character other than a quote, or `tab` or `space`"),
    }
}

fn encoding(label: &str) -> crate::Result<String> {
    crate::read::encoding_named(label).map(|_| label.to_owned())
}
