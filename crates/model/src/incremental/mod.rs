//! The incremental evaluator: recomputes only what a move changes, then commits or undoes it.

mod body;
mod changes;
mod fold;
mod propagate;
mod queue;
mod reads;
mod wiring;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::error::{Result, refuse};
use super::interpret::{Fold, Interpreter};
use super::state::{Edit, Splice, State};
use super::{Change, Collection, Datum, Evaluator, Graph, Host, NodeId, Object, Op};
pub use body::Lowering;
use changes::Changes;
use queue::Queue;
use reads::Readers;
use wiring::Wiring;

/// The values of nodes, kept current through moves.
///
/// Every method must be given the same graph, unchanged. Clones share their tables and their code.
#[derive(Clone)]
pub struct Incremental {
    wiring: Arc<Wiring>,
    live: Live,
}

/// All that changes from move to move.
#[derive(Clone, Default)]
struct Live {
    /// After the graph's own objects it holds the terms of each fold.
    state: State,
    queue: Queue,
    /// By object: where it has changed since the last update.
    changes: Vec<Changes>,
    changed_objects: Vec<u32>,
    /// By fold: the tables that have been needed since it was last computed whole.
    readers: Vec<Vec<Readers>>,
    /// How many distinct constraint nodes do not hold, now and at the last commit.
    violated: usize,
    committed_violated: usize,
    /// The positions of the watched nodes that have changed.
    touched: Vec<u32>,
    work: u64,
    /// How to get back to the last commit, the latest step last.
    old_words: Vec<(NodeId, u64)>,
    undo_log: Vec<Undo>,
    old_elements: Vec<u64>,
    old_items: Vec<i64>,
    stale_terms: Vec<Range<usize>>,
    fresh_terms: Vec<u64>,
    arguments: Vec<u64>,
}

/// What restores an object that a move has changed.
#[derive(Clone, Debug)]
enum Undo {
    Object(usize, Object),
    /// These positions of an array get back the last so many of `old_elements`.
    Elements(usize, Range<usize>, usize),
    /// These positions of a collection get back the last so many of `old_items`.
    Items(NodeId, Range<usize>, usize),
    Swap(NodeId, usize, usize),
    /// The readers of this fold may have been found for values that no longer hold.
    Readers(usize),
}

impl Incremental {
    /// Starts from the decisions of a full evaluator. Every node has the bits of a full evaluation.
    pub fn new(graph: &Graph, start: &Evaluator, host: &mut dyn Host) -> Result<Self> {
        Self::start(graph, Wiring::new(graph, None, start.policy), start, host)
    }

    /// Keeps only some nodes current, and tells which of them change: see [`Self::touched`].
    ///
    /// Nested sums become one, and a sum of doubles follows its changed terms alone. So its last
    /// bits drift, until [`Self::refresh`].
    pub fn watching(
        graph: &Graph,
        watched: &[NodeId],
        start: &Evaluator,
        host: &mut dyn Host,
    ) -> Result<Self> {
        Self::start(graph, Wiring::new(graph, Some(watched), start.policy), start, host)
    }

    fn start(
        graph: &Graph,
        mut wiring: Wiring,
        start: &Evaluator,
        host: &mut dyn Host,
    ) -> Result<Self> {
        let mut state = start.state.clone();
        state.grow(graph);
        if !state.is_within_bounds(graph, 0.0) {
            refuse!("moves cannot start from a point outside the decisions' bounds");
        }
        let mut interpreter = Interpreter { graph, state: &mut state, host };
        let is_read = std::mem::take(&mut wiring.is_read);
        for id in graph.ids().filter(|&id| is_read[id.index()] && graph.node(id).is_computed()) {
            interpreter.run(id)?;
        }
        wiring.own_objects = interpreter.state.objects.len();
        for plan in &mut wiring.folds {
            plan.terms = interpreter.state.word(plan.id) as usize;
            if let Op::Fold(_) = graph.op(plan.id) {
                let fold = Fold::read(graph, interpreter.state, plan.id)?;
                let terms = fold.map(|fold| interpreter.terms(&fold)).transpose()?;
                plan.terms = interpreter.state.objects.len();
                let terms = terms.map(|terms| Object::Numbers(Arc::new(terms)));
                interpreter.state.objects.push(terms.unwrap_or_default());
            }
        }
        let is_violated = |&id: &NodeId| graph.is_constraint(id) && state.word(id) != 1;
        let violated = graph.ids().filter(is_violated).count();
        let live = Live {
            queue: Queue::new(&std::mem::take(&mut wiring.levels)),
            changes: vec![Changes::default(); state.objects.len()],
            readers: vec![Vec::new(); wiring.folds.len()],
            violated,
            committed_violated: violated,
            state,
            ..Live::default()
        };
        Ok(Incremental { wiring: Arc::new(wiring), live })
    }

