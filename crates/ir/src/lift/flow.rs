//! Lifts control flow: both sides of a branch are lifted, and selects merge their variables.

use super::symbolic::{Elements, Symbolic};
use super::variables::Variables;
use super::walk::{Step, Stop, Walk};
use crate::kernel::{Kind, Val};
use crate::tree::{Label, NodeId};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Target {
    Label(Label),
    Return,
    /// The end of the innermost loop.
    Loop,
}

/// A place that exits lead to, with the paths that have reached it.
pub(super) struct Landing {
    pub(super) target: Target,
    pub(super) arrived: Option<Path>,
}

/// The state at the end of a path.
pub(super) struct Path {
    pub active: Val,
    pub variables: Variables,
    pub value: Symbolic,
}

impl<E> Walk<'_, E> {
    /// Lifts both arms of a branch, and selects between their results.
    pub(super) fn fork(
        &mut self,
        condition: Val,
        then: impl FnOnce(&mut Self) -> Step,
        otherwise: impl FnOnce(&mut Self) -> Step,
    ) -> Step {
        if let Some(word) = self.lifter.constant(condition) {
            return if word != 0 { then(self) } else { otherwise(self) };
        }
        let (entry, variables) = (self.lifter.active, self.variables.clone());
        let opposite = self.lifter.not(condition);
        let (first, first_whole) = self.arm(entry, condition, then)?;
        self.variables = variables;
        let (second, second_whole) = self.arm(entry, opposite, otherwise)?;
        let mut path = match (first, second) {
            (Ok(first), Ok(second)) => self.meet(condition, first, second),
            (Ok(only), Err(_)) | (Err(_), Ok(only)) => only,
            (Err(Stop::Left), _) | (_, Err(Stop::Left)) => return Err(Stop::Left),
            (Err(declined), _) => return Err(declined),
        };
        if first_whole && second_whole {
            path.active = entry;
        }
        Ok(self.resume(path))
    }

    /// Lifts one arm. Also tells whether none of its rows left by an exit.
    fn arm(
        &mut self,
        entry: Val,
        condition: Val,
        body: impl FnOnce(&mut Self) -> Step,
    ) -> Step<(Step<Path>, bool)> {
        let rows = self.lifter.and(entry, condition);
        self.lifter.active = rows;
        match body(self) {
            Ok(value) => Ok((Ok(self.here(value)), self.lifter.active == rows)),
            Err(Stop::Declined(declined)) => {
                self.lifter.undecided = {
                    let undecided = self.lifter.undecided;
                    self.lifter.or(undecided, rows)
                };
                self.declined.push(declined.clone());
                Ok((Err(Stop::Declined(declined)), true))
            }
            Err(Stop::Left) => Ok((Err(Stop::Left), false)),
            Err(abandoned) => Err(abandoned),
        }
    }

    /// Lifts `body`, and gathers the paths that leave it for `target`.
    pub(super) fn landing(&mut self, target: Target, body: impl FnOnce(&mut Self) -> Step) -> Step {
        let entry = self.lifter.active;
        self.landings.push(Landing { target, arrived: None });
        let earlier_exits = std::mem::replace(&mut self.outermost_exit, usize::MAX);
        let result = body(self);
        let is_closed = self.outermost_exit >= self.landings.len() - 1;
        self.outermost_exit =
            if is_closed { earlier_exits } else { self.outermost_exit.min(earlier_exits) };
        let arrived = self.landings.pop().and_then(|landing| landing.arrived);
        let mut path = match (arrived, result) {
            (Some(arrived), Ok(value)) => {
                let fell_through = self.here(value);
                self.meet(arrived.active, arrived, fell_through)
            }
            (Some(arrived), Err(Stop::Left)) => arrived,
            (Some(arrived), Err(Stop::Declined(declined))) => {
                self.lifter.active = entry;
                self.lifter.bail_unless(arrived.active);
                self.declined.push(declined);
                arrived
            }
            (_, result) => return result,
        };
        // If no exit went past this landing, all rows that entered come out here.
        if is_closed {
            path.active = entry;
        }
        Ok(self.resume(path))
    }

    pub(super) fn leave(&mut self, id: NodeId, target: Target, value: NodeId) -> Step {
        let value = self.node(value)?;
        self.exit(id, target, value)
    }

    /// Ends this path at the innermost landing for `target`.
    pub(super) fn exit(&mut self, id: NodeId, target: Target, value: Symbolic) -> Step {
        let Some(position) = self.landings.iter().rposition(|landing| landing.target == target)
        else {
            return Err(self.decline(id, "it leaves the lifted part"));
        };
        self.arrive(position, self.here(value));
        Err(Stop::Left)
    }

    pub(super) fn arrive(&mut self, position: usize, path: Path) {
        self.outermost_exit = self.outermost_exit.min(position);
        self.landings[position].arrived = Some(match self.landings[position].arrived.take() {
            Some(earlier) => self.meet(earlier.active, earlier, path),
            None => path,
        });
    }

    fn here(&self, value: Symbolic) -> Path {
        Path { active: self.lifter.active, variables: self.variables.clone(), value }
    }

    fn resume(&mut self, path: Path) -> Symbolic {
        (self.lifter.active, self.variables) = (path.active, path.variables);
        path.value
    }

    /// Joins two paths; `is_first` tells the rows of the first from those of the second.
    fn meet(&mut self, is_first: Val, first: Path, second: Path) -> Path {
        let mut variables = first.variables;
        for position in variables.differences(&second.variables) {
            let is_contents = self.holds_contents(position);
            let joined = match (variables.get(position), second.variables.get(position)) {
                (Some(a), Some(b)) if is_contents => self.either_contents(is_first, a, b),
                (Some(a), Some(b)) => self.either(is_first, a, b),
                // A container that was made on one path cannot be reached from the other.
                (Some(only), None) | (None, Some(only)) if is_contents => only.clone(),
                _ => Symbolic::Opaque,
            };
            variables.set(position, joined);
        }
        let value = self.either(is_first, &first.value, &second.value);
        Path { active: self.lifter.or(first.active, second.active), variables, value }
    }

    pub(super) fn either(
        &mut self,
        is_first: Val,
        first: &Symbolic,
        second: &Symbolic,
    ) -> Symbolic {
        match (first, second) {
            _ if first == second => first.clone(),
            (Symbolic::Number(a), Symbolic::Number(b)) => {
                Symbolic::Number(self.lifter.choose(is_first, a, b))
            }
            (Symbolic::Tuple(a), Symbolic::Tuple(b)) if self.kinds(a).eq(self.kinds(b)) => {
                let pairs = a.iter().zip(b);
                Symbolic::Tuple(pairs.map(|(&a, &b)| self.lifter.select(is_first, a, b)).collect())
            }
            _ if first.is_container() && second.is_container() => {
                let position = self.lifter.as_int(is_first).expect("a boolean converts");
                let options = Elements::new(vec![second.clone(), first.clone()]);
                options.map_or(Symbolic::Opaque, |options| Symbolic::OneOf(position, options))
            }
            (Symbolic::Opaque, _) | (_, Symbolic::Opaque) => Symbolic::Opaque,
            _ => (self.either_optional(is_first, first, second))
                .or_else(|| self.either_text(is_first, first, second))
                .unwrap_or(Symbolic::Opaque),
        }
    }

    fn kinds(&self, vals: &[Val]) -> impl Iterator<Item = Kind> {
        vals.iter().map(|&val| self.lifter.kind(val))
    }
}
