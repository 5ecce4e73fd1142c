//! Finds the group of each point.
//!
//! A point's keys are first turned into one word, such that equal words mean equal keys. Only a
//! word that the thread has not met yet needs the keys themselves.

use std::sync::Arc;

use exlift::OutputCells;
use rustc_hash::FxHashMap;

use super::picked::Block;
use crate::Plan;
use crate::design::Factor;
use crate::evaluate::View;
use crate::reduce::{Groups, Key};

/// The number for a point that is in no group, since the filter drops it.
pub(super) const NO_GROUP: u32 = u32::MAX;

/// The most words that a thread remembers from one piece to the next.
const MOST_REMEMBERED: usize = 1 << 17;

/// On a grid, so many neighbouring points often have one key, which is then looked up once.
const BUNCH: usize = 64;

/// The longest period of the keys whose numbers are remembered.
const LONGEST_CYCLE: u64 = 1 << 17;

/// One thread's knowledge of the keys.
#[derive(Default)]
pub(super) struct Grouping {
    /// The factors of the keys that are axes, slowest first.
    axes: Vec<Factor>,
    /// For the other keys, and for joining their words.
    codes: Vec<[Codes; 2]>,
    /// For words that are codes or positions on axes, for integers, and for the bits of floats.
    directories: [Directory; 3],
    words: Vec<u64>,
    cycle: Cycle,
}

/// The numbers of a piece's first points. Where all keys are axes, they repeat.
#[derive(Default)]
struct Cycle {
    start: u64,
    numbers: Vec<u32>,
}

impl Grouping {
    pub(super) fn new(plan: &Plan) -> Grouping {
        let keys = plan.selection.keys.iter().map(|&(_, pick)| plan.axis_of(pick));
        let mut axes: Vec<Factor> = keys.clone().flatten().map(|(_, factor)| factor).collect();
        axes.sort_by_key(|factor| std::cmp::Reverse((factor.stride, factor.len)));
        let codes = keys.filter(Option::is_none).map(|_| Default::default()).collect();
        Grouping { axes, codes, ..Grouping::default() }
    }

    /// Forgets the groups' numbers, which are those of one piece.
    pub(super) fn end_piece(&mut self) {
        let codes = self.codes.as_flattened().iter().map(|codes| codes.count as usize);
        if codes.chain(self.directories.iter().map(|it| it.known.len())).sum::<usize>()
            > MOST_REMEMBERED
        {
            self.codes.fill_with(Default::default);
            self.directories = Default::default();
        }
        self.cycle.numbers.clear();
        for directory in &mut self.directories {
            directory.piece += 1;
            directory.memo.0.fill(Memo::EMPTY);
        }
    }

