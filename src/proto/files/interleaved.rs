//! MD5, SHA-1 and SHA-256 of the same bytes, in little more than the time of MD5 alone.
//!
//! Each step of MD5 waits for the one before, which leaves most of a core idle. So its steps
//! alternate here with the x86 instructions for the other two, which run in that idle time.
//! The algorithms are those of RFC 1321 and FIPS 180-4.

use std::arch::asm;
use std::arch::x86_64::*;

use crate::proto::reader::take_up_to;

const BLOCK: usize = 64;

/// The 32 bits after the point of the sines of 1 to 64.
#[rustfmt::skip]
const MD5_CONSTANTS: [u32; 64] = [
    0xd76a_a478, 0xe8c7_b756, 0x2420_70db, 0xc1bd_ceee,
    0xf57c_0faf, 0x4787_c62a, 0xa830_4613, 0xfd46_9501,
    0x6980_98d8, 0x8b44_f7af, 0xffff_5bb1, 0x895c_d7be,
    0x6b90_1122, 0xfd98_7193, 0xa679_438e, 0x49b4_0821,
    0xf61e_2562, 0xc040_b340, 0x265e_5a51, 0xe9b6_c7aa,
    0xd62f_105d, 0x0244_1453, 0xd8a1_e681, 0xe7d3_fbc8,
    0x21e1_cde6, 0xc337_07d6, 0xf4d5_0d87, 0x455a_14ed,
    0xa9e3_e905, 0xfcef_a3f8, 0x676f_02d9, 0x8d2a_4c8a,
    0xfffa_3942, 0x8771_f681, 0x6d9d_6122, 0xfde5_380c,
    0xa4be_ea44, 0x4bde_cfa9, 0xf6bb_4b60, 0xbebf_bc70,
    0x289b_7ec6, 0xeaa1_27fa, 0xd4ef_3085, 0x0488_1d05,
    0xd9d4_d039, 0xe6db_99e5, 0x1fa2_7cf8, 0xc4ac_5665,
    0xf429_2244, 0x432a_ff97, 0xab94_23a7, 0xfc93_a039,
    0x655b_59c3, 0x8f0c_cc92, 0xffef_f47d, 0x8584_5dd1,
    0x6fa8_7e4f, 0xfe2c_e6e0, 0xa301_4314, 0x4e08_11a1,
    0xf753_7e82, 0xbd3a_f235, 0x2ad7_d2bb, 0xeb86_d391,
];

/// The 32 bits after the point of the cube roots of the first 64 primes.
#[rustfmt::skip]
const SHA256_CONSTANTS: [[u32; 4]; 16] = [
    [0x428a_2f98, 0x7137_4491, 0xb5c0_fbcf, 0xe9b5_dba5],
    [0x3956_c25b, 0x59f1_11f1, 0x923f_82a4, 0xab1c_5ed5],
    [0xd807_aa98, 0x1283_5b01, 0x2431_85be, 0x550c_7dc3],
    [0x72be_5d74, 0x80de_b1fe, 0x9bdc_06a7, 0xc19b_f174],
    [0xe49b_69c1, 0xefbe_4786, 0x0fc1_9dc6, 0x240c_a1cc],
    [0x2de9_2c6f, 0x4a74_84aa, 0x5cb0_a9dc, 0x76f9_88da],
    [0x983e_5152, 0xa831_c66d, 0xb003_27c8, 0xbf59_7fc7],
    [0xc6e0_0bf3, 0xd5a7_9147, 0x06ca_6351, 0x1429_2967],
    [0x27b7_0a85, 0x2e1b_2138, 0x4d2c_6dfc, 0x5338_0d13],
    [0x650a_7354, 0x766a_0abb, 0x81c2_c92e, 0x9272_2c85],
    [0xa2bf_e8a1, 0xa81a_664b, 0xc24b_8b70, 0xc76c_51a3],
    [0xd192_e819, 0xd699_0624, 0xf40e_3585, 0x106a_a070],
    [0x19a4_c116, 0x1e37_6c08, 0x2748_774c, 0x34b0_bcb5],
    [0x391c_0cb3, 0x4ed8_aa4a, 0x5b9c_ca4f, 0x682e_6ff3],
    [0x748f_82ee, 0x78a5_636f, 0x84c8_7814, 0x8cc7_0208],
    [0x90be_fffa, 0xa450_6ceb, 0xbef9_a3f7, 0xc671_78f2],
];

