//! A single row's loop that reduces arrays, two elements an instruction.
//!
//! Such a loop carries several running results, which the same operations update from neighbouring
//! elements. Each two of them become one vector, so the bits are those of the scalar loop.

use std::collections::BTreeMap;

use cranelift::prelude::types::I64;
use cranelift::prelude::*;
use exlift_ir::kernel::{Binary, Kernel, Kind, Loop, Op, Table, Val};

use super::branches::{arguments, conjuncts};
use super::forms::{Rows, Writer};
use super::translate::Shape;

/// The most neighbouring elements that one bounds check covers.
const WIDEST_WINDOW: i64 = 16;

/// Where the two lanes of a pair of values come from.
#[derive(Clone, Copy)]
enum Source {
    /// One scalar.
    Splat,
    /// The carried values at this position and the next.
    Carried(usize),
    /// A window, and the pair's constant part of the index.
    Load(usize, i64),
    /// One operation on the pairs of the operands.
    Operation,
}

/// Elements of a table whose indices differ by constants.
struct Window {
    table: Table,
    /// The values that each index adds up, apart from its constant.
    terms: Vec<Val>,
    /// The least and the greatest of the constants.
    ends: [i64; 2],
}

/// How a loop's body is computed in pairs.
pub(super) struct Pairing {
    /// Operands come before their users.
    pairs: BTreeMap<[Val; 2], Source>,
    windows: Vec<Window>,
    /// The first position of each pair of carried values.
    carried: Vec<usize>,
    /// Which operations are needed as scalars.
    is_scalar: Vec<bool>,
}

/// An index as a sorted list of terms and a constant, looking `depth` additions deep.
fn split_index(kernel: &Kernel, index: Val, depth: u8) -> (Vec<Val>, i64) {
    match kernel.ops()[index.index()] {
        Op::Const(_, word) => (Vec::new(), word as i64),
        Op::Binary(Binary::Add, a, b) if depth > 0 => {
            let [(mut terms, first), (others, second)] =
                [a, b].map(|it| split_index(kernel, it, depth - 1));
            terms.extend(others);
            terms.sort_unstable();
            (terms, first.wrapping_add(second))
        }
        _ => (vec![index], 0),
    }
}

/// The operands of two operations of one sort, side by side.
fn operand_pairs(first: &Op, second: &Op) -> impl Iterator<Item = [Val; 2]> + use<> {
    let (ours, mut theirs) = (first.operands(), second.operands());
    // The builder sorts these operands by age, so one that both share may stand on either side.
    if matches!(first, Op::Binary(Binary::Add | Binary::Mul, ..))
        && (ours[0] == theirs[1] || ours[1] == theirs[0])
    {
        theirs.reverse();
    }
    ours.into_iter().zip(theirs).map(<[Val; 2]>::from)
}

impl Pairing {
    /// `None` unless all floats that the loop carries pair up, and read neighbouring elements.
    pub(super) fn of(repeated: &Loop) -> Option<Pairing> {
        let (kernel, next) = (repeated.body(), repeated.next());
        let has = |is_such: fn(&Op) -> bool| kernel.ops().iter().any(is_such);
        if has(|op| matches!(op, Op::Loop(..) | Op::Call(..)))
            || !has(|op| matches!(op, Op::Gather(..)))
        {
            return None;
        }
        let floats =
            Vec::from_iter((0..next.len()).filter(|&at| kernel.kind(next[at]) == Kind::Float));
        let (carried, []) = floats.as_chunks::<2>() else { return None };
        let carried =
            carried.iter().map(|&[a, b]| (b == a + 1).then_some(a)).collect::<Option<Vec<_>>>()?;
        let mut pending = Vec::from_iter(carried.iter().map(|&at| [next[at], next[at + 1]]));
        let is_scalar = vec![false; kernel.ops().len()];
        let mut pairing =
            Pairing { pairs: BTreeMap::new(), windows: Vec::new(), carried, is_scalar };
        while let Some(pair) = pending.pop() {
            if !pairing.pairs.contains_key(&pair) {
                let source = pairing.source(kernel, pair, &mut pending)?;
                pairing.pairs.insert(pair, source);
            }
            // Each operation should have one partner. Many more pairs would only cost time.
            if pairing.pairs.len() > kernel.ops().len() {
                return None;
            }
        }
        (!pairing.windows.is_empty() && pairing.find_scalars(repeated)).then_some(pairing)
    }

