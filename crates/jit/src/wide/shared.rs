//! Finds the values that are the same in all rows although a loop changes them, such as its
//! counter. The copies of a block compute those once, and read a table at such an index by one load.

use super::block::{Action, Block, Source, Step};

/// Which values and variables of a block are the same in all rows.
pub(super) struct Shared {
    values: Vec<bool>,
    variables: Vec<bool>,
}

impl Shared {
    /// Assumes that every variable is shared, and takes that back where a write shows otherwise.
    pub(super) fn of(block: &Block) -> Shared {
        let values = block.values.iter().map(|&(_, source)| source != Source::Step).collect();
        let mut shared = Shared { values, variables: vec![true; block.variables as usize] };
        let mut is_settled = block.variables == 0 && block.tables.is_empty();
        while !std::mem::replace(&mut is_settled, true) {
            for step in &block.steps {
                let has_shared =
                    |count| step.operands().iter().take(count).all(|&it| shared.has(it));
                let is_shared = match step.action {
                    Action::Plain { .. } | Action::Fma { .. } | Action::Blend => has_shared(3),
                    Action::Lanewise(_) | Action::Length(_) => has_shared(2),
                    Action::Gather(_) => has_shared(1),
                    Action::Read(variable) => shared.variables[variable as usize],
                    Action::Write(variable) if !has_shared(1) => {
                        is_settled &= !std::mem::take(&mut shared.variables[variable as usize]);
                        false
                    }
                    _ => false,
                };
                step.result.inspect(|&result| shared.values[result as usize] = is_shared);
            }
        }
        shared
    }

    pub(super) fn has(&self, value: u32) -> bool {
        self.values[value as usize]
    }

    /// Whether one copy can take this step for all.
    pub(super) fn covers(&self, step: &Step) -> bool {
        match (step.action, step.result) {
            (_, Some(result)) => self.has(result),
            (Action::LoopStart | Action::LoopEnd, _) => true,
            (Action::Write(variable), _) => self.variables[variable as usize],
            (Action::LoopExit { .. } | Action::Guard | Action::Save, _) => {
                self.has(step.operands()[0])
            }
            _ => false,
        }
    }
}

impl Block {
    /// Lets each gather at a shared index read one element.
    pub(super) fn broadcast_shared_gathers(&mut self) {
        if self.tables.is_empty() {
            return;
        }
        let shared = Shared::of(self);
        for step in &mut self.steps {
            if matches!(step.action, Action::Gather(_)) && shared.covers(step) {
                *step = Step::new(step.action, step.result, &step.operands()[..1], step.is_narrow);
            }
        }
    }
}
