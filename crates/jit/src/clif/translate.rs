//! Kernel operations as Cranelift instructions, on scalars or on pairs of lanes.

use cranelift::codegen::ir::condcodes::CondCode;
use cranelift::codegen::ir::{Endianness, InstructionData, StackSlot};
use cranelift::codegen::isa::{CallConv, TargetIsa};
use cranelift::prelude::types::{F64, F64X2, I8, I64, I64X2};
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
    /// Two: `f64x2`, `i64x2`, or booleans as an `i64x2` of masks.
    Pair,
}

impl Shape {
    /// The type of a value of this shape.
    pub(crate) fn of(self, kind: Kind) -> Type {
        match (self, kind) {
            (Shape::Scalar, Kind::Float) => F64,
            (Shape::Scalar, Kind::Int) => I64,
            (Shape::Scalar, Kind::Bool) => I8,
            (Shape::Pair, Kind::Float) => F64X2,
            (Shape::Pair, _) => I64X2,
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

    /// Reads one word a lane.
    pub(crate) fn load(&mut self, shape: Shape, kind: Kind, address: Value, offset: i32) -> Value {
        let stored = shape.of(if kind == Kind::Bool { Kind::Int } else { kind });
        let flags = MemFlagsData::new().with_notrap();
        let words = self.builder.ins().load(stored, flags, address, offset);
        if kind != Kind::Bool {
            return words;
        }
        let zero = self.constant(shape, Kind::Int, 0);
        self.builder.ins().icmp(IntCC::NotEqual, words, zero)
    }

    /// Writes one word a lane.
    pub(crate) fn store(&mut self, kind: Kind, value: Value, address: Value, offset: i32) {
        let words = match (kind, self.shape(value)) {
            (Kind::Bool, Shape::Scalar) => self.builder.ins().uextend(I64, value),
            (Kind::Bool, Shape::Pair) => self.builder.ins().ushr_imm_u(value, 63),
            _ => value,
        };
        self.builder.ins().store(MemFlagsData::new().with_notrap(), words, address, offset);
    }

    /// A constant in every lane.
    pub(crate) fn constant(&mut self, shape: Shape, kind: Kind, word: u64) -> Value {
        match (shape, kind) {
            (Shape::Scalar, Kind::Float) => self.builder.ins().f64const(Ieee64::with_bits(word)),
            (Shape::Scalar, _) => self.builder.ins().iconst(shape.of(kind), word as i64),
            (Shape::Pair, _) => {
                let word = if kind == Kind::Bool { word.wrapping_neg() } else { word };
                let bytes = [word.to_le_bytes(); 2];
                let handle = self.builder.func.dfg.constants.insert(bytes.as_flattened().into());
                self.builder.ins().vconst(shape.of(kind), handle)
            }
        }
    }

    /// A scalar in both lanes.
    pub(crate) fn splat(&mut self, kind: Kind, scalar: Value) -> Value {
        let lane = if kind == Kind::Bool { self.builder.ins().bmask(I64, scalar) } else { scalar };
        self.builder.ins().splat(Shape::Pair.of(kind), lane)
    }

    /// Any operation but an input or a loop, on the values of [`Op::operands`]. A patch adds blocks.
    pub(crate) fn op(&mut self, shape: Shape, op: &Op, operands: &[Value]) -> Value {
        if shape == Shape::Pair && self.has_no_vector_form(op, operands) {
            return self.lane_by_lane(op, operands);
        }
        match (op, operands) {
            (&Op::Const(kind, word), _) => self.constant(shape, kind, word),
            (&Op::Unary(op, _), &[a]) => self.unary(shape, op, a),
            (&Op::Binary(op, ..), &[a, b]) if self.is_float(a) => self.on_floats(op, a, b),
            (&Op::Binary(op, ..), &[a, b]) => self.on_ints(op, a, b),
            (&Op::Shift(shift, _, places), &[a]) => match shift {
                Shift::Left => self.builder.ins().ishl_imm_u(a, i64::from(places)),
                Shift::Right => self.builder.ins().ushr_imm_u(a, i64::from(places)),
                Shift::RightSigned => self.builder.ins().sshr_imm_u(a, i64::from(places)),
            },
            (Op::Fma(..), &[a, b, c]) if self.has_fma => self.builder.ins().fma(a, b, c),
            (Op::Fma(..), _) => self.call(Routine::fma(), operands),
            // x86 has a conditional move only for integers, and would branch on floats.
            (Op::Select(..), &[condition, a, b])
                if cfg!(target_arch = "x86_64") && self.type_of(a) == F64 =>
            {
                let [a, b] = [a, b].map(|float| self.bitcast(I64, float));
                let bits = self.select(condition, a, b);
                self.bitcast(F64, bits)
            }
            (Op::Select(..), &[condition, a, b]) => self.select(condition, a, b),
            (&Op::Math(function, ..), _) => self.call(Routine::math(function), operands),
            (&Op::Patch { function, .. }, &[rare, usual, x, y]) => {
                self.patch(Routine::math(function), rare, usual, [x, y])
            }
            (Op::Call(callee, _), _) => {
                let routine = self.callees.routine(callee);
                self.call_in(shape, routine, operands)
            }
            (Op::Gather(table, _), &[index]) => self.gather(table, index),
            _ => unreachable!("{op} with {} operands", operands.len()),
        }
    }

    fn gather(&mut self, table: &Table, index: Value) -> Value {
        /// What an index out of range reads.
        static ZERO: u64 = 0;
        let [first, length] = match *table.source() {
            TableSource::Constant(ref elements) => [self.callees.table(elements), elements.len()]
                .map(|word| self.builder.ins().iconst(I64, word as i64)),
            TableSource::Input(position) => {
                let (slices, skipped) = self.arrays.expect("its form has arrays");
                [column_offset, length_offset].map(|offset| {
                    self.load(Shape::Scalar, Kind::Int, slices, offset(skipped + position))
                })
            }
        };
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
        self.type_of(value).lane_type() == F64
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
            Op::Unary(op, _) => matches!(op, Unary::FloatToInt | Unary::IntToFloat),
            Op::Fma(..) => !self.has_fma,
            _ => false,
        }
    }

    fn lane_by_lane(&mut self, op: &Op, operands: &[Value]) -> Value {
        self.each_lane(operands, |this, scalars| this.op(Shape::Scalar, op, scalars))
    }

    fn each_lane(&mut self, pairs: &[Value], body: impl Fn(&mut Self, &[Value]) -> Value) -> Value {
        let [first, second] = [0, 1].map(|lane| {
            let scalars: SmallVec<[Value; 4]> =
                pairs.iter().map(|&pair| self.builder.ins().extractlane(pair, lane)).collect();
            body(self, &scalars)
        });
        let pair = if self.is_float(first) { F64X2 } else { I64X2 };
        let started = self.builder.ins().scalar_to_vector(pair, first);
        self.builder.ins().insertlane(started, second, 1)
    }

    fn unary(&mut self, shape: Shape, op: Unary, a: Value) -> Value {
        let ins = self.builder.ins();
        match op {
            Unary::Neg => ins.fneg(a),
            Unary::Abs => ins.fabs(a),
            Unary::Sqrt => ins.sqrt(a),
            Unary::Floor => ins.floor(a),
            Unary::Ceil => ins.ceil(a),
            Unary::Trunc => ins.trunc(a),
            Unary::RoundEven => ins.nearest(a),
            Unary::Not if shape == Shape::Pair => ins.bnot(a),
            Unary::Not => self.not(a),
            Unary::IntToFloat => ins.fcvt_from_sint(F64, a),
            Unary::FloatToInt => {
                let saturated = ins.fcvt_to_sint_sat(I64, a);
                let limit = self.builder.ins().f64const(-(i64::MIN as f64));
                let fits = self.builder.ins().fcmp(FloatCC::LessThan, a, limit);
                let invalid = self.builder.ins().iconst(I64, i64::MIN);
                self.builder.ins().select(fits, saturated, invalid)
            }
            Unary::ToBits => self.bitcast(shape.of(Kind::Int), a),
            Unary::FromBits => self.bitcast(shape.of(Kind::Float), a),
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
        let mask = self.bitcast(self.type_of(a), condition);
        self.builder.ins().bitselect(mask, a, b)
    }

    fn patch(&mut self, routine: Routine, rare: Value, usual: Value, floats: [Value; 2]) -> Value {
        let shape = self.shape(usual);
        let (cold, join) = (self.builder.create_block(), self.builder.create_block());
        let result = self.builder.append_block_param(join, shape.of(Kind::Float));
        let any = if shape == Shape::Pair { self.builder.ins().vany_true(rare) } else { rare };
        self.builder.ins().brif(any, cold, &[], join, &[usual.into()]);
        self.builder.set_cold_block(cold);
        self.builder.switch_to_block(cold);
        let mut patched = self.call_in(shape, routine, &floats);
        if shape == Shape::Pair {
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
            Shape::Pair => self.each_lane(floats, |this, scalars| this.call(routine, scalars)),
        }
    }

    fn call(&mut self, routine: Routine, floats: &[Value]) -> Value {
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
