//! Lifts lists and records that are written.
//!
//! In a module that writes to any container, each new one is a reference to a hidden variable that
//! holds its present contents. Aliases then see each other's writes, and branches and loops treat
//! the contents as they treat any variable.

use super::records::Key;
use super::symbolic::{Elements, Symbolic};
use super::walk::{Step, Walk};
use crate::kernel::{Comparison, Val};
use crate::registry::Primitive;
use crate::tree::{LocalId, Module, Node, NodeId};

/// How many containers can be written. Further ones can only be read.
pub(super) const MAX_REFERENCES: usize = 1 << 16;
/// The most elements, or containers, among which a write may select.
const MAX_SELECTED: usize = 64;

impl<E> Module<E> {
    /// Whether it has an operator that changes a container.
    pub fn writes_containers(&self) -> bool {
        const WRITES: [Primitive; 2] = [Primitive::Store, Primitive::Append];
        // A module without its start keeps the operators of that.
        let writes = |id| {
            matches!(*self.node(id), Node::Apply(operator, _)
                if self.operator(operator).primitive.is_some_and(|it| WRITES.contains(&it)))
        };
        self.has_primitive(&WRITES) && self.ids().any(writes)
    }

    /// Whether `body` appends, or writes at an index that it computes from `item`. Unrolling its
    /// loop makes those places constant.
    pub(super) fn writes_by(&self, item: LocalId, body: NodeId) -> bool {
        let mut pending = vec![(body, false)];
        while let Some((id, is_in_key)) = pending.pop() {
            let primitive = match *self.node(id) {
                Node::Get(variable) if is_in_key && variable == item.into() => return true,
                Node::Apply(operator, _) => self.operator(operator).primitive,
                _ => None,
            };
            if primitive == Some(Primitive::Append) {
                return true;
            }
            let has_key = matches!(primitive, Some(Primitive::Store | Primitive::Child));
            let children = self.children(id).into_iter().enumerate();
            pending.extend(children.map(|(at, child)| (child, is_in_key || has_key && at == 1)));
        }
        false
    }
}

