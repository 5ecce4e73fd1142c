//! The instruction for each operation at each width.

use iced_x86::Code::{self, *};
use iced_x86::Register;

/// How many rows of 64-bit values an instruction works on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Width {
    /// One, in the low half of an `xmm` register. The high half holds anything.
    Scalar,
    /// Four, in a `ymm` register.
    Avx2,
    /// Eight, in a `zmm` register.
    Avx512,
}

impl Width {
    /// The size of a register.
    pub(crate) fn bytes(self) -> usize {
        16 << self as usize
    }

    pub(super) fn lanes(self) -> usize {
        [1, 4, 8][self as usize]
    }

    /// Where booleans live. In a vector, true is all ones.
    pub(super) fn mask_class(self) -> Class {
        if self == Width::Avx512 { Class::Mask } else { Class::Vector }
    }

    /// The registers that may be handed out, one bit each. `k0` cannot mask an instruction.
    pub(super) fn registers(self, class: Class) -> u32 {
        match (class, self) {
            (Class::Vector, Width::Avx512) => u32::MAX,
            (Class::Vector, _) => 0xffff,
            (Class::Mask, _) => 0xfe,
        }
    }

    pub(super) fn register(self, class: Class, number: u32) -> Register {
        match class {
            Class::Vector => {
                [Register::XMM0, Register::YMM0, Register::ZMM0][self as usize] + number
            }
            Class::Mask => Register::K0 + number,
        }
    }

    /// The part of a vector register that holds its low bytes.
    pub(super) fn part(self, register: Register, bytes: u8) -> Register {
        let number = register as u32 - self.register(Class::Vector, 0) as u32;
        [Register::XMM0, Register::YMM0, Register::ZMM0][usize::from(bytes / 32)] + number
    }

    pub(super) fn pick(self, codes: Codes) -> Code {
        codes[self as usize]
    }
}

/// A family of registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    Vector,
    Mask,
}

/// One instruction for each [`Width`].
pub(super) type Codes = [Code; 3];

macro_rules! table {
    ($($name:ident: $scalar:ident $avx2:ident $avx512:ident;)*) => {
        $(pub(super) const $name: Codes = [$scalar, $avx2, $avx512];)*
    };
}

