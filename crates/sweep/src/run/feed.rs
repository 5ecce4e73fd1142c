//! Cuts the points into pieces, reading the table as far as each needs.

use std::sync::Arc;

use exlift_table::{Chunk, RawChunk, Reader};

use crate::Error;
use crate::design::multiply_points;
use crate::reduce::BLOCK;

/// Consecutive points for one worker.
pub(super) struct Piece {
    pub start: u64,
    pub len: u64,
    pub rows: Option<PieceRows>,
    /// The share of the table that has been read, where its length is not known.
    pub share_read: Option<f64>,
}

/// The table's rows that a piece lies in.
pub(super) enum PieceRows {
    /// Rows of this piece alone, which the worker splits into cells.
    Own(RawChunk),
    /// Rows that other pieces lie in too.
    Shared(Arc<Chunk>),
}

pub(super) struct Feed {
    pub next: u64,
    end: u64,
    /// The points of each of the table's rows.
    per_row: u64,
    pub reader: Option<Reader>,
    rows_read: u64,
    shared: Option<Arc<Chunk>>,
}

impl Feed {
    pub(super) fn new(end: u64, per_row: u64, reader: Option<Reader>) -> Feed {
        Feed { next: 0, end, per_row, reader, rows_read: 0, shared: None }
    }

    /// The same, for a reader that has passed these first rows.
    pub(super) fn after(self, head: Option<Arc<Chunk>>) -> Feed {
        Feed { rows_read: head.as_ref().map_or(0, |head| head.rows() as u64), shared: head, ..self }
    }

    /// Up to `most` pieces, which together have about `wanted` points. Only the last may be an error.
    pub(super) fn pieces(&mut self, wanted: u64, most: usize) -> Vec<Result<Piece, Error>> {
        let (end, mut pieces) = (self.next.saturating_add(wanted), Vec::new());
        while pieces.len() < most
            && (pieces.is_empty() || self.next.saturating_add(BLOCK as u64) < end)
            && !matches!(pieces.last(), Some(Err(_)))
            && let Some(piece) = self.piece(end - self.next).transpose()
        {
            pieces.push(piece);
        }
        pieces
    }

    /// The next piece, of about `wanted` points.
    pub(super) fn piece(&mut self, wanted: u64) -> Result<Option<Piece>, Error> {
        let start = self.next;
        let mut len = wanted.min(self.end.saturating_sub(start));
        if len == 0 {
            return Ok(None);
        }
        if len >= 2 * BLOCK as u64 && start + len < self.end {
            len -= (start + len) % BLOCK as u64;
        }
        let (mut rows, mut share_read) = (None, None);
        if let Some(reader) = &mut self.reader {
            let row = start / self.per_row;
            if row >= self.rows_read {
                self.rows_read += reader.skip(row - self.rows_read)?;
                let count = (len / self.per_row).min(reader.chunk_rows() as u64);
                let Some(raw) = reader.next_chunk(count as usize)? else { return Ok(None) };
                self.rows_read += raw.rows() as u64;
                if count > 0 && start.is_multiple_of(self.per_row) {
                    rows = Some(PieceRows::Own(raw));
                } else {
                    self.shared = Some(Arc::new(raw.split()?));
                }
            }
            rows = rows.or_else(|| self.shared.clone().map(PieceRows::Shared));
            len = len.min(multiply_points(self.rows_read, self.per_row)? - start);
            share_read = reader.fraction_read();
        }
        self.next += len;
        Ok(Some(Piece { start, len, rows, share_read }))
    }
}
