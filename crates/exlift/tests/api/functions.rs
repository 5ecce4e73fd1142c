//! Functions of arrays: shapes, types, broadcasting, and the same bits on every path.

use exlift::array::Dtype;
use exlift::{ArrayView, Backend, Engine, ErrorKind, Function, Signature, Type};
use fastrand::Rng;

const BACKENDS: [Backend; 3] = [Backend::Interp, Backend::Cranelift, Backend::Wide];

fn function(engine: Engine, source: &str, shapes: &[(&str, &[Option<usize>])]) -> Function {
    let declare = |it: Signature, &(name, shape)| it.array(name, Type::Float, shape);
    engine.parse(source).unwrap().function(&shapes.iter().fold(Signature::new(), declare)).unwrap()
}

/// The shape and the elements of the one result, which are the same on every back end.
fn floats(
    source: &str,
    shapes: &[(&str, &[Option<usize>])],
    arguments: &[ArrayView],
) -> (Vec<usize>, Vec<f64>) {
    let [first, others @ ..] = BACKENDS.map(|backend| {
        let results = function(Engine::new().backend(backend), source, shapes).eval(arguments);
        let result = &results.unwrap()[0];
        (result.shape().to_vec(), result.elements::<f64>().unwrap().to_vec())
    });
    others.iter().for_each(|other| assert_eq!(*other, first, "{source}"));
    first
}

#[test]
fn leading_axes_broadcast() {
    let (v, k) = ([1.0, 2.0, 3.0, 4.0], [1_i32, 10, 100]);
    let arguments = [ArrayView::new(&v, &[2, 1, 2]), ArrayView::new(&k, &[3])];
    for length in [Some(2), None] {
        let shapes = [("v", &[length][..]), ("k", &[])];
        let (shape, elements) = floats("{k * v[1], v[0]}", &shapes, &arguments);
        assert_eq!(shape, [2, 3, 2]);
        assert_eq!(elements, [2., 1., 20., 1., 200., 1., 4., 3., 40., 3., 400., 3.]);
    }
}

#[test]
fn a_result_may_be_as_long_as_an_input() {
    let (source, shapes) = ("for [i, e in v] w[i] = e / sum(v); w", [("v", &[None][..])]);
    assert_eq!(floats(source, &shapes, &[ArrayView::new(&[1.0, 3.0], &[2])]).1, [0.25, 0.75]);
    let ones = vec![1.0; 4096];
    let (shape, elements) = floats(
        "w[i in 0...v.count()] = v[i] + i; w",
        &shapes,
        &[ArrayView::new(&ones, &[2, 2048])],
    );
    assert_eq!((shape, elements[4095]), (vec![2, 2048], 2048.0));
    let empty = ArrayView::new::<f64>(&[], &[3, 0]);
    assert_eq!(floats("1.5 + sum(v)", &shapes, &[empty]), (vec![3], vec![1.5; 3]));
}

#[test]
fn a_row_may_go_through_a_long_array_natively() {
    let ones = vec![1.0; 300_000];
    for length in [None, Some(ones.len())] {
        let f = function(Engine::new().backend(Backend::Wide), "sum(v)", &[("v", &[length])]);
        let results = f.eval(&[ArrayView::new(&ones, &[ones.len()])]).unwrap();
        assert!(results[0].elements::<f64>() == Some(&[3e5]) && f.explain().whole);
    }
}

#[test]
fn results_have_their_own_types() {
    let program =
        Engine::new().parse("n = k * 2 + flags[1]; big = n > 4; pair = {n, 0.5};").unwrap();
    let signature = Signature::new().input("k", Type::Int).array("flags", Type::Bool, &[None]);
    let f = program.function(&signature.output("n").output("big").output("pair")).unwrap();
    let arguments = [ArrayView::new(&[1_i64, 1 << 60], &[2]), ArrayView::new(&[false, true], &[2])];
    let results = f.eval(&arguments).unwrap();
    assert_eq!(results[0].elements::<i64>().unwrap(), [3, (1 << 61) + 1]);
    assert_eq!(results[1].elements::<bool>().unwrap(), [false, true]);
    assert_eq!((results[2].shape(), results[2].dtype()), (&[2, 2][..], Dtype::Float64));
    assert!(f.explain().whole && f.explain().to_string().contains("flags: list<bool>"));
}

