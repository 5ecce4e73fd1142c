"""Random formulas, from forms with holes: `_` for a number, `@` for a statement, `#` for a vector.

Most operands have no brackets, so that precedence is put to the test. The numbers are small, and
whole or halves: the originals round some operations otherwise, which a comparison would magnify.
"""

import re
from random import Random

from running import Bindings, Case

BINDINGS: Bindings = {"x": 2.0, "y": -3.0, "z": 0.5, "k": 0.0}
OF_EXPRTK: Bindings = {"v": [1.0, 2.0, 4.0], "w": [3.0, -1.0, 0.0, 5.0], "s": "abcab"}

LEAVES = "x¦y¦z¦k¦x¦y¦1¦2¦3¦0.5¦4.¦1e1"
COMMON = (
    "_ + _¦_ - _¦_ * _¦_ + _¦_ * _¦_ / 4¦_ / x¦(_)¦(_)^2¦x^-z^2¦-(_)¦-x¦_ < _¦_ <= _¦_ > _¦"
    "_ >= _¦_ == _¦_ != _¦(_ ? _ : _)¦_ ? _ : _¦abs(_)¦min(_, _)¦max(_, _, _)¦sum(_, _)¦"
    "avg(_, _)"
)
SMOOTH = "sin cos atan tanh asinh exp sqrt log log2 log10 tan asin acos sinh cosh acosh atanh"

MUPARSER = {
    "_": (COMMON + "¦_ && (x + _)¦(k + _) || _¦(k = _)¦sign(_)¦rint(_)¦atan2(1, x) * 0 + _"),
    "@": ("_¦_¦_, _¦k = _, _¦x = _, y = _, _"),
}
EXPRTK = {
    "_": (
        COMMON
        + "¦_ and _¦_ or _¦_ xor _¦_ nand _¦_ NOR _¦_ xnor _¦_ & _¦_ | _¦not(_)¦_ = _¦_ <> _¦2x¦"
        "3(_)¦(_)(_)¦(_)y¦x(_)¦Y[_]¦[_]¦{_}¦_ % 3¦if(_, _, _)¦floor(_)¦ceil(_)¦round(_)¦"
        "trunc(_)¦frac(_)¦sgn(_)¦clamp(_, _, _)¦iclamp(-1, _, 3)¦inrange(_, _, _)¦mul(_, _)¦"
        "mand(_, _)¦mor(_, _)¦equal(_, _)¦shl(_, 2)¦roundn(_, 1)¦~(_, _)¦~{@; _}¦v[abs(sgn(_))]¦"
        "W[3]¦v[]¦sum(#)¦min(#)¦max(#)¦mul(#)¦dot(#, #)¦count(#)¦any_true(#)¦s[]¦(s < 'b')¦"
        "('ca' in s)¦(s like '*b?')¦(s[1:3] + 'a' == 'bca')"
    ),
    "#": ("v¦w¦(# + #)¦(# * #)¦(# - (_))¦(2 * #)¦abs(#)¦(-#)¦(# > #)¦(x > 1 ? # : #)"),
    "@": (
        "k := _¦k += _¦x -= _¦y *= _¦x <=> y¦v[1] := _¦w[abs(sgn(_))] += _¦v := #¦w += #¦"
        "v <=> w¦if (_) { @; 1 }¦if (_) { @; 1 } else { @; 2 }¦"
        "if (_) k := _; else if (_) z := _; else { y := _ }¦"
        "switch { case _ : k := _; case _ : z := _; default : _; }¦"
        "[*] { case _ : k += 1; case _ : z := _; }¦"
        "for (var $ := 0; $ < 3; $ += 1) { @; k += $ }¦"
        "~{ var $ := 3; while (($ -= 1) > 0) { @; 1 } }¦"
        "for (var $ := 0; $ < w[]; $ += 1) { if (_) continue; k += w[$]; if (_) break[$]; _ }¦"
        "~{ var $ := 0; repeat @; $ += 1 until ($ > 1) }¦~{ var $[3] := { _, _ }; v += $ }¦"
        "~{ var $[4] := [_ : 0.5]; w := $ }¦reverse(w)¦sort(w)¦rol(v, 1)¦shftr(w, 1, 1, 3)¦"
        "axpy(_, v, w)¦s += 'b'¦s[0:2] := 'ba'¦if (_) return [_, #]"
    ),
}


def expand(form: str, forms: dict[str, str], depth: int, random: Random) -> str:
    leaves = {"_": LEAVES, "#": "v¦w", "@": "k += 1"}

    def fill(hole: re.Match[str]) -> str:
        is_leaf = depth <= 0 or hole[0] != "@" and random.random() < 0.25
        choices = (leaves if is_leaf else forms)[hole[0]].split("¦")
        return expand(random.choice(choices), forms, depth - 1, random)

    form = form.replace("$", f"t{depth}")
    return re.sub(r"(?<![a-z])_(?![a-z])|[@#]", fill, form)


def suites(random: Random, count: int) -> dict[str, list[Case]]:
    def cases(dialect: str, form: str, forms: dict[str, str], bindings: Bindings) -> list[Case]:
        sources = (expand(form, forms, random.randint(1, 4), random) for _ in range(count))
        return [Case(dialect, source, bindings, tolerance=1e-9) for source in sources]

    def functions(dialect: str, unary: str, binary: str) -> list[Case]:
        def case() -> Case:
            calls = [f"{name}(x)" for name in unary.split()] + binary.split()
            point = [random.uniform(-1, 1) * 10 ** random.randint(-2, 2) for _ in "xy"]
            return Case(dialect, random.choice(calls), dict(zip("xy", point, strict=True)))

        return [case() for _ in range(count)]

    unary = "erf erfc ncdf expm1 log1p cot sec csc sinc deg2rad rad2deg deg2grad grad2deg round"
    binary = "x^y x^-3 x%y x%4 logn(x,y) root(x,y) root(x,3) hypot(x,y) roundn(x,y) shr(x,y)"
    return {
        "exprtk, expressions": cases("exprtk", "_", EXPRTK, BINDINGS | OF_EXPRTK),
        "exprtk, statements": cases("exprtk", "@; @; _", EXPRTK, BINDINGS | OF_EXPRTK),
        "exprtk, functions": functions("exprtk", f"{SMOOTH} {unary}", binary),
        "muparser, expressions": cases("muparser", "@", MUPARSER, BINDINGS),
        "muparser, functions": functions(
            "muparser", f"{SMOOTH} ln rint sign", "x^y x^7 atan2(x,y)"
        ),
    }
