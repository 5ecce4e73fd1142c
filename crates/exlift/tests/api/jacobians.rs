//! Jacobians and Hessians of functions and models: dense, sparse, and summed over rows.

use exlift::graph::Graph;
use exlift::{ArrayView, Backend, Engine, ErrorKind, Function, Signature, SparseMatrix, Type};

const BACKENDS: [Backend; 4] = [Backend::Auto, Backend::Interp, Backend::Cranelift, Backend::Wide];

/// A function of the vector `x` and the number `a`.
fn of_vector(engine: &Engine, text: &str, length: Option<usize>) -> Function {
    let signature = Signature::new().array("x", Type::Float, &[length]).input("a", Type::Float);
    engine.parse(text).unwrap().function(&signature).unwrap()
}

fn at(function: &Function, point: &[f64]) -> Vec<f64> {
    let ((a, x), shape) = (point.split_last().unwrap(), [point.len() - 1]);
    let results = function.eval(&[ArrayView::new(x, &shape), ArrayView::new(&[*a], &[])]).unwrap();
    results.iter().flat_map(|result| result.elements::<f64>().unwrap()).copied().collect()
}

fn dense(matrix: &SparseMatrix) -> Vec<f64> {
    let [height, width] = matrix.shape();
    let mut all = vec![0.0; height * width];
    for (row, ends) in matrix.row_starts().windows(2).enumerate() {
        for entry in ends[0] as usize..ends[1] as usize {
            all[row * width + matrix.columns()[entry] as usize] = matrix.values()[entry];
        }
    }
    all
}

fn differences(mut function: impl FnMut(&[f64]) -> Vec<f64>, point: &[f64]) -> Vec<f64> {
    let columns = Vec::from_iter((0..point.len()).map(|axis| {
        let [below, above] = [-1e-6, 1e-6].map(|step| {
            let mut moved = point.to_vec();
            moved[axis] += step;
            function(&moved)
        });
        Vec::from_iter(above.iter().zip(below).map(|(above, below)| (above - below) / 2e-6))
    }));
    (0..columns[0].len()).flat_map(|row| columns.iter().map(move |column| column[row])).collect()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64, context: &str) {
    assert_eq!(found.len(), expected.len(), "{context}");
    for (at, (a, b)) in found.iter().zip(expected).enumerate() {
        assert!((a - b).abs() <= tolerance * (1.0 + b.abs()), "{context}: {a} and {b} at {at}");
    }
}

fn point(length: usize) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..=length).map(|_| 0.2 + rng.f64()).collect()
}

#[test]
fn dense_and_sparse_derivatives_agree_with_differences_on_every_back_end() {
    for text in [
        "sum[i in 1...count(x)](100 * (x[i] - x[i - 1]^2)^2 + a * (i - x[i])^2) / 50",
        "sqrt(sum[v in x](v * v * a))",
        "s = 0.0; for [i in 0...count(x)] s = sin(s + a * x[i]); s",
        "i = floor(a * 3); x[i] + (a * 3 - i) * (x[i + 1] - x[i])",
        "r = 1.0; while (abs(r * r - x[0] - a) > 1e-15) r = (r + (x[0] + a) / r) / 2; r * x[3]",
        "sum[i in 0...count(x)](x[i] > 0.7 ? sqrt(x[i] - 0.7) * a : exp(x[(i + 2) % count(x)]))",
        "r[i in 0...count(x) - 1] = a * exp(x[i]) - 2 * x[i + 1] + i * x[0]; r",
        "m = sum[v in x](v); r[i in 0...count(x)] = x[i] * m - a; r",
    ] {
        for (length, declared) in [(7, Some(7)), (30, Some(30)), (25, None)] {
            let (point, context) = (point(length), format!("{text} of {length}"));
            let found = BACKENDS.map(|backend| {
                let f = of_vector(&Engine::new().backend(backend), text, declared);
                let (wrt, shape) = (&["x", "a"], [length]);
                let views = [
                    ArrayView::new(&point[..length], &shape),
                    ArrayView::new(&point[length..], &[]),
                ];
                let mut sparse = dense(&f.sparse_jacobian(wrt).unwrap().eval(&views).unwrap());
                if !text.ends_with(" r") {
                    sparse.extend(dense(&f.sparse_hessian(wrt).unwrap().eval(&views).unwrap()));
                }
                (at(&f.derivatives(wrt, 1..=2).unwrap(), &point), sparse)
            });
            assert!(found.iter().all(|other| *other == found[0]), "{context}");
            let f = of_vector(&Engine::new(), text, declared);
            let (jacobian, (dense, sparse)) = (f.jacobian(&["x", "a"]).unwrap(), &found[0]);
            let expected =
                [&f, &jacobian].map(|it| differences(|point| at(it, point), &point)).concat();
            assert_near(dense, &expected, 1e-6, &context);
            assert_near(sparse, &dense[..sparse.len()], 1e-12, &context);
        }
    }
}

