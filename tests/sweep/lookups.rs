//! `--lookup`.

use super::{Folder, assert_mentions, json};

const ALLOYS: &str =
    "alloy,density,maker,code\nsteel,8,acme,007\noak,0.5,wood,008\nfoam,,acme,009\n";

fn folder() -> Folder {
    let folder = Folder::with("alloys.csv", ALLOYS);
    for (name, text) in [
        ("parts.csv", "part,alloy,volume\na,oak,2\nb, steel ,3\nc,foam,1\n"),
        ("odd.csv", "part,alloy,volume\na,oak,2\nb,tin,3\nc,,1\n"),
        ("makers.csv", "name;tax\nacme;1,5\nwood;2,0\n"),
        ("sizes.csv", "alloy,n,cost\noak,1.0,10\noak,2,20\nsteel,1,30\nsteel,2,40\n"),
        ("twice.csv", "n,cost\n1,10\n2,20\n1.0,30\n"),
    ] {
        std::fs::write(folder.path(name), text).unwrap();
    }
    folder
}

#[test]
fn each_kind_of_key_finds_its_row() {
    let folder = folder();
    let by_alloy = "--lookup alloys.csv:alloy";
    for (source, flags, rows) in [
        (
            "density * volume",
            format!("--from parts.csv {by_alloy}"),
            "part,alloy,volume,density,maker,code,value\na,oak,2,0.5,wood,008,1\nb,steel,3,8,acme,007,24\nc,foam,1,,acme,009,\n",
        ),
        (
            "density * n",
            format!("alloy=oak --vary n=1,4 {by_alloy} --select value"),
            "value\n0.5\n2\n",
        ),
        (
            "density",
            format!("--vary alloy=oak {by_alloy}"),
            "alloy,density,maker,code,value\noak,0.5,wood,008,0.5\n",
        ),
        (
            "maker + tax",
            format!(
                "--vary alloy=oak,steel {by_alloy} --lookup makers.csv:maker=name --select value"
            ),
            "value\nwood2\nacme1.5\n",
        ),
        (
            "cost",
            "--vary n=2,1 --vary alloy=steel,oak --lookup sizes.csv:alloy,n --select value".into(),
            "value\n40\n20\n30\n10\n",
        ),
        (
            "volume",
            format!("--from parts.csv {by_alloy} --group-by maker --top 1 --select part"),
            "maker,part\nacme,b\nwood,a\n",
        ),
    ] {
        let outcome = folder.sweep(source, &flags);
        assert!(!outcome.stderr.contains("never reads"), "{}", outcome.stderr);
        assert_eq!(outcome.success(), rows, "{flags}");
    }
}

#[test]
fn a_missing_or_repeated_key_is_named() {
    let folder = folder();
    let odd = "--from odd.csv --lookup alloys.csv:alloy";
    for (flags, words) in [
        (odd.to_owned(), &["alloy=\"tin\"", "alloys.csv", "odd.csv, row 2"][..]),
        (format!("{odd} --where density>0"), &["\"tin\""]),
        (
            "volume=1 --vary n=2 --lookup twice.csv:n".into(),
            &["n=\"1.0\"", "repeated", "row 1", "row 3"],
        ),
        ("--from odd.csv --lookup sizes.csv:alloy".into(), &["alloy=\"oak\"", "repeated"]),
        ("--from odd.csv --lookup alloys.csv:aloy".into(), &["no column `aloy`"]),
        ("--from odd.csv --lookup alloys.csv:maker".into(), &["`maker` is neither"]),
        ("--from odd.csv --lookup parts.csv:part".into(), &["`volume` is a column of parts.csv"]),
        (format!("{odd} -o alloys.csv"), &["the output and a lookup table"]),
    ] {
        assert_mentions(&folder.sweep("volume * 2", &flags).failure(1), words);
    }
    let lenient =
        folder.sweep("density ?? -1", &format!("{odd} --on-error missing --select part,value"));
    assert_mentions(&lenient.stderr, &["2 rows failed"]);
    assert_eq!(lenient.success(), "part,value\na,0.5\nb,-1\nc,-1\n");
    let filtered = folder.sweep("density", &format!("{odd} --where volume==2 --select value"));
    assert_eq!(filtered.success(), "value\n0.5\n");
}

#[test]
fn threads_and_shards_change_no_byte() {
    let folder = folder();
    let rows = |more: &str| {
        let flags = format!(
            "--from parts.csv --vary n=1,2 --vary x=1..3000 --lookup alloys.csv:alloy {more}"
        );
        folder.sweep("density * x + n", &flags).success().split_once('\n').unwrap().1.to_owned()
    };
    let shards: String = (1..=4).map(|k| rows(&format!("--shard {k}/4"))).collect();
    assert!(rows("--threads 1") == rows("--threads 3") && shards == rows(""));
}

#[test]
fn a_drawn_key_has_the_indices_of_what_it_finds() {
    let flags = "--vary x=uniform(0,9) --vary alloy=choice(\"steel\",\"oak\") --samples 512 --sensitivity --json";
    let looked_up = folder().sweep("density * x", &format!("{flags} --lookup alloys.csv:alloy"));
    assert_eq!(json(looked_up), json(folder().sweep("(alloy == \"oak\" ? 0.5 : 8.0) * x", flags)));
}
