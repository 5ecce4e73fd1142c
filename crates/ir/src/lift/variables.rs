//! What the variables hold on one path. Paths share all but what they assign, so branching and
//! merging cost no more in a program with many variables.

use std::rc::Rc;

use super::Symbolic;

/// The bits of a variable's position that each level of the trie takes.
const BITS: u32 = 3;
const WIDTH: usize = 1 << BITS;

/// A persistent map from the positions of variables.
#[derive(Clone)]
pub(super) struct Variables {
    root: Trie,
    levels: u32,
}

#[derive(Clone, Default)]
enum Trie {
    #[default]
    Empty,
    Leaf(Symbolic),
    Branch(Rc<[Trie; WIDTH]>),
}

/// The child to take at each level, from the root down.
fn route(levels: u32, position: usize) -> impl Iterator<Item = usize> {
    (0..levels).rev().map(move |level| (position >> (level * BITS)) % WIDTH)
}

impl Variables {
    /// None set, among `count`.
    pub(super) fn new(count: usize) -> Variables {
        Variables { root: Trie::Empty, levels: count.next_power_of_two().ilog2().div_ceil(BITS) }
    }

    pub(super) fn get(&self, position: usize) -> Option<&Symbolic> {
        let mut trie = &self.root;
        for child in route(self.levels, position) {
            let Trie::Branch(children) = trie else { return None };
            trie = &children[child];
        }
        if let Trie::Leaf(value) = trie { Some(value) } else { None }
    }

    pub(super) fn set(&mut self, position: usize, value: Symbolic) {
        let mut trie = &mut self.root;
        for child in route(self.levels, position) {
            if !matches!(trie, Trie::Branch(_)) {
                *trie = Trie::Branch(Rc::default());
            }
            let Trie::Branch(children) = trie else { unreachable!("it has just become one") };
            trie = &mut Rc::make_mut(children)[child];
        }
        *trie = Trie::Leaf(value);
    }

    /// The positions of the variables that differ, or are set in only one of the two.
    pub(super) fn differences(&self, other: &Variables) -> Vec<usize> {
        let mut found = Vec::new();
        self.root.differences(&other.root, 0, &mut found);
        found
    }
}

impl Trie {
    fn differences(&self, other: &Trie, position: usize, found: &mut Vec<usize>) {
        match (self, other) {
            (Trie::Branch(ours), Trie::Branch(theirs)) if Rc::ptr_eq(ours, theirs) => {}
            (Trie::Branch(_), _) | (_, Trie::Branch(_)) => {
                for at in 0..WIDTH {
                    self.child(at).differences(other.child(at), position * WIDTH + at, found);
                }
            }
            (Trie::Empty, Trie::Empty) => {}
            (Trie::Leaf(ours), Trie::Leaf(theirs)) if ours == theirs => {}
            _ => found.push(position),
        }
    }

    fn child(&self, at: usize) -> &Trie {
        if let Trie::Branch(children) = self { &children[at] } else { self }
    }
}