#[test]
fn rows_that_meet_zero_times_infinity_have_the_derivatives_of_single_points() {
    let formula = exlift::compile("y * sqrt(x) + 1 / (1 + exp(-y))", &["x", "y"]).unwrap();
    let pairs = [[0.0, 0.0], [4.0, -800.0], [-1.0, 1.0], [2.0, 3.0], [0.0, 2.0]];
    let row = |row: usize| if row % 1000 < 990 { [1.0, row as f64 / 1e3] } else { pairs[row % 5] };
    let [x, y] = [0, 1].map(|input| Vec::from_iter((0..5000).map(|at| row(at)[input])));
    let jacobian = formula.as_function().jacobian(&["x", "y"]).unwrap();
    let results =
        jacobian.eval(&[ArrayView::new(&x, &[5000]), ArrayView::new(&y, &[5000])]).unwrap();
    for (at, found) in results[0].elements::<f64>().unwrap().chunks(2).enumerate() {
        let (mut expected, mut single) = ([0.0; 2], [0.0; 2]);
        formula.gradient(&row(at), &mut expected).unwrap();
        jacobian.call(&row(at), &mut single).unwrap();
        assert_eq!(format!("{:?}", [found, &single]), format!("{:?}", [expected; 2]), "row {at}");
    }
}

#[test]
fn a_sum_adds_the_rows_of_each_result() {
    let rows = Vec::from_iter((0..3000).map(|row| f64::from(row) / 3000.0));
    for text in ["(a * x[0] - x[1])^3", "{a * x[0], x[floor(a * 2)]^2}"] {
        let f = of_vector(&Engine::new(), text, Some(2)).derivatives(&["x"], 0..=2).unwrap();
        let sums =
            f.sum(&[ArrayView::new(&[2.0, 3.0], &[2]), ArrayView::new(&rows, &[3000])]).unwrap();
        let found =
            Vec::from_iter(sums.iter().flat_map(|sum| sum.elements::<f64>().unwrap()).copied());
        let mut expected = vec![0.0; found.len()];
        for &a in &rows {
            expected.iter_mut().zip(at(&f, &[2.0, 3.0, a])).for_each(|(sum, term)| *sum += term);
        }
        assert_near(&found, &expected, 1e-12, text);
    }
}

#[test]
fn what_has_no_derivative_is_an_error() {
    let engine = Engine::new().function("drag", 1, |x| x[0]);
    let refusal = |text, wrt: &[&str]| of_vector(&engine, text, Some(2)).jacobian(wrt).unwrap_err();
    assert!(refusal("drag(a)", &["a"]).message().contains("`drag`"));
    assert!(refusal("a", &["b"]).message().contains("`b`: it is not an input"));
    assert!(refusal("a", &["a", "a"]).message().contains("twice"));
    assert!(refusal("(\"n\" + a).length() * a", &["a"]).position().is_some());

    let lookup = of_vector(&engine, "a * x[round(a)]", Some(2));
    let dense = lookup.jacobian(&["a"]).unwrap().call(&[1.0, 2.0, 5.0], &mut [0.0]).unwrap_err();
    let sparse = lookup.sparse_jacobian(&["x"]).unwrap().call(&[1.0, 2.0, 5.0]).unwrap_err();
    assert!(dense.position().is_some() && dense.to_string() == sparse.to_string(), "{dense}");

    let large = of_vector(&engine, "sum[v in x](v^3)", Some(20_000));
    assert_eq!(large.hessian(&["x"]).unwrap_err().kind(), ErrorKind::Limit);
    assert_eq!(
        large.sparse_hessian(&["x"]).unwrap().call(&[1.0; 20_001]).unwrap().values(),
        [6.0; 20_000]
    );
}

