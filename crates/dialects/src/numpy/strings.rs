//! Byte strings. They can only be compared, searched and copied, and never enter a kernel.

/// An operation on arrays of byte strings, which the caller does element by element.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StringOperation {
    /// Gives the strings.
    Copy(Strings),
    /// Compares them byte by byte, with an operator as Python spells it. Zero bytes at the end of
    /// a string do not count.
    Compare(&'static str, [Strings; 2]),
    /// Whether the second is a part of the first.
    Contains([Strings; 2]),
}

/// An operand of a [`StringOperation`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Strings {
    /// The variable at this position.
    Variable(usize),
    /// One string for all elements.
    Literal(Vec<u8>),
}

/// The bytes of one of Python's literals, unless an escape is malformed. Text is encoded as UTF-8.
pub(super) fn unquote(token: &str) -> Option<Vec<u8>> {
    let (prefix, quoted) = token.split_at(token.find(['"', '\''])?);
    let (is_bytes, mut rest) = (prefix.contains(['b', 'B']), &quoted[1..quoted.len() - 1]);
    let mut bytes = Vec::with_capacity(rest.len());
    while let Some((plain, escape)) = rest.split_once('\\').filter(|_| !prefix.contains(['r', 'R']))
    {
        bytes.extend_from_slice(plain.as_bytes());
        let number = |digits: &str, radix| {
            digits.chars().try_fold(0, |sum: u32, digit| Some(sum * radix + digit.to_digit(radix)?))
        };
        let hexadecimal = |count: usize| Some((number(escape.get(1..=count)?, 16)?, count + 1));
        let (code, length) = match escape.chars().next()? {
            'x' => hexadecimal(2)?,
            'u' if !is_bytes => hexadecimal(4)?,
            'U' if !is_bytes => hexadecimal(8)?,
            '0'..='7' => {
                let count =
                    escape.bytes().take(3).take_while(|it| matches!(it, b'0'..=b'7')).count();
                (number(&escape[..count], 8)?, count)
            }
            letter => match "abtnvfr".find(letter) {
                // These letters stand for the consecutive codes from that of the bell.
                Some(position) => (7 + position as u32, 1),
                None if "\\'\"".contains(letter) => (letter.into(), 1),
                None => ('\\'.into(), 0),
            },
        };
        match is_bytes {
            true => bytes.push(code.try_into().ok()?),
            false => bytes.extend(char::from_u32(code)?.encode_utf8(&mut [0; 4]).bytes()),
        }
        rest = &escape[length..];
    }
    bytes.extend_from_slice(rest.as_bytes());
    Some(bytes)
}
