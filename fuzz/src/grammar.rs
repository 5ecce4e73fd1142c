//! Turns the fuzzer's bytes into well-formed text.

use arbitrary::Unstructured;

/// The ways to fill a hole, which is written as `$` and a letter. Each list is split at `¦`.
pub struct Rule {
    pub letter: char,
    /// What stands at the greatest depth.
    pub leaves: &'static str,
    pub forms: &'static str,
}

/// Fills the holes of `form`, nesting at most `depth` forms.
pub fn expand(rules: &[&[Rule]], form: &str, depth: u32, bytes: &mut Unstructured) -> String {
    let mut pieces = form.split('$');
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let mut all = rules.iter().copied().flatten();
        let rule = all.find(|rule| piece.starts_with(rule.letter)).expect("each hole has a rule");
        let nests = depth > 0 && !rule.forms.is_empty() && choose(&[false, true, true], bytes);
        let list = if nests { rule.forms } else { rule.leaves };
        let chosen = choose(&list.split('¦').map(str::trim).collect::<Vec<_>>(), bytes);
        text += &expand(rules, chosen, depth.saturating_sub(1), bytes);
        text += &piece[1..];
    }
    text
}

/// One of `options`; the first, once the bytes have run out.
pub fn choose<T: Copy>(options: &[T], bytes: &mut Unstructured) -> T {
    *bytes.choose(options).unwrap_or(&options[0])
}

/// The rules of a dialect's numbers `$e` and conditions `$c`. They use the floats `x` and `y`, the
/// integers `n` and `m`, and the boolean `b`.
pub fn expressions(dialect: &str) -> &'static [Rule] {
    match dialect {
        "hxm" => HXM,
        "alore" => ALORE,
        "aprepro" => APREPRO,
        "jayvee" => JAYVEE,
        "exprtk" => EXPRTK,
        "muparser" => MUPARSER,
        _ => NUMPY,
    }
}

const fn words(letter: char, leaves: &'static str) -> Rule {
    Rule { letter, leaves, forms: "" }
}

/// Operators that every dialect spells alike.
pub const COMMON: &[Rule] = &[words('+', "+ ¦ - ¦ * ¦ /"), words('<', "< ¦ <= ¦ == ¦ != ¦ >= ¦ >")];

const HXM: &[Rule] = &[
    Rule {
        letter: 'e',
        leaves: "x ¦ y ¦ $n ¦ $n ¦ b ¦ 0.0 ¦ (-0.0) ¦ 0.5 ¦ 1.0 ¦ 2.0 ¦ 1e300 ¦ inf ¦ nan",
        forms: "($e $+ $e) ¦ ($e $+ $e) ¦ ($e $+ $e) ¦ (- $e) ¦ ($e ^ $e) ¦ $n ¦ $c ¦ $f($e)
            ¦ $g($e, $e) ¦ ($c ? $e : $e) ¦ iif($c, $e, $e) ¦ fma($e, $e, $e) ¦ max($e, $e, $e)
            ¦ $a[k in 0...3]($e + k) ¦ $a[k in 1..4 : $c]($e) ¦ (z => z * $e)($e) ¦ ldexp($e, $n)",
    },
    Rule {
        letter: 'n',
        leaves: "n ¦ m ¦ n ¦ m ¦ 0 ¦ 1 ¦ 2 ¦ 3 ¦ (-1) ¦ 64 ¦ 9007199254740993 ¦ 9223372036854775807",
        forms: "($n % $n) ¦ ($n + $n) ¦ ($n - $n) ¦ ($n * $n) ¦ (- $n) ¦ floor($e) ¦ ceil($e)
            ¦ round($e) ¦ trunc($e) ¦ abs($n) ¦ min($n, $n) ¦ ($c ? $n : $n)",
    },
    Rule {
        letter: 'c',
        leaves: "b ¦ (x $< y) ¦ (n $< m) ¦ true ¦ false",
        forms:
            "($e $< $e) ¦ ($e $< $e) ¦ ($c && $c) ¦ ($c || $c) ¦ (!$c) ¦ xor($c, $c) ¦ and($c, $c)
            ¦ isnan($e) ¦ isfinite($e) ¦ signbit($e) ¦ ($e is int) ¦ ($n && $c) ¦ ($e == nil)",
    },
    words('a', "sum ¦ prod ¦ min ¦ max"),
    words(
        'f',
        "abs ¦ sqrt ¦ cbrt ¦ exp ¦ expm1 ¦ log ¦ log1p ¦ sin ¦ cos ¦ tan ¦ asin ¦ atan ¦ tanh ¦ erf
            ¦ acosh ¦ lgamma ¦ fabs ¦ rint ¦ sign ¦ logb",
    ),
    words(
        'g',
        "min ¦ max ¦ pow ¦ hypot ¦ atan2 ¦ fmod ¦ fmin ¦ fdim ¦ copysign ¦ dist ¦ remainder",
    ),
];

