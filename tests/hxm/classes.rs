//! Classes and `with`.

use super::{check, values};

const TANKS: &str = "
    final class Big extends Tank {
        spare = this.level + 1;
        constructor() { super(100); }
        override fill(n) { super.fill(2 * n); return this; }
    }
    class Tank {
        static made = 0;
        static MAX = Tank.limit();
        level = 5;
        notes = {};
        constructor(start) { this.level = start; Tank.made += 1; }
        fill(n) { this.level += n; }
        topUp() { this.fill(1); return this.level; }
        count() { return () => this.level; }
        static limit() { return 500; }
    }
    class Same extends Tank {}
    t = new Tank(3); b = new Big();";

#[test]
fn members_and_inheritance() {
    values(
        TANKS,
        &[
            ("t.topUp() ; b.topUp() ; b.spare ; b.fill(1).level ; t.count()()", "4 102 6 104 4"),
            ("Tank.made ; Big.MAX ; t.MAX ; t.limit() ; new Same(8).level", "2 500 500 500 8"),
            (
                "b is Tank ; t is Big ; 1 is Tank ; typeof b ; b is typeof t ; t == t ; t != b",
                "1 0 0 Big 1 1 1",
            ),
            ("t.notes.add(1) ; b.notes.count() ; (f => f())(t.topUp)", "nil 0 4"),
            ("t.levle", "!did you mean `level`"),
            ("t.fill()", "!`Tank.fill` takes 1 argument, but got 0"),
            ("new Tank()", "!takes 1 argument, but got 0"),
            ("Tank(1)", "!with `new`"),
            ("new t()", "!expected a class, found a Tank"),
            ("t", "!a Tank has no text form"),
        ],
    );
}

#[test]
fn declarations() {
    check(&[
        (
            "class A { constructor() { print(1); } } class B extends A { constructor() { print(2); } } new B();",
            "12",
        ),
        ("class A { v = 2; toString() { return \"A\" + this.v; } } print(new A());", "A2"),
        ("class A { v; } a = new A(); a.v[1] = 2; print(a.v); a.w = 1;", "!no writable member `w`"),
        ("class A { v; f() {} } m = {f : () => 1}; m.v = 2; m.v += 1; print(m.v, m.f());", "31"),
        ("class A {} new A(1);", "!takes 0 arguments"),
        ("class A { v; v() {} }", "!declared twice"),
        ("final class A {} class B extends A {}", "!final class"),
        ("class A { override f() {} }", "!no parent has that method"),
        ("class A extends B {} class B extends A {}", "!expected a class"),
        ("class A { f() { super.f(); } }", "!extends another"),
        ("function f() { return this; }", "!has `this`"),
    ]);
}

#[test]
fn with_closes_however_it_ends() {
    let program = |body: &str| format!("class R {{ close() {{ print(\"c\"); }} }} {body}");
    check(&[
        (&program("with (r = new R()) print(1); print(r is R);"), "1c1"),
        (&program("function f() { with (local r = new R()) return 2; } print(f(), r);"), "c2nil"),
        (&program("try with (new R()) throw 3; catch (e) print(e);"), "c3"),
        (&program("for [i in 0..5] with (r = new R()) if (i == 1) break;"), "cc"),
        ("with (r = 1) ;", "!cannot manage an int"),
    ]);
}
