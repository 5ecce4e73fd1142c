//! Opens a sweep's table.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, UNIX_EPOCH};

use exlift_table::{Chunk, RawChunk, ReadOptions, Reader, Schema, parquet_parts};

use crate::{Error, FileRole, Files, OnError, Sweep, Table, stored};

/// How many points are looked at before a run, to find the types that are known only at run time.
pub(crate) const HEAD: usize = 32;

pub(crate) struct OpenTable {
    pub schema: Arc<Schema>,
    /// Taken by the run.
    pub reader: Mutex<Option<Reader>>,
    /// The first rows, which have been taken from `reader` already; `None` if there are none.
    pub head: Option<Arc<Chunk>>,
    /// A second reader, with which rendering checks all paths first.
    pub preview: Mutex<Option<Reader>>,
    /// The number of rows, if the format states it or a shard needs it.
    pub rows: Option<u64>,
    /// The state of the file when it was opened; `None` if the table cannot be read again.
    pub file: Option<FileState>,
}

/// What tells whether a table's file, or its folder of parts, has changed.
pub(crate) struct FileState {
    pub bytes: u64,
    /// The time of the last change, since 1970.
    pub modified: Option<Duration>,
    /// For a folder: a checksum of the names of its parts.
    pub parts: Option<u32>,
}

impl FileState {
    /// Records the files at a path in their role. Gives `None` for a pipe or a device.
    pub(crate) fn of(
        path: &Path,
        files: &Files,
        role: FileRole,
    ) -> Result<Option<FileState>, Error> {
        let is_folder = path != "-" && path.is_dir();
        let (paths, role) = match is_folder {
            true => (parquet_parts(path)?, FileRole::TablePart),
            false => (vec![path.to_owned()], role),
        };
        let (mut bytes, mut modified, mut names) = (0, None, crc32fast::Hasher::new());
        for part in &paths {
            files.add(part, role)?;
            let Some(file) = part.metadata().ok().filter(|file| file.is_file() && part != "-")
            else {
                return Ok(None);
            };
            bytes += file.len();
            modified = modified
                .max(file.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok()));
            names.update(part.strip_prefix(path).unwrap_or(part).as_os_str().as_encoded_bytes());
        }
        Ok(Some(FileState { bytes, modified, parts: is_folder.then(|| names.finalize()) }))
    }
}

impl Sweep {
    /// How its table is read, given its types and what a failure does.
    pub fn read_options(&self) -> ReadOptions {
        let lenient = self.on_error == OnError::Missing;
        ReadOptions { types: self.types.clone(), lenient, ..self.read.clone() }
    }

    /// Spares a shard the scan of its table, given what [`Plan::index_table`](crate::Plan::index_table) found.
    pub fn use_index(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let index = stored::from_bytes(bytes)
            .map_err(|problem| Error::data(format!("the table's index {problem}")))?;
        self.read.index = Some(Arc::new(index.1));
        Ok(())
    }
}

impl OpenTable {
    pub(crate) fn take_reader(&mut self) -> Result<Reader, Error> {
        let reader = self.reader.get_mut().unwrap_or_else(PoisonError::into_inner).take();
        reader.ok_or_else(|| Error::usage("the table has been read already"))
    }

    pub(crate) fn new(table: Table, sweep: &Sweep) -> Result<OpenTable, Error> {
        let options = sweep.read_options();
        let extra_scans =
            [sweep.shard.is_some() && options.index.is_none(), sweep.render.is_some()];
        let (mut reader, [counter, preview], file) = match table {
            Table::Open(_) if sweep.render.is_some() => {
                return Err(Error::usage("rendering needs a table that can be read twice"));
            }
            Table::Open(reader) => (*reader, [None, None], None),
            Table::OpenTwice(reader, preview) => (*reader, [None, Some(*preview)], None),
            Table::Path(path) => {
                let file = FileState::of(&path, &sweep.files, FileRole::Table)?;
                if extra_scans.contains(&true) && file.is_none() {
                    if path.exists() || path == *"-" {
                        super::cases::refuse_pipe(sweep)?;
                    }
                    let (name, [first, second, third]) = spool(&path)?;
                    let open = |copy| Reader::from_read(&name, Box::new(copy), &options);
                    (open(first)?, [Some(open(second)?), Some(open(third)?)], None)
                } else {
                    let open = || Reader::open(&path, &options);
                    let [counter, preview] =
                        extra_scans.map(|is_needed| is_needed.then(open).transpose());
                    (open()?, [counter?, preview?], file)
                }
            }
        };
        let rows = match (reader.known_rows(), counter) {
            (None, Some(mut counter)) => Some(counter.skip(u64::MAX)?),
            (known, _) => known,
        };
        Ok(OpenTable {
            schema: reader.schema().clone(),
            head: reader.next_chunk(HEAD)?.map(RawChunk::split).transpose()?.map(Arc::new),
            reader: Mutex::new(Some(reader)),
            preview: Mutex::new(preview),
            rows,
            file,
        })
    }
}

/// Copies a pipe to a temporary file, so that it can be counted and then read.
fn spool(path: &Path) -> Result<(String, [File; 3]), Error> {
    let is_stdin = path == Path::new("-");
    let name = if is_stdin { "standard input".to_owned() } else { path.display().to_string() };
    let copy = || {
        let mut input: Box<dyn Read> =
            if is_stdin { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        let mut spooled = tempfile::NamedTempFile::new()?;
        io::copy(&mut input, &mut spooled)?;
        spooled.rewind()?;
        io::Result::Ok([spooled.reopen()?, spooled.reopen()?, spooled.into_file()])
    };
    match copy() {
        Ok(files) => Ok((name, files)),
        Err(cause) => Err(Error::data(format!("cannot read {name}: {cause}"))),
    }
}
