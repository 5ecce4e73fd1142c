//! Lifts lookups in maps whose keys are constant integers or texts.
//!
//! A key that depends on the row is an integer, or the code of a text. It is turned into its
//! position among the keys, and from there on the map is a list.

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::optional::Optional;
use super::symbolic::Elements;
use super::texts::Choice;
use super::walk::{Step, Walk};
use super::{Lifter, Symbolic};
use crate::kernel::{Comparison, Kind, Op, Table, Val};
use crate::tree::{Constant, NodeId, OperatorId};

/// A table may have this many slots for each one in use, and [`SPARE_SLOTS`] more.
const SLOTS_PER_ENTRY: usize = 8;
const SPARE_SLOTS: usize = 1 << 17;
/// The most choices of maps, each itself chosen, among which a lookup may select.
const MOST_NESTED_CHOICES: usize = 64;

/// A constant key.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Key {
    /// An integer, or a boolean as 1 or 0.
    Integer(i64),
    /// A text.
    Text(Arc<str>),
}

/// The keys of a [`Symbolic::Record`].
#[derive(PartialEq, Eq)]
pub struct Keys {
    pub(super) sorted: Vec<Key>,
    /// Whether they are some members of an object, which may have others and cannot be indexed.
    pub(super) are_members: bool,
}

/// What a lookup asks for.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Wanted {
    Constant(Key),
    AnyInteger,
    AnyText,
}

/// The entries that a lookup may find in one of several maps: a row for each map, and a column
/// for each key.
struct Entries {
    index: KeyIndex,
    width: usize,
    /// Where a map lacks a key, another value stands in.
    values: Elements,
    /// Which values only stand in, if any does.
    holes: Option<Table>,
}

/// Finds the position of an integer among some that are sorted.
enum KeyIndex {
    /// They count up from this one.
    Consecutive(i64),
    /// For each integer from this one on: its position plus 1, or 0.
    Direct(i64, Table),
    /// The integers themselves, for a binary search.
    Sorted(Table),
}

/// What has been laid out for earlier lookups, since an unrolled loop repeats them.
#[derive(Default)]
pub(super) struct Lookups {
    entries: FxHashMap<(Elements, Wanted), Option<Rc<Entries>>>,
    /// Lists of constant texts or booleans, as tables of integers.
    tables: FxHashMap<Elements, Option<Table>>,
}

