//! exlift's languages, one folder each.
//!
//! Internal to exlift: this crate's API may change in any release.

mod alore;
pub mod aprepro;
mod hxm;
mod jayvee;
pub mod numpy;
mod shared;

use exlift_runtime::Dialect;

/// Every dialect; the first is the default.
pub static ALL: &[&dyn Dialect] =
    &[&hxm::Hxm, &aprepro::Aprepro, &jayvee::Jayvee, &alore::Alore, &numpy::Numpy];
