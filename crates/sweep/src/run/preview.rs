//! A first look at a large grid, which finds points near its Pareto front.
//!
//! Along an axis the results often improve steadily. Every point would then be on the front of those
//! before it, and be stored only to be dropped. With good points known in advance, few are.

use super::inputs::Points;
use super::worker::Thread;
use crate::reduce::{BLOCK, Front};
use crate::{Error, Plan};

/// The share of the blocks that are looked at from the end backwards, and the most of them.
const LAST: (u64, u64) = (256, 512);
/// The same for those that are scattered over the whole.
const SCATTERED: (u64, u64) = (128, 512);
/// The same for the places where the fastest axis starts again. A front often lies on the edges.
const EDGES: (u64, u64) = (16, 4096);
/// The points that are looked at around each of those.
const EDGE_POINTS: u64 = 4;
/// The most points that a block adds at first. Few are near the front until some are known.
const FIRST_POINTS: usize = 32;
/// One in so many of the last blocks is then looked at again, whole.
const LAST_AGAIN: usize = 8;

impl Plan {
    /// A front of some points, without rows. Only native code is run, which has no effects.
    pub(super) fn preview_front(&self) -> Result<Option<Front>, Error> {
        if !self.is_staged || self.overall_front().is_none() {
            return Ok(self.overall_front());
        }
        let blocks = (self.range.end - self.range.start) / BLOCK as u64;
        let [last, scattered] = [LAST, SCATTERED].map(|(share, most)| (blocks / share).min(most));
        let last = (1..=last).map(|back| self.range.end - back * BLOCK as u64);
        // Multiples of the golden ratio leave no wide gap, however few of them are taken.
        let scattered = (0..scattered).map(|number| {
            let share = u128::from(number.wrapping_mul(0x9e37_79b9_7f4a_7c15));
            self.range.start + ((share * u128::from(blocks)) >> 64) as u64 * BLOCK as u64
        });
        let (mut thread, points) = (Thread::new(self), Points::new(self, None)?);
        let mut look_at = |start: u64, len: usize, most: usize| {
            if thread.evaluator.evaluate_grid(&self.design, start, len) {
                points.fill_picked_inputs(start, len, &mut thread.inputs);
                let results = thread.evaluator.results();
                thread.gatherer.preview(&points, &thread.inputs, &results, (start, len), most);
            }
        };
        let again = last.clone().take(last.clone().count() / LAST_AGAIN);
        last.chain(scattered).for_each(|start| look_at(start, BLOCK, FIRST_POINTS));
        again.for_each(|start| look_at(start, BLOCK, BLOCK));
        let edges = self.edges((blocks / EDGES.0).min(EDGES.1));
        edges.for_each(|start| look_at(start, EDGE_POINTS as usize, BLOCK));
        let mut front = thread.gatherer.front().take();
        front.iter_mut().for_each(Front::settle);
        Ok(front)
    }

    /// The first points of up to `most` stretches in which the fastest axis ends and starts again.
    fn edges(&self, most: u64) -> impl Iterator<Item = u64> {
        let fastest = self.design.factors().last().map_or(1, |factor| factor.len).max(1);
        let first = (self.range.start + EDGE_POINTS).div_ceil(fastest);
        let turns = first..self.range.end.saturating_sub(EDGE_POINTS) / fastest;
        let step = turns.end.saturating_sub(first).div_ceil(most.max(1)).max(1);
        let turns = turns.step_by(step.try_into().unwrap_or(usize::MAX)).take(most as usize);
        turns.map(move |turn| turn * fastest - EDGE_POINTS / 2)
    }
}
