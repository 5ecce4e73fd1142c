//! The module `csv`.

mod sheet;

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use exlift_csv::Decimal;
use exlift_runtime::{
    Charge, Error, Machine, Map, Object, Result, SharedObject, Value, Work, named_object,
};
use exlift_syntax::{Diagnostic, excerpt, suggestion};
use rustc_hash::{FxHashMap, FxHashSet};

use self::sheet::{Format, Sheet};
use super::Library;
use super::io::{Place, options};
use crate::hxm::arguments::Arguments;
use crate::hxm::members::{Found, Members, listed};
use crate::hxm::operators::logic::as_truth;

const VIEWS: &str = "nbRows nbCols colNames rows cols rowsByColName colsByName";
const OPTIONS: [&str; 8] = [
    "columnDelimiter",
    "decimalDelimiter",
    "quoteChar",
    "skipLines",
    "headerRow",
    "columnNames",
    "trimWhitespace",
    "skipEmptyLines",
];

pub(super) fn library() -> Library {
    fn from_file(machine: &mut Machine, arguments: Arguments) -> Result<Table> {
        let place = Place::at(arguments, 0)?;
        let (name, text) = place.read(machine)?;
        Table::read(machine, &name, &text, &place.options)
    }
    fn from_text(machine: &mut Machine, arguments: Arguments) -> Result<Table> {
        Table::read(machine, "the CSV text", arguments.text(0)?, &options(arguments, 1)?)
    }
    let reader = |table| Value::object(RowReader { table, next: Cell::new(0) });
    Library::new("csv")
        .function("parse", 1..=3, |machine, arguments| {
            from_file(machine, arguments).map(Value::object)
        })
        .function("deserialize", 1..=2, |machine, arguments| {
            from_text(machine, arguments).map(Value::object)
        })
        .function("read", 1..=3, move |machine, arguments| {
            from_file(machine, arguments).map(reader)
        })
        .function("readString", 1..=2, move |machine, arguments| {
            from_text(machine, arguments).map(reader)
        })
}

pub(in crate::hxm) struct Table {
    sheet: Arc<Sheet>,
    names: Option<Vec<Value>>,
    /// A row that is longer than the header, and so cannot be taken by name.
    unnamed_row: Option<usize>,
    /// Each view is made once, since programs ask for `rows` in their innermost loops.
    views: RefCell<FxHashMap<Box<str>, Value>>,
    bytes: usize,
    _charge: Charge,
}

impl Table {
    fn read(
        machine: &mut Machine,
        source: &str,
        text: &str,
        options: &[(Value, Value)],
    ) -> Result<Table> {
        let (mut format, mut names) = (Format::default(), None);
        for (name, value) in options {
            match (name.as_str(), value) {
                (Some("columnNames"), Value::Map(given)) => {
                    names = Some(given.entries().into_iter().map(|(_, name)| name).collect())
                }
                _ => set_option(&mut format, &machine.text_of(name)?, value)?,
            }
        }
        const BYTES_PER_LINE: usize = 128;
        let size = 8 * text.len() + BYTES_PER_LINE * text.matches('\n').count();
        machine.reserve(size)?;
        machine.work(Work::Element, text.len())?;
        let sheet =
            Sheet::read(text, &format).map_err(|fault| Error::new(format!("{source}: {fault}")))?;
        for doubt in sheet.doubts() {
            machine.warn(Diagnostic::warning(machine.span(), format!("{source}: {doubt}")));
        }
        let unnamed_row = sheet.row_beyond_names().filter(|_| names.is_none());
        let names = names.or_else(|| {
            Some(sheet.names.as_ref()?.iter().map(|name| Value::from(&**name)).collect())
        });
        Ok(Table {
            sheet: sheet.into(),
            names,
            unnamed_row,
            views: RefCell::default(),
            bytes: size / 2,
            _charge: Charge::new(size / 2),
        })
    }

    /// The keys of the columns: their numbers, or their names.
    fn keys(&self, by_name: bool) -> Result<Vec<Value>> {
        if !by_name {
            return Ok((0..self.sheet.width as i64).map(Value::Int).collect());
        }
        let names =
            self.names.clone().ok_or_else(|| Error::new("the table has no column names"))?;
        if let Some(row) = self.unnamed_row {
            let error = Error::new(format!("row {row} has more cells than the header has names"));
            return Err(error.with_help("take the columns by number, or give `columnDelimiter`"));
        }
        let mut seen = FxHashSet::default();
        let mut texts = names.iter().filter_map(Value::as_str);
        if let Some(twice) = texts.find(|&name| !name.is_empty() && !seen.insert(name)) {
            let error = Error::new(format!("two columns are named `{}`", excerpt(twice)));
            return Err(error.with_help(
                "take the columns by number, or name them with the option `columnNames`",
            ));
        }
        Ok(names)
    }

    fn row(&self, machine: &mut Machine, row: usize, keys: &[Value]) -> Result<Value> {
        machine.work(Work::Operation, keys.len())?;
        let map = Map::new(machine);
        keys.iter().zip(self.sheet.row(row)).for_each(|(key, cell)| map.set(key, cell));
        machine.reserve(0).map(|()| map.into())
    }

    fn rows(&self, machine: &mut Machine, by_name: bool) -> Result<Value> {
        let keys = self.keys(by_name)?;
        let rows: Result<Vec<_>> =
            (0..self.sheet.height()).map(|row| self.row(machine, row, &keys)).collect();
        Ok(Map::from_values(machine, rows?).into())
    }

