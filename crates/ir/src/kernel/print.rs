//! The text form of a kernel.

use std::fmt;

use super::{Binary, Kernel, Kind, Op, Val};

impl fmt::Display for Val {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "v{}", self.0)
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&lower_case(self))
    }
}

fn lower_case(name: impl fmt::Debug) -> String {
    format!("{name:?}").to_lowercase()
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut operands = self.operands();
        match *self {
            Op::Input(position) => write!(f, "input {position}")?,
            Op::Const(Kind::Float, word) => write!(f, "{:?}", f64::from_bits(word))?,
            Op::Const(Kind::Float32, word) => write!(f, "{:?}", f32::from_bits(word as u32))?,
            Op::Const(Kind::Int | Kind::Int32, word) => write!(f, "{}", word as i64)?,
            Op::Const(Kind::Bool, word) => write!(f, "{}", word != 0)?,
            Op::Unary(op, _) => f.write_str(&lower_case(op))?,
            Op::Binary(Binary::Compare(comparison), ..) => f.write_str(&lower_case(comparison))?,
            Op::Binary(op, ..) => f.write_str(&lower_case(op))?,
            Op::Shift(op, _, places) => write!(f, "shift {} {places}", lower_case(op))?,
            Op::Fma(..) => f.write_str("fma")?,
            Op::Select(..) => f.write_str("select")?,
            Op::Math(function, ..) => {
                operands.truncate(function.arity());
                f.write_str(function.name())?;
            }
            Op::Patch { function, .. } => write!(f, "patch {}", function.name())?,
            Op::Call(..) => f.write_str("call")?,
            Op::Gather(ref table, _) => write!(f, "gather {table:?}")?,
            Op::Loop(ref repeated, _) => write!(f, "loop carrying {}", repeated.next().len())?,
            Op::Result(_, position) => write!(f, "result {position} of")?,
        }
        operands.iter().try_for_each(|operand| write!(f, " {operand}"))
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, (op, kind)) in self.ops.iter().zip(&self.kinds).enumerate() {
            writeln!(f, "v{index}: {kind} = {op}")?;
            if let Op::Loop(repeated, _) = op {
                repeated
                    .body()
                    .to_string()
                    .lines()
                    .try_for_each(|line| writeln!(f, "    {line}"))?;
            }
        }
        f.write_str("return")?;
        self.outputs.iter().try_for_each(|output| write!(f, " {output}"))?;
        writeln!(f)
    }
}
