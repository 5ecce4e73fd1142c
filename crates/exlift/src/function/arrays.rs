//! The arrays that a [`Function`](crate::Function) takes and gives.

use std::fmt;
use std::ops::Range;

use bytemuck::{CheckedBitPattern, NoUninit};

use super::size;
use super::texts::TextElements;
use crate::array::Dtype;
use crate::array::layout::element;

/// A Rust type that an array may hold.
pub trait Element: NoUninit + CheckedBitPattern + sealed::Sealed {
    /// Its name among numpy's types.
    const DTYPE: Dtype;
}

mod sealed {
    pub trait Sealed {}
}

macro_rules! elements {
    ($($element:ty => $dtype:ident),*) => {$(
        impl sealed::Sealed for $element {}

        impl Element for $element {
            const DTYPE: Dtype = Dtype::$dtype;
        }
    )*};
}

elements!(bool => Bool, i32 => Int32, i64 => Int64, f32 => Float32, f64 => Float64);
elements!(i8 => Int8, u8 => UInt8, i16 => Int16, u16 => UInt16, u32 => UInt32);

/// The bytes of one element, if a function can take this type.
pub(super) fn width(dtype: Dtype) -> Option<usize> {
    element(dtype).filter(|_| !dtype.is_complex() && dtype != Dtype::UInt64).map(|it| it.size())
}

/// Borrowed elements in row-major order, with their shape.
#[derive(Clone, Copy)]
pub struct ArrayView<'a> {
    pub(super) dtype: Dtype,
    pub(super) bytes: &'a [u8],
    pub(super) shape: &'a [usize],
    /// In place of the bytes.
    pub(super) texts: Option<TextElements<'a>>,
    pub(super) missing: Option<&'a [bool]>,
}

impl<'a> ArrayView<'a> {
    /// A view of a slice. A single number has the shape `&[]`.
    pub fn new<T: Element>(elements: &'a [T], shape: &'a [usize]) -> ArrayView<'a> {
        ArrayView::of_bytes(T::DTYPE, bytemuck::cast_slice(elements), shape)
    }

    /// A view of memory whose type is known only at run time. It must be aligned for that type.
    pub fn of_bytes(dtype: Dtype, bytes: &'a [u8], shape: &'a [usize]) -> ArrayView<'a> {
        ArrayView { dtype, bytes, shape, texts: None, missing: None }
    }

    /// A view of texts, for a [`Type::Text`](crate::Type::Text) input.
    pub fn of_texts(texts: &'a [&'a str], shape: &'a [usize]) -> ArrayView<'a> {
        ArrayView::of_elements(TextElements::Slices(texts), shape)
    }

    /// A view of texts that the host keeps in a form of its own. `read` gives those at some positions
    /// as the parts of [`Cells::PackedTexts`](crate::Cells::PackedTexts), or `None` if they are too
    /// long for that.
    pub fn of_text_reader(
        read: &'a (impl Fn(Range<usize>) -> Option<(Vec<u8>, Vec<[u32; 2]>)> + Sync),
        shape: &'a [usize],
    ) -> ArrayView<'a> {
        ArrayView::of_elements(TextElements::Read(read), shape)
    }

    fn of_elements(texts: TextElements<'a>, shape: &'a [usize]) -> ArrayView<'a> {
        ArrayView { texts: Some(texts), ..ArrayView::of_bytes(Dtype::Bytes, &[], shape) }
    }

    /// Marks the elements that have no value, as [`Column::with_missing`](crate::Column::with_missing)
    /// does. A result that may then be missing is a float, and is NaN where it is missing. The input
    /// must have no axes of its own.
    pub fn with_missing(self, missing: &'a [bool]) -> ArrayView<'a> {
        ArrayView { missing: Some(missing), ..self }
    }

    /// What its elements are, for a message.
    pub(super) fn type_name(&self) -> &'static str {
        if self.texts.is_some() { "string" } else { self.dtype.name() }
    }
}

/// Whether memory is an aligned array of so many elements.
pub(super) fn holds(bytes: &[u8], dtype: Dtype, elements: usize) -> bool {
    width(dtype).is_some_and(|width| {
        elements.checked_mul(width) == Some(bytes.len())
            && (bytes.is_empty() || bytes.as_ptr().addr().is_multiple_of(width))
    })
}

/// A result of a [`Function`](crate::Function): elements in row-major order, with their shape.
#[derive(Clone)]
pub struct Array {
    dtype: Dtype,
    words: Vec<u64>,
    shape: Vec<usize>,
}

impl Array {
    /// An array of zeros, unless there is no memory for it.
    pub(super) fn zeros(dtype: Dtype, shape: Vec<usize>) -> Option<Array> {
        let length = size(&shape).checked_mul(width(dtype)?)?.div_ceil(8);
        Some(Array { dtype, words: bytemuck::allocation::try_zeroed_vec(length).ok()?, shape })
    }

    /// The type of its elements.
    pub fn dtype(&self) -> Dtype {
        self.dtype
    }

    /// The axes of the rows, and then those of the list that each row gives.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// Its elements, if they are of this type.
    pub fn elements<T: Element>(&self) -> Option<&[T]> {
        let bytes = Some(self.view().bytes).filter(|_| T::DTYPE == self.dtype)?;
        bytemuck::checked::try_cast_slice(bytes).ok()
    }

    /// It as the argument of another call.
    pub fn view(&self) -> ArrayView<'_> {
        let bytes = &bytemuck::cast_slice(&self.words)[..self.length_in_bytes()];
        ArrayView::of_bytes(self.dtype, bytes, &self.shape)
    }

    pub(super) fn bytes_mut(&mut self) -> &mut [u8] {
        let length = self.length_in_bytes();
        &mut bytemuck::cast_slice_mut(&mut self.words)[..length]
    }

    fn length_in_bytes(&self) -> usize {
        size(&self.shape) * width(self.dtype).unwrap_or(0)
    }
}

impl fmt::Debug for ArrayView<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{:?}", self.type_name(), self.shape)
    }
}

impl fmt::Debug for Array {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.view().fmt(f)
    }
}
