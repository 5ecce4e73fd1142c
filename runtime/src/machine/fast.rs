//! The inner loop: the cases that need nothing but the stack.

use exlift_ir::kernel::Comparison;

use crate::Value;
use crate::bytecode::{Code, Instruction, Slot};

/// Why the inner loop stopped. The common reasons carry their operands, since looking at the
/// instruction again would cost a second indirect jump.
pub(super) enum Stop {
    Call { to: Slot, callee: Slot, first: Slot, count: u32 },
    Return { value: Slot },
    Apply1 { to: Slot, a: Slot },
    Apply2 { to: Slot, a: Slot, b: Slot },
    Loop { hot: u32 },
    Other,
}

/// Runs from `position`, and gives the position of the first instruction that needs the machine.
#[inline(always)]
pub(super) fn run(
    code: &Code,
    stack: &mut [Value],
    base: usize,
    mut position: usize,
    fuel: &mut u32,
) -> (usize, Stop) {
    let instructions = &code.instructions[..];

    macro_rules! at {
        ($slot:expr) => {
            stack[$slot.at(base)]
        };
    }
    macro_rules! arithmetic {
        ($to:expr, $a:expr, $b:expr, $checked:ident, $operator:tt) => {
            match (&at!($a), &at!($b)) {
                (&Value::Int(a), &Value::Int(b)) => match a.$checked(b) {
                    Some(result) => at!($to).put(Value::Int(result)),
                    None => return (position, Stop::Other),
                },
                (a, b) => match floats(a, b) {
                    Some((a, b)) => at!($to).put(Value::Float(a $operator b)),
                    None => return (position, Stop::Other),
                },
            }
        };
    }
    macro_rules! jump_if {
        ($condition:expr, $target:expr) => {
            if $condition {
                position = $target as usize;
                continue;
            }
        };
    }

    loop {
        match instructions[position] {
            Instruction::Move { to, from } => copy(stack, to.at(base), from.at(base)),
            Instruction::Add { to, a, b } => arithmetic!(to, a, b, checked_add, +),
            Instruction::Sub { to, a, b } => arithmetic!(to, a, b, checked_sub, -),
            Instruction::Mul { to, a, b } => arithmetic!(to, a, b, checked_mul, *),
            Instruction::Div { to, a, b } => match floats(&at!(a), &at!(b)).map(|(a, b)| a / b) {
                Some(quotient) if quotient.is_finite() => at!(to).put(Value::Float(quotient)),
                _ => return (position, Stop::Other),
            },
            Instruction::Rem { to, a, b } => match (&at!(a), &at!(b)) {
                (&Value::Int(a @ 0..), &Value::Int(b @ 1..)) => at!(to).put(Value::Int(a % b)),
                _ => return (position, Stop::Other),
            },
            Instruction::Compare { comparison, to, a, b } => {
                let Some(holds) = compare(comparison, &at!(a), &at!(b)) else {
                    return (position, Stop::Other);
                };
                at!(to).put(Value::Bool(holds));
                if let Some(&Instruction::Choose { value, target }) = instructions.get(position + 1)
                    && value == to
                {
                    jump_if!(!holds, target);
                    position += 1;
                }
            }
            Instruction::Logic { either, to, a, b } => {
                let (&Value::Bool(a), &Value::Bool(b)) = (&at!(a), &at!(b)) else {
                    return (position, Stop::Other);
                };
                at!(to).put(Value::Bool(if either { a || b } else { a && b }));
            }
            Instruction::Index { to, a, b } => match index(&at!(a), &at!(b)) {
                Value::Nil => return (position, Stop::Apply2 { to, a, b }),
                entry => at!(to).put(entry),
            },
            Instruction::Child { to, a, b } => match index(&at!(a), &at!(b)) {
                entry @ Value::Map(_) => at!(to).put(entry),
                _ => return (position, Stop::Other),
            },
            Instruction::Store { to, map, key, value } => match (&at!(map), &at!(key), &at!(value))
            {
                (_, _, Value::Nil | Value::Node(_)) => return (position, Stop::Other),
                (Value::Map(map), key @ (Value::Int(_) | Value::Text(_)), stored) => {
                    map.set(key, stored.clone());
                    copy(stack, to.at(base), value.at(base));
                }
                _ => return (position, Stop::Other),
            },
            Instruction::Plain { to, from } => match at!(from) {
                Value::Node(_) => return (position, Stop::Other),
                _ => copy(stack, to.at(base), from.at(base)),
            },
            Instruction::Container { to, from } => match at!(from) {
                Value::Map(_) if to == from => {}
                Value::Map(_) => copy(stack, to.at(base), from.at(base)),
                _ => return (position, Stop::Other),
            },
            Instruction::Jump { target } => jump_if!(true, target),
            Instruction::Branch { comparison, a, b, target } => {
                let Some(holds) = compare(comparison, &at!(a), &at!(b)) else {
                    return (position, Stop::Other);
                };
                jump_if!(!holds, target);
            }
            Instruction::Test { value, target } | Instruction::Choose { value, target } => {
                let Value::Bool(holds) = at!(value) else { return (position, Stop::Other) };
                jump_if!(!holds, target);
            }
            Instruction::JumpIfBool { value, target } => {
                jump_if!(matches!(at!(value), Value::Bool(_)), target);
            }
            Instruction::Skip { on: Some(on), value, target } => {
                let Value::Bool(value) = at!(value) else { return (position, Stop::Other) };
                jump_if!(value == on, target);
            }
            Instruction::Again { target, hot } => {
                if *fuel == 0 || code.loops[hot as usize].is_ready() {
                    return (position, Stop::Loop { hot });
                }
                *fuel -= 1;
                jump_if!(true, target);
            }
            Instruction::Next { state, item, target, hot } => {
                let state = state.at(base);
                let [Value::Nil, Value::Int(next), Value::Int(end)] = &mut stack[state..state + 3]
                else {
                    return (position, Stop::Loop { hot });
                };
                if *next < *end {
                    if *fuel == 0 || code.loops[hot as usize].is_ready() {
                        return (position, Stop::Loop { hot });
                    }
                    *fuel -= 1;
                    *next += 1;
                    let current = *next - 1;
                    at!(item).put(Value::Int(current));
                    jump_if!(true, target);
                }
            }
            Instruction::GetShared { to, from } => {
                let value = match &at!(from) {
                    Value::Shared(shared) => shared.value.borrow().clone(),
                    _ => Value::Nil,
                };
                at!(to).put(value);
            }
            Instruction::Call { to, callee, first, count } => {
                return (position, Stop::Call { to, callee, first, count });
            }
            Instruction::Return { value } => return (position, Stop::Return { value }),
            Instruction::Apply1 { to, a } => return (position, Stop::Apply1 { to, a }),
            Instruction::Apply2 { to, a, b } => return (position, Stop::Apply2 { to, a, b }),
            Instruction::Native { region, .. } if code.regions[region as usize].is_hopeless() => {}
            _ => return (position, Stop::Other),
        }
        position += 1;
    }
}

