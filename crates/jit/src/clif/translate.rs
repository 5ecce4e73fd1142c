//! Kernel operations as Cranelift instructions, on scalars or on vectors.

use cranelift::codegen::ir::condcodes::CondCode;
use cranelift::codegen::ir::{Endianness, InstructionData, StackSlot};
use cranelift::codegen::isa::{CallConv, TargetIsa};
use cranelift::prelude::types::{F32, F32X4, F64, F64X2, I8, I32, I32X4, I64, I64X2};
use cranelift::prelude::*;
use exlift_ir::kernel::{Binary, Comparison, Kind, Op, Shift, Table, TableSource, Unary};
use smallvec::SmallVec;

use crate::abi::{Callees, Routine, column_offset, length_offset};
use crate::{Feature, Target};

/// How many rows a value holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    /// One: `f64`, `i64`, or a boolean as an `i8` that is 0 or 1.
    Scalar,
    /// Two: `f64x2`, `i64x2`, or booleans as an `i64x2` of masks. A 32-bit value is the low half
    /// of a vector of four.
    Pair,
    /// Four, in a kernel that has only 32-bit values: `f32x4`, or `i32x4` for integers and masks.
    Quad,
}

impl Shape {
    pub(super) fn rows(self) -> u8 {
        1 << self as u8
    }

    /// The type of a value of this shape.
    pub(crate) fn of(self, kind: Kind) -> Type {
        match (self, kind) {
            (Shape::Scalar, Kind::Float) => F64,
            (Shape::Scalar, Kind::Int) => I64,
            (Shape::Scalar, Kind::Bool) => I8,
            (Shape::Scalar, Kind::Float32) => F32,
            (Shape::Scalar, Kind::Int32) => I32,
            (_, Kind::Float) => F64X2,
            (_, Kind::Float32) => F32X4,
            (_, Kind::Int32) | (Shape::Quad, Kind::Bool) => I32X4,
            (_, Kind::Int | Kind::Bool) => I64X2,
        }
    }
}

/// Writes one function.
pub(crate) struct Translator<'a> {
    pub(crate) builder: FunctionBuilder<'a>,
    has_fma: bool,
    /// That of the functions which it calls.
    convention: CallConv,
    callees: Callees,
    /// Where host functions find their arguments, and how many fit.
    arguments: Option<(StackSlot, usize)>,
    /// An array of slices that has the input arrays, and how many other slices come first.
    pub(super) arrays: Option<(Value, usize)>,
}

impl<'a> Translator<'a> {
    pub(crate) fn new(builder: FunctionBuilder<'a>, target: Target, isa: &dyn TargetIsa) -> Self {
        let (has_fma, convention) = (target.has(Feature::Fma), isa.default_call_conv());
        let callees = Callees::default();
        Translator { builder, has_fma, convention, callees, arguments: None, arrays: None }
    }

    /// Ends the function, and gives what its code must keep alive.
    pub(crate) fn finish(mut self, isa: &dyn TargetIsa) -> Callees {
        self.builder.seal_all_blocks();
        self.builder.finalize(isa.frontend_config());
        self.callees
    }

    /// Reads one word a lane. Only a scalar may have 32 bits.
    pub(crate) fn load(&mut self, shape: Shape, kind: Kind, address: Value, offset: i32) -> Value {
        if kind.is_narrow() {
            let word = self.load(shape, Kind::Int, address, offset);
            let low_half = self.builder.ins().ireduce(I32, word);
            return self.bitcast(shape.of(kind), low_half);
        }
        let stored = shape.of(if kind == Kind::Bool { Kind::Int } else { kind });
        let flags = MemFlagsData::new().with_notrap();
        let words = self.builder.ins().load(stored, flags, address, offset);
        if kind != Kind::Bool {
            return words;
        }
        let zero = self.constant(shape, Kind::Int, 0);
        self.builder.ins().icmp(IntCC::NotEqual, words, zero)
    }

    /// Writes one word a lane. Only a scalar may have 32 bits.
    pub(crate) fn store(&mut self, kind: Kind, value: Value, address: Value, offset: i32) {
        let words = match (kind, self.shape(value)) {
            (Kind::Bool, Shape::Scalar) => self.builder.ins().uextend(I64, value),
            (Kind::Bool, _) => self.builder.ins().ushr_imm_u(value, 63),
            (Kind::Int32, _) => self.builder.ins().sextend(I64, value),
            (Kind::Float32, _) => {
                let bits = self.bitcast(I32, value);
                self.builder.ins().uextend(I64, bits)
            }
            _ => value,
        };
        self.builder.ins().store(MemFlagsData::new().with_notrap(), words, address, offset);
    }