    /// Changes a decision or a parameter as part of the current move. On an error nothing has changed.
    #[inline]
    pub fn set(&mut self, graph: &Graph, id: NodeId, change: &Change) -> Result<()> {
        match self.live.state.check(graph, id, change)? {
            Edit::Word(word) => self.set_word(id, word),
            Edit::Object(object) => self.set_interval(id, object),
            Edit::Swap(a, b) => self.swap(id, a, b),
            Edit::Splice(Splice { start, removed, inserted }) => {
                let only_reorders = matches!(change, Change::Reverse(_));
                self.splice(id, start..start + removed, &inserted, only_reorders);
            }
        }
        Ok(())
    }

    /// Gives a decision that is a number these raw bits, which must be in its domain.
    #[inline]
    pub fn set_word(&mut self, id: NodeId, word: u64) {
        self.live.store(&self.wiring, id, word);
    }

    /// Gives an interval decision a value of its domain.
    pub fn set_interval(&mut self, id: NodeId, interval: Object) {
        self.live.replace_object(self.live.slot(id), interval);
        self.live.queue.push(id, 0);
    }

    /// Exchanges the elements of a list decision at two of its positions.
    pub fn swap(&mut self, id: NodeId, a: usize, b: usize) {
        let live = &mut self.live;
        live.state.collection_mut(id).swap(a, b);
        live.undo_log.push(Undo::Swap(id, a, b));
        let count = live.items(id).len();
        for position in [a, b] {
            live.changes_mut(live.slot(id)).add(position..position + 1, 1, count, false);
            live.wake_seekers(&self.wiring, id, position..position + 1, false);
        }
        live.queue.push(id, 0);
    }

    /// Replaces the elements of a list or set decision at some positions. The result must be in its
    /// domain, and a set's elements must ascend.
    pub fn splice(&mut self, id: NodeId, old: Range<usize>, new: &[i64], only_reorders: bool) {
        let (live, wiring) = (&mut self.live, &*self.wiring);
        let (count, inserted) = (live.items(id).len(), old.start..old.start + new.len());
        live.wake_seekers(wiring, id, old.clone(), !only_reorders);
        if !only_reorders {
            live.adjust_sums(wiring, id, old.clone(), new);
        }
        let Live { old_items, state, .. } = live;
        let collection = state.collection_mut(id);
        old_items.extend_from_slice(&collection.items[old.clone()]);
        collection.splice(old.start, old.len(), new);
        live.undo_log.push(Undo::Items(id, inserted.clone(), old.len()));
        live.changes_mut(live.slot(id)).add(old.clone(), new.len(), count, !only_reorders);
        let shifted = if old.len() == new.len() { 0 } else { count - old.end };
        if !only_reorders {
            live.wake_seekers(wiring, id, inserted.clone(), true);
            live.wake_seekers(wiring, id, inserted.end..inserted.end + shifted, false);
        }
        live.work += 60 + 2 * (old.len() + new.len() + shifted) as u64;
        live.queue.push(id, 0);
    }

    /// Recomputes what the changes so far affect. On an error the whole move is undone.
    #[inline]
    pub fn update(&mut self, graph: &Graph, host: &mut dyn Host) -> Result<()> {
        if self.live.queue.is_empty() {
            return Ok(());
        }
        self.live.propagate(&self.wiring, graph, host).inspect_err(|_| self.undo())
    }

    /// Computes the sums of doubles from all their terms, and commits.
    pub fn refresh(&mut self, graph: &Graph, host: &mut dyn Host) -> Result<()> {
        for &id in &self.wiring.drifting {
            self.live.queue.push_stale(id);
        }
        self.commit(graph, host)
    }

    /// A node's value, once [`Incremental::update`] has followed the changes.
    #[inline]
    pub fn value(&self, graph: &Graph, id: NodeId) -> Datum {
        self.live.state.datum(graph, id)
    }

    /// The raw bits of a number. An undefined integer is the least one.
    #[inline]
    pub fn word(&self, id: NodeId) -> u64 {
        self.live.state.word(id)
    }

    /// The value of a node that is not a number.
    #[inline]
    pub fn object(&self, id: NodeId) -> &Object {
        self.live.state.object(id)
    }

    /// The value of a list or set decision.
    #[inline]
    pub fn collection(&self, id: NodeId) -> &Collection {
        match self.object(id) {
            Object::Collection(collection) => collection,
            _ => unreachable!("a list or set decision is always defined"),
        }
    }

    /// The position among the watched nodes of each that has changed since the last commit or undo.
    /// One may stand here twice.
    #[inline]
    pub fn touched(&self) -> &[u32] {
        &self.live.touched
    }

