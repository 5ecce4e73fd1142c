//! `--group-by` and `--pareto`. `python/tests/test_groups.py` compares them with pandas.

use serde_json::json as object;

use super::{Folder, assert_mentions, json, sweep, sweep_table};

const SALES: &str = "zip;shop;price\n02134;b;1,5\n10001;a;4\n02134;b;2,5\n;a;\n";

#[test]
fn groups_are_a_table_in_the_order_of_their_keys() {
    assert_eq!(
        sweep_table(SALES, "total = 2 * price;", "--group-by zip,shop --stats").success(),
        "zip,shop,total_count,total_mean,total_std,total_min,total_max\n\
         02134,b,2,4,1.4142135623730951,3,5\n10001,a,1,8,,8,8\n,a,0,,,,\n"
    );
    assert_eq!(
        json(sweep("n % 2 == 0", "--vary n=1..3 --group-by value --select n --json"))["rows"][0],
        object!({"value": false, "n_count": 2, "n_mean": 2.0, "n_std": 2f64.sqrt(), "n_min": 1, "n_max": 3})
    );
}

#[test]
fn a_column_of_integers_may_go_on_with_fractions() {
    let table = format!("g,x\n{}1.0,2\n1.5,3\n", "1,2\n".repeat(40_000));
    let groups = sweep_table(&table, "x", "--group-by g").success();
    assert!(groups.ends_with("\n1,40001,2,0,2,2\n1.5,1,3,,3,3\n"), "{groups}");
}

#[test]
fn dates_are_in_the_order_of_time() {
    let table = "day,x\n31/01/2024,1\n,2\n02/02/2024,3\n15/12/2023,4\n";
    let groups = sweep_table(table, "x", "--group-by day --top 1 --select x").success();
    assert_eq!(groups, "day,x\n15/12/2023,4\n31/01/2024,1\n02/02/2024,3\n,2\n");
}

#[test]
fn a_text_has_only_a_count() {
    let groups = sweep("s = \"n\" + n;", "--vary n=1..3 --vary k=7,8 --group-by k").success();
    assert!(groups.ends_with("\n7,3,,,,\n8,3,,,,\n"), "{groups}");
}

#[test]
fn a_shard_has_the_groups_of_its_own_points() {
    let groups = sweep("n", "--vary k=1..3 --vary n=1..4 --group-by k --top 1 --shard 2/2");
    assert_eq!(groups.success(), "k,n,value\n2,4,4\n3,4,4\n");
}

#[test]
fn an_answer_goes_to_the_output_file_but_not_over_the_table() {
    let folder = Folder::with("parts.csv", "name,cost,life\na,3,9\nb,1,2\nc,3,8\nd,1,2\ne,,99\n");
    let front = "--from parts.csv --pareto min:cost,max:life --select name -o";
    assert_eq!(folder.sweep("1", &format!("{front} front.csv")).success(), "");
    assert_eq!(folder.read("front.csv"), b"name\nb\nd\na\n");
    let refused = folder.sweep("cost", "--from parts.csv --group-by life -o parts.csv");
    assert_mentions(&refused.failure(1), &["would lose some of its rows"]);
}

#[test]
fn mistakes_in_the_flags_are_named() {
    let drawn =
        "--vary a=normal(0,1) --vary b=beta(2,2) --vary c=gamma(2,1) --vary n=1..2 --samples 8";
    for (flags, words) in [
        ("--pareto a,b", "min:NAME or max:NAME, not `a`"),
        ("--correlate a=0.5", "two names and a number"),
        ("--correlate a,n=0.5", "`n` is not drawn"),
        ("--correlate a,a=0.5", "two different"),
        ("--correlate a,b=1.5", "from -1 to 1"),
        ("--correlate a,b=nan", "from -1 to 1"),
        ("--correlate a,b=0.5 --correlate b,a=0.4", "both 0.5 and 0.4"),
        ("--correlate a,b=0.9 --correlate a,c=0.9", "`b` and `c` must be from 0.62 to 1, not 0,"),
        ("--group-by n --sensitivity", "cannot go with --group-by"),
    ] {
        assert_mentions(&sweep("a + b + c + n", &format!("{drawn} {flags}")).failure(2), &[words]);
    }
}
