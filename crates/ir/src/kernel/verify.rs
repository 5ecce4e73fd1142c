//! The rules that every kernel obeys. The emitters rely on them for memory safety.

use smallvec::SmallVec;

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
    pub(super) fn result_kind(&self, op: &Op) -> Option<Kind> {
        use Kind::{Bool, Float, Float32, Int, Int32};
        let kinds: SmallVec<[Kind; 4]> = match op.operands()[..] {
            [] => SmallVec::new(),
            [a, b] => SmallVec::from_buf_and_len([a, b, b, b].map(|val| self.kind(val)), 2),
            ref operands => operands.iter().map(|&val| self.kind(val)).collect(),
        };
        let alike = |floats: &[Kind]| {
            floats.iter().all(|&kind| kind.is_float() && kind == floats[0]).then_some(floats[0])
        };
        match (op, &kinds[..]) {
            (&Op::Input(position), _) => Some(self.inputs.get(position as usize)?.kind),
            (&Op::Const(kind, word), _) => {
                let fits = match kind {
                    Bool => word <= 1,
                    Float32 => u32::try_from(word).is_ok(),
                    Int32 => i32::try_from(word as i64).is_ok(),
                    Float | Int => true,
                };
                fits.then_some(kind)
            }
            (Op::Unary(op, _), &[a]) => op.result_kind(a),
            (Op::Binary(op, ..), &[a, b]) => op.result_kind(a).filter(|_| a == b),
            (Op::Shift(_, _, places), &[a]) => {
                (a.widened() == Int && *places < a.bits()).then_some(a)
            }
            (Op::Select(..), &[condition, a, b]) => (condition == Bool && a == b).then_some(a),
            (Op::Patch { .. }, &[rare, ref floats @ ..]) => alike(floats).filter(|_| rare == Bool),
            (Op::Fma(..) | Op::Math(..), floats) => alike(floats),
            (Op::Call(Callee::Unary(_), _), [] | [_, _, ..]) => None,
            (Op::Call(Callee::Binary(_) | Callee::Platform(..), _), [] | [_] | [_, _, _, ..]) => {
                None
            }
            (Op::Gather(table, _), &[index]) => (index == Int).then_some(table.kind()),
            (Op::Loop(repeated, _), kinds) => repeated.takes(kinds).then_some(Bool),
            (&Op::Result(of, position), _) => {
                let Op::Loop(repeated, _) = &self.ops[of.index()] else { return None };
                Some(repeated.body().kind(*repeated.results().get(position as usize)?))
            }
            (_, kinds) => kinds.iter().all(|&kind| kind == Float).then_some(Float),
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
