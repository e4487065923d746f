//! Passing, 32 bytes at a time, over the bytes that leave a state as it is.

/// A set of bytes laid out for two shuffles: a byte's low four bits and its top bit choose an
/// entry, and its other three bits choose a bit of that.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stay([u8; 32]);

impl FromIterator<u8> for Stay {
    fn from_iter<I: IntoIterator<Item = u8>>(bytes: I) -> Stay {
        let mut stay = Stay::default();
        for (entry, bit) in bytes.into_iter().map(Stay::place) {
            stay.0[entry] |= bit;
        }
        stay
    }
}

impl Stay {
    fn place(byte: u8) -> (usize, u8) {
        (usize::from(byte & 15 | byte >> 7 << 4), 1 << (byte >> 4 & 7))
    }

    #[inline]
    pub fn contains(&self, byte: u8) -> bool {
        let (entry, bit) = Stay::place(byte);
        self.0[entry] & bit != 0
    }

    pub fn union(self, other: Stay) -> Stay {
        Stay(std::array::from_fn(|entry| self.0[entry] | other.0[entry]))
    }

    #[inline]
    pub fn intersection(self, other: Stay) -> Stay {
        Stay(std::array::from_fn(|entry| self.0[entry] & other.0[entry]))
    }

    /// How many bytes at the start of `text` are in the set.
    #[inline(always)]
    pub fn run_length(&self, text: &[u8]) -> usize {
        #[cfg(target_arch = "x86_64")]
        if text.len() >= avx2::WIDTH && is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2.
            return unsafe { avx2::run_length(&self.0, text) };
        }
        text.iter().take_while(|&&byte| self.contains(byte)).count()
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    pub const WIDTH: usize = 32;

    #[target_feature(enable = "avx2")]
    fn load(bytes: &[u8]) -> __m256i {
        // SAFETY: the slice is as long as the vector, and the load needs no alignment.
        unsafe { _mm256_loadu_si256(bytes[..WIDTH].as_ptr().cast()) }
    }

    /// `text` has at least `WIDTH` bytes.
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn run_length(set: &[u8; WIDTH], text: &[u8]) -> usize {
        let set = load(set);
        let ascii = _mm256_permute2x128_si256::<0x00>(set, set);
        let upper = _mm256_permute2x128_si256::<0x11>(set, set);
        let bits = _mm256_set1_epi64x(i64::from_le_bytes([1, 2, 4, 8, 16, 32, 64, 128]));
        let first_outside = |at: usize| {
            let bytes = load(&text[at..]);
            // A shuffle gives zero for an index whose top bit is set.
            let entries = _mm256_or_si256(
                _mm256_shuffle_epi8(ascii, bytes),
                _mm256_shuffle_epi8(upper, _mm256_xor_si256(bytes, _mm256_set1_epi8(i8::MIN))),
            );
            let high = _mm256_and_si256(_mm256_srli_epi16::<4>(bytes), _mm256_set1_epi8(7));
            let inside = _mm256_and_si256(entries, _mm256_shuffle_epi8(bits, high));
            let outside = _mm256_movemask_epi8(_mm256_cmpeq_epi8(inside, _mm256_setzero_si256()));
            (outside != 0).then(|| at + outside.trailing_zeros() as usize)
        };
        let (mut at, last) = (0, text.len() - WIDTH);
        while at < last {
            if let Some(found) = first_outside(at) {
                return found;
            }
            at += WIDTH;
        }
        first_outside(last).unwrap_or(text.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_first_outsider_at_every_offset_of_every_length() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in 0..=130 {
            for place in 0..=len {
                let outsider = random.u8(..);
                let stay: Stay = (0..=255).filter(|&byte| byte != outsider).collect();
                let other = |_| outsider.wrapping_add(random.u8(1..));
                let mut text: Vec<u8> = (0..len).map(other).collect();
                if let Some(byte) = text.get_mut(place) {
                    *byte = outsider;
                }
                assert_eq!(stay.run_length(&text), place, "{outsider} in {len} bytes");
            }
        }
    }
}
