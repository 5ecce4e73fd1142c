//! Bit equality in the dialects other than hxm.

use crate::equality::{Grammar, check_grammar};

#[test]
#[rustfmt::skip]
fn aprepro() {
    let leaves = &["x", "y", "x", "y", "n", "b", "0", "1", "2", "(-3)", "0.5", "1e300", "PI"];
    let forms = &[
        "(_ + _)", "(_ - _)", "(_ * _)", "(_ / _)", "(_ % _)", "(_ ^ _)", "(_ ** 2)", "(- _)", "[_]",
        "(_ < _)", "(_ == _)", "(!(_ >= _))", "(_ > _ && _)", "(_ || _ != _)", "(_ > _ ? _ : _)",
        "abs(_)", "sqrt(_)", "exp(_)", "log(_)", "sin(_)", "cosd(_)", "tanh(_)", "atan2(_, _)",
        "min(_, _)", "max(_, _)", "floor(_)", "nint(_)", "sign(_, _)", "dim(_, _)", "hypot(_, _)",
    ];
    check_grammar(&Grammar { dialect: "aprepro", leaves, forms, conditions: &[] }, 68);
}

#[test]
#[rustfmt::skip]
fn jayvee() {
    let leaves = &["x", "y", "x", "y", "n", "m", "0", "1", "2", "-3", "0.5"];
    let forms = &[
        "(_ + _)", "(_ - _)", "(_ * _)", "(_ / _)", "(_ % _)", "(_ pow _)", "(_ pow 2)", "(_ pow 7)",
        "(_ root _)", "(-_)", "(+_)", "(sqrt _)", "(floor _)", "(ceil _)", "(round _)",
    ];
    let conditions = &[
        "(_ < _)", "(_ <= _)", "(_ > _)", "(_ >= _)", "(_ == _)", "(_ != _)", "(_ in [0, -1, 0.5])",
        "(@ and @)", "(@ or @)", "(@ and _ / _ > 0)", "(@ or sqrt _ < _)", "(@ xor @)", "(not @)",
        "(@ == @)",
    ];
    check_grammar(&Grammar { dialect: "jayvee", leaves, forms, conditions }, 102);
}

#[test]
#[rustfmt::skip]
fn alore() {
    let leaves = &["x", "y", "n", "m", "n", "m", "0", "1", "2", "(-3)", "0.5", "1e300", "Pi"];
    let forms = &[
        "(_ + _)", "(_ - _)", "(_ * _)", "(_ / _)", "(_ div _)", "(_ mod _)", "(- _)", "(_ ** 2)",
        "(_ ** 5)", "(_ ** y)", "(x ** _)", "(n ** (m mod 70 - 2))", "Abs(_)", "Min(_, _)",
        "Max(_, _)", "Int(_)", "Float(_)", "Sqrt(_)", "Floor(_)", "Ceil(_)", "Trunc(_)", "Round(_)",
        "Exp(_)", "Log(_)", "Sin(_)", "Cos(_)",
        "(def (); if @; return _; end; return _; end)()",
    ];
    let conditions = &[
        "(_ < _)", "(_ <= _)", "(_ > _)", "(_ >= _)", "(_ == _)", "(_ != _)", "(_ == nil)",
        "(@ and @)", "(@ or @)", "(@ and _ div _ > 0)", "(@ or Sqrt(_) < _)", "(not @)", "(@ != @)",
        "(@ == _)",
    ];
    check_grammar(&Grammar { dialect: "alore", leaves, forms, conditions }, 136);
}

#[test]
#[rustfmt::skip]
fn numpy() {
    let leaves = &["x", "y", "x", "y", "n", "m", "1", "2", "(-3)", "0.5", "1e300"];
    let forms = &[
        "(_ + _)", "(_ - _)", "(_ * _)", "(_ / _)", "(_ // _)", "(_ % _)", "(x ** _)", "(_ ** 3)",
        "(-_)", "(n << 3)", "(n ^ m)", "where(@, _, _)", "abs(_)", "sqrt(_)", "exp(_)", "log(_)",
        "sin(_)", "arctan2(_, _)", "minimum(_, _)", "floor(_)", "round(_)", "sign(_)",
    ];
    let conditions = &[
        "(_ < _)", "(_ >= _)", "(_ == _)", "(_ != _)", "(@ & @)", "(@ | @)", "(~@)", "isnan(_)",
    ];
    check_grammar(&Grammar { dialect: "numpy", leaves, forms, conditions }, 102);
}

#[test]
#[rustfmt::skip]
fn exprtk() {
    let leaves = &["x", "y", "X", "y", "n", "b", "0", "1", "2x", "(-3)", "0.5", "1e300", "pi"];
    let forms = &[
        "(_ + _)", "(_ - _)", "(_ * _)", "(_ / _)", "(_ % _)", "(_ ^ _)", "(_ ^ -3)", "(-_)", "[_]",
        "(_ < _)", "(_ = _)", "(_ and _)", "(_ xnor _)", "(_ & _)", "(_ | _)", "not(_)", "(_ ? _ : _)",
        "(if (_) _;)", "switch { case _ : _; default : _; }", "[*] { case _ : _; }", "(x += _)",
        "round(_)", "roundn(_, _)", "frac(_)", "sgn(_)", "root(_, _)", "logn(_, _)", "sinc(_)",
        "ncdf(_)", "shl(_, _)", "equal(_, _)", "clamp(_, _, _)", "iclamp(_, _, _)", "inrange(_, _, _)",
        "min(_, _)", "max(_, _, _)", "avg(_, _)", "$f93(_, _, _, _)",
    ];
    check_grammar(&Grammar { dialect: "exprtk", leaves, forms, conditions: &[] }, 102);
}

#[test]
#[rustfmt::skip]
fn muparser() {
    let leaves = &["x", "y", "x", "y", "n", "b", "0", "1", "2", "(-3)", "0.5", "1e300"];
    let forms = &[
        "(_ + _)", "(_ - _)", "(_ * _)", "(_ / _)", "(_ ^ _)", "(-_)", "(_ >= _)", "(_ && _)",
        "(_ || _)", "(_ ? _ : _)", "(y = _)", "rint(_)", "sign(_)", "ln(_)", "sum(_, _)",
    ];
    check_grammar(&Grammar { dialect: "muparser", leaves, forms, conditions: &[] }, 34);
}
