//! A model's arrays and collections as arrays that a kernel can gather from.
//!
//! Numbers side by side are read where they are. Anything else is laid out as one array for each
//! level of nesting. The last holds the numbers, and each other holds an *extent* for each row: where
//! the row starts in the next level, and how long it is.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::state::State;
use crate::{Graph, NodeId, Object, Type};

/// An extent has the start in the bits from here on, and below them the length plus 1. So that of
/// an undefined row is 0, which is also what a gather outside an array gives.
pub(super) const START_BIT: u8 = 32;

/// Laying out so many words takes less time than interpreting a lambda for one element.
const WORDS_PER_ELEMENT: usize = 32;
/// So many words are laid out for a reverse pass in any case.
const FREE_WORDS: usize = 1 << 22;

/// The arrays that have been laid out, by node. All lambdas of a schedule share them.
#[derive(Clone, Default)]
pub(super) struct Arrays {
    layouts: FxHashMap<NodeId, Layout>,
    /// The size of all of them.
    words: usize,
}

#[derive(Clone, Default)]
struct Layout {
    /// The value that `size` and `levels` are of. Holding it keeps its address from being reused.
    source: Object,
    size: usize,
    levels: Option<Arc<[Vec<u64>]>>,
    /// How many words the elements that were interpreted for want of it would have paid for.
    credit: usize,
}

/// How many arrays a kernel gets for a value of this type.
pub(super) fn levels(ty: Type) -> usize {
    match ty {
        Type::RANGE | Type::INTERVAL => 0,
        _ => std::iter::successors(ty.element(), |inner| inner.element()).count(),
    }
}

/// The elements, if they are numbers side by side.
pub(super) fn in_place(object: &Object) -> Option<&[u64]> {
    match object {
        Object::Numbers(words) => Some(words),
        Object::Collection(collection) => Some(bytemuck::cast_slice(collection.items())),
        Object::Undefined | Object::Void => Some(&[]),
        _ => None,
    }
}

impl Arrays {
    /// Readies a node's value for a lambda of `count` elements, unless that does not pay or there is
    /// no room. If it must be `repeatable`, earlier evaluations have no say in that.
    pub(super) fn prepare(
        &mut self,
        (graph, state): (&Graph, &State),
        id: NodeId,
        count: usize,
        repeatable: bool,
    ) -> bool {
        let (object, depth) = (state.object(id), levels(graph.ty(id)));
        if depth == 0 || in_place(object).is_some() {
            return true;
        }
        let layout = self.layouts.entry(id).or_default();
        let earned = count.saturating_mul(WORDS_PER_ELEMENT);
        layout.credit = layout.credit.saturating_add(earned).min(u32::MAX as usize);
        let allowed = if repeatable { earned.saturating_add(FREE_WORDS) } else { layout.credit };
        if !is_same(&layout.source, object) {
            self.words -= layout.levels.take().map_or(0, |_| layout.size);
            layout.source = Object::Undefined;
            if object.rows().len() > allowed {
                return false;
            }
            (layout.source, layout.size) = (object.clone(), size(object));
        }
        if layout.size > allowed && (repeatable || layout.levels.is_none()) {
            return false;
        }
        if layout.levels.is_none() {
            let has_room = state.check_room(graph, id, self.words + layout.size).is_ok();
            if !has_room || layout.size >= u32::MAX as usize {
                return false;
            }
            let mut levels = vec![Vec::new(); depth];
            append(object, &mut levels);
            layout.levels = Some(levels.into());
            layout.credit = layout.credit.saturating_sub(layout.size);
            self.words += layout.size;
        }
        true
    }

    /// One level of a value that has been prepared.
    pub(super) fn level<'a>(&'a self, state: &'a State, id: NodeId, level: usize) -> &'a [u64] {
        let laid_out = || self.layouts.get(&id)?.levels.as_ref().map(|levels| &levels[level][..]);
        in_place(state.object(id)).or_else(laid_out).expect("it has been prepared")
    }
}

fn is_same(a: &Object, b: &Object) -> bool {
    match (a, b) {
        (Object::Rows(a, _), Object::Rows(b, _)) => Arc::ptr_eq(a, b),
        (Object::Steps(a), Object::Steps(b)) => Arc::ptr_eq(a, b),
        _ => false,
    }
}

fn size(object: &Object) -> usize {
    object.rows().iter().map(size).fold(object.count().unwrap_or(0), usize::saturating_add)
}

/// Appends an object's elements to the first level, and what they hold to the others.
fn append(object: &Object, levels: &mut [Vec<u64>]) {
    match levels {
        [] => {}
        [numbers] => match in_place(object) {
            Some(words) => numbers.extend_from_slice(words),
            None => numbers.extend(object.words()),
        },
        [extents, inner @ ..] => {
            for row in object.rows() {
                let extent = |count| (inner[0].len() as u64) << START_BIT | (count as u64 + 1);
                extents.push(row.count().map_or(0, extent));
                append(row, inner);
            }
        }
    }
}