    /// A constant in every lane.
    pub(crate) fn constant(&mut self, shape: Shape, kind: Kind, word: u64) -> Value {
        match (shape, kind) {
            (Shape::Scalar, Kind::Float) => self.builder.ins().f64const(Ieee64::with_bits(word)),
            (Shape::Scalar, Kind::Float32) => {
                self.builder.ins().f32const(Ieee32::with_bits(word as u32))
            }
            (Shape::Scalar, Kind::Int32) => self.builder.ins().iconst(I32, i64::from(word as u32)),
            (Shape::Scalar, _) => self.builder.ins().iconst(shape.of(kind), word as i64),
            _ => {
                let word = match kind {
                    Kind::Bool => word.wrapping_neg(),
                    _ if kind.is_narrow() => word << 32 | u64::from(word as u32),
                    _ => word,
                };
                let bytes = [word.to_le_bytes(); 2];
                let handle = self.builder.func.dfg.constants.insert(bytes.as_flattened().into());
                self.builder.ins().vconst(shape.of(kind), handle)
            }
        }
    }

    /// A scalar in every lane.
    pub(super) fn splat(&mut self, shape: Shape, kind: Kind, scalar: Value) -> Value {
        let vector = shape.of(kind);
        let lane = if kind == Kind::Bool {
            self.builder.ins().bmask(vector.lane_type(), scalar)
        } else {
            scalar
        };
        self.builder.ins().splat(vector, lane)
    }

    /// Any operation but an input or a loop, on the values of [`Op::operands`]. A patch adds blocks.
    pub(crate) fn op(&mut self, shape: Shape, op: &Op, operands: &[Value]) -> Value {
        if shape != Shape::Scalar && self.has_no_vector_form(op, operands) {
            return self
                .each_lane(shape, operands, |this, scalars| this.op(Shape::Scalar, op, scalars));
        }
        match (op, operands) {
            (&Op::Const(kind, word), _) => self.constant(shape, kind, word),
            (&Op::Unary(op, _), &[a]) => self.unary(shape, op, a),
            (&Op::Binary(op, ..), &[a, b]) => {
                let result = if self.is_float(a) {
                    self.on_floats(op, a, b)
                } else {
                    self.on_ints(op, a, b)
                };
                let is_pair_mask = shape == Shape::Pair && matches!(op, Binary::Compare(_));
                if is_pair_mask && self.is_narrow(a) {
                    self.builder.ins().swiden_low(result)
                } else {
                    result
                }
            }
            (&Op::Shift(shift, _, places), &[a]) => match shift {
                Shift::Left => self.builder.ins().ishl_imm_u(a, i64::from(places)),
                Shift::Right => self.builder.ins().ushr_imm_u(a, i64::from(places)),
                Shift::RightSigned => self.builder.ins().sshr_imm_u(a, i64::from(places)),
            },
            (Op::Fma(..), &[a, b, c]) if self.has_fma => self.builder.ins().fma(a, b, c),
            (Op::Fma(..), _) => self.call(Routine::fma(self.is_narrow(operands[0])), operands),
            // x86 has a conditional move only for integers, and would branch on floats.
            (Op::Select(..), &[condition, a, b])
                if cfg!(target_arch = "x86_64") && self.type_of(a).is_float() =>
            {
                let float = self.type_of(a);
                let [a, b] = [a, b].map(|value| self.bitcast(float.as_int(), value));
                let bits = self.select(condition, a, b);
                self.bitcast(float, bits)
            }
            (Op::Select(..), &[condition, a, b]) => self.select(condition, a, b),
            (&Op::Math(function, ..), _) => self.call(Routine::math(function), operands),
            (&Op::Patch { function, .. }, &[rare, usual, x, y]) => {
                self.patch(shape, Routine::math(function), rare, usual, [x, y])
            }
            (Op::Call(callee, _), _) => {
                let routine = self.callees.routine(callee);
                self.call_in(shape, routine, operands)
            }
            (Op::Gather(table, _), &[index]) => self.gather(table, index),
            _ => unreachable!("{op} with {} operands", operands.len()),
        }
    }

