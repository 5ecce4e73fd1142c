//! From bytecode to a routine: the points still to compile, the places, and the exits.

use std::collections::BTreeMap;
use std::sync::Arc;

use exlift_ir::kernel::Kind;
use exlift_ir::routine::{BlockId, End, Holds, Register, Routine, Step};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Flow;
use super::compiled::{ABANDONED, Entry, Exit, Interface};
use super::flow::peeled_loop;
use super::shapes::{Inlined, Place, Point, Shape};
use crate::bytecode::{Code, Slot};
use crate::{Machine, Value};

/// How many times one instruction is compiled, for different shapes.
const VERSIONS: usize = 12;
/// A longer routine would take Cranelift more than a moment.
const MOST_INSTRUCTIONS: usize = 8000;

/// A value in native code.
#[derive(Clone, Copy)]
pub(super) enum Operand {
    Held(Shape, Register),
    Constant(Kind, u64),
    /// Nil or a function: its shape says it all.
    Known(Shape),
}

impl Operand {
    pub(super) fn shape(self) -> Shape {
        match self {
            Operand::Held(shape, _) | Operand::Known(shape) => shape,
            Operand::Constant(kind, _) => Shape::Number(kind),
        }
    }
}

pub(super) struct Translator<'a> {
    pub(super) entry: &'a Entry<'a>,
    machine: &'a Machine,
    pub(super) routine: Routine,
    pub(super) interface: Interface,
    pub(super) functions: Vec<Arc<Code>>,
    /// The point being compiled, and the block that its steps go to.
    pub(super) point: Point,
    pub(super) block: BlockId,
    pub(super) steps_left: Register,
    pub(super) exit_number: Register,
    /// Whether some path comes round to the entry again, or recurses.
    pub(super) repeats: bool,
    /// Whether a call returns another kind than it was assumed to.
    pub(super) contradicted: bool,
    registers: FxHashMap<(Place, Holds), Register>,
    entry_shapes: FxHashMap<Place, Shape>,
    /// The inputs that are assigned without changing shape.
    changed: FxHashSet<Place>,
    blocks: FxHashMap<Point, BlockId>,
    versions: FxHashMap<(Vec<Inlined>, usize, bool), usize>,
    pending: Vec<(Point, BlockId)>,
    exits: Vec<(Point, BlockId, bool)>,
}

impl<'a> Translator<'a> {
    /// `result` is the kind that a call is assumed to return.
    pub(super) fn translate(
        entry: &'a Entry<'a>,
        machine: &'a Machine,
        result: Option<Kind>,
    ) -> Option<(Routine, Interface)> {
        Flow::of(entry.code)?;
        let mut routine = Routine::default();
        let (steps_left, exit_number) = (routine.number(Kind::Int), routine.number(Kind::Int));
        routine.inputs.push(steps_left);
        let mut this = Translator {
            entry,
            machine,
            routine,
            interface: Interface { result, ..Interface::default() },
            functions: Vec::new(),
            point: Point {
                calls: Vec::new(),
                position: entry.position,
                first_pass: false,
                shapes: BTreeMap::new(),
            },
            block: BlockId(0),
            steps_left,
            exit_number,
            repeats: false,
            contradicted: false,
            registers: FxHashMap::default(),
            entry_shapes: FxHashMap::default(),
            changed: FxHashSet::default(),
            blocks: FxHashMap::default(),
            versions: FxHashMap::default(),
            pending: Vec::new(),
            exits: Vec::new(),
        };
        this.point.first_pass = peeled_loop(entry.code, entry.position).is_some();
        this.block_for(this.point.clone());
        let mut budget = MOST_INSTRUCTIONS;
        while let Some((point, block)) = this.pending.pop() {
            (this.point, this.block) = (point, block);
            this.offer_detour();
            let end = loop {
                budget = budget.checked_sub(1)?;
                if let Some(end) = this.instruction() {
                    break end;
                }
            };
            this.routine.blocks[this.block.0 as usize].end = end;
        }
        (this.repeats && !this.contradicted).then(|| this.finish())
    }

