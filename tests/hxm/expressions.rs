//! Literals, operators and types.

use super::{check, values};

#[test]
fn literals() {
    values(
        "",
        &[
            (".5 ; 5. ; 1e4 ; 7.25e+3 ; 1.E2 ; 007", "0.5 5 10000 7250 100 7"),
            (
                "2.5e-7 ; 3.0E+2 ; 5e-324 ; 1.7976931348623157e308",
                "2.5e-7 300 5e-324 1.7976931348623157e+308",
            ),
            ("inf ; -inf ; nan ; -0.0 ; true ; false ; nil", "inf -inf nan -0 1 0 nil"),
            ("1..4 ; 1...4 ; -9223372036854775808", "1...5 1...4 -9223372036854775808"),
            ("9223372036854775808", "!does not fit in 64 bits"),
            (r#""a\tb\n\"\\\'\u00e9\U0001F600\ud83d\ude00""#, "a\tb\n\"\\'é😀😀"),
            ("\"two\r\nlines\" ; \"// /* \"", "two\nlines // /* "),
            (r#""\q""#, r"!`\q` is not a valid escape"),
            (r#""\ud83d""#, "!not a valid escape"),
            ("'a'", "!double quotes"),
            ("1_000", "!no separators"),
        ],
    );
}

#[test]
fn comments_and_names() {
    check(&[
        ("#!/usr/bin/env exlift\n# coding: utf-8\nprint(1); // c\r/* /* \n */ print(2);", "12"),
        ("print(1);\n#!late", "!unexpected character `#`"),
        ("print(1); /* open", "!comment is never closed"),
        ("print(\"open);", "!string is never closed"),
        ("pragma usedeprecated; pragma modelingset 10.0; print(1);", "1"),
        (
            "pragma = 1; as = 2; from = 3; extends = 4; class = 5; print(pragma, as, from, extends, class);",
            "12345",
        ),
        (
            "`Flow (m3/s)` = 2; `for` = 3; température = 4; print(`Flow (m3/s)` * `for`, `température`);",
            "64",
        ),
        ("while = 1;", "!expected"),
    ]);
}

#[test]
fn arithmetic() {
    values(
        "least = -9223372036854775807 - 1;",
        &[
            ("7 / 2 ; 4 / 2 ; 3 / 8 ; 1 / 0 ; -1 / 0 ; 0 / 0", "3.5 2 0.375 inf -inf nan"),
            ("-7 % 3 ; 7 % -3 ; true % 2 ; fmod(-7.0, 3.0)", "-1 1 1 -1"),
            (
                "least - 1 ; -least == least ; least * 2 ; abs(least) == least",
                "9223372036854775807 1 0 1",
            ),
            (
                "typeof (1 + 1) ; typeof (1 + 1.0) ; typeof (true * true) ; typeof +true ; typeof (2 ^ 2)",
                "int double int int double",
            ),
            ("-\"a\"", "!`-` cannot be applied to a string"),
            ("+\"a\"", "!`+` cannot be applied to a string"),
            ("unset + 1", "!nil and an int"),
            ("2 * (1..2)", "!an int and a range"),
        ],
    );
}

#[test]
fn functions_of_numbers() {
    values(
        "",
        &[
            (
                "sum() ; prod() ; and() ; or() ; xor() ; sum(true) ; xor(1, 1, 1) ; and(1, true, 0)",
                "0 1 1 0 0 1 1 0",
            ),
            (
                "sub(5, 7) ; div(1, 4) ; mod(7, 4) ; dist(2, 5.5) ; not(1) ; iif(0, \"a\", 2)",
                "-2 0.25 3 3.5 0 2",
            ),
            ("eq(1, 1.0) ; neq(1, 2) ; lt(1, 1) ; leq(1, 1) ; gt(2, 1) ; geq(0, 1)", "1 1 0 1 1 0"),
            (
                "round(-2.5) ; round(0.49999999999999994) ; ceil(-0.5) ; floor(7) ; typeof round(1.5)",
                "-3 0 0 7 int",
            ),
            (
                "typeof max(1, 2) ; typeof max(3, 2.0) ; min(1, nan, 0) ; typeof pow(2, 3)",
                "int double nan double",
            ),
            (
                "ln(e) ; log(1000) ; sqrt(-1) ; hypot(3, 4) ; gamma(5) ; fmax(nan, 1) ; ldexp(3, 2)",
                "1 6.907755278982137 nan 5 24 1 12",
            ),
            ("sum(1..4, i => i * i) ; max({3, 9, 4}) ; prod({2, 3}, v => v + 1)", "30 9 12"),
            ("round(1e19)", "!none is near"),
            ("floor(nan)", "!none is near nan"),
            ("min()", "!at least 1 argument"),
            ("and(1, 2)", "!not 2"),
            ("sqrt(\"4\")", "!a string"),
        ],
    );
}

#[test]
fn comparisons_and_logic() {
    values(
        "m = {1};",
        &[
            (
                "10 == \"10\" ; 10 < \"9\" ; \"b\" >= \"b\" ; 2.5 != \"2.5\" ; nan == nan",
                "1 1 1 0 0",
            ),
            ("m == nil ; nil != m ; \"nil\" == nil ; nil == nil ; 1 == true", "0 1 0 1 1"),
            ("1 || 0 && 0 ; !!1 ; 1 && \"b\" ; 0 || 7 ; 0 ? 1 : 0 ? 2 : 3", "1 1 b 7 3"),
            ("m == m", "!a map and a map"),
            ("m == \"m\"", "!a map and a string"),
            ("\"a\" < nil", "!cannot be applied"),
            ("1.0 ? 1 : 2", "!not a double"),
            ("nil || 1", "!not nil"),
            ("1..2.0", "!an int and a double"),
        ],
    );
}

#[test]
fn types() {
    values(
        "use math; f = x => x;",
        &[
            (
                "typeof true ; typeof {} ; typeof (0..1) ; typeof f ; typeof sum ; typeof math",
                "bool map range function function module",
            ),
            (
                "1 is int ; 1 is double ; nil is nil ; true is bool ; \"s\" is string ; f is function",
                "1 0 1 1 1 1",
            ),
            (
                "2 is typeof 1 ; \"s\" is typeof 1 ; typeof 1 == typeof 2 ; typeof 1 == \"int\" ; 1 + 1 is int",
                "1 0 1 1 1",
            ),
            ("1 is 2", "!needs a type"),
        ],
    );
}

#[test]
fn maps() {
    check(&[
        (r#"print({"a", 5 : "b", "c", tag = 9, -2 : "d"});"#, "{-2: d, 0: a, 5: b, 6: c, tag: 9}"),
        ("print({1 : 2, 1 : 3}, {nil, 4}, {});", "{1: 3}{1: 4}{}"),
        ("m = {1, 2,};", "!expected an expression"),
        ("m = {1.5 : 2};", "!a name, a string or an integer"),
        ("a = {}; b = a; b[0] = 1; print(a[0]);", "1"),
        ("m[true] = 1; m[1.0] = 2; print(m[1], m.count());", "12"),
        ("g[1] = \"s\"; g[1][2] = 0; x = 5; x[0] = x; print(g, x);", "{1: {2: 0}}{0: 5}"),
        ("m = {}; m.a = 1; m.b[0] = 2; m.a += 5; print(m);", "{a: 6, b: {0: 2}}"),
        ("m = {cost : 1}; print(m.cots);", "!did you mean `cost`"),
        ("unset.a = 1;", "!nil has no writable member `a`"),
        ("m[nil] = 1;", "!nil cannot be the key"),
        ("print(unset[0]);", "!nil cannot be indexed"),
        ("m = {count : 7, twice : x => 2 * x}; print(m.count, m.count(), m.twice(4));", "728"),
        (
            "m = {4 : 1, k : 2}; m.add(3); print(m.keys(), m.values());",
            "{0: 4, 1: 5, 2: k}{0: 1, 1: 3, 2: 2}",
        ),
        ("m = {}; m[0] = m; print(m);", "{0: {...}}"),
        ("m = {1, 2}; for [v in m] m.add(v);", "!gained or lost a key"),
        ("m = {1, 2}; for [k, v in m] m[k] = v * 2; print(m);", "{0: 2, 1: 4}"),
    ]);
}