    /// The address of a table's first element, and its length.
    pub(super) fn table_bounds(&mut self, table: &Table) -> [Value; 2] {
        match *table.source() {
            TableSource::Constant(ref elements) => [self.callees.table(elements), elements.len()]
                .map(|word| self.builder.ins().iconst(I64, word as i64)),
            TableSource::Input(position) => {
                let (slices, skipped) = self.arrays.expect("its form has arrays");
                [column_offset, length_offset].map(|offset| {
                    self.load(Shape::Scalar, Kind::Int, slices, offset(skipped + position))
                })
            }
        }
    }

    pub(super) fn gather(&mut self, table: &Table, index: Value) -> Value {
        /// What an index out of range reads.
        static ZERO: u64 = 0;
        let [first, length] = self.table_bounds(table);
        let offset = self.builder.ins().ishl_imm_u(index, 3);
        let element = self.builder.ins().iadd(first, offset);
        let zero = self.builder.ins().iconst(I64, &raw const ZERO as i64);
        let is_inside = self.builder.ins().icmp(IntCC::UnsignedLessThan, index, length);
        let address = self.builder.ins().select(is_inside, element, zero);
        self.load(Shape::Scalar, table.kind(), address, 0)
    }

    fn type_of(&self, value: Value) -> Type {
        self.builder.func.dfg.value_type(value)
    }

    fn shape(&self, value: Value) -> Shape {
        if self.type_of(value).is_vector() { Shape::Pair } else { Shape::Scalar }
    }

    fn is_float(&self, value: Value) -> bool {
        self.type_of(value).lane_type().is_float()
    }

    fn is_narrow(&self, value: Value) -> bool {
        self.type_of(value).lane_bits() == 32
    }

    /// The low halves of two 64-bit lanes, side by side.
    fn low_halves(&mut self, pair: Value) -> Value {
        const ORDER: [u8; 16] = [0, 1, 2, 3, 8, 9, 10, 11, 0, 1, 2, 3, 8, 9, 10, 11];
        let bytes = self.bitcast(types::I8X16, pair);
        let order = self.builder.func.dfg.immediates.push(ORDER[..].into());
        let shuffled = self.builder.ins().shuffle(bytes, bytes, order);
        self.bitcast(I32X4, shuffled)
    }

    fn bitcast(&mut self, to: Type, value: Value) -> Value {
        if self.type_of(value) == to {
            return value;
        }
        let flags = MemFlagsData::new().with_endianness(Endianness::Little);
        self.builder.ins().bitcast(to, flags, value)
    }

    fn has_no_vector_form(&self, op: &Op, operands: &[Value]) -> bool {
        match op {
            Op::Binary(Binary::Div, ..) => !self.is_float(operands[0]),
            Op::Binary(Binary::Rem | Binary::MulHigh, ..) | Op::Math(..) | Op::Gather(..) => true,
            Op::Unary(Unary::IntToFloat, _) => !self.is_narrow(operands[0]),
            Op::Unary(op, _) => *op == Unary::FloatToInt,
            Op::Fma(..) => !self.has_fma,
            _ => false,
        }
    }

    fn each_lane(
        &mut self,
        shape: Shape,
        vectors: &[Value],
        body: impl Fn(&mut Self, &[Value]) -> Value,
    ) -> Value {
        self.vector_of(shape, |this, lane| {
            let scalars: SmallVec<[Value; 4]> = vectors
                .iter()
                .map(|&vector| this.builder.ins().extractlane(vector, lane))
                .collect();
            body(this, &scalars)
        })
    }

    /// The vector of the numbers that `scalar` gives for each row.
    pub(super) fn vector_of(
        &mut self,
        shape: Shape,
        scalar: impl Fn(&mut Self, u8) -> Value,
    ) -> Value {
        let scalars: SmallVec<[Value; 4]> =
            (0..shape.rows()).map(|row| scalar(self, row)).collect();
        let lane = self.type_of(scalars[0]);
        let of = lane.by(128 / lane.bits()).expect("numbers have vectors");
        let started = self.builder.ins().scalar_to_vector(of, scalars[0]);
        (1..shape.rows()).fold(started, |vector, row| {
            self.builder.ins().insertlane(vector, scalars[usize::from(row)], row)
        })
    }

