//! Lifts the reading of lists and records. A constant index picks its element while lifting.
//! Any other index reads a table if the elements are constants, and selects among them if not.

use super::Number;
use super::symbolic::{Elements, Symbolic};
use super::walk::{Step, Walk};
use crate::kernel::{Binary, Comparison, Kind, Op, Table, Unary, Val};
use crate::registry::Primitive;
use crate::tree::{CONTAINERS, Containers, NodeId};

/// The most elements that are not constants among which an index may select.
const MAX_SELECTED: usize = 64;
/// Handling this many elements of a list counts as one visit of a node.
const ELEMENTS_PER_VISIT: usize = 32;

/// A list of constants, as tables.
#[derive(Clone)]
pub(super) struct Tables {
    values: Table,
    /// If it mixes integers and floats, which elements are floats. `values` then holds their bits.
    is_float: Option<Table>,
}

impl<E> Walk<'_, E> {
    /// Applies one of the operators that build or read containers.
    pub(super) fn on_containers(
        &mut self,
        id: NodeId,
        primitive: Primitive,
        operands: Vec<Symbolic>,
    ) -> Step {
        let result = match (primitive, &operands[..]) {
            (Primitive::List, _) => Symbolic::list(operands).map(|it| self.new_container(it)),
            (Primitive::Record, _) => {
                let entry = |pair: &[Symbolic]| Some((self.key(&pair[0])?, pair[1].clone()));
                let entries: Option<_> = operands.chunks_exact(2).map(entry).collect();
                entries.and_then(|it| Symbolic::record(it, false)).map(|it| self.new_container(it))
            }
            (Primitive::Range { inclusive }, [Symbolic::Number(start), Symbolic::Number(end)]) => {
                let range = self.range([start, end], inclusive);
                return range.ok_or_else(|| self.decline(id, "its bounds are not always integers"));
            }
            (Primitive::Count, [container]) => {
                self.require_known_containers();
                let contents = self.contents(id, container)?;
                self.length_of(&contents).map(|length| Symbolic::Number(self.lifter.number(length)))
            }
            _ => None,
        };
        result
            .ok_or_else(|| self.decline(id, "it is not always a list or a record of known values"))
    }

    fn range(&mut self, bounds: [&Number; 2], inclusive: bool) -> Option<Symbolic> {
        let [start, end] = bounds.map(|bound| {
            let bound = self.require_present(bound);
            self.integer(&bound)
        });
        let extra = self.lifter.int(inclusive.into());
        let end = self.lifter.checked(Binary::Add, end?, extra);
        Some(Symbolic::Range(start?, self.lifter.checked(Binary::Sub, end, start?)))
    }

    /// Bails out of the rows in which a number is missing.
    pub(super) fn require_present(&mut self, number: &Number) -> Number {
        let missing = self.lifter.is_missing(number);
        self.lifter.bail_if(missing);
        number.ignoring_missing()
    }

    /// A number's value, if that is always an integer.
    pub(super) fn integer(&self, number: &Number) -> Option<Val> {
        number.plain().filter(|&val| self.lifter.kind(val) == Kind::Int)
    }

    pub(super) fn length_of(&mut self, list: &Symbolic) -> Option<Val> {
        match list {
            Symbolic::Array(view) => Some(view.length()),
            _ => list.length().map(|length| self.lifter.int(length as i64)),
        }
    }

    pub(super) fn is_inside(&mut self, position: Val, length: Val) -> Val {
        self.lifter.binary(Binary::Below, position, length)
    }

    /// Bails out of the rows in which a missing value has made the containers unknown.
    pub(super) fn require_known_containers(&mut self) {
        let state = self.module.global(CONTAINERS).and_then(|global| self.value_of(global.into()));
        if let Some(state) = state.and_then(|state| state.plain()) {
            let unknown = self.lifter.compare_to(Comparison::Eq, state, Containers::Unknown as i32);
            self.lifter.bail_if(unknown);
        }
    }

    /// The element at an integer index, or the entry under a key that the map has.
    pub(super) fn index(&mut self, id: NodeId, container: &Symbolic, key: &Symbolic) -> Step {
        let Symbolic::Number(key) = key else {
            return self.field(id, container, key);
        };
        let key = self.require_present(key);
        let Some((position, length)) = self.integer(&key).zip(self.length_of(container)) else {
            return Err(self.decline(id, "it is not always a list with an integer index"));
        };
        let is_inside = self.is_inside(position, length);
        self.lifter.bail_unless(is_inside);
        self.element(id, container, position)
    }

    /// The element of a list, at a position that is inside it in every decided row.
    pub(super) fn element(&mut self, id: NodeId, list: &Symbolic, position: Val) -> Step {
        let (choice, options) = match list {
            Symbolic::List(elements) => return self.one_of(id, position, elements),
            Symbolic::Array(view) => return Ok(self.lifter.element_of(view, position)),
            Symbolic::OneOf(choice, options) => (*choice, options),
            _ => unreachable!("only these have a length"),
        };
        let length = list.length().unwrap_or(0);
        let is_list = |option: &Symbolic| matches!(option, Symbolic::List(_));
        let is_matrix = self.matrices.contains_key(options) || options.iter().all(is_list);
        if self.lifter.constant(position).is_some() || !is_matrix {
            self.count_elements(id, options.len())?;
            let column: Step<_> = options.iter().map(|it| self.element(id, it, position)).collect();
            return self.one_of(id, choice, &self.gathered(id, column?)?);
        }
        // The rows of a matrix stand one after another in one table.
        if !self.matrices.contains_key(options) {
            self.count_elements(id, options.len() * length)?;
            let rows = options.iter().flat_map(|option| match option {
                Symbolic::List(row) => &row[..],
                _ => &[],
            });
            self.matrices.insert(options.clone(), self.gathered(id, rows.cloned().collect())?);
        }
        let (flat, length) = (self.matrices[options].clone(), self.lifter.int(length as i64));
        let row_start = self.lifter.mul(choice, length);
        let position = self.lifter.add(row_start, position);
        self.one_of(id, position, &flat)
    }

    /// The option at a position that is among them in every decided row.
    pub(super) fn one_of(&mut self, id: NodeId, position: Val, options: &Elements) -> Step {
        if let Some(constant) = self.lifter.constant(position) {
            let option = options.get(constant as usize).cloned();
            return option.ok_or_else(|| self.decline(id, "its index is outside the list"));
        }
        if options.first().is_some_and(Symbolic::is_container) {
            return Ok(Symbolic::OneOf(position, options.clone()));
        }
        if let Some(tables) = self.tables_of(id, options)? {
            return Ok(Symbolic::Number(self.gather(&tables, position)));
        }
        if let Some(option) = self.one_of_codes(position, options) {
            return Ok(option);
        }
        let numbers = options.iter().map(Symbolic::number).collect::<Option<Vec<_>>>();
        let numbers = numbers.filter(|numbers| numbers.len() <= MAX_SELECTED).unwrap_or_default();
        let selected = (0..).zip(numbers).reduce(|(_, earlier), (at, option)| {
            let is_this = self.lifter.compare_to(Comparison::Eq, position, at);
            (at, self.lifter.choose(is_this, &option, &earlier))
        });
        let reason = "its elements are neither constant numbers nor a few computed ones";
        selected.map(|it| Symbolic::Number(it.1)).ok_or_else(|| self.decline(id, reason))
    }

    /// The tables of a list of constant integers and floats. They are made once for each list.
    fn tables_of(&mut self, id: NodeId, list: &Elements) -> Step<Option<Tables>> {
        if let Some(tables) = self.tables.get(list) {
            return Ok(tables.clone());
        }
        self.count_elements(id, list.len())?;
        let constant = |element: &Symbolic| {
            let val = element.number().filter(Number::is_complete)?.plain()?;
            Some((self.lifter.kind(val), self.lifter.constant(val)?))
                .filter(|it| it.0 != Kind::Bool)
        };
        let constants = list.iter().map(constant).collect::<Option<Vec<_>>>();
        let tables = constants.filter(|all| !all.is_empty()).map(|all| {
            let is_mixed = all.iter().any(|it| it.0 != all[0].0);
            let is_float = all.iter().map(|it| u64::from(it.0 == Kind::Float));
            Tables {
                values: Table::new(
                    if is_mixed { Kind::Int } else { all[0].0 },
                    all.iter().map(|it| it.1),
                ),
                is_float: is_mixed.then(|| Table::new(Kind::Int, is_float)),
            }
        });
        self.tables.insert(list.clone(), tables.clone());
        Ok(tables)
    }

    fn gather(&mut self, tables: &Tables, position: Val) -> Number {
        let value = self.lifter.push(Op::Gather(tables.values.clone(), position));
        let plain = self.lifter.number(value);
        let Some(is_float) = tables.is_float.clone() else { return plain };
        let is_float = self.lifter.push(Op::Gather(is_float, position));
        let is_float = self.lifter.compare_to(Comparison::Gt, is_float, 0);
        let float = self.lifter.unary(Unary::FromBits, value);
        let float = self.lifter.number(float);
        self.lifter.choose(is_float, &float, &plain)
    }

    pub(super) fn gathered(&self, id: NodeId, values: Vec<Symbolic>) -> Step<Elements> {
        Elements::new(values).ok_or_else(|| self.decline(id, "its lists nest too deeply"))
    }

    pub(super) fn count_elements(&mut self, id: NodeId, elements: usize) -> Step<()> {
        self.count_visits(id, elements / ELEMENTS_PER_VISIT)
    }
}
