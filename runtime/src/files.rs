//! The host's say in which files a program opens.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;

use crate::Settings;

/// Why a file is about to be opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileAccess {
    /// The program reads it: as a module, an included file or data.
    Read,
    /// The program writes or appends to it.
    Write,
    /// Aprepro's command line names it as the deck, or as a file of definitions.
    Source,
    /// Aprepro's command line names it as a file for the results.
    Output,
}

/// Sees a file before it is opened, and may refuse it with a reason.
pub type FileCheck = Arc<dyn Fn(&Path, FileAccess) -> Result<(), String> + Send + Sync>;

impl Settings {
    /// Asks the host about a file. Call it before opening any file on a program's behalf.
    pub fn check_file(&self, path: impl AsRef<Path>, access: FileAccess) -> io::Result<()> {
        let Some(check) = &self.file_check else { return Ok(()) };
        check(path.as_ref(), access).map_err(io::Error::other)
    }

    /// Opens a file for a program to read, or the contents that the host has provided in its place.
    pub fn open_file(&self, path: &Path) -> io::Result<Box<dyn Read>> {
        self.check_file(path, FileAccess::Read)?;
        Ok(match self.provided_files.get(path) {
            Some(contents) => Box::new(Cursor::new(contents.clone())),
            None => Box::new(File::open(path)?),
        })
    }
}