table! {
    ADD: VEX_Vaddsd_xmm_xmm_xmmm64 VEX_Vaddpd_ymm_ymm_ymmm256 EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er;
    SUB: VEX_Vsubsd_xmm_xmm_xmmm64 VEX_Vsubpd_ymm_ymm_ymmm256 EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er;
    MUL: VEX_Vmulsd_xmm_xmm_xmmm64 VEX_Vmulpd_ymm_ymm_ymmm256 EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er;
    DIV: VEX_Vdivsd_xmm_xmm_xmmm64 VEX_Vdivpd_ymm_ymm_ymmm256 EVEX_Vdivpd_zmm_k1z_zmm_zmmm512b64_er;
    MIN: VEX_Vminsd_xmm_xmm_xmmm64 VEX_Vminpd_ymm_ymm_ymmm256 EVEX_Vminpd_zmm_k1z_zmm_zmmm512b64_sae;
    MAX: VEX_Vmaxsd_xmm_xmm_xmmm64 VEX_Vmaxpd_ymm_ymm_ymmm256 EVEX_Vmaxpd_zmm_k1z_zmm_zmmm512b64_sae;
    SQRT: VEX_Vsqrtsd_xmm_xmm_xmmm64 VEX_Vsqrtpd_ymm_ymmm256 EVEX_Vsqrtpd_zmm_k1z_zmmm512b64_er;
    ROUND: VEX_Vroundsd_xmm_xmm_xmmm64_imm8 VEX_Vroundpd_ymm_ymmm256_imm8
        EVEX_Vrndscalepd_zmm_k1z_zmmm512b64_imm8_sae;
    COMPARE: VEX_Vcmpsd_xmm_xmm_xmmm64_imm8 VEX_Vcmppd_ymm_ymm_ymmm256_imm8
        EVEX_Vcmppd_kr_k1_zmm_zmmm512b64_imm8_sae;

    AND: VEX_Vandpd_xmm_xmm_xmmm128 VEX_Vandpd_ymm_ymm_ymmm256 EVEX_Vandpd_zmm_k1z_zmm_zmmm512b64;
    OR: VEX_Vorpd_xmm_xmm_xmmm128 VEX_Vorpd_ymm_ymm_ymmm256 EVEX_Vorpd_zmm_k1z_zmm_zmmm512b64;
    XOR: VEX_Vxorpd_xmm_xmm_xmmm128 VEX_Vxorpd_ymm_ymm_ymmm256 EVEX_Vxorpd_zmm_k1z_zmm_zmmm512b64;
    MASK_AND: VEX_Vandpd_xmm_xmm_xmmm128 VEX_Vandpd_ymm_ymm_ymmm256 VEX_Kandb_kr_kr_kr;
    MASK_AND_NOT: VEX_Vandnpd_xmm_xmm_xmmm128 VEX_Vandnpd_ymm_ymm_ymmm256 VEX_Kandnb_kr_kr_kr;
    MASK_OR: VEX_Vorpd_xmm_xmm_xmmm128 VEX_Vorpd_ymm_ymm_ymmm256 VEX_Korb_kr_kr_kr;
    MASK_XOR: VEX_Vxorpd_xmm_xmm_xmmm128 VEX_Vxorpd_ymm_ymm_ymmm256 VEX_Kxorb_kr_kr_kr;
    MASK_BITS: VEX_Vmovmskpd_r32_xmm VEX_Vmovmskpd_r32_ymm VEX_Kmovb_r32_kr;
    BLEND: VEX_Vblendvpd_xmm_xmm_xmmm128_xmm VEX_Vblendvpd_ymm_ymm_ymmm256_ymm
        EVEX_Vblendmpd_zmm_k1z_zmm_zmmm512b64;

    INT_ADD: VEX_Vpaddq_xmm_xmm_xmmm128 VEX_Vpaddq_ymm_ymm_ymmm256 EVEX_Vpaddq_zmm_k1z_zmm_zmmm512b64;
    INT_SUB: VEX_Vpsubq_xmm_xmm_xmmm128 VEX_Vpsubq_ymm_ymm_ymmm256 EVEX_Vpsubq_zmm_k1z_zmm_zmmm512b64;
    INT_EQUAL: VEX_Vpcmpeqq_xmm_xmm_xmmm128 VEX_Vpcmpeqq_ymm_ymm_ymmm256
        EVEX_Vpcmpeqq_kr_k1_zmm_zmmm512b64;
    INT_GREATER: VEX_Vpcmpgtq_xmm_xmm_xmmm128 VEX_Vpcmpgtq_ymm_ymm_ymmm256
        EVEX_Vpcmpgtq_kr_k1_zmm_zmmm512b64;
    MUL_LOW_HALVES: VEX_Vpmuludq_xmm_xmm_xmmm128 VEX_Vpmuludq_ymm_ymm_ymmm256
        EVEX_Vpmuludq_zmm_k1z_zmm_zmmm512b64;
    SHIFT_LEFT: VEX_Vpsllq_xmm_xmm_imm8 VEX_Vpsllq_ymm_ymm_imm8 EVEX_Vpsllq_zmm_k1z_zmmm512b64_imm8;
    SHIFT_RIGHT: VEX_Vpsrlq_xmm_xmm_imm8 VEX_Vpsrlq_ymm_ymm_imm8 EVEX_Vpsrlq_zmm_k1z_zmmm512b64_imm8;

    SHIFT_RIGHT_SIGNED: INVALID INVALID EVEX_Vpsraq_zmm_k1z_zmmm512b64_imm8;
    INT_MUL: INVALID INVALID EVEX_Vpmullq_zmm_k1z_zmm_zmmm512b64;
    INT_TO_FLOAT: INVALID INVALID EVEX_Vcvtqq2pd_zmm_k1z_zmmm512b64_er;
    FLOAT_TO_INT: INVALID INVALID EVEX_Vcvttpd2qq_zmm_k1z_zmmm512b64_sae;
    MASK_NOT: INVALID INVALID VEX_Knotb_kr_kr;

    LOAD_REGISTER: VEX_Vmovupd_xmm_xmmm128 VEX_Vmovupd_ymm_ymmm256 EVEX_Vmovupd_zmm_k1z_zmmm512;
    STORE_REGISTER: VEX_Vmovupd_xmmm128_xmm VEX_Vmovupd_ymmm256_ymm EVEX_Vmovupd_zmmm512_k1z_zmm;
    LOAD_ROWS: VEX_Vmovsd_xmm_m64 VEX_Vmovupd_ymm_ymmm256 EVEX_Vmovupd_zmm_k1z_zmmm512;
    STORE_ROWS: VEX_Vmovsd_m64_xmm VEX_Vmovupd_ymmm256_ymm EVEX_Vmovupd_zmmm512_k1z_zmm;
    BROADCAST: VEX_Vmovsd_xmm_m64 VEX_Vbroadcastsd_ymm_m64 EVEX_Vbroadcastsd_zmm_k1z_xmmm64;

    LOAD_MASKED: INVALID VEX_Vmaskmovpd_ymm_ymm_m256 EVEX_Vmovupd_zmm_k1z_zmmm512;
    STORE_MASKED: INVALID VEX_Vmaskmovpd_m256_ymm_ymm EVEX_Vmovupd_zmmm512_k1z_zmm;
    UNPACK_LOW: INVALID VEX_Vunpcklpd_ymm_ymm_ymmm256 EVEX_Vunpcklpd_zmm_k1z_zmm_zmmm512b64;
    UNPACK_HIGH: INVALID VEX_Vunpckhpd_ymm_ymm_ymmm256 EVEX_Vunpckhpd_zmm_k1z_zmm_zmmm512b64;
    SHUFFLE_SINGLES: INVALID VEX_Vshufps_ymm_ymm_ymmm256_imm8 EVEX_Vshufps_zmm_k1z_zmm_zmmm512b32_imm8;
    SHUFFLE_PIECES: INVALID VEX_Vperm2f128_ymm_ymm_ymmm256_imm8 EVEX_Vshuff64x2_zmm_k1z_zmm_zmmm512b64_imm8;
    PERMUTE_WORDS: INVALID VEX_Vpermpd_ymm_ymmm256_imm8 INVALID;
    INSERT_HALF: INVALID VEX_Vinsertf128_ymm_ymm_xmmm128_imm8 EVEX_Vinsertf64x4_zmm_k1z_zmm_ymmm256_imm8;
    EXTRACT_HALF: INVALID VEX_Vextractf128_xmmm128_ymm_imm8 EVEX_Vextractf64x4_ymmm256_k1z_zmm_imm8;
    INSERT_PIECE: INVALID VEX_Vinsertf128_ymm_ymm_xmmm128_imm8 EVEX_Vinsertf32x4_zmm_k1z_zmm_xmmm128_imm8;
    EXTRACT_PIECE: INVALID VEX_Vextractf128_xmmm128_ymm_imm8 EVEX_Vextractf32x4_xmmm128_k1z_zmm_imm8;
    JOIN_MASKS: INVALID INVALID VEX_Kunpckbw_kr_kr_kr;
    SHIFT_MASK: INVALID INVALID VEX_Kshiftrw_kr_kr_imm8;
    NARROW_FLOAT: INVALID VEX_Vcvtpd2ps_xmm_ymmm256 EVEX_Vcvtpd2ps_ymm_k1z_zmmm512b64_er;
    NARROW_INT: INVALID INVALID EVEX_Vpmovqd_ymmm256_k1z_zmm;
    WIDEN_FLOAT: INVALID VEX_Vcvtps2pd_ymm_xmmm128 EVEX_Vcvtps2pd_zmm_k1z_ymmm256b32_sae;
    WIDEN_INT: INVALID VEX_Vpmovsxdq_ymm_xmmm128 EVEX_Vpmovsxdq_zmm_k1z_ymmm256;
    WIDEN_INT_TO_FLOAT: INVALID VEX_Vcvtdq2pd_ymm_xmmm128 EVEX_Vcvtdq2pd_zmm_k1z_ymmm256b32_er;
    FROM_INT8: INVALID VEX_Vpmovsxbd_ymm_xmmm64 EVEX_Vpmovsxbd_zmm_k1z_xmmm128;
    FROM_UINT8: INVALID VEX_Vpmovzxbd_ymm_xmmm64 EVEX_Vpmovzxbd_zmm_k1z_xmmm128;
    FROM_INT16: INVALID VEX_Vpmovsxwd_ymm_xmmm128 EVEX_Vpmovsxwd_zmm_k1z_ymmm256;
    FROM_UINT16: INVALID VEX_Vpmovzxwd_ymm_xmmm128 EVEX_Vpmovzxwd_zmm_k1z_ymmm256;
    TO_INT8: INVALID VEX_Vpackuswb_ymm_ymm_ymmm256 EVEX_Vpmovdb_xmmm128_k1z_zmm;
    TO_INT16: INVALID VEX_Vpackusdw_ymm_ymm_ymmm256 EVEX_Vpmovdw_ymmm256_k1z_zmm;
    INT32_MIN: INVALID VEX_Vpminsd_ymm_ymm_ymmm256 EVEX_Vpminsd_zmm_k1z_zmm_zmmm512b32;
    INT32_MAX: INVALID VEX_Vpmaxsd_ymm_ymm_ymmm256 EVEX_Vpmaxsd_zmm_k1z_zmm_zmmm512b32;
    MUL_SIGNED_HALVES: INVALID VEX_Vpmuldq_ymm_ymm_ymmm256 EVEX_Vpmuldq_zmm_k1z_zmm_zmmm512b64;
    CLEAR_PIECE: INVALID VEX_Vxorpd_xmm_xmm_xmmm128 EVEX_Vxorpd_xmm_k1z_xmm_xmmm128b64;
}

