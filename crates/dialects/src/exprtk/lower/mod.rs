//! The syntax tree to the IR.

mod assignment;
mod call;
mod control;
mod initialiser;
mod names;
mod operation;
mod package;
mod vector;

use std::sync::Arc;

use exlift_ir::tree::{Constant, Label, LocalId, Node, NodeId};
use exlift_runtime::{Builder, LowerResult, Operator, Request};
use exlift_syntax::{self as syntax, Diagnostic, Span, Tree, grow};

pub(super) use self::call::function_names;
use self::control::Loop;
use self::names::Names;
use self::vector::{Elements, Vector};
use super::Language;
use super::operators::{IS_TRUE, NUMBER};
use super::syntax::{Kind, exprtk, muparser};

/// What an expression has been lowered to.
enum Lowered {
    Scalar(Scalar),
    Vector(Vector),
    /// `null`, which an operator ignores. As a number it is NaN.
    Null,
}

/// A number or a text.
#[derive(Clone, Copy)]
enum Scalar {
    Constant(f64),
    /// A boolean, which stands for 1 or 0.
    Truth(NodeId),
    Node(NodeId),
}

/// A scalar that has been evaluated, and can be read any number of times.
#[derive(Clone, Copy)]
enum Held {
    Constant(f64),
    Local(LocalId),
}

impl From<Scalar> for Lowered {
    fn from(scalar: Scalar) -> Lowered {
        Lowered::Scalar(scalar)
    }
}

impl From<NodeId> for Lowered {
    fn from(node: NodeId) -> Lowered {
        Scalar::Node(node).into()
    }
}

struct Lowering<'a> {
    language: Language,
    tree: &'a Tree<Kind>,
    request: &'a Request<'a>,
    base: u32,
    builder: Builder,
    /// The place of the expression being lowered, which its nodes get.
    span: Span,
    names: Names<'a>,
    elements: Vec<Elements>,
    loops: Vec<Loop>,
    /// Where a `return` leads, once there is one.
    end: Option<Label>,
    /// How many enclosing constructs may skip the expression being lowered.
    conditions: usize,
    /// How many assignments have been lowered, which tells whether an operand has one.
    writes: usize,
    /// The offsets after which a bracket has turned out to start a factor.
    products: &'a mut Vec<u32>,
    is_provisional: bool,
}

/// Lowers the tree of the request's text, whose first byte has the offset `base`.
pub(super) fn module(
    language: Language,
    (tree, root): (&Tree<Kind>, syntax::NodeId),
    request: &Request,
    base: u32,
    products: &mut Vec<u32>,
) -> LowerResult {
    let mut lowering = Lowering {
        language,
        tree,
        request,
        base,
        builder: Builder::new(request.settings.strategy()),
        span: tree.span(root),
        names: Names::new(language, request),
        elements: Vec::new(),
        loops: Vec::new(),
        end: None,
        conditions: 0,
        writes: 0,
        products,
        is_provisional: false,
    };
    lowering.builder.warn(tree.warnings.iter().cloned());
    let mut body = lowering.value(root);
    if let Some(end) = lowering.end {
        body = lowering.push(Node::Labeled(end, body));
    }
    let copies = lowering.copies_of_written_vectors();
    let body = lowering.after(copies, body);
    let (mut module, warnings) = lowering.builder.finish(body, true)?;
    // Any of those factors may yet be a vector, or a function that nobody defines.
    let has_doubts = request.bound.is_none() && !lowering.products.is_empty();
    module.is_provisional = lowering.is_provisional || has_doubts;
    module.last_result = module.global(control::LAST_RESULT);
    Ok((module, warnings))
}

impl<'a> Lowering<'a> {
    fn lower(&mut self, id: syntax::NodeId) -> Lowered {
        self.lower_for(id, true)
    }

    /// Lowers a node. Unless its value `is_wanted`, what is given is good only for its effects.
    fn lower_for(&mut self, id: syntax::NodeId, is_wanted: bool) -> Lowered {
        let outer = std::mem::replace(&mut self.span, self.tree.span(id));
        let lowered = grow(|| self.node(id, is_wanted));
        self.span = outer;
        lowered
    }

    fn node(&mut self, id: syntax::NodeId, is_wanted: bool) -> Lowered {
        let children = self.tree.children(id);
        match *self.tree.kind(id) {
            Kind::Number(number) => Scalar::Constant(number).into(),
            Kind::Text => self.text_literal().into(),
            Kind::Null | Kind::Absent => Lowered::Null,
            Kind::Name => match self.function_without_brackets() {
                Some(operator) => self.call_host(operator, &[]),
                None => self.name(self.span),
            },
            Kind::Sign(is_minus) => self.sign(is_minus, children[0]),
            Kind::Binary(_) | Kind::Lazy(_) => self.chain(id),
            Kind::Search(search) => self.search(search, children).into(),
            Kind::Host(at) => {
                self.call_host(&self.request.settings.operators[at].operator, children)
            }
            Kind::Call(name) => self.call(name, children),
            Kind::Assign(function) => self.assignment(function, children[0], children[1]),
            Kind::Swap => self.swap(children[0], children[1]),
            Kind::Index(base_end) => self.index(base_end, children[0], children[1]),
            Kind::Size => self.size(children[0]).into(),
            Kind::Part => self.part(children, false).into(),
            Kind::Choice | Kind::If => self.conditional(id, is_wanted),
            Kind::Switch => self.switch(children, is_wanted).into(),
            Kind::EveryCase => self.every_case(children, is_wanted).into(),
            Kind::For | Kind::Repeat => self.repetition(id, is_wanted).into(),
            Kind::Break => self.leave_loop(children[0]).into(),
            Kind::Continue => self.continue_loop().into(),
            Kind::Return => self.leave_program(children).into(),
            Kind::Block => self.in_scope(|this| this.block(children, is_wanted)),
            Kind::Variable(name) => self.define_variable(name, children[0]),
            Kind::Constant(name) => self.define_constant(name, children[0]),
            Kind::Vector(name, initialiser) => self.define_vector(name, initialiser, children),
            Kind::Results => self.results(children).into(),
        }
    }

