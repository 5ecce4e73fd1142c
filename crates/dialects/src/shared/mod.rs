//! What several dialects have in common.

pub(crate) mod comments;
pub(crate) mod digits;
pub(crate) mod files;
pub(crate) mod real;
pub(crate) mod real_power;
pub(crate) mod text;
pub(crate) mod types;