/// One exists only on a CPU that has the instructions.
pub struct Interleaved {
    md5: [u32; 4],
    sha1: [u32; 5],
    sha256: [u32; 8],
    length: u64,
    /// The first `length % BLOCK` of these wait for the rest of their block.
    waiting: [u8; BLOCK],
}

impl Interleaved {
    pub fn new() -> Option<Interleaved> {
        let is_supported = is_x86_feature_detected!("sha") && is_x86_feature_detected!("sse4.1");
        is_supported.then_some(Interleaved {
            md5: [0x6745_2301, 0xefcd_ab89, 0x98ba_dcfe, 0x1032_5476],
            sha1: [0x6745_2301, 0xefcd_ab89, 0x98ba_dcfe, 0x1032_5476, 0xc3d2_e1f0],
            #[rustfmt::skip]
            sha256: [
                0x6a09_e667, 0xbb67_ae85, 0x3c6e_f372, 0xa54f_f53a,
                0x510e_527f, 0x9b05_688c, 0x1f83_d9ab, 0x5be0_cd19,
            ],
            length: 0,
            waiting: [0; BLOCK],
        })
    }

    pub fn update(&mut self, mut bytes: &[u8]) {
        let held = self.length as usize % BLOCK;
        self.length += bytes.len() as u64;
        if held > 0 {
            let more = take_up_to(BLOCK - held, &mut bytes);
            self.waiting[held..held + more.len()].copy_from_slice(more);
            if held + more.len() < BLOCK {
                return;
            }
            let block = [self.waiting];
            self.compress(&block, &block);
        }
        let (blocks, rest) = bytes.as_chunks();
        self.compress(blocks, blocks);
        self.waiting[..rest.len()].copy_from_slice(rest);
    }

    /// The MD5, the SHA-1 and the SHA-256.
    pub fn finish(mut self) -> ([u8; 16], [u8; 20], [u8; 32]) {
        let (held, bits) = (self.length as usize % BLOCK, self.length.wrapping_mul(8));
        let count = if held + 9 <= BLOCK { 1 } else { 2 };
        let [for_md5, for_sha] = [bits.to_le_bytes(), bits.to_be_bytes()].map(|length| {
            let mut blocks = [[0; BLOCK]; 2];
            blocks[0][..held].copy_from_slice(&self.waiting[..held]);
            blocks[0][held] = 0x80;
            blocks[count - 1][BLOCK - 8..].copy_from_slice(&length);
            blocks
        });
        self.compress(&for_md5[..count], &for_sha[..count]);
        (
            std::array::from_fn(|at| self.md5[at / 4].to_le_bytes()[at % 4]),
            std::array::from_fn(|at| self.sha1[at / 4].to_be_bytes()[at % 4]),
            std::array::from_fn(|at| self.sha256[at / 4].to_be_bytes()[at % 4]),
        )
    }

    /// The two sets of blocks differ only at the end, where MD5 has the length in the other byte order.
    fn compress(&mut self, for_md5: &[[u8; BLOCK]], for_sha: &[[u8; BLOCK]]) {
        if !for_md5.is_empty() {
            // SAFETY: `new` has found the CPU's features.
            unsafe { self.compress_with_sha(for_md5, for_sha) }
        }
    }

