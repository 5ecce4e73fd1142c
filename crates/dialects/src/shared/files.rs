//! Reading a file within the limits.

use std::io::{self, Read};
use std::path::Path;

use exlift_runtime::{Machine, Result, Work};

/// A file's bytes. The outer error is a passed limit, since a device or a pipe may have no end.
pub(crate) fn read(machine: &Machine, path: &Path) -> Result<io::Result<Vec<u8>>> {
    const PIECE: u64 = 1 << 22;
    let mut bytes = Vec::new();
    let mut file = match machine.settings().open_file(path) {
        Ok(file) => file,
        Err(error) => return Ok(Err(error)),
    };
    loop {
        match file.by_ref().take(PIECE).read_to_end(&mut bytes) {
            Ok(0) => return Ok(Ok(bytes)),
            Ok(count) => Work::Scan.count(count),
            Err(error) => return Ok(Err(error)),
        }
        machine.reserve(bytes.len())?;
    }
}
