//! The function around a kernel's operations: a single row, or a loop over columns.

use cranelift::codegen::isa::CallConv;
use cranelift::prelude::types::{F64, I64};
use cranelift::prelude::*;
use exlift_ir::kernel::{Field, Kernel, Kind, Op, Val};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::columns::{Cells, vector_shape};
use super::translate::{Shape, Translator};
use crate::abi::{Form, column_offset};

pub(super) fn signature(form: Form, convention: CallConv) -> Signature {
    let (parameters, returns) = match form {
        Form::Float => (1, vec![AbiParam::new(F64)]),
        Form::Scalar | Form::Columns => (3, vec![]),
    };
    Signature { params: vec![AbiParam::new(I64); parameters], returns, call_conv: convention }
}

pub(super) fn write_body(translator: &mut Translator, kernel: &Kernel, form: Form) {
    let entry = translator.builder.create_block();
    translator.builder.append_block_params_for_function_params(entry);
    translator.builder.switch_to_block(entry);
    let parameters = translator.builder.block_params(entry).to_vec();
    translator.arrays = match form {
        Form::Float => None,
        Form::Scalar => Some((parameters[2], 0)),
        Form::Columns => Some((parameters[0], kernel.input_columns())),
    };
    let mut writer = Writer { translator, kernel, inputs: parameters[0] };
    if form == Form::Columns {
        return writer.columns(parameters[1], parameters[2]);
    }
    if form == Form::Float && writer.write_with_early_return() {
        return;
    }
    let mut row = Rows::new(kernel, Shape::Scalar, Place::Words);
    writer.operations(std::slice::from_mut(&mut row), &|_| true);
    let mut returned = Vec::new();
    for (position, &output) in kernel.outputs().iter().enumerate() {
        let value = writer.value(&mut row, output);
        match parameters.get(1) {
            Some(&outputs) => {
                writer.translator.store(kernel.kind(output), value, outputs, 8 * position as i32);
            }
            None => returned.push(value),
        }
    }
    writer.translator.builder.ins().return_(&returned);
}

/// Where the inputs are.
#[derive(Clone, Copy)]
pub(super) enum Place {
    /// Side by side.
    Words,
    /// Each at the start of its column.
    FirstRow,
    /// At the row that is so many bytes into a column of words, and so many rows further.
    Row(Value, i32),
}

/// The values of one copy of the kernel.
#[derive(Clone)]
pub(super) struct Rows {
    pub shape: Shape,
    pub place: Place,
    pub values: Vec<Option<Value>>,
    /// The results of each loop.
    pub results: FxHashMap<usize, Vec<Value>>,
    /// In the body of a loop over pairs, the lanes that have not left it.
    pub lanes: Option<Value>,
}

impl Rows {
    pub(super) fn new(kernel: &Kernel, shape: Shape, place: Place) -> Rows {
        let values = vec![None; kernel.ops().len()];
        Rows { shape, place, values, results: FxHashMap::default(), lanes: None }
    }

    /// Gives the inputs of a loop's body their values.
    pub(super) fn bind(&mut self, kernel: &Kernel, inputs: &[Value]) {
        for (value, op) in self.values.iter_mut().zip(kernel.ops()) {
            if let Op::Input(position) = *op {
                *value = Some(inputs[position as usize]);
            }
        }
    }
}

pub(super) struct Writer<'a, 'f> {
    pub translator: &'a mut Translator<'f>,
    pub kernel: &'a Kernel,
    pub inputs: Value,
}

impl Writer<'_, '_> {
    /// Writes the chosen operations, each for all copies in turn, so that their latencies overlap.
    pub(super) fn operations(&mut self, copies: &mut [Rows], is_chosen: &dyn Fn(usize) -> bool) {
        for index in (0..self.kernel.ops().len()).filter(|&index| is_chosen(index)) {
            self.operation(copies, index);
        }
    }

    pub(super) fn operation(&mut self, copies: &mut [Rows], index: usize) {
        let op = &self.kernel.ops()[index];
        if let Op::Loop(repeated, operands) = op
            && copies[0].shape != Shape::Scalar
        {
            return self.write_loop(copies, index, repeated, operands);
        }
        for rows in copies {
            rows.values[index] = match *op {
                Op::Const(..) | Op::Input(_) => continue,
                Op::Loop(ref repeated, ref operands) => {
                    let results = self.write_scalar_loop(rows, repeated, operands);
                    rows.results.insert(index, results);
                    continue;
                }
                Op::Result(of, position) => Some(rows.results[&of.index()][position as usize]),
                _ => {
                    let operands: SmallVec<[Value; 4]> =
                        op.operands().iter().map(|&operand| self.value(rows, operand)).collect();
                    Some(self.translator.op(rows.shape, op, &operands))
                }
            };
        }
    }

    /// Constants and inputs are read where they are used, so that they hold no register meanwhile.
    pub(super) fn value(&mut self, rows: &mut Rows, val: Val) -> Value {
        match (rows.values[val.index()], &self.kernel.ops()[val.index()]) {
            (Some(value), _) => value,
            (None, &Op::Const(kind, word)) => self.translator.constant(rows.shape, kind, word),
            (None, &Op::Input(position)) => {
                let value = self.input(rows, position as usize);
                // A column costs two loads, which is worth a register while there are few.
                if self.kernel.inputs().len() <= 8 {
                    rows.values[val.index()] = Some(value);
                }
                value
            }
            (None, op) => unreachable!("{op} is used before it is computed"),
        }
    }

