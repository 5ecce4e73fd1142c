//! Statistics, best rows and Sobol indices.

use serde_json::{Value as Json, json};

use super::{assert_mentions, json, sweep, sweep_table};
use crate::support::root;

const ISHIGAMI: &str = "sin(a) + 7 * sin(b)^2 + 0.1 * c^4 * sin(a)";
const ISHIGAMI_INPUTS: &str =
    "--vary a=uniform(-pi,pi) --vary b=uniform(-pi,pi) --vary c=uniform(-pi,pi)";
const BOREHOLE_INPUTS: &str = "--vary rw=uniform(0.05,0.15) --vary r=uniform(100,50000) \
    --vary tu=uniform(63070,115600) --vary hu=uniform(990,1110) --vary tl=uniform(63.1,116) \
    --vary hl=uniform(700,820) --vary l=uniform(1120,1680) --vary kw=uniform(9855,12045)";

#[track_caller]
fn assert_near(value: &Json, expected: f64, tolerance: f64) {
    assert!((value.as_f64().unwrap() - expected).abs() <= tolerance, "{value}, not {expected}");
}

#[test]
fn statistics_name_the_rows_of_their_extremes() {
    let stats = json(sweep_table("id,x\na,4\nb,\nc,-1\nd,16\ne,36\n", "sqrt(x)", "--stats --json"));
    let expected = json!({ "value": {
        "count": 3, "missing": 2, "min": 2.0, "max": 6.0, "mean": 4.0, "std": 2.0,
        "argmin": { "id": "a", "x": 4.0 }, "argmax": { "id": "e", "x": 36.0 },
    }});
    assert_eq!(stats, expected);
}

#[test]
fn statistics_count_only_the_rows_that_are_kept() {
    let stats = json(sweep(
        r#"tag = "n" + n; n"#,
        "--vary n=1..9999 --where n>9990 --quantiles 0.25 --json",
    ));
    assert_eq!((&stats["tag"]["count"], &stats["tag"]["mean"]), (&json!(9), &Json::Null));
    assert_eq!((&stats["value"]["missing"], &stats["value"]["min"]), (&json!(0), &json!(9991)));
    assert_eq!(stats["value"]["quantiles"], json!({ "0.25": { "value": 9993.0, "error": 0.0 } }));
    assert_eq!(
        json(sweep("n", "--vary n=1 --where n>1 --stats --json"))["value"]["argmin"],
        Json::Null
    );
}

#[test]
fn the_best_rows_come_best_first() {
    assert_eq!(sweep("-n", "--vary n=1..9 --top 1 --by n").success(), "n,value\n9,-9\n");
    let flags = "--vary n=1..9000 --select n";
    assert_eq!(
        sweep("abs(n - 5000.2)", &format!("{flags} --bottom 3")).success(),
        "n\n5000\n5001\n4999\n"
    );
    let rows = sweep_table("id,x\n01,-1\n02,-3\n03,2\n", "size = abs(x); x", "--top 2 --by size")
        .success();
    assert_eq!(rows, "id,x,size,value\n02,-3,3,-3\n03,2,2,2\n");
}

#[test]
fn ishigami_has_its_analytic_answers() {
    let report = json(sweep(
        ISHIGAMI,
        &format!("{ISHIGAMI_INPUTS} --samples 16384 --sensitivity --stats --json"),
    ));
    assert_near(&report["value"]["mean"], 3.5, 1e-3);
    assert_near(&report["value"]["std"], 13.844588f64.sqrt(), 2e-3);
    for (input, first, total) in [("a", 0.3139, 0.5576), ("b", 0.4424, 0.4424), ("c", 0.0, 0.2437)]
    {
        assert_near(&report["value"][input]["S1"], first, 0.005);
        assert_near(&report["value"][input]["ST"], total, 0.005);
    }
}

#[test]
fn the_borehole_has_its_known_answers() {
    let file = root().join("examples/borehole.hxm");
    let report = json(sweep(
        file.to_str().unwrap(),
        &format!("{BOREHOLE_INPUTS} --samples 16384 --sensitivity --stats --json"),
    ));
    assert_near(&report["flow"]["mean"], 77.651, 0.005);
    assert_near(&report["flow"]["std"], 2078.9f64.sqrt(), 0.02);
    let known = [
        ("rw", 0.8289, 0.8668),
        ("hu", 0.0414, 0.0541),
        ("hl", 0.0414, 0.0541),
        ("l", 0.0393, 0.0521),
        ("kw", 0.0095, 0.0127),
    ];
    for (input, first, total) in known {
        assert_near(&report["flow"][input]["S1"], first, 0.002);
        assert_near(&report["flow"][input]["ST"], total, 0.002);
    }
}

#[test]
fn a_constant_output_gets_a_notice_and_no_shares() {
    for source in ["0.1 + 0*x", "sin(x)^2 + cos(x)^2"] {
        let outcome = sweep(source, "--vary x=uniform(0,1) --samples 3000 --sensitivity --json");
        assert_mentions(&outcome.stderr, &["constant", "variance is 0"]);
        assert_eq!(
            json(outcome)["value"]["x"],
            json!({ "S1": 0.0, "ST": 0.0, "S1_conf": 0.0, "ST_conf": 0.0 })
        );
    }
    let stats = json(sweep("0.1 + 0*x", "--vary x=uniform(0,1) --samples 9999 --stats --json"));
    assert_eq!((&stats["value"]["mean"], &stats["value"]["std"]), (&json!(0.1), &json!(0.0)));
}

#[test]
fn indices_need_a_whole_sample_of_their_own() {
    let flags = "--vary x=uniform(-1,1) --vary y=uniform(0,1) --samples 64 --sensitivity";
    assert_mentions(&sweep("log(x) + y", flags).failure(1), &["128 of 256 rows failed"]);
    assert_mentions(&sweep_table("x\n1\n", "x", "--sensitivity").failure(2), &["--from"]);
    assert_mentions(&sweep("x", "--vary x=1..9 --sensitivity").failure(2), &["`x` is an axis"]);
}

#[test]
fn few_samples_give_wide_intervals_whatever_the_offset() {
    for source in ["x + y", "1e9 + x + y", "1e-200 * (x + y)"] {
        let outcome = sweep(
            source,
            "--vary x=uniform(0,1) --vary y=uniform(0,1) --samples 64 --sensitivity --json",
        );
        assert_mentions(&outcome.stderr, &["more --samples"]);
        let shares = &json(outcome)["value"]["x"];
        assert_near(&shares["S1"], 0.5, shares["S1_conf"].as_f64().unwrap());
        assert_near(&shares["S1_conf"], 0.2, 0.1);
    }
}

#[test]
fn integers_beyond_floats_are_ordered_exactly() {
    let axis = "--vary x=1700000000000000001..1700000000000009000";
    for source in ["x", "0 - x"] {
        let (first, last) = (1700000000000000001_i64, 1700000000000009000);
        let [least, greatest] = if source == "x" { [first, last] } else { [last, first] };
        let stats = &json(sweep(source, &format!("{axis} --stats --json")))["value"];
        assert_eq!([&stats["argmin"]["x"], &stats["argmax"]["x"]], [least, greatest]);
        for (flag, best) in [("--top", greatest), ("--bottom", least)] {
            let rows = sweep(source, &format!("{axis} {flag} 1 --select x,value")).success();
            assert!(rows.starts_with(&format!("x,value\n{best},")), "{rows}");
        }
    }
}
