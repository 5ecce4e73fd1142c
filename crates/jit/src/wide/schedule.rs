//! Orders the fast loop's steps so that the CPU finds independent work among the next few dozen.
//!
//! A polynomial is one long chain, and a CPU looks too short a way ahead to overlap two iterations of
//! the loop. So an iteration runs several copies of the block, which take turns by short runs of steps.
//! A run ends where few values are live, since only those need a register in every copy at once.

use std::ops::RangeInclusive;

use super::block::{Action, Block, Source, Step, Value};
use super::codes::{Class, Width};
use super::shared::Shared;

/// How long a run's longest chain may be, and how many steps it may have: tuned on a Zen 3.
const RUN_DEPTHS: RangeInclusive<usize> = 3..=9;
const LONGEST_RUN: usize = 26;

/// The copies of a block, interleaved, and their number.
pub(super) fn interleave(mut block: Block, width: Width) -> (Block, usize) {
    let has_loop = block.variables > 0;
    if !has_loop {
        hoist_guards(&mut block);
    }
    let live = live_counts(&block);
    let ends = run_ends(&block, &live);
    let live_at_ends: u32 = ends.iter().map(|&end| live[end - 1]).sum();
    let registers = width.registers(Class::Vector).count_ones();
    let is_light = 4 * live_at_ends <= registers * ends.len() as u32;
    // The loop should stay within the CPU's cache of decoded instructions.
    let copies = match block.steps.len() {
        // More rows at once would more often wait for a slow one among them.
        // Of several loops, only one runs at a time.
        ..=4000 if has_loop && longest_stretch(&block) <= 1000 => 4,
        ..=8000 if has_loop && longest_stretch(&block) <= 1000 => 2,
        ..=160 if is_light && is_narrow(&block) => 6,
        ..=320 => 4,
        321..=1000 => 2,
        _ => 1,
    };

    let (mut steps, shared) = (Vec::with_capacity(block.steps.len() * copies), Shared::of(&block));
    let may_share = has_loop || !block.tables.is_empty();
    for (start, &end) in std::iter::once(0).chain(ends.iter().copied()).zip(&ends) {
        for copy in 0..copies {
            for &step in &block.steps[start..end] {
                if !(may_share && shared.covers(&step)) {
                    steps.push(copy_of(&block, &shared, step, copy as u8, copy + 1 == copies));
                } else if copy == 0 {
                    steps.push(step);
                }
            }
        }
    }
    let (values, variables) = (block.values.repeat(copies), block.variables * copies as u32);
    (Block { steps, values, variables, ..block }, copies)
}

/// The most steps that no loop starts or ends between.
fn longest_stretch(block: &Block) -> usize {
    let is_edge = |step: &Step| matches!(step.action, Action::LoopStart | Action::LoopEnd);
    block.steps.split(is_edge).map(<[Step]>::len).max().unwrap_or(0)
}

/// Whether the block has too little independent work of its own to keep the CPU busy.
fn is_narrow(block: &Block) -> bool {
    let mut depths = vec![0; block.values.len()];
    for step in &block.steps {
        let deepest = step.operands().iter().map(|&value| depths[value as usize]).max();
        step.result.inspect(|&result| depths[result as usize] = 1 + deepest.unwrap_or(0));
    }
    depths.into_iter().any(|depth| 3 * depth > block.steps.len())
}

fn copy_of(block: &Block, shared: &Shared, mut step: Step, copy: u8, is_last: bool) -> Step {
    let rename = |value: Value| match shared.has(value) {
        true => value,
        false => value + Value::from(copy) * block.values.len() as Value,
    };
    step.result = step.result.map(rename);
    step.operands_mut().iter_mut().for_each(|value| *value = rename(*value));
    match &mut step.action {
        Action::Load { copy: own, .. } | Action::Store { copy: own, .. } => *own = copy,
        Action::Read(variable) | Action::Write(variable) => {
            *variable += u32::from(copy) * block.variables;
        }
        Action::LoopExit { .. } => step.action = Action::LoopExit { is_first: copy == 0, is_last },
        _ => {}
    }
    step
}

/// Checks each argument as soon as it is known, so that it need not outlive its function.
fn hoist_guards(block: &mut Block) {
    if !block.steps.iter().any(|step| step.action == Action::Guard) {
        return;
    }
    let mut is_stored = vec![false; block.values.len()];
    let is_check = |step: &Step, is_stored: &[bool]| match step.result {
        Some(result) => !is_stored[result as usize] && !step.operands().is_empty(),
        None => step.action == Action::Guard,
    };
    for step in block.steps.iter().rev() {
        if !is_check(step, &is_stored) {
            step.operands().iter().for_each(|&value| is_stored[value as usize] = true);
        }
    }
    let mut known_at = vec![0; block.values.len()];
    let mut placed = Vec::with_capacity(block.steps.len());
    for (mut place, &step) in block.steps.iter().enumerate() {
        if is_check(&step, &is_stored) {
            place = step.operands().iter().map(|&v| known_at[v as usize]).fold(0, usize::max);
        }
        step.result.inspect(|&result| known_at[result as usize] = place);
        placed.push((place, step));
    }
    placed.sort_by_key(|&(place, _)| place);
    block.steps = placed.into_iter().map(|(_, step)| step).collect();
}

/// How many vectors are live after each step.
fn live_counts(block: &Block) -> Vec<u32> {
    let is_counted = |value: Value| block.values[value as usize] == (Class::Vector, Source::Step);
    let mut is_read_later = vec![false; block.values.len()];
    let (mut counts, mut count) = (vec![0; block.steps.len()], 0);
    for (step, after) in block.steps.iter().zip(&mut counts).rev() {
        *after = count;
        count -= u32::from(step.result.is_some_and(is_counted));
        for &value in step.operands().iter().filter(|&&value| is_counted(value)) {
            count += u32::from(!std::mem::replace(&mut is_read_later[value as usize], true));
        }
    }
    counts
}

/// Where each run ends.
fn run_ends(block: &Block, live: &[u32]) -> Vec<usize> {
    // For each value, the start of the run that was last tried for it, and its depth in that run.
    let mut depths = vec![(usize::MAX, 0); block.values.len()];
    let (mut ends, mut start) = (Vec::new(), 0);
    while start < block.steps.len() {
        // All copies reach a loop's start, exit and end together, so each is a run of its own. So is
        // a store that loads follow, since they would wait for it.
        let is_barrier = |step: &Step| {
            matches!(
                step.action,
                Action::LoopStart | Action::LoopExit { .. } | Action::LoopEnd | Action::Save
            )
        };
        let steps = block.steps[start..].iter().take(LONGEST_RUN);
        let longest = steps.take_while(|step| !is_barrier(step)).count().max(1);
        let (mut depth, mut best) = (0, None::<usize>);
        for (index, step) in block.steps.iter().enumerate().skip(start).take(longest) {
            let operands = step.operands().iter().map(|&value| depths[value as usize]);
            let own = 1 + operands.filter(|d| d.0 == start).map(|d| d.1).fold(0, usize::max);
            step.result.inspect(|&result| depths[result as usize] = (start, own));
            depth = depth.max(own);
            if depth > *RUN_DEPTHS.end() {
                break;
            }
            if RUN_DEPTHS.contains(&depth) && best.is_none_or(|best| live[index] < live[best]) {
                best = Some(index);
            }
        }
        start = best.map_or(start + longest, |last| last + 1);
        ends.push(start);
    }
    ends
}