macro_rules! narrow_table {
    ($($name:ident: $avx2:ident $avx512:ident;)*) => {
        /// The same operation on 32-bit lanes. One that is not listed does not depend on the lanes.
        pub(super) fn narrowed(codes: Codes) -> Codes {
            match codes {
                $($name => [INVALID, $avx2, $avx512],)*
                _ => codes,
            }
        }
    };
}

narrow_table! {
    ADD: VEX_Vaddps_ymm_ymm_ymmm256 EVEX_Vaddps_zmm_k1z_zmm_zmmm512b32_er;
    SUB: VEX_Vsubps_ymm_ymm_ymmm256 EVEX_Vsubps_zmm_k1z_zmm_zmmm512b32_er;
    MUL: VEX_Vmulps_ymm_ymm_ymmm256 EVEX_Vmulps_zmm_k1z_zmm_zmmm512b32_er;
    DIV: VEX_Vdivps_ymm_ymm_ymmm256 EVEX_Vdivps_zmm_k1z_zmm_zmmm512b32_er;
    MIN: VEX_Vminps_ymm_ymm_ymmm256 EVEX_Vminps_zmm_k1z_zmm_zmmm512b32_sae;
    MAX: VEX_Vmaxps_ymm_ymm_ymmm256 EVEX_Vmaxps_zmm_k1z_zmm_zmmm512b32_sae;
    SQRT: VEX_Vsqrtps_ymm_ymmm256 EVEX_Vsqrtps_zmm_k1z_zmmm512b32_er;
    ROUND: VEX_Vroundps_ymm_ymmm256_imm8 EVEX_Vrndscaleps_zmm_k1z_zmmm512b32_imm8_sae;
    COMPARE: VEX_Vcmpps_ymm_ymm_ymmm256_imm8 EVEX_Vcmpps_kr_k1_zmm_zmmm512b32_imm8_sae;
    MASK_AND: VEX_Vandps_ymm_ymm_ymmm256 VEX_Kandw_kr_kr_kr;
    MASK_AND_NOT: VEX_Vandnps_ymm_ymm_ymmm256 VEX_Kandnw_kr_kr_kr;
    MASK_OR: VEX_Vorps_ymm_ymm_ymmm256 VEX_Korw_kr_kr_kr;
    MASK_XOR: VEX_Vxorps_ymm_ymm_ymmm256 VEX_Kxorw_kr_kr_kr;
    MASK_NOT: INVALID VEX_Knotw_kr_kr;
    MASK_BITS: VEX_Vmovmskps_r32_ymm VEX_Kmovw_r32_kr;
    BLEND: VEX_Vblendvps_ymm_ymm_ymmm256_ymm EVEX_Vblendmps_zmm_k1z_zmm_zmmm512b32;
    INT_ADD: VEX_Vpaddd_ymm_ymm_ymmm256 EVEX_Vpaddd_zmm_k1z_zmm_zmmm512b32;
    INT_SUB: VEX_Vpsubd_ymm_ymm_ymmm256 EVEX_Vpsubd_zmm_k1z_zmm_zmmm512b32;
    INT_MUL: VEX_Vpmulld_ymm_ymm_ymmm256 EVEX_Vpmulld_zmm_k1z_zmm_zmmm512b32;
    INT_EQUAL: VEX_Vpcmpeqd_ymm_ymm_ymmm256 EVEX_Vpcmpeqd_kr_k1_zmm_zmmm512b32;
    INT_GREATER: VEX_Vpcmpgtd_ymm_ymm_ymmm256 EVEX_Vpcmpgtd_kr_k1_zmm_zmmm512b32;
    SHIFT_LEFT: VEX_Vpslld_ymm_ymm_imm8 EVEX_Vpslld_zmm_k1z_zmmm512b32_imm8;
    SHIFT_RIGHT: VEX_Vpsrld_ymm_ymm_imm8 EVEX_Vpsrld_zmm_k1z_zmmm512b32_imm8;
    SHIFT_RIGHT_SIGNED: VEX_Vpsrad_ymm_ymm_imm8 EVEX_Vpsrad_zmm_k1z_zmmm512b32_imm8;
    INT_TO_FLOAT: VEX_Vcvtdq2ps_ymm_ymmm256 EVEX_Vcvtdq2ps_zmm_k1z_zmmm512b32_er;
    UNPACK_LOW: VEX_Vunpcklps_ymm_ymm_ymmm256 EVEX_Vunpcklps_zmm_k1z_zmm_zmmm512b32;
    UNPACK_HIGH: VEX_Vunpckhps_ymm_ymm_ymmm256 EVEX_Vunpckhps_zmm_k1z_zmm_zmmm512b32;
    LOAD_MASKED: VEX_Vmaskmovps_ymm_ymm_m256 EVEX_Vmovups_zmm_k1z_zmmm512;
    STORE_MASKED: VEX_Vmaskmovps_m256_ymm_ymm EVEX_Vmovups_zmmm512_k1z_zmm;
}