    fn unary(&mut self, shape: Shape, op: Unary, a: Value) -> Value {
        let (is_narrow, is_scalar) = (self.is_narrow(a), shape == Shape::Scalar);
        let float = shape.of(if is_narrow { Kind::Float32 } else { Kind::Float });
        let ins = self.builder.ins();
        match op {
            Unary::Neg => ins.fneg(a),
            Unary::Abs => ins.fabs(a),
            Unary::Sqrt => ins.sqrt(a),
            Unary::Floor => ins.floor(a),
            Unary::Ceil => ins.ceil(a),
            Unary::Trunc => ins.trunc(a),
            Unary::RoundEven => ins.nearest(a),
            Unary::Not if shape != Shape::Scalar => ins.bnot(a),
            Unary::Not => self.not(a),
            Unary::IntToFloat => ins.fcvt_from_sint(float, a),
            Unary::FloatToInt => {
                let saturated = ins.fcvt_to_sint_sat(I64, a);
                let limit = self.builder.ins().f64const(-(i64::MIN as f64));
                let fits = self.builder.ins().fcmp(FloatCC::LessThan, a, limit);
                let invalid = self.builder.ins().iconst(I64, i64::MIN);
                self.builder.ins().select(fits, saturated, invalid)
            }
            Unary::ToBits => self.bitcast(float.as_int(), a),
            Unary::FromBits => self.bitcast(float, a),
            Unary::NarrowFloat if is_scalar => ins.fdemote(F32, a),
            Unary::NarrowFloat => ins.fvdemote(a),
            Unary::NarrowInt if is_scalar => ins.ireduce(I32, a),
            Unary::NarrowInt => self.low_halves(a),
            Unary::WidenFloat if is_scalar => ins.fpromote(F64, a),
            Unary::WidenFloat => ins.fvpromote_low(a),
            Unary::WidenInt if is_scalar => ins.sextend(I64, a),
            Unary::WidenInt => ins.swiden_low(a),
        }
    }

    /// The opposite of a scalar boolean, as a comparison that a branch can take in.
    pub(crate) fn not(&mut self, a: Value) -> Value {
        let dfg = &self.builder.func.dfg;
        match dfg.value_def(a).inst().map(|inst| dfg.insts[inst]) {
            Some(InstructionData::IntCompare { cond, args: [x, y], .. }) => {
                self.builder.ins().icmp(cond.complement(), x, y)
            }
            Some(InstructionData::FloatCompare { cond, args: [x, y], .. }) => {
                self.builder.ins().fcmp(cond.complement(), x, y)
            }
            _ => self.builder.ins().icmp_imm_u(IntCC::Equal, a, 0),
        }
    }

    fn on_floats(&mut self, op: Binary, a: Value, b: Value) -> Value {
        let ins = self.builder.ins();
        match op {
            Binary::Add => ins.fadd(a, b),
            Binary::Sub => ins.fsub(a, b),
            Binary::Mul => ins.fmul(a, b),
            Binary::Div => ins.fdiv(a, b),
            Binary::Lesser | Binary::Greater => {
                let (low, high) = if op == Binary::Lesser { (a, b) } else { (b, a) };
                let first = ins.fcmp(FloatCC::LessThan, low, high);
                self.select(first, a, b)
            }
            Binary::Compare(comparison) => ins.fcmp(conditions(comparison).0, a, b),
            _ => unreachable!("the builder refuses {op:?} on floats"),
        }
    }

    fn on_ints(&mut self, op: Binary, a: Value, b: Value) -> Value {
        let ins = self.builder.ins();
        match op {
            Binary::Add => ins.iadd(a, b),
            Binary::Sub => ins.isub(a, b),
            Binary::Mul | Binary::Chain => ins.imul(a, b),
            Binary::Div | Binary::Rem => self.divide(op, a, b),
            Binary::MulHigh => ins.smulhi(a, b),
            Binary::Lesser => ins.smin(a, b),
            Binary::Greater => ins.smax(a, b),
            Binary::And => ins.band(a, b),
            Binary::Or => ins.bor(a, b),
            Binary::Xor => ins.bxor(a, b),
            Binary::Below => ins.icmp(IntCC::UnsignedLessThan, a, b),
            Binary::Compare(comparison) => ins.icmp(conditions(comparison).1, a, b),
        }
    }

