//! Finds the codes of texts, a column at a time.
//!
//! The lengths of a column's texts vary without a pattern, and so does whether they match. A
//! mispredicted branch costs more than all the rest, so the usual case has none.

use std::collections::HashMap;
use std::hint::select_unpredictable;

/// A dictionary of up to so many texts gets more slots, and several attempts to spread them out.
const SMALL: usize = 256;
/// The code in a slot that several texts share, or one that is too long for its key.
const CROWDED: u64 = u64::MAX;

/// Constant texts with their codes. Any other text has the code 0.
pub(super) enum Dictionary {
    /// All are shorter than one word.
    Short(Slots<1>),
    Long(Slots<2>),
}

/// A hash table with one probe, whose keys are the first `WORDS` words of a text.
pub(super) struct Slots<const WORDS: usize> {
    multiplier: u64,
    /// Keys and codes. Their number is a power of two.
    slots: Vec<([u64; WORDS], u64)>,
    /// The texts of the crowded slots.
    crowded: HashMap<Box<[u8]>, u64>,
}

impl Dictionary {
    /// The texts must differ, and their codes must be positive.
    pub(super) fn new(texts: &[(u64, &[u8])]) -> Dictionary {
        match texts.iter().all(|(_, text)| text.len() < 8) {
            true => Dictionary::Short(Slots::new(texts)),
            false => Dictionary::Long(Slots::new(texts)),
        }
    }

    #[inline]
    pub(super) fn code(&self, text: &str) -> u64 {
        match self {
            Dictionary::Short(slots) => slots.code(text.as_bytes()),
            Dictionary::Long(slots) => slots.code(text.as_bytes()),
        }
    }

    /// Writes the code of each text.
    pub(super) fn encode(&self, texts: &[&str], codes: &mut [u64]) {
        let pairs = codes.iter_mut().zip(texts.iter().map(|text| text.as_bytes()));
        match self {
            Dictionary::Short(slots) => pairs.for_each(|(code, text)| *code = slots.code(text)),
            Dictionary::Long(slots) => pairs.for_each(|(code, text)| *code = slots.code(text)),
        }
    }

    /// Writes the code of each span of `bytes`.
    pub(super) fn encode_spans(&self, bytes: &[u8], spans: &[[u32; 2]], codes: &mut [u64]) {
        match self {
            Dictionary::Short(slots) => slots.encode_spans(bytes, spans, codes),
            Dictionary::Long(slots) => slots.encode_spans(bytes, spans, codes),
        }
    }
}

/// A word of a text that has `length` bytes from there on. The bytes beyond become 0xFF, which
/// never stands in UTF-8.
#[inline(always)]
fn padded(word: u64, length: usize) -> u64 {
    const PADDING: [u64; 9] =
        [!0, !0 << 8, !0 << 16, !0 << 24, !0 << 32, !0 << 40, !0 << 48, !0 << 56, 0];
    word | PADDING[length.min(8)]
}

/// A text's key, from pieces that overlap, since nothing beyond a slice may be read.
#[inline(always)]
fn key_of<const WORDS: usize>(text: &[u8]) -> [u64; WORDS] {
    let length = text.len();
    let at_least = |least| select_unpredictable(length >= least, text, &[0; 8][..]);
    let [one, four, eight] = [at_least(1), at_least(4), at_least(8)];
    let byte = |at: usize| u64::from(one[at]) << (8 * at % 64);
    let half = |end: Option<&[u8; 4]>| u64::from(end.map_or(0, |it| u32::from_le_bytes(*it)));
    let word = |end: Option<&[u8; 8]>| end.map_or(0, |it| u64::from_le_bytes(*it));
    let tiny = byte(0) | byte(one.len() / 2) | byte(one.len() - 1);
    let short = half(four.first_chunk()) | half(four.last_chunk()) << (8 * (four.len() - 4) % 64);
    let first = select_unpredictable(length >= 4, short, tiny);
    let first = select_unpredictable(length >= 8, word(eight.first_chunk()), first);
    let end = eight.len().min(16);
    let second = word(eight[..end].last_chunk()) >> (8 * (16 - end) % 64);
    std::array::from_fn(|at| padded([first, second][at], length.saturating_sub(8 * at)))
}

impl<const WORDS: usize> Slots<WORDS> {
    fn new(texts: &[(u64, &[u8])]) -> Self {
        const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;
        let (attempts, spread) = if texts.len() <= SMALL { (8, 16) } else { (1, 4) };
        let size = (texts.len().max(4) * spread).next_power_of_two();
        let mut best = Self::of_size(texts, size, GOLDEN_RATIO);
        for attempt in 1..attempts {
            if !best.crowded.is_empty() {
                let next = Self::of_size(texts, size, GOLDEN_RATIO.wrapping_mul(2 * attempt + 1));
                best = std::cmp::min_by_key(best, next, |it| it.crowded.len());
            }
        }
        best
    }

    fn of_size(texts: &[(u64, &[u8])], size: usize, multiplier: u64) -> Self {
        let (slots, crowded) = (vec![([0; WORDS], 0); size], HashMap::new());
        let mut table = Slots { multiplier, slots, crowded };
        for &(code, text) in texts {
            let at = table.position(key_of(text));
            let is_alone = table.slots[at].1 == 0 && text.len() < 8 * WORDS;
            table.slots[at] = (key_of(text), if is_alone { code } else { CROWDED });
        }
        for &(code, text) in texts {
            if table.find(key_of(text)).is_none() {
                table.crowded.insert(text.into(), code);
            }
        }
        table
    }

    #[inline(never)]
    fn encode_spans(&self, bytes: &[u8], spans: &[[u32; 2]], codes: &mut [u64]) {
        for (code, &[start, end]) in codes.iter_mut().zip(spans) {
            let (start, end) = (start as usize, end as usize);
            // The bytes after a text can be read with it, except at the very end.
            let key = bytes.get(start..start + 8 * WORDS).map(|window| {
                let (words, length) = (window.as_chunks::<8>().0, end.wrapping_sub(start));
                let word = |at: usize| u64::from_le_bytes(words[at]);
                std::array::from_fn(|at| padded(word(at), length.saturating_sub(8 * at)))
            });
            *code = key
                .and_then(|key| self.find(key))
                .unwrap_or_else(|| self.span_code(bytes, start, end));
        }
    }

    #[inline(always)]
    fn code(&self, text: &[u8]) -> u64 {
        self.find(key_of(text)).unwrap_or_else(|| self.crowded_code(text))
    }

    #[cold]
    fn span_code(&self, bytes: &[u8], start: usize, end: usize) -> u64 {
        self.code(&bytes[start..end])
    }

    #[cold]
    fn crowded_code(&self, text: &[u8]) -> u64 {
        self.crowded.get(text).copied().unwrap_or(0)
    }

    /// `None` if the key's slot is crowded.
    #[inline(always)]
    fn find(&self, key: [u64; WORDS]) -> Option<u64> {
        let (known, code) = *self.slots.get(self.position(key))?;
        let difference = key.iter().zip(known).fold(0, |any, (a, b)| any | (a ^ b));
        (code != CROWDED).then(|| select_unpredictable(difference == 0, code, 0))
    }

    #[inline(always)]
    fn position(&self, key: [u64; WORDS]) -> usize {
        let mixed = key.iter().fold(0, |mixed: u64, word| mixed.rotate_left(29) ^ word);
        (mixed.wrapping_mul(self.multiplier)
            >> (self.slots.len().leading_zeros() + 1 + u64::BITS - usize::BITS)) as usize
    }
}
