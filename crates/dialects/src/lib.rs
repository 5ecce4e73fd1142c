//! exlift's languages, one folder each.
//!
//! Internal to exlift: this crate's API may change in any release.

#[cfg(feature = "alore")]
mod alore;
#[cfg(feature = "aprepro")]
pub mod aprepro;
#[cfg(any(feature = "exprtk", feature = "muparser"))]
mod exprtk;
mod hxm;
#[cfg(feature = "jayvee")]
mod jayvee;
// Its element types serve every dialect. The linker drops the rest where it is not in `ALL`.
pub mod numpy;
#[cfg_attr(
    not(all(feature = "alore", feature = "aprepro", feature = "exprtk", feature = "jayvee")),
    allow(dead_code)
)]
mod shared;

use exlift_runtime::Dialect;

/// Every dialect; the first is the default.
pub static ALL: &[&dyn Dialect] = &[
    &hxm::Hxm,
    #[cfg(feature = "aprepro")]
    &aprepro::Aprepro,
    #[cfg(feature = "jayvee")]
    &jayvee::Jayvee,
    #[cfg(feature = "alore")]
    &alore::Alore,
    #[cfg(feature = "numpy")]
    &numpy::Numpy,
    #[cfg(feature = "exprtk")]
    &exprtk::Language::ExprTk,
    #[cfg(feature = "muparser")]
    &exprtk::Language::MuParser,
];
