//! Models that share out elements among the lists or sets of one family: routes and bins.
//!
//! Each member's costs and conditions are unrolled for one and for two elements, which gives tables for
//! all lengths if they have the supposed form. That is then checked on longer members.

mod bins;
mod fleet;
mod limits;
mod plan;
mod ruin;

use super::problem::Problem;
use super::random::Random;
use super::unroll::Unroller;
use super::{Method, Recognised, Structure};
use bins::Packer;
use fleet::Fleet;
use ruin::Router;

pub(super) fn recognise<'a>(problem: &'a Problem, unroller: &mut Unroller) -> Recognised<'a> {
    problem.objectives.first()?;
    let fleet = Fleet::read(problem, unroller)?;
    if fleet.has_legs() || fleet.only_counts_members() { Some(Box::new(fleet)) } else { None }
}

impl Structure for Fleet<'_> {
    fn method(&self, thread: usize, random: Random) -> Box<dyn Method + '_> {
        match self.has_legs() {
            true => Box::new(Router::new(self, thread, random)),
            false => Box::new(Packer::new(self, random)),
        }
    }
}
