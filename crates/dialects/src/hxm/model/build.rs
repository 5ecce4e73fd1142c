//! Turns the values of a program into nodes.

use std::rc::Rc;
use std::sync::Arc;

use exlift_runtime::model::{Base, Graph, ModelError, NodeId, Object, Optimizer, Optimizers, Type};
use exlift_runtime::{Error, Machine, Map, Result, Value, Work};

/// How deep the maps of an array may nest; this also ends a map that holds itself.
const DEEPEST_ARRAY: usize = 32;

/// Adds nodes to one model.
pub(super) struct Build<'a> {
    pub machine: &'a mut Machine,
    pub optimizer: Rc<Optimizer>,
}

impl Build<'_> {
    /// Adds to the current optimizer's model.
    #[inline]
    pub(super) fn current(machine: &mut Machine) -> Result<Build<'_>> {
        Ok(Build { optimizer: Optimizers::current(machine)?, machine })
    }

    /// Changes the graph, giving new nodes the place of the operation under way.
    #[inline]
    pub(super) fn graph<T, E>(
        &mut self,
        change: impl FnOnce(&mut Graph) -> Result<T, E>,
    ) -> Result<T>
    where
        Error: From<E>,
    {
        let mut parts = self.optimizer.parts()?;
        parts.graph.set_span(self.machine.span());
        let result = change(&mut parts.graph);
        parts.account(self.machine)?;
        Ok(result?)
    }

    /// As [`Build::graph`] for a constant, which is counted towards the limits with the node that uses it.
    #[inline]
    fn constant(
        &mut self,
        add: impl FnOnce(&mut Graph) -> Result<NodeId, ModelError>,
    ) -> Result<NodeId> {
        let graph = &mut self.optimizer.parts()?.graph;
        graph.set_span(self.machine.span());
        Ok(add(graph)?)
    }

    /// A value as a node: a number is a constant, and a map is an array.
    #[inline]
    pub(super) fn node(&mut self, value: &Value) -> Result<NodeId> {
        match value {
            Value::Node(node) => self.optimizer.id(*node, &self.optimizer.parts()?.graph),
            Value::Bool(value) => self.constant(|graph| graph.int((*value).into())),
            Value::Int(value) => self.constant(|graph| graph.int(*value)),
            Value::Float(value) => self.constant(|graph| graph.float(*value)),
            Value::Map(map) => self.shared_array(map),
            Value::Range(range) => self.graph(|graph| {
                let (start, end) = (graph.int(range.start)?, graph.int(range.end)?);
                graph.range(start, end)
            }),
            Value::Nil => Err(Error::new("nil cannot be part of a model")
                .with_help("a variable that was never set, and a key that a map lacks, are nil")),
            _ => {
                let name = value.type_name();
                Err(Error::new(format!("a value of type {name} cannot be part of a model")))
            }
        }
    }

    pub(super) fn nodes(&mut self, values: &[Value]) -> Result<Vec<NodeId>> {
        values.iter().map(|value| self.node(value)).collect()
    }

    /// Programs index one large matrix many times over, so it is converted once.
    fn shared_array(&mut self, map: &Map) -> Result<NodeId> {
        if let Some((node, sources)) = self.optimizer.parts()?.arrays.get(&map.identity())
            && self.machine.work(Work::Scan, sources.len()).is_ok()
            && sources.iter().all(|(map, edits)| map.edits() == *edits)
        {
            return Ok(*node);
        }
        let mut sources = Vec::new();
        let node = self.array(map, 0, &mut sources)?;
        self.optimizer.parts()?.arrays.insert(map.identity(), (node, sources));
        Ok(node)
    }

    fn array(&mut self, map: &Map, depth: usize, sources: &mut Vec<(Map, u64)>) -> Result<NodeId> {
        if depth == DEEPEST_ARRAY {
            let message = format!("arrays nest past the limit of {DEEPEST_ARRAY} dimensions");
            return Err(Error::new(message));
        }
        self.machine.step()?;
        self.machine.work(Work::Element, map.len())?;
        let _charge = self.machine.hold(map.len() * (size_of::<Value>() + size_of::<u64>()))?;
        sources.push((map.clone(), map.edits()));
        let values: Vec<Value> = (0..map.len() as i64).map(|key| map.get_int(key)).collect();
        if let Some(missing) = values.iter().position(Value::is_nil) {
            let message =
                format!("this map cannot be an array of a model: it has no key {missing}");
            return Err(Error::new(message).with_help("an array's keys run from 0, without gaps"));
        }
        if let Some((base, words)) = constants(&values) {
            let ty = Type { base, dimensions: 1 };
            return self.graph(|graph| graph.constant_array(ty, Object::Numbers(Arc::new(words))));
        }
        let elements = values.iter().map(|value| match value {
            Value::Map(row) => self.array(row, depth + 1, sources),
            _ => self.node(value),
        });
        let elements: Vec<NodeId> = elements.collect::<Result<_>>()?;
        self.graph(|graph| graph.array(&elements))
    }
}

/// The narrowest type and the words of some values, if they are all plain numbers.
pub(super) fn constants(values: &[Value]) -> Option<(Base, Vec<u64>)> {
    let ints: Option<Vec<u64>> = values.iter().map(|value| Some(value.as_int()? as u64)).collect();
    match ints {
        Some(words) if words.iter().all(|&word| word <= 1) => Some((Base::Bool, words)),
        Some(words) => Some((Base::Int, words)),
        None => {
            let floats = values.iter().map(|value| value.as_float().map(f64::to_bits));
            Some((Base::Float, floats.collect::<Option<_>>()?))
        }
    }
}
