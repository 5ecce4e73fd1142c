//! Text arguments, which are read a block of rows at a time and reach the kernel as numbers.

use std::borrow::Cow;
use std::ops::Range;

use smallvec::SmallVec;

use super::argument::Argument;
use super::{Call, Native, size};
use crate::prepared::TermEvaluator;
use crate::{Cells, Error, Result};

/// Gives the texts at some positions in the form of [`Cells::PackedTexts`], unless they are too long.
pub(super) type Reader<'a> = dyn Fn(Range<usize>) -> Option<(Vec<u8>, Vec<[u32; 2]>)> + Sync + 'a;

/// The elements of an array of texts.
#[derive(Clone, Copy)]
pub(super) enum TextElements<'a> {
    Slices(&'a [&'a str]),
    Read(&'a Reader<'a>),
}

/// The texts of an argument in some rows.
pub(super) enum Block<'a> {
    Slices(Cow<'a, [&'a str]>),
    Packed(Vec<u8>, Vec<[u32; 2]>),
}

impl<'a> TextElements<'a> {
    pub(super) fn at(self, positions: Range<usize>) -> Result<Block<'a>> {
        let read = match self {
            TextElements::Slices(texts) => return Ok(Block::Slices(texts[positions].into())),
            TextElements::Read(read) => read,
        };
        let too_long = || Error::usage("the texts of neighbouring rows have 4 GiB or more");
        let (bytes, spans) = read(positions.clone()).ok_or_else(too_long)?;
        if spans.len() != positions.len() || !Cells::PackedTexts(&bytes, &spans).has_valid_spans() {
            return Err(Error::usage(
                "a reader of texts must give a span within its bytes for each",
            ));
        }
        Ok(Block::Packed(bytes, spans))
    }
}

impl Block<'_> {
    pub(super) fn cells(&self) -> Cells<'_> {
        match self {
            Block::Slices(texts) => Cells::Texts(texts),
            Block::Packed(bytes, spans) => Cells::PackedTexts(bytes, spans),
        }
    }
}

impl<'a> Argument<'a> {
    /// Its text in each of some rows, or none if it holds numbers.
    fn texts(&self, shape: &[usize], rows: Range<usize>) -> Result<Block<'a>> {
        let Some(elements) = self.array.texts else { return Ok(Block::Slices(Cow::default())) };
        if size(self.leading) == size(shape) {
            return elements.at(rows);
        }
        let items = self.items(shape, rows);
        let [first, last] = [items.clone().min(), items.clone().max()].map(|it| it.unwrap_or(0));
        Ok(match elements.at(first..last + 1)? {
            Block::Packed(bytes, spans) => {
                Block::Packed(bytes, items.map(|item| spans[item - first]).collect())
            }
            Block::Slices(texts) => Block::Slices(items.map(|item| texts[item - first]).collect()),
        })
    }
}

impl Call<'_> {
    /// Whether all rows have the same texts.
    pub(super) fn shares_texts(&self) -> bool {
        self.arguments.iter().all(|it| it.array.texts.is_none() || it.is_shared())
    }

    /// Fills a column for each of the kernel's readings, over some rows.
    pub(super) fn read_texts(
        &self,
        native: &Native,
        rows: Range<usize>,
        columns: &mut [Vec<u64>],
    ) -> Result<()> {
        let Some((texts, prepared)) = native.texts.as_ref().zip(self.function.prepared()) else {
            return Ok(());
        };
        let rows = if self.shares_texts() { 0..1 } else { rows };
        let blocks = self.arguments.iter().map(|it| it.texts(self.shape(), rows.clone()));
        let blocks = blocks.collect::<Result<SmallVec<[_; 4]>>>()?;
        let cells: SmallVec<[_; 4]> = blocks.iter().map(Block::cells).collect();
        let mut terms = TermEvaluator::new(prepared, texts, &cells);
        for (&reading, words) in texts.readings.iter().zip(columns) {
            words.resize(rows.len(), 0);
            terms.read(reading, words);
        }
        Ok(())
    }
}
