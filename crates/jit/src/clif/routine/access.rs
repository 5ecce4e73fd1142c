//! The steps on arrays.

use std::mem::offset_of;

use cranelift::prelude::types::I64;
use cranelift::prelude::*;
use exlift_ir::kernel::Kind;
use exlift_ir::routine::{Field, Holds, Register};

use super::notes::Load;
use super::writer::Writer;
use super::{asker_signature, import};
use crate::arrays::{Array, REFUSED};
use crate::clif::translate::Shape;

impl Writer<'_, '_> {
    pub(super) fn load(
        &mut self,
        to: Register,
        array: Register,
        key: Register,
        adds_row: bool,
        otherwise: Block,
    ) {
        let (array, depth) = self.array(array);
        let position = self.position(array, key);
        if adds_row && depth > 1 {
            self.reach_row(array, position, otherwise);
        } else {
            self.check(array, position, otherwise);
        }
        if depth > 1 {
            let row = self.row(array, position, otherwise);
            return self.set(to, Holds::Array { depth: depth - 1 }, row);
        }
        let (kind, address) = (self.routine.kind(to), self.address(array, position));
        let value = self.translator.load(Shape::Scalar, kind, address, 0);
        self.set(to, Holds::Number(kind), value);
    }

    /// Goes on once the array has a row at the position, which may be a new one at its end.
    fn reach_row(&mut self, array: Value, position: Value, otherwise: Block) {
        let (look, append) = (self.begin_retry(), self.builder().create_block());
        let found = self.check(array, position, append);
        self.begin_cold(append);
        self.ask(array, position);
        let length = self.current(array, offset_of!(Array, length));
        let lacks = self.builder().ins().icmp(IntCC::UnsignedGreaterThanOrEqual, position, length);
        self.builder().ins().brif(lacks, otherwise, &[], look, &[]);
        self.builder().seal_block(look);
        self.builder().switch_to_block(found);
    }

    fn row(&mut self, array: Value, position: Value, otherwise: Block) -> Value {
        let (address, look) = (self.address(array, position), self.begin_retry());
        let [lacking, found] = [(); 2].map(|()| self.builder().create_block());
        let row = self.current(address, 0);
        let lacks = IntCC::UnsignedLessThanOrEqual;
        let lacks = self.builder().ins().icmp_imm_u(lacks, row, REFUSED as i64);
        let check = self.builder().ins().brif(lacks, lacking, &[], found, &[]);
        // Only an address gets past the check, and that never changes.
        self.notes.loads.insert(row, Load::Row { check, found });

        self.begin_cold(lacking);
        let is_refused = self.builder().ins().icmp_imm_u(IntCC::Equal, row, REFUSED as i64);
        self.divert_cold_if(is_refused, otherwise);
        self.ask(array, position);
        self.builder().ins().jump(look, &[]);
        self.builder().seal_block(look);

        self.builder().seal_block(found);
        self.builder().switch_to_block(found);
        row
    }

    /// Starts a block that a cold path comes back to.
    fn begin_retry(&mut self) -> Block {
        let look = self.builder().create_block();
        self.builder().ins().jump(look, &[]);
        self.builder().switch_to_block(look);
        look
    }

    fn ask(&mut self, array: Value, position: Value) {
        let (number, surroundings) = (self.number + 1, self.surroundings);
        let asker = import(self.builder(), number, asker_signature(), false);
        self.builder().ins().call(asker, &[surroundings, array, position]);
    }

    pub(super) fn store(
        &mut self,
        array: Register,
        key: Register,
        value: Register,
        likely_appends: bool,
        exit: Block,
    ) {
        let (array, kind) = (self.get(array, Holds::Array { depth: 1 }), self.routine.kind(value));
        let position = self.position(array, key);
        let [append, found] = [(); 2].map(|()| self.builder().create_block());
        let outside = self.is_outside(array, position);
        let check = self.builder().ins().brif(outside, append, &[], found, &[]);
        self.notes.bound_checks.push(check);
        self.notes.appends.extend(likely_appends.then_some(check));

        self.begin_cold(append);
        let length = self.current(array, offset_of!(Array, length));
        let within = self.builder().ins().icmp(IntCC::UnsignedLessThan, position, length);
        self.divert_cold_if(within, found);
        let apart = self.builder().ins().icmp(IntCC::NotEqual, position, length);
        self.divert_cold_if(apart, exit);
        let capacity = self.current(array, offset_of!(Array, capacity));
        let full = self.builder().ins().icmp(IntCC::UnsignedGreaterThanOrEqual, position, capacity);
        self.divert_cold_if(full, exit);
        let longer = self.builder().ins().iadd_imm_s(position, 1);
        self.translator.store(Kind::Int, longer, array, offset_of!(Array, length) as i32);
        self.builder().ins().jump(found, &[]);

        self.builder().seal_block(found);
        self.builder().switch_to_block(found);
        let (address, stored) = (self.address(array, position), self.number(value, kind));
        self.translator.store(kind, stored, address, 0);
    }

    pub(super) fn field(&mut self, to: Register, array: Register, field: Field) {
        let array = self.array(array).0;
        let value = match field {
            Field::First => self.settled(array, offset_of!(Array, first)),
            Field::Tag => self.settled(array, offset_of!(Array, tag)),
            Field::Length => self.current(array, offset_of!(Array, length)),
        };
        self.set(to, Holds::Number(Kind::Int), value);
    }

    /// The address and the depth.
    fn array(&mut self, register: Register) -> (Value, u8) {
        let holds @ Holds::Array { depth } = self.routine.holds(register) else {
            panic!("{register:?} holds no array")
        };
        (self.get(register, holds), depth)
    }

    fn position(&mut self, array: Value, key: Register) -> Value {
        let key = self.number(key, Kind::Int);
        let first = self.settled(array, offset_of!(Array, first));
        self.builder().ins().isub(key, first)
    }

    /// Goes to `outside` if the position is beyond the array's end, and else on in a new block.
    fn check(&mut self, array: Value, position: Value, outside: Block) -> Block {
        let is_outside = self.is_outside(array, position);
        let check = self.divert_if(is_outside, outside);
        self.notes.bound_checks.push(check);
        self.builder().current_block().expect("a diversion ends in a block")
    }

    fn is_outside(&mut self, array: Value, position: Value) -> Value {
        let length = self.current(array, offset_of!(Array, length));
        self.notes.loads.insert(length, Load::Bound);
        self.builder().ins().icmp(IntCC::UnsignedGreaterThanOrEqual, position, length)
    }

    fn address(&mut self, array: Value, position: Value) -> Value {
        let words = self.settled(array, offset_of!(Array, words));
        let offset = self.builder().ins().ishl_imm_u(position, 3);
        let address = self.builder().ins().iadd(words, offset);
        self.notes.addresses.push(address);
        address
    }

    /// Reads a word that has the same value whenever it is read again.
    pub(super) fn settled(&mut self, base: Value, offset: usize) -> Value {
        let word = self.current(base, offset);
        self.notes.loads.insert(word, Load::Settled);
        word
    }

    pub(super) fn current(&mut self, base: Value, offset: usize) -> Value {
        self.builder().ins().load(I64, MemFlagsData::trusted(), base, offset as i32)
    }

    fn begin_cold(&mut self, block: Block) {
        self.builder().seal_block(block);
        self.builder().set_cold_block(block);
        self.builder().switch_to_block(block);
    }

    fn divert_cold_if(&mut self, condition: Value, target: Block) {
        let next = self.builder().create_block();
        self.builder().ins().brif(condition, target, &[], next, &[]);
        self.begin_cold(next);
    }
}