    fn text_literal(&mut self) -> NodeId {
        let written = self.written(self.span);
        let text = match self.language {
            Language::ExprTk => exprtk::unquote(written),
            Language::MuParser => Some(muparser::unquote(written)),
        };
        match text {
            Some(text) => self.builder.text(&text, self.span),
            None => self.refuse(self.span, "`\\0x` needs two hexadecimal digits, up to `7f`"),
        }
    }

    fn written(&self, span: Span) -> &'a str {
        span.slice(self.request.text, self.base)
    }

    fn refuse(&mut self, span: Span, message: impl Into<String>) -> NodeId {
        self.builder.report(Diagnostic::error(span, message))
    }

    /// Notes that the module rests on a guess, if the caller has not said yet what it binds.
    fn guess(&mut self) -> bool {
        self.is_provisional |= self.request.bound.is_none();
        self.request.bound.is_none()
    }

    /// As [`Lowering::refuse`], for a mistake that the caller's vectors or variables may mend.
    fn refuse_once_bound(&mut self, error: Diagnostic) -> NodeId {
        if self.guess() { self.builder.nil(error.span) } else { self.builder.report(error) }
    }

    fn push(&mut self, node: Node) -> NodeId {
        self.builder.push(node, self.span)
    }

    fn apply(&mut self, operator: &Arc<Operator>, operands: &[NodeId]) -> NodeId {
        self.builder.apply(operator, operands, self.span)
    }

    /// Evaluates `steps`, and then gives the value of `last`.
    fn after(&mut self, mut steps: Vec<NodeId>, last: NodeId) -> NodeId {
        if steps.is_empty() {
            return last;
        }
        steps.push(last);
        self.builder.block(&steps, self.span)
    }

    /// Evaluates `steps` before `last`, which stays as it is if there are none.
    fn scalar_after(&mut self, steps: Vec<NodeId>, last: Scalar) -> Scalar {
        match last {
            _ if steps.is_empty() => last,
            Scalar::Truth(node) => Scalar::Truth(self.after(steps, node)),
            _ => {
                let node = self.emit(last);
                Scalar::Node(self.after(steps, node))
            }
        }
    }

    /// A vector counts as its first element.
    fn scalar(&mut self, lowered: Lowered) -> Scalar {
        match lowered {
            Lowered::Scalar(scalar) => scalar,
            Lowered::Vector(vector) => self.first_element(vector),
            Lowered::Null => Scalar::Constant(f64::NAN),
        }
    }

    fn lower_scalar(&mut self, id: syntax::NodeId) -> Scalar {
        let lowered = self.lower(id);
        self.scalar(lowered)
    }

    /// The node that gives a scalar as a double or a text.
    fn emit(&mut self, scalar: Scalar) -> NodeId {
        match scalar {
            Scalar::Constant(number) => self.builder.constant(Constant::Float(number), self.span),
            Scalar::Truth(node) => self.apply(NUMBER.operator(), &[node]),
            Scalar::Node(node) => node,
        }
    }

    /// Lowers an expression to a node that gives a double or a text.
    fn value(&mut self, id: syntax::NodeId) -> NodeId {
        let scalar = self.lower_scalar(id);
        let outer = std::mem::replace(&mut self.span, self.tree.span(id));
        let node = self.emit(scalar);
        self.span = outer;
        node
    }

    /// The node that gives a scalar as a boolean.
    fn truth(&mut self, scalar: Scalar) -> NodeId {
        match scalar {
            Scalar::Constant(number) => {
                self.builder.constant(Constant::Bool(number != 0.0), self.span)
            }
            Scalar::Truth(node) => node,
            Scalar::Node(node) => self.apply(&IS_TRUE, &[node]),
        }
    }

    /// Appends the evaluation of a scalar to `steps`.
    fn hold(&mut self, scalar: Scalar, steps: &mut Vec<NodeId>) -> Held {
        if let Scalar::Constant(number) = scalar {
            return Held::Constant(number);
        }
        let node = self.emit(scalar);
        Held::Local(self.builder.temporary(node, steps))
    }

    fn read(&mut self, held: Held) -> Scalar {
        match held {
            Held::Constant(number) => Scalar::Constant(number),
            Held::Local(local) => Scalar::Node(self.builder.get(local, self.span)),
        }
    }

    fn emit_held(&mut self, held: Held) -> NodeId {
        let scalar = self.read(held);
        self.emit(scalar)
    }

    /// Appends the effects of a statement to `steps`.
    fn run(&mut self, id: syntax::NodeId, steps: &mut Vec<NodeId>) {
        match self.lower_for(id, false) {
            Lowered::Scalar(Scalar::Node(node) | Scalar::Truth(node)) => steps.push(node),
            Lowered::Vector(vector) => steps.extend(vector.setup),
            Lowered::Scalar(Scalar::Constant(_)) | Lowered::Null => {}
        }
    }
}
