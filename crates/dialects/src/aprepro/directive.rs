//! The patterns by which directives are recognised in a template's text.

pub(super) const BLANKS: [char; 3] = [' ', '\t', '\x0C'];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Directive<'s> {
    /// `ifdef` and `ifndef` are lenient: they do not mind an undefined variable.
    If {
        lenient: bool,
        negated: bool,
    },
    ElseIf,
    Else,
    EndIf,
    Loop {
        arguments: &'s str,
    },
    EndLoop,
    Switch,
    /// A capitalised one is not found while another case is being skipped.
    Case {
        capitalised: bool,
    },
    Default,
    EndSwitch,
    Include {
        file: &'s str,
        optional: bool,
    },
    Echo(bool),
    Immutable(bool),
    Verbatim,
    Off,
    Comment,
}

/// What a directive takes away from the text before it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Eats {
    Nothing,
    Blanks,
    MarksAndBlanks,
}

impl Eats {
    /// What is left of the text.
    pub(super) fn from(self, text: &str) -> &str {
        let mut left = if self == Eats::Nothing { text } else { text.trim_end_matches(BLANKS) };
        while self == Eats::MarksAndBlanks
            && let Some(shorter) = left.strip_suffix(['#', '$']).or_else(|| left.strip_suffix("//"))
        {
            left = shorter;
        }
        left
    }
}

impl<'s> Directive<'s> {
    /// The directive whose `{` stands just before `text`, and the text after it. That of a
    /// directive with an expression starts at the `(`.
    pub(super) fn at(text: &'s str) -> Option<(Directive<'s>, &'s str)> {
        use Directive::*;
        const EXACT: [(&str, Directive); 9] = [
            ("ECHO}", Echo(true)),
            ("ECHO(ON)}", Echo(true)),
            ("NOECHO}", Echo(false)),
            ("ECHO(OFF)}", Echo(false)),
            ("IMMUTABLE(ON)}", Immutable(true)),
            ("IMMUTABLE(OFF)}", Immutable(false)),
            ("VERBATIM(ON)}", Verbatim),
            ("APREPRO(OFF)}", Off),
            ("#}", Comment),
        ];
        let exact = |&(spelling, directive)| Some((directive, text.strip_prefix(spelling)?));
        if let Some(found) = EXACT.iter().find_map(exact) {
            return Some(found);
        }
        let spaced = text.trim_start_matches(BLANKS);
        let tight = spaced.len() == text.len();
        let letters = spaced.bytes().take(10).take_while(u8::is_ascii_alphabetic).count();
        let (word, after) = spaced.split_at(letters);
        let next = after.trim_start_matches(BLANKS);
        let called = |directive| next.starts_with('(').then_some((directive, next));
        let closed =
            |directive, text: &'s str| Some((directive, next_line(text.strip_prefix('}')?)?));
        match (&*word.to_ascii_lowercase(), word) {
            ("if", _) => called(If { lenient: false, negated: false }),
            ("elseif", _) => called(ElseIf),
            (_, "switch" | "Switch") => called(Switch),
            (_, "case" | "Case") => called(Case { capitalised: word == "Case" }),
            (_, "default") => closed(Default, next),
            (_, "endswitch") => closed(EndSwitch, next),
            _ if !tight => None,
            (name @ ("ifdef" | "ifndef"), _) => {
                called(If { lenient: true, negated: name == "ifndef" })
            }
            ("else", _) => closed(Else, after),
            ("endif", _) => closed(EndIf, after),
            ("endloop", _) => Some((EndLoop, next_line(next.strip_prefix('}')?).unwrap_or(""))),
            ("loop", _) => {
                let (arguments, rest) = raw_arguments(next)?;
                Some((Loop { arguments }, next_line(rest.strip_prefix('}')?)?))
            }
            (name @ ("include" | "cinclude"), _) => {
                let (file, rest) = raw_arguments(next)?;
                let rest = rest.trim_start_matches(BLANKS).strip_prefix('}')?;
                let include =
                    Include { file: file.trim_matches(BLANKS), optional: name != "include" };
                Some((include, rest.trim_start_matches('\n')))
            }
            _ => None,
        }
    }

    pub(super) fn eats(self) -> Eats {
        use Directive::*;
        match self {
            If { lenient: false, .. } | ElseIf | Else | EndIf | EndLoop => Eats::MarksAndBlanks,
            Switch | Verbatim | Off | Comment => Eats::Nothing,
            _ => Eats::Blanks,
        }
    }

    /// Whether it begins, divides or ends a block.
    pub(super) fn shapes_a_block(self) -> bool {
        use Directive::*;
        !matches!(self, Include { .. } | Echo(_) | Immutable(_) | Verbatim | Off | Comment)
    }
}

/// The text after the next line break.
pub(super) fn next_line(text: &str) -> Option<&str> {
    text.split_once('\n').map(|(_, next)| next)
}

/// Splits `(arguments) }...` around its last `)`, all on one line.
fn raw_arguments(text: &str) -> Option<(&str, &str)> {
    let text = text.strip_prefix('(')?;
    let close = text[..text.find(['}', '\n'])?].rfind(')')?;
    Some((&text[..close], &text[close + 1..]))
}
