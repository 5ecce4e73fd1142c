//! Streams to write to.

use std::borrow::Cow;
use std::cell::RefCell;
use std::fs::{File, OpenOptions};
use std::io::{BufWriter, Write};
use std::rc::Rc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use exlift_ir::registry::Primitive;
use exlift_runtime::{Error, FileAccess, Machine, Result, Value, Work, named_object, operator};
use exlift_syntax::encoding_named;

use crate::hxm::arguments::Arguments;
use crate::hxm::members::{Found, Members, listed};
use crate::hxm::operators::Special;
use crate::hxm::text;

/// Ends a program that may have left files open, so that a failure to write them is reported.
pub(in crate::hxm) static FLUSH_ALL: Special = Special::new(|| {
    let flush = operator("flush", 0..=0, |machine, _| flush_all(machine).map(|()| Value::Nil));
    flush.primitive(Primitive::Flush).into()
});

pub(in crate::hxm) enum Writer {
    Output,
    Errors,
    File(Rc<OpenFile>),
}

pub(in crate::hxm) struct OpenFile {
    path: Box<str>,
    encoding: &'static Encoding,
    /// `None` once it is closed.
    file: RefCell<Option<BufWriter<File>>>,
}

/// Holds each file until it has been flushed, even after the program has let go of it.
#[derive(Default)]
struct OpenFiles(Vec<Rc<OpenFile>>);

/// Flushes every file, and closes those that nothing refers to.
pub(super) fn flush_all(machine: &mut Machine) -> Result<()> {
    let OpenFiles(files) = machine.state();
    let flushed = files.iter().map(|file| file.flush()).fold(Ok(()), Result::and);
    files.retain(|file| Rc::strong_count(file) > 1 && file.file.borrow().is_some());
    flushed
}

impl OpenFile {
    fn fault(&self, cause: impl std::fmt::Display) -> Error {
        Error::new(format!("cannot write {}: {cause}", self.path))
    }

    fn flush(&self) -> Result<()> {
        Work::System.count(1);
        let flushed = self.file.borrow_mut().as_mut().map_or(Ok(()), Write::flush);
        flushed.map_err(|error| self.fault(error))
    }

    fn write(&self, text: &str) -> Result<()> {
        let bytes: Cow<[u8]> = if self.encoding == UTF_16LE {
            text.encode_utf16().flat_map(u16::to_le_bytes).collect()
        } else if self.encoding == UTF_16BE {
            text.encode_utf16().flat_map(u16::to_be_bytes).collect()
        } else if let (bytes, _, false) = self.encoding.encode(text) {
            bytes
        } else {
            let name = self.encoding.name();
            return Err(self.fault(format!("the text has a character that {name} lacks")));
        };
        let mut file = self.file.borrow_mut();
        let file = file.as_mut().ok_or_else(|| self.fault("it is closed"))?;
        file.write_all(&bytes).map_err(|error| self.fault(error))
    }
}

impl Writer {
    pub(super) fn open(
        machine: &mut Machine,
        path: &str,
        charset: Option<&str>,
        append: bool,
    ) -> Result<Writer> {
        machine.work(Work::Scan, path.len() + charset.map_or(0, str::len))?;
        machine.require_files(&format!("writing {path}"))?;
        flush_all(machine)?;
        let encoding = charset.map_or(Ok(UTF_8), encoding_named).map_err(Error::new)?;
        let open = Rc::new(OpenFile { path: path.into(), encoding, file: RefCell::default() });
        machine
            .settings()
            .check_file(path, FileAccess::Write)
            .map_err(|error| open.fault(error))?;
        let file =
            OpenOptions::new().create(true).write(true).append(append).truncate(!append).open(path);
        let file = file.map_err(|error| open.fault(error))?;
        let needs_mark = [UTF_16LE, UTF_16BE].contains(&encoding)
            && file.metadata().is_ok_and(|file| file.len() == 0);
        open.file.replace(Some(BufWriter::new(file)));
        open.write(if needs_mark { "\u{FEFF}" } else { "" })?;
        machine.state::<OpenFiles>().0.push(open.clone());
        Ok(Writer::File(open))
    }

    pub(super) fn print(
        &self,
        machine: &mut Machine,
        values: &[Value],
        end: &str,
    ) -> Result<Value> {
        let mut line = String::with_capacity(64);
        values.iter().try_for_each(|value| text::write(machine, value, &mut line))?;
        self.write(machine, &(line + end)).map(|()| Value::Nil)
    }

    pub(super) fn write(&self, machine: &mut Machine, text: &str) -> Result<()> {
        match self {
            Writer::Output => machine.write(text.as_bytes()),
            Writer::File(file) => {
                machine.work(Work::Scan, text.len()).and_then(|()| file.write(text))
            }
            Writer::Errors => {
                machine.flush()?;
                Work::System.count(1);
                machine.work(Work::Scan, text.len())?;
                // As with the engine's own notices, one that cannot be shown does not stop the program.
                let _ = machine.notices.as_mut().map(|notices| notices.write_all(text.as_bytes()));
                Ok(())
            }
        }
    }

    fn flush(&self, machine: &mut Machine) -> Result<()> {
        if let Writer::File(file) = self { file.flush() } else { machine.flush() }
    }

    pub(super) fn close(&self, machine: &mut Machine) -> Result<()> {
        let flushed = self.flush(machine);
        if let Writer::File(file) = self {
            file.file.take();
        }
        flushed
    }
}

named_object!(Writer, "writer");

impl Members for Writer {
    fn names(&self, _: &Value) -> Vec<String> {
        listed("print println flush close")
    }

    fn invoke(&self, machine: &mut Machine, _: &Value, arguments: Arguments) -> Found {
        match arguments.name {
            "print" => return self.print(machine, arguments.values, "").map(Some),
            "println" => return self.print(machine, arguments.values, "\n").map(Some),
            "flush" => arguments.takes(0..=0).and_then(|_| self.flush(machine))?,
            "close" => arguments.takes(0..=0).and_then(|_| self.close(machine))?,
            _ => return Ok(None),
        }
        Ok(Some(Value::Nil))
    }

    fn enter(&self, _: &mut Machine, _: &Value) -> Result<bool> {
        Ok(true)
    }
}
