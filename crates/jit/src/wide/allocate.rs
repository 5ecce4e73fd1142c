//! Register allocation in one pass: when registers run out, the value needed last gives way.

use iced_x86::{Code, MemoryOperand, Register};

use super::assembler::{Assembler, Operand, emit};
use super::block::{Block, Source, Value};
use super::codes::{BROADCAST, Class, LOAD_REGISTER, STORE_REGISTER, Width};
use super::frame::Frame;

const NEVER: u32 = u32::MAX;
/// Within so many steps, the next copy of an interleaved block reaches the same step.
const SOON: u32 = 30;

#[derive(Clone, Copy)]
struct Whereabouts {
    register: Option<u8>,
    slot: Option<u32>,
    next_use: u32,
}

/// The registers of one class.
#[derive(Clone, Copy)]
struct Bank {
    free: u32,
    holders: [Value; 32],
}

/// Knows where each value of a block is, and moves values to where a step needs them.
pub(super) struct Allocator<'a> {
    pub assembler: &'a mut Assembler,
    pub frame: &'a mut Frame,
    pub width: Width,
    pub block: &'a Block,
    /// The step being written.
    now: u32,
    /// For each operand of each step, the next step that reads it.
    later_uses: Vec<[u32; 4]>,
    values: Vec<Whereabouts>,
    banks: [Bank; 2],
    free_slots: Vec<u32>,
    slots: u32,
}

