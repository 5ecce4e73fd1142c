//! Seeded kernels over every operation, and awkward values to feed them.

use std::sync::Arc;

use exlift_ir::kernel::{
    Binary, Builder, Callee, Comparison, Input, Kernel, Kind, Op, Shift, Unary, Val,
};
use exlift_math::Function;
use fastrand::Rng;

const KINDS: [Kind; 3] = [Kind::Float, Kind::Int, Kind::Bool];

/// A word of the given kind, often one at an edge.
pub(crate) fn word(rng: &mut Rng, kind: Kind) -> u64 {
    const TWO_63: f64 = -(i64::MIN as f64);
    let floats = [0.0, 0.5, 1.0, 2.5, 5e-324, 1e-310, 710.0, 1e22, TWO_63, f64::MAX, f64::INFINITY];
    let ints = [0, 1, -1, 2, i64::MIN, i64::MAX, 1 << 32, (1 << 53) + 1, -(1 << 53) - 3];
    let sign = if rng.bool() { 1.0 } else { -1.0 };
    let singles = [1e-45, 1e-40, 88.5, 104.0, 16777216.0, f32::MAX];
    match (kind, rng.u8(..10)) {
        (Kind::Float32, 0) => (sign as f32 * pick(rng, &singles)).to_bits().into(),
        (Kind::Float32, _) => Unary::NarrowFloat.eval(word(rng, Kind::Float)),
        (Kind::Int32, 0) => pick(rng, &[i32::MIN, i32::MAX, 65535, 128]) as u64,
        (Kind::Int32, _) => Unary::NarrowInt.eval(word(rng, Kind::Int)),
        (Kind::Bool, _) => rng.bool().into(),
        (Kind::Int, ..3) => pick(rng, &ints) as u64,
        (Kind::Int, ..6) => rng.i64(-100..100) as u64,
        (Kind::Int, _) => (rng.i64(..) >> rng.u8(..64)) as u64,
        (Kind::Float, 0) if rng.bool() => f64::NAN.to_bits(),
        (Kind::Float, ..3) => (sign * pick(rng, &floats)).to_bits(),
        (Kind::Float, 3) => (sign * rng.f64() * 2f64.powi(rng.i32(-70..70))).to_bits(),
        (Kind::Float, _) => (sign * rng.f64() * 4.0).to_bits(),
    }
}

pub(crate) fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

/// A kernel of about `steps` operations; with `floats_only`, one of floats in and one float out.
pub(crate) fn kernel(rng: &mut Rng, steps: usize, floats_only: bool) -> Kernel {
    let mut growth = Growth { rng, builder: Builder::default(), values: Default::default() };
    for _ in 0..growth.rng.usize(1..14) {
        let kind = if floats_only { Kind::Float } else { pick(growth.rng, &KINDS) };
        let input = growth.builder.input(Input { kind, uniform: growth.rng.u8(..4) == 0 });
        growth.values[kind as usize].push(input);
    }
    // Calls and rare inputs keep a kernel out of the fast loop, so half of the kernels have none.
    let has_calls = growth.rng.bool();
    let mut made = Vec::new();
    for _ in 0..steps {
        let op = growth.op(has_calls, [Kind::Float, Kind::Int]);
        let val = growth.builder.push(op);
        growth.values[growth.builder.kind(val) as usize].push(val);
        made.push(val);
    }
    if floats_only {
        let output = *growth.values[Kind::Float as usize].last().expect("there is an input");
        return growth.builder.finish(&[output]);
    }
    made.retain(|_| growth.rng.bool());
    let kind = pick(growth.rng, &KINDS);
    made.push(growth.operand(kind));
    growth.builder.finish(&made)
}

/// A kernel of about `steps` operations, of which this share has 32 bits. Its inputs and outputs
/// have 64 bits, as a lifted program's do, and no output is NaN.
pub(crate) fn narrow_kernel(
    rng: &mut Rng,
    steps: usize,
    share: f64,
    inputs: &[Input],
    outputs: usize,
) -> Kernel {
    let mut growth = Growth { rng, builder: Builder::default(), values: Default::default() };
    let add = |growth: &mut Growth, val| {
        for val in [growth.builder.narrowed(val), growth.builder.widened(val)] {
            growth.values[growth.builder.kind(val) as usize].push(val);
        }
    };
    let mut made = Vec::from_iter(inputs.iter().map(|&input| growth.builder.input(input)));
    made.iter().for_each(|&input| add(&mut growth, input));
    let has_calls = growth.rng.u8(..3) == 0;
    for _ in 0..steps {
        let is_narrow = growth.rng.f64() < share;
        let kinds = if is_narrow { [Kind::Float32, Kind::Int32] } else { [Kind::Float, Kind::Int] };
        let op = growth.op(has_calls, kinds);
        made.push(growth.builder.push(op));
        add(&mut growth, made[made.len() - 1]);
    }
    let outputs = (0..outputs).map(|_| {
        let val = made[growth.rng.usize(made.len() / 2..made.len())];
        let val = if growth.builder.kind(val).is_float() { growth.number(val) } else { val };
        growth.builder.widened(val)
    });
    let outputs = Vec::from_iter(outputs);
    growth.builder.finish(&outputs)
}