const ALORE: &[Rule] = &[
    Rule {
        letter: 'e',
        leaves: "x ¦ y ¦ n ¦ m ¦ n ¦ m ¦ 0 ¦ 1 ¦ 2 ¦ (-1) ¦ 0.0 ¦ 0.5 ¦ 1e300 ¦ 9007199254740993
            ¦ 9223372036854775807",
        forms:
            "($e $+ $e) ¦ ($e $+ $e) ¦ ($e $+ $e) ¦ (- $e) ¦ ($e div $e) ¦ ($e mod $e) ¦ ($e ** 2)
            ¦ ($e ** -1) ¦ ($e ** 0.5) ¦ (Float($e) ** $e) ¦ $f($e) ¦ Min($e, $e) ¦ Max($e, $e)",
    },
    Rule {
        letter: 'c',
        leaves: "b ¦ (x $< y) ¦ (n $< m) ¦ True ¦ False",
        forms: "($e $< $e) ¦ ($e $< $e) ¦ ($c and $c) ¦ ($c or $c) ¦ (not $c) ¦ ($c == $c) ¦ ($e is Int)",
    },
    words('f', "Abs ¦ Int ¦ Float ¦ Sqrt ¦ Floor ¦ Ceil ¦ Round ¦ Exp ¦ Log ¦ Sin"),
];

const APREPRO: &[Rule] = &[
    Rule {
        letter: 'e',
        leaves: "x ¦ y ¦ x ¦ y ¦ n ¦ m ¦ 0 ¦ 1 ¦ 2 ¦ (-1) ¦ 0.5 ¦ 1e300 ¦ PI",
        forms:
            "($e $+ $e) ¦ ($e $+ $e) ¦ (- $e) ¦ ($e ^ $e) ¦ ($e % $e) ¦ [$e] ¦ $f($e) ¦ $g($e, $e)
            ¦ ($c ? $e : $e)",
    },
    Rule {
        letter: 'c',
        leaves: "(x $< y) ¦ (n $< m)",
        forms: "($e $< $e) ¦ ($c && $c) ¦ ($c || $c) ¦ (!$e) ¦ ($e && $e)",
    },
    words('f', "abs ¦ sqrt ¦ exp ¦ ln ¦ sin ¦ tand ¦ acos ¦ cosh ¦ floor ¦ nint ¦ int ¦ log1p"),
    words('g', "min ¦ max ¦ pow ¦ hypot ¦ atan2 ¦ fmod ¦ sign ¦ dim"),
];

const EXPRTK: &[Rule] = &[
    Rule {
        letter: 'e',
        leaves: "x ¦ y ¦ X ¦ n ¦ m ¦ b ¦ 0 ¦ 1 ¦ 2x ¦ (-1) ¦ 0.5 ¦ 1e300 ¦ inf ¦ null",
        forms: "($e $+ $e) ¦ ($e $+ $e) ¦ ($e % $e) ¦ ($e ^ $e) ¦ (-$e) ¦ $c ¦ $f($e) ¦ $g($e, $e)
            ¦ ($c ? $e : $e) ¦ clamp($e, $e, $e) ¦ (x += $e) ¦ (if ($c) $e;)
            ¦ switch { case $c : $e; default : $e; } ¦ (if ($c) return [$e];)
            ¦ ~{ var v[3] := { x, y, 1 }; v[$e] := $e; $r(v * $e) }
            ¦ for (var i := 0; i < 3; i += 1) { if ($c) break[i]; y += $e }",
    },
    Rule {
        letter: 'c',
        leaves: "b ¦ x ¦ (x $< y) ¦ true ¦ false",
        forms: "($e $< $e) ¦ ($c and $e) ¦ ($c nor $c) ¦ ($c xor $c) ¦ ($e & $c) ¦ ($c | $e)
            ¦ not($e) ¦ inrange($e, $e, $e)",
    },
    words('f', "abs ¦ sqrt ¦ round ¦ frac ¦ sgn ¦ exp ¦ log ¦ sinc ¦ ncdf ¦ cot"),
    words('g', "min ¦ max ¦ avg ¦ root ¦ roundn ¦ logn ¦ shl ¦ equal ¦ mand"),
    words('r', "sum ¦ min ¦ mul ¦ count ¦ sumk"),
];