    /// The divisors that can trap, 0 and -1, give `a * b` as the quotient and no remainder.
    fn divide(&mut self, op: Binary, a: Value, b: Value) -> Value {
        let successor = self.builder.ins().iadd_imm_s(b, 1);
        let may_trap = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, successor, 2);
        let one = self.builder.ins().iconst(I64, 1);
        let divisor = self.builder.ins().select(may_trap, one, b);
        if op == Binary::Rem {
            return self.builder.ins().srem(a, divisor);
        }
        let quotient = self.builder.ins().sdiv(a, divisor);
        let product = self.builder.ins().imul(a, b);
        self.builder.ins().select(may_trap, product, quotient)
    }

    /// `condition ? a : b`, in each lane.
    pub(crate) fn select(&mut self, condition: Value, a: Value, b: Value) -> Value {
        if self.shape(a) == Shape::Scalar {
            return self.builder.ins().select(condition, a, b);
        }
        let has_wider_mask = self.is_narrow(a) && !self.is_narrow(condition);
        let mask = if has_wider_mask { self.low_halves(condition) } else { condition };
        let mask = self.bitcast(self.type_of(a), mask);
        self.builder.ins().bitselect(mask, a, b)
    }

    fn patch(
        &mut self,
        shape: Shape,
        routine: Routine,
        rare: Value,
        usual: Value,
        floats: [Value; 2],
    ) -> Value {
        let (cold, join) = (self.builder.create_block(), self.builder.create_block());
        let result = self.builder.append_block_param(join, self.type_of(usual));
        let any = if shape != Shape::Scalar { self.builder.ins().vany_true(rare) } else { rare };
        self.builder.ins().brif(any, cold, &[], join, &[usual.into()]);
        self.builder.set_cold_block(cold);
        self.builder.switch_to_block(cold);
        let mut patched = self.call_in(shape, routine, &floats);
        if shape != Shape::Scalar {
            patched = self.select(rare, patched, usual);
        }
        self.builder.ins().jump(join, &[patched.into()]);
        self.builder.seal_block(cold);
        self.builder.seal_block(join);
        self.builder.switch_to_block(join);
        result
    }

    fn call_in(&mut self, shape: Shape, routine: Routine, floats: &[Value]) -> Value {
        match shape {
            Shape::Scalar => self.call(routine, floats),
            _ => self.each_lane(shape, floats, |this, scalars| this.call(routine, scalars)),
        }
    }

    /// Every routine takes and gives doubles.
    fn call(&mut self, routine: Routine, floats: &[Value]) -> Value {
        if floats.first().is_some_and(|&float| self.is_narrow(float)) {
            let doubles: SmallVec<[Value; 4]> =
                floats.iter().map(|&float| self.builder.ins().fpromote(F64, float)).collect();
            let result = self.call(routine, &doubles);
            return self.builder.ins().fdemote(F32, result);
        }
        let mut arguments: SmallVec<[Value; 4]> = SmallVec::new();
        let address = match routine {
            Routine::Plain { address } => {
                arguments.extend_from_slice(floats);
                address
            }
            Routine::Host { address, callee } => {
                arguments.push(self.builder.ins().iconst(I64, callee as i64));
                arguments.push(self.array_of(floats));
                arguments.push(self.builder.ins().iconst(I64, floats.len() as i64));
                address
            }
        };
        let mut signature = Signature::new(self.convention);
        signature.params.extend(arguments.iter().map(|&value| AbiParam::new(self.type_of(value))));
        signature.returns.push(AbiParam::new(F64));
        let signature = self.builder.import_signature(signature);
        let address = self.builder.ins().iconst(I64, address as i64);
        let call = self.builder.ins().call_indirect(signature, address, &arguments);
        self.builder.inst_results(call)[0]
    }

    /// Stores floats side by side in the frame, and gives their address.
    fn array_of(&mut self, floats: &[Value]) -> Value {
        let slot = match self.arguments {
            Some((slot, capacity)) if capacity >= floats.len() => slot,
            _ => {
                let capacity = floats.len().next_power_of_two();
                let data = StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * capacity as u32, 3);
                self.arguments.insert((self.builder.create_sized_stack_slot(data), capacity)).0
            }
        };
        let address = self.builder.ins().stack_addr(I64, slot, 0);
        for (position, &float) in floats.iter().enumerate() {
            self.store(Kind::Float, float, address, 8 * position as i32);
        }
        address
    }
}

/// A comparison's condition codes for floats and for integers.
pub(crate) fn conditions(comparison: Comparison) -> (FloatCC, IntCC) {
    match comparison {
        Comparison::Eq => (FloatCC::Equal, IntCC::Equal),
        Comparison::Ne => (FloatCC::NotEqual, IntCC::NotEqual),
        Comparison::Lt => (FloatCC::LessThan, IntCC::SignedLessThan),
        Comparison::Le => (FloatCC::LessThanOrEqual, IntCC::SignedLessThanOrEqual),
        Comparison::Gt => (FloatCC::GreaterThan, IntCC::SignedGreaterThan),
        Comparison::Ge => (FloatCC::GreaterThanOrEqual, IntCC::SignedGreaterThanOrEqual),
    }
}