#[inline(always)]
pub(super) fn copy(stack: &mut [Value], to: usize, from: usize) {
    // Copying by kind avoids a wide load of a value that was just stored in two halves.
    match stack[from] {
        Value::Int(value) => stack[to].put(Value::Int(value)),
        Value::Float(value) => stack[to].put(Value::Float(value)),
        ref other => {
            let value = other.clone();
            stack[to].put(value);
        }
    }
}

#[inline(always)]
fn floats(a: &Value, b: &Value) -> Option<(f64, f64)> {
    let float = |value: &Value| match *value {
        Value::Float(value) => Some(value),
        Value::Int(value) => Some(value as f64),
        _ => None,
    };
    Some((float(a)?, float(b)?))
}

#[inline(always)]
fn compare(comparison: Comparison, a: &Value, b: &Value) -> Option<bool> {
    const LESS: u8 = 1;
    const EQUAL: u8 = 2;
    const GREATER: u8 = 4;
    const UNORDERED: u8 = 8;
    // A table of outcomes takes the place of a jump on the comparison.
    let accepted = match comparison {
        Comparison::Eq => EQUAL,
        Comparison::Ne => LESS | GREATER | UNORDERED,
        Comparison::Lt => LESS,
        Comparison::Le => LESS | EQUAL,
        Comparison::Gt => GREATER,
        Comparison::Ge => GREATER | EQUAL,
    };
    let ordering = match (a, b) {
        (Value::Int(a), Value::Int(b)) => Some(a.cmp(b)),
        _ => floats(a, b).map(|(a, b)| a.partial_cmp(&b))?,
    };
    Some(accepted & ordering.map_or(UNORDERED, |ordering| LESS << (ordering as i8 + 1)) != 0)
}

/// The entry, or nil where the operator must decide.
#[inline(always)]
fn index(map: &Value, key: &Value) -> Value {
    match (map, key) {
        (Value::Map(map), Value::Int(key)) => map.get_int(*key),
        (Value::Map(map), Value::Text(_)) => map.get(key),
        _ => Value::Nil,
    }
}