const MUPARSER: &[Rule] = &[
    Rule {
        letter: 'e',
        leaves: "x ¦ y ¦ n ¦ m ¦ b ¦ 0 ¦ 1 ¦ 2 ¦ (-1) ¦ 0.5 ¦ 1e300 ¦ _pi",
        forms: "($e $+ $e) ¦ ($e $+ $e) ¦ ($e ^ $e) ¦ (-$e) ¦ $c ¦ $f($e) ¦ max($e, $e, $e)
            ¦ ($c ? $e : $e) ¦ (x = $e)",
    },
    Rule {
        letter: 'c', leaves: "b ¦ x ¦ (x $< y)", forms: "($e $< $e) ¦ ($c && $e) ¦ ($e || $c)"
    },
    words('f', "abs ¦ sqrt ¦ rint ¦ sign ¦ exp ¦ ln ¦ sin ¦ avg"),
];

const JAYVEE: &[Rule] = &[
    Rule {
        letter: 'e',
        leaves: "x ¦ y ¦ x ¦ y ¦ n ¦ m ¦ 0 ¦ 1 ¦ 2 ¦ (-1) ¦ 0.5 ¦ 9007199254740993",
        forms: "($e $+ $e) ¦ ($e $+ $e) ¦ ($e % $e) ¦ ($e pow $e) ¦ ($e root $e) ¦ ($f $e)",
    },
    Rule {
        letter: 'c',
        leaves: "b ¦ (x $< y) ¦ (n $< m) ¦ true ¦ false",
        forms: "($e $< $e) ¦ ($e $< $e) ¦ ($c and $c) ¦ ($c or $c) ¦ ($c xor $c) ¦ (not $c)
            ¦ ($c == $c) ¦ ($e in [1, 2])",
    },
    words('f', "- ¦ + ¦ sqrt ¦ floor ¦ ceil ¦ round"),
];

const NUMPY: &[Rule] = &[
    Rule {
        letter: 'e',
        leaves: "x ¦ y ¦ x ¦ y ¦ $n ¦ $n ¦ 0.0 ¦ (-0.0) ¦ 0.5 ¦ 1.0 ¦ 1e300",
        forms:
            "($e $+ $e) ¦ ($e $+ $e) ¦ (- $e) ¦ ($e ** $e) ¦ ($e // $e) ¦ ($e % $e) ¦ $n ¦ $f($e)
            ¦ $g($e, $e) ¦ where($c, $e, $e) ¦ ($c * $e)",
    },
    Rule {
        letter: 'n',
        leaves: "n ¦ m ¦ n ¦ m ¦ 0 ¦ 1 ¦ 2 ¦ (-1) ¦ 63 ¦ 2147483647 ¦ 9223372036854775807",
        forms: "($n $o $n) ¦ ($n $o $n) ¦ (~$n) ¦ sign($n) ¦ where($c, $n, $n) ¦ ($c * $n)",
    },
    Rule {
        letter: 'c',
        leaves: "b ¦ (x $< y) ¦ (n $< m) ¦ True",
        forms: "($e $< $e) ¦ ($c & $c) ¦ ($c | $c) ¦ ($c ^ $c) ¦ (~$c) ¦ isnan($e) ¦ signbit($e)",
    },
    words('o', "+ ¦ - ¦ * ¦ // ¦ % ¦ ** ¦ << ¦ >> ¦ & ¦ | ¦ ^"),
    words('f', "abs ¦ sqrt ¦ exp ¦ log ¦ sin ¦ arctan ¦ floor ¦ round ¦ trunc ¦ sign ¦ ones_like"),
    words('g', "minimum ¦ maximum ¦ hypot ¦ arctan2 ¦ fmod ¦ copysign ¦ nextafter"),
];
