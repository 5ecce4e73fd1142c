//! How the columns of a kernel's inputs and outputs lie in memory.

use std::sync::Arc;

use super::{Builder, Comparison, Input, Kernel, Kind, Op, Unary, Val};

/// The type of a number in memory, in the machine's byte order. It need not be aligned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "the others are numpy's names")]
pub enum Element {
    /// The 64 bits of the kernel's own value, whatever its kind.
    Word,
    /// A byte. Any but zero is true.
    Bool,
    Int8,
    UInt8,
    Int16,
    UInt16,
    Int32,
    UInt32,
    Int64,
    Float32,
    Float64,
}

impl Element {
    /// Its size in bytes.
    pub const fn size(self) -> usize {
        match self {
            Element::Bool | Element::Int8 | Element::UInt8 => 1,
            Element::Int16 | Element::UInt16 => 2,
            Element::Int32 | Element::UInt32 | Element::Float32 => 4,
            Element::Word | Element::Int64 | Element::Float64 => 8,
        }
    }

    /// Whether a load extends its sign.
    pub fn is_signed(self) -> bool {
        matches!(self, Element::Int8 | Element::Int16 | Element::Int32 | Element::Int64)
    }

    /// The kind in which it is loaded and stored, for a value of the given kind.
    fn kind(self, value: Kind) -> Kind {
        match self {
            Element::Word => value.widened(),
            Element::Int64 => Kind::Int,
            Element::Float32 => Kind::Float32,
            Element::Float64 => Kind::Float,
            _ => Kind::Int32,
        }
    }
}

/// A slice of rows that serves one or more consecutive inputs, or outputs, of a kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Column {
    element: Element,
    fields: u32,
    stride: u32,
}

impl Column {
    /// One word for each row.
    pub const WORDS: Column = Column::of(Element::Word);
    /// The largest stride. The rows of one iteration are then within a 32-bit displacement.
    pub const MAX_STRIDE: usize = 1 << 23;

    /// One element for each row, with no gaps.
    pub const fn of(element: Element) -> Column {
        Column { element, fields: 1, stride: element.size() as u32 }
    }

    /// So many elements side by side in each row, with no gaps.
    ///
    /// # Panics
    /// If there are none, or they take more than [`Column::MAX_STRIDE`] bytes.
    pub fn with_fields(self, fields: usize) -> Column {
        assert!((1..=Column::MAX_STRIDE / self.element.size()).contains(&fields));
        Column { fields: fields as u32, ..self }.with_stride(fields * self.element.size())
    }

    /// So many bytes from the start of a row to the start of the next.
    ///
    /// # Panics
    /// If rows would overlap, or that is more than [`Column::MAX_STRIDE`].
    pub fn with_stride(self, bytes: usize) -> Column {
        assert!((self.row_bytes()..=Column::MAX_STRIDE).contains(&bytes));
        Column { stride: bytes as u32, ..self }
    }

    /// The type of its elements.
    pub fn element(self) -> Element {
        self.element
    }

    /// How many inputs or outputs it serves.
    pub fn fields(self) -> usize {
        self.fields as usize
    }

    /// The distance between rows, in bytes.
    pub fn stride(self) -> usize {
        self.stride as usize
    }

    /// The size of a row's elements.
    pub fn row_bytes(self) -> usize {
        self.fields() * self.element.size()
    }

    /// The bytes from the start of the first of so many rows to the end of the last.
    #[inline]
    pub fn span(self, rows: usize) -> usize {
        let to_end =
            |last: usize| last.saturating_mul(self.stride()).saturating_add(self.row_bytes());
        rows.checked_sub(1).map_or(0, to_end)
    }
}

/// Where one input or output lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    /// The position of its column among the slices of a call.
    pub slice: usize,
    /// The layout of that column.
    pub column: Column,
    /// Its position in a row. It is 0 for exactly one field of each column.
    pub position: usize,
}

impl Field {
    /// The only field of a column of values of this kind.
    pub fn plain(slice: usize, kind: Kind) -> Field {
        let element = match kind {
            Kind::Float32 => Element::Float32,
            Kind::Int32 => Element::Int32,
            Kind::Float | Kind::Int | Kind::Bool => Element::Word,
        };
        Field { slice, column: Column::of(element), position: 0 }
    }

    /// Its distance from the start of a row, in bytes.
    pub fn offset(self) -> usize {
        self.position * self.column.element.size()
    }

    /// Its word in a row of its column.
    #[inline]
    pub fn read(self, column: &[u8], row: usize) -> u64 {
        fn first<const N: usize>(bytes: &[u8]) -> [u8; N] {
            *bytes.first_chunk().expect("short input")
        }
        let bytes = &column[row * self.column.stride() + self.offset()..];
        match self.column.element {
            Element::Word | Element::Int64 | Element::Float64 => u64::from_ne_bytes(first(bytes)),
            Element::Bool | Element::UInt8 => bytes[0].into(),
            Element::Int8 => bytes[0] as i8 as u64,
            Element::Int16 => i16::from_ne_bytes(first(bytes)) as u64,
            Element::UInt16 => u16::from_ne_bytes(first(bytes)).into(),
            Element::Int32 | Element::UInt32 => i32::from_ne_bytes(first(bytes)) as u64,
            Element::Float32 => u32::from_ne_bytes(first(bytes)).into(),
        }
    }

