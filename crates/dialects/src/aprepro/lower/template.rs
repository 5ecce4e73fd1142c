//! A template's text, its expressions, and the directives that are no blocks.

use exlift_ir::tree::{Constant, Node, NodeId};
use exlift_syntax::{Diagnostic, Span};

use super::Lowerer;
use super::blocks::Blocks;
use crate::aprepro::control;
use crate::aprepro::directive::Directive;
use crate::aprepro::scan::{Braced, Markup, Piece, Scanner};
use crate::aprepro::session::Purpose;
use crate::aprepro::syntax::{Expression, is_name};

impl Lowerer<'_> {
    pub(super) fn template(&mut self, mut scanner: Scanner) -> Result<NodeId, Vec<Diagnostic>> {
        let (mut blocks, outer_loops) = (Blocks::default(), self.loops);
        loop {
            let Piece { text, then, span } = scanner.next(self.loops > outer_loops);
            blocks.steps.extend(self.text(&text, span));
            let step = match then {
                Markup::End => return Ok(self.close_all(blocks, span)),
                Markup::Verbatim(text) => self.verbatim(&text, span),
                Markup::Print { braced, silent } => {
                    blocks.steps.extend(self.print(braced, silent, span));
                    None
                }
                Markup::Directive(found) => match found.directive {
                    Directive::Echo(on) => self.prints().then(|| self.switch_to("ECHO", on, span)),
                    Directive::Immutable(on) => Some(self.switch_to("IMMUTABLE", on, span)),
                    Directive::Include { file, optional } => {
                        Some(self.include(file, optional, span))
                    }
                    _ => {
                        self.block_directive(&mut blocks, found, span)?;
                        None
                    }
                },
            };
            blocks.steps.extend(step);
        }
    }

    pub(super) fn prints(&self) -> bool {
        self.purpose == Some(Purpose::Text)
    }

    pub(super) fn text(&mut self, text: &str, span: Span) -> Option<NodeId> {
        (self.prints() && !text.is_empty()).then(|| self.once(control::text(text), &[], span))
    }

    fn verbatim(&mut self, text: &str, span: Span) -> Option<NodeId> {
        (self.prints() && !text.is_empty()).then(|| self.once(control::verbatim(text), &[], span))
    }

    /// A step that turns something on or off.
    pub(super) fn switch_to(&mut self, name: &str, on: bool, span: Span) -> NodeId {
        let on = self.builder.constant(Constant::Bool(on), span);
        self.step(name, &[on], span)
    }

    fn print(&mut self, braced: Braced, silent: bool, span: Span) -> Vec<NodeId> {
        let mutes = silent && self.prints();
        let mute = mutes.then(|| self.switch_to("ECHO", false, span));
        let evaluate = self.braced(braced, span, |lowerer, tree| {
            let value = lowerer.value_of(tree);
            if silent || !lowerer.prints() {
                return value;
            }
            let format = lowerer.variable("_FORMAT");
            let format = lowerer.builder.get(format, span);
            lowerer.step("print", &[value, format], span)
        });
        let unmute = mutes.then(|| self.step("}}", &[], span));
        [mute, Some(evaluate), unmute].into_iter().flatten().collect()
    }

    /// Evaluates what `lower` makes of the expression in a pair of braces. After an error, which
    /// ends only these braces, the value is false.
    pub(super) fn braced(
        &mut self,
        braced: Braced,
        span: Span,
        lower: impl FnOnce(&mut Self, &Expression) -> NodeId,
    ) -> NodeId {
        let Braced { strays, expression, faults, unclosed } = braced;
        let mut steps = Vec::from_iter(self.verbatim(&strays, span));
        let (errors, warnings): (Vec<_>, _) = faults.into_iter().partition(Diagnostic::is_error);
        steps.extend(warnings.into_iter().map(|warning| self.fault(warning, false)));
        steps.push(match expression {
            Some(tree) => {
                let (body, caught) = (lower(self, &tree), self.caught);
                let error = self.builder.get(caught, span);
                let handler = self.step("recover", &[error], span);
                self.builder.push(Node::Try { body, caught, handler }, span)
            }
            None => self.builder.constant(Constant::Bool(false), span),
        });
        steps.extend(errors.into_iter().map(|error| self.fault(error, unclosed)));
        self.builder.block(&steps, span)
    }

    pub(super) fn fault(&mut self, diagnostic: Diagnostic, is_fatal: bool) -> NodeId {
        let span = diagnostic.span;
        self.once(control::fault(diagnostic, is_fatal), &[], span)
    }

    fn include(&mut self, file: &str, optional: bool, span: Span) -> NodeId {
        let unquoted = |quote| file.strip_prefix(quote)?.strip_suffix(quote);
        let variable = if is_name(file) {
            let variable = self.variable(file);
            self.builder.get(variable, span)
        } else {
            self.builder.nil(span)
        };
        self.defined.truncate(0);
        let name = unquoted('"').or_else(|| unquoted('\'')).unwrap_or(file);
        self.includes.push(name.into());
        self.once(control::include(name, optional), &[variable], span)
    }
}
