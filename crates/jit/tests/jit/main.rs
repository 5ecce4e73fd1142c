//! Native code against `Kernel::eval`.

mod equality;
mod random;