#[test]
fn a_graph_refuses_nodes_and_indices_that_do_not_belong() {
    let (mut graph, mut other) = (Graph::new(&Engine::new()), Graph::new(&Engine::new()));
    let (array, last) = (graph.input("v", &[20]).unwrap(), graph.input("n", &[]).unwrap());
    let (zero, mut escaped) = (graph.number(0.0), None);
    let total =
        graph.sum([zero, last], |graph, k| graph.apply("element", &[array, *escaped.insert(k)]));
    for stranger in [escaped.unwrap(), other.number(1.0), array] {
        assert_eq!(graph.apply("neg", &[stranger]).unwrap_err().kind(), ErrorKind::Usage);
    }
    assert!(graph.apply("sine", &[last]).unwrap_err().message().contains("`sine`"));
    let f = graph.finish(&[total.unwrap()]).unwrap();
    let call = |last: f64| {
        let mut total = [0.0];
        f.call(&[&[2.0; 20][..], &[last]].concat(), &mut total).map(|()| total[0])
    };
    assert_eq!([-5.0, 0.0, 19.0].map(|last| call(last).unwrap()), [0.0, 2.0, 40.0]);
    for last in [20.0, 0.5, 1e18, f64::NAN] {
        assert!(call(last).unwrap_err().message().contains("an index of `v`"));
    }
}

#[test]
fn a_model_has_the_jacobian_of_its_gradients_and_the_hessian_of_its_lagrangian() {
    let source = "x[0...12] <- float(0, 9); n <- int(2, 12); v <- array(x);
        for [i in 1...12] constraint x[i] * sin(x[i - 1]) + i <= exp(x[0]);
        constraint sum(0...n, i => v[i]^3 * (i + 1)) >= 2;
        constraint array(0...5, (i, last) => last * v[i] + 1, 1.0)[4] == 3;
        constraint piecewise({0, 1, 9}, {0, 2, 3}, x[3]) * x[4] <= n;
        minimize sum[i in 0...12]((x[i] - i)^2 * x[11 - i]) + max(x[0], x[1])^2;";
    let mut model = Engine::new().parse_script("test", source).unwrap().model(&[]).unwrap();
    let (multipliers, floats) = (point(13), point(11));
    for n in [3.0, 12.0] {
        let place =
            |model: &mut exlift::Model, x: &[f64]| model.set_all(&[x, &[n]].concat()).unwrap();
        let gradients = |model: &mut exlift::Model| {
            let expressions = [model.constraints(), model.objectives()].concat();
            Vec::from_iter(expressions.into_iter().map(|expression| {
                let mut gradient = vec![0.0; 13];
                model.gradient(expression, &mut gradient).unwrap();
                gradient
            }))
        };
        let weights = [&multipliers[..], &[2.0]].concat();
        let of_lagrangian = |x: &[f64]| {
            place(&mut model, x);
            let rows = gradients(&mut model);
            (0..12)
                .map(|by| rows.iter().zip(&weights).map(|(row, it)| row[by] * it).sum())
                .collect()
        };
        let expected = differences(of_lagrangian, &floats);
        place(&mut model, &floats);
        let hessian = dense(&model.hessian(&[2.0], &multipliers).unwrap());
        let of_floats =
            Vec::from_iter(hessian.chunks(13).take(12).flat_map(|row| &row[..12]).copied());
        assert_near(&of_floats, &expected, 1e-6, "hessian");
        assert_near(
            &dense(&model.jacobian().unwrap()),
            &gradients(&mut model)[..14].concat(),
            1e-13,
            "jacobian",
        );
        assert_eq!(
            model.residuals().unwrap()[0],
            floats[1] * floats[0].sin() + 1.0 - floats[0].exp()
        );
    }
    assert_eq!(model.residual_bounds()[11..13], [(0.0, f64::INFINITY), (0.0, 0.0)]);
}
