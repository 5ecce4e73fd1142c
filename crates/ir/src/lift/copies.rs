//! Copies containers as plain numbers, to carry them through a loop or to give them as results.

use std::rc::Rc;

use super::number::Shape;
use super::records::Keys;
use super::symbolic::{Elements, MAX_DEPTH, Symbolic};
use super::walk::Walk;
use super::{Lifter, Number};
use crate::kernel::Val;
use crate::tree::NodeId;

/// The structure of a copy: where its numbers are, and which kinds each may have.
#[derive(Clone, PartialEq)]
pub(super) enum Layout {
    Number(Shape),
    /// A list, or a record with these fields.
    Container(Option<Rc<Keys>>, Vec<Layout>),
}

impl Layout {
    /// The layout that holds the values of both, if they have one structure.
    pub(super) fn union(&self, other: &Layout) -> Option<Layout> {
        match (self, other) {
            (Layout::Number(a), Layout::Number(b)) => Some(Layout::Number(a.union(*b))),
            (Layout::Container(names, a), Layout::Container(others, b))
                if names == others && a.len() == b.len() =>
            {
                let elements = a.iter().zip(b).map(|(a, b)| a.union(b)).collect::<Option<_>>()?;
                Some(Layout::Container(names.clone(), elements))
            }
            _ => None,
        }
    }
}

impl Lifter {
    /// The layout of a copy.
    pub(super) fn layout(&self, copy: &Symbolic) -> Layout {
        let (names, elements) = match copy {
            Symbolic::Number(number) => return Layout::Number(self.shape(number)),
            Symbolic::List(elements) => (None, elements),
            Symbolic::Record(names, values) => (Some(names.clone()), values),
            _ => unreachable!("a copy holds only these"),
        };
        Layout::Container(names, elements.iter().map(|it| self.layout(it)).collect())
    }

    /// Rebuilds a copy in a layout that holds its own, with `map` applied to each value in it.
    pub(super) fn map_parts(
        &mut self,
        copy: &Symbolic,
        layout: &Layout,
        map: &mut dyn FnMut(&mut Lifter, Val) -> Val,
    ) -> Symbolic {
        match (copy, layout) {
            (Symbolic::Number(number), &Layout::Number(shape)) => {
                let parts = self.parts_of(number, shape);
                let parts = Vec::from_iter(parts.into_iter().map(|part| map(self, part)));
                Symbolic::Number(self.number_of_parts(&parts, shape))
            }
            (Symbolic::List(all) | Symbolic::Record(_, all), Layout::Container(names, inner)) => {
                let mapped = all.iter().zip(inner).map(|it| self.map_parts(it.0, it.1, map));
                container(names.clone(), mapped.collect()).expect("it nests as the copy does")
            }
            _ => unreachable!("the layout holds the copy's own"),
        }
    }
}

fn container(names: Option<Rc<Keys>>, elements: Vec<Symbolic>) -> Option<Symbolic> {
    let elements = Elements::new(elements)?;
    Some(names.map_or(Symbolic::List(elements.clone()), |names| Symbolic::Record(names, elements)))
}

/// The state of one copying.
pub(super) struct Copying {
    /// How many more values it may visit.
    room: usize,
    /// The written containers that it has read.
    pub sources: Vec<usize>,
}

impl Copying {
    pub(super) fn of_at_most(room: usize) -> Copying {
        Copying { room, sources: Vec::new() }
    }

    fn note_sources(&mut self, value: &Symbolic) {
        match value {
            Symbolic::Reference(position) => self.sources.push(*position),
            Symbolic::OneOf(_, options) => options.iter().for_each(|it| self.note_sources(it)),
            _ => {}
        }
    }
}

impl<E> Walk<'_, E> {
    /// A value as a number, or as lists and records of numbers that nothing can write to.
    pub(super) fn copy(
        &mut self,
        id: NodeId,
        value: &Symbolic,
        depth: u8,
        copying: &mut Copying,
    ) -> Option<Symbolic> {
        copying.room = copying.room.checked_sub(1).filter(|_| depth < MAX_DEPTH)?;
        if let Symbolic::Number(_) = value {
            return Some(value.clone());
        }
        let contents = self.contents(id, value).ok()?;
        if self.may_write {
            copying.note_sources(value);
        }
        let names = contents.field_names();
        let count = names.as_ref().map(|names| names.sorted.len()).or(contents.length());
        let copies = (0..count.filter(|&count| count <= copying.room)?).map(|at| {
            let element = match &names {
                Some(names) => {
                    let key = self.key_as_value(&names.sorted[at]);
                    self.field(id, &contents, &key)
                }
                None => {
                    let position = self.lifter.int(at as i64);
                    self.element(id, &contents, position)
                }
            };
            self.copy(id, &element.ok()?, depth + 1, copying)
        });
        let copies = copies.collect::<Option<_>>()?;
        container(names, copies)
    }

    /// A number, or a rectangular nest of lists of up to `most` numbers, as the lengths of its axes
    /// and its elements in row-major order.
    pub fn rectangular(
        &mut self,
        value: &Symbolic,
        most: usize,
    ) -> Option<(Vec<usize>, Vec<Number>)> {
        if value.is_container() {
            self.require_known_containers();
        }
        let copy = self.copy(self.module.main(), value, 0, &mut Copying::of_at_most(most))?;
        let (mut shape, mut level) = (Vec::new(), vec![&copy]);
        while let Some(Symbolic::List(first)) = level.first() {
            let lists = level.iter().map(|value| match value {
                Symbolic::List(elements) if elements.len() == first.len() => Some(elements.iter()),
                _ => None,
            });
            shape.push(first.len());
            level = lists.collect::<Option<Vec<_>>>()?.into_iter().flatten().collect();
        }
        Some((shape, level.into_iter().map(Symbolic::number).collect::<Option<_>>()?))
    }
}
