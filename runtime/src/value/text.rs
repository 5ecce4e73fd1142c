//! Texts.

use std::cell::Cell;
use std::hash::BuildHasher;
use std::ops::Deref;
use std::rc::Rc;

use rustc_hash::FxBuildHasher;

use super::Charge;

/// An immutable text, cheap to clone.
#[derive(Clone)]
pub struct Text(Rc<Contents>);

struct Contents {
    string: String,
    ascii: Cell<Option<bool>>,
    /// Zero until it is asked for.
    hash: Cell<u64>,
    charge: Charge,
}

impl Text {
    /// The text.
    #[inline]
    pub fn as_str(&self) -> &str {
        &self.0.string
    }

    /// Whether characters are bytes. Remembered, so that indexing a long text stays cheap.
    pub fn is_ascii(&self) -> bool {
        let ascii = self.0.ascii.get().unwrap_or_else(|| self.as_str().is_ascii());
        self.0.ascii.set(Some(ascii));
        ascii
    }

    #[inline]
    pub(super) fn hash(&self) -> u64 {
        if self.0.hash.get() == 0 {
            self.0.hash.set(hash_text(self));
        }
        self.0.hash.get()
    }

    /// Appends, in place unless the text is shared.
    pub fn append(&mut self, tail: &str) {
        match Rc::get_mut(&mut self.0) {
            Some(Contents { string, ascii, hash, charge }) => {
                hash.set(0);
                string.push_str(tail);
                ascii.set(ascii.get().map(|ascii| ascii && tail.is_ascii()));
                charge.set(size_of::<Contents>() + string.capacity());
            }
            None => *self = [self.as_str(), tail].concat().into(),
        }
    }
}

pub(super) fn hash_text(text: &str) -> u64 {
    FxBuildHasher.hash_one(text)
}

impl Deref for Text {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        self.as_str()
    }
}

impl From<String> for Text {
    #[inline]
    fn from(string: String) -> Text {
        let charge = Charge::new(size_of::<Contents>() + string.capacity());
        Text(Rc::new(Contents { string, ascii: Cell::new(None), hash: Cell::new(0), charge }))
    }
}

impl From<&str> for Text {
    #[inline]
    fn from(text: &str) -> Text {
        text.to_owned().into()
    }
}