    fn source(
        &mut self,
        kernel: &Kernel,
        [a, b]: [Val; 2],
        pending: &mut Vec<[Val; 2]>,
    ) -> Option<Source> {
        let (first, second) = (&kernel.ops()[a.index()], &kernel.ops()[b.index()]);
        if kernel.kind(a) != kernel.kind(b) || kernel.kind(a).is_narrow() {
            return None;
        }
        match (first, second) {
            _ if a == b => return Some(Source::Splat),
            (&Op::Input(at), &Op::Input(other)) => {
                let is_pair = other == at + 1 && self.carried.contains(&(at as usize));
                return is_pair.then_some(Source::Carried(at as usize));
            }
            (Op::Gather(table, i), Op::Gather(other, j)) if table == other => {
                let [(terms, low), (others, high)] = [*i, *j].map(|it| split_index(kernel, it, 4));
                if terms == others && low.checked_add(1) == Some(high) {
                    return self.load(table, terms, low);
                }
            }
            (Op::Math(..), _) => return None,
            _ => {}
        }
        if first.map_operands(|_| a) != second.map_operands(|_| a) {
            return None;
        }
        pending.extend(operand_pairs(first, second));
        Some(Source::Operation)
    }

    fn load(&mut self, table: &Table, terms: Vec<Val>, low: i64) -> Option<Source> {
        let is_near = |window: &Window| {
            window.ends.iter().all(|end| end.abs_diff(low) < WIDEST_WINDOW as u64)
        };
        let known = self
            .windows
            .iter()
            .position(|it| it.table == *table && it.terms == terms && is_near(it));
        let at = known.unwrap_or_else(|| {
            self.windows.push(Window { table: table.clone(), terms, ends: [low; 2] });
            self.windows.len() - 1
        });
        let [least, greatest] = self.windows[at].ends;
        self.windows[at].ends = [least.min(low), greatest.max(low + 1)];
        (table.kind() == Kind::Float).then_some(Source::Load(at, low))
    }

    /// A pair that holds a value, and the value's lane.
    fn lane_of(&self, val: Val) -> Option<([Val; 2], u8)> {
        let mut computed = self.pairs.iter().filter(|it| !matches!(it.1, Source::Splat));
        computed.find_map(|(&pair, _)| Some((pair, pair.iter().position(|&it| it == val)? as u8)))
    }

    fn is_paired(&self, position: usize) -> bool {
        self.carried.iter().any(|&first| (first..first + 2).contains(&position))
    }

    /// Marks what the exit, the results and the pairs need as scalars. Tells whether that does
    /// without the paired carried values.
    fn find_scalars(&mut self, repeated: &Loop) -> bool {
        let kernel = repeated.body();
        let unpaired = repeated.next().iter().enumerate().filter(|it| !self.is_paired(it.0));
        let results = repeated
            .results()
            .iter()
            .filter(|&&it| kernel.kind(it) != Kind::Float || self.lane_of(it).is_none());
        let splats =
            self.pairs.iter().filter(|it| matches!(it.1, Source::Splat)).map(|it| &it.0[0]);
        let terms = self.windows.iter().flat_map(|window| &window.terms);
        let mut pending = Vec::from_iter(
            unpaired.map(|it| it.1).chain(results).chain(splats).chain(terms).copied(),
        );
        pending.push(repeated.goes_on());
        while let Some(val) = pending.pop() {
            match kernel.ops()[val.index()] {
                _ if std::mem::replace(&mut self.is_scalar[val.index()], true) => {}
                Op::Input(at) if self.is_paired(at as usize) => return false,
                ref op => pending.extend(op.operands()),
            }
        }
        true
    }
}