    // Not AVX: the SHA instructions have no such form, and some CPUs are slow to mix the two.
    #[target_feature(enable = "sha,sse4.1")]
    fn compress_with_sha(&mut self, for_md5: &[[u8; BLOCK]], for_sha: &[[u8; BLOCK]]) {
        let [a, b, c, d, e] = self.sha1;
        let mut sha1 = [vector([d, c, b, a]), vector([0, 0, 0, e])];
        let [a, b, c, d, e, f, g, h] = self.sha256;
        let mut sha256 = [vector([f, e, b, a]), vector([h, g, d, c])];
        let mut md5 = self.md5;
        for (md5_block, sha_block) in for_md5.iter().zip(for_sha) {
            let mut of_md5 = md5;
            let mut of_sha1 = Sha1Block::new(sha1, sha_block);
            let mut of_sha256 = Sha256Block::new(sha256, sha_block);
            // Written out, so that every word's place and every rotation is a constant.
            macro_rules! round {
                ($round:literal: $($group:literal)+) => {
                    $(
                        md5_steps::<$group>(&mut of_md5, md5_block);
                        of_sha1.steps::<$round>($group == 0);
                        of_sha256.steps($group);
                    )+
                    of_sha1.steps::<$round>(false);
                };
            }
            round!(0: 0 1 2 3);
            round!(1: 4 5 6 7);
            round!(2: 8 9 10 11);
            round!(3: 12 13 14 15);
            md5 = std::array::from_fn(|at| md5[at].wrapping_add(of_md5[at]));
            sha1 = of_sha1.added_to(sha1);
            sha256 = of_sha256.added_to(sha256);
        }
        self.md5 = md5;
        let ([d, c, b, a], [.., e]) = (numbers(sha1[0]), numbers(sha1[1]));
        self.sha1 = [a, b, c, d, e];
        let ([f, e, b, a], [h, g, d, c]) = (numbers(sha256[0]), numbers(sha256[1]));
        self.sha256 = [a, b, c, d, e, f, g, h];
    }
}

#[inline(always)]
fn vector(numbers: [u32; 4]) -> __m128i {
    // SAFETY: any 16 bytes are a value of both types.
    unsafe { std::mem::transmute(numbers) }
}

#[inline(always)]
fn numbers(vector: __m128i) -> [u32; 4] {
    // SAFETY: any 16 bytes are a value of both types.
    unsafe { std::mem::transmute(vector) }
}

#[inline(always)]
fn word(block: &[u8; BLOCK], at: usize) -> u32 {
    u32::from_le_bytes(block.as_chunks().0[at])
}

/// Keeps the compiler from regrouping the terms of `value` with one that is ready later.
#[inline(always)]
fn worked_out_first(mut value: u32) -> u32 {
    // SAFETY: it has no instruction.
    unsafe { asm!("/* {:e} */", inout(reg) value, options(pure, nomem, nostack, preserves_flags)) };
    value
}

/// Four steps, of sixty-four.
#[inline(always)]
fn md5_steps<const GROUP: usize>(state: &mut [u32; 4], block: &[u8; BLOCK]) {
    md5_step(state, block, 4 * GROUP);
    md5_step(state, block, 4 * GROUP + 1);
    md5_step(state, block, 4 * GROUP + 2);
    md5_step(state, block, 4 * GROUP + 3);
}

/// It does all that it can before it needs `b`, the result of the step before.
#[inline(always)]
fn md5_step(state: &mut [u32; 4], block: &[u8; BLOCK], step: usize) {
    const ROTATIONS: [[u32; 4]; 4] =
        [[7, 12, 17, 22], [5, 9, 14, 20], [4, 11, 16, 23], [6, 10, 15, 21]];
    let [a, b, c, d] = *state;
    let (at, early, late) = match step / 16 {
        0 => (step, 0, d ^ (b & worked_out_first(c ^ d))),
        1 => (5 * step + 1, c & !d, b & d),
        2 => (3 * step + 5, 0, b ^ worked_out_first(c ^ d)),
        _ => (7 * step, 0, c ^ (b | !d)),
    };
    let input = word(block, at % 16).wrapping_add(MD5_CONSTANTS[step]);
    let sum = worked_out_first(a.wrapping_add(input).wrapping_add(early)).wrapping_add(late);
    *state = [d, b.wrapping_add(sum.rotate_left(ROTATIONS[step / 16][step % 4])), b, c];
}