/// Loads of the low 4, 8, 16 and 32 bytes of a register.
#[rustfmt::skip]
pub(super) const LOAD_BYTES: [Codes; 4] = [
    [INVALID, VEX_Vmovd_xmm_rm32, EVEX_Vmovd_xmm_rm32],
    [INVALID, VEX_Vmovq_xmm_xmmm64, EVEX_Vmovq_xmm_xmmm64],
    [INVALID, VEX_Vmovups_xmm_xmmm128, EVEX_Vmovups_xmm_k1z_xmmm128],
    [INVALID, INVALID, EVEX_Vmovups_ymm_k1z_ymmm256],
];

/// Stores of the same.
#[rustfmt::skip]
pub(super) const STORE_BYTES: [Codes; 4] = [
    [INVALID, VEX_Vmovd_rm32_xmm, EVEX_Vmovd_rm32_xmm],
    [INVALID, VEX_Vmovq_xmmm64_xmm, EVEX_Vmovq_xmmm64_xmm],
    [INVALID, VEX_Vmovups_xmmm128_xmm, EVEX_Vmovups_xmmm128_k1z_xmm],
    [INVALID, INVALID, EVEX_Vmovups_ymmm256_k1z_ymm],
];

/// Stores of half a register and of a whole one, past the cache.
#[rustfmt::skip]
pub(super) const STREAM_BYTES: [Codes; 2] = [
    [INVALID, VEX_Vmovntpd_m128_xmm, EVEX_Vmovntpd_m256_ymm],
    [INVALID, VEX_Vmovntpd_m256_ymm, EVEX_Vmovntpd_m512_zmm],
];

