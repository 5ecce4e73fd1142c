//! The evaluators of models agree with each other on generated models.

mod agreement;
mod edits;
mod generate;
mod gradients;
mod lambdas;