    /// The work since the last call, in about nanoseconds. It is counted, so it is the same on any
    /// machine.
    #[inline]
    pub fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.live.work)
    }

    /// Whether every constraint held, and every objective was defined, at the last update. This is
    /// for an evaluator of every node.
    pub fn is_feasible(&self, graph: &Graph) -> bool {
        let mut objectives = graph.objectives().iter();
        self.live.violated == 0
            && objectives.all(|objective| self.value(graph, objective.node) != Datum::Undefined)
    }

    /// Keeps the current move.
    #[inline]
    pub fn commit(&mut self, graph: &Graph, host: &mut dyn Host) -> Result<()> {
        self.update(graph, host)?;
        let live = &mut self.live;
        live.old_words.clear();
        live.undo_log.clear();
        live.old_elements.clear();
        live.old_items.clear();
        live.touched.clear();
        live.committed_violated = live.violated;
        Ok(())
    }

    /// Goes back to the last commit.
    #[inline]
    pub fn undo(&mut self) {
        let live = &mut self.live;
        for (id, word) in live.old_words.drain(..).rev() {
            live.state.words[id.index()] = word;
        }
        while let Some(undo) = live.undo_log.pop() {
            live.restore(undo);
        }
        live.violated = live.committed_violated;
        live.touched.clear();
        while live.queue.pop().is_some() {}
        live.forget_changes();
    }

    /// Gives a full evaluator the current decisions.
    pub fn write_to(&self, evaluator: &mut Evaluator) {
        let mut state = self.live.state.clone();
        state.objects.truncate(self.wiring.own_objects);
        state.is_set.fill(true);
        evaluator.replace_state(state);
    }
}

impl fmt::Debug for Incremental {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Incremental").finish_non_exhaustive()
    }
}

impl Live {
    /// The position of a node's object.
    #[inline(always)]
    fn slot(&self, id: NodeId) -> usize {
        self.state.word(id) as usize
    }

    #[inline]
    fn items(&self, id: NodeId) -> &[i64] {
        items_of(&self.state, id)
    }

    #[inline]
    fn changes_mut(&mut self, slot: usize) -> &mut Changes {
        if self.changes[slot].is_none() {
            self.changed_objects.push(slot as u32);
        }
        &mut self.changes[slot]
    }

    #[inline]
    fn forget_changes(&mut self) {
        for slot in self.changed_objects.drain(..) {
            self.changes[slot as usize].clear();
        }
    }

    /// Sets an object, and remembers how to set it back.
    fn replace_object(&mut self, slot: usize, object: Object) {
        let old = std::mem::replace(&mut self.state.objects[slot], object);
        self.undo_log.push(Undo::Object(slot, old));
        self.changes_mut(slot).set_whole();
    }

    /// Replaces some elements of an array of numbers, and remembers how to set them back.
    #[inline]
    fn replace_elements(&mut self, slot: usize, old: Range<usize>, new: &[u64]) {
        let elements = elements_mut(&mut self.state, slot);
        let count = elements.len();
        self.old_elements.extend_from_slice(&elements[old.clone()]);
        overwrite(elements, old.clone(), new);
        self.undo_log.push(Undo::Elements(slot, old.start..old.start + new.len(), old.len()));
        self.changes_mut(slot).add(old, new.len(), count, true);
    }

    fn restore(&mut self, undo: Undo) {
        match undo {
            Undo::Object(slot, object) => self.state.objects[slot] = object,
            Undo::Elements(slot, positions, count) => {
                let kept = self.old_elements.len() - count;
                let elements = elements_mut(&mut self.state, slot);
                overwrite(elements, positions, &self.old_elements[kept..]);
                self.old_elements.truncate(kept);
            }
            Undo::Items(id, positions, count) => {
                let kept = self.old_items.len() - count;
                let collection = self.state.collection_mut(id);
                collection.splice(positions.start, positions.len(), &self.old_items[kept..]);
                self.old_items.truncate(kept);
            }
            Undo::Swap(id, a, b) => self.state.collection_mut(id).swap(a, b),
            Undo::Readers(fold) => self.readers[fold].clear(),
        }
    }
}

#[inline]
fn items_of(state: &State, id: NodeId) -> &[i64] {
    match state.object(id) {
        Object::Collection(collection) => &collection.items,
        _ => &[],
    }
}

/// The words of an array of numbers; none if it is undefined.
#[inline]
fn elements_of(state: &State, slot: usize) -> &[u64] {
    match &state.objects[slot] {
        Object::Numbers(words) => words,
        _ => &[],
    }
}

#[inline]
fn elements_mut(state: &mut State, slot: usize) -> &mut Vec<u64> {
    match &mut state.objects[slot] {
        Object::Numbers(words) => Arc::make_mut(words),
        _ => unreachable!("only a defined array of numbers is changed in place"),
    }
}

#[inline]
fn overwrite(words: &mut Vec<u64>, positions: Range<usize>, new: &[u64]) {
    match positions.len() == new.len() {
        true => words[positions].copy_from_slice(new),
        false => _ = words.splice(positions, new.iter().copied()),
    }
}
