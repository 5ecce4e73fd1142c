//! Models whose numbers and intervals are the times of tasks.
//!
//! The methods move the order of the tasks and the choice of their machines. Each task then starts as
//! early as it can, which is best as long as no objective gains from a delay.

mod blocks;
mod network;
mod read;
mod serial;
mod shop;

use super::problem::Problem;
use super::random::Random;
use super::unroll::Unroller;
use super::{Method, Recognised, Structure};
use blocks::BlockSearch;
use serial::SerialSearch;
use shop::Shop;

pub(super) fn recognise<'a>(problem: &'a Problem, unroller: &mut Unroller) -> Recognised<'a> {
    Some(Box::new(read::shop(problem, unroller)?))
}

impl Structure for Shop<'_> {
    fn method(&self, _: usize, random: Random) -> Box<dyn Method + '_> {
        match self.is_about_makespan() && self.capacities.is_empty() {
            true => Box::new(BlockSearch::new(self, random)),
            false => Box::new(SerialSearch::new(self, random)),
        }
    }
}
