//! Native code inside an interpreted program: hot subexpressions and hot loops.

mod hot_loop;
mod region;

pub(crate) use hot_loop::HotLoop;
pub(crate) use region::HotRegion;