impl<E> Walk<'_, E> {
    /// A value as a constant key.
    pub fn key(&mut self, value: &Symbolic) -> Option<Key> {
        if let Symbolic::Text(text) = value {
            return Some(Key::Text(text.clone()));
        }
        let val = value.number().filter(|number| number.is_complete())?.plain()?;
        let val = self.lifter.as_int(val)?;
        self.lifter.constant(val).map(|word| Key::Integer(word as i64))
    }

    pub(super) fn key_as_value(&mut self, key: &Key) -> Symbolic {
        match *key {
            Key::Integer(key) => self.constant(&Constant::Int(key)),
            Key::Text(ref text) => Symbolic::Text(text.clone()),
        }
    }

    /// Lifts `container[key]` or `container.key`.
    pub(super) fn look_up(
        &mut self,
        id: NodeId,
        operator: OperatorId,
        operands: &[Symbolic; 2],
    ) -> Step {
        self.require_known_containers();
        if let [array @ Symbolic::Array(_), key @ Symbolic::Number(position)] = operands
            && position.is_complete()
        {
            return self.index(id, array, key);
        }
        let lookup = self.module.operator(operator).lookup;
        self.on_present(id, operands, |walk, operands| {
            let (container, key) = (&walk.contents(id, &operands[0])?, &operands[1]);
            let is_map = matches!(container, Symbolic::Record(..) | Symbolic::OneOf(..))
                && container.length().is_none();
            if !is_map && !key.is_text() {
                return walk.index(id, container, key);
            }
            let entry = walk.entry(id, container, key, lookup.reads_members)?;
            if lookup.gives_nil { Ok(entry) } else { walk.require_entry(id, entry) }
        })
    }

    /// The entry of a map under a key that it has in every decided row.
    pub(super) fn field(&mut self, id: NodeId, container: &Symbolic, key: &Symbolic) -> Step {
        let entry = self.entry(id, container, key, false)?;
        self.require_entry(id, entry)
    }

    fn require_entry(&mut self, id: NodeId, entry: Symbolic) -> Step {
        match entry {
            Symbolic::Nil => Err(self.decline(id, "it is not always a record with that field")),
            entry => Ok(self.unless_nil(entry)),
        }
    }

    /// The entry of a map, which is nil where there is none.
    fn entry(
        &mut self,
        id: NodeId,
        container: &Symbolic,
        key: &Symbolic,
        reads_members: bool,
    ) -> Step {
        let (unknown, constant) = ("it is not always a map of known values", self.key(key));
        let (choice, maps, identity) = match container {
            Symbolic::Record(keys, values) if let Some(key) = &constant => {
                return match keys.sorted.binary_search(key) {
                    Ok(at) if reads_members || !keys.are_members => Ok(values[at].clone()),
                    Err(_) if !keys.are_members => Ok(Symbolic::Nil),
                    _ => Err(self.decline(id, "it is not always a record with that field")),
                };
            }
            Symbolic::Record(_, values) | Symbolic::List(values) => {
                (self.lifter.int(0), std::slice::from_ref(container), values)
            }
            Symbolic::OneOf(choice, options) => (*choice, &options[..], options),
            _ => return Err(self.decline(id, unknown)),
        };
        let wanted = match constant {
            Some(key) => Wanted::Constant(key),
            None if key.is_text() => Wanted::AnyText,
            None => Wanted::AnyInteger,
        };
        let sought = match (&wanted, key.number().and_then(|number| number.plain())) {
            (Wanted::Constant(_), _) => Some(self.lifter.int(0)),
            (Wanted::AnyText, _) => self.constant_code(key),
            (Wanted::AnyInteger, val) => val.and_then(|val| self.lifter.as_int(val)),
        };
        let reason = "its key is not always an integer, or always a text that is known beforehand";
        let sought = sought.ok_or_else(|| self.decline(id, reason))?;
        let known = (identity.clone(), wanted);
        if !self.lookups.entries.contains_key(&known) {
            if !maps.iter().all(is_map) {
                if maps.len() > MOST_NESTED_CHOICES || matches!(container, Symbolic::Record(..)) {
                    return Err(self.decline(id, unknown));
                }
                return (0..).zip(maps).try_fold(Symbolic::Nil, |earlier, (at, map)| {
                    let entry = self.entry(id, map, key, reads_members)?;
                    let is_this = self.lifter.compare_to(Comparison::Eq, choice, at);
                    Ok(if at == 0 { entry } else { self.either(is_this, &entry, &earlier) })
                });
            }
            let entries = self.lay_out(id, maps, &known.1)?;
            self.lookups.entries.insert(known.clone(), entries.map(Rc::new));
        }
        let Some(entries) = self.lookups.entries[&known].clone() else { return Ok(Symbolic::Nil) };
        let (column, is_found) = entries.index.find(&mut self.lifter, sought, entries.width);
        let width = self.lifter.int(entries.width as i64);
        let row_start = self.lifter.mul(choice, width);
        let position = self.lifter.add(row_start, column);
        let mut nil = self.lifter.not(is_found);
        if let Some(holes) = &entries.holes {
            let flag = self.lifter.push(Op::Gather(holes.clone(), position));
            let is_hole = self.lifter.compare_to(Comparison::Eq, flag, 1);
            nil = self.lifter.or(nil, is_hole);
        }
        let value = match &entries.values[..] {
            [only] => only.clone(),
            _ => self.one_of(id, position, &entries.values)?,
        };
        let (value, present) = (self.split(&value), self.lifter.not(nil));
        let missing = self.lifter.and(present, value.missing);
        Ok(self.joined(Optional { nil, missing, ..value }))
    }

    /// `None` if no map has a key of the kind that is wanted.
    fn lay_out(&mut self, id: NodeId, maps: &[Symbolic], wanted: &Wanted) -> Step<Option<Entries>> {
        // Each entry with its map's position, and the integer that stands for its key.
        let mut found: Vec<(usize, i64, &Symbolic)> = Vec::new();
        for (row, map) in maps.iter().enumerate() {
            match (map, wanted) {
                (Symbolic::List(items), Wanted::AnyInteger) => {
                    found.extend((0..).zip(&items[..]).map(|(key, item)| (row, key, item)));
                }
                (Symbolic::List(items), &Wanted::Constant(Key::Integer(key))) => {
                    found.extend(items.get(key as usize).map(|item| (row, 0, item)));
                }
                (Symbolic::Record(keys, values), Wanted::Constant(key)) => {
                    found.extend(
                        keys.sorted.binary_search(key).ok().map(|at| (row, 0, &values[at])),
                    );
                }
                (Symbolic::Record(keys, values), _) => {
                    for (key, value) in keys.sorted.iter().zip(&values[..]) {
                        match (key, wanted) {
                            (&Key::Integer(key), Wanted::AnyInteger) => {
                                found.push((row, key, value))
                            }
                            (Key::Text(text), Wanted::AnyText) => {
                                found.push((row, self.terms.text(text) as i64, value));
                            }
                            _ => {}
                        }
                    }
                }
                _ => {}
            }
        }
        self.count_elements(id, found.len().max(maps.len()))?;
        let Some(&(.., stand_in)) = found.first() else { return Ok(None) };
        let mut keys = Vec::from_iter(found.iter().map(|entry| entry.1));
        keys.sort_unstable();
        keys.dedup();
        let slots = maps.len().saturating_mul(keys.len());
        if slots > most_slots(found.len()) {
            return Err(self.decline(id, "its maps have too few keys in common"));
        }
        let (mut values, mut holes) = (vec![stand_in.clone(); slots], vec![1; slots]);
        for &(row, key, value) in &found {
            let slot = row * keys.len() + keys.partition_point(|&other| other < key);
            (values[slot], holes[slot]) = (value.clone(), 0);
        }
        Ok(Some(Entries {
            index: KeyIndex::of(&keys),
            width: keys.len(),
            values: self.gathered(id, values)?,
            holes: (found.len() < slots).then(|| Table::new(Kind::Int, holes)),
        }))
    }

    /// The option at a position, if all are constant texts or all are constant booleans.
    pub(super) fn one_of_codes(&mut self, position: Val, options: &Elements) -> Option<Symbolic> {
        let are_texts = options.first()?.is_text();
        if !self.lookups.tables.contains_key(options) {
            let word = |option: &Symbolic| match option {
                Symbolic::Text(text) if are_texts => Some(self.terms.text(text) as u64),
                Symbolic::Number(number) if !are_texts && number.is_complete() => {
                    let val = number.plain().filter(|&val| self.lifter.kind(val) == Kind::Bool)?;
                    self.lifter.constant(val)
                }
                _ => None,
            };
            let words: Option<Vec<u64>> = options.iter().map(word).collect();
            let table = words.map(|words| Table::new(Kind::Int, words));
            self.lookups.tables.insert(options.clone(), table);
        }
        let table = self.lookups.tables[options].clone()?;
        let code = self.lifter.push(Op::Gather(table, position));
        if are_texts {
            return Some(Symbolic::Choice(Choice { code, varying: Rc::default() }));
        }
        let holds = self.lifter.compare_to(Comparison::Eq, code, 1);
        Some(self.symbolic(holds))
    }
}