    /// The number in `groups` of each point's group. A piece's blocks must come in order.
    pub(super) fn number<'a>(
        &'a mut self,
        block: &Block,
        groups: &mut Groups,
        buffer: &'a mut Vec<u32>,
    ) -> &'a [u32] {
        let repeats = self.codes.is_empty() && block.results.kept.is_none();
        let period = self.axes.iter().map(|axis| axis.len.saturating_mul(axis.stride)).max();
        let period = period.filter(|&period| repeats && period <= LONGEST_CYCLE);
        if self.cycle.numbers.is_empty() {
            self.cycle.start = block.start;
        }
        let (known, position) = (self.cycle.numbers.len(), block.start - self.cycle.start);
        let first = period.map(|period| (position % period) as usize);
        if let Some(first) = first.filter(|first| first + block.len <= known) {
            return &self.cycle.numbers[first..][..block.len];
        }
        buffer.resize(block.len, 0);
        self.write_numbers(block, groups, buffer);
        if let Some(period) = period.map(|period| period as usize) {
            let numbers = &mut self.cycle.numbers;
            if position == known as u64 {
                numbers.extend_from_slice(buffer);
            }
            while (period..period + block.len).contains(&numbers.len()) {
                numbers.push(numbers[numbers.len() - period]);
            }
        }
        buffer
    }

    fn write_numbers(&mut self, block: &Block, groups: &mut Groups, out: &mut [u32]) {
        let plan = block.points.plan;
        let key_at = |point: u64, row: usize| {
            let cells = plan.selection.keys.iter().map(|&(_, pick)| match plan.axis_of(pick) {
                Some((axis, factor)) => axis.cell(factor.position(point)),
                None => block.view(pick).cell(row),
            });
            cells.map(Key::from).collect()
        };
        let others = plan.selection.keys.iter().filter(|&&(_, pick)| plan.axis_of(pick).is_none());
        let views: Vec<View> = others.map(|&(_, pick)| block.view(pick)).collect();
        if views.is_empty() && block.results.kept.is_none() {
            let (axes, directory) = (&self.axes, self.directories[0].ready());
            return spread(axes, 0, block.start, out, &mut |word| {
                directory.number(word, groups, || key_at(first_point(axes, word), 0))
            });
        }
        let (directory, words) = match views[..] {
            [view]
                if self.axes.is_empty()
                    && view.missing.is_none()
                    && let Some((kind, words)) = raw(view) =>
            {
                (1 + kind, words)
            }
            _ => {
                self.encode(block, &views);
                (0, &self.words[..])
            }
        };
        let directory = self.directories[directory].ready();
        let key = |row: usize| move || key_at(block.start + row as u64, row);
        let bunches = out.chunks_mut(BUNCH).zip(words.chunks(BUNCH)).zip((0..).step_by(BUNCH));
        for ((out, words), first) in bunches {
            let differs = || words.iter().fold(0, |any, word| any | word ^ words[0]) != 0;
            match block.results.kept {
                None if words[0] == words[words.len() - 1] && !differs() => {
                    out.fill(directory.number(words[0], groups, key(first)));
                }
                kept => {
                    for (row, (out, &word)) in (first..).zip(out.iter_mut().zip(words)) {
                        let is_kept = kept.is_none_or(|kept| kept[row]);
                        *out = if is_kept {
                            directory.number(word, groups, key(row))
                        } else {
                            NO_GROUP
                        };
                    }
                }
            }
        }
    }

    /// Makes each point's word from its positions on the axes and the codes of its other keys.
    fn encode(&mut self, block: &Block, views: &[View]) {
        self.words.clear();
        self.words.resize(block.len, 0);
        if !self.axes.is_empty() {
            spread(&self.axes, 0, block.start, &mut self.words, &mut |word| word);
        }
        for (at, (&view, [own, earlier])) in views.iter().zip(&mut self.codes).enumerate() {
            if at > 1 || !self.axes.is_empty() {
                self.words.iter_mut().for_each(|word| *word = earlier.of_word(0, *word).into());
            }
            if let Some((bytes, spans)) = view.packed_texts().filter(|_| view.missing.is_none()) {
                for (word, &[start, end]) in self.words.iter_mut().zip(spans) {
                    let code = own.of_packed(&bytes[start as usize..], (end - start) as usize);
                    *word = *word << 32 | u64::from(code);
                }
                continue;
            }
            let raw = raw(view);
            for (row, word) in self.words.iter_mut().enumerate() {
                let is_present = view.missing.is_none_or(|missing| !missing[row]);
                let code = match raw {
                    Some((kind, words)) if is_present => own.of_word(kind, words[row]),
                    None if is_present && let Some(text) = view.text(row) => own.of_text(text),
                    _ => own.of_key(view.cell(row).into()),
                };
                *word = *word << 32 | u64::from(code);
            }
        }
    }
}

/// The words of a column of numbers, after 0 if they are integers and 1 if they are floats.
fn raw(view: View<'_>) -> Option<(usize, &[u64])> {
    match view.cells {
        OutputCells::Ints(cells) | OutputCells::Bools(cells) => {
            Some((0, bytemuck::cast_slice(cells)))
        }
        OutputCells::Floats(cells) => Some((1, bytemuck::cast_slice(cells))),
        _ => None,
    }
}

/// Writes `of` a word for each point from `start` on. The word's digits are `prefix` and then the
/// point's positions on `axes`. What repeats is worked out once.
fn spread<T: Copy>(
    axes: &[Factor],
    prefix: u64,
    start: u64,
    out: &mut [T],
    of: &mut impl FnMut(u64) -> T,
) {
    let (axis, inner) = (axes[0], &axes[1..]);
    let prefix = prefix * axis.len;
    if inner.is_empty() {
        return axis.spread(start, out, |first, run| {
            run.iter_mut().zip(prefix + first..).for_each(|(cell, word)| *cell = of(word));
        });
    }
    let (period, mut done) = (axis.period(out.len()), 0);
    while done < period {
        let point = start + done as u64;
        let count = (axis.stride - point % axis.stride).min((period - done) as u64) as usize;
        spread(inner, prefix + axis.position(point), point, &mut out[done..done + count], of);
        done += count;
    }
    Factor::repeat(out, period);
}