    /// Stores as many of a word's low bits as fit.
    #[inline]
    pub(super) fn write(self, column: &mut [u8], row: usize, word: u64) {
        let bytes = &mut column[row * self.column.stride() + self.offset()..];
        match self.column.element.size() {
            1 => bytes[0] = word as u8,
            2 => bytes[..2].copy_from_slice(&(word as u16).to_ne_bytes()),
            4 => bytes[..4].copy_from_slice(&(word as u32).to_ne_bytes()),
            _ => bytes[..8].copy_from_slice(&word.to_ne_bytes()),
        }
    }

    /// Reads consecutive rows.
    pub fn read_rows(self, column: &[u8], first: usize, words: &mut [u64]) {
        (first..).zip(words).for_each(|(row, word)| *word = self.read(column, row));
    }

    /// Writes consecutive rows.
    pub fn write_rows(self, column: &mut [u8], first: usize, words: &[u64]) {
        if self.column.element.size() == 8 && self.column.stride() == 8 {
            return column[8 * first..][..8 * words.len()]
                .copy_from_slice(bytemuck::cast_slice(words));
        }
        (first..).zip(words).for_each(|(row, &word)| self.write(column, row, word));
    }
}

/// The field of each input and of each output.
#[derive(Debug)]
pub(super) struct Fields {
    inputs: Vec<Field>,
    outputs: Vec<Field>,
}

impl Kernel {
    /// The same function on these columns, with the conversions from and to their elements.
    /// Integers that do not fit wrap. Only [`Kernel::expand`] keeps the columns, so this comes
    /// after all other passes.
    ///
    /// # Panics
    /// If there is not one field for each input and output, or a column is only partly uniform.
    pub fn with_columns(&self, inputs: &[Column], outputs: &[Column]) -> Kernel {
        let [inputs, outputs] = [inputs, outputs].map(fields_of);
        assert_eq!((inputs.len(), outputs.len()), (self.inputs.len(), self.outputs.len()));
        let fields = Arc::new(Fields { inputs, outputs });
        let Fields { inputs, outputs } = &*fields;
        let mut builder = Builder::default();
        builder.kernel.fields = Some(fields.clone());
        let loaded = self.inputs.iter().zip(inputs).enumerate().map(|(at, (&input, field))| {
            assert_eq!(input.uniform, self.inputs[at - field.position].uniform);
            builder.load(field.column.element, input)
        });
        let loaded: Vec<Val> = loaded.collect();
        let results = builder.inline(self, &loaded).into_iter().zip(outputs);
        let stored =
            Vec::from_iter(results.map(|(val, to)| builder.stored(val, to.column.element)));
        Kernel { fields: Some(fields), ..builder.finish(&stored) }
    }

    /// Where a column loop finds the input at a position.
    #[inline]
    pub fn input_field(&self, position: usize) -> Field {
        match &self.fields {
            Some(fields) => fields.inputs[position],
            None => Field::plain(position, self.inputs[position].kind),
        }
    }

    /// Where a column loop puts the output at a position.
    #[inline]
    pub fn output_field(&self, position: usize) -> Field {
        match &self.fields {
            Some(fields) => fields.outputs[position],
            None => Field::plain(position, self.kind(self.outputs[position])),
        }
    }

    /// How many slices its inputs take. The input arrays come after them.
    pub fn input_columns(&self) -> usize {
        self.inputs.len().checked_sub(1).map_or(0, |last| self.input_field(last).slice + 1)
    }
}

fn fields_of(columns: &[Column]) -> Vec<Field> {
    let of_one = |(slice, &column): (usize, &Column)| {
        (0..column.fields()).map(move |position| Field { slice, column, position })
    };
    columns.iter().enumerate().flat_map(of_one).collect()
}

impl Builder {
    /// The element of an input, while [`Kernel::with_columns`] builds.
    pub(super) fn input_element(&self, position: u32) -> Option<Element> {
        Some(self.kernel.fields.as_ref()?.inputs[position as usize].column.element())
    }

    /// Declares an input of these elements, and gives it in the kind of `input`.
    fn load(&mut self, element: Element, input: Input) -> Val {
        let loaded = self.input(Input { kind: element.kind(input.kind), ..input });
        let number = match element {
            Element::Bool => self.convert(loaded, Kind::Bool),
            Element::UInt32 => {
                let (signed, low_half) = (self.widened(loaded), self.int(u32::MAX.into()));
                self.and(signed, low_half)
            }
            _ => loaded,
        };
        self.convert(number, input.kind)
    }

    fn stored(&mut self, val: Val, element: Element) -> Val {
        let val = if element == Element::Bool { self.convert(val, Kind::Bool) } else { val };
        self.convert(val, element.kind(self.kind(val)))
    }

    /// A value in another kind, by way of 64 bits. Any number but zero is true.
    pub fn convert(&mut self, val: Val, to: Kind) -> Val {
        let from = self.kind(val);
        let full = match (from.widened(), to.widened()) {
            _ if from == to => return val,
            (_, Kind::Bool) => {
                let zero = self.push(Op::Const(from, 0));
                return self.compare(Comparison::Ne, val, zero);
            }
            (Kind::Bool, full) => {
                let one = if full == Kind::Float { self.float(1.0) } else { self.int(1) };
                let zero = self.push(Op::Const(full, 0));
                self.select(val, one, zero)
            }
            (Kind::Int, Kind::Float) => {
                let full = self.widened(val);
                self.unary(Unary::IntToFloat, full)
            }
            (Kind::Float, Kind::Int) => {
                let full = self.widened(val);
                self.unary(Unary::FloatToInt, full)
            }
            _ => self.widened(val),
        };
        if to.is_narrow() { self.narrowed(full) } else { full }
    }
}