    fn input(&mut self, rows: &Rows, position: usize) -> Value {
        let (kind, field) =
            (self.kernel.inputs()[position].kind, self.kernel.input_field(position));
        let (address, further) = match rows.place {
            Place::Words => {
                return self.translator.load(rows.shape, kind, self.inputs, 8 * position as i32);
            }
            Place::FirstRow => (self.column(self.inputs, field, None), 0),
            Place::Row(bytes, further) => (self.column(self.inputs, field, Some(bytes)), further),
        };
        self.translator.load_cells(cells(rows.shape, kind, field, address, further))
    }

    /// The address of a field's column, or of the row that is `bytes` into a column of words.
    fn column(&mut self, slices: Value, field: Field, bytes: Option<Value>) -> Value {
        let start =
            self.translator.load(Shape::Scalar, Kind::Int, slices, column_offset(field.slice));
        let Some(mut bytes) = bytes else { return start };
        let builder = &mut self.translator.builder;
        if field.column.stride() != 8 {
            let row = builder.ins().ushr_imm_u(bytes, 3);
            let stride = builder.ins().iconst(I64, field.column.stride() as i64);
            bytes = builder.ins().imul(row, stride);
        }
        builder.ins().iadd(start, bytes)
    }

    /// The uniform values, an unrolled loop over vectors of rows, and a loop over the rest.
    fn columns(&mut self, outputs: Value, rows: Value) {
        let kernel = self.kernel;
        let is_uniform = kernel.uniform_ops();
        let mut scalars = Rows::new(kernel, Shape::Scalar, Place::FirstRow);
        self.operations(std::slice::from_mut(&mut scalars), &|index| is_uniform[index]);

        let shape = vector_shape(kernel);
        let mut vectors = Rows::new(kernel, shape, Place::FirstRow);
        let varying = kernel.ops().iter().zip(&is_uniform).filter(|(_, uniform)| !**uniform);
        let used = varying.flat_map(|(op, _)| op.operands()).chain(kernel.outputs().to_vec());
        for val in used.filter(|val| is_uniform[val.index()]) {
            let is_constant = matches!(kernel.ops()[val.index()], Op::Const(..));
            if !is_constant && vectors.values[val.index()].is_none() {
                let scalar = self.value(&mut scalars, val);
                scalars.values[val.index()] = Some(scalar);
                vectors.values[val.index()] =
                    Some(self.translator.splat(shape, kernel.kind(val), scalar));
            }
        }

        let unroll = match kernel.ops().len() {
            _ if kernel.has_loop() => 2,
            ..=32 => 4,
            33..=400 => 2,
            _ => 1,
        };
        let start = self.translator.builder.ins().iconst(I64, 0);
        let end = self.translator.builder.ins().ishl_imm_u(rows, 3);
        let rest = self.row_loop(vec![vectors; unroll], &is_uniform, outputs, start, end);
        self.row_loop(vec![scalars], &is_uniform, outputs, rest, end);
        self.translator.builder.ins().return_(&[]);
    }

    /// Steps from byte `start` of a column of words while a whole step fits, and gives where it stopped.
    fn row_loop(
        &mut self,
        mut copies: Vec<Rows>,
        is_uniform: &[bool],
        outputs: Value,
        start: Value,
        end: Value,
    ) -> Value {
        let shape = copies[0].shape;
        let step = 8 * i64::from(shape.rows()) * copies.len() as i64;
        let builder = &mut self.translator.builder;
        let (body, exit) = (builder.create_block(), builder.create_block());
        let [bytes, stop] = [body, exit].map(|block| builder.append_block_param(block, I64));
        let last = builder.ins().iadd_imm_s(end, -step);
        let go_on = |builder: &mut FunctionBuilder, next: Value| {
            let fits = builder.ins().icmp(IntCC::SignedLessThanOrEqual, next, last);
            builder.ins().brif(fits, body, &[next.into()], exit, &[next.into()]);
        };
        go_on(builder, start);
        builder.switch_to_block(body);

        let offsets = (0..).step_by(shape.rows().into());
        for (rows, offset) in copies.iter_mut().zip(offsets.clone()) {
            rows.place = Place::Row(bytes, offset);
        }
        self.operations(&mut copies, &|index| !is_uniform[index]);
        for (position, &output) in self.kernel.outputs().iter().enumerate() {
            let field = self.kernel.output_field(position);
            let address = self.column(outputs, field, Some(bytes));
            for (rows, offset) in copies.iter_mut().zip(offsets.clone()) {
                let value = self.value(rows, output);
                let cells = cells(shape, self.kernel.kind(output), field, address, offset);
                self.translator.store_cells(cells, value);
            }
        }

        let builder = &mut self.translator.builder;
        let next = builder.ins().iadd_imm_s(bytes, step);
        go_on(builder, next);
        builder.switch_to_block(exit);
        stop
    }
}

/// A field's cells, from so many rows after the one at `address`.
fn cells(shape: Shape, kind: Kind, field: Field, address: Value, further: i32) -> Cells {
    let offset = field.offset() as i32 + further * field.column.stride() as i32;
    Cells { shape, kind, column: field.column, address, offset }
}
