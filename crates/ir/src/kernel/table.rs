//! The read-only arrays that a kernel gathers from.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::{Kernel, Kind, Op};

/// A read-only array of floats or integers, shared by all rows. Arrays that differ from row to row
/// stand one after another in one table, and each row has its offset as an ordinary input.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Table {
    kind: Kind,
    source: TableSource,
}

/// Where the elements of a [`Table`] are.
#[derive(Clone)]
pub enum TableSource {
    /// In the kernel. Two such tables are equal only if one is a clone of the other.
    Constant(Arc<[u64]>),
    /// In the array at this position among those that come with each call.
    Input(usize),
}

impl Table {
    /// A table of these raw values. Booleans are not a kind of table.
    pub fn new(kind: Kind, elements: impl IntoIterator<Item = u64>) -> Table {
        assert_ne!(kind, Kind::Bool);
        Table { kind, source: TableSource::Constant(elements.into_iter().collect()) }
    }

    /// The input array at a position.
    pub fn input(kind: Kind, position: usize) -> Table {
        assert_ne!(kind, Kind::Bool);
        Table { kind, source: TableSource::Input(position) }
    }

    /// The kind of its elements.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// Where its elements are.
    pub fn source(&self) -> &TableSource {
        &self.source
    }

    /// Whether its elements come with each call.
    pub fn is_input(&self) -> bool {
        matches!(self.source, TableSource::Input(_))
    }

    /// The element at an index, or zero if there is none.
    #[inline]
    pub fn get(&self, index: u64, arrays: &[&[u64]]) -> u64 {
        let elements = match self.source {
            TableSource::Constant(ref elements) => elements,
            TableSource::Input(position) => arrays[position],
        };
        usize::try_from(index).ok().and_then(|index| elements.get(index)).map_or(0, |&word| word)
    }
}

impl Kernel {
    /// How many input arrays must come with a call: enough for the last that it reads.
    pub fn arrays(&self) -> usize {
        let mut count = 0;
        self.for_each_op(&mut |op| {
            if let Op::Gather(Table { source: TableSource::Input(position), .. }, _) = *op {
                count = count.max(position + 1);
            }
        });
        count
    }
}

impl TableSource {
    fn identity(&self) -> (bool, usize) {
        match *self {
            TableSource::Constant(ref elements) => (true, elements.as_ptr().addr()),
            TableSource::Input(position) => (false, position),
        }
    }
}

impl PartialEq for TableSource {
    fn eq(&self, other: &TableSource) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for TableSource {}

impl Hash for TableSource {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.source {
            TableSource::Constant(elements) => write!(f, "{}[{}]", self.kind, elements.len()),
            TableSource::Input(position) => write!(f, "{} array {position}", self.kind),
        }
    }
}
