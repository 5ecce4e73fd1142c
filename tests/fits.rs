//! `exlift fit`.

use serde_json::Value as Json;

use crate::support::{Outcome, command, outcome};

/// The best line through it is `y = 0.6 + 0.8 x`, with a sum of squares of 3.6.
const LINE: &str = "x,y\n1,1\n2,3\n3,2\n4,5\n5,4\n";

/// Fits a table that comes on standard input. The flags are split at blanks.
fn fit(table: &str, formula: &str, flags: &str) -> Outcome {
    outcome(command().args(["fit", formula, "--from", "-"]).args(flags.split_whitespace()), table)
}

#[track_caller]
fn fitted(table: &str, formula: &str, flags: &str) -> (Json, String) {
    let outcome = fit(table, formula, &format!("{flags} --json"));
    let warnings = outcome.stderr.clone();
    (serde_json::from_str(&outcome.success()).unwrap(), warnings)
}

#[track_caller]
fn assert_near(got: &Json, wanted: f64) {
    let is_near = got.as_f64().is_some_and(|got| (got - wanted).abs() <= 1e-7 * wanted.abs());
    assert!(is_near, "{got} is not {wanted}");
}

#[test]
fn a_line_has_the_closed_forms() {
    for formula in [
        "y ~ a + b * x",
        "Y~a+b*X",
        "`y` ~ slope = b; a + slope * x",
        "// A line ~ nothing more.\nfunction line(t) { return a + b * t; }\n/* ~ */ y ~ line(x)",
    ] {
        let (fit, warnings) = fitted(LINE, formula, "a=0 b=-3");
        assert_near(&fit["parameters"]["a"]["value"], 0.6);
        assert_near(&fit["parameters"]["b"]["value"], 0.8);
        assert_near(&fit["parameters"]["a"]["stderr"], 1.32_f64.sqrt());
        assert_near(&fit["parameters"]["b"]["stderr"], 0.12_f64.sqrt());
        assert_near(&fit["correlations"]["a"]["b"], -3.0 / 11_f64.sqrt());
        assert_near(&fit["rss"], 3.6);
        assert_eq!((&fit["dof"], &fit["converged"], &*warnings), (&3.into(), &true.into(), ""));
    }
}

