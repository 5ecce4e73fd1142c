//! The evaluators of models agree with each other on generated models.

mod agreement;
mod generate;
mod gradients;
mod lambdas;