/// Loads of an element of 1, 2, 4 and 8 bytes into one lane of a piece, which is 16 bytes.
#[rustfmt::skip]
pub(super) const INSERT_ELEMENT: [Codes; 4] = [
    [INVALID, VEX_Vpinsrb_xmm_xmm_r32m8_imm8, EVEX_Vpinsrb_xmm_xmm_r32m8_imm8],
    [INVALID, VEX_Vpinsrw_xmm_xmm_r32m16_imm8, EVEX_Vpinsrw_xmm_xmm_r32m16_imm8],
    [INVALID, VEX_Vpinsrd_xmm_xmm_rm32_imm8, EVEX_Vpinsrd_xmm_xmm_rm32_imm8],
    [INVALID, VEX_Vpinsrq_xmm_xmm_rm64_imm8, EVEX_Vpinsrq_xmm_xmm_rm64_imm8],
];

/// Stores of such an element.
#[rustfmt::skip]
pub(super) const EXTRACT_ELEMENT: [Codes; 4] = [
    [INVALID, VEX_Vpextrb_r32m8_xmm_imm8, EVEX_Vpextrb_r32m8_xmm_imm8],
    [INVALID, VEX_Vpextrw_r32m16_xmm_imm8, EVEX_Vpextrw_r32m16_xmm_imm8],
    [INVALID, VEX_Vpextrd_rm32_xmm_imm8, EVEX_Vpextrd_rm32_xmm_imm8],
    [INVALID, VEX_Vpextrq_rm64_xmm_imm8, EVEX_Vpextrq_rm64_xmm_imm8],
];

