//! Opening a source of bytes, and telling its format from the first few.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::loose::is_json_lines;
use crate::{Error, Result};

/// Enough to see past the blanks and the code fence that may stand before a JSON object.
const HEAD: u64 = 256;

pub(super) type ByteStream = Box<dyn Read + Send>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Content {
    Text,
    JsonLines,
    Workbook,
    Parquet,
    ArrowFile,
    ArrowStream,
}

pub(super) struct Input {
    pub name: String,
    pub content: Content,
    pub bytes: ByteStream,
    /// Set for a regular file, which can be opened again.
    pub path: Option<PathBuf>,
    pub progress: Option<Progress>,
    pub compressed: bool,
}

impl Input {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|cause| Error::reading(&name, cause))?;
        let Some(metadata) = file.metadata().ok().filter(|metadata| metadata.is_file()) else {
            return Self::new(&name, Box::new(file));
        };
        let progress = Progress { read: Arc::default(), size: metadata.len() };
        let input = Self::new(&name, Box::new(Counted(file, progress.clone())))?;
        Ok(Self { path: Some(path.to_owned()), progress: Some(progress), ..input })
    }

    pub(super) fn new(name: &str, bytes: ByteStream) -> Result<Self> {
        let failed = |cause| Error::reading(name, cause);
        let (mut magic, mut bytes) = peek(bytes, HEAD).map_err(failed)?;
        let mut compressed = true;
        match magic[..] {
            [0x1f, 0x8b, ..] => bytes = Box::new(flate2::read::MultiGzDecoder::new(bytes)),
            // The second is a frame that is skipped, with which `pzstd` starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                bytes = Box::new(zstd::Decoder::new(bytes).map_err(failed)?);
            }
            _ => compressed = false,
        }
        if compressed {
            (magic, bytes) = peek(bytes, HEAD).map_err(failed)?;
        }
        let refuse = |what, remedy| Err(Error::new(format!("{name} is {what}; {remedy}")));
        let content = match magic[..] {
            // A header may start with these letters too, but no control character follows them there.
            [b'P', b'A', b'R', b'1', ..0x09 | 0x0e..0x20, ..] => Content::Parquet,
            [b'A', b'R', b'R', b'O', b'W', b'1', 0, 0, ..] => Content::ArrowFile,
            [0xff, 0xff, 0xff, 0xff, ..] => Content::ArrowStream,
            [b'P', b'K', 3, 4, ..] => Content::Workbook,
            [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                let what = "a spreadsheet in the old .xls format, or has a password";
                return refuse(what, "save it as .xlsx without one");
            }
            [b'[', b'{' | b'\n' | b'\r', ..] => {
                return refuse(
                    "a JSON array",
                    "write it as JSON lines, with one object on each line",
                );
            }
            _ if is_json_lines(&magic) => Content::JsonLines,
            _ => Content::Text,
        };
        Ok(Self { content, compressed, ..Self::text(name, bytes) })
    }

    /// A stream that is known to be plain text.
    pub(super) fn text(name: &str, bytes: ByteStream) -> Self {
        let (name, content) = (name.to_owned(), Content::Text);
        Self { name, content, bytes, path: None, progress: None, compressed: false }
    }

    /// A file to seek in, for the formats whose index is at the end. A pipe is copied to disk first.
    pub(super) fn into_file(mut self) -> io::Result<Counted> {
        if let (Some(path), Some(progress), false) = (&self.path, self.progress, self.compressed) {
            return Ok(Counted(File::open(path)?, progress));
        }
        let mut file = tempfile::tempfile()?;
        let size = io::copy(&mut self.bytes, &mut file)?;
        file.rewind()?;
        Ok(Counted(file, Progress { read: Arc::default(), size }))
    }
}

/// The first bytes of a stream, and the whole stream again.
pub(super) fn peek(mut bytes: ByteStream, count: u64) -> io::Result<(Vec<u8>, ByteStream)> {
    let mut head = Vec::new();
    bytes.by_ref().take(count).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
}

/// How much of a file has been read.
#[derive(Clone)]
pub(super) struct Progress {
    read: Arc<AtomicU64>,
    pub size: u64,
}

impl Progress {
    pub(super) fn fraction(&self) -> f64 {
        (self.read.load(Ordering::Relaxed) as f64 / self.size.max(1) as f64).min(1.0)
    }
}

/// A file that reports its progress.
pub(super) struct Counted(pub File, Progress);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.read.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

impl Seek for Counted {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}
