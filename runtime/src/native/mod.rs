//! Native code inside an interpreted program: hot subexpressions, loops and recursive functions.
//!
//! A loop or a function is translated from its bytecode, for the shapes of the values that it
//! meets. Whatever native code cannot do is an exit: the variables are written back, and the
//! interpreter goes on at that very instruction.

mod arrays;
mod compiled;
mod control;
mod flow;
mod hot;
mod operations;
mod region;
mod report;
mod shapes;
mod translator;

pub(crate) use flow::Flow;
pub(crate) use hot::Hot;
pub(crate) use region::HotRegion;
pub use report::Part;