/// Loads of such an element into the whole register.
#[rustfmt::skip]
pub(super) const BROADCAST_ELEMENT: [Codes; 4] = [
    [INVALID, VEX_Vpbroadcastb_ymm_xmmm8, EVEX_Vpbroadcastb_zmm_k1z_xmmm8],
    [INVALID, VEX_Vpbroadcastw_ymm_xmmm16, EVEX_Vpbroadcastw_zmm_k1z_xmmm16],
    [INVALID, VEX_Vpbroadcastd_ymm_xmmm32, EVEX_Vpbroadcastd_zmm_k1z_xmmm32],
    [INVALID, VEX_Vpbroadcastq_ymm_xmmm64, EVEX_Vpbroadcastq_zmm_k1z_xmmm64],
];

/// The fused multiply-adds, by negated product, negated addend, and the forms 132, 213 and 231.
#[rustfmt::skip]
pub(super) const FMA: [[[Codes; 3]; 2]; 2] = [
    [[
        [VEX_Vfmadd132sd_xmm_xmm_xmmm64, VEX_Vfmadd132pd_ymm_ymm_ymmm256, EVEX_Vfmadd132pd_zmm_k1z_zmm_zmmm512b64_er],
        [VEX_Vfmadd213sd_xmm_xmm_xmmm64, VEX_Vfmadd213pd_ymm_ymm_ymmm256, EVEX_Vfmadd213pd_zmm_k1z_zmm_zmmm512b64_er],
        [VEX_Vfmadd231sd_xmm_xmm_xmmm64, VEX_Vfmadd231pd_ymm_ymm_ymmm256, EVEX_Vfmadd231pd_zmm_k1z_zmm_zmmm512b64_er],
    ], [
        [VEX_Vfmsub132sd_xmm_xmm_xmmm64, VEX_Vfmsub132pd_ymm_ymm_ymmm256, EVEX_Vfmsub132pd_zmm_k1z_zmm_zmmm512b64_er],
        [VEX_Vfmsub213sd_xmm_xmm_xmmm64, VEX_Vfmsub213pd_ymm_ymm_ymmm256, EVEX_Vfmsub213pd_zmm_k1z_zmm_zmmm512b64_er],
        [VEX_Vfmsub231sd_xmm_xmm_xmmm64, VEX_Vfmsub231pd_ymm_ymm_ymmm256, EVEX_Vfmsub231pd_zmm_k1z_zmm_zmmm512b64_er],
    ]],
    [[
        [VEX_Vfnmadd132sd_xmm_xmm_xmmm64, VEX_Vfnmadd132pd_ymm_ymm_ymmm256, EVEX_Vfnmadd132pd_zmm_k1z_zmm_zmmm512b64_er],
        [VEX_Vfnmadd213sd_xmm_xmm_xmmm64, VEX_Vfnmadd213pd_ymm_ymm_ymmm256, EVEX_Vfnmadd213pd_zmm_k1z_zmm_zmmm512b64_er],
        [VEX_Vfnmadd231sd_xmm_xmm_xmmm64, VEX_Vfnmadd231pd_ymm_ymm_ymmm256, EVEX_Vfnmadd231pd_zmm_k1z_zmm_zmmm512b64_er],
    ], [
        [VEX_Vfnmsub132sd_xmm_xmm_xmmm64, VEX_Vfnmsub132pd_ymm_ymm_ymmm256, EVEX_Vfnmsub132pd_zmm_k1z_zmm_zmmm512b64_er],
        [VEX_Vfnmsub213sd_xmm_xmm_xmmm64, VEX_Vfnmsub213pd_ymm_ymm_ymmm256, EVEX_Vfnmsub213pd_zmm_k1z_zmm_zmmm512b64_er],
        [VEX_Vfnmsub231sd_xmm_xmm_xmmm64, VEX_Vfnmsub231pd_ymm_ymm_ymmm256, EVEX_Vfnmsub231pd_zmm_k1z_zmm_zmmm512b64_er],
    ]],
];

