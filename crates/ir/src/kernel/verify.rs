//! The rules that every kernel obeys. The emitters rely on them for memory safety.

use super::{Callee, Kernel, Kind, Op, Val};

impl Kernel {
    /// Checks that operands precede their users, that each operation is well typed and has the
    /// kind recorded for it, and that each reaches an output.
    pub fn verify(&self) -> Result<(), String> {
        let mut is_used = vec![false; self.ops.len()];
        let is_loop = |val: &Val| matches!(self.ops[val.index()], Op::Loop(..));
        for output in &self.outputs {
            let unknown = || format!("no operation gives {output}");
            *is_used.get_mut(output.index()).ok_or_else(unknown)? = true;
        }
        for (index, op) in self.ops.iter().enumerate().rev() {
            let fault = match self.kinds.get(index) {
                _ if op.operands().iter().any(|val| val.index() >= index) => "reads a later value",
                kind if kind.is_none() || kind.copied() != self.result_kind(op) => "is ill-typed",
                _ if !matches!(op, Op::Result(..)) && op.operands().iter().any(is_loop) => {
                    "reads a loop in place of a result"
                }
                _ if !is_used[index] => "reaches no output",
                _ => {
                    op.operands().iter().for_each(|val| is_used[val.index()] = true);
                    continue;
                }
            };
            return Err(format!("v{index} = {op} {fault}"));
        }
        Ok(())
    }

    /// The kind of an operation's result, or `None` if its operands do not fit it.
    #[inline]
    pub(super) fn result_kind(&self, op: &Op) -> Option<Kind> {
        use Kind::{Bool, Float, Float32, Int, Int32};
        let of = |val| self.kind(val);
        let common = |a, b| Some(of(a)).filter(|&kind| kind == of(b));
        let float = |a, b, c| common(a, b).filter(|&kind| kind.is_float() && kind == of(c));
        match *op {
            Op::Input(position) => Some(self.inputs.get(position as usize)?.kind),
            Op::Const(kind, word) => {
                let fits = match kind {
                    Bool => word <= 1,
                    Float32 => u32::try_from(word).is_ok(),
                    Int32 => i32::try_from(word as i64).is_ok(),
                    Float | Int => true,
                };
                fits.then_some(kind)
            }
            Op::Unary(op, a) => op.result_kind(of(a)),
            Op::Binary(op, a, b) => op.result_kind(common(a, b)?),
            Op::Shift(_, a, places) => {
                Some(of(a)).filter(|kind| kind.widened() == Int && places < kind.bits())
            }
            Op::Select(condition, a, b) => common(a, b).filter(|_| of(condition) == Bool),
            Op::Patch { rare, usual, arguments: [x, y], .. } => {
                float(usual, x, y).filter(|_| of(rare) == Bool)
            }
            Op::Fma(a, b, c) => float(a, b, c),
            Op::Math(_, x, y) => float(x, y, y),
            Op::Call(ref callee, ref arguments) => {
                let has_arity = match callee {
                    Callee::Unary(_) => arguments.len() == 1,
                    Callee::Binary(_) | Callee::Platform(..) => arguments.len() == 2,
                    Callee::Host(_) | Callee::Described(_) => true,
                };
                (has_arity && arguments.iter().all(|&val| of(val) == Float)).then_some(Float)
            }
            Op::Gather(ref table, index) => (of(index) == Int).then_some(table.kind()),
            Op::Loop(ref repeated, ref operands) => {
                repeated.takes(&Vec::from_iter(operands.iter().copied().map(of))).then_some(Bool)
            }
            Op::Result(of, position) => {
                let Op::Loop(repeated, _) = &self.ops[of.index()] else { return None };
                Some(repeated.body().kind(*repeated.results().get(position as usize)?))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::{Binary, Input, Unary};

    /// The verdict on a kernel of one float input and one more operation.
    fn verdict(op: Op, kind: Kind, output: u32) -> Result<(), String> {
        let inputs = vec![Input { kind: Kind::Float, uniform: false }];
        let (ops, kinds) = (vec![Op::Input(0), op], vec![Kind::Float, kind]);
        Kernel { inputs, ops, kinds, outputs: vec![Val(0), Val(output)], fields: None }.verify()
    }

    #[test]
    fn each_broken_rule_is_found() {
        extern "C" fn first(a: f64, _: f64) -> f64 {
            a
        }
        let (x, float) = (Val(0), Kind::Float);
        let call = |arguments: &[Val]| Op::Call(Callee::Binary(first), arguments.into());
        assert_eq!(verdict(call(&[x, x]), float, 1), Ok(()));
        for (op, kind, output, fault) in [
            (call(&[x]), float, 1, "is ill-typed"),
            (call(&[x, x, x]), float, 1, "is ill-typed"),
            (Op::Input(1), float, 1, "is ill-typed"),
            (Op::Const(Kind::Bool, 2), Kind::Bool, 1, "is ill-typed"),
            (Op::Binary(Binary::Rem, x, x), float, 1, "is ill-typed"),
            (Op::Unary(Unary::Neg, x), Kind::Int, 1, "is ill-typed"),
            (Op::Unary(Unary::Neg, Val(1)), float, 1, "reads a later value"),
            (Op::Unary(Unary::Neg, x), float, 0, "reaches no output"),
            (Op::Unary(Unary::Neg, x), float, 2, "no operation gives v2"),
        ] {
            assert!(verdict(op, kind, output).unwrap_err().ends_with(fault), "{fault}");
        }
    }
}
