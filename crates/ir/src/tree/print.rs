//! The text form of a module: a line a node.

use std::fmt::Write;

use super::{Constant, Module, Node, NodeId, Variable};
use crate::infer::Type;

impl<E> Module<E> {
    /// Lists every node with its type, children first.
    pub fn listing(&self, types: &[Type]) -> String {
        let mut text = String::new();
        for id in self.ids() {
            let _ = write!(text, "%{}: {} = {}", id.0, types[id.index()], self.head(id));
            for child in self.children(id) {
                let _ = write!(text, " %{}", child.0);
            }
            text.push('\n');
        }
        text
    }

    fn head(&self, id: NodeId) -> String {
        let local = |local| self.name(Variable::Local(local));
        match *self.node(id) {
            Node::Constant(ref constant) => match constant {
                Constant::Nil => "nil".into(),
                Constant::Bool(value) => value.to_string(),
                Constant::Int(value) => value.to_string(),
                Constant::Float(value) => format!("{value:?}"),
                Constant::Text(value) => format!("{value:?}"),
                Constant::Builtin(operator) => format!("builtin {}", self.operator(*operator).name),
            },
            Node::Get(variable) => format!("get {}", self.name(variable)),
            Node::Set(variable, _) => format!("set {}", self.name(variable)),
            Node::Declare(variable, _) => format!("declare {}", local(variable)),
            Node::Apply(operator, _) => self.operator(operator).name.to_string(),
            Node::Lazy { operator, .. } => format!("lazy {}", self.operator(operator).name),
            Node::If { .. } => "if".into(),
            Node::Block(_) => "block".into(),
            Node::Labeled(label, _) => format!("label @{}", label.0),
            Node::Exit(label, _) => format!("exit @{}", label.0),
            Node::Repeat(_) => "repeat".into(),
            Node::Each { item, .. } => format!("each {}", local(item)),
            Node::Call(_) => "call".into(),
            Node::Lambda(function) => {
                let function = &self.functions[function.index()];
                let names: Vec<_> =
                    function.parameters.locals.iter().map(|&id| local(id)).collect();
                format!("function {}({}) %{}", function.name, names.join(", "), function.body.0)
            }
            Node::Return(_) => "return".into(),
            Node::Try { caught, .. } => format!("try {}", local(caught)),
            Node::Finally { .. } => "finally".into(),
        }
    }
}