/// The same on 32-bit lanes, with the negated product before the negated addend in one index.
#[rustfmt::skip]
pub(super) const NARROW_FMA: [[Codes; 3]; 4] = [
    [[INVALID, VEX_Vfmadd132ps_ymm_ymm_ymmm256, EVEX_Vfmadd132ps_zmm_k1z_zmm_zmmm512b32_er],
     [INVALID, VEX_Vfmadd213ps_ymm_ymm_ymmm256, EVEX_Vfmadd213ps_zmm_k1z_zmm_zmmm512b32_er],
     [INVALID, VEX_Vfmadd231ps_ymm_ymm_ymmm256, EVEX_Vfmadd231ps_zmm_k1z_zmm_zmmm512b32_er]],
    [[INVALID, VEX_Vfmsub132ps_ymm_ymm_ymmm256, EVEX_Vfmsub132ps_zmm_k1z_zmm_zmmm512b32_er],
     [INVALID, VEX_Vfmsub213ps_ymm_ymm_ymmm256, EVEX_Vfmsub213ps_zmm_k1z_zmm_zmmm512b32_er],
     [INVALID, VEX_Vfmsub231ps_ymm_ymm_ymmm256, EVEX_Vfmsub231ps_zmm_k1z_zmm_zmmm512b32_er]],
    [[INVALID, VEX_Vfnmadd132ps_ymm_ymm_ymmm256, EVEX_Vfnmadd132ps_zmm_k1z_zmm_zmmm512b32_er],
     [INVALID, VEX_Vfnmadd213ps_ymm_ymm_ymmm256, EVEX_Vfnmadd213ps_zmm_k1z_zmm_zmmm512b32_er],
     [INVALID, VEX_Vfnmadd231ps_ymm_ymm_ymmm256, EVEX_Vfnmadd231ps_zmm_k1z_zmm_zmmm512b32_er]],
    [[INVALID, VEX_Vfnmsub132ps_ymm_ymm_ymmm256, EVEX_Vfnmsub132ps_zmm_k1z_zmm_zmmm512b32_er],
     [INVALID, VEX_Vfnmsub213ps_ymm_ymm_ymmm256, EVEX_Vfnmsub213ps_zmm_k1z_zmm_zmmm512b32_er],
     [INVALID, VEX_Vfnmsub231ps_ymm_ymm_ymmm256, EVEX_Vfnmsub231ps_zmm_k1z_zmm_zmmm512b32_er]],
];
