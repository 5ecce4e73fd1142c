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

#[test]
fn flags_choose_the_chart_and_its_words() {
    let grid = "--vary x=linspace(0,1,50) --vary k=1,2,5";
    let family =
        svg("k * x", &format!("{grid} --series k --title Gain --unit x=m --label k=order"));
    assert_mentions(&family, &[">Gain<", ">x (m)<", ">order<", ">0.0<", ">0.5<", ">1.0<"]);
    assert_eq!(family.matches("stroke-width=\"1.8\"").count(), 3);
    assert_mentions(&svg("k * x", &format!("{grid} --x k --y x")), &["value over k and x"]);
    let small = svg("x * 1e-7", "--vary x=0..10 --log x");
    assert_mentions(&small, &[">0.2×10⁻⁶<", ">1.0×10⁻⁶<"]);
    let drawn = "--vary x=uniform(0,1) --samples 101";
    assert_eq!(svg("x^2", &format!("{drawn} --x x")).matches("<circle").count(), 101);
    assert_mentions(
        &svg("x", "--vary x=0..100 --chart cdf --quantiles 0.9"),
        &["cumulative probability", "90%: 90"],
    );
    assert_mentions(&svg("k * x", &format!("{grid} --group-by k")), &["value_mean against k"]);
}

/// The places of a picture's lines of one width.
fn lines(svg: &str, width: &str) -> Vec<Vec<(f64, f64)>> {
    let point =
        |text: &str| text.split_once(',').map(|(x, y)| (x.parse().unwrap(), y.parse().unwrap()));
    let own = svg.lines().filter(|line| line.ends_with(&format!("stroke-width=\"{width}\"/>")));
    own.map(|line| line.split('"').nth(1).unwrap().split(' ').filter_map(point).collect()).collect()
}

#[test]
fn a_contour_lies_at_its_level() {
    let picture =
        svg("x^2 + y^2", "--vary x=linspace(-2,2,81) --vary y=linspace(-2,2,81) --levels 1");
    let frame = lines(&picture, "1").pop().unwrap();
    let (from, to) = (frame[0], frame[2]);
    let [circle] = &lines(&picture, "0.9")[..] else { panic!("not one contour") };
    for (x, y) in circle {
        let (x, y) = (
            4.0 * (x - from.0) / (to.0 - from.0) - 2.0,
            4.0 * (y - from.1) / (to.1 - from.1) - 2.0,
        );
        assert!((x.hypot(y) - 1.0).abs() < 0.005, "{x} {y}");
    }
    assert!(circle.len() > 100 && circle.first() == circle.last());
}

#[test]
fn a_front_is_marked_and_named() {
    let folder = Folder::with("t.csv", "name,cost,life\nash,1,1\nelm,2,5\nfir,3,2\n");
    folder.sweep("cost", "--from t.csv --pareto min:cost,max:life --plot p.svg").success();
    let picture = String::from_utf8(folder.read("p.svg")).unwrap();
    assert_mentions(&picture, &["life against cost", "Pareto front", ">ash<", ">elm<"]);
    assert!(!picture.contains(">fir<"));
}

#[test]
fn a_large_scatter_is_small_and_the_same_on_any_threads() {
    let flags = "--vary x=normal(0,1) --vary e=normal(0,1) --vary k=1,2 --samples 40000 --x x --series k --stats";
    let [alone, shared] =
        [1, 3].map(|threads| svg("k * x + e / 9", &format!("{flags} --threads {threads}")));
    assert!(alone == shared && alone.len() < 600_000);
}

#[test]
fn a_chart_that_does_not_fit_the_design_is_refused() {
    for (flags, words) in [
        ("--vary x=1..3 --chart contour", "two axes"),
        ("--vary x=uniform(0,1) --samples 9 --chart scatter", "--x NAME"),
        ("--vary x=1..3 --x z", "no input or output `z`"),
        ("--vary x=1..3 --vary s=a,b --x x --y s --chart line", "is text"),
    ] {
        assert_mentions(
            &Folder::new().sweep("2 * x", &format!("{flags} --plot p.svg")).stderr,
            &[words],
        );
    }
}