    /// Lets a later pass of a peeled loop go through the code of the first, if that is for the same shapes.
    fn offer_detour(&mut self) {
        let Point { position, first_pass, .. } = self.point;
        if !first_pass
            && peeled_loop(self.code(), position).is_some_and(|range| position + 1 == range.end)
        {
            let to = self.block_for(Point { first_pass: true, ..self.point.clone() });
            self.emit(Step::Detour { steps: self.steps_left, to });
        }
    }

    /// The function that the current point is in.
    pub(super) fn code(&self) -> &Code {
        self.code_in(&self.point.calls)
    }

    fn code_in(&self, calls: &[Inlined]) -> &Code {
        calls.last().map_or(self.entry.code, |call| &self.functions[call.function])
    }

    /// The place of a slot of the current function.
    pub(super) fn place(&self, slot: Slot) -> Place {
        let offset = self.point.calls.last().map_or(0, |call| call.offset);
        let slot = if slot.frame_index().is_some() { slot.plus(offset) } else { slot };
        Place { slot, shared: false }
    }

    pub(super) fn read(&mut self, slot: Slot) -> Option<Operand> {
        if slot.frame_index().is_some() || slot.at(0) < self.code().first_constant {
            return self.read_place(self.place(slot));
        }
        match &self.machine.stack[slot.at(0)] {
            Value::Nil => Some(Operand::Known(Shape::Nil)),
            constant => constant.as_word().map(|(kind, word)| Operand::Constant(kind, word)),
        }
    }

    pub(super) fn read_place(&mut self, place: Place) -> Option<Operand> {
        let shape = self.point.shapes.get(&place).copied().or_else(|| self.input(place))?;
        Some(match (shape, shape.holds()) {
            (Shape::Truth(value), _) => Operand::Constant(Kind::Bool, value.into()),
            (_, Some(holds)) => Operand::Held(shape, self.register(place, holds)),
            (_, None) => Operand::Known(shape),
        })
    }

    /// Assigns. Once it has, the instruction must not exit any more.
    pub(super) fn write(&mut self, place: Place, value: Operand) -> Option<()> {
        let shape = value.shape();
        if self.entry.is_call && (place.shared || place.slot.frame_index().is_none()) {
            return None;
        }
        // Keeping the shape of the entry out of the point lets the first pass share the others' code.
        let keeps_shape =
            self.value_on_entry(place).is_some_and(|old| Shape::of(&old) == Some(shape));
        if keeps_shape && self.input(place).is_some() {
            self.point.shapes.remove(&place);
            self.changed.insert(place);
        } else if place.shared && self.input(place).is_none() {
            return None;
        } else {
            self.point.shapes.insert(place, shape);
        }
        if let Some(holds) = shape.holds() {
            let (to, from) = (self.register(place, holds), self.held(value)?);
            self.emit(Step::Copy { to, from });
        }
        Some(())
    }

    /// A register with the operand's value, if it is a number or an array.
    pub(super) fn held(&mut self, operand: Operand) -> Option<Register> {
        match operand {
            Operand::Held(_, register) => Some(register),
            Operand::Constant(kind, word) => {
                let to = self.routine.number(kind);
                self.emit(Step::Constant { to, word });
                Some(to)
            }
            Operand::Known(_) => None,
        }
    }

    pub(super) fn emit(&mut self, step: Step) {
        self.routine.blocks[self.block.0 as usize].steps.push(step);
    }

    pub(super) fn register(&mut self, place: Place, holds: Holds) -> Register {
        *self.registers.entry((place, holds)).or_insert_with(|| self.routine.register(holds))
    }

    fn value_on_entry(&self, place: Place) -> Option<Value> {
        let live = self.is_live(&[], self.entry.position, place);
        live.then(|| place.read(self.machine, self.entry.base)).flatten()
    }

    /// The shape that a place has on entry, which the routine from now on requires.
    pub(super) fn input(&mut self, place: Place) -> Option<Shape> {
        if let Some(&shape) = self.entry_shapes.get(&place) {
            return Some(shape);
        }
        let shape = match self.value_on_entry(place)? {
            Value::Function(closure) if closure.captures.is_empty() => {
                self.functions.push(closure.code.clone());
                Shape::Function(self.functions.len() - 1)
            }
            value => Shape::of(&value)?,
        };
        self.entry_shapes.insert(place, shape);
        self.interface.inputs.push((place, shape));
        let register = shape.holds().map(|holds| self.register(place, holds));
        self.routine.inputs.extend(register);
        Some(shape)
    }

