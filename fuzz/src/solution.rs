//! Any solution file is taken or refused, and leaves a model that can be evaluated.

use exlift::{Backend, Program};

use crate::{accepted, small_engine};

const MODEL: &str = r#"
    x[i in 0...3] <- bool();
    n <- int(-5, 5);
    f <- float(0, 2.5);
    tour <- list(4);
    bag <- set(4);
    shift <- interval(0, 9);
    grid[i in 1..2]["a"] <- int(0, 9);
    cost = {3, 1, 4, 1};
    constraint x[0] + x[1] * n <= f + grid[1]["a"];
    constraint count(bag) < length(shift);
    minimize sum(0...count(tour), i => cost[tour[i]]) + sum(bag, i => cost[i]) + 1 / n;
"#;

thread_local! {
    static PROGRAM: Program =
        small_engine("hxm").backend(Backend::Interp).parse_script("model", MODEL).unwrap();
}

/// Takes `bytes` as JSON or as a file of HiGHS, for a model with every kind of decision.
pub fn check(bytes: &[u8]) {
    let mut model = PROGRAM.with(|program| program.model(&[])).unwrap();
    accepted(model.read_solution(&String::from_utf8_lossy(bytes)));
    accepted(model.objective_values());
    accepted(model.violations());
}
