//! Native code against `Kernel::eval`.

mod columns;
mod equality;
mod loops;
mod machine;
#[cfg(target_os = "linux")]
mod memory;
mod narrow;
mod random;
mod tiering;