/// The kernel of `inputs` floats that `body` describes.
pub(crate) fn of_floats(inputs: usize, body: impl FnOnce(&mut Builder, &[Val]) -> Val) -> Kernel {
    let mut builder = Builder::default();
    let input = Input { kind: Kind::Float, uniform: false };
    let inputs: Vec<Val> = (0..inputs).map(|_| builder.input(input)).collect();
    let output = body(&mut builder, &inputs);
    builder.finish(&[output])
}

/// Nested conditionals over functions that have rare inputs. Some parts are shared through `known`.
pub(crate) fn branches(
    rng: &mut Rng,
    builder: &mut Builder,
    known: &mut Vec<Val>,
    depth: u32,
) -> Val {
    if depth == 0 || rng.u8(..5) == 0 {
        let val = pick(rng, known);
        known.push(builder.math(pick(rng, &[Function::Log, Function::Sin]), &[val]));
        return pick(rng, &[val, known[known.len() - 1]]);
    }
    let [first, second] = [(); 2].map(|()| {
        let [a, b] = [(); 2].map(|()| branches(rng, builder, known, 0));
        builder.compare(Comparison::Lt, a, b)
    });
    let condition = builder.binary(pick(rng, &[Binary::And, Binary::Or]), first, second);
    let [a, b] = [(); 2].map(|()| branches(rng, builder, known, depth - 1));
    builder.select(condition, a, b)
}

struct Growth<'a> {
    rng: &'a mut Rng,
    builder: Builder,
    values: [Vec<Val>; 5],
}

impl Growth<'_> {
    fn operand(&mut self, kind: Kind) -> Val {
        let known = &self.values[kind as usize];
        match self.rng.u8(..6) {
            1..3 if !known.is_empty() => known[known.len() - 1],
            3.. if !known.is_empty() => pick(self.rng, known),
            _ => self.builder.push(Op::Const(kind, word(self.rng, kind))),
        }
    }

    /// Which NaN comes out is not defined, so its bits and its sign must not be looked at.
    fn number(&mut self, x: Val) -> Val {
        let is_number = self.builder.compare(Comparison::Eq, x, x);
        let other = self.builder.float_like(x, -3.0);
        self.builder.select(is_number, x, other)
    }

    fn op(&mut self, has_calls: bool, [float, int]: [Kind; 2]) -> Op {
        use {Binary::*, Comparison::*, Unary::*};
        extern "C" fn halve(x: f64) -> f64 {
            x / 2.0
        }
        extern "C" fn subtract(x: f64, y: f64) -> f64 {
            x - y
        }
        let [x, y, z] = [(); 3].map(|()| self.operand(float));
        let [i, j] = [(); 2].map(|()| self.operand(int));
        let [p, q, r] = [(); 3].map(|()| self.operand(Kind::Bool));
        let rng = &mut *self.rng;
        let comparison = Compare(pick(rng, &[Eq, Ne, Lt, Le, Gt, Ge]));
        let function = pick(rng, Function::ALL);
        let second = if function.arity() == 2 { y } else { x };
        match rng.u8(..if has_calls { 27 } else { 24 }) {
            0..3 => Op::Unary(pick(rng, &[Neg, Abs, Sqrt, Floor, Ceil, Trunc, RoundEven]), x),
            3..8 => Op::Binary(pick(rng, &[Add, Sub, Mul, Div, Lesser, Greater]), x, y),
            8..10 => Op::Binary(pick(rng, &[Add, Sub, Mul, Div, Rem, MulHigh]), i, j),
            10 => Op::Binary(pick(rng, &[Lesser, Greater, And, Or, Xor]), i, j),
            11 => Op::Binary(pick(rng, &[And, Or, Xor]), p, q),
            12 => Op::Unary(Not, p),
            13 => Op::Binary(comparison, x, y),
            14 if !int.is_narrow() && rng.u8(..3) == 0 => Op::Binary(Below, i, j),
            14 => Op::Binary(comparison, i, j),
            15 => Op::Unary(pick(rng, &[IntToFloat, IntToFloat, FromBits]), i),
            16 | 26 if float.is_narrow() => Op::Binary(pick(rng, &[Div, Rem]), i, j),
            16 => Op::Unary(FloatToInt, x),
            17 => Op::Unary(ToBits, self.number(x)),
            18 => {
                let shift = pick(rng, &[Shift::Left, Shift::Right, Shift::RightSigned]);
                Op::Shift(shift, i, rng.u8(..int.bits()))
            }
            19..22 => Op::Fma(x, y, z),
            22..24 => {
                let (a, b) = pick(rng, &[(x, y), (i, j), (q, r)]);
                Op::Select(p, a, b)
            }
            24 => Op::Math(function, self.number(x), self.number(second)),
            25 => {
                let arguments = [self.number(x), self.number(second)];
                Op::Patch { rare: p, usual: z, function, arguments }
            }
            _ => match rng.usize(..7) {
                5 => Op::Call(Callee::Unary(halve), [x].into()),
                6 => Op::Call(Callee::Binary(subtract), [x, y].into()),
                count => {
                    let weigh = |floats: &[f64]| floats.iter().fold(1.0, |sum, x| 2.0 * sum + x);
                    Op::Call(Callee::Host(Arc::new(weigh)), [x, y, z, x][..count].into())
                }
            },
        }
    }
}
