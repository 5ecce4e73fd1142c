//! `Engine::evaluate_many`.

use exlift::{Backend, Engine, ErrorKind};

#[test]
fn each_text_has_the_bits_of_its_formula() {
    let x = Vec::from_iter((0..300).map(|step| f64::from(step) * 0.01 - 1.0));
    let y = Vec::from_iter(x.iter().map(|x| x * x));
    let shapes = ["sin(x) * N + y", "log(y) / N", "floor(x * N) % 3", "x > 0.N", "N"];
    let texts = Vec::from_iter((1..80).map(|n| shapes[n % 5].replace('N', &n.to_string())));
    for backend in [Backend::Auto, Backend::Interp, Backend::Wide] {
        let engine = Engine::new().backend(backend).fast(backend == Backend::Wide);
        let (mut all, mut one) = (vec![0.0; texts.len() * x.len()], vec![0.0; x.len()]);
        engine.evaluate_many(&texts, &[("y", &y), ("x", &x)], &mut all).unwrap();
        for (text, rows) in texts.iter().zip(all.chunks(x.len())) {
            engine.compile(text, &["x", "y"]).unwrap().map(&[&x, &y], &mut one).unwrap();
            assert_eq!(rows, one, "{text}");
        }
    }
}

#[test]
fn an_error_names_its_text() {
    let fail = |texts: &[&str], length| {
        let columns = [("width", &[1.0, 1e30][..])];
        Engine::new().evaluate_many(texts, &columns, &mut vec![0.0; length]).unwrap_err()
    };
    let unknown = fail(&["width", "2 * widht"], 4);
    assert_eq!((unknown.text_index(), unknown.position()), (Some(1), Some((1, 5))));
    assert!(unknown.to_string().contains("`width`"), "{unknown}");
    let failed = fail(&["floor(width)", "width"], 4);
    assert_eq!((failed.text_index(), failed.row()), (Some(0), Some(1)));
    assert_eq!([3, 6].map(|length| fail(&["1", "2"], length).kind()), [ErrorKind::Usage; 2]);
}