    pub(super) fn is_live(&self, calls: &[Inlined], position: usize, place: Place) -> bool {
        let Some(index) = place.slot.frame_index().filter(|_| !place.shared) else { return true };
        let level = calls.partition_point(|call| call.offset <= index);
        let offset = level.checked_sub(1).map_or(0, |outer| calls[outer].offset);
        let position = calls.get(level).map_or(position, |inner| inner.call);
        Flow::of(self.code_in(&calls[..level]))
            .is_none_or(|flow| flow.is_live(position, index - offset))
    }

    fn point_at(&self, position: usize) -> Point {
        let mut point = Point { position, ..self.point.clone() };
        point.first_pass = match peeled_loop(self.code(), position) {
            Some(range) if !range.contains(&self.point.position) => true,
            Some(range) => point.first_pass && position + 1 != range.end,
            None => false,
        };
        point.shapes.retain(|&place, _| self.is_live(&self.point.calls, position, place));
        point
    }

    /// The block for an instruction of the current function, with the current shapes.
    pub(super) fn block_at(&mut self, position: usize) -> BlockId {
        let point = self.point_at(position);
        if point.calls.is_empty() && !self.entry.range.contains(&position) {
            return self.exit_to(point, false);
        }
        self.repeats |=
            !self.entry.is_call && point.calls.is_empty() && position == self.entry.position;
        self.block_for(point)
    }

    fn block_for(&mut self, point: Point) -> BlockId {
        if let Some(&block) = self.blocks.get(&point) {
            return block;
        }
        let versions = self
            .versions
            .entry((point.calls.clone(), point.position, point.first_pass))
            .or_default();
        *versions += 1;
        if *versions > VERSIONS {
            return self.exit_to(point, true);
        }
        let block = self.routine.block(false);
        self.blocks.insert(point.clone(), block);
        self.pending.push((point, block));
        block
    }

    /// A block that hands the current instruction to the interpreter.
    pub(super) fn exit(&mut self) -> BlockId {
        self.exit_to(self.point_at(self.point.position), false)
    }

    fn exit_to(&mut self, point: Point, unsettled: bool) -> BlockId {
        match self.exits.last() {
            Some((last, block, was)) if *last == point && *was == unsettled => *block,
            _ => {
                let block = self.routine.block(true);
                self.exits.push((point, block, unsettled));
                block
            }
        }
    }

    /// Fills the exits in, now that it is known which inputs are ever assigned.
    fn finish(mut self) -> (Routine, Interface) {
        let mut leaves: FxHashMap<Vec<Register>, BlockId> = FxHashMap::default();
        for (Point { calls, position, mut shapes, .. }, block, unsettled) in
            std::mem::take(&mut self.exits)
        {
            for &place in
                self.changed.iter().filter(|&&place| self.is_live(&calls, position, place))
            {
                shapes.entry(place).or_insert(self.entry_shapes[&place]);
            }
            let saved: Vec<_> = shapes.into_iter().filter(|_| !self.entry.is_call).collect();
            let mut registers = vec![self.steps_left, self.exit_number];
            registers.extend(
                saved
                    .iter()
                    .filter_map(|&(place, shape)| Some(self.register(place, shape.holds()?))),
            );
            let leave = *leaves.entry(registers).or_insert_with_key(|registers| {
                let leave = self.routine.block(true);
                self.routine.blocks[leave.0 as usize].end = End::Leave(registers.clone());
                leave
            });
            self.block = block;
            let number =
                if self.entry.is_call { ABANDONED } else { self.interface.exits.len() as u64 };
            self.emit(Step::Constant { to: self.exit_number, word: number });
            self.routine.blocks[block.0 as usize].end = End::Jump(leave);
            self.interface.exits.push(Exit { calls, position, saved, unsettled });
        }
        self.interface.functions = self.functions.iter().map(Arc::downgrade).collect();
        (self.routine, self.interface)
    }
}
