//! How columns and varied names get their types, and which of them are reduced.

use super::{Folder, assert_mentions, json, sweep, sweep_table};
use crate::support::{command, outcome};

#[test]
fn a_code_keeps_its_digits_where_it_is_only_text() {
    let table = "zip,id\n02134,12345678901234567\n10001,5\n";
    let values = |formula| sweep_table(table, formula, "--select value");
    assert_eq!(values(r#"z = zip; "z" + z"#).success(), "value\nz02134\nz10001\n");
    assert_eq!(values(r#"id + "!""#).success(), "value\n12345678901234567!\n5!\n");
    assert_eq!(values(r#"zip == "02134""#).success(), "value\n1\n0\n");
    for joined in [
        r#""z" + (zip ?? "")"#,
        r#""z" + zip.substring(0)"#,
        r#"function g(z) { return "z" + z; } function f(n, z) { return g(z); } f(1, zip)"#,
    ] {
        assert_eq!(values(joined).success(), "value\nz02134\nz10001\n");
    }
    for added in ["zip + 1", r#"f = z => z; label = "" + zip; f(zip) + 1"#] {
        assert_eq!(values(added).success(), "value\n2135\n10002\n");
    }
    assert_mentions(&values(r#""z" + zip + zip * 2"#).stderr, &["leading zeros"]);
    let ranked = sweep_table(table, "zip", "--top 1 --by id");
    assert_mentions(&ranked.failure(1), &["does not read the column `id`"]);
    for flags in ["--vary zip=02134", "zip=02134"] {
        assert_eq!(
            sweep(r#""z" + zip"#, &format!("{flags} --select value")).success(),
            "value\nz02134\n"
        );
        assert_eq!(sweep("zip + 1", &format!("{flags} --select value")).success(), "value\n2135\n");
    }
    let evaluated = outcome(command().args(["eval", r#""z" + zip"#, "zip=02134"]), "");
    assert_eq!(evaluated.success(), "z02134\n");
}

#[test]
fn a_deck_binds_a_column_in_another_letter_case() {
    let folder = Folder::with("t.csv", "H,Zip\n2.5,02134\n");
    std::fs::write(folder.path("d.apr"), "{h} {zip} {area = 2 * h}\n").unwrap();
    let outcome = folder.sweep("d.apr", "--from t.csv --render out.i --select area");
    assert_eq!((outcome.stderr.as_str(), folder.read("out.i")), ("", b"2.5 02134 5\n".into()));
    // A deck that has both names means two variables.
    std::fs::write(folder.path("d.apr"), "{h = H / 2}\n").unwrap();
    assert_eq!(folder.sweep("d.apr", "--from t.csv --select h").success(), "h\n1.25\n");
}

#[test]
fn statistics_cover_the_selected_inputs() {
    let keys =
        |stats: &serde_json::Value| Vec::from_iter(stats.as_object().unwrap().keys().cloned());
    let stats =
        json(sweep("y = 2 * x;", "--vary x=1..20000 --where x>2 --stats --select x --json"));
    assert_eq!((keys(&stats), &stats["x"]["mean"]), (vec!["x".into()], &10001.5.into()));
    let flags = "--vary k=1,2 --quantiles 0.5 --select w,y --json";
    let stats = json(sweep_table("x,w\n1,10\n2,\n3,30\n", "y = k * x;", flags));
    assert_eq!(keys(&stats), ["w", "y"]);
    assert_eq!((&stats["w"]["mean"], &stats["w"]["missing"]), (&20.0.into(), &2.into()));
}

#[test]
fn a_name_in_a_flag_may_hold_a_comma() {
    let folder = Folder::with("t.csv", "\"a, b\",c\n1,2\n");
    for flags in [
        ["--type", "a, b=string,c=string"],
        ["--type", "c=string,`a, b`=string"],
        ["--names=`a, b`,c", "--type=a, b=string"],
    ] {
        let mut command = folder.command("`a, b` + c", "--from t.csv --select value");
        assert_eq!(outcome(command.args(flags), "").success(), "value\n12\n");
    }
    assert_mentions(&folder.sweep("c", "--from t.csv --type c=text").failure(2), &["NAME=int"]);
}

#[test]
fn a_late_large_integer_makes_an_integer_column() {
    const LARGE: &str = "4611686018427387905";
    for name in ["q.parquet", "q.arrow"] {
        // With this many columns, the first group of rows is written before the large value comes.
        let padding: String = (0..1100).map(|column| format!("c{column} = 0;")).collect();
        for (padding, rows) in [("", 20), (padding.as_str(), 1000)] {
            let folder = Folder::new();
            let flags = format!("--vary n=0,3,4611686018427387904 --vary x=1..{rows} -o {name}");
            folder.sweep(&format!("m = {{n + 1}}; p = m[0]; {padding} x"), &flags).success();
            let read = folder.sweep("x", &format!("--from {name} --where x==1 --select p"));
            assert_eq!(read.success(), format!("p\n1\n4\n{LARGE}\n"));
        }
    }
    let both = format!("m = {{0.5, {LARGE}}}; m[x > 50]");
    assert_mentions(
        &sweep(&both, "--vary x=1..99 -o q.parquet").failure(1),
        &["`value`", "cannot hold"],
    );
}

#[test]
fn lists_come_back_as_lists() {
    let folder = Folder::new();
    for name in ["l.parquet", "l.arrow"] {
        folder.sweep("v = {n, n > 40 ? 0.5 : 2};", &format!("--vary n=1..50 -o {name}")).success();
        let flags = format!("--from {name} --where n%49==1 --select value --format jsonl");
        let rows = folder.sweep("m = {v[0] + v[1], v.count()}; m", &flags).success();
        assert_eq!(rows, "{\"value\":[3.0,2]}\n{\"value\":[50.5,2]}\n");
    }
    assert_eq!(sweep("v = {n, 0.5};", "--vary n=1").success(), "n,v\n1,\"[1, 0.5]\"\n");
}

#[test]
fn the_values_of_an_axis_obey_the_limits() {
    let endless = "x=linspace(0,1,sum[i in 0...9223372036854775807](i%2))";
    let folder = Folder::new();
    let message =
        outcome(folder.command("x", "--limit steps=1e4 --vary").arg(endless), "").failure(1);
    assert_mentions(&message, &["steps", "the values of `x`"]);
}

#[test]
fn likely_slips_get_a_hint() {
    assert_mentions(&sweep("2 * h", "--vary h=10:5:30").failure(2), &["linspace(10,30,5)"]);
    assert_mentions(&sweep("h", "h=10:5:30").stderr, &["linspace(10,30,5)"]);
    assert_eq!(sweep("h", "--vary h=10:05:30 --select h").success(), "h\n10:05:30\n");
    let folder = Folder::with("deck.inp", "*NODE\n1, {h}, 0\n");
    assert_mentions(&folder.sweep("deck.inp", "--vary h=1").failure(1), &["--dialect aprepro"]);
    let ran = outcome(command().arg("run").arg(folder.path("deck.inp")), "");
    assert_mentions(&ran.failure(1), &["--dialect aprepro"]);
    assert_mentions(&folder.sweep("dek.inp", "--vary h=1").failure(1), &["no file dek.inp"]);
}

#[test]
fn a_dialect_that_ignores_case_finds_columns_and_results_in_any() {
    let folder = Folder::with("t.csv", "Mass\n2\n3\n4\n");
    let flags =
        "--dialect exprtk --from t.csv --vary k=1 V=[10,20] --where (MASS>2)*(LOAD<40)*VALUE";
    let swept = folder.sweep("load := mass * v[0]; Load + K", flags);
    assert_eq!(swept.stderr, "");
    assert_eq!(swept.success(), "Mass,k,load,value\n3,1,30,31\n");
}
