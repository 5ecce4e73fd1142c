//! Values of one run, copied so that runs on any thread can start from them.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::{Machine, Map, Value};

/// Some values with all that they hold. Containers that were one and the same still are.
#[derive(Default)]
pub struct Snapshot {
    /// The values that were copied.
    pub roots: Vec<Item>,
    /// What [`Item::Container`] refers to.
    pub containers: Vec<Contents>,
}

/// A value in a [`Snapshot`].
#[derive(Clone)]
#[allow(missing_docs, reason = "the variants are those of `Value`")]
pub enum Item {
    Nil,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(Arc<str>),
    Range(Range<i64>),
    /// A map or an object, by its position in the snapshot.
    Container(usize),
}

/// A map or an object in a [`Snapshot`].
pub struct Contents {
    /// A map's keys and values in order, or some of an object's members.
    pub entries: Vec<(Item, Item)>,
    rebuild: Option<Rebuild>,
}

/// Makes an object again, from its members.
type Rebuild = Box<dyn Fn(Vec<(Value, Value)>) -> Value + Send + Sync>;

/// What [`Object::share`](crate::Object::share) gives.
pub struct SharedObject {
    /// Names and values. Reading such a member must give that very value, which is no object.
    pub members: Vec<(Value, Value)>,
    /// Makes an equal object from copies of the members.
    pub rebuild: Rebuild,
}

impl SharedObject {
    /// For an object that holds no values and never changes.
    pub fn of(object: impl crate::Object + Clone + Send + Sync) -> SharedObject {
        let rebuild = Box::new(move |_| Value::object(object.clone()));
        SharedObject { members: Vec::new(), rebuild }
    }
}

impl Contents {
    /// Whether it is an object, and no map.
    pub fn is_object(&self) -> bool {
        self.rebuild.is_some()
    }
}

impl Snapshot {
    /// Copies `values`. Of an object's members, those that are `wanted` are made now.
    ///
    /// # Errors
    ///
    /// The positions of values that hold something that cannot be copied, such as a function.
    pub fn take(
        machine: &mut Machine,
        values: &[Value],
        wanted: &dyn Fn(&str) -> bool,
    ) -> Result<Snapshot, Vec<usize>> {
        let mut copier = Copier::default();
        let mut refused = Vec::new();
        for (position, value) in values.iter().enumerate() {
            let root = copier.item(value);
            if root.is_none() | copier.copy_pending(machine, wanted).is_none() {
                refused.push(position);
            }
            copier.snapshot.roots.extend(root);
        }
        if refused.is_empty() { Ok(copier.snapshot) } else { Err(refused) }
    }

    /// New values that equal those that were copied.
    pub fn restore(&self, machine: &mut Machine) -> Vec<Value> {
        let empty =
            |it: &Contents| if it.is_object() { Value::Nil } else { Map::new(machine).into() };
        let mut made: Vec<Value> = self.containers.iter().map(empty).collect();
        let entry =
            |(key, value): &(Item, Item), made: &[Value]| (key.value(made), value.value(made));
        for (position, contents) in self.containers.iter().enumerate() {
            if let Some(rebuild) = &contents.rebuild {
                made[position] =
                    rebuild(contents.entries.iter().map(|it| entry(it, &made)).collect());
            }
        }
        for (container, contents) in made.iter().zip(&self.containers) {
            if let Value::Map(map) = container {
                let entries = contents.entries.iter().map(|it| entry(it, &made));
                entries.for_each(|(key, value)| map.set(&key, value));
            }
        }
        self.roots.iter().map(|root| root.value(&made)).collect()
    }
}

impl Item {
    fn value(&self, containers: &[Value]) -> Value {
        match *self {
            Item::Nil => Value::Nil,
            Item::Bool(value) => value.into(),
            Item::Int(value) => value.into(),
            Item::Float(value) => value.into(),
            Item::Text(ref text) => Value::from(&**text),
            Item::Range(ref range) => range.clone().into(),
            Item::Container(position) => containers[position].clone(),
        }
    }
}

#[derive(Default)]
struct Copier {
    snapshot: Snapshot,
    /// The containers met so far. Those beyond the snapshot's are still to be copied.
    met: Vec<Value>,
    /// Their positions, by identity.
    positions: FxHashMap<usize, usize>,
    /// A long text that many entries share is copied once.
    texts: FxHashMap<(usize, usize), Arc<str>>,
}

impl Copier {
    fn item(&mut self, value: &Value) -> Option<Item> {
        const SHORT_TEXT: usize = 64;
        Some(match *value {
            Value::Nil => Item::Nil,
            Value::Bool(value) => Item::Bool(value),
            Value::Int(value) => Item::Int(value),
            Value::Float(value) => Item::Float(value),
            Value::Text(ref text) if text.len() <= SHORT_TEXT => Item::Text(text.as_str().into()),
            Value::Text(ref text) => {
                let known = self.texts.entry((text.as_ptr().addr(), text.len()));
                Item::Text(known.or_insert_with(|| text.as_str().into()).clone())
            }
            Value::Range(ref range) => Item::Range(range.start..range.end),
            Value::Map(_) | Value::Object(_) => {
                Item::Container(*self.positions.entry(value.identity()?).or_insert_with(|| {
                    self.met.push(value.clone());
                    self.met.len() - 1
                }))
            }
            _ => return None,
        })
    }

    /// `None` if something could not be copied.
    fn copy_pending(&mut self, machine: &mut Machine, wanted: &dyn Fn(&str) -> bool) -> Option<()> {
        let mut is_whole = true;
        while let Some(container) = self.met.get(self.snapshot.containers.len()).cloned() {
            let (entries, rebuild) = match container {
                Value::Map(map) => (map.entries(), None),
                Value::Object(object) if let Some(shared) = object.share(machine, wanted) => {
                    (shared.members, Some(shared.rebuild))
                }
                _ => {
                    is_whole = false;
                    Default::default()
                }
            };
            let entries = entries.iter().map(|(key, value)| self.item(key).zip(self.item(value)));
            let entries: Option<_> = entries.collect();
            is_whole &= entries.is_some();
            self.snapshot
                .containers
                .push(Contents { entries: entries.unwrap_or_default(), rebuild });
        }
        is_whole.then_some(())
    }
}