impl Writer<'_, '_> {
    /// As [`Writer::write_scalar_loop`], on the `values` of the loop's operands. It leaves for
    /// `after` with the results, or with `zeros` if it is not entered.
    pub(super) fn write_paired_loop(
        &mut self,
        (repeated, pairing): (&Loop, &Pairing),
        mut body: Rows,
        values: &[Value],
        (after, zeros): (Block, &[Value]),
    ) {
        let (kernel, next) = (repeated.body(), repeated.next());
        let [header, exit] = [(); 2].map(|()| self.translator.builder.create_block());
        let (mut inputs, unpaired) =
            (values[1..].to_vec(), (0..next.len()).filter(|&at| !pairing.is_paired(at)));
        let mut initial = Vec::from_iter(unpaired.clone().map(|at| inputs[at]));
        for &at in &pairing.carried {
            let low = self.translator.splat(Shape::Pair, Kind::Float, inputs[at]);
            initial.push(self.translator.builder.ins().insertlane(low, inputs[at + 1], 1));
        }
        let bounds =
            Vec::from_iter(pairing.windows.iter().map(|window| self.window_bounds(window)));
        let parameters = self.parameters_like(header, &initial);
        let [initial, zeros] = [&initial[..], zeros].map(arguments);
        self.translator.builder.ins().brif(values[0], header, &initial, after, &zeros);

        self.translator.builder.switch_to_block(header);
        unpaired
            .clone()
            .chain(pairing.carried.iter().copied())
            .zip(parameters)
            .for_each(|(at, it)| inputs[at] = it);
        body.bind(kernel, &inputs);
        let mut writer = Writer { translator: self.translator, kernel, inputs: self.inputs };
        writer.operations(std::slice::from_mut(&mut body), &|index| pairing.is_scalar[index]);
        let windows = pairing.windows.iter().zip(bounds);
        let addresses = Vec::from_iter(
            windows.map(|(window, bounds)| writer.window(&mut body, window, bounds)),
        );
        let mut vectors = BTreeMap::new();
        for (&[a, b], &source) in &pairing.pairs {
            let (op, kind) = (&kernel.ops()[a.index()], kernel.kind(a));
            let vector = match source {
                Source::Splat if let Op::Const(..) = op => {
                    writer.translator.op(Shape::Pair, op, &[])
                }
                Source::Splat => {
                    let scalar = writer.value(&mut body, a);
                    writer.translator.splat(Shape::Pair, kind, scalar)
                }
                Source::Carried(at) => inputs[at],
                Source::Load(window, index) => {
                    let offset = 8 * (index - pairing.windows[window].ends[0]) as i32;
                    writer.translator.load(Shape::Pair, kind, addresses[window], offset)
                }
                Source::Operation => {
                    let operands = operand_pairs(op, &kernel.ops()[b.index()]);
                    let operands = Vec::from_iter(operands.map(|pair| vectors[&pair]));
                    writer.translator.op(Shape::Pair, op, &operands)
                }
            };
            vectors.insert([a, b], vector);
        }
        for fact in conjuncts(kernel, repeated.goes_on(), true) {
            writer.require(&mut body, fact, exit);
        }
        let mut following = Vec::from_iter(unpaired.map(|at| writer.value(&mut body, next[at])));
        following.extend(pairing.carried.iter().map(|&at| vectors[&[next[at], next[at + 1]]]));
        writer.translator.builder.ins().jump(header, &arguments(&following));

        writer.translator.builder.switch_to_block(exit);
        let last =
            Vec::from_iter(repeated.results().iter().map(
                |&result| match pairing.lane_of(result) {
                    Some((pair, lane)) if !pairing.is_scalar[result.index()] => {
                        writer.translator.builder.ins().extractlane(vectors[&pair], lane)
                    }
                    _ => writer.value(&mut body, result),
                },
            ));
        self.translator.builder.ins().jump(after, &arguments(&last));
    }

    /// The address of a window's table, and the count of indices at which the whole window lies in it.
    fn window_bounds(&mut self, window: &Window) -> [Value; 2] {
        let [first, length] = self.translator.table_bounds(&window.table);
        let builder = &mut self.translator.builder;
        let overhang = builder.ins().iconst(I64, window.ends[1] - window.ends[0]);
        let at_least = builder.ins().umax(length, overhang);
        [first, builder.ins().isub(at_least, overhang)]
    }

    /// The address of a window's elements. Where some lie outside the table, it is that of a copy
    /// with zeros in their place.
    fn window(&mut self, body: &mut Rows, window: &Window, [first, count]: [Value; 2]) -> Value {
        let mut start = self.translator.constant(Shape::Scalar, Kind::Int, window.ends[0] as u64);
        for &term in &window.terms {
            let term = self.value(body, term);
            start = self.translator.builder.ins().iadd(term, start);
        }
        let builder = &mut self.translator.builder;
        let (outside, join) = (builder.create_block(), builder.create_block());
        let offset = builder.ins().ishl_imm_u(start, 3);
        let inside = builder.ins().iadd(first, offset);
        let is_inside = builder.ins().icmp(IntCC::UnsignedLessThan, start, count);
        builder.ins().brif(is_inside, join, &[inside.into()], outside, &[]);

        builder.set_cold_block(outside);
        builder.switch_to_block(outside);
        let width = window.ends[1] - window.ends[0] + 1;
        let slot = builder.create_sized_stack_slot(StackSlotData::new(
            StackSlotKind::ExplicitSlot,
            8 * width as u32,
            3,
        ));
        let copy = builder.ins().stack_addr(I64, slot, 0);
        for at in 0..width {
            let index = self.translator.builder.ins().iadd_imm_s(start, at);
            let element = self.translator.gather(&window.table, index);
            self.translator.store(Kind::Float, element, copy, 8 * at as i32);
        }
        self.translator.builder.ins().jump(join, &[copy.into()]);
        self.translator.builder.switch_to_block(join);
        self.translator.builder.append_block_param(join, I64)
    }
}
