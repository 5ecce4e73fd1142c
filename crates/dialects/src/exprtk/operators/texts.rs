//! ExprTk's strings. Their positions and sizes count bytes.

use std::ops::Range;
use std::sync::Arc;

use exlift_ir::infer::{Mismatch, Type};
use exlift_ir::kernel::Kind;
use exlift_ir::registry::OnTexts;
use exlift_runtime::{Error, Machine, Operator, Result, Value, Work, operator};

use super::{described, number};
use crate::shared::text;

/// An operator that looks for one text in another.
#[derive(Clone, Copy)]
pub(in crate::exprtk) enum Search {
    In,
    Like,
    LikeInAnyCase,
}

impl Search {
    pub(in crate::exprtk) fn spelling(self) -> &'static str {
        ["in", "like", "ilike"][self as usize]
    }

    pub(in crate::exprtk) fn operator(self) -> &'static Arc<Operator> {
        [&IN, &LIKE, &LIKE_IN_ANY_CASE][self as usize]
    }

    fn new_operator(self) -> Operator {
        let name = self.spelling();
        let search = operator(name, 2..=2, move |machine, operands| {
            if operands.iter().any(Value::is_nil) {
                return Ok(Value::Bool(false));
            }
            let (a, b) = (text(name, &operands[0])?, text(name, &operands[1])?);
            Ok(Value::Bool(match self {
                Search::In => text::find(b, a).is_some(),
                Search::Like => matches(machine, a, b, u8::eq)?,
                Search::LikeInAnyCase => matches(machine, a, b, u8::eq_ignore_ascii_case)?,
            }))
        });
        search.checked(of_texts(name, &[0, 1], Type::Bool)).for_texts(OnTexts::Number(Kind::Bool))
    }
}

operators! {
    IN = Search::In.new_operator();
    LIKE = Search::Like.new_operator();
    LIKE_IN_ANY_CASE = Search::LikeInAnyCase.new_operator();
    /// `s[]`, also for a vector that was not known to be one.
    SIZE = operator("[]", 1..=1, |_, operands| Ok(Value::Float(match &operands[0] {
        Value::Map(vector) => vector.len(),
        other => text("[]", other)?.len(),
    } as f64)))
    .checked(|operands| match operands[0].is_numeric() {
        true => Err(vec![Mismatch::at(0, "`[]` takes a text or a vector, not a number")]),
        false => Ok(Type::Float),
    })
    .for_texts(OnTexts::Number(Kind::Float));
    /// `s[start:]` or `s[start:end]`.
    PART = part(false);
    /// As `PART`, in a comparison. It is nil where the range lies outside the text.
    COMPARED_PART = part(true);
    /// `(s, new, start, end)`: `s` with as much of `new` written over that range as fits.
    OVERWRITE = operator("[:]", 3..=4, |machine, operands| {
        let (whole, new) = (text("[:]", &operands[0])?, text("[:]", &operands[1])?);
        let range = range(whole, &operands[2..])?.ok_or_else(|| outside(whole))?;
        let length = range.len().min(new.len());
        let pieces = [whole.get(..range.start), new.get(..length), whole.get(range.start + length..)];
        let mut written = String::new();
        for piece in pieces {
            machine.push_text(&mut written, piece.ok_or_else(within_character)?)?;
        }
        Ok(written.into())
    })
    .checked(of_texts("[:]", &[0, 1], Type::Text))
    .for_texts(OnTexts::Text);
}

fn text<'a>(name: &str, operand: &'a Value) -> Result<&'a str> {
    let refusal = || Error::new(format!("`{name}` takes a text, not {}", described(operand)));
    operand.as_str().ok_or_else(refusal)
}

/// The type rule of an operator whose operands at these positions are texts.
fn of_texts(
    name: &'static str,
    positions: &'static [usize],
    result: Type,
) -> impl Fn(&[Type]) -> Result<Type, Vec<Mismatch>> + Send + Sync {
    move |operands| match positions.iter().find(|&&at| operands[at].is_numeric()) {
        Some(&at) => Err(vec![Mismatch::at(at, format!("`{name}` takes a text, not a number"))]),
        None => Ok(result.clone()),
    }
}

fn part(is_compared: bool) -> Operator {
    let part = operator("[:]", 2..=3, move |machine, operands| {
        let whole = text("[:]", &operands[0])?;
        match range(whole, &operands[1..])? {
            Some(range) => text::piece(machine, whole.get(range).ok_or_else(within_character)?),
            None if is_compared => Ok(Value::Nil),
            None => Err(outside(whole)),
        }
    });
    part.checked(of_texts("[:]", &[0], Type::Text)).for_texts(OnTexts::Text)
}

/// The bytes from a start to an optional end, if they lie in the text.
fn range(whole: &str, bounds: &[Value]) -> Result<Option<Range<usize>>> {
    let size = whole.len() as f64;
    let start = number("[:]", &bounds[0])?.trunc();
    let end = bounds.get(1).map_or(Ok(size), |end| number("[:]", end))?.trunc();
    Ok((0.0 <= start && start <= end && end <= size).then_some(start as usize..end as usize))
}

fn outside(whole: &str) -> Error {
    Error::new(format!("the range does not lie in the text, whose size is {}", whole.len()))
}

fn within_character() -> Error {
    Error::new("the range cuts a character in two").with_help("positions count the bytes of UTF-8")
}

/// Whether a text fits a pattern in which `?` stands for any byte and `*` for any run of them.
fn matches(
    machine: &Machine,
    text: &str,
    pattern: &str,
    is_same: fn(&u8, &u8) -> bool,
) -> Result<bool> {
    let fits = |text: &[u8], piece: &[u8]| {
        text.len() == piece.len()
            && text.iter().zip(piece).all(|(a, b)| *b == b'?' || is_same(a, b))
    };
    machine.work(Work::Scan, text.len() + pattern.len())?;
    let mut pieces = pattern.as_bytes().split(|&byte| byte == b'*');
    let (text, first) = (text.as_bytes(), pieces.next().unwrap_or_default());
    let Some(last) = pieces.next_back() else { return Ok(fits(text, first)) };
    let Some(end) = text.len().checked_sub(last.len()).filter(|&end| end >= first.len()) else {
        return Ok(false);
    };
    // The earliest place for a piece between two stars leaves the most room for those after it.
    let mut middle = &text[first.len()..end];
    for piece in pieces.filter(|piece| !piece.is_empty()) {
        machine.work(Work::Scan, middle.len().saturating_mul(piece.len()))?;
        match middle.windows(piece.len()).position(|window| fits(window, piece)) {
            Some(at) => middle = &middle[at + piece.len()..],
            None => return Ok(false),
        }
    }
    Ok(fits(&text[..first.len()], first) && fits(&text[end..], last))
}