#[test]
fn a_bad_index_fails_its_row_with_its_place() {
    let (table, mut x) = (vec![0.5; 100], vec![3.0; 5000]);
    x[4321] = 100.0;
    for backend in BACKENDS {
        let f = function(
            Engine::new().backend(backend),
            "2 * t[floor(x)]",
            &[("t", &[None]), ("x", &[])],
        );
        let error = f.eval(&[ArrayView::new(&table, &[100]), ArrayView::new(&x, &[5000])]);
        let error = error.unwrap_err();
        assert_eq!((error.kind(), error.row()), (ErrorKind::Evaluation, Some(4321)));
        assert!(error.position().is_some() && error.to_string().contains("100"), "{error}");
    }
}

#[test]
fn wrong_arguments_are_named() {
    let f = function(Engine::new(), "v[0] * x", &[("v", &[Some(3)]), ("x", &[])]);
    let six = [0.0; 6];
    for ((v, x), fault) in [
        ((&[3, 2][..], &[6][..]), "`v` has the shape (3, 2), which does not end in (3,)"),
        ((&[2, 3], &[6]), "the rows do not broadcast together: `v` (2,), `x` (6,)"),
        ((&[2, 3], &[2]), "`x` is not an aligned array of the shape (2,)"),
    ] {
        let error = f.eval(&[ArrayView::new(&six, v), ArrayView::new(&six, x)]).unwrap_err();
        assert_eq!((error.kind(), error.message()), (ErrorKind::Usage, fault));
    }
    assert_eq!(
        f.call(&six, &mut [0.0]).unwrap_err().message(),
        "the inputs have 4 elements, not 6"
    );
    let ragged = function(Engine::new(), "x > 0 ? {x, x} : {x}", &[("x", &[])]);
    let error = ragged.eval(&[ArrayView::new(&[1.0, -1.0], &[2])]).unwrap_err();
    assert!(error.row() == Some(1) && error.message().contains("(1,) here"), "{error}");
}

#[test]
fn generated_programs_with_arrays_agree() {
    const ROWS: usize = 150;
    let (mut rng, mut native) = (Rng::with_seed(3), 0);
    let mut data = |count: usize| Vec::from_iter((0..count).map(|_| 6.0 * rng.f64()));
    let (short, long, matrix, x) = (data(3 * ROWS), data(20 * ROWS), data(30), data(ROWS));
    let terms = [
        "x",
        "s[1]",
        "s[k % 3]",
        "l[k]",
        "l[19]",
        "m[k][2]",
        "sum(l)",
        "max(m[k])",
        "v[k % 2]",
        "sum[e in s](exp(e))",
    ];
    let statements = [
        "v[0] = _;",
        "v[k % 2] += _;",
        "s[k % 3] = _;",
        "if (_ < _) v = {_, v[0]};",
        "for [i in 0...k] v[1] += l[i] * _;",
        "for [i in 0...2] v[i] *= _;",
        "while (v[0] < 9) v = {v[0] + 1 + abs(_), v[1] / 2};",
        "if (_ < _) return {_, _};",
    ];
    for _ in 0..30 {
        let body: String = (0..3).map(|_| statements[rng.usize(..statements.len())]).collect();
        let part = |symbol| match symbol {
            '_' => terms[rng.usize(..terms.len())].to_owned(),
            _ => symbol.to_string(),
        };
        let body: String = body.chars().map(part).collect();
        let source = format!(
            "function f() {{ local k = floor(x); local v = {{x, 1}}; {body} return v; }} f()"
        );
        let shapes =
            [("s", &[Some(3)][..]), ("l", &[Some(20)]), ("m", &[Some(6), Some(5)]), ("x", &[])];
        let arguments = [
            ArrayView::new(&short, &[ROWS, 3]),
            ArrayView::new(&long, &[ROWS, 20]),
            ArrayView::new(&matrix, &[6, 5]),
            ArrayView::new(&x, &[ROWS]),
        ];
        let (_, expected) = floats(&source, &shapes, &arguments);
        let f = function(Engine::new().backend(Backend::Wide), &source, &shapes);
        native += usize::from(f.explain().whole);
        for row in 0..4 {
            let point = [&short[3 * row..][..3], &long[20 * row..][..20], &matrix, &x[row..][..1]];
            let mut results = [0.0; 2];
            f.call(&point.concat(), &mut results).unwrap();
            assert_eq!(results, expected[2 * row..][..2], "{source}");
        }
    }
    assert!(native > 20, "only {native} were native");
}
