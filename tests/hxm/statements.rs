//! Statements, scopes and functions.

use super::check;

#[test]
fn assignments() {
    check(&[
        ("a = 7; a += 3; a -= 1; a *= 2; a %= 5; a /= 2; s = \"x\"; s += a; print(s);", "x1.5"),
        ("function k() { print(\"k\"); return 0; } m = {1}; m[k()] += 2; print(m[0]);", "k3"),
        ("a = m[0] = b = 2; print(a, m, b);", "2{0: 2}2"),
        ("t[i in 0..1][j in 0..i] = 10 * i + j; print(t);", "{0: {0: 0}, 1: {0: 10, 1: 11}}"),
        (
            "x[0...2][1..1] = 3; d[7][j in 0..1] = j; print(x, d);",
            "{0: {1: 3}, 1: {1: 3}}{7: {0: 0, 1: 1}}",
        ),
        ("f[i in 0..6] = i < 2 ? i : f[i - 1] + f[i - 2]; print(f[6]);", "8"),
        ("age[p in {\"a\", \"b\"}] = 0; age[p in {\"c\"}] = 1; print(age);", "{a: 0, b: 0, c: 1}"),
        (
            "w = {a : 1, b : 2}; d[k, v in w] = v * 2; w[k in w.keys()] += 1; print(d, w);",
            "{a: 2, b: 4}{a: 2, b: 3}",
        ),
        ("r = 1..2; x[r] = 0; r = 5; x[r] = 1; print(x);", "{1: 0, 2: 0, 5: 1}"),
        ("none[i in 0...0] = 1; print(none);", "nil"),
        ("i[i in 1..2] = i; print(i);", "{1: 1, 2: 2}"),
        ("function f() { local v[i in 0..1] = i; return v; } print(f(), v);", "{0: 0, 1: 1}nil"),
        ("1 = 2;", "!before the assignment"),
        ("x[i in 0..1];", "!an iteration stands only"),
        ("y = x<-1;", "!x < -1"),
    ]);
}

#[test]
fn loops() {
    check(&[
        (
            "for [i in 0..2][j in 0..2 : j != i] { if (i == 2) break; print(i, j, \" \"); };",
            "01 02 10 12 ",
        ),
        ("for [i in 0..1][j in 0..2] { if (j == 1) continue; print(j); }", "0202"),
        ("n = 0; for [i in 0..9 : n < 3] n += 1; print(n);", "3"),
        ("for [k, v in {z : 1, 2 : 2, 1 : 3}] print(k, v);", "1322z1"),
        ("i = 9; for [i in 0..2] { i += 5; print(i); } print(i);", "5679"),
        (
            "i = 0; while (true) { i += 1; if (i % 2 == 0) continue; if (i > 5) break; print(i); }",
            "135",
        ),
        ("i = 5; do { i += 1; continue; } while (i < 3); do i += 1; while (i < 9); print(i);", "9"),
        ("if (0) print(1); else if (1) if (0) print(2); else print(3);", "3"),
        ("if (2) print(1);", "!not the int 2"),
        ("while (\"a\") ;", "!not a string"),
        ("for [c in \"abc\"] ;", "!cannot walk a string"),
        ("for [i in 0..1] f = () => { break; };", "!outside any loop"),
        ("for (i = 0; i < 3; i += 1) ;", "!for [i in 0...n]"),
    ]);
}

#[test]
fn scopes() {
    check(&[
        (
            "x = 1; function f() { local x = x + 1; { local x = 5; } return x; } print(f(), x);",
            "21",
        ),
        ("function f() { for [i in 0..1] { local a; print(a); a = i; } } f();", "nilnil"),
        ("local k = 3; function f() { return k; } k += 1; print(f());", "4"),
        ("function f() { local a; local a; }", "!declared twice"),
        ("function f(a, a) {}", "!declared twice"),
        ("function f() {} function f() {}", "!defined twice"),
        ("function f() { function g() {} }", "!top level only"),
        (
            "if (gamma == nil) gamma = 4; if (e == nil) e = 1; print(gamma(gamma), e, y0 == nil);",
            "611",
        ),
        ("max = max(1, 2); end[0] = 3; print(max(max, end[0]));", "3"),
        ("print(abs(-1)); abs = x => 7; print(abs(-1));", "17"),
        ("function sqrt(x) { return 0; } function f(sum) { return sum(1); } print(f(sqrt));", "0"),
        ("if (0) missing(); print(1); pritnln(1);", "!did you mean `println`"),
    ]);
}

