//! Collects instructions, labels and constants, and encodes them.
//!
//! The image is the pool of constants, then the hot code, then the cold code.

use std::fmt::Write;

use iced_x86::{
    Code, Decoder, DecoderOptions, Encoder, Formatter, Instruction, IntelFormatter, MemoryOperand,
    OpKind, Register,
};
use rustc_hash::FxHashMap;

use super::codes::Width;
use crate::Error;
use crate::memory::{Image, LINE};

/// A place in the code.
#[derive(Clone, Copy)]
pub(super) struct Label(u32);

/// An operand of an instruction.
#[derive(Clone, Copy)]
pub(super) enum Operand {
    Register(Register),
    Memory(MemoryOperand),
    Immediate(OpKind, i64),
}

impl From<Register> for Operand {
    fn from(register: Register) -> Operand {
        Operand::Register(register)
    }
}

impl From<MemoryOperand> for Operand {
    fn from(memory: MemoryOperand) -> Operand {
        Operand::Memory(memory)
    }
}

impl From<u8> for Operand {
    fn from(byte: u8) -> Operand {
        Operand::Immediate(OpKind::Immediate8, byte.into())
    }
}

/// For a 32-bit instruction.
impl From<u32> for Operand {
    fn from(bits: u32) -> Operand {
        Operand::Immediate(OpKind::Immediate32, bits.into())
    }
}

/// For a 64-bit instruction, which extends the sign.
impl From<i32> for Operand {
    fn from(number: i32) -> Operand {
        Operand::Immediate(OpKind::Immediate32to64, number.into())
    }
}

impl From<usize> for Operand {
    fn from(address: usize) -> Operand {
        Operand::Immediate(OpKind::Immediate64, address as i64)
    }
}

/// Appends an instruction: `emit!(assembler, code, operands...)`.
macro_rules! emit {
    ($assembler:expr, $code:expr $(, $operand:expr)*) => {{
        let operands = [$($crate::wide::assembler::Operand::from($operand)),*];
        $assembler.push($code, &operands)
    }};
}
pub(super) use emit;

/// `[base + offset]`
pub(super) fn at(base: Register, offset: i32) -> MemoryOperand {
    MemoryOperand::with_base_displ_size(base, offset.into(), u32::from(offset != 0))
}

enum Item {
    Instruction(Instruction),
    Jump(Code, Label),
    Label(Label),
    Align,
}

/// The parts of the code, in their order.
#[derive(Clone, Copy)]
enum Section {
    Prologue,
    Hot,
    Cold,
}

/// A function under construction.
pub(super) struct Assembler {
    width: Width,
    sections: [Vec<Item>; 3],
    current: Section,
    labels: u32,
    pool: Vec<u8>,
    constants: FxHashMap<u64, u32>,
}

impl Assembler {
    pub(super) fn new(width: Width) -> Assembler {
        let lanes = if width == Width::Scalar { 0 } else { 8 };
        let lane_offsets = (0..lanes).flat_map(u64::to_le_bytes);
        Assembler {
            width,
            sections: Default::default(),
            current: Section::Hot,
            labels: 0,
            pool: lane_offsets.collect(),
            constants: FxHashMap::default(),
        }
    }

    fn section(&mut self) -> &mut Vec<Item> {
        &mut self.sections[self.current as usize]
    }

    /// Makes room for so many more instructions.
    pub(super) fn reserve(&mut self, count: usize) {
        self.section().reserve(count);
    }

    #[inline]
    pub(super) fn push(&mut self, code: Code, operands: &[Operand]) {
        let mut instruction = Instruction::default();
        instruction.set_code(code);
        for (position, &operand) in (0..).zip(operands) {
            match operand {
                Operand::Register(register) => instruction.set_op_register(position, register),
                Operand::Memory(memory) => {
                    instruction.set_op_kind(position, OpKind::Memory);
                    instruction.set_memory_base(memory.base);
                    instruction.set_memory_index(memory.index);
                    instruction.set_memory_index_scale(memory.scale);
                    instruction.set_memory_displ_size(memory.displ_size);
                    instruction.set_memory_displacement64(memory.displacement as u64);
                    instruction.set_is_broadcast(memory.is_broadcast);
                }
                Operand::Immediate(kind, number) => {
                    instruction.set_op_kind(position, kind);
                    instruction.set_immediate_i64(position, number);
                }
            }
        }
        self.section().push(Item::Instruction(instruction));
    }

    /// Limits the last instruction to the lanes of an AVX-512 mask; `zeroing` clears the others.
    pub(super) fn mask_last(&mut self, mask: Register, zeroing: bool) {
        if let Some(Item::Instruction(instruction)) = self.section().last_mut() {
            instruction.set_op_mask(mask);
            instruction.set_zeroing_masking(zeroing);
        }
    }

    pub(super) fn label(&mut self) -> Label {
        self.labels += 1;
        Label(self.labels - 1)
    }

    pub(super) fn bind(&mut self, label: Label) {
        self.section().push(Item::Label(label));
    }

    /// `code` is a jump with a 32-bit distance.
    pub(super) fn jump(&mut self, code: Code, label: Label) {
        self.section().push(Item::Jump(code, label));
    }

    /// Pads to a cache line, with bytes that must not be reached.
    pub(super) fn align(&mut self) {
        self.section().push(Item::Align);
    }

