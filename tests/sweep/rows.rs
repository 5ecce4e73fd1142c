//! Which rows and columns come out.

use serde_json::json;

use super::{Folder, assert_mentions, json, sweep, sweep_table};

#[test]
fn columns_are_the_inputs_the_assigned_names_and_the_value() {
    let rows =
        sweep_table("id,x,y\n007,3.0,4\nb,,1\n", "r = sqrt(x^2 + y^2); r * k", "k=2").success();
    assert_eq!(rows, "id,x,y,r,value\n007,3.0,4,5,10\nb,,1,,\n");
}

#[test]
fn rows_and_axes_multiply_with_the_last_fastest() {
    let rows =
        sweep_table("a\n10\n20\n", "s + (a + n)", "--vary n=1..2 --vary s=p,q --select value")
            .success();
    assert_eq!(rows, "value\np11\nq11\np12\nq12\np21\nq21\np22\nq22\n");
}

#[test]
fn the_arguments_of_a_spec_are_expressions() {
    assert_eq!(sweep("x", "n=2 --vary x=linspace(0,2*n,n+1) --select x").success(), "x\n0\n2\n4\n");
    assert_eq!(
        sweep("x", "--vary x=pi,max(1,2) --select x").success(),
        "x\n3.141592653589793\n2\n"
    );
}

#[test]
fn a_filter_sees_inputs_and_results() {
    let flags = "--vary x=1..6 --where y>4&&value!=50 --select value,x";
    assert_eq!(sweep("y = x * x; 2 * y", flags).success(), "value,x\n18,3\n32,4\n72,6\n");
}

