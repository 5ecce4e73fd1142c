//! Frees reference cycles, by emptying every container when the run ends.

use std::rc::Weak;

use super::Machine;
use crate::value::usage;
use crate::{Object, Value};

/// Something through which a value can come to refer to itself.
pub(crate) trait Container {
    fn release(&self);

    /// From now on, [counts](usage::count_change) its changes.
    fn keep(&self) {}
}

#[derive(Default)]
pub(super) struct Containers {
    all: Vec<Weak<dyn Container>>,
    prune_at: usize,
    /// Those that outlive a run, and the thread's count of changes when they were set apart.
    kept: Vec<Weak<dyn Container>>,
    changes: u64,
}

impl Containers {
    pub(super) fn release(&mut self) {
        self.all.drain(..).filter_map(|weak| weak.upgrade()).for_each(|live| live.release());
    }
}

impl Machine {
    /// Wraps an object that may come to refer to itself. It is released when the run ends.
    pub fn object(&mut self, object: impl Object) -> Value {
        let value = Value::object(object);
        if let Value::Object(handle) = &value {
            self.track(handle.container());
        }
        value
    }

    /// Lets the maps that have been made so far outlive [`Machine::reset`], so that the next run can
    /// start from them too.
    pub fn keep_containers(&mut self) {
        let Containers { all, kept, changes, .. } = &mut self.containers;
        all.iter().filter_map(Weak::upgrade).for_each(|live| live.keep());
        kept.append(all);
        *changes = usage::changes();
    }

    /// Whether a run may have changed a kept container.
    pub fn have_kept_changed(&self) -> bool {
        self.containers.changes != usage::changes()
    }

    /// Says that an object has changed, which a kept container may hold.
    pub fn note_changed_object(&self) {
        usage::count_change();
    }

    /// Hands the kept containers back to the run, whose end releases them.
    pub fn forget_kept(&mut self) {
        let Containers { all, kept, .. } = &mut self.containers;
        all.append(kept);
    }

    pub(crate) fn track(&mut self, container: Weak<dyn Container>) {
        let Containers { all, prune_at, .. } = &mut self.containers;
        // Most containers are short-lived, and a weak reference keeps their allocation. Dropping
        // it at once lets the next container reuse that memory.
        let recent = all.len().saturating_sub(2);
        if let Some(dead) = all[recent..].iter().position(|weak| weak.strong_count() == 0) {
            all.swap_remove(recent + dead);
        } else if all.len() >= *prune_at {
            all.retain(|weak| weak.strong_count() > 0);
            *prune_at = all.len() + all.len() / 2 + 16;
        }
        all.push(container);
    }
}
