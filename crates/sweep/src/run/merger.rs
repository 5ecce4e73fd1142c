//! Joins the results of shards that ran elsewhere, with checkpoints of those that are done.

use super::checkpoint::Checkpoint;
use super::{Partial, Run};
use crate::{Error, Plan};

/// The results of a sweep's first shards.
pub struct Merger {
    partial: Partial,
    checkpoint: Option<Checkpoint>,
    shards: u64,
    /// What the user should know about the checkpoint.
    pub notes: Vec<String>,
}

impl Plan {
    /// Starts on the `count` shards of this whole sweep, or goes on from a checkpoint if `run` says
    /// so. `has_parts` tells whether each shard writes its rows to a file of its own.
    pub fn merger(&self, count: u64, has_parts: bool, run: &Run) -> Result<Merger, Error> {
        let mut checkpoint =
            Checkpoint::for_run(self, run)?.map(|it| it.of_shards(count, has_parts));
        let mut notes = Vec::new();
        let earlier =
            checkpoint.as_mut().filter(|_| run.resume).map(|it| it.resume(self, &mut notes));
        let (partial, shards) = match earlier.transpose()?.flatten() {
            Some(saved) => (saved.partial, saved.shards),
            None => (Partial::new(self, 0, None), 0),
        };
        // New parts are about to replace the ones that an older checkpoint describes.
        if let Some(stale) = checkpoint.as_mut().filter(|_| has_parts && shards == 0) {
            stale.remove();
        }
        Ok(Merger { partial, checkpoint, shards, notes })
    }
}

impl Merger {
    /// How many shards it holds.
    pub fn shards(&self) -> u64 {
        self.shards
    }

    /// Their reductions.
    pub fn partial(&self) -> &Partial {
        &self.partial
    }

    /// Adds the next shard.
    pub fn append(&mut self, next: Partial) -> Result<(), Error> {
        self.partial.append(next)?;
        self.shards += 1;
        match &self.checkpoint {
            Some(checkpoint) if checkpoint.is_due(&self.partial) => self.save(),
            _ => Ok(()),
        }
    }

    /// Writes the checkpoint now, if there is anything to go on from.
    pub fn save(&mut self) -> Result<(), Error> {
        match self.checkpoint.as_mut().filter(|_| self.shards > 0) {
            Some(checkpoint) => checkpoint.save(&self.partial, None, self.shards),
            None => Ok(()),
        }
    }

    /// Removes the checkpoint, once the sweep has ended or can only fail again.
    pub fn close(&mut self) {
        self.checkpoint.take().into_iter().for_each(|mut checkpoint| checkpoint.remove());
    }
}