#[test]
fn fixed_values_bounds_weights_and_filters() {
    for (formula, flags, b) in [
        ("y ~ a + b * x", "b=1 --fix a=0", 53.0 / 55.0),
        ("y ~ a + b * x", "a=7 b=1 --fix a=0", 53.0 / 55.0),
        ("y ~ a + b * x", "a=-1 b=1 --bounds a=..0", 53.0 / 55.0),
        ("y ~ a + b * x", "a=0 b=0 --bounds b=-inf..0.5 --bounds a=0..", 0.5),
        ("y ~ b * x", "b=1 --weights 1/x", 1.0),
        ("y ~ b", "b=1", 3.0),
        ("y ~ b", "b=1 --where x>3", 4.5),
        ("y - x ~ b * (x % 2)", "b=1", -2.0 / 3.0),
        // The first step leaves the formula's domain.
        ("y ~ log(b)", "b=1000", 3_f64.exp()),
    ] {
        let (fit, _) = fitted(LINE, formula, flags);
        assert_near(&fit["parameters"]["b"]["value"], b);
        assert_eq!(fit["converged"], true, "{formula} {flags}");
    }
    let kinds = "kind,y\nu,1\nv,5\nu,3\nv,7\n";
    let (fit, _) = fitted(kinds, r#"y ~ kind == "u" ? a : b"#, "a=0 b=0");
    assert_near(&fit["parameters"]["b"]["value"], 6.0);
}

#[test]
fn doubts_are_said_and_leave_no_standard_error() {
    for (formula, flags, converged, words) in [
        ("y ~ a + b * c * x", "a=0 b=1 c=2", true, "`b` and `c` cannot be told apart"),
        ("y ~ a + b * x", "a=0 b=0 --bounds b=0..0.5", true, "`b` is at its bound"),
        ("y ~ a + exp(-(x - b)^2)", "a=0 b=100", false, "`b` has no effect near 100"),
        ("y ~ x < b ? a : 4", "a=0 b=2.5", false, "has not converged"),
    ] {
        let (fit, warnings) = fitted(LINE, formula, flags);
        assert!(warnings.starts_with("warning: ") && warnings.contains(words), "{warnings}");
        assert_eq!(fit["converged"], converged, "{formula}");
        assert!(
            fit["parameters"]["b"]["stderr"].is_null() && fit["parameters"]["a"]["stderr"].is_f64()
        );
    }
    // The sum of squares falls all the way to the edge of the domain.
    assert_eq!(fitted(LINE, "-y ~ sqrt(b) * x", "b=1").0["converged"], false);
    fit(LINE, "y ~ a * b * x", "a=1 b=1 --warnings error").failure(1);
}

#[test]
fn rows_without_a_value_are_left_out_and_counted() {
    let table = "x,y,w\n1,1,1\n,9,1\n2,3,1\n9,NA,1\n3,2,1\n9,9,0\n4,5,1\ninf,9,1\n5,4,1\n9,9,\n";
    let (fit, warnings) = fitted(table, "y ~ a + b * x", "a=0 b=0 --weights w");
    assert_near(&fit["rss"], 3.6);
    assert_eq!((&fit["dof"], &fit["left_out"]), (&3.into(), &5.into()));
    assert!(warnings.contains("left out 5 of 10 rows"), "{warnings}");
    assert_eq!(fitted(LINE, "log(y - 2) ~ a", "a=0").0["left_out"], 2);
    let stray = format!("{LINE}6,oops\n");
    assert_eq!(fitted(&stray, "y ~ a * x", "a=0 --on-error missing").0["left_out"], 1);
}

#[test]
fn a_group_that_cannot_be_fitted_does_not_stop_the_others() {
    let table = "g,x,y\n10,1,2\n=9,1,3\n10,2,4\n,1,5\n=9,2,6\nbad,-1,1\n,2,10\nnone,1,\n";
    let outcome = fit(table, "y ~ a * sqrt(x^3 / abs(x))", "a=1 --group-by g --type g=string");
    for words in
        ["2 of 5 fits have not", "for g=bad: with the start", "for g=none: there are fewer"]
    {
        assert!(outcome.stderr.contains(words), "{}", outcome.stderr);
    }
    let text = outcome.success();
    let rows = Vec::from_iter(text.lines().map(|line| Vec::from_iter(line.split(','))));
    assert_eq!(rows[0], ["g", "a", "a_stderr", "rss", "converged"]);
    assert_eq!(rows[3], ["bad", "", "", "", "false"]);
    for (row, key, a) in [(1, "10", 2.0), (2, "'=9", 3.0), (5, "", 5.0)] {
        assert_eq!([rows[row][0], rows[row][4]], [key, "true"]);
        assert_near(&rows[row][1].parse().unwrap(), a);
    }
}

#[test]
fn mistakes_are_named() {
    for (formula, flags, status, words) in [
        ("a * x", "a=1", 1, "`Y ~ FORMULA`"),
        ("y ~ ", "a=1", 1, "`Y ~ FORMULA`"),
        ("y ~ a * x + c", "a=1", 1, "<formula>:1:13"),
        ("y ~ a * x + c", "a=1", 1, "to fit `c`, give it a start"),
        ("y ~ x", "", 2, "nothing to fit"),
        ("y ~ rate * x", "rate=1 rates=1", 2, "never reads it; did you mean `rate`"),
        ("y ~ a * x", "a=1 a=2", 2, "two starts"),
        ("y ~ a * x", "a=one", 2, "must start at a number"),
        ("y ~ a * x", "a=nan", 2, "cannot start at NaN"),
        ("y ~ a * x", "a=1 x=1", 2, "`x` is a column"),
        ("y / a ~ a * x", "a=1", 2, "only on the right"),
        ("y ~ a * x", "a=1 --bounds a=2..3", 2, "outside its bounds"),
        ("y ~ a * x", "a=1 --bounds a=1..1", 2, "no room"),
        ("y ~ a * x", "a=1 --bounds a=0...5", 2, "NAME=LO..HI"),
        ("y ~ a * x", "a=1 --bounds b=0..1", 2, "has bounds, but no start"),
        ("y ~ a * x", "a=1 --weights 2-x", 1, "not negative\nin row 3 of the table"),
        ("y ~ log(a - x)", "a=3.5", 1, "the formula is NaN at x=4.0\nin row 4"),
        ("y ~ sqrt(a - x)", "a=5", 1, "derivative by `a` is inf at x=5.0"),
        ("y ~ {a, x}", "a=1", 1, "not a list"),
        ("y ~ a * x", "a=1 --where x>9", 1, "fewer rows (0) than parameters (1)"),
        ("y ~ a * x", "a=1 --group-by z", 1, "no column `z`"),
    ] {
        let said = fit(LINE, formula, flags).failure(status);
        assert!(said.contains(words), "{formula} {flags}: {said}");
    }
    assert!(fit("x,y\n1,2\n2,oops\n", "y ~ a * x", "a=1").failure(1).contains("row 2 (line 3)"));
}

#[test]
fn it_writes_its_files_and_never_over_the_table() {
    let folder = tempfile::tempdir().unwrap();
    let read = |name: &str| std::fs::read(folder.path().join(name)).unwrap();
    std::fs::write(folder.path().join("line.csv"), LINE).unwrap();
    let run = |flags: &str| {
        let words =
            ["fit", "y ~ a * x", "a=1", "--from", "line.csv"].into_iter().chain(flags.split(' '));
        outcome(command().current_dir(&folder).args(words), "")
    };
    run("-o line.csv").failure(1);
    assert_eq!(read("line.csv"), LINE.as_bytes());
    run("-o fit.csv --plot fit.svg").success();
    assert!(read("fit.csv").starts_with(b"a,a_stderr,rss,converged\n0.9636"));
    assert!(String::from_utf8(read("fit.svg")).unwrap().contains("residual"));
    run("--group-by x -o fits.parquet --plot fits.png --log x,y").success();
    assert!(read("fits.parquet").starts_with(b"PAR1") && read("fits.png").starts_with(b"\x89PNG"));
}
