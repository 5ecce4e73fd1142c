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
const SCATTERED: (u64, u64) = (64, 1024);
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
        let again =
            last.clone().take(last.clone().count() / LAST_AGAIN).map(|start| (start, BLOCK));
        for (start, most) in last.chain(scattered).map(|start| (start, FIRST_POINTS)).chain(again) {
            if thread.evaluator.evaluate_grid(&self.design, start, BLOCK) {
                points.fill_picked_inputs(start, BLOCK, &mut thread.inputs);
                let results = thread.evaluator.results();
                thread.gatherer.preview(&points, &thread.inputs, &results, (start, BLOCK), most);
            }
        }
        let mut front = thread.gatherer.front().take();
        front.iter_mut().for_each(Front::settle);
        Ok(front)
    }
}
