//! A column of texts as one run of bytes, which takes no allocation for each cell.

use arrow_array::cast::AsArray;
use arrow_array::downcast_dictionary_array;
use arrow_array::{Array, GenericStringArray, OffsetSizeTrait, StringViewArray};
use arrow_buffer::ArrowNativeType;
use arrow_schema::DataType;

/// Texts as UTF-8, and where in it each starts and ends. A missing one is any text.
#[derive(Debug, Clone, Default)]
pub struct PackedTexts {
    /// The texts, in any order and with anything between them.
    pub bytes: Vec<u8>,
    /// One for each row.
    pub spans: Vec<[u32; 2]>,
}

impl PackedTexts {
    /// Packs texts, unless they have 4 GiB or more.
    pub fn new<T: AsRef<str>>(texts: impl Iterator<Item = T>) -> Option<PackedTexts> {
        let mut bytes = Vec::new();
        let spans = texts.map(|text| append(&mut bytes, text.as_ref().as_bytes())).collect();
        PackedTexts { bytes, spans }.finished()
    }

    /// As [`PackedTexts::new`], but `None` also for an array whose layout offers no shortcut.
    pub fn of_array(array: &dyn Array) -> Option<PackedTexts> {
        match array.data_type() {
            DataType::Utf8 => of_offsets(array.as_string::<i32>()),
            DataType::LargeUtf8 => of_offsets(array.as_string::<i64>()),
            DataType::Utf8View => of_views(array.as_string_view()),
            _ => downcast_dictionary_array!(
                array => {
                    let values = Some(array.values()).filter(|it| it.len() <= 4 * array.len())?;
                    let PackedTexts { bytes, spans } = PackedTexts::of_array(values)?;
                    let span = |key: usize| spans.get(key).copied().unwrap_or_default();
                    let spans = array.keys().values().iter().map(|key| span(key.as_usize()));
                    Some(PackedTexts { bytes, spans: spans.collect() })
                }
                _ => None
            ),
        }
    }

    /// Adds some bytes, so that a reader can load a whole word or two at the start of any text.
    fn finished(mut self) -> Option<PackedTexts> {
        self.bytes.extend([0; SPARE_BYTES]);
        u32::try_from(self.bytes.len()).ok().map(|_| self)
    }
}

const SPARE_BYTES: usize = 16;

fn with_room(bytes: &[u8]) -> Vec<u8> {
    let mut copy = Vec::with_capacity(bytes.len() + SPARE_BYTES);
    copy.extend_from_slice(bytes);
    copy
}

fn append(bytes: &mut Vec<u8>, text: &[u8]) -> [u32; 2] {
    let start = bytes.len();
    bytes.extend_from_slice(text);
    [start as u32, bytes.len() as u32]
}

fn of_offsets<O: OffsetSizeTrait>(array: &GenericStringArray<O>) -> Option<PackedTexts> {
    let offsets = array.value_offsets();
    let [start, end] = [offsets.first()?, offsets.last()?].map(|offset| offset.as_usize());
    let within = |offset: &O| offset.as_usize().wrapping_sub(start) as u32;
    let spans = offsets.iter().zip(&offsets[1..]).map(|(from, to)| [within(from), within(to)]);
    PackedTexts { bytes: with_room(array.value_data().get(start..end)?), spans: spans.collect() }
        .finished()
}

/// A view starts with the text's length, and a short text follows that in the view itself.
fn of_views(array: &StringViewArray) -> Option<PackedTexts> {
    const LONGEST_INLINE: u32 = 12;
    let (views, mut longest) = (array.views(), 0);
    let mut bytes = with_room(views.inner());
    let mut spans = Vec::from_iter(views.iter().enumerate().map(|(row, &view)| {
        let (start, length) = ((row * size_of::<u128>() + size_of::<u32>()) as u32, view as u32);
        longest = longest.max(length);
        [start, start.wrapping_add(length)]
    }));
    for row in (0..views.len()).take_while(|_| longest > LONGEST_INLINE) {
        if views[row] as u32 > LONGEST_INLINE {
            let text = if array.is_null(row) { "" } else { array.value(row) };
            spans[row] = append(&mut bytes, text.as_bytes());
        }
    }
    PackedTexts { bytes, spans }.finished()
}