    fn columns(&self, machine: &mut Machine, by_name: bool) -> Result<Value> {
        let (all, keys) = (Map::new(machine), self.keys(by_name)?);
        let columns: Vec<Map> = keys.iter().map(|_| Map::new(machine)).collect();
        for row in 0..self.sheet.height() {
            for (column, cell) in columns.iter().zip(self.sheet.row(row)) {
                column.set(&Value::Int(row as i64), cell);
            }
            machine.work(Work::Operation, keys.len())?;
            machine.reserve(0)?;
        }
        keys.iter().zip(columns).for_each(|(key, column)| all.set(key, column.into()));
        Ok(all.into())
    }
}

fn set_option(format: &mut Format, name: &str, value: &Value) -> Result<()> {
    let wrong = |wanted: &str| Error::new(format!("the option `{name}` takes {wanted}"));
    let character = || match value.as_str().map(str::as_bytes) {
        Some(&[byte]) => Ok(byte),
        _ => Err(wrong("one ASCII character")),
    };
    let flag = || as_truth(value).ok_or_else(|| wrong("true or false"));
    let count = || value.as_int()?.try_into().ok();
    match name {
        "columnDelimiter" => format.delimiter = Some(character()?),
        "decimalDelimiter" => {
            format.decimal =
                Some(if character()? == b',' { Decimal::Comma } else { Decimal::Point })
        }
        "quoteChar" => format.quote = character()?,
        "skipLines" => format.skip_lines = Some(count().ok_or_else(|| wrong("a count"))?),
        "headerRow" => format.has_header = flag()?,
        "trimWhitespace" => format.trim = flag()?,
        "skipEmptyLines" => format.skip_empty = flag()?,
        "columnNames" => return Err(wrong("a map of names")),
        _ => {
            let help = suggestion(name, OPTIONS)
                .unwrap_or_else(|| format!("the options are {}", OPTIONS.join(", ")));
            return Err(
                Error::new(format!("`csv` has no option `{}`", excerpt(name))).with_help(help)
            );
        }
    }
    Ok(())
}

impl Object for Table {
    fn type_name(&self) -> &str {
        "table"
    }

    fn share(&self, machine: &mut Machine, wanted: &dyn Fn(&str) -> bool) -> Option<SharedObject> {
        // A view that cannot be made is left out, and the row that asks for it gets the error.
        let views = VIEWS.split(' ').filter(|view| wanted(view));
        views.for_each(|view| _ = self.get(machine, &Value::Nil, view));
        let members =
            self.views.borrow().iter().map(|it| ((&**it.0).into(), it.1.clone())).collect();
        let text = |name: &Value| name.as_str().map(String::from);
        let names: Option<Vec<String>> = match &self.names {
            Some(names) => Some(names.iter().map(text).collect::<Option<_>>()?),
            None => None,
        };
        let (sheet, unnamed_row, bytes) = (self.sheet.clone(), self.unnamed_row, self.bytes);
        let rebuild = Box::new(move |members: Vec<(Value, Value)>| {
            let view =
                |(name, view): (Value, Value)| (name.as_str().unwrap_or_default().into(), view);
            Value::object(Table {
                sheet: sheet.clone(),
                names: names
                    .as_ref()
                    .map(|names| names.iter().map(|it| it.as_str().into()).collect()),
                unnamed_row,
                views: RefCell::new(members.into_iter().map(view).collect()),
                bytes,
                _charge: Charge::without_work(bytes),
            })
        });
        Some(SharedObject { members, rebuild })
    }
}

impl Members for Table {
    fn names(&self, _: &Value) -> Vec<String> {
        listed(VIEWS)
    }

    fn get(&self, machine: &mut Machine, _: &Value, name: &str) -> Found {
        if let Some(view) = self.views.borrow().get(name) {
            return Ok(Some(view.clone()));
        }
        let view = match name {
            "nbRows" => Value::Int(self.sheet.height() as i64),
            "nbCols" => Value::Int(self.sheet.width as i64),
            "colNames" if let Some(names) = &self.names => {
                Map::from_values(machine, names.clone()).into()
            }
            "colNames" => Value::Nil,
            "rows" | "rowsByColName" => self.rows(machine, name != "rows")?,
            "cols" | "colsByName" => self.columns(machine, name != "cols")?,
            _ => return Ok(None),
        };
        machine.note_changed_object();
        self.views.borrow_mut().insert(name.into(), view.clone());
        Ok(Some(view))
    }
}

pub(in crate::hxm) struct RowReader {
    table: Table,
    next: Cell<usize>,
}

named_object!(RowReader, "CSV reader");

impl Members for RowReader {
    fn names(&self, _: &Value) -> Vec<String> {
        listed("nextRow nextRowByColName rowNumber colNames close")
    }

    fn get(&self, machine: &mut Machine, this: &Value, name: &str) -> Found {
        match name {
            "rowNumber" => Ok(Some(Value::Int(self.next.get() as i64))),
            "colNames" => self.table.get(machine, this, name),
            _ => Ok(None),
        }
    }

    fn invoke(&self, machine: &mut Machine, _: &Value, arguments: Arguments) -> Found {
        let (row, height) = (self.next.get(), self.table.sheet.height());
        if !matches!(arguments.name, "nextRow" | "nextRowByColName" | "close") {
            return Ok(None);
        }
        if arguments.takes(0..=0)?.name == "close" || row == height {
            self.next.set(height);
            return Ok(Some(Value::Nil));
        }
        self.next.set(row + 1);
        self.table.row(machine, row, &self.table.keys(arguments.name != "nextRow")?).map(Some)
    }

    fn enter(&self, _: &mut Machine, _: &Value) -> Result<bool> {
        Ok(true)
    }
}
