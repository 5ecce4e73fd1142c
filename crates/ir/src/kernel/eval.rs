//! Evaluates kernels without native code. This defines what the emitters must compute.

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use smallvec::{SmallVec, smallvec};

use super::narrow::{from_word, to_word};
use super::{Callee, Kernel, Kind, Op, Shift, Val};

impl Kernel {
    /// Evaluates one row without native code.
    pub fn eval(&self, inputs: &[u64]) -> Vec<u64> {
        let mut outputs = vec![0; self.outputs.len()];
        self.eval_into(inputs, &mut outputs);
        outputs
    }

    /// As [`Kernel::eval`], writing the outputs to the start of a slice.
    pub fn eval_into(&self, inputs: &[u64], outputs: &mut [u64]) {
        self.eval_with_arrays(inputs, &[], outputs);
    }

    /// As [`Kernel::eval_into`], for a kernel that gathers from input arrays.
    pub fn eval_with_arrays(&self, inputs: &[u64], arrays: &[&[u64]], outputs: &mut [u64]) {
        let mut values: SmallVec<[u64; 64]> = smallvec![0; self.ops.len()];
        self.eval_ops(|position| inputs[position], arrays, &mut values);
        outputs.iter_mut().zip(&self.outputs).for_each(|(slot, val)| *slot = values[val.index()]);
    }

    /// Evaluates the first `rows` rows without native code. A uniform input has only one row.
    /// The input arrays follow the columns of the inputs.
    pub fn eval_columns<T: Pod>(&self, inputs: &[&[T]], outputs: &mut [&mut [T]], rows: usize) {
        let mut values: SmallVec<[u64; 64]> = smallvec![0; self.ops.len()];
        let arrays = inputs[self.input_columns()..].iter();
        // An empty slice may have any alignment.
        let arrays: SmallVec<[&[u64]; 4]> =
            arrays.map(|array| if array.is_empty() { &[] } else { cast_slice(array) }).collect();
        for row in 0..rows {
            let input = |at: usize| {
                let (field, row) =
                    (self.input_field(at), if self.inputs[at].uniform { 0 } else { row });
                field.read(cast_slice(inputs[field.slice]), row)
            };
            self.eval_ops(input, &arrays, &mut values);
            for (at, val) in self.outputs.iter().enumerate() {
                let field = self.output_field(at);
                field.write(cast_slice_mut(outputs[field.slice]), row, values[val.index()]);
            }
        }
    }

    fn eval_ops(&self, input: impl Fn(usize) -> u64, arrays: &[&[u64]], values: &mut [u64]) {
        // The value of a loop is the position of its first result here.
        let mut results = Vec::new();
        for (index, op) in self.ops.iter().enumerate() {
            values[index] = match op {
                Op::Loop(repeated, operands) => {
                    let mut operands = Vec::from_iter(operands.iter().map(|v| values[v.index()]));
                    let first = results.len() as u64;
                    repeated.eval(&mut operands, arrays, &mut results);
                    first
                }
                Op::Result(of, at) => results[values[of.index()] as usize + *at as usize],
                Op::Gather(table, index) => table.get(values[index.index()], arrays),
                _ => op.eval(&input, |val| values[val.index()], |val| self.kind(val)),
            };
        }
    }
}

impl Op {
    /// Its word, given those of the kernel's inputs and the words and kinds of its operands.
    pub fn eval(
        &self,
        input: impl Fn(usize) -> u64,
        word: impl Fn(Val) -> u64,
        kind: impl Fn(Val) -> Kind,
    ) -> u64 {
        let float = |val| f64::from_bits(word(val));
        let single = |val| from_word(word(val));
        match *self {
            Op::Input(position) => input(position as usize),
            Op::Const(_, constant) => constant,
            Op::Unary(op, a) if kind(a).is_narrow() => op.eval_narrow(word(a)),
            Op::Unary(op, a) => op.eval(word(a)),
            Op::Binary(op, a, b) if kind(a) == Kind::Float => op.on_floats(float(a), float(b)),
            Op::Binary(op, a, b) if kind(a).is_narrow() => {
                op.eval_narrow(kind(a), word(a), word(b))
            }
            Op::Binary(op, a, b) => op.on_ints(word(a) as i64, word(b) as i64) as u64,
            Op::Shift(op, a, places) if kind(a).is_narrow() => op.eval_narrow(word(a), places),
            Op::Shift(Shift::Left, a, places) => word(a) << places,
            Op::Shift(Shift::Right, a, places) => word(a) >> places,
            Op::Shift(Shift::RightSigned, a, places) => (word(a) as i64 >> places) as u64,
            Op::Fma(a, b, c) if kind(a).is_narrow() => {
                to_word(single(a).mul_add(single(b), single(c)))
            }
            Op::Fma(a, b, c) => float(a).mul_add(float(b), float(c)).to_bits(),
            Op::Select(condition, a, b) => word(if word(condition) != 0 { a } else { b }),
            Op::Patch { rare, usual, .. } if word(rare) == 0 => word(usual),
            Op::Patch { function, arguments: [x, y], .. } if kind(x).is_narrow() => {
                to_word(function.eval(single(x).into(), single(y).into()) as f32)
            }
            Op::Math(function, x, y) if kind(x).is_narrow() => {
                to_word(function.eval_single(single(x), single(y)))
            }
            Op::Math(function, x, y) | Op::Patch { function, arguments: [x, y], .. } => {
                function.eval(float(x), float(y)).to_bits()
            }
            Op::Call(ref callee, ref arguments) => {
                let arguments: SmallVec<[f64; 4]> =
                    arguments.iter().map(|&val| float(val)).collect();
                callee.call(&arguments).to_bits()
            }
            Op::Gather(ref table, index) => table.get(word(index), &[]),
            Op::Loop(..) | Op::Result(..) => unreachable!("a loop has more than one value"),
        }
    }
}

impl Callee {
    /// Calls the function.
    pub fn call(&self, arguments: &[f64]) -> f64 {
        match self {
            Callee::Unary(function) => function(arguments[0]),
            Callee::Binary(function) | Callee::Platform(_, function) => {
                function(arguments[0], arguments[1])
            }
            Callee::Host(function) => function(arguments),
            Callee::Described(described) => (described.function)(arguments),
        }
    }
}