fn is_map(value: &Symbolic) -> bool {
    match value {
        Symbolic::Record(keys, _) => !keys.are_members,
        other => matches!(other, Symbolic::List(_)),
    }
}

fn most_slots(entries: usize) -> usize {
    entries.saturating_mul(SLOTS_PER_ENTRY).saturating_add(SPARE_SLOTS)
}

impl KeyIndex {
    fn of(keys: &[i64]) -> KeyIndex {
        let (first, distance) = (keys[0], keys[keys.len() - 1].abs_diff(keys[0]));
        if distance < keys.len() as u64 {
            return KeyIndex::Consecutive(first);
        }
        if distance >= most_slots(keys.len()) as u64 {
            return KeyIndex::Sorted(Table::new(Kind::Int, keys.iter().map(|&key| key as u64)));
        }
        let mut slots = vec![0; distance as usize + 1];
        (1..).zip(keys).for_each(|(number, key)| slots[key.abs_diff(first) as usize] = number);
        KeyIndex::Direct(first, Table::new(Kind::Int, slots))
    }

    /// The position of `key` among the `count` integers, and whether it is there.
    fn find(&self, lifter: &mut Lifter, key: Val, count: usize) -> (Val, Val) {
        match self {
            &KeyIndex::Consecutive(first) => {
                let (first, count) = (lifter.int(first), lifter.int(count as i64));
                let position = lifter.sub(key, first);
                let above = lifter.compare_to(Comparison::Ge, position, 0);
                let below = lifter.compare(Comparison::Lt, position, count);
                (position, lifter.and(above, below))
            }
            KeyIndex::Direct(first, slots) => {
                let (first, one) = (lifter.int(*first), lifter.int(1));
                let slot = lifter.sub(key, first);
                let number = lifter.push(Op::Gather(slots.clone(), slot));
                (lifter.sub(number, one), lifter.compare_to(Comparison::Gt, number, 0))
            }
            KeyIndex::Sorted(keys) => {
                let (mut position, mut left) = (lifter.int(0), count);
                while left > 1 {
                    let half = lifter.int(left as i64 / 2);
                    let middle = lifter.add(position, half);
                    let there = lifter.push(Op::Gather(keys.clone(), middle));
                    let is_reached = lifter.compare(Comparison::Le, there, key);
                    position = lifter.select(is_reached, middle, position);
                    left -= left / 2;
                }
                let there = lifter.push(Op::Gather(keys.clone(), position));
                (position, lifter.compare(Comparison::Eq, there, key))
            }
        }
    }
}
