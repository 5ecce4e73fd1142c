//! `Fit` on slices. The command's tests cover the methods.

use exlift::{Cancellation, Column, Engine, ErrorKind, Fit};

const X: [f64; 6] = [1.0, 1.0, 2.0, 2.0, 3.0, 3.0];
const Y: [f64; 6] = [2.0, 5.0, 4.0, 10.0, 6.0, 99.0];

fn slope(engine: &Engine) -> Fit {
    Fit::new(engine, "y ~ a * x").parameter("a", 1.0)
}

#[test]
fn groups_may_take_turns_or_be_empty() {
    let y = Column::from(&Y[..]).with_missing(&[false, false, false, false, false, true]);
    let columns = [("x", X[..].into()), ("y", y)];
    let fits = slope(&Engine::new()).run_groups(&columns, &[2, 0, 2, 0, 2, 0]).unwrap();
    let [Ok(first), Err(empty), Ok(last)] = &fits[..] else { panic!("{fits:?}") };
    assert!(empty.message().contains("fewer rows (0)"));
    for (fitted, a, dof, left_out) in [(first, 5.0, 1, 1), (last, 2.0, 2, 0)] {
        assert!(fitted.converged && (fitted.parameters[0].value - a).abs() < 1e-14, "{fitted:?}");
        assert_eq!((fitted.dof, fitted.left_out), (dof, left_out));
    }
}

#[test]
fn columns_and_groups_must_agree() {
    let (fit, columns) = (slope(&Engine::new()), [("x", X[..].into()), ("y", Y[..].into())]);
    let errors = [
        fit.run(&[columns[0], ("y", Y[1..].into())]).unwrap_err(),
        fit.run_groups(&columns, &[0; 5]).unwrap_err(),
        fit.run_groups(&columns, &[usize::MAX; 6]).unwrap_err(),
    ];
    assert_eq!(errors.map(|error| error.kind()), [ErrorKind::Usage; 3]);
}

#[test]
fn a_fit_sees_cancellation() {
    let stop = Cancellation::default();
    let fit = slope(&Engine::new().cancellation(&stop));
    stop.cancel();
    let error = fit.run(&[("x", X[..].into()), ("y", Y[..].into())]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
}