/// The first point that has a word of [`spread`].
fn first_point(axes: &[Factor], mut word: u64) -> u64 {
    let mut point = 0;
    for axis in axes.iter().rev() {
        (point, word) = (point + word % axis.len * axis.stride, word / axis.len);
    }
    point
}

/// Remembers the numbers of recent words, more quickly than a hash map.
#[derive(Default)]
struct Memo(Vec<(u64, u32)>);

impl Memo {
    const BITS: u32 = 14;
    const EMPTY: (u64, u32) = (0, NO_GROUP);

    fn make_room(&mut self) {
        self.0.resize(1 << Memo::BITS, Memo::EMPTY);
    }

    /// Small integers keep their order here, and so stay in few cache lines.
    #[inline(always)]
    fn get(&mut self, word: u64, find: impl FnOnce() -> u32) -> u32 {
        let scattered =
            (word >> Memo::BITS).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - Memo::BITS);
        let entry = &mut self.0[(word ^ scattered) as usize % (1 << Memo::BITS)];
        if entry.0 != word || entry.1 == NO_GROUP {
            std::hint::cold_path();
            *entry = (word, find());
        }
        entry.1
    }
}

/// The group of each word.
#[derive(Default)]
struct Directory {
    memo: Memo,
    /// Its keys, the last piece that had it, and its number there.
    known: FxHashMap<u64, (Arc<[Key]>, u64, u32)>,
    piece: u64,
}

impl Directory {
    fn ready(&mut self) -> &mut Directory {
        self.memo.make_room();
        self
    }

    #[inline(always)]
    fn number(&mut self, word: u64, groups: &mut Groups, key: impl FnOnce() -> Arc<[Key]>) -> u32 {
        self.memo.get(word, || {
            let (key, piece, number) =
                self.known.entry(word).or_insert_with(|| (key(), u64::MAX, 0));
            if *piece != self.piece {
                (*piece, *number) = (self.piece, groups.number(key.clone()));
            }
            *number
        })
    }
}

/// Numbers the cells of one column as it meets them. Equal codes mean equal cells.
#[derive(Default)]
struct Codes {
    count: u32,
    /// For integers, and for the bits of floats.
    words: [(Memo, FxHashMap<u64, u32>); 2],
    texts: foldhash::HashMap<Box<[u8]>, u32>,
    /// Short texts, each as its bytes and its length in one number, which is quicker to find.
    recent_texts: Vec<(u128, u32)>,
    others: FxHashMap<Key, u32>,
}

impl Codes {
    #[inline(always)]
    fn of_word(&mut self, kind: usize, word: u64) -> u32 {
        let (memo, known) = &mut self.words[kind];
        if memo.0.is_empty() {
            memo.make_room();
        }
        memo.get(word, || *known.entry(word).or_insert_with(|| next(&mut self.count)))
    }

    /// The code of the first `length` of some bytes.
    #[inline(always)]
    fn of_packed(&mut self, bytes: &[u8], length: usize) -> u32 {
        const SLOTS: usize = 1 << 13;
        let Some(&start) = bytes.first_chunk().filter(|_| length < 16) else {
            return self.of_text(&bytes[..length]);
        };
        let key =
            u128::from_le_bytes(start) & ((1 << (8 * length)) - 1) | (length as u128 + 1) << 120;
        let mixed = u128::from(key as u64 ^ 0x243f_6a88_85a3_08d3)
            * u128::from((key >> 64) as u64 ^ 0x9e37_79b9_7f4a_7c15);
        let hash = (mixed as u64 ^ (mixed >> 64) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let slot = (hash >> 40) as usize % SLOTS;
        match self.recent_texts.get(slot..slot + 2) {
            Some(&[(known, code), _] | &[_, (known, code)]) if known == key => code,
            _ => {
                std::hint::cold_path();
                self.recent_texts.resize(SLOTS + 1, (0, 0));
                let code = self.of_text(&bytes[..length]);
                let is_taken = self.recent_texts[slot].0 != 0;
                self.recent_texts[slot + usize::from(is_taken)] = (key, code);
                code
            }
        }
    }

    fn of_text(&mut self, text: &[u8]) -> u32 {
        match self.texts.get(text) {
            Some(&code) => code,
            None => *self.texts.entry(text.into()).or_insert(next(&mut self.count)),
        }
    }

    fn of_key(&mut self, key: Key) -> u32 {
        *self.others.entry(key).or_insert_with(|| next(&mut self.count))
    }
}

fn next(count: &mut u32) -> u32 {
    std::mem::replace(count, *count + 1)
}