/// A block's sixteen words in four vectors, with the bytes of each vector in `order`.
#[inline]
#[target_feature(enable = "sse4.1")]
fn shuffled(block: &[u8; BLOCK], order: [u32; 4]) -> [__m128i; 4] {
    let load = |at: usize| vector(std::array::from_fn(|lane| word(block, 4 * at + lane)));
    let shuffle = |at| _mm_shuffle_epi8(load(at), vector(order));
    [shuffle(0), shuffle(1), shuffle(2), shuffle(3)]
}

struct Sha1Block {
    abcd: __m128i,
    /// E, before the first steps. After them, ABCD as it was four steps ago, from which E follows.
    earlier: __m128i,
    /// The next sixteen words of the schedule.
    words: [__m128i; 4],
}

impl Sha1Block {
    #[inline]
    #[target_feature(enable = "sse4.1")]
    fn new([abcd, e]: [__m128i; 2], block: &[u8; BLOCK]) -> Sha1Block {
        let words = shuffled(block, [0x0c0d_0e0f, 0x0809_0a0b, 0x0405_0607, 0x0001_0203]);
        Sha1Block { abcd, earlier: e, words }
    }

    /// Four steps, of eighty.
    #[inline]
    #[target_feature(enable = "sha,sse4.1")]
    fn steps<const ROUND: i32>(&mut self, are_first: bool) {
        let [w, x, y, z] = self.words;
        let input = match are_first {
            true => _mm_add_epi32(self.earlier, w),
            false => _mm_sha1nexte_epu32(self.earlier, w),
        };
        (self.earlier, self.abcd) = (self.abcd, _mm_sha1rnds4_epu32::<ROUND>(self.abcd, input));
        self.words = [x, y, z, _mm_sha1msg2_epu32(_mm_xor_si128(_mm_sha1msg1_epu32(w, x), y), z)];
    }

    #[inline]
    #[target_feature(enable = "sha,sse4.1")]
    fn added_to(self, [abcd, e]: [__m128i; 2]) -> [__m128i; 2] {
        [_mm_add_epi32(self.abcd, abcd), _mm_sha1nexte_epu32(self.earlier, e)]
    }
}

struct Sha256Block {
    abef: __m128i,
    cdgh: __m128i,
    /// The next sixteen words of the schedule.
    words: [__m128i; 4],
}

impl Sha256Block {
    #[inline]
    #[target_feature(enable = "sse4.1")]
    fn new([abef, cdgh]: [__m128i; 2], block: &[u8; BLOCK]) -> Sha256Block {
        let words = shuffled(block, [0x0001_0203, 0x0405_0607, 0x0809_0a0b, 0x0c0d_0e0f]);
        Sha256Block { abef, cdgh, words }
    }

    /// The `group`th four steps, of sixty-four.
    #[inline]
    #[target_feature(enable = "sha,sse4.1")]
    fn steps(&mut self, group: usize) {
        let [w, x, y, z] = self.words;
        let input = _mm_add_epi32(w, vector(SHA256_CONSTANTS[group]));
        self.cdgh = _mm_sha256rnds2_epu32(self.cdgh, self.abef, input);
        self.abef = _mm_sha256rnds2_epu32(self.abef, self.cdgh, _mm_shuffle_epi32::<0x0e>(input));
        let partial = _mm_add_epi32(_mm_sha256msg1_epu32(w, x), _mm_alignr_epi8::<4>(z, y));
        self.words = [x, y, z, _mm_sha256msg2_epu32(partial, z)];
    }

    #[inline]
    #[target_feature(enable = "sse4.1")]
    fn added_to(self, [abef, cdgh]: [__m128i; 2]) -> [__m128i; 2] {
        [_mm_add_epi32(self.abef, abef), _mm_add_epi32(self.cdgh, cdgh)]
    }
}