impl<'a> Allocator<'a> {
    pub(super) fn new(
        assembler: &'a mut Assembler,
        frame: &'a mut Frame,
        width: Width,
        block: &'a Block,
    ) -> Allocator<'a> {
        let nowhere = Whereabouts { register: None, slot: None, next_use: NEVER };
        let mut values = vec![nowhere; block.values.len()];
        let mut later_uses = vec![[NEVER; 4]; block.steps.len()];
        for (now, step) in block.steps.iter().enumerate().rev() {
            for (later, &value) in later_uses[now].iter_mut().zip(step.operands()) {
                *later = values[value as usize].next_use;
            }
            step.operands().iter().for_each(|&value| values[value as usize].next_use = now as u32);
        }
        let banks = [Class::Vector, Class::Mask]
            .map(|class| Bank { free: width.registers(class), holders: [0; 32] });
        let (slots, free_slots) = (frame.uniforms + block.variables, Vec::new());
        frame.slots = frame.slots.max(slots);
        Allocator {
            assembler,
            frame,
            width,
            block,
            now: 0,
            later_uses,
            values,
            banks,
            free_slots,
            slots,
        }
    }

    fn operands(&self) -> &'a [Value] {
        self.block.steps[self.now as usize].operands()
    }

    /// The register that holds a value, if one does.
    pub(super) fn register_of(&self, value: Value) -> Option<Register> {
        let number = self.values[value as usize].register?;
        Some(self.width.register(self.block.class(value), number.into()))
    }

    pub(super) fn is_in_register(&self, value: Value) -> bool {
        self.values[value as usize].register.is_some()
    }

    /// Whether this step may overwrite the register of its operand at `position`.
    pub(super) fn is_expendable(&self, position: usize) -> bool {
        self.is_in_register(self.operands()[position])
            && self.later_uses[self.now as usize][position] == NEVER
    }

    /// Loads those of this step's constants that are read again soon, while registers are free.
    /// A CPU has fewer ports for loads than for arithmetic.
    pub(super) fn share_constants(&mut self) {
        for (&value, later) in self.operands().iter().zip(self.later_uses[self.now as usize]) {
            if later - self.now <= SOON
                && self.block.source(value) != Source::Step
                && self.banks[self.block.class(value) as usize].free != 0
            {
                self.in_register(value);
            }
        }
    }

    /// An operand of this step, from wherever it is.
    pub(super) fn anywhere(&mut self, value: Value) -> Operand {
        match self.register_of(value) {
            Some(register) => register.into(),
            None => self.home(value).into(),
        }
    }

    /// An operand of this step, in memory.
    pub(super) fn in_memory(&mut self, value: Value) -> MemoryOperand {
        self.save(value);
        self.home(value)
    }

    /// An operand of this step, in a register.
    pub(super) fn in_register(&mut self, value: Value) -> Register {
        if let Some(register) = self.register_of(value) {
            return register;
        }
        let class = self.block.class(value);
        let number = self.take_register(class);
        let register = self.width.register(class, number);
        self.copy_to(register, value);
        self.hold(value, number);
        register
    }

    /// The register for the result of an instruction that reads all its operands before it writes.
    pub(super) fn define(&mut self, result: Value) -> Register {
        self.pass_operands();
        let number = self.take_register(self.block.class(result));
        self.hold(result, number)
    }

    /// The register for a result that starts out as a copy of the operand at `position`.
    pub(super) fn define_over(&mut self, result: Value, position: usize) -> Register {
        let source = self.operands()[position];
        let number = match self.values[source as usize].register {
            Some(number) if self.is_expendable(position) => number.into(),
            _ => {
                let number = self.take_register(Class::Vector);
                self.copy_to(self.width.register(Class::Vector, number), source);
                number
            }
        };
        self.pass_operands();
        self.hold(result, number)
    }

    /// Ends a step. Only now may the slots of its operands be written again.
    pub(super) fn advance(&mut self) {
        self.pass_operands();
        for &value in self.operands() {
            let whereabouts = &mut self.values[value as usize];
            if whereabouts.next_use == NEVER {
                self.free_slots.extend(whereabouts.slot.take());
            }
        }
        self.now += 1;
    }

    /// Runs `call`, which may overwrite every register, between saving and restoring those in use.
    /// It may run only sometimes, so it leaves every value where it was.
    pub(super) fn preserving(&mut self, result: Value, call: impl FnOnce(&mut Self)) {
        let mut saved = Vec::new();
        for value in self.residents(Class::Vector).chain(self.residents(Class::Mask)) {
            let Some(register) = self.register_of(value).filter(|_| value != result) else {
                continue;
            };
            let slot = (!self.has_home(value)).then(|| self.take_slot());
            if let Some(slot) = slot {
                self.store(slot, register);
            }
            saved.push((value, register, slot));
        }
        call(self);
        for (value, register, slot) in saved {
            let memory = match slot {
                Some(slot) => self.frame.slot(slot),
                None => self.home(value),
            };
            self.load(register, memory);
            self.free_slots.extend(slot);
        }
    }

    /// Stores a whole register in a slot of the frame.
    pub(super) fn store(&mut self, slot: u32, register: Register) {
        let code =
            if register.is_k() { Code::VEX_Kmovw_m16_kr } else { self.width.pick(STORE_REGISTER) };
        emit!(self.assembler, code, self.frame.slot(slot), register);
    }

    pub(super) fn load(&mut self, register: Register, memory: MemoryOperand) {
        let code = match register.is_k() {
            true => Code::VEX_Kmovw_kr_km16,
            false if memory.is_broadcast => self.width.pick(BROADCAST),
            false => self.width.pick(LOAD_REGISTER),
        };
        emit!(self.assembler, code, register, MemoryOperand { is_broadcast: false, ..memory });
    }

    fn copy_to(&mut self, register: Register, value: Value) {
        match self.register_of(value) {
            Some(from) => emit!(self.assembler, self.width.pick(LOAD_REGISTER), register, from),
            None => {
                let home = self.home(value);
                self.load(register, home);
            }
        }
    }

    fn has_home(&self, value: Value) -> bool {
        self.block.source(value) != Source::Step || self.values[value as usize].slot.is_some()
    }

    fn home(&mut self, value: Value) -> MemoryOperand {
        match (self.block.source(value), self.values[value as usize].slot) {
            (Source::Constant(word), _) => self.assembler.constant(word),
            (Source::Uniform(slot), _) | (_, Some(slot)) => self.frame.slot(slot),
            (Source::Step, None) => unreachable!("a value is stored before it leaves its register"),
        }
    }

    /// Notes that this step has read its operands, and frees the registers of those read last
    /// and of constants that are not read again soon.
    fn pass_operands(&mut self) {
        for (&value, later) in self.operands().iter().zip(self.later_uses[self.now as usize]) {
            self.values[value as usize].next_use = later;
            let is_constant = || self.block.source(value) != Source::Step;
            if later == NEVER || (later - self.now > SOON && is_constant()) {
                self.vacate(value);
            }
        }
    }

    fn hold(&mut self, value: Value, number: u32) -> Register {
        let class = self.block.class(value);
        let bank = &mut self.banks[class as usize];
        bank.free &= !(1 << number);
        bank.holders[number as usize] = value;
        self.values[value as usize].register = Some(number as u8);
        self.width.register(class, number)
    }

    fn vacate(&mut self, value: Value) {
        if let Some(number) = self.values[value as usize].register.take() {
            self.banks[self.block.class(value) as usize].free |= 1 << number;
        }
    }

    fn residents(&self, class: Class) -> impl Iterator<Item = Value> + use<> {
        let Bank { free, holders } = self.banks[class as usize];
        let mut taken = self.width.registers(class) & !free;
        std::iter::from_fn(move || {
            let holder = holders.get(taken.trailing_zeros() as usize).copied();
            taken &= taken.wrapping_sub(1);
            holder
        })
    }

    /// The number of a free register. An operand still to be read is at distance 0, and stays.
    fn take_register(&mut self, class: Class) -> u32 {
        if self.banks[class as usize].free == 0 {
            let victim = self.residents(class).max_by_key(|&value| {
                let distance = u64::from(self.values[value as usize].next_use - self.now);
                // Evicting what is in memory already saves a store.
                if self.has_home(value) { 2 * distance } else { distance }
            });
            self.spill(victim.expect("a full bank has residents"));
        }
        self.banks[class as usize].free.trailing_zeros()
    }

    /// Moves every value to the frame, so that paths which meet agree on where each one is.
    pub(super) fn spill_all(&mut self) {
        let residents = self.residents(Class::Vector).chain(self.residents(Class::Mask));
        residents.for_each(|value| self.spill(value));
    }

    fn spill(&mut self, value: Value) {
        self.save(value);
        self.vacate(value);
    }

    /// Stores a value in the frame, unless it is in memory already.
    pub(super) fn save(&mut self, value: Value) {
        if let Some(register) = self.register_of(value).filter(|_| !self.has_home(value)) {
            let slot = self.take_slot();
            self.store(slot, register);
            self.values[value as usize].slot = Some(slot);
        }
    }

    fn take_slot(&mut self) -> u32 {
        self.free_slots.pop().unwrap_or_else(|| {
            self.slots += 1;
            self.frame.slots = self.frame.slots.max(self.slots);
            self.slots - 1
        })
    }
}