#[test]
fn functions() {
    check(&[
        ("print(even(10)); function even(n) { return n == 0 || !even(n - 1); }", "1"),
        ("function f() { 1; } function g() { return; } print(f(), g());", "nilnil"),
        (
            "print(((a, b) => a * b)(2, 3), (() => 0)(), (x => { return x; })(4), (function (x) { return x; })(5));",
            "6045",
        ),
        ("pair = x => {x, x}; none = x => {}; print(pair(1), none(1));", "{0: 1, 1: 1}nil"),
        (
            "function counter() { local n = 0; return () => { n += 1; return n; }; } a = counter(); a(); print(a(), counter()());",
            "21",
        ),
        ("for [i in 0..2] f[i] = () => i; print(f[0](), f[2]());", "02"),
        (
            "function f() { local g = n => n < 2 ? 1 : n * g(n - 1); return g(5); } print(f());",
            "120",
        ),
        ("x = 1; function bump() { x += 10; return 1; } print(x + bump(), x);", "211"),
        ("f = sqrt; print(f(9));", "3"),
        ("x = 3; x();", "!an int cannot be called"),
        ("try sqrt(1, 2); catch (e) print(e);", "`sqrt` takes 1 argument, but got 2"),
        ("function main(words) { print(words.count()); }", "0"),
    ]);
}

#[test]
fn variadic_calls() {
    check(&[
        (
            "print(sum [i in 1..3 : i != 2] [j in 1..i] (j), prod[i in 1..4](i), sum[i in 1..2](i, 0.5));",
            "7244",
        ),
        (
            "print(min[v in {3, 1.5, 2}](v), max[i in 1..3](-i), typeof max[i in 0..0](true));",
            "1.5-1int",
        ),
        (
            "print(and[i in 0..1](i), or[i in 0..1](i), xor[i in 0..2](1), and[i in 0...0](0));",
            "0111",
        ),
        ("println[i in 1..3](i, \",\"); print(map[i in 1..2](i * i));", "1,2,3,\n{0: 1, 1: 4}"),
        ("function f(a, b) { return a - b; } print(f[i in 1..2](i));", "-1"),
        ("m = {}; m.add[i in 5..5](i); print(m);", "{0: 5}"),
        ("print(sum[i in 0...30000](i * 0.5), \" \", max[i in 0...30000](i % 7));", "224992500 6"),
        ("print(min[i in 0...0](i));", "!`min` of no values"),
        ("print(sum[s in {\"a\"}](s));", "!a string"),
        ("print(max[s in {\"a\"}](s));", "!a string"),
    ]);
}

#[test]
fn exceptions() {
    check(&[
        (
            "try throw \"a\"; catch (e) print(e); try throw {code : 2}; catch (e) print(e.code);",
            "a2",
        ),
        (
            "try { try 1 % 0; catch (e) { print(1); throw; } } catch (e) print(e);",
            "1the remainder of a division by zero",
        ),
        (
            "function f() { try return 1; catch (e) ; return 2; } try error(\"m\"); catch (x) print(f(), x); print(x);",
            "1mnil",
        ),
        ("for [i in 0..2] try { if (i == 1) break; throw i; } catch (e) print(e);", "0"),
        ("function f() { f(); } try f(); catch (e) print(\"deep\");", "deep"),
        ("throw;", "!only inside `catch`"),
        (
            "function inner() { throw \"stop\"; }\nfunction outer() { inner(); }\nouter();",
            "!in `inner`, called from here at <test>:2:20",
        ),
    ]);
}

#[test]
fn several_syntax_errors_are_reported_at_once() {
    let source =
        "function f() {\n  a = {1, , 2};\n  b = 1\n  c = 2 +;\n}\nfunction g( { x; }\nd = );\n";
    let message = super::run(&exlift::Engine::new(), "f.hxm", source).unwrap_err();
    let places: Vec<_> =
        message.lines().filter_map(|line| line.trim().strip_prefix("--> f.hxm:")).collect();
    assert_eq!(places, ["2:11", "3:8", "4:10", "6:13", "7:5"], "{message}");
}
