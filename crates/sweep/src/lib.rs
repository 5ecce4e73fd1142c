//! Evaluates a program at many points, and writes or reduces the results.
//!
//! Internal to exlift: this crate's API may change in any release.
//!
//! A [`Sweep`] says what is wanted, and becomes a [`Plan`] once its names and types are checked.
//! Running a plan writes rows and gives a [`Partial`], which can be stored, sent and appended to its
//! predecessor; the plan turns the whole into a [`Report`]. Threads and shards change no bit.
//!
//! ```
//! use exlift_sweep::{Run, Sweep, Vary};
//!
//! let mut sweep = Sweep::new(exlift::Engine::new(), "x * y");
//! sweep.vary = vec![("x".into(), Vary::spec("1..3")), ("y".into(), Vary::spec("linspace(0,1,5)"))];
//! sweep.reductions.stats = true;
//! let mut plan = sweep.plan()?;
//! let outcome = plan.run(Run::default(), &mut |_| true)?;
//! assert_eq!(plan.report(outcome.partial)?.to_json()["value"]["mean"], 1.0);
//! # Ok::<(), exlift_sweep::Error>(())
//! ```

mod answer;
mod cell;
pub mod design;
mod error;
mod evaluate;
mod exec;
mod files;
mod fit;
pub mod grid;
mod identity;
mod importance;
mod pattern;
mod plan;
mod plot;
pub mod reduce;
mod report;
mod request;
mod run;
mod stored;
mod vector;

pub use answer::Answer;
pub use cell::{Cell, rounded, to_cell, to_json, to_value};
pub use error::Error;
pub use exec::{Cases, Exec};
pub use files::{FileRole, Files};
pub use fit::{FitReport, TableFit};
pub use importance::Importance;
pub use plan::{Dimension, Lookup, Plan, is_code};
pub use plot::{Chart, ImageFormat, Picture};
pub use report::{Report, Sensitivity, Stats};
pub use request::{Goal, OnError, Reductions, Shard, Sweep, Table, Top, Vary};
pub use run::{Destination, Merger, Outcome, Partial, Progress, Run, with_resume_hint};
