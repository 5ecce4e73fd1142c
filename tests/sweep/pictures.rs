//! Each kind of picture.

use super::{Folder, assert_mentions};

fn svg(source: &str, flags: &str) -> String {
    let folder = Folder::new();
    folder.sweep(source, &format!("{flags} --plot p.svg")).success();
    let svg = String::from_utf8(folder.read("p.svg")).unwrap();
    assert!(svg.starts_with("<svg") && !svg.contains("NaN"));
    svg
}

#[test]
fn the_picture_fits_the_design() {
    let drawn = "--vary speed=normal(0,1) --vary mass=uniform(1,2) --samples 500";
    for (flags, expected) in [
        ("mass=2 --vary speed=linspace(0,1,5000)", "energy against speed"),
        ("--vary speed=1..9 --vary mass=logspace(0,3,7)", "energy over speed and mass"),
        (drawn, "energy at 500 points"),
        (&format!("{drawn} --sensitivity"), "Sobol indices of energy"),
    ] {
        assert_mentions(
            &svg("energy = mass * speed^2 / 2;", &format!("{flags} --stats")),
            &[expected],
        );
    }
}

#[test]
fn labels_stay_text() {
    assert_mentions(&svg("s.length()", r#"--vary s="<b>","a&b""#), &["&lt;b&gt;", "a&amp;b"]);
}

#[test]
fn awkward_values_still_make_a_picture() {
    for source in
        ["0 * x", "log(-x)", "1 / (x - x)", "1.7e308 * cos(x)", "1e-320 * x", "1 + 1e-16 * x"]
    {
        for flags in
            ["--vary x=1..9", "--vary x=1..3 --vary y=1..3", "--vary x=uniform(1,9) --samples 50"]
        {
            assert_mentions(&svg(source, flags), &["value"]);
        }
    }
}

#[test]
fn a_png_is_a_png() {
    let folder = Folder::new();
    folder.sweep("x^2", "--vary x=1..3 --plot p.png").success();
    assert!(folder.read("p.png").starts_with(b"\x89PNG\r\n\x1a\n"));
}