#[test]
fn a_filter_on_inputs_guards_the_source() {
    assert_eq!(sweep("7 % n", "--vary n=0..2 --where n!=0").success(), "n,value\n1,0\n2,1\n");
    assert_eq!(sweep(r#""r" + 7 % n"#, "--vary n=0,2 --where n>0").success(), "n,value\n2,r1\n");
}

#[test]
fn a_number_column_is_a_float_unless_an_integer_must_stand() {
    assert_eq!(
        sweep_table("n,x\n7,7\n", r#""" + typeof n + n % 2 + typeof x"#, "--select value")
            .success(),
        "value\nint1double\n"
    );
    assert_eq!(
        sweep_table("x\n007\n", "x + 1", "--type x=string").success(),
        "x,value\n007,0071\n"
    );
    assert_eq!(sweep("n % 4", "--vary n=linspace(5,7,2)").success(), "n,value\n5,1\n7,3\n");
}

#[test]
fn a_column_in_another_case_binds_unless_the_name_has_a_value() {
    assert_eq!(
        sweep_table("Mass,E\n2,9\n", "mass * floor(e)", "").success(),
        "Mass,E,value\n2,9,4\n"
    );
    assert_mentions(&sweep_table("r\n2\n", "R - r", "").failure(1), &["unknown name `R`"]);
}

#[test]
fn an_input_that_shares_a_name_with_an_output_is_kept() {
    assert_eq!(sweep_table("value\n1.50\n", "2 * value", "").success(), "value_in,value\n1.50,3\n");
}

#[test]
fn a_failed_row_can_be_left_empty() {
    let outcome = sweep_table("n\n2\n0\nten\n4\n", "7 % n", "--on-error missing");
    assert_mentions(&outcome.stderr, &["1 row failed", "row 2", "n=0"]);
    assert_eq!(outcome.success(), "n,value\n2,1\n0,\nten,\n4,3\n");
}

#[test]
fn booleans_are_written_as_the_dialect_prints_them() {
    assert_eq!(sweep("x > 1", "--vary x=1,2").success(), "x,value\n1,0\n2,1\n");
    let rows = json!({ "rows": [{ "x": 1, "value": false }, { "x": 2, "value": true }] });
    assert_eq!(json(sweep("x > 1", "--vary x=1,2 --json")), rows);
    assert_eq!(json(sweep("x", "--vary x=1,2 --where x>5 --json")), json!({ "rows": [] }));
}

#[test]
fn typed_formats_read_back() {
    let source = r#"function f(v) { return {v, 2}[0]; } half = f(n / 2); tag = f("t" + n); odd = n % 2 == 1;"#;
    for file in ["out.parquet", "out.arrow", "out.tsv"] {
        let folder = Folder::with("in.csv", "n\n1\n2\n");
        folder.sweep(source, &format!("--from in.csv -o {file}")).success();
        let rows =
            folder.sweep("tag + (half + odd)", &format!("--from {file} --select value")).success();
        assert_eq!(rows, "value\nt11.5\nt21\n");
    }
}

#[test]
fn an_untaken_branch_leaves_the_gradient_alone() {
    let rows = sweep("x > 0 ? log(x) : 2*x", "--vary x=0,-4,1 --grad").success();
    assert_eq!(rows, "x,value,dvalue/dx\n0,0,2\n-4,-8,2\n1,0,1\n");
}

#[test]
fn powers_have_derivatives_at_zero_and_below() {
    let rows = sweep("one = x^0; x^3", "--vary x=-2,0 --grad").success();
    assert_eq!(rows, "x,one,value,done/dx,dvalue/dx\n-2,1,-8,0,12\n0,1,0,0,0\n");
}

#[test]
fn derivatives_are_by_floats_and_can_be_selected() {
    let flags = "--vary n=2..3 --vary x=0.5 --grad";
    assert_eq!(sweep("n * x", flags).success(), "n,x,value,dvalue/dx\n2,0.5,1,2\n3,0.5,1.5,3\n");
    assert_eq!(
        sweep("n * x", &format!("{flags} --select dvalue/dx")).success(),
        "dvalue/dx\n2\n3\n"
    );
}

#[test]
fn a_grid_gives_the_bytes_of_the_interpreter() {
    let source = "w = exp(-g * t); k = 100 % (n - 7); w * cos(n * t) + sqrt(g) * k";
    let flags = "--vary g=logspace(-2,0,9) --vary n=1..8 --vary t=linspace(0,9,250) --where w>0.1 --on-error missing";
    assert!(
        sweep(source, flags).success()
            == sweep(source, &format!("{flags} --backend interp")).success()
    );
}

#[test]
fn an_empty_cell_empties_what_it_reaches_and_drops_no_row_by_itself() {
    let table = "x,y,tag\n,3,a\n,1,b\n";
    for (source, flags, expected) in [
        ("x * y", r#"--where tag=="a" --select y,value"#, "y,value\n3,\n"),
        ("tag + x", "--where y>2 --select y,value", "y,value\n3,\n"),
        ("round(x)", "--where y>2 --select y,value", "y,value\n3,\n"),
        ("sqrt(-1 - x) + round(1 / (x - x))", "--where y>2 --select y,value", "y,value\n3,\n"),
        ("tag + y", "--where x!=2 --select y,value", "y,value\n"),
        ("tag + x", r#"--where value!="" --select y,value"#, "y,value\n"),
        ("a = round(x); b = 2 * y;", "--select a,b", "a,b\n,6\n,2\n"),
        (r#"x > 0 ? "large" : 0"#, "--select y,value", "y,value\n3,\n1,\n"),
        (r#"y > 2 ? ("" + x).length() : x"#, "--select y,value", "y,value\n3,\n1,\n"),
        ("x + y", "--grad --select y,dvalue/dy", "y,dvalue/dy\n3,\n1,\n"),
    ] {
        for backend in ["interp", "wide"] {
            let rows = sweep_table(table, source, &format!("{flags} --backend {backend}"));
            assert_eq!(rows.success(), expected, "{source} {flags} on {backend}");
        }
    }
}

#[test]
fn a_filter_on_text_goes_with_derivatives_and_failures() {
    let table = "tag,x,n\na,1.5,2\nb,2,0\n,3,1\na,4,0\n";
    let flags = r#"--where tag=="a" --select x,dvalue/dx --grad"#;
    assert_eq!(sweep_table(table, "x * x", flags).success(), "x,dvalue/dx\n1.5,3\n4,8\n");
    assert_mentions(&sweep_table(table, "7 % n", r#"--where tag=="a""#).failure(1), &["row 4"]);
    let flags = r#"--where tag=="b"&&1%n==0 --select r"#;
    assert_mentions(&sweep_table(table, "r = x;", flags).failure(1), &["row 2"]);
}
