//! What a typed writer holds in memory, kept on disk so that a stopped run can go on.
//!
//! After a line with the format's version come entries: a tag, a length of eight bytes, and that many bytes.

use std::fs::{File, OpenOptions};
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::Path;

use super::target::{cut, lost};

const VERSION: &[u8] = b"exlift table journal 1\n";

#[derive(Clone, Copy)]
pub(super) enum Entry {
    /// A group of rows went into the file, all earlier `Rows` among them. The bytes are its metadata.
    Group = 1,
    /// Rows that wait for their group, as an Arrow stream.
    Rows = 2,
}

#[derive(Default)]
pub(super) struct Journal {
    /// Made at the first checkpoint, which a short run never reaches.
    file: Option<File>,
    unsaved: Vec<u8>,
}

impl Journal {
    pub(super) fn add(&mut self, entry: Entry, bytes: &[u8]) {
        self.unsaved.push(entry as u8);
        self.unsaved.extend_from_slice(&(bytes.len() as u64).to_le_bytes());
        self.unsaved.extend_from_slice(bytes);
    }

    /// Whether it has never been saved.
    pub(super) fn is_new(&self) -> bool {
        self.file.is_none()
    }

    /// Writes the new entries, and gives the journal's length.
    pub(super) fn save(&mut self, path: &Path) -> io::Result<u64> {
        let file = match &mut self.file {
            Some(file) => file,
            none => {
                // One may be left from a run that was never resumed.
                let _ = std::fs::remove_file(path);
                let file = none.insert(private().create_new(true).open(path)?);
                file.write_all(VERSION)?;
                file
            }
        };
        file.write_all(&std::mem::take(&mut self.unsaved))?;
        file.stream_position()
    }

    /// Hands each entry of the first `length` bytes to `replay`.
    pub(super) fn reopen(
        path: &Path,
        length: u64,
        mut replay: impl FnMut(Entry, Vec<u8>) -> io::Result<()>,
    ) -> io::Result<Self> {
        let mut file = private().open(path).map_err(|cause| lost(path, &cause))?;
        cut(&mut file, path, length)?;
        let mut entries = BufReader::new(File::open(path)?).take(length);
        let mut version = [0; VERSION.len()];
        if entries.read_exact(&mut version).is_err() || version != VERSION {
            return Err(lost(path, &"another version wrote it"));
        }
        while entries.limit() > 0 {
            let (mut tag, mut size, mut bytes) = ([0], [0; 8], Vec::new());
            entries.read_exact(&mut tag)?;
            entries.read_exact(&mut size)?;
            entries.by_ref().take(u64::from_le_bytes(size)).read_to_end(&mut bytes)?;
            let entry = [Entry::Group, Entry::Rows].into_iter().find(|&entry| [entry as u8] == tag);
            replay(entry.ok_or_else(|| lost(path, &"it is damaged"))?, bytes)
                .map_err(|cause| lost(path, &cause))?;
        }
        Ok(Self { file: Some(file), unsaved: Vec::new() })
    }
}

/// The journal holds rows of an output whose own permissions may be strict.
pub(super) fn private() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.write(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
}
