//! Diagnostics as plain text with the source line and a caret.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::hints::shorten;
use crate::{Diagnostic, Sources, Span};

/// Bytes of a long line that are shown before the place at fault, and from it on.
const CONTEXT: usize = 70;
const MAX_MESSAGE: usize = 2000;
/// How many diagnostics are shown at once.
pub const MAX_DIAGNOSTICS: usize = 20;
/// Notes shown at each end of a long call stack.
const NOTES_AT_EACH_END: usize = 10;

impl Sources {
    /// The text to show for `diagnostics`, each ending in a newline. Its length is bounded.
    pub fn render(&self, diagnostics: &[Diagnostic]) -> String {
        let mut text = String::new();
        for diagnostic in diagnostics.iter().take(MAX_DIAGNOSTICS) {
            text += &self.render_one(diagnostic);
            text.push('\n');
        }
        if diagnostics.len() > MAX_DIAGNOSTICS {
            text += &format!("... and {} more\n", diagnostics.len() - MAX_DIAGNOSTICS);
        }
        text
    }

    fn render_one(&self, diagnostic: &Diagnostic) -> String {
        let level = if diagnostic.is_error() { Level::ERROR } else { Level::WARNING };
        let mut group =
            Group::with_title(level.primary_title(shorten(&diagnostic.message, MAX_MESSAGE)));
        let place = self.locate(diagnostic.span);
        let mut shown = place.clone();
        if let Some((line, marked)) = self.window(diagnostic.span) {
            shown.column = line[..marked.start].chars().count() + 1;
            let snippet = Snippet::source(line).path(&place.file).line_start(place.line);
            group = group.element(snippet.annotation(AnnotationKind::Primary.span(marked)));
        }
        if let Some(help) = &diagnostic.help {
            group = group.element(Level::HELP.message(shorten(help, MAX_MESSAGE)));
        }
        let hidden = NOTES_AT_EACH_END..diagnostic.notes.len().saturating_sub(NOTES_AT_EACH_END);
        for (index, (span, text)) in diagnostic.notes.iter().enumerate() {
            if !hidden.contains(&index) {
                let note = format!("{} at {}", shorten(text, MAX_MESSAGE), self.locate(*span));
                group = group.element(Level::NOTE.message(note));
            } else if index == hidden.start {
                group = group.element(Level::NOTE.message(format!("... {} more", hidden.len())));
            }
        }
        let text = Renderer::plain().term_width(4 * CONTEXT).render(&[group]);
        // The renderer counts columns from the start of the window, not of the line.
        text.replacen(&format!("--> {shown}\n"), &format!("--> {place}\n"), 1)
    }

    /// The part of the first line of `span` that is worth showing, and the bytes of it to mark.
    fn window(&self, span: Span) -> Option<(String, Range<usize>)> {
        let file = self.file_at(span.start)?;
        let (text, start) = (file.text.as_str(), file.local(span.start));
        let (_, line_start) = file.line_of(start);
        let from = text.floor_char_boundary(start.saturating_sub(CONTEXT)).max(line_start);
        let limit = text.floor_char_boundary(from + 2 * CONTEXT);
        let line_end = text[start..limit].find(['\n', '\r']).map(|length| start + length);
        let to = line_end.unwrap_or(limit);
        let before = if from > line_start { "..." } else { "" };
        let after = if line_end.is_none() && to < text.len() { "..." } else { "" };
        let shift = |index: usize| index - from + before.len();
        let marked = shift(start)..shift(file.local(span.end).clamp(start, to));
        Some((format!("{before}{}{after}", &text[from..to]), marked))
    }
}