impl<E> Walk<'_, E> {
    /// A new container with these contents, which the program may write to.
    pub fn new_container(&mut self, contents: Symbolic) -> Symbolic {
        let Some(position) = self.references.next() else { return contents };
        self.variables.set(position, contents);
        Symbolic::Reference(position)
    }

    /// A copy of a program's map, or of some members of an object, unless it holds what no
    /// container of a walk can.
    pub fn container_of(
        &mut self,
        mut entries: Vec<(Key, Symbolic)>,
        is_object: bool,
    ) -> Option<Symbolic> {
        if is_object {
            entries.retain(|(_, value)| !matches!(value, Symbolic::Opaque | Symbolic::Nil));
            return Symbolic::record(entries, true);
        }
        let contents = match (0..).zip(&entries).all(|(at, entry)| entry.0 == Key::Integer(at)) {
            true => Symbolic::list(entries.into_iter().map(|entry| entry.1).collect()),
            false => Symbolic::record(entries, false),
        };
        contents.map(|contents| self.new_container(contents))
    }

    pub(super) fn empty_container(&mut self) -> Symbolic {
        self.new_container(Symbolic::list(Vec::new()).expect("it has no nil"))
    }

    /// What a container holds now. Any other value stays as it is.
    pub(super) fn contents(&mut self, id: NodeId, value: &Symbolic) -> Step {
        match value {
            Symbolic::Reference(at) => {
                Ok(self.variables.get(*at).cloned().unwrap_or(Symbolic::Opaque))
            }
            Symbolic::OneOf(choice, options) if self.may_write => {
                self.count_elements(id, options.len())?;
                let now =
                    options.iter().map(|it| self.contents(id, it)).collect::<Step<Vec<_>>>()?;
                // Tables are made once for each list, so an unchanged list must stay the same one.
                if self.last_contents.get(options).is_none_or(|last| last[..] != now[..]) {
                    self.last_contents.insert(options.clone(), self.gathered(id, now)?);
                }
                Ok(Symbolic::OneOf(*choice, self.last_contents[options].clone()))
            }
            other => Ok(other.clone()),
        }
    }

    /// Applies one of the operators that write to containers, or that prepare a write.
    pub(super) fn write(&mut self, id: NodeId, write: Primitive, operands: &[Symbolic]) -> Step {
        self.require_known_containers();
        match (write, operands) {
            (Primitive::Container, [container]) if container.is_container() => {
                Ok(container.clone())
            }
            (Primitive::Container, [Symbolic::Nil | Symbolic::Number(_)]) => {
                Ok(self.empty_container())
            }
            (Primitive::Container, [_]) if self.reads_unset_variable(id) => {
                Ok(self.empty_container())
            }
            (Primitive::Child, [container, key]) => {
                let contents = self.contents(id, container)?;
                if self.is_new_key(&contents, key) {
                    let child = self.empty_container();
                    return self.store_into(id, container, key, &child);
                }
                let child = self.index(id, &contents, key)?;
                let fault = || self.decline(id, "it is not always a list or a record");
                Some(child).filter(Symbolic::is_container).ok_or_else(fault)
            }
            (Primitive::Store, [container, key, value]) => {
                self.store_into(id, container, key, value)
            }
            (Primitive::Append, [container, value]) => {
                let length = self.contents(id, container)?.length();
                let length = length.ok_or_else(|| self.decline(id, "its length is not fixed"))?;
                let key = self.lifter.int(length as i64);
                let key = Symbolic::Number(self.lifter.number(key));
                self.store_into(id, container, &key, value).map(|_| Symbolic::Nil)
            }
            _ => Err(self.decline(id, "it is not always a list or a record of known values")),
        }
    }

    fn reads_unset_variable(&self, id: NodeId) -> bool {
        let operand = self.module.first_operand(id).map(|operand| self.module.node(operand));
        matches!(operand, Some(&Node::Get(variable)) if self.held(variable).is_none())
    }

    /// Whether a write under `key` would add an element to a list or a field to a record.
    fn is_new_key(&mut self, contents: &Symbolic, key: &Symbolic) -> bool {
        match (contents, self.key(key)) {
            (Symbolic::List(elements), Some(_)) => {
                self.constant_index(key).is_none_or(|at| at >= elements.len())
            }
            (Symbolic::Record(names, _), Some(key)) => {
                !names.are_members && names.sorted.binary_search(&key).is_err()
            }
            _ => false,
        }
    }

    fn is_computed(&self, key: &Symbolic) -> bool {
        key.number().is_some() && self.constant_index(key).is_none()
    }

    fn constant_index(&self, key: &Symbolic) -> Option<usize> {
        let position = self.integer(&key.number().filter(super::Number::is_complete)?)?;
        usize::try_from(self.lifter.constant(position)?).ok()
    }

    fn store_into(
        &mut self,
        id: NodeId,
        container: &Symbolic,
        key: &Symbolic,
        value: &Symbolic,
    ) -> Step {
        // Storing nil removes a key, which changes the shape of the container.
        let stored = match value {
            Symbolic::Number(number) => Symbolic::Number(self.require_present(number)),
            other => other.clone(),
        };
        match container {
            Symbolic::Reference(position) if !self.copied.contains(position) => {
                let mut contents = self.contents(id, container)?;
                if self.is_new_key(&contents, key) {
                    self.growing.insert((id, *position));
                } else if self.growing.contains(&(id, *position)) && self.is_computed(key) {
                    // It would bail out in every row that goes on adding elements.
                    return Err(self.abandon(id, "the list grows with each iteration"));
                }
                // Copying a list at each write would take quadratic time to fill it.
                if let (Symbolic::List(elements), Symbolic::Number(number), Some(at)) =
                    (&mut contents, &stored, self.constant_index(key))
                {
                    self.variables.set(*position, Symbolic::Opaque);
                    let is_done = elements.put_in_place(at, number);
                    self.variables.set(*position, contents.clone());
                    if is_done {
                        return Ok(value.clone());
                    }
                }
                let changed = self.changed(id, &contents, key, stored)?;
                let reason = "the list or the record would not have one shape in all rows";
                self.variables.set(*position, changed.ok_or_else(|| self.decline(id, reason))?);
            }
            Symbolic::OneOf(choice, options) if options.len() <= MAX_SELECTED => {
                for (at, option) in (0..).zip(options.iter()) {
                    let is_this = self.lifter.compare_to(Comparison::Eq, *choice, at);
                    let store = |walk: &mut Self| walk.store_into(id, option, key, &stored);
                    self.fork(is_this, store, |_| Ok(Symbolic::Opaque))?;
                }
            }
            _ => return Err(self.decline(id, "it writes to a list that has no fixed place")),
        }
        Ok(value.clone())
    }

    /// The contents of a container after a write.
    fn changed(
        &mut self,
        id: NodeId,
        contents: &Symbolic,
        key: &Symbolic,
        value: Symbolic,
    ) -> Step<Option<Symbolic>> {
        let (Symbolic::List(old) | Symbolic::Record(_, old)) = contents else { return Ok(None) };
        self.count_elements(id, old.len())?;
        let mut elements = old.to_vec();
        let is_list = matches!(contents, Symbolic::List(_));
        match (key, self.constant_index(key).filter(|_| is_list)) {
            (_, Some(at)) if at < old.len() => elements[at] = value,
            (_, Some(at)) if at == old.len() => elements.push(value),
            // Any other constant key makes a list a record, as one that starts at 1 is.
            _ if let Some(key) = self.key(key) => {
                let keys = match contents {
                    Symbolic::Record(names, _) if names.are_members => return Ok(None),
                    Symbolic::Record(names, _) => names.sorted.clone(),
                    _ => (0..old.len() as i64).map(Key::Integer).collect(),
                };
                let mut fields = Vec::from_iter(keys.into_iter().zip(elements));
                fields.retain(|(name, _)| *name != key);
                fields.push((key, value));
                return Ok(Symbolic::record(fields, false));
            }
            (Symbolic::Number(key), _) if is_list && (1..=MAX_SELECTED).contains(&old.len()) => {
                let key = self.require_present(key);
                let Some(position) = self.integer(&key) else { return Ok(None) };
                let length = self.lifter.int(old.len() as i64);
                let is_inside = self.is_inside(position, length);
                self.lifter.bail_unless(is_inside);
                for (at, element) in (0..).zip(&mut elements) {
                    let is_this = self.lifter.compare_to(Comparison::Eq, position, at);
                    *element = self.either(is_this, &value, element);
                }
            }
            _ => return Ok(None),
        }
        Ok(Symbolic::list(elements))
    }

    /// The contents of one container on two paths that meet.
    pub(super) fn either_contents(
        &mut self,
        is_first: Val,
        first: &Symbolic,
        second: &Symbolic,
    ) -> Symbolic {
        let (names, a, b) = match (first, second) {
            (Symbolic::List(a), Symbolic::List(b)) if a.len() == b.len() => (None, a, b),
            (Symbolic::Record(names, a), Symbolic::Record(others, b)) if names == others => {
                (Some(names), a, b)
            }
            _ => return self.either(is_first, first, second),
        };
        let merged = a.iter().zip(b.iter()).map(|(a, b)| self.either(is_first, a, b)).collect();
        match (Elements::new(merged), names) {
            (Some(values), Some(names)) => Symbolic::Record(names.clone(), values),
            (Some(elements), None) => Symbolic::List(elements),
            (None, _) => Symbolic::Opaque,
        }
    }
}
