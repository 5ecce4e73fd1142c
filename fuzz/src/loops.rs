//! A generated program with hot loops prints the same, and fails alike, on every back end.

use arbitrary::Unstructured;
use exlift::{Backend, ErrorKind};

use crate::grammar::{COMMON, Rule, choose, expand, expressions};
use crate::{accepted, small_engine};

/// A dialect, a program with holes, and the rules of its statements `$s`.
type Language = (&'static str, &'static str, &'static [Rule]);

const HXM: Language = (
    "hxm",
    r#"function g(p, q) { if ($c) return q; $v = p; return p $+ $e; }
    function r(k, p) { return k <= 0 ? p : r(k - 1, p $+ $e) $+ 1; }
    x = 0.5; y = -2.5; n = 3; m = 7; b = true;
    v[k in 0...6] = k; w[k in 0...6] = k / 2; t = {{1, 2}, {3, 4}}; u = w;
    function work(y, m) { for [i in 0...7] { $s $s $s } print(y, typeof y, m, typeof m); }
    try { work(y, m); for [i in 0...5] { $s } } catch (e) print(e);
    print(x, typeof x, y, typeof y, n, typeof n, m, typeof m, b, v, w, t);"#,
    &[
        Rule {
            letter: 's',
            leaves: "$v = $r; ¦ $v $+= $r; ¦ n = $n; ¦ b = $c; ¦ $p = $r; ¦ $p += $r; ¦ v.add($r);
                ¦ if ($c) break; ¦ if ($c) continue; ¦ if ($c) print($r); ¦ if ($c) throw $r;
                ¦ if ($c) u = v; ¦ if ($c) t[0] = t[1]; ¦ if ($c) $p = nil; ¦ i = $n;",
            forms: "if ($c) { $s } else { $s } ¦ { $s } { $s } ¦ for [i in 0..i % 3] { $s }
                ¦ for [i in n % 4...3][j in 0...2 : $c] { $s } ¦ for [i, x in w] { $s }
                ¦ for [n in v] { $s } ¦ { local x = $r; { $s } y = x; } ¦ do { $s } while (false);
                ¦ { local k = 0; while (k < 3 && $c) { k += 1; $s } }
                ¦ try { $s } catch (e) { print(e, x); }",
        },
        Rule {
            letter: 'r',
            leaves: "i ¦ $e ¦ $p ¦ v.count()",
            forms:
                "$e ¦ ($r $+ $r) ¦ g($r, $r) ¦ r(i % 4, $r) ¦ ($c ? $r : $r) ¦ sum[k in 0...i]($r)
                ¦ max[k in w](k * $r)",
        },
        Rule { letter: 'v', leaves: "x ¦ y ¦ x ¦ y ¦ m", forms: "" },
        Rule {
            letter: 'p',
            leaves: "v[i] ¦ w[i] ¦ u[i % 6] ¦ v[n] ¦ w[i - 1] ¦ v[i + 1] ¦ t[i % 2][1] ¦ t[0][i % 3]",
            forms: "",
        },
    ],
);

const ALORE: Language = (
    "alore",
    "import math
    var x = 0.5; var y = -2.5; var n = 3; var m = 7; var b = True
    var v = [0, 1, 2, 3, 4, 5]; var w = [0.5] * 6; var t = [[1, 2], [3, 4]]
    def G(p, q); if $c; return q; end; $v = p; return p $+ $e; end
    def R(k, p); if k <= 0; return p; end; return R(k - 1, p $+ $e) $+ 1; end
    def Work(y, m); for i in 0 to 7; $s; $s; $s; end; Print(Repr(y), Repr(m)); end
    try; Work(y, m); except e is Exception; Print(e.message); end
    Print(x, TypeName(x), y, n, TypeName(n), m, b, v, w, t)",
    &[
        Rule {
            letter: 's',
            leaves:
                "$v = $r ¦ $v $+= $r ¦ b = $c ¦ $p = $r ¦ $p += $r ¦ v.append($r) ¦ x, y = $r, $r
                ¦ if $c; break; end ¦ if $c; Print($r); end ¦ if $c; raise ValueError(); end",
            forms: "if $c; $s; else; $s; end ¦ if $c; $s; elif $c; $s; end ¦ $s; $s
                ¦ for j in 0 to i mod 3; $s; end ¦ for k in w; y = k; $s; end
                ¦ repeat; $s; until True ¦ while $c; $s; break; end
                ¦ try; $s; except Exception; Print(x); end ¦ try; $s; finally; n += 1; end
                ¦ switch $r; case 1, 2; $s; else; $s; end",
        },
        Rule {
            letter: 'r',
            leaves: "i ¦ $e ¦ $p ¦ v.length()",
            forms: "$e ¦ ($r $+ $r) ¦ G($r, $r) ¦ R(i mod 4, $r)",
        },
        Rule { letter: 'v', leaves: "x ¦ y ¦ n ¦ m", forms: "" },
        Rule {
            letter: 'p', leaves: "v[i] ¦ w[i] ¦ v[n] ¦ w[i - 2] ¦ t[i mod 2][1]", forms: ""
        },
    ],
);

/// Makes a program from `bytes`.
pub fn check(bytes: &[u8]) {
    let bytes = &mut Unstructured::new(bytes);
    let (dialect, frame, statements) = choose(&[HXM, HXM, ALORE], bytes);
    // Both compile loops with Cranelift, which takes most of the time, so each input tries one.
    let backend = choose(&[Backend::Cranelift, Backend::Wide], bytes);
    let source = expand(&[statements, expressions(dialect), COMMON], frame, 4, bytes);
    let Some(wanted) = outcome(dialect, &source, Backend::Interp) else { return };
    let got = outcome(dialect, &source, backend);
    assert_eq!(got, Some(wanted), "{dialect} on {backend:?}: {source}");
}

/// What it prints and how it fails. Back ends count steps differently, so a limit gives `None`.
fn outcome(dialect: &str, source: &str, backend: Backend) -> Option<String> {
    let program = accepted(small_engine(dialect).backend(backend).parse_script("input", source))?;
    let mut session = accepted(program.start(&[]))?;
    let failure = match session.run() {
        Err(error) if error.kind() == ErrorKind::Limit => return None,
        Err(error) => error.to_string(),
        Ok(_) => String::new(),
    };
    Some(String::from_utf8_lossy(&session.take_output()).into_owned() + &failure)
}
