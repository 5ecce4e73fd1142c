//! Exported models, as other solvers read them. HiGHS reads them in the Python tests.

use std::io::Write;
use std::path::Path;
use std::process::Command;

use crate::support::{Outcome, exlift_with_input};

fn export(source: &str, path: &Path) -> Outcome {
    exlift_with_input(&["model", "-", "--export", path.to_str().unwrap()], source)
}

/// What a solver prints, or `None` if it is not installed. CI installs CBC and GLPK, but not HiGHS.
pub(crate) fn run_solver(solver: &str, arguments: &[&str]) -> Option<String> {
    let Ok(output) = Command::new(solver).args(arguments).output() else {
        // The test harness would capture what `eprintln!` prints.
        _ = writeln!(std::io::stderr(), "skipped: {solver} is not installed");
        return None;
    };
    Some(String::from_utf8_lossy(&output.stdout).into_owned())
}

fn number_after(text: &str, label: &str) -> f64 {
    let (_, rest) = text.split_once(label).unwrap_or_else(|| panic!("no `{label}` in {text}"));
    rest.split_whitespace().next().unwrap().parse().unwrap()
}

#[test]
fn cbc_and_glpk_find_the_optimum_in_both_formats() {
    let folder = tempfile::tempdir().unwrap();
    for (source, optimum) in [
        ("x <- float(1, 9); minimize 2 * x + 5;", 7.0),
        ("x <- int(-3, 4); y <- bool(); constraint x + 2 * y <= 4; maximize x + 3 * y - 10;", -5.0),
        ("minimize 3;", 3.0),
        (
            "e <- float(-inf, 2.5); ee <- int(-3, -1); scenario <- bool(); free <- float(-inf, inf);
             _constant <- int(0, 3); rhs <- float(0, inf); constraint free >= -2; constraint rhs <= 4;
             constraint e >= -inf; constraint 1; minimize -e + ee - scenario + free - _constant - rhs + 1;",
            -14.5,
        ),
        (
            "for [length in 1..14] { name = \"\"; for [0...length] name += \"w\";
               local x <- int(0, 9); x.name = name; local cap <- x <= 3; cap.name = name + \"c\";
               constraint cap; all[length] <- x; }
             for [city in {\"a b\", \"a-b\"}][day in -1..0] constraint all[1] <= 2 + day;
             obj <- all[2] <= 2; obj.name = \"obj\"; constraint obj; maximize sum(all);",
            39.0,
        ),
    ] {
        for (extension, flag) in [("lp", "--lp"), ("mps", "--freemps")] {
            let [model, solution] = [extension, "txt"].map(|it| folder.path().join(format!("m.{it}")));
            let outcome = export(source, &model);
            let is_negated = extension == "mps" && source.contains("maximize");
            assert_eq!(outcome.stderr.contains("negated"), is_negated, "{}", outcome.stderr);
            outcome.success();
            let expected = if is_negated { -optimum } else { optimum };
            let [model, solution] = [&model, &solution].map(|path| path.to_str().unwrap());
            let written = || std::fs::read_to_string(solution).unwrap();
            if let Some(log) = run_solver("cbc", &[model, "solve", "solution", solution]) {
                assert!(!log.contains("###") && !log.contains("Bad image"), "{log}");
                let found = number_after(&written(), "Optimal - objective value");
                assert_eq!(found, expected, "{source} as {extension}: {log}");
                std::fs::remove_file(solution).unwrap();
            }
            if let Some(log) = run_solver("glpsol", &[flag, model, "-o", solution]) {
                assert!(!log.contains("error"), "{source} as {extension}: {log}");
                assert_eq!(number_after(&written(), "obj ="), expected, "{source} as {extension}");
            }
        }
    }
}

#[test]
fn numbers_and_names_that_solvers_misread_get_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let long_name = format!("{} <- bool();", "v".repeat(101));
    for (source, warning) in [
        ("x <- float(0, 1e21); minimize x;", "bound 1e21 of `x` for infinite"),
        ("x <- float(0, 9); constraint x <= 1e25;", "right side 1e25 of `c0`"),
        ("x <- float(0, 9); minimize 1e20 * x;", "cost 1e20 of `x`"),
        ("x <- float(0, 9); constraint 1e-10 * x >= 1;", "coefficient 1e-10 of `x` in `c0`"),
        ("x <- float(0, 9); constraint 1e16 * x >= 1;", "coefficient 1e16"),
        ("x <- bool(); minimize x; maximize x;", "only the first of 2 objectives"),
        (&long_name, "over 100 characters"),
    ] {
        for name in ["m.lp", "m.mps"] {
            let said = export(source, &folder.path().join(name)).stderr;
            assert!(said.starts_with("warning:") && said.contains(warning), "{source}: {said}");
        }
    }
    let ordinary = "x <- float(-inf, inf); constraint 1e-8 * x <= inf; minimize 1e-12 * x;";
    assert_eq!(export(ordinary, &folder.path().join("m.mps")).stderr, "");
}

#[test]
fn rows_and_violations_show_names_and_loop_indices() {
    let source = "x[0...2] <- bool(); e <- bool();
        for [p in 0...2] for [day, need in {\"mon\": 1}] constraint x[p] >= need;
        stock <- x[0] + e >= 2; stock.name = \"stock level\"; constraint stock;";
    let folder = tempfile::tempdir().unwrap();
    let report = export(source, &folder.path().join("m.lp")).success();
    for line in
        ["constraint 1 [p=1, day=\"mon\"] fails by 1", "constraint 2 \"stock level\" fails by 2"]
    {
        assert!(report.contains(line), "{report}");
    }
    let lp = std::fs::read_to_string(folder.path().join("m.lp")).unwrap();
    assert!(
        lp.contains(" c1_p1_day_mon: + 1 x_1 >= 1\n stock_level: + 1 x_0 + 1 _e >= 2\n"),
        "{lp}"
    );
    let json = exlift_with_input(&["model", "-", "--json"], source).success();
    assert!(json.contains(r#""name":"stock level""#) && json.contains(r#""day":"mon""#), "{json}");
}