    /// Jumps on `condition` to cold code, which lasts until [`Self::leave_cold`].
    pub(super) fn enter_cold(&mut self, condition: Code) {
        let cold = self.label();
        self.jump(condition, cold);
        self.current = Section::Cold;
        self.bind(cold);
    }

    /// Ends the cold code with a jump to a label, which the caller binds in the hot code.
    #[must_use]
    pub(super) fn leave_cold(&mut self) -> Label {
        let resume = self.label();
        self.jump(Code::Jmp_rel32_64, resume);
        self.current = Section::Hot;
        resume
    }

    /// Puts what `write` appends before all other code: a frame's size is known only at the end.
    pub(super) fn prepend(&mut self, write: impl FnOnce(&mut Assembler)) {
        self.current = Section::Prologue;
        let later = std::mem::take(self.section());
        write(self);
        self.section().extend(later);
        self.current = Section::Hot;
    }

    /// A bit for each vector register that the code names, at any width.
    pub(super) fn vector_registers(&self) -> u32 {
        let vectors = Register::XMM0 as u32..=Register::ZMM31 as u32;
        let mut used = 0;
        for item in self.sections.iter().flatten() {
            let Item::Instruction(instruction) = item else { continue };
            let named = (0..instruction.op_count()).map(|at| instruction.op_register(at) as u32);
            for register in named.filter(|register| vectors.contains(register)) {
                used |= 1 << ((register - vectors.start()) % 32);
            }
        }
        used
    }

    /// A word in every lane, as a last operand. AVX-512 broadcasts it while it loads it.
    pub(super) fn constant(&mut self, word: u64) -> MemoryOperand {
        let is_broadcast = self.width == Width::Avx512;
        let offset = *self.constants.entry(word).or_insert_with(|| {
            let offset = self.pool.len() as u32;
            for _ in 0..if is_broadcast { 1 } else { self.width.bytes() / 8 } {
                self.pool.extend_from_slice(&word.to_le_bytes());
            }
            offset
        });
        MemoryOperand { is_broadcast, ..in_pool(offset) }
    }

    /// The words 0, 1, 2 and so on. Scalar code has none.
    pub(super) fn lane_offsets(&self) -> MemoryOperand {
        in_pool(0)
    }

    pub(super) fn finish(self) -> Result<Image, Error> {
        const BREAKPOINT: u8 = 0xcc;
        let mut bytes = self.pool;
        if self.width != Width::Scalar {
            bytes.resize(bytes.len().next_multiple_of(LINE), 0);
        }
        let entry = bytes.len();
        bytes.reserve(8 * self.sections.iter().map(Vec::len).sum::<usize>());
        let mut encoder = Encoder::new(64);
        encoder.set_buffer(bytes);

        let (mut labels, mut jumps) = (vec![0; self.labels as usize], Vec::new());
        let mut end = entry;
        let failed = |error: iced_x86::IcedError| Error::Internal(error.to_string());
        for item in self.sections.iter().flatten() {
            match *item {
                Item::Instruction(ref instruction) => {
                    end += encoder.encode(instruction, end as u64).map_err(failed)?;
                }
                Item::Jump(code, label) => {
                    let jump = Instruction::with_branch(code, end as u64).map_err(failed)?;
                    end += encoder.encode(&jump, end as u64).map_err(failed)?;
                    jumps.push((end, label));
                }
                Item::Label(Label(label)) => labels[label as usize] = end,
                Item::Align => {
                    let aligned = end.next_multiple_of(LINE);
                    (end..aligned).for_each(|_| encoder.write_u8(BREAKPOINT));
                    end = aligned;
                }
            }
        }
        i32::try_from(end).map_err(|_| Error::TooLarge)?;
        let mut bytes = encoder.take_buffer();
        for (end, Label(label)) in jumps {
            let distance = labels[label as usize] as i32 - end as i32;
            bytes[end - 4..end].copy_from_slice(&distance.to_le_bytes());
        }
        Ok(Image { bytes, entry, line_start: entry })
    }
}

fn in_pool(offset: u32) -> MemoryOperand {
    MemoryOperand::with_base_displ_size(Register::RIP, offset.into(), 8)
}

/// The code of an image as text, with the value of each constant beside its use.
pub(crate) fn listing(bytes: &[u8], entry: usize) -> String {
    let mut formatter = IntelFormatter::new();
    let options = formatter.options_mut();
    options.set_hex_prefix("0x");
    options.set_hex_suffix("");
    options.set_uppercase_hex(false);
    options.set_branch_leading_zeros(false);
    options.set_space_after_operand_separator(true);
    let mut text = String::new();
    for instruction in Decoder::with_ip(64, &bytes[entry..], entry as u64, DecoderOptions::NONE) {
        if instruction.code() == Code::Int3 {
            continue;
        }
        let _ = write!(text, "{:6x}  ", instruction.ip());
        formatter.format(&instruction, &mut text);
        let constant = bytes.get(instruction.ip_rel_memory_address() as usize..);
        if let Some(&word) = constant.and_then(<[u8]>::first_chunk)
            && instruction.is_ip_rel_memory_operand()
        {
            let single = f32::from_bits(u64::from_le_bytes(word) as u32);
            let _ = match f64::from_le_bytes(word) {
                _ if word[..4] == word[4..] && single.is_normal() => write!(text, "  ; {single:?}"),
                float if float.is_normal() => write!(text, "  ; {float:?}"),
                bits => write!(text, "  ; {:#x}", bits.to_bits()),
            };
        }
        text.push('\n');
    }
    text
}
