//! Turns JSON lines into the one object that `--json` promises: `{"rows":[...]}`.

use std::io::{self, Write};

#[derive(Default)]
pub(super) struct JsonRows {
    has_begun: bool,
    is_in_row: bool,
}

/// What follows the last row.
pub(super) fn ending(rows: u64) -> &'static str {
    if rows == 0 { "{\"rows\":[]}\n" } else { "\n]}\n" }
}

impl Write for JsonRows {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut text = Vec::with_capacity(bytes.len() + bytes.len() / 8);
        for line in bytes.split_inclusive(|&byte| byte == b'\n') {
            if !self.is_in_row {
                text.extend(if self.has_begun { &b",\n"[..] } else { b"{\"rows\":[\n" });
            }
            let row = line.strip_suffix(b"\n");
            text.extend(row.unwrap_or(line));
            (self.has_begun, self.is_in_row) = (true, row.is_none());
        }
        io::stdout().write_all(&text).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}
