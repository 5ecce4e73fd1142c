//! Mistakes, and what the command says about them.

use super::{Folder, assert_mentions, sweep, sweep_table};

#[test]
fn a_bad_design_is_refused_and_leaves_the_old_file() {
    for (flags, status, expected) in [
        ("--vary x=0...0", 2, "empty"),
        ("--vary x=9..1", 2, "reversed"),
        ("--vary x=1..1e10 --vary y=1..1e10", 2, "overflows"),
        ("--vary x=uniform(0,1) --samples 1e30", 2, "overflows"),
        ("--vary x=uniform(0,1)", 2, "--samples"),
        ("--vary x=1 --vary x=2", 2, "twice"),
        ("x=1 --vary x=2", 2, "both"),
        ("--vary x=0.5 --type x=int", 2, "whole number"),
        ("--vary x=1 --shard 0/2", 2, "K/N"),
        ("--vary x=1 --plot p.gif", 2, ".svg"),
        ("--vary x=1 --select vaule", 1, "did you mean `value`"),
        ("--vary x=1 --top 1 --by z", 1, "`z`"),
        ("--vary x=1 --where z>1", 1, "unknown name `z`"),
        ("--vary y=1", 1, "--vary x=SPEC"),
    ] {
        let folder = Folder::with("out.csv", "earlier");
        assert_mentions(
            &folder.sweep("2 * x", &format!("{flags} -o out.csv")).failure(status),
            &[expected],
        );
        assert_eq!(
            (folder.names(), folder.read("out.csv")),
            (vec!["out.csv".into()], b"earlier".into())
        );
    }
}

#[test]
fn a_failed_row_is_named_with_its_inputs_and_its_place() {
    let folder = Folder::with("out.csv", "earlier");
    let message =
        folder.sweep("1 + m % (n - 9000)", "--vary m=5 --vary n=1..20000 -o out.csv").failure(1);
    assert_mentions(&message, &["row 9000", "m=5, n=9000", "<formula>:1:"]);
    assert_eq!(
        (folder.names(), folder.read("out.csv")),
        (vec!["out.csv".into()], b"earlier".into())
    );
}

#[test]
fn faults_of_a_table_name_the_row_and_the_column() {
    for table in ["x,y\n1,2\n3,oops\n5,6\n", "x,y\n1,2\n3,oops\n5,no\n7,bad\n"] {
        assert_mentions(
            &sweep_table(table, "x * y", "").failure(1),
            &["row 2", "column `y`", "oops"],
        );
    }
    assert_mentions(
        &sweep_table("speed\n1\n", "2 * sped", "").failure(1),
        &["<formula>:1:5", "did you mean `speed`"],
    );
    assert_mentions(&sweep_table("x\n1\n", "x", "--vary x=1").failure(1), &["`x` is a column"]);
}

#[test]
fn a_name_that_is_varied_in_vain_gets_a_warning() {
    let outcome = sweep("k = 2; k * x", "--vary x=1 --vary y=1 --vary k=1");
    assert_mentions(
        &outcome.stderr,
        &["`y` is varied, but the source never reads it", "`k` is varied, but the source assigns"],
    );
    assert_eq!(sweep("x", "--vary x=1 --vary y=1 --where y>0").stderr, "");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    assert_mentions(&sweep("x", "--vary x=1..9999 -o /dev/full").failure(1), &["the disk is full"]);
}

#[test]
fn a_link_does_not_replace_a_column() {
    assert_mentions(&sweep_table("x\n1\n", "x<-1", "").failure(1), &["x < -1"]);
}

#[test]
fn a_very_long_spec_gets_a_short_message() {
    let long = "a".repeat(10_000);
    for spec in [format!("linspace({long},1,2)"), format!("1..\"{long}\"")] {
        let message = sweep("x", &format!("--vary x={spec}")).failure(2);
        assert!(message.len() < 500, "{message}");
    }
}

#[test]
fn a_huge_unknown_name_gets_a_short_message() {
    let folder = Folder::with("name.hxm", &"a".repeat(100_000));
    assert!(folder.sweep("name.hxm", "--vary x=1,2").failure(1).len() < 1000);
}
