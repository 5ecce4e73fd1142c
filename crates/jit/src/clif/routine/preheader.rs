//! The block before a loop, which computes what its passes share.

use std::mem::offset_of;

use cranelift::codegen::cursor::{Cursor, FuncCursor};
use cranelift::codegen::ir::{Function, Inst, Opcode, ValueDef};
use cranelift::prelude::types::I64;
use cranelift::prelude::{InstBuilder, IntCC, MemFlagsData, Value};
use rustc_hash::FxHashMap;

use super::induction::{Loop, constant};
use super::notes::operands;
use crate::arrays::{Array, NO_ARRAY, REFUSED};

/// What a value in the preheader was made from. Each is made once, which spares registers.
#[derive(PartialEq, Eq, Hash)]
enum Recipe {
    Constant(i64),
    Arithmetic(Opcode, [Value; 2]),
    Word(Value, i32),
    Row(Value, Value),
    Base(Value, Value),
}

pub(super) struct Preheader<'a> {
    pub(super) cursor: FuncCursor<'a>,
    /// The header's parameters in the first pass.
    pub(super) starts: Vec<Value>,
    pub(super) jump: Inst,
    /// For how many passes all that has been required holds.
    pub(super) passes: Value,
    pass: &'a Loop,
    made: FxHashMap<Recipe, Value>,
}

impl<'a> Preheader<'a> {
    pub(super) fn new(func: &'a mut Function, pass: &'a Loop) -> Self {
        let (starts, jump) = pass.add_preheader(func);
        let mut cursor = FuncCursor::new(func).at_inst(jump);
        let passes = cursor.ins().iconst(I64, -1);
        Preheader { cursor, starts, jump, passes, pass, made: FxHashMap::default() }
    }

    fn make(&mut self, recipe: Recipe, make: impl FnOnce(&mut Self) -> Value) -> Value {
        let made = self.made.get(&recipe).copied().unwrap_or_else(|| make(self));
        *self.made.entry(recipe).or_insert(made)
    }

    pub(super) fn constant(&mut self, number: i64) -> Value {
        self.make(Recipe::Constant(number), |this| this.cursor.ins().iconst(I64, number))
    }

    /// What an integer that has a slope will be in the first pass.
    pub(super) fn at_start(&mut self, value: Value) -> Value {
        let func = &*self.cursor.func;
        let inst = match func.dfg.value_def(value) {
            _ if let Some(number) = constant(func, value) => return self.constant(number),
            _ if self.pass.is_outside(func, value) => return value,
            ValueDef::Param(_, position) => return self.starts[position],
            defined => defined.unwrap_inst(),
        };
        let opcode = func.dfg.insts[inst].opcode();
        let [a, b] = operands(func, value).expect("it has a slope").map(|part| self.at_start(part));
        self.make(Recipe::Arithmetic(opcode, [a, b]), |this| match opcode {
            Opcode::Iadd => this.cursor.ins().iadd(a, b),
            Opcode::Isub => this.cursor.ins().isub(a, b),
            _ => this.cursor.ins().imul(a, b),
        })
    }

    pub(super) fn word(&mut self, base: Value, offset: i32) -> Value {
        let load =
            |this: &mut Self| this.cursor.ins().load(I64, MemFlagsData::trusted(), base, offset);
        self.make(Recipe::Word(base, offset), load)
    }

    /// The row at a position. If it is not there yet, that is an empty array, and no pass is allowed.
    pub(super) fn row(&mut self, array: Value, position: Value) -> Value {
        let position = self.at_start(position);
        self.make(Recipe::Row(array, position), |this| {
            let (words, nothing) = (
                this.word(array, offset_of!(Array, words) as i32),
                this.constant(NO_ARRAY.as_ptr() as i64),
            );
            let bytes = this.cursor.ins().ishl_imm_u(position, 3);
            let (address, within) =
                (this.cursor.ins().iadd(words, bytes), this.is_within(array, position).0);
            let address = this.cursor.ins().select(within, address, nothing);
            let row = this.word(address, 0);
            let is_there =
                this.cursor.ins().icmp_imm_u(IntCC::UnsignedGreaterThan, row, REFUSED as i64);
            let all = this.constant(-1);
            let room = this.or_none(is_there, all);
            this.allow(room);
            this.cursor.ins().select(is_there, row, nothing)
        })
    }

    /// The address from which a position that moves with the counter lies `counter` words away.
    pub(super) fn base(&mut self, words: Value, position: Value, start: Value) -> Value {
        let position = self.at_start(position);
        self.make(Recipe::Base(words, position), |this| {
            let ahead = this.cursor.ins().isub(position, start);
            let bytes = this.cursor.ins().ishl_imm_u(ahead, 3);
            this.fixed_sum(words, bytes)
        })
    }

    /// A wrapping sum that Cranelift does not take apart and move back into the loop.
    pub(super) fn fixed_sum(&mut self, a: Value, b: Value) -> Value {
        self.cursor.ins().uadd_overflow(a, b).0
    }

    /// For how many passes a position of this slope stays within an array.
    pub(super) fn passes_within(&mut self, array: Value, position: Value, slope: i64) -> Value {
        let position = self.at_start(position);
        let (within, length) = self.is_within(array, position);
        let room = match slope {
            0 => self.constant(-1),
            1 => self.cursor.ins().isub(length, position),
            _ => self.cursor.ins().iadd_imm_s(position, 1),
        };
        self.or_none(within, room)
    }

    /// For how many passes the first of two integers that draw together by one stays below the
    /// second, or at most equal to it.
    pub(super) fn passes_below(&mut self, pair: [Value; 2], or_equal: bool) -> Value {
        let [low, high] = pair.map(|value| self.at_start(value));
        let gap = self.cursor.ins().isub(high, low);
        let room = self.cursor.ins().iadd_imm_s(gap, i64::from(or_equal));
        let is_ordered = self.cursor.ins().icmp(IntCC::SignedLessThanOrEqual, low, high);
        self.or_none(is_ordered, room)
    }

    /// Allows no more passes than these.
    pub(super) fn allow(&mut self, passes: Value) {
        self.passes = self.cursor.ins().umin(self.passes, passes);
    }

    /// Also gives the length.
    fn is_within(&mut self, array: Value, position: Value) -> (Value, Value) {
        let length = self.word(array, offset_of!(Array, length) as i32);
        (self.cursor.ins().icmp(IntCC::UnsignedLessThan, position, length), length)
    }

    fn or_none(&mut self, holds: Value, passes: Value) -> Value {
        let none = self.constant(0);
        self.cursor.ins().select(holds, passes, none)
    }
}
